"""The commands `run` and `run-all`."""

from typing import Annotated, Any

import typer

from flows.commands.cluster_options import (
    ClusterOption,
    InterfaceOption,
    SchedulerOption,
    StoreOption,
    WorkersOption,
    cluster_flags,
)
from flows.commands.data_options import CatalogOption, Flags, SourceArgument, with_data_flags
from pipeline.base.progress import printable


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_DIFFERENCES, _PREPARE = "The differences", "Preprocessing"
_FIT, _EVIDENCE = "The signature", "The signature's evidence"
_Text = str | None
_Count = int | None
LogOption = Annotated[
    _Text,
    _option(
        _PREPARE,
        "auto|always|never",
        "Say whether to take logarithms. The default, auto, takes them if the values look "
        "as if they are not logged yet.",
    ),
]
NormaliseOption = Annotated[
    _Text,
    _option(
        _PREPARE,
        "auto|none|quantile|counts",
        "Make the samples comparable: give all arrays one distribution (quantile), or allow "
        "for sequencing depth (counts). The default, auto, does that for raw counts and "
        "leaves arrays as they are.",
    ),
]


@with_data_flags
def run(
    context: typer.Context,
    source: SourceArgument,
    out: Annotated[
        _Text,
        typer.Option(
            metavar="DIR|URL",
            help="Write the results to this folder or URL. The default is results/NAME, where "
            "NAME comes from SOURCE.",
        ),
    ] = None,
    catalog: CatalogOption = None,
    fdr: Annotated[
        float | None,
        _option(
            _DIFFERENCES,
            "RATE",
            "List the genes and pairs that differ at this false discovery rate. "
            "The default is 0.05.",
        ),
    ] = None,
    pairs: Annotated[
        bool | None,
        typer.Option(
            help="Test every pair of genes for a change in co-expression, which takes long on a "
            "large platform. This is on by default.",
            rich_help_panel=_DIFFERENCES,
        ),
    ] = None,
    gene_sets: Annotated[
        _Text,
        _option(
            _DIFFERENCES,
            "FILE",
            "Test which gene sets of this GMT file or URL, such as pathways, are over-represented "
            "in each kind of difference and each module.",
        ),
    ] = None,
    recipe: Annotated[
        _Text,
        _option(
            _FIT,
            "auto|paper",
            "Choose how genes are selected. The default, auto, extends the method of Jin and Luo; "
            "paper follows it, and is much slower.",
        ),
    ] = None,
    pool: Annotated[
        _Text,
        _option(
            _FIT,
            "LIST",
            "Choose the kinds of difference to look for: sir sees level, save sees spread and "
            "co-expression, dr sees all three, and tm sees skewness. The default is sir,dr.",
        ),
    ] = None,
    dimension: Annotated[
        _Count,
        _option(
            _FIT,
            "D",
            "Fit this many directions, each a weighted sum of a few genes. By default their "
            "number is estimated.",
        ),
    ] = None,
    tuning: Annotated[
        _Text,
        _option(
            _FIT,
            "pivotal|cv",
            "Choose each column's lasso penalty by a formula (pivotal) or by cross-validation "
            "(cv). The default is pivotal, or cv with --recipe paper.",
        ),
    ] = None,
    slices: Annotated[
        _Count,
        _option(_FIT, "N", "Cut a continuous response into this many ranges. The default is 5."),
    ] = None,
    seed: Annotated[
        _Count,
        _option(
            _FIT,
            "N",
            "Seed every random choice. One seed gives the same genes at any number of workers. "
            "The default is 0.",
        ),
    ] = None,
    log: LogOption = None,
    normalise: NormaliseOption = None,
    neighbours: Annotated[
        _Text,
        _option(
            _PREPARE,
            "genes|samples",
            "Fill in a missing value from the most similar genes or the most similar samples. "
            "The default is genes.",
        ),
    ] = None,
    n_neighbours: Annotated[
        _Count,
        _option(
            _PREPARE,
            "K",
            "Fill in a missing value with the mean of this many neighbours. The default is 10.",
        ),
    ] = None,
    max_missing: Annotated[
        float | None,
        _option(
            _PREPARE,
            "SHARE",
            "Keep a probe out of the signature if it lacks more than this share of its values, in "
            "all samples or, beyond chance, in one class. The default is 0.2; 1 keeps every probe.",
        ),
    ] = None,
    arctangent: Annotated[
        _Text,
        _option(
            _PREPARE,
            "centred|paper|none",
            "Limit the influence of outliers by taking the arctangent of each probe: after "
            "centring and scaling it (centred), as it stands (paper), or not at all (none). "
            "The default is centred, or paper with --recipe paper.",
        ),
    ] = None,
    evaluate: Annotated[
        _Text,
        _option(
            _EVIDENCE,
            "loo|kfold|none",
            "Measure prediction on held-out samples, by leaving out one sample or group at a "
            "time (loo) or one fold at a time (kfold), or skip that (none). The default is kfold.",
        ),
    ] = None,
    folds: Annotated[
        _Count,
        _option(
            _EVIDENCE,
            "K",
            "Split the samples into this many folds for --evaluate kfold. The default is 5.",
        ),
    ] = None,
    baselines: Annotated[
        _Text,
        _option(
            _EVIDENCE,
            "LIST",
            "Score these other methods on the same folds. The default is "
            "majority,sparse_sir,l1,ridge; there are also lasso_sir, seas_sir, sc_sir and tc_save.",
        ),
    ] = None,
    authors_protocol: Annotated[
        bool | None,
        typer.Option(
            help="Also report the error as the paper's authors compute it. It is too low, because "
            "the held-out samples take part in choosing the columns. This is off by default.",
            # Its two long names would leave the other flags of a shared panel no room.
            rich_help_panel="Comparing with the paper",
        ),
    ] = None,
    permutations: Annotated[
        _Count,
        _option(
            _EVIDENCE,
            "N",
            "Test the signature by refitting it on up to this many shuffles of the labels; 0 skips "
            "the test. A clear shift of the means is confirmed without any refit. The default is "
            "99, or 19 with --recipe paper.",
        ),
    ] = None,
    resamples: Annotated[
        _Count,
        _option(
            _EVIDENCE,
            "N",
            "Measure each gene's stability by refitting on this many subsets of the samples; "
            "0 skips that. The default is 30, or 10 with --recipe paper.",
        ),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    cluster: ClusterOption = None,
    interface: InterfaceOption = None,
    store: StoreOption = None,
    *,
    source_flags: Flags,
    design_flags: Flags,
) -> None:
    """Find the genes and pairs that differ and a predictive signature, and write a report.

    The same command resumes an interrupted run, and reuses a finished one if nothing has changed.
    """
    from flows.runtime.connection import connected, starting_prefect
    from flows.runtime.libraries import loading_libraries
    from pipeline.config.analysis import Analysis
    from pipeline.config.catalog import resolve

    overrides = {
        "source": source_flags,
        "design": design_flags,
        "analysis": {name: context.params.get(name) for name in Analysis.model_fields},
        "cluster": cluster_flags(workers, scheduler, cluster, interface),
        "out": out,
        "store": store,
    }
    entry = resolve(source, catalog, overrides)
    with starting_prefect() as own_server:
        with loading_libraries():
            from pipeline.runs.run import Run

        prepared = Run(entry)
        # A throwaway server shows nobody anything, so bad input and reuse need not wait for it.
        if own_server and not prepared.has_work():
            finished = prepared.execute()
        else:
            with loading_libraries():
                from flows.reanalysis import run_as_flow

            with connected(own_server):
                finished = run_as_flow(prepared)
    typer.echo(printable("\n".join(finished.lines())))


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
