"""The one correlation that the units of a block share, in all features (Smyth et al. 2005)."""

from dataclasses import replace

import numpy as np
from scipy import stats

from sdr.core.arrays import Array
from sdr.design.residuals import least_squares
from sdr.design.study import StudyDesign
from sdr.differences.genes.linear_model import LinearModel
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
    Y = _complete_features(Y, model)
    sizes = np.bincount(model.blocks)
    lowest, highest = 1 / (1 - sizes.max()) + _MARGIN, 1 - _MARGIN
    grid = np.linspace(np.arctanh(lowest), np.arctanh(highest), _GRID_SIZE)
    deviances = np.array([_deviance(Y, replace(model, correlation=rho)) for rho in np.tanh(grid)])
    deviances = deviances[:, np.isfinite(deviances).all(axis=0)]
    deviances = deviances[:, np.ptp(deviances, axis=0) > 1e-6]
    if not deviances.size:
        return 0.0
    return float(np.tanh(stats.trim_mean(_lowest_points(grid, deviances), _TRIMMED)))


def _complete_features(Y: Array, model: Model) -> Array:
    """Evenly spaced features among the half with fewest gaps. A gap gets its fitted value."""
    n_gaps = np.isnan(Y).sum(axis=1)
    features = np.flatnonzero(n_gaps <= np.median(n_gaps))
    Y = Y[features[:: 1 + len(features) // _MOST_FEATURES]]
    return np.where(np.isnan(Y), (model.matrix @ least_squares(model.matrix, Y.T)).T, Y)


def _deviance(Y: Array, model: Model) -> Array:
    """(n_features,) -2 times the restricted log likelihood, but for a constant.

    That is df log(weighted sum of squares) + log det(covariance) + log det(information).
    """
    prepared = LinearModel(model, np.isnan(Y), np.zeros(len(Y)))
    squares, df = prepared.fit(Y).squares.sum(axis=1), prepared.patterns.part_df.sum()
    of_covariance = -np.log(model.mean_weights(np.bincount(model.blocks))).sum()
    eigenvalues = np.linalg.eigvalsh(prepared.patterns.inverse[0])
    rank = len(model.blocks) - round(df)
    of_information = -np.log(eigenvalues[len(eigenvalues) - rank :]).sum()
    is_exact = squares <= 1e-24 * np.sum(Y**2, axis=1)
    return df * np.log(np.where(is_exact, np.nan, squares)) + of_covariance + of_information


def _lowest_points(grid: Array, values: Array) -> Array:
    """Where each column of ``values`` is lowest, from a parabola through its three best points."""
    best, columns = values.argmin(axis=0), np.arange(values.shape[1])
    middle = np.clip(best, 1, len(grid) - 2)
    before, at, after = (values[middle + step, columns] for step in (-1, 0, 1))
    curvature = np.maximum(before - 2 * at + after, 1e-300)
    shift = np.where(best == middle, (before - after) / (2 * curvature), 0.0)
    return grid[best] + shift * (grid[1] - grid[0])
