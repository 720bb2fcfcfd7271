"""Lasso-SIR (Lin, Zhao and Liu, 2019): a lasso for each eigenvector of the slice means."""

import numpy as np

from sdr.core.arrays import Array
from sdr.solvers.lasso import solve_lassos
from sdr.solvers.tuning import cross_validated_lambdas


def lasso_sir(XT: Array, slices: Array, folds: Array, dimension: int | None) -> Array:
    """(d, n_features) directions for the standardized ``XT`` (n_features, n_samples).

    Without a ``dimension``, it keeps the directions whose eigenvalue, times the length of the
    lasso's solution, is in the upper of two clusters.
    """
    indicators = np.eye(slices.max() + 1)[slices]
    indicators /= np.sqrt(indicators.sum(axis=0))
    _, values, right = np.linalg.svd(XT @ indicators / np.sqrt(len(slices)), full_matrices=False)
    rank = int((values > 1e-8).sum())
    values, right = values[:rank][:dimension], right[:rank][:dimension]
    if not rank:
        return np.zeros((0, len(XT)))
    # Constant within slices, and X'F / n is the unit eigenvector.
    F = right @ indicators.T * np.sqrt(len(slices)) / values[:, None]
    B = solve_lassos(XT, F, cross_validated_lambdas(XT, F, folds)).toarray()
    if dimension is None:
        B = B[_upper_cluster(np.linalg.norm(B, axis=1) * values**2)]
    return B[B.any(axis=1)]


def _upper_cluster(strengths: Array) -> Array:
    """Exact two-means on a line. The eigenvalue that centring makes zero takes part."""
    ordered = np.sort(np.append(strengths, 0.0))
    within_squares = [
        k * ordered[:k].var() + (len(ordered) - k) * ordered[k:].var()
        for k in range(1, len(ordered))
    ]
    return strengths >= ordered[1 + int(np.argmin(within_squares))]
