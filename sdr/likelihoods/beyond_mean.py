"""Which directions act through more than their means."""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.slice_moments import SliceMoments
from sdr.likelihoods.logistic import deviance
from sdr.likelihoods.thresholds import Thresholds


def beyond_mean(
    scores: Array, slices: Array, shift_widens_slices: bool, thresholds: Thresholds
) -> tuple[Array, float]:
    """Test which directions differ in spread between the slices, given the other directions.

    A direction is flagged if it adds significantly to ``SliceMoments.spread_ratio``, on
    (H - 1) d degrees of freedom. If it adds more to the ratio for the means, the spread may be a
    by-product: the outer slices of a continuous response are wider along any direction that
    predicts it, and the arctangent turns a large shift into unequal spreads. Such a direction is
    never flagged where ``shift_widens_slices``, and else only if its square improves a logistic
    regression.

    Parameters
    ----------
    scores : (d, n_samples)
    slices : (n_samples,) codes 0..H-1

    Returns
    -------
    flags : (d,) bool
    statistic : what the flagged directions together add to the ratio for the spreads
    """
    whole, n_contrasts = SliceMoments(scores, slices), int(slices.max())

    def square_helps(score: Array) -> bool:
        gain = deviance(score[None], slices, degree=1) - deviance(score[None], slices, degree=2)
        return gain > thresholds.for_confirmation(n_contrasts)

    flags = np.zeros(len(scores), dtype=bool)
    for r, score in enumerate(scores):
        others = SliceMoments(np.delete(scores, r, axis=0), slices)
        through_spread = whole.spread_ratio() - others.spread_ratio()
        through_mean = whole.mean_ratio() - others.mean_ratio()
        if through_spread > thresholds.for_confirmation(n_contrasts * len(scores)):
            is_mostly_spread = through_spread > through_mean
            flags[r] = is_mostly_spread or (not shift_widens_slices and square_helps(score))
    if not flags.any():
        return flags, 0.0
    return flags, whole.spread_ratio() - SliceMoments(scores[~flags], slices).spread_ratio()
