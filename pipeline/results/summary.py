"""summary.json. Programs read it, so a field is never renamed or removed."""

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
from pipeline.results.formats.summary import FORMAT_VERSION
from pipeline.results.run_notices import run_notices
from sdr.design.response import Response, group_codes
from sdr.evidence.permutation import PermutationTest
from sdr.results import Column

_LEADING = 10


def summarise(outcome: Outcome, further: Sequence[Notice] = ()) -> dict[str, Any]:
    """Return the summary. ``further`` are notices about inputs other than the series."""
    cohort, analysis, verdict = outcome.cohort, outcome.analysis, outcome.verdict
    preprocessor, beyond = outcome.preprocessor, verdict.beyond_mean_test
    n_missing = int(np.isnan(preprocessor.covariate_adjusted).sum())
    return {
        "format_version": FORMAT_VERSION,
        "title": cohort.series.title,
        "simulated": cohort.series.simulated,
        "n_samples": len(cohort.response),
        "n_probes": len(preprocessor.kept),
        "dimension": outcome.dimension,
        "n_genes": len(outcome.genes.listed),
        "n_wider_list": len(outcome.genes.wider),
        "encoder": cohort.encoder.as_json(),
        "signature_fitted": outcome.signature is not None,
        "verdict": verdict.word,
        "p_value": verdict.test.p_value if verdict.test else None,
        "reason": verdict.reason,
        "advice": list(verdict.advice),
        "differences": summarise_differences(outcome),
        "contrasts": summarise_contrasts(outcome),
        "beyond_mean": summarise_beyond_mean(outcome),
        "leading_genes": _leading_genes(outcome),
        **notice_fields([*run_notices(outcome), *further]),
        "evaluation": _evaluation(outcome),
        "response": describe_response(cohort),
        "confounders": [asdict(confounder) for confounder in outcome.confounders],
        "preprocessing": {
            "n_probes_read": len(preprocessor.empty),
            "n_empty": preprocessor.n_empty,
            "n_constant": preprocessor.n_constant,
            "n_missing": n_missing,
            "n_imputed": n_missing if outcome.signature else 0,
            "n_too_incomplete": int(outcome.gaps.left_out.sum()),
            "logged": preprocessor.logged,
            "noise_level": preprocessor.scale.noise or None,
            "normalised": preprocessor.scale.normalised,
            "n_too_low": int(preprocessor.too_low.sum()),
            "n_controls": len(cohort.controls.probes) if cohort.controls else 0,
            "adjusted_for": [
                {
                    "field": one.field,
                    "kind": one.kind,
                    "n_categories": len(set(one.values)) if one.kind == "category" else None,
                }
                for one in cohort.covariates
            ],
            "mended": list(cohort.mended),
        },
        "quality": {
            "outlier_distance": outcome.quality.outlier_distance,
            "pca_explained": outcome.quality.explained[:2].tolist(),
        },
        "fit": _fit(outcome),
        "permutations": {"whole": _test(verdict.test), "beyond_mean": _test(beyond)},
        "seed": analysis.seed,
        "settings": analysis.model_dump(mode="json")
        | {
            "tuning": "cv" if analysis.settings().cross_validated else "pivotal",
            "arctangent": preprocessor.options.arctangent,
            "permutations": analysis.n_permutations,
            "resamples": analysis.n_resamples,
        },
    }


def too_small_for_signature(summary: dict[str, Any]) -> bool:
    """Whether none was fitted, or its test could not be made, so that there is none to show."""
    if not summary.get("signature_fitted", True):  # the releases that lack the field always did
        return True
    return summary["verdict"] == "untested" and summary["settings"]["permutations"] > 0


def write_summary(summary: dict[str, Any], directory: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False)
    (directory / SUMMARY).write_text(text + "\n", encoding="utf-8")


def _leading_genes(outcome: Outcome) -> list[dict[str, Any]]:
    genes, probes, symbols = outcome.genes, outcome.probes, outcome.symbols
    return [
        {
            "probe": probes[j],
            "symbol": symbols[j],
            "acts_through": outcome.differences.acts_through(j),
            "stability": float(genes.stability.alone[j]) if genes.stability else None,
            "missing": float(outcome.gaps.share[j]),
        }
        for j in genes.listed[:_LEADING]
    ]


def describe_response(cohort: Cohort) -> dict[str, Any]:
    response = cohort.response
    return {
        "field": cohort.response_field,
        "continuous": response.continuous,
        "classes": {
            name: int(np.sum(response.values == code)) for code, name in enumerate(cohort.classes)
        },
        "group_field": cohort.group_field,
        "n_groups": None if response.groups is None else int(group_codes(response).max() + 1),
        "n_filtered": cohort.n_filtered,
        "n_without_response": cohort.n_without_response,
        "event": cohort.endpoint and asdict(cohort.endpoint) | _counted_events(response),
    }


def _counted_events(response: Response) -> dict[str, int]:
    """The replicates of a group count once."""
    n_events = count_events(response)
    return {"n_events": n_events, "n_censored": int(group_codes(response).max()) + 1 - n_events}


def _fit(outcome: Outcome) -> dict[str, Any]:
    """The fit on all samples, also where the verdict withholds its genes."""
    if outcome.signature is None:
        return {"dimension": 0, "n_selected": 0, "beyond_mean": [], "pae_curve": [], "columns": []}
    fit, cohort, settings = outcome.signature.model.fit, outcome.cohort, outcome.analysis.settings()
    probes, symbols = outcome.probes, outcome.symbols

    def described(column: Column) -> dict[str, Any]:
        n_slices = settings.n_slices if column.pool == "sir" else settings.n_higher_slices
        return {
            "pool": column.pool,
            "slice": cohort.slice_names(cohort.response.slices(n_slices))[column.slice],
            "probes": [probes[j] for j in column.features],
            "symbols": [symbols[j] for j in column.features],
        }

    return {
        "dimension": fit.dimension,
        "n_selected": int(fit.support.sum()),
        "beyond_mean": fit.beyond_mean.tolist(),
        "pae_curve": [float(value) if np.isfinite(value) else None for value in fit.pae_curve],
        "columns": [described(column) for column in fit.selection.columns],
    }


def _test(test: PermutationTest | None) -> dict[str, Any] | None:
    if test is None:
        return None
    shuffled = {"n": len(test.null), "null": test.null.tolist()}
    return {"statistic": test.statistic, **shuffled, "by_means": test.by_means}


def _evaluation(outcome: Outcome) -> dict[str, Any]:
    evaluation, cohort = outcome.evaluation, outcome.cohort
    if outcome.signature is None or evaluation is None:
        return {"scheme": "none", "errors": None, "n": 0}
    optimistic, within_folds = (
        outcome.signature.authors_protocol,
        evaluation.scorer.scores_within_folds,
    )
    return ({"within_folds": within_folds} if cohort.endpoint else {}) | {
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


def held_out_summary(held_out: HeldOut, response: Response) -> dict[str, Any]:
    result: dict[str, Any] = {"label": held_out.label, "errors": None}
    if held_out.probabilities is not None:
        truth, codes = response.values, np.arange(held_out.probabilities.shape[1])
        result["errors"] = int(np.sum(held_out.predicted != truth))
        result["confusion"] = confusion_matrix(truth, held_out.predicted, labels=codes).tolist()
    result["metrics"] = {name: estimate._asdict() for name, estimate in held_out.metrics.items()}
    return result
