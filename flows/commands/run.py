"""The commands `run` and `run-all`."""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.analysis_options import AnalysisFlags
from flows.commands.cluster_options import (
    ClusterOption,
    InterfaceOption,
    SchedulerOption,
    StoreOption,
    WorkersOption,
    cluster_flags,
)
from flows.commands.data_options import CatalogOption, DesignFlags, SourceArgument, SourceFlags
from flows.commands.flags import with_flag_groups
from pipeline.base.progress import printable

if TYPE_CHECKING:
    from pipeline.config.catalog import Entry
    from pipeline.runs.run import Finished

OutOption = Annotated[
    str | None,
    typer.Option(
        metavar="DIR|URL",
        help="Write the results to this folder or URL. The default is results/NAME, where "
        "NAME comes from SOURCE.",
    ),
]


@with_flag_groups
def run(
    source: SourceArgument,
    *,
    out: OutOption = None,
    catalog: CatalogOption = None,
    analysis_flags: AnalysisFlags,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    cluster: ClusterOption = None,
    interface: InterfaceOption = None,
    store: StoreOption = None,
    source_flags: SourceFlags,
    design_flags: DesignFlags,
) -> None:
    """Find the genes and pairs that differ and a predictive signature, and write a report.

    The same command resumes an interrupted run, and reuses a finished one if nothing has changed.
    """
    from pipeline.config.catalog import resolve

    overrides = {
        "source": source_flags,
        "design": design_flags,
        "analysis": analysis_flags,
        "cluster": cluster_flags(workers, scheduler, cluster, interface),
        "out": out,
        "store": store,
    }
    finished = _execute(resolve(source, catalog, overrides))
    typer.echo(printable("\n".join(finished.lines())))


def _execute(entry: "Entry") -> "Finished":
    """Run the entry as a Prefect flow, whose server starts while the input is read."""
    from flows.runtime.connection import connected, starting_prefect
    from flows.runtime.libraries import loading_libraries

    with starting_prefect() as own_server:
        with loading_libraries():
            from pipeline.runs.run import Run

        prepared = Run(entry)
        # A throwaway server shows nobody anything, so bad input and reuse need not wait for it.
        if own_server and not prepared.has_work():
            return prepared.execute()
        with loading_libraries():
            from flows.reanalysis import run_as_flow

        with connected(own_server):
            return run_as_flow(prepared)


def run_all(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...", help="Run these entries of the catalog. By default all are run."
        ),
    ] = None,
    catalog: CatalogOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    cluster: ClusterOption = None,
    interface: InterfaceOption = None,
    store: StoreOption = None,
) -> None:
    """Run the entries of a catalog in turn. If one fails, the others still run."""
    from flows.runtime.connection import prefect_runtime
    from pipeline.config.catalog import Catalog

    overrides = {"cluster": cluster_flags(workers, scheduler, cluster, interface), "store": store}
    file = Catalog.read(catalog).file
    with prefect_runtime():
        from flows.reanalysis import reanalyse_many

        reanalyse_many(sources, str(file), overrides)
