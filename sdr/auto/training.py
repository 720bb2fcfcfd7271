"""The features on a fold's training samples, without a copy of the matrix."""

import numpy as np

from sdr.core.arrays import Array, feature_runs


def sums_of_squares(XT: Array) -> Array:
    """(n_features,) over all samples."""
    return np.einsum("ij,ij->i", XT, XT)


class TrainingFold:
    """Standardized features, restricted to the training samples and centred on those.

    Parameters
    ----------
    XT : (n_features, n_all_samples) standardized features
    is_training : (n_all_samples,) bool
    total_squares : ``sums_of_squares(XT)``, which all folds share

    Attributes
    ----------
    n_samples : the number of training samples
    means, squares : (n_features,) their means, and their sums of squares about those
    """

    def __init__(self, XT: Array, is_training: Array, total_squares: Array) -> None:
        self._XT, self.is_training = XT, is_training
        self.n_features, self.n_samples = len(XT), int(is_training.sum())
        # A feature sums to zero over all samples, so the few held-out ones give both moments.
        held_out = XT.compress(~is_training, axis=1)
        self.means = -held_out.sum(axis=1) / self.n_samples
        uncentred = total_squares - sums_of_squares(held_out)
        self.squares = np.maximum(uncentred - self.n_samples * self.means**2, 0.0)

    def rows(self, features: Array | list[int]) -> Array:
        """(len(features), n_samples) centred training values."""
        rows = np.empty((len(features), self.n_samples))
        for run in feature_runs(rows.T.shape):  # twice as fast as one index for both axes
            rows[run] = self._XT[features[run]].compress(self.is_training, axis=1)
        rows -= self.means[features, None]
        return rows

    def held_out_rows(self, features: Array) -> Array:
        """(len(features), n_held_out) values of the other samples, less the training means."""
        return self._XT[np.ix_(features, ~self.is_training)] - self.means[features, None]

    def products(self, centred: Array) -> Array:
        """(..., n_features) inner products with vectors (..., n_samples) that sum to zero."""
        padded = np.zeros((*centred.shape[:-1], len(self.is_training)))
        padded[..., self.is_training] = centred
        return padded @ self._XT.T
