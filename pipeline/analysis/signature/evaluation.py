"""The held-out predictions of nested cross-validation, pooled over the folds and scored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import ttest_1samp

from pipeline.analysis.signature.baselines import Split, baseline
from pipeline.analysis.signature.folds import MEANS, OURS, Fold, run_folds
from pipeline.design.cohort import Cohort
from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.design.response import Response, group_codes
from sdr.evidence.metrics import (
    Estimate,
    advantage,
    class_scores,
    classification_metrics,
    log_loss,
    regression_metrics,
    survival_metrics,
)
from sdr.evidence.permutation import LEVEL
from sdr.results import Selection
from sdr.survival.concordance import has_comparable_pairs

_CLEAR_ADVANTAGE = 0.03  # in the main metric; a smaller one may be real, but matters little
_FEWEST_TO_RANK = 10  # samples in each fold, for the concordance to be taken within the folds


class Metric(NamedTuple):
    key: str
    label: str
    chance: float  # what guessing scores


def main_metric(response: Response) -> Metric:
    if response.follow_up is not None:
        return Metric("concordance", "concordance", 0.5)
    return Metric("r2", "R squared", 0.0) if response.continuous else Metric("auc", "AUC", 0.5)


def concordance_strata(response: Response, folds: Array) -> Array | None:
    """The folds, so that only risk scores of one model are compared; None if they are too small."""
    if response.follow_up is None or np.bincount(folds).min() < _FEWEST_TO_RANK:
        return None
    return folds if has_comparable_pairs(response.follow_up, folds) else None


@dataclass(frozen=True)
class HeldOut:
    """One method's predictions, each made without that sample."""

    label: str
    predicted: Array  # (n_samples,) class codes, values or log hazard ratios
    probabilities: Array | None  # (n_samples, n_classes); None for a continuous response
    scores: Array | None  # (n_samples, n_classes) what the AUC ranks; see `class_scores`
    metrics: dict[str, Estimate]

    def squared_errors(self, response: Response) -> Array:
        """(n_samples,) of the predicted values, or Brier's of the probabilities."""
        if self.probabilities is None:
            return (self.predicted - response.values) ** 2
        truth = np.eye(self.probabilities.shape[1])[response.values]
        return ((self.probabilities - truth) ** 2).sum(axis=1)


@dataclass(frozen=True)
class Evaluation:
    folds: Array  # (n_samples,) the fold that held each sample out
    nested: HeldOut
    baselines: dict[str, HeldOut]
    n_genes: Array  # (n_folds,) selected in each fold
    means_only: (
        HeldOut  # the same recipe on the SIR columns, in the folds that used more than means
    )

    def beats_means_only(self, response: Response, seed: int = 0) -> bool:
        """By a one-sided paired t-test of the groups' held-out squared errors, at 5%.

        For a censored time, by a 95% interval of the gain in concordance that excludes zero.
        """
        if response.follow_up is not None:
            return self._lead(response, self.nested, self.means_only, seed).low > 0
        gains = self.means_only.squared_errors(response) - self.nested.squared_errors(response)
        group = group_codes(response)
        gains = np.bincount(group, gains) / np.bincount(group)
        return bool(np.ptp(gains) and ttest_1samp(gains, 0, alternative="greater").pvalue <= LEVEL)

    def loses_to_ridge(self, response: Response, seed: int) -> bool:
        """Whether ridge regression beats chance, and the signature by a clear margin.

        Both are judged on the `main_metric`, by a 95% interval that excludes zero.
        """
        ridge, metric = self.baselines["ridge"], main_metric(response)
        lead = self._lead(response, ridge, self.nested, seed)
        beats_chance = ridge.metrics[metric.key].low > metric.chance
        return beats_chance and lead.low > 0 and lead.value >= _CLEAR_ADVANTAGE

    def _lead(self, response: Response, first: HeldOut, second: HeldOut, seed: int) -> Estimate:
        if first.scores is not None and second.scores is not None:
            return advantage(response, first.scores, second.scores, seed)
        strata = concordance_strata(response, self.folds)
        return advantage(response, first.predicted, second.predicted, seed, strata)


@dataclass(frozen=True)
class _FixedFold:
    fold: Fold
    selection: Selection


def evaluate(cohort: Cohort, folds: list[Fold], map_blocks: BlockMap, cores: int = 1) -> Evaluation:
    """Score our recipe and the baselines on the samples that each fold holds out."""
    results = run_folds(cohort.series.expression, folds, map_blocks, cores)
    baselines = {}
    for name in folds[0].baselines:
        label = baseline(name).label_for(cohort.response)
        baselines[name] = _pool(label, cohort.response, folds, [part[name] for part in results])
    return Evaluation(
        folds=_fold_numbers(folds),
        nested=_pool(OURS, cohort.response, folds, [part[OURS] for part in results]),
        baselines=baselines,
        n_genes=np.array([part["n_genes"] for part in results]),
        means_only=_pool("means only", cohort.response, folds, [part[MEANS] for part in results]),
    )


def authors_protocol(
    X: Array, response: Response, selection: Selection, folds: list[Fold], map_blocks: BlockMap
) -> HeldOut:
    """Optimistic: ``X`` and ``selection`` have seen every sample, and only the refit is redone."""
    jobs = [_FixedFold(fold, selection) for fold in folds]
    results = map_blocks(_run_fixed_fold, X, jobs, stage="authors' folds")
    label = "authors' protocol (optimistic)"
    return _pool(label, response, folds, [part[OURS] for part in results])


def _run_fixed_fold(X: Array, job: _FixedFold) -> Arrays:
    fold = job.fold
    split = Split(X[~fold.held_out], fold.response, X[fold.held_out], fold.settings)
    fit = recipe.refit(split.training, fold.response, fold.settings, job.selection)
    return {OURS: split.predict_with(fit)}


def _fold_numbers(folds: list[Fold]) -> Array:
    return np.argmax([fold.held_out for fold in folds], axis=0)


def _pool(label: str, response: Response, folds: list[Fold], parts: list[Array]) -> HeldOut:
    """Put the folds' predictions in the order of the samples, and score them."""
    seed = folds[0].settings.seed
    if response.continuous:
        values = np.empty(len(response))
        for fold, part in zip(folds, parts, strict=True):
            values[fold.held_out] = part
        if response.follow_up is None:
            return HeldOut(label, values, None, None, regression_metrics(response, values, seed))
        strata = concordance_strata(response, _fold_numbers(folds))
        return HeldOut(label, values, None, None, survival_metrics(response, values, seed, strata))

    probabilities, shares = np.zeros((2, len(response), response.values.max() + 1))
    for fold, part in zip(folds, parts, strict=True):
        classes, counts = np.unique(fold.response.values, return_counts=True)
        probabilities[np.ix_(fold.held_out, classes)] = part
        shares[np.ix_(fold.held_out, classes)] = counts / counts.sum()
    predicted, scores = probabilities.argmax(axis=1), class_scores(probabilities, shares)
    metrics = classification_metrics(response, predicted, scores, seed)
    metrics["log_loss"] = log_loss(response, probabilities, seed)
    return HeldOut(label, predicted, probabilities, scores, metrics)
