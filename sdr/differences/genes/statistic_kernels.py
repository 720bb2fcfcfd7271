"""Compiled steps from a fit to its tests, which every shuffle repeats for every feature."""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel, kernel
from sdr.differences.genes.part_variances import Variances

_STEPS_A_UNIT, _LARGEST_STEPPED_Z = 256, 4  # of z, in the table that finds a statistic's threshold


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
def _load_feature(variances: Variances, j: int, feature: Array) -> None:
    """Fill (3, n_parts) with its relative variances, its shares of the df, and 1 / (nu + df)."""
    residual_df = 0.0
    for k in range(feature.shape[1]):
        residual_df += variances.part_df[j, k]
    for k in range(feature.shape[1]):
        feature[0, k] = variances.relative[j, k]
        feature[1, k] = variances.part_df[j, k] / residual_df
        feature[2, k] = 1 / (variances.nu[j] + variances.part_df[j, k])


@inner_kernel
def _satterthwaite(feature: Array, common_df: float, shares: Array, total: float) -> float:
    """The degrees of freedom of ``total``, which is the sum over the parts of share times variance.

    1 / df = 1 / common df + sum over the parts of (w - p)^2 / (nu + df of the part), where w is a
    part's share of that total, and p its share of the residual degrees of freedom. Without
    moderation, that is Welch's formula.
    """
    inverse, scale = 1 / common_df, 1 / total
    for k in range(len(shares)):
        inverse += (shares[k] * feature[0, k] * scale - feature[1, k]) ** 2 * feature[2, k]
    return 1 / inverse


@kernel
def degrees_of_freedom(variances: Variances, totals: Array, shares: Array, pattern: Array) -> Array:
    """(n_features, n_tests) of ``totals``: the relative variances times ``shares``, summed.

    ``shares`` is (n_patterns, n_tests, n_parts).
    """
    df, feature = np.empty(totals.shape), np.empty((3, shares.shape[2]))
    for j in range(len(totals)):
        _load_feature(variances, j, feature)
        for c in range(totals.shape[1]):
            df[j, c] = _satterthwaite(
                feature, variances.common_df[j], shares[pattern[j], c], totals[j, c]
            )
    return df


@inner_kernel
def normal_equivalent(t_squared: float, df: float) -> float:
    """The z with the same tail as Student's t, by the expansion of Hill (1970)."""
    half_less = df - 0.5
    b, y = 48 * half_less**2, half_less * np.log1p(t_squared / df)
    third_order = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
    return ((third_order + y + 3) / b + 1) * np.sqrt(y)


@kernel
def count_contrasts(
    effects: Array,
    totals: Array,
    variances: Variances,
    shares: Array,
    pattern: Array,
    thresholds: Array,
    histograms: Array,
) -> None:
    """Add to (n_contrasts, n_thresholds) the features whose z lie between a threshold and the next.

    ``effects`` is (n_features, n_contrasts), and the next four are as in `degrees_of_freedom`. No
    p-value is computed, which would take far longer.
    """
    least_z, last, feature = thresholds[0], len(thresholds) - 1, np.empty((3, shares.shape[2]))
    steps = np.arange(_STEPS_A_UNIT * _LARGEST_STEPPED_Z + 1) / _STEPS_A_UNIT
    reached_at_step = np.searchsorted(thresholds, steps, side="right") - 1
    large = np.empty(effects.shape[1], dtype=np.uint64)
    for j in range(len(effects)):
        common, common_df = variances.common[j], variances.common_df[j]
        # The square of t exceeds that of its z by at least this much.
        least, n_large = least_z**2 * (1 + (least_z**2 + 1) / (2 * common_df)) * common, 0
        for c in range(len(large)):  # without a branch, which would often be mispredicted
            large[n_large] = c
            n_large += effects[j, c] ** 2 >= least * totals[j, c]
        if n_large:
            _load_feature(variances, j, feature)
        for place in range(n_large):
            c = large[place]
            df = _satterthwaite(feature, common_df, shares[pattern[j], c], totals[j, c])
            z = normal_equivalent(effects[j, c] ** 2 / (common * totals[j, c]), df)
            if z >= least_z:
                reached = reached_at_step[int(min(z, _LARGEST_STEPPED_Z) * _STEPS_A_UNIT)]
                while reached < last and thresholds[reached + 1] <= z:
                    reached += 1
                histograms[c, reached] += 1
