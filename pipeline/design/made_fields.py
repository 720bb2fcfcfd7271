"""--field NAME=FIELD~REGEX: a sample field that is made from part of another."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import caseless
from pipeline.config.design import split_field
from pipeline.data.series import Series
from pipeline.design.lookup import extract, find_field, match_field


def with_made_fields(series: Series, definitions: Sequence[str]) -> Series:
    """The series with these fields too. Each may be made from an earlier one."""
    for definition in definitions:
        name, source, pattern = split_field(definition)
        if caseless(name) in map(caseless, series.fields):
            raise InputError(
                f"--field {definition!r} would replace the field {name!r}. Choose another name."
            )
        rows = np.arange(len(series.samples))
        texts = extract(series, find_field(series, source), pattern, rows)
        series = replace(series, fields=series.fields | {name: tuple(texts)})
    return series


def with_inherited_fields(series: Series, definitions: Sequence[str]) -> Series:
    """With those of a run's made fields that this series lacks, and that can be made for it."""
    for definition in definitions:
        name, source, pattern = split_field(definition)
        if match_field(series, name) is None and (field := match_field(series, source)):
            texts = extract(series, field, None, np.arange(len(series.samples)))
            if any(re.search(pattern, text, re.IGNORECASE) for text in texts):
                series = with_made_fields(series, [definition])
    return series
