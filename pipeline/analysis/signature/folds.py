"""The folds of nested cross-validation. Each repeats everything, from the choice of scale on."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.signature.baselines import Split, baseline
from pipeline.analysis.signature.gaps import find_gaps
from pipeline.analysis.signature.verdict import has_signature
from pipeline.base.errors import InputError
from pipeline.config.analysis import Analysis, Preprocessing
from pipeline.design.cohort import Cohort
from pipeline.design.covariates import Covariate
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap, Starter, in_background, when_needed
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.design.folds import assign_folds
from sdr.design.response import Response, group_codes
from sdr.evidence.refits import map_refits
from sdr.results import Selection

OURS, MEANS = "slicewise", "means_only"  # the names of our predictions among a fold's results
_FEWEST_TRAINING = 4
_FEW_FOLDS = 10
# With gaps in more of the probes, imputing a fold again takes longer than sharing it out saves.
_MOST_INCOMPLETE = 0.1


@dataclass(frozen=True)
class Fold:
    held_out: Array  # (n_samples,) bool
    response: Response  # of the training samples: a job never sees a held-out label
    preprocessing: Preprocessing
    max_missing: float
    settings: Settings
    baselines: tuple[str, ...]
    covariates: tuple[Covariate, ...] = ()  # of all samples

    def covariates_of(self, rows: Array) -> list[Covariate]:
        return [covariate.take(rows) for covariate in self.covariates]

    def preprocess(self, expression: Array) -> tuple[Preprocessor, Array]:
        """Fitted on the training samples, which are returned with it."""
        preprocessor = Preprocessor(self.preprocessing, self.settings.seed)
        training = ~self.held_out
        X = preprocessor.fit_transform(expression[training], self.covariates_of(training))
        gaps = find_gaps(preprocessor.covariate_adjusted, self.response, self.max_missing)
        return preprocessor, gaps.usable(X)

    def split(self, expression: Array) -> Split:
        """Without the preprocessor, which holds another copy of the training samples."""
        preprocessor, X = self.preprocess(expression)
        rows = self.held_out
        held_out = preprocessor.transform(expression[rows], self.covariates_of(rows))
        return Split(X, self.response, held_out, self.settings)

    def matrix(self, X: Array) -> Array:
        return self.preprocess(X)[1]

    def run(self, X: Array, selection: Selection | None) -> Arrays:
        """Each method's predictions for the held-out samples, and our number of genes."""
        split = self.split(X)
        fit = recipe.fit_directions(split.training, self.response, self.settings, selection)
        ours = means_only = split.predict_with(fit)
        if fit.beyond_mean.any():
            settings = replace(self.settings, pool=("sir",), n_components=None)
            by_means = recipe.fit_directions(split.training, self.response, settings)
            means_only = split.predict_with(by_means)
        found = {OURS: ours, MEANS: means_only, "n_genes": np.array(fit.support.sum())}
        return found | self.predict_baselines(split)

    def predict_baselines(self, split: Split) -> Arrays:
        return {name: baseline(name).predict(split) for name in self.baselines}


def plan_folds(cohort: Cohort, analysis: Analysis) -> list[Fold]:
    """The folds, or none. Refuses those that leave too little to train on."""
    if analysis.evaluate == "none" or not has_signature(cohort, analysis):
        return []
    for name in analysis.baselines:
        baseline(name)
    response = cohort.response
    if analysis.evaluate == "loo":
        codes = group_codes(response)
    else:
        codes = assign_folds(response, analysis.folds, rng(analysis.seed, Stream.HELD_OUT_FOLDS))
    preprocessing, settings = analysis.preprocessing(cohort.are_counts), analysis.settings()
    folds = []
    for code in np.unique(codes):
        held_out = codes == code
        training = response.take(~held_out)
        if len(training) < _FEWEST_TRAINING or not np.ptp(training.values):
            unit = f"a group of '{cohort.group_field}'" if cohort.group_field else "a fold"
            raise InputError(
                f"Holding out {unit} leaves {len(training)} samples with "
                f"{len(np.unique(training.values))} value(s) of '{cohort.response_field}' to train "
                f"on; at least {_FEWEST_TRAINING} samples and 2 values are needed. Use smaller "
                "groups or more folds, or pass --evaluate none or --no-signature."
            )
        folds.append(
            Fold(
                held_out,
                training,
                preprocessing,
                analysis.max_missing,
                settings,
                analysis.baselines,
                cohort.covariates,
            )
        )
    return folds


def run_folds(
    expression: Array, folds: list[Fold], map_blocks: BlockMap, cores: int
) -> list[Arrays]:
    """What `Fold.run` gives for each fold.

    A few whole folds would leave cores idle, so their baselines are blocks of their own, which fill
    the gaps. Every block preprocesses its fold, so folds with much to impute stay whole.
    """
    incomplete_share = np.isnan(expression).any(axis=0).mean()
    if folds[0].preprocessing.neighbours == "genes" and incomplete_share > _MOST_INCOMPLETE:
        return map_refits(expression, folds, map_blocks, 1, stage="folds")
    if len(folds) > _FEW_FOLDS or set(folds[0].baselines) <= {"majority"}:
        return map_refits(expression, folds, map_blocks, cores, stage="folds")
    start: Starter = in_background if cores > 1 else when_needed
    of_baselines = start(lambda: map_blocks(_run_baselines, expression, folds, stage="baselines"))
    without_baselines = [replace(fold, baselines=()) for fold in folds]
    ours = map_refits(expression, without_baselines, map_blocks, cores, stage="folds")
    return [own | others for own, others in zip(ours, of_baselines(), strict=True)]


def _run_baselines(expression: Array, fold: Fold) -> Arrays:
    return fold.predict_baselines(fold.split(expression))
