"""Two sample fields as a censored time: how long each was followed, and how that ended."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import counted, listing, meaning
from pipeline.base.notices import Code, Notice
from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.design.response import Response, group_codes, group_rows
from sdr.survival.concordance import has_comparable_pairs
from sdr.survival.follow_up import FollowUp

OUTCOMES = ("late or no event", "early event")  # the names of `FollowUp.slices`
FEWEST_EVENTS = 5
_FEW_EVENTS = 20  # below this, only a hazard ratio far above 3 stands out among thousands of genes
_OUTCOME = (
    r"event|dead|died|death|deceased|relapsed?|recurrence|recurred|progression|progressed"
    r"|metastasis"
)
EVENT_WORDS = re.compile(rf"(1 ?: ?)?({_OUTCOME}|recurred/progressed)")
CENSORED_WORDS = re.compile(
    rf"(0 ?: ?)?(censored|censor|alive|living|disease[ -]?free|no[nt]?[ _-]?({_OUTCOME}))"
)
_YES, _NO = ("1", "yes", "y", "true"), ("0", "no", "n", "false")
# In a field with such a name, 1 may stand for either ending.
_NAMES_THE_OPPOSITE = re.compile(
    rf"cens|cnsr|alive|living|surviv(or|ed)|0 ?[=:,] ?({_OUTCOME})"
    r"|^(?!.*(event|stat)).*(free|surviv)",
    re.I,
)


@dataclass(frozen=True)
class Endpoint:
    """How the field of events was read."""

    field: str
    event_values: tuple[str, ...]
    censored_values: tuple[str, ...]

    def happened(self, texts: Sequence[str]) -> Array:
        """(n_samples,) bool."""
        events = set(map(meaning, self.event_values))
        return np.array([meaning(text) in events for text in texts], dtype=bool)


def split_event(given: str, fields: Sequence[str]) -> tuple[str, str | None]:
    """``FIELD`` or ``FIELD=VALUE``. A field's own name may hold "=", as `status (1=dead)` does."""
    names = set(map(labels.bare_name, fields))
    readings: list[tuple[str, str | None]] = [(given, None)]
    readings += [(given[:i], given[i + 1 :]) for i, sign in enumerate(given) if sign == "="]
    known = (reading for reading in readings if labels.bare_name(reading[0]) in names)
    return next(known, readings[min(1, len(readings) - 1)])


def read_endpoint(field: str, texts: Sequence[str], chosen: str | None) -> Endpoint:
    """``chosen`` is the event's value, or several with commas. ``texts`` are "" where missing."""
    values = labels.in_order(labels.unify(texts))
    if labels.guess_kind(values) == "continuous":
        raise InputError(
            f"--event needs a field that says how each follow-up ended, but {field!r} holds "
            f"{len(values)} different numbers. Give the time to --response, and to --event a field "
            "such as 1 and 0, or dead and alive."
        )
    if chosen is None:
        events = evident_events(field, values)
        if events is None:
            raise InputError(
                f"{field!r} holds {counted(texts, 12)}, which does not show what the event is. "
                f"Name its value, as in --event '{field}=VALUE', or several with commas. "
                "Every other value then counts as censored."
            )
    else:
        known = set(map(meaning, values))
        wanted = {meaning(chosen)} & known or set(map(meaning, chosen.split(",")))
        if not wanted <= known:
            raise InputError(
                f"--event {f'{field}={chosen}'!r} names no value of {field!r}, which holds: "
                f"{counted(texts, 20)}."
            )
        events = [value for value in values if meaning(value) in wanted]
    return Endpoint(field, tuple(events), tuple(value for value in values if value not in events))


def evident_events(field: str, values: Sequence[str]) -> list[str] | None:
    """Those of the distinct ``values`` that are events; None unless all are plain."""
    yes, no = ((), ()) if _NAMES_THE_OPPOSITE.search(field) else (_YES, _NO)
    keys = {value: meaning(value) for value in values}
    events = [value for value, key in keys.items() if key in yes or EVENT_WORDS.fullmatch(key)]
    censored = [value for value, key in keys.items() if key in no or CENSORED_WORDS.fullmatch(key)]
    return events if len(events) + len(censored) == len(values) else None


def censored_response(
    times: Response, event: Array, endpoint: Endpoint, field: str, samples: Sequence[str]
) -> Response:
    """``times`` as the ends of follow-up, in the ``field`` of that name. Refuses what cannot be."""
    if (negative := np.flatnonzero(times.values < 0)).size:
        cells = (f"{times.values[row]:g} for {samples[row]}" for row in negative.tolist())
        raise InputError(
            f"A follow-up time cannot be negative, but {field!r} holds {listing(cells)}. If that "
            f"means unknown, write NA or pass --keep '{field}>=0'."
        )
    for rows in group_rows(times):
        if np.ptp(times.values[rows]) or len(set(event[rows])) > 1:
            raise InputError(
                f"With --event, a group must be one patient, but "
                f"{listing(samples[i] for i in rows)} are in one group and differ in {field!r} or "
                f"{endpoint.field!r}. Correct the sheet, or "
                "for a hospital or a batch use --adjust in place of --group."
            )
    response = CensoredTime.of(FollowUp(times.values, event), times.groups)
    if (n_events := count_events(response)) < FEWEST_EVENTS:
        raise InputError(
            f"Survival needs at least {FEWEST_EVENTS} independent events, and {endpoint.field!r} "
            f"gives {n_events} among {len(event)} samples (event: "
            f"{listing(endpoint.event_values)}; censored: {listing(endpoint.censored_values)}). "
            "Check which value is the event: --event FIELD=VALUE."
        )
    if not has_comparable_pairs(response.follow_up):
        raise InputError(
            f"No sample outlasts an event: all events lie at the largest {field!r}. Check which "
            "value is the event: --event FIELD=VALUE."
        )
    return response


def count_events(response: Response) -> int:
    """The replicates of a group count once."""
    assert isinstance(response, CensoredTime)
    return len(np.unique(group_codes(response)[response.follow_up.event]))


def endpoint_warnings(endpoint: Endpoint, texts: Sequence[str], response: Response) -> list[Notice]:
    notices, field = [], endpoint.field
    if len(endpoint.censored_values) > 1:
        happened = endpoint.happened(texts)
        others = [text for text, event in zip(texts, happened, strict=True) if not event]
        notices.append(
            Notice(
                Code.DOUBTFUL_EVENT,
                f"In {field!r}, these all count as censored: {counted(others)}. To count another "
                f"as the event, list it too: --event '{field}=A,B'.",
            )
        )
    if any(CENSORED_WORDS.fullmatch(meaning(value)) for value in endpoint.event_values):
        notices.append(
            Notice(
                Code.DOUBTFUL_EVENT,
                f"In {field!r}, {listing(endpoint.event_values)} counts as the event. --event "
                "should name what ends a follow-up early, such as death. Otherwise the results are "
                "wrong.",
            )
        )
    if (n_events := count_events(response)) < _FEW_EVENTS:
        notices.append(
            Notice(
                Code.FEW_EVENTS,
                f"There are only {n_events} events. Their number, not that of the samples, sets "
                "what a survival analysis can find, so only very strong effects can show.",
            )
        )
    return notices


def restates(values: Array, event: Array) -> bool:
    """Whether a field's ``values`` (n_samples,) are the events under two other names."""
    return len(set(values)) == len(set(zip(values, event, strict=True))) == len(set(event)) == 2
