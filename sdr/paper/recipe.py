"""The paper's recipe after the column lassos: Sections 4.2 to 6."""

import numpy as np
from scipy import sparse

from sdr.columns.column_lasso import ColumnFits
from sdr.columns.forward_selection import forward_selection
from sdr.columns.pool import Pool
from sdr.core.arrays import Array
from sdr.core.constants import N_FOLDS
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.slice_moments import SliceMoments
from sdr.core.standardize import Standardized
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.likelihoods.beyond_mean import beyond_mean
from sdr.likelihoods.thresholds import Thresholds, design_effect
from sdr.paper.pae import pae_curve
from sdr.paper.refit import adaptive_refit, leading_combinations
from sdr.results import Fit, Selection
from sdr.solvers.lasso import solve_lassos
from sdr.solvers.tuning import cross_validated_lambdas

_REPEATS = 5  # cross-validations behind a selected column's median lambda


def reduce(response: Response, settings: Settings, fits: ColumnFits) -> Fit:
    """Select, refit and estimate the dimension, doubling D while the estimate reaches it."""
    pool = Pool(fits.data.XT.T, response, settings)
    max_columns = max(settings.max_columns, settings.n_components or 0)
    while True:
        chosen = _select(pool, response, settings, fits, max_columns)
        fit = refit(fits.data, response, settings, Selection(tuple(map(pool.column, chosen))))
        if settings.n_components is not None or fit.dimension < max_columns:
            return fit
        max_columns *= 2


def refit(data: Standardized, response: Response, settings: Settings, selection: Selection) -> Fit:
    """Refit the selected columns by the adaptive group lasso, and take their singular vectors.

    The dimension minimises PAE's criterion (20), unless ``settings.n_components`` sets it. The
    statistic is the Gaussian likelihood ratio of the resulting scores.
    """
    random = rng(settings.seed, Stream.DIRECTIONS)
    pool = Pool(data.XT.T, response, settings)
    F = pool.responses_of(selection.columns)
    paired = any(column.pool == "tm" for column in selection.columns)
    folds = assign_folds(response, N_FOLDS, random)
    refitted = adaptive_refit(data.XT, F, folds, paired)
    B = refitted.coefficients
    curve = pae_curve(data.XT, F, np.linalg.norm(B, axis=0), random)
    dimension = settings.n_components or (int(curve.argmin()) if curve.size else 0)
    combinations = leading_combinations(B, dimension)
    directions = combinations @ B
    slices = response.slices(settings.n_slices)
    scores, cross_fitted = directions @ data.XT, combinations @ refitted.cross_fitted
    thresholds = Thresholds(len(data.XT), design_effect(data.XT, response, slices))
    flags, statistic_beyond_mean = beyond_mean(
        scores, slices, response.shift_widens_slices, thresholds
    )
    return Fit.of(
        data,
        directions,
        cross_fitted,
        selection=selection,
        pae_curve=curve,
        statistic=SliceMoments(scores, slices).likelihood_ratio(),
        statistic_beyond_mean=statistic_beyond_mean,
        beyond_mean=flags,
        notes=pool.notes,
    )


def _select(
    pool: Pool, response: Response, settings: Settings, fits: ColumnFits, max_columns: int
) -> Array:
    """The pool's numbers of the columns that forward selection chooses.

    Cross-validation can give a column far too small a lambda by chance. So each chosen column is
    re-estimated and the selection repeated, until it chooses only re-estimated columns (6.1).
    """
    columns = fits.coefficients
    is_final = np.full(len(fits.indices), not settings.cross_validated)
    while True:
        chosen = forward_selection(columns, max_columns)
        to_redo = chosen[~is_final[chosen]]
        if not to_redo.size:
            return fits.indices[chosen]
        if len(is_final) <= max_columns:  # each would have its turn, and together they cost less
            to_redo = np.flatnonzero(~is_final)
        reestimated = _reestimate(fits.data.XT, pool, fits.indices[to_redo], response, settings)
        # Replace those rows: append the new ones, and index them in place of the old.
        order = np.arange(len(is_final))
        order[to_redo] = len(is_final) + np.arange(len(to_redo))
        columns = sparse.vstack([columns, reestimated], format="csr")[order]
        is_final[to_redo] = True


def _reestimate(
    XT: Array, pool: Pool, indices: Array, response: Response, settings: Settings
) -> sparse.csr_array:
    """(len(indices), n_features) lassos at the median lambda of repeated cross-validations."""
    random = rng(settings.seed, Stream.RESELECTION_FOLDS)
    F = pool.responses(indices)
    paired = pool.is_third_moment(indices)
    draws = [
        cross_validated_lambdas(XT, F, assign_folds(response, N_FOLDS, random), paired)
        for _ in range(_REPEATS)
    ]
    return solve_lassos(XT, F, np.median(draws, axis=0))
