"""Prediction from the reduced predictors: QDA for classes, a smooth regression otherwise."""

from dataclasses import dataclass, fields, replace
from functools import singledispatch

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import log_softmax, softmax

from sdr.core.arrays import Array, Arrays
from sdr.core.slice_moments import SliceMoments
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.response import Response, group_codes
from sdr.survival.risk_score import RiskScore, fit_risk_score

_RIDGES = np.geomspace(1e-3, 1e3, 13)
_MOST_ANCHORS = 500
_LOG_TEMPERATURES = (-5.0, 15.0)  # the range that calibration searches: wider than any fit needs


class _Stored:
    """A predictor whose fields are all arrays, so that it can be stored without pickle."""

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}


@dataclass(frozen=True)
class QDA(_Stored):
    """Quadratic discriminant analysis, each class's covariance shrunk to the pooled one.

    scikit-learn's shrinks to the identity, and refuses a class of one sample or no predictor.
    """

    classes: Array  # the codes seen in training
    priors: Array  # (n_classes,)
    means: Array  # (n_classes, d)
    covariances: Array  # (n_classes, d, d)
    # Divides the log densities, so that above 1 the probabilities move towards the priors. Models
    # that were stored without it have 1.
    temperature: Array | float = 1.0

    def predict_proba(self, scores: Array) -> Array:
        """(n_samples, n_classes) posterior probabilities for ``scores`` (n_samples, d)."""
        log_densities = self.log_densities(scores) / self.temperature
        return softmax(np.log(self.priors) + log_densities, axis=1)

    def log_densities(self, scores: Array) -> Array:
        """(n_samples, n_classes) up to a constant."""
        deviations = scores - self.means[:, None, :]
        distances = np.einsum(
            "hni,hij,hnj->nh", deviations, np.linalg.inv(self.covariances), deviations
        )
        log_determinants = np.linalg.slogdet(self.covariances)[1]
        return -(distances + log_determinants) / 2

    def predict(self, scores: Array) -> Array:
        return self.classes[self.predict_proba(scores).argmax(axis=1)]

    forecast = predict_proba  # what a scorer pools: all that a predictor says of a sample


@dataclass(frozen=True)
class SmoothRegression(_Stored):
    """Kernel ridge regression on the standardized scores.

    The kernel ``a'b + exp(-|a - b|^2 / (2 d))`` is a linear trend plus a smooth part.
    """

    whitening: Array  # (d, d)
    anchors: Array  # (n_anchors, d) whitened training scores: all, or some of a large series
    weights: Array  # (n_anchors,)
    intercept: Array  # a scalar

    def predict(self, scores: Array) -> Array:
        return self.intercept + _kernel(scores @ self.whitening, self.anchors) @ self.weights

    forecast = predict


Predictor = QDA | SmoothRegression | RiskScore


def fit_predictor(scores: Array, response: Response, equal_spreads: bool = False) -> Predictor:
    """Fit to (n_samples, d) scores. With d = 0 it predicts the largest class, or the mean.

    With ``equal_spreads`` all classes get the pooled covariance, so the boundaries are linear.
    """
    return _fit_for(response, scores, equal_spreads)


@singledispatch
def _fit_for(response: Response, scores: Array, equal_spreads: bool) -> Predictor:
    return _fit_regression(scores, response.values)


@_fit_for.register
def _(response: Classes, scores: Array, equal_spreads: bool) -> Predictor:
    return calibrated(fit_qda(scores, response.values, equal_spreads), scores, response)


@_fit_for.register
def _(response: CensoredTime, scores: Array, equal_spreads: bool) -> Predictor:
    return fit_risk_score(scores, response.follow_up)


def predictor_from_arrays(arrays: Arrays) -> Predictor:
    """The inverse of ``to_arrays``."""
    kind = QDA if "classes" in arrays else RiskScore if "slopes" in arrays else SmoothRegression
    return kind(**{f.name: arrays[f.name] for f in fields(kind) if f.name in arrays})


def fit_qda(scores: Array, codes: Array, equal_spreads: bool = False) -> QDA:
    """Fit to ``scores`` (n_samples, d) and the class ``codes`` (n_samples,)."""
    classes, slices = np.unique(codes, return_inverse=True)
    scale = _standard_deviations(scores)
    moments = SliceMoments((scores / scale).T, slices, equal_spreads)
    covariances = moments.covariances * np.outer(scale, scale)
    return QDA(classes, moments.counts / len(codes), moments.means * scale, covariances)


def calibrated(model: QDA, scores: Array, response: Response) -> QDA:
    """``model`` at the temperature of least log loss on ``scores``, which should be cross-fitted.

    Scores have heavier tails than normal densities expect, which makes QDA overconfident. As in
    Platt (1999), a sample of a class with m independent members counts as belonging to the others
    with weight 1 / (m + 2), so that separated classes do not get certainty.
    """
    n_classes = len(model.classes)
    if not scores.shape[1] or n_classes < 2:
        return model
    is_class, group = response.values[:, None] == model.classes, group_codes(response)
    members = np.array([len(np.unique(group[in_class])) for in_class in is_class.T])
    doubt = (is_class @ (1.0 / (members + 2)))[:, None]
    targets = np.where(is_class, 1.0 - doubt, doubt / (n_classes - 1))
    log_priors, log_densities = np.log(model.priors), model.log_densities(scores)

    def log_loss(log_temperature: float) -> float:
        tempered = log_priors + log_densities / np.exp(log_temperature)
        return float(-np.sum(targets * log_softmax(tempered, axis=1)))

    best = minimize_scalar(log_loss, bounds=_LOG_TEMPERATURES, method="bounded")
    return replace(model, temperature=float(np.exp(best.x)))


def _fit_regression(scores: Array, values: Array) -> SmoothRegression:
    """Solve ``(K + ridge I) w = y`` at the ridge with the least leave-one-out error."""
    whitening = np.diag(1.0 / _standard_deviations(scores))
    anchors, centred = scores @ whitening, values - values.mean()
    if len(anchors) > _MOST_ANCHORS:
        return SmoothRegression(whitening, *_on_few_anchors(anchors, centred), values.mean())
    eigenvalues, vectors = np.linalg.eigh(_kernel(anchors, anchors))
    inverses = 1.0 / (np.maximum(eigenvalues, 0.0)[:, None] + _RIDGES)
    weights = vectors @ (inverses * (vectors.T @ centred)[:, None])
    # The leave-one-out residual of sample i is w_i / inv(K + ridge I)_ii.
    residuals = weights / (vectors**2 @ inverses)  # (n_samples, n_ridges)
    best = (residuals**2).sum(axis=0).argmin()
    return SmoothRegression(whitening, anchors, weights[:, best], np.asarray(values.mean()))


def _on_few_anchors(points: Array, centred: Array) -> tuple[Array, Array]:
    """Anchors and their weights, for a regression on the kernels of some of the ``points``.

    This is Nystrom's approximation, which needs no n x n matrix. The kernel is so smooth in a few
    dimensions that it changes almost nothing.
    """
    anchors = points[np.random.default_rng(0).permutation(len(points))[:_MOST_ANCHORS]]
    eigenvalues, vectors = np.linalg.eigh(_kernel(anchors, anchors))
    kept = eigenvalues > 1e-10 * eigenvalues[-1]
    to_features = vectors[:, kept] / np.sqrt(eigenvalues[kept])
    U, singular, VT = np.linalg.svd(_kernel(points, anchors) @ to_features, full_matrices=False)
    singular = singular[:, None]
    coordinates = singular / (singular**2 + _RIDGES) * (U.T @ centred)[:, None]
    leverages = U**2 @ (singular**2 / (singular**2 + _RIDGES))
    residuals = (centred[:, None] - U @ (singular * coordinates)) / (1 - leverages)
    return anchors, to_features @ VT.T @ coordinates[:, (residuals**2).sum(axis=0).argmin()]


def _kernel(a: Array, b: Array) -> Array:
    if not a.shape[1]:
        return np.zeros((len(a), len(b)))
    return a @ b.T + np.exp(-cdist(a, b, "sqeuclidean") / (2.0 * a.shape[1]))


def _standard_deviations(scores: Array) -> Array:
    deviations = scores.std(axis=0)
    return np.where(deviations > 0.0, deviations, 1.0)
