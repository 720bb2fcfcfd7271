"""The probes that the signature may not use, because too many of their values were imputed.

Imputed cells vary less than observed ones and copy their neighbours. So where one class has the
gaps, imputation makes a difference in spread that is not in the data.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from sdr.core.arrays import Array
from sdr.design.response import Response

_GAPS_ALPHA = 0.01  # of a probe's test that its gaps gather in one slice
_FDR = 0.05  # of those tests, for the probes that a warning names


@dataclass(frozen=True)
class Gaps:
    """Where the training samples' values are missing. Each array is (n_probes,)."""

    share: Array  # of all samples
    left_out: Array  # bool: the signature may not use the probe
    follow_response: Array  # bool: more gaps in one slice than chance gives, at an FDR of 5%

    def usable(self, X: Array) -> Array:
        """``X`` (n_samples, n_probes) with the left-out probes at zero, which no fit selects."""
        return np.where(self.left_out, 0.0, X) if self.left_out.any() else X


def find_gaps(log_values: Array, response: Response, max_missing: float) -> Gaps:
    """Judge each probe of ``log_values`` (n_samples, n_probes), in which NaN is missing.

    A probe is left out if it lacks more than the share ``max_missing`` of all samples. So is one
    that lacks that share of one slice, if Fisher's exact test says that its gaps gather there:
    in a small class a few gaps reach the share by chance.

    The second rule reads the labels, but only to remove probes that would favour them. Shuffled
    labels get no such protection, so the permutation test errs on the safe side.
    """
    missing, slices = np.isnan(log_values), response.shown_slices()
    if not missing.any():
        n_probes = missing.shape[1]
        return Gaps(np.zeros(n_probes), np.zeros(n_probes, bool), np.zeros(n_probes, bool))
    sizes = np.bincount(slices)
    counts = np.array([missing[slices == h].sum(axis=0) for h in range(len(sizes))])
    totals = counts.sum(axis=0)

    # Few probes differ in their counts, and the hypergeometric tail is slow.
    patterns, pattern_of = np.unique(counts, axis=1, return_inverse=True)
    tails = stats.hypergeom.sf(patterns - 1, len(slices), patterns.sum(axis=0), sizes[:, None])
    p_values = np.minimum(tails * len(sizes), 1.0)[:, pattern_of.ravel()]  # Bonferroni over slices

    gathered = (counts / sizes[:, None] > max_missing) & (p_values <= _GAPS_ALPHA)
    share, has_gaps = totals / len(slices), totals > 0
    follow_response = np.zeros(len(totals), dtype=bool)
    fdr = stats.false_discovery_control(p_values.min(axis=0)[has_gaps])
    follow_response[has_gaps] = fdr <= _FDR
    return Gaps(share, (share > max_missing) | gathered.any(axis=0), follow_response)
