"""Sample sheets: read one, and join its rows to a series' samples."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from pipeline.base.errors import InputError
from pipeline.base.labels import all_numbers, bare_name, blank_missing, caseless, listing, tidy
from pipeline.base.notices import Code, Notice
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.ingest.files import limits, names
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.files.values import Mark, decimal_mark, is_value, parse
from pipeline.ingest.tables import sdrf
from pipeline.ingest.tables.cls import read_cls
from pipeline.ingest.tables.table import open_table


@dataclass(frozen=True)
class Sheet:
    """A sample sheet as text: a row for each sample, and a column for each field."""

    name: str
    header: Sequence[str]  # "" above R's row names
    rows: Sequence[Sequence[str]]
    is_ordered: bool = False  # True if its format has no names, and follows the samples' order

    @classmethod
    def of_columns(cls, name: str, columns: Mapping[str, Sequence[str]]) -> "Sheet":
        return cls(name, list(columns), list(zip(*columns.values(), strict=True)))

    def goes_by_position(self, source: Source) -> bool:
        return self.is_ordered or source.match == "position"

    def columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.rows, strict=True))

    def count_known(self, candidates: Collection[str]) -> int:
        """How many of the candidates one column names."""
        return max(self._known_by_column(candidates))

    def naming_column(self, candidates: Collection[str]) -> int:
        """The column that names the most of the candidates; on a tie, one headed `sample`."""
        counts = self._known_by_column(candidates)
        is_headed = list(map(names.is_sample_heading, self.header))
        return max(range(len(counts)), key=lambda index: (counts[index], is_headed[index]))

    def _known_by_column(self, candidates: Collection[str]) -> list[int]:
        keys = Counter(map(names.stem, set(candidates) - {""}))
        return [sum(keys[key] for key in set(map(names.stem, set(c)))) for c in self.columns()]


def read_sheet(file: InputFile, samples: Collection[str], mark: Mark | None) -> Sheet:
    """`samples` are names that may occur in it; they tell its header from its first row."""
    if labels := read_cls(file):
        return replace(Sheet.of_columns(file.name, labels), is_ordered=True)
    known = {names.stem(name) for name in samples if not names.is_sample_heading(name)} - {""}

    def is_data(cells: Sequence[str]) -> bool:
        return cells[0].strip().isdigit() or any(names.stem(cell) in known for cell in cells)

    table = open_table(file, is_data)
    rows = []
    for _, cells in table.rows(may_be_short=True):
        rows.append([tidy(cell) for cell in cells])
        limits.check_shape(file.name, len(rows), 0)
    sheet = Sheet(file.name, table.header, rows)
    if sum(names.stem(cell) in known for cell in sheet.header) > max(2, sheet.count_known(known)):
        header, *body = zip(sheet.header, *sheet.rows, strict=True)  # one column a sample
        sheet = Sheet(file.name, header, body)
    columns = [with_decimal_points(cells, table.delimiter, mark) for cells in sheet.columns()]
    return replace(sheet, rows=list(zip(*columns, strict=True)))


def with_decimal_points(cells: Sequence[str], delimiter: str, mark: Mark | None) -> Sequence[str]:
    """A column of numbers such as 1,5 or 1,234.5 in plain form; any other column as it is."""
    present = blank_missing(cells)
    if all_numbers(present) or not all(map(is_value, present)):
        return cells
    if (mark := mark or decimal_mark(present, delimiter)) is None:
        return cells
    numbers = [parse(cell, mark) for cell in present]
    if None in numbers:
        return cells
    return [
        str(number).removesuffix(".0") if re.search(r"\d", cell) else cell
        for number, cell in zip(numbers, cells, strict=True)
    ]


def join_sheet(series: Series, sheet: Sheet, source: Source) -> Series:
    """The series with the sheet's fields, which replace its own of the same name."""
    notices, key = [], None
    if sheet.goes_by_position(source):
        if len(sheet.rows) != len(series.samples):
            raise InputError(
                f"{sheet.name} has {len(sheet.rows)} rows, but there are {len(series.samples)} "
                "samples, so they cannot be matched by position."
            )
        rows: Sequence[int | None] = range(len(sheet.rows))
        notices.append(
            Notice(
                Code.SAMPLE_MATCHING,
                f"The rows of {sheet.name} were matched to the samples by position.",
            )
        )
    else:
        sheet = replace(sheet, rows=list(dict.fromkeys(map(tuple, sheet.rows))))
        if sdrf.is_sdrf(sheet.header):
            sheet, how = _merge_sdrf(sheet, series.samples)
            notices += how
        key, rows = _match_rows(series, sheet)
        if None in rows and any(map(names.is_path, series.samples)):
            key, rows, how = _match_paths(series, sheet, key, rows)
            notices += how
        notices += _check_match(series, sheet, key, rows, source.match == "partial")

    columns = [
        (heading, cells)
        for index, (heading, cells) in enumerate(zip(sheet.header, sheet.columns(), strict=True))
        if (heading or (index and any(cells)))
        and not (index == key and bare_name(heading) in ("", "sample"))
    ]
    headings = names.numbered((heading or "unnamed" for heading, _ in columns), "_", caseless)
    added = {
        heading: tuple("" if row is None else cells[row] for row in rows)
        for heading, (_, cells) in zip(headings, columns, strict=True)
    }
    replaced = set(map(caseless, added))
    kept = {name: texts for name, texts in series.fields.items() if caseless(name) not in replaced}
    return replace(series, fields=added | kept).with_notices(*notices)


def _merge_sdrf(sheet: Sheet, samples: Sequence[str]) -> tuple[Sheet, list[Notice]]:
    """With one row for each of these samples, and a warning if they had several."""
    key, known = sheet.naming_column(samples), set(map(names.stem, samples))
    ours = [row for row in sheet.rows if names.stem(row[key]) in known]
    if not (merged := sdrf.one_row_each(sheet.header, ours, key)):
        return sheet, []
    return replace(sheet, header=merged.header, rows=merged.rows), [
        Notice(Code.SAMPLE_MATCHING, f"{sheet.name} {merged.how}")
    ]


def _match_rows(series: Series, sheet: Sheet) -> tuple[int, list[int | None]]:
    """The column that names the samples, and each sample's row."""
    aliases = [series.samples, *([series.fields["title"]] if "title" in series.fields else [])]
    matches = [
        (index, names.match_samples(alias, cells))
        for alias in aliases
        for index, cells in enumerate(sheet.columns())
    ]

    def preference(match: tuple[int, list[int | None]]) -> tuple[int, bool, bool]:
        heading = sheet.header[match[0]]
        return -match[1].count(None), names.is_sample_heading(heading), bool(heading)

    best = max(matches, key=preference)
    if set(best[1]) == {None}:  # perhaps because a column names every sample twice
        return sheet.naming_column(series.samples), best[1]
    rivals = [
        match for match in matches if preference(match) == preference(best) and match[1] != best[1]
    ]
    if rivals and None not in best[1]:
        raise InputError(
            f"In {sheet.name}, the columns {sheet.header[best[0]]!r} and "
            f"{sheet.header[rivals[0][0]]!r} both name the samples, in different orders. "
            "Call the right one 'sample'."
        )
    return best


def _match_paths(
    series: Series, sheet: Sheet, key: int, rows: Sequence[int | None]
) -> tuple[int, Sequence[int | None], list[Notice]]:
    """As `_match_rows`, if more samples match by a name inside their path; and a warning."""
    columns = sheet.columns()
    matches = [names.match_within_paths(series.samples, cells) for cells in columns]
    is_headed = list(map(names.is_sample_heading, sheet.header))
    best = min(range(len(columns)), key=lambda i: (matches[i].count(None), not is_headed[i]))
    if matches[best].count(None) >= rows.count(None):
        return key, rows, []
    pairs = (
        f"{columns[best][row]} in {path}"
        for path, row in zip(series.samples, matches[best], strict=True)
        if row is not None
    )
    how = Notice(
        Code.SAMPLE_MATCHING,
        f"The names in {sheet.name} were found inside the samples' file names: "
        f"{listing(pairs, 2)}.",
    )
    return best, matches[best], [how]


def _check_match(
    series: Series, sheet: Sheet, key: int, rows: Sequence[int | None], partial: bool
) -> list[Notice]:
    listed = sheet.columns()[key]
    absent = [name for name, row in zip(series.samples, rows, strict=True) if row is None]
    used = set(rows)
    spare = [name for row, name in enumerate(listed) if row not in used and name]
    counts = Counter(map(caseless, spare))
    if twice := [name for name in absent if counts[caseless(name)] > 1]:
        raise InputError(
            f"{sheet.name} has differing rows for {listing(twice)}, in its column "
            f"{sheet.header[key]!r}. Keep one of each."
        )
    if len(absent) == len(rows):
        raise InputError(
            f"No column of {sheet.name} names the samples. The samples are {listing(absent, 4)}; "
            f"the sheet has the columns {listing(sheet.header)}, and its rows start with "
            f"{listing((row[0] for row in sheet.rows), 4)}. Add a column of sample names, or use "
            "--match position if the rows are in the samples' order."
        )
    if set(map(caseless, absent)) & set(map(caseless, sheet.header)):
        raise InputError(f"{sheet.name} has no header. Add a first row that names its columns.")
    lacking = (
        f"{len(absent)} of the {len(rows)} samples are not in {sheet.name}: {listing(absent)}."
    )
    extra = f"{len(spare)} rows of {sheet.name} name no sample of the series: {listing(spare)}."
    if absent and not partial:
        raise InputError(
            f"{lacking} {extra + ' ' if spare else ''}Correct the names, or use --match partial "
            "to go on with the samples that match. If they are no samples, choose the table's "
            "columns with --value-columns."
        )
    notices = []
    if absent:
        notices.append(Notice(Code.UNMATCHED_SAMPLES, lacking, tuple(absent)))
    if spare:
        notices.append(Notice(Code.UNMATCHED_SAMPLES, extra))
    return notices
