"""Whether whole numbers are read counts, or array intensities that were rounded."""

import re
from collections.abc import Sequence

import numpy as np

from pipeline.data.scale import LARGEST_LOG
from sdr.core.arrays import Array

COUNTER_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"  # HTSeq
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"  # STAR
    r"|Unassigned_\w+",  # featureCounts
    re.IGNORECASE,
)
_ARRAY_PROBE = re.compile(r".*_[as]t|ILMN_\d+|A_\d+_P\d+|cg\d{8}")
_SEQUENCED_FEATURE = re.compile(r"ENS[A-Z]*[GT]\d{6,}.*|FBgn\d+|WBGene\d+")
_LOW_MEANS = (0.3, 10.0)
_FEWEST_LOW = 5
# The variance of a low count is near its mean. That of an intensity that was cut off at 0 is its
# background noise, which is many times larger.
_MOST_DISPERSION = 4.0
_DISPERSION_QUANTILE = 0.25


def are_whole(expression: Array) -> bool:
    """Whether no value is negative or has a fraction, and some are too large for a logarithm."""
    whole = all(
        not np.any((row < 0) | (np.nan_to_num(row, posinf=0) % 1 > 0)) for row in expression
    )
    return whole and bool(np.nanmax(expression) > LARGEST_LOG)


def are_counts(expression: Array, probes: Sequence[str]) -> bool:
    """Whole numbers are counts if the rows' names say so, or the low ones vary as counts do."""

    def share_named(pattern: re.Pattern[str]) -> float:
        return sum(bool(pattern.fullmatch(probe)) for probe in probes) / len(probes)

    if not are_whole(expression) or share_named(_ARRAY_PROBE) > 0.5:
        return False
    if share_named(COUNTER_ROW) or share_named(_SEQUENCED_FEATURE) > 0.5:
        return True
    counts = expression[:, np.isfinite(expression).all(axis=0)]
    means, totals = counts.mean(axis=0), np.maximum(counts.sum(axis=1), 1.0)
    low = (means > _LOW_MEANS[0]) & (means < _LOW_MEANS[1])
    if low.sum() < _FEWEST_LOW:
        return False
    expected = np.outer(totals / totals.mean(), means[low])
    dispersions = ((counts[:, low] - expected) ** 2 / expected).sum(axis=0) / (len(counts) - 1 or 1)
    return bool(np.quantile(dispersions, _DISPERSION_QUANTILE) < _MOST_DISPERSION)
