import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import PolynomialFeatures, scale

from sdr.auto.stepwise import stepwise_features
from sdr.auto.training import TrainingFold, sums_of_squares
from sdr.core.constants import LOGISTIC_RIDGE
from sdr.core.slice_moments import SliceMoments
from sdr.core.standardize import standardize
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.likelihoods.gaussian import SparseLikelihood
from sdr.likelihoods.logistic import deviance
from sdr.likelihoods.thresholds import Thresholds, bonferroni_threshold, design_effect
from sdr.predictor import fit_predictor, fit_qda, predictor_from_arrays


def sample(seed, n=300, p=8, n_slices=3):
    rng = np.random.default_rng(seed)
    slices, X = np.arange(n) % n_slices, rng.standard_normal((n, p))
    X += np.outer(rng.standard_normal(n) * slices + slices, np.eye(p)[0] + np.eye(p)[1] / 2)
    return standardize(X).XT, slices


def normal_log_likelihood(rows):
    return (
        stats.multivariate_normal(rows.mean(axis=1), np.cov(rows, bias=True)).logpdf(rows.T).sum()
    )


def test_the_ratio_is_that_of_normal_densities():
    XT, slices = sample(0, n=6000, p=3)  # so many that the shrinkage vanishes
    separate = sum(normal_log_likelihood(XT[:, slices == h]) for h in range(3))
    expected = 2 * (separate - normal_log_likelihood(XT))
    assert SliceMoments(XT, slices).likelihood_ratio() == pytest.approx(expected, rel=1e-3)


@given(st.integers(0, 10**6))
def test_the_fit_is_a_maximum_that_scipy_cannot_improve(seed):
    XT, slices = sample(seed)
    likelihood = SparseLikelihood(XT, slices, XT[7:])
    model = likelihood.fit(({0: 1.0, 1: 0.0, 2: 0.0}, {3: 1.0, 4: 0.1}))
    base = SliceMoments(XT[7:], slices).likelihood_ratio()

    def loss(b):
        scores = np.vstack([XT[7], b[:3] @ XT[:3], b[3:] @ XT[3:5]])
        return base - SliceMoments(scores, slices).likelihood_ratio()

    fitted = np.array([value for one in model.directions for value in one.values()])
    assert -loss(fitted) == pytest.approx(model.likelihood_ratio, abs=1e-2)
    assert (
        -optimize.minimize(loss, fitted, options={"maxiter": 8}).fun < model.likelihood_ratio + 0.05
    )


def test_the_screening_statistics_track_the_exact_gains():
    XT, slices = sample(1, n=2000, p=30)
    likelihood = SparseLikelihood(XT, slices, XT[:0])
    model = likelihood.fit(({0: 1.0, 1: 0.5},))
    (one,) = model.directions
    added = [
        likelihood.fit(({**one, j: 0.0},)).likelihood_ratio - model.likelihood_ratio
        for j in range(2, 30)
    ]
    np.testing.assert_allclose(likelihood.entry_gains((one,))[0, 2:], added, rtol=0.15, atol=0.05)
    alone = [
        likelihood.fit((one, {j: 1.0})).likelihood_ratio - model.likelihood_ratio
        for j in range(2, 30)
    ]
    np.testing.assert_allclose(likelihood.direction_gains((one,))[2:], alone, rtol=0.03, atol=0.1)


def test_noise_exceeds_the_threshold_about_as_often_as_intended():
    best = np.random.default_rng(0).chisquare(2, (4000, 500)).max(axis=1)
    assert np.mean(best > bonferroni_threshold(500, (1,), 2)) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_the_design_effect_is_the_inflation_of_the_worst_features_tests(noise):
    rng, subjects = np.random.default_rng(0), np.arange(900) // 3
    X = rng.standard_normal((300, 2000))[subjects] + noise * rng.standard_normal((900, 2000))
    XT, classes = standardize(X).XT, subjects % 2
    inflation = np.mean(stats.f_oneway(X[classes == 0], X[classes == 1]).statistic)
    effect = design_effect(XT, Classes(classes, groups=subjects), classes)
    assert 0.95 * inflation < effect < 1.2 * inflation
    within_subjects = np.arange(900) % 3
    assert design_effect(XT, Classes(within_subjects, groups=subjects), within_subjects) == 1
    assert design_effect(XT, Classes(classes), classes) == 1


@pytest.mark.parametrize("n_slices", [2, 4])
def test_the_deviance_agrees_with_scikit_learn(n_slices):
    XT, slices = sample(2, n_slices=n_slices)
    terms = PolynomialFeatures(2, include_bias=False).fit_transform(scale(XT[:2].T))
    C = (
        2 if n_slices == 2 else 1
    ) / LOGISTIC_RIDGE  # with two classes scikit-learn fits one contrast
    model = LogisticRegression(C=C, tol=1e-10, max_iter=10**4).fit(terms, slices)
    expected = 2 * log_loss(slices, model.predict_proba(terms), normalize=False)
    assert deviance(XT[:2], slices) == pytest.approx(expected, abs=1e-2)


def test_a_folds_view_equals_a_centred_copy_of_its_samples():
    XT, inside = sample(6, n=40)[0], np.arange(40) % 5 > 0
    training = TrainingFold(XT, inside, sums_of_squares(XT))
    copy = XT[:, inside] - XT[:, inside].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(training.rows([3, 1]), copy[[3, 1]])
    np.testing.assert_allclose(training.squares, (copy**2).sum(axis=1))
    np.testing.assert_allclose(training.products(copy[:2]), copy[:2] @ copy.T)
    held = XT[:, ~inside] - XT[:, inside].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(training.held_out_rows(np.arange(8)), held)


def test_stepwise_regression_drops_an_early_stand_in():
    rng = np.random.default_rng(3)
    X = rng.standard_normal((150, 200))
    f = X[:, 0] + X[:, 1] + 0.3 * rng.standard_normal(150)
    X[:, 2] = X[:, 0] + X[:, 1] + 0.7 * X[:, 2]
    XT = standardize(X).XT
    training = TrainingFold(XT, np.ones(150, dtype=bool), sums_of_squares(XT))
    assert sorted(stepwise_features(training, f - f.mean(), Thresholds(200))) == [0, 1]


def test_qda_gives_the_posterior_of_normal_densities():
    XT, slices = sample(4, n=6000, p=2)
    scores, codes = XT.T[:5000] * [1e-4, 1e3], 2 * np.minimum(slices[:5000], 1)
    joint = np.array([
        np.mean(codes == c) * stats.multivariate_normal(
            XT[:, :5000][:, codes == c].mean(axis=1), np.cov(XT[:, :5000][:, codes == c])
        ).pdf(XT.T[:50])
        for c in (0, 2)
    ])  # fmt: skip
    qda = predictor_from_arrays(fit_qda(scores, codes).to_arrays())
    np.testing.assert_allclose(qda.predict_proba(scores[:50]).T, joint / joint.sum(0), atol=3e-3)
    assert set(qda.predict(scores)) == {0, 2}


def test_calibration_mends_the_overconfidence_of_heavy_tails():
    rng, codes = np.random.default_rng(0), np.arange(4000) % 2
    scores = (rng.standard_normal(4000) + 4 * (codes ^ (rng.random(4000) < 0.02)))[:, None]
    plain = fit_qda(scores[:400], codes[:400])
    tempered = fit_predictor(scores[:400], Classes(codes[:400]))
    losses = [log_loss(codes[400:], one.predict_proba(scores[400:])) for one in (plain, tempered)]
    assert tempered.temperature > 1 and losses[1] < losses[0]


def test_separated_classes_get_no_certainty():
    codes = np.arange(20) % 2
    scores = (np.random.default_rng(0).standard_normal(20) + 30 * codes)[:, None]
    predictor = fit_predictor(scores, Classes(codes), equal_spreads=True)
    right = predictor.predict_proba(scores)[np.arange(20), codes]
    assert right.mean() == pytest.approx(11 / 12, abs=0.01)  # Laplace's rule of succession


def test_the_regression_follows_a_curve_and_falls_back_on_the_mean():
    rng = np.random.default_rng(5)
    z = rng.standard_normal((300, 1))
    response = Number(z[:, 0] ** 2 + 0.1 * rng.standard_normal(300))
    fitted = predictor_from_arrays(fit_predictor(z, response).to_arrays())
    grid = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(fitted.predict(grid[:, None]), grid**2, atol=0.15)
    np.testing.assert_allclose(
        fit_predictor(z[:, :0], response).predict(z[:3, :0]), response.values.mean()
    )


def test_a_regression_on_few_anchors_predicts_as_one_on_all(monkeypatch):
    rng = np.random.default_rng(0)
    scores, new = rng.normal(size=(2, 700, 2))
    response = Number(np.sin(scores[:, 0]) * scores[:, 1] + rng.normal(0, 0.3, 700))
    few = fit_predictor(scores, response)
    monkeypatch.setattr("sdr.predictor._MOST_ANCHORS", 700)
    exact = fit_predictor(scores, response)
    assert len(few.anchors) < len(exact.anchors)
    assert np.std(few.predict(new) - exact.predict(new)) < 0.01
