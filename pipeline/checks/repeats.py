"""The same array twice. A copy counts as an independent sample, and predicts its original."""

import numpy as np
from scipy import stats

from sdr.core.arrays import Array

_FEWEST_PROBES, _MOST_PROBES = 50, 2000
# Two hybridisations of one extract differ by far more than this share of the usual distance.
_NEAR = 0.1
_ROWS_AT_ONCE = 512


def find_repeats(expression: Array) -> list[tuple[int, int]]:
    """(original, copy) for each sample that repeats an earlier one.

    Samples are compared by the ranks of their values, so a copy that was rounded, scaled or logged
    is found too. It lies ten times nearer to its original than samples usually do to their nearest.
    """
    values = expression[:, :: 1 + expression.shape[1] // _MOST_PROBES]
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    if values.shape[1] < _FEWEST_PROBES or len(values) < 2:
        return []
    ranks = stats.rankdata(np.where(np.isnan(values), -np.inf, values), axis=1)
    informative = np.ptp(ranks, axis=1) > 0
    squares, nearest = (ranks**2).sum(axis=1), np.zeros(len(ranks), dtype=np.int64)
    to_earlier, to_any = np.full((2, len(ranks)), np.inf)
    for start in range(0, len(ranks), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(ranks)))
        distances = squares[rows, None] + squares - 2 * ranks[rows] @ ranks.T  # squared, and exact
        distances[rows - start, rows] = np.inf
        to_any[rows] = distances.min(axis=1)
        distances[np.arange(len(ranks)) > rows[:, None]] = np.inf
        nearest[rows], to_earlier[rows] = distances.argmin(axis=1), distances.min(axis=1)
    usual = np.quantile(to_any, 0.75)  # still a real distance if half of the samples have a copy
    copies = np.flatnonzero(informative & (to_earlier <= _NEAR**2 * usual))
    return [(int(nearest[copy]), int(copy)) for copy in copies]
