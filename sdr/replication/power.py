"""How many findings a second study of a given size would repeat, if both had the same true effects.

A finding was chosen for its large statistic z, which therefore overstates its effect. So z is taken
to be normal (m, 1), where the distribution of the true means m is estimated from all statistics of
the first study. In the second, z is normal (m sqrt(I2 / I1), 1), where I is a study's information.
"""

from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.design.response import Response
from sdr.design.study import StudyDesign
from sdr.discoveries.gene_test import Way
from sdr.replication.claims import level_weights, sides

_LARGEST_Z = 40.0
_MEANS = np.arange(0.0, _LARGEST_Z + 1, 0.5)  # the sizes that a true mean may have
_EM_STEPS, _RATE_STEPS = 200, 30
_MODERATION_DF = 4  # about what borrowing from the other genes adds
_ENOUGH_TO_SHOW_THRESHOLD = 30


@dataclass(frozen=True)
class Expected:
    same_sign: float
    replicated: float
    total: float  # the sum of the second study's statistics


class Precision(NamedTuple):
    """Of a test in one study. Only the ratio of two studies' information has a meaning."""

    information: float  # one over the variance of a standardized effect
    df: float  # residual degrees of freedom; infinite unless it is a t-test


def precision(design: StudyDesign, way: Way, weights: Array | None) -> Precision:
    """``weights`` are as in `Claims`. For two classes the information is n1 n2 / (n1 + n2)."""
    if way is Way.LEVEL:
        return _of_level(design.units.response, design, level_weights(design, weights))
    spent = 3 if way is Way.PAIR else 0  # the variance of Fisher's z is 1 / (n - 3)
    first, second = (max(int(side.sum()) - spent, 1) for side in sides(design, weights))
    df = np.inf if way is Way.PAIR else max(design.residual_df, 1)
    return Precision(first * second / (first + second), df)


@singledispatch
def _of_level(response: Response, design: StudyDesign, weights: Array) -> Precision:
    """The units' weights are scaled to add up to 2 in size, so that no unit of a number matters."""
    on_units = weights @ np.linalg.pinv(design.level_columns)
    on_units *= 2 / np.abs(on_units).sum()
    return Precision(float(1 / np.sum(on_units**2)), max(design.residual_df, 1))


@_of_level.register
def _(response: CensoredTime, design: StudyDesign, weights: Array) -> Precision:
    return Precision(float(response.follow_up.event.sum()) / 4, np.inf)


def discovery_threshold(z: Array, n_candidates: int, fdr: float) -> float:
    """The statistic that a finding had to reach: the lowest of many, or Benjamini-Hochberg's."""
    if len(z) >= _ENOUGH_TO_SHOW_THRESHOLD:
        return float(z.min())
    return float(min(z.min(), -special.ndtri(fdr * len(z) / max(n_candidates, len(z)) / 2)))


def true_means(z: Array, all_z: Array, threshold: float = 0.0) -> Array:
    """(len(z), n_means) the posterior of each true mean's size, under a prior fitted by EM.

    ``all_z`` are the sizes of all statistics of that kind, or of all that reach ``threshold``.
    """
    threshold = min(threshold, _LARGEST_Z)
    log_seen = np.logaddexp(
        special.log_ndtr(_MEANS - threshold), special.log_ndtr(-_MEANS - threshold)
    )

    def likelihoods(sizes: Array) -> Array:
        sizes = np.minimum(sizes, _LARGEST_Z)[:, None]
        either_sign = np.logaddexp(-((sizes - _MEANS) ** 2) / 2, -((sizes + _MEANS) ** 2) / 2)
        return special.softmax(either_sign - log_seen, axis=1)

    distinct, counts = np.unique(np.round(all_z, 2), return_counts=True)
    likelihood, prior = likelihoods(distinct), np.full(len(_MEANS), 1 / len(_MEANS))
    for _ in range(_EM_STEPS):
        prior *= (counts / (likelihood @ prior)) @ likelihood / len(all_z)
    posterior = likelihoods(z) * np.maximum(prior, 1e-300)
    return posterior / posterior.sum(axis=1, keepdims=True)


def expected_counts(
    posterior: Array, information_ratio: Array, dfs: tuple[float, float], fdr: float
) -> Expected:
    """From the findings' `true_means`, and I2 / I1 for each.

    ``dfs`` are the two studies' residual degrees of freedom, infinite unless the test is a t-test.
    ``fdr`` is the second's rate.
    """
    n_findings = len(posterior)
    ratios, which = np.unique(information_ratio, return_inverse=True)
    counts = np.array([posterior[which == k].sum(axis=0) for k in range(len(ratios))])
    first_df, df = (residual + _MODERATION_DF for residual in dfs)
    # It is t that grows with the root of the information, and a large t exceeds its z by far.
    as_t = stats.t.isf(np.maximum(special.ndtr(-_MEANS), 1e-100), first_df)
    new_means = np.sqrt(ratios)[:, None] * np.maximum(as_t, _MEANS)

    # Benjamini-Hochberg's cut-off is the rate times the share that passes it.
    n_passing = float(n_findings)
    for _ in range(_RATE_STEPS):
        critical = stats.t.isf(fdr * max(n_passing, 1.0) / n_findings, df)
        power = special.ndtr((new_means - critical) / np.sqrt(1 + critical**2 / (2 * df)))
        n_passing = float(np.sum(counts * power))
    same_sign = float(np.sum(counts * special.ndtr(new_means)))
    return Expected(same_sign, n_passing, float(np.sum(counts * new_means)))
