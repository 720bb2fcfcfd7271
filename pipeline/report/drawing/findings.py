"""A run's record, in the words and groups that its pictures use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.base.labels import all_numbers, brief_labels
from pipeline.data.symbols import gene_name
from pipeline.design.follow_up import OUTCOMES
from pipeline.results.formats.summary import Summary
from pipeline.results.record import RunRecord
from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.predictor import Predictor
from sdr.survival.follow_up import FollowUp

Row = dict[str, str]


@dataclass(frozen=True)
class Groups:
    """What the pictures colour by: the classes, or the ranges that the tests compared."""

    names: list[str]
    codes: Array
    ordered: bool = False

    @property
    def labels(self) -> list[str]:
        """The names as a picture shows them."""
        return self.names if self.ordered else list(brief_labels(self.names).values())


@dataclass(frozen=True)
class Findings:
    run: RunRecord

    @property
    def summary(self) -> Summary:
        return self.run.summary

    @property
    def genes(self) -> list[Row]:
        return self.run.genes

    @property
    def samples(self) -> dict[str, list[str]]:
        return self.run.samples

    @property
    def values(self) -> dict[str, Array]:
        return self.run.values

    @property
    def predictor(self) -> Predictor | None:
        """None when no gene is listed."""
        return self.run.model.predictor if self.run.model else None

    @property
    def continuous(self) -> bool:
        """A censored time is not drawn as a number, but as two groups of outcomes."""
        return self.summary.response.continuous and not self.survival

    @property
    def survival(self) -> bool:
        return bool(self.summary.response.event)

    @property
    def follow_up(self) -> FollowUp:
        response = self.run.design.response
        assert isinstance(response, CensoredTime)
        return response.follow_up

    @property
    def field(self) -> str:
        return self.summary.response.field

    @property
    def logged(self) -> bool:
        """Only a logarithm that we took is known to be to base 2."""
        return self.summary.preprocessing.logged

    @property
    def control_is_last(self) -> bool:
        """Of two classes, so that `mean_difference` is the control less the other."""
        control = self.summary.differences and self.summary.differences.control
        return self.run.classes[1:] == [control["class"]] if control else False

    @property
    def against_zero(self) -> bool:
        """Whether there is one class, whose log ratios are tested."""
        return len(self.run.classes) == 1

    @property
    def too_small(self) -> bool:
        return self.summary.too_small_for_signature

    @property
    def evaluated(self) -> bool:
        return self.summary.evaluation.scheme != "none"

    def value_label(self, name: str) -> str:
        return f"{name} (log2)" if self.logged else name

    def label(self, name: str) -> str:
        """What the page calls a class, or a range of the response."""
        return brief_labels(self.summary.response.classes).get(name, name)

    def where(self, name: str) -> str:
        if self.survival:
            return f"in the “{name}” group"
        is_number = self.continuous or all_numbers(self.run.classes)
        return f"at {self.field} {name}" if is_number else f"in {self.label(name)}"

    @cached_property
    def groups(self) -> Groups:
        if self.run.classes:
            return Groups(self.run.classes, self.run.design.response.values)
        codes = self.run.design.units.sample_slices
        if self.survival:
            return Groups(list(OUTCOMES), codes)
        ranges = (self.run.design.response.values[codes == code] for code in np.unique(codes))
        spans = [f"{self.field} {part.min():.4g} to {part.max():.4g}" for part in ranges]
        return Groups(spans, codes, ordered=True)

    def column(self, name: str) -> Array:
        return np.array([number(cell) for cell in self.samples[name]])

    def columns(self, prefix: str) -> list[Array]:
        """PREFIX_1, PREFIX_2 and so on."""
        names = (f"{prefix}_{k + 1}" for k in range(len(self.samples)))
        return [self.column(name) for name in names if name in self.samples]


def number(cell: str) -> float:
    return float(cell or "nan")


def partner_name(row: Row) -> str:
    """By its probe, where both measure one gene."""
    name = gene_name(row["partner_probe"], row["partner_symbol"])
    return row["partner_probe"] if name == gene_name(row["probe"], row["symbol"]) else name
