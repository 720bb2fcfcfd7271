"""From a series and a design to the cohort."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design import covariates as adjusting
from pipeline.design import second_factor
from pipeline.design.cohort import Cohort
from pipeline.design.comparisons import Comparisons
from pipeline.design.describe import response_choices
from pipeline.design.endpoints import censoring_warnings
from pipeline.design.factors import Factor, factor_of, named_control
from pipeline.design.filters import passes_filters, take
from pipeline.design.lookup import extract, find_field
from pipeline.design.made_fields import with_made_fields
from pipeline.design.replicates import check_replication
from pipeline.design.responses import (
    check_classes,
    check_expected,
    choose_classes,
    continuous_values,
    merged_spellings,
    read_groups,
)
from pipeline.design.survival import event_field, with_follow_up
from sdr.core.grouping import first_rows
from sdr.design.classes import Classes
from sdr.design.number import Number, are_steps


def select_cohort(series: Series, design: Design) -> Cohort:
    """The samples of `series` that `design` asks for, with their response, groups and contrasts.

    They are sorted by name, so that no fold or shuffle depends on their order in a file.
    """
    series = with_made_fields(series, design.field)
    if design.response is None:
        raise InputError(f"Choose a response with --response FIELD. {response_choices(series)}")
    field = find_field(series, design.response)
    rows = np.array(labels.natural_order(series.samples))
    rows = rows[passes_filters(series, design)[rows]]
    if design.event:
        events = event_field(series, design, field, rows)
        has_event = np.array(labels.blank_missing(extract(series, events, None, rows))) != ""
        cohort = _cohort(series, design, field, rows[has_event], int(np.sum(~has_event)))
        cohort, notices = with_follow_up(cohort, design.event), []
    else:
        cohort = _cohort(series, design, field, rows)
        times = [str(value) for value in cohort.response.values]
        notices = [] if cohort.classes else censoring_warnings(cohort.series.fields, field, times)
    notices += check_replication(cohort)
    assert cohort.comparisons is not None
    notices += cohort.comparisons.contrasts(cohort.design_without_contrasts)[1]
    return replace(cohort, series=cohort.series.with_notices(*notices))


def _cohort(
    series: Series, design: Design, field: str, rows: np.ndarray, n_without: int = 0
) -> Cohort:
    """Of the samples in ``rows``. ``n_without`` others are already known to lack a response."""
    texts = extract(series, field, design.response_pattern, rows)
    present = labels.blank_missing(texts)
    notices: list[Notice] = []

    classes: list[str] = []
    if design.classes:
        if design.response_kind == "continuous":
            raise InputError("--class chooses classes, but the response is declared continuous.")
        response, classes = choose_classes(texts, design.classes, field)
    else:
        response = labels.unify(present)
        if _kind(response, design) == "classes":
            classes = labels.in_order(response)
            candidates = series.samples_at(rows)
            notices += merged_spellings(present, response, candidates)
            notices += labels.missing_word_warnings(field, texts, candidates)
    n_without += sum(not value and not text for value, text in zip(response, present, strict=True))
    rows = rows[[bool(value) for value in response]]
    response = [value for value in response if value]

    if not response:
        raise InputError(f"No sample has a value of {field!r}. {response_choices(series)}")
    if design.by:
        has_level = second_factor.has_level(series, design, field, rows, notices)
        rows, response = rows[has_level], list(compress(response, has_level))
    covariates = _covariates(series, design, rows)
    complete = adjusting.complete_samples(covariates, [series.samples[i] for i in rows], notices)
    rows, response = rows[complete], [response[i] for i in np.flatnonzero(complete)]
    covariates = tuple(adjusting.usable(covariate.take(complete)) for covariate in covariates)
    classes = [name for name in classes if name in response]
    samples = [series.samples[row] for row in rows]
    if classes:
        check_classes(response, field, samples)
        values = np.array([classes.index(value) for value in response])
    else:
        values = continuous_values(response, field, samples)
    check_expected(design, response)

    group_field, groups = None, None
    if design.group or design.group_pattern:
        group_field = find_field(series, design.group or "title")
        names = labels.blank_missing(extract(series, group_field, design.group_pattern, rows))
        groups = read_groups(names, group_field)
        if alone := [series.samples[row] for row, x in zip(rows, names, strict=True) if not x]:
            notices.append(
                Notice(
                    Code.MISSING_GROUP,
                    f"{len(alone)} samples have no group in {group_field!r}, so each is taken as "
                    f"independent of all others: {listing(alone)}.",
                    tuple(alone),
                )
            )
    stepped = design.response_kind == "auto" and not design.event and are_steps(values)
    steps = [response[row] for row in first_rows(values)] if stepped else []
    by = None
    if design.by:
        by, levels = second_factor.read(series, design.by, rows)
        covariates += (levels,)
    cohort = Cohort(
        series=take(series, rows, notices),
        response=Classes(values, groups=groups)
        if classes
        else Number(values, groups=groups, stepped=stepped),
        response_field=field,
        classes=tuple(classes),
        group_field=group_field,
        n_filtered=len(series.samples) - len(rows) - n_without,
        n_without_response=n_without,
        covariates=covariates,
        comparisons=Comparisons(_factor(field, classes or steps, design), by, design.contrast),
        file_rows=rows,
    )
    if by:
        second_factor.refuse_if_nested(cohort.response, field, covariates[-1])
    if covariates:
        adjusting.refuse_if_fixed(cohort.response, field, covariates)
    return cohort


def _factor(field: str, levels: Sequence[str], design: Design) -> Factor | None:
    """The classes or the steps with their control. None for a response that has neither."""
    if not levels:
        if design.control:
            raise InputError(
                f"--control names a class, but {field!r} is read as a measurement. If its numbers "
                "name classes, add --response-kind classes; otherwise leave --control out."
            )
        return None
    if design.control:
        return named_control(field, levels, design.control)
    if design.classes:
        return Factor(field, tuple(levels), levels[0], "first_class")
    return factor_of(field, levels)


def _covariates(
    series: Series, design: Design, rows: np.ndarray
) -> tuple[adjusting.Covariate, ...]:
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


def _kind(values: Sequence[str], design: Design) -> str:
    if design.event:
        return "continuous"
    return labels.guess_kind(values) if design.response_kind == "auto" else design.response_kind
