"""Scores of held-out predictions, with 95% intervals from a Bayesian bootstrap over groups."""

from typing import NamedTuple

import numpy as np

from sdr.core.arrays import Array
from sdr.design.response import Response, group_codes
from sdr.survival.concordance import weighted_concordance

_DRAWS = 2000
_SMALLEST_PROBABILITY = 1e-15  # keeps the log loss finite for a class that training never saw


class Estimate(NamedTuple):
    """A score, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def class_scores(probabilities: Array, training_shares: Array) -> Array:
    """Each class's log odds against the rest, less those of its share of the training samples.

    Holding a sample out makes its class rarer in training. Pooled over folds, raw probabilities
    would give a model without genes an AUC of 0 in leave-one-out, where these give 0.5.
    """
    others = 1 - np.eye(probabilities.shape[1])

    def log_odds(shares: Array) -> Array:
        return np.log(np.maximum(shares, 1e-300) / np.maximum(shares @ others, 1e-300))

    return np.round(log_odds(probabilities) - log_odds(training_shares), 6)


def classification_metrics(
    response: Response, predicted: Array, scores: Array, seed: int
) -> dict[str, Estimate]:
    """Error, balanced accuracy, MCC and AUC. ``scores`` has a column for each class code."""
    truth, n_classes = response.values, scores.shape[1]
    point = weighted_classification(truth, predicted, scores, np.ones((1, len(truth))))

    # A plain bootstrap of a perfect result has no width. So each class gets a prior: a fraction
    # of a group that is surely right, and one that is surely wrong (Jeffreys', for two classes).
    rng = np.random.default_rng([seed, 4])
    weights, group = _group_weights(response, rng)
    classes = np.arange(n_classes)
    members = [group[truth == c] for c in classes]
    group_size = np.array([len(rows) / max(1, len(np.unique(rows))) for rows in members])
    prior = rng.gamma(1 / n_classes, size=(_DRAWS, 2 * n_classes)) * np.tile(group_size, 2)
    certain = np.where(np.eye(n_classes, dtype=bool), np.inf, -np.inf)
    draws = weighted_classification(
        np.concatenate([truth, classes, classes]),
        np.concatenate([predicted, classes, np.roll(classes, 1)]),
        np.vstack([scores, certain, -certain]),
        np.hstack([weights, prior]),
    )
    return _estimates(point, draws)


def regression_metrics(response: Response, predicted: Array, seed: int) -> dict[str, Estimate]:
    """R squared, root mean squared error and mean absolute error."""
    weights, _ = _group_weights(response, np.random.default_rng([seed, 4]))
    point = weighted_regression(response.values, predicted, np.ones((1, len(predicted))))
    return _estimates(point, weighted_regression(response.values, predicted, weights))


def survival_metrics(
    response: Response, risk: Array, seed: int, strata: Array | None = None
) -> dict[str, Estimate]:
    """Harrell's concordance, over the pairs within ``strata``. NaN if no pair can be compared."""
    assert response.follow_up is not None
    draws, _ = _group_weights(response, np.random.default_rng([seed, 4]))
    weights = np.vstack([np.ones(len(response)), draws])
    scores = weighted_concordance(response.follow_up, risk, weights, strata)
    return {"concordance": _estimate(scores[0], scores[1:])}


def log_loss(response: Response, probabilities: Array, seed: int) -> Estimate:
    """The mean of minus the log of the true class's probability. Overconfidence raises it."""
    weights, _ = _group_weights(response, np.random.default_rng([seed, 4]))
    given_to_truth = probabilities[np.arange(len(response)), response.values]
    losses = -np.log(np.maximum(given_to_truth, _SMALLEST_PROBABILITY))
    return _estimate(losses.mean(), weights @ losses / weights.sum(axis=1))


def advantage(
    response: Response, first: Array, second: Array, seed: int, strata: Array | None = None
) -> Estimate:
    """The AUC or R squared of one method less that of another, on the same draws of the groups.

    ``first`` and ``second`` are their ``class_scores``, or their values of a continuous response.
    For a censored time they are risk scores, and the score is the concordance within ``strata``.
    """
    draws, _ = _group_weights(response, np.random.default_rng([seed, 4]))
    truth, weights = response.values, np.vstack([np.ones(len(response)), draws])

    def score(predictions: Array) -> Array:
        if response.follow_up is not None:
            return weighted_concordance(response.follow_up, predictions, weights, strata)
        if response.continuous:
            return weighted_regression(truth, predictions, weights)["r2"]
        classes = range(predictions.shape[1])
        return np.mean([_auc(truth == c, predictions[:, c], weights) for c in classes], axis=0)

    differences = score(first) - score(second)
    return _estimate(differences[0], differences[1:])


def weighted_classification(
    truth: Array, predicted: Array, scores: Array, weights: Array
) -> dict[str, Array]:
    """Each score, (n_draws,), under each row of the samples' ``weights`` (n_draws, n_samples).

    scikit-learn's functions take only one row of weights a call.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    classes = np.arange(scores.shape[1])
    is_class, is_predicted = truth[:, None] == classes, predicted[:, None] == classes
    true_shares, predicted_shares, hits = (
        weights @ is_class,
        weights @ is_predicted,
        weights @ (is_class & is_predicted),
    )
    covariance = hits.sum(axis=1) - (true_shares * predicted_shares).sum(axis=1)
    variances = (1 - (true_shares**2).sum(axis=1)) * (1 - (predicted_shares**2).sum(axis=1))
    defined = variances > 1e-12
    return {
        "error": weights @ (truth != predicted),
        "balanced_accuracy": (hits / true_shares).mean(axis=1),
        "mcc": np.where(defined, covariance, 0) / np.sqrt(np.where(defined, variances, 1)),
        "auc": np.mean([_auc(is_class[:, c], scores[:, c], weights) for c in classes], axis=0),
    }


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


def _auc(positive: Array, scores: Array, weights: Array) -> Array:
    """The weighted share of pairs in which the positive scores higher; ties count 1/2."""
    order = np.argsort(scores)
    ties = np.unique(scores[order], return_index=True)[1]
    positives = np.add.reduceat((weights * positive)[:, order], ties, axis=1)
    negatives = np.add.reduceat((weights * ~positive)[:, order], ties, axis=1)
    wins = (positives * (negatives.cumsum(axis=1) - negatives / 2)).sum(axis=1)
    return wins / (positives.sum(axis=1) * negatives.sum(axis=1))


def _group_weights(response: Response, rng: np.random.Generator) -> tuple[Array, Array]:
    """(draws, n_samples) weights that are equal within a group, and each sample's group."""
    group = group_codes(response)
    return rng.exponential(size=(_DRAWS, group.max() + 1))[:, group], group


def _estimates(point: dict[str, Array], draws: dict[str, Array]) -> dict[str, Estimate]:
    return {name: _estimate(value, draws[name]) for name, (value,) in point.items()}


def _estimate(value: float, draws: Array) -> Estimate:
    """The draws' central 95% interval, widened if need be to hold the point estimate."""
    low, high = np.quantile(draws, (0.025, 0.975))
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))
