"""What the samples are compared by. Each kind of response is a subclass, in a module of its own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, first_rows, rows_by_code, slice_values
from sdr.core.standardize import normal_scores
from sdr.scoring.scorer import Scorer

_SUBSAMPLE_STRATA = 5


@dataclass(frozen=True)
class Response(ABC):
    """The response of each sample, and which samples are not independent of each other.

    A method that is not abstract suits values that have an order, as a number's do.
    """

    values: Array  # (n_samples,)
    # (n_samples,) integer codes of samples that stay together, such as one patient's
    groups: Array | None = field(default=None, kw_only=True)

    effect_is_fold_change: ClassVar[bool] = True  # in the test of level
    mean_can_bend: ClassVar[bool] = True  # a regression on `mean_targets` may miss some of a mean
    shift_widens_slices: ClassVar[bool] = True  # the outer ones, along whatever predicts the values
    fewest_for_level: ClassVar[int] = 0  # in each slice; 0 if residual degrees of freedom suffice

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array) -> Self:
        """The response of the samples that ``rows`` indexes or marks."""
        return replace(self, values=self.values[rows], groups=self._groups_of(rows))

    def shuffled(self, sources: Array) -> Self:
        """Each sample keeps its group, and gets the response of the sample in ``sources``."""
        return replace(self.take(sources), groups=self.groups)

    def replicate_keys(self) -> Array:
        """(n_samples,) equal for those samples of a group that are replicates of each other."""
        return codes_of(self.values)

    def of_units(self, units: Array) -> Self:
        """One entry for each set of replicates, which ``units`` (n_samples,) numbers."""
        return self.take(first_rows(units))

    @abstractmethod
    def slices(self, n_slices: int) -> Array:
        """Codes 0..H-1, none empty: the classes, or at most ``n_slices`` ranges of the values."""

    def compared_slices(self) -> Array:
        """The slices whose spreads and correlations are compared: two, or three of 30 or more."""
        return self.slices(3 if len(self) >= 90 else 2)

    def shown_slices(self) -> Array:
        """The slices whose levels are shown: up to five, of ten or more."""
        return self.slices(int(np.clip(len(self) // 10, 2, 5)))

    @abstractmethod
    def level_columns(self) -> Array:
        """(n_samples, n_columns) the linear model of a feature's level. They span a constant."""

    @abstractmethod
    def level_weights(self) -> Array:
        """(n_shown_slices, n_columns) the weights that give each shown slice's fitted level."""

    def curve_columns(self) -> Array:
        """(n_samples, n_columns) a model that is wide enough to take any shift of level out."""
        return self.level_columns()

    @abstractmethod
    def rank_columns(self) -> Array:
        """(n_samples, n_columns) a model without the constant, which no outlier can dominate."""

    @abstractmethod
    def large_enough(self, fewest: int) -> Array:
        """(n_samples,) bool: those that take part in a test that needs ``fewest`` a slice.

        None do, if the samples cannot support it.
        """

    @abstractmethod
    def shortage(self, fewest: int, noun: str) -> str:
        """A sentence that says why `large_enough` leaves none. ``noun`` names the samples."""

    def samples_needed(self, fewest: int) -> int:
        """The count that `shortage` asks for: in each slice, unless those are cut from a whole."""
        return fewest

    def arrangement(self, order: Array) -> bytes:
        """Equal for two orders of the values that no two-sided test can tell apart."""
        return self.values[order].tobytes()

    def log_renamings(self, counts: Array) -> float:
        """The logarithm of how many shuffles share one arrangement.

        ``counts`` (n_sets, n_distinct_values) has a row for each set within which values move.
        """
        return 0.0

    @abstractmethod
    def scorer(self, seed: int = 0, folds: Array | None = None) -> Scorer:
        """What judges predictions of these samples, which ``folds`` (n_samples,) held out."""

    def mean_targets(self) -> Array:
        """(n_targets, n_samples) centred: what a direction that acts through the means predicts."""
        scores = normal_scores(self.values)
        return (scores - scores.mean())[None]

    def distances(self) -> Array:
        """(n_samples, n_samples) how far apart the samples' responses are."""
        return np.abs(self.values - self.values[:, None]).astype(np.float64)

    def subsample_strata(self) -> Array:
        """(n_groups,) a code for the groups of which a subsample keeps the same share."""
        means = np.array([self.values[rows].mean() for rows in group_rows(self)])
        return slice_values(means, _SUBSAMPLE_STRATA)

    def bootstrap_strata(self) -> Array:
        """(n_groups,) a code for the groups that are drawn together, so that no class is lost."""
        return np.zeros(group_codes(self).max() + 1, dtype=np.int64)

    def groups_per_class(self) -> list[int]:
        """How many independent samples each class has. Empty if there are no classes."""
        return []

    def _groups_of(self, rows: Array) -> Array | None:
        return None if self.groups is None else self.groups[rows]


def group_codes(response: Response) -> Array:
    """Codes 0..G-1, none empty. Without groups, each sample is its own."""
    if response.groups is None:
        return np.arange(len(response))
    return np.unique(response.groups, return_inverse=True)[1]


def group_rows(response: Response) -> list[Array]:
    """The row numbers of each group's samples, in the order of ``group_codes``."""
    return rows_by_code(group_codes(response))
