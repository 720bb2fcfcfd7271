import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdr import SCSIR, SEASSIR, TCSAVE, LassoSIR
from sdr.comparison import estimators
from sdr.comparison.held_out import distance_correlation, double_centre
from sdr.comparison.losses import SliceMeans, ThresholdedCovariances
from sdr.comparison.low_rank import LowRank
from sdr.comparison.seas import Seas
from sdr.core.grouping import slice_values
from sdr.simulation import simulate, spectral_loss

METHODS = [LassoSIR, SEASSIR, SCSIR, TCSAVE]


@parametrize_with_checks([method() for method in METHODS])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def problem(n, p):
    sample = simulate("VIII", n, p, "ar", np.random.default_rng(0))
    return np.ascontiguousarray(sample.X.T), slice_values(sample.y, 3)


def test_seas_reaches_the_minimum_that_a_general_optimiser_finds():
    XT, slices = problem(60, 8)
    X = XT.T - XT.mean(axis=1)
    S, U = np.cov(XT, bias=True), np.column_stack([X[slices == h].mean(axis=0) for h in range(3)])

    def objective(B, smooth=0.0):
        B = B.reshape(U.shape)
        rows = np.sqrt((B**2).sum(axis=1) + smooth).sum()
        nuclear = np.sqrt(np.linalg.svd(B, compute_uv=False) ** 2 + smooth).sum()
        return np.trace(B.T @ S @ B) / 2 - np.trace(B.T @ U) + 0.3 * rows + 0.2 * nuclear

    rows, solution = Seas(SliceMeans(XT, slices), 1e-9).solve(0.3, 0.2)
    ours = np.zeros_like(U)
    ours[rows] = solution
    general = minimize(objective, U.ravel(), (1e-8,)).x
    assert objective(ours) <= objective(general)
    np.testing.assert_allclose(ours.ravel(), general, atol=2e-3)
    assert 0 < ours.any(axis=1).sum() < 8


@pytest.mark.parametrize("thresholded", [False, True])
def test_the_alternation_ends_where_each_factor_is_optimal_for_the_other(thresholded):
    XT, slices = problem(150, 60)
    loss = ThresholdedCovariances(XT, slices, 1.5) if thresholded else SliceMeans(XT, slices)
    solver = LowRank(loss, 2, 1e-8)
    penalty = 0.3 * solver.largest_penalty()
    rows, G = solver.solve(penalty), solver.G
    left, _, right = np.linalg.svd(G.T @ loss.U, full_matrices=False)
    gradient = loss.U @ (left @ right).T - loss.gram(np.arange(60)) @ G
    unit = G[rows] / np.linalg.norm(G[rows], axis=1, keepdims=True)
    np.testing.assert_allclose(gradient[rows], penalty * unit, atol=1e-6)
    assert np.linalg.norm(gradient, axis=1).max() <= 1.001 * penalty and 2 <= len(rows) < 60


def test_without_a_threshold_the_moments_are_those_of_save():
    XT, slices = problem(90, 5)
    sigma = np.cov(XT, bias=True)
    expected = np.hstack([sigma - np.cov(XT[:, slices == h], bias=True) for h in range(3)])
    np.testing.assert_allclose(ThresholdedCovariances(XT, slices, 0).U, expected / 3**0.5)


def test_a_thresholded_covariance_is_made_positive_definite():
    sample = simulate("VII", 60, 320, "dense", np.random.default_rng(0))
    S = ThresholdedCovariances(sample.X.T, slice_values(sample.y, 2), 1.5).gram(np.arange(320))
    assert (S == 0).any() and np.linalg.eigvalsh(S)[0] > 0.02


def test_distance_correlation_agrees_with_its_definition_by_expectations():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 2))
    y = x[:, :1] ** 2 + rng.normal(size=(30, 1))
    a, b = cdist(x, x), cdist(y, y)

    def squared(a, b):
        return (a * b).mean() + a.mean() * b.mean() - 2 * (a.mean(axis=1) * b.mean(axis=1)).mean()

    expected = (squared(a, b) ** 2 / squared(a, a) / squared(b, b)) ** 0.25
    assert distance_correlation(x, double_centre(b)) == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["VII", "VIII"])
def test_each_finds_a_monotone_signal_and_its_dimension_whatever_the_units(method, model):
    sample = simulate(model, 300, 40, "ar", np.random.default_rng(0))
    units = 10.0 ** (np.arange(40) % 5 - 2)
    fit = method(random_state=0).fit(sample.X * units + 7, sample.y)
    assert spectral_loss(fit.components_ * units, sample.basis) < 0.5


def test_tc_save_finds_a_symmetric_signal_and_says_when_it_screens(monkeypatch):
    monkeypatch.setattr(estimators, "TC_FEATURES", 30)
    sample = simulate("V", 400, 60, "ar", np.random.default_rng(0))
    fit = TCSAVE(1, random_state=0).fit(sample.X[:, ::-1], sample.y)
    assert spectral_loss(fit.components_[:, ::-1], sample.basis) < 0.4
    assert "30 of 60 features" in fit.notes_[0]


@pytest.mark.parametrize("method", METHODS)
def test_constant_features_a_lone_sample_and_two_groups_are_no_trouble(method):
    rng = np.random.default_rng(0)
    y = np.array(["a"] * 15 + ["b"] * 14 + ["c"])
    X = rng.normal(size=(30, 6)) + 4 * (y == "a")[:, None]
    X[:, 0] = 0.1
    fit = method(3, random_state=0).fit(X, y, np.arange(30) % 2)
    assert np.isfinite(fit.components_).all() and fit.support_.any() and not fit.support_[0]
    assert method(random_state=0).fit_transform(np.ones((30, 3)), y).shape == (30, 0)
