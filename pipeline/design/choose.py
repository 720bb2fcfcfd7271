"""From a series and a design to the cohort."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import counted, listing
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design import covariates as adjusting
from pipeline.design import second_factor, two_colour
from pipeline.design.cohort import Cohort
from pipeline.design.comparisons import Comparisons
from pipeline.design.confounded import refuse_if_fixed
from pipeline.design.describe import response_choices, usable_responses
from pipeline.design.encoder import Encoder
from pipeline.design.endpoints import censoring_warnings
from pipeline.design.factors import Factor, factor_of, named_control
from pipeline.design.filters import passes_filters, take
from pipeline.design.groups import read_groups
from pipeline.design.lookup import extract, find_field
from pipeline.design.made_fields import with_made_fields
from pipeline.design.replicates import check_replication
from pipeline.design.response_coding import ResponseCoding
from pipeline.design.responses import (
    check_classes,
    check_expected,
    continuous_values,
    merged_spellings,
)
from pipeline.design.survival import event_field, with_follow_up
from sdr.core.arrays import Array
from sdr.core.grouping import first_rows
from sdr.design.classes import Classes
from sdr.design.number import Number, are_steps
from sdr.design.response import Response


def select_cohort(series: Series, design: Design, encoder: Encoder | None = None) -> Cohort:
    """The samples of `series` that `design` asks for, with their response, groups and contrasts.

    They are sorted by name, so that no fold or shuffle depends on their order in a file. With an
    ``encoder``, the response is coded and compared as that says.
    """
    series = with_made_fields(two_colour.with_channels_aligned(series), design.field)
    if design.response is None and encoder is None:
        series, field = _implied_response(series, design)
    else:
        field = encoder.response.field if encoder else find_field(series, design.response or "")
    rows = np.array(labels.natural_order(series.samples))
    rows = rows[passes_filters(series, design)[rows]]
    if design.event:
        events = event_field(series, design, field, rows)
        has_event = np.array(labels.blank_missing(extract(series, events, None, rows))) != ""
        cohort = _cohort(series, design, encoder, field, rows[has_event], int(np.sum(~has_event)))
        cohort, notices = with_follow_up(cohort, design.event), []
    else:
        cohort = _cohort(series, design, encoder, field, rows)
        times = [str(value) for value in cohort.response.values]
        notices = [] if cohort.classes else censoring_warnings(cohort.series.fields, field, times)
    notices += check_replication(cohort)
    assert cohort.comparisons is not None
    notices += cohort.comparisons.contrasts(cohort.design_without_contrasts)[1]
    return replace(cohort, series=cohort.series.with_notices(*notices))


def _implied_response(series: Series, design: Design) -> tuple[Series, str]:
    """Without --response, only log ratios pose a question: whether they are zero."""
    asks_for_more = design.classes or design.response_pattern or design.event or design.control
    if not asks_for_more and not two_colour.why_not_log_ratios(series):
        field = two_colour.tested_field(series)
        is_one_pair = field and len(set(series.fields[field])) == 1
        if field and (is_one_pair or two_colour.compares_with_control(series)):
            return series, field
        if not usable_responses(series) and not two_colour.has_pooled_reference(series):
            return two_colour.with_one_class(series), two_colour.ONE_CLASS_FIELD
    raise InputError(f"Choose a response with --response FIELD. {response_choices(series)}")


def _cohort(
    series: Series,
    design: Design,
    encoder: Encoder | None,
    field: str,
    rows: Array,
    n_without: int = 0,
) -> Cohort:
    """Of the samples in ``rows``. ``n_without`` others are already known to lack a response."""
    texts = extract(series, field, design.response_pattern, rows)
    coding = encoder.response if encoder else ResponseCoding.learn(field, texts, design)
    names, present = coding.names(texts), labels.blank_missing(texts)
    notices: list[Notice] = []
    if coding.classes and not (encoder or design.classes):
        notices += merged_spellings(present, names, series.samples_at(rows))
        notices += labels.missing_word_warnings(field, texts, series.samples_at(rows))
    n_without += sum(not name and not text for name, text in zip(names, present, strict=True))
    if not any(names):
        raise InputError(f"No sample has a value of {field!r}. {response_choices(series)}")

    name_of = dict(zip(rows.tolist(), names, strict=True))
    rows = rows[[bool(name) for name in names]]
    if design.by:
        rows = rows[second_factor.has_level(series, design, field, rows, notices)]
    covariates = _covariates(series, design, rows)
    complete = adjusting.complete_samples(covariates, series.samples_at(rows), notices)
    covariates = tuple(adjusting.usable(covariate.take(complete)) for covariate in covariates)
    rows = rows[complete]
    names = [name_of[row] for row in rows.tolist()]

    coding = replace(coding, classes=tuple(name for name in coding.classes if name in names))
    group_field, groups = read_groups(series, design, rows, notices)
    response, levels = _response(coding, names, series.samples_at(rows), groups)
    check_expected(design, names)
    by = None
    if design.by:
        by, of_by = second_factor.read(series, design.by, rows, notices)
        second_factor.refuse_if_nested(response, field, of_by)
        covariates += (of_by,)
    inherited = encoder.comparisons if encoder else None
    comparisons = _comparisons(series, design, inherited, Factor(field, levels), by, names)
    refuse_if_fixed(response, field, covariates)
    if comparisons.against_zero:
        notices.append(Notice(Code.TWO_COLOUR, _AGAINST_ZERO))
    return Cohort(
        series=take(series, rows, notices),
        response=response,
        response_field=field,
        classes=coding.classes,
        group_field=group_field,
        n_filtered=len(series.samples) - len(rows) - n_without,
        n_without_response=n_without,
        covariates=covariates,
        comparisons=comparisons,
        file_rows=rows,
        coding=coding,
        made_fields=(*design.field, *(encoder.made_fields if encoder else ())),
    )


_AGAINST_ZERO = (
    "The values are taken as log ratios, and each class is tested against zero. Up means a "
    "positive ratio: the submitter's description says which sample is its numerator."
)


def _response(
    coding: ResponseCoding, names: Sequence[str], samples: Sequence[str], groups: Array | None
) -> tuple[Response, tuple[str, ...]]:
    """The response, and the labels of its classes or steps if it has any."""
    if coding.classes:
        check_classes(names, coding.field, samples)
        codes = np.array([coding.classes.index(name) for name in names])
        return Classes(codes, groups=groups), coding.classes
    values = continuous_values(names, coding.field, samples)
    if coding.may_be_steps and are_steps(values):
        steps = tuple(names[row] for row in first_rows(values))
        return Number(values, groups=groups, stepped=True), steps
    return Number(values, groups=groups), ()


def _comparisons(
    series: Series,
    design: Design,
    inherited: Comparisons | None,
    factor: Factor,
    by: Factor | None,
    names: Sequence[str],
) -> Comparisons:
    """Those that ``design`` asks for, or else the ``inherited`` ones among these levels."""
    has_one_class = len(factor.levels) == 1
    is_direct = inherited.against_zero if inherited else two_colour.compares_with_control(series)
    against_zero = has_one_class or (is_direct and bool(factor.levels))
    written = inherited.written if inherited else design.contrast
    why_not = two_colour.why_not_log_ratios(series) if against_zero or written else None
    if has_one_class and why_not:
        raise InputError(
            f"A response needs two classes, but {factor.field!r} gives {counted(names)}. One "
            f"class cannot be tested against zero, because {why_not}."
        )
    comparisons = Comparisons(
        factor=factor if factor.levels else None,
        by=by,
        written=written,
        against_zero=against_zero and not why_not,
        may_be_unbalanced=bool(written) and not why_not,
    )
    if inherited:
        return comparisons.following(inherited)
    return replace(comparisons, factor=_with_control(factor, design))


def _with_control(factor: Factor, design: Design) -> Factor | None:
    """None for a response that has neither classes nor steps."""
    field, levels = factor.field, factor.levels
    if design.control and len(levels) < 2:
        kind = f"has only the class {listing(levels)}" if levels else "is read as a measurement"
        advice = "" if levels else "If its numbers name classes, add --response-kind classes. "
        raise InputError(
            f"--control names one of several classes, but {field!r} {kind}. {advice}Leave "
            "--control out to go on without."
        )
    if len(levels) < 2:
        return factor if levels else None
    if design.control:
        return named_control(field, levels, design.control)
    if design.classes:
        return Factor(field, levels, levels[0], "first_class")
    return factor_of(field, levels)


def _covariates(series: Series, design: Design, rows: Array) -> tuple[adjusting.Covariate, ...]:
    kinds: dict[str, adjusting.Kind | None] = {}
    for given in design.adjust:
        # A field's own name may end like a kind: `scan:date`.
        name, kind = (given, None) if given in series.fields else adjusting.split_kind(given)
        kinds[find_field(series, name)] = kind
    if design.by:  # the model holds it already
        kinds.pop(find_field(series, design.by), None)
    return tuple(
        adjusting.read_covariate(field, extract(series, field, None, rows), kind)
        for field, kind in kinds.items()
    )
