"""Effect sizes: one number and one class for each probe, from its values by class."""

from typing import Any

import numpy as np

from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array
from sdr.differences.stages import Tested


def tested_slices(cohort: Cohort, test: Tested[Any]) -> list[str]:
    return cohort.slice_names(test.comparison.sample_slices, test.rows)


def has_direction(cohort: Cohort) -> bool:
    """Whether "up" and "down" mean anything: in the second of two classes, or with the response."""
    return len(cohort.classes) <= 2


def contrast(cohort: Cohort, by_slice: Array) -> Array:
    """The last row less the first, or for several classes the highest less the lowest."""
    with np.errstate(invalid="ignore"):
        if has_direction(cohort):
            difference = by_slice[-1] - by_slice[0]
        else:
            difference = np.fmax.reduce(by_slice) - np.fmin.reduce(by_slice)
    return np.where(np.isfinite(difference), difference, np.nan)


def log2_ratio(cohort: Cohort, by_slice: Array) -> Array:
    with np.errstate(divide="ignore"):
        return contrast(cohort, np.log2(by_slice))


def highest_slice(by_slice: Array) -> Array:
    return np.nan_to_num(by_slice, nan=-np.inf).argmax(axis=0)
