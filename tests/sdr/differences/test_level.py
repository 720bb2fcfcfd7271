import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sdr import Differences
from sdr.core.blocks import serial_map
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.response import Response
from sdr.differences.genes.level import compare_levels, intensities
from sdr.differences.genes.linear_model import LinearModel

LIMMA = json.loads((Path(__file__).parent / "data" / "limma.json").read_text())
TWO, AGE = np.array(LIMMA["two"]), np.array(LIMMA["age"])
DESIGNS = {
    "two_classes": Comparison.of(Classes(TWO)),
    "three_classes": Comparison.of(Classes(np.array(LIMMA["three"]))),
    "continuous": Comparison.of(Number(AGE)),
    "paired": Comparison.of(Classes(TWO, groups=np.array(LIMMA["patient"]))),
    "adjusted": Comparison.of(Classes(TWO), Covariates.of([np.array(LIMMA["batch"]), AGE], 12)),
    "with_gaps": Comparison.of(Classes(TWO)),
}


def moderated(X, comparison):
    Y = np.ascontiguousarray(X[np.argsort(comparison.units)].T)
    return LinearModel(comparison, comparison.response_terms(), intensities(X), np.isnan(Y)).test(Y)


def levels(X, *response):
    return compare_levels(X, Comparison.of(Response(*response)), DifferenceSettings(), serial_map)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_moderated_statistics_are_limmas(design):
    X = np.array(LIMMA["gapped" if design == "with_gaps" else "Y"], dtype=float).T
    ours, theirs = moderated(X, DESIGNS[design]), LIMMA[design]
    np.testing.assert_allclose(ours.coefficients, theirs["coefficients"], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(ours.statistic, theirs["F"], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(ours.pooled_p_value, theirs["p"], rtol=1e-5)
    assert (ours.p_value >= ours.pooled_p_value).all()


@given(st.integers(0, 10**6), st.integers(3, 30), st.integers(3, 30))
def test_one_feature_gets_students_test_and_about_welchs(seed, n_first, n_second):
    """There is nothing to borrow from. Our Welch test shrinks only its degrees of freedom."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(0, 1, n_first), rng.normal(1, np.exp(rng.normal()), n_second)
    y = np.repeat([0, 1], [n_first, n_second])
    test = moderated(np.r_[a, b][:, None], Comparison.of(Classes(y)))
    student, welch = (stats.ttest_ind(a, b, equal_var=equal) for equal in (True, False))
    assert test.pooled_p_value[0] == pytest.approx(student.pvalue)
    fewest_df, most_df = min(n_first, n_second) - 1, n_first + n_second - 2
    high, low = 2 * stats.t.sf(abs(welch.statistic), [fewest_df, most_df])
    assert max(low, student.pvalue) <= test.p_value[0] * (1 + 1e-9)
    assert test.p_value[0] <= max(high, student.pvalue) * (1 + 1e-9)


def test_replicates_count_as_their_mean():
    rng = np.random.default_rng(0)
    subject, y = np.repeat(np.arange(12), 3), np.repeat(np.arange(12) % 2, 3)
    X = rng.normal(size=(12, 300))[subject] + 0.2 * rng.normal(size=(36, 300))
    grouped = levels(X, y, False, subject)
    averaged = levels(X.reshape(12, 3, -1).mean(axis=1), y[::3])
    np.testing.assert_allclose(grouped.p_value, averaged.p_value)
    assert grouped.fdr.min() > 0.05
    assert np.sum(levels(X, y).fdr <= 0.05) > 20


def test_pairs_are_compared_within_themselves():
    rng = np.random.default_rng(0)
    patient, y = np.tile(np.arange(10), 2), np.repeat([0, 1], 10)
    X = 5 * rng.normal(size=(10, 300))[patient] + 0.3 * rng.normal(size=(20, 300))
    X[:, :20] += y[:, None]
    assert (levels(X, y, False, patient).fdr[:20] <= 0.05).all()
    assert levels(X, y).fdr.min() > 0.05


def test_three_against_three_finds_what_unmoderated_tests_miss():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(6, 2000)), np.repeat([0, 1], 3)
    X[3:, :100] += 4
    found = levels(X, y).fdr <= 0.05
    plain = stats.false_discovery_control(stats.ttest_ind(X[:3], X[3:]).pvalue) <= 0.05
    assert found[:100].sum() >= 85 > 3 * plain[:100].sum()
    assert found[100:].sum() <= 10


def test_the_class_means_and_the_signs_are_those_of_the_data():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], [5, 8, 11])
    X = rng.normal(size=(24, 50)) + 5 * (y[:, None] == np.arange(50) % 3)
    X[rng.random(X.shape) < 0.05] = np.nan
    found = levels(X, y)
    np.testing.assert_allclose(found.means, [np.nanmean(X[y == h], axis=0) for h in range(3)])
    np.testing.assert_array_equal(found.contrasts.argmax(axis=0), np.arange(50) % 3)


def test_a_feature_with_nothing_to_test_is_never_found():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(24, 60)), np.arange(24) % 2
    X[:, 0], X[:, 1], X[y == 1, 2] = 0.1, np.nan, np.nan
    found = Differences(random_state=0).fit(X, y)
    np.testing.assert_array_equal(found.mean_fdr_[:3], 1)
    np.testing.assert_array_equal(found.variance_fdr_[:3], 1)
    assert not found.n_partners_[:3].any()
