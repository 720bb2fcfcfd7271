from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from sdr import recipe
from sdr.core.blocks import serial_map, thread_map
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.evidence.mean_shuffles import Shuffles, largest_r_squared
from sdr.evidence.permutation import batch_ends, permutation_tests, sequential_test


def two_classes(n=60, shift=0.0, spread=1.0):
    response = Classes(np.arange(n) % 2)
    X = np.random.default_rng(0).normal(size=(n, 20))
    X[:, 0] = X[:, 0] * spread**response.values + shift * response.values
    return X, StudyDesign.of(response), Settings(), recipe.fit(X, response, Settings())


class CountingMap:
    def __init__(self):
        self.fits = 0

    def __call__(self, function, X, jobs, *, stage):
        self.fits += len(jobs) * (stage == "permutations")
        return serial_map(function, X, jobs, stage=stage)


def test_the_early_stop_keeps_the_level_and_the_verdict():
    draws = np.random.default_rng(0).normal(size=(4000, 100))
    tests = [sequential_test(row[0], row[1:], row[1:] >= row[0], 99) for row in draws]
    full = (draws >= draws[:, :1]).mean(axis=1)
    assert [test.significant for test in tests] == list(full <= 0.05)
    for level in (0.01, 0.05, 0.25, 0.5):
        share = np.mean([test.p_value <= level for test in tests])
        assert share == pytest.approx(level, abs=3 * np.sqrt(level / 4000))
    assert np.mean([len(test.null) for test in tests]) < 25


def test_ties_count_against_the_statistic():
    """One shuffle in ten divides six samples as the real labels do."""
    whole, _ = permutation_tests(*two_classes(6, shift=50), 99, serial_map)
    assert not whole.by_means and len(whole.null) < 99 and whole.p_value >= 0.1


@pytest.mark.parametrize(("cores", "ends"), [(1, [10, 30, 70, 99]), (8, [16, 48, 99]), (256, [99])])
def test_batches_fill_the_cores_and_change_no_p_value(cores, ends):
    assert batch_ends(99, cores) == ends
    *problem, fit = two_classes(30, shift=5)
    problem[0] = problem[0][:, 1:]  # noise, beside a fit that lists a gene
    task = *problem, replace(fit, statistic=1e-3), 39, serial_map
    one, other = permutation_tests(*task)[0], permutation_tests(*task, cores)[0]
    assert one.p_value == other.p_value > 0.05
    assert 0 < len(one.null) == len(other.null) < 39


def test_a_clear_shift_needs_no_fit_and_gets_a_small_p_value():
    counting = CountingMap()
    whole, _ = permutation_tests(*two_classes(shift=3), 19, counting)
    assert whole.by_means and whole.p_value == 1e-4 and counting.fits == 0
    assert len(whole.null) == 19


def test_too_few_permutations_stay_too_few_for_a_clear_shift():
    assert permutation_tests(*two_classes(shift=3), 9, serial_map)[0].p_value == 0.1


def test_an_empty_selection_needs_no_fit():
    *problem, fit = two_classes()
    counting, empty = CountingMap(), replace(fit, components=fit.components[:0])
    assert permutation_tests(*problem, empty, 99, counting)[0].p_value == 1 and not counting.fits


def test_a_spread_is_found_by_whole_fits_and_workers_change_nothing():
    task, counting = (*two_classes(100, spread=6), 19), CountingMap()
    serial, threaded = (permutation_tests(*task, one) for one in (counting, thread_map(2)))
    assert serial[0].p_value == 0.05 and not serial[0].by_means and counting.fits == 19
    for one, other in zip(serial, threaded, strict=True):
        np.testing.assert_array_equal(one.null, other.null)


def test_the_part_beyond_the_means_is_tested_on_request():
    task = *two_classes(120, shift=5, spread=6), 19, serial_map
    described = permutation_tests(*task)[1]
    assert described.p_value == 1 and described.statistic > 2 * described.null.max()
    whole, beyond = permutation_tests(*task, test_beyond_mean=True)
    assert whole.by_means and beyond.p_value == 0.05


@pytest.mark.parametrize("n_covariates", [0, 2])
@pytest.mark.parametrize("continuous", [False, True])
def test_the_largest_r_squared_is_that_of_a_regression(continuous, n_covariates):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(12), 1 + np.arange(12) % 4)
    X, known = rng.normal(3, 2, (30, 300)), rng.normal(size=(30, n_covariates))
    response = (Number if continuous else Classes)(
        groups * 1.0 if continuous else groups % 3, groups=groups
    )
    shuffles = Shuffles(StudyDesign.of(response, list(known.T)), seed=0)
    found = largest_r_squared(X, shuffles, 1002, serial_map)
    scores = stats.norm.ppf(stats.rankdata(groups) / 31)
    terms = scores[:, None] if continuous else np.eye(3)[response.values]

    def left_by(model):
        model = np.column_stack([np.ones(30), model])
        return ((X - LinearRegression().fit(model, X).predict(model)) ** 2).sum(axis=0)

    sources = np.vstack([np.arange(30), shuffles.sources(1002)])
    for k in (0, 1, 500, 1002):
        rows = sources[k]
        explained = 1 - left_by(np.column_stack([known, terms])[rows]) / left_by(known[rows])
        assert found[k] == pytest.approx(explained.max(), rel=2e-5)
