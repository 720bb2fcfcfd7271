"""The directions along which the slices' means differ, from a lasso or a stepwise regression.

Real classes mostly differ a little in many genes, which suits the lasso. Where a few genes carry
everything, the lasso lists false ones beside them, and stepwise regression predicts better.
Cross-validation chooses between the two.
"""

import numpy as np
from scipy import special

from sdr.auto.directions import Directions
from sdr.auto.stepwise import max_loadings, stepwise_features
from sdr.auto.training import TrainingFold, sums_of_squares
from sdr.core import constants
from sdr.core.arrays import Array
from sdr.design.response import Response, group_codes
from sdr.likelihoods.thresholds import Thresholds
from sdr.solvers.caps import report_cap
from sdr.solvers.lasso import Lassos

# The candidate fits, in order: the null model, the lasso at each lambda, the stepwise fit.
_NULL, _STEPWISE = 0, -1

_Regression = tuple[Array, Array]  # features and their coefficients


def mean_directions(
    XT: Array, response: Response, folds: Array, thresholds: Thresholds
) -> Directions:
    """At most K - 1 directions for K classes, or one for a continuous response's trend.

    The directions share the gain ``n log(e_0 / e_min)``, of the held-out error of the null model
    over that of the best candidate, in proportion to the variance of their fitted values.

    Parameters
    ----------
    XT : (n_features, n_samples) standardized features
    response : its classes' indicators, or its normal scores, are the targets
    folds : (n_samples,) each sample's inner fold, of at least two
    """
    F, n_samples, total_squares = response.mean_targets(), len(folds), sums_of_squares(XT)
    path = np.geomspace(1.0, constants.SMALLEST_LAMBDA, constants.N_LAMBDAS)[1:]
    lambdas = np.abs(F @ XT.T).max() / n_samples * path
    predictions, intercepts = np.empty((len(lambdas) + 2, *F.shape)), np.empty(F.shape)
    for fold in range(folds.max() + 1):
        held_out = folds == fold
        training = TrainingFold(XT, ~held_out, total_squares)
        features, coefficients = _fit_candidates(training, F, lambdas, thresholds)
        predictions[..., held_out] = coefficients @ training.held_out_rows(features)
        intercepts[:, held_out] = F[:, ~held_out].mean(axis=1, keepdims=True)
    losses = ((F - intercepts - predictions) ** 2).sum(axis=1)
    errors = losses.mean(axis=1)
    gain = n_samples * np.log((errors[_NULL] + 1e-12) / (errors.min() + 1e-12))

    all_samples = TrainingFold(XT, np.ones(n_samples, dtype=bool), total_squares)
    features, coefficients = _fit_candidates(all_samples, F, lambdas, thresholds)
    sizes = np.count_nonzero(coefficients, axis=2).max(axis=1)
    chosen = _choose_candidate(losses, group_codes(response), sizes == 0)
    if chosen == _STEPWISE and sizes[chosen] >= max_loadings(n_samples):
        report_cap(
            f"The stepwise regression reached its cap of {sizes[chosen]} feature(s) for "
            f"{n_samples} samples, so the mean direction may lack some."
        )

    # The K one-against-the-rest fits of K classes hold only K - 1 contrasts, so centre them.
    n_targets = len(F)
    contrasts = np.eye(n_targets) - 1 / n_targets if n_targets > 1 else np.eye(1)
    fitted = contrasts @ coefficients[chosen] @ XT[features]
    vectors, singular_values, _ = np.linalg.svd(fitted, full_matrices=False)
    kept = singular_values > 1e-6
    whitening = (vectors[:, kept] / singular_values[kept]).T @ contrasts * n_samples**0.5
    directions = np.zeros((len(whitening), len(XT)))
    directions[:, features] = whitening @ coefficients[chosen]
    variances = singular_values[kept] ** 2
    return Directions.of(
        directions, whitening @ predictions[chosen], gain * variances / variances.sum()
    )


def _choose_candidate(losses: Array, groups: Array, is_empty: Array) -> int:
    """The candidate to use, from the held-out ``losses`` (n_candidates, n_samples).

    It is the sparsest lasso that selects something and is within one standard error of the best.
    The standard error is that of their difference, group by group. With a weak signal the null
    model is nearly always that close, so it needs the lowest error, as the stepwise fit does.
    """
    best_lasso = int(losses[:_STEPWISE].sum(axis=1).argmin())
    excess = losses - losses[best_lasso]
    mean_excess = excess.mean(axis=1)
    by_group = np.array([np.bincount(groups, row) for row in excess - mean_excess[:, None]])
    standard_errors = np.linalg.norm(by_group, axis=1) / len(groups)
    if not is_empty[_STEPWISE] and mean_excess[_STEPWISE] < 0:
        return _STEPWISE
    if best_lasso == _NULL:
        return _NULL
    is_close = (mean_excess <= standard_errors) & ~is_empty
    return int(np.argmax(is_close[:_STEPWISE]))


def _fit_candidates(
    training: TrainingFold, F: Array, lambdas: Array, thresholds: Thresholds
) -> tuple[Array, Array]:
    """Fit every candidate to the training samples of the targets ``F``.

    Returns the features that any of them uses, and the coefficients on those, of shape
    (n_candidates, n_targets, len(features)).
    """
    F = F.compress(training.is_training, axis=1)
    F -= F.mean(axis=1, keepdims=True)
    stepwise = [_stepwise_fit(training, f, thresholds) for f in F]
    fits = [[], *_lasso_path(training, F, lambdas, thresholds), stepwise]
    features = np.unique(np.concatenate([used for fit in fits for used, _ in fit]))
    coefficients = np.zeros((len(fits), len(F), len(features)))
    for candidate, fit in enumerate(fits):
        for target, (used, values) in enumerate(fit):
            coefficients[candidate, target, np.searchsorted(features, used)] = values
    return features, coefficients


def _stepwise_fit(training: TrainingFold, f: Array, thresholds: Thresholds) -> _Regression:
    used = np.array(stepwise_features(training, f, thresholds), dtype=np.int64)
    return used, np.linalg.lstsq(training.rows(used).T, f)[0]


def _lasso_path(
    training: TrainingFold, F: Array, lambdas: Array, thresholds: Thresholds
) -> list[list[_Regression]]:
    """At each lambda, the fits to the targets."""
    screened = _screen_by_f_test(training, F, thresholds.design_effect)
    if not screened.size:
        return [[] for _ in lambdas]
    # The solver's bounds assume variances of at most 1, which a fold's features can exceed.
    scale = max(training.squares[screened].max() / training.n_samples, 1.0) ** 0.5
    rows = training.rows(screened)
    rows /= scale
    lassos = Lassos(rows, F)
    targets, path = np.arange(len(F)), []
    for lam in lambdas:
        lassos.advance(targets, np.full((len(F), 1), lam / scale))
        solutions = map(lassos.solution, range(len(F)))
        path.append([(screened[used], values / scale) for used, values in solutions])
    return path


def _screen_by_f_test(training: TrainingFold, F: Array, design_effect: float) -> Array:
    """The features that the lasso may use, by the F test of a regression on the targets.

    Without a screen it lists many that differ in nothing, to cancel the noise of those that do.
    """
    _, values, basis = np.linalg.svd(F, full_matrices=False)
    basis = basis[values > 1e-8]
    residual_df = training.n_samples / design_effect - len(basis) - 1
    if not len(basis) or residual_df < 1:
        return np.zeros(0, dtype=np.int64)
    r_squared = (training.products(basis) ** 2).sum(axis=0) / (training.squares + 1e-9)
    # Under the null, 1 - R^2 follows a beta distribution.
    most_unexplained = special.betaincinv(residual_df / 2, len(basis) / 2, constants.SCREEN_LEVEL)
    return np.flatnonzero(1.0 - r_squared <= most_unexplained)
