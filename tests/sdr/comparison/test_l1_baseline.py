import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from sdr.comparison.baselines import l1
from sdr.comparison.baselines.l1 import fit_l1_logistic, l1_path
from sdr.design.classes import Classes
from sdr.design.number import Number


def data(kind, n=90, p=150):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    y = 2 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=n)
    cuts = {"continuous": None, "binary": [1], "three": [-1, 2]}[kind]
    return X, Number(y) if cuts is None else Classes(2 * np.digitize(y, cuts))


@pytest.mark.parametrize("kind", ["continuous", "binary", "three"])
def test_the_path_meets_its_optimality_conditions(kind):
    X, response = data(kind)
    classes = None if isinstance(response, Number) else np.unique(response.values)
    for model in l1_path(X, response.values, classes, np.geomspace(0.3, 0.01, 6)):
        if classes is None:
            residuals = (response.values - model.predict(X))[None]
        else:
            residuals = ((response.values[:, None] == classes) - model.predict_proba(X)).T
        gradient = residuals[-len(model.coefficients) :] @ X / len(X)
        active = model.coefficients != 0
        expected = model.penalty * np.sign(model.coefficients[active])
        np.testing.assert_allclose(gradient[active], expected, atol=3e-3)
        assert np.abs(gradient[~active]).max() < model.penalty + 3e-3
        assert np.abs(residuals.mean(axis=1)).max() < 3e-3
    assert active.sum() > 10


def test_the_lasso_equals_scikit_learn(monkeypatch):
    monkeypatch.setattr(l1, "_TOLERANCE", 1e-18)
    X, response = data("continuous")
    (model,) = l1_path(X, response.values, None, np.array([0.1]))
    reference = Lasso(alpha=0.1, tol=1e-12).fit(X, response.values)
    np.testing.assert_allclose(model.coefficients[0], reference.coef_, atol=1e-6)


@pytest.mark.parametrize("kind", ["binary", "three"])
def test_the_logistic_path_equals_glmnets(kind):
    known = json.loads((Path(__file__).with_name("data") / "glmnet.json").read_text())
    X, y = np.array(known["X"]), np.array(known[kind]["y"])
    path = list(l1_path(X, y, np.unique(y), np.array(known["penalties"])))
    coefficients = np.stack([model.coefficients for model in path], axis=-1)
    probabilities = np.stack([model.expected(X).T for model in path], axis=-1)
    assert path[-1].support.sum() > 10
    np.testing.assert_allclose(coefficients, known[kind]["coefficients"], atol=0.01)
    np.testing.assert_allclose(probabilities.squeeze(), known[kind]["probabilities"], atol=0.002)


@pytest.mark.parametrize("kind", ["binary", "three"])
def test_tuning_finds_the_signal_and_predicts(kind):
    X, response = data(kind, n=400)
    model = fit_l1_logistic(X[:100], response.take(np.arange(100)))
    assert model.support[:2].all()
    assert np.mean(model.predict(X[100:]) == response.values[100:]) > 0.7


def test_inner_folds_keep_replicates_together():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), 3)
    X = rng.normal(size=(30, 200))[groups] + 0.1 * rng.normal(size=(90, 200))
    grouped, ungrouped = (
        fit_l1_logistic(X, Classes(groups % 2, groups=groups)),
        fit_l1_logistic(X, Classes(groups % 2)),
    )
    assert grouped.penalty > 5 * ungrouped.penalty


def test_a_class_of_one_sample_is_fitted():
    X, _ = data("binary", n=8)
    model = fit_l1_logistic(X, Classes(np.array([0] * 7 + [1])))
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)
