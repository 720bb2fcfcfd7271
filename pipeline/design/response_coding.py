"""How the texts of a field become the response: learnt from one series, and applied to any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.config.design import Design
from pipeline.design.follow_up import Endpoint
from pipeline.design.responses import choose_classes
from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.response import Response
from sdr.survival.concordance import has_comparable_pairs
from sdr.survival.follow_up import FollowUp


@dataclass(frozen=True)
class ResponseCoding:
    field: str
    pattern: str | None = None  # takes the response out of the field's text
    classes: tuple[str, ...] = ()  # in the order of their codes; empty for a number or a time
    spellings: tuple[tuple[str, str], ...] = ()  # a value and its class; a later one overrides
    may_be_steps: bool = False  # whether numbers that replicates share are compared one by one
    event: str | None = None  # as --event has it
    endpoint: Endpoint | None = None

    @classmethod
    def learn(cls, field: str, texts: Sequence[str], design: Design) -> Self:
        """The coding that ``design`` asks for, where the samples have these ``texts``."""
        if design.classes:
            if design.response_kind == "continuous":
                raise InputError(
                    "--class chooses classes, but the response is declared continuous."
                )
            names, classes = choose_classes(texts, design.classes, field)
        else:
            names = labels.unify(labels.blank_missing(texts))
            kind = "continuous" if design.event else design.response_kind
            if kind == "continuous" or (kind == "auto" and labels.guess_kind(names) != "classes"):
                may_be_steps = kind == "auto"
                return cls(field, design.response_pattern, (), (), may_be_steps, design.event)
            classes = labels.in_order(names)
        spellings = {text: name for text, name in zip(texts, names, strict=True) if name}
        return cls(field, design.response_pattern, tuple(classes), tuple(spellings.items()))

    @property
    def predicted(self) -> str:
        """What a model of this response predicts, as the summary of a prediction calls it."""
        if self.endpoint:
            return "log_hazard_ratio"
        return "class" if self.classes else "value"

    def response(
        self, values: Array, events: Array | None, groups: Array | None
    ) -> Response | None:
        """That of samples whose `values` are all known, and whose ``events`` are 1 or 0.

        None for a follow-up in which no sample outlasts an event.
        """
        if events is not None:
            follow_up = FollowUp(values, events == 1)
            return CensoredTime.of(follow_up, groups) if has_comparable_pairs(follow_up) else None
        if self.classes:
            return Classes(values.astype(np.int64), groups=groups)
        return Number(values, groups=groups)

    def readings(self, text: str) -> list[str]:
        """The classes that ``text`` may stand for, the likeliest last.

        An exact spelling rules out the others: genotypes AA and Aa may be two classes.
        """
        for key in (str, labels.meaning):
            if found := [name for value, name in self.spellings if key(value) == key(text)]:
                return found
        return []

    def names(self, texts: Sequence[str]) -> list[str]:
        """Each text's class, or each number as it is written; "" where there is none."""
        if not self.classes:
            return labels.unify(labels.blank_missing(texts))
        read = {text: ["", *self.readings(text)][-1] for text in set(texts)}
        return [read[text] for text in texts]

    def values(self, texts: Sequence[str]) -> Array:
        """(len(texts),) class codes or numbers, as floats; NaN where a text is neither."""
        codes = {name: code for code, name in enumerate(self.classes)}
        read = codes.get if self.classes else labels.number
        return np.array([read(name) for name in self.names(texts)], dtype=np.float64)

    def translating(self, choices: Sequence[str]) -> Self:
        """With the spellings of each NAME=VALUE whose NAME is one of the classes."""
        further = filter(None, map(self.spelling_in, choices))
        return replace(self, spellings=(*self.spellings, *further))

    def spelling_in(self, choice: str) -> tuple[str, str] | None:
        """The value and the class that VALUE or NAME=VALUE names. Either may itself hold "="."""
        readings = [(choice, choice)]
        readings += [(choice[:i], choice[i + 1 :]) for i, sign in enumerate(choice) if sign == "="]
        for key in (labels.tidy, labels.meaning):
            for name, value in readings:
                if known := [one for one in self.classes if key(one) == key(name)]:
                    return labels.tidy(value), known[0]
        return None
