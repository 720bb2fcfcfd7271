"""Signed statistics of chosen features and pairs, under the real response and many shuffles.

Each function returns (n_orders, n_claims). Row k belongs to the response ``values[orders[k]]``.
A statistic is positive where the contrast's first class is higher, and about standard normal where
nothing differs.
"""

import numpy as np
from scipy import linalg

from sdr.core.arrays import Array
from sdr.core.grouping import means_by
from sdr.design.shuffles import distinct_shuffles
from sdr.design.study import StudyDesign
from sdr.differences.genes.distances import distances_of
from sdr.differences.pairs.scores import bounded_z
from sdr.replication.claims import Contrast


def response_orders(design: StudyDesign, count: int, seed: int) -> Array:
    """(1 + at most count, n_units) the real order of the units, and then distinct shuffles.

    For a one-sided test, two classes that swap their names are another arrangement.
    """
    shuffles = distinct_shuffles(design.units, count, seed, one_sided=True)
    return np.vstack([np.arange(len(design.units)), shuffles])


def degrees_of_freedom(design: StudyDesign) -> int:
    return max(design.residual_df, 1)


def level_statistics(X: Array, design: StudyDesign, contrast: Contrast, orders: Array) -> Array:
    """The t of each column of ``X``, given the blocks and the covariates."""
    terms = _response_term(design, contrast, by_rank=False)[orders]
    return _Regression(terms, design).t(design.units.means(X))


def spread_statistics(X: Array, design: StudyDesign, contrast: Contrast, orders: Array) -> Array:
    """The t of the distances from the class medians, which each shuffle takes anew."""
    distances, term = distances_of(X, design), _response_term(design, contrast, by_rank=True)
    model, shuffles = _Regression(term[orders], design), [None, *orders[1:]]
    return np.array([model.t(distances.under(one).T, k) for k, one in enumerate(shuffles)])


def pair_statistics(
    scores: Array, pairs: Array, design: StudyDesign, contrast: Contrast, orders: Array
) -> tuple[Array, Array]:
    """Fisher's z of the difference in correlation, and (2, n_pairs) the real correlations.

    ``scores`` (n_features, n_samples) are normal scores within the real classes.
    """
    if design.response.continuous:
        contrast = Contrast(design.units.n_slices - 1, 0)
    first, second = scores[pairs[:, 0]].T, scores[pairs[:, 1]].T
    correlations, variance = [], 0.0
    for side in contrast.sides(design.units.slices):
        members = side[orders][:, design.units.of_sample].astype(np.float32)
        correlations.append(_correlations(first, second, members))
        variance += 1 / (side.sum() - 3)
    z = (bounded_z(correlations[0]) - bounded_z(correlations[1])) / np.sqrt(variance)
    return z, np.array([r[0] for r in correlations], dtype=np.float64)


def _correlations(x: Array, y: Array, members: Array) -> Array:
    """(n_orders, n_pairs) among the samples that each row of ``members`` marks."""
    weights = members / members.sum(axis=1, keepdims=True)
    mean_x, mean_y = weights @ x, weights @ y
    variances = (weights @ x**2 - mean_x**2) * (weights @ y**2 - mean_y**2)
    covariance = weights @ (x * y) - mean_x * mean_y
    return np.clip(covariance / np.sqrt(np.maximum(variances, 1e-12)), -1, 1)


def _response_term(design: StudyDesign, contrast: Contrast, by_rank: bool) -> Array:
    """(n_units,) the response, or the weights that give one class's mean less the other's."""
    if design.response.continuous:
        response = design.units.response
        return response.rank_columns()[:, 0] if by_rank else response.values
    first, second = contrast.sides(design.units.slices)
    return first / first.sum() - second / second.sum()


class _Regression:
    """A feature's t for each of ``terms`` (n_terms, n_units), given the blocks and covariates."""

    def __init__(self, terms: Array, design: StudyDesign) -> None:
        self._blocks = design.units.blocks * design.has_fixed_blocks
        self._df = degrees_of_freedom(design)
        indicators = self._blocks[:, None] == np.arange(self._blocks.max() + 1)
        known = np.hstack([indicators, design.units.terms])
        self._basis = linalg.orth(known / np.maximum(np.linalg.norm(known, axis=0), 1e-300))
        left = terms - terms @ self._basis @ self._basis.T
        self._terms = left / np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-9)

    def t(self, Y: Array, terms: int | slice = slice(None)) -> Array:
        """From the partial correlation r: t = r sqrt(df / (1 - r^2)).

        ``Y`` is (n_units, n_features), and is overwritten: a gap gets the mean of its block.
        """
        if (gappy := np.isnan(Y.sum(axis=0))).any():
            part = Y[:, gappy]
            means = np.nan_to_num(means_by(part, self._blocks))[self._blocks]
            Y[:, gappy] = np.where(np.isnan(part), means, part)
        squares = np.einsum("ij,ij->j", Y, Y)
        unexplained = squares - ((self._basis.T @ Y) ** 2).sum(axis=0)
        lengths = np.sqrt(np.where(unexplained > 1e-12 * squares, unexplained, np.inf))
        r = self._terms[terms] @ Y / lengths
        return r * np.sqrt(self._df / np.maximum(1 - r**2, 1e-6))
