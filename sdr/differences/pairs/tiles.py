"""The blocks of work: one tile of the pairs, under the real classes or under some shuffles.

No matrix of all pairs is ever held. A tile is cut into pieces that stay in the processor's cache,
and only the pairs above a floor leave a piece.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from sdr.core.arrays import Array, Arrays
from sdr.core.products import Factor
from sdr.discoveries.false_discovery import N_THRESHOLDS

_FLOOR_P = 1e-3  # a pair with a larger nominal p-value is never counted
_THRESHOLDS_A_DOUBLING = 100
_PIECE = 512
_TILE, _FEATURES_A_STEP, _MOST_STEPS = 2048, 65_536, 7
_WORKING_CELLS = 2**26  # of the rounded copies that a job makes for its shuffles
# The real classes hold each normal score exactly once. A shuffled class of fewer units than this is
# ranked again, or its correlations would vary less than real ones, and the test be too liberal.
_RANKED_AGAIN_BELOW = 50


@dataclass(frozen=True)
class Tile:
    rows: tuple[int, int]  # ranges of features
    columns: tuple[int, int]
    row_genes: Array
    column_genes: Array
    labels: Array  # (n_shuffles, n_samples) the slice of each sample
    weights: Array  # (n_slices,) the units in each slice, less 3
    # The first labels are the real ones. They get float32 products, and shuffles rounded ones.
    has_real: bool


@dataclass(frozen=True)
class ListingJob:
    tile: Tile  # under the real classes
    least_threshold: int  # the number of the lowest threshold that counts as changed
    listed_threshold: int  # and of the lowest that may be listed
    most_listed: int


def spans(n_features: int) -> list[tuple[int, int]]:
    """The sides of the tiles. They grow with the features, so that tiles stay in the thousands."""
    size = _TILE * (1 + min(n_features // _FEATURES_A_STEP, _MOST_STEPS))
    return [(start, min(start + size, n_features)) for start in range(0, n_features, size)]


def plan_tiles(genes: Array, labels: Array, weights: Array, has_real: bool = True) -> list[Tile]:
    """The upper triangle."""
    sides = spans(len(genes))
    return [
        Tile(rows, columns, genes[slice(*rows)], genes[slice(*columns)], labels, weights, has_real)
        for k, rows in enumerate(sides)
        for columns in sides[k:]
    ]


def floor_statistic(n_slices: int) -> float:
    return float(special.chdtri(n_slices - 1, _FLOOR_P))


def threshold_numbers(statistics: Array, n_slices: int) -> Array:
    """The number of the highest threshold that each statistic reaches. Number 0 is the floor."""
    doublings = np.log2(statistics / np.float64(floor_statistic(n_slices)))
    return np.clip(_THRESHOLDS_A_DOUBLING * doublings, 0, N_THRESHOLDS - 1).astype(np.int64)


def threshold_statistic(number: int, n_slices: int) -> float:
    return floor_statistic(n_slices) * 2 ** (number / _THRESHOLDS_A_DOUBLING)


def count_tile(scores: Array, tile: Tile) -> Arrays:
    """``histograms`` (n_shuffles, N_THRESHOLDS): the pairs between each threshold and the next."""
    histograms = np.zeros((len(tile.labels), N_THRESHOLDS), dtype=np.int32)
    for shuffle, _, statistics in _large_pairs(scores, tile):
        numbers = threshold_numbers(statistics, len(tile.weights))
        histograms[shuffle] += np.bincount(numbers, minlength=N_THRESHOLDS)
    return {"histograms": histograms}


def list_tile(scores: Array, job: ListingJob) -> Arrays:
    """The changed pairs: each feature's count and its strongest, and the strongest of all."""
    partners, best = np.zeros(len(scores), dtype=np.int64), np.zeros(len(scores), dtype=np.int64)
    listed, strengths = [np.zeros((0, 2), dtype=np.int64)], [np.zeros(0, dtype=np.float32)]
    for _, pairs, statistics in _large_pairs(scores, job.tile):
        numbers = threshold_numbers(statistics, len(job.tile.weights))
        is_changed = numbers >= job.least_threshold
        changed = pairs[is_changed]
        np.add.at(partners, changed.ravel(), 1)
        keys = _partner_keys(statistics[is_changed, None], changed[:, ::-1])
        np.maximum.at(best, changed.ravel(), keys.ravel())
        listed.append(pairs[numbers >= job.listed_threshold])
        strengths.append(statistics[numbers >= job.listed_threshold])
    statistics, features = np.concatenate(strengths), np.flatnonzero(partners)
    strongest = np.argsort(-statistics, kind="stable")[: job.most_listed]
    return {
        "features": features,
        "partners": partners[features],
        "best": best[features],
        "pairs": np.concatenate(listed)[strongest],
        "statistics": statistics[strongest],
    }


def _partner_keys(statistics: Array, partners: Array) -> Array:
    """One integer for a statistic and a partner, whose maximum is that of the statistic.

    The bits of positive floats are in the order of their values.
    """
    return statistics.astype(np.float32).view(np.int32).astype(np.int64) << 32 | partners


def split_partner_keys(keys: Array) -> tuple[Array, Array]:
    """The statistics and the partners in the ``best`` of `list_tile`."""
    return (keys >> 32).astype(np.int32).view(np.float32), keys & (2**32 - 1)


class _Plan:
    """Which products give the classes' correlations at least cost.

    The product over all samples is the same under every shuffle. So the largest class, which is put
    last, can be that total less the other samples' product.
    """

    def __init__(self, weights: Array) -> None:
        self.classes = np.argsort(weights, kind="stable")
        self.weights = weights[self.classes]
        self.ranked_again = self.weights + 3 < _RANKED_AGAIN_BELOW
        # The products of classes that were ranked again are no part of the total, and the other
        # samples then need one more.
        self.subtracts = not self.ranked_again.any() or (
            not self.ranked_again[-1] and self.weights[-1] > self.weights[:-1].sum()
        )
        self.needs_rest = self.subtracts and bool(self.ranked_again.any())
        self.n_own = len(weights) - self.subtracts
        self.n_products = self.n_own + self.needs_rest


class _Side:
    """A run of features under one shuffle: the factors of its products, and its moments."""

    def __init__(
        self,
        scores: Array,
        start: int,
        genes: Array,
        labels: Array,
        plan: _Plan,
        factor: Callable[[Array], Factor],
    ) -> None:
        from sdr.differences.pairs.kernels import Moments, gather, rank_again, row_moments

        def gathered(inside: Array) -> Array:
            rows = np.empty((len(genes), inside.sum()), dtype=np.float32)
            gather(scores[start : start + len(genes)], np.flatnonzero(inside), rows)
            return rows

        means, scales = np.empty((2, len(plan.classes), len(genes)), dtype=np.float32)
        self.moments, self.factors = Moments(means, scales, genes, start), []
        for k, h in enumerate(plan.classes):
            rows = gathered(labels == h)
            if plan.ranked_again[k]:
                ranks = np.arange(1, 2 * rows.shape[1] + 1) / 2
                rank_again(rows, special.ndtri(ranks / (rows.shape[1] + 1)).astype(np.float32))
            row_moments(rows, means[k], scales[k])
            if k < plan.n_own:
                self.factors.append(factor(rows))
        if plan.needs_rest:
            self.factors.append(factor(gathered(labels != plan.classes[-1])))


def _large_pairs(scores: Array, tile: Tile) -> Iterator[tuple[int, Array, Array]]:
    """For each piece and shuffle: its number, the pairs above the floor, and their statistics.

    The next step overwrites the arrays.
    """
    from sdr.differences.pairs.kernels import Found, Products, find_large

    plan, floor = _Plan(tile.weights), floor_statistic(len(tile.weights))
    cells = _PIECE**2
    found = Found(np.empty((cells, 2), dtype=np.int64), np.empty(cells, dtype=np.float32))
    memory = np.zeros((plan.n_products + 1) * cells, dtype=np.float32)
    width = len(tile.row_genes) + len(tile.column_genes)
    at_once = max(1, _WORKING_CELLS // (width * scores.shape[1]))

    def sides(shuffles: range, *, on_left: bool) -> list[list[_Side]]:
        """By piece, then by shuffle."""
        start = (tile.rows if on_left else tile.columns)[0]
        genes = tile.row_genes if on_left else tile.column_genes

        def side(at: int, shuffle: int) -> _Side:
            factor = partial(Factor, on_left=on_left, rounded=shuffle > 0 or not tile.has_real)
            own_genes = genes[at : at + _PIECE]
            return _Side(scores, start + at, own_genes, tile.labels[shuffle], plan, factor)

        return [[side(at, shuffle) for shuffle in shuffles] for at in range(0, len(genes), _PIECE)]

    def own_scores(side: _Side) -> Array:
        return scores[side.moments.start : side.moments.start + len(side.moments.genes)]

    for first in range(0, len(tile.labels), at_once):
        shuffles = range(first, min(first + at_once, len(tile.labels)))
        column_pieces = sides(shuffles, on_left=False)
        for rows in sides(shuffles, on_left=True):
            for columns in column_pieces:
                left, right = own_scores(rows[0]), own_scores(columns[0])
                if columns[0].moments.start + len(right) <= rows[0].moments.start:
                    continue  # below the diagonal
                room = memory[: (plan.n_products + 1) * len(left) * len(right)]
                room = room.reshape(-1, len(left), len(right))
                products = Products(room[1:], room[0], plan.n_own, plan.n_own * plan.needs_rest)
                if plan.subtracts:
                    np.matmul(left, right.T, out=products.of_all)
                for shuffle, (row, column) in enumerate(zip(rows, columns, strict=True), first):
                    for a, b, out in zip(row.factors, column.factors, room[1:], strict=True):
                        a.times(b, out)
                    count = find_large(
                        products, row.moments, column.moments, plan.weights, floor, found
                    )
                    yield shuffle, found.pairs[:count], found.statistics[:count]
