"""Which columns of numbers are samples. Each sort of other column has one recogniser in `OTHERS`.

A recogniser takes the columns that are left, and returns those that it knows to be no samples.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from statistics import median

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, listing
from pipeline.base.notices import Code
from pipeline.ingest.matrix import headings
from pipeline.ingest.matrix.columns import REMEDY, Column, named, set_aside, without
from pipeline.ingest.matrix.headings import Kind
from pipeline.ingest.matrix.layouts import Layout

_LETTERS_OF_TESTS = ("t", "z", "p", "q", "b", "f")  # limma's t, B and F, and others'
_ADJUSTED = ("fdr", "padj", "adjp")  # or first-degree relatives, and adjacent tissue
_FEWEST_ROW_NUMBERS = 20


def sample_columns(
    layout: Layout, columns: Sequence[Column], in_sheet: Collection[int]
) -> list[Column]:
    """The columns that no recogniser sets aside. One that the sheet names as a sample stays."""
    file, kept = layout.table.file, list(columns)
    if not in_sheet and _are_of_one_sample(columns):
        raise InputError(
            f"{file.name} holds the measures of one sample ({named(columns)}). A table of all "
            f"samples is needed, with a column for each. {REMEDY}"
        )
    for what, recognise in OTHERS:
        others = [column for column in recognise(kept) if column.index not in in_sheet]
        if len(others) == len(kept):
            raise InputError(
                f"{file.name} has no samples: its columns of numbers ({named(others)}) hold "
                f"{what}. Give the table of each sample's values. {REMEDY}"
            )
        if others:
            set_aside(others, what)
            kept = without(kept, others)
    _check_are_samples(layout, kept)
    return kept


def _are_of_one_sample(columns: Sequence[Column]) -> bool:
    """As in the output of Salmon, or a GEO sample's table: `TPM, NumReads`."""
    kinds, measures = {c.kind for c in columns}, {c.measure for c in columns}
    are_bare = len(measures) == len(columns) > 1 and not any(c.sample for c in columns)
    return are_bare and Kind.SIGNAL in kinds and Kind.FOLD_CHANGE not in kinds


def _check_are_samples(layout: Layout, kept: Sequence[Column]) -> None:
    file, measures = layout.table.file, dict.fromkeys(column.measure for column in kept)
    if layout.measures and len(measures) > 1:
        raise InputError(
            f"{file.name} has several measures for each sample "
            f"({listing(filter(None, measures))}), and none is known as the signal. Choose one, "
            f"as in --value-columns '*{kept[0].measure}'."
        )
    if all(column.kind is Kind.FOLD_CHANGE for column in kept):
        file.warn(
            Code.DOUBTFUL_COLUMNS,
            f"The columns of {file.name} are fold changes ({named(kept[:3])}). They are read as "
            "samples, which is right only if each comes from one array.",
        )


def _positions_and_codes(columns: Sequence[Column]) -> list[Column]:
    """Row, Column, Start, Clone ID, and the row numbers under any heading."""
    names = {bare_name(column.heading) for column in columns}
    n_letters = sum(len(name) == 1 for name in names)

    def is_place(column: Column) -> bool:
        name = bare_name(column.heading)
        if name in ("x", "y"):  # unless the samples are lettered
            return {"x", "y"} <= names and n_letters == 2 < len(names)
        if headings.is_position_or_code(column.heading) or (name == "col" and "row" in names):
            return "gc" in name or all(number.is_integer() for number in column.numbers())
        return False

    def counts_rows(column: Column) -> bool:
        if column.numbers(2) not in ([0, 1], [1, 2]):
            return False
        numbers = column.numbers()
        return len(numbers) >= _FEWEST_ROW_NUMBERS and numbers == [
            numbers[0] + step for step in range(len(numbers))
        ]

    return [column for column in columns if is_place(column) or counts_rows(column)]


def _signals(columns: Sequence[Column]) -> dict[str, Column]:
    """If two samples or more have several columns each, their columns of the likeliest signal."""
    n_columns = Counter(column.sample for column in columns)
    signals: dict[str, dict[str, Column]] = {}  # measure -> sample -> column
    for column in columns:
        may_be_signal = column.kind in (Kind.SIGNAL, Kind.MEAN) or not column.measure
        if may_be_signal and column.sample and n_columns[column.sample] > 1:
            signals.setdefault(bare_name(column.measure), {})[column.sample] = column

    def preference(by_sample: dict[str, Column]) -> tuple[int, bool, int]:
        column = next(iter(by_sample.values()))
        return len(by_sample), column.kind is Kind.SIGNAL, -column.rank

    likeliest = max(signals.values(), key=preference, default={})
    return likeliest if len(likeliest) > 1 else {}


def _beside_the_measures(columns: Sequence[Column]) -> list[Column]:
    """Where the samples' headings name several measures, the columns that name none."""
    signal_of = _signals(columns)
    plain = [column for column in columns if not column.measure and column.sample not in signal_of]
    are_named = {column.kind for column in signal_of.values()} == {Kind.SIGNAL}
    return plain if are_named and 2 * len(plain) < len(columns) else []


def _further_measures(columns: Sequence[Column]) -> list[Column]:
    """Where each sample has several columns, all but its signal: `ctl1.BEAD_STDERR`."""
    signal_of = _signals(columns)

    def is_further(column: Column) -> bool:
        signal = signal_of.get(column.sample)
        if signal is None or bare_name(column.measure) == bare_name(signal.measure):
            return False
        if signal.kind is Kind.SIGNAL:
            return True
        # Beside a plain `WT`, both `WT_SD` and `WT_treated` may be samples.
        if column.kind is Kind.AMBIGUOUS:
            return signal.kind is Kind.MEAN or 2 * _size(column) < _size(signal)
        return column.kind is not Kind.UNKNOWN

    return list(filter(is_further, columns))


def _size(column: Column) -> float:
    return median(map(abs, column.numbers() or [0.0]))


def _statistics(columns: Sequence[Column]) -> list[Column]:
    """What DESeq2, edgeR, limma or a spreadsheet adds: p-values, fold changes and group means."""
    kinds = Counter(column.kind for column in columns)
    starts = [bare_name(column.heading) for column in columns]

    def is_certain(column: Column) -> bool:
        if column.kind is Kind.FOLD_CHANGE:  # a two-colour array's only value
            return kinds[Kind.FOLD_CHANGE] < len(columns)
        if column.kind is Kind.MEAN and 2 * kinds[Kind.MEAN] <= len(columns):
            # The average of one patient's two arrays is a sample.
            n_members = sum(start.startswith(bare_name(column.sample)) for start in starts) - 1
            return n_members >= 2 or not _has_number(column)
        if column.kind is Kind.AMBIGUOUS and bare_name(column.measure) in _ADJUSTED:
            return all(0 <= number <= 1 for number in column.numbers())
        return column.kind is Kind.QUALITY

    certain = {column.index for column in columns if is_certain(column)}
    # A word that could name a sample is a statistic only beside one. B, F and T are as often
    # the first of the samples, so a capital counts only after a statistic.
    for order, step in ((columns, -1), (columns[::-1], 1)):
        for column in order:
            is_letter = column.heading.lower() in _LETTERS_OF_TESTS
            is_word = column.kind is Kind.AMBIGUOUS and not _has_number(column)
            is_word = is_word or (column.kind is Kind.SIGNAL and not column.sample)  # logCPM
            may_be = is_word or (is_letter and (step < 0 or column.heading.islower()))
            if may_be and column.index + step in certain:
                certain.add(column.index)
    return [column for column in columns if column.index in certain]


def _has_number(column: Column) -> bool:
    return bool(re.search(r"\d", re.sub(r"(?i)log\d+", "", column.sample)))


def _repeated_headings(columns: Sequence[Column]) -> list[Column]:
    """Any heading that recurs once between each sample and the next, even if R numbered it."""
    written = {column.heading for column in columns}
    copies: dict[str, list[Column]] = {}
    for column in columns:
        first = re.sub(r"\.\d+$", "", column.heading)
        copies.setdefault(first if first in written else column.heading, []).append(column)
    samples = [group[0].index for group in copies.values() if len(group) == 1]

    def alternates(group: Sequence[Column]) -> bool:
        n_spare = len(samples) - len(group)  # a few other columns may stand before or after
        return 0 <= n_spare <= len(group) // 3 and all(
            sum(left.index < sample < right.index for sample in samples) == 1
            for left, right in pairwise(group)
        )

    recurring = (group for group in copies.values() if len(group) > 1)
    return [column for group in filter(alternates, recurring) for column in group]


OTHERS: tuple[tuple[str, Callable[[Sequence[Column]], list[Column]]], ...] = (
    ("the probes' positions or numbers", _positions_and_codes),
    ("annotation or statistics", _beside_the_measures),
    ("further measures of the same samples", _further_measures),
    ("statistics", _statistics),
    ("a further measure that follows each sample", _repeated_headings),
)
