"""The catalog: named data sets with their analysis, cluster and schedule. Light to import."""

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from pipeline.base.errors import InputError
from pipeline.base.folders import is_url
from pipeline.config.analysis import Analysis
from pipeline.config.catalog_yaml import read_yaml
from pipeline.config.cluster import Cluster
from pipeline.config.design import Design
from pipeline.config.source import Address, Source

FORMAT_VERSION = 1
FILE_NAME = "data_catalog.yaml"
_NAME = re.compile(r"\w[\w.+-]{0,99}")
_ENDINGS = re.compile(r"(\.(gz|bz2|xz|zip|txt|tsv|csv|xlsx|soft|h5ad|zarr|expression))+$", re.I)
# When a flag replaces one of these settings, those that described the old value go with it.
_QUALIFIERS = {
    "response": (
        *("response_pattern", "response_kind", "classes", "expect_classes", "event"),
        *("control", "by", "contrast"),
    ),
    "group": ("group_pattern",),
    "interface": ("host",),
    "host": ("interface",),
}

Overrides = Mapping[str, Any]  # by section, as in an entry; None stands for "not given"
Model = TypeVar("Model", bound=BaseModel)


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Schedule(_Strict):
    cron: str
    timezone: str = "UTC"

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"cron": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _valid(self) -> Self:
        try:
            zone = ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{self.timezone!r} is no time zone such as Europe/Oslo") from None
        try:
            if len(self.cron.split()) != 5:
                raise CronSimError("it must have five fields")
            CronSim(self.cron, datetime.now(zone))
        except CronSimError as error:
            raise ValueError(
                f"{self.cron!r} is no cron schedule ({error}); '0 2 * * 1' is Mondays at 02:00"
            ) from None
        return self


class Entry(_Strict):
    """All that a run is told."""

    name: str
    description: str = ""
    source: Source
    design: Design = Design()
    analysis: Analysis
    cluster: Cluster
    schedule: Schedule | None = None
    out: str
    store: str | None = None
    replicate_in: tuple["Entry", ...] = ()  # a catalog gives their names


class _Document(_Strict):
    """Entries are checked one at a time, so that a slip in one does not stop the others."""

    format_version: int = FORMAT_VERSION
    results: str | None = None
    store: str | None = None
    analysis: dict[str, Any] = {}
    cluster: dict[str, Any] | str = {}
    schedule: Schedule | None = None
    datasets: dict[str, Any] = {}

    @field_validator("datasets")
    @classmethod
    def _names_fit_a_folder(cls, datasets: dict[str, Any]) -> dict[str, Any]:
        for name in datasets:
            if not _NAME.fullmatch(name):
                raise ValueError(f"the name {name!r} may hold only letters, digits and _ . + -")
        return datasets


@dataclass(frozen=True)
class Catalog:
    file: Path
    document: _Document

    @classmethod
    def read(cls, file: Path | None = None) -> "Catalog":
        """``file``, SLICEWISE_CATALOG, the one in the working directory, or the built-in one."""
        here = Path(FILE_NAME) if Path(FILE_NAME).is_file() else _built_in()
        path = Path(file or os.environ.get("SLICEWISE_CATALOG") or here).expanduser().absolute()
        content = read_yaml(path)
        version = str(content.get("format_version", FORMAT_VERSION))
        if version.isdecimal() and int(version) > FORMAT_VERSION:
            raise InputError(
                f"The catalog {path} has format {version}, and this slicewise reads up to format "
                f"{FORMAT_VERSION}. Upgrade slicewise."
            )
        return cls(path, _validated(_Document, content, f"The catalog {path}"))

    @property
    def names(self) -> list[str]:
        return list(self.document.datasets)

    @property
    def store(self) -> str | None:
        return self._place(self.document.store)

    def entries(self) -> list[Entry]:
        return [self.entry(name) for name in self.names]

    def entry(self, source: str, overrides: Overrides | None = None) -> Entry:
        """This catalog's defaults, then the entry that ``source`` names, if any, then flags."""
        entry, names = self._alone(source, overrides)
        subject = f"The entry {entry.name} of {self.file}, in replicate_in,"
        names = names if isinstance(names, list) else [names]
        others = [name for name in self.names if name != source]
        if unknown := [repr(name) for name in names if name not in others]:
            raise InputError(
                f"{subject} names {', '.join(unknown)}, which is no other entry of the catalog. "
                f"There are: {', '.join(others) or 'none'}."
            )
        second_studies = tuple(self._alone(name)[0] for name in dict.fromkeys(names))
        return entry.model_copy(update={"replicate_in": second_studies})

    def _alone(self, source: str, overrides: Overrides | None = None) -> tuple[Entry, Any]:
        """The entry without those that it is replicated in, and their names as written."""
        defaults = self.document
        owner = self if source in defaults.datasets else Catalog.read(_built_in())
        if source in owner.document.datasets:
            name, given = source, owner._anchored(source)
            subject = f"The entry {name} of {owner.file}"
        else:
            self._reject_misspelt(source, [*self.names, *owner.names])
            name, given, subject = _name_of(source), {"source": {"location": source}}, "The run"
        results = self._place(defaults.results) or "results"
        merged: dict[str, Any] = {"out": f"{results.rstrip('/')}/{name}"}
        analysis = self._with_gene_sets_placed(defaults.analysis)
        shared = {"analysis": analysis, "cluster": defaults.cluster, "store": self.store}
        for layer in (shared, given, overrides or {}):
            _overlay(merged, layer)
        names = merged.pop("replicate_in", [])
        return _validated(Entry, merged | {"name": name}, subject), names

    def _anchored(self, name: str) -> dict[str, Any]:
        """The entry as written, with its file names taken to start at the catalog's folder."""
        given, subject = self.document.datasets[name], f"The entry {name} of {self.file}"
        if not isinstance(given, dict) or "source" not in given:
            raise InputError(f"{subject} needs a source, such as `source: GSE8251`.")
        written = given["source"]
        written = {"location": written} if isinstance(written, str) else written
        source = _validated(Source, written, f"{subject}, in its source,")
        places = {key: self._place(given.get(key)) for key in ("out", "store")}
        places["analysis"] = self._with_gene_sets_placed(given.get("analysis"))
        return given | places | {"source": source.relative_to(self.file.parent).model_dump()}

    def _with_gene_sets_placed(self, analysis: Any) -> Any:
        if not isinstance(analysis, dict):
            return analysis
        return analysis | {"gene_sets": self._place(analysis.get("gene_sets"))}

    def _place(self, location: Any) -> Any:
        if not isinstance(location, str) or is_url(location):
            return location
        return str(self.file.parent / Path(location).expanduser())

    def _reject_misspelt(self, source: str, names: list[str]) -> None:
        is_word = re.fullmatch(r"(?!G(SE|DS|PL|SM)\d)[\w-]+", source, re.I)
        if is_word and not Path(source).exists():
            known = list(dict.fromkeys(names))
            close = difflib.get_close_matches(source, known, n=1)
            raise InputError(
                f"{source!r} is no file, GEO accession or name in the catalog {self.file}. "
                + (f"Did you mean {close[0]}? " if close else "")
                + f"The names are: {', '.join(known)}."
            )


def resolve(
    source: str, catalog_file: Path | None = None, overrides: Overrides | None = None
) -> Entry:
    """The entry for a catalog name, an accession, a file, a URL or a store."""
    return Catalog.read(catalog_file).entry(source, overrides)


def _built_in() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    packaged = Path(__file__).parents[1] / FILE_NAME
    return packaged if packaged.exists() else packaged.parents[1] / FILE_NAME


def _name_of(source: str) -> str:
    last = Address.parse(source).target.rstrip("/").rsplit("/", 1)[-1]
    return re.sub(r"[^\w.+-]+", "_", _ENDINGS.sub("", last)).strip("._-+")[:100] or "series"


def _overlay(merged: dict[str, Any], layer: Overrides) -> None:
    for section, value in layer.items():
        if section == "cluster" and isinstance(value, str):
            value = {"kind": value}
        if isinstance(value, Mapping):
            value = {key: item for key, item in value.items() if item is not None}
            earlier = merged.get(section)
            earlier = earlier if isinstance(earlier, dict) else {}
            if section == "cluster":  # the settings of one kind mean nothing to another
                value = ({"kind": "scheduler"} if "address" in value else {}) | value
                if "kind" in value and value["kind"] != earlier.get("kind", "local"):
                    earlier = {}
            for key in value.keys() & _QUALIFIERS.keys():
                if value[key] != earlier.get(key, value[key]):
                    earlier = {k: v for k, v in earlier.items() if k not in _QUALIFIERS[key]}
            merged[section] = earlier | value
        elif value is not None:
            merged[section] = value


def _validated(model: type[Model], content: Any, subject: str) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults = "\n".join(f"  {_fault(model, fault)}" for fault in error.errors())
        raise InputError(f"{subject} has a setting that cannot be used:\n{faults}") from None


def _fault(model: Any, fault: Any) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        for section in fault["loc"][:-1]:
            model = Schedule if section == "schedule" else model.model_fields[section].annotation
        for section in ("source", "design", "analysis") if model is Entry else ():
            kind: Any = Entry.model_fields[section].annotation
            if place in kind.model_fields:
                return f"{place}: belongs under {section}."
        known = [name for name in model.model_fields if name != "name"]
        close = difflib.get_close_matches(str(fault["loc"][-1]), known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"There are: {', '.join(known)}."
        return f"{place}: no such setting. {hint}"
    if fault["type"] in ("value_error", "missing"):
        return f"{place}: {fault['msg'].removeprefix('Value error, ')}"
    return f"{place}: {fault['msg']}, not {fault['input']!r}"
