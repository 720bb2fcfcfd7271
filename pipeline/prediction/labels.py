"""The new samples and their labels, if any. Unlike in training, a class may be small or absent."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.filters import passes_filters, take
from pipeline.design.follow_up import Endpoint
from pipeline.design.lookup import extract, find_field, match_field
from pipeline.prediction.events import read_events
from sdr.core.arrays import Array


@dataclass(frozen=True)
class Labelled:
    series: Series  # the samples that pass the filters
    texts: list[str]  # the response as written; "" where missing
    values: Array  # class codes or numbers; NaN where the text is neither
    groups: Array | None
    notices: list[Notice]
    events: Array | None = None  # of a model of survival: 1, 0 if censored, or NaN if unknown


def label_samples(
    series: Series,
    given: Design,
    trained: Design,
    classes: list[str],
    endpoint: Endpoint | None = None,
) -> Labelled:
    """The response is read as in training, unless ``given`` says otherwise.

    The training filters and groups are not inherited: they often define the training set.
    """
    rows = np.flatnonzero(passes_filters(series, given))
    wanted = given.response or trained.response or ""
    find = find_field if given.response else match_field
    field = find(series, wanted)
    texts, notices = [""] * len(rows), []
    if field:
        same = labels.bare_name(wanted) == labels.bare_name(trained.response or "")
        pattern = given.response_pattern or (trained.response_pattern if same else None)
        texts = extract(series, field, pattern, rows)
    present = labels.blank_missing(texts)

    if classes:
        values = _codes(texts, classes, given, trained)
        remedy = f"The model knows {labels.listing(classes)}; translate with --class NAME=VALUE."
    else:
        values = np.array([labels.number(text) for text in present], dtype=float)
        remedy = "The model predicts a number; take it out with --response-pattern."
    is_unread = np.isnan(values) & (np.array(present) != "")
    if unread := list(compress(present, is_unread)):
        notices.append(
            Notice(
                Code.NOT_SCORED,
                f"{len(unread)} samples are predicted but not scored, as their {field!r} is "
                f"{labels.counted(unread)}. {remedy}",
                series.samples_at(rows[is_unread]),
            )
        )
    groups = _groups(series, given, rows)
    used, events = take(series, rows, ()), None
    if endpoint:
        events = read_events(used, given.event, endpoint, field or "", values, notices)
        values = np.where(np.isnan(events), np.nan, values)
    elif given.event:
        raise InputError("--event is for a model of survival, and this run had no --event.")
    return Labelled(used, texts, values, groups, notices, events)


def _codes(texts: list[str], classes: list[str], given: Design, trained: Design) -> Array:
    spellings = {name: code for code, name in enumerate(classes)}
    for choice in (*trained.classes, *given.classes):
        code, value = class_of_choice(choice, classes)
        if code is not None:
            spellings[value] = code
        elif choice in given.classes:
            raise InputError(
                f"--class {choice!r} names no class of the model, which knows "
                f"{labels.listing(classes)}. Write NAME=VALUE, with the model's NAME."
            )
    # An exact spelling comes first: genotypes AA and Aa may be two classes.
    alike = {labels.meaning(value): code for value, code in spellings.items()}
    codes = [spellings.get(text, alike.get(labels.meaning(text))) for text in texts]
    return np.array(codes, dtype=float)


def class_of_choice(choice: str, classes: list[str]) -> tuple[int | None, str]:
    """The class that VALUE or NAME=VALUE names, and the value. Either may itself hold "="."""
    readings = [(choice, choice)]
    readings += [(choice[:i], choice[i + 1 :]) for i, sign in enumerate(choice) if sign == "="]
    for key in (labels.tidy, labels.meaning):
        for name, value in readings:
            if key(name) in (known := list(map(key, classes))):
                return known.index(key(name)), labels.tidy(value)
    return None, ""


def _groups(series: Series, given: Design, rows: Array) -> Array | None:
    if not (given.group or given.group_pattern):
        return None
    field = find_field(series, given.group or "title")
    names = labels.blank_missing(extract(series, field, given.group_pattern, rows))
    keys = [labels.meaning(name) or f" {row}" for row, name in enumerate(names)]
    return np.unique(keys, return_inverse=True)[1]
