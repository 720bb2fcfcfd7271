"""From an outcome to its summary, whose fields are in `pipeline.results.formats.summary`."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import confusion_matrix

from pipeline.analysis.outcome import Outcome
from pipeline.analysis.signature.evaluation import HeldOut
from pipeline.base.notices import Notice, notice_fields
from pipeline.design.cohort import Cohort
from pipeline.design.follow_up import count_events
from pipeline.results.differences.summary import (
    summarise_beyond_mean,
    summarise_contrasts,
    summarise_differences,
)
from pipeline.results.formats.names import SUMMARY
from pipeline.results.formats.summary import (
    FORMAT_VERSION,
    AdjustedFor,
    BeyondMean,
    Confounder,
    ContrastSummary,
    DifferenceSummary,
    Evaluation,
    Event,
    FitSummary,
    LeadingGene,
    Permutations,
    Preprocessing,
    Quality,
    ResponseSummary,
    SelectedColumn,
    Settings,
    ShuffledTest,
    Summary,
)
from pipeline.results.run_notices import run_notices
from sdr.design.response import Response, group_codes
from sdr.evidence.permutation import PermutationTest
from sdr.results import Column

_LEADING = 10


def summarise(outcome: Outcome, further: Sequence[Notice] = (), **extra: Any) -> Summary:
    """``further`` are notices about inputs other than the series; ``extra`` are further fields."""
    cohort, verdict = outcome.cohort, outcome.verdict
    return Summary(
        format_version=FORMAT_VERSION,
        title=cohort.series.title,
        simulated=cohort.series.simulated,
        n_samples=len(cohort.response),
        n_probes=len(outcome.preprocessor.kept),
        dimension=outcome.dimension,
        n_genes=len(outcome.genes.listed),
        n_wider_list=len(outcome.genes.wider),
        signature_fitted=outcome.signature is not None,
        verdict=verdict.word,
        p_value=verdict.test.p_value if verdict.test else None,
        reason=verdict.reason,
        advice=list(verdict.advice),
        differences=DifferenceSummary(**summarise_differences(outcome)),
        contrasts=[ContrastSummary(**one) for one in summarise_contrasts(outcome)],
        beyond_mean=BeyondMean(**summarise_beyond_mean(outcome)),
        leading_genes=_leading_genes(outcome),
        **notice_fields([*run_notices(outcome), *further]),
        evaluation=_evaluation(outcome),
        response=describe_response(cohort),
        encoder=cohort.encoder.as_json(),
        confounders=[Confounder(**asdict(confounder)) for confounder in outcome.confounders],
        preprocessing=_preprocessing(outcome),
        quality=Quality(
            outlier_distance=outcome.quality.outlier_distance,
            pca_explained=outcome.quality.explained[:2].tolist(),
        ),
        fit=_fit(outcome),
        permutations=Permutations(
            whole=_test(verdict.test), beyond_mean=_test(verdict.beyond_mean_test)
        ),
        seed=outcome.analysis.seed,
        settings=_settings(outcome),
        **extra,
    )


def write_summary(summary: dict[str, Any], directory: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False)
    (directory / SUMMARY).write_text(text + "\n", encoding="utf-8")


def _preprocessing(outcome: Outcome) -> Preprocessing:
    cohort, preprocessor = outcome.cohort, outcome.preprocessor
    n_missing = int(np.isnan(preprocessor.covariate_adjusted).sum())
    return Preprocessing(
        n_probes_read=len(preprocessor.empty),
        n_empty=preprocessor.n_empty,
        n_constant=preprocessor.n_constant,
        n_missing=n_missing,
        n_imputed=n_missing if outcome.signature else 0,
        n_too_incomplete=int(outcome.gaps.left_out.sum()),
        logged=preprocessor.logged,
        noise_level=preprocessor.scale.noise or None,
        normalised=preprocessor.scale.normalised,
        n_too_low=int(preprocessor.too_low.sum()),
        n_controls=len(cohort.controls.probes) if cohort.controls else 0,
        adjusted_for=[
            AdjustedFor(
                field=one.field,
                kind=one.kind,
                n_categories=len(set(one.values)) if one.kind == "category" else None,
            )
            for one in cohort.covariates
        ],
        mended=list(cohort.mended),
    )


def _settings(outcome: Outcome) -> Settings:
    """As they were given, and with the values that the defaults came to."""
    analysis = outcome.analysis
    resolved = {
        "tuning": "cv" if analysis.settings().cross_validated else "pivotal",
        "arctangent": outcome.preprocessor.options.arctangent,
        "permutations": analysis.n_permutations,
        "resamples": analysis.n_resamples,
    }
    return Settings.model_validate(analysis.model_dump(mode="json") | resolved)


def _leading_genes(outcome: Outcome) -> list[LeadingGene]:
    genes, probes, symbols = outcome.genes, outcome.probes, outcome.symbols
    return [
        LeadingGene(
            probe=probes[j],
            symbol=symbols[j],
            acts_through=outcome.differences.acts_through(j),
            stability=float(genes.stability.alone[j]) if genes.stability else None,
            missing=float(outcome.gaps.share[j]),
        )
        for j in genes.listed[:_LEADING]
    ]


def describe_response(cohort: Cohort) -> ResponseSummary:
    response, endpoint = cohort.response, cohort.endpoint
    return ResponseSummary(
        field=cohort.response_field,
        continuous=not cohort.classes,
        classes={
            name: int(np.sum(response.values == code)) for code, name in enumerate(cohort.classes)
        },
        group_field=cohort.group_field,
        n_groups=None if response.groups is None else int(group_codes(response).max() + 1),
        n_filtered=cohort.n_filtered,
        n_without_response=cohort.n_without_response,
        event=Event.model_validate(asdict(endpoint) | _counted_events(response))
        if endpoint
        else None,
    )


def _counted_events(response: Response) -> dict[str, int]:
    """The replicates of a group count once."""
    n_events = count_events(response)
    return {"n_events": n_events, "n_censored": int(group_codes(response).max()) + 1 - n_events}


def _fit(outcome: Outcome) -> FitSummary:
    """The fit on all samples, also where the verdict withholds its genes."""
    if outcome.signature is None:
        return FitSummary(dimension=0, n_selected=0, beyond_mean=[], pae_curve=[], columns=[])
    fit, cohort, settings = outcome.signature.model.fit, outcome.cohort, outcome.analysis.settings()
    probes, symbols = outcome.probes, outcome.symbols

    def described(column: Column) -> SelectedColumn:
        n_slices = settings.n_slices if column.pool == "sir" else settings.n_higher_slices
        return SelectedColumn(
            pool=column.pool,
            slice=cohort.slice_names(cohort.response.slices(n_slices))[column.slice],
            probes=[probes[j] for j in column.features],
            symbols=[symbols[j] for j in column.features],
        )

    return FitSummary(
        dimension=fit.dimension,
        n_selected=int(fit.support.sum()),
        beyond_mean=fit.beyond_mean.tolist(),
        pae_curve=[float(value) if np.isfinite(value) else None for value in fit.pae_curve],
        columns=[described(column) for column in fit.selection.columns],
    )


def _test(test: PermutationTest | None) -> ShuffledTest | None:
    if test is None:
        return None
    return ShuffledTest(
        statistic=test.statistic, n=len(test.null), null=test.null.tolist(), by_means=test.by_means
    )


def _evaluation(outcome: Outcome) -> Evaluation:
    evaluation, cohort = outcome.evaluation, outcome.cohort
    if outcome.signature is None or evaluation is None:
        return Evaluation(scheme="none", errors=None, n=0)
    optimistic, within_folds = (
        outcome.signature.authors_protocol,
        evaluation.scorer.scores_within_folds,
    )
    fields: dict[str, Any] = {
        "scheme": outcome.analysis.evaluate,
        "n": len(cohort.response),
        "n_folds": len(evaluation.n_genes),
        **held_out_summary(evaluation.nested, cohort.response),
        "median_genes": float(np.median(evaluation.n_genes)),
        "baselines": {
            name: held_out_summary(held, cohort.response)
            for name, held in evaluation.baselines.items()
        },
        "means_only": held_out_summary(evaluation.means_only, cohort.response),
        "diffuse": outcome.signal_is_diffuse,
        "authors_protocol": optimistic
        and held_out_summary(optimistic, cohort.response) | {"optimistic": True},
    }
    if cohort.endpoint:
        fields["within_folds"] = within_folds
    return Evaluation(**fields)


def held_out_summary(held_out: HeldOut, response: Response) -> dict[str, Any]:
    result: dict[str, Any] = {"label": held_out.label, "errors": None}
    if held_out.probabilities is not None:
        truth, codes = response.values, np.arange(held_out.probabilities.shape[1])
        result["errors"] = int(np.sum(held_out.predicted != truth))
        result["confusion"] = confusion_matrix(truth, held_out.predicted, labels=codes).tolist()
    result["metrics"] = {name: estimate._asdict() for name, estimate in held_out.metrics.items()}
    return result
