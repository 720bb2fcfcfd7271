"""The reference predictors of a censored time: the Cox lasso and Cox ridge regression.

Each takes the penalty with the best cross-validated partial likelihood, as cv.glmnet does.
"""

from collections.abc import Iterator

import numpy as np

from sdr.comparison.baselines.ridge import sample_axes
from sdr.core.arrays import Array
from sdr.core.random import Stream, rng
from sdr.design.censored_time import CensoredTime
from sdr.design.folds import assign_folds
from sdr.survival.cox import fit_cox
from sdr.survival.follow_up import FollowUp
from sdr.survival.lasso import Path, cross_validate, largest_penalty, lasso_path
from sdr.survival.risk_sets import RiskSets

_LASSO_PATH = np.geomspace(1, 0.01, 50)  # of the smallest penalty that selects nothing
_RIDGE_PATH = np.geomspace(100, 1e-3, 11)  # of a sample's mean squared length
_FOLDS = 5


def fit_cox_lasso(X: Array, response: CensoredTime, seed: int = 0) -> Array:
    """(n_features,) coefficients for standardized ``X`` (n_samples, n_features)."""
    penalties = largest_penalty(X, response.follow_up) * _LASSO_PATH
    return _tuned(lasso_path, X, response, penalties, seed)


def fit_cox_ridge(X: Array, response: CensoredTime, seed: int = 0) -> Array:
    """(n_features,) coefficients. As for classes, the fit works in the span of the samples."""
    axes = sample_axes(X)
    coordinates = X @ axes
    squared_length = float((coordinates**2).sum(axis=1).mean()) or 1.0
    return axes @ _tuned(ridge_path, coordinates, response, squared_length * _RIDGE_PATH, seed)


def ridge_path(X: Array, follow_up: FollowUp, penalties: Array) -> Iterator[Array]:
    """Minimise -log-likelihood + penalty * |coefficients|^2 / 2, for each penalty in turn."""
    sets, coefficients = RiskSets(follow_up), None
    for penalty in penalties:
        coefficients = fit_cox(sets, X[:, None, :], coefficients, penalty).coefficients
        yield coefficients[0]


def _tuned(path: Path, X: Array, response: CensoredTime, penalties: Array, seed: int) -> Array:
    """The coefficients at the best penalty. The inner folds keep groups whole."""
    folds = assign_folds(response, _FOLDS, rng(seed, Stream.TUNING_FOLDS))
    best = cross_validate(path, X, response.follow_up, folds, penalties).best
    *_, coefficients = path(X, response.follow_up, penalties[: best + 1])
    return coefficients
