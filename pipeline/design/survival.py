"""With --event: the response is a time, which another field marks as an event's or as censored."""

from dataclasses import replace

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design import follow_up
from pipeline.design.cohort import Cohort
from pipeline.design.covariates import TECHNICAL
from pipeline.design.endpoints import outcome_fields
from pipeline.design.lookup import extract, find_field


def event_field(series: Series, design: Design, time_field: str, rows: np.ndarray) -> str:
    """The field that ``design.event`` names, if it can go with the times of those samples."""
    if design.classes or design.response_kind == "classes":
        raise InputError(
            "With --event the response is a follow-up time, which has no classes. Leave out "
            "--class and --response-kind, and choose samples with --keep."
        )
    if design.by or design.control or design.contrast:
        raise InputError(
            "--by, --control and --contrast compare classes, and cannot go with --event. Allow "
            "for a field with --adjust, or analyse one of its levels with --keep FIELD=VALUE."
        )
    field = find_field(series, follow_up.split_event(design.event or "", list(series.fields))[0])
    times = labels.blank_missing(extract(series, time_field, design.response_pattern, rows))
    if field == time_field or len(set(times) - {""}) <= 2:
        raise InputError(
            "With --event, --response must name the follow-up time and --event another field, "
            f"for how it ended. {time_field!r} holds: {labels.counted(times, 4)}."
        )
    if not any(labels.blank_missing(extract(series, field, None, rows))):
        raise InputError(f"No sample has a value of the event field {field!r}.")
    return field


def with_follow_up(cohort: Cohort, event: str) -> Cohort:
    """``cohort``, whose response is a number, with that as a time censored by ``event``."""
    series = cohort.series
    name, chosen = follow_up.split_event(event, list(series.fields))
    field = find_field(series, name)
    texts = extract(series, field, None, np.arange(len(series.samples)))
    endpoint = follow_up.read_endpoint(field, texts, chosen)
    happened = endpoint.happened(texts)
    response = follow_up.censored_response(
        cohort.response, happened, endpoint, cohort.response_field, series.samples
    )
    for covariate in cohort.covariates:
        if covariate.field == field or follow_up.restates(covariate.values, happened):
            raise InputError(
                f"Survival cannot be adjusted for {covariate.field!r}, which tells who had the "
                "event. Leave out that --adjust."
            )
    warnings = follow_up.endpoint_warnings(endpoint, texts, response)
    return replace(
        cohort, series=series.with_notices(*warnings), response=response, endpoint=endpoint
    )


def follow_up_outcomes(cohort: Cohort) -> set[str]:
    """The fields that tell how a follow-up ended. They go with it, and confound nothing."""
    if cohort.endpoint is None:
        return set()
    fields = cohort.series.fields
    happened = cohort.endpoint.happened(fields[cohort.endpoint.field])
    copies = (name for name in fields if follow_up.restates(np.array(fields[name]), happened))
    return outcome_fields(fields, cohort.endpoint.field) | {
        name for name in copies if not TECHNICAL.search(name)
    }
