"""The net for layouts that no recogniser knows: columns whose values are unlike the others'.

A sample that failed, or one on another scale, is unlike the others too. So a misfit is only warned
of, unless the headings show it to be a second measure of each sample.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code
from pipeline.ingest.matrix.columns import REMEDY, Column, named, set_aside, without
from pipeline.ingest.matrix.headings import without_numbers

_FEWEST_VALUES, _MOST_ROWS = 20, 500
_LIKE_P_VALUES = "lie between 0 and 1, like p-values"
_MEASURES_APART = 5  # the ratio of two medians at which `a.foo` and `a.bar` are suspect


class Traits(NamedTuple):
    """Of each column's values, or of a typical sample's."""

    low: NDArray[np.float64]  # the lowest decile
    median: NDArray[np.float64]
    high: NDArray[np.float64]  # the highest decile
    negative: NDArray[np.float64]  # this and the next two are shares of the values
    whole: NDArray[np.float64]
    beyond_0_and_1: NDArray[np.float64]
    n_distinct: NDArray[np.float64]
    agreement: NDArray[np.float64]  # the correlation with the mean of the other columns


def _is_probability(column: Traits, typical: Traits) -> NDArray[np.bool_]:
    return (column.beyond_0_and_1 == 0) & (column.whole < 1) & (typical.beyond_0_and_1 > 0.25)


def _if_few(found: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Two batches may differ so. A statistic is one column among many."""
    return found & (found.mean() <= 0.25)


# What a misfit's values are, and the test of all columns against a typical sample.
_SIGNS: dict[str, Callable[[Traits, Traits], NDArray[np.bool_]]] = {
    _LIKE_P_VALUES: _is_probability,
    "take only a few values": lambda column, typical: (
        (column.n_distinct <= 5) & (typical.n_distinct >= 6 * column.n_distinct + 10)
    ),
    "are often negative, like log fold changes": lambda column, typical: (
        (column.negative >= 0.25) & (typical.negative == 0)
    ),
    "are never negative": lambda column, typical: (
        (column.negative == 0) & (typical.negative >= 0.3)
    ),
    "do not rise and fall with the samples' values": lambda column, typical: (
        (column.agreement < 0.3) & (typical.agreement >= 0.75)
    ),
    "lie in another range": lambda column, typical: _if_few(
        (column.high < typical.low) | (column.low > typical.high)
    ),
    "have fractions, among whole numbers": lambda column, typical: _if_few(
        (column.whole < 0.5) & (typical.whole == 1)
    ),
    "are whole numbers, among fractions": lambda column, typical: _if_few(
        (column.whole == 1) & (typical.whole < 0.2)
    ),
}


def without_misfits(
    values: NDArray[np.float64], columns: Sequence[Column], in_sheet: Collection[int]
) -> list[Column]:
    """The columns to keep, after any warnings. ``values`` is (n_probes, n_columns)."""
    values = values[:: 1 + len(values) // _MOST_ROWS]
    has_enough = np.isfinite(values).sum(axis=0) >= _FEWEST_VALUES
    if has_enough.sum() < 3:
        return list(columns)
    judged = [column for column, enough in zip(columns, has_enough, strict=True) if enough]
    traits = _traits(values[:, has_enough])
    typical = _typical(traits)
    sign_of: dict[Column, str] = {}
    for sign, test in _SIGNS.items():
        for place in np.flatnonzero(test(traits, typical)):
            sign_of.setdefault(judged[place], sign)

    measures = _by_measure([column for column in judged if column.index not in in_sheet])
    further = _further_measures(measures, sign_of)
    if further:
        sign = next(sign_of[column] for column in further if column in sign_of)
        set_aside(further, f"further measures, whose values {sign}")
    elif measures:
        _warn_of_distant_measures(measures, dict(zip(judged, traits.median, strict=True)))
    # `case_53` among `case_1` to `case_99` is a sample, even if it was processed otherwise. So is
    # a column that the sheet lists.
    series = {without_numbers(column.heading) for column in judged if column not in sign_of}
    suspects = [
        column
        for column in without(judged, further)
        if sign_of.get(column) == _LIKE_P_VALUES
        or (column.index not in in_sheet and without_numbers(column.heading) not in series)
    ]
    for sign in _SIGNS:
        if misfits := [column for column in suspects if sign_of.get(column) == sign]:
            file = misfits[0].table.file
            file.warn(
                Code.DOUBTFUL_COLUMNS,
                f"Some columns of {file.name} are read as samples, but may be statistics or "
                f"annotation: {named(misfits)}. Unlike the rest, their values {sign}. {REMEDY}",
                tuple(column.heading for column in misfits),
            )
    return without(columns, further)


def _traits(values: NDArray[np.float64]) -> Traits:
    present = np.isfinite(values)
    n_present = present.sum(axis=0)
    ordered = np.sort(values, axis=0)  # the missing ones come last

    def quantile(share: float) -> NDArray[np.float64]:
        return ordered[(share * n_present).astype(int), np.arange(values.shape[1])]

    return Traits(
        low=quantile(0.1),
        median=quantile(0.5),
        high=quantile(0.9),
        negative=(values < 0).sum(axis=0) / n_present,
        whole=(values == np.round(values)).sum(axis=0) / n_present,
        beyond_0_and_1=((values < 0) | (values > 1)).sum(axis=0) / n_present,
        n_distinct=1.0 + (ordered[1:] > ordered[:-1]).sum(axis=0),
        agreement=_agreement(values),
    )


def _agreement(values: NDArray[np.float64]) -> NDArray[np.float64]:
    def to_unit_length(columns: NDArray[np.float64]) -> NDArray[np.float64]:
        return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-12)

    logged = np.arcsinh(values)  # like a logarithm, and defined for zeros and negatives
    profiles = to_unit_length(np.nan_to_num(logged - np.nanmean(logged, axis=0)))
    others = profiles.sum(axis=1, keepdims=True) - profiles
    others = to_unit_length(np.where(np.isnan(values), 0.0, others))
    return (profiles * others).sum(axis=0)


def _typical(traits: Traits) -> Traits:
    """The medians over the columns that are likeliest to be samples.

    Half of the columns or more may be misfits, so these are the half that agree best with the
    rest. Detection p-values agree with each other too, and are left out first.
    """
    candidates = np.flatnonzero(traits.beyond_0_and_1 > 0)
    if len(candidates) < max(2, 0.2 * len(traits.agreement)):  # as with methylation's beta values
        candidates = np.arange(len(traits.agreement))
    by_agreement = candidates[np.argsort(traits.agreement[candidates])]
    likeliest = by_agreement[len(by_agreement) // 2 :]
    return Traits(*(np.median(trait[likeliest], keepdims=True) for trait in traits))


def _by_measure(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """The columns under each affix, if the same samples come under several."""
    groups: dict[str, list[Column]] = {}
    n_columns = Counter(column.sample for column in columns)
    for column in columns:
        if column.measure or n_columns[column.sample] > 1:
            groups.setdefault(column.measure, []).append(column)
    samples = {a: frozenset(c.sample for c in group) for a, group in groups.items() if group[1:]}
    n_affixes = Counter(samples.values())
    return {affix: groups[affix] for affix in samples if n_affixes[samples[affix]] > 1}


def _further_measures(
    measures: dict[str, list[Column]], misfits: Collection[Column]
) -> list[Column]:
    """All columns of the affixes whose columns are misfits, if that leaves one affix."""
    unfit = [
        affix
        for affix, group in measures.items()
        if sum(column in misfits for column in group) > 0.75 * len(group)
    ]
    fit = [affix for affix in measures if affix not in unfit]
    if unfit and len(fit) > 1:
        raise InputError(
            f"{measures[fit[0]][0].table.file.name} has several measures for each sample "
            f"({listing(filter(None, measures))}), and none is known as the signal. Choose one, "
            f"as in --value-columns '{_pattern(measures[fit[0]][0])}'."
        )
    return [column for affix in unfit for column in measures[affix]] if fit else []


def _pattern(column: Column) -> str:
    return column.heading.replace(column.sample, "*", 1) if column.measure else column.heading


def _warn_of_distant_measures(
    measures: dict[str, list[Column]], median_of: dict[Column, float]
) -> None:
    groups = sorted(measures.values(), key=lambda group: np.median([median_of[c] for c in group]))
    lowest, highest = (
        np.median([median_of[c] for c in group]) for group in (groups[0], groups[-1])
    )
    if 0 < _MEASURES_APART * lowest < highest:
        file = groups[0][0].table.file
        file.warn(
            Code.DOUBTFUL_COLUMNS,
            f"In {file.name}, columns such as {groups[-1][0].heading} are {highest / lowest:.0f} "
            f"times as high as those such as {groups[0][0].heading}. All are read as samples. If "
            "they are two measures of each sample, choose one, as in "
            f"--value-columns '{_pattern(groups[-1][0])}'.",
        )
