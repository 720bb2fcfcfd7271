"""False discovery rates for a test of every feature: Benjamini-Hochberg's, checked by shuffles.

Among 20,000 features the first discovery needs p near 1e-6. That far out, the F distribution is
not to be trusted for skewed values, so the whole test is repeated on shuffled responses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import false_discovery_control

from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.core.settings import DifferenceSettings
from sdr.design.shuffles import distinct_shuffles
from sdr.design.study import StudyDesign
from sdr.differences.genes.model import Model
from sdr.differences.genes.thresholds import p_value_histograms, thresholds_reached
from sdr.discoveries.false_discovery import N_THRESHOLDS, Calibration, shuffles_for, tail_counts

_USUAL_SHUFFLES = 99
FEWEST_SHUFFLES = 39  # with fewer arrangements than this, the F distribution has to serve
_SHUFFLES_A_BLOCK = 25
_MANY_FINDINGS, _STRICT_SHARE = 20, 0.01


@dataclass(frozen=True)
class ShuffleJob:
    design: StudyDesign
    shuffles: Array  # (n_shuffles, n_units)
    model: Model | None


def shuffled_counts(
    function: Callable[[Array, ShuffleJob], Arrays],
    X: Array,
    design: StudyDesign,
    settings: DifferenceSettings,
    map_blocks: BlockMap,
    stage: str,
    model: Model | None = None,
) -> Array:
    """(n_shuffles, n_tests, N_THRESHOLDS) tail counts, from the ``histograms`` of ``function``.

    There are no shuffles if the response has too few arrangements.
    """
    wanted = shuffles_for(settings.fdr, 5, _USUAL_SHUFFLES) if settings.shuffle_genes else 0
    shuffles = distinct_shuffles(design.units, wanted, settings.seed)
    if len(shuffles) < FEWEST_SHUFFLES:
        return np.zeros((0, 1 + len(design.contrasts), N_THRESHOLDS))
    starts = range(0, len(shuffles), _SHUFFLES_A_BLOCK)
    jobs = [ShuffleJob(design, shuffles[at : at + _SHUFFLES_A_BLOCK], model) for at in starts]
    results = map_blocks(function, X, jobs, stage=stage)
    return tail_counts(np.concatenate([result["histograms"] for result in results]))


def calibrate(p_values: Array, shuffled: Array) -> Calibration:
    """Of one test, with its tail counts ``shuffled`` (n_shuffles, N_THRESHOLDS)."""
    return Calibration(tail_counts(p_value_histograms(p_values[:, None])[0]), shuffled)


def false_discovery_rates(p_values: Array, shuffled: Array, counted: Array | None = None) -> Array:
    """For each feature, the larger of Benjamini-Hochberg's rate and the shuffles' estimate.

    A p-value of NaN is no test, and gets the rate 1. ``counted`` are the p-values of the test that
    the shuffles repeated, if that is not the same.
    """
    rates = _benjamini_hochberg(p_values)
    if not len(shuffled):
        return rates
    counted = np.nan_to_num(p_values if counted is None else counted, nan=1.0)
    estimates = calibrate(counted, shuffled).expected_share()
    return np.maximum(rates, estimates[np.maximum(thresholds_reached(counted) - 1, 0)])


def adaptive_rates(rates: Array, p_values: Array) -> Array:
    """``rates``, which assume that no feature differs, for the share of them that does not.

    That share is twice that of the p-values above one half (Storey, Taylor and Siegmund 2004). With
    correlated features the estimate is poor where little differs. So it is at least one half, and
    it only lengthens a list: the first discovery must pass without it, at `first_discovery_rate`.
    """
    p_values = p_values[~np.isnan(p_values)]
    null_share = np.clip(2 * (1 + np.sum(p_values > 0.5)) / max(len(p_values), 1), 0.5, 1)
    lowest = max(rates.min(), first_discovery_rate(p_values))
    return np.where(rates < 1, np.maximum(null_share * rates, lowest), 1.0)


def first_discovery_rate(p_values: Array) -> float:
    """Twice the lowest of Benjamini and Hochberg's rates, since F is least exact that far out."""
    return min(2 * float(_ranked_rates(p_values).min(initial=1)), 1.0)


def cautious_first_rate(p_values: Array, cautious_p_values: Array) -> float:
    """The rate at which a list may start: that of its first discovery with cautious variances.

    Wrong variances give a few strong findings, or many weak ones. So a list of twenty that passes
    at a hundredth of the rate needs no more caution.
    """
    of_many = _ranked_rates(p_values)[_MANY_FINDINGS - 1 :].min(initial=1) / _STRICT_SHARE
    return min(first_discovery_rate(cautious_p_values), float(of_many))


def no_longer_than_pooled(adaptive: Array, plain: Array, p_values: Array, pooled: Array) -> Array:
    """The ``adaptive`` rates, as far as their lists are no longer than limma's; then the ``plain``.

    Where thousands of genes differ, so do whole arrays, and the weakest findings are the least
    likely to hold elsewhere. So the share of true nulls may win back what the classes' own
    variances cost, and no more. ``pooled`` are the p-values of limma's test.
    """
    ranked = np.minimum.accumulate(_ranked_rates(pooled)[::-1])[::-1]
    at_same_rank = np.ones(len(plain))
    at_same_rank[np.argsort(p_values, kind="stable")[: len(ranked)]] = ranked
    return np.maximum(adaptive, np.minimum(plain, at_same_rank))


def n_discoveries(p_values: Array, fdr: float) -> int:
    """By Benjamini and Hochberg's rule alone."""
    return int(np.flatnonzero(_ranked_rates(p_values) <= fdr).max(initial=-1)) + 1


def _ranked_rates(p_values: Array) -> Array:
    """n p / rank for the p-values below 1, in rising order."""
    smallest = np.sort(p_values[p_values < 1])
    return smallest * np.count_nonzero(~np.isnan(p_values)) / np.arange(1, len(smallest) + 1)


def _benjamini_hochberg(p_values: Array) -> Array:
    rates, is_tested = np.ones(len(p_values)), ~np.isnan(p_values)
    if is_tested.any():
        rates[is_tested] = false_discovery_control(p_values[is_tested])
    return rates
