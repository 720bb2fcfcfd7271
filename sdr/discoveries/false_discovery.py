"""False discovery rates from shuffles, for tests that are skewed and strongly dependent.

A test is summarised by its tail counts: how many statistics reach each of a rising row of
thresholds. R is that row for the real response, and V the rows of the shuffles.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from sdr.core.arrays import Array

N_THRESHOLDS = 1024
MOST_SHUFFLES = 999
_UPPER_QUANTILE = 0.9


def tail_counts(histograms: Array) -> Array:
    """From the counts between thresholds to the counts at or above each, along the last axis."""
    return np.cumsum(histograms[..., ::-1], axis=-1)[..., ::-1].astype(np.float64)


def shuffles_for(fdr: float, matches: int, least: int) -> int:
    """So many shuffles that the real response may rank ``matches`` and still pass at ``fdr``."""
    return min(max(ceil(matches / fdr - 1e-9) - 1, least), MOST_SHUFFLES)


@dataclass(frozen=True)
class Calibration:
    real: Array  # (n_thresholds,) R
    shuffled: Array  # (n_shuffles, n_thresholds) V

    @property
    def n_matches(self) -> int:
        """How many shuffles stand out from the rest as far as the real response does.

        A row stands out by the largest ratio, over the thresholds, of its count to one plus the sum
        of all other rows' counts. One extreme statistic gives a high ratio, and so do many
        moderate ones. The rule treats all rows alike, so the real row's rank is a permutation test.
        """
        rows = np.vstack([self.real, self.shuffled])
        excess = (rows / (1 + rows.sum(axis=0) - rows)).max(axis=1)
        return int(np.sum(excess[1:] >= excess[0]))

    @property
    def p_value(self) -> float:
        """Of the hypothesis that nothing differs."""
        return (self.n_matches + 1) / (len(self.shuffled) + 1)

    def expected_share(self) -> Array:
        """At each threshold, the mean of V / (V + S), where S = R - mean(V) are the true ones.

        This is the resampling estimate of Yekutieli and Benjamini (1999).
        """
        n_true = np.maximum(self.real - self.shuffled.mean(axis=0), 0)
        shares = self.shuffled / np.maximum(self.shuffled + n_true, 1)
        return self._adjusted(shares.mean(axis=0))

    def upper_share(self) -> Array:
        """At each threshold, V / R, for the larger of V's mean and its 90th percentile.

        Pairs come in clusters, so that the mean alone hides draws in which most are false. The mean
        counts one more pair than the shuffles had, since none of a few does not prove a rate of 0.
        """
        mean = (self.shuffled.sum(axis=0) + 1) / (len(self.shuffled) + 1)
        n_false = np.maximum(mean, np.quantile(self.shuffled, _UPPER_QUANTILE, axis=0))
        return self._adjusted(n_false / np.maximum(self.real, 1))

    def _adjusted(self, shares: Array) -> Array:
        """The lowest rate of any list that reaches down to each threshold or further.

        Once a shuffle has matched the real response, no rate is below `p_value`. So when nothing
        differs, the chance of any discovery at a rate is at most that rate.
        """
        floor = self.p_value if self.n_matches else 0.0
        return np.clip(np.minimum.accumulate(shares), floor, 1.0)
