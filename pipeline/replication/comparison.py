"""From a run and a second cohort to the summary and the tables of a replication."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.stages import fit_log_values
from pipeline.base.labels import brief_labels, listing
from pipeline.base.notices import Code, Notice, notice_fields
from pipeline.base.tsv import Table
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.replication.first_study import FirstStudy
from pipeline.replication.matching import Probes, match_probes
from pipeline.replication.retests import COLUMNS, Retested, Studies, retest_all
from pipeline.replication.signature import score_signature
from pipeline.results.formats.summary import ContrastSummary, ResponseSummary
from pipeline.results.replications import FINDINGS, KINDS, SCORES, own_contrasts
from pipeline.results.signature.response_columns import observed_columns
from pipeline.results.summary import describe_response
from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.discoveries.false_discovery import MOST_SHUFFLES
from sdr.replication.second_study import SecondStudy
from sdr.replication.shared_samples import FEWEST_FEATURES, find_copies

# Names that one sample has in all the world. Others, such as S1, recur between studies.
_ACCESSION = re.compile(r"GSM\d+|[SED]R[RSX]\d{6,}|SAM[NED][A-Z]?\d+|TCGA(-\w+){3,}|GTEX(-\w+){2,}")
_LITTLE_WEIGHT = 0.5
_CONTRAST_FIELDS = {"name", "kind", "tested", "against", "level"}


@dataclass(frozen=True)
class Replication:
    summary: dict[str, Any]
    tables: dict[str, Table]  # by the name of their file


def compare_studies(
    first: FirstStudy, cohort: Cohort, analysis: Analysis, n_shuffles: int = MOST_SHUFFLES
) -> Replication:
    """``analysis`` gives the second study's preprocessing, the rate and the seed."""
    run, series, prepared = first.run, cohort.series, fit_log_values(cohort, analysis)
    ours = Probes(list(run.symbols), list(run.symbols.values()))
    theirs = Probes(
        *([names[j] for j in prepared.kept] for names in (series.probes, series.symbols))
    )
    matching = match_probes(ours, theirs, prepared.log_values)
    second = SecondStudy(
        prepared.depth_thinned,
        cohort.design,
        analysis.seed,
        n_shuffles,
        for_levels=prepared.log_values,
    )
    studies = Studies(first, second, cohort, theirs, matching, analysis.fdr)
    retested, of_contrasts = retest_all(studies)
    families = [*retested.values(), *of_contrasts.values()]
    n_shuffles = max(len(second.orders) - 1, *(one.n_shuffles for one in families))
    scored = run.model and score_signature(run.model, studies, prepared.covariate_adjusted)
    shared = _shared_samples(studies, series.samples, prepared.covariate_adjusted)

    summary: dict[str, Any] = {kind: one.counts for kind, one in retested.items()}
    summary["signature"] = scored and scored.summary | {"genes": summary["signature"]}
    summary |= {
        "not_tested": {kind: retested[kind].why_not for kind in KINDS if not summary[kind]},
        "compared": _compared(run.summary.response),
        "contrasts": [
            _contrast(one, of_contrasts.get(one.name), retested["mean"])
            for one in run.summary.contrasts
        ],
        "fdr": analysis.fdr,
        "n_shuffles": n_shuffles,
        "first": {
            "name": run.summary.name or run.summary.title or "the run",
            "n_samples": run.summary.n_samples,
            "n_probes": len(ours.names),
            "response": run.summary.response.as_json(),
            "logged": run.summary.preprocessing.logged,
            "n_pairs": run.summary.differences and run.summary.differences.pairs,
        },
        "second": {
            "title": series.title,
            "n_samples": len(series.samples),
            "n_probes": len(theirs.names),
            "response": describe_response(cohort).as_json(),
            "logged": prepared.logged,
            "normalised": prepared.scale.normalised,
            "adjusted_for": [covariate.field for covariate in cohort.covariates],
        },
        "matching": {
            "by_name": matching.n_by_name,
            "by_symbol": len(matching.columns) - matching.n_by_name,
            "among_several": matching.among_several,
        },
        "shared_samples": shared,
    }
    # Symbols are missed only if the match fails, which has its own message.
    about_series = [notice for notice in series.notices if notice.code is not Code.NO_SYMBOLS]
    summary |= notice_fields(
        [
            *run.reading_notices,
            *_warnings(summary),
            *matching.notices,
            *about_series,
            *_notes(studies, summary),
        ]
    )

    rows = [row for one in families for row in one.rows]
    tables: dict[str, Table] = {FINDINGS: {name: [row[name] for row in rows] for name in COLUMNS}}
    if scored:
        tables[SCORES] = cohort.in_file_order(_samples(cohort) | scored.table)
    return Replication(summary, tables)


def _compared(response: ResponseSummary) -> str:
    """The comparison that the levels, the spreads and the pairs speak of."""
    classes = list(brief_labels(response.classes).values())
    if response.event:
        return "the early events against the rest"
    if not classes:
        return f"high against low {response.field}"
    if len(classes) > 2:
        return "the class where the run found it highest against the lowest"
    return f"{classes[-1]} against {classes[0] if len(classes) == 2 else 'zero'}"


def _contrast(contrast: ContrastSummary, own: Retested | None, levels: Retested) -> dict[str, Any]:
    """Without findings of its ``own``, it is the run's test of level, and has those counts."""
    outcome = own or levels
    described = contrast.model_dump(include=_CONTRAST_FIELDS, by_alias=True, mode="json")
    return described | {
        "same_as_mean": own is None,
        **(outcome.counts or {"found": len(outcome.rows), "verdict": None}),
        "n_shuffles": outcome.n_shuffles,
        "not_tested": outcome.why_not,
    }


def _samples(cohort: Cohort) -> Table:
    observed = observed_columns(cohort.response, cohort)
    kept: Table = {name: observed[name] for name in ("response", "event") if name in observed}
    return {"sample": cohort.series.samples, **kept}


def _comparable_probes(studies: Studies) -> dict[int, str]:
    """The second study's columns for which the run keeps its own samples' values."""
    columns = studies.matching.columns
    return {
        columns[probe]: probe for probe in sorted(studies.first.run.kept_values) if probe in columns
    }


def _shared_samples(
    studies: Studies, samples: tuple[str, ...], log_values: Array
) -> list[dict[str, str]]:
    run, shared = studies.first.run, {}
    if probes := _comparable_probes(studies):
        ours = np.column_stack([run.kept_values[probe] for probe in probes.values()])
        for copy in find_copies(ours, log_values[:, list(probes)]):
            shared[samples[copy.second]] = run.samples["sample"][copy.first], "values"
    accessions = {
        found[0]: name for name in run.samples["sample"] if (found := _ACCESSION.search(name))
    }
    for name in samples:
        if (found := _ACCESSION.search(name)) and found[0] in accessions:
            shared[name] = accessions[found[0]], "accession"
    return [{"first": ours, "second": name, "by": by} for name, (ours, by) in shared.items()]


def _warnings(summary: dict[str, Any]) -> list[Notice]:
    notices, signature = [], summary["signature"]
    if shared := summary["shared_samples"]:
        pairs = (
            one["second"] + ("" if one["first"] == one["second"] else f" (as {one['first']})")
            for one in shared
        )
        notices.append(
            Notice(
                Code.SHARED_SAMPLES,
                f"{len(shared)} of the {summary['second']['n_samples']} samples were in the run "
                f"too: {listing(pairs, 5)}. They agree with it by construction, so these results "
                "are too good. Leave them out with --drop 'sample~^(NAME|NAME)$'; summary.json "
                "lists all.",
                tuple(one["second"] for one in shared),
            )
        )
    turned = [one["name"] for one in own_contrasts(summary) if one["verdict"] == "reversed"]
    if turned or (summary["mean"] and summary["mean"]["verdict"] == "reversed"):
        where = f", in {listing(turned)}" if turned else ""
        notices.append(
            Notice(
                Code.REVERSED,
                f"The levels differ the other way round in this series{where}. Check that its "
                "labels mean what the run's do, and that its ratios, if it has any, are not "
                "inverted.",
            )
        )
    if signature and signature["weight_found"] < _LITTLE_WEIGHT:
        notices.append(
            Notice(
                Code.ABSENT_PROBES,
                f"The series has only {signature['weight_found']:.0%} of the signature's weight, "
                "so its score says little about the whole signature.",
            )
        )
    return notices


def _notes(studies: Studies, summary: dict[str, Any]) -> list[Notice]:
    notes, n_orders = [], summary["n_shuffles"] + 1
    tested = (one for one in own_contrasts(summary) if one["verdict"])
    too_small = [one["name"] for one in tested if 1 / (one["n_shuffles"] + 1) > ALPHA]
    if 1 / n_orders > ALPHA:
        notes.append(
            Notice(
                Code.FEW_ARRANGEMENTS,
                f"These samples' labels have only {n_orders} arrangements, so no overall p-value "
                f"can be below {1 / n_orders:.3g}. The single findings' rates assume normal "
                "errors.",
            )
        )
    elif too_small:
        notes.append(
            Notice(
                Code.FEW_ARRANGEMENTS,
                f"The samples of {listing(too_small)} have too few arrangements for an overall "
                f"p-value of {ALPHA:g}. Their single findings' rates assume normal errors.",
            )
        )
    if studies.first.run.has_untested_effects:
        notes.append(
            Notice(
                Code.OLD_RUN,
                "The run is of release 0.2.0, and not all of its groups have every class. Its "
                "tables give differences of plain means, which can lack the sign that was tested. "
                "Run it again, and then repeat this command.",
            )
        )
    if studies.first.run.summary.differences is None:
        notes.append(
            Notice(
                Code.OLD_RUN,
                "The run is of release 0.1.0. Its findings are taken to be the probes whose rate "
                "in ranking.tsv is at most 5%. Run it again for the pairs and for better tests.",
            )
        )
    if len(_comparable_probes(studies)) < FEWEST_FEATURES:
        notes.append(
            Notice(
                Code.OVERLAP_UNCHECKED,
                "The run keeps the values of too few of these genes to recognise its samples by "
                "them. Only shared accessions were looked for.",
            )
        )
    return notes
