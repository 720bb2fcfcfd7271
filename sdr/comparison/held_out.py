"""Tune a path of estimates by the distance correlation of held-out samples with the response."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sdr.comparison.losses import Loss
from sdr.core.arrays import Array
from sdr.design.response import Response

_PATIENCE = 2  # steps without a better score before a path is left


class Subspace(NamedTuple):
    """An estimate of the central subspace that uses only some features."""

    rows: Array  # the features used
    basis: Array  # (len(rows), d), orthonormal columns

    @classmethod
    def spanned_by(cls, rows: Array, B: Array, limit: int | None = None) -> "Subspace":
        """The leading left singular vectors of ``B``, up to its rank."""
        used = B.any(axis=1)
        vectors, values, _ = np.linalg.svd(B[used], full_matrices=False)
        return cls(rows[used], vectors[:, values > 1e-8 * values.max(initial=0.0)][:, :limit])


# A path yields, for each value of its main penalty, one estimate for each value of a second one.
SolutionPath = Callable[[Loss], Iterator[list[Subspace]]]


class HeldOut:
    """The loss on all samples and without each fold."""

    def __init__(
        self, XT: Array, response: Response, folds: Array, loss_on: Callable[[Array], Loss]
    ) -> None:
        """``loss_on`` builds the loss from the samples marked in its argument."""
        self.whole = loss_on(np.ones(len(folds), dtype=bool))
        held = [folds == k for k in range(folds.max() + 1)]
        self._losses = [loss_on(~samples) for samples in held]
        self._XT = [XT[:, samples] for samples in held]
        self._y = [double_centre(response.take(samples).distances()) for samples in held]

    def tune(self, path: SolutionPath, dimension: int | None) -> tuple[float, Subspace]:
        """The best score, and the estimate from all samples at that point of the path.

        An estimate that falls short of a given ``dimension`` ranks below all that reach it.
        """
        best, best_step, best_index = -np.inf, 0, 0
        for step, by_fold in enumerate(zip(*map(path, self._losses), strict=False)):
            scores = self._scores(by_fold, dimension or 1)
            if scores.max() > best:
                best, best_step, best_index = scores.max(), step, int(scores.argmax())
            if best > 0.0 and step - best_step >= _PATIENCE:
                break
        steps = list(islice(path(self.whole), best_step + 1))
        nothing = Subspace(np.zeros(0, dtype=np.int64), np.zeros((0, 0)))
        return float(best), steps[-1][best_index] if steps else nothing

    def _scores(self, by_fold: Sequence[list[Subspace]], min_dimension: int) -> Array:
        """Each estimate's mean distance correlation, less 1 in a fold where it is too small."""
        scores = [
            [
                distance_correlation(XT[rows].T @ basis, y) - (basis.shape[1] < min_dimension)
                for rows, basis in estimates
            ]
            for estimates, XT, y in zip(by_fold, self._XT, self._y, strict=True)
        ]
        return np.mean(scores, axis=0)


def distance_correlation(points: Array, centred_distances: Array) -> float:
    """Szekely, Rizzo and Bakirov's statistic, given the other variable's centred distances."""
    own = double_centre(cdist(points, points))
    scale = np.linalg.norm(own) * np.linalg.norm(centred_distances)
    if not scale:
        return 0.0
    covariance = max(float(np.vdot(own, centred_distances)), 0.0)
    return float(np.sqrt(covariance / scale))


def double_centre(distances: Array) -> Array:
    """Subtract the row and the column means of a symmetric matrix, and add the grand mean."""
    means = distances.mean(axis=0)
    return distances - means - means[:, None] + means.mean()
