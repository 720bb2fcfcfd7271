"""Each sample's distribution of values, and all that it says against the analysis."""

from dataclasses import dataclass

from pipeline.base.notices import Notice
from pipeline.checks.hidden_batches import hidden_batch_warnings
from pipeline.checks.technical import check_arrays, sample_quantiles
from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array


@dataclass(frozen=True)
class Distributions:
    quantiles: Array  # (len(QUANTILES), n_samples) of the analysed log values
    notices: tuple[Notice, ...]


def check_distributions(
    cohort: Cohort, log_values: Array, are_counts: bool, components: Array, explained: Array
) -> Distributions:
    """``components`` (k, n_samples) are principal components, with their shares ``explained``."""
    measures, notices = check_arrays(cohort, log_values, are_counts)
    notices += hidden_batch_warnings(cohort, measures, components, explained)
    return Distributions(sample_quantiles(log_values), tuple(notices))
