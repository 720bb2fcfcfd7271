import numpy as np
import pytest
from scipy.stats import fisher_exact

from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.signature.gaps import find_gaps
from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.results.summary import summarise
from sdr import recipe
from sdr.design.classes import Classes
from sdr.discoveries.gene_test import Way

FIT_ONLY = {"permutations": 0, "resamples": 0, "evaluate": "none", "pairs": False}


def noise_with_gaps(codes, share, seed=0):
    """The first three probes lack that share of class 1."""
    rng = np.random.default_rng(seed)
    expression = rng.normal(8, 1, (len(codes), 60))
    expression[:, :3][(rng.random((len(codes), 3)) < share) & (codes == 1)[:, None]] = np.nan
    return expression


@pytest.mark.parametrize("n_cases", [150, 50])  # in the small class, the gaps are 14% of a probe
def test_gaps_in_one_class_make_no_signature_and_are_named(cohort_of, n_cases):
    codes = (np.arange(300) < n_cases).astype(int)
    cohort = cohort_of(noise_with_gaps(codes, 0.85), codes)
    assert (
        analyse(cohort, Analysis(**FIT_ONLY, max_missing=1)).signature.model.fit.support[:3].any()
    )
    outcome = analyse(cohort, Analysis(**FIT_ONLY))
    assert not outcome.signature.model.fit.support[:3].any()
    summary = summarise(outcome).as_json()
    assert summary["preprocessing"]["n_too_incomplete"] == 3
    assert any("3 probe(s) go with 'outcome': " in warning for warning in summary["warnings"])
    for fold in plan_folds(cohort, Analysis(folds=2)):
        X = fold.split(cohort.series.expression).training
        assert not recipe.fit_directions(X, fold.response, fold.settings).support[:3].any()


def test_a_left_out_probe_is_still_tested_on_its_observed_values(cohort_of):
    codes = np.arange(80) % 2
    expression = noise_with_gaps(codes, 0.6)
    expression[:, 0] += 3 * codes
    outcome = analyse(cohort_of(expression, codes), Analysis(**FIT_ONLY))
    assert outcome.differences.differs(Way.LEVEL)[0] and not outcome.signature.model.fit.support[0]


def test_a_series_with_no_complete_enough_probe_says_so(cohort_of, shifted):
    expression, codes = shifted
    expression[np.add.outer(np.arange(40) // 2, np.arange(30)) % 3 == 0] = np.nan
    summary = summarise(
        analyse(cohort_of(expression, codes), Analysis(resamples=0, folds=2))
    ).as_json()
    assert summary["verdict"] == "no_signal"
    assert any("raise --max-missing" in warning for warning in summary["warnings"])


def test_random_gaps_seldom_cost_a_probe_or_raise_a_warning():
    rng, response = np.random.default_rng(0), Classes((np.arange(66) < 9).astype(int))
    found = [
        find_gaps(np.where(rng.random((66, 1000)) < 0.05, np.nan, 0.0), response, 0.2)
        for _ in range(20)
    ]
    assert np.mean([gaps.left_out for gaps in found]) < 0.01
    assert sum(gaps.follow_response.any() for gaps in found) <= 2


def test_gaps_gather_by_fishers_exact_test():
    codes = (np.arange(100) < 10).astype(int)
    counts = np.arange(8)
    values = np.where(np.arange(100)[:, None] < counts, np.nan, 0.0)
    values[-4:] = np.nan
    tables = [[[k, 10 - k], [4, 86]] for k in counts]
    expected = [2 * fisher_exact(table, "greater").pvalue <= 0.01 for table in tables]
    assert find_gaps(values, Classes(codes), 0.2).left_out.tolist() == expected
    assert 0 < sum(expected) < 8
