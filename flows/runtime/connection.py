"""What a command needs around a flow: a Prefect API, quiet logs, and workers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import httpx

from flows.runtime.environment import environment, route_to
from flows.runtime.password import PASSWORD_FILE
from flows.runtime.server import Server, throwaway_server
from pipeline.base.errors import InputError
from pipeline.base.home import home
from pipeline.config.cluster import Cluster
from pipeline.config.memory import share_one_heap
from pipeline.runs.log import diverted_logs

if TYPE_CHECKING:
    from sdr.core.blocks import BlockMap

_DRAIN_SECONDS = 20


@contextmanager
def prefect_runtime() -> Iterator[None]:
    """Inside, flows can be called, and their logs go to a file instead of the terminal."""
    with starting_prefect() as server, connected(server):
        yield


@contextmanager
def starting_prefect() -> Iterator[Server | None]:
    """Yields at once, while a throwaway server starts; None if PREFECT_API_URL names one."""
    share_one_heap()  # before the command's first threads
    if api := os.environ.get("PREFECT_API_URL"):
        with diverted_logs(), environment(route_to(api)):
            yield None
    else:
        with diverted_logs(), throwaway_server() as server:
            yield server


@contextmanager
def connected(server: Server | None) -> Iterator[None]:
    from prefect.context import SettingsContext, get_settings_context
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import Settings

    # Read the environment again, in case Prefect was imported before the server was chosen.
    with SettingsContext(profile=get_settings_context().profile, settings=Settings()):
        if server:
            server.wait()
        else:
            _check_users_server()
        try:
            yield
        finally:
            for queue in (EventsWorker, APILogWorker):  # while the server is there to hear
                queue.drain_all(timeout=_DRAIN_SECONDS)


def _check_users_server() -> None:
    from prefect import get_client

    api = httpx.URL(os.environ["PREFECT_API_URL"]).copy_with(userinfo=b"")
    try:
        client = get_client(sync_client=True)
    except OSError as error:
        raise InputError(
            f"The certificates for {api} cannot be read: {error.strerror}. Correct or unset "
            "PREFECT_API_SSL_CERT_FILE and SSL_CERT_FILE."
        ) from error
    try:
        with client:
            client.hello()  # the health check would pass without a password
    except httpx.HTTPError as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise InputError(
                f"The Prefect server at {api} refuses this command: its password is missing or "
                "wrong. Set PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud. "
                f"`slicewise serve` keeps its own in {home() / 'prefect' / PASSWORD_FILE}."
            ) from error
        raise InputError(
            f"The Prefect server at {api} does not answer: {error}. Start it, or unset "
            "PREFECT_API_URL to do without."
        ) from error


@contextmanager
def block_map(workers: int | None = None, scheduler: str | None = None) -> Iterator["BlockMap"]:
    """A checkpointing map over a local cluster, or over the scheduler at that address."""
    from pipeline.cache.layout import WorkCache
    from pipeline.cluster.start import dask_map

    if workers and scheduler:
        raise InputError("Give --workers or --scheduler, not both.")
    cluster = Cluster(address=scheduler) if scheduler else Cluster(workers=workers)
    with dask_map(cluster, WorkCache.at(None)) as map_blocks:
        yield map_blocks
