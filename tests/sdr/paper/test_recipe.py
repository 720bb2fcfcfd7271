import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr import recipe
from sdr.core.settings import Settings
from sdr.core.standardize import standardize
from sdr.design.classes import Classes
from sdr.design.folds import assign_folds
from sdr.design.number import Number
from sdr.paper.pae import N_NOISE, pae_criterion, pae_curve
from sdr.paper.refit import adaptive_refit
from sdr.simulation import simulate, spectral_loss
from sdr.solvers.group_lasso import cross_validated_group_lasso


def low_rank(seed, rank, n=200, p=60):
    rng = np.random.default_rng(seed)
    XT = standardize(rng.standard_normal((n, p))).XT
    B = (
        np.linalg.qr(rng.standard_normal((8, 6)))[0][:, :rank]
        @ np.linalg.qr(rng.standard_normal((6, 6)))[0][:rank]
    )
    return XT, 2 * B @ XT[:6] + 0.3 * rng.standard_normal((8, n)), rng


def test_pae_is_equation_20():
    M = np.random.default_rng(0).standard_normal((4 + N_NOISE, 3))
    vectors, tau, _ = np.linalg.svd(M)
    tau = np.append(tau, 0.0)
    expected = [
        sum((vectors[4:, i] ** 2).sum() for i in range(k))
        + tau[k] ** 2 / (1 + (tau[: k + 1] ** 2).sum())
        for k in range(4)
    ]
    np.testing.assert_allclose(pae_criterion(M[None]), expected)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_pae_finds_the_rank_even_with_more_features_than_samples(rank):
    XT, F, rng = low_rank(rank, rank, p=400)
    assert pae_curve(XT, F, np.arange(400.0)[::-1] + 1, rng).argmin() == rank


def test_the_adaptive_pass_keeps_the_true_rows_and_improves_on_the_first():
    folds = np.arange(200) % 5
    for seed in range(5):
        XT, F, _ = low_rank(seed, 3)
        oracle = np.zeros((8, 60))
        oracle[:, :6] = np.linalg.lstsq(XT[:6].T, F.T)[0].T
        first = cross_validated_group_lasso(XT, F, np.ones(60), folds).coefficients
        second = adaptive_refit(XT, F, folds).coefficients
        assert second[:, :6].any(axis=0).all()
        assert np.linalg.norm(second - oracle) < np.linalg.norm(first - oracle)
        assert np.linalg.norm(second - oracle) < 0.1 * np.linalg.norm(oracle)


def test_the_refit_keeps_weak_true_features():
    missed, losses = [], []
    for seed in range(4):
        data = simulate("V", 200, 50, "ar", np.random.default_rng(seed))
        fit = recipe.fit(data.X, Classes(data.y), Settings(("save",), "paper", n_components=1))
        missed.append((data.support & ~fit.support).sum())
        losses.append(spectral_loss(fit.components, data.basis))
    assert np.mean(missed) <= 0.5 and np.mean(losses) < 0.4


def test_a_linear_response_has_no_direction_beyond_the_mean():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((300, 20))
        response = Number(X[:, 0] + X[:, 1] + 0.1 * rng.standard_normal(300))
        fit = recipe.fit(X, response, Settings(recipe="paper"))
        assert fit.support[:2].all()
        assert not fit.beyond_mean.any() and fit.statistic_beyond_mean == 0


def test_d_is_enlarged_while_the_dimension_reaches_it():
    data = simulate("VI", 1000, 20, "ar", np.random.default_rng(0))
    settings = Settings(("save",), "paper", max_columns=1)
    fit = recipe.fit(data.X, Number(data.y), settings)
    assert len(fit.selection.columns) == 4
    assert fit.dimension == 2
    assert spectral_loss(fit.components, data.basis) < 0.6


@given(st.integers(0, 10**6), st.integers(2, 30), st.integers(2, 6))
def test_folds_keep_groups_whole_and_none_is_empty(seed, n_groups, n_folds):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_groups), rng.integers(1, 5, n_groups))
    folds = assign_folds(Classes(rng.integers(3, size=len(groups)), groups=groups), n_folds, rng)
    assert set(folds) == set(range(min(n_folds, n_groups)))
    assert all(len(set(folds[groups == g])) == 1 for g in range(n_groups))


@pytest.mark.parametrize("groups", [None, np.arange(60) // 2])
def test_folds_share_out_a_small_class(groups):
    classes = (np.arange(60) < 10).astype(int)
    folds = assign_folds(Classes(classes, groups=groups), 5, np.random.default_rng(0))
    assert np.bincount(folds[classes == 1]).tolist() == [2] * 5
