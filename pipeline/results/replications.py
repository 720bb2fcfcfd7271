"""The replications that lie in a run's directory, and their summaries as plain lines."""

import json
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.labels import listing
from pipeline.results.formats.names import SUMMARY
from pipeline.results.record import RunRecord

FORMAT_VERSION = 1
FOLDER, FINDINGS, SCORES = "replications", "replication.tsv", "scores.tsv"
CONTRAST = "contrast"  # the kind of the findings of each contrast, in the table
KINDS = {
    "mean": "Level",
    "variance": "Spread",
    "pairs": "Co-expression",
    "signature": "Signature's genes",
}
VERDICTS = {
    "replicates": "replicates",
    "reversed": "reversed",
    "underpowered": "too few samples to tell",
    "not_replicated": "does not replicate",
}
METRICS = {"auc": "AUC", "concordance": "concordance", "correlation": "rank correlation"}


def read_summary(folder: Folder) -> dict[str, Any] | None:
    """None unless the folder holds a replication."""
    try:
        summary = json.loads(folder.read(SUMMARY) or b"")
        if (version := summary["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"The replication in {folder} has format {version}, and this slicewise reads up "
                f"to format {FORMAT_VERSION}. Upgrade slicewise."
            )
        return summary if {*KINDS, "second", "provenance"} <= set(summary) else None
    except (ValueError, KeyError, TypeError):
        return None


def replications_of(run: RunRecord) -> dict[str, dict[str, Any]]:
    """The summaries by their folders' names. One of earlier findings has `is_current` false."""
    folder = run.folder.top / FOLDER
    found = {name: one for name in folder.names() if (one := read_summary(folder / name))}
    digest = run.findings_digest if found else None
    return {
        name: summary | {"is_current": summary["provenance"]["findings_sha256"] == digest}
        for name, summary in found.items()
    }


def counts_of(summary: dict[str, Any], kind: str) -> dict[str, Any] | None:
    """The signature has its genes' counts beside its score."""
    part = summary[kind]
    return part["genes"] if part and kind == "signature" else part


def own_contrasts(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The contrasts that say more than the levels do. Release 0.2.0 wrote none."""
    return [one for one in summary.get("contrasts", ()) if not one["same_as_mean"]]


def replication_lines(summary: dict[str, Any]) -> list[str]:
    """Print them without markup: they hold users' text."""
    second, matching = summary["second"], summary["matching"]
    response = second["response"]
    described = ", ".join(f"{name} {count}" for name, count in response["classes"].items())
    if event := response["event"]:
        described = f"{event['n_events']:,} events, where {event['field']} is " + " or ".join(
            event["event_values"]
        )
    lines = [
        f"Replication in {second['name']}: {second['n_samples']:,} samples; {response['field']} "
        f"({described or 'continuous'})",
        f"Of the run's {summary['first']['n_probes']:,} probes, {matching['by_name']:,} were "
        f"matched by name and {matching['by_symbol']:,} by gene symbol",
        "",
    ]
    if contrasts := own_contrasts(summary):
        lines += [*_contrast_lines(contrasts, summary["fdr"]), ""]
        lines.append(f"Over all samples, each finding as {summary['compared']}:")
    for kind, label in KINDS.items():
        first, *rest = _count_lines(summary, kind)
        lines += [f"  {label + ':':<19}{first}", *(f"  {'':<19}{line}" for line in rest)]
    if score := summary["signature"]:
        lines.append(
            f"  {'Signature:':<19}{METRICS[score['metric']]} {score[score['metric']]:.2f} "
            f"({score['low']:.2f} to {score['high']:.2f}; p = {score['p_value']:.3g}), with "
            f"{score['n_found']} of {score['n_genes']} probes and {score['weight_found']:.0%} of "
            "the weight"
        )
    lines += ["", *(f"Warning: {text}" for text in summary["warnings"])]
    lines += [f"Note: {text}" for text in summary["notes"]]
    lines.append(f"Replication: {summary['out']}/report.html")
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def _contrast_lines(contrasts: list[dict[str, Any]], fdr: float) -> list[str]:
    """A line for each contrast with findings, and one for all the others."""
    lines = [f"The levels in each comparison, replicated at {100 * fdr:g}%:"]
    with_findings = [one for one in contrasts if one["found"]]
    width = max((len(one["name"]) for one in with_findings), default=0) + 3
    for one in with_findings:
        outcome = f"not tested. {one['not_tested']}"
        if one["verdict"]:
            outcome = (
                f"{VERDICTS[one['verdict']]} (p = {one['p_value']:.3g}); of {one['tested']:,} "
                f"tested, {one['same_sign']:,} keep their sign and {one['replicated']:,} "
                f"replicate (expected: {one['expected_replicated']:,.0f})"
            )
        lines.append(f"  {one['name'] + ':':<{width}}{outcome}")
    if without := [one["name"] for one in contrasts if not one["found"]]:
        lines.append(f"  The run has no findings in {listing(without, 6)}.")
    return lines


def _count_lines(summary: dict[str, Any], kind: str) -> list[str]:
    if not (counts := counts_of(summary, kind)):
        return [f"not tested. {summary['not_tested'][kind]}"]
    return [
        f"{VERDICTS[counts['verdict']]} (p = {counts['p_value']:.3g}); {counts['tested']:,} of "
        f"{counts['found']:,} could be tested",
        f"{counts['same_sign']:,} keep their sign and {counts['replicated']:,} replicate at "
        f"{100 * summary['fdr']:g}%; expected at this size: {counts['expected_same_sign']:,.0f} "
        f"and {counts['expected_replicated']:,.0f}",
    ]
