"""The matrix that stands in for real arrays has the faults that it is meant to have."""

import numpy as np
from scipy import stats

from tests.skewed_matrix import FLOOR, skewed_matrix


def test_it_is_skewed_correlated_floored_and_unequally_noisy():
    X = skewed_matrix(200, 400)
    unfloored = X[:, X.min(axis=0) > FLOOR]
    assert 0.005 < np.mean(X == FLOOR) < 0.1
    assert np.mean(stats.skew(unfloored) > 0.5) > 0.2
    assert np.median(stats.kurtosis(unfloored)) > 0.5
    assert stats.spearmanr(X.mean(axis=0), X.std(axis=0)).statistic < -0.3

    left, lengths, right = np.linalg.svd(stats.zscore(X), full_matrices=False)
    assert np.sum(lengths[:4] ** 2) > 0.4 * np.sum(lengths**2)
    array_noise = ((left[:, 4:] * lengths[4:]) @ right[4:]).std(axis=1)
    assert np.quantile(array_noise, 0.9) > 1.5 * np.quantile(array_noise, 0.1)


def test_a_seed_fixes_it():
    np.testing.assert_array_equal(skewed_matrix(seed=3), skewed_matrix(seed=3))
    assert not np.array_equal(skewed_matrix(seed=3), skewed_matrix(seed=4))
