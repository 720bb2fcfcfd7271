"""Scores of the predicted risks of a censored time."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.scoring.scorer import Estimate, Metric, Predictions, Scorer
from sdr.survival.concordance import has_comparable_pairs, weighted_concordance
from sdr.survival.follow_up import FollowUp

_FEWEST_TO_RANK = 10  # samples in each fold, for the concordance to be taken within the folds


@dataclass(frozen=True)
class RiskScorer(Scorer):
    follow_up: FollowUp

    main_metric = Metric("concordance", "concordance", 0.5)

    @property
    def scores_within_folds(self) -> bool:
        """Each fold's model has a scale of its own, so they are kept apart unless too small."""
        if self.folds is None or np.bincount(self.folds).min() < _FEWEST_TO_RANK:
            return False
        return has_comparable_pairs(self.follow_up, self.folds)

    def metrics(self, predictions: Predictions) -> dict[str, Estimate]:
        """Harrell's concordance. NaN if no pair can be compared."""
        scores = self.weighted_main_metric(predictions, self._equal_and_drawn_weights())
        return {"concordance": Estimate.of(scores[0], scores[1:])}

    def weighted_main_metric(self, predictions: Predictions, weights: Array) -> Array:
        strata = self.folds if self.scores_within_folds else None
        return weighted_concordance(self.follow_up, predictions.predicted, weights, strata)

    def is_better(self, first: Predictions, second: Predictions) -> bool:
        """By a 95% interval of the gain in concordance that excludes zero."""
        return self.advantage(first, second).low > 0
