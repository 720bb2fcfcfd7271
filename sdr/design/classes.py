"""A response of classes."""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import first_rows, indicators, rows_by_code
from sdr.design.response import Response, group_codes, group_rows
from sdr.scoring.classes import ClassScorer


@dataclass(frozen=True)
class Classes(Response):
    """The values are integer codes. A single class stands for log ratios, compared with zero."""

    mean_can_bend = False
    shift_widens_slices = False

    def slices(self, n_slices: int = 0) -> Array:
        return np.unique(self.values, return_inverse=True)[1]

    def level_columns(self) -> Array:
        return indicators(self.slices())

    def level_weights(self) -> Array:
        return np.eye(self.slices().max() + 1)

    def rank_columns(self) -> Array:
        return self.level_columns()[:, 1:]

    def large_enough(self, fewest: int) -> Array:
        """The classes of ``fewest`` or more, if there are two such."""
        is_large = np.bincount(self.slices()) >= fewest
        return is_large[self.slices()] & (is_large.sum() >= 2)

    def shortage(self, fewest: int, noun: str) -> str:
        sizes = sorted(np.bincount(self.slices()), reverse=True)
        if len(sizes) == 1:
            return "It compares classes, and there is only one."
        which = "these have" if len(sizes) == 2 else "the largest have"
        return (
            f"It needs {fewest} {noun} in each of two classes, and {which} {sizes[0]} and "
            f"{sizes[1]}."
        )

    def arrangement(self, order: Array) -> bytes:
        """Classes that only swap their names are the same arrangement."""
        classes = self.slices()[order]
        return first_rows(classes)[classes].tobytes()

    def log_renamings(self, counts: Array) -> float:
        n_classes_alike = np.unique(counts, axis=1, return_counts=True)[1]
        return sum(lgamma(count + 1) for count in n_classes_alike)

    def scorer(self, seed: int = 0, folds: Array | None = None) -> ClassScorer:
        return ClassScorer(self.values, groups=group_codes(self), seed=seed, folds=folds)

    def mean_targets(self) -> Array:
        """The indicators. With two classes the first is one minus the second, and adds nothing."""
        slices = self.slices()
        n_classes = slices.max() + 1
        targets = (np.eye(n_classes)[1:] if n_classes == 2 else np.eye(n_classes))[:, slices]
        return targets - targets.mean(axis=1, keepdims=True)

    def distances(self) -> Array:
        """1 between any two classes, since they have no order."""
        return np.sign(super().distances())

    def subsample_strata(self) -> Array:
        """The classes. Groups with several classes form a stratum of their own."""
        members = (self.values[rows] for rows in group_rows(self))
        return np.array([-1 if np.ptp(values) else values[0] for values in members])

    def bootstrap_strata(self) -> Array:
        return self.values[first_rows(group_codes(self))]

    def groups_per_class(self) -> list[int]:
        groups = group_codes(self)
        return [len(np.unique(groups[rows])) for rows in rows_by_code(self.slices())]
