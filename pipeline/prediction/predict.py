"""From a run directory and a new series to a folder of predictions."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.notices import ABOUT_SYMBOLS, Code, Notice, texts_of
from pipeline.base.tsv import write_table
from pipeline.cache.keys import content_key
from pipeline.checks.mend import mended
from pipeline.config.catalog import Entry
from pipeline.config.source import NO_PLATFORM
from pipeline.design.encoder import Encoder
from pipeline.ingest.load import load_series
from pipeline.prediction.apply import apply_model
from pipeline.prediction.covariates import holds_training_samples
from pipeline.prediction.labels import label_samples
from pipeline.results.directory import Results
from pipeline.results.formats.names import MODEL
from pipeline.results.provenance import versions
from pipeline.results.record import RunRecord
from pipeline.results.signature.model_file import read_model
from pipeline.results.summary import write_summary
from pipeline.results.terminal import score_table

FORMAT_VERSION = 1
PREDICTIONS = "predictions.tsv"


def predict(
    location: str, entry: Entry, out: str | None, recentre: bool, same_batches: bool | None = None
) -> dict[str, Any]:
    """Write the predictions for ``entry``'s series, and return their summary.

    ``same_batches`` says whether its batches are the training batches of the same names.
    """
    record = RunRecord.read(location)
    run, trained = record.folder, record.summary.as_json()
    if not trained["n_genes"]:
        raise InputError(
            f"The run in {run.top} lists no genes, so it has no model. {trained['reason']}"
        )
    content = run.file(MODEL)
    model = read_model(content, str(run.top / MODEL))
    results = _results(out or str(run.top / "predictions" / entry.name))

    # A prediction needs no gene symbols, so none are downloaded, and none are missed.
    source = entry.source.model_copy(update={"platform": entry.source.platform or NO_PLATFORM})
    series = mended(load_series(source), entry.design.dye_swaps)
    encoder = Encoder.of_run(trained)
    series = encoder.with_fields(series, entry.design)
    new = label_samples(series, entry.design, encoder)
    if same_batches is None and holds_training_samples(model, series):
        same_batches = True
    table, found, notices = apply_model(model, new, recentre, same_batches)
    notices += record.reading_notices
    if trained["verdict"] == "untested":
        notices.append(
            Notice(
                Code.UNTESTED_MODEL, "The run was not tested, so its model may be fitted to noise."
            )
        )
    about_series = [notice for notice in series.notices if notice.code not in ABOUT_SYMBOLS]
    provenance = {
        "model_sha256": hashlib.sha256(content).hexdigest(),
        "source": entry.source.model_dump(exclude_defaults=True),
        "design": entry.design.model_dump(mode="json", exclude_defaults=True),
        "checksums": series.checksums,
        "versions": versions(),
    }
    summary = {
        "format_version": FORMAT_VERSION,
        "run": str(run.top),
        "out": str(results.top),
        "response": encoder.response.field,
        "predicts": encoder.response.predicted,
        **found,
        "notices": [notice.as_json() for notice in (*notices, *about_series)],
        "warnings": texts_of(notices, "warning"),
        "series_warnings": texts_of(about_series, "warning"),
        "run_evaluation": trained["evaluation"],
        "provenance": provenance,
    }
    with TemporaryDirectory(prefix="slicewise-") as staged:
        write_table(Path(staged, PREDICTIONS), table)
        write_summary(summary, Path(staged))
        results.add(
            Path(staged), {"inputs": content_key(provenance, recentre, same_batches)}, genes={}
        )
    return summary


def _results(location: str) -> Results:
    results = Results(location)
    if results.holds_other_than(PREDICTIONS):
        raise InputError(f"{results.top} holds other results. Choose another --out.")
    results.check()
    return results


def prediction_lines(summary: dict[str, Any]) -> list[str]:
    probes, scored, expected = summary["probes"], summary["evaluation"], summary["run_evaluation"]
    lines = [
        f"Data: {summary['n_samples']:,} samples, with "
        f"{probes['n_selected'] - len(probes['absent'])} of the model's {probes['n_selected']} "
        f"probes and {probes['n_found']:,} of the {probes['n_training']:,} training ones"
        + ("; recentred" if summary["recentred"] else "")
    ]
    if calls := ", ".join(f"{name} {count}" for name, count in summary["predicted"].items()):
        lines.append(f"Predicted: {calls}")
    if summary.get("predicts") == "log_hazard_ratio":
        lines.append("Predicted: the log hazard ratio against the average training sample")
    if scored:
        rows = [(scored, scored["n"])]
        if expected["scheme"] != "none":
            rows.append((expected | {"label": "the run's held-out estimate"}, expected["n"]))
        lines += ["", "Scores, with 95% intervals:", *score_table(rows), ""]
    elif summary.get("predicts") == "log_hazard_ratio":
        lines.append(
            f"Not scored: that needs {summary['response']!r} and its event, for a sample with the "
            "event and one that outlasts it. --samples adds a sheet, and --response and --event "
            "name the fields."
        )
    else:
        lines.append(
            f"Not scored: no sample has a known {summary['response']!r}. --samples adds a sheet "
            "of labels, and --response names their field."
        )
    lines += [f"Warning: {text}" for text in (*summary["warnings"], *summary["series_warnings"])]
    return [*lines, f"Predictions: {summary['out']}/{PREDICTIONS}"]
