"""Moderated tests of a linear model's contrasts, for every feature.

An effect is the least-squares estimate, as limma's is. Its variance allows each class a variance of
its own (`part_variances`), around the feature's moderated variance (`moderation`). The pooled test,
which is limma's, takes all classes to be equally noisy. It is too liberal when the smaller class
varies more, or when other classes than the compared ones vary less.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sdr.core.arrays import Array
from sdr.differences.genes.model import Model
from sdr.differences.genes.moderation import moderate, trend_basis
from sdr.differences.genes.part_variances import part_variances

SMALLEST_P = 1e-300


@dataclass(frozen=True)
class Fit:
    coefficients: Array  # (n_features, n_columns) of `Model.columns`
    squares: Array  # (n_features, n_parts) of the residuals


@dataclass(frozen=True)
class Variances:
    """NaN for a feature that cannot be tested."""

    common: Array  # (n_features,) moderated
    common_df: Array
    relative: Array  # (n_features, n_parts) each part's variance over the common one
    nu: Array  # (n_features,) the prior degrees of freedom of each of those


@dataclass(frozen=True)
class Tests:
    """Each array is (n_features, n_tests): the model's contrasts, and then any joint test.

    All are NaN where a feature cannot be tested.
    """

    effect: Array  # NaN for the joint test
    variance: Array  # of the effect
    F: Array  # the square of t, for a contrast
    df: Array  # of the denominator; NaN also where the p-value was not wanted
    p_value: Array


class LinearModel:
    """A model, prepared for the missing values of one matrix."""

    def __init__(self, model: Model, missing: Array, intensity: Array) -> None:
        """``missing`` is (n_features, n_units). ``intensity`` (n_features,) carries the trend."""
        from sdr.differences.genes.kernels import Layout

        self.model, self._basis = model, trend_basis(intensity)
        self._by_intensity = np.argsort(intensity, kind="stable")
        self._gapped = np.flatnonzero(missing.any(axis=1))
        gaps, which = np.unique(missing[self._gapped], axis=0, return_inverse=True)
        self._pattern = np.zeros(len(missing), dtype=np.int64)  # 0 is the complete one
        self._pattern[self._gapped] = 1 + which.ravel()
        self.patterns = model.on_patterns(~np.pad(gaps, ((1, 0), (0, 0))))
        self._part_df = self.patterns.part_df[self._pattern]
        self._df = np.rint(self._part_df.sum(axis=1))
        self._layout = Layout(
            columns=model.columns,
            blocks=model.blocks,
            cells=model.cells,
            parts=model.parts,
            mean_weights=model.mean_weights(np.arange(np.bincount(model.blocks).max() + 1)),
            pattern=self._pattern,
            observed=self.patterns.observed,
            inverse=self.patterns.inverse,
        )

    def fit(self, Y: Array, order: Array | None = None, scales: Array | None = None) -> Fit:
        """Of ``Y`` (n_features, n_units), or of ``Y[:, order]`` times each cell's ``scales``."""
        from sdr.differences.genes.kernels import fit_features

        order = np.arange(Y.shape[1]) if order is None else order
        scales = np.zeros((0, 0)) if scales is None else scales
        fit = Fit(np.empty((len(Y), len(self.model.columns))), np.zeros(self._part_df.shape))
        fit_features(np.ascontiguousarray(Y), order, scales, self._layout, *vars(fit).values())
        return fit

    def variances(self, fit: Fit, nu_if_known: float | None = None) -> Variances:
        """A feature is tested if it has a residual degree of freedom and is not constant."""
        rounding = 1e-24 * np.einsum("gc,gc->g", fit.coefficients, fit.coefficients)
        varies = fit.squares.sum(axis=1) > rounding
        fitted_exactly = fit.coefficients[~varies] @ self.model.columns
        varies[~varies] = np.ptp(fitted_exactly, axis=1) ** 2 > rounding[~varies]
        tested = self._by_intensity[(varies & (self._df > 0))[self._by_intensity]]
        df, part_df = self._df[tested], self._part_df[tested]
        squares = fit.squares[tested] + rounding[tested, None] * part_df

        common, common_df = np.full((2, len(varies)), np.nan)
        relative, nu = np.ones(fit.squares.shape), np.full(len(varies), np.inf)
        parts = part_variances(squares, part_df, nu_if_known)
        relative[tested], nu[tested] = parts.relative, parts.nu
        common[tested], common_df[tested] = moderate(parts.common, df, self._basis[tested])
        return Variances(common, common_df, relative, nu)

    def test(self, fit: Fit, variances: Variances, largest_p: float = 1.0) -> Tests:
        """A p-value above ``largest_p`` may be given as 1."""
        effect = fit.coefficients @ self.model.scaled(self.model.contrasts).T
        shares, mean_square = self.patterns.contrast_shares, effect**2
        if len(self.model.joint):
            explained = self._times(fit.coefficients, self.patterns.joint_form)
            shares = np.concatenate([shares, self._joint_shares()], axis=2)
            mean_square = np.column_stack([mean_square, np.sum(explained * fit.coefficients, 1)])
            effect = np.column_stack([effect, np.full(len(effect), np.nan)])
        variance = self._times(variances.relative, shares)
        effect[np.isnan(variance)] = np.nan
        variance *= variances.common[:, None]
        F = mean_square / variance

        # No F test is more liberal than the chi-squared test, which spares most of the work.
        ranks = np.append(np.ones(len(self.model.contrasts)), np.arange(len(self.model.joint)) + 1)
        least = special.chdtri(ranks, largest_p) / ranks
        n_contrasts = len(self.model.contrasts)
        bounds = np.append(least[:n_contrasts], least[n_contrasts:].min(initial=np.inf))
        features, tests = np.nonzero(bounds[: F.shape[1]] <= F)
        loads = shares[self._pattern[features], :, tests] * variances.relative[features]
        denominator_df = self._denominator_df(features, loads, variances)
        numerator_df = np.ones(len(features))
        is_joint = tests == n_contrasts
        if is_joint.any():
            numerator_df[is_joint] = self._numerator_df(features[is_joint], variances)

        df, p_value = np.full(F.shape, np.nan), np.where(np.isnan(F), np.nan, 1.0)
        df[features, tests] = denominator_df
        tails = special.fdtrc(numerator_df, denominator_df, F[features, tests])
        p_value[features, tests] = np.maximum(tails, SMALLEST_P)
        return Tests(effect, variance, F, df, p_value)

    def _joint_shares(self) -> Array:
        """(n_patterns, n_parts, 1), NaN for a pattern that leaves nothing to test."""
        shares = self.patterns.joint_shares
        return np.where(shares.sum(axis=1, keepdims=True) > 0.5, shares, np.nan)[:, :, None]

    def _denominator_df(self, features: Array, loads: Array, variances: Variances) -> Array:
        """Satterthwaite's, for variances that are the sums of ``loads`` (len(features), n_parts).

        1 / df = 1 / common df + sum over the parts of (w - p)^2 / (nu + df of the part), where w is
        a part's share of that variance, and p its share of the residual degrees of freedom.
        Without moderation, that is Welch's formula.
        """
        part_df = self._part_df[features]
        imbalance = loads / loads.sum(axis=1, keepdims=True) - part_df / self._df[features, None]
        of_parts = np.sum(imbalance**2 / (variances.nu[features, None] + part_df), axis=1)
        return 1 / (1 / variances.common_df[features] + of_parts)

    def _numerator_df(self, features: Array, variances: Variances) -> Array:
        """Box's, of the joint test: its rank, or less if the parts' variances differ."""
        relative, patterns = variances.relative, self.patterns
        mean = self._times(relative, patterns.joint_shares[:, :, None])[features, 0]
        spread = np.sum(self._times(relative, patterns.joint_products) * relative, axis=1)
        return mean**2 / spread[features]

    def _times(self, rows: Array, matrices: Array) -> Array:
        """Each feature's row of ``rows`` times the matrix of its pattern."""
        products, gapped = rows @ matrices[0], self._gapped
        products[gapped] = np.einsum("ga,gab->gb", rows[gapped], matrices[self._pattern[gapped]])
        return products


def threshold_p_values(tests: Tests, thresholds: Array | float) -> Array:
    """That each effect lies within its threshold of 0 (McCarthy and Smyth 2009)."""
    size, error = np.abs(tests.effect), np.sqrt(tests.variance)
    nearer = special.stdtr(tests.df, (thresholds - size) / error)
    farther = special.stdtr(tests.df, (-thresholds - size) / error)
    was_skipped = tests.p_value == 1
    return np.where(was_skipped, 1.0, np.clip(nearer + farther, SMALLEST_P, 1))
