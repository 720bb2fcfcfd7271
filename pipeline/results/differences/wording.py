"""What a comparison compares, and what its signs mean, in words. Files and pages repeat them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.base.labels import all_numbers, brief_labels, listing
from pipeline.design.cohort import Cohort
from pipeline.design.contrast_names import safe_name
from pipeline.design.expressions import split_contrast
from sdr.design.contrasts import Contrast, ContrastKind

WHY_THE_CONTROL: dict[str, str] = {
    "flag": "by --control",
    "first_class": "as the first --class",
    "name": "by its name",
    "lowest": "as the lowest",
    "first": "as the first",
}


class Directions(NamedTuple):
    """Such as `higher in tumour than in normal`, and `lower in tumour than in normal`."""

    up: str
    down: str

    def followed_by(self, words: str) -> "Directions":
        return Directions(self.up + words, self.down + words)


_AGAINST_ZERO = Directions("log ratio above 0", "log ratio below 0")


@dataclass(frozen=True)
class Wording:
    """``compared`` always names the slices of a test, as `Outcome.slice_names` gives them."""

    cohort: Cohort

    @property
    def cells(self) -> tuple[str, ...]:
        """The classes, or the steps of a number; none for a line or a censored time."""
        comparisons = self.cohort.comparisons
        factor = comparisons.factor if comparisons else None
        return factor.levels if factor else self.cohort.classes

    @property
    def by(self) -> str | None:
        """The field of the second factor."""
        return self.cohort.by.field if self.cohort.by else None

    def label(self, name: str) -> str:
        """`tumour`, `dose 50` or `age 20 to 45`."""
        if self._has_numbers:
            return f"{self.cohort.response_field} {name}"
        return self._brief.get(name, name)

    def where(self, name: str) -> str:
        """`in tumour`, or `at dose 50`."""
        if self.cohort.endpoint:
            return f"with {name}"
        return f"{'at' if self._has_numbers else 'in'} {self.label(name)}"

    def directions(self, contrast: Contrast) -> Directions:
        """What holds for a gene with a positive effect, and for one with a negative effect."""
        tested, against = contrast.tested, contrast.against
        if contrast.kind == ContrastKind.CUSTOM and tested is None:
            expression = self._expressions.get(contrast.name, contrast.name)
            return Directions(f"{expression} is above 0", f"{expression} is below 0")
        if contrast.kind == ContrastKind.INTERACTION:
            effect = self._effect_in_words(contrast)
            levels = (
                f" where {self.by} is {contrast.level} than where it is {contrast.against_level}"
            )
            return Directions(f"{effect} is higher", f"{effect} is lower").followed_by(levels)
        if tested is None:
            directions = self._slope_directions
        elif contrast.kind == ContrastKind.ZERO:
            inside = f" {self.where(tested)}" if len(self.cells) > 1 else ""
            directions = _AGAINST_ZERO.followed_by(inside)
        else:
            reference = "in the other classes" if against is None else self.where(against)
            directions = Directions("higher", "lower")
            directions = directions.followed_by(f" {self.where(tested)} than {reference}")
        if contrast.level is None:
            return directions.followed_by(self._averaged)
        return directions.followed_by(f", where {self.by} is {contrast.level}")

    def meaning(self, contrast: Contrast) -> str:
        """A sentence on the effect's sign, and one on the unit of a slope."""
        meaning = f"A positive effect means: {self.directions(contrast).up}."
        if contrast.tested is not None or contrast.kind == ContrastKind.CUSTOM:
            return meaning
        if self.cohort.endpoint:
            return f"{meaning} It is the log hazard ratio for one unit of the level."
        unit = "from one {} to the next" if self.cells else "for one unit of {}"
        return f"{meaning} The slope is the change {unit.format(self.cohort.response_field)}."

    def overall_directions(self, compared: list[str]) -> Directions:
        """Of `mean_difference`, where it has a direction."""
        if not self.cohort.classes:
            directions = self._slope_directions
        elif len(compared) == 1:
            directions = _AGAINST_ZERO
        else:
            first, last = self.where(compared[0]), self.where(compared[-1])
            directions = Directions(f"higher {last} than {first}", f"higher {first} than {last}")
        return directions.followed_by(self._averaged)

    def compared_by_level(self, compared: list[str]) -> str:
        """What the overall test of level speaks of, to follow a count of probes."""
        if self.cohort.endpoint:
            return "with the hazard"
        if not self.cohort.classes:
            return f"in a trend with {self.cohort.response_field}{self._averaged}"
        if len(compared) == 1:
            return f"against a log ratio of 0{self._averaged}"
        return self._between(compared) + self._averaged

    def compared_beyond_mean(self, compared: list[str]) -> str:
        """What a test of spread or of co-expression speaks of. They know no contrasts."""
        return self._between(compared) + (f", allowing for {self.by}" if self.by else "")

    def _effect_in_words(self, contrast: Contrast) -> str:
        """What an interaction compares between two levels."""
        if contrast.tested is None:
            return f"the slope with {self.cohort.response_field}"
        if contrast.against is not None:
            return f"{self.label(contrast.tested)} less {self.label(contrast.against)}"
        if np.count_nonzero(contrast.weights) > 2:
            return f"{self.label(contrast.tested)} less the other classes"
        return f"the log ratio {self.where(contrast.tested)}"

    def _between(self, compared: list[str]) -> str:
        if self.cohort.endpoint:
            return f"between {' and '.join(compared)}"
        if not self.cohort.classes:
            return f"between ranges of {self.cohort.response_field} ({listing(compared)})"
        if len(compared) == 2:
            return f"between {self.label(compared[0])} and {self.label(compared[1])}"
        share = "all" if len(compared) == len(self.cells) else f"{len(compared)} of the"
        return f"among {share} {len(self.cells)} classes"

    @cached_property
    def _has_numbers(self) -> bool:
        return not self.cohort.endpoint and (not self.cohort.classes or all_numbers(self.cells))

    @cached_property
    def _brief(self) -> dict[str, str]:
        return brief_labels(self.cells)

    @cached_property
    def _expressions(self) -> dict[str, str]:
        """Those of --contrast, by their names."""
        written = self.cohort.comparisons.written if self.cohort.comparisons else ()
        return {safe_name(name): expression for name, expression in map(split_contrast, written)}

    @property
    def _slope_directions(self) -> Directions:
        if self.cohort.endpoint:
            return Directions("higher hazard", "lower hazard")
        return Directions("rising", "falling").followed_by(f" with {self.cohort.response_field}")

    @property
    def _averaged(self) -> str:
        return f", averaged over {self.by}" if self.by else ""
