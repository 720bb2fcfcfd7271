"""All that turned a run's sample fields into its design, to be applied to another series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.comparisons import Comparisons
from pipeline.design.follow_up import Endpoint
from pipeline.design.lookup import find_field, match_field
from pipeline.design.made_fields import with_inherited_fields, with_made_fields
from pipeline.design.response_coding import ResponseCoding
from pipeline.design.terms import Term
from pipeline.design.two_colour import ONE_CLASS_FIELD, with_channels_aligned, with_one_class


@dataclass(frozen=True)
class Encoder:
    """`select_cohort` learns one, or applies one. A run keeps it in summary.json, as `encoder`."""

    response: ResponseCoding
    comparisons: Comparisons | None = None  # None for a run of release 0.2.0 or earlier
    made_fields: tuple[str, ...] = ()  # NAME=FIELD~REGEX
    terms: tuple[Term, ...] = ()  # of the covariates, and last of --by

    def as_json(self) -> dict[str, Any]:
        return dict(TypeAdapter(Encoder).dump_python(self, mode="json"))

    @classmethod
    def of_run(cls, summary: Mapping[str, Any]) -> Self:
        """The stored encoder, or the one that an earlier release's summary implies."""
        if stored := summary.get("encoder"):
            try:
                return TypeAdapter(cls).validate_python(stored)
            except ValidationError as error:
                raise InputError(
                    "The run's summary.json describes its design in a way that this slicewise "
                    "cannot read. Upgrade slicewise, or repeat the `slicewise run` command."
                ) from error
        response = summary["response"]
        design = (summary.get("provenance") or {}).get("design") or {}
        event = response.get("event")
        coding = ResponseCoding(
            field=response["field"],
            pattern=design.get("response_pattern"),
            classes=tuple(response["classes"]),
            event=design.get("event"),
            endpoint=event and TypeAdapter(Endpoint).validate_python(event),
        )
        return cls(coding.translating(design.get("classes", ())))

    def with_fields(self, series: Series, given: Design) -> Series:
        """With the fields that ``given`` makes, and those that the run made and it lacks."""
        series = with_made_fields(with_channels_aligned(series), given.field)
        if self.response.field == ONE_CLASS_FIELD:
            series = with_one_class(series)
        return with_inherited_fields(series, self.made_fields)

    def is_response(self, field: str) -> bool:
        """Whether another series' field is called as the run's response was."""
        return bare_name(field) == bare_name(self.response.field)

    def coding_for(self, series: Series, given: Design) -> ResponseCoding | None:
        """The run's coding, unless ``given`` says otherwise. None if the field is not there.

        A class is also known by its name. The pattern and the event belong to the run's field.
        """
        run = self.response
        find = find_field if given.response else match_field
        if (field := find(series, given.response or run.field)) is None:
            return None
        is_same = self.is_response(field)
        return replace(
            run,
            field=field,
            pattern=given.response_pattern or (run.pattern if is_same else None),
            spellings=(*((name, name) for name in run.classes), *run.spellings),
            event=given.event or (run.event if is_same else None),
        )
