"""The files of a run directory, read back for drawing."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.base.labels import brief_labels
from pipeline.base.tsv import read_table
from pipeline.data.symbols import gene_name
from pipeline.design.follow_up import OUTCOMES
from pipeline.results.signature.model_file import MODEL, read_model
from pipeline.results.summary import too_small_for_signature
from sdr.core.arrays import Array
from sdr.core.grouping import slice_values
from sdr.predictor import Predictor
from sdr.survival.follow_up import FollowUp

TABLES = ("genes.tsv", "samples.tsv", "gene_values.tsv")
Row = dict[str, str]


@dataclass(frozen=True)
class Groups:
    """What the pictures colour by: the classes, or three ranges of a continuous response."""

    names: list[str]
    codes: Array
    ordered: bool = False

    @property
    def labels(self) -> list[str]:
        """The names as a picture shows them."""
        return self.names if self.ordered else list(brief_labels(self.names).values())


@dataclass(frozen=True)
class Findings:
    summary: dict[str, Any]
    genes: list[Row]
    samples: dict[str, list[str]]
    values: dict[str, Array]  # of each listed probe, on the log scale
    predictor: Predictor | None  # None when no gene is listed

    @classmethod
    def read(cls, directory: Path) -> "Findings":
        summary = json.loads((directory / "summary.json").read_bytes())
        genes, samples, long = (read_table(directory / name) for name in TABLES)
        rows = [dict(zip(genes, row, strict=True)) for row in zip(*genes.values(), strict=True)]
        values = values_by_probe(long, samples["sample"])
        model = read_model((directory / MODEL).read_bytes(), MODEL) if rows else None
        return cls(summary, rows, samples, values, model.predictor if model else None)

    @property
    def continuous(self) -> bool:
        """A censored time is not drawn as a number, but as two groups of outcomes."""
        return self.summary["response"]["continuous"] and not self.survival

    @property
    def survival(self) -> bool:
        return bool(self.summary["response"].get("event"))

    @property
    def follow_up(self) -> FollowUp:
        return FollowUp(self.column("response"), self.column("event") == 1)

    @property
    def field(self) -> str:
        return self.summary["response"]["field"]

    @property
    def logged(self) -> bool:
        """Only a logarithm that we took is known to be to base 2."""
        return self.summary["preprocessing"]["logged"]

    @property
    def too_small(self) -> bool:
        return too_small_for_signature(self.summary)

    @property
    def evaluated(self) -> bool:
        return self.summary["evaluation"]["scheme"] != "none"

    def value_label(self, name: str) -> str:
        return f"{name} (log2)" if self.logged else name

    def label(self, name: str) -> str:
        """What the page calls a class, or a range of the response."""
        return brief_labels(self.summary["response"]["classes"]).get(name, name)

    def where(self, name: str) -> str:
        if self.survival:
            return f"in the “{name}” group"
        return f"at {self.field} {name}" if self.continuous else f"in {self.label(name)}"

    @cached_property
    def groups(self) -> Groups:
        if self.survival:
            return Groups(list(OUTCOMES), self.column("range").astype(np.int64) - 1)
        if self.continuous:
            response = self.column("response")
            codes = slice_values(response, 3)
            ranges = (response[codes == code] for code in range(codes.max() + 1))
            spans = [f"{self.field} {part.min():.4g} to {part.max():.4g}" for part in ranges]
            return Groups(spans, codes, ordered=True)
        names = list(self.summary["response"]["classes"])
        return Groups(names, np.array([names.index(name) for name in self.samples["response"]]))

    def column(self, name: str) -> Array:
        return np.array([number(cell) for cell in self.samples[name]])

    def columns(self, prefix: str) -> list[Array]:
        """PREFIX_1, PREFIX_2 and so on."""
        names = (f"{prefix}_{k + 1}" for k in range(len(self.samples)))
        return [self.column(name) for name in names if name in self.samples]


def values_by_probe(long: dict[str, list[str]], samples: list[str]) -> dict[str, Array]:
    """From a table with a line for each probe and sample."""
    order = {name: i for i, name in enumerate(samples)}
    values = {probe: np.full(len(order), np.nan) for probe in set(long["probe"])}
    for probe, sample, value in zip(long["probe"], long["sample"], long["value"], strict=True):
        values[probe][order[sample]] = number(value)
    return values


def number(cell: str) -> float:
    return float(cell or "nan")


def partner_name(row: Row) -> str:
    """By its probe, where both measure one gene."""
    name = gene_name(row["partner_probe"], row["partner_symbol"])
    return row["partner_probe"] if name == gene_name(row["probe"], row["symbol"]) else name
