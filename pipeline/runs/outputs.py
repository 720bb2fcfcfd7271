"""Write an analysis' files, and then the report that is drawn from them."""

from pathlib import Path
from typing import Any

from pipeline.analysis.outcome import Outcome
from pipeline.ingest.gene_sets import GeneSets
from pipeline.report.page import FIGURES, draw_report
from pipeline.results.differences.contrasts import write_contrasts
from pipeline.results.differences.enrichment import write_enrichment
from pipeline.results.differences.exports import write_difference_exports
from pipeline.results.differences.tables import write_differences
from pipeline.results.formats.names import MODEL
from pipeline.results.record import RunRecord
from pipeline.results.signature.exports import write_exports
from pipeline.results.signature.model_file import write_model
from pipeline.results.signature.tables import write_tables
from pipeline.results.summary import summarise


def write_outputs(
    outcome: Outcome, directory: Path, extra: dict[str, Any], gene_sets: GeneSets | None = None
) -> dict[str, Any]:
    """Write every file, with ``extra`` merged into the summary. Returns the summary."""
    summary = write_findings(outcome, directory, extra, gene_sets)
    (directory / FIGURES).mkdir(exist_ok=True)
    for name, content in draw_report(RunRecord.read(directory)).items():
        (directory / name).write_bytes(content)
    return summary


def write_findings(
    outcome: Outcome, directory: Path, extra: dict[str, Any], gene_sets: GeneSets | None = None
) -> dict[str, Any]:
    """All but the report, which is drawn from these files."""
    write_differences(outcome, directory)
    write_contrasts(outcome, directory)
    write_difference_exports(outcome, directory)
    write_tables(outcome, directory)
    write_exports(outcome, directory)
    if outcome.dimension:  # a model that the verdict rejects would be a gene list by another name
        write_model(outcome, directory / MODEL)
    summary = summarise(outcome, gene_sets.notices if gene_sets else ()) | extra
    if gene_sets:
        summary["enrichment"] = write_enrichment(outcome, gene_sets, directory)
    RunRecord.write(outcome, summary, directory)
    return summary
