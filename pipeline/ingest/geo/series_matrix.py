"""GEO's series matrix: attributes with one cell a sample, then one table of all values."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from pipeline.base.errors import InputError
from pipeline.base.labels import listing, tidy
from pipeline.base.notices import Code
from pipeline.data.demo import SIMULATED_TYPE
from pipeline.data.series import Series
from pipeline.ingest.files import limits, names
from pipeline.ingest.files.delimited import split_rows, unquote
from pipeline.ingest.files.text import InputFile, Line
from pipeline.ingest.files.unpack import truncated
from pipeline.ingest.files.values import Mark, Values
from pipeline.ingest.geo.characteristics import is_wanted, sample_fields

_ATTRIBUTE = re.compile(r'\s*"?!(series|sample)_([^\s",;]+)"? *([\t,;]?)(.*)', re.I | re.S)
_END = re.compile(r'\s*"?!series_matrix_table_end', re.I)


@dataclass
class Header:
    """All that stands above the table."""

    delimiter: str = "\t"
    series: list[tuple[str, str]] = field(default_factory=list)
    samples: list[tuple[str, list[str]]] = field(default_factory=list)

    def about_series(self, key: str) -> list[str]:
        return [value for name, value in self.series if name == key]

    def about_samples(self, key: str) -> list[str]:
        return next((cells for name, cells in self.samples if name == key), [])

    def fields(self, order: Sequence[int]) -> dict[str, tuple[str, ...]]:
        return sample_fields([[(key, cells[i]) for key, cells in self.samples] for i in order])

    def platform(self) -> str | None:
        found = set(self.about_samples("platform_id") or self.about_series("platform_id"))
        return found.pop() if len(found) == 1 else None


def read_header(file: InputFile, lines: Iterator[Line]) -> Header:
    """Reads `lines` up to and including the marker that begins the table."""
    header = Header()
    attributes: list[tuple[int, str, str, list[str]]] = []
    pieces: list[str] = []
    for number, text in lines:
        if not (match := _ATTRIBUTE.match(text)):
            if text.strip(" \t,;"):
                pieces.append(text)  # a cell with a line break in it
            continue
        scope, key, delimiter, rest = match[1].lower(), match[2].lower(), match[3], match[4]
        if key == "matrix_table_begin":
            break
        header.delimiter, pieces = delimiter or header.delimiter, [rest]
        if scope == "series" or is_wanted(key) or key in ("geo_accession", "data_row_count"):
            attributes.append((number, scope, key, pieces))
    else:
        raise truncated(file.name, "it ends before !series_matrix_table_begin")

    rows = []
    for number, scope, key, pieces in attributes:
        cells = _cells(" ".join(pieces), header.delimiter)
        if scope == "series":
            header.series.append((key, tidy(" ".join(cells))))
        else:
            rows.append((number, key, cells))
    accessions = next((cells for _, key, cells in rows if key == "geo_accession"), None)
    width = _width(accessions) if accessions else max((_width(r[2]) for r in rows), default=0)
    limits.check_shape(file.name, width, 0)
    for number, key, cells in rows:
        # A cell too few or too many would give every later sample its neighbour's label.
        if len(cells) < width or any(cells[width:]):
            if not key.startswith("characteristics") and key != "title":
                file.warn(
                    Code.PART_IGNORED,
                    f"{file.name}, line {number}, is ignored: it has not one cell a sample.",
                )
                continue
            raise InputError(
                f"{file.name}, line {number}, has {len(cells)} cells for {width} samples. "
                "Download the file again, or correct the line."
            )
        header.samples.append((key, cells[:width]))
    return header


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _cells(text: str, delimiter: str) -> list[str]:
    # GEO quotes every cell, and escapes neither the quotes nor the tabs inside one.
    if delimiter == "\t" and re.fullmatch(r'".*"', text.strip(" "), re.S):
        cells = text.strip(" ")[1:-1].split('"\t"')
        if not any('"\t' in cell or '\t"' in cell for cell in cells):
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in next(split_rows(iter([(0, text)]), delimiter))[1]]


def no_values(name: str, n_samples: int, about_series: Callable[[str], list[str]]) -> InputError:
    """``about_series`` gives the values of an attribute of the series."""
    files = [url.rsplit("/", 1)[-1] for url in about_series("supplementary_file") if "/" in url]
    is_sequencing = any("sequencing" in kind.lower() for kind in about_series("type"))
    why = ", as is usual for sequencing" if is_sequencing else ""
    where = (
        f"They may be in its supplementary files: {listing(files)}. Give the accession with "
        "--supplementary 'PATTERN', or download one and name it."
        if files
        else "They may be in the supplementary files of its samples"
        + (", or in SRA." if is_sequencing else ".")
    )
    return InputError(
        f"{name} describes {n_samples} samples but holds no expression values: its table is "
        f"empty (0 probes){why}. {where}"
    )


def read_series_matrix(file: InputFile, mark: Mark | None) -> Series:
    """Read GEO's series matrix format. ``mark`` is the decimal mark, if the user gave one."""
    lines = file.lines()
    header = read_header(file, lines)
    rows = split_rows(_table_lines(file, lines, header.delimiter), header.delimiter)
    headings = [unquote(cell) for cell in next(rows, (0, [""]))[1][1:]]
    samples = names.distinct_samples(headings[: _width(headings)], file)

    probes, values, n = [], Values(file, header.delimiter, mark), len(samples)
    for number, cells in rows:
        if len(cells) != n + 1 and (len(cells) <= n or any(cells[n + 1 :])):
            raise truncated(file.name, f"line {number} has {len(cells) - 1} values, not {n}")
        probes.append(cells[0].strip())
        values.add(number, cells[1 : n + 1])
        limits.check_shape(file.name, n, len(probes))
    if not probes or not samples:
        n = n or len(header.about_samples("geo_accession"))
        raise no_values(file.name, n, header.about_series)

    declared = [int(cell) for cell in header.about_samples("data_row_count") if cell.isdecimal()]
    if max(declared, default=0) > len(probes):
        file.warn(
            Code.DECLARED_SIZE,
            f"{file.name} has {len(probes):,} rows, but declares {max(declared):,}.",
        )
    return Series(
        expression=values.take().reshape(len(probes), n).T.copy(),
        samples=samples,
        probes=names.distinct_probes(probes, file),
        symbols=("",) * len(probes),
        fields=header.fields(_column_order(file, header, samples)),
        title=" ".join(header.about_series("title")),
        simulated=SIMULATED_TYPE in header.about_series("type"),
    )


def _table_lines(file: InputFile, lines: Iterator[Line], delimiter: str) -> Iterator[Line]:
    for line in lines:
        if _END.match(line[1]):
            # Reading on to the end also checks the checksum of a compressed file.
            if any([_ATTRIBUTE.match(text) for _, text in lines]):
                raise InputError(f"{file.name} holds several series matrices. Split it.")
            return
        if line[1].strip(" " + delimiter):
            yield line
    raise truncated(file.name, "it ends before !series_matrix_table_end")


def _column_order(file: InputFile, header: Header, samples: Sequence[str]) -> list[int]:
    """For each column of the table, its place among the attributes' cells."""
    described = header.about_samples("geo_accession")
    order = [place for place in names.match_names(samples, described) if place is not None]
    if len(order) == len(samples):
        return order
    if order or (header.samples and len(header.samples[0][1]) != len(samples)):
        raise InputError(
            f"The table of {file.name} has the samples {listing(samples, 4)}, which are not those "
            f"described above it ({listing(described, 4)}). Download the file again."
        )
    if described:
        file.warn(
            Code.SAMPLE_MATCHING,
            f"The columns of {file.name} were renamed; its fields are matched by position.",
        )
    return list(range(len(samples)))
