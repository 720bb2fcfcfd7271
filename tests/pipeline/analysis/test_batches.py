"""Both answers under --adjust. benchmarks/calibrate/ measures the error rates on more draws."""

from argparse import Namespace

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate import nulls, product
from benchmarks.calibrate.claims import discoveries
from benchmarks.calibrate.draws import Draw
from benchmarks.designs import FINDINGS, nuisance_draw
from pipeline.analysis.confounding import find_confounders
from sdr.design.classes import Classes
from sdr.design.shuffles import shuffled_samples
from sdr.design.study import StudyDesign
from tests.designed_series import (
    alternating,
    analysed,
    checked,
    found_by_level,
    log_intensities,
    series_of,
)


def uneven_batches(n):
    """80% of the second class and 20% of the first are in batch 1."""
    return np.where(np.arange(n) // 2 % 5 == 0, 1 - alternating(n), alternating(n))


def test_a_batch_is_named_with_its_flag_which_then_leaves_the_planted_genes():
    batch = uneven_batches(60)
    values = log_intensities(n=60, shift=1.5) + np.outer(batch, np.tile([1.5, -1.5], 60))
    series = series_of(values, **{"scan batch": batch})
    (confounder,) = find_confounders(checked(series), seed=0)
    assert "--adjust 'scan batch'" in confounder.message
    assert len(found_by_level(analysed(series))) > 100

    outcome = analysed(series, adjust=["scan batch"], permutations=19)
    without_batch = analysed(series_of(log_intensities(n=60, shift=1.5), batch=batch), ["batch"])
    assert found_by_level(outcome) == found_by_level(without_batch) >= {"p0", "p1", "p2"}
    assert len(found_by_level(outcome)) <= 4 and not outcome.confounders
    assert outcome.verdict.word == "signal" and set(outcome.genes.listed) <= {0, 1, 2}


@pytest.mark.parametrize("groups", [None, np.arange(40) // 4, np.arange(40) % 20])
def test_a_shuffle_keeps_each_batchs_mix_of_classes(groups):
    batches = uneven_batches(40)
    response, rng = Classes(alternating(40), groups=groups), np.random.default_rng(0)
    shuffles = response.values[shuffled_samples(StudyDesign.of(response, [batches]).units, 20, rng)]
    assert (shuffles @ batches == response.values @ batches).all()
    assert (shuffles.sum(axis=1) == 20).all()
    assert np.ptp(shuffles, axis=0).any()


def test_a_correlation_that_only_the_batch_has_stays_out_of_the_signature():
    batch, values = uneven_batches(300), log_intensities(n=300, p=30, shift=0.3)
    values -= values.mean(axis=0)
    values[:, 11] = np.where(batch, 0.97, -0.97) * values[:, 10] + 0.25 * values[:, 11]
    series = series_of(values + 8, batch=batch)
    assert {10, 11} <= set(analysed(series).genes.listed)
    outcome = analysed(series, adjust=["batch"], permutations=19)
    assert outcome.verdict.word == "signal" and not outcome.signature.model.fit.beyond_mean.any()
    assert not outcome.differences.tests.pairs.partners.any()


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", ["batch", "age"])
def test_level_and_power_beside_a_nuisance_in_real_arrays(shared, nuisance):
    n_draws, null = 20, nulls.batch if nuisance == "batch" else nulls.covariate
    alarms = []
    for draw in range(n_draws):
        study = null(Draw(draw, seed=1, n_probes=100, folder=shared / "cohorts"))
        errors = discoveries(product.differences(study, draw))
        alarms.append([*errors.values(), product.verdict_of_a_run(study, draw) == "signal"])
    assert np.sum(alarms, axis=0).max() <= stats.binom.ppf(0.99, n_draws, 0.05)

    options = Namespace(part=nuisance, seed=1, probes=100, cohorts=shared / "cohorts")
    draws = np.array([nuisance_draw(draw, options) for draw in range(0, n_draws, 5)], dtype=float)
    by_level_if_ignored = draws[:, FINDINGS.index("Level")].mean()
    planted_found, _, signature_found, _ = np.nanmean(draws[:, -4:], axis=0)
    assert by_level_if_ignored == signature_found == 1 and planted_found > 0.7
