"""Any source to a `Series`: locate its files, read each by its content, and join them."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import caseless, listing
from pipeline.base.notices import ABOUT_SYMBOLS, Code, Notice
from pipeline.config.source import NO_PLATFORM, Source
from pipeline.data import zarr_store
from pipeline.data.series import Series
from pipeline.ingest.files import soft
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.geo.sample_sheet import geo_sheet, header_as_sheet
from pipeline.ingest.geo.series_matrix import read_header, read_series_matrix
from pipeline.ingest.geo.soft_series import read_soft
from pipeline.ingest.locate import Inputs, locate
from pipeline.ingest.matrix.layouts import open_matrix
from pipeline.ingest.matrix.reader import candidate_samples, read_matrix
from pipeline.ingest.tables import symbols
from pipeline.ingest.tables.h5ad import read_h5ad
from pipeline.ingest.tables.platform import Annotation, read_platform
from pipeline.ingest.tables.sheet import Sheet, join_sheet, read_sheet

# Raising this makes every earlier run's inputs count as changed. Stored series need no raise,
# since their keys hold a digest of the code.
_READERS_VERSION = 1
_FOR_TABLES = ("value_columns", "name_column")  # newer than the first runs, so keyed only if set
_NO_SYMBOLS = Notice(
    Code.NO_SYMBOLS,
    "No gene symbols are known, so genes go by their probe names. --platform adds symbols.",
)


def fingerprint(source: Source, refresh: bool = False, *, inputs: Inputs | None = None) -> str:
    """A digest of all that decides what `load_series` returns. It downloads, but parses no table.

    `refresh` asks the server whether a cached download was re-issued. With `inputs`, which `locate`
    found earlier, nothing is looked for again.
    """
    inputs = inputs or locate(source, refresh)
    unset = {name for name in _FOR_TABLES if not getattr(source, name)}
    content = [
        _READERS_VERSION,
        zarr_store.stored_digest(inputs.values) if isinstance(inputs.values, str) else None,
        [(file.name, file.sha256, file.part) for file in inputs.files()],
        source.model_dump(exclude={"location", "samples", "platform", *unset}),
        source.chosen_platform(),
        source.platform == NO_PLATFORM,
    ]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def load_series(source: Source, refresh: bool = False, *, inputs: Inputs | None = None) -> Series:
    """Read the values, then join the sample fields and the gene symbols to them.

    The values stay as in the file: (n_samples, n_probes), NaN where missing. Whatever was noticed
    on the way is in the series' notices. `refresh` and `inputs` are as for `fingerprint`.
    """
    inputs = inputs or locate(source, refresh)
    series, own_annotation, sheet = _read_values(inputs, source)
    if np.isnan(series.expression).all():
        raise InputError(f"Every value in {source.location} is missing. Is it the right file?")
    if inputs.described_by:
        series = _add_geo_fields(series, inputs.described_by, source)
    if inputs.sheet:
        known = (*series.samples, *series.fields.get("title", ()))
        sheet = sheet or _read_sheet(inputs.sheet, known, source)
        series = join_sheet(series, sheet, source)
    series = _annotate(series, own_annotation, inputs, source)

    files = inputs.files()
    notices = [*(notice for file in files for notice in file.notices), *inputs.notices]
    notices += [*series.notices, *_content_warnings(series)]
    checksums = dict(series.checksums)
    if isinstance(inputs.values, str):
        checksums[inputs.values.rstrip("/").rsplit("/", 1)[-1]] = zarr_store.stored_digest(
            inputs.values
        )
    for file in files:  # a matrix and its sheet may have one name, in two folders
        taken = checksums.get(file.name, file.sha256) != file.sha256
        checksums[str(file.path) if taken else file.name] = file.sha256
    return replace(series, notices=tuple(dict.fromkeys(notices)), checksums=checksums)


def _read_values(inputs: Inputs, source: Source) -> tuple[Series, Annotation | None, Sheet | None]:
    """The series, the platform table in its file, and the sheet if that had to be read first."""
    file = inputs.values
    kind = "store" if isinstance(file, str) else _format(file)
    if kind != "table" and (source.value_columns or source.name_column):
        raise InputError(
            "--value-columns and --name-column apply to tables, and not to GEO's formats, h5ad "
            "files or stores. Choose among their samples with --keep or --drop."
        )
    if isinstance(file, str):
        return _read_store(file), None, None
    if kind == "table":
        layout, sheet = open_matrix(file), None
        if inputs.sheet:
            sheet = _read_sheet(inputs.sheet, candidate_samples(layout, source), source)
        return read_matrix(layout, sheet, source), None, sheet
    if kind == "h5ad":
        return read_h5ad(file, source), None, None
    if kind == "series_matrix":
        return read_series_matrix(file, source.decimal), None, None
    return *read_soft(file, source), None


def _read_store(location: str) -> Series:
    """Return the stored series, less the warnings that its content gives.

    `load_series` adds those that still hold at its end, with the codes that an old store lacks.
    """
    series = zarr_store.read_series(location)
    found_again = {notice.text for notice in _content_warnings(series)}
    others = tuple(notice for notice in series.notices if notice.text not in found_again)
    return replace(series, notices=others)


def _format(file: InputFile) -> str:
    return soft.geo_format(file) or ("h5ad" if file.container() == "hdf5" else "table")


def _read_sheet(file: InputFile, samples: Collection[str], source: Source) -> Sheet:
    return geo_sheet(file) or read_sheet(file, samples, source.decimal)


def _add_geo_fields(series: Series, file: InputFile, source: Source) -> Series:
    """Give a supplementary table GEO's fields, if its columns are accessions or titles."""
    header = read_header(file, file.lines())
    accessions, sheet = header.about_samples("geo_accession"), header_as_sheet(file, header)
    series = replace(series, title=" ".join(header.about_series("title")))
    if accessions and 2 * sheet.count_known(series.samples) > len(series.samples):
        return join_sheet(series, sheet, source.model_copy(update={"match": "partial"}))
    if not source.samples:
        file.warn(
            Code.UNMATCHED_SAMPLES,
            f"The table's samples ({listing(series.samples, 3)}) are not named as in GEO "
            f"({listing(accessions, 3)}), so they have no fields. Give a sheet with --samples.",
            series.samples,
        )
    return series


def _annotate(series: Series, own: Annotation | None, inputs: Inputs, source: Source) -> Series:
    """Only a platform file that the user named may stop a run; probe names will do otherwise."""
    if source.platform == NO_PLATFORM:
        return series
    try:
        if inputs.platform:
            own = read_platform(inputs.platform, series.probes, source.symbol_column)
        if own is None:
            failed = inputs.why_no_platform
            return series.with_notices(failed) if failed else series
        found, notices = own.symbols_of(series.probes)
    except InputError as error:
        if source.platform_file() or source.symbol_column:
            raise
        return series.with_notices(Notice(Code.NO_ANNOTATION, str(error)))
    # What a store said of its symbols does not hold for those of this platform.
    earlier = [notice for notice in series.notices if notice.code not in ABOUT_SYMBOLS]
    return replace(series, symbols=found, notices=(*earlier, *notices))


def _content_warnings(series: Series) -> list[Notice]:
    notices = symbols.date_warning(Code.DOUBTFUL_SYMBOLS, "gene symbols", series.symbols)
    notices = notices or symbols.date_warning(Code.PROBE_NAMES, "probe names", series.probes)
    notices += symbols.unlike_warning(series.symbols)
    if not any(series.symbols):
        notices.append(_NO_SYMBOLS)
    empty = [
        s for s, row in zip(series.samples, series.expression, strict=True) if np.isnan(row).all()
    ]
    if empty:
        notices.append(
            Notice(
                Code.FAILED_SAMPLE,
                f"{len(empty)} samples have no values at all: {listing(empty)}.",
                tuple(empty),
            )
        )
    labels = {caseless(name) for name in series.fields} | {"class", "label", "group", "response"}
    if both := [probe for probe in series.probes if probe.islower() and probe in labels]:
        notices.append(
            Notice(
                Code.PROBE_NAMES,
                f"The matrix has 'probes' named like sample fields: {listing(both)}. If they are "
                "no genes, move them to the sample sheet, or the response may be found among the "
                "genes.",
            )
        )
    return notices
