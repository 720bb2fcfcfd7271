"""The samples that take part in an analysis, with their response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.base import labels
from pipeline.base.tsv import Table
from pipeline.data.series import Series
from pipeline.design.comparisons import Comparisons
from pipeline.design.covariates import Covariate
from pipeline.design.encoder import Encoder
from pipeline.design.factors import Choice, Factor
from pipeline.design.follow_up import OUTCOMES, Endpoint
from pipeline.design.response_coding import ResponseCoding
from pipeline.design.terms import Term, study_design
from sdr.core.arrays import Array
from sdr.design.response import Response
from sdr.design.study import StudyDesign


@dataclass(frozen=True)
class Cohort:
    """What an analysis is given. Row i of the series goes with value i of the response."""

    series: Series  # only the samples that are used, sorted by name
    response: Response
    response_field: str
    classes: tuple[str, ...]  # the name of each class code; empty when continuous
    group_field: str | None = None
    n_filtered: int = 0  # samples left out by filters or by the choice of classes
    n_without_response: int = 0
    covariates: tuple[Covariate, ...] = ()  # the fields to adjust for; that of --by is the last
    are_counts: bool = False
    controls: Series | None = None  # the control probes, once they are set aside
    mended: tuple[str, ...] = ()  # of `repeats`, `scales` and `dye_swaps`: what was changed
    endpoint: Endpoint | None = None  # of a censored time
    comparisons: Comparisons | None = None  # without them, the design has no contrasts
    file_rows: Array | None = None  # (n_samples,) each sample's place in the file
    coding: ResponseCoding | None = None  # how the response was read from its field
    made_fields: tuple[str, ...] = ()  # NAME=FIELD~REGEX

    @property
    def encoder(self) -> Encoder:
        """What another series needs, to be read and compared as this one was."""
        coding = self.coding or ResponseCoding(self.response_field, classes=self.classes)
        return Encoder(
            replace(coding, endpoint=self.endpoint),
            self.comparisons,
            self.made_fields,
            tuple(map(Term.of, self.covariates)),
        )

    @cached_property
    def design(self) -> StudyDesign:
        """The model that is tested, with a mean for each class in each level of --by."""
        if self.comparisons is None:
            return self.additive_design
        design = self.design_without_contrasts
        return replace(design, contrasts=self.comparisons.contrasts(design)[0])

    @cached_property
    def design_without_contrasts(self) -> StudyDesign:
        if self.by is None:
            return self.additive_design
        *others, by = self.covariates
        levels = [labels.meaning(level) for level in self.by.levels]
        codes = np.array([levels.index(value) for value in by.values])
        return study_design(self.response, others, codes)

    @cached_property
    def additive_design(self) -> StudyDesign:
        """The model in which the field of --by is a batch like any other. It is for display."""
        return study_design(self.response, self.covariates)

    @property
    def control(self) -> str | None:
        """The class or step that the others are compared with."""
        factor = self.comparisons and self.comparisons.factor
        return factor.control if factor else None

    @property
    def control_chosen_by(self) -> Choice | None:
        factor = self.comparisons and self.comparisons.factor
        return factor.chosen_by if factor else None

    @property
    def by(self) -> Factor | None:
        """The second factor. Its levels are in the order of the codes of ``design.by``."""
        return self.comparisons.by if self.comparisons else None

    @property
    def file_order(self) -> Array:
        """(n_samples,) the rows, in the order that their samples have in the file."""
        if self.file_rows is None:
            return np.arange(len(self.response))
        return np.argsort(self.file_rows)

    def in_file_order(self, table: Table) -> Table:
        """``table``, which has a row for each sample, with the rows in the file's order."""
        order, columns = self.file_order, map(list, table.values())
        return dict(zip(table, ([cells[i] for i in order] for cells in columns), strict=True))

    def slice_names(self, slices: Array, rows: Array | slice = slice(None)) -> list[str]:
        """The class, or the range of the response, that each slice of those samples stands for."""
        if self.endpoint:
            return list(OUTCOMES)
        members = [self.response.values[rows][slices == h] for h in range(slices.max() + 1)]
        if not self.classes:
            return [f"{values.min():.4g} to {values.max():.4g}" for values in members]
        return [self.classes[values[0]] for values in members]
