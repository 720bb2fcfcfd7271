"""The layouts in which tools write a matrix. Each has one recogniser in `LAYOUTS`.

A recogniser looks at the first rows of a file. It returns None unless the layout is its own, and
otherwise the table of values with whatever else the layout says. To read a new layout, add one.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, caseless, listing, tidy
from pipeline.base.notices import Code
from pipeline.ingest.files.delimited import Row
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.files.values import is_value
from pipeline.ingest.matrix.headings import is_measure
from pipeline.ingest.tables.table import Preview, Table, find_header, preview, table_at

_RAW_FILES = {
    r"feparams\t": "the raw file of one Agilent array, from Feature Extraction",
    r"atf\t[\d.,]+$|type=genepix": "a GenePix file of one array",
    r"begin\sheader$": "the raw file of one array, from ScanArray or ImaGene",
    r"# ?software=(nimblescan|deva)": "the raw file of one NimbleGen array",
}
_TOP_ROWS = 12  # a layout's mark may stand below a few titles
_SECTION = re.compile(r"\[[\w ]+\]")
_PROFILE = re.compile(r"\[(sample|group) \w+ profile\]", re.IGNORECASE)
_MAGE_TAB_CORNER = re.compile(r"(hybridi[sz]ation|scan|assay|normali[sz]ation)(ref|name)")
_GCT_MISSING = ("na", "-666")


@dataclass
class Layout:
    """A table of values, and what its layout tells. Columns are given by their index."""

    table: Table
    samples_in_columns: bool = False  # True if the layout says so, and False if it leaves that open
    name_column: int | None = None
    annotation: range = range(0)  # the columns that describe the probes, even if with numbers
    fields: list[tuple[str, list[str]]] = field(default_factory=list)  # with a cell for each column
    measures: dict[int, tuple[str, str]] = field(default_factory=dict)  # (sample, measure)
    n_probes: int | None = None  # as declared


def open_matrix(file: InputFile) -> Layout:
    """The table of values in a file: by a known layout, or else below its titles and comments."""
    start = preview(file)
    for recognise in LAYOUTS:
        if layout := recognise(start):
            return layout
    return Layout(find_header(start, _is_data))


def _is_data(cells: Sequence[str]) -> bool:
    numbers = [cell for cell in cells[1:200] if cell.strip() and is_value(cell)]
    return 2 * len(numbers) >= sum(bool(cell.strip()) for cell in cells[1:200]) > 0


def _words(cells: Sequence[str]) -> list[str]:
    """The cells that are not empty, in lower case. A spreadsheet pads a row with empty ones."""
    return [caseless(cell) for cell in cells[:200] if cell.strip()]


def _find(start: Preview, pattern: str) -> int | None:
    """The first of the top rows that starts with the pattern, its cells being joined by tabs."""
    texts = ("\t".join(_words(cells[:6])) for _, cells in start.rows[:_TOP_ROWS])
    return next((at for at, text in enumerate(texts) if re.match(pattern, text)), None)


def _raw_scan(start: Preview) -> None:
    """What a scanner's program writes for one array. It is not read."""
    for pattern, what in _RAW_FILES.items():
        if _find(start, pattern) is not None:
            raise InputError(
                f"{start.file.name} is {what}. A normalised table of all arrays is needed, with a "
                "column for each: the series matrix from GEO, or one made with limma."
            )


def _gct(start: Preview) -> Layout | None:
    """`#1.2` or `#1.3`, the shape, and the header. In 1.3, rows about the samples follow."""
    at = _find(start, r"#1[.,][23]$")
    if at is None or len(start.rows) < at + 4:
        return None
    shape = " ".join(_words(start.rows[at + 1][1])).split()
    if len(shape) not in (2, 4) or not all(map(str.isdecimal, shape)):
        return None
    n_probes, n_samples, n_annotations, n_fields = map(int, [*shape, "1", "0"][:4])
    table = table_at(start, at + 2)
    if (width := 1 + n_annotations + n_samples) != len(table.header):
        mismatch = (
            f"{start.file.name} is a GCT file whose line {start.rows[at + 1][0]} declares {width} "
            f"columns in all, but whose header has {len(table.header)}."
        )
        if len(shape) == 4:
            raise InputError(f"{mismatch} Correct that line: it tells which columns are samples.")
        start.file.warn(Code.DECLARED_SIZE, mismatch)
        return Layout(find_header(start, _is_data), True, n_probes=n_probes)
    fields = [
        (tidy(cells[0]), ["" if caseless(cell) in _GCT_MISSING else tidy(cell) for cell in cells])
        for cells in table.take_rows(n_fields)
    ]
    return Layout(table, True, 0, range(1, 1 + n_annotations), fields, n_probes=n_probes)


def _res(start: Preview) -> Layout | None:
    """GenePattern's RES: a call without a heading after each value, and two rows to pass over."""
    at = _find(start, r"description\taccession\t")
    if at is None:
        return None
    header = [tidy(cell) for cell in start.rows[at][1]]
    samples = list(filter(None, header[2::2]))
    if not header[0] or any(header[3::2]) or len(samples) < 2:
        return None
    header = [*header[:2], *chain.from_iterable((sample, "call") for sample in samples)]
    below, n_probes = start.rows[at + 1 :], None
    for place, (_, cells) in enumerate(below[:2]):  # the samples' descriptions, and the row count
        if cells[0].strip().isdecimal() and len(_words(cells)) == 1:
            below, n_probes = below[place + 1 :], int(cells[0])
    table = Table.of_rows(start, header, chain(below, start.rest))
    return Layout(table, True, name_column=1, n_probes=n_probes)


def _genome_studio_report(start: Preview) -> Layout | None:
    """Illumina's final report: sections under `[Header]`, `[Sample Probe Profile]` and so on."""
    if _find(start, r"\[header\]$") is None:
        return None
    has_profile = any(_PROFILE.fullmatch(_section(cells)) for _, cells in start.rows)
    if not has_profile and _find(start, r"[gb]sgx version") is None:
        return None
    rows, file = chain(start.rows, start.rest), start.file

    def until_next_section(profile: str) -> Iterator[Row]:
        for row in rows:
            if section := _section(row[1]):
                file.warn(
                    Code.PART_IGNORED,
                    f"Only {profile} of {file.name} is read, and not {section} below it.",
                )
                return
            yield row

    sections = []
    for section in filter(None, (_section(cells) for _, cells in rows)):
        if _PROFILE.fullmatch(section):
            profile = Preview.of_rows(file, start.delimiter, until_next_section(section))
            return Layout(find_header(profile, _is_data), True)
        sections.append(section)
    raise InputError(
        f"{file.name} is a GenomeStudio report without a [Sample Probe Profile]: it has "
        f"{listing(sections)}. Export the report with that table."
    )


def _section(cells: Sequence[str]) -> str:
    """The title in brackets, if the row is one."""
    first = tidy(next(cell for cell in cells if cell.strip()))
    return first if _SECTION.fullmatch(first) else ""


def _class_rows(start: Preview) -> Layout | None:
    """`#NAME` before the samples, then `#CLASS` or `#CLASS:field` rows, as NetworkAnalyst has."""
    at = _find(start, r"#class(:[^\t]*)?\t.*\t")
    if not at or len(_words(start.rows[at - 1][1])) < 3:
        return None
    table, fields = table_at(start, at - 1), []
    while caseless(table.head[0][1][0]).startswith("#class"):
        (cells,) = table.take_rows(1)
        name = tidy(cells[0].partition(":")[2]) or tidy(cells[0]).strip("#:")
        fields.append((name, [tidy(cell) for cell in cells]))
    return Layout(table, True, name_column=0, fields=fields)


def _two_header_rows(start: Preview) -> Layout | None:
    """The samples' names above a row that names the measures, as in MAGE-TAB."""
    for at in range(min(_TOP_ROWS, len(start.rows) - 2)):
        upper, lower, data = (cells for _, cells in start.rows[at : at + 3])
        if _is_data(lower):
            return None
        margin = next(index for index, cell in enumerate(lower) if cell.strip())
        heads_probes = margin < len(data) and data[margin].strip() and not any(data[:margin])
        if heads_probes and _are_samples_and_measures(_words(upper), _words(lower)):
            return _under_both_rows(start, at, margin)
    return None


def _are_samples_and_measures(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Unlike a title above a header, the upper row has a name for each repetition of a measure."""
    if len(upper) < 2 or len(lower) < 3 or any(map(is_value, lower)):
        return False
    if _MAGE_TAB_CORNER.fullmatch(bare_name(upper[0])):
        return True
    repeats = [count for count in Counter(lower[1:]).values() if count > 1]
    are_measures = lower[0].endswith(" ref") or any(map(is_measure, lower[1:]))
    has_no_names = bool(repeats) and len(lower) - 1 - sum(repeats) < max(repeats)
    return are_measures and has_no_names and len(set(upper)) >= max(repeats)


def _under_both_rows(start: Preview, at: int, margin: int) -> Layout:
    table = table_at(start, at + 1)
    upper = [tidy(cell) for cell in start.rows[at][1][margin:]] + [""] * len(table.header)
    copies, pairs, sample = Counter(table.header), {}, ""
    for index, measure in list(enumerate(table.header))[1:]:
        # A name that spans several columns stands above the first of them.
        sample = upper[index] or (sample if copies[measure] > 1 else "")
        if sample and measure:
            pairs[index] = sample, measure
    n_samples, n_measures = (len({pair[part] for pair in pairs.values()}) for part in (0, 1))
    has_several = n_measures > 1 and n_samples < len(pairs)
    for index, (sample, measure) in pairs.items():
        table.header[index] = f"{sample} {measure}" if has_several else sample
    return Layout(table, True, name_column=0, measures=pairs if has_several else {})


def _cluster(start: Preview) -> Layout | None:
    """Stanford's PCL and CDT: rows of array numbers (`AID`) and weights (`EWEIGHT`) come first."""
    at = _find(start, r"aid\tarry|eweight\t")
    if not at:
        return None
    table = table_at(start, at - 1)
    while caseless(table.head[0][1][0]) in ("aid", "eweight"):
        (cells,) = table.take_rows(1)
        start.file.warn(
            Code.PART_IGNORED,
            f"The row {cells[0]} of {start.file.name} is no probe, and is set aside.",
        )
    return Layout(table, True, name_column=int(caseless(table.header[0]) == "gid"))


LAYOUTS: tuple[Callable[[Preview], Layout | None], ...] = (
    _raw_scan,
    _gct,
    _res,
    _genome_studio_report,
    _class_rows,
    _cluster,
    _two_header_rows,
)
