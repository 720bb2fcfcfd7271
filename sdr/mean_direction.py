"""The directions along which the means differ: a shrunk and a stepwise fit compete.

Real classes mostly differ a little in many genes, which suits the lasso. Where a few genes carry
everything, the lasso lists false ones beside them, and stepwise regression predicts better.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from sdr.blocks import Array
from sdr.lasso import Lassos
from sdr.response import Response
from sdr.stepwise import stepwise_features

_PATH = np.geomspace(1.0, 0.03, 20)[1:]  # shares of the smallest lambda that gives zero
# The lasso chooses among the features whose own mean differs at this false discovery rate.
# Otherwise it lists dozens that differ in nothing, to cancel the noise of those that do.
_FDR = 0.2
# Where none does, many may still differ a little, and it chooses among this many leading ones.
_N_LEADING = 20


@dataclass(frozen=True)
class MeanDirections:
    directions: Array  # (k, n_features); k is 0, or at most the number of classes less one
    scores: Array  # (k, n_samples), each sample's from the inner fold that left it out
    gain: float  # n log of the held-out error of no model over that of the best fit

    @classmethod
    def none(cls, XT: Array) -> "MeanDirections":
        return cls(np.zeros((0, XT.shape[0])), np.zeros((0, XT.shape[1])), 0.0)


def mean_directions(XT: Array, response: Response, folds: Array) -> MeanDirections:
    F = _targets(response)
    lambdas = np.abs(F @ XT.T).max() / len(folds) * _PATH
    # Candidate 0 is no model, then come the lasso's path and, last, the stepwise fit.
    predictions, intercepts = np.empty((len(lambdas) + 2, *F.shape)), np.empty(F.shape)
    for fold in range(folds.max() + 1):
        held = folds == fold
        features, coefficients = _candidates(XT, F, ~held, lambdas)
        rows = XT[features]
        predictions[..., held] = coefficients @ (
            rows[:, held] - rows[:, ~held].mean(axis=1)[:, None]
        )
        intercepts[:, held] = F[:, ~held].mean(axis=1, keepdims=True)
    losses = ((F - intercepts - predictions) ** 2).sum(axis=1)
    errors = losses.mean(axis=1)
    features, coefficients = _candidates(XT, F, np.ones(len(folds), dtype=bool), lambdas)

    # The sparsest lasso within a standard error of the best, comparing sample by sample.
    excess = losses - losses[errors[:-1].argmin()]
    uncertainty = excess.std(axis=1) / len(folds) ** 0.5
    chosen = int(np.argmax(excess.mean(axis=1) <= uncertainty))
    # A weak signal is always within that reach of no model, so there half the margin decides.
    if not coefficients[chosen].any() and excess[0].mean() > uncertainty[0] / 2:
        chosen = int(errors[:-1].argmin())
    if coefficients[-1].any() and (
        errors[-1] < errors[:-1].min() or not coefficients[chosen].any()
    ):
        chosen = -1

    # The K one-against-the-rest fits of K classes hold K - 1 contrasts.
    contrasts = np.eye(len(F)) - (len(F) > 1) / len(F)
    fitted = contrasts @ coefficients[chosen] @ XT[features]
    vectors, values, _ = np.linalg.svd(fitted, full_matrices=False)
    kept = values > 1e-6
    mapping = (vectors[:, kept] / values[kept]).T @ contrasts * len(folds) ** 0.5
    directions = np.zeros((len(mapping), len(XT)))
    directions[:, features] = mapping @ coefficients[chosen]
    gain = len(folds) * np.log((errors[0] + 1e-12) / (errors.min() + 1e-12))
    return MeanDirections(directions, mapping @ predictions[chosen], float(gain))


def _targets(response: Response) -> Array:
    """The SIR pseudo-responses of the classes, or the normal scores of a continuous response."""
    if response.continuous:
        F = special.ndtri(stats.rankdata(response.values) / (len(response) + 1))[None]
    else:
        slices = response.slices(0)
        F = np.eye(slices.max() + 1)[int(slices.max() == 1) :, slices]
    return F - F.mean(axis=1, keepdims=True)


def _candidates(XT: Array, F: Array, training: Array, lambdas: Array) -> tuple[Array, Array]:
    """The features in play, and (n_candidates, n_targets, len(features)) coefficients."""
    XT, F = XT.compress(training, axis=1), F.compress(training, axis=1)
    XT -= XT.mean(axis=1, keepdims=True)
    F -= F.mean(axis=1, keepdims=True)
    steps = [stepwise_features(XT, f) for f in F]
    shifted = _shifted(XT, F)
    features = np.union1d(shifted, np.concatenate(steps)).astype(np.int64)
    coefficients = np.zeros((len(lambdas) + 2, len(F), len(features)))
    for target, chosen in enumerate(steps):
        values = np.linalg.lstsq(XT[chosen].T, F[target])[0]
        coefficients[-1, target, np.searchsorted(features, chosen)] = values
    if shifted.size:
        rows, places = XT[shifted], np.searchsorted(features, shifted)
        scale = max(rows.std(axis=1).max(), 1.0)  # the solver wants no variance above 1
        lassos = Lassos(rows / scale, (rows / scale).astype(np.float32), F)
        for step, lam in enumerate(lambdas, start=1):
            lassos.advance(np.arange(len(F)), np.full((len(F), 1), lam / scale))
            for target in range(len(F)):
                used, values = lassos.solution(target)
                coefficients[step, target, places[used]] = values / scale
    return features, coefficients


def _shifted(XT: Array, F: Array) -> Array:
    """The features that the lasso may use, by the F test of a regression on the targets."""
    _, values, basis = np.linalg.svd(F, full_matrices=False)
    basis = basis[values > 1e-8]
    left = XT.shape[1] - len(basis) - 1
    if not len(basis) or left < 1:
        return np.zeros(0, dtype=np.int64)
    explained = ((XT @ basis.T) ** 2).sum(axis=1) / (np.einsum("ij,ij->i", XT, XT) + 1e-12)
    p_values = special.betainc(left / 2, len(basis) / 2, 1.0 - np.minimum(explained, 1.0))
    count = np.sum(stats.false_discovery_control(p_values) <= _FDR) or _N_LEADING
    return np.sort(np.argsort(p_values, kind="stable")[:count])
