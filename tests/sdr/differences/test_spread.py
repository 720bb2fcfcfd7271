import numpy as np
import pytest
from scipy import stats

from sdr import Differences
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_differences
from tests.skewed_matrix import skewed_matrix

NO_PAIRS = DifferenceSettings(pairs=False)
NO_SHUFFLES = DifferenceSettings(pairs=False, shuffle_genes=False)


def spreads(X, y, kind=Classes):
    return find_differences(X, StudyDesign.of(kind(y)), NO_PAIRS).spreads.genes


@pytest.mark.parametrize("n_classes", [2, 3])
def test_one_feature_gets_an_analysis_of_variance_of_its_damped_distances(n_classes):
    y = np.arange(15 * n_classes) % n_classes
    x = np.random.default_rng(0).gamma(2, size=len(y)) * (1 + y)
    classes = (x[y == h] for h in range(n_classes))
    theirs = stats.f_oneway(*(np.abs(one - np.median(one)) ** 0.75 for one in classes))
    ours = spreads(x[:, None], y)
    np.testing.assert_allclose([ours.statistic[0], ours.p_value[0]], theirs, rtol=1e-5)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_spreads_of_normal_values_are_their_standard_deviations(missing):
    rng, deviations = np.random.default_rng(0), np.array([1, 3, 0.5])
    y = rng.permutation(np.repeat([0, 1, 2], [12, 13, 40]))
    X = rng.normal(5, deviations[y][:, None], size=(65, 2000))
    X[rng.random(X.shape) < missing] = np.nan
    found = find_differences(X, StudyDesign.of(Classes(y)), NO_SHUFFLES).spreads.genes
    np.testing.assert_allclose(
        np.mean(found.fitted**0.75, axis=1) ** (4 / 3), deviations, rtol=0.02
    )
    np.testing.assert_allclose(found.effect, np.ptp(np.log2(found.fitted), axis=0))


@pytest.mark.parametrize("ratio", [4, 1 / 4])
def test_a_small_class_is_found_to_be_wider_as_well_as_narrower(ratio):
    X, y = skewed_matrix(52, 200), np.repeat([0, 1], [40, 12])
    changed = np.argsort(-X.mean(axis=0))[:20]  # clear of the detection floor
    X[40:, changed] = X[:, changed].mean(axis=0) + ratio * (X - X.mean(axis=0))[40:, changed]
    found = spreads(X, y)
    assert np.sum(found.fdr[changed] <= 0.05) >= 12 and np.sum(found.fdr <= 0.05) <= 23
    assert (np.sign(found.effect[changed]) == np.sign(ratio - 1)).all()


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
