"""The result of testing every feature for one way of differing. All tables are read from these."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np
from scipy import special

from sdr.core.arrays import Array
from sdr.design.contrasts import Contrast


class Way(StrEnum):
    LEVEL = "mean"
    SPREAD = "variance"
    PAIR = "co-expression"


class Obstacle(StrEnum):
    SWITCHED_OFF = "switched_off"
    FEW_SAMPLES = "few_samples"
    FEW_SHUFFLES = "few_shuffles"
    NO_RESIDUAL_DF = "no_residual_df"
    NO_FEATURES = "no_features"


@dataclass(frozen=True)
class Untested:
    """Why a test was not made."""

    obstacle: Obstacle
    reason: str  # a sentence


@dataclass(frozen=True, kw_only=True)
class GeneTest:
    """Each array has the features as its last axis.

    A feature that was not tested has the statistic 0, and 1 as its p-value and its rate.
    """

    way: Way
    is_tested: Array  # bool
    # Of a contrast, its estimate. Otherwise, from the fitted values: the last slice against the
    # first if the test has a direction, else the highest against the lowest. NaN if unknown.
    effect: Array
    statistic: Array  # F or chi-squared
    p_value: Array
    fdr: Array
    # (n_slices, n_features) the level, spread or correlation that the test fitted to each slice
    fitted: Array
    rows: Array  # the samples that the test rests on
    slices: Array  # of those samples
    has_direction: bool = False
    contrast: Contrast | None = None  # None for the test of all slices at once
    # These three are None unless the test is of one contrast.
    t: Array | None = None
    standard_error: Array | None = None
    df: Array | None = None
    n_pooled: int | None = None  # the discoveries of limma's test, which pools the variances
    n_shuffles: int = 0  # 0 if the rates rest on the statistic's distribution alone
    overall_p_value: float | None = None  # that no feature differs, where that is tested
    untested: Untested | None = None

    @classmethod
    def not_made(
        cls, way: Way, untested: Untested, n_features: int, contrast: Contrast | None = None
    ) -> Self:
        no_samples = np.zeros(0, dtype=np.int64)
        return cls(
            way=way,
            is_tested=np.zeros(n_features, dtype=bool),
            effect=np.full(n_features, np.nan),
            statistic=np.zeros(n_features),
            p_value=np.ones(n_features),
            fdr=np.ones(n_features),
            fitted=np.zeros((0, n_features)),
            rows=no_samples,
            slices=no_samples,
            contrast=contrast,
            untested=untested,
        )

    @property
    def was_made(self) -> bool:
        return self.untested is None

    def discoveries(self, fdr: float) -> Array:
        """The features that pass at that rate, the clearest first."""
        passing = np.flatnonzero(self.fdr <= fdr)
        return passing[np.lexsort((-self.statistic[passing], self.p_value[passing]))]

    def extreme_slices(self) -> tuple[Array, Array]:
        """The slice with each feature's highest fitted value, and its lowest; -1 if untested."""
        if not self.was_made:
            return np.full(len(self.effect), -1), np.full(len(self.effect), -1)
        highest = np.nan_to_num(self.fitted, nan=-np.inf).argmax(axis=0)
        lowest = np.nan_to_num(self.fitted, nan=np.inf).argmin(axis=0)
        return np.where(self.is_tested, highest, -1), np.where(self.is_tested, lowest, -1)

    def interval(self, features: Array, coverage: Array | float = 0.95) -> tuple[Array, Array]:
        """The ends of each of those features' confidence intervals, for a contrast."""
        assert self.standard_error is not None and self.df is not None
        quantile = special.stdtrit(self.df[features], (1 + coverage) / 2)
        half_width = quantile * self.standard_error[features]
        return self.effect[features] - half_width, self.effect[features] + half_width


def slice_difference(fitted: Array, has_direction: bool) -> Array:
    """The last row less the first, or else the highest less the lowest. NaN unless finite."""
    with np.errstate(invalid="ignore"):
        if has_direction:
            difference = fitted[-1] - fitted[0]
        else:
            difference = np.fmax.reduce(fitted) - np.fmin.reduce(fitted)
    return np.where(np.isfinite(difference), difference, np.nan)
