"""A platform's table, from GEO or from the user, as one symbol for each probe."""

import re
from collections.abc import Iterable, Sequence

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, listing
from pipeline.base.notices import Code, Notice
from pipeline.ingest.files import soft
from pipeline.ingest.files.delimited import unquote
from pipeline.ingest.files.names import is_probe_heading
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.tables import symbols
from pipeline.ingest.tables.table import Table, open_table

_VERSIONED = re.compile(r"(ens[a-z]*\d+|[nx][mr]_\d+)\.\d+(_par_y)?")  # Ensembl's and RefSeq's


class Annotation:
    """Of a platform's table, only the probe names and the columns that may hold symbols."""

    def __init__(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        chosen: str | None,
        key: int = 0,
    ) -> None:
        self.name, self.header = name, header
        self.probes: list[str] = []
        readers = dict.fromkeys(symbols.symbol_columns(header, chosen, name), symbols.clean_symbols)
        if not chosen:
            readers |= dict.fromkeys(
                symbols.transcript_columns(header), symbols.symbols_of_transcripts
            )
        columns: dict[int, list[str]] = {index: [] for index in readers}
        for cells in rows:
            self.probes.append(unquote(cells[key]))
            for index, read in readers.items():
                columns[index].append(read(cells[index]) if index < len(cells) else "")
        self.symbols = symbols.best_symbols([(header[i], c) for i, c in columns.items()], chosen)

    def symbols_of(self, probes: Sequence[str]) -> tuple[tuple[str, ...], list[Notice]]:
        """One symbol a probe, and warnings. An error if the table is of no use for them."""
        if self.symbols is None:
            raise InputError(
                f"{self.name} has no column of gene symbols among {listing(self.header, 20)}. "
                "Name one with --symbol-column, or give another --platform."
            )
        table: dict[str, str] = {}
        for probe, symbol in zip(self.probes, self.symbols, strict=True):
            # Bioconductor and BioMart give a probe one row for each of its symbols.
            table[probe] = symbols.merged(table[probe], symbol) if probe in table else symbol
        found = [table.get(probe) for probe in probes]
        if None in found:
            table = {_unversioned(probe): symbol for probe, symbol in table.items()}
            for place, probe in enumerate(probes):
                if found[place] is None:
                    first_copy = _unversioned(probe.rpartition("#")[0] or probe)
                    found[place] = table.get(_unversioned(probe), table.get(first_copy))
        absent = found.count(None)
        if absent == len(probes):
            raise InputError(
                f"{self.name} lists none of the probes: it has {listing(self.probes, 3)}, and the "
                f"series has {listing(probes, 3)}. Give the series' own --platform."
            )
        warning = Notice(
            Code.UNANNOTATED_PROBES,
            f"{absent:,} of {len(probes):,} probes are not in {self.name}, so have no symbol.",
        )
        return tuple(symbol or "" for symbol in found), [warning] if absent else []


def _unversioned(probe: str) -> str:
    """In lower case, and ENSG00000141510 for ENSG00000141510.16."""
    match = "." in probe and _VERSIONED.fullmatch(probe.casefold())
    return match[1] if match else probe.casefold()


def from_entity(entity: soft.Entity, name: str, chosen: str | None) -> Annotation:
    """The annotation in a SOFT record's table. ``chosen`` is the user's column of symbols."""
    rows = (text.split("\t") for _, text in entity.rows)
    return Annotation(name, entity.header, rows, chosen)


def read_platform(file: InputFile, probes: Sequence[str], chosen: str | None) -> Annotation:
    """Read a platform table, in SOFT or any other form. ``probes`` identify its key column."""
    if soft.geo_format(file) == "soft":
        for entity in soft.entities(file):
            if entity.header and entity.kind in ("platform", "annotation", "dataset", ""):
                return from_entity(entity, file.name, chosen)
        raise InputError(f"{file.name} holds no platform table. Give another --platform.")
    known = set(probes)
    table = open_table(file, lambda cells: cells[0].strip() in known)
    rows = (cells for _, cells in table.rows(may_be_short=True))
    return Annotation(file.name, table.header, rows, chosen, _probe_column(table, known))


def _probe_column(table: Table, probes: set[str]) -> int:
    known = set(map(_unversioned, probes))

    def preference(index: int) -> tuple[bool, bool, bool]:
        heading, cells = table.header[index], table.column(index)
        # Row numbers and gene identifiers match probes named 1, 2, 3 by chance.
        named_alike = any(_unversioned(cell) in known and not cell.isdigit() for cell in cells)
        is_id = bare_name(heading) in ("id", "idref")
        return named_alike, is_id, is_probe_heading(heading) and "probe" in bare_name(heading)

    return max(range(len(table.header)), key=preference)


def not_a_series(name: str, n_probes: int) -> InputError:
    return InputError(
        f"{name} is a platform table ({n_probes:,} probes) with no expression values, not a "
        "series. Give a series as SOURCE, and this as its --platform."
    )
