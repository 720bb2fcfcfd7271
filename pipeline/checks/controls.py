"""Control probes and counters' summary rows, which are no genes."""

import re
from dataclasses import replace

import numpy as np

from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.data.counts import COUNTER_ROW
from pipeline.data.series import Series
from sdr.core.arrays import Array

_CONTROL = re.compile(
    r"AFFX[-_].*"  # Affymetrix
    r"|ERCC[-_]\d{5}.*|(NEG|POS)_[A-H](\(.*\))?"  # spike-ins; NanoString
    r"|(GE_|mi)?(Bright|Dark)Corner\d*|\([-+]\).+"  # Agilent
    r"|E1A_r60_.*|ETG\d+_\d+|DCP_\d+_\d+|RC\d+"
    r"|(Negative|Positive)[ _]?Control.*|\d?xSLv1|NC\d_\d+"
    r"|empty|blank|buffer|(spotting[ _])buffer|\d+(%|x)[ _]?(DMSO|SSC)",  # spotted arrays
    re.IGNORECASE,
)


def without_controls(series: Series) -> tuple[Series, Series, list[Notice]]:
    """The genes, the control probes, and a note of what was set aside."""
    is_control, is_summary = (
        np.array([bool(pattern.fullmatch(probe)) for probe in series.probes])
        for pattern in (_CONTROL, COUNTER_ROW)
    )
    if is_control.mean() > 0.5:  # then these names mean something else
        is_control[:] = False
    names = np.array(series.probes, dtype=object)
    notes = [
        Notice(
            Code.CONTROL_PROBES,
            f"{rows.sum():,} {what} are no genes, and were left out: {listing(names[rows], 3)}.",
        )
        for rows, what in ((is_control, "control probe(s)"), (is_summary, "summary row(s)"))
        if rows.any()
    ]
    genes = _with_probes(series, ~(is_control | is_summary)) if notes else series
    return genes, _with_probes(series, is_control), notes


def _with_probes(series: Series, chosen: Array) -> Series:
    columns = np.flatnonzero(chosen)
    return replace(
        series,
        expression=series.expression.take(columns, axis=1),
        probes=tuple(series.probes[j] for j in columns),
        symbols=tuple(series.symbols[j] for j in columns),
    )
