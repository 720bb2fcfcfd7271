"""A run's contrasts as contrasts of a second study, with classes and levels matched by name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.base.labels import listing, meaning
from pipeline.design.cohort import Cohort
from pipeline.results.record import RunRecord
from sdr.core.arrays import Array
from sdr.design.contrasts import Contrast, ContrastKind

_SLOPES = (ContrastKind.TREND, ContrastKind.INTERACTION)  # those without a class


@dataclass(frozen=True)
class Unmatched:
    """Why the second study cannot estimate a contrast."""

    code: str  # for the column `not_tested`
    reason: str  # a sentence


def second_weights(contrast: Contrast, run: RunRecord, cohort: Cohort) -> Array | Unmatched:
    """Return the weights that ask the same of ``cohort.design``.

    One that the run averaged over the levels of --by is averaged over the second study's, if any.
    """
    if contrast.kind in _SLOPES and contrast.tested is None:
        return _slope(contrast, cohort)
    cells = contrast.weights.reshape(-1, len(run.steps))  # a row for each level of --by
    cells = np.where(np.abs(cells) > 1e-9 * np.abs(cells).max(), cells, 0.0)
    by_level: dict[str | None, Array] = {None: cells.sum(axis=0)}
    if not np.allclose(run.design.weights(by_level[None]), contrast.weights):
        by_level = {name: row for name, row in zip(run.levels, cells, strict=True) if row.any()}
    if unmatched := _lacking_levels([name for name in by_level if name is not None], cohort):
        return unmatched

    factor = cohort.comparisons.factor if cohort.comparisons else None
    theirs = factor.levels if factor else cohort.classes
    places = [_place(name, theirs) for name in run.steps]
    is_needed = np.abs(list(by_level.values())).max(axis=0) > 1e-9 * np.abs(cells).max()
    if lacking := [run.steps[k] for k in np.flatnonzero(is_needed) if places[k] is None]:
        return Unmatched("class", f"The series has no sample of {listing(lacking)}.")
    matches = np.array([[place == k for k in range(len(theirs))] for place in places])
    weights = np.sum(
        [
            cohort.design.weights(row @ matches, _level(name, cohort))
            for name, row in by_level.items()
        ],
        axis=0,
    )
    if not cohort.design.can_estimate(weights):
        return Unmatched(
            "design", "A cell that it needs has no sample, or an --adjust field sets it apart."
        )
    return weights


def _slope(contrast: Contrast, cohort: Cohort) -> Array | Unmatched:
    """The second study's own trend, since its doses or times need not be the run's."""
    names = [name for name in (contrast.level, contrast.against_level) if name is not None]
    if unmatched := _lacking_levels(names, cohort):
        return unmatched
    trends = {
        _level(one.level, cohort): one.weights
        for one in cohort.design.contrasts
        if one.kind is ContrastKind.TREND
    }
    levels = [_level(name, cohort) for name in names] or [None]
    if not all(level in trends for level in levels):
        return Unmatched("design", "The series has too few ordered values for that trend.")
    return trends[levels[0]] - sum(trends[level] for level in levels[1:])


def _lacking_levels(names: Sequence[str], cohort: Cohort) -> Unmatched | None:
    if not (lacking := [name for name in names if _level(name, cohort) is None]):
        return None
    if cohort.by is None:
        return Unmatched(
            "level", f"It needs the field that holds {listing(lacking)}. Name it with --by FIELD."
        )
    return Unmatched("level", f"The series' {cohort.by.field!r} is never {listing(lacking)}.")


def _level(name: str | None, cohort: Cohort) -> int | None:
    return None if name is None or cohort.by is None else _place(name, cohort.by.levels)


def _place(name: str, names: Sequence[str]) -> int | None:
    """Of the same name, or else of the only one that means the same."""
    if name in names:
        return names.index(name)
    alike = [k for k, other in enumerate(names) if meaning(other) == meaning(name)]
    return alike[0] if len(alike) == 1 else None
