"""The files that a source stands for, on this machine: found or downloaded, but not parsed."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from pipeline.base.atomic import atomic_write
from pipeline.base.errors import InputError, UnreachableError
from pipeline.base.folders import Folder, is_url
from pipeline.base.notices import Code, Notice
from pipeline.config.source import DEMO, NO_PLATFORM, Address, Source, is_accession
from pipeline.data import zarr_store
from pipeline.data.demo import demo_files
from pipeline.ingest.download.downloads import Remote, fetch, sha256_of
from pipeline.ingest.download.transfer import DownloadError
from pipeline.ingest.download.web_store import fetch_store
from pipeline.ingest.files import limits, soft
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.geo import ncbi
from pipeline.ingest.geo.series_matrix import read_header
from pipeline.ingest.tables.symbols import symbol_columns


@dataclass
class Inputs:
    """The files of a source, by their role."""

    values: InputFile | str  # a string is the location of a store
    described_by: InputFile | None = None  # the series matrix beside a supplementary file
    sheet: InputFile | None = None
    platform: InputFile | None = None
    why_no_platform: Notice | None = None
    notices: list[Notice] = field(default_factory=list)

    def files(self) -> list[InputFile]:
        found = (self.values, self.described_by, self.sheet, self.platform)
        return [file for file in found if isinstance(file, InputFile)]


def locate(source: Source, refresh: bool) -> Inputs:
    """Find or download every file that the source needs, and take its checksum.

    A file that the user named must be there. A platform table that only the series names may be
    unobtainable, and then ``why_no_platform`` says so.
    """
    inputs = _locate_values(source, refresh)
    if source.samples:
        inputs.sheet = locate_file(source.samples, refresh, "sample sheet")
    if given := source.platform_file():
        inputs.platform = locate_file(given, refresh, "platform file")
    for file in inputs.files():
        file.encoding = source.encoding
    if source.platform == NO_PLATFORM:
        inputs.platform = None
    elif not inputs.platform and (accession := _platform_to_fetch(source, inputs)):
        try:
            inputs.platform = ncbi.platform_table(accession, refresh)
        except (InputError, DownloadError) as error:
            inputs.why_no_platform = Notice(
                Code.NO_ANNOTATION, f"The annotation of {accession} could not be had. {error}"
            )
    return inputs


def _locate_values(source: Source, refresh: bool) -> Inputs:
    address = Address.parse(source.location)
    target = address.target
    if is_accession(target) and not Path(target).is_file():
        inputs = _locate_accession(source, address, refresh)
        inputs.files()[0].part = address.part
        return inputs
    if source.supplementary:
        raise InputError(
            "--supplementary chooses among the files of a series: give its GSE number."
        )
    if target == DEMO:
        matrix, platform = (locate_file(str(path), refresh, "file") for path in demo_files())
        return Inputs(matrix, platform=platform)
    if _is_web(target) and target.rstrip("/").endswith(".zarr"):
        return Inputs(str(fetch_store(_remote(address).url, refresh)))
    is_store = not _is_web(target) and zarr_store.is_folder(target)
    return Inputs(target if is_store else locate_file(source.location, refresh, "file"))


def _locate_accession(source: Source, address: Address, refresh: bool) -> Inputs:
    accession = address.target.strip().upper().partition("-")[0]
    if accession.startswith("GSM"):
        raise InputError(f"{accession} is a single sample. Give the series (GSE) it belongs to.")
    if accession.startswith("GPL"):
        return Inputs(ncbi.platform_table(accession, refresh))  # reading it says what it is for
    if accession.startswith("GDS"):
        return Inputs(ncbi.dataset(accession, address.sha256, refresh))
    platform = source.chosen_platform()
    if not source.supplementary:
        return Inputs(ncbi.series_matrix(accession, platform, address.sha256, refresh))
    inputs = Inputs(ncbi.supplementary(accession, source.supplementary, address.sha256, refresh))
    if not (source.samples and source.platform):
        try:
            inputs.described_by = ncbi.series_matrix(accession, platform, None, refresh)
        except (InputError, DownloadError) as error:
            if isinstance(error, UnreachableError) and not source.samples:
                raise  # or the lack of a response would be blamed on the input
            inputs.notices.append(
                Notice(
                    Code.UNMATCHED_SAMPLES, f"GEO's description of the samples is not used. {error}"
                )
            )
    return inputs


def _platform_to_fetch(source: Source, inputs: Inputs) -> str | None:
    """The platform that was asked for, or else the one that the file names."""
    file = inputs.described_by or inputs.values
    named = _platform_named_in(file).strip().upper() if isinstance(file, InputFile) else ""
    chosen = source.chosen_platform()
    if named and chosen != named and chosen in source.location.upper().split("-")[1:]:
        raise InputError(f"{source.location} does not exist: that series is on {named}.")
    if source.platform and is_accession(source.platform):
        if not source.platform.strip().upper().startswith("GPL"):
            raise InputError(f"--platform takes a GPL accession or a file, not {source.platform}.")
        return source.platform.strip().upper()
    return named if re.fullmatch(r"GPL\d+", named) else chosen


def _platform_named_in(file: InputFile) -> str:
    """Empty if the file has no use for an annotation."""
    kind, named = soft.geo_format(file), ""
    if kind == "series_matrix":
        return read_header(file, file.lines()).platform() or ""
    for entity in soft.entities(file) if kind else ():
        if entity.kind == "dataset":
            named = named or entity.get("platform")
        elif entity.kind == "series" and len(entity.all("platform_id")) == 1:
            named = entity.get("platform_id")
        if entity.header or entity.kind == "sample":
            return "" if symbol_columns(entity.header, None, file.name) else named
    return named


def _is_web(target: str) -> bool:
    return target.lower().startswith(("http://", "https://", "ftp://"))


def locate_file(text: str, refresh: bool, role: str) -> InputFile:
    """The file at a path or URL. ``role`` is what a message calls it."""
    address = Address.parse(text)
    if _is_web(address.target):
        file = fetch(_remote(address), refresh)
    else:
        path = _copy(address) if is_url(address.target) else Path(address.target).expanduser()
        file = _local(path, role)
        if address.sha256 not in (None, file.sha256):
            raise InputError(
                f"The SHA-256 checksum of {address.target} is {file.sha256}, not {address.sha256}."
            )
    file.part = address.part
    return file


def _remote(address: Address) -> Remote:
    url = ncbi.on_mirror(address.target)
    if url.lower().startswith("ftp://"):
        raise InputError(f"FTP is not supported. Use the https:// address of {url}.")
    name = unquote(re.split(r"[?#]", url)[0].rstrip("/").rsplit("/", 1)[-1])
    return Remote(url, name, address.target, address.sha256, public=ncbi.is_geo(url))


def _copy(address: Address) -> Path:
    """A file in an object store, copied anew each time."""
    path = _remote(address).path
    try:
        with atomic_write(path) as draft, Folder(address.target).opened() as (files, name):
            limits.check_size(address.target, files.size(name) or 0)
            files.get_file(name, str(draft))
        return path
    except UnreachableError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {address.target}: {type(error).__name__}: {error}"
        ) from error


def _local(path: Path, role: str) -> InputFile:
    try:
        if not path.exists():
            raise InputError(f"There is no {role} {path}. Check the name and the working folder.")
        if not path.is_file():
            raise InputError(f"The {role} {path} is a folder or a pipe. Name an ordinary file.")
        limits.check_size(path.name, path.stat().st_size)
        return InputFile(path, path.name, sha256_of(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
