"""A table's columns of numbers: choosing among them, and naming them and their samples."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, caseless, listing
from pipeline.base.notices import Code
from pipeline.ingest.files.values import parse_either
from pipeline.ingest.matrix import headings
from pipeline.ingest.matrix.headings import Kind
from pipeline.ingest.matrix.layouts import Layout
from pipeline.ingest.tables.table import Table

REMEDY = "--value-columns chooses the columns that hold the samples' values."
_SHOWN_OF_A_MEASURE = 3


@dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers, with what its heading says."""

    table: Table
    index: int
    sample: str
    measure: str
    kind: Kind
    rank: int

    @property
    def heading(self) -> str:
        return self.table.header[self.index]

    def numbers(self, most: int | None = None) -> list[float]:
        """Those in the first rows, without the missing ones."""
        cells = (row[self.index] for _, row in self.table.head[:most] if self.index < len(row))
        parsed = map(parse_either, cells)
        return [number for number in parsed if number is not None and math.isfinite(number)]


def as_columns(layout: Layout, indices: Sequence[int]) -> list[Column]:
    """The columns at these indices, with their headings taken apart."""
    parsed = headings.parse_all({i: layout.table.header[i] for i in indices}, layout.measures)
    return [Column(layout.table, index, *parsed[index]) for index in indices]


def set_aside(columns: Sequence[Column], what: str) -> None:
    """Tell the user that these columns are not read."""
    file = columns[0].table.file
    how_many = "1 column" if len(columns) == 1 else f"{len(columns):,} columns"
    file.warn(
        Code.COLUMNS_SET_ASIDE,
        f"Set aside as {what}: {how_many} of {file.name} ({named(columns)}). {REMEDY}",
    )


def without(columns: Sequence[Column], others: Collection[Column]) -> list[Column]:
    gone = set(others)
    return [column for column in columns if column not in gone]


def named(columns: Sequence[Column]) -> str:
    """Their headings for a message, with only the first few of each measure."""
    seen, shown = Counter[str](), []
    for column in columns:
        seen[column.measure] += 1
        if not column.measure or seen[column.measure] <= _SHOWN_OF_A_MEASURE:
            shown.append(column.heading or "no heading")
    more = " and the like" if set(shown) < {column.heading for column in columns} else ""
    return listing(dict.fromkeys(shown), 16) + more


def sample_names(layout: Layout, kept: Sequence[Column], columns: Sequence[Column]) -> list[str]:
    """The headings; but ctl1 for `ctl1.AVG_Signal`, if other measures of ctl1 were left out."""
    samples = [column.sample for column in kept]
    had_others = {column.sample for column in without(columns, kept)} >= set(samples)
    is_one_measure = len({bare_name(column.measure) for column in kept}) == 1
    are_distinct = all(samples) and len(set(samples)) == len(samples)
    if (had_others or layout.measures) and is_one_measure and are_distinct:
        return samples
    counts = Counter(column.heading for column in kept)
    if repeated := [heading for heading, count in counts.items() if heading and count > 1]:
        raise InputError(
            f"{layout.table.file.name} names more than one sample {listing(repeated)}. If those "
            f"columns are samples, give each its own name. If not, {REMEDY}"
        )
    return [column.heading for column in kept]


def chosen_columns(table: Table, numeric: Sequence[int], choices: Sequence[str]) -> list[int]:
    """The columns that the user names: by heading, by a pattern with *, or as FIRST..LAST."""
    header = [caseless(heading) for heading in table.header]

    def matches(choice: str) -> list[int]:
        wanted = caseless(choice)
        first, _, last = map(str.strip, wanted.partition(".."))
        if wanted in header:
            exact = [i for i, heading in enumerate(table.header) if heading == choice]
            return exact or [i for i, heading in enumerate(header) if heading == wanted]
        if "," in wanted:
            return [i for part in choice.split(",") if part.strip() for i in matches(part.strip())]
        if first and last and first in header and last in header:
            found = [i for i in numeric if header.index(first) <= i <= header.index(last)]
        else:
            pattern = re.escape(wanted).replace(r"\*", ".*").replace(r"\?", ".")
            found = [i for i in numeric if re.fullmatch(pattern, header[i])]
        if not found:
            raise InputError(
                f"--value-columns {choice!r} matches no column of numbers in {table.file.name}. "
                f"They are: {listing((table.header[i] for i in numeric), 20)}."
            )
        return found

    return sorted({index for choice in choices for index in matches(choice)})
