"""What a run found, read back from its files. Every finding has a direction."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pipeline.base.tsv import parse_table
from pipeline.report.drawing.findings import number
from pipeline.results.formats.names import DIFFERENCES, MODEL, PAIRS
from pipeline.results.formats.summary import Summary
from pipeline.results.record import RunRecord
from pipeline.results.run_folder import RunFolder
from pipeline.results.signature.model_file import SavedModel, read_model
from sdr.core.arrays import Array
from sdr.core.settings import DifferenceSettings
from sdr.design.study import StudyDesign
from sdr.differences.pairs.scores import bounded_z, class_scores, correlations
from sdr.replication.claims import LEVEL, OTHERS, PAIR, SPREAD, Contrast
from sdr.replication.power import information

Row = dict[str, str]
_LAST_LESS_FIRST = Contrast(1, 0)  # of two classes, or of the ends of a continuous response


class Finding(NamedTuple):
    way: str  # LEVEL, SPREAD or PAIR
    probes: tuple[str, str]  # a pair, or one probe twice
    contrast: Contrast  # in the run's class codes
    effect: float  # the contrast's first class less its second
    z: float  # the size of its statistic, as a standard normal one
    follows_level: bool = False


@dataclass(frozen=True)
class FirstStudy:
    folder: RunFolder
    summary: dict[str, Any]

    @classmethod
    def at(cls, location: str) -> "FirstStudy":
        run = RunRecord.read(location)
        return cls(run.folder, run.summary.as_json())

    @cached_property
    def run(self) -> RunRecord:
        return RunRecord(self.folder, Summary.model_validate(self.summary))

    @property
    def classes(self) -> list[str]:
        return list(self.summary["response"]["classes"])

    @property
    def design(self) -> dict[str, Any]:
        """The settings that chose the run's samples, where they were given."""
        return self.summary.get("provenance", {}).get("design", {})

    @property
    def has_differences(self) -> bool:
        """Release 0.1.0 tested no pair, and wrote its tests of single probes to the ranking."""
        return "differences" in self.summary

    @property
    def fdr(self) -> float:
        return self.summary["settings"].get("fdr", DifferenceSettings.fdr)

    @cached_property
    def symbols(self) -> dict[str, str]:
        """Of every analysed probe."""
        return {row["probe"]: row["symbol"] for row in self._ranking}

    @property
    def samples(self) -> list[str]:
        return self._samples["sample"]

    @cached_property
    def model(self) -> SavedModel | None:
        if not self.summary["n_genes"]:
            return None
        return read_model(self.folder.file(MODEL), str(self.folder.top / MODEL))

    @cached_property
    def comparison(self) -> StudyDesign:
        return self.run.design

    @cached_property
    def values(self) -> dict[str, Array]:
        """The samples' log values, for the few probes whose values the run keeps."""
        kept: dict[str, Array] = {}
        if model := self.model:
            inputs = (model.probes[j] for j in model.inputs)
            kept |= zip(inputs, model.preprocessor.covariate_adjusted.T, strict=True)
        return kept | self.run.values

    @cached_property
    def findings(self) -> dict[str, list[Finding]]:
        """By kind, the clearest first. One without a direction is left out."""
        rows = self._rows(DIFFERENCES) if self.has_differences else self._ranking
        found = {
            "mean": [self._level(row) for row in rows if self._differs(row, LEVEL)],
            "variance": [self._spread(row) for row in rows if self._differs(row, SPREAD)],
            "pairs": list(self._pairs()) if self.has_differences else [],
            "signature": [self._way_of_acting(row) for row in self._rows("genes.tsv")],
        }
        return {
            kind: sorted((one for one in findings if abs(one.effect) > 0), key=lambda one: -one.z)
            for kind, findings in found.items()
        }

    def statistics(self, way: str) -> Array:
        """The size of every probe's statistic of level or of spread, as a standard normal one."""
        return _z(np.array([row[f"{way}_p"] for row in self._ranking], dtype=float))

    def _differs(self, row: Row, way: str) -> bool:
        if self.has_differences:
            return way in row["acts_through"].split(";")
        return number(row[f"{way}_fdr"]) <= self.fdr

    def _level(self, row: Row) -> Finding:
        effect = number(row["mean_difference"])
        if "hazard_z" in row:
            effect = np.log(number(row["hazard_ratio_per_sd"]))
        contrast = self._contrast(row["highest_in"], row.get("lowest_in"))
        return Finding(LEVEL, (row["probe"],) * 2, contrast, effect, _z(number(row["mean_p"])))

    def _spread(self, row: Row) -> Finding:
        if "log2_spread_ratio" in row:
            effect, widest = number(row["log2_spread_ratio"]), row["widest_in"]
        else:
            effect, widest = number(row["log2_variance_ratio"]) / 2, row["most_variable_in"]
        contrast = self._contrast(widest, row.get("narrowest_in"))
        follows = row.get("follows_level") == "yes"
        return Finding(
            SPREAD, (row["probe"],) * 2, contrast, effect, _z(number(row["variance_p"])), follows
        )

    def _pairs(self) -> Iterator[Finding]:
        columns, tested = self._columns(PAIRS), self.summary["differences"]["tests"]["pairs"]
        by_slice = [cells for name, cells in columns.items() if name.startswith("correlation_")]
        ends = list(zip(columns["probe_a"], columns["probe_b"], strict=True))
        if ends:
            yield from self._pair_findings(ends, np.array(by_slice, float).T, tested["classes"])

    def _pair_findings(
        self, pairs: list[tuple[str, str]], r: Array, names: list[str]
    ) -> Iterator[Finding]:
        """From (n_pairs, n_slices) correlations in the classes ``names``, or in ranges."""
        rows, several = np.arange(len(r)), len(self.classes) > 2
        firsts, seconds = (r.argmax(axis=1), r.argmin(axis=1)) if several else (-1, 0)
        first, second = r[rows, firsts], r[rows, seconds]
        changes = np.abs(bounded_z(first) - bounded_z(second))
        scales: dict[Contrast, float] = {}
        for k, probes in enumerate(pairs):
            contrast = _LAST_LESS_FIRST
            if several:
                contrast = self._contrast(names[r[k].argmax()], names[r[k].argmin()])
            if contrast not in scales:
                scales[contrast] = np.sqrt(information(self.comparison, PAIR, contrast))
            yield Finding(
                PAIR, probes, contrast, first[k] - second[k], changes[k] * scales[contrast]
            )

    def _way_of_acting(self, row: Row) -> Finding:
        """The first way in which a gene of the signature acts; its level if it has none alone."""
        way = row["acts_through"].split(";")[0]
        if way == PAIR:
            probes = row["probe"], row["partner_probe"]
            scores = class_scores(
                np.column_stack([self.values[p] for p in probes]), self.comparison
            )
            r = correlations(scores, self.comparison.units.sample_slices, np.array([[0, 1]]))
            return next(self._pair_findings([probes], r, self.classes))
        return self._spread(row) if way == SPREAD else self._level(row)

    def _contrast(self, highest: str, lowest: str | None) -> Contrast:
        classes = self.classes
        if len(classes) <= 2:
            return _LAST_LESS_FIRST
        return Contrast(classes.index(highest), classes.index(lowest) if lowest else OTHERS)

    @cached_property
    def _ranking(self) -> list[Row]:
        return self._rows("ranking.tsv")

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return self._columns("samples.tsv")

    def _columns(self, name: str) -> dict[str, list[str]]:
        return parse_table(self.folder.file(name), str(self.folder.top / name))

    def _rows(self, name: str) -> list[Row]:
        columns = self._columns(name)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _z(p_values: Any) -> Any:
    return -special.ndtri(np.maximum(p_values, 1e-300) / 2)
