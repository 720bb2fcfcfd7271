"""Moderated tests of a linear model's contrasts, for every feature.

An effect is the least-squares estimate, as limma's is. Its variance allows each class a variance of
its own (`part_variances`), around the feature's moderated variance (`moderation`). The pooled test,
which is limma's, takes all classes to be equally noisy. It is too liberal when the smaller class
varies more, or when other classes than the compared ones vary less.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from sdr.core.arrays import Array
from sdr.core.grouping import observed_means
from sdr.differences.genes.model import Model
from sdr.differences.genes.moderation import moderate, trend_basis
from sdr.differences.genes.part_variances import Variances, part_variances
from sdr.differences.genes.thresholds import P_THRESHOLDS, p_value_histograms

SMALLEST_P = 1e-300
_FEATURES_IN_CACHE = 2048


class Fit(NamedTuple):
    coefficients: Array  # (n_features, n_columns) of `Model.columns`
    squares: Array  # (n_features, n_parts) of the residuals


class Tests(NamedTuple):
    """Each array is (n_features, n_tests): the model's contrasts, and then any joint test.

    All but the effect are NaN where a feature cannot be tested.
    """

    effect: Array  # NaN for the joint test
    variance: Array  # of the effect
    F: Array  # the square of t, for a contrast
    df: Array  # of the denominator
    p_value: Array


class LinearModel:
    """A model, prepared for the missing values of one matrix."""

    def __init__(self, model: Model, missing: Array, intensity: Array) -> None:
        """``missing`` is (n_features, n_units). ``intensity`` (n_features,) carries the trend."""
        from sdr.differences.genes.kernels import Layout

        self.model, self._missing, self._intensity = model, missing, intensity
        self._basis = trend_basis(intensity)
        self._by_intensity = np.argsort(intensity, kind="stable")
        gapped = np.flatnonzero(missing.any(axis=1))
        gaps, which = np.unique(missing[gapped], axis=0, return_inverse=True)
        self._pattern = np.zeros(len(missing), dtype=np.int64)  # 0 is the complete one
        self._pattern[gapped] = 1 + which.ravel()
        self.patterns = model.on_patterns(~np.pad(gaps, ((1, 0), (0, 0))))
        self._part_df = self.patterns.part_df[self._pattern]
        self._has_residuals = self._part_df.sum(axis=1) > 0.5
        self._contrasts = np.ascontiguousarray(model.scaled(model.contrasts).T)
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

    @classmethod
    def of(cls, model: Model, Y: Array) -> Self:
        """For ``Y`` (n_features, n_units), whose own means carry the trend."""
        return cls(model, np.isnan(Y), observed_means(Y.T))

    def with_contrasts(self, weights: Array) -> "LinearModel":
        """The same model, and so the same fits, with other contrasts and no joint test."""
        model = replace(self.model, contrasts=weights, joint=weights[:0])
        return LinearModel(model, self._missing, self._intensity)

    def fit(self, Y: Array, order: Array | None = None, scales: Array | None = None) -> Fit:
        """Of ``Y`` (n_features, n_units), or of ``Y[:, order]`` times each cell's ``scales``."""
        from sdr.differences.genes.kernels import fit_features

        order = np.arange(Y.shape[1]) if order is None else order
        scales = np.zeros((0, 0)) if scales is None else scales
        fit = Fit(np.empty((len(Y), len(self.model.columns))), np.zeros(self._part_df.shape))
        fit_features(np.ascontiguousarray(Y), order, scales, self._layout, *fit)
        return fit

    def variances(
        self, fit: Fit, nu_if_known: float | None = None, *, cautious: bool = False
    ) -> Variances:
        """With the common one moderated. A feature is tested if it has residuals and varies.

        ``cautious`` is as in `part_variances`. A part's variance then scatters more between the
        features than the common one does, so the prior counts less: 1 / d0 grows by 1 / nu.
        """
        rounding = 1e-24 * np.einsum("gc,gc->g", fit.coefficients, fit.coefficients)
        squares, total = fit.squares, np.einsum("gk->g", fit.squares)
        is_tested = self._has_residuals & ~np.isnan(total)
        if (exact := np.flatnonzero(total <= rounding)).size:
            fitted_range = np.ptp(fit.coefficients[exact] @ self.model.columns, axis=1)
            is_tested[exact] &= fitted_range**2 > rounding[exact]
            squares = squares + rounding[:, None] * self._part_df
        tested = self._by_intensity[is_tested[self._by_intensity]]
        found = part_variances(squares, self._part_df, tested, nu_if_known, cautious=cautious)
        rows = slice(None) if is_tested.all() else is_tested
        residual_df = found.common_df[rows].copy()
        found.common[rows], df = moderate(found.common[rows], residual_df, self._basis[rows])
        if cautious:
            prior_df, nu = df - residual_df, found.nu[rows]
            df = residual_df + prior_df * nu / (prior_df + nu)
        found.common_df[rows] = df
        return found

    def test(self, fit: Fit, variances: Variances, largest_p: float = 1.0) -> Tests:
        """A p-value above ``largest_p`` may be given as 1."""
        totals, df = self._totals_and_df(variances, self.patterns.contrast_shares)
        effect = np.where(np.isnan(totals), np.nan, fit.coefficients @ self._contrasts)
        variance = totals * variances.common[:, None]
        F = effect**2 / variance
        tests = Tests(effect, variance, F, df, _p_values(F, np.ones(1), df, largest_p))
        if not len(self.model.joint):
            return tests
        joint = self._joint_test(fit, variances, largest_p)
        return Tests._make(map(np.hstack, zip(tests, joint, strict=True)))

    def histograms(self, fit: Fit, variances: Variances) -> Array:
        """(n_tests, n_thresholds) what `p_value_histograms` would make of `test`, but sooner."""
        from sdr.differences.genes.statistic_kernels import count_contrasts

        shares, thresholds = self.patterns.contrast_shares, -special.ndtri(P_THRESHOLDS / 2)
        counts = np.zeros((shares.shape[1], len(thresholds)), dtype=np.int32)
        for start in range(0, len(self._pattern), _FEATURES_IN_CACHE):
            run = slice(start, start + _FEATURES_IN_CACHE)
            some, pattern = Variances._make(part[run] for part in variances), self._pattern[run]
            effects, totals = (
                fit.coefficients[run] @ self._contrasts,
                _products(shares, some.relative, pattern),
            )
            count_contrasts(effects, totals, some, shares, pattern, thresholds, counts)
        if not len(self.model.joint):
            return counts
        joint = self._joint_test(fit, variances, P_THRESHOLDS[0])
        return np.vstack([counts, p_value_histograms(joint.p_value)])

    def _joint_test(self, fit: Fit, variances: Variances, largest_p: float) -> Tests:
        """The numerator has Box's degrees of freedom, which unequal variances lower."""
        shares = self.patterns.joint_shares
        has_contrast = shares.sum(axis=1, keepdims=True) > 0.5
        totals, df = self._totals_and_df(variances, np.where(has_contrast, shares, np.nan)[:, None])
        explained = self._quadratic(self.patterns.joint_form, fit.coefficients)
        F = explained / (totals * variances.common[:, None])
        numerator_df = totals**2 / self._quadratic(self.patterns.joint_products, variances.relative)
        nothing = np.full(F.shape, np.nan)
        return Tests(nothing, nothing, F, df, _p_values(F, numerator_df, df, largest_p))

    def _totals_and_df(self, variances: Variances, shares: Array) -> tuple[Array, Array]:
        """(n_features, n_tests) what each test divides by, over the common variance; and its df."""
        from sdr.differences.genes.statistic_kernels import degrees_of_freedom

        totals = _products(shares, variances.relative, self._pattern)
        return totals, degrees_of_freedom(variances, totals, shares, self._pattern)

    def _quadratic(self, matrices: Array, rows: Array) -> Array:
        """(n_features, 1) r'Mr, for each feature's row r and the matrix M of its pattern."""
        return np.einsum("ga,ga->g", _products(matrices, rows, self._pattern), rows)[:, None]


def _products(matrices: Array, rows: Array, pattern: Array) -> Array:
    """(n_features, n_matrix_rows) the matrix of each feature's pattern, times the feature's row."""
    products, gapped = rows @ matrices[0].T, np.flatnonzero(pattern)
    products[gapped] = np.einsum("gab,gb->ga", matrices[pattern[gapped]], rows[gapped])
    return products


def _p_values(F: Array, numerator_df: Array, df: Array, largest_p: float) -> Array:
    """No F test is more liberal than the chi-squared test, which spares most of the work."""
    ranks = np.arange(1, np.nanmax(numerator_df, initial=1) + 1)
    wanted = np.min(special.chdtri(ranks, largest_p) / ranks) <= F
    p_values = np.where(np.isnan(F), np.nan, 1.0)
    tails = special.fdtrc(np.broadcast_to(numerator_df, F.shape)[wanted], df[wanted], F[wanted])
    p_values[wanted] = np.maximum(tails, SMALLEST_P)
    return p_values
