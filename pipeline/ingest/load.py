"""Any source to a `Series`."""

import gzip
import hashlib
import io
from pathlib import Path

import pandas as pd

from pipeline.demo import demo_files
from pipeline.ingest.source import DEMO, Source
from pipeline.series import Series
from pipeline.store import read_series, stored_digest


def _files(source: Source) -> tuple[Path, Path | None, Path | None]:
    if source.location == DEMO:
        matrix, platform = demo_files()
        return matrix, None, platform
    return (
        Path(source.location),
        Path(source.samples) if source.samples else None,
        Path(source.platform) if source.platform else None,
    )


def fingerprint(source: Source, refresh: bool = False) -> str:
    if Path(source.location).is_dir():
        return stored_digest(source.location)
    return hashlib.sha256(b"".join(f.read_bytes() for f in _files(source) if f)).hexdigest()


def _table(path: Path) -> tuple[list[str], io.StringIO]:
    data = path.read_bytes()
    lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("latin-1")
    rows = lines.splitlines()
    return rows, io.StringIO("\n".join(row for row in rows if row[:1] not in "!^#"))


def load_series(source: Source, refresh: bool = False) -> Series:
    if Path(source.location).is_dir():
        return read_series(source.location)
    matrix, sheet, platform = _files(source)
    lines, text = _table(matrix)
    table = pd.read_csv(text, sep="\t", index_col=0)
    probes, fields = tuple(map(str, table.index)), {}
    for line in lines:
        if line.startswith("!Sample_characteristics"):
            pairs = [cell.strip('"').partition(": ") for cell in line.split("\t")[1:]]
            fields[pairs[0][0]] = tuple(pair[2] for pair in pairs)
    if sheet:
        rows = pd.read_csv(sheet, sep="\t", dtype=str, index_col=0).loc[table.columns].fillna("")
        fields |= {name: tuple(rows[name]) for name in rows}
    symbols = {}
    if platform:
        rows = pd.read_csv(_table(platform)[1], sep="\t", dtype=str, index_col=0)
        symbols = rows["Gene Symbol"].dropna().to_dict()
    return Series(
        table.to_numpy(float).T.copy(),
        tuple(table.columns),
        probes,
        tuple(symbols.get(probe, "") for probe in probes),
        fields,
        simulated=source.location == DEMO,
    )
