"""What `inspect` says of the arrays, before a response is chosen."""

from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.checks.controls import without_controls
from pipeline.checks.mend import mended
from pipeline.checks.repeats import find_repeats
from pipeline.checks.technical import check_arrays, on_log_scale
from pipeline.config.design import Design
from pipeline.data.counts import are_counts
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.describe import usable_responses

_MOST_PROBES, _MOST_FIELDS = 5000, 20


def with_array_warnings(series: Series) -> Series:
    """The series as it was read, with what a run would mend, refuse or warn of."""
    if counts := are_counts(series.expression, series.probes):
        found = [
            Notice(
                Code.RAW_COUNTS,
                "These are raw counts. A run drops the low genes, and allows for the depth.",
            )
        ]
    else:
        found = []
    genes, _, notes = without_controls(series)
    genes = mended(replace(genes, notices=()))
    found += [*notes, *genes.notices, *_repeats(genes), *([] if counts else _distributions(genes))]
    return series.with_notices(*found)


def _repeats(series: Series) -> list[Notice]:
    if not (repeats := find_repeats(series.expression)):
        return []
    names = series.samples
    pairs = [f"{names[first]} and {names[copy]}" for first, copy in repeats]
    text = f"These are the same array twice: {listing(pairs, 4)}."
    return [Notice(Code.REPLICATES, text, series.samples_at(np.unique(repeats)))]


def _distributions(series: Series) -> list[Notice]:
    """Of the first field that could be the response, and whose classes differ in them."""
    step = 1 + len(series.probes) // _MOST_PROBES
    logged = replace(
        series,
        expression=on_log_scale(series.expression[:, ::step]),
        probes=series.probes[::step],
        symbols=series.symbols[::step],
    )
    for field in list(usable_responses(series))[:_MOST_FIELDS]:
        try:
            cohort = select_cohort(logged, Design(response=field))
        except InputError:  # it has a class that is too small
            continue
        if notices := check_arrays(cohort, cohort.series.expression, are_counts=False)[1]:
            return notices
    return []
