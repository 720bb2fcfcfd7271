"""The lasso paths of one cross-validation fold, on a copy of X that suits the kernels."""

import math

import numpy as np

from sdr.core.arrays import CACHE_LINE, Array, aligned_zeros
from sdr.core.products import Factor, rounding_bound
from sdr.solvers.lasso import Lassos

_FEW_PROBLEMS = 16  # which together use few of the features
_COPIED_AT_ONCE = 512  # inactive features for each problem: those that are nearest to entering


def fold_lassos(XT: Array, F: Array, folds: Array) -> list["FoldLassos"]:
    """The paths of the rows of ``F``, without each of the ``folds`` (n_samples,) in turn."""
    need_few_features = len(F) <= _FEW_PROBLEMS and len(XT) > 4 * _COPIED_AT_ONCE
    all_features = Factor(XT, on_left=False) if need_few_features else None
    return [FoldLassos(XT, F, folds != fold, all_features) for fold in range(folds.max() + 1)]


class FoldLassos:
    """Fits on the ``training`` samples, with an intercept, and is scored on the others.

    The kernels run twice as fast on rows that fill whole cache lines, so zeros pad the samples.
    Given ``all_features``, which is ``XT`` in 16 bits, it copies only the features that are active
    or near to entering, and checks the others with that.
    """

    def __init__(self, XT: Array, F: Array, training: Array, all_features: Factor | None) -> None:
        self._XT, self._training, self._all_features = XT, training, all_features
        self._n_training, per_line = int(training.sum()), CACHE_LINE // XT.itemsize
        self._width = math.ceil(self._n_training / per_line) * per_line
        # The scale keeps every variance at most 1. With the padding, it multiplies the loss by the
        # training samples' share, so ``advance`` multiplies lambda by that too.
        self._scale = (self._width / len(training)) ** 0.5
        F, held_out_F = self._split(F)
        if all_features is not None:
            self._copied = _largest(self._gradient_bounds(F, all_features))
            XT = XT[self._copied]
        XT, held_out_XT = self._split(XT)
        self._lassos = Lassos(XT, F, (held_out_XT, held_out_F), most_features=len(self._XT))

    def advance(self, problems: Array, lambdas: Array) -> Array:
        """As ``Lassos.advance``: the held-out sums of squares at each of ``lambdas``."""
        lambdas = lambdas * self._n_training / len(self._training)
        kept = np.zeros(0, dtype=np.int64)  # only grows, so the loop ends
        while True:
            squares = self._lassos.advance(problems, lambdas)
            if self._all_features is None:
                return squares
            bounds = self._gradient_bounds(self._lassos.residuals[problems], self._all_features)
            not_copied = bounds.copy()
            not_copied[:, self._copied] = 0.0
            if (not_copied.max(axis=1) <= self._width * lambdas[:, -1]).all():
                return squares
            active = self._copied[self._lassos.active_features()]
            bounds[:, active] = bounds[:, kept] = -np.inf
            kept = np.unique(np.concatenate([kept, active, _largest(bounds)]))
            new_numbers = np.searchsorted(kept, self._copied)
            self._lassos.replace_features(*self._split(self._XT[kept]), new_numbers)
            self._copied = kept

    def _gradient_bounds(self, residuals: Array, all_features: Factor) -> Array:
        """(len(residuals), n_features) the gradients' sizes, plus their largest rounding error.

        A residual sums to 0, so the features need no centring.
        """
        n_samples = len(self._training)
        spread_out = np.zeros((len(residuals), n_samples))
        spread_out[:, self._training] = self._scale * residuals[:, : self._n_training]
        left = Factor(spread_out, on_left=True)
        gradients = np.empty((left.n_padded, all_features.n_padded), dtype=np.float32)
        left.times(all_features, gradients)
        lengths = n_samples**0.5 * np.linalg.norm(spread_out, axis=1, keepdims=True)
        margins = (rounding_bound(n_samples) * lengths).astype(np.float32)
        return np.abs(gradients[: len(residuals), : len(self._XT)]) + margins

    def _split(self, rows: Array) -> tuple[Array, Array]:
        from sdr.solvers.kernels.folds import split_centred

        padded = aligned_zeros(len(rows), self._width, np.float64)
        held_out = split_centred(np.ascontiguousarray(rows), self._training, self._scale, padded)
        return padded, held_out


def _largest(gradients: Array) -> Array:
    """The features that are among the largest of some row."""
    return np.unique(np.argpartition(-gradients, _COPIED_AT_ONCE, axis=1)[:, :_COPIED_AT_ONCE])
