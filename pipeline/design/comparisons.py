"""The contrasts of a design: those that its factors imply, and those that the user wrote."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.design.contrast_names import distinct, name_parts, safe_name
from pipeline.design.expressions import expression_weights, split_contrast
from pipeline.design.factors import Factor
from sdr.core.arrays import Array
from sdr.core.grouping import codes_of
from sdr.design.contrasts import Contrast, ContrastKind, are_estimable
from sdr.design.number import Number
from sdr.design.study import StudyDesign

MOST_CLASSES_IN_PAIRS = 4
_SLOPE = np.array([0.0, 1.0])  # on a constant and a number


@dataclass(frozen=True)
class Comparisons:
    """What is to be compared, in the user's labels."""

    factor: Factor | None = None  # None for a number without steps, and for a censored time
    by: Factor | None = None
    written: tuple[str, ...] = ()  # NAME=EXPRESSION
    against_zero: bool = False  # whether each class's mean log ratio is a comparison in itself
    may_be_unbalanced: bool = False  # only on log ratios may written weights not add up to 0
    are_inherited: bool = False  # then a written contrast that cannot be formed is no error

    def following(self, run: "Comparisons") -> "Comparisons":
        """With the controls and spellings of ``run``, where this series has the same levels."""
        return replace(
            self,
            factor=self.factor.following(run.factor) if self.factor and run.factor else self.factor,
            by=self.by.following(run.by) if self.by and run.by else self.by,
            are_inherited=True,
        )

    def contrasts(self, design: StudyDesign) -> tuple[tuple[Contrast, ...], list[Notice]]:
        """Those that the samples determine, and notices of what is compared and what cannot be."""
        implied, written, lost = list(self._implied(design)), [], []
        for given in self.written:
            try:
                written.append(self._written(design, given))
            except InputError:
                if not self.are_inherited:
                    raise
                lost.append(split_contrast(given)[0])
        if len({one.name.casefold() for one in written}) < len(written):
            given = listing(one.name for one in written)
            raise InputError(f"Each --contrast needs a name of its own, but they are: {given}.")
        names = distinct([one.name for one in (*written, *implied)])[len(written) :]
        weights = np.nan_to_num([one.weights for one in implied])
        is_estimable = are_estimable(weights, design.with_terms(design.level_columns))
        kept = [replace(implied[k], name=names[k]) for k in np.flatnonzero(is_estimable)]
        lost += [names[k] for k in np.flatnonzero(~is_estimable)]
        return (*kept, *written), self._notices(kept, lost)

    def _implied(self, design: StudyDesign) -> Iterator[Contrast]:
        """Averaged over the levels of --by, then within each level, then their differences."""
        questions = [*self._of_classes(design), *self._trends(design)]
        yield from (contrast for contrast, _ in questions)
        if (by := self.by) is None:
            return
        parts, reference = name_parts(by.levels), by.levels.index(by.control or by.levels[0])
        for level in by.in_order():
            for contrast, weights_in in questions:
                is_of_classes = contrast.kind is ContrastKind.CLASSES
                yield replace(
                    contrast,
                    name=f"{contrast.name}_in_{parts[level]}",
                    kind=ContrastKind.WITHIN if is_of_classes else contrast.kind,
                    weights=weights_in(level),
                    level=by.levels[level],
                )
        for level in (level for level in by.in_order() if level != reference):
            for contrast, weights_in in questions:
                yield replace(
                    contrast,
                    name=f"{contrast.name}_in_{parts[level]}_vs_{parts[reference]}",
                    kind=ContrastKind.INTERACTION,
                    weights=weights_in(level) - weights_in(reference),
                    level=by.levels[level],
                    against_level=by.levels[reference],
                )

    def _of_classes(self, design: StudyDesign) -> Iterator["_Question"]:
        if (factor := self.factor) is None:
            return
        levels, parts, order = factor.levels, name_parts(factor.levels), factor.in_order()
        means = np.eye(len(levels))
        averages = design.weights(means)

        def question(
            name: str, kind: ContrastKind, weights: Array, tested: int, against: str | None = None
        ) -> _Question:
            contrast = Contrast(name, kind, weights @ averages, levels[tested], against)
            return contrast, partial(design.weights, weights)

        if self.against_zero:
            for code in order:
                yield question(f"{parts[code]}_vs_zero", ContrastKind.ZERO, means[code], code)
        if factor.control is not None:
            control = levels.index(factor.control)
            pairs = [(control, code) for code in order if code != control]
        elif len(levels) <= MOST_CLASSES_IN_PAIRS:
            pairs = list(combinations(order, 2))
        else:
            pairs = []
            for code in order:
                weights = means[code] - (1 - means[code]) / (len(levels) - 1)
                yield question(f"{parts[code]}_vs_rest", ContrastKind.CUSTOM, weights, code)
        for against, code in pairs:
            name, weights = f"{parts[code]}_vs_{parts[against]}", means[code] - means[against]
            yield question(name, ContrastKind.CLASSES, weights, code, levels[against])

    def _trends(self, design: StudyDesign) -> Iterator["_Question"]:
        response = design.response
        if self.factor is None:
            slope = design.weights(_SLOPE)
            name, span = "hazard", 1.0
            if isinstance(response, Number):
                name, span = "trend", float(design.overall_weights[0] @ slope / (slope @ slope))
            contrast = Contrast(name, ContrastKind.TREND, slope, span=span)
            yield contrast, partial(design.weights, _SLOPE)
        elif (ranks := self.factor.ranks) and len(ranks) > 2:

            def weights_in(level: int | None) -> Array:
                with np.errstate(invalid="ignore"):  # a level with a single step has no slope
                    return design.trend_weights(np.array(ranks)[codes_of(response.values)], level)

            contrast = Contrast("trend", ContrastKind.TREND, weights_in(None), span=max(ranks))
            yield contrast, weights_in

    def _written(self, design: StudyDesign, given: str) -> Contrast:
        if self.factor is None:
            raise InputError(
                "--contrast weighs classes, and this response has none. If its numbers name "
                "classes, add --response-kind classes; otherwise leave --contrast out."
            )
        names, means = list(self.factor.levels), np.eye(len(self.factor.levels))
        rows = [design.weights(means)]
        for code, level in enumerate(self.by.levels if self.by else ()):
            names += [f"{name}.{level}" for name in self.factor.levels]
            rows.append(design.weights(means, code))
        on_names = expression_weights(given, names)
        weights = on_names @ np.vstack(rows)
        if abs(on_names.sum()) > 1e-9 * np.abs(on_names).sum() and not self.may_be_unbalanced:
            raise InputError(
                f"The weights of --contrast {given!r} add up to {on_names.sum():.3g}, so it would "
                "test whether the genes' intensities are zero. Make them add up to 0, as in "
                "(A+B)/2-C."
            )
        if np.abs(weights).max() < 1e-9 * np.abs(on_names).max():
            raise InputError(f"--contrast {given!r} compares nothing: its cells cancel out.")
        if not design.can_estimate(weights):
            is_empty = ~design.level_columns.any(axis=0) & (np.abs(weights) > 1e-12)
            empty = [names[len(means) + cell] for cell in np.flatnonzero(is_empty)]
            reason = (
                f"no sample is of {listing(empty)}"
                if empty
                else "an --adjust field differs between its classes in just the same way"
            )
            raise InputError(f"--contrast {given!r} cannot be estimated: {reason}.")
        return Contrast(safe_name(split_contrast(given)[0]), ContrastKind.CUSTOM, weights)

    def _notices(self, kept: Sequence[Contrast], lost: Sequence[str]) -> list[Notice]:
        notices = []
        is_against_rest = any(one.kind is ContrastKind.CUSTOM for one in kept)
        if self.factor and is_against_rest and not self.are_inherited:
            text = (
                f"None of the {len(self.factor.levels)} classes of {self.factor.field!r} is named "
                "like a control, so each is compared with the mean of the others. To compare "
                "each with one of them, pass --control VALUE."
            )
            notices.append(Notice(Code.NO_CONTROL, text))
        if lost:
            text = (
                f"{len(lost)} comparison(s) are left out, because a cell that they need has no "
                f"sample or is set apart by an --adjust field: {listing(lost, 6)}."
            )
            notices.append(Notice(Code.NOT_ESTIMABLE, text))
        return notices


# A contrast that is averaged over the levels of --by, and its weights within any one of them
_Question = tuple[Contrast, Callable[[int], Array]]
