"""Scores of predicted classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.core.random import Stream, rng
from sdr.scoring.scorer import N_DRAWS, Estimate, Metric, Predictions, Scorer, estimates

_SMALLEST_PROBABILITY = 1e-15  # keeps the log loss finite for a class that training never saw


@dataclass(frozen=True)
class ClassScorer(Scorer):
    truth: Array  # (n_samples,) class codes

    main_metric = Metric("auc", "AUC", 0.5)

    def pooled(self, parts: Sequence[Array]) -> Predictions:
        """Each part holds the probabilities of the classes that its fold saw in training."""
        probabilities, shares = np.zeros((2, len(self.truth), self.truth.max() + 1))
        for fold, part in enumerate(parts):
            held_out = np.asarray(self.folds == fold)
            classes, counts = np.unique(self.truth[~held_out], return_counts=True)
            probabilities[np.ix_(held_out, classes)] = part
            shares[np.ix_(held_out, classes)] = counts / counts.sum()
        scores = class_scores(probabilities, shares)
        return Predictions(probabilities.argmax(axis=1), probabilities, scores)

    def metrics(self, predictions: Predictions) -> dict[str, Estimate]:
        """Error, balanced accuracy, MCC and AUC; and the log loss, if there are probabilities."""
        truth, predicted, scores = self.truth, predictions.predicted, _given(predictions.scores)
        point = weighted_classification(truth, predicted, scores, np.ones((1, len(truth))))

        # A plain bootstrap of a perfect result has no width. So each class gets a prior: a fraction
        # of a group that is surely right, and one that is surely wrong (Jeffreys', for two).
        random, n_classes = rng(self.seed, Stream.BOOTSTRAP), scores.shape[1]
        weights, classes = self._drawn_weights(random), np.arange(n_classes)
        members = [self.groups[truth == c] for c in classes]
        group_size = np.array([len(rows) / max(1, len(np.unique(rows))) for rows in members])
        prior = random.gamma(1 / n_classes, size=(N_DRAWS, 2 * n_classes)) * np.tile(group_size, 2)
        certain = np.where(np.eye(n_classes, dtype=bool), np.inf, -np.inf)
        draws = weighted_classification(
            np.concatenate([truth, classes, classes]),
            np.concatenate([predicted, classes, np.roll(classes, 1)]),
            np.vstack([scores, certain, -certain]),
            np.hstack([weights, prior]),
        )
        metrics = estimates(point, draws)
        if predictions.probabilities is not None:
            metrics["log_loss"] = self._log_loss(predictions.probabilities, weights)
        return metrics

    def weighted_main_metric(self, predictions: Predictions, weights: Array) -> Array:
        by_class = enumerate(_given(predictions.scores).T)
        return np.mean([_auc(self.truth == c, scores, weights) for c, scores in by_class], axis=0)

    def is_better(self, first: Predictions, second: Predictions) -> bool:
        """By Brier's score of the probabilities."""
        return self._has_lower_errors(self._brier_scores(first), self._brier_scores(second))

    def _brier_scores(self, predictions: Predictions) -> Array:
        probabilities = _given(predictions.probabilities)
        return ((probabilities - np.eye(probabilities.shape[1])[self.truth]) ** 2).sum(axis=1)

    def _log_loss(self, probabilities: Array, weights: Array) -> Estimate:
        """The mean of minus the log of the true class's probability. Overconfidence raises it."""
        given_to_truth = probabilities[np.arange(len(self.truth)), self.truth]
        losses = -np.log(np.maximum(given_to_truth, _SMALLEST_PROBABILITY))
        return Estimate.of(losses.mean(), weights @ losses / weights.sum(axis=1))


def _given(by_class: Array | None) -> Array:
    if by_class is None:
        raise ValueError("Predicted classes need a column of scores or probabilities for each.")
    return by_class


def class_scores(probabilities: Array, training_shares: Array) -> Array:
    """Each class's log odds against the rest, less those of its share of the training samples.

    Holding a sample out makes its class rarer in training. Pooled over folds, raw probabilities
    would give a model without genes an AUC of 0 in leave-one-out, where these give 0.5.
    """
    others = 1 - np.eye(probabilities.shape[1])

    def log_odds(shares: Array) -> Array:
        return np.log(np.maximum(shares, 1e-300) / np.maximum(shares @ others, 1e-300))

    return np.round(log_odds(probabilities) - log_odds(training_shares), 6)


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


def _auc(positive: Array, scores: Array, weights: Array) -> Array:
    """The weighted share of pairs in which the positive scores higher; ties count 1/2."""
    order = np.argsort(scores)
    ties = np.unique(scores[order], return_index=True)[1]
    positives = np.add.reduceat((weights * positive)[:, order], ties, axis=1)
    negatives = np.add.reduceat((weights * ~positive)[:, order], ties, axis=1)
    wins = (positives * (negatives.cumsum(axis=1) - negatives / 2)).sum(axis=1)
    return wins / (positives.sum(axis=1) * negatives.sum(axis=1))
