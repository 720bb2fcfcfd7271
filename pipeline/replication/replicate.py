"""From a run directory and a second series to a folder with the replication and its page."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.tsv import write_table
from pipeline.cache.keys import code_version, content_key
from pipeline.config.catalog import Entry
from pipeline.ingest.load import fingerprint, load_series
from pipeline.ingest.locate import locate
from pipeline.replication.comparison import compare_studies
from pipeline.replication.design import second_cohort
from pipeline.replication.first_study import FirstStudy
from pipeline.report.page import FIGURES
from pipeline.report.replication.page import draw_replication
from pipeline.results import replications
from pipeline.results.directory import Results
from pipeline.results.formats.names import SUMMARY
from pipeline.results.provenance import versions
from pipeline.results.summary import write_summary


@dataclass(frozen=True)
class Replicated:
    summary: dict[str, Any]
    reused: bool


def replicate(
    location: str, entry: Entry, out: str | None = None, fdr: float | None = None
) -> Replicated:
    """Test the run at ``location`` in ``entry``'s series, unless that is done already.

    ``fdr`` is the run's by default.
    """
    first = FirstStudy.at(location)
    run = first.run
    results = _results(out or str(run.folder.top / replications.FOLDER / entry.name))
    analysis = entry.analysis.model_copy(update={"fdr": fdr or run.summary.fdr})
    inputs = locate(entry.source, refresh=True)
    used = analysis.model_dump(include={"fdr", "log", "normalise", "seed"})
    findings = run.findings_digest
    with run.blaming_edits():  # before the work, and so that the notices are complete
        _ = first.findings, run.kept_values, run.design, run.summary.contrasts and run.contrasts
    damage = [notice.text for notice in run.reading_notices]
    digests = {
        "run": content_key(findings, first.summary, run.location, damage),
        "inputs": fingerprint(entry.source, inputs=inputs),
        "settings": content_key(entry.name, entry.design, used, str(results.top)),
        "version": code_version(),
    }
    if (latest := results.latest()) and latest.digests == digests and results.is_whole(latest):
        results.restore()
        return Replicated(results.summary(latest), reused=True)

    series = load_series(entry.source, inputs=inputs)
    cohort = second_cohort(series, entry.design, first)
    found = compare_studies(first, cohort, analysis)
    found.summary["second"]["name"] = entry.name
    summary = {
        "format_version": replications.FORMAT_VERSION,
        "run": run.location,
        "out": str(results.top),
        **found.summary,
        "settings": used,
        "provenance": {
            "findings_sha256": findings,
            "source": entry.source.model_dump(mode="json", exclude_defaults=True),
            "design": entry.design.model_dump(mode="json", exclude_defaults=True),
            "checksums": series.checksums,
            "versions": versions(),
        },
    }
    with TemporaryDirectory(prefix="slicewise-") as name:
        staged = Path(name)
        for file, table in found.tables.items():
            write_table(staged / file, table)
        write_summary(summary, staged)
        (staged / FIGURES).mkdir()
        for file, content in draw_replication(staged).items():
            (staged / file).write_bytes(content)
        return Replicated(results.summary(results.add(staged, digests, genes={})), reused=False)


def _results(location: str) -> Results:
    results = Results(location)
    latest = results.latest()
    if results.holds_other_than(replications.FINDINGS):
        raise InputError(f"{results.top} holds other results. Choose another --out.")
    results.check()
    if latest and results.top.exists(SUMMARY):
        replications.read_summary(results.top)  # which refuses a newer format
    return results
