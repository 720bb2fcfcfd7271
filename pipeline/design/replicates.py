"""Whether a design has the replicates from which a variance can be estimated."""

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.design.cohort import Cohort
from sdr.core.grouping import codes_of
from sdr.design.response import group_codes


def check_replication(cohort: Cohort) -> list[Notice]:
    """Refuses a design in which nothing can be tested, and returns a caution for a small one."""
    units, comparisons = cohort.design_without_contrasts.units, cohort.comparisons
    field = cohort.response_field
    if cohort.group_field and not group_codes(cohort.response).any():
        raise InputError(
            f"All samples lie in one group of {cohort.group_field!r}, so none is independent of "
            "another. --group should name replicates, such as the patient."
        )
    if comparisons is None or comparisons.factor is None:
        return []
    codes = codes_of(units.response.values)
    cells = [comparisons.factor.levels[code] for code in codes]
    if by := comparisons.by:
        cells = [f"{cell} in {by.levels[code]}" for cell, code in zip(cells, units.by, strict=True)]
    of_cell = codes_of(units.by, codes)
    if np.bincount(of_cell).max() == 1:
        raise InputError(
            f"Nothing can be tested without replicates, and {field!r} gives these independent "
            f"samples: {labels.counted(cells, 12)}. {_remedy(cohort)}"
        )
    is_small = np.bincount(of_cell)[of_cell] < labels.SMALLEST_CLASS
    if not is_small.any():
        return []
    small = labels.counted(cell for cell, few in zip(cells, is_small, strict=True) if few)
    text = (
        f"These have fewer than {labels.SMALLEST_CLASS} independent samples: {small}. Their "
        "levels are tested with a variance that is borrowed from the other samples and genes, and "
        "one odd sample can make a finding. Confirm what matters in new samples."
    )
    if np.bincount(of_cell).min() == 1:
        text += " A comparison with a single sample does not keep to its false discovery rate."
    return [Notice(Code.SMALL_CLASSES, text, cohort.series.samples_at(is_small[units.of_sample]))]


def _remedy(cohort: Cohort) -> str:
    if len(cohort.design_without_contrasts.units) < len(cohort.response):
        return (
            f"The samples of one group of {cohort.group_field!r} count once. Without --group they "
            "can be compared, but the findings then hold for these very groups alone."
        )
    if cohort.by:
        return f"Pass {cohort.by.field!r} to --adjust in place of --by."
    return (
        "Merge classes with --class NAME=VALUE, or take a label or a number out of the text with "
        "--response-pattern."
    )
