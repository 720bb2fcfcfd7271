"""--group FIELD: the samples that are not independent of each other."""

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.lookup import extract, find_field
from sdr.core.arrays import Array


def read_groups(
    series: Series, design: Design, rows: Array, notices: list[Notice]
) -> tuple[str, Array] | tuple[None, None]:
    """The field, and a code for each of ``rows``. A sample without a group is one of its own."""
    if not (design.group or design.group_pattern):
        return None, None
    field = find_field(series, design.group or "title")
    names = labels.blank_missing(extract(series, field, design.group_pattern, rows))
    if not any(names):
        raise InputError(f"No sample has a value of the group field {field!r}.")
    if alone := series.samples_at(rows[np.array(names) == ""]):
        text = (
            f"{len(alone)} samples have no group in {field!r}, so each is taken as independent of "
            f"all others: {labels.listing(alone)}."
        )
        notices.append(Notice(Code.MISSING_GROUP, text, alone))
    codes: dict[str | int, int] = {}
    keys = [labels.meaning(name) or place for place, name in enumerate(names)]
    return field, np.array([codes.setdefault(key, len(codes)) for key in keys])
