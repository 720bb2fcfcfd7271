"""The one correlation that the units of a block share, in all features (Smyth et al. 2005)."""

from dataclasses import replace

import numpy as np
from scipy import stats

from sdr.core.arrays import Array
from sdr.core.grouping import means_by
from sdr.design.residuals import least_squares
from sdr.design.study import StudyDesign
from sdr.differences.genes.model import FIXED_BLOCKS, Model

_MOST_FEATURES = 5000
_GRID_SIZE = 40
_MARGIN = 0.01  # between the correlations that are tried and those that are impossible
_TRIMMED = 0.15  # of the features' estimates, at each end


def with_blocks(model: Model, Y: Array, design: StudyDesign) -> Model:
    """``model`` with the design's groups as fixed blocks, or with their correlation in ``Y``."""
    if not design.units.has_blocks:
        return model
    correlation = FIXED_BLOCKS if design.has_fixed_blocks else block_correlation(Y, model)
    return replace(model, correlation=correlation)


def block_correlation(Y: Array, model: Model) -> float:
    """The trimmed mean, on Fisher's scale, of the features' REML estimates.

    ``Y`` is (n_features, n_units). It is 0 if the residuals cannot tell the variance between the
    blocks from that within them.
    """
    residuals, sizes = _some_residuals(Y, model), np.bincount(model.blocks)
    means = means_by(residuals, model.blocks)[model.blocks]
    lowest, highest = 1 / (1 - sizes.max()) + _MARGIN, 1 - _MARGIN
    grid = np.linspace(np.arctanh(lowest), np.arctanh(highest), _GRID_SIZE)
    models = (replace(model, correlation=rho) for rho in np.tanh(grid))
    deviances = np.array([_deviance(residuals, means, one) for one in models])
    deviances = deviances[:, np.ptp(deviances, axis=0) > 1e-6]
    if not deviances.size:
        return 0.0
    return float(np.tanh(stats.trim_mean(_lowest_points(grid, deviances), _TRIMMED)))


def _some_residuals(Y: Array, model: Model) -> Array:
    """(n_units, n_chosen) of features from the half with fewest gaps; 0 for a gap."""
    n_gaps = np.isnan(Y).sum(axis=1)
    features = np.flatnonzero(n_gaps <= np.median(n_gaps))
    values = Y[features[:: 1 + len(features) // _MOST_FEATURES]].T
    residuals = np.nan_to_num(values - model.matrix @ least_squares(model.matrix, values))
    return residuals[:, np.sum(residuals**2, axis=0) > 1e-20 * np.nansum(values**2, axis=0)]


def _deviance(residuals: Array, means: Array, model: Model) -> Array:
    """(n_features,) -2 times the restricted log likelihood, but for a constant.

    That is df log(weighted sum of squares) + log det(covariance) + log det(information).
    ``residuals`` (n_units, n_features) are of any fit, and ``means`` are their blocks' means.
    """
    weights, columns = model.mean_weights(np.bincount(model.blocks)), model.columns.T
    removed = 1 - np.sqrt(weights)[model.blocks, None]  # of the mean, to make the units independent
    whitened = columns - removed * means_by(columns, model.blocks)[model.blocks]
    basis, lengths, _ = np.linalg.svd(whitened, full_matrices=False)
    rank, values = np.count_nonzero(lengths > 1e-7), residuals - removed * means
    squares = np.sum(values**2, axis=0) - np.sum((basis[:, :rank].T @ values) ** 2, axis=0)
    log_determinants = 2 * np.log(lengths[:rank]).sum() - np.log(weights).sum()
    return (len(values) - rank) * np.log(squares) + log_determinants


def _lowest_points(grid: Array, values: Array) -> Array:
    """Where each column of ``values`` is lowest, from a parabola through its three best points."""
    best, columns = values.argmin(axis=0), np.arange(values.shape[1])
    middle = np.clip(best, 1, len(grid) - 2)
    before, at, after = (values[middle + step, columns] for step in (-1, 0, 1))
    curvature = np.maximum(before - 2 * at + after, 1e-300)
    shift = np.where(best == middle, (before - after) / (2 * curvature), 0.0)
    return grid[best] + shift * (grid[1] - grid[0])
