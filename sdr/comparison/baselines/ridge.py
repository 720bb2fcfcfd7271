"""The dense reference predictor: ridge logistic regression, or ridge regression.

It uses every feature. Where it clearly beats the sparse methods, the signal is spread over more
features than a short list can hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge

from sdr.core.arrays import Array
from sdr.core.random import Stream, rng
from sdr.design.folds import assign_folds
from sdr.design.response import Response

# The penalties, as multiples of a sample's mean squared length: from almost the null model to
# almost no shrinkage, a factor of three apart.
_PATH = np.geomspace(100, 1e-3, 11)
_FOLDS = 5
_MOST_FOR_NEWTON = 200  # coefficients, up to which Newton's method is the faster
_SMALLEST_PROBABILITY = 1e-5
# From the samples' coordinates and their response, the fit at each penalty.
_Path = Callable[[Array, Array], Iterator[LogisticRegression | Ridge]]


@dataclass(frozen=True)
class RidgeModel:
    """A fitted model, at one penalty."""

    axes: Array  # (n_features, rank) orthonormal; the estimator reads the coordinates on them
    estimator: LogisticRegression | Ridge

    def predict(self, X: Array) -> Array:
        """(n_samples, n_classes) probabilities, or (n_samples,) values of a continuous response."""
        if isinstance(self.estimator, Ridge):
            return self.estimator.predict(X @ self.axes)
        return self.estimator.predict_proba(X @ self.axes)


def fit_ridge_regression(X: Array, response: Response, seed: int = 0) -> RidgeModel:
    """Fit the values to standardized ``X`` (n_samples, n_features) by least squares."""
    return _tuned(_regression_path, X, response, seed)


def fit_ridge_logistic(X: Array, response: Response, seed: int = 0) -> RidgeModel:
    """Fit the classes to standardized ``X`` (n_samples, n_features)."""
    return _tuned(_logistic_path, X, response, seed)


def _tuned(path: _Path, X: Array, response: Response, seed: int) -> RidgeModel:
    """The model at the penalty of least held-out deviance.

    The coefficients lie in the span of the samples, so the fit works on their coordinates in it:
    at most n_samples columns, however many features there are. The inner folds keep groups whole.
    """
    axes = sample_axes(X)
    coordinates = X @ axes
    folds = assign_folds(response, _FOLDS, rng(seed, Stream.TUNING_FOLDS))
    losses = np.zeros(len(_PATH))
    for fold in range(folds.max() + 1):
        held_out = folds == fold
        training = response.take(~held_out)
        if len(np.unique(training.values)) < 2:
            continue  # every penalty would predict alike
        for step, estimator in enumerate(path(coordinates[~held_out], training.values)):
            losses[step] += _loss(estimator, coordinates[held_out], response.values[held_out])
    fits = path(coordinates, response.values)
    return RidgeModel(axes, next(islice(fits, int(losses.argmin()), None)))


def sample_axes(X: Array) -> Array:
    """(n_features, rank) an orthonormal basis of the rows of ``X``; a zero column if it is zero."""
    by_samples = len(X) <= X.shape[1]  # the smaller of the two Gram matrices serves
    eigenvalues, vectors = np.linalg.eigh(X @ X.T if by_samples else X.T @ X)
    kept = eigenvalues > 1e-10 * eigenvalues[-1]
    if not kept.any():
        return np.zeros((X.shape[1], 1))
    return X.T @ (vectors[:, kept] / np.sqrt(eigenvalues[kept])) if by_samples else vectors[:, kept]


def _penalties(coordinates: Array) -> Array:
    return (float((coordinates**2).sum(axis=1).mean()) or 1.0) * _PATH


def _regression_path(coordinates: Array, values: Array) -> Iterator[Ridge]:
    return (Ridge(alpha=penalty).fit(coordinates, values) for penalty in _penalties(coordinates))


def _logistic_path(coordinates: Array, codes: Array) -> Iterator[LogisticRegression]:
    """Each fit starts from the one before, and overwrites it."""
    is_small = coordinates.shape[1] <= _MOST_FOR_NEWTON and len(np.unique(codes)) == 2
    # Newton's line search warns if it starts at the solution, as it may when nothing varies.
    solver = "newton-cholesky" if is_small and coordinates.any() else "lbfgs"
    logistic = LogisticRegression(solver=solver, tol=1e-5, max_iter=1000, warm_start=True)
    for penalty in _penalties(coordinates):
        yield logistic.set_params(C=1 / penalty).fit(coordinates, codes)


def _loss(estimator: LogisticRegression | Ridge, coordinates: Array, truth: Array) -> float:
    """The squared error, or minus the log-likelihood of the classes that were seen in training."""
    if isinstance(estimator, Ridge):
        return float(np.sum((estimator.predict(coordinates) - truth) ** 2))
    probabilities = estimator.predict_proba(coordinates)[truth[:, None] == estimator.classes_]
    return float(-np.log(np.maximum(probabilities, _SMALLEST_PROBABILITY)).sum())
