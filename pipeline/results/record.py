"""A run's record: its design, tests, signature and notices, written to a directory and read back.

Whatever reads a run reads it through here, and so need not know its files or its release.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pipeline.analysis.outcome import Outcome
from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.notices import Notice
from pipeline.base.tsv import parse_table
from pipeline.cache.keys import content_key
from pipeline.ingest.gene_sets import GeneSets
from pipeline.results.differences.contrasts import write_contrasts
from pipeline.results.differences.enrichment import write_enrichment
from pipeline.results.differences.exports import write_difference_exports
from pipeline.results.differences.tables import write_differences
from pipeline.results.directory import sha256
from pipeline.results.formats import names
from pipeline.results.formats.design import StoredDesign
from pipeline.results.formats.summary import FORMAT_VERSION, Summary
from pipeline.results.formats.tables import StoredPairs, StoredTest, parse_frame
from pipeline.results.run_folder import RESTORE, RunFolder
from pipeline.results.signature.exports import write_exports
from pipeline.results.signature.model_file import SavedModel, read_model, write_model
from pipeline.results.signature.tables import write_tables
from pipeline.results.summary import summarise, write_summary
from sdr.core.arrays import Array
from sdr.design.study import StudyDesign
from sdr.discoveries.gene_test import Way

_WHICH = "Give the folder that `slicewise run` names under Results"
_WRITERS = (
    write_differences,
    write_contrasts,
    write_difference_exports,
    write_tables,
    write_exports,
)


@dataclass(frozen=True)
class RunRecord:
    """Only the summary is read at once. Each other file is read, and checked, when first needed."""

    folder: RunFolder
    summary: Summary

    @classmethod
    def read(cls, location: str | Path) -> Self:
        """From a run's directory or URL, a folder of its history, or a copy of either."""
        folder = RunFolder(str(location))
        if not folder.holds(names.SUMMARY):
            raise _no_run(folder.top)
        _refuse_later_format(folder.top)
        content = folder.file(names.SUMMARY)
        try:
            return cls(folder, Summary.model_validate(json.loads(content)))
        except ValueError as error:
            raise InputError(
                f"{folder.top / names.SUMMARY} is damaged, or is not a run's. {_WHICH}, "
                "or repeat that command to restore the file."
            ) from error

    @classmethod
    def write(
        cls, outcome: Outcome, directory: Path, gene_sets: GeneSets | None = None, **extra: Any
    ) -> Self:
        """Write all but the report to a new directory. ``extra`` are fields of the summary."""
        for write_files in _WRITERS:
            write_files(outcome, directory)
        if outcome.dimension:  # a model that the verdict rejects would be a gene list in disguise
            write_model(outcome, directory / names.MODEL)
        if gene_sets:
            extra["enrichment"] = write_enrichment(outcome, gene_sets, directory)
        design = StoredDesign.of(outcome.cohort).as_json()
        (directory / names.DESIGN).write_text(json.dumps(design) + "\n", "utf-8")
        summary = summarise(outcome, gene_sets.notices if gene_sets else (), **extra)
        write_summary(summary.as_json(), directory)
        return cls(RunFolder(str(directory)), summary)

    @property
    def location(self) -> str:
        return str(self.folder.top)

    @property
    def reading_notices(self) -> list[Notice]:
        """About the files read so far. The run's own notices are in its summary."""
        return self.folder.notices

    @cached_property
    def findings_digest(self) -> str:
        """The same for two runs that found the same."""
        tables = (names.DIFFERENCES, names.PAIRS, names.GENES, names.RANKING)
        contents = [self._table(name) if self.folder.holds(name) else None for name in tables]
        if self.summary.contrasts:
            contents.append(sha256(self._table(names.CONTRASTS)).encode())
        return content_key(contents)

    # The design

    @property
    def classes(self) -> list[str]:
        """The name of each class code; none for a number or a censored time."""
        return list(self.summary.response.classes)

    @property
    def steps(self) -> list[str]:
        """The name of each class, dose or time that the contrasts weigh."""
        return list(self._stored_design.steps)

    @property
    def has_untested_effects(self) -> bool:
        """Whether release 0.2.0 wrote plain means for a test within groups that were incomplete."""
        found = self.summary.differences
        if found is None or self.folder.holds(names.DESIGN):
            return False
        return found.tests["mean"].paired and not self.design.has_fixed_blocks

    @property
    def levels(self) -> list[str]:
        """The name of each level of the second factor; none without one."""
        return list(self._stored_design.levels)

    @cached_property
    def design(self) -> StudyDesign:
        """As it was tested. Of releases 0.1.0 and 0.2.0, it has the response and groups alone."""
        return self._stored_design.design()

    @cached_property
    def samples(self) -> dict[str, list[str]]:
        """The columns of samples.tsv, as text."""
        return self._columns(names.SAMPLES)

    @cached_property
    def _stored_design(self) -> StoredDesign:
        if not self.folder.holds(names.DESIGN):
            return StoredDesign.of_samples(self.samples, self.classes)
        try:
            return StoredDesign.model_validate_json(self.folder.file(names.DESIGN))
        except ValidationError as error:
            raise InputError(f"{self.folder.top / names.DESIGN} is damaged. {RESTORE}") from error

    # The tests

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """ranking.tsv: a row for each analysed probe, in the order of `probes`."""
        return parse_frame(self._table(names.RANKING))

    @cached_property
    def probes(self) -> pd.Index:
        return pd.Index(self.ranking["probe"])

    @cached_property
    def symbols(self) -> dict[str, str]:
        """Of every analysed probe; "" where it has none."""
        return dict(zip(self.ranking["probe"], self.ranking["symbol"], strict=True))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """differences.tsv: a row for each probe that differs. Release 0.1.0 did not write it."""
        return parse_frame(self._table(names.DIFFERENCES))

    def test(self, way: Way, contrast: str | None = None) -> StoredTest:
        """Return the test of level or of spread: of all classes at once, or of that contrast."""
        if contrast is not None:
            assert way is Way.LEVEL, "a contrast compares levels"
            return self._contrast_test(contrast)
        ranking, rates = self.ranking, self.ranking[f"{way}_fdr"].fillna(1.0).to_numpy(float)
        if way is Way.SPREAD:
            effect = ranking.get("log2_spread_ratio", ranking["log2_variance_ratio"] / 2)
            highest, lowest = "most_variable_in", "narrowest_in"
        else:
            effect, highest, lowest = ranking["mean_difference"], "highest_in", "lowest_in"
            if "hazard_ratio_per_sd" in ranking:
                effect = ranking["hazard_ratio_per_sd"].apply(np.log)
        passes, lowest_in = rates <= self.summary.fdr, np.full(len(ranking), "", dtype=object)
        if self.summary.differences:  # whose tags were given before the rates were rounded
            differing = self.differences.set_index("probe").reindex(self.probes, fill_value="")
            passes = differing["acts_through"].str.contains(way).to_numpy(bool)
            lowest_in = differing[lowest].to_numpy()
        return StoredTest(
            effect=effect.to_numpy(float),
            p_value=ranking[f"{way}_p"].fillna(1.0).to_numpy(float),
            fdr=rates,
            passes=passes,
            highest_in=ranking[highest].to_numpy(),
            lowest_in=lowest_in,
        )

    @property
    def follows_level(self) -> Array:
        """(n_probes,) bool: the spread differs, but only as the level makes it."""
        if "follows_level" not in self.ranking:
            return np.full(len(self.probes), False)
        return (self.ranking["follows_level"] == "yes").to_numpy()

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """contrasts.tsv, which can have millions of rows. A run without contrasts has none."""
        frame = parse_frame(self._table(names.CONTRASTS))
        if not self._has_checksum(names.CONTRASTS):
            passing = frame["contrast"][frame["fdr"] <= self.summary.fdr].value_counts()
            for one in self.summary.contrasts:  # rounding can only let more pass
                if passing.get(one.name, 0) < (one.n_up or 0) + (one.n_down or 0):
                    raise self._cut_short(names.CONTRASTS, f"it lacks findings of {one.name}")
        return frame

    @cached_property
    def _rows_of_contrasts(self) -> dict[Any, Any]:
        return self.contrasts.groupby("contrast", sort=False).indices

    def _contrast_test(self, name: str) -> StoredTest:
        assert name in [one.name for one in self.summary.contrasts]
        rows = self.contrasts.iloc[self._rows_of_contrasts.get(name, [])]
        rows = rows.set_index("probe").reindex(self.probes)
        rates = rows["fdr"].fillna(1.0).to_numpy(float)
        return StoredTest(
            effect=rows["effect"].to_numpy(float),
            p_value=rows["p_value"].fillna(1.0).to_numpy(float),
            fdr=rates,
            passes=rates <= self.summary.fdr,
            standard_error=rows["se"].to_numpy(float),
        )

    @cached_property
    def contrast_points(self) -> pd.DataFrame:
        """The rows of contrasts.tsv that a volcano plot shows, without symbols and errors."""
        return parse_frame(self._table(names.CONTRAST_POINTS))

    def gene_list(self, contrast: str, n_rows: int | None = None) -> pd.DataFrame:
        """Return the first rows of a contrast's list of genes, or all."""
        return parse_frame(self._table(names.list_file(contrast)), n_rows)

    def pair_table(self, n_rows: int | None = None) -> pd.DataFrame:
        """Return the first rows of pairs.tsv, or all. Release 0.1.0 did not write it."""
        return parse_frame(self._table(names.PAIRS), n_rows)

    @cached_property
    def pairs(self) -> StoredPairs:
        if not (found := self.summary.differences) or not found.n_pairs_listed:
            return StoredPairs([], [], np.zeros((0, 0)))
        table = self.pair_table()
        return StoredPairs(
            list(zip(table["probe_a"], table["probe_b"], strict=True)),
            found.tests["pairs"].classes,
            table.filter(regex="^correlation_").to_numpy(float),
        )

    # The signature

    @cached_property
    def genes(self) -> list[dict[str, str]]:
        """The rows of genes.tsv, as text."""
        if not self.summary.n_genes:
            return []
        columns = self._columns(names.GENES)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def model(self) -> SavedModel | None:
        """None if the run lists no genes."""
        if not self.summary.n_genes:
            return None
        return read_model(self.folder.file(names.MODEL), str(self.folder.top / names.MODEL))

    @cached_property
    def values(self) -> dict[str, Array]:
        """The samples' values on the log scale, for the probes that the report draws."""
        tables = [names.GENE_VALUES] if self.summary.n_genes else []
        if self.summary.differences:
            tables.append(names.DIFFERENCE_VALUES)
        values: dict[str, Array] = {}
        for name in tables:
            long = parse_frame(self._table(name))
            wide = long.pivot(index="probe", columns="sample", values="value")
            wide = wide.reindex(columns=self.samples["sample"])
            values |= zip(wide.index, wide.to_numpy(float), strict=True)
        return values

    @cached_property
    def kept_values(self) -> dict[str, Array]:
        """As `values`, with those of the probes that the model reads."""
        if (model := self.model) is None:
            return self.values
        training = model.preprocessor.covariate_adjusted[self._stored_design.analysed_as or ...]
        inputs = (model.probes[j] for j in model.inputs)
        return dict(zip(inputs, training.T, strict=True)) | self.values

    # The files

    def _columns(self, name: str) -> dict[str, list[str]]:
        return parse_table(self._table(name), str(self.folder.top / name))

    def _has_checksum(self, name: str) -> bool:
        return self.folder.manifest is not None and name in self.folder.manifest.files

    def _table(self, name: str) -> bytes:
        """The file, checked by its checksum or else against the summary's counts."""
        content = self.folder.file(name)
        if self._has_checksum(name):
            return content
        n_rows, expected = content.count(b"\n") - 1, self._expected_rows().get(name)
        if not content.endswith(b"\n"):
            raise self._cut_short(name, "it ends within a line")
        if expected is not None and n_rows != expected:
            raise self._cut_short(name, f"it has {n_rows:,} rows, and the run wrote {expected:,}")
        if name == names.DIFFERENCE_VALUES and n_rows % self.summary.n_samples:
            raise self._cut_short(name, "a probe lacks some samples")
        return content

    def _expected_rows(self) -> dict[str, int]:
        summary = self.summary
        counts = {
            names.SAMPLES: summary.n_samples,
            names.RANKING: summary.n_probes,
            names.GENES: summary.n_genes,
            names.GENE_VALUES: summary.n_genes * summary.n_samples,
        }
        if found := summary.differences:
            counts |= {names.DIFFERENCES: found.n_probes, names.PAIRS: found.n_pairs_listed or 0}
        return counts | {names.list_file(one.name): one.n_genes or 0 for one in summary.contrasts}

    def _cut_short(self, name: str, sign: str) -> InputError:
        return InputError(f"{self.folder.top / name} is cut short or was edited: {sign}. {RESTORE}")

    @contextmanager
    def blaming_edits(self) -> Iterator[None]:
        """Explain a fault in using the tables, if no checksum vouches for them."""
        try:
            yield
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            if self.folder.manifest or isinstance(error, InputError):
                raise
            raise InputError(
                f"The tables in {self.location} cannot be read ({error}), and may have been "
                f"edited. {RESTORE}"
            ) from error


def _no_run(top: Folder) -> InputError:
    inside = [name for name in top.names() if top.exists(f"{name}/{names.SUMMARY}")]
    return InputError(
        f"{top} is no run directory: it has no {names.SUMMARY}. "
        + (f"Did you mean {top / inside[0]}?" if inside else f"{_WHICH}.")
    )


def _refuse_later_format(top: Folder) -> None:
    with suppress(json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        version = json.loads(top.read(names.SUMMARY) or b"")["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"The run in {top} has format {version}, and this slicewise reads up to "
                f"format {FORMAT_VERSION}. Upgrade slicewise."
            )
