"""A sample field as something to adjust for: categories, a number or a date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from sdr.core.arrays import Array

Kind = Literal["category", "number", "date"]
KINDS: tuple[Kind, ...] = ("category", "number", "date")
TECHNICAL = re.compile(
    r"batch|date|scan|plate(?!let)|chip|slide|platform|protocol|operator|hybridi|cent(re|er)"
    r"|hospital|institut|(?<![a-z])(lab|laboratory|lot|run)(?![a-z])",
    re.I,
)
DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?!\d)|[A-Za-z]{3,9} \d{1,2},? \d{4}"
    r"|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}"
)
UNKNOWN = "(unknown)"  # the category of the samples without a value
_SAMPLES_A_CATEGORY = 2  # on average. With fewer, the categories would absorb most of the data
_MOST_NUMBERED_CATEGORIES = 10


@dataclass(frozen=True)
class Covariate:
    field: str
    kind: Kind
    values: Array  # (n_samples,) text for categories; else floats, with a date in days

    def take(self, rows: Array) -> "Covariate":
        return replace(self, values=self.values[rows])


def split_kind(given: str) -> tuple[str, Kind | None]:
    """``FIELD`` or ``FIELD:KIND``."""
    field, _, ending = given.rpartition(":")
    kind = next((kind for kind in KINDS if kind == ending.strip().lower()), None)
    return (field, kind) if field and kind else (given, None)


def read_covariate(field: str, texts: Sequence[str], kind: Kind | None = None) -> Covariate:
    """A number or a date is NaN where it is missing."""
    present = labels.blank_missing([labels.tidy(text) for text in texts])
    kind = kind or _guess_kind(field, [text for text in present if text])
    if kind == "category":
        days = _written_days(present) or present  # arrays scanned on one day are one batch
        return Covariate(field, kind, np.array([labels.meaning(day) or UNKNOWN for day in days]))
    values = _days(field, present) if kind == "date" else _numbers(present)
    if unread := [text for text, x in zip(present, values, strict=True) if text and np.isnan(x)]:
        raise InputError(
            f"To adjust for {field!r} as a {kind}, every value must be one, but it holds "
            f"{labels.counted(unread)}. Correct them or write NA, or pass "
            f"--adjust '{field}:category'."
        )
    return Covariate(field, kind, values)


def complete_samples(
    covariates: Sequence[Covariate], samples: Sequence[str], notices: list[Notice]
) -> Array:
    """(n_samples,) bool: those that have every number and date. A warning names the others."""
    complete = np.ones(len(samples), dtype=bool)
    for covariate in covariates:
        if covariate.kind == "category" or not (lacking := np.isnan(covariate.values)).any():
            continue
        complete &= ~lacking
        names = tuple(samples[row] for row in np.flatnonzero(lacking).tolist())
        notices.append(
            Notice(
                Code.MISSING_COVARIATE,
                f"{lacking.sum()} sample(s) have no {covariate.field!r} to adjust for, and were "
                f"left out: {labels.listing(names)}.",
                names,
            )
        )
    if not complete.any():
        fields = labels.listing(covariate.field for covariate in covariates)
        raise InputError(f"No sample has a value of each of {fields}. Pass fewer --adjust fields.")
    return complete


def usable(covariate: Covariate) -> Covariate:
    """The covariate, unless it is constant or all but names the samples."""
    names = np.unique(covariate.values)
    if len(names) < 2:
        raise InputError(
            f"All samples that are used have the same {covariate.field!r}, so there is nothing to "
            "adjust for. Leave that --adjust out."
        )
    if covariate.kind == "category" and _SAMPLES_A_CATEGORY * len(names) > len(covariate.values):
        raise InputError(
            f"{covariate.field!r} has {len(names)} values among {len(covariate.values)} samples "
            f"({labels.listing(names, 4)}), so most are alone in their category. Give a field of "
            "batches or of plain numbers. Related samples, such as one patient's, need --group."
        )
    return covariate


def _guess_kind(field: str, texts: Sequence[str]) -> Kind:
    """Numbers name categories if they are whole, shared, and few or in a field such as `batch`.

    Dates do if several samples share each day.
    """
    if days := _written_days(texts):
        shared = len(texts) >= (_SAMPLES_A_CATEGORY + 1) * len(set(days))
        return "category" if shared else "date"
    if labels.stray_words(texts):
        return "number"
    if not labels.all_numbers(texts):
        return "category"
    distinct = np.unique(_numbers(texts))
    shared = len(texts) >= _SAMPLES_A_CATEGORY * len(distinct)
    names_batches = len(distinct) <= _MOST_NUMBERED_CATEGORIES or TECHNICAL.search(field)
    return "category" if shared and names_batches and not (distinct % 1).any() else "number"


def _numbers(texts: Sequence[str]) -> Array:
    return np.array([labels.number(text) for text in texts], dtype=np.float64)


def _written_days(texts: Sequence[str]) -> list[str] | None:
    """Each date without its time of day. None unless every text that is not empty is a date."""
    matches = [DATE.match(text) for text in texts]
    if not all(match or not text for match, text in zip(matches, texts, strict=True)):
        return None
    return [match[0] if match else "" for match in matches]


def _days(field: str, texts: Sequence[str]) -> Array:
    """Since 1970. All dates are read in one order of day and month, which must be plain."""
    written = [match[0] if (match := DATE.match(text)) else "" for text in texts]
    parts = [re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.]\d+", text) for text in written]
    firsts, seconds = ([int(part[k]) for part in parts if part] for k in (1, 2))
    day_first, month_first = max(firsts, default=0) > 12, max(seconds, default=0) > 12
    if firsts != seconds and day_first == month_first:
        raise InputError(
            f"The dates of {field!r} ({labels.listing(filter(None, written), 3)}) do not show "
            "whether the day or the month comes first. Write them as 2024-01-31."
        )
    dates = pd.to_datetime(pd.Series(written), errors="coerce", format="mixed", dayfirst=day_first)
    return ((dates - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(np.float64)
