"""The signature from start to end: fit, test, resample, and score on held-out samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.analysis.signature.baselines import fit_sparse_sir
from pipeline.analysis.signature.evaluation import Evaluation, HeldOut, authors_protocol, evaluate
from pipeline.analysis.signature.folds import Fold, plan_folds
from pipeline.analysis.signature.genes import Genes, describe_genes
from pipeline.analysis.signature.model import Model
from pipeline.analysis.signature.verdict import Verdict, can_be_tested, decide
from pipeline.cluster.schedule import Schedule, Step
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr import recipe
from sdr.core.arrays import Array
from sdr.core.settings import Settings
from sdr.evidence.permutation import PermutationTest, permutation_tests
from sdr.evidence.stability import selection_stability
from sdr.results import Fit

_Tests = tuple[PermutationTest, PermutationTest] | None  # of the whole fit, and beyond its means
_MEANS_ALONE = (
    "Shuffles within the batches gave as much beyond the means as the real labels did, so the "
    "signature was fitted and evaluated on the means alone."
)


@dataclass(frozen=True)
class Signature:
    """The few probes that together predict the response: all its classes at once, in all samples.

    The design's contrasts play no part in it.
    """

    model: Model  # as fitted on all samples, whatever the verdict
    verdict: Verdict
    genes: Genes
    reduced: Array  # (n_samples, dimension) the samples in the model's directions
    reduced_by_sparse_sir: Array  # likewise, for comparison
    evaluation: Evaluation | None
    authors_protocol: HeldOut | None


@dataclass(frozen=True)
class CrossValidation:
    """The folds that repeat an analysis, and their scores. With no fold there are none."""

    folds: list[Fold]
    scores: Step[Evaluation | None]

    @classmethod
    def of(cls, cohort: Cohort, folds: list[Fold], schedule: Schedule) -> "CrossValidation":
        def score() -> Evaluation | None:
            scores = partial(evaluate, cohort, folds, schedule.map_blocks, schedule.cores)
            return schedule.run_stage("evaluation", scores) if folds else None

        # With batches, the real fit decides which recipe the folds repeat.
        return cls(folds, schedule.defer(score, may_be_dropped=cohort.design.has_batches))


def find_signature(
    cohort: Cohort,
    analysis: Analysis,
    preprocessor: Preprocessor,
    X: Array,
    cross_validation: CrossValidation,
    probe_scores: Callable[[], Array],
    schedule: Schedule,
) -> Signature:
    """Return the signature of ``X`` (n_samples, n_kept), which ``preprocessor`` has prepared.

    ``probe_scores`` gives each probe's score in the differences, which orders equally stable genes.
    """
    response, settings = cohort.response, analysis.settings()
    run_stage, map_blocks = schedule.run_stage, schedule.map_blocks
    sparse_sir = schedule.defer(
        partial(run_stage, "sparse SIR", partial(fit_sparse_sir, X, response, settings))
    )

    fit, tests = _tested_fit(X, cohort, analysis, schedule)
    if _may_follow_batches(cohort, fit, tests):
        by_means = analysis.model_copy(update={"pool": ("sir",), "dimension": None})
        settings = by_means.settings()
        cross_validation = CrossValidation.of(cohort, plan_folds(cohort, by_means), schedule)
        fit, tests = _tested_fit(X, cohort, by_means, schedule)
        fit = replace(fit, notes=(*fit.notes, _MEANS_ALONE))
    verdict = decide(cohort, analysis, fit, tests)
    listed = np.flatnonzero(fit.support & verdict.lists_genes)

    stability = None
    if listed.size and (count := analysis.n_resamples):
        repeated = _stages_behind(fit, settings)
        stability = run_stage(
            "stability",
            lambda: selection_stability(X, response, repeated, count, map_blocks, schedule.cores),
        )
    schedule.keep_workers_busy(cross_validation.scores, X.shape, settings)
    genes = run_stage("genes", partial(describe_genes, X, probe_scores(), listed, stability))

    optimistic, folds = None, cross_validation.folds
    if analysis.authors_protocol:
        optimistic = run_stage(
            "authors' protocol",
            lambda: authors_protocol(X, response, fit.selection, folds, map_blocks),
        )
    return Signature(
        model=Model(preprocessor, fit, recipe.train_predictor(fit, response)),
        verdict=verdict,
        genes=genes,
        reduced=fit.transform(X),
        reduced_by_sparse_sir=sparse_sir.result().transform(X),
        evaluation=cross_validation.scores.result(),
        authors_protocol=optimistic,
    )


def _tested_fit(
    X: Array, cohort: Cohort, analysis: Analysis, schedule: Schedule
) -> tuple[Fit, _Tests]:
    response, settings = cohort.response, analysis.settings()
    run_stage, map_blocks, cores = schedule.run_stage, schedule.map_blocks, schedule.cores
    columns = run_stage("columns", lambda: recipe.fit_columns(X, response, settings, map_blocks))
    fit = run_stage("selection", partial(recipe.reduce, response, settings, columns))
    del columns  # with its copy of the matrix
    if not ((limit := analysis.n_permutations) and can_be_tested(cohort)):
        return fit, None
    # Preprocessing never sees the labels, so permutations and subsamples start from X.
    in_doubt = cohort.design.has_batches and bool(fit.beyond_mean.any())
    return fit, run_stage(
        "permutations",
        lambda: permutation_tests(
            X, cohort.design, settings, fit, limit, map_blocks, cores, test_beyond_mean=in_doubt
        ),
    )


def _stages_behind(fit: Fit, settings: Settings) -> Settings:
    """Settings that repeat what gave the listed genes: without the pairs, if the means gave all."""
    by_means = settings.recipe == "auto" and settings.has_means and not fit.beyond_mean.any()
    return replace(settings, pool=("sir",)) if by_means and not settings.n_components else settings


def _may_follow_batches(cohort: Cohort, fit: Fit, tests: _Tests) -> bool:
    """Whether a signature that would be listed has a part beyond the means that batches explain.

    Adjustment evens out the batches' levels and spreads, but not their correlations. Shuffles
    within the batches keep those, so they show what the batches alone would give.
    """
    if not cohort.design.has_batches or tests is None or not fit.beyond_mean.any():
        return False
    whole, beyond = tests
    return whole.significant and not beyond.significant
