"""The Cox lasso along a path of penalties, and the cross-validation of such a path."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import kernel
from sdr.survival.cox import PartialLikelihood
from sdr.survival.follow_up import FollowUp
from sdr.survival.risk_sets import RiskSets

_TOLERANCE = 1e-5  # on the log-likelihood that one coordinate's step would gain
_MAX_STEPS = 1000
_HOPELESS = 10.0  # a path ends once its held-out log-likelihood is this far below the best

# From samples, their follow-up and falling penalties to the coefficients at each penalty.
Path = Callable[[Array, FollowUp, Array], Iterator[Array]]


@dataclass(frozen=True)
class CrossValidation:
    """Of the penalties that were tried, which are the first of those given."""

    log_likelihoods: Array  # (n_tried,) held out, summed over the folds
    log_hazards: Array  # (n_tried, n_samples) each sample's, from the fold that left it out

    @property
    def best(self) -> int:
        return int(self.log_likelihoods.argmax())


def largest_penalty(X: Array, follow_up: FollowUp) -> float:
    """Just above the smallest at which the lasso selects nothing, so that rounding does not."""
    residuals = _likelihood(RiskSets(follow_up), np.zeros(len(X))).residuals.ravel()
    return float(np.abs(residuals @ X).max() / len(X) * (1 + 1e-9))


def lasso_path(
    X: Array, follow_up: FollowUp, penalties: Array, tolerance: float = _TOLERANCE
) -> Iterator[Array]:
    """Minimise -log-likelihood / n + penalty * |coefficients|_1, for each penalty in falling order.

    Each is solved on the features that are in use or violate optimality, until no other does.
    """
    sets, n_samples = RiskSets(follow_up), len(X)
    coefficients, likelihood = np.zeros(X.shape[1]), _likelihood(sets, np.zeros(n_samples))
    score = likelihood.residuals.ravel() @ X
    for penalty in n_samples * penalties:
        working, solved = coefficients != 0, False
        while True:
            violators = np.flatnonzero((np.abs(score) > penalty) & ~working)
            if not violators.size and (solved or not working.any()):
                break
            working[violators[np.argsort(-np.abs(score[violators]))[:n_samples]]] = True
            coefficients[working], likelihood = _solve(
                X[:, working], coefficients[working], likelihood, penalty, tolerance
            )
            score, solved = likelihood.residuals.ravel() @ X, True
        yield coefficients.copy()


def cross_validate(
    path: Path, X: Array, follow_up: FollowUp, folds: Array, penalties: Array
) -> CrossValidation:
    """Follow ``path`` in all folds at once, until it is clear that no lower penalty will do.

    A fold's score is the log-likelihood of all samples less that of its training samples (Verweij
    and van Houwelingen 1993), which is defined however few events the fold holds.
    """
    in_training = folds[:, None] != np.arange(folds.max() + 1)
    everyone, training = RiskSets(follow_up), RiskSets(follow_up, in_training)
    paths = [
        path(X[rows], follow_up.take(rows), penalties)
        if follow_up.event[rows].any()
        else iter(np.zeros((len(penalties), X.shape[1])))
        for rows in in_training.T
    ]
    scores, held_out = [], []
    for coefficients in zip(*paths, strict=True):
        by_fold = np.transpose(coefficients)
        used = by_fold.any(axis=1)
        log_hazards = X[:, used] @ by_fold[used]
        whole, seen = (PartialLikelihood(s, log_hazards[..., None]) for s in (everyone, training))
        scores.append(np.sum(whole.log_likelihood - seen.log_likelihood))
        held_out.append(log_hazards[np.arange(len(X)), folds])
        if scores[-1] < max(scores) - _HOPELESS:
            break
    return CrossValidation(np.array(scores), np.array(held_out))


def _solve(
    X: Array, coefficients: Array, likelihood: PartialLikelihood, penalty: float, tolerance: float
) -> tuple[Array, PartialLikelihood]:
    """Newton's steps, each a lasso on the likelihood's quadratic approximation."""

    def objective(at: PartialLikelihood, values: Array) -> float:
        return float(at.log_likelihood[0] - penalty * np.abs(values).sum())

    for _ in range(_MAX_STEPS):
        score, information = likelihood.residuals.ravel() @ X, likelihood.information(X[:, None])[0]
        target, before = coefficients.copy(), objective(likelihood, coefficients)
        largest_gain = _descend(information, score, target, penalty, tolerance)
        for _ in range(_MAX_STEPS):  # halve a step that overshoots
            likelihood = _likelihood(likelihood.sets, X @ target)
            if objective(likelihood, target) >= before - tolerance:
                break
            target = (coefficients + target) / 2
        coefficients = target
        if largest_gain < tolerance:
            break
    return coefficients, likelihood


@kernel
def _descend(
    information: Array, score: Array, coefficients: Array, penalty: float, tolerance: float
) -> float:
    """Coordinate descent on ``coefficients`` and ``score``, in place. Returns its largest gain."""
    largest_gain = 0.0
    for _ in range(_MAX_STEPS):
        gain = 0.0
        for j in range(len(score)):
            curvature = information[j, j]
            pull = score[j] + curvature * coefficients[j]
            new = np.sign(pull) * (abs(pull) - penalty) / curvature if abs(pull) > penalty else 0.0
            step, coefficients[j] = new - coefficients[j], new
            if step:
                for k in range(len(score)):
                    score[k] -= step * information[j, k]
                gain = max(gain, curvature * step**2)
        largest_gain = max(largest_gain, gain)
        if gain < tolerance:
            break
    return largest_gain


def _likelihood(sets: RiskSets, log_hazards: Array) -> PartialLikelihood:
    return PartialLikelihood(sets, log_hazards[:, None, None])
