"""Compiled steps from a fit to its tests, which every shuffle repeats for every feature."""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel, kernel
from sdr.differences.genes.part_variances import Variances

_STEPS_A_UNIT = 256  # of z, in the table that finds a statistic's threshold


@kernel
def shrink_parts(
    squares: Array, df: Array, factors: Array, band: Array, nu: Array, relative: Array
) -> Array:
    """Return each feature's common variance, and fill ``relative``: see `part_variances`.

    A feature of band -1 is not tested, and gets NaN.
    """
    common = np.full(len(squares), np.nan)
    for j in range(len(squares)):
        if band[j] < 0:
            continue
        total_df = evened = weighted = 0.0
        for k in range(df.shape[1]):
            total_df += df[j, k]
            evened += squares[j, k] / factors[band[j], k]
        common[j] = evened / total_df
        for k in range(df.shape[1]):
            own = (nu[j] + squares[j, k] / (factors[band[j], k] * common[j])) / (nu[j] + df[j, k])
            relative[j, k] = own * factors[band[j], k]
            weighted += own * df[j, k]
        for k in range(df.shape[1]):
            relative[j, k] *= total_df / weighted
    return common


@inner_kernel
def _satterthwaite(variances: Variances, j: int, shares: Array, test: int, total: float) -> float:
    """The degrees of freedom of ``total``, which is the sum over the parts of share times variance.

    1 / df = 1 / common df + sum over the parts of (w - p)^2 / (nu + df of the part), where w is a
    part's share of that total, and p its share of the residual degrees of freedom. Without
    moderation, that is Welch's formula.
    """
    residual_df, inverse = 0.0, 1 / variances.common_df[j]
    for k in range(len(shares)):
        residual_df += variances.part_df[j, k]
    for k in range(len(shares)):
        df = variances.part_df[j, k]
        imbalance = shares[k, test] * variances.relative[j, k] / total - df / residual_df
        inverse += imbalance**2 / (variances.nu[j] + df)
    return 1 / inverse


@inner_kernel
def _row_times(row: Array, matrix: Array, out: Array) -> None:
    for c in range(len(out)):
        out[c] = 0.0
    for k in range(len(row)):
        for c in range(len(out)):
            out[c] += row[k] * matrix[k, c]


@kernel
def denominators(variances: Variances, shares: Array, pattern: Array) -> tuple[Array, Array]:
    """(n_features, n_tests) twice: what each test divides by, and its degrees of freedom.

    ``shares`` is (n_patterns, n_parts, n_tests).
    """
    totals = np.empty((len(pattern), shares.shape[2]))
    df = np.empty(totals.shape)
    for j in range(len(pattern)):
        own_shares, row = shares[pattern[j]], totals[j]
        _row_times(variances.relative[j], own_shares, row)
        for test in range(len(row)):
            df[j, test] = _satterthwaite(variances, j, own_shares, test, row[test])
            row[test] *= variances.common[j]
    return totals, df


@inner_kernel
def normal_equivalent(t_squared: float, df: float) -> float:
    """The z with the same tail as Student's t, by the expansion of Hill (1970)."""
    half_less = df - 0.5
    b, y = 48 * half_less**2, half_less * np.log1p(t_squared / df)
    third_order = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
    return ((third_order + y + 3) / b + 1) * np.sqrt(y)


@kernel
def count_contrasts(
    coefficients: Array,
    contrasts: Array,
    variances: Variances,
    shares: Array,
    pattern: Array,
    thresholds: Array,
) -> Array:
    """(n_contrasts, n_thresholds) how many features' z lie between each threshold and the next.

    ``contrasts`` is (n_columns, n_contrasts). No p-value is computed, which would take far longer.
    """
    n_contrasts, least_z, last = contrasts.shape[1], thresholds[0], len(thresholds) - 1
    histograms = np.zeros((n_contrasts, len(thresholds)), dtype=np.int32)
    steps = np.arange(int(thresholds[last] * _STEPS_A_UNIT) + 1) / _STEPS_A_UNIT
    reached_at_step = np.searchsorted(thresholds, steps, side="right") - 1
    effects, totals = np.empty(n_contrasts), np.empty(n_contrasts)
    for j in range(len(pattern)):
        own_shares, common = shares[pattern[j]], variances.common[j]
        _row_times(coefficients[j], contrasts, effects)
        _row_times(variances.relative[j], own_shares, totals)
        # The square of t exceeds that of its z by at least this much.
        least = least_z**2 * (1 + (least_z**2 + 1) / (2 * variances.common_df[j])) * common
        for c in range(n_contrasts):
            if effects[c] ** 2 >= least * totals[c]:
                df = _satterthwaite(variances, j, own_shares, c, totals[c])
                z = normal_equivalent(effects[c] ** 2 / (common * totals[c]), df)
                if z >= least_z:
                    reached = reached_at_step[int(min(z, thresholds[last]) * _STEPS_A_UNIT)]
                    while reached < last and thresholds[reached + 1] <= z:
                        reached += 1
                    histograms[c, reached] += 1
    return histograms
