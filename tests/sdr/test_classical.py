import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdr import ClassicalSDR
from sdr.columns.pool import Pool
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.efficient.moments import Layout, estimate_candidates
from sdr.simulation import simulate, spectral_loss

SLICED = json.loads((Path(__file__).parent / "data" / "sliced.json").read_text())
POOLS = ["sir", "save", "dr", "tm"]


@parametrize_with_checks([ClassicalSDR(), ClassicalSDR(("dr", "tm"), standardize=False)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("case", SLICED["cases"], ids=lambda c: f"{c['pool']} {c['response']}")
def test_sir_and_save_agree_with_the_sliced_package(case):
    fit = ClassicalSDR(case["pool"], 2).fit(SLICED["X"], SLICED["responses"][case["response"]])
    np.testing.assert_allclose(abs((fit.components_ * case["directions"]).sum(axis=1)), 1, 1e-10)
    np.testing.assert_allclose(fit.singular_values_[:2] ** 2, case["eigenvalues"], 1e-8)


def unequal_classes(seed=0, n=70, p=3):
    rng = np.random.default_rng(seed)
    y = np.digitize(np.arange(n), [n // 5, n // 2])
    return rng.gamma(2.0 + y[:, None], size=(n, p)) @ rng.normal(size=(p, p)), y


def slow_candidate(X, y, pool):
    """(3) and (4), a column at a time."""
    X = X - X.mean(axis=0)
    sigma, features, columns = np.cov(X.T, bias=True), range(X.shape[1]), []
    for h in np.unique(y):
        rows = X[y == h]
        mean, spread, own = rows.mean(axis=0), np.cov(rows.T, bias=True), []
        if pool in ("sir", "dr"):
            own.append(mean)
        if pool in ("save", "dr"):
            own += [sigma[i] - spread[i] + (pool == "dr") * mean * mean[i] for i in features]
        if pool == "tm":
            for i, j in product(features, features):
                own.append(np.mean([x * x[i] * x[j] for x in rows - mean], axis=0))
        columns += [np.sqrt(len(rows) / len(X)) * np.linalg.solve(sigma, c) for c in own]
    return np.array(columns).T


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("pool", POOLS)
def test_each_method_agrees_with_its_definition(pool, standardize):
    X, y = unequal_classes()
    root = fractional_matrix_power(np.cov(X.T, bias=True), -0.5) if standardize else np.eye(3)
    vectors, values, _ = np.linalg.svd(slow_candidate(X @ root, y, pool))
    fit = ClassicalSDR(pool, 2, standardize=standardize).fit(X, y)
    assert spectral_loss(fit.components_, (root @ vectors[:, :2]).T) < 1e-8
    np.testing.assert_allclose(fit.singular_values_, values, atol=1e-9)


def test_the_moments_are_the_regressions_of_the_sparse_pool():
    X, y = unequal_classes()
    X -= X.mean(axis=0)
    layout = Layout.of(tuple(POOLS), y, 3)
    F = Pool(X, Classes(y), Settings(tuple(POOLS))).responses_of(layout.columns())
    matrix = estimate_candidates(X, y, layout, False).matrices[0]
    np.testing.assert_allclose(matrix, np.linalg.lstsq(X, F.T)[0], atol=1e-9)


@given(st.integers(0, 1000))
def test_a_weighted_sample_is_a_sample_with_repeats(seed):
    X, y = unequal_classes(seed)
    counts = np.random.default_rng(seed).integers(1, 4, len(y))
    layout = Layout.of(("dr", "tm"), y, 3)
    weighted = estimate_candidates(X, y, layout, False, counts[None] / counts.sum())
    repeated = estimate_candidates(X.repeat(counts, axis=0), y.repeat(counts), layout, False)
    np.testing.assert_allclose(weighted.matrices, repeated.matrices, rtol=1e-5, atol=1e-6)


@given(st.integers(0, 1000), st.sampled_from(POOLS))
def test_the_standardized_form_follows_any_linear_change_of_the_features(seed, pool):
    X, y = unequal_classes()
    rng = np.random.default_rng(seed)
    change = (rng.normal(size=(3, 3)) + 4 * np.eye(3)) * 10.0 ** rng.integers(-3, 4, 3)
    before, after = (ClassicalSDR(pool, 1).fit_transform(data, y) for data in (X, X @ change + 5))
    assert abs(np.corrcoef(before.T, after.T)[0, 1]) == pytest.approx(1, abs=1e-6)


def skewed_classes(n, p):
    """The classes share means and covariances. Along x0 + x1 one leans left, the other right."""
    rng = np.random.default_rng(0)
    y, X = np.arange(n) % 2, rng.standard_normal((n, p))
    direction = np.eye(p)[:2].sum(axis=0) / np.sqrt(2)
    leaning = (2 * y - 1) * (rng.exponential(size=n) - 1)
    X += np.outer(leaning - X @ direction, direction)
    for h in (0, 1):  # in the sample too: chance differences are largest along a heavy tail
        rows = X[y == h] - X[y == h].mean(axis=0)
        along = rows @ direction
        X[y == h] += np.outer(along / along.std() - X[y == h] @ direction, direction)
    return X, y, direction[None]


def test_only_third_moments_see_skewness():
    X, y, truth = skewed_classes(2000, 8)
    fits = {pool: ClassicalSDR(pool, 1).fit(X, y) for pool in ("sir", "save", "tm")}
    losses = {pool: spectral_loss(fit.components_, truth) for pool, fit in fits.items()}
    assert losses["tm"] < 0.15 and min(losses["sir"], losses["save"]) > 0.6


@pytest.mark.parametrize(("model", "dimension"), [("I", 1), ("IV", 2)])
def test_pae_finds_the_dimension_whatever_the_units(model, dimension):
    sample = simulate(model, 600, 6, "cs0.2", np.random.default_rng(0))
    X = sample.X * 10.0 ** np.arange(-3, 3)
    assert ClassicalSDR("save", random_state=0).fit(X, sample.y).n_components_ == dimension


def test_noise_has_dimension_zero():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 4))
    assert ClassicalSDR(random_state=0).fit_transform(X, rng.normal(size=600)).shape == (600, 0)


def test_constant_and_repeated_features_change_nothing():
    X, y = unequal_classes()
    wider = np.column_stack([X, X[:, 0], np.full(len(X), 0.1)])
    fit = ClassicalSDR("save", 1).fit(wider, y)
    plain = ClassicalSDR("save", 1).fit_transform(X, y)
    assert abs(np.corrcoef(fit.transform(wider).T, plain.T)[0, 1]) == pytest.approx(1)
    assert not fit.support_[-1]


def test_sir_gives_no_more_directions_than_its_rank():
    assert ClassicalSDR("sir", 3).fit(*unequal_classes()).n_components_ == 2


@pytest.mark.parametrize(("shape", "pool"), [((10, 12), "sir"), ((400, 300), "tm")])
def test_large_p_is_sent_to_the_sparse_estimator(shape, pool):
    with pytest.raises(ValueError, match="SparseSDR"):
        ClassicalSDR(pool, 1).fit(np.ones(shape), np.arange(shape[0]) % 2)
