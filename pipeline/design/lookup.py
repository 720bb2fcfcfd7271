"""Find the sample field that a user names, and take its text."""

import re

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import caseless, counted, listing
from pipeline.data.series import Series
from pipeline.design.describe import response_choices


def columns(series: Series) -> dict[str, tuple[str, ...]]:
    return {"sample": series.samples} | series.fields


def match_field(series: Series, wanted: str) -> str | None:
    """The one field that ``wanted`` names, or None.

    An exact match comes first, then one without letter case, then one without punctuation. `sample`
    stands for the samples' names unless a field is called so.
    """
    # GEOquery's users know the first channel's fields as `tissue:ch1` and `source_name_ch1`.
    short = re.sub(r"[:_. ]ch1$", "", wanted.strip(), flags=re.IGNORECASE)
    for key in (str, caseless, labels.bare_name):
        for spelling in (wanted, short):
            for names in (series.fields, ["sample"]):
                found = [name for name in names if key(name) == key(spelling)]
                if len(found) == 1:
                    return found[0]
    return None


def find_field(series: Series, wanted: str) -> str:
    """As `match_field`, but no match is an error that lists the fields."""
    if (name := match_field(series, wanted)) is None:
        raise InputError(
            f"There is no sample field {wanted!r}. The fields are: {listing(series.fields, 60)}. "
            + response_choices(series)
        )
    return name


def extract(series: Series, field: str, pattern: str | None, rows: np.ndarray) -> list[str]:
    """The field's text, or the part of it that the pattern's groups capture."""
    column = columns(series)[field]
    texts = [labels.tidy(column[row]) for row in rows]
    if pattern is None:
        return texts
    matches = [re.search(pattern, text, re.IGNORECASE) for text in texts]
    if not any(matches):
        raise InputError(
            f"The pattern '{pattern}' matches no value of {field!r}, which holds: {counted(texts)}."
        )
    return [
        labels.tidy(" ".join(match.groups("")) if match.groups() else match[0]) if match else ""
        for match in matches
    ]
