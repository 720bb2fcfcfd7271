"""The signature's permutation test. docs/evidence.md explains why it is exact.

The real labels and their shuffles are put in one order. First come the few whose means differ most,
which one product finds among 10,000. The rest follow by the statistic of a whole fit, and their
test stops early by the rule of Besag and Clifford (1991).
"""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.core.constants import ALPHA
from sdr.core.settings import Settings
from sdr.design.residuals import without_terms
from sdr.design.response import Response
from sdr.design.shuffles import smallest_p_value
from sdr.design.study import StudyDesign
from sdr.evidence.mean_shuffles import (
    SHUFFLES_A_BLOCK,
    Shuffles,
    largest_r_squared,
    largest_r_squared_of_spread,
)
from sdr.evidence.refits import map_refits
from sdr.results import Fit, Selection

MEAN_SHUFFLES = 10 * SHUFFLES_A_BLOCK - 1
_FIRST_BATCH = 10
_MOST_LEADERS = 10  # of the 10,000 labellings, which their means put first
_FIT_ROUNDING, _MEAN_ROUNDING = 1e-8, 1e-4  # relative; the means are compared in float32


@dataclass(frozen=True)
class PermutationTest:
    """A statistic, its values under permutation, and the p-value that follows."""

    statistic: float
    null: Array  # the statistic under each permutation, up to where the test stopped
    p_value: float
    by_means: bool = False  # the statistic is the largest R squared of a feature, not a fit's

    @property
    def significant(self) -> bool:
        return self.p_value <= ALPHA


@dataclass(frozen=True)
class _PermutedFit:
    response: Response
    settings: Settings
    numbers: Array  # (n_samples, n_numbers) covariates, shuffled along with the response

    def matrix(self, X: Array) -> Array:
        if not self.numbers.size:
            return X
        X = without_terms(X, self.numbers)
        X /= np.maximum(X.std(axis=0), 1e-300)
        return X

    def run(self, X: Array, selection: Selection | None) -> Arrays:
        fit = recipe.fit_directions(self.matrix(X), self.response, self.settings, selection)
        return {"statistics": _statistics(fit)}


def permutation_tests(
    X: Array,
    design: StudyDesign,
    settings: Settings,
    fit: Fit,
    limit: int,
    map_blocks: BlockMap,
    cores: int = 1,
    *,
    test_beyond_mean: bool = False,
) -> tuple[PermutationTest, PermutationTest]:
    """Test the whole selection and, if asked, its part beyond the means, on the same permutations.

    The whole fit on ``X`` (n_samples, n_features) is repeated at most ``limit`` times, and only
    while that can change a test. Each test reads the permutations in their own order, so neither
    batches, ``cores`` nor workers affect it. A test that is not made has a p-value of 1,
    and its statistics only describe.

    The design's numbers, such as an age, have been taken out of ``X``. They move with the
    response and are taken out again, which permutes residuals (Freedman and Lane 1983).
    """
    observed, least = _statistics(fit), smallest_p_value(design.units)
    shuffles = Shuffles(design, settings.seed)

    def describe_spreads(count: int) -> PermutationTest:
        r_squared = largest_r_squared_of_spread(X, shuffles, count)
        return PermutationTest(float(r_squared[0]), r_squared[1:], 1.0, by_means=True)

    if not fit.support.any():  # there is no list to confirm
        of_means = _test_by_means(largest_r_squared(X, shuffles, limit, map_blocks), limit, least)
        return replace(of_means, p_value=1.0), describe_spreads(len(of_means.null))

    leads = np.zeros(1 + limit, dtype=bool)  # of the real labels, then of each shuffle
    if settings.has_means:
        r_squared = largest_r_squared(X, shuffles, max(limit, MEAN_SHUFFLES), map_blocks)
        leads = _leaders(r_squared, limit)[: 1 + limit]

    def matches(null: Array) -> Array:
        """(n_fitted, 2) whether each shuffle does as well as the real labels, in either test."""
        found = _exceeds(null, observed, _FIT_ROUNDING)
        found[:, 0] |= leads[1 : 1 + len(null)]
        return found

    wanted = np.array([not leads[0], test_beyond_mean])
    null = np.empty((0, 2))
    for end in batch_ends(limit, cores):
        if (matches(null).sum(axis=0)[wanted] >= _matches_to_stop(limit)).all():
            break
        jobs = [
            _PermutedFit(design.response.shuffled(sources), settings, design.numbers[sources])
            for sources in shuffles.sources(end)[len(null) :]
        ]
        results = map_refits(X, jobs, map_blocks, cores, stage="permutations")
        null = np.vstack([null, *(result["statistics"] for result in results)])

    if leads[0]:
        whole = _test_by_means(r_squared, limit, least)
    else:
        whole = sequential_test(observed[0], null[:, 0], matches(null)[:, 0], limit, least)
    if test_beyond_mean:
        return whole, sequential_test(observed[1], null[:, 1], matches(null)[:, 1], limit, least)
    if leads[0]:
        return whole, describe_spreads(len(whole.null))
    return whole, PermutationTest(float(observed[1]), null[: len(whole.null), 1], 1.0)


def _leaders(r_squared: Array, limit: int) -> Array:
    """Which labellings come first for their means. Ties count against each other.

    A shuffle among them beats any real fit that is not. So there are few enough that this happens
    in one test of 250 when a single match would end the test.
    """
    share = min(2 * _matches_to_stop(limit), _MOST_LEADERS) / (1 + MEAN_SHUFFLES)
    first_loser = np.sort(r_squared)[-1 - round(share * len(r_squared))]
    return ~_exceeds(first_loser, r_squared, _MEAN_ROUNDING)


def _test_by_means(r_squared: Array, limit: int, least: float) -> PermutationTest:
    """If the real labels beat the first ``limit`` shuffles, all refine p."""
    real, null = float(r_squared[0]), r_squared[1:]
    matches = _exceeds(null, real, _MEAN_ROUNDING)
    test = sequential_test(real, null[:limit], matches[:limit], limit, least)
    p_value = test.p_value
    if test.significant and not matches[:limit].any():
        p_value = max((1 + int(matches.sum())) / len(r_squared), least)
    return PermutationTest(real, test.null, p_value, by_means=True)


def batch_ends(limit: int, cores: int) -> list[int]:
    """How many permutations are done after each batch. Batches double, and fill the cores."""
    first, ends = cores * ceil(_FIRST_BATCH / cores), [0]
    while ends[-1] < limit:
        ends.append(min(limit, 2 * ends[-1] + first))
    return ends[1:]


def sequential_test(
    statistic: float, null: Array, matches: Array, limit: int, least: float = 0
) -> PermutationTest:
    """The p-value from the permutations in their order; never below ``least``.

    ``null`` holds their statistics, and ``matches`` marks those that do as well as the real labels.
    With h = floor(0.05 (limit + 1)), at least 1, the test stops at the h-th match, and if that is
    the L-th permutation, p = h / L. With only g < h matches in all L permutations,
    p = (g + 1) / (L + 1).
    """
    places, matches_to_stop = np.flatnonzero(matches), _matches_to_stop(limit)
    if len(places) >= matches_to_stop:
        null = null[: places[matches_to_stop - 1] + 1]
        p_value = matches_to_stop / len(null)
    else:
        p_value = (len(places) + 1) / (len(null) + 1)
    return PermutationTest(float(statistic), null, max(p_value, least))


def _matches_to_stop(limit: int) -> int:
    """The number of matches with which the full test could no longer be significant."""
    return max(1, floor(ALPHA * (limit + 1)))


def _exceeds(null: Array, observed: Array | float, rounding: float) -> Array:
    # The same partition under other class names differs by rounding alone, and is a tie.
    return null >= observed - rounding * np.abs(observed)


def _statistics(fit: Fit) -> Array:
    return np.array([fit.statistic, fit.statistic_beyond_mean])
