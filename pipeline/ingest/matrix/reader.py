"""A user's matrix as a series, with its samples in the columns or in the rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.base.errors import InputError
from pipeline.base.labels import caseless, listing, tidy
from pipeline.base.notices import Code
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.ingest.files import limits, names
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.files.values import Values, is_value
from pipeline.ingest.matrix import columns, headings, row_names
from pipeline.ingest.matrix.layouts import Layout
from pipeline.ingest.matrix.misfits import without_misfits
from pipeline.ingest.matrix.orientation import samples_in_rows
from pipeline.ingest.matrix.other_columns import sample_columns
from pipeline.ingest.tables import symbols
from pipeline.ingest.tables.platform import not_a_series
from pipeline.ingest.tables.sheet import Sheet, with_decimal_points
from pipeline.ingest.tables.table import Table

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median")


class _Body(NamedTuple):
    """What is read from the rows below the header."""

    names: list[str]
    values: NDArray[np.float64]  # (row, column of numbers)
    texts: dict[int, list[str]]  # by column


def candidate_samples(layout: Layout, source: Source) -> list[str]:
    """Names of which some are samples, whichever way round the table is."""
    table = layout.table
    first_column = table.column(row_names.name_column(layout, source.name_column))
    return [*table.header[1:], *(sample for sample, _ in layout.measures.values()), *first_column]


def read_matrix(layout: Layout, sheet: Sheet | None, source: Source) -> Series:
    """The table as a series, whichever way round it is. The sheet helps to tell which way."""
    table, key = layout.table, row_names.name_column(layout, source.name_column)
    row_names.check_has_header(table)
    # Row numbers have no heading, and are no part of the data. Nor is a spacer.
    others = [
        index
        for index, heading in enumerate(table.header)
        if index != key and (heading or (index > key and any(table.cells(index))))
    ]
    numeric = [index for index in others if not row_names.is_text(table.cells(index))]
    _check_has_values(table, key, numeric)
    in_rows = samples_in_rows(layout, key, numeric, sheet, source)
    row_names.check_names(table, key)
    if in_rows:
        return _with_samples_in_rows(table, key, others, numeric, source)
    return _with_samples_in_columns(layout, key, others, numeric, sheet, source)


def _with_samples_in_rows(
    table: Table, key: int, others: Sequence[int], numeric: Sequence[int], source: Source
) -> Series:
    """Every column that holds no gene is a sample field."""
    file, header = table.file, table.header
    if source.value_columns:
        numeric = genes = _chosen(table, key, numeric, source)
    else:
        genes = [index for index in numeric if not _is_summary(header[index], file)]
        _check_has_values(table, key, genes)
    body = _read_body(table, key, genes, _except(others, numeric), True, source)
    return Series(
        expression=body.values,
        samples=names.distinct_samples(body.names, file),
        probes=names.distinct_probes([header[index] for index in genes], file),
        symbols=("",) * len(genes),
        fields=_fields(table, [(header[i], cells) for i, cells in body.texts.items()], source),
    )


def _with_samples_in_columns(
    layout: Layout,
    key: int,
    others: Sequence[int],
    numeric: Sequence[int],
    sheet: Sheet | None,
    source: Source,
) -> Series:
    """Every column that holds no sample gives the symbols, or is set aside."""
    table = layout.table
    file, header = table.file, table.header
    in_sheet = _named_in_sheet(header, others, sheet) if sheet else set()
    if source.value_columns:
        chosen = _chosen(table, key, numeric, source)
        candidates = columns.as_columns(layout, sorted({*numeric, *chosen}))
        kept = [column for column in candidates if column.index in chosen]
    else:
        candidates = columns.as_columns(layout, _candidates(layout, others, numeric, in_sheet))
        _check_has_values(table, key, [column.index for column in candidates])
        kept = sample_columns(layout, candidates, in_sheet)

    symbol_column = None if source.platform_file() else source.symbol_column
    with_symbols = symbols.symbol_columns(header, symbol_column, file.name)
    body = _read_body(table, key, [column.index for column in kept], with_symbols, False, source)
    expression = body.values.T
    if not source.value_columns:
        read, kept = kept, without_misfits(body.values, kept, in_sheet)
        if len(kept) < len(read):
            expression = expression[[column in kept for column in read]]
    _check_probes(layout, key, body.names, source)

    found = symbols.best_symbols([(header[i], c) for i, c in body.texts.items()], symbol_column)
    fields = [(name, [cells[column.index] for column in kept]) for name, cells in layout.fields]
    return Series(
        expression=np.ascontiguousarray(expression),
        samples=names.distinct_samples(columns.sample_names(layout, kept, candidates), file),
        probes=names.distinct_probes(body.names, file),
        symbols=found or ("",) * len(body.names),
        fields=_fields(table, fields, source),
    )


def _except(indices: Iterable[int], unwanted: Iterable[int]) -> list[int]:
    return sorted(set(indices) - set(unwanted))


def _chosen(table: Table, key: int, numeric: Sequence[int], source: Source) -> list[int]:
    chosen = columns.chosen_columns(table, numeric, source.value_columns)
    if key in chosen:
        raise InputError(
            f"--value-columns takes {table.header[key]!r}, which names the rows of "
            f"{table.file.name}. Leave it out, or name another with --name-column."
        )
    return chosen


def _named_in_sheet(header: Sequence[str], indices: Sequence[int], sheet: Sheet) -> set[int]:
    """The columns whose heading is, by the sheet, the name of one sample."""
    listed = set(map(names.loose, sheet.columns()[sheet.naming_column(header)])) - {""}
    copies = Counter(header)
    return {i for i in indices if names.loose(header[i]) in listed and copies[header[i]] == 1}


def _candidates(
    layout: Layout, others: Sequence[int], numeric: Sequence[int], in_sheet: set[int]
) -> list[int]:
    """The columns that are neither text, nor known annotation, nor a spreadsheet's totals."""
    file, header = layout.table.file, layout.table.header
    # A sample with a word among its values is an error, not annotation.
    others = [i for i in others if i in in_sheet or not _is_annotation(header[i])]
    text = _except(others, [*numeric, *in_sheet])
    if ignored := dict.fromkeys(header[index] or "no heading" for index in text):
        file.warn(
            Code.COLUMNS_SET_ASIDE,
            f"These columns of {file.name} hold text, not values: {listing(ignored)}.",
        )
    if declared := [header[index] for index in _except(others, text) if index in layout.annotation]:
        file.warn(
            Code.COLUMNS_SET_ASIDE,
            f"These columns of {file.name} describe its probes: {listing(declared, 12)}.",
        )
    return [
        i for i in _except(others, [*text, *layout.annotation]) if not _is_summary(header[i], file)
    ]


def _is_annotation(heading: str) -> bool:
    known = symbols.symbol_columns([heading], None, "") or names.is_probe_heading(heading)
    return bool(known) or headings.is_about_probes(heading)


def _is_summary(name: str, file: InputFile) -> bool:
    """A spreadsheet's row or column of totals, which would pass for a probe or a sample."""
    found = name.lower() in _SUMMARIES
    if found:
        file.warn(
            Code.PART_IGNORED,
            f"{name!r} in {file.name} is taken for a summary of the others, and ignored.",
        )
    return found


def _read_body(
    table: Table,
    key: int,
    numeric: Sequence[int],
    wanted: Sequence[int],
    in_rows: bool,
    source: Source,
) -> _Body:
    """The rows' names, their values, and the ``wanted`` columns as fields or as symbols."""
    file, clean = table.file, tidy if in_rows else symbols.clean_symbols
    texts: dict[int, list[str]] = {index: [] for index in wanted}
    found, values = [], Values(file, table.delimiter, source.decimal)
    span = slice(numeric[0], numeric[-1] + 1)
    pick: Callable[[list[str]], Sequence[str]]
    pick = itemgetter(span) if span.stop - span.start == len(numeric) else itemgetter(*numeric)
    for number, cells in table.rows(may_be_short=False):
        name = tidy(cells[key])
        if _is_summary(name, file) or (key and _is_summary(tidy(cells[0]), file)):
            continue
        if not name and not any(re.search(r"\d", cell) and is_value(cell) for cell in pick(cells)):
            file.warn(
                Code.PART_IGNORED,
                f"{file.name}, line {number}, is ignored: it has neither name nor values.",
            )
            continue
        found.append(name)
        values.add(number, pick(cells))
        for index, column in texts.items():
            column.append(clean(cells[index]))
        shape = len(found), len(numeric)
        limits.check_shape(file.name, *(shape if in_rows else shape[::-1]))
    return _Body(found, values.take().reshape(len(found), len(numeric)), texts)


def _fields(
    table: Table, fields: Sequence[tuple[str, Sequence[str]]], source: Source
) -> dict[str, tuple[str, ...]]:
    titles = names.numbered((name or "unnamed" for name, _ in fields), "_", caseless)
    return {
        title: tuple(with_decimal_points(cells, table.delimiter, source.decimal))
        for title, (_, cells) in zip(titles, fields, strict=True)
    }


def _check_probes(layout: Layout, key: int, probes: Sequence[str], source: Source) -> None:
    file = layout.table.file
    if layout.n_probes not in (None, len(probes)):
        file.warn(
            Code.DECLARED_SIZE,
            f"{file.name} has {len(probes):,} probes, but declares {layout.n_probes:,}. Unless it "
            "was edited, it is truncated or damaged.",
        )
    if not source.name_column and row_names.are_descriptions(probes):
        file.warn(
            Code.PROBE_NAMES,
            f"The probe names of {file.name}, under {layout.table.header[key]!r}, look like "
            f"descriptions ({listing(probes, 2)}). --name-column names another column.",
        )


def _check_has_values(table: Table, key: int, numeric: Sequence[int]) -> None:
    if len(numeric) >= (1 if names.is_probe_heading(table.header[key]) else 2):
        return
    if symbols.symbol_columns(table.header[1:], None, ""):
        raise not_a_series(table.file.name, sum(1 for _ in table.rows(may_be_short=True)))
    raise InputError(
        f"{table.file.name} is no expression matrix or GEO series: it needs a column of names and "
        f"several of numbers. Its columns are: {listing(filter(None, table.header))}; with "
        f"numbers: {listing(table.header[i] for i in numeric)}. A sample sheet goes with --samples."
    )
