"""A response that is a number, such as an age, a dose or a time after treatment."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, indicators, means_by, slice_values
from sdr.core.standardize import normal_scores
from sdr.design.response import Response, group_codes
from sdr.scoring.numbers import NumberScorer

_MOST_STEPS = 12
_REPEATED_MEASURES = 0.1  # the share of the variance that lies within groups, at least


@dataclass(frozen=True)
class Number(Response):
    """A feature's level follows a straight line in the number, unless it is ``stepped``.

    Steps are values that the experimenter chose and replicated. Each has a mean of its own, and the
    line is fitted to their order, since doses and times are seldom evenly spaced.
    """

    stepped: bool = field(default=False, kw_only=True)

    def replicate_keys(self) -> Array:
        """A group's values differ by error alone, unless much of the variance lies within them."""
        groups = group_codes(self)
        within = self.values - means_by(self.values[:, None], groups)[groups, 0]
        are_repeated_measures = within.var() > _REPEATED_MEASURES * self.values.var()
        return codes_of(self.values) if self.stepped or are_repeated_measures else 0 * groups

    def of_units(self, units: Array) -> Self:
        if self.stepped:
            return super().of_units(units)
        return replace(super().of_units(units), values=means_by(self.values[:, None], units)[:, 0])

    def slices(self, n_slices: int) -> Array:
        return slice_values(self.values, n_slices)

    def level_columns(self) -> Array:
        """An indicator of each step, lowest first; or a constant and the centred number."""
        if self.stepped:
            return indicators(codes_of(self.values))
        return np.column_stack([np.ones(len(self)), self.values - self.values.mean()])

    def level_weights(self) -> Array:
        """The line's mean in each range."""
        positions = self.positions()
        offsets = means_by(positions[:, None], self.shown_slices()) - positions.mean()
        return self.level_columns().mean(axis=0) + offsets * self.slope_weights()

    def positions(self) -> Array:
        """(n_samples,) what the line is straight in: the number, or the rank of its step."""
        return codes_of(self.values).astype(np.float64) if self.stepped else self.values

    def slope_weights(self) -> Array:
        """(n_columns,) the weights that give the line's slope."""
        return slope_weights(self.level_columns(), self.positions())

    def curve_columns(self) -> Array:
        if self.stepped:
            return self.level_columns()
        score = normal_scores(self.values)
        return np.column_stack([self.level_columns(), score, score**2])

    def rank_columns(self) -> Array:
        return normal_scores(self.values)[:, None]

    def large_enough(self, fewest: int) -> Array:
        """All, if there are twice ``fewest`` and no range is tiny."""
        sizes = np.bincount(self.compared_slices())
        enough = len(sizes) > 1 and len(self) >= 2 * fewest and 2 * sizes.min() >= fewest
        return np.full(len(self), enough)

    def samples_needed(self, fewest: int) -> int:
        return 2 * fewest

    def shortage(self, fewest: int, noun: str) -> str:
        ties = ", most of them with the same value" if len(self) >= 2 * fewest else ""
        return f"It needs {2 * fewest} {noun}, and there are {len(self)}{ties}."

    def scorer(self, seed: int = 0, folds: Array | None = None) -> NumberScorer:
        return NumberScorer(self.values, groups=group_codes(self), seed=seed, folds=folds)


def are_steps(values: Array) -> bool:
    """Whether the numbers are few, and most of them are shared by replicates."""
    counts = np.unique(values, return_counts=True)[1]
    return bool(len(counts) <= _MOST_STEPS and np.mean(counts > 1) > 0.5)


def slope_weights(columns: Array, positions: Array) -> Array:
    """The weights on a model's coefficients that give its fitted values' slope in ``positions``."""
    centred = positions - positions.mean()
    return centred @ columns / (centred @ centred)
