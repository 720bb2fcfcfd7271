"""One pass over all pairs of features, in tiles of the slices' covariance matrices.

The gradients at zero of all SAVE and DR columns follow from those matrices, which are symmetric
and cost a quarter of the product X'F. The pass proves most columns zero, and finds the pairs of
features whose joint spread differs most between the slices.
"""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.core.constants import N_PAIRS
from sdr.core.products import Factor, rounding_bound
from sdr.core.slice_moments import pooling_weights

# The gradients at zero of slice h's columns are S - S_h + mean_weight * m_h m_h'.
_MEAN_WEIGHTS = {"save": 0.0, "dr": 1.0}
_TILE_STEP = 1024
_FEW_SAMPLES = 32  # with which preparing a small tile would take as long as its products
_PIECE = 512  # the side of a piece of a tile, which stays in the processor's cache


@dataclass(frozen=True)
class Tile:
    """One block of work: the pairs between two ranges of features, each (start, stop)."""

    rows: tuple[int, int]
    columns: tuple[int, int]
    slices: Array
    pools: tuple[str, ...]


@dataclass(frozen=True)
class Screen:
    """What the pass over all pairs of features found."""

    # For each pool, (n_slices, n_features): an upper bound on the column's largest gradient, over
    # the standard deviation of its pseudo-response. The lasso is zero at any pivotal level above.
    peaks: dict[str, Array]
    # Each feature's best partner among those of a higher number, and the pair's ``spread_ratio``
    # less that of its better member. Only the `N_PAIRS` highest gains are sure to be the best.
    partners: Array  # (n_features,)
    gains: Array  # (n_features,)


def screen(XT: Array, slices: Array, pool: tuple[str, ...], map_blocks: BlockMap) -> Screen:
    """Screen the standardized ``XT`` (n_features, n_samples), given ``slices`` (n_samples,).

    Of ``pool``, "save" and "dr" get peaks. The tiles cover the upper triangle of the pairs.
    """
    n_features, n_samples = XT.shape
    pools = tuple(name for name in _MEAN_WEIGHTS if name in pool)
    sides = spans(n_features, n_samples)
    tiles = [Tile(a, b, slices, pools) for k, a in enumerate(sides) for b in sides[k:]]
    shares = np.bincount(slices) / n_samples
    peaks, response_sds = np.zeros((2, len(pools), len(shares), n_features))
    partners, gains = np.arange(n_features), np.zeros(n_features)
    results = map_blocks(screen_tile, XT, tiles, stage="screening")
    for tile, result in zip(tiles, results, strict=True):
        rows, columns = slice(*tile.rows), slice(*tile.columns)
        peaks[..., rows] = np.maximum(peaks[..., rows], result["row_peaks"])
        peaks[..., columns] = np.maximum(peaks[..., columns], result["column_peaks"])
        response_sds[..., rows] = result["response_sds"]
        better = result["gains"] > gains[rows]
        gains[rows] = np.where(better, result["gains"], gains[rows])
        partners[rows] = np.where(better, result["partners"], partners[rows])
    # An entry holds the total second moment, at most 1, and the slice's, at most 1 / share.
    rounding = np.array([rounding_bound(count) for count in np.bincount(slices)])
    margin = (rounding.max() + rounding / shares)[:, None]
    bounds = np.divide(
        peaks + margin, response_sds, out=np.zeros(peaks.shape), where=response_sds > 0
    )
    return Screen(dict(zip(pools, bounds, strict=True)), partners, gains)


def spans(n_features: int, n_samples: int) -> list[tuple[int, int]]:
    """The sides of the tiles. They grow with the problem, so that tiles stay in the thousands."""
    fewest_steps = 6 if n_samples < _FEW_SAMPLES else 2
    size = _TILE_STEP * int(np.clip(n_features // 8192, fewest_steps, 16))
    return [(start, min(start + size, n_features)) for start in range(0, n_features, size)]


def screen_tile(XT: Array, tile: Tile) -> Arrays:
    """The peaks for the tile's rows and columns, and the best partner for each of its rows.

    "row_peaks", "column_peaks" and "response_sds" are (n_pools, n_slices, n_rows or n_columns).
    "gains" and "partners" are (n_rows,).
    """
    from sdr.columns.screening_kernels import Best, best_partners, gradient_peaks

    counts = np.bincount(tile.slices).astype(np.float32)
    shares = counts / counts.sum()
    shrinkage = pooling_weights(counts).astype(np.float32)
    rows = _pieces(XT, tile.rows, tile, on_left=True)
    columns = _pieces(XT, tile.columns, tile, on_left=False)
    buffer = np.empty(len(counts) * _PIECE**2, dtype=np.float32)
    n_rows = tile.rows[1] - tile.rows[0]
    gains, partners = np.zeros(n_rows, dtype=np.float32), np.zeros(n_rows, dtype=np.int64)
    least_gain = 0.0  # that a pair needs, to be among the tile's best
    for row in rows:
        own = slice(row.start - tile.rows[0], row.start - tile.rows[0] + row.size)
        for column in columns:
            if column.start + column.size <= row.start:
                continue  # below the diagonal
            shape = (len(counts), row.size, column.size)
            covariances = buffer[: len(counts) * row.size * column.size].reshape(shape)
            for h, out in enumerate(covariances):
                row.deviations[h].times(column.deviations[h], out)
            for k, name in enumerate(tile.pools):
                peaks = row.peaks[k].view(np.int32), column.peaks[k].view(np.int32)
                mean_weight = _MEAN_WEIGHTS[name]
                gradient_peaks(covariances, shares, row.means, column.means, mean_weight, *peaks)
            offset, best = column.start - row.start, Best(gains[own], partners[own], least_gain)
            best_partners(covariances, shrinkage, counts, row.terms, column.terms, offset, best)
            if len(better := gains[gains > least_gain]) >= N_PAIRS:
                least_gain = float(np.partition(better, -N_PAIRS)[-N_PAIRS])
        partners[own] += row.start
    return {
        "row_peaks": np.concatenate([piece.peaks for piece in rows], axis=2),
        "column_peaks": np.concatenate([piece.peaks for piece in columns], axis=2),
        "response_sds": np.concatenate([piece.response_sds for piece in rows], axis=2),
        "gains": gains,
        "partners": partners,
    }


class _Piece:
    """A run of ``size`` features from ``start``, centred within each slice.

    Attributes
    ----------
    deviations : for each slice, (size, n_h), scaled so that inner products are covariances
    means : (n_slices, size)
    response_sds : (n_pools, n_slices, size)
    terms : (n_slices + 3, size), as ``best_partners`` describes
    peaks : (n_pools, n_slices, size) the largest gradients met so far
    """

    def __init__(self, XT: Array, start: int, stop: int, tile: Tile, on_left: bool) -> None:
        from sdr.columns.screening_kernels import centre_within

        self.start, self.size = start, stop - start
        counts, order = np.bincount(tile.slices), np.argsort(tile.slices, kind="stable")
        edges = np.concatenate([[0], np.cumsum(counts)])
        deviations, means, variances = centre_within(XT[start:stop], order, edges)
        by_slice = np.split(deviations, edges[1:-1], axis=1)
        self.deviations = [Factor(part, on_left=on_left) for part in by_slice]
        self.means = means.astype(np.float32)
        shares = counts[:, None] / counts.sum()
        self.response_sds = np.array(
            [_response_sds(shares, means, variances, name) for name in tile.pools]
        ).reshape(len(tile.pools), *means.shape)
        variances += 1e-4
        pooled = counts @ variances / counts.sum()
        shrunk = variances + pooling_weights(counts)[:, None] * (pooled - variances)
        single_ratios = counts.sum() * np.log(pooled) - counts @ np.log(shrunk)
        # Inflating the variances by 1% keeps log(1 - r^2) finite for a duplicated feature.
        inverses = 1.0 / (1.01 * np.vstack([shrunk, pooled]))
        discounts = np.exp(-single_ratios / counts.sum())
        self.terms = np.vstack([inverses, single_ratios, discounts]).astype(np.float32)
        self.peaks = np.zeros((len(tile.pools), len(counts), self.size), dtype=np.float32)


def _response_sds(shares: Array, means: Array, variances: Array, pool: str) -> Array:
    """(n_slices, n_features) standard deviations of the pseudo-responses, before sqrt(share)."""
    mean_weight = _MEAN_WEIGHTS[pool]
    # A pseudo-response equals the feature outside its slice, and has mean mean_weight * m_h.
    by_slice = shares * (variances + means**2)
    outside = by_slice.sum(axis=0) - by_slice
    inside = (1.0 - 1.0 / shares) ** 2 * variances + (1.0 + mean_weight / shares) ** 2 * means**2
    variance = outside + shares * inside - (mean_weight * means) ** 2
    return np.sqrt(np.maximum(variance, 0.0))


def _pieces(XT: Array, span: tuple[int, int], tile: Tile, *, on_left: bool) -> list[_Piece]:
    return [_Piece(XT, at, min(at + _PIECE, span[1]), tile, on_left) for at in range(*span, _PIECE)]
