"""Write an analysis' files, and then the report that is drawn from them."""

from pathlib import Path
from typing import Any

from pipeline.analysis.outcome import Outcome
from pipeline.ingest.gene_sets import GeneSets
from pipeline.report.page import FIGURES, draw_report
from pipeline.results.record import RunRecord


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
    return RunRecord.write(outcome, directory, gene_sets, **extra).summary.as_json()
