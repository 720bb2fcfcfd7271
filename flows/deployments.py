"""A deployment for each entry of a catalog, and one for all of them."""

import asyncio
from collections.abc import Callable
from typing import Any

from prefect import Flow
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.reanalysis import reanalyse, reanalyse_many
from flows.runtime.environment import environment
from flows.runtime.signals import heed_signals
from pipeline.config.catalog import Catalog, Schedule
from pipeline.config.memory import ONE_HEAP


def serve_catalog(catalog: Catalog, limit: int, announce: Callable[[], None]) -> None:
    """Each firing reads the catalog again, so only a new name or schedule needs a restart."""
    runner = Runner(name="slicewise", limit=limit)

    def add(flow: Flow[..., Any], name: str, when: Schedule | None, **parameters: str) -> None:
        deployment: Any = flow.to_deployment(
            name=name,
            schedules=[Cron(when.cron, timezone=when.timezone)] if when else [],
            parameters={"catalog": str(catalog.file), **parameters},
            paused=False,  # the runner pauses its deployments when it stops
            tags=["slicewise"],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        runner.add_deployment(deployment)

    for entry in catalog.entries():
        add(reanalyse, entry.name, entry.schedule, source=entry.name)
    add(reanalyse_many, catalog.file.stem, catalog.document.schedule)
    heed_signals(runner.handle_sigterm)  # cancels the runs in progress, and returns from start
    announce()
    with environment(ONE_HEAP):  # each firing is a process of its own
        asyncio.run(runner.start())
