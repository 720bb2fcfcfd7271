import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sdr import Differences
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_differences

NO_PAIRS = DifferenceSettings(pairs=False)


def spreads(X, y, kind=Classes):
    return find_differences(X, StudyDesign.of(kind(y)), NO_PAIRS).spreads.genes


@pytest.mark.parametrize("n_classes", [2, 3])
def test_one_feature_gets_brown_and_forsythes_statistic(n_classes):
    y = np.arange(15 * n_classes) % n_classes
    x = np.random.default_rng(0).gamma(2, size=len(y)) * (1 + y)
    theirs = stats.levene(*(x[y == h] for h in range(n_classes)), center="median")
    assert spreads(x[:, None], y).statistic[0] == pytest.approx(theirs.statistic, rel=1e-5)


@given(st.integers(0, 10**6), st.floats(0, 0.2))
def test_the_spreads_are_mean_distances_from_the_medians(seed, missing):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat([0, 1], [12, 21]))
    X = rng.gamma(2, size=(33, 5))
    X[rng.random(X.shape) < missing] = np.nan
    for h, found in enumerate(spreads(X, y).fitted):
        values = X[y == h]
        m = np.sum(~np.isnan(values), axis=0)
        distance = np.nanmean(np.abs(values - np.nanmedian(values, axis=0)), axis=0)
        np.testing.assert_allclose(found, np.sqrt(np.pi / 2 * m / (m - np.pi / 2)) * distance)


def test_a_single_outlier_is_no_difference_in_spread():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 300)), np.arange(60) % 2
    X[1, :30] += 15
    X[y == 1, 30:60] *= 4
    found = spreads(X, y).fdr <= 0.05
    assert not found[:30].any()
    assert found[30:60].all()


def test_a_spread_that_rises_with_a_continuous_response_is_found_and_a_curve_is_not():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(150, 200)), rng.normal(size=150)
    X[:, :10] *= np.exp(0.6 * y)[:, None]
    X[:, 10:20] += 2 * (y + y**2)[:, None]
    found = spreads(X, y, Number).fdr <= 0.05
    assert found[:10].all()
    assert not found[10:20].any()


@pytest.mark.parametrize("cause", ["floor", "trend"])
def test_a_spread_that_only_follows_the_level_is_flagged(cause):
    rng = np.random.default_rng(0)
    y, baseline = np.arange(120) % 2, rng.uniform(4, 12, 1000)
    baseline[:40] = 6
    level = np.tile(baseline, (120, 1))
    level[y == 1, :40] -= 3.2 if cause == "floor" else -5
    noise = rng.normal(size=level.shape)

    def measured():
        if cause == "floor":
            return np.maximum(level + 0.4 * noise, 3)
        return level + noise * np.exp(-level / 5)

    shifted = Differences(random_state=0).fit(measured(), y)
    assert np.sum(shifted.variance_fdr_[:40] <= 0.05) >= 35
    np.testing.assert_array_equal(shifted.follows_level_[:40], shifted.variance_fdr_[:40] <= 0.05)
    assert shifted.beyond_mean_p_ > 0.05

    noise[y == 1, 40:80] *= 3
    widened = Differences(random_state=0).fit(measured(), y)
    assert np.sum((widened.variance_fdr_ <= 0.05) & ~widened.follows_level_) in range(38, 48)
    assert widened.beyond_mean_p_ <= 0.05
