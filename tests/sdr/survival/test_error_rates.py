"""The level and the power of the tests of a censored time, on real arrays with made-up times.

benchmarks/calibrate/ measures the error rates on more draws and designs.
"""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate.claims import discoveries
from benchmarks.calibrate.nulls import with_follow_up
from benchmarks.calibrate.product import cohort_of, differences
from benchmarks.cohorts import largest_class, some_probes
from benchmarks.simulated.survival import simulate_follow_up
from benchmarks.survival import planted_shares
from sdr import recipe
from sdr.core.blocks import serial_map
from sdr.core.settings import DifferenceSettings, Settings
from sdr.design.censored_time import CensoredTime
from sdr.design.number import Number
from sdr.design.shuffles import shuffled_samples
from sdr.design.study import StudyDesign
from sdr.differences.genes.level import compare_levels
from sdr.differences.hazards import compare_hazards
from sdr.evidence.permutation import permutation_tests

N_DRAWS = 40
MOST_FALSE_ALARMS = stats.binom.ppf(0.99, N_DRAWS, 0.05)


@pytest.fixture(scope="module")
def tumours(shared):
    """gordon's 150 adenocarcinomas."""
    return largest_class("gordon", shared / "cohorts")


def studies(case, cohort, n_probes=100, n_draws=N_DRAWS):
    for seed in range(n_draws):
        rng = np.random.default_rng(seed)
        yield with_follow_up(case, some_probes(cohort, n_probes, rng), 80, 0.4, rng)


def test_a_shorter_follow_up_is_no_higher_hazard(tumours):
    ours = as_exact = 0
    for study in studies("follow-up", tumours):
        times = Number(study.y)
        censored, settings = cohort_of(study).response, DifferenceSettings()
        hazards = compare_hazards(study.X, StudyDesign.of(censored), settings, serial_map)
        ours += hazards.genes.fdr.min() <= 0.05
        if as_exact <= MOST_FALSE_ALARMS:
            levels = compare_levels(study.X, StudyDesign.of(times), settings, serial_map)
            as_exact += levels.genes.fdr.min() <= 0.05
    assert ours <= MOST_FALSE_ALARMS < as_exact


@pytest.mark.slow
@pytest.mark.parametrize("case", ["batch", "follow-up"])
def test_a_batch_passes_for_no_kind_of_difference(tumours, case):
    errors = [discoveries(differences(study, 0)) for study in studies(case, tumours)]
    alarms = np.sum([list(one.values()) for one in errors], axis=0)
    assert alarms.max() <= MOST_FALSE_ALARMS


def test_planted_differences_are_found_with_few_false_ones(tumours):
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        # Differences of two patients are real noise, and there are more of them than patients.
        probes = some_probes(tumours, 100, rng)
        first, second = probes[rng.integers(len(probes), size=(2, 400))]
        shares.append(planted_shares(first - second, 400, 20, rng))
    found, false = np.hsplit(np.array(shares), 2)
    assert (found.mean(axis=0) >= [0.9, 0.6, 0.3]).all()
    assert (false.mean(axis=0) <= 0.05 + 2 * stats.sem(false)).all()


@pytest.mark.slow
def test_the_signature_is_not_misled_by_the_length_of_follow_up(tumours):
    alarms, settings = 0, Settings(pool=("sir",))
    for study in studies("follow-up", tumours, n_probes=20, n_draws=15):
        X, response = stats.zscore(study.X), cohort_of(study).response
        fit = recipe.fit(X, response, settings)
        alarms += permutation_tests(X, StudyDesign.of(response), settings, fit, 19, serial_map)[
            0
        ].significant
    assert alarms <= stats.binom.ppf(0.99, 15, 0.05)


def test_a_permutation_moves_each_time_with_its_event_within_its_batch():
    rng = np.random.default_rng(0)
    follow_up, batches = simulate_follow_up(np.zeros(30), 0.5, rng), np.arange(30) % 3
    response = CensoredTime.of(follow_up)
    moved = response.shuffled(
        shuffled_samples(StudyDesign.of(response, [batches]).units, 1, rng)[0]
    )

    def records(one):
        return list(zip(batches, one.follow_up.time, one.follow_up.event, strict=True))

    assert records(moved) != records(response)
    assert sorted(records(moved)) == sorted(records(response))
    np.testing.assert_array_equal(moved.values, moved.follow_up.residuals())


def test_a_risk_that_is_high_at_both_ends_of_a_gene_is_found():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 20))
    follow_up = simulate_follow_up(2 * np.abs(X[:, 0]), 0.5, rng)
    response = CensoredTime.of(follow_up)
    fit = recipe.fit(X, response, Settings())
    assert fit.support[0] and fit.beyond_mean.any()
    new = np.outer([-2, 0, 2], np.eye(20)[0])
    low, middle, high = recipe.train_predictor(fit, response).predict(fit.transform(new))
    assert min(low, high) > middle + 1
