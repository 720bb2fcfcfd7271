"""Preprocessing as a fitted transformer, from the logarithm on. It never sees the labels."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Self

import numpy as np

from pipeline.base.errors import InputError
from pipeline.config.analysis import Preprocessing
from pipeline.data.scale import is_linear, noise_level
from pipeline.design.covariates import Covariate
from pipeline.preprocessing.adjustment import Adjustment
from pipeline.preprocessing.counts import LEAST_COUNT, high_enough
from pipeline.preprocessing.impute import impute
from pipeline.preprocessing.log_scale import LogScale, prefixed
from sdr.core.arrays import Array, Arrays, by_features
from sdr.core.random import Stream, rng

# The centred arctangent bends at this many standard deviations. It has to bound outliers and yet
# keep the tails, where a difference in variance shows.
_BEND = 2.0
_STORED = (
    "kept",
    "empty",
    "too_low",
    "covariate_adjusted",
    "location",
    "spread",
    "mean",
    "deviation",
)


class Preprocessor:
    """From values as in the file, (n_samples, n_probes), to finite ones, (n_samples, n_kept).

    The steps are dropping empty and constant probes; the logarithm and any normalisation; taking
    out any covariates; nearest-neighbour imputation; and ``z = (arctan((x - location) / spread) -
    mean) / deviation`` for each probe. All that is estimated comes from the training samples, so a
    new sample is transformed alike whichever others come with it.
    """

    kept: Array  # indices of the probes that vary, and have enough counts
    empty: Array  # (probes,) bool
    too_low: Array  # (probes,) bool: they vary, but have too few counts
    scale: LogScale  # of the kept probes
    adjustment: Adjustment | None = None
    # The training samples, (samples, kept) on the log scale with NaN missing. Without counts and
    # covariates, the three are one array.
    log_values: Array
    depth_thinned: Array  # for counts, thinned at random to one depth, so equally noisy
    covariate_adjusted: Array  # `log_values` after the adjustment; imputation draws on it
    location: Array  # (kept,) subtracted before the arctangent
    spread: Array
    mean: Array  # (kept,) subtracted after it
    deviation: Array

    def __init__(self, options: Preprocessing | None = None, seed: int = 0) -> None:
        self.options, self.seed = options or Preprocessing(), seed

    @property
    def logged(self) -> bool:
        return self.scale.noise > 0 or self.scale.depths is not None

    @property
    def n_empty(self) -> int:
        return int(self.empty.sum())

    @property
    def n_constant(self) -> int:
        return len(self.empty) - len(self.kept) - self.n_empty - int(self.too_low.sum())

    def fit_transform(self, expression: Array, covariates: Sequence[Covariate] = ()) -> Array:
        """Estimate every step, and return the training samples: mean 0 and variance 1 a probe."""
        self.fit_scale(expression)
        self.fit_adjustment(covariates)
        return self.fit_standardisation(covariates)

    def fit_scale(self, expression: Array) -> None:
        """The first step: which probes to keep, the logarithm, and any normalisation."""
        expression = _finite_or_nan(expression)
        log, normalise = self.options.log, self.options.normalise
        linear = log == "always" or (log == "auto" and is_linear(expression))
        noise = noise_level(expression) if linear and normalise != "counts" else 0.0
        self._choose_probes(expression)
        if len(self.kept) < expression.shape[1]:
            expression = expression.take(self.kept, axis=1)
        self.scale = LogScale.fit(expression, noise, normalise)
        self.log_values = self.depth_thinned = self.scale.apply(expression)
        if self.scale.depths:
            self.depth_thinned = self.scale.depths.thinned(
                expression, rng(self.seed, Stream.THINNING)
            )

    def fit_adjustment(self, covariates: Sequence[Covariate]) -> None:
        """The second step: what the covariates add to each probe, and do to its spread."""
        self.adjustment = Adjustment.fit(self.log_values, covariates) if covariates else None
        self.covariate_adjusted = self.adjusted(self.log_values, covariates)

    def fit_standardisation(self, covariates: Sequence[Covariate], imputes: bool = True) -> Array:
        """The last step: imputation and the arctangent. It returns the training samples.

        Unless it ``imputes``, a gap gets its probe's mean, which suffices for a picture.
        """
        thinned = self.scale.depths is not None
        values = (
            self.adjusted(self.depth_thinned, covariates) if thinned else self.covariate_adjusted
        )
        if imputes:
            values = self._impute(values)
        else:
            values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)

        self.location, self.spread = np.zeros(len(self.kept)), np.ones(len(self.kept))
        if self.options.arctangent == "centred":
            # The mean absolute deviation resists an outlier and, unlike the median one, is never
            # zero for a probe that sits at a floor in most samples.
            self.location, absolute = by_features(_median_and_mean_distance, values)
            self.spread = _BEND * np.sqrt(np.pi / 2) * np.where(absolute > 0, absolute, 1.0)
        values = self._bound(values)
        self.mean, deviation = (
            values.mean(axis=0),
            by_features(lambda part: part.std(axis=0), values),
        )
        self.deviation = np.where(deviation > 0, deviation, 1.0)
        values -= self.mean
        values /= self.deviation
        return values

    def transform(self, expression: Array, covariates: Sequence[Covariate] = ()) -> Array:
        """New samples, with the training probes in their order. NaN stands for an absent probe."""
        values = self._bound(self._impute(self.adjusted(self.log_scale(expression), covariates)))
        return (values - self.mean) / self.deviation

    def log_scale(self, expression: Array) -> Array:
        """The kept probes before adjustment, imputation and the arctangent."""
        if expression.shape[1] != len(self.empty):
            raise ValueError(f"Fitted on {len(self.empty)} probes; got {expression.shape[1]}.")
        return self.scale.apply(_finite_or_nan(np.take(expression, self.kept, axis=1)))

    def adjusted(self, log_values: Array, covariates: Sequence[Covariate]) -> Array:
        return self.adjustment.apply(log_values, covariates) if self.adjustment else log_values

    def to_arrays(self) -> Arrays:
        """Everything `from_arrays` needs, without object arrays."""
        arrays = {name: getattr(self, name) for name in _STORED} | self.scale.to_arrays()
        adjustment = self.adjustment.to_arrays() if self.adjustment else {}
        arrays |= {f"adjustment_{name}": array for name, array in adjustment.items()}
        return arrays | {"options": np.array(json.dumps(asdict(self.options)))}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        fitted = cls(Preprocessing(**json.loads(arrays["options"].item())))
        fitted.scale = LogScale.from_arrays(arrays)
        if adjustment := prefixed(arrays, "adjustment_"):
            fitted.adjustment = Adjustment.from_arrays(adjustment)
        for name in _STORED:
            setattr(fitted, name, arrays[name])
        return fitted

    def _choose_probes(self, expression: Array) -> None:
        highest = np.fmax.reduce(expression, axis=0)
        self.empty, varies = np.isnan(highest), highest > np.fmin.reduce(expression, axis=0)
        self.too_low, self.kept = np.zeros_like(varies), np.flatnonzero(varies)
        if not self.kept.size:
            raise InputError(
                f"No probe varies between the {len(expression)} samples: {self.n_empty} are empty "
                f"and {self.n_constant} constant. Check that the file holds expression values."
            )
        if self.options.normalise == "counts":
            self.too_low = varies & ~high_enough(expression)
            self.kept = np.flatnonzero(varies & ~self.too_low)
            if not self.kept.size:
                raise InputError(
                    f"No gene has {LEAST_COUNT} reads in enough samples to be tested. If the "
                    "values are no raw counts, pass --normalise none."
                )

    def _impute(self, values: Array) -> Array:
        return impute(
            values, self.covariate_adjusted, self.options.neighbours, self.options.n_neighbours
        )

    def _bound(self, values: Array) -> Array:
        """In place."""
        if self.options.arctangent == "none":
            return values
        values -= self.location
        values /= self.spread
        return np.arctan(values, out=values)


def _median_and_mean_distance(values: Array) -> Array:
    median = np.median(values, axis=0)
    return np.array([median, np.abs(values - median).mean(axis=0)])


def _finite_or_nan(expression: Array) -> Array:
    """An infinite value, such as the log of zero, counts as missing."""
    values = np.asarray(expression, dtype=np.float64)
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values
