"""study_design.json: the `StudyDesign` that was tested, with a value for each sample."""

from dataclasses import asdict
from typing import Any, Self

import numpy as np

from pipeline.design.cohort import Cohort
from pipeline.results.formats.summary import Part
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.contrasts import Contrast, ContrastKind
from sdr.design.number import Number
from sdr.design.response import Response
from sdr.design.study import StudyDesign
from sdr.survival.follow_up import FollowUp


class StoredContrast(Part):
    name: str
    kind: ContrastKind
    weights: list[float]
    tested: str | None
    against: str | None
    level: str | None
    against_level: str | None
    span: float

    def contrast(self) -> Contrast:
        fields = self.model_dump(include=set(StoredContrast.model_fields))
        fields["weights"] = np.array(self.weights)
        return Contrast(**fields)


class StoredDesign(Part):
    """The lists follow the rows of samples.tsv."""

    continuous: bool
    stepped: bool = False
    response: list[float]  # class codes, numbers or follow-up times
    events: list[bool] | None = None
    groups: list[int] | None = None
    terms: tuple[list[float], ...] = ()  # a list for each term of the covariates
    batches: list[int] | None = None
    by: list[int] | None = None
    steps: tuple[str, ...] = ()  # the name of each class, or of each dose or time
    levels: tuple[str, ...] = ()  # the name of each code of ``by``
    analysed_as: list[int] | None = None  # each sample's row in the analysis, and in model.npz
    contrasts: tuple[StoredContrast, ...] = ()

    @classmethod
    def of(cls, cohort: Cohort) -> Self:
        design, rows = cohort.design, cohort.file_order
        factor = cohort.comparisons.factor if cohort.comparisons else None
        response = design.response
        follow_up = response.follow_up if isinstance(response, CensoredTime) else None
        fields: dict[str, Any] = {
            "continuous": not isinstance(response, Classes),
            "stepped": isinstance(response, Number) and response.stepped,
            "response": (follow_up.time if follow_up else response.values)[rows].tolist(),
            "events": follow_up.event[rows].tolist() if follow_up else None,
            "groups": None if response.groups is None else response.groups[rows].tolist(),
            "terms": design.terms[rows].T.tolist(),
            "batches": design.batches[rows].tolist(),
            "by": design.by[rows].tolist(),
            "steps": factor.levels if factor else cohort.classes,
            "levels": cohort.by.levels if cohort.by else (),
            "analysed_as": rows.tolist(),
            "contrasts": [
                asdict(one) | {"weights": one.weights.tolist()} for one in design.contrasts
            ],
        }
        return cls.model_validate(fields)

    @classmethod
    def of_samples(cls, columns: dict[str, list[str]], classes: list[str]) -> Self:
        """From the samples.tsv of releases 0.1.0 and 0.2.0, which kept no covariate's values."""
        cells = columns["response"]
        return cls.model_validate(
            {
                "continuous": not classes,
                "steps": classes,
                "response": [classes.index(name) for name in cells] if classes else cells,
                "events": columns.get("event"),
                "groups": columns.get("group"),
            }
        )

    def design(self) -> StudyDesign:
        zeros = [0] * len(self.response)
        return StudyDesign(
            response=self._response(),
            terms=np.array(self.terms).reshape(len(self.terms), len(zeros)).T,
            batches=np.array(self.batches or zeros),
            by=np.array(self.by or zeros),
            contrasts=tuple(one.contrast() for one in self.contrasts),
        )

    def _response(self) -> Response:
        values = np.array(self.response)
        groups = None if self.groups is None else np.array(self.groups)
        if self.events is not None:
            return CensoredTime.of(FollowUp(values, np.array(self.events)), groups)
        if self.continuous:
            return Number(values, groups=groups, stepped=self.stepped)
        return Classes(values.astype(np.int64), groups=groups)
