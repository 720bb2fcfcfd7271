"""Spread that only follows the level.

A gene that is switched off sits at the detection floor, where it cannot vary. On most platforms the
noise also depends on the intensity. Either way, a pure shift leaves unequal spreads.
"""

import numpy as np

from sdr.core.arrays import Array, by_features
from sdr.core.grouping import means_by, observed_means

_MOST_BINS, _POINTS_A_BIN = 50, 100
_NOMINAL_LEVEL = 0.05
_EXPLAINED_SHARE = 0.5  # of the difference in log spread
_SHARE_AT_LIMIT = 0.2  # of a class's values, tied at the feature's lowest or highest


def slice_medians(X: Array, slices: Array) -> Array:
    """(n_slices, n_features) of the observed values; NaN where there are none."""

    def medians(values: Array) -> Array:
        ordered = np.sort(values, axis=0)  # NaN last
        count = np.sum(~np.isnan(ordered), axis=0)
        middle = np.array([np.maximum(count - 1, 0) // 2, count // 2])
        return np.take_along_axis(ordered, middle, axis=0).mean(axis=0)

    members = [slices == h for h in range(slices.max() + 1)]
    return by_features(lambda part: np.array([medians(part[rows]) for rows in members]), X)


def expected_spreads(levels: Array, spreads: Array) -> Array:
    """The typical spread at each level, over its geometric mean across the feature's slices.

    All three arrays are (n_slices, n_features). The curve joins the medians of the log spreads
    in up to 50 ranges of the level, each with as many points, from all features and slices.
    """
    known = np.isfinite(levels) & (spreads > 0)
    if not known.any():
        return np.ones(levels.shape)
    order = np.argsort(levels[known], kind="stable")
    bins = np.array_split(order, np.clip(len(order) // _POINTS_A_BIN, 1, _MOST_BINS))
    known_levels, logs = levels[known], np.log(spreads[known])
    centres, typical = np.array([[np.median(known_levels[b]), np.median(logs[b])] for b in bins]).T
    return np.exp(_centred(np.interp(levels, centres, typical)))


def follows_level(
    X: Array,
    slices: Array,
    spreads: Array,
    expected: Array,
    beyond_trend_p: Array,
    level_p: Array,
) -> Array:
    """(n_features,) whether the level differs, at a nominal 5%, and would explain the spreads.

    It would if the trend gives half of the difference in log spread, if the test without the trend
    is not even nominally significant, or if the narrowest class is piled up at a limit.
    """
    observed = _centred(np.log(np.maximum(spreads, 1e-300)))
    explained = (observed * np.log(expected)).sum(axis=0)
    by_trend = explained > _EXPLAINED_SHARE * (observed**2).sum(axis=0)
    by_trend |= (explained > 0) & (beyond_trend_p > _NOMINAL_LEVEL)

    narrowest, features = np.nan_to_num(spreads, nan=np.inf).argmin(axis=0), np.arange(X.shape[1])
    shares = by_features(lambda part: _shares_at_a_limit(part, slices), X)
    at_limit = shares[narrowest, features] >= _SHARE_AT_LIMIT
    return (level_p <= _NOMINAL_LEVEL) & (by_trend | at_limit)


def _shares_at_a_limit(X: Array, slices: Array) -> Array:
    """(n_slices, n_features) tied at the feature's lowest or at its highest value: the larger."""
    limits = np.fmin.reduce(X), np.fmax.reduce(X)
    low, high = (means_by(np.where(np.isnan(X), np.nan, one == X), slices) for one in limits)
    return np.maximum(low, high)


def _centred(values: Array) -> Array:
    """Less each column's mean, with 0 for NaN."""
    return np.nan_to_num(values - observed_means(values))
