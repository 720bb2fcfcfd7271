"""An analysis in the order of its science: the differences, the samples' quality, the signature."""

from collections.abc import Callable

from pipeline.analysis.confounding import find_confounders
from pipeline.analysis.differences import ProbeDifferences, gene_codes
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.quality import check_samples
from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.signature.gaps import find_gaps
from pipeline.analysis.signature.stages import CrossValidation, find_signature
from pipeline.analysis.signature.verdict import has_signature
from pipeline.base.errors import InputError
from pipeline.cluster.schedule import Schedule, StageRunner, run_directly
from pipeline.config.analysis import Analysis
from pipeline.data.symbols import gene_name
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.blocks import BlockMap, Starter, serial_map, when_needed
from sdr.design.residuals import without_covariates
from sdr.differences.stages import AllDifferences, find_differences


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
    """Return the differences, and the signature if it is wanted and the design can support one.

    ``on_differences`` gets the differences, with the probes' names, as soon as they exist. With
    ``overlap``, the steps run side by side; see `Schedule`.
    """
    schedule = Schedule(map_blocks, run_stage, cores, overlap)
    check_min_fold(cohort, analysis)  # first, so that bad input costs no time
    folds, with_signature = plan_folds(cohort, analysis), has_signature(cohort, analysis)
    preprocessor = fit_log_values(cohort, analysis, run_stage)

    differences = schedule.begin(
        lambda: _announced_differences(cohort, preprocessor, analysis, schedule, on_differences)
    )
    cross_validation = CrossValidation.of(cohort, folds, schedule)

    standardised = run_stage(
        "preprocess",
        lambda: preprocessor.fit_standardisation(cohort.covariates, imputes=with_signature),
    )
    quality, distributions = check_samples(cohort, preprocessor, standardised, run_stage)
    gaps = find_gaps(preprocessor.covariate_adjusted, cohort.response, analysis.max_missing)

    signature = None
    if with_signature:
        signature_input = gaps.usable(standardised)
        del standardised
        signature = find_signature(
            cohort,
            analysis,
            preprocessor,
            signature_input,
            cross_validation,
            lambda: differences.result().score,
            schedule,
        )
    return Outcome(
        cohort=cohort,
        analysis=analysis,
        preprocessor=preprocessor,
        differences=differences.result(),
        shown_values=without_covariates(preprocessor.log_values, cohort.additive_design),
        gaps=gaps,
        confounders=find_confounders(cohort, analysis.seed),
        quality=quality,
        distributions=distributions,
        signature=signature,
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
    preprocessor = Preprocessor(analysis.preprocessing(cohort.are_counts), analysis.seed)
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


def _announced_differences(
    cohort: Cohort,
    preprocessor: Preprocessor,
    analysis: Analysis,
    schedule: Schedule,
    announce: Callable[[ProbeDifferences, list[str]], None],
) -> ProbeDifferences:
    tests = cohort_differences(
        cohort, preprocessor, analysis, schedule.map_blocks, schedule.run_stage, schedule.starter
    )
    differences, series = ProbeDifferences(tests), cohort.series
    names = [gene_name(series.probes[j], series.symbols[j]) for j in preprocessor.kept]
    announce(differences, names)
    return differences
