"""Labels that state an amount, such as "4 h", "day 3" or "10 uM", and so have an order."""

import re
from collections.abc import Sequence

from pipeline.base import labels

_AMOUNT = re.compile(
    r"(?P<before>\D*?)(?P<number>(?:(?<!\w)-)?\d*\.?\d+(?:e[+-]?\d+)?) ?(?P<after>\D*)"
)
_SECONDS = {
    r"s|secs?|seconds?": 1,
    r"mins?|minutes?": 60,
    r"h|hrs?|hours?": 3600,
    r"d|days?": 86_400,
    r"w|wks?|weeks?": 7 * 86_400,
    r"mos?|months?": 30.44 * 86_400,
    r"y|yrs?|years?": 365.25 * 86_400,
}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}
_METRIC = re.compile(rf"({'|'.join(_PREFIXES)})(m|mol|g|gy|l)((?:/\w+)*)")


def amounts(texts: Sequence[str]) -> list[float] | None:
    """The amount that each label states, in one unit.

    None unless all state different amounts of one thing. Zero needs no unit.
    """
    read = [_read(labels.caseless(text)) for text in texts]
    known = [one for one in read if one is not None]
    values = [float(f"{value:.12g}") for value, _ in known]
    measures = {measure for value, measure in known if value != 0}
    return values if len(set(values)) == len(texts) and len(measures) <= 1 else None


def _read(text: str) -> tuple[float, tuple[str, ...]] | None:
    """The amount in its base unit, and the words that say what it is an amount of."""
    if (number := labels.number(text)) is not None:
        return number, ()
    if not (match := _AMOUNT.fullmatch(text)):
        return None
    before, number = match["before"].strip(" _-"), float(match["number"])
    unit, _, rest = match["after"].strip(" _-").partition(" ")
    if before and not unit:  # "day 3" has an order, but "donor 3" has none
        if before in ("dose", "time", "t"):
            return number, (before,)
        seconds = _seconds(before) if len(before) > 1 else None
        return (number * seconds, ("", "seconds", "")) if seconds else None
    if seconds := _seconds(unit):
        return number * seconds, (before, "seconds", rest)
    if metric := _METRIC.fullmatch(unit):
        return number * _PREFIXES[metric[1]], (before, metric[2] + metric[3], rest)
    return None if before else (number, (unit, rest))


def _seconds(unit: str) -> float | None:
    return next((size for names, size in _SECONDS.items() if re.fullmatch(names, unit)), None)
