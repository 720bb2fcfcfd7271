"""The choice of lambda: pivotal (Theorem 2), or by cross-validation as ``cv.glmnet`` makes it.

A lambda of infinity stands for a column that is zero.
"""

import numpy as np

from sdr.core.arrays import Array, feature_runs
from sdr.core.constants import PIVOTAL_FACTOR
from sdr.solvers.fold_lassos import fold_lassos

_N_LAMBDAS = 100
# The folds' optimality is verified over all features at every eighth lambda. The lambdas between
# are solved on the same working set.
_STEPS_PER_CHECK = 8
_PATIENCE, _SAFE_FALL = 3, 2.0  # steps and standard errors: see ErrorCurves.can_stop
_NEGLIGIBLE = 1e-10


def pivotal_level(n_samples: int, n_features: int) -> float:
    """``1.2 sqrt(2 log p / n)``: a little above the largest gradient of noise of variance 1."""
    return float(PIVOTAL_FACTOR * np.sqrt(2.0 * np.log(max(n_features, 2)) / n_samples))


def pivotal_lambdas(F: Array, n_features: int) -> Array:
    """(n_problems,) ``pivotal_level`` times the standard deviation of each row of ``F``."""
    sd = F.std(axis=1)
    return np.where(sd > _NEGLIGIBLE, pivotal_level(F.shape[1], n_features) * sd, np.inf)


def lambda_grid(n_samples: int, n_features: int, size: int = _N_LAMBDAS) -> Array:
    """glmnet's default grid, as shares of the smallest lambda that gives zero."""
    return np.geomspace(1.0, 1e-2 if n_samples < n_features else 1e-4, size)


class ErrorCurves:
    """Cross-validation errors along a grid of lambdas, for several problems, as far as known.

    For a ``paired`` problem, each fold's error at the first lambda is subtracted, so the standard
    error is that of the gain over the null model. Third-moment responses need that: their heavy
    tails make folds differ by more than any model gains.

    Attributes
    ----------
    mean : (n_problems, len(grid)) the held-out mean squared error; infinite until recorded
    standard_error : (n_problems, len(grid)) of that mean, from its variation between folds
    """

    def __init__(
        self, n_problems: int, grid: Array, folds: Array, paired: Array | bool = False
    ) -> None:
        self._paired = np.broadcast_to(paired, n_problems)
        self._origins = np.zeros((n_problems, folds.max() + 1, 1))
        self._grid, self._counts = grid, np.bincount(folds)
        self.mean = np.full((n_problems, len(grid)), np.inf)
        self.standard_error = np.zeros((n_problems, len(grid)))

    def record(self, problems: Array, start: int, squares: Array) -> None:
        """``squares`` are held-out sums of squares, (len(problems), n_folds, n_steps)."""
        if start == 0:
            self._origins[problems] = squares[:, :, :1] * self._paired[problems, None, None]
        squares = squares - self._origins[problems]
        counts, steps = self._counts[:, None], slice(start, start + squares.shape[2])
        mean = squares.sum(axis=1) / counts.sum()
        variance = (counts * (squares / counts - mean[:, None]) ** 2).sum(axis=1) / counts.sum()
        self.mean[problems, steps] = mean
        self.standard_error[problems, steps] = np.sqrt(variance / (len(counts) - 1))

    def can_stop(self, problems: Array, step: int) -> Array:
        """Whether the path after ``step`` is unlikely to change each problem's choice.

        The error must be rising, at least ``_PATIENCE`` steps after its minimum. To change the
        choice it must also have to fall by ``_SAFE_FALL * sqrt(lambda / lambda_max)``
        standard errors.
        """
        best = self.mean[problems].argmin(axis=1)
        standard_error = self.standard_error[problems, best]
        # A new minimum changes the choice only if it is below this.
        decisive = self.mean[problems, self.one_standard_error()[problems]] - standard_error
        latest = self.mean[problems, step]
        rising = (step - best >= _PATIENCE) & (latest > self.mean[problems, step - _PATIENCE])
        return rising & (latest - decisive >= _SAFE_FALL * self._grid[step] ** 0.5 * standard_error)

    def one_standard_error(self) -> Array:
        """The first step whose error is within one standard error of the lowest."""
        problems, best = np.arange(len(self.mean)), self.mean.argmin(axis=1)
        bound = self.mean[problems, best] + self.standard_error[problems, best]
        return (self.mean <= bound[:, None]).argmax(axis=1)


def largest_lambdas(XT: Array, F: Array) -> Array:
    """(n_problems,) the smallest lambda at which each row's lasso is zero: max_j |x_j'f| / n."""
    F = F - F.mean(axis=1, keepdims=True)
    parts = (np.abs(F @ XT[run].T).max(axis=1) for run in feature_runs(XT.T.shape))
    return np.max([*parts], axis=0) / F.shape[1]


def cross_validated_lambdas(
    XT: Array,
    F: Array,
    folds: Array,
    paired: Array | bool = False,
    *,
    stop_early: bool = True,
) -> Array:
    """(n_problems,) the largest lambda whose error is within one standard error of the lowest.

    Parameters
    ----------
    XT : (n_features, n_samples) standardized features
    F : (n_problems, n_samples) the responses
    folds : (n_samples,) each sample's fold
    paired : for all problems or for each; see ``ErrorCurves``
    stop_early : whether to leave a path once ``ErrorCurves.can_stop``
    """
    grid = lambda_grid(XT.shape[1], len(XT))
    largest = largest_lambdas(XT, F)
    paths = fold_lassos(XT, F, folds)
    curves = ErrorCurves(len(F), grid, folds, paired)
    running = np.flatnonzero(largest > _NEGLIGIBLE)
    for start in range(0, len(grid), _STEPS_PER_CHECK):
        if not running.size:
            break
        steps = grid[start : start + _STEPS_PER_CHECK]
        squares = [path.advance(running, np.outer(largest[running], steps)) for path in paths]
        curves.record(running, start, np.stack(squares, axis=1))
        if stop_early:
            running = running[~curves.can_stop(running, start + len(steps) - 1)]
    chosen = curves.one_standard_error()
    return np.where(chosen > 0, largest * grid[chosen], np.inf)
