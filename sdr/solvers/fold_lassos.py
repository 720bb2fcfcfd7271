"""The lasso paths of one cross-validation fold, on a copy of X that suits the kernels."""

import math

import numpy as np

from sdr.core.arrays import CACHE_LINE, Array, aligned_zeros
from sdr.solvers.lasso import Lassos

_FEW_PROBLEMS = 16  # which together use few of the features
_COPIED_AT_ONCE = 512  # features for each problem: those that are nearest to entering


class FoldLassos:
    """Fits on the ``training`` samples, with an intercept, and is scored on the others.

    The kernels run twice as fast on rows that fill whole cache lines, so zeros pad the samples.
    For a few problems, features are copied only as they come near to entering.
    """

    def __init__(self, XT: Array, F: Array, training: Array) -> None:
        self._XT, self._training = XT, training
        self._n_training, per_line = int(training.sum()), CACHE_LINE // XT.itemsize
        self._width = math.ceil(self._n_training / per_line) * per_line
        # The scale keeps every variance at most 1. With the padding, it multiplies the loss by the
        # training samples' share, so ``advance`` multiplies lambda by that too.
        self._scale = (self._width / len(training)) ** 0.5
        F, held_out_F = self._split(F)
        self._copied = np.arange(len(XT))
        if len(F) <= _FEW_PROBLEMS and len(XT) > 4 * _COPIED_AT_ONCE:
            self._copied = _largest(self._gradients(F))
        XT, held_out_XT = self._copy_features()
        self._lassos = Lassos(XT, F, (held_out_XT, held_out_F))

    def advance(self, problems: Array, lambdas: Array) -> Array:
        """As ``Lassos.advance``: the held-out sums of squares at each of ``lambdas``."""
        lambdas = lambdas * self._n_training / len(self._training)
        while True:
            squares = self._lassos.advance(problems, lambdas)
            if len(self._copied) == len(self._XT):
                return squares
            gradients = self._gradients(self._lassos.residuals[problems])
            gradients[:, self._copied] = -np.inf
            in_doubt = gradients.max(axis=1) > self._width * lambdas[:, -1]
            if not in_doubt.any():
                return squares
            added = np.setdiff1d(_largest(gradients[in_doubt]), self._copied)
            self._copied = np.concatenate([self._copied, added])
            self._lassos.extend(*self._copy_features())

    def _gradients(self, residuals: Array) -> Array:
        """(len(residuals), n_features) their sizes. A residual sums to 0, so needs no centring."""
        spread_out = np.zeros((len(residuals), len(self._training)))
        spread_out[:, self._training] = self._scale * residuals[:, : self._n_training]
        return np.abs([self._XT @ residual for residual in spread_out])

    def _copy_features(self) -> tuple[Array, Array]:
        """On the training samples, and on the others."""
        in_order = np.array_equal(self._copied, np.arange(len(self._XT)))
        return self._split(self._XT if in_order else self._XT[self._copied])

    def _split(self, rows: Array) -> tuple[Array, Array]:
        from sdr.solvers.kernels.folds import split_centred

        padded = aligned_zeros(len(rows), self._width, np.float64)
        held_out = split_centred(np.ascontiguousarray(rows), self._training, self._scale, padded)
        return padded, held_out


def _largest(gradients: Array) -> Array:
    """The features that are among the largest of some row."""
    return np.unique(np.argpartition(-gradients, _COPIED_AT_ONCE, axis=1)[:, :_COPIED_AT_ONCE])
