"""Many lassos on one X at once: solve on working sets, verify with one matrix product.

Each problem minimises ``mean((f - a - X b)**2) / 2 + lambda * sum(abs(b))`` over its training
samples. The features in ``XT`` (n_features, n_samples) have variance at most 1.
"""

import numpy as np
from scipy import sparse

from sdr.blocks import Array

# A working set holds the features whose gradient is above this share of lambda, the largest first.
_KEEP = 0.62
_WORKING_SIZE = 256
_ROWS_PER_PRODUCT = 256
_MAX_ROUNDS = 500


def rounding_margin(n_samples: int) -> float:
    """A bound on the error of a float32 inner product, as a share of the two vectors' norms."""
    return (n_samples + 4) * float(np.finfo(np.float32).eps)


class Lassos:
    """The current solutions of a block of problems. They start at zero, and warm-start the next."""

    def __init__(self, XT: Array, XT32: Array, F: Array, training: Array | None = None) -> None:
        """``F`` and the boolean ``training`` are (n_problems, n_samples)."""
        n_features, n_samples = XT.shape
        training = np.ones(F.shape, dtype=bool) if training is None else training
        self._XT, self._XT32 = XT, XT32
        self._rounding = rounding_margin(n_samples) * n_samples**0.5
        self._weights = training / training.sum(axis=1, keepdims=True)
        self._F = F - (F * self._weights).sum(axis=1, keepdims=True)
        capacity = min(n_samples + 1, n_features)
        self._actives = np.zeros((len(F), capacity), dtype=np.int64)
        self._coefs = np.zeros((len(F), capacity))
        self._working = np.zeros((len(F), _WORKING_SIZE + n_samples // 2), dtype=np.int64)
        self._n_working = np.full(len(F), -1)
        self.sizes = np.zeros(len(F), dtype=np.int64)
        self.residuals = self._F.copy()  # of the held-out samples too

    def advance(self, problems: Array, lambdas: Array) -> Array:
        """Solve ``problems`` at each of ``lambdas`` (len(problems), n_steps) in turn.

        The last step is verified over all features, and the steps are repeated with a new working
        set until it holds. Returns the held-out sums of squares, shaped as ``lambdas``.
        """
        from sdr.lasso_kernels import solve_working_sets

        fresh = self._n_working[problems] < 0
        self._check(problems[fresh], lambdas[fresh, 0])
        errors = np.empty(lambdas.shape)
        pending = np.arange(len(problems))
        for _ in range(_MAX_ROUNDS):
            todo = problems[pending]
            errors[pending] = solve_working_sets(
                self._XT, self._XT32, self._rounding, todo, lambdas[pending], self._F,
                self._weights, self._working, self._n_working, self._actives, self._coefs,
                self.sizes, self.residuals,
            )  # fmt: skip
            # Nothing near lambda, and still zero: the check above has proved it already.
            proved = fresh[pending] & (self.sizes[todo] == 0) & (lambdas.shape[1] == 1)
            pending = pending[~proved]
            pending = pending[~self._check(problems[pending], lambdas[pending, -1])]
            if not pending.size:
                return errors
            fresh[:] = False
        raise ArithmeticError("A lasso did not meet its optimality conditions.")

    def solution(self, problem: int) -> tuple[Array, Array]:
        """The features with a non-zero coefficient, and those coefficients."""
        size = self.sizes[problem]
        return self._actives[problem, :size].copy(), self._coefs[problem, :size].copy()

    def coefficients(self) -> sparse.csr_array:
        """(n_problems, n_features)"""
        used = np.arange(self._actives.shape[1]) < self.sizes[:, None]
        starts = np.concatenate([[0], np.cumsum(self.sizes)])
        shape = (len(self.sizes), len(self._XT))
        return sparse.csr_array((self._coefs[used], self._actives[used], starts), shape=shape)

    def _check(self, problems: Array, lambdas: Array) -> Array:
        from sdr.lasso_kernels import check_gradients

        optimal = np.empty(len(problems), dtype=bool)
        for start in range(0, len(problems), _ROWS_PER_PRODUCT):
            part = slice(start, start + _ROWS_PER_PRODUCT)
            rows = problems[part]
            weighted = self.residuals[rows] * self._weights[rows]
            optimal[part] = check_gradients(
                self._XT, rows, lambdas[part], weighted.astype(np.float32) @ self._XT32.T, weighted,
                self._rounding, _KEEP, self._actives, self.sizes, self._working, self._n_working,
            )  # fmt: skip
        return optimal


def solve_lassos(XT: Array, XT32: Array, F: Array, lambdas: Array) -> sparse.csr_array:
    """(n_problems, n_features) coefficients, each row of ``F`` at its own lambda, all verified."""
    lassos = Lassos(XT, XT32, F)
    problems = np.flatnonzero(np.isfinite(lambdas))
    lassos.advance(problems, lambdas[problems, None])
    return lassos.coefficients()
