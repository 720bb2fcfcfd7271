"""What the scoring of every kind of response shares. `Response.scorer` gives the right one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.stats import ttest_1samp

from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.core.random import Stream, rng

N_DRAWS = 2000  # of the bootstrap


class Metric(NamedTuple):
    key: str
    label: str
    chance: float  # what guessing scores


class Estimate(NamedTuple):
    """A score, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float, draws: Array) -> "Estimate":
        """The draws' central 95% interval, widened if need be to hold the point estimate."""
        low, high = np.quantile(draws, (0.025, 0.975))
        return cls(float(value), float(min(low, value)), float(max(high, value)))


@dataclass(frozen=True)
class Predictions:
    """What one method says of each sample."""

    predicted: Array  # (n_samples,) class codes, values or log hazard ratios
    probabilities: Array | None = None  # (n_samples, n_classes); for classes only
    scores: Array | None = None  # likewise: what the AUC ranks; see `class_scores`


@dataclass(frozen=True, kw_only=True)
class Scorer(ABC):
    """Judges predictions against the truth, which each subclass holds in its own form."""

    groups: Array  # (n_samples,) codes from 0 of the samples that are not independent
    seed: int
    folds: Array | None = None  # (n_samples,) the fold that held each out, from 0

    main_metric: ClassVar[Metric]

    @abstractmethod
    def metrics(self, predictions: Predictions) -> dict[str, Estimate]:
        """Every score of this kind of response, by its name."""

    @abstractmethod
    def weighted_main_metric(self, predictions: Predictions, weights: Array) -> Array:
        """(n_draws,) the `main_metric` under each row of ``weights`` (n_draws, n_samples)."""

    @abstractmethod
    def is_better(self, first: Predictions, second: Predictions) -> bool:
        """Whether ``first`` is significantly closer to the truth than ``second``."""

    @property
    def scores_within_folds(self) -> bool:
        """Whether only the predictions of one fold are compared with each other."""
        return False

    def pooled(self, parts: Sequence[Array]) -> Predictions:
        """Put each fold's forecasts for its held-out samples in the order of the samples."""
        values = np.empty(len(self.groups))
        for fold, part in enumerate(parts):
            values[self.folds == fold] = part
        return Predictions(values)

    def advantage(self, first: Predictions, second: Predictions) -> Estimate:
        """The `main_metric` of one method less that of another, on the same draws of the groups."""
        weights = self._equal_and_drawn_weights()
        ours, theirs = (self.weighted_main_metric(one, weights) for one in (first, second))
        differences = ours - theirs
        return Estimate.of(differences[0], differences[1:])

    def _drawn_weights(self, random: np.random.Generator | None = None) -> Array:
        """(N_DRAWS, n_samples) weights that are equal within a group."""
        random = random or rng(self.seed, Stream.BOOTSTRAP)
        return random.exponential(size=(N_DRAWS, self.groups.max() + 1))[:, self.groups]

    def _equal_and_drawn_weights(self) -> Array:
        """(1 + N_DRAWS, n_samples) of which the first row gives the point estimate."""
        return np.vstack([np.ones(len(self.groups)), self._drawn_weights()])

    def _has_lower_errors(self, first: Array, second: Array) -> bool:
        """By a one-sided paired t test of the groups' mean errors; each array is (n_samples,)."""
        gains = np.bincount(self.groups, second - first) / np.bincount(self.groups)
        return bool(np.ptp(gains) and ttest_1samp(gains, 0, alternative="greater").pvalue <= ALPHA)


def estimates(point: dict[str, Array], draws: dict[str, Array]) -> dict[str, Estimate]:
    """From each score under equal weights, (1,), and under the drawn ones, (n_draws,)."""
    return {name: Estimate.of(value, draws[name]) for name, (value,) in point.items()}
