"""Today's code, at work in a release's lab. It runs in this process, which spares the imports."""

import json
from contextlib import chdir

from typer.testing import CliRunner

from flows.cli import app
from pipeline.config.catalog import resolve
from pipeline.runs.run import Run


def command(lab, *arguments):
    """Return what a command prints. It must be one that needs no Prefect server."""
    with chdir(lab):
        done = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def run_again(release, lab, run):
    """Repeat all that the release did for ``run``, into the same directories."""
    file = lab / "results" / run / "latest.json"
    latest = json.loads(file.read_text())
    latest["digests"]["version"] = "earlier"  # or the release's own commit would reuse the run
    if latest["genes"]:  # so that the summary lists a gene that is gained, and one that is lost
        latest["genes"] = dict([("p99", "GENE99"), *list(latest["genes"].items())[1:]])
    file.write_text(json.dumps(latest))

    with chdir(lab):
        assert not Run(resolve(run, lab / "data_catalog.yaml")).execute().reused
    for name, runs in (("predict", release.predicted), ("replicate", release.replicated)):
        if run in runs:
            command(lab, name, f"results/{run}", *release.new_samples(run))
