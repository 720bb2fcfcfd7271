"""How far the means differ under thousands of shuffles, from one matrix product."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from sdr.core.arrays import Array, Arrays, feature_runs
from sdr.core.blocks import BlockMap
from sdr.core.random import Stream, rng
from sdr.design.shuffles import shuffled_samples
from sdr.design.study import StudyDesign

SHUFFLES_A_BLOCK = 1000
_FEATURES_A_PIECE = 256  # whose products with a block's shuffles stay in the processor's cache


@dataclass(frozen=True)
class Shuffles:
    """One endless, seeded sequence of shuffles. The design's numbers move with the response."""

    design: StudyDesign
    seed: int

    def block(self, number: int) -> Array:
        random = rng(self.seed, Stream.LABEL_SHUFFLES, number)
        return shuffled_samples(self.design.units, SHUFFLES_A_BLOCK, random)

    def sources(self, count: int) -> Array:
        """(count, n_samples) the first ones, as ``shuffled_samples`` gives them."""
        return np.vstack([*map(self.block, range(ceil(count / SHUFFLES_A_BLOCK)))])[:count]


def largest_r_squared(X: Array, shuffles: Shuffles, count: int, map_blocks: BlockMap) -> Array:
    """(1 + count,) for the real labels, then for each shuffle: the largest R squared of a feature.

    It is that of the feature's regression on the classes, or on the response's normal scores, given
    the covariates. ``X`` (n_samples, n_features) is finite.
    """
    jobs = [(shuffles, number) for number in range(ceil(count / SHUFFLES_A_BLOCK))]
    results = map_blocks(_block_r_squared, X, jobs, stage="shuffles of the means")
    real = _r_squared(X, shuffles, np.arange(len(X))[None])
    return np.concatenate([real, *(result["r_squared"] for result in results)])[: 1 + count]


def largest_r_squared_of_spread(X: Array, shuffles: Shuffles, count: int) -> Array:
    """The same for each feature's distances from its real fitted means, as in Levene's test."""
    model = np.column_stack([np.ones(len(X)), shuffles.design.response.rank_columns()])
    inverse, sources = (
        np.linalg.pinv(model),
        np.vstack([np.arange(len(X)), shuffles.sources(count)]),
    )
    parts = (X[:, run] for run in feature_runs(X.shape))
    distances = (np.abs(part - model @ (inverse @ part)) for part in parts)
    return np.max([_r_squared(part, shuffles, sources) for part in distances], axis=0)


def _block_r_squared(X: Array, job: tuple[Shuffles, int]) -> Arrays:
    shuffles, number = job
    return {"r_squared": _r_squared(X, shuffles, shuffles.block(number))}


def _r_squared(X: Array, shuffles: Shuffles, sources: Array) -> Array:
    """With Q and T orthonormal bases of the covariates and of what the response adds to them, a
    centred feature x of length 1 has R squared |T'x|^2 / (1 - |Q'x|^2)."""
    known = shuffles.design.numbers
    terms = np.column_stack([known, shuffles.design.response.rank_columns()])[sources]
    terms -= terms.mean(axis=1, keepdims=True)
    bases, triangles = np.linalg.qr(terms)
    # A term that the earlier ones fix adds no dimension.
    lengths = np.linalg.norm(terms, axis=1)
    bases *= (np.abs(np.diagonal(triangles, axis1=1, axis2=2)) > 1e-8 * lengths)[:, None]
    rows = np.ascontiguousarray(bases.transpose(2, 0, 1), dtype=np.float32).reshape(-1, len(X))

    n_known, largest = known.shape[1], np.zeros(len(sources), dtype=np.float32)
    for start in range(0, X.shape[1], _FEATURES_A_PIECE):
        piece = X[:, start : start + _FEATURES_A_PIECE]
        piece = piece - piece.mean(axis=0)
        piece /= np.maximum(np.linalg.norm(piece, axis=0), 1e-6)
        squares = piece.T.astype(np.float32) @ rows.T
        squares = np.square(squares, out=squares).reshape(len(squares), -1, len(sources))
        explained = squares[:, -1]
        for term in range(n_known, squares.shape[1] - 1):
            explained += squares[:, term]
        if n_known:
            explained /= np.maximum(1 - squares[:, :n_known].sum(axis=1), 1e-3)
        np.maximum(largest, explained.max(axis=0), out=largest)
    return largest.astype(np.float64)
