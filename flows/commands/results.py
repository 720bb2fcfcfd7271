"""The commands `replicate`, `predict` and `report`, which work on a finished run."""

import json
from typing import Annotated

import typer

from flows.commands.analysis_options import ScaleFlags
from flows.commands.data_options import (
    CatalogOption,
    DesignFlags,
    JsonOption,
    SourceArgument,
    SourceFlags,
)
from flows.commands.flags import with_flag_groups
from pipeline.base.progress import printable

RunArgument = Annotated[
    str,
    typer.Argument(
        metavar="RUN_DIR", help="Name the folder or URL that holds the results of a run."
    ),
]


@with_flag_groups
def replicate(
    run_dir: RunArgument,
    source: SourceArgument,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|URL",
            help="Write the replication to this folder or URL. The default is "
            "RUN_DIR/replications/NAME, where `slicewise report` finds and links it.",
        ),
    ] = None,
    fdr: Annotated[
        float | None,
        typer.Option(
            metavar="RATE",
            help="Count a finding as replicated at this false discovery rate. The default is the "
            "run's.",
        ),
    ] = None,
    *,
    scale_flags: ScaleFlags,
    as_json: JsonOption = False,
    catalog: CatalogOption = None,
    source_flags: SourceFlags,
    design_flags: DesignFlags,
) -> None:
    """Test a run's differences and signature in a second series, on any platform."""
    from pipeline.config.catalog import resolve
    from pipeline.replication.replicate import replicate
    from pipeline.results.replications import replication_lines

    analysis = {"fdr": fdr, **scale_flags}
    overrides = {"source": source_flags, "design": design_flags, "analysis": analysis}
    summary = replicate(run_dir, resolve(source, catalog, overrides), out, fdr).summary
    lines = [json.dumps(summary, indent=2)] if as_json else replication_lines(summary)
    typer.echo(printable("\n".join(lines)))


@with_flag_groups
def predict(
    run_dir: RunArgument,
    source: SourceArgument,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|URL",
            help="Write the predictions to this folder or URL. The default is "
            "RUN_DIR/predictions/NAME, where NAME comes from SOURCE.",
        ),
    ] = None,
    recentre: Annotated[
        bool,
        typer.Option(
            "--recentre",
            help="Shift and scale each probe to the mean and spread that it had in training. Use "
            "this only if the new samples have a similar mix of classes.",
        ),
    ] = False,
    same_batches: Annotated[
        bool | None,
        typer.Option(
            "--same-batches/--new-batches",
            help="Say whether batches that are named as in training are those very batches. By "
            "default they are taken to be, unless their values are unlike them.",
        ),
    ] = None,
    as_json: JsonOption = False,
    catalog: CatalogOption = None,
    *,
    source_flags: SourceFlags,
    design_flags: DesignFlags,
) -> None:
    """Apply a run's model to another series, and score it where there are labels."""
    from pipeline.config.catalog import resolve
    from pipeline.prediction.predict import predict, prediction_lines

    entry = resolve(source, catalog, {"source": source_flags, "design": design_flags})
    summary = predict(run_dir, entry, out, recentre, same_batches)
    lines = [json.dumps(summary, indent=2)] if as_json else prediction_lines(summary)
    typer.echo(printable("\n".join(lines)))


def report(run_dir: RunArgument) -> None:
    """Draw a run's report.html and figures again, without refitting, and link its replications."""
    from pipeline.report.redraw import redraw

    typer.echo(printable(f"Report: {redraw(run_dir)}"))
