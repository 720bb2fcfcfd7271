"""Signed statistics of chosen features and pairs, under the real response and many shuffles.

Statistics are (n_orders, n_claims). Row k belongs to the response ``values[orders[k]]``, and the
first order is the real one. A statistic has the sign of its effect, and is about standard normal
where nothing differs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, means_by, observed_means
from sdr.core.random import Stream, rng
from sdr.design.residuals import least_squares
from sdr.design.shuffles import distinct_shuffles
from sdr.design.study import StudyDesign
from sdr.design.units import Units
from sdr.differences.genes.distances import distances_of
from sdr.differences.genes.model import Model
from sdr.differences.genes.spread import spread_model
from sdr.differences.pairs.scores import bounded_z
from sdr.replication.claims import sides

_MOST_KEPT = 0.5  # of a contrast's column by its shuffles, as their mean correlation with it


def response_orders(units: Units, count: int, seed: int) -> Array:
    """Return (1 + at most count, n_units): the real order, and then distinct shuffles."""
    shuffles = distinct_shuffles(units, count, seed, one_sided=True)
    return np.vstack([np.arange(len(units)), shuffles])


@dataclass(frozen=True)
class ShuffledContrast:
    """A contrast of a model as one column, and the rest of the model as the null model.

    Only that column is shuffled (Smith's method; Winkler et al. 2014), so one product of matrices
    gives every feature's t in every shuffle. For the real column it is the model's pooled t.
    """

    model: Model
    null_model: Array  # (n_units, rank) orthonormal, among the decorrelated units
    columns: Array  # (n_orders, n_units) the real column first

    @classmethod
    def of(cls, model: Model, weights: Array, orders: Array) -> Self:
        contrast = model.scaled(weights[None])
        where_zero = _decorrelated(model.columns.T @ linalg.null_space(contrast), model)
        directions, sizes, _ = np.linalg.svd(where_zero, full_matrices=False)
        return cls(model, directions[:, sizes > 1e-7], (contrast @ model.columns)[0][orders])

    def t(self, Y: Array, orders: int | slice = slice(None)) -> Array:
        """Return the t of each column of ``Y`` (n_units, n_features), in which NaN is a gap."""
        df = max(self._n_independent - self.null_model.shape[1] - 1, 1)
        partial_correlation = self._directions[orders] @ self._beyond_null_model(Y)
        return partial_correlation * np.sqrt(df / np.maximum(1 - partial_correlation**2, 1e-6))

    @property
    def is_mixed(self) -> bool:
        """Whether the shuffles move the contrast, so that they show what chance gives."""
        return bool(np.mean(self._directions @ self._directions[0]) < _MOST_KEPT + 1e-9)

    def distinct(self) -> Self:
        """Return it without the shuffles that repeat an earlier one's column."""
        rounded = np.round(self.columns / np.abs(self.columns).max(), 9) + 0.0
        firsts = np.unique(rounded, axis=0, return_index=True)[1]
        return replace(self, columns=self.columns[np.sort(firsts)])

    def with_signs_flipped(self, count: int, seed: int) -> Self:
        """Return it with each group's sign drawn at random, in place of the shuffles."""
        blocks = self.model.blocks
        signs = rng(seed, Stream.GENE_SHUFFLES).choice([-1.0, 1.0], (count + 1, blocks.max() + 1))
        signs[0] = 1.0
        return replace(self, columns=self.columns[0] * signs[:, blocks]).distinct()

    @cached_property
    def _directions(self) -> Array:
        return self._beyond_null_model(self.columns.T).T

    @cached_property
    def _n_independent(self) -> int:
        """Fixed blocks each spend one unit on their mean."""
        weights = self.model.mean_weights(np.bincount(self.model.blocks))
        return len(self.model.blocks) - int(np.sum(weights == 0))

    def _beyond_null_model(self, values: Array) -> Array:
        """Each column's residuals, at length 1; 0 for a gap, and where only rounding is left."""
        decorrelated = _decorrelated(values, self.model)
        residuals = decorrelated - self.null_model @ least_squares(self.null_model, decorrelated)
        residuals[np.isnan(residuals)] = 0.0
        lengths = np.linalg.norm(residuals, axis=0)
        rounding = 1e-9 * np.fmax.reduce(np.abs(values))
        return residuals / np.where(lengths > rounding, lengths, np.inf)


def shuffled_alone(
    model: Model, weights: Array, units: Units, orders: Array, count: int, seed: int
) -> ShuffledContrast:
    """Return the best shuffles for a contrast that need not share its ``orders`` with others.

    They stay among the units that it compares: shuffles that take in quieter classes are too
    liberal. Where no shuffle moves it, as with a mean of log ratios or with donors against pairs,
    the groups' signs are flipped.
    """
    contrast = ShuffledContrast.of(model, weights, orders)
    real = contrast.columns[0]
    is_compared = np.abs(real) > 1e-9 * np.abs(real).max()
    if not is_compared.all():
        apart = replace(units, batches=codes_of(units.batches, is_compared))
        contrast = replace(contrast, columns=real[response_orders(apart, count, seed)])
    contrast = contrast.distinct()
    return contrast if contrast.is_mixed else contrast.with_signs_flipped(count, seed)


def spread_statistics(X: Array, design: StudyDesign, weights: Array | None, orders: Array) -> Array:
    """Return the t of the distances from the class medians, which each shuffle takes anew."""
    distances = distances_of(X, design)
    model = spread_model(distances.under(None), design)
    # The model's columns are the classes but the first, against which each is measured.
    contrast = ShuffledContrast.of(
        model, model.contrasts[0] if weights is None else weights[1:], orders
    )

    def under(shuffle: Array | None) -> Array:
        """A gap gets its feature's mean, which spares each shuffle a fit around the gaps."""
        damped = distances.under(shuffle).T
        gaps = np.isnan(damped)
        return np.where(gaps, observed_means(damped), damped) if gaps.any() else damped

    return np.array([contrast.t(under(one), k) for k, one in enumerate([None, *orders[1:]])])


def pair_statistics(
    scores: Array, pairs: Array, design: StudyDesign, weights: Array | None, orders: Array
) -> tuple[Array, Array]:
    """Return Fisher's z of the difference in correlation, and (2, n_pairs) the real correlations.

    ``scores`` (n_features, n_samples) are normal scores within the real classes.
    """
    first, second = scores[pairs[:, 0]].T, scores[pairs[:, 1]].T
    correlations, variance = [], 0.0
    for side in sides(design, weights):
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


def _decorrelated(values: Array, model: Model) -> Array:
    """``values`` (n_units, n_columns), with each block's mean at its weight in the model."""
    if not model.correlation:
        return values
    kept = np.sqrt(model.mean_weights(np.bincount(model.blocks)))
    return values - ((1 - kept)[:, None] * means_by(values, model.blocks))[model.blocks]
