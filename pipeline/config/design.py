"""Which samples take part, and what their response and groups are. Light to import."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator


class Design(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    field: tuple[str, ...] = ()  # NAME=FIELD~REGEX: further fields, which any setting may name
    response: str | None = None
    response_pattern: str | None = None  # takes the response out of its field
    response_kind: Literal["auto", "classes", "continuous"] = "auto"
    classes: tuple[str, ...] = ()  # VALUE or NAME=VALUE, in the order of the class codes
    control: str | None = None  # the class that the others are compared with
    by: str | None = None  # a second factor, within whose levels the classes are compared
    contrast: tuple[str, ...] = ()  # NAME=EXPRESSION
    event: str | None = None  # FIELD or FIELD=VALUE; the response is then a censored time
    group: str | None = None
    group_pattern: str | None = None
    adjust: tuple[str, ...] = ()  # FIELD, or FIELD:category, FIELD:number or FIELD:date
    dye_swaps: Literal["auto", "reverse", "keep"] = "auto"  # the signs of their log ratios
    keep: tuple[str, ...] = ()  # conditions: FIELD=VALUE, FIELD~REGEX, FIELD>=NUMBER, ...
    drop: tuple[str, ...] = ()
    expect_samples: int | None = None
    expect_classes: dict[str, int] = {}

    @field_validator("response_pattern", "group_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        _check_pattern(pattern or "")
        return pattern

    @field_validator("field")
    @classmethod
    def _define_fields(cls, definitions: tuple[str, ...]) -> tuple[str, ...]:
        for definition in definitions:
            _check_pattern(split_field(definition)[2])
        return definitions

    @field_validator("adjust", "keep", "drop", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return _listed(given)

    @field_validator("classes", "field", "contrast", mode="before")
    @classmethod
    def _from_mapping(cls, given: Any) -> Any:
        """A catalog may write `{name: value}` or `{name: [value, ...]}`."""
        if not isinstance(given, dict):
            return _listed(given)
        return [f"{name}={value}" for name, values in given.items() for value in _listed(values)]


def split_field(definition: str) -> tuple[str, str, str]:
    """The three parts of NAME=FIELD~REGEX."""
    name, _, rest = definition.partition("=")
    source, _, pattern = rest.partition("~")
    if not (name.strip() and source.strip() and pattern):
        raise ValueError(f"write NAME=FIELD~REGEX, as in 'line=title~^(\\w+)', not {definition!r}")
    return name.strip(), source.strip(), pattern


def _check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]
