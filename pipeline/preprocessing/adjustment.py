"""Taking batches and covariates out of the values that the signature is fitted to.

    adjusted = mean + (x - mean - terms @ offsets) / (the ratio of the sample's batch)

The response is not in this model. If it were, the adjusted classes would lie further apart than the
data warrant. So the part of a class difference that a batch could explain is given to the batch.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.design.covariates import Covariate, Kind
from sdr.core.arrays import Array, Arrays
from sdr.design.residuals import least_squares, relative_spreads


@dataclass(frozen=True)
class Field:
    """What the training samples held in one field."""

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

    def members(self, values: Array) -> Array:
        """(n_samples, n_categories) indicators."""
        if not self.categories:
            return np.zeros((len(values), 0))
        return (values[:, None] == np.array(self.categories)).astype(np.float64)

    def terms(self, values: Array) -> Array:
        """(n_samples, len(centres)) centred. A value that is unknown counts as the average."""
        if not self.categories:
            return np.nan_to_num((values[:, None] - self.centres) / self.scale)
        members = self.members(values)
        return (members - self.centres) * members.any(axis=1, keepdims=True)


@dataclass(frozen=True)
class Adjustment:
    fields: tuple[Field, ...]
    mean: Array  # (n_probes,)
    offsets: Array  # (n_terms, n_probes)
    log_ratios: Array  # (n_categories, n_probes) each category's spread over the overall one

    @classmethod
    def fit(cls, values: Array, covariates: Sequence[Covariate]) -> Self:
        """``values`` is (n_samples, n_probes) on the log scale, with NaN for a missing value."""
        fields = tuple(map(Field.of, covariates))
        terms = _terms(fields, covariates)
        coefficients = least_squares(np.column_stack([np.ones(len(terms)), terms]), values)
        mean, offsets = coefficients[0], coefficients[1:]
        left, log_ratios = values - mean - terms @ offsets, [offsets[:0]]
        for field, covariate in zip(fields, covariates, strict=True):
            if field.categories:
                codes = field.members(covariate.values).argmax(axis=1)
                sizes = np.bincount(codes)[codes, None]
                # A batch of m lies closer to its own mean than to the true one.
                ratios = relative_spreads(left * np.sqrt(sizes / np.maximum(sizes - 1, 1)), codes)
                left /= ratios[codes]
                log_ratios.append(np.log(ratios))
        return cls(fields, mean, offsets, np.vstack(log_ratios))

    def apply(self, values: Array, covariates: Sequence[Covariate]) -> Array:
        """Each sample on its own. ``covariates`` are of the same fields as in `fit`."""
        members = [f.members(c.values) for f, c in zip(self.fields, covariates, strict=True)]
        left = values - self.mean - _terms(self.fields, covariates) @ self.offsets
        return self.mean + left / np.exp(np.hstack(members) @ self.log_ratios)

    def to_arrays(self) -> Arrays:
        arrays = {name: getattr(self, name) for name in ("mean", "offsets", "log_ratios")}
        fields = np.array(json.dumps([vars(field) for field in self.fields]).encode())
        return {name: array.astype(np.float32) for name, array in arrays.items()} | {
            "fields": fields
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        fields = tuple(Field(**field) for field in json.loads(arrays["fields"].item()))
        return cls(fields, arrays["mean"], arrays["offsets"], arrays["log_ratios"])


def _terms(fields: Sequence[Field], covariates: Sequence[Covariate]) -> Array:
    return np.hstack([f.terms(c.values) for f, c in zip(fields, covariates, strict=True)])
