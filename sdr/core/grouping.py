"""Integer codes that put samples together, and the means that they define."""

import numpy as np
from scipy import sparse

from sdr.core.arrays import Array, by_features


def codes_of(*keys: Array) -> Array:
    """A code from 0 for each combination of the keys, in sorted order."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def indicators(codes: Array) -> Array:
    """(n_rows, n_codes) 1.0 where a row has the code, and 0.0 elsewhere."""
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(np.float64)


def first_rows(codes: Array) -> Array:
    """(n_codes,) the first row that has each code."""
    return np.unique(codes, return_index=True)[1]


def rows_by_code(codes: Array) -> list[Array]:
    """The rows that have each code."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def means_by(X: Array, codes: Array) -> Array:
    """(n_codes, n_features) the mean of each code's observed values; NaN where it has none."""
    if codes.max() + 1 == len(codes):
        return X[np.argsort(codes)]
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))

    def means(part: Array) -> Array:
        missing = np.isnan(part)
        if not missing.any():
            return members @ part / np.bincount(codes)[:, None]
        with np.errstate(invalid="ignore"):
            return members @ np.where(missing, 0.0, part) / (members @ ~missing)

    return by_features(means, X)


def observed_means(X: Array) -> Array:
    """(n_features,) the mean of each feature's observed values; 0 where it has none."""
    return np.nan_to_num(means_by(X, np.zeros(len(X), dtype=np.int64))[0])


def slice_values(values: Array, n_slices: int) -> Array:
    """(n_samples,) codes of at most ``n_slices`` ranges of nearly equal count, lowest first.

    Ties stay together and a range has at least two samples, so there may be fewer ranges.
    """
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    ends = np.cumsum(counts)
    cuts: list[int] = []
    start = 0
    for remaining in range(n_slices, 1, -1):
        # Divide the remaining samples anew at each cut, so that the slices after a large tie
        # are still of equal size.
        target = start + (len(values) - start) / remaining
        allowed = np.flatnonzero((ends >= start + 2) & (ends <= len(values) - 2))
        if not allowed.size:
            break
        cuts.append(int(allowed[np.argmin(np.abs(ends[allowed] - target))]))
        start = ends[cuts[-1]]
    return np.searchsorted(cuts, level)
