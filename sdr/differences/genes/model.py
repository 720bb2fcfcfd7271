"""A linear model of the units, and what each pattern of missing values makes of it.

The units of a block share the correlation rho. Generalised least squares then gives the deviations
from a block's mean the weight 1, and the mean of m units the weight (1 - rho) / (1 + (m - 1) rho).
At rho = 1 the means count for nothing, which is the model with an intercept for each block.

The residuals fall into parts that may each have a variance of their own: the means of the blocks
that hold the same cells, and the deviations within blocks. Without blocks, the parts are the cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, indicators, means_by, rows_by_code
from sdr.design.units import profile_codes

FIXED_BLOCKS = 1.0
_NULL_EIGENVALUE = 1e-11  # of the model's columns, scaled to length 1
_CELLS_AT_ONCE = 2**21


class Patterns(NamedTuple):
    """The model on each set of observed units. The first axis numbers the sets."""

    observed: Array  # (n_patterns, n_units) bool
    inverse: Array  # (n_patterns, n_columns, n_columns) of the weighted cross products
    part_df: Array  # (n_patterns, n_parts) residual degrees of freedom
    # (n_patterns, n_contrasts, n_parts) times the parts' variances, they sum to a contrast's
    # variance. NaN for a contrast that the observed units do not determine.
    contrast_shares: Array
    # (n_patterns, n_columns, n_columns) b'Qb is the sum of squares that the joint test explains.
    joint_form: Array
    joint_shares: Array  # (n_patterns, n_parts) they sum to the rank of the joint test
    joint_products: Array  # (n_patterns, n_parts, n_parts) for its degrees of freedom (Box 1954)


@dataclass(frozen=True)
class Model:
    """Rows of weights cover the first columns of the matrix, and are 0 for the rest."""

    matrix: Array  # (n_units, n_columns), which span a constant
    blocks: Array  # (n_units,) codes of correlated units; all different if there are none
    cells: Array  # (n_units,) codes of the units that are taken to be equally noisy
    contrasts: Array  # (n_contrasts, n_weights) each is tested by itself
    joint: Array  # (n_rows, n_weights) tested together; it may have no rows
    correlation: float = 0.0

    @cached_property
    def lengths(self) -> Array:
        """(n_columns,) of the columns; 1 for one of zeros."""
        lengths = np.linalg.norm(self.matrix, axis=0)
        return np.where(lengths > 0, lengths, 1.0)

    @cached_property
    def columns(self) -> Array:
        """(n_columns, n_units) scaled to length 1. All coefficients refer to these."""
        return np.ascontiguousarray((self.matrix / self.lengths).T)

    def scaled(self, weights: Array) -> Array:
        """(n_rows, n_columns) the same contrasts, of the coefficients of `columns`."""
        return np.pad(weights, ((0, 0), (0, len(self.lengths) - weights.shape[1]))) / self.lengths

    @cached_property
    def parts(self) -> Array:
        """(2, n_units) the part of each unit's block mean, and of its deviation from that mean.

        A pair has a single deviation, which belongs to neither cell.
        """
        kinds = profile_codes([np.sort(self.cells[at]) for at in rows_by_code(self.blocks)])
        kinds, sizes = kinds[self.blocks], np.bincount(self.blocks)[self.blocks]
        of_mean = np.column_stack([0 * kinds, kinds])
        of_deviation = np.column_stack(
            [np.minimum(sizes - 1, 2), np.where(sizes > 2, self.cells, kinds)]
        )
        return codes_of(np.vstack([of_mean, of_deviation])).reshape(2, -1)

    def mean_weights(self, sizes: Array) -> Array:
        """The weight of the mean of a block with so many observed units."""
        rho = self.correlation
        return (1 - rho) / (1 + (np.maximum(sizes, 1) - 1) * rho)

    def on_patterns(self, observed: Array) -> Patterns:
        """``observed`` is (n_patterns, n_units)."""
        widest = max(len(self.contrasts), len(self.columns) * (self.parts.max() + 1))
        n_runs = 1 + observed.size * widest // _CELLS_AT_ONCE
        runs = np.array_split(observed, min(n_runs, len(observed)))
        return Patterns._make(map(np.concatenate, zip(*map(self._tables, runs), strict=True)))

    def _tables(self, observed: Array) -> Patterns:
        rows, part_of_row, free_df = self._weighted_rows(observed)
        members = indicators(part_of_row).T
        products = rows.mT @ rows
        inverse = _pseudo_inverse(products)
        influence = rows @ inverse  # of each row on the coefficients
        leverage = np.sum(influence * rows, axis=2)
        part_df = (free_df - leverage) @ members.T

        contrasts = self.scaled(self.contrasts)
        undetermined = np.linalg.norm(contrasts @ inverse @ products - contrasts, axis=2)
        is_estimable = undetermined < 1e-6 * np.linalg.norm(contrasts, axis=1)
        shares = np.where(
            is_estimable[..., None], (contrasts @ influence.mT) ** 2 @ members.T, np.nan
        )
        joint = self._joint_tables(products, influence, part_of_row)
        return Patterns(observed, inverse, np.where(part_df > 1e-6, part_df, 0.0), shares, *joint)

    def _weighted_rows(self, observed: Array) -> tuple[Array, Array, Array]:
        """The model as one with independent errors.

        Returns its rows (n_patterns, n_rows, n_columns), each row's part, and the degrees of
        freedom (n_patterns, n_rows) that each row would have if nothing were fitted.
        """
        rows = observed[:, :, None] * self.columns.T
        if self.blocks.max() + 1 == len(self.blocks):
            return rows, self.parts[0], observed.astype(np.float64)

        def block_sums(values: Array) -> Array:
            by_unit = np.moveaxis(values, 1, 0)
            means = means_by(by_unit.reshape(len(by_unit), -1), self.blocks)
            sums = (means * np.bincount(self.blocks)[:, None])[self.blocks]
            return np.moveaxis(sums.reshape(by_unit.shape), 0, 1)

        sizes = np.rint(block_sums(observed.astype(np.float64)))
        share = observed / np.maximum(sizes, 1)
        means, weights = block_sums(rows) * share[:, :, None], self.mean_weights(sizes)
        both = np.concatenate([means * np.sqrt(weights)[:, :, None], rows - means], axis=1)
        return both, self.parts.ravel(), np.hstack([share * (weights > 0), observed - share])

    def _joint_tables(
        self, products: Array, influence: Array, part_of_row: Array
    ) -> tuple[Array, Array, Array]:
        """The joint test compares the model with the one in which its contrasts are all 0."""
        if not len(self.joint):
            nothing = np.zeros((len(products), 0, 0))
            return nothing, nothing[:, :, :1].sum(axis=2), nothing
        null_basis = linalg.null_space(self.scaled(self.joint))
        across = products @ null_basis
        form = products - across @ _pseudo_inverse(null_basis.T @ across) @ across.mT
        of_parts = (influence[:, at] for at in rows_by_code(part_of_row))
        tested = np.stack([form @ part.mT @ part for part in of_parts], axis=1)
        shares = np.einsum("pkaa->pk", tested)
        return form, shares, np.einsum("pkab,plba->pkl", tested, tested, optimize=True)


def _pseudo_inverse(products: Array) -> Array:
    """Of a stack of symmetric matrices."""
    values, vectors = np.linalg.eigh(products)
    reciprocals = 1 / np.where(values > _NULL_EIGENVALUE, values, np.inf)
    return vectors * reciprocals[:, None, :] @ vectors.mT
