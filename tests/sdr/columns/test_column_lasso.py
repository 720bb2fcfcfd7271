from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from sdr.columns.column_lasso import fit_columns
from sdr.columns.forward_selection import forward_selection
from sdr.columns.pool import Pool
from sdr.columns.screening import screen
from sdr.core.blocks import serial_map, thread_map
from sdr.core.settings import Settings
from sdr.core.slice_moments import SliceMoments
from sdr.core.standardize import standardize
from sdr.design.classes import Classes
from sdr.solvers.tuning import pivotal_lambdas


def cohort(n, p, n_classes, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.choice(n_classes, n, p=np.arange(1, n_classes + 1) / sum(range(n_classes + 1)))
    factor = rng.standard_normal(n) * (0.3 + y)
    X = rng.standard_normal((n, p)) + np.outer(factor, rng.normal(0, 0.5, p))
    X[:, ::50] += 2 * y[:, None]
    return X, Classes(y)


@pytest.mark.parametrize(("names", "n_classes"), [(("sir", "dr"), 2), (("save", "dr"), 3)])
def test_every_column_is_optimal_including_those_screened_out(names, n_classes):
    X, response = cohort(70, 2100, n_classes)  # more than one tile
    settings = Settings(pool=names)
    fits = fit_columns(X, response, settings)
    XT = fits.data.XT
    pool = Pool(XT.T, response, settings)
    assert 20 < len(fits.indices) < 0.9 * len(pool)
    F = pool.responses(np.arange(len(pool)))
    lambdas = pivotal_lambdas(F, len(XT))
    F[fits.indices] -= fits.coefficients @ XT
    gradient = F @ XT.T / 70 / lambdas[:, None]
    assert np.abs(gradient).max() <= 1 + 1e-7
    used = fits.coefficients.tocoo()
    at_used = gradient[fits.indices[used.row], used.col]
    np.testing.assert_allclose(at_used, np.sign(used.data), atol=1e-7)


@pytest.mark.parametrize("name", ["save", "dr"])
def test_the_screen_bounds_each_gradient_closely_in_units_of_its_response(name):
    X, response = cohort(60, 40, 3)
    XT = standardize(X).XT
    pool = Pool(XT.T, response, Settings(pool=(name,)))
    F = pool.responses(pool.ranges[name])
    expected = np.abs(F @ XT.T).max(axis=1) / 60 / F.std(axis=1)
    peaks = screen(XT, response.values, (name,), serial_map).peaks[name].ravel()
    assert (peaks >= expected).all()
    np.testing.assert_allclose(peaks, expected, atol=1e-3)


def test_the_screen_finds_each_feature_a_best_partner():
    X, response = cohort(90, 25, 3)
    XT, slices = standardize(X).XT, response.values
    alone = [SliceMoments(XT[[j]], slices).spread_ratio() for j in range(25)]
    gains = np.zeros((25, 25))
    for i, j in combinations(range(25), 2):
        gains[i, j] = SliceMoments(XT[[i, j]], slices).spread_ratio() - max(alone[i], alone[j])
    found = screen(XT, slices, ("dr",), serial_map)
    np.testing.assert_allclose(found.gains, gains.max(axis=1), rtol=0.06, atol=0.1)
    np.testing.assert_allclose(gains[np.arange(25), found.partners], gains.max(axis=1), rtol=0.06)


@pytest.mark.parametrize("n", [17, 150])
def test_the_filter_for_two_slices_loses_none_of_the_best_pairs(n):
    X, response = cohort(n, 1100, 2)
    XT, y = standardize(X).XT, response.values
    counts = np.bincount(y)
    within = np.array([np.cov(XT[:, y == h], bias=True) + 1e-4 * np.eye(1100) for h in (0, 1)])
    pooled = np.average(within, axis=0, weights=counts)
    shrunk = within + (pooled - within) / (counts + 1)[:, None, None]
    alone, gains = np.zeros(1100), np.zeros((1100, 1100))
    for covariance, weight in zip((pooled, *shrunk), (n, *-counts), strict=True):
        variances = 1.01 * np.diag(covariance)
        alone += weight * np.log(variances)
        gains += weight * np.log(1 - covariance**2 / np.outer(variances, variances))
    best = np.triu(gains + np.minimum.outer(alone, alone), 1).max(axis=1)
    leaders = np.argsort(-best)[:20]
    found = screen(XT, y, (), serial_map)
    np.testing.assert_allclose(found.gains[leaders], best[leaders], atol=0.1)
    assert np.mean(found.gains < best - 0.1) > 0.1  # so the filter did pass over some


def test_the_screen_finds_a_pair_across_tiles():
    rng = np.random.default_rng(1)
    slices, X = np.arange(120) % 2, rng.standard_normal((120, 2400))
    X[:, 2390] = 0.8 * X[:, 300] * (2 * slices - 1) + 0.6 * X[:, 2390]
    found = screen(standardize(X).XT, slices, ("dr",), serial_map)
    assert (found.gains.argmax(), found.partners[300]) == (300, 2390)


@pytest.mark.parametrize("tuning", ["pivotal", "cv"])
def test_threads_give_the_same_columns(tuning):
    X, response = cohort(50, 200, 2)
    one, two = (
        fit_columns(X, response, Settings(tuning=tuning), map_blocks)
        for map_blocks in (serial_map, thread_map(2))
    )
    assert len(one.indices) > 2
    np.testing.assert_array_equal(one.indices, two.indices)
    np.testing.assert_allclose(one.coefficients.toarray(), two.coefficients.toarray(), atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_follows_algorithm_2(seed):
    columns = sparse.random_array((80, 12), density=0.25, format="csr", rng=seed)
    dense, expected = columns.toarray(), []
    for _ in range(12):
        basis = dense[expected].T
        remainders = dense.T - basis @ np.linalg.pinv(basis) @ dense.T
        expected.append(np.linalg.norm(remainders, axis=0).argmax())
    assert forward_selection(columns, 5).tolist() == expected[:5]
    assert forward_selection(columns, 30).tolist() == expected  # stops at the rank
