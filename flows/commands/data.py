"""The commands `inspect` and `ingest`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.data_options import (
    CatalogOption,
    JsonOption,
    SourceArgument,
    SourceFlags,
)
from flows.commands.flags import Flags, with_flag_groups

if TYPE_CHECKING:
    from pipeline.data.series import Series

RefreshOption = Annotated[
    bool,
    typer.Option(
        "--refresh",
        help="Ask the server whether a file has changed before using its cached download.",
    ),
]


@with_flag_groups
def inspect(
    source: SourceArgument,
    as_json: JsonOption = False,
    catalog: CatalogOption = None,
    refresh: RefreshOption = False,
    *,
    source_flags: SourceFlags,
) -> None:
    """Show a series' shape, scale and sample fields, and which fields can be the response."""
    from pipeline.checks.inspection import with_array_warnings
    from pipeline.design.describe import describe, description_lines

    series = with_array_warnings(_load(source, catalog, refresh, source_flags))
    if as_json:
        typer.echo(json.dumps(describe(series), indent=2))
    else:
        _print(description_lines(series))


@with_flag_groups
def ingest(
    source: SourceArgument,
    out: Annotated[
        str,
        typer.Option(
            metavar="X.zarr",
            help="Write the store to this path, or to a URL such as s3://lab/x.zarr.",
        ),
    ],
    catalog: CatalogOption = None,
    refresh: RefreshOption = False,
    *,
    source_flags: SourceFlags,
) -> None:
    """Convert a series to a Zarr store that xarray opens, with its values unchanged."""
    from pipeline.data.zarr_store import write_series

    series = _load(source, catalog, refresh, source_flags)
    write_series(series, out)
    _print([f"Warning: {warning}" for warning in series.warnings], err=True)
    _print([f"Wrote {len(series.samples):,} samples x {len(series.probes):,} probes to {out}"])


def _load(source: str, catalog: Path | None, refresh: bool, flags: Flags) -> "Series":
    from pipeline.config.catalog import resolve
    from pipeline.ingest.load import load_series

    return load_series(resolve(source, catalog, overrides={"source": flags}).source, refresh)


def _print(lines: list[str], err: bool = False) -> None:
    from pipeline.base.progress import printable

    for line in lines:
        typer.echo(printable(line), err=err)
