"""Scores of the predicted values of a number."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.scoring.scorer import Estimate, Metric, Predictions, Scorer, estimates


@dataclass(frozen=True)
class NumberScorer(Scorer):
    truth: Array  # (n_samples,)

    main_metric = Metric("r2", "R squared", 0.0)

    def metrics(self, predictions: Predictions) -> dict[str, Estimate]:
        """R squared, root mean squared error and mean absolute error."""
        truth, predicted = self.truth, predictions.predicted
        point = weighted_regression(truth, predicted, np.ones((1, len(truth))))
        return estimates(point, weighted_regression(truth, predicted, self._drawn_weights()))

    def weighted_main_metric(self, predictions: Predictions, weights: Array) -> Array:
        return weighted_regression(self.truth, predictions.predicted, weights)["r2"]

    def is_better(self, first: Predictions, second: Predictions) -> bool:
        """By the squared errors."""
        errors = ((one.predicted - self.truth) ** 2 for one in (first, second))
        return self._has_lower_errors(*errors)


def weighted_regression(truth: Array, predicted: Array, weights: Array) -> dict[str, Array]:
    """Each score, (n_draws,), under each row of ``weights`` (n_draws, n_samples)."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    centred = truth - truth.mean()
    squared_error = weights @ (truth - predicted) ** 2
    return {
        "r2": 1 - squared_error / (weights @ centred**2 - (weights @ centred) ** 2),
        "rmse": np.sqrt(squared_error),
        "mae": weights @ np.abs(truth - predicted),
    }
