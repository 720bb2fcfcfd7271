"""Normal scores within each class: what is left of a feature without its level and its spread."""

import numpy as np
from scipy import special, stats

from sdr.core.arrays import Array, by_features, feature_runs
from sdr.core.grouping import means_by
from sdr.design.residuals import comparable_residuals
from sdr.design.study import StudyDesign
from sdr.design.units import Units

# A gap scores 0 and a tie says little, so both weaken a feature's correlations in their class.
_MOST_MISSING, _MOST_TIED = 0.2, 0.5
_UNEVEN_GAPS, _UNEVEN_GAPS_LEVEL = 0.1, 0.01
_TIE_BREAK = 1e-3


def testable_features(X: Array, units: Units) -> Array:
    """The features whose correlations can be compared between the slices.

    In every slice, at most a fifth of the values is missing and at most half sit at a limit. Nor
    may the missing shares differ by over a tenth, unless chance explains that.
    """
    slices, missing = units.sample_slices, np.isnan(X)
    gaps = means_by(missing.astype(np.float32), slices)
    usable = gaps.max(axis=0) <= _MOST_MISSING + 1e-6
    for limit in (np.fmin.reduce(X), np.fmax.reduce(X)):
        usable &= means_by((limit == X).astype(np.float32), slices).max(axis=0) <= _MOST_TIED

    overall = missing.mean(axis=0)
    variance = np.maximum(overall * (1 - overall), 1e-12)
    pearson = np.bincount(slices) @ (gaps - overall) ** 2 / variance
    significant = pearson > special.chdtri(units.n_slices - 1, _UNEVEN_GAPS_LEVEL)
    return np.flatnonzero(usable & ~(significant & (np.ptp(gaps, axis=0) > _UNEVEN_GAPS)))


def class_scores(X: Array, design: StudyDesign) -> Array:
    """(n_features, n_samples) in float32, with mean 0 and variance 1 within each slice.

    A missing value scores 0.
    """

    def scores(part: Array) -> Array:
        values = comparable_residuals(part, design)
        for h in range(design.units.n_slices):
            inside = design.units.sample_slices == h
            values[inside] = _normal_scores(values[inside])
        return values.astype(np.float32)

    return by_features(scores, X, transposed=True)


def correlations(scores: Array, slices: Array, pairs: Array) -> Array:
    """(n_pairs, n_slices) the correlation of each pair's scores within each slice."""

    def of_some(run: slice) -> Array:
        first, second = (scores[features] for features in pairs[run].T)
        insides = (slices == h for h in range(slices.max() + 1))
        products = (standardized(first[:, at]) * standardized(second[:, at]) for at in insides)
        return np.column_stack([each.mean(axis=1, dtype=np.float64) for each in products])

    return np.clip(np.vstack([*map(of_some, feature_runs((len(slices), len(pairs))))]), -1, 1)


def correlation_matrices(scores: Array, slices: Array) -> Array:
    """(n_slices, n_features, n_features), for a few features."""
    parts = (standardized(scores[:, slices == h]) for h in range(slices.max() + 1))
    return np.array([part @ part.T / part.shape[1] for part in parts])


def bounded_z(r: Array) -> Array:
    """r + r^3 / 3 + r^5 / 5 + r^7 / 7, the first terms of Fisher's z = atanh(r).

    It is within 3% of z up to r = 0.8, and stays finite when two features rank the samples alike.
    """
    square = r * r
    return r * (1 + square * (1 / 3 + square * (1 / 5 + square / 7)))


def slice_weights(units: Units) -> Array:
    """One over the variance of Fisher's z in each slice."""
    return (np.bincount(units.slices) - 3).astype(np.float32)


def heterogeneity(r: Array, weights: Array) -> Array:
    """sum_h w_h (z_h - mean z)^2 for correlations ``r`` (n_slices, ...), with a weighted mean."""
    z = bounded_z(r)
    return np.tensordot(weights, (z - np.tensordot(weights / weights.sum(), z, 1)) ** 2, 1)


def standardized(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-6)


def _normal_scores(values: Array) -> Array:
    missing = np.isnan(values)
    ranks = stats.rankdata(np.where(missing, np.inf, values), axis=0)
    scores = special.ndtri(np.where(missing, 0.5, ranks / (np.sum(~missing, axis=0) + 1)))
    # Classes of one size have the same scores, which would be ties once a shuffle mixes them.
    filled = np.where(missing, 0.0, values)
    scores += _TIE_BREAK * filled / np.maximum(np.abs(filled).max(axis=0), 1e-300)
    scores = np.where(missing, 0.0, scores - scores.sum(axis=0) / np.sum(~missing, axis=0).clip(1))
    return scores / np.maximum(scores.std(axis=0), 1e-6)
