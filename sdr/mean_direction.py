"""The directions along which the means differ: a shrunk and a stepwise fit compete.

Real classes mostly differ a little in many genes, which suits the lasso. Where a few genes carry
everything, the lasso lists false ones beside them, and stepwise regression predicts better.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from sdr.blocks import Array
from sdr.lasso import Lassos
from sdr.response import Response
from sdr.sparse_likelihood import chance_level

_PATH = np.geomspace(1.0, 0.03, 25)  # of the smallest lambda that gives zero
_PATIENCE = 8  # steps past the lowest error
_MAX_STEPWISE = 20
_SE = 1.0
_MARGIN = 0.0


@dataclass(frozen=True)
class MeanDirections:
    directions: Array  # (k, n_features); k is 0, or at most the number of classes less one
    scores: Array  # (k, n_samples), each sample's from the inner fold that left it out
    gain: float  # n log of the held-out error of no model over that of the better fit

    @classmethod
    def none(cls, XT: Array) -> "MeanDirections":
        return cls(np.zeros((0, XT.shape[0])), np.zeros((0, XT.shape[1])), 0.0)


@dataclass(frozen=True)
class _Candidate:
    coefficients: Array  # (n_targets, n_features), from all samples
    predictions: Array  # (n_targets, n_samples), held out
    losses: Array  # (n_samples,)


def mean_directions(XT: Array, response: Response, folds: Array) -> MeanDirections:
    F = _targets(response)
    training = folds != np.arange(folds.max() + 2)[:, None]  # the last row holds nothing out
    path = _lasso_path(XT, F, training)
    lowest = min(path, key=lambda one: one.losses.mean())
    shrunk = next(one for one in path if not _clearly_worse(one, lowest, _SE))
    stepwise = _stepwise(XT, F, training)
    sparse = stepwise.coefficients.any() and _clearly_worse(lowest, stepwise, _MARGIN)
    chosen = stepwise if sparse else shrunk
    error = min(lowest.losses.mean(), stepwise.losses.mean())
    gain = len(folds) * np.log((path[0].losses.mean() + 1e-12) / (error + 1e-12))

    # The K one-against-the-rest fits of K classes hold K - 1 contrasts.
    contrasts = np.eye(len(F)) - (len(F) > 1) / len(F)
    fitted = contrasts @ chosen.coefficients @ XT
    vectors, values, _ = np.linalg.svd(fitted, full_matrices=False)
    kept = values > 1e-6
    mapping = (vectors[:, kept] / values[kept]).T @ contrasts * len(folds) ** 0.5
    return MeanDirections(mapping @ chosen.coefficients, mapping @ chosen.predictions, float(gain))


def _targets(response: Response) -> Array:
    """The SIR pseudo-responses of the classes, or the normal scores of a continuous response."""
    if response.continuous:
        F = stats.norm.ppf(stats.rankdata(response.values) / (len(response) + 1))[None]
    else:
        slices = response.slices(0)
        F = np.eye(slices.max() + 1)[int(slices.max() == 1) :, slices]
    return F - F.mean(axis=1, keepdims=True)


def _clearly_worse(one: _Candidate, other: _Candidate, margin: float) -> bool:
    """Whether the held-out losses differ by more than ``margin`` standard errors, in pairs."""
    excess = one.losses - other.losses
    return bool(excess.mean() > margin * excess.std() / len(excess) ** 0.5)


def _candidate(F: Array, training: Array, coefficients: Array, residuals: Array) -> _Candidate:
    """``residuals`` are (n_targets, len(training), n_samples)."""
    held_out = (residuals * ~training).sum(axis=1)
    # A fold's own intercept moves against the samples that it leaves out, so it is no prediction.
    intercepts = (F @ training.T / training.sum(axis=1)) @ ~training
    return _Candidate(coefficients, F - intercepts - held_out, (held_out**2).sum(axis=0))


def _lasso_path(XT: Array, F: Array, training: Array) -> list[_Candidate]:
    n_fits, n_samples = training.shape
    problems = np.arange(len(F) * n_fits)
    responses, masks = np.repeat(F, n_fits, axis=0), np.tile(training, (len(F), 1))
    lassos = Lassos(XT, XT.astype(np.float32), responses, masks)
    largest = np.abs(F @ XT.T).max() / n_samples
    path: list[_Candidate] = []
    for step, share in enumerate(_PATH if largest > 1e-10 else _PATH[:1]):
        if step:
            lassos.advance(problems, np.full((len(problems), 1), largest * share))
        coefficients = lassos.coefficients()[n_fits - 1 :: n_fits].toarray()
        residuals = lassos.residuals.reshape(len(F), n_fits, n_samples)
        path.append(_candidate(F, training, coefficients, residuals))
        if step - np.argmin([one.losses.mean() for one in path]) >= _PATIENCE:
            break
    return path


def _stepwise(XT: Array, F: Array, training: Array) -> _Candidate:
    coefficients = np.zeros((len(F), len(XT)))
    residuals = np.empty((len(F), *training.shape))
    for k, rows in enumerate(training):
        part = XT.compress(rows, axis=1)
        means = part.mean(axis=1, keepdims=True)
        part -= means
        for t, f in enumerate(F - F[:, rows].mean(axis=1, keepdims=True)):
            features = stepwise_features(part, f[rows])
            values = np.linalg.lstsq(part[features].T, f[rows])[0]
            residuals[t, k] = f - values @ (XT[features] - means[features])
            if rows.all():
                coefficients[t, features] = values
    return _candidate(F, training, coefficients, residuals)


def stepwise_features(XT: Array, f: Array) -> list[int]:
    """The features whose least-squares fit to ``f`` most exceeds chance. Both are centred."""
    n_features, n_samples = XT.shape
    total = float(f @ f)

    def worth(features: list[int]) -> float:
        if not features:
            return 0.0
        residual = f - np.linalg.lstsq(XT[features].T, f)[0] @ XT[features]
        ratio = (n_samples - len(features) - 1) * np.log(
            total / (residual @ residual + 1e-12 * total)
        )
        return float(ratio - chance_level(n_features, (len(features),), len(features)))

    chosen: list[int] = []
    best, highest = [], 0.0
    residual, left = f.copy(), np.einsum("ij,ij->i", XT, XT)
    limit = min(_MAX_STEPWISE, n_samples // 4, n_features) if total > 1e-10 else 0
    while len(chosen) < min(limit, len(best) + 2):
        gains = (XT @ residual) ** 2 / np.where(left > 1e-6 * n_samples, left, np.inf)
        if gains.max() <= 1e-12 * total:
            break
        chosen.append(int(gains.argmax()))
        new = np.linalg.qr(XT[chosen].T)[0][:, -1]
        residual -= (residual @ new) * new
        left -= (XT @ new) ** 2
        # An early choice may have stood in for later ones.
        pruned = list(chosen)
        while pruned:
            smaller = max(([j for j in pruned if j != gone] for gone in pruned), key=worth)
            if worth(smaller) < worth(pruned):
                break
            pruned = smaller
        if worth(pruned) > highest:
            best, highest = pruned, worth(pruned)
    return best
