"""From a run and a second cohort to the summary and the tables of a replication."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.stages import fit_log_values
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice, notice_fields
from pipeline.base.tsv import Table
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.replication.first_study import FirstStudy
from pipeline.replication.matching import Probes, match_probes
from pipeline.replication.retests import COLUMNS, Studies, retest_kind
from pipeline.replication.signature import score_signature
from pipeline.results.replications import FINDINGS, KINDS, SCORES
from pipeline.results.summary import describe_response
from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.differences.false_discovery import MOST_SHUFFLES
from sdr.replication.second_study import SecondStudy
from sdr.replication.shared_samples import FEWEST_FEATURES, find_copies

# Names that one sample has in all the world. Others, such as S1, recur between studies.
_ACCESSION = re.compile(r"GSM\d+|[SED]R[RSX]\d{6,}|SAM[NED][A-Z]?\d+|TCGA(-\w+){3,}|GTEX(-\w+){2,}")
_LITTLE_WEIGHT = 0.5


@dataclass(frozen=True)
class Replication:
    summary: dict[str, Any]
    tables: dict[str, Table]  # by the name of their file


def compare_studies(
    first: FirstStudy, cohort: Cohort, analysis: Analysis, n_shuffles: int = MOST_SHUFFLES
) -> Replication:
    """``analysis`` gives the second study's preprocessing, the rate and the seed."""
    series, prepared = cohort.series, fit_log_values(cohort, analysis)
    ours = Probes(list(first.symbols), list(first.symbols.values()))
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
    studies = Studies(first, second, theirs, cohort.classes, matching, analysis.fdr)
    retested = {kind: retest_kind(studies, kind) for kind in KINDS}
    scored = first.model and score_signature(
        first.model, studies, cohort, prepared.covariate_adjusted
    )
    shared = _shared_samples(studies, series.samples, prepared.covariate_adjusted)

    summary: dict[str, Any] = {kind: one.counts for kind, one in retested.items()}
    summary["signature"] = scored and scored.summary | {"genes": summary["signature"]}
    summary |= {
        "not_tested": {kind: retested[kind].why_not for kind in KINDS if not summary[kind]},
        "fdr": analysis.fdr,
        "n_shuffles": len(second.orders) - 1,
        "first": {
            "name": first.summary.get("name") or first.summary["title"] or "the run",
            "n_samples": len(first.samples),
            "n_probes": len(ours.names),
            "response": first.summary["response"],
            "logged": first.summary["preprocessing"]["logged"],
            "n_pairs": first.summary.get("differences", {}).get("pairs"),
        },
        "second": {
            "title": series.title,
            "n_samples": len(series.samples),
            "n_probes": len(theirs.names),
            "response": describe_response(cohort),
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
        [*_warnings(summary), *matching.notices, *about_series, *_notes(studies)]
    )

    rows = [row for one in retested.values() for row in one.rows]
    tables: dict[str, Table] = {FINDINGS: {name: [row[name] for row in rows] for name in COLUMNS}}
    if scored:
        tables[SCORES] = cohort.in_file_order(_samples(cohort) | scored.table)
    return Replication(summary, tables)


def _samples(cohort: Cohort) -> Table:
    response = cohort.response
    table: Table = {"sample": cohort.series.samples, "response": response.values}
    if cohort.classes:
        table["response"] = [cohort.classes[code] for code in response.values]
    if follow_up := response.follow_up:
        table |= {"response": follow_up.time, "event": follow_up.event.astype(np.int64)}
    return table


def _comparable_probes(studies: Studies) -> dict[int, str]:
    """The second study's columns for which the run keeps its own samples' values."""
    columns = studies.matching.columns
    return {columns[probe]: probe for probe in sorted(studies.first.values) if probe in columns}


def _shared_samples(
    studies: Studies, samples: tuple[str, ...], log_values: Array
) -> list[dict[str, str]]:
    first, shared = studies.first, {}
    if probes := _comparable_probes(studies):
        ours = np.column_stack([first.values[probe] for probe in probes.values()])
        for copy in find_copies(ours, log_values[:, list(probes)]):
            shared[samples[copy.second]] = first.samples[copy.first], "values"
    accessions = {found[0]: name for name in first.samples if (found := _ACCESSION.search(name))}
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
    if summary["mean"] and summary["mean"]["verdict"] == "reversed":
        notices.append(
            Notice(
                Code.REVERSED,
                "The levels differ the other way round in this series. Check that its labels mean "
                "what the run's do, and that its ratios, if it has any, are not inverted.",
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


def _notes(studies: Studies) -> list[Notice]:
    notes, n_orders = [], len(studies.second.orders)
    if 1 / n_orders > ALPHA:
        notes.append(
            Notice(
                Code.FEW_ARRANGEMENTS,
                f"These samples' labels have only {n_orders} arrangements, so no overall p-value "
                f"can be below {1 / n_orders:.3g}. The single findings' rates assume normal "
                "errors.",
            )
        )
    if not studies.first.has_differences:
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
