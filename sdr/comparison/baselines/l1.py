"""The reference predictor: L1 logistic regression, or the lasso, tuned by cross-validation.

It solves glmnet's problem along a path with warm starts and takes the penalty of least held-out
deviance. scikit-learn's solvers take minutes for that at 10,000 genes, and it runs in every fold.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from sdr.core.arrays import Array
from sdr.core.jit import kernel
from sdr.core.random import Stream, rng
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.solvers.caps import report_iteration_cap

_PATH = np.geomspace(1, 0.01, 30)  # of the smallest penalty that selects nothing; glmnet's range
_FOLDS = 5
_TOLERANCE = 1e-7  # on the loss that one coordinate step gains, relative to the targets' variance
_MAX_STEPS = 1000


@dataclass(frozen=True)
class L1Model:
    """A fitted linear or logistic model, at one penalty."""

    coefficients: Array  # (outputs, n_features); one output unless there are over two classes
    intercepts: Array
    classes: Array | None  # codes seen in training; None for a continuous response
    penalty: float

    @property
    def support(self) -> Array:
        return np.any(self.coefficients != 0, axis=0)

    def expected(self, X: Array) -> Array:
        """(outputs, n_samples) expected targets."""
        used = self.support
        linear = self.coefficients[:, used] @ X[:, used].T + self.intercepts[:, None]
        if self.classes is None:
            return linear
        return expit(linear) if len(linear) == 1 else softmax(linear, axis=0)

    def predict_proba(self, X: Array) -> Array:
        expected = self.expected(X)
        return (np.vstack([1 - expected, expected]) if len(expected) == 1 else expected).T

    def predict(self, X: Array) -> Array:
        if self.classes is None:
            return self.expected(X)[0]
        return self.classes[self.predict_proba(X).argmax(axis=1)]


def fit_lasso(X: Array, response: Response, seed: int = 0) -> L1Model:
    """Fit the values to standardized ``X`` (n_samples, n_features) by least squares."""
    return _tuned(X, response, None, seed)


def fit_l1_logistic(X: Array, response: Response, seed: int = 0) -> L1Model:
    """Fit the classes to standardized ``X`` (n_samples, n_features)."""
    return _tuned(X, response, np.unique(response.values), seed)


def _tuned(X: Array, response: Response, classes: Array | None, seed: int) -> L1Model:
    """The model at the best penalty. The inner folds keep groups whole."""
    targets = _targets(response.values, classes)
    residuals = targets - targets.mean(axis=1, keepdims=True)
    # Just above the largest gradient, so that rounding selects nothing at the first penalty.
    penalties = np.abs(residuals @ X).max() / len(X) * (1 + 1e-9) * _PATH

    folds = assign_folds(response, _FOLDS, rng(seed, Stream.TUNING_FOLDS))
    loss = np.zeros(len(penalties))
    for fold in range(folds.max() + 1):
        held = folds == fold
        if held.all():  # a single group: nothing to tune on, so nothing is selected
            break
        X_held, truth = X[held], response.values[held]
        for step, model in enumerate(l1_path(X[~held], response.values[~held], classes, penalties)):
            if classes is None:
                loss[step] += np.sum((model.predict(X_held) - truth) ** 2)
            else:
                probability = model.predict_proba(X_held)[truth[:, None] == classes]
                loss[step] -= np.log(np.maximum(probability, 1e-5)).sum()
    *_, model = l1_path(X, response.values, classes, penalties[: loss.argmin() + 1])
    return model


def _targets(values: Array, classes: Array | None) -> Array:
    """(outputs, n_samples) the values, or the class indicators; only the second of two."""
    if classes is None:
        return values[None].astype(np.float64)
    return (values == (classes[1:] if len(classes) == 2 else classes)[:, None]).astype(np.float64)


def l1_path(X: Array, values: Array, classes: Array | None, penalties: Array) -> Iterator[L1Model]:
    """Minimise deviance / 2n + penalty * |coefficients|_1, for each penalty in falling order."""
    targets = _targets(values, classes)
    coefficients = np.zeros((len(targets), X.shape[1]))
    intercepts = targets.mean(axis=1)
    if classes is not None:
        shares = np.clip(intercepts, 1e-9, 1 - 1e-9)
        intercepts = np.log(shares / (1 - shares) if len(shares) == 1 else shares)
    tolerance = _TOLERANCE * max(targets.var(), 1e-300)
    model = L1Model(coefficients, intercepts, classes, np.inf)
    gradient = np.abs((targets - model.expected(X)) @ X).max(axis=0) / len(X)
    for penalty in penalties:
        working = model.support
        while True:
            violators = np.flatnonzero((gradient > penalty) & ~working)
            if model.penalty == penalty and not violators.size:
                break
            worst = violators[np.argsort(-gradient[violators])[: len(X)]]
            working[worst] = True
            part = np.ascontiguousarray(coefficients[:, working])
            features = np.ascontiguousarray(X[:, working].T)
            logistic = classes is not None
            if not _solve(features, targets, part, intercepts, penalty, logistic, tolerance):
                report_iteration_cap("The L1 baseline", _MAX_STEPS)
            coefficients[:, working] = part
            model = L1Model(coefficients.copy(), intercepts.copy(), classes, float(penalty))
            gradient = np.abs((targets - model.expected(X)) @ X).max(axis=0) / len(X)
        yield model


@kernel
def _solve(
    features: Array,
    targets: Array,
    coefficients: Array,
    intercepts: Array,
    penalty: float,
    logistic: bool,
    tolerance: float,
) -> bool:
    """Newton steps, one output at a time, each a weighted lasso (Friedman et al. 2010).

    Returns whether they converged.
    """
    n_outputs, n = targets.shape
    linear, weights, residual = np.empty((n_outputs, n)), np.ones(n), np.empty(n)
    for _ in range(_MAX_STEPS):
        gain = 0.0
        for k in range(n_outputs):
            for i in range(n):
                linear[k, i] = intercepts[k]
            for j in range(len(features)):
                for i in range(n):
                    linear[k, i] += coefficients[k, j] * features[j, i]
        for k in range(n_outputs):
            for i in range(n):
                expected = linear[k, i]
                if logistic:
                    normaliser = np.exp(-expected) if n_outputs == 1 else 0.0
                    for other in range(n_outputs):
                        normaliser += np.exp(linear[other, i] - expected)
                    expected = 1 / normaliser
                    weights[i] = max(expected * (1 - expected), 1e-5)
                residual[i] = targets[k, i] - expected
                linear[k, i] += residual[i] / weights[i]
            shift, first_gain = _descend(
                features, weights, residual, coefficients[k], penalty * n, tolerance * n
            )
            intercepts[k] += shift
            gain = max(gain, first_gain)
            for i in range(n):
                linear[k, i] -= residual[i] / weights[i]
        if gain < tolerance * n:
            return True
    return False


@kernel
def _descend(
    features: Array,
    weights: Array,
    residual: Array,
    coefficients: Array,
    penalty: float,
    tolerance: float,
) -> tuple[float, float]:
    """Coordinate descent in place. Returns the intercept's change and the first sweep's gain."""
    curvature = np.zeros(len(features))
    for j in range(len(features)):
        for i in range(len(weights)):
            curvature[j] += weights[i] * features[j, i] ** 2
    shift, first_gain, total = 0.0, 0.0, weights.sum()
    for sweep in range(_MAX_STEPS):
        step = residual.sum() / total
        shift += step
        for i in range(len(weights)):
            residual[i] -= step * weights[i]
        gain = total * step**2
        for j in range(len(features)):
            partial_gradient = curvature[j] * coefficients[j]
            for i in range(len(weights)):
                partial_gradient += features[j, i] * residual[i]
            new = (
                (partial_gradient - np.sign(partial_gradient) * penalty) / curvature[j]
                if abs(partial_gradient) > penalty
                else 0.0
            )
            step, coefficients[j] = new - coefficients[j], new
            if step:
                for i in range(len(weights)):
                    residual[i] -= step * weights[i] * features[j, i]
                gain = max(gain, curvature[j] * step**2)
        if sweep == 0:
            first_gain = gain
        if gain < tolerance:
            break
    return shift, first_gain
