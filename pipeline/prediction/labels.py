"""The new samples and their labels, if any. Unlike in training, a class may be small or absent."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.encoder import Encoder
from pipeline.design.filters import passes_filters, take
from pipeline.design.groups import read_groups
from pipeline.design.lookup import extract
from pipeline.design.response_coding import ResponseCoding
from pipeline.prediction.events import read_events
from sdr.core.arrays import Array
from sdr.design.response import Response


@dataclass(frozen=True)
class Labelled:
    series: Series  # the samples that pass the filters
    coding: ResponseCoding
    texts: list[str]  # the response as written; "" where missing
    values: Array  # class codes or numbers; NaN where the text is neither
    groups: Array | None
    notices: list[Notice]
    events: Array | None = None  # of a model of survival: 1, 0 if censored, or NaN if unknown

    def response(self, rows: Array) -> Response | None:
        """That of the samples which ``rows`` marks. None if they cannot be scored."""
        events, groups = (None if one is None else one[rows] for one in (self.events, self.groups))
        return self.coding.response(self.values[rows], events, groups) if rows.any() else None


def label_samples(series: Series, given: Design, encoder: Encoder) -> Labelled:
    """The response is read as in training, unless ``given`` says otherwise.

    The training filters and groups are not inherited: they often define the training set.
    """
    rows = np.flatnonzero(passes_filters(series, given))
    texts = [""] * len(rows)
    if coding := encoder.coding_for(series, given):
        texts = extract(series, coding.field, coding.pattern, rows)
    coding = _translated(coding or replace(encoder.response, field=""), given)
    values, present = coding.values(texts), labels.blank_missing(texts)

    notices: list[Notice] = []
    is_unread = np.isnan(values) & (np.array(present) != "")
    if unread := list(compress(present, is_unread)):
        remedy = "The model predicts a number; take it out with --response-pattern."
        if coding.classes:
            known = labels.listing(coding.classes)
            remedy = f"The model knows {known}; translate with --class NAME=VALUE."
        text = (
            f"{len(unread)} samples are predicted but not scored, as their {coding.field!r} is "
            f"{labels.counted(unread)}. {remedy}"
        )
        notices.append(Notice(Code.NOT_SCORED, text, series.samples_at(rows[is_unread])))
    groups = read_groups(series, given, rows, notices)[1]
    used, events = take(series, rows, ()), None
    if coding.endpoint:
        events = read_events(used, given.event, coding.endpoint, coding.field, values, notices)
        values = np.where(np.isnan(events), np.nan, values)
    elif given.event:
        raise InputError("--event is for a model of survival, and this run had no --event.")
    return Labelled(used, coding, texts, values, groups, notices, events)


def _translated(coding: ResponseCoding, given: Design) -> ResponseCoding:
    for choice in given.classes if coding.classes else ():
        if coding.spelling_in(choice) is None:
            raise InputError(
                f"--class {choice!r} names no class of the model, which knows "
                f"{labels.listing(coding.classes)}. Write NAME=VALUE, with the model's NAME."
            )
    return coding.translating(given.classes)
