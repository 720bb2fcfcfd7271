"""The checks in their order: for a cohort that is to be analysed, and for a series alone."""

from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.checks.controls import without_controls
from pipeline.checks.dye_swaps import with_signs_restored
from pipeline.checks.mixed_scales import MixedScalesError, on_one_scale
from pipeline.checks.repeats import find_repeats
from pipeline.config.design import Design
from pipeline.data.counts import are_counts
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.design.filters import take
from sdr.design.response import group_codes


def checked_cohort(cohort: Cohort, design: Design) -> Cohort:
    """The cohort that ``design`` chose: each array once, on one scale, without control probes."""
    once = _without_repeats(cohort, design)
    given = once.series
    counts = are_counts(given.expression, given.probes)
    # Among counts, a failed library would pass for a logged sample.
    rescaled = given if counts else on_one_scale(given)
    restored = given if counts else with_signs_restored(rescaled, design.dye_swaps, once)
    changed = {
        "repeats": once is not cohort,
        "scales": rescaled.expression is not given.expression,
        "dye_swaps": restored.expression is not rescaled.expression,
    }
    genes, controls, notes = without_controls(restored)
    return replace(
        once,
        series=genes.with_notices(*notes),
        are_counts=counts,
        controls=controls,
        mended=tuple(name for name in changed if changed[name]),
    )


def mended(series: Series, dye_swaps: str = "auto") -> Series:
    """With comparable values and a warning for each change, or a warning that they cannot be."""
    if are_counts(series.expression, series.probes):
        return series
    try:
        return with_signs_restored(on_one_scale(series), dye_swaps)
    except MixedScalesError as error:
        return series.with_notices(Notice(Code.MIXED_SCALES, str(error), error.logged))


def _without_repeats(cohort: Cohort, design: Design) -> Cohort:
    """A copy goes. If its response differs, one label is wrong, so its original goes too.

    Copies within one group are replicates, which count once already.
    """
    series, values, groups = cohort.series, cohort.response.values, group_codes(cohort.response)
    left_out, concerned, clauses = set(), [], []
    for original, copy in find_repeats(series.expression):
        pair = f"{series.samples[original]} and {series.samples[copy]} are the same array"
        if values[original] != values[copy]:
            left_out |= {original, copy}
            clauses.append(f"{pair}, with different labels, so both were left out")
        elif groups[original] != groups[copy]:
            left_out.add(copy)
            clauses.append(f"{pair}, so the second was left out")
        else:
            continue
        concerned += [original, copy]
    if not left_out:
        return cohort
    warning = f"{'; '.join(clauses[:4])}. {len(left_out)} sample(s) were left out as repeats."
    kept = cohort.file_order[~np.isin(cohort.file_order, list(left_out))]
    others = take(series, kept, ())
    chosen: dict[str, object] = {
        "field": (),
        "keep": (),
        "drop": (),
        "expect_samples": None,
        "expect_classes": {},
    }
    encoder = cohort.encoder if cohort.coding else None
    try:
        fewer = select_cohort(others, design.model_copy(update=chosen), encoder)
    except InputError as error:
        raise InputError(f"{warning} {error}") from None
    notice = Notice(Code.REPLICATES, warning, series.samples_at(np.unique(concerned)))
    notices = (*series.notices, notice, *fewer.series.notices[len(series.notices) :])
    return replace(
        fewer,
        series=replace(fewer.series, notices=tuple(dict.fromkeys(notices))),
        n_filtered=cohort.n_filtered + len(left_out),
        n_without_response=cohort.n_without_response,
    )
