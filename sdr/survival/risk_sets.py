"""Sums over the samples that are still at risk at each event, with Efron's rule for ties.

Many models are computed at once. So an array of the samples is (n_samples, n_models, n_terms), one
of the events is (n_events, n_models, n_terms), and either of the last two axes may have length 1.
"""

import numpy as np
from scipy import sparse

from sdr.core.arrays import Array
from sdr.survival.follow_up import FollowUp


class RiskSets:
    """One risk set for each event, in order of time.

    A set holds the samples that were followed at least as long. Of m events at one time, the k-th
    (from 0) counts each of the m with the weight 1 - k / m (Efron 1977).

    Parameters
    ----------
    follow_up : of the samples, in any order
    observed : (n_samples, n_models) bool, the samples that each model uses; by default all

    Attributes
    ----------
    events : (n_events,) the sample of each event
    observed : (n_samples, n_models, 1)
    """

    def __init__(self, follow_up: FollowUp, observed: Array | None = None) -> None:
        time, event = follow_up.time, follow_up.event
        self.observed = (
            np.ones((len(time), 1, 1)) if observed is None else observed[..., None] * 1.0
        )
        self.events = np.flatnonzero(event)[np.argsort(time[event], kind="stable")]
        times, first, self._tie = np.unique(
            time[self.events], return_index=True, return_inverse=True
        )
        # Samples leave in steps. Step 2t + 1 holds the events at the t-th distinct time, and step
        # 2t + 2 the samples that are censored from then until the next.
        self._step = 2 * np.searchsorted(times, time, side="right") - event
        n_steps = 2 * len(times) + 1
        self._by_step = _summing(self._step, n_steps)
        self._by_tie = _summing(self._tie, len(times))

        counted = self.observed[self.events]
        earlier = np.cumsum(counted, axis=0) - counted
        self._n_tied = np.maximum(_apply(self._by_tie, counted), 1.0)[self._tie]
        self._gone = (earlier - earlier[first][self._tie]) / self._n_tied  # Efron's k / m

    def sums(self, values: Array) -> Array:
        """For each event, the sum of the samples' ``values`` over its risk set."""
        remaining = np.cumsum(_apply(self._by_step, values)[::-1], axis=0)[::-1]
        with_tied, without_tied = remaining[2 * self._tie + 1], remaining[2 * self._tie + 2]
        return (1 - self._gone) * with_tied + self._gone * without_tied

    def accumulated(self, values: Array) -> Array:
        """For each sample, the sum of the events' ``values`` over the risk sets that hold it."""
        by_step = np.zeros((self._by_step.shape[0], *(self._gone * values).shape[1:]))
        by_step[1::2] = _apply(self._by_tie, (1 - self._gone) * values)
        by_step[2::2] = _apply(self._by_tie, self._gone * values)
        return np.cumsum(by_step, axis=0)[self._step]

    def tie_means(self, values: Array) -> Array:
        """For each event, the mean of ``values`` over the observed events at its time."""
        counted = self.observed[self.events]
        return counted * _apply(self._by_tie, counted * values)[self._tie] / self._n_tied


def _summing(codes: Array, n_codes: int) -> sparse.csr_array:
    """The matrix that adds up the rows with the same code."""
    places = (codes, np.arange(len(codes)))
    return sparse.csr_array((np.ones(len(codes)), places), shape=(n_codes, len(codes)))


def _apply(matrix: sparse.csr_array, values: Array) -> Array:
    _, n_models, n_terms = values.shape
    product = matrix @ values.reshape(len(values), n_models * n_terms)
    return product.reshape(len(product), n_models, n_terms)
