import numpy as np
import pytest
from sklearn.base import clone

from sdr.comparison.baselines.ridge import fit_ridge_logistic, fit_ridge_regression
from sdr.design.classes import Classes
from sdr.design.number import Number


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_the_fit_in_the_samples_span_equals_that_on_all_features(n_classes):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 200)) + rng.normal(size=(80, 1))
    y = X[:60].mean(axis=1)
    if n_classes:
        y = np.digitize(y, [-0.4, 0.4][: n_classes - 1])
        model = fit_ridge_logistic(X[:60], Classes(y))
    else:
        model = fit_ridge_regression(X[:60], Number(y))
    direct = clone(model.estimator).set_params(tol=1e-10).fit(X[:60], y)
    expected = direct.predict_proba(X[60:]) if n_classes else direct.predict(X[60:])
    assert np.ptp(expected) > 0.5
    np.testing.assert_allclose(model.predict(X[60:]), expected, atol=0.02)


def test_replicated_noise_is_shrunk_only_if_its_groups_are_known():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), 3)
    X = rng.normal(size=(30, 200))[groups] + 0.1 * rng.normal(size=(90, 200))
    grouped, ungrouped = (
        fit_ridge_logistic(X, Classes(groups % 2, groups=g)) for g in (groups, None)
    )
    assert grouped.estimator.C < ungrouped.estimator.C / 100


def test_a_class_of_one_sample_and_constant_features_give_the_class_shares():
    model = fit_ridge_logistic(np.zeros((8, 3)), Classes(np.array([0] * 7 + [1])))
    np.testing.assert_allclose(model.predict(np.ones((1, 3))), [[7 / 8, 1 / 8]], atol=1e-3)
