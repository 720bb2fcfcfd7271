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

from pipeline.design.covariates import Covariate
from pipeline.design.terms import Term, centred_columns
from sdr.core.arrays import Array, Arrays
from sdr.design.residuals import least_squares, relative_spreads


@dataclass(frozen=True)
class Adjustment:
    terms: tuple[Term, ...]
    mean: Array  # (n_probes,)
    offsets: Array  # (n_columns, n_probes) of the terms' centred columns
    log_ratios: Array  # (n_categories, n_probes) each category's spread over the overall one

    @classmethod
    def fit(cls, values: Array, covariates: Sequence[Covariate]) -> Self:
        """``values`` is (n_samples, n_probes) on the log scale, with NaN for a missing value."""
        terms = tuple(map(Term.of, covariates))
        model = np.column_stack([np.ones(len(values)), centred_columns(terms, covariates)])
        coefficients = least_squares(model, values)
        residuals, log_ratios = values - model @ coefficients, [coefficients[:0]]
        for term, covariate in zip(terms, covariates, strict=True):
            if term.categories:
                codes = term.codes(covariate.values)
                sizes = np.bincount(codes)[codes, None]
                # A batch of m lies closer to its own mean than to the true one.
                widening = np.sqrt(sizes / np.maximum(sizes - 1, 1))
                ratios = relative_spreads(residuals * widening, codes)
                residuals /= ratios[codes]
                log_ratios.append(np.log(ratios))
        return cls(terms, coefficients[0], coefficients[1:], np.vstack(log_ratios))

    def apply(self, values: Array, covariates: Sequence[Covariate]) -> Array:
        """Each sample on its own. ``covariates`` are of the same fields as in `fit`."""
        columns = centred_columns(self.terms, covariates)
        members = [
            term.codes(one.values)[:, None] == np.arange(len(term.categories))
            for term, one in zip(self.terms, covariates, strict=True)
        ]
        residuals = values - self.mean - columns @ self.offsets
        return self.mean + residuals / np.exp(np.hstack(members).astype(float) @ self.log_ratios)

    def to_arrays(self) -> Arrays:
        names = ("mean", "offsets", "log_ratios")
        arrays = {name: getattr(self, name).astype(np.float32) for name in names}
        return arrays | {"fields": np.array(json.dumps(list(map(vars, self.terms))).encode())}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        terms = tuple(Term(**stored) for stored in json.loads(arrays["fields"].item()))
        return cls(terms, arrays["mean"], arrays["offsets"], arrays["log_ratios"])
