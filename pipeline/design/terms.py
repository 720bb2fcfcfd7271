"""Covariates as columns of a linear model, made alike for the training samples and for new ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pipeline.design.covariates import Covariate, Kind
from sdr.core.arrays import Array
from sdr.design.response import Response
from sdr.design.study import StudyDesign


@dataclass(frozen=True)
class Term:
    """What the training samples held in one field. Models store it under these names."""

    name: str
    kind: Kind
    categories: list[str]  # empty for a number
    centres: list[float]  # each category's share, or the mean
    scale: float  # a number's standard deviation

    @classmethod
    def of(cls, covariate: Covariate) -> Self:
        name, kind, values = covariate.field, covariate.kind, covariate.values
        if kind != "category":
            return cls(name, kind, [], [float(values.mean())], float(values.std()) or 1.0)
        categories, counts = np.unique(values, return_counts=True)
        return cls(name, kind, categories.tolist(), (counts / len(values)).tolist(), 1.0)

    def codes(self, values: Array) -> Array:
        """(n_samples,) the place of each value among the categories; -1 for one that is new."""
        return np.asarray(pd.Index(self.categories).get_indexer(values))

    def knows(self, values: Array) -> Array:
        """(n_samples,) bool: a category that training had, or a number that is not missing."""
        return self.codes(values) >= 0 if self.categories else np.isfinite(values)


def study_design(
    response: Response, covariates: Sequence[Covariate], by: Array | None = None
) -> StudyDesign:
    """The design, without contrasts. A number of only two values makes batches too."""
    if not covariates:
        return StudyDesign.of(response, by=by)
    columns = _columns([Term.of(one) for one in covariates], covariates, full_rank=True)
    batches = [
        one.values
        for one in covariates
        if one.kind == "category" or len(np.unique(one.values)) <= 2
    ]
    return StudyDesign.of_terms(response, columns, batches, by)


def centred_columns(terms: Sequence[Term], covariates: Sequence[Covariate]) -> Array:
    """(n_samples, n_columns) one for each category and number, less its mean in training.

    A new category or a missing number gives zeros, and so counts as the average.
    """
    columns = _columns(terms, covariates, full_rank=False)
    ends = np.cumsum([len(term.centres) for term in terms])
    centred = [
        np.where(term.knows(one.values)[:, None], (own - term.centres) / term.scale, 0.0)
        for term, one, own in zip(terms, covariates, np.split(columns, ends[:-1], 1), strict=True)
    ]
    return np.hstack(centred)


def _columns(terms: Sequence[Term], covariates: Sequence[Covariate], full_rank: bool) -> Array:
    """The numbers, and indicators of the categories: without each term's first, at full rank.

    A new category gets the first one's row. A formula is code, so it names only placeholders, and
    never a user's field or label.
    """
    from formulaic import Formula, ModelSpec  # slow to import, and a plain run has no terms

    table = {
        f"x{place}": pd.Categorical(term.codes(one.values).clip(0), range(len(term.categories)))
        if term.categories
        else one.values
        for place, (term, one) in enumerate(zip(terms, covariates, strict=True))
    }
    # A ModelSpec remembers the levels that it has seen, so none is shared between calls.
    formula = Formula(" + ".join(("1", *table)))
    spec = ModelSpec(formula, ensure_full_rank=full_rank, na_action="ignore", output="numpy")
    return np.array(spec.get_model_matrix(pd.DataFrame(table)), np.float64, order="C")[:, 1:]
