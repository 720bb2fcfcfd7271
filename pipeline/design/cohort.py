"""The samples that take part in an analysis, with their response."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.data.series import Series
from pipeline.design.covariates import Covariate
from pipeline.design.follow_up import OUTCOMES, Endpoint
from sdr.core.arrays import Array
from sdr.design.response import Response
from sdr.design.study import StudyDesign


@dataclass(frozen=True)
class Cohort:
    """What an analysis is given. Row i of the series goes with value i of the response."""

    series: Series  # only the samples that are used
    response: Response
    response_field: str
    classes: tuple[str, ...]  # the name of each class code; empty when continuous
    group_field: str | None = None
    n_filtered: int = 0  # samples left out by filters or by the choice of classes
    n_without_response: int = 0
    covariates: tuple[Covariate, ...] = ()  # the fields to adjust for
    are_counts: bool = False
    controls: Series | None = None  # the control probes, once they are set aside
    mended: tuple[str, ...] = ()  # of `repeats`, `scales` and `dye_swaps`: what was changed
    endpoint: Endpoint | None = None  # of a censored time

    @cached_property
    def design(self) -> StudyDesign:
        return StudyDesign.of(self.response, [covariate.values for covariate in self.covariates])

    def slice_names(self, slices: Array, rows: Array | slice = slice(None)) -> list[str]:
        """The class, or the range of the response, that each slice of those samples stands for."""
        if self.endpoint:
            return list(OUTCOMES)
        members = [self.response.values[rows][slices == h] for h in range(slices.max() + 1)]
        if self.response.continuous:
            return [f"{values.min():.4g} to {values.max():.4g}" for values in members]
        return [self.classes[values[0]] for values in members]
