"""Which stage of an analysis follows which."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from pipeline.analysis.confounding import find_confounders
from pipeline.analysis.differences import ProbeDifferences, gene_codes
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.quality import assess
from pipeline.analysis.signature.baselines import fit_sparse_sir
from pipeline.analysis.signature.evaluation import Evaluation, authors_protocol, evaluate
from pipeline.analysis.signature.folds import Fold, plan_folds
from pipeline.analysis.signature.gaps import find_gaps
from pipeline.analysis.signature.genes import describe_genes
from pipeline.analysis.signature.model import Model
from pipeline.analysis.signature.verdict import can_be_tested, decide
from pipeline.base.errors import InputError
from pipeline.checks.distributions import check_distributions
from pipeline.config.analysis import Analysis
from pipeline.data.symbols import gene_name
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr import recipe
from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap, Starter, in_background, serial_map, when_needed
from sdr.core.settings import Settings
from sdr.design.residuals import without_covariates
from sdr.differences.stages import AllDifferences, find_differences
from sdr.evidence.permutation import PermutationTest, permutation_tests
from sdr.evidence.refits import is_large
from sdr.evidence.stability import selection_stability
from sdr.results import Fit

Result = TypeVar("Result")
_Tests = tuple[PermutationTest, PermutationTest] | None  # of the whole fit, and beyond its means
_MEANS_ALONE = (
    "Shuffles within the batches gave as much beyond the means as the real labels did, so the "
    "signature was fitted and evaluated on the means alone."
)


class StageRunner(Protocol):
    """Returns ``thunk()``. The flow makes that a named, timed task."""

    def __call__(self, name: str, thunk: Callable[[], Result], /) -> Result: ...


def run_directly(name: str, thunk: Callable[[], Result]) -> Result:
    return thunk()


def analyse(
    cohort: Cohort,
    analysis: Analysis,
    map_blocks: BlockMap = serial_map,
    run_stage: StageRunner = run_directly,
    cores: int = 1,
    on_differences: Callable[[ProbeDifferences, list[str]], None] = lambda *_: None,
    *,
    overlap: bool = False,
) -> Outcome:
    """Both answers. ``on_differences`` gets the first, with the probes' names, once it exists.

    With ``overlap``, the differences, the signature and its evaluation run side by side. Each has
    long steps on one core, during which the others' blocks then fill a cluster.
    """
    response, settings = cohort.response, analysis.settings()
    check_min_fold(cohort, analysis)  # first, so that bad input costs no time
    folds = plan_folds(cohort, analysis)
    start: Starter = in_background if overlap else when_needed

    preprocessor = fit_log_values(cohort, analysis, run_stage)

    def find_and_tell() -> ProbeDifferences:
        found = cohort_differences(cohort, preprocessor, analysis, map_blocks, run_stage, start)
        by_probe, series = ProbeDifferences(found), cohort.series
        names = [gene_name(series.probes[j], series.symbols[j]) for j in preprocessor.kept]
        on_differences(by_probe, names)
        return by_probe

    def evaluate_on(folds: list[Fold]) -> Evaluation | None:
        if not folds:
            return None
        return run_stage("evaluation", lambda: evaluate(cohort, folds, map_blocks, cores))

    differences = start(find_and_tell)
    if not overlap:
        differences()
    # With batches, the real fit decides which recipe the folds repeat.
    early_evaluation = None
    if overlap and not cohort.design.has_batches:
        early_evaluation = start(partial(evaluate_on, folds))

    standardised = run_stage(
        "preprocess", lambda: preprocessor.fit_standardisation(cohort.covariates)
    )
    quality = assess(preprocessor.covariate_adjusted, standardised)
    distributions = run_stage(
        "check distributions",
        lambda: check_distributions(
            cohort,
            preprocessor.log_values,
            preprocessor.scale.depths is not None,
            quality.components,
            quality.explained,
        ),
    )
    gaps = find_gaps(preprocessor.covariate_adjusted, response, analysis.max_missing)
    X = gaps.usable(standardised)
    del standardised
    shown_values = without_covariates(preprocessor.log_values, cohort.design)

    sparse_sir = start(
        lambda: run_stage("sparse SIR", lambda: fit_sparse_sir(X, response, analysis.settings()))
    )
    fit, tests = _tested_fit(X, cohort, analysis, map_blocks, run_stage, cores)
    if _may_follow_batches(cohort, fit, tests):
        by_means = analysis.model_copy(update={"pool": ("sir",), "dimension": None})
        settings, folds = by_means.settings(), plan_folds(cohort, by_means)
        fit, tests = _tested_fit(X, cohort, by_means, map_blocks, run_stage, cores)
        fit = replace(fit, notes=(*fit.notes, _MEANS_ALONE))
    verdict = decide(cohort, analysis, fit, tests)
    listed = np.flatnonzero(fit.support & verdict.lists_genes)

    stability = None
    if listed.size and (resamples := analysis.n_resamples):
        repeated = _stages_behind(fit, settings)
        stability = run_stage(
            "stability",
            lambda: selection_stability(X, response, repeated, resamples, map_blocks, cores),
        )
    # The folds keep the workers busy during the last steps here, unless they need this process
    # and its memory to be split.
    are_whole = cores > 1 and not is_large(X.shape, settings)
    start_folds: Starter = in_background if are_whole else start
    evaluation = early_evaluation or start_folds(partial(evaluate_on, folds))
    score = differences().score
    genes = run_stage("genes", lambda: describe_genes(X, score, listed, stability))

    optimistic = None
    if analysis.authors_protocol:
        optimistic = run_stage(
            "authors' protocol",
            lambda: authors_protocol(X, response, fit.selection, folds, map_blocks),
        )

    model = Model(preprocessor, fit, recipe.train_predictor(fit, response))
    return Outcome(
        cohort=cohort,
        analysis=analysis,
        differences=differences(),
        shown_values=shown_values,
        signature_input=X,
        gaps=gaps,
        model=model,
        sparse_sir=sparse_sir(),
        verdict=verdict,
        genes=genes,
        confounders=find_confounders(cohort, analysis.seed),
        evaluation=evaluation(),
        authors_protocol=optimistic,
        quality=quality,
        distributions=distributions,
    )


def check_min_fold(cohort: Cohort, analysis: Analysis) -> None:
    """Refuse a least fold change where the effects are no fold changes."""
    if analysis.min_fold > 1 and not cohort.response.effect_is_fold_change:
        raise InputError(
            f"--min-fold is a fold change of expression, but '{cohort.response_field}' is a "
            "follow-up time, whose effects are hazard ratios. Leave out --min-fold."
        )


def fit_log_values(
    cohort: Cohort, analysis: Analysis, run_stage: StageRunner = run_directly
) -> Preprocessor:
    """A preprocessor that is fitted as far as the differences need: not yet to impute."""
    preprocessor = Preprocessor(analysis.preprocessing(cohort.are_counts))
    # A step that this cohort does not need is no stage.
    normalise = run_directly if preprocessor.options.normalise == "none" else run_stage
    normalise("normalise", lambda: preprocessor.fit_scale(cohort.series.expression))
    adjust = run_stage if cohort.covariates else run_directly
    adjust("adjust", lambda: preprocessor.fit_adjustment(cohort.covariates))
    return preprocessor


def cohort_differences(
    cohort: Cohort,
    preprocessor: Preprocessor,
    analysis: Analysis,
    map_blocks: BlockMap = serial_map,
    run_stage: StageRunner = run_directly,
    start: Starter = when_needed,
) -> AllDifferences:
    """On the observed log values, with the covariates as terms.

    The arctangent would turn a pure shift into unequal spreads, and imputed cells vary too little
    and copy their neighbours.
    """
    return find_differences(
        preprocessor.depth_thinned,
        cohort.design,
        analysis.difference_settings(),
        genes=gene_codes([cohort.series.symbols[j] for j in preprocessor.kept]),
        map_blocks=map_blocks,
        run_stage=run_stage,
        for_levels=preprocessor.log_values,
        start=start,
    )


def _tested_fit(
    X: Array,
    cohort: Cohort,
    analysis: Analysis,
    map_blocks: BlockMap,
    run_stage: StageRunner,
    cores: int,
) -> tuple[Fit, _Tests]:
    response, settings = cohort.response, analysis.settings()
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
