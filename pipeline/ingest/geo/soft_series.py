"""A series from a SOFT file: a family, with one table a sample, or a curated DataSet (GDS)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from pipeline.base.errors import InputError
from pipeline.base.labels import counted, listing
from pipeline.base.notices import Code
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.ingest.files import limits, names
from pipeline.ingest.files.delimited import unquote
from pipeline.ingest.files.soft import Entity, entities
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.files.unpack import truncated
from pipeline.ingest.files.values import Values
from pipeline.ingest.geo.characteristics import is_wanted, sample_fields
from pipeline.ingest.geo.series_matrix import no_values
from pipeline.ingest.tables import symbols
from pipeline.ingest.tables.platform import Annotation, from_entity, not_a_series


@dataclass
class _Platform:
    """The samples of a family that were run on one platform."""

    samples: list[Entity] = field(default_factory=list)
    columns: list[NDArray[np.float64]] = field(default_factory=list)  # by place; may end early
    places: dict[str, int] = field(default_factory=dict)  # probe -> place
    last_probes: list[str] = field(default_factory=list)
    last_places: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))

    def add(self, sample: Entity, file: InputFile, values: Values) -> None:
        probes = _read_sample_table(sample, file, values)
        if probes != self.last_probes:  # most samples list the same probes in the same order
            distinct = names.distinct_probes([unquote(probe) for probe in probes], file)
            places = [self.places.setdefault(probe, len(self.places)) for probe in distinct]
            self.last_probes, self.last_places = probes, np.array(places, np.intp)
        column = np.full(len(self.places), np.nan)
        column[self.last_places] = values.take()
        self.samples.append(sample)
        self.columns.append(column)
        limits.check_shape(file.name, len(self.samples), len(self.places))


def read_soft(file: InputFile, source: Source) -> tuple[Series, Annotation | None]:
    """The series, and its platform's table if the file has one."""
    chosen = source.chosen_platform()
    others: list[Entity] = []
    annotations: dict[str, Annotation] = {}
    platforms: dict[str, _Platform] = {}
    values, seen, dataset = Values(file, "\t", source.decimal), {}, None
    cut_off = False  # whether the last sample lacks the table that it should have
    column = None if source.platform_file() else source.symbol_column
    for entity in entities(file):
        if entity.kind == "sample":
            has_tables = any(platform.places for platform in platforms.values())
            cut_off = has_tables and not entity.header and entity.get("data_row_count") != "0"
            entity.attributes = [pair for pair in entity.attributes if is_wanted(pair[0])]
            seen[entity.name] = name = entity.get("platform_id").upper()
            if chosen in (None, name) or not platforms:
                platforms.setdefault(name, _Platform()).add(entity, file, values)
        elif entity.kind == "dataset" and entity.header:
            dataset = _read_dataset(entity, [*others, entity], file, values, source)
        elif entity.kind in ("platform", "annotation", "") and entity.header:
            name = entity.name.upper()
            annotations[name] = from_entity(entity, f"{name} in {file.name}", column)
        elif entity.kind != "series" or not seen:  # a platform's family ends with many series
            others.append(entity)
    if dataset:
        return dataset, None

    series = next((entity for entity in others if entity.kind == "series"), Entity("series", ""))
    if seen and (absent := [name for name in series.all("sample_id") if name not in seen]):
        raise truncated(file.name, f"it lists the samples {listing(absent, 4)} but lacks them")
    if cut_off:
        raise truncated(file.name, f"it ends before the table of {list(seen)[-1]}")
    if not seen or (len(seen) == 1 and not series.name):
        raise _no_series(file, others, annotations, platforms)
    if not any(platform.places for platform in platforms.values()):
        raise no_values(file.name, len(seen), series.all)
    present = set(seen.values())
    if len(present) > 1 and chosen not in present:
        raise InputError(
            f"{file.name} has samples on several platforms: {counted(seen.values())}. "
            f"Choose one, as in --platform {min(present)}."
        )
    name = chosen if chosen and chosen in present else present.pop()
    if len(present) > 1 and name in platforms:
        file.warn(Code.PART_IGNORED, f"Only the samples of {file.name} on {name} are used.")
    return _assemble(platforms[name], series, file), annotations.get(name)


def _read_sample_table(sample: Entity, file: InputFile, values: Values) -> list[str]:
    """Its probes. Its values go to `values`."""
    if not sample.header:
        return []
    headings = [heading.upper() for heading in sample.header]
    if "VALUE" not in headings:
        raise InputError(f"In {file.name}, {sample.name} has no VALUE among {listing(headings)}.")
    key, at = headings.index("ID_REF") if "ID_REF" in headings else 0, headings.index("VALUE")
    rows = list(islice(sample.rows, limits.PROBES + 1))
    limits.check_shape(file.name, 1, len(rows))
    lines, texts = list(map(itemgetter(0), rows)), list(map(itemgetter(1), rows))
    width = len(headings)
    if set(map(str.count, texts, repeat("\t"))) == {width - 1}:
        cells = "\t".join(texts).split("\t")
    else:  # empty cells at the end of a row may be left out
        cells = [cell for text in texts for cell in (text + "\t" * width).split("\t")[:width]]
    values.add_column(lines, cells[at::width])
    return cells[key::width]


def _assemble(platform: _Platform, series: Entity, file: InputFile) -> Series:
    if not platform.places:
        raise no_values(file.name, len(platform.samples), series.all)
    expression = np.full((len(platform.samples), len(platform.places)), np.nan)
    for row, column in zip(expression, platform.columns, strict=True):
        row[: len(column)] = column
    return Series(
        expression=expression,
        samples=names.distinct_samples([sample.name for sample in platform.samples], file),
        probes=tuple(platform.places),
        symbols=("",) * len(platform.places),
        fields=sample_fields([sample.attributes for sample in platform.samples]),
        title=series.get("title"),
    )


def _no_series(
    file: InputFile,
    others: Sequence[Entity],
    annotations: dict[str, Annotation],
    platforms: dict[str, _Platform],
) -> InputError:
    for platform in platforms.values():
        return InputError(
            f"{file.name} is a single sample ({platform.samples[0].name}, "
            f"{len(platform.places):,} probes), not a series. Give the series (GSE) it belongs to."
        )
    if not any(entity.kind in ("series", "dataset") for entity in others):
        for annotation in annotations.values():
            return not_a_series(file.name, len(annotation.probes))
    return truncated(file.name, "it ends before any table of expression values")


def _read_dataset(
    table: Entity, above: Sequence[Entity], file: InputFile, values: Values, source: Source
) -> Series:
    header = table.header
    columns = [i for i, heading in enumerate(header) if re.fullmatch(r"GSM\d+", heading, re.I)]
    if not columns:
        raise InputError(f"The table of {file.name} has no GSM columns: {listing(header)}.")
    chosen = None if source.platform_file() else source.symbol_column
    texts: dict[int, list[str]] = {i: [] for i in symbols.symbol_columns(header, chosen, file.name)}
    if "IDENTIFIER" in header and not texts:
        texts[header.index("IDENTIFIER")] = []
    probes = []
    for number, text in table.rows:
        cells = text.split("\t")
        if len(cells) <= columns[-1]:
            raise truncated(file.name, f"line {number} has {len(cells)} of {len(header)} cells")
        probes.append(unquote(cells[0]))
        values.add(number, [cells[i] for i in columns])
        for i, found in texts.items():
            symbol = symbols.clean_symbols(cells[i]) if i < len(cells) else ""
            # IDENTIFIER falls back on an accession or the probe's name where no gene is known.
            stand_in = symbol == probes[-1] or symbols.is_no_symbol(symbol) or symbol[:2] == "--"
            found.append("" if stand_in and header[i] == "IDENTIFIER" else symbol)
        limits.check_shape(file.name, len(columns), len(probes))

    about = Entity("", "", [pair for e in above if e.kind == "dataset" for pair in e.attributes])
    if not probes:
        raise no_values(file.name, len(columns), about.all)
    declared = about.get("feature_count") or about.get("maximum_probes")
    if not table.marked and declared.isdecimal() and len(probes) < int(declared):
        raise truncated(file.name, f"it has {len(probes):,} of its {int(declared):,} rows")
    samples = names.distinct_samples([header[i] for i in columns], file)
    return Series(
        expression=values.take().reshape(len(probes), len(columns)).T.copy(),
        samples=samples,
        probes=names.distinct_probes(probes, file),
        symbols=symbols.best_symbols([(header[i], found) for i, found in texts.items()], chosen)
        or ("",) * len(probes),
        fields=_subset_fields(samples, above),
        title=about.get("title"),
    )


def _subset_fields(samples: Sequence[str], above: Sequence[Entity]) -> dict[str, tuple[str, ...]]:
    attributes: dict[str, list[tuple[str, str]]] = {name.upper(): [] for name in samples}
    for entity in above:
        if entity.kind == "subset":
            text = f"{entity.get('type') or 'subset'}: {entity.get('description')}"
            for name in re.findall(r"GSM\d+", ",".join(entity.all("sample_id")).upper()):
                attributes.get(name, []).append(("subset", text))
        for name, note in entity.notes.items():  # Value for GSM1: title; src: source
            title, _, origin = re.sub(r"^Value for \w+: ?", "", note).partition("; src:")
            attributes.get(name.upper(), []).extend((("title", title), ("source_name", origin)))
    return sample_fields(list(attributes.values()))
