"""Harrell's concordance: how often the earlier event of a pair has the higher risk score."""

import numpy as np

from sdr.core.arrays import Array
from sdr.survival.follow_up import FollowUp


def weighted_concordance(
    follow_up: FollowUp, risk: Array, weights: Array, strata: Array | None = None
) -> Array:
    """(n_draws,) under each row of the samples' ``weights`` (n_draws, n_samples).

    A pair counts if it lies in one stratum, and one sample had its event while the other was known
    to have had none. Equal risks count a half. Without any such pair the result is NaN.
    """
    strata = np.zeros(len(risk)) if strata is None else strata
    concordant, comparable = np.zeros((2, len(weights)))
    for stratum in np.unique(strata):
        rows = np.flatnonzero(strata == stratum)
        events = rows[follow_up.event[rows]]
        lead = follow_up.time[rows] - follow_up.time[events, None]  # (events, rows)
        outlives = (lead > 0) | ((lead == 0) & ~follow_up.event[rows])
        credit = outlives * (1 + np.sign(risk[events, None] - risk[rows])) / 2
        concordant += ((weights[:, events] @ credit) * weights[:, rows]).sum(axis=1)
        comparable += ((weights[:, events] @ outlives) * weights[:, rows]).sum(axis=1)
    return concordant / np.where(comparable > 0, comparable, np.nan)


def has_comparable_pairs(follow_up: FollowUp, strata: Array | None = None) -> bool:
    ones = np.ones(len(follow_up.time))
    return bool(np.isfinite(weighted_concordance(follow_up, ones, ones[None], strata)[0]))
