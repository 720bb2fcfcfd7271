"""How much noisier one part of the residuals is than another: in all features, and in each.

Part k of feature g has the variance v(g) f(k) d(g, k). The factor f is the same for all features,
so thousands of them determine it: a class of tumours, or one with a poor array, is noisier
throughout. What is left, d, varies around 1 as a variance on nu degrees of freedom would. Like the
prior of the moderated variances, nu is estimated from all features.

So the test is limma's with weights for the classes if the features agree on the factors, and comes
closer to Welch's the more they differ.
"""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array

_MOST_FEATURES = 4000  # that estimate the factors and nu
_FEWEST_FEATURES = 20  # with fewer, each has only its own variances: Welch's test
_FACTOR_STEPS = 12
_SMALLEST_FACTOR = 1e-3
_LEAST_NU, _MOST_NU = 0.5, 1e8


@dataclass(frozen=True)
class PartVariances:
    common: Array  # (n_features,) v, on all of the feature's residual degrees of freedom
    relative: Array  # (n_features, n_parts) f d, with d shrunk toward 1
    nu: float


def part_variances(squares: Array, df: Array) -> PartVariances:
    """From the parts' sums of ``squares`` on ``df`` degrees of freedom, both (n_features, n_parts).

    Every feature has a positive total of each.
    """
    factors, nu = np.ones(squares.shape[1]), _LEAST_NU
    if len(squares) >= _FEWEST_FEATURES:
        some = slice(None, None, 1 + len(squares) // _MOST_FEATURES)
        factors = _factors(squares[some], df[some])
        nu = _nu(squares[some] / factors, df[some])
    total_df = df.sum(axis=1)
    common = squares @ (1 / factors) / total_df
    own = (nu + squares / factors / common[:, None]) / (nu + df)
    own *= (total_df / np.einsum("gk,gk->g", own, df))[:, None]
    return PartVariances(common, own * factors, nu)


def _factors(squares: Array, df: Array) -> Array:
    """(n_parts,) by maximum likelihood, with a mean of 1. A part without residuals gets 1.

    Each feature's squares count in units of its own variance, so no outlier can decide a factor.
    """
    part_df, feature_df = df.sum(axis=0), df.sum(axis=1)
    has_residuals, factors = part_df > 0, np.ones(df.shape[1])
    for _ in range(_FACTOR_STEPS):
        precisions = feature_df / (squares @ (1 / factors))
        factors = precisions @ squares / np.where(has_residuals, part_df, 1)
        factors /= np.average(factors, weights=part_df)
        factors = np.where(has_residuals, np.maximum(factors, _SMALLEST_FACTOR), 1.0)
    return factors


def _nu(squares: Array, df: Array) -> float:
    """By the moments of Pearson's statistic, for each part's share u of the ``squares``.

    With equal variances, K parts and D degrees of freedom, u is Dirichlet with the mean p = df / D,
    and sum (u - p)^2 / p has the mean 2 (K - 1) / (D + 2). Variances that scatter as on nu degrees
    of freedom add about 2 (1 - sum p^2) D / (D + 2) / nu.
    """
    total_df = df.sum(axis=1)
    expected, shares = df / total_df[:, None], squares / squares.sum(axis=1, keepdims=True)
    pearson = np.sum((shares - expected) ** 2 / np.where(df > 0, expected, np.inf), axis=1)
    by_chance = 2 * (np.count_nonzero(df, axis=1) - 1) / (total_df + 2)
    for_each_nu = 2 * (1 - np.sum(expected**2, axis=1)) * total_df / (total_df + 2)
    excess = np.sum(pearson - by_chance)
    return float(
        np.clip(for_each_nu.sum() / excess, _LEAST_NU, _MOST_NU) if excess > 0 else _MOST_NU
    )
