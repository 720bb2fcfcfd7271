"""How much noisier one part of the residuals is than another: in all features, and in each.

Part k of feature g has the variance v(g) f(k) d(g, k). The factor f is shared by all features of
like intensity, so hundreds of them determine it: a class of tumours, or one with a poor array, is
noisier throughout. What is left, d, varies around 1 as a variance on nu degrees of freedom would.
Like the prior of the moderated variances, nu is estimated from those features.

So the test is limma's with weights for the classes if the features agree on the factors, and comes
closer to Welch's the more they differ.
"""

from typing import NamedTuple

import numpy as np

from sdr.core.arrays import Array

_MOST_BANDS, _FEATURES_A_BAND = 8, 500  # of intensity; so many of a band's features represent it
_FEWEST_FEATURES = 20  # with fewer, each has only its own variances: Welch's test
_FACTOR_STEPS = 8
_SMALLEST_FACTOR = 1e-3
# Values that are tied at a detection floor in most classes would bring nu to 0, and leave the rest
# of their band with two or three degrees of freedom.
_LEAST_NU = 4.0
POOLED, WELCH = 1e8, 1e-6  # the values of nu that give those two tests


class Variances(NamedTuple):
    """Of each feature. The first two are NaN for a feature that cannot be tested."""

    common: Array  # (n_features,) v
    common_df: Array
    relative: Array  # (n_features, n_parts) each part's variance over the common one
    nu: Array  # (n_features,) the prior degrees of freedom of each of those
    part_df: Array  # (n_features, n_parts) residual degrees of freedom


def part_variances(
    squares: Array,
    df: Array,
    tested: Array,
    nu_if_known: float | None = None,
    *,
    cautious: bool = False,
) -> Variances:
    """From the parts' sums of ``squares`` on ``df`` degrees of freedom, both (n_features, n_parts).

    ``tested`` lists the features that have a positive total of both, in the order of their
    intensities. With ``nu_if_known`` nothing is estimated, and the factors are 1. The estimate of
    d is (nu + squares / (f v)) / (nu + df), scaled to a mean of 1 over the parts.

    A ``cautious`` estimate has the smaller nu of `_cautious_nu`.
    """
    from sdr.differences.genes.statistic_kernels import shrink_parts

    n_bands = 1
    factors, nu_of_band = np.ones((1, df.shape[1])), np.array([nu_if_known or WELCH])
    if nu_if_known is None and len(tested) >= _FEWEST_FEATURES:
        n_bands = int(np.clip(len(tested) // _FEATURES_A_BAND, 1, _MOST_BANDS))
        n_chosen = min(len(tested), n_bands * _FEATURES_A_BAND)
        chosen = tested[np.arange(n_chosen) * len(tested) // n_chosen].reshape(n_bands, -1)
        factors = _factors(squares[chosen], df[chosen])
        nu_of_band = _nu(squares[chosen] / factors[:, None], df[chosen])
        if cautious:
            nu_of_band = _cautious_nu(nu_of_band, factors, df[chosen].mean(axis=1))
        else:
            nu_of_band = np.maximum(nu_of_band, _LEAST_NU)
    band, relative = np.full(len(df), -1), np.ones(df.shape)
    band[tested] = np.arange(len(tested)) * n_bands // max(len(tested), 1)
    nu = nu_of_band[band]
    common = shrink_parts(squares, df, factors, band, nu, relative)
    residual_df = np.where(band < 0, np.nan, np.round(df @ np.ones(df.shape[1])))
    return Variances(common, residual_df, relative, nu, df)


def _factors(squares: Array, df: Array) -> Array:
    """(n_bands, n_parts) by maximum likelihood, with a mean of 1. A part without residuals gets 1.

    The arguments are (n_bands, n_features, n_parts). Each feature's squares count in units of its
    own variance, so no outlier can decide a factor.
    """
    part_df, feature_df = df.sum(axis=1), df.sum(axis=2)
    has_residuals, factors = part_df > 0, np.ones(part_df.shape)
    part_shares = part_df / part_df.sum(axis=1, keepdims=True)
    for _ in range(_FACTOR_STEPS):
        precisions = feature_df / np.einsum("bgk,bk->bg", squares, 1 / factors)
        factors = np.einsum("bg,bgk->bk", precisions, squares) / np.where(has_residuals, part_df, 1)
        factors /= np.sum(factors * part_shares, axis=1, keepdims=True)
        factors = np.where(has_residuals, np.maximum(factors, _SMALLEST_FACTOR), 1.0)
    return factors


def _nu(squares: Array, df: Array) -> Array:
    """(n_bands,) by the moments of Pearson's statistic, for each part's share u of the squares.

    With equal variances, K parts and D degrees of freedom, u is Dirichlet with the mean p = df / D,
    and sum (u - p)^2 / p has the mean 2 (K - 1) / (D + 2). Variances that scatter as on nu degrees
    of freedom add about 2 (1 - sum p^2) D / (D + 2) / nu.
    """
    total_df = df.sum(axis=2)
    expected, shares = df / total_df[..., None], squares / squares.sum(axis=2, keepdims=True)
    pearson = np.sum((shares - expected) ** 2 / np.where(df > 0, expected, np.inf), axis=2)
    by_chance = 2 * (np.count_nonzero(df, axis=2) - 1) / (total_df + 2)
    at_nu_of_one = 2 * (1 - np.sum(expected**2, axis=2)) * total_df / (total_df + 2)
    excess = np.sum(pearson - by_chance, axis=1) / np.maximum(at_nu_of_one.sum(axis=1), 1e-9)
    return 1 / np.maximum(excess, 1 / POOLED)


def _cautious_nu(nu: Array, factors: Array, df: Array) -> Array:
    """(n_bands,) with 1 / nu times the number of parts, plus var(log f) / sqrt(total df).

    All the scatter of d may belong to one part. And few arrays can agree or disagree by chance in
    all features at once, so the factors are the less certain, the more they differ. ``factors``
    and ``df`` are (n_bands, n_parts).
    """
    factor_scatter = np.average(np.log(factors) ** 2, axis=1, weights=df)
    return 1 / (np.count_nonzero(df, axis=1) / nu + factor_scatter / np.sqrt(df.sum(axis=1)))
