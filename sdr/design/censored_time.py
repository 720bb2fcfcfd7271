"""A response that is the time to an event, which not every sample was followed to."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, means_by
from sdr.design.response import Response, group_codes
from sdr.scoring.risks import RiskScorer
from sdr.survival.follow_up import FollowUp
from sdr.survival.score_tests import FEWEST_EVENTS


@dataclass(frozen=True)
class CensoredTime(Response):
    """The values are the martingale residuals, among these samples alone.

    Under proportional hazards a feature's mean is about linear in them. Their ranks, or a bend,
    would only follow how long the samples were followed, so every model here is that line.
    """

    follow_up: FollowUp = field(kw_only=True)

    effect_is_fold_change = False  # it is a hazard ratio
    fewest_for_level = FEWEST_EVENTS

    @classmethod
    def of(cls, follow_up: FollowUp, groups: Array | None = None) -> Self:
        return cls(follow_up.residuals(), groups=groups, follow_up=follow_up)

    def take(self, rows: Array) -> Self:
        return self.of(self.follow_up.take(rows), self._groups_of(rows))

    def replicate_keys(self) -> Array:
        return codes_of(self.follow_up.time, self.follow_up.event)

    def slices(self, n_slices: int = 0) -> Array:
        return self.follow_up.slices()

    def level_columns(self) -> Array:
        return np.column_stack([np.ones(len(self)), self.values])

    def level_weights(self) -> Array:
        return means_by(self.level_columns(), self.slices())

    def rank_columns(self) -> Array:
        return self.values[:, None]

    def large_enough(self, fewest: int) -> Array:
        """All, if ``fewest`` had an early event and as many did not."""
        return np.full(len(self), np.bincount(self.slices(), minlength=2).min() >= fewest)

    def shortage(self, fewest: int, noun: str) -> str:
        n_others, n_early = np.bincount(self.slices(), minlength=2)
        return (
            f"It needs {fewest} {noun} with an early event and {fewest} without, and there are "
            f"{n_early} and {n_others}."
        )

    def scorer(self, seed: int = 0, folds: Array | None = None) -> RiskScorer:
        return RiskScorer(self.follow_up, groups=group_codes(self), seed=seed, folds=folds)
