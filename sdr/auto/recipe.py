"""The default recipe after the column lassos. docs/method.md explains it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdr.auto.directions import Directions
from sdr.auto.mean_direction import mean_directions
from sdr.auto.search import Starts, larger_models, report_caps, search
from sdr.columns.column_lasso import ColumnFits
from sdr.columns.forward_selection import forward_selection
from sdr.columns.pool import Pool
from sdr.core import constants
from sdr.core.arrays import Array
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.slice_moments import SliceMoments
from sdr.core.standardize import Standardized
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.likelihoods.beyond_mean import beyond_mean
from sdr.likelihoods.gaussian import EMPTY, SparseLikelihood
from sdr.likelihoods.logistic import deviance
from sdr.likelihoods.thresholds import Thresholds, design_effect
from sdr.paper import recipe as paper_recipe
from sdr.paper.pae import pae_curve
from sdr.results import Fit, Selection

# The likelihood of further directions, given the scores (n_fixed, n_samples) of those so far.
_LikelihoodGiven = Callable[[Array], SparseLikelihood]


@dataclass(frozen=True)
class _LazyStarts:
    """The search's starts, for which the columns are fitted only once they are read."""

    get_selection: Callable[[], Selection]

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self.get_selection().starts)


def reduce(response: Response, settings: Settings, fits: ColumnFits) -> Fit:
    """``select``, and ``refit``."""
    return refit(fits.data, response, settings, select(response, settings, fits))


def select(response: Response, settings: Settings, fits: ColumnFits) -> Selection:
    """Select columns by forward selection, and derive the search's starts."""
    pool = Pool(fits.data.XT.T, response, settings)
    # Third moments are on another scale, so their columns are selected among themselves.
    is_third = pool.is_third_moment(fits.indices)
    lower_order, third_order = (
        rows[forward_selection(fits.coefficients[rows], settings.max_columns)]
        for rows in (np.flatnonzero(~is_third), np.flatnonzero(is_third))
    )
    columns = tuple(pool.column(fits.indices[row]) for row in [*lower_order, *third_order])
    return Selection(columns, _starts(fits, lower_order))


def _starts(fits: ColumnFits, selected: Array) -> tuple[tuple[int, ...], ...]:
    """The largest entries of each ``selected`` column, and the screen's best pairs."""
    starts = []
    for row in selected:
        column = fits.coefficients[[row]]
        starts.append(column.indices[np.argsort(-np.abs(column.data))[: constants.N_BEST]])
    if fits.screen is not None:
        gains, partners = fits.screen.gains, fits.screen.partners
        best = np.argsort(-gains, kind="stable")[: constants.N_PAIRS]
        starts += [np.array([j, partners[j]]) for j in best if gains[j] > 0]
    return tuple(sorted({tuple(sorted(start.tolist())) for start in starts}))


def refit(data: Standardized, response: Response, settings: Settings, selection: Selection) -> Fit:
    """The directions for a given selection, and its PAE curve, which is only reported."""
    fit = fit_directions(data, response, settings, lambda: selection)
    pool, pae = Pool(data.XT.T, response, settings), fit.pae_curve
    if selection.columns:
        importance = np.abs(fit.components * data.scale).sum(axis=0)
        random = rng(settings.seed, Stream.PAE_NOISE)
        pae = pae_curve(data.XT, pool.responses_of(selection.columns), importance, random)
    return replace(fit, selection=selection, pae_curve=pae, notes=pool.notes)


def fit_directions(
    data: Standardized,
    response: Response,
    settings: Settings,
    get_selection: Callable[[], Selection],
) -> Fit:
    """Find the directions. ``get_selection`` is called only if they can depend on it.

    The mean directions come first, then those of the second moments given the means, then those of
    the third moments, each if the pool has such columns. The dimension is the number accepted,
    unless ``settings.n_components`` sets it.
    """
    XT, slices, starts = data.XT, response.slices(settings.n_slices), _LazyStarts(get_selection)
    folds = assign_folds(response, constants.N_FOLDS, rng(settings.seed, Stream.DIRECTIONS))
    several_folds, several_slices = folds.any(), slices.any()
    thresholds = Thresholds(len(XT), design_effect(XT, response, slices))
    found = Directions.none(XT)
    if settings.has_means and several_folds:
        found = mean_directions(XT, response, folds, thresholds)
    # Without second moments the search is left with the means, which the regression has exhausted
    # unless they can bend.
    equal_spreads = not {"save", "dr"} & set(settings.pool)
    given = partial(
        SparseLikelihood, XT, slices, thresholds=thresholds, equal_spreads=equal_spreads
    )
    if several_slices and (response.mean_can_bend or not equal_spreads):
        found = _with_search(given, found, starts)
    degree = 3 if "tm" in settings.pool else 2
    if degree == 3:
        found = _with_third_moments(data, response, settings, found, get_selection(), thresholds)
    if (dimension := settings.n_components) is not None:
        found = _trimmed(found, slices, dimension, degree)
        found = _filled(given, found, min(dimension, len(XT)), starts)

    in_sample = found.vectors @ XT
    flags, statistic_beyond_mean = beyond_mean(
        in_sample, slices, response.shift_widens_slices, thresholds
    )
    if found.skewed.any():
        quadratic, cubic = (deviance(in_sample, slices, degree) for degree in (2, 3))
        statistic_beyond_mean += quadratic - cubic

    return Fit.of(
        data,
        found.vectors,
        found.scores,
        selection=Selection(()),
        pae_curve=np.zeros(0),
        statistic=found.total_gain,
        statistic_beyond_mean=statistic_beyond_mean,
        beyond_mean=flags | found.skewed,
    )


def _with_search(given: _LikelihoodGiven, mean: Directions, starts: Starts) -> Directions:
    """Add what the likelihood search finds, given the ``mean`` directions or in their place."""
    likelihood = given(mean.scores)
    model, added = search(likelihood, starts)
    found = mean.joined(added)
    if mean and added:
        # A mean direction with many features may be a noisy estimate of one that the likelihood
        # can describe with a few, so search once more without it.
        sparse_model, sparse = search(given(mean.scores[:0]), starts)
        if sparse and not _adds_to_the_means(
            mean, sparse, likelihood.slices, likelihood.thresholds
        ):
            model, found = sparse_model, sparse
    report_caps(model, len(likelihood.slices))
    return found


def _adds_to_the_means(
    mean: Directions, sparse: Directions, slices: Array, thresholds: Thresholds
) -> bool:
    """Whether the ``mean`` directions add significantly to ``sparse``'s ratio for the means."""
    together = SliceMoments(np.vstack([sparse.scores, mean.scores]), slices).mean_ratio()
    added = together - SliceMoments(sparse.scores, slices).mean_ratio()
    return added > thresholds.for_confirmation(slices.max() * len(mean))


def _with_third_moments(
    data: Standardized,
    response: Response,
    settings: Settings,
    found: Directions,
    selection: Selection,
    thresholds: Thresholds,
) -> Directions:
    """Add the directions of the TM columns that improve a cubic logistic regression.

    A normal likelihood is blind to skewness, so they come from the paper's refit. Each must lower
    the deviance by more than its Bonferroni threshold.
    """
    slices = response.slices(settings.n_slices)
    columns = Selection(tuple(column for column in selection.columns if column.pool == "tm"))
    fit = paper_recipe.refit(data, response, replace(settings, n_components=None), columns)
    for vector in fit.components * data.scale:
        scores = vector @ data.XT
        size = min(int(np.count_nonzero(vector)), 2)  # a TM column is chosen among pairs
        # The d-th score adds (d + 1)(d + 2) / 2 terms to a cubic, for each slice but one.
        d = len(found) + 1
        added_df = slices.max() * (d + 1) * (d + 2) // 2
        before = deviance(found.scores, slices, degree=3)
        after = deviance(np.vstack([found.scores, scores]), slices, degree=3)
        penalised_gain = before - after - thresholds.for_selection((size,), added_df)
        if penalised_gain > 0:
            gains = np.array([penalised_gain])
            found = found.joined(Directions.of(vector[None], scores[None], gains, skewed=True))
    return found


def _trimmed(found: Directions, slices: Array, dimension: int, degree: int) -> Directions:
    """Drop surplus directions with their gains, each time the one that prediction misses least."""
    while len(found) > dimension:
        others = (np.delete(found.scores, r, axis=0) for r in range(len(found)))
        deviances = [deviance(scores, slices, degree) for scores in others]
        found = found.without(int(np.argmin(deviances)))
    return found


def _filled(
    given: _LikelihoodGiven, found: Directions, dimension: int, starts: Starts
) -> Directions:
    """Add the search's best further directions, although they miss their threshold: no gain."""
    while len(found) < dimension:
        likelihood = given(found.scores)
        models = larger_models(likelihood, EMPTY, starts, likelihood.direction_gains(()))
        models = [model for model in models if len(model.directions) == 1]
        if not models:
            break
        vector = likelihood.vectors(models[0].directions)
        found = found.joined(Directions.of(vector, vector @ likelihood.XT, gains=np.zeros(1)))
    return found
