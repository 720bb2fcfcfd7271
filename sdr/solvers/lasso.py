"""Many lassos on one X at once: solve on working sets, verify with one matrix product.

Each problem minimises ``mean((f - a - X b)**2) / 2 + lambda * sum(abs(b))``. The features in ``XT``
(n_features, n_samples) have mean 0 and variance at most 1.

A feature's gradient is its inner product with the residual, and a penalty is lambda on that
scale, n * lambda. A solution is optimal when no inactive feature's gradient exceeds the penalty.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sdr.core.arrays import Array
from sdr.core.products import Factor, rounded_rows, rounding_bound
from sdr.solvers.kernels.state import LassoData, LassoState

_WORKING_SIZE = 256  # a working set holds at most this many features, plus n_samples / 2
_FIRST_WORKING_SIZE = 64  # or n_samples, if more: at a single lambda most solutions are small
_KEPT_FACTORS = 2_500_000  # entries of the problems' Cholesky factors that last between steps
_ROWS_PER_PRODUCT = 32
_ROUNDS_TOGETHER = 2  # attempts at a run of lambdas, before they are solved one by one
_MAX_ROUNDS = 5000
# The solver lets a gradient exceed lambda by this share of the response's standard deviation, which
# covers the effect of its ridge on an active feature's copy. The checks allow twice as much.
_SLACK = 1e-10


class Lassos:
    """The current solutions of several problems. They start at zero, and warm-start the next.

    Parameters
    ----------
    XT : (n_features, n_samples) the features
    F : (n_problems, n_samples) the responses
    held_out : ``XT`` and ``F`` for further samples, on which ``advance`` reports the error
    most_features : how many there may be after ``replace_features``, if more than now
    """

    def __init__(
        self,
        XT: Array,
        F: Array,
        held_out: tuple[Array, Array] | None = None,
        most_features: int = 0,
    ) -> None:
        (n_features, n_samples), n_problems = XT.shape, len(F)
        centred = np.ascontiguousarray(F - F.mean(axis=1, keepdims=True))
        held_out_XT, held_out_F = held_out or (np.empty((n_features, 0)), np.empty((n_problems, 0)))
        self._data = LassoData(
            XT,
            *rounded_rows(XT),
            rounding=rounding_bound(n_samples) * n_samples**0.5,
            F=centred,
            slacks=_SLACK * n_samples * centred.std(axis=1),
            held_out_XT=held_out_XT,
            held_out_F=held_out_F,
        )
        self._features = Factor(XT, on_left=False)
        self._n_samples = n_samples
        self._working_size = _WORKING_SIZE + n_samples // 2
        capacity = min(n_samples + 1, max(n_features, most_features))  # of an active set
        factor_size = min((capacity + 4) ** 2, _KEPT_FACTORS // max(n_problems, 1))
        self._state = LassoState(
            n_active=np.zeros(n_problems, dtype=np.int64),
            active=np.zeros((n_problems, capacity), dtype=np.int64),
            coefficients=np.zeros((n_problems, capacity)),
            residuals=centred.copy(),
            factors=np.empty((n_problems, factor_size)),
            n_working=np.full(n_problems, -1),
            working=np.empty((n_problems, self._working_size + 1), dtype=np.int64),
        )

    def solve(self, problems: Array, lambdas: Array) -> None:
        """Solve the numbered ``problems``, which are still at zero, each at its one lambda."""
        from sdr.solvers.kernels.optimality import check_near_zero

        penalties = lambdas * self._n_samples
        optimal = np.empty(len(problems), dtype=bool)
        first_size = min(max(_FIRST_WORKING_SIZE, self._n_samples), self._working_size)
        # Most solutions are zero or nearly so, and the gradients at zero can prove them optimal.
        for part, at_zero in self._gradients(problems):
            batch, penalty = problems[part], penalties[part]
            non_zero = ~self._check_gradients(batch, penalty, at_zero, first_size)
            self._solve_working_sets(batch[non_zero], penalty[non_zero, None])
            bounds = self._bounds(batch, penalty)
            proven = check_near_zero(self._data, self._state, batch, bounds, at_zero)
            optimal[part] = ~non_zero | proven
        optimal[~optimal] = self._check(problems[~optimal], penalties[~optimal])
        self._until_optimal(problems[~optimal], penalties[~optimal, None])

    def advance(self, problems: Array, lambdas: Array) -> Array:
        """Solve ``problems`` at each of ``lambdas`` (len(problems), n_steps) in turn.

        The last step is verified over all features, and the steps are repeated with a new working
        set until it holds. Returns the held-out sums of squares, shaped as ``lambdas``.
        """
        penalties = lambdas * self._n_samples
        no_working_set = self._state.n_working[problems] < 0
        self._check(problems[no_working_set], penalties[no_working_set, 0])
        return self._until_optimal(problems, penalties)

    @property
    def residuals(self) -> Array:
        """(n_problems, n_samples)."""
        return self._state.residuals

    def active_features(self) -> Array:
        """Those with a non-zero coefficient, once for each problem in which they have one."""
        return self._state.active[self._in_use()]

    def replace_features(self, XT: Array, held_out_XT: Array, new_numbers: Array) -> None:
        """Go on with these matrices, in which active feature j is row ``new_numbers[j]``."""
        self._state.active[self._in_use()] = new_numbers[self.active_features()]
        rounded, scales = rounded_rows(XT)
        self._data = self._data._replace(
            XT=XT, rounded_XT=rounded, scales=scales, held_out_XT=held_out_XT
        )
        self._features = Factor(XT, on_left=False)
        self._state.n_working[:] = -1

    def solution(self, problem: int) -> tuple[Array, Array]:
        """The features with a non-zero coefficient, and those coefficients."""
        state, size = self._state, self._state.n_active[problem]
        return state.active[problem, :size].copy(), state.coefficients[problem, :size].copy()

    def coefficients(self) -> sparse.csr_array:
        """(n_problems, n_features) all the current solutions."""
        state, used = self._state, self._in_use()
        starts = np.concatenate([[0], np.cumsum(state.n_active)])
        shape = (len(state.n_active), len(self._data.XT))
        return sparse.csr_array((state.coefficients[used], state.active[used], starts), shape=shape)

    def _in_use(self) -> Array:
        """(n_problems, capacity) which places of the active sets hold a feature."""
        return np.arange(self._state.active.shape[1]) < self._state.n_active[:, None]

    def _until_optimal(self, problems: Array, penalties: Array) -> Array:
        """Alternate between solving on the working sets and checking all features."""
        errors, pending = np.empty(penalties.shape), np.arange(len(problems))
        n_steps = penalties.shape[1]
        for attempt in range(_MAX_ROUNDS):
            # Copies of one feature can fill a working set, so that a run of steps never passes.
            # At a single lambda every attempt lowers the objective.
            if attempt == _ROUNDS_TOGETHER and n_steps > 1:
                steps = np.hsplit(penalties[pending], n_steps)
                errors[pending] = np.hstack(
                    [self._until_optimal(problems[pending], step) for step in steps]
                )
                return errors
            errors[pending] = self._solve_working_sets(problems[pending], penalties[pending])
            pending = pending[~self._check(problems[pending], penalties[pending, -1])]
            if not pending.size:
                return errors
        raise ArithmeticError("A lasso did not meet its optimality conditions.")

    def _solve_working_sets(self, problems: Array, penalties: Array) -> Array:
        from sdr.solvers.kernels.lasso import solve_working_sets

        return solve_working_sets(self._data, self._state, problems, penalties)

    def _check(self, problems: Array, penalties: Array) -> Array:
        """Whether each problem is optimal over all features. Also renews its working set."""
        optimal = np.empty(len(problems), dtype=bool)
        for part, gradients in self._gradients(problems):
            optimal[part] = self._check_gradients(
                problems[part], penalties[part], gradients, self._working_size
            )
        return optimal

    def _gradients(self, problems: Array) -> Iterator[tuple[slice, Array]]:
        """Parts of ``problems``, and their gradients, which the next part overwrites.

        A row may end in zeros, beyond the features.
        """
        buffer = np.empty((_ROWS_PER_PRODUCT, self._features.n_padded), dtype=np.float32)
        for start in range(0, len(problems), _ROWS_PER_PRODUCT):
            part = slice(start, start + _ROWS_PER_PRODUCT)
            residuals = Factor(self._state.residuals[problems[part]], on_left=True)
            residuals.times(self._features, buffer[: residuals.n_padded])
            yield part, buffer[: len(problems[part])]

    def _check_gradients(
        self, problems: Array, penalties: Array, gradients: Array, working_size: int
    ) -> Array:
        from sdr.solvers.kernels.optimality import check_gradients

        bounds = self._bounds(problems, penalties)
        return check_gradients(self._data, self._state, problems, bounds, gradients, working_size)

    def _bounds(self, problems: Array, penalties: Array) -> Array:
        """The largest gradient that a check accepts."""
        return penalties + 2.0 * self._data.slacks[problems]


def solve_lassos(XT: Array, F: Array, lambdas: Array) -> sparse.csr_array:
    """(n_problems, n_features) coefficients, each row of ``F`` at its own lambda, all verified.

    A lambda of infinity gives a row of zeros.
    """
    lassos = Lassos(XT, F)
    problems = np.flatnonzero(np.isfinite(lambdas))
    lassos.solve(problems, lambdas[problems])
    return lassos.coefficients()
