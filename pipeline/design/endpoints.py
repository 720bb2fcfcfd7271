"""Which sample fields look like a follow-up time, and which like the event that goes with it."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pipeline.base import labels
from pipeline.base.notices import Code, Notice
from pipeline.design.follow_up import CENSORED_WORDS, EVENT_WORDS, evident_events

Fields = Mapping[str, Sequence[str]]

# The words of a field's name, by the endpoint that they stand for.
_ENDPOINTS = {
    "death": r"os|overall|death|dead|died|deceased|vital|alive",
    "disease": r"dss|css|bcss",
    "relapse": r"rfs|dfs|dfi|ttr|bcr|relapse\w*|recur\w*",
    "progression": r"pfs|pfi|ttp|progress\w*",
    "metastasis": r"dmfs|drfs|mfs|tdm|metasta\w*",
    "any": r"efs",
}
_SURVIVAL = r"surv\w*|follow\w*|fu(time|stat)?|events?|cens\w*|cnsr"
_DURATION = r"t|time|futime|days?|weeks?|months?|mos?|years?|yrs?"
_NO_DURATION = r"age|birth|score|risk|size|count|number|nodes?|date|id"


@dataclass(frozen=True)
class Suggestion:
    time: str
    event: str | None  # None if no field looks like the event
    evident: bool  # whether the event's values show which is the event

    @property
    def event_flag(self) -> str:
        event = "FIELD" if self.event is None else self.event
        return f"--event {shlex.quote(event if self.evident else f'{event}=VALUE')}"

    @property
    def flags(self) -> str:
        return f"--response {shlex.quote(self.time)} {self.event_flag}"


def suggest_follow_ups(fields: Fields) -> list[Suggestion]:
    """A field called just `time` counts only beside one that looks like an event."""
    events = [name for name, texts in fields.items() if _looks_like_event(name, texts)]
    suggestions = []
    for name in (name for name, texts in fields.items() if _could_be_time(name, texts)):
        candidates = [event for event in events if of_one_endpoint(name, event)]
        if not _names_survival(name):  # a time course may well have a field `relapse`
            candidates = [event for event in candidates if _ends_follow_up(event, fields[event])]
        if candidates:
            event = max(candidates, key=lambda event: _likeness(name, event))
            evident = evident_events(event, _values(fields[event])) is not None
            suggestions.append(Suggestion(name, event, evident))
        elif _names_survival(name):
            suggestions.append(Suggestion(name, None, False))
    return suggestions


def outcome_fields(fields: Fields, event: str) -> set[str]:
    """``event``, and the other fields that tell an outcome: the times and events of endpoints."""
    found = {name for name, texts in fields.items() if _looks_like_event(name, texts)}
    found |= {suggestion.time for suggestion in suggest_follow_ups(fields)}
    return found | {event}


def censoring_warnings(fields: Fields, response: str, times: Sequence[str]) -> list[Notice]:
    """If ``response``, whose values are ``times``, is analysed as a plain number."""
    for suggestion in suggest_follow_ups({**fields, response: times}):
        if suggestion.time != response:
            continue
        censored = "any that are censored"
        if suggestion.event and suggestion.evident:
            texts = labels.unify(labels.blank_missing(fields[suggestion.event]))
            events = evident_events(suggestion.event, _values(texts)) or []
            if not (count := sum(bool(text) and text not in events for text in texts)):
                return []
            censored = f"the censored ones ({count} of {len(texts)}, by {suggestion.event!r})"
        return [
            Notice(
                Code.CENSORING_IGNORED,
                f"{response!r} looks like a follow-up time. All its times are taken as exact, also "
                f"{censored}, so the genes may only reflect who was followed for longer. For a "
                f"survival analysis add {suggestion.event_flag}.",
            )
        ]
    return []


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _has(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(name))


def _endpoints(name: str) -> set[str]:
    return {endpoint for endpoint, pattern in _ENDPOINTS.items() if _has(name, pattern)}


def _names_survival(name: str) -> bool:
    return bool(_endpoints(name)) or _has(name, _SURVIVAL)


def _values(texts: Sequence[str]) -> list[str]:
    return labels.in_order(labels.unify(labels.blank_missing(texts)))


def _could_be_time(name: str, texts: Sequence[str]) -> bool:
    if _has(name, _NO_DURATION) or not (_names_survival(name) or _has(name, _DURATION)):
        return False
    return labels.guess_kind(_values(texts)) == "continuous"


def _looks_like_event(name: str, texts: Sequence[str]) -> bool:
    named = _names_survival(name) or _words(name) == ["status"]
    values = _values(texts)
    return 2 <= len(values) <= 4 and (named or _says_event(values))


def _says_event(values: Sequence[str]) -> bool:
    keys = list(map(labels.meaning, values))
    return any(map(EVENT_WORDS.fullmatch, keys)) and any(map(CENSORED_WORDS.fullmatch, keys))


def _ends_follow_up(name: str, texts: Sequence[str]) -> bool:
    """Whether the field is the end of a follow-up beyond doubt, whatever the time is called."""
    values = _values(texts)
    if _words(name) == ["status"] and labels.all_numbers(values):
        return True
    said = {labels.meaning(value) for value in values} & {"censored", "alive", "living"}
    return bool(said) or _has(name, _SURVIVAL) or "death" in _endpoints(name)


def of_one_endpoint(time: str, event: str) -> bool:
    """Unless the two name different endpoints."""
    first, second = _endpoints(time), _endpoints(event)
    return not first or not second or bool(first & second)


def _likeness(time: str, event: str) -> tuple[bool, int, bool]:
    shared_words = len(set(_words(time)) & set(_words(event)))
    return bool(_endpoints(time) & _endpoints(event)), shared_words, _names_survival(event)
