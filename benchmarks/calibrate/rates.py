"""From the draws' outcomes to an error rate, its interval, and whether it is too high."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from sdr.core.arrays import Array

ALPHA = 0.05  # the rate that every claim promises
# Of 400 draws, 32 errors then fail. That catches a true rate of 10% in 93% of runs, and fails a
# true rate of 5% in under 1%.
SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Rate:
    n_draws: int
    n_untested: int  # draws in which slicewise declined the test, so that it could not err
    estimate: float
    interval: tuple[float, float]  # 95%
    p_value: float  # one-sided, of the hypothesis that the true rate is at most ALPHA

    @classmethod
    def of(cls, outcomes: Array) -> Self:
        """An outcome is 1 for an error and 0 for none, a share of false discoveries, or NaN."""
        tested = outcomes[~np.isnan(outcomes)]
        counts = len(tested), len(outcomes) - len(tested)
        if not len(tested):
            return cls(*counts, np.nan, (np.nan, np.nan), np.nan)
        if np.isin(tested, (0, 1)).all():
            n_errors = int(tested.sum())
            low, high = stats.binomtest(n_errors, len(tested)).proportion_ci()
            p_value = stats.binom.sf(n_errors - 1, len(tested), ALPHA)
        else:
            low, high = stats.ttest_1samp(tested, ALPHA).confidence_interval()
            p_value = stats.ttest_1samp(tested, ALPHA, alternative="greater").pvalue
        return cls(*counts, tested.mean(), (max(low, 0.0), min(high, 1.0)), p_value)

    @property
    def fault(self) -> str | None:
        """Why the claim fails; None if it holds."""
        if self.n_untested:
            return f"not tested in {self.n_untested} draws"
        return f"above {ALPHA:.0%}" if self.p_value < SIGNIFICANCE else None
