"""What each feature would add to a model's likelihood, for all features in one pass over X.

The figures only choose the features that get an exact fit, so float32 is precise enough.
"""

import numpy as np

from sdr.core.arrays import Array, by_features
from sdr.core.slice_moments import SliceMoments, pooling_weights

# A feature with less residual variance than this, given the model's scores, adds nothing new.
_MIN_RESIDUAL_VARIANCE = 1e-3


class FeatureGains:
    """Approximate gains for the standardized features ``XT`` (n_features, n_samples)."""

    def __init__(self, XT: Array, slices: Array, equal_spreads: bool) -> None:
        self._XT, self._XT32, self._slices = XT, XT.astype(np.float32), slices
        self._counts = np.bincount(slices).astype(np.float64)
        self._equal_spreads = equal_spreads
        self._shrinkage = pooling_weights(self._counts, equal_spreads)
        in_slice = slices == np.arange(len(self._counts))[:, None]
        self._masks = np.vstack([np.ones(len(slices)), in_slice])  # all, then each slice
        masks = self._masks.astype(np.float32)
        self._squares = by_features(lambda part: masks @ np.square(part), self._XT32.T)

    def as_entries(self, Z: Array, used: list[list[int]]) -> Array:
        """(len(used), n_features) score statistics for adding a feature to a direction.

        ``Z`` (n_scores, n_samples) holds the scores. Its last rows are the directions, which have
        the features ``used``. With u the unit vector for which x'u is proportional to the gradient
        in a new loading on x, the statistic is (x'u)^2 over the residual variance of x, given the
        direction's features and the other scores.
        """
        n_samples, n_fixed = Z.shape[1], len(Z) - len(used)
        moments = SliceMoments(Z, self._slices, self._equal_spreads)
        shrinkage = self._shrinkage[:, None, None]
        precisions = np.linalg.inv(moments.covariances)
        # Through the pooled covariance, every slice's precision also acts on the other slices.
        shared = (self._counts[:, None, None] / n_samples * shrinkage * precisions).sum(axis=0)
        precisions = (1.0 - shrinkage) * precisions + shared
        # The gradient in a new loading is the feature's inner product with these residuals.
        from_total = np.linalg.solve(moments.total, Z - Z.mean(axis=1, keepdims=True))
        from_slices = np.einsum("nij,jn->in", precisions[self._slices], moments.deviations)
        U = (from_total - from_slices)[n_fixed:]
        U /= np.maximum(np.linalg.norm(U, axis=1, keepdims=True), 1e-6)
        bases = [
            np.linalg.qr(np.vstack([self._XT[features], np.delete(Z, r, axis=0)]).T)[0].T
            for r, features in enumerate(used, start=n_fixed)
        ]
        squares = self._explained([*U[:, None], *bases])
        squared_gradients, explained = squares[: len(U)], squares[len(U) :]
        residual_variances = 1.0 - explained / n_samples
        statistics = squared_gradients / np.maximum(residual_variances, _MIN_RESIDUAL_VARIANCE)
        return np.where(residual_variances < _MIN_RESIDUAL_VARIANCE, 0.0, statistics)

    def as_directions(self, Z: Array) -> Array:
        """(n_features,) the likelihood ratio that each feature adds as a direction by itself.

        It is ``n log v - sum_h n_h log v_h``, where v and v_h are the feature's residual variances
        given the scores ``Z`` (n_scores, n_samples), in all samples and in slice h.
        """
        n_samples, terms = Z.shape[1], np.vstack([np.ones(Z.shape[1]), Z])
        bases = [np.linalg.qr((terms * mask).T)[0].T * mask for mask in self._masks]
        unexplained = np.maximum(self._squares - self._explained(bases), 0.0)
        total, within = unexplained[0] / n_samples, unexplained[1:]
        pooled = within.sum(axis=0) / n_samples
        within /= self._counts[:, None]
        within += self._shrinkage[:, None] * (pooled - within)
        gains = n_samples * np.log(total + 1e-6) - self._counts @ np.log(within + 1e-6)
        return np.where(total > _MIN_RESIDUAL_VARIANCE, gains, -np.inf)

    def _explained(self, bases: list[Array]) -> Array:
        """(len(bases), n_features) each feature's sum of squares along each set of unit rows."""
        squares = np.square(np.vstack(bases).astype(np.float32) @ self._XT32.T, dtype=np.float64)
        parts = np.split(squares, np.cumsum([len(basis) for basis in bases])[:-1])
        return np.array([part.sum(axis=0) for part in parts])
