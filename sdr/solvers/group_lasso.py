"""The group lasso (19): ``sum(mean((F - a - X B)**2)) / 2 + lambda * sum_j v_j |B_j|``."""

from typing import NamedTuple

import numpy as np

from sdr.core.arrays import Array
from sdr.solvers.tuning import ErrorCurves, lambda_grid

# Allowed violations of the optimality conditions, as shares of lambda.
_EXACT = 1e-8
IN_FOLDS = 1e-3
_N_LAMBDAS = 50
_MAX_ROUNDS = 1000


class GroupLasso:
    """One problem's current solution, which warm-starts the next."""

    def __init__(
        self, XT: Array, F: Array, penalty_weights: Array, training: Array | None = None
    ) -> None:
        """Start at zero.

        Parameters
        ----------
        XT : (n_features, n_samples)
        F : (n_responses, n_samples)
        penalty_weights : (n_features,) the v_j
        training : (n_samples,) bool, the samples to fit; by default all. ``residuals`` covers the
            others too.
        """
        training = np.ones(XT.shape[1], dtype=bool) if training is None else training
        self._XT, self._penalty_weights, self._sample_weights = (
            XT,
            penalty_weights,
            training / training.sum(),
        )
        self._F = F - (F @ self._sample_weights)[:, None]
        self.B = np.zeros((len(F), len(XT)))  # (n_responses, n_features)
        self._active = np.zeros(0, dtype=np.int64)  # the features whose B_j is not zero
        self._set_residuals(self._F)

    def _set_residuals(self, residuals: Array) -> None:
        self.residuals = residuals
        self._gradient = (residuals * self._sample_weights) @ self._XT.T
        self._gradient_lengths = np.sqrt(np.einsum("ij,ij->j", self._gradient, self._gradient))

    def largest_lambda(self) -> float:
        """Before any solve: the smallest lambda that gives zero."""
        return float((self._gradient_lengths / self._penalty_weights).max())

    def solve(self, lam: float, tolerance: float = _EXACT) -> Array:
        """(n_responses, n_features) coefficients at ``lam``, by descent on working sets.

        With g_j the inner products of feature j with the residuals, over n, the solution has
        ``|g_j| <= lam v_j`` where B_j is zero, and ``g_j = lam v_j B_j / |B_j|`` elsewhere.
        """
        from sdr.solvers.kernels.group_lasso import descend

        penalties = lam * self._penalty_weights
        max_violation = tolerance * penalties.min()
        for _ in range(_MAX_ROUNDS):
            active, excess = self._active, self._gradient_lengths - penalties
            unit_rows = self.B[:, active] / np.linalg.norm(self.B[:, active], axis=0)
            mismatch = np.linalg.norm(
                self._gradient[:, active] - penalties[active] * unit_rows, axis=0
            )
            excess[active] = 0.0
            if max(excess.max(), mismatch.max(initial=0.0)) <= max_violation:
                return self.B
            violators = np.flatnonzero(excess > 0.0)
            worst = violators[np.argsort(-excess[violators])[: 20 + len(active)]]
            working = np.union1d(active, worst)
            rows = self._XT[working] - (self._XT[working] @ self._sample_weights)[:, None]
            B = np.ascontiguousarray(self.B[:, working])
            gradient = np.ascontiguousarray(self._gradient[:, working])
            gram = (rows * self._sample_weights) @ rows.T
            descend(gram, gradient, B, penalties[working], 0.2 * max_violation, 2000)
            self.B[:, working], self._active = B, working[B.any(axis=0)]
            self._set_residuals(self._F - B @ rows)
        raise ArithmeticError("A group lasso did not meet its optimality conditions.")


class TunedGroupLasso(NamedTuple):
    coefficients: Array  # (n_responses, n_features)
    lam: float  # infinite if the responses leave nothing to fit


def cross_validated_group_lasso(
    XT: Array,
    F: Array,
    penalty_weights: Array,
    folds: Array,
    paired: bool = False,
    *,
    least_error: bool = False,
) -> TunedGroupLasso:
    """The solution at the one-standard-error lambda, or at the lambda of ``least_error``.

    ``folds`` (n_samples,) gives each sample's fold. For ``paired``, see ``ErrorCurves``.
    """
    whole = GroupLasso(XT, F, penalty_weights)
    largest = whole.largest_lambda()
    if largest < 1e-10:
        return TunedGroupLasso(whole.B, np.inf)
    grid = lambda_grid(XT.shape[1], len(XT), _N_LAMBDAS)
    fold_solvers = [GroupLasso(XT, F, penalty_weights, folds != k) for k in range(folds.max() + 1)]
    curves = ErrorCurves(1, grid, folds, paired)
    problem = np.array([0])  # all responses together are one problem
    for step, share in enumerate(grid):
        squares = np.empty((1, len(fold_solvers), 1))
        for k, solver in enumerate(fold_solvers):
            solver.solve(largest * share, IN_FOLDS)
            squares[0, k, 0] = (solver.residuals[:, folds == k] ** 2).sum()
        curves.record(problem, step, squares)
        if curves.can_stop(problem, step)[0]:
            break
    chosen = curves.mean[0].argmin() if least_error else curves.one_standard_error()[0]
    lam = float(largest * grid[chosen])
    return TunedGroupLasso(whole.solve(lam), lam)
