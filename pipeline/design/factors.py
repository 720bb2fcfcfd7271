"""A factor's levels: which is the control, and whether they have an order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.design.amounts import amounts

# By --control; as the first --class; by its name; as the lowest amount; as the first in order
Choice = Literal["flag", "first_class", "name", "lowest", "first"]

_CONTROL_WORDS = re.compile(
    r"\b(controls?|ctrl|ctr|ctl|cntr?l|vehicle|veh|normal(?! like)|normox\w+|healthy|wild ?type|wt"
    r"|(un|non ?|not )(treated|stimulated|infected|exposed|induced|transfected|affected)"
    r"|no treatment|before|pre ?(treatment|op\w*|dose)|baseline|mock|placebo|dmso|sham"
    r"|empty vector|scrambled?|non ?targeting|s[ih](ctrl|control|nc|nt|scr))\b"
)
# These mark a control only where nothing else tells it from the other labels: "ER negative" beside
# "ER positive", but neither "triple negative" nor "pre B cell".
_CONTROL_IF_ALONE = re.compile(
    r"pre|no|none|false|neg|negative|minus|without|absent|never|con|nc|ev|vector|saline|pbs"
    r"|parental|naive|resting|benign|reference"
)
_NEGATION = re.compile(r"\b(?:non ?|not |no |without |un)(\w{3,})")


@dataclass(frozen=True)
class Factor:
    """The classes or steps of the response, or the levels of --by."""

    field: str
    levels: tuple[str, ...]  # the user's labels, in the order of their codes
    control: str | None = None  # the level that the others are compared with
    chosen_by: Choice | None = None

    @property
    def ranks(self) -> list[int] | None:
        """Each level's place from 0, if they are amounts. A control in words comes first."""
        values = amounts(self.levels)
        if values is None and self.control and self.control == recognised_control(self.levels):
            others = amounts([level for level in self.levels if level != self.control])
            if values := others:
                values.insert(self.levels.index(self.control), float("-inf"))
        return None if values is None else [sorted(values).index(value) for value in values]

    def following(self, other: "Factor") -> "Factor":
        """With the spellings and the control of the same factor in another series."""
        theirs = {labels.meaning(level): level for level in other.levels}
        levels = tuple(
            level if level in other.levels else theirs.get(labels.meaning(level), level)
            for level in self.levels
        )
        if other.control in levels:
            return Factor(self.field, levels, other.control, other.chosen_by)
        return Factor(self.field, levels)

    def in_order(self) -> list[int]:
        """The codes, by amount if the levels have one."""
        ranks = self.ranks or range(len(self.levels))
        return sorted(range(len(self.levels)), key=ranks.__getitem__)


def factor_of(field: str, levels: Sequence[str]) -> Factor:
    """With the control that the labels show, if any."""
    if values := amounts(levels):
        return Factor(field, tuple(levels), levels[values.index(min(values))], "lowest")
    control = recognised_control(levels)
    return Factor(field, tuple(levels), control, "name" if control else None)


def named_control(field: str, levels: Sequence[str], wanted: str) -> Factor:
    """With the control that --control names."""
    for key in (labels.tidy, labels.meaning):
        if found := [level for level in levels if key(level) == key(wanted)]:
            return Factor(field, tuple(levels), found[0], "flag")
    raise InputError(
        f"--control {wanted!r} names no class of {field!r} among the samples that are used. "
        f"There are: {labels.listing(levels, 20)}."
    )


def recognised_control(levels: Sequence[str]) -> str | None:
    """The label that reads most like a control's. None if none does, or two do equally."""
    words = [_words(level) for level in levels]
    shared = set.intersection(*map(set, words))
    texts = [" ".join(own) for own in words]
    scores = []
    for level, text, own in zip(levels, texts, words, strict=True):
        marks = {match[0] for match in _CONTROL_WORDS.finditer(text)}
        marks |= {
            match[0]
            for match in _NEGATION.finditer(text)
            if any(_affirms(other, match[1]) for other in texts)
        }
        marks = {mark for mark in marks if mark == text or not set(mark.split()) <= shared}
        telling = [word for word in own if word not in shared]
        is_nothing_else = set(telling) <= set(" ".join(marks).split())
        is_weak_control = bool(_CONTROL_IF_ALONE.fullmatch(" ".join(telling)))
        is_zero = amounts([level]) == [0]
        scores.append((bool(marks) and is_nothing_else, len(marks), is_weak_control or is_zero))
    best = max(scores)
    return levels[scores.index(best)] if any(best) and scores.count(best) == 1 else None


def _affirms(text: str, word: str) -> bool:
    """Whether ``text`` holds the stem of ``word``, and not after "non" or the like."""
    stem = re.sub(r"(?<=\w{4})(ed|al|ous|s)$", "", word)
    return any(own.startswith(stem) for own in _NEGATION.sub("", text).split())


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    spaced = re.sub(r"(?<!\w)-(?!\w)|(?<=\w)-$", " minus ", spaced)
    return re.findall(r"[^\W\d_]+|\d+", labels.caseless(spaced))
