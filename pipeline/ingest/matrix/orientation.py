"""Whether a table's samples are its columns or its rows."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.notices import Code
from pipeline.config.source import Source
from pipeline.ingest.files import names
from pipeline.ingest.files.values import parse_either
from pipeline.ingest.matrix.layouts import Layout, open_matrix
from pipeline.ingest.tables.sheet import Sheet
from pipeline.ingest.tables.table import Table

_SAMPLE_NAME = re.compile(
    r"(GSM|[SED]R[RSX])\d{3,}.*|(TCGA|GTEX|TARGET)[-.].+|.+\.(CEL|bam)(\.gz)?"
)
_PROBE_NAME = re.compile(
    r"ENS[A-Z]*[GT]\d{6,}.*|[A-Z]*\d{3,}\w*_[as]t|ILMN_\d+|A_\d+_P\d+|cg\d{8}|[NX][MR]_\d{6,}.*"
)
_MORE_THAN_ANY_COHORT = 5_000
_CLEARLY_MORE = 4  # a ratio of variances


def samples_in_rows(
    layout: Layout, key: int, numeric: Sequence[int], sheet: Sheet | None, source: Source
) -> bool:
    """The flag decides, then the sheet, the layout, the look of the names, the corner, the shape.

    ``key`` is the column of names, and ``numeric`` are the columns of numbers.
    """
    if source.samples_in:
        return source.samples_in == "rows"
    table = layout.table
    headings, corner = table.header[:key] + table.header[key + 1 :], table.header[key]
    if sheet and not sheet.goes_by_position(source):
        across, down = _share_listed(headings, sheet), _share_listed(table.column(key), sheet)
        if max(across, down) > 1.5 * min(across, down):
            return down > across
    if layout.samples_in_columns:
        return False
    across, down = _look(headings), _look(table.column(key))
    if across != down:
        in_rows = down > across
        if (names.is_probe_heading if in_rows else names.is_sample_heading)(corner):
            _warn(table, corner, in_rows, "going by their names")
        return in_rows
    if names.is_probe_heading(corner):
        return False
    fits_sheet = sheet is not None and len(sheet.rows) == len(headings)
    if names.is_sample_heading(corner):
        return _corner_heads_the_rows(table, corner, numeric, sheet)
    # There are more probes than samples.
    if fits_sheet or _count_rows(table, len(headings) + 1) > len(headings):
        return False
    if sheet:
        return True
    raise InputError(
        f"{table.file.name} has {len(headings):,} columns and no more rows, so its samples "
        "could be either. Give a sheet with --samples, or --samples-in rows or columns."
    )


def _corner_heads_the_rows(
    table: Table, corner: str, numeric: Sequence[int], sheet: Sheet | None
) -> bool:
    """`sample` heads a column of samples; but UCSC Xena puts it before a row of samples."""
    n_rows = _count_rows(table, max(_MORE_THAN_ANY_COHORT, len(numeric)) + 1)
    if sheet and len(sheet.rows) in (n_rows, len(numeric)):
        return len(sheet.rows) == n_rows
    # Genes differ in level far more than samples do.
    between_rows, between_columns = _variances_of_levels(table, numeric)
    rows_are_like_genes = between_rows > _CLEARLY_MORE * between_columns
    columns_are_like_genes = between_columns > _CLEARLY_MORE * between_rows
    is_tall, has_fields = n_rows > len(numeric), len(numeric) < len(table.header) - 1
    is_too_tall = is_tall and n_rows > _MORE_THAN_ANY_COHORT
    if is_too_tall and not columns_are_like_genes:
        _warn(table, corner, False, "going by its shape")
        return False
    if is_tall and rows_are_like_genes and not has_fields:
        _warn(table, corner, False, "going by its shape and its values")
        return False
    is_in_doubt = is_tall and not (has_fields or columns_are_like_genes)
    if is_in_doubt or is_too_tall or rows_are_like_genes:
        table.file.warn(
            Code.ORIENTATION,
            f"The rows of {table.file.name} are read as samples, because its first heading is "
            f"{corner!r}. If they are genes, give --samples-in columns.",
        )
    return True


def _warn(table: Table, corner: str, in_rows: bool, why: str) -> None:
    read, other = ("rows", "columns") if in_rows else ("columns", "rows")
    table.file.warn(
        Code.ORIENTATION,
        f"The {read} of {table.file.name} are read as samples, {why}, although its first heading "
        f"is {corner!r}. If that is wrong, give --samples-in {other}.",
    )


def _variances_of_levels(table: Table, numeric: Sequence[int]) -> tuple[float, float]:
    """The variance of the rows' means and of the columns'. Both are 0 if they tell nothing."""
    rows = [cells for _, cells in table.head if len(cells) > numeric[-1]]
    parsed = [[parse_either(cells[index]) for index in numeric[:300]] for cells in rows]
    values = np.ma.masked_invalid(np.arcsinh(np.array(parsed, dtype=float)))
    if len(rows) < 5 or len(numeric) < 2 or not values.count():
        return 0.0, 0.0
    if abs(values.mean()) < values.std() / 2:
        return 0.0, 0.0  # ratios and centred values have lost their levels
    row_means, column_means = values.mean(axis=1), values.mean(axis=0)
    noise = (values - row_means[:, None] - column_means).var()
    # Noise alone gives the means of the shorter side the larger variance.
    by_chance = noise / min(values.shape)
    return float(max(row_means.var(), by_chance)), float(max(column_means.var(), by_chance))


def _look(candidates: Sequence[str]) -> int:
    """1 if most of these names look like samples', -1 if like probes', and otherwise 0."""
    some = candidates[:50]
    for look, pattern in ((1, _SAMPLE_NAME), (-1, _PROBE_NAME)):
        if 2 * sum(bool(pattern.fullmatch(name)) for name in some) > len(some):
            return look
    return 0


def _count_rows(table: Table, most: int) -> int:
    rows = open_matrix(table.file).table.rows(may_be_short=True)
    return sum(1 for _ in islice(rows, most))


def _share_listed(candidates: Sequence[str], sheet: Sheet) -> float:
    share = sheet.count_known(candidates) / min(len(candidates), len(sheet.rows))
    # Probes named 1, 2, 3 match a sheet's row numbers too, so numbers count for less.
    return share / 2 if all(map(str.isdigit, filter(None, candidates))) else share
