"""The held-out predictions of nested cross-validation, pooled over the folds and scored."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.signature.baselines import Split, baseline
from pipeline.analysis.signature.folds import MEANS, OURS, Fold, run_folds
from pipeline.design.cohort import Cohort
from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.design.response import Response
from sdr.results import Selection
from sdr.scoring.scorer import Estimate, Predictions, Scorer

_CLEAR_ADVANTAGE = 0.03  # in the main metric; a smaller one may be real, but matters little


@dataclass(frozen=True, kw_only=True)
class HeldOut(Predictions):
    """One method's predictions, each made without that sample, and their scores."""

    label: str
    metrics: dict[str, Estimate]


@dataclass(frozen=True)
class Evaluation:
    folds: Array  # (n_samples,) the fold that held each sample out
    scorer: Scorer
    nested: HeldOut
    baselines: dict[str, HeldOut]
    n_genes: Array  # (n_folds,) selected in each fold
    means_only: HeldOut  # the recipe on the SIR columns, in the folds that used more than means

    def beats_means_only(self) -> bool:
        return self.scorer.is_better(self.nested, self.means_only)

    def beats_chance(self, method: HeldOut) -> bool:
        """Whether the 95% interval of the main metric lies above what guessing scores."""
        metric = self.scorer.main_metric
        return method.metrics[metric.key].low > metric.chance

    def loses_to_ridge(self) -> bool:
        """Whether ridge regression beats chance, and the signature by a clear margin.

        Both are judged on the main metric, by a 95% interval that excludes zero.
        """
        ridge = self.baselines["ridge"]
        lead = self.scorer.advantage(ridge, self.nested)
        return self.beats_chance(ridge) and lead.low > 0 and lead.value >= _CLEAR_ADVANTAGE


@dataclass(frozen=True)
class _FixedFold:
    fold: Fold
    selection: Selection


def evaluate(cohort: Cohort, folds: list[Fold], map_blocks: BlockMap, cores: int = 1) -> Evaluation:
    """Score our recipe and the baselines on the samples that each fold holds out."""
    results = run_folds(cohort.series.expression, folds, map_blocks, cores)
    response, numbers = cohort.response, _fold_numbers(folds)
    scorer = response.scorer(folds[0].settings.seed, numbers)

    def scored(name: str, label: str) -> HeldOut:
        return _scored(label, scorer, [part[name] for part in results])

    return Evaluation(
        folds=numbers,
        scorer=scorer,
        nested=scored(OURS, OURS),
        baselines={
            name: scored(name, baseline(name).label_for(response)) for name in folds[0].baselines
        },
        n_genes=np.array([part["n_genes"] for part in results]),
        means_only=scored(MEANS, "means only"),
    )


def authors_protocol(
    X: Array, response: Response, selection: Selection, folds: list[Fold], map_blocks: BlockMap
) -> HeldOut:
    """Optimistic: ``X`` and ``selection`` have seen every sample, and only the refit is redone."""
    jobs = [_FixedFold(fold, selection) for fold in folds]
    results = map_blocks(_run_fixed_fold, X, jobs, stage="authors' folds")
    scorer = response.scorer(folds[0].settings.seed, _fold_numbers(folds))
    return _scored("authors' protocol (optimistic)", scorer, [part[OURS] for part in results])


def _run_fixed_fold(X: Array, job: _FixedFold) -> Arrays:
    fold = job.fold
    split = Split(X[~fold.held_out], fold.response, X[fold.held_out], fold.settings)
    fit = recipe.refit(split.training, fold.response, fold.settings, job.selection)
    return {OURS: split.predict_with(fit)}


def _fold_numbers(folds: list[Fold]) -> Array:
    return np.argmax([fold.held_out for fold in folds], axis=0)


def _scored(label: str, scorer: Scorer, parts: list[Array]) -> HeldOut:
    pooled = scorer.pooled(parts)
    return HeldOut(**vars(pooled), label=label, metrics=scorer.metrics(pooled))
