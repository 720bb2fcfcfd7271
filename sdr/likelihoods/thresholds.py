"""What a likelihood ratio must exceed to count, allowing for selection and for replicates."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from sdr.core import constants
from sdr.core.arrays import Array
from sdr.design.response import Response, group_codes

_MAX_LOG_CHOICES = 690.0  # exp(-690) is still a normal float


@dataclass(frozen=True)
class Thresholds:
    """The critical values for one data set."""

    n_features: int
    design_effect: float = 1.0  # how many times too large replicates make a likelihood ratio

    def for_selection(self, sizes: tuple[int, ...], n_parameters: int) -> float:
        """For directions with these numbers of features, which were chosen among all."""
        return self.design_effect * bonferroni_threshold(self.n_features, sizes, n_parameters)

    def for_confirmation(self, n_parameters: int, n_candidates: int = 1) -> float:
        """For a test of something already selected, with Bonferroni's correction."""
        level = constants.CONFIRMATION_LEVEL / n_candidates
        return self.design_effect * float(chdtri(max(n_parameters, 1), level))


@lru_cache(maxsize=4096)
def bonferroni_threshold(n_features: int, sizes: tuple[int, ...], n_parameters: int) -> float:
    """The likelihood ratio that noise exceeds with probability alpha, over all feature sets.

    It is the upper ``alpha / N`` quantile of chi-squared with ``n_parameters`` degrees of freedom,
    where ``N = prod_r C(n_features, sizes[r])`` counts the ways to choose the features.
    """
    log_choices = sum(math.log(math.comb(n_features, size)) for size in sizes)
    level = constants.SELECTION_LEVEL * math.exp(-min(log_choices, _MAX_LOG_CHOICES))
    return float(chdtri(n_parameters, level))


def design_effect(XT: Array, response: Response, slices: Array) -> float:
    """The factor by which replicates inflate a test that takes samples as independent.

    It is Moulton's (1986) ``1 + (m - 1) rho_x rho_y``, and at least 1. m is the size of a sample's
    group, on average. rho_y is the intraclass correlation of the slices' indicators, and rho_x a
    high quantile of the features' within the slices. So exact triplicates give 3, and pairs that
    span two classes give 1.

    Parameters
    ----------
    XT : (n_features, n_samples) standardized features
    response : its groups are the replicates
    slices : (n_samples,) codes 0..H-1
    """
    group = group_codes(response)
    sizes = np.bincount(group)
    mates = float(sizes @ (sizes - 1)) / len(group)  # m - 1
    if not mates or not slices.any():
        return 1.0
    membership = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))

    def intraclass_correlations(centred: Array) -> Array:
        squares = np.einsum("ij,ij->i", centred, centred)
        between_mates = ((centred @ membership) ** 2).sum(axis=1) - squares
        return np.minimum(between_mates / (mates * np.maximum(squares, 1e-12)), 1.0)

    indicators = np.eye(slices.max() + 1)[:, slices]
    slice_means = XT @ indicators.T / indicators.sum(axis=1)
    of_features = intraclass_correlations(XT - slice_means[:, slices])
    rho_x = max(np.quantile(of_features, constants.REPLICATE_QUANTILE), 0.0)
    rho_y = intraclass_correlations(indicators - indicators.mean(axis=1, keepdims=True)).max()
    return max(float(1.0 + mates * rho_x * rho_y), 1.0)
