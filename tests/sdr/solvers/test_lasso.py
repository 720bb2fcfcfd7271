import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, MultiTaskLasso, lasso_path

from sdr.core import products
from sdr.core.standardize import standardize
from sdr.solvers import fold_lassos, lasso
from sdr.solvers.group_lasso import GroupLasso
from sdr.solvers.lasso import solve_lassos
from sdr.solvers.tuning import (
    cross_validated_lambdas,
    lambda_grid,
    largest_lambdas,
    pivotal_lambdas,
)


@pytest.fixture(scope="module")
def glmnet():
    stored = json.loads((Path(__file__).parent / "data" / "glmnet.json").read_text())
    return {name: np.array(value) for name, value in stored.items()}


def problem(seed, n, p, n_responses=3):
    rng = np.random.default_rng(seed)
    XT = standardize(rng.standard_normal((n, p)) + 1.5 * rng.standard_normal((n, 1))).XT
    F = rng.standard_normal((n_responses, 2)) @ XT[:2] + rng.standard_normal((n_responses, n))
    return XT, F - F.mean(axis=1, keepdims=True)


def lassos(XT, F, lambdas):
    lambdas = np.broadcast_to(lambdas, len(F))
    return solve_lassos(XT, F, lambdas).toarray()


def assert_optimal(XT, F, B, lambdas):
    gradient = (F - B @ XT) @ XT.T / XT.shape[1] / lambdas[:, None]
    assert np.abs(gradient).max() <= 1 + 1e-7
    np.testing.assert_allclose(gradient[B != 0], np.sign(B[B != 0]), atol=1e-7)


@given(st.integers(0, 10**6), st.integers(5, 60), st.integers(2, 900), st.floats(0.002, 1.2))
def test_lasso_meets_its_optimality_conditions(seed, n, p, share):
    XT, F = problem(seed, n, p)
    lambdas = share * np.abs(F @ XT.T).max(axis=1) / n
    assert_optimal(XT, F, lassos(XT, F, lambdas), lambdas)


def test_lasso_is_optimal_on_a_processor_without_the_integer_instructions(monkeypatch):
    monkeypatch.setattr(products, "has_integer_instructions", lambda: False)
    XT, F = problem(8, 37, 1001, n_responses=35)
    lambdas = np.geomspace(0.02, 0.9, 35) * largest_lambdas(XT, F)
    assert_optimal(XT, F, lassos(XT, F, lambdas), lambdas)


def test_lasso_copes_with_copied_summed_and_constant_features():
    XT, F = problem(0, 20, 30)
    XT = standardize(np.vstack([XT, XT[:5], -XT[:2], XT[0] + XT[1], np.ones(20)]).T).XT
    lambdas = np.array([0.3, 0.03, 0.001])
    assert_optimal(XT, F, lassos(XT, F, lambdas), lambdas)


@pytest.mark.parametrize("seed", range(4))
def test_a_path_runs_to_its_end_when_every_feature_has_many_copies(seed):
    XT, F = problem(seed, 50, 12)
    XT = XT[np.random.default_rng(seed).integers(0, 12, 2000)]
    F[0] = XT[0]  # an exact fit
    chosen = cross_validated_lambdas(XT, F, np.arange(50) % 5, stop_early=False)
    assert chosen[0] < 0.02  # within a standard error of the last lambda, 0.01
    B = lassos(XT, F, chosen)
    assert_optimal(XT, F, B, chosen)
    assert np.count_nonzero(B[0]) == 1


def test_a_violation_too_small_for_the_rounded_rows_is_found():
    XT, F = problem(1, 50, 400)
    largest = np.abs(F @ XT.T).max(axis=1) / 50
    assert not lassos(XT, F, largest).any()
    assert (np.count_nonzero(lassos(XT, F, largest * (1 - 2e-8)), axis=1) == 1).all()


@given(st.integers(0, 10**6), st.floats(0.5, 0.999))
def test_solutions_near_zero_are_optimal_among_many_features(seed, share):
    rng = np.random.default_rng(seed)
    XT = standardize(rng.standard_normal((80, 3000))).XT
    F = rng.standard_normal((20, 80)) + 0.7 * XT[:20]
    F -= F.mean(axis=1, keepdims=True)
    lambdas = share * np.abs(F @ XT.T).max(axis=1) / 80
    assert_optimal(XT, F, lassos(XT, F, lambdas), lambdas)


@pytest.mark.parametrize("n_noise", [0, 3000])  # checked by a product, and by the bound
def test_a_feature_enters_that_the_first_working_set_had_no_room_for(n_noise):
    rng = np.random.default_rng(0)
    a, b = np.linalg.qr(standardize(rng.standard_normal((400, 2))).XT.T)[0].T * 20
    copies = a + 0.01 * rng.standard_normal((200, 400))
    XT = standardize(np.vstack([b, copies, rng.standard_normal((n_noise, 400))]).T).XT
    F, lambdas = (a + 0.9 * b)[None], np.array([0.8])
    B = lassos(XT, F, lambdas)
    assert B[0, 0] == pytest.approx(0.1, abs=0.01)
    assert_optimal(XT, F, B, lambdas)


@pytest.mark.parametrize("kept", [0, 100, 10**6])
def test_a_path_is_optimal_however_much_of_its_factor_is_kept(kept, monkeypatch):
    monkeypatch.setattr(lasso, "_KEPT_FACTORS", kept)
    XT, F = problem(6, 30, 400)
    block = lasso.Lassos(XT, F)
    for lam in np.geomspace(1, 1e-3, 40):
        block.advance(np.arange(3), np.full((3, 1), lam))
        assert_optimal(XT, F, block.coefficients().toarray(), np.full(3, lam))


def test_lasso_agrees_with_scikit_learn():
    XT, F = problem(2, 50, 700)
    expected = Lasso(0.08, tol=1e-13, max_iter=10**6).fit(XT.T, F.T).coef_
    np.testing.assert_allclose(lassos(XT, F, 0.08), expected, atol=1e-7)


def test_lasso_and_group_lasso_agree_with_glmnet(glmnet):
    XT, F = standardize(glmnet["X"]).XT, glmnet["Y"].T
    np.testing.assert_allclose(lassos(XT, F, 0.1), glmnet["lasso_at_0.1"], atol=1e-6)
    group = GroupLasso(XT, F, glmnet["loadings"]).solve(0.3)
    np.testing.assert_allclose(group, glmnet["group_lasso_at_0.3"], atol=1e-6)


def test_cross_validation_picks_the_lambda_of_glmnet(glmnet):
    XT, F = standardize(glmnet["X"]).XT, glmnet["Y"].T
    chosen = cross_validated_lambdas(XT, F, glmnet["folds"])
    np.testing.assert_allclose(chosen, glmnet["lambda_1se"], rtol=1e-8)


@pytest.mark.parametrize("copied_at_once", [500, 60])
def test_held_out_errors_along_a_path_agree_with_scikit_learn(monkeypatch, copied_at_once):
    monkeypatch.setattr(fold_lassos, "_COPIED_AT_ONCE", copied_at_once)
    XT, F = problem(3, 45, 500, n_responses=1)
    train = np.arange(45) >= 9
    path = largest_lambdas(XT, F) * lambda_grid(45, 500)[:48]
    block = fold_lassos.fold_lassos(XT, F, train.astype(int))[0]
    errors = [block.advance(np.array([0]), steps[None])[0] for steps in np.split(path, 8)]

    X, f = XT.T - XT.T[train].mean(axis=0), F[0] - F[0, train].mean()
    B = lasso_path(X[train], f[train], alphas=path, tol=1e-12, max_iter=10**6)[1]
    expected = ((f[~train, None] - X[~train] @ B) ** 2).sum(axis=0)
    np.testing.assert_allclose(np.concatenate(errors), expected, rtol=1e-6)


def test_a_path_may_use_more_features_than_its_first_copy_held(monkeypatch):
    rng = np.random.default_rng(0)
    XT, F = standardize(rng.standard_normal((60, 200))).XT, rng.standard_normal((2, 60))
    folds, problems = np.arange(60) % 5, np.arange(2)
    lambdas = np.outer(largest_lambdas(XT, F), lambda_grid(60, 200)[:80])

    def errors():
        path = fold_lassos.fold_lassos(XT, F, folds)[0]
        return np.hstack([path.advance(problems, step) for step in np.hsplit(lambdas, 80)])

    from_all_features = errors()
    monkeypatch.setattr(fold_lassos, "_COPIED_AT_ONCE", 5)
    np.testing.assert_allclose(errors(), from_all_features, rtol=1e-6)


def test_the_early_stop_seldom_changes_the_choice():
    rng = np.random.default_rng(7)
    XT = problem(7, 80, 600)[0]
    F = 0.6 * rng.standard_normal((150, 6)) @ XT[:6] + rng.standard_normal((150, 80))
    early, whole = (
        cross_validated_lambdas(XT, F, np.arange(80) % 5, stop_early=stop) for stop in (True, False)
    )
    assert np.isfinite(whole).sum() > 100
    assert np.mean(early == whole) >= 0.97


def test_both_tunings_leave_noise_and_constants_at_zero():
    rng = np.random.default_rng(4)
    XT, F = standardize(rng.standard_normal((100, 300))).XT, rng.standard_normal((60, 100))
    F[0] = 0.0
    folds = np.arange(100) % 5
    for lambdas in (pivotal_lambdas(F, 300), cross_validated_lambdas(XT, F, folds)):
        used = lassos(XT, F, lambdas).any(axis=1)
        assert not used[0]
        assert used.mean() < 0.1


@given(st.integers(0, 10**6), st.integers(10, 50), st.integers(2, 200), st.floats(0.05, 1.2))
def test_group_lasso_meets_its_optimality_conditions(seed, n, p, share):
    XT, F = problem(seed, n, p)
    loadings = np.random.default_rng(seed).uniform(0.5, 2.0, p)
    solver = GroupLasso(XT, F, loadings)
    lam = share * solver.largest_lambda()
    B = solver.solve(lam)
    gradient, used = (F - B @ XT) @ XT.T / n / (lam * loadings), B.any(axis=0)
    assert used.any() == (share < 1 - 1e-8)
    assert np.linalg.norm(gradient, axis=0).max() <= 1 + 1e-7
    unit = B[:, used] / np.linalg.norm(B[:, used], axis=0)
    np.testing.assert_allclose(gradient[:, used], unit, atol=1e-7)


def test_group_lasso_agrees_with_scikit_learn():
    XT, F = problem(5, 50, 200)
    expected = MultiTaskLasso(0.2, tol=1e-13, max_iter=10**6).fit(XT.T, F.T).coef_
    np.testing.assert_allclose(GroupLasso(XT, F, np.ones(200)).solve(0.2), expected, atol=1e-6)
