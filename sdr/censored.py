"""The default recipe for a censored time, whose mean direction comes from a Cox lasso.

The recipe sees a censored time as its residuals, and fits their means by least squares on their
ranks. That gives the order in which samples were censored as much weight as the order of the
events, so the partial likelihood takes its place.
"""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from sdr.core.arrays import Array
from sdr.core.constants import N_FOLDS
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.standardize import Standardized
from sdr.design.censored_time import CensoredTime
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.results import Fit
from sdr.survival.follow_up import FollowUp
from sdr.survival.lasso import cross_validate, largest_penalty, lasso_path

# Shares of the smallest penalty that selects nothing. The first is the null model.
_PATH = np.concatenate([[1.0], np.geomspace(0.8, 0.05, 23)])
_NO_FEATURES = 1e12  # times that penalty: one at which no inner fold selects anything either


@singledispatch
def with_hazard_direction(
    response: Response, fit: Fit, data: Standardized, settings: Settings
) -> Fit:
    """``fit`` with the Cox lasso's direction in place of those that act through their means.

    Any response but a censored time, any other recipe or a pool without the means leaves ``fit``
    as it is.
    """
    return fit


@with_hazard_direction.register
def _(response: CensoredTime, fit: Fit, data: Standardized, settings: Settings) -> Fit:
    if settings.recipe != "auto" or not settings.has_means:
        return fit
    folds = assign_folds(response, N_FOLDS, rng(settings.seed, Stream.DIRECTIONS))
    direction, scores, gain = _hazard_direction(data.XT.T, response.follow_up, folds)
    if not direction.any():
        return fit

    kept = np.flatnonzero(fit.beyond_mean)
    if settings.n_components is not None:
        kept = np.argsort(~fit.beyond_mean, kind="stable")[: settings.n_components - 1]
    component = data.components(direction[None])
    multiple = (component[0] * data.scale) @ direction / (direction @ direction)
    return replace(
        fit,
        components=np.vstack([component, fit.components[kept]]),
        training_scores=np.column_stack([multiple * scores, fit.training_scores[:, kept]]),
        statistic=gain + (fit.statistic_beyond_mean if fit.beyond_mean.any() else 0.0),
        beyond_mean=np.concatenate([[False], fit.beyond_mean[kept]]),
    )


def _hazard_direction(X: Array, follow_up: FollowUp, folds: Array) -> tuple[Array, Array, float]:
    """The coefficients, the samples' scores, and twice the held-out gain in log-likelihood.

    The null model is never chosen. With few events it often wins by chance although the leading
    features do predict; whether there is any signal is for the permutation test to say.
    """
    largest = largest_penalty(X, follow_up)
    if not largest or not folds.any():
        return np.zeros(X.shape[1]), np.zeros(len(X)), 0.0
    penalties = largest * _PATH
    penalties[0] *= _NO_FEATURES
    tried = cross_validate(lasso_path, X, follow_up, folds, penalties)
    best = 1 + int(tried.log_likelihoods[1:].argmax())
    *_, coefficients = lasso_path(X, follow_up, penalties[: best + 1])
    gain = 2 * max(tried.log_likelihoods[best] - tried.log_likelihoods[0], 0.0)
    # Average the in-sample and the cross-fitted scores: the first overstate the hazard ratios, the
    # second understate them.
    return coefficients, (X @ coefficients + tried.log_hazards[best]) / 2, float(gain)
