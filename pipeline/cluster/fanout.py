"""The `BlockMap` of a run: Dask futures for the blocks that have no checkpoint yet."""

import logging
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from distributed import Client, as_completed

from pipeline.base.errors import RunError
from pipeline.base.folders import Folder
from pipeline.base.progress import counting, say
from pipeline.cache import checkpoints
from pipeline.cache.keys import code_version, content_key
from pipeline.cache.layout import WorkCache, mark_used
from pipeline.cache.matrices import DamagedMatrixError, is_stored, write_matrix
from pipeline.cluster.checks import wait_for_a_worker
from pipeline.cluster.worker import BlockRequest, run_block
from pipeline.config.cluster import Cluster
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import Job

logger = logging.getLogger(__name__)
_POLL_SECONDS = 0.02
_SECONDS_BETWEEN_ROLL_CALLS = 5
# Stages with much work that nothing else waits for. They take the cores that others leave.
IN_THE_GAPS = ("pair shuffles", "baselines")
_READERS = 8  # of checkpoints, which on a network store wait more than they work


class DaskMap:
    """Workers read X from the store and write their results there, so either side may die."""

    def __init__(
        self, client: Client, cluster: Cluster, store: WorkCache, most: int | None = None
    ) -> None:
        self.client, self.cluster, self.store = client, cluster, store
        self.cores_seen = sum(client.nthreads().values())  # the most that were there at once
        self.cores = most or max(1, self.cores_seen)  # the most to plan for
        self.blocks: dict[str, Counter[str]] = defaultdict(lambda: Counter(computed=0, reused=0))

    def __call__(
        self, function: Callable[[Array, Job], Arrays], X: Array, jobs: Sequence[Job], *, stage: str
    ) -> list[Arrays]:
        """``function(X, job)`` for each job, in the order of ``jobs``.

        A result is keyed by the code, the function, X and the job, and is computed only if it has
        no checkpoint. ``stage`` names the work in the progress bar and in ``blocks``.
        """
        if not jobs:
            return []
        X = np.ascontiguousarray(X)
        matrix_key = content_key(X)
        matrix = self.store.matrix(matrix_key)
        results = self.store.checkpoints(content_key(code_version(), function, matrix_key))
        keys = [content_key(job) for job in jobs]
        mark_used(results)
        done = _finished(results, keys)
        # Local workers are this very installation.
        version = None if self.cluster.kind == "local" else code_version()
        todo = {
            key: BlockRequest(function, job, key, (matrix, matrix_key), results, version)
            for key, job in zip(keys, jobs, strict=True)
            if key not in done
        }
        self.blocks[stage].update(reused=len(done), computed=len(todo))
        logger.info("%s: %d blocks to compute, %d reused", stage, len(todo), len(done))
        if not todo:
            return [done[key] for key in keys]

        if not is_stored(matrix):
            write_matrix(matrix, X)
        mark_used(matrix)
        with counting(stage, len(done) + len(todo), len(done)) as advance:
            for last_try in (False, True):
                try:
                    for key, archive in self._compute(stage, list(todo.values())):
                        done[key] = checkpoints.decode(archive)
                        del todo[key]
                        advance()
                    break
                except DamagedMatrixError as error:
                    if last_try:
                        raise
                    say(f"{error} Writing it again.")
                    write_matrix(matrix, X)
        return [done[key] for key in keys]

    def _compute(self, stage: str, blocks: list[BlockRequest]) -> Iterator[tuple[str, bytes]]:
        self._require_scheduler()
        # Dask learns a duration for each prefix, and sizes an adaptive cluster by it.
        prefix = "_".join(stage.split()) + "-" + uuid.uuid4().hex
        names = {(prefix, i): block.key for i, block in enumerate(blocks)}
        futures = self.client.map(
            run_block, blocks, key=list(names), priority=-(stage in IN_THE_GAPS)
        )
        arrivals = as_completed(futures, loop=self.client.loop, with_results=True)
        roll_call = time.monotonic()
        try:
            while names:
                self._require_scheduler()  # a stage in the background may outlast a failed run
                while arrivals.has_ready():
                    future, archive = next(arrivals)  # raises what the block raised
                    if future.cancelled():
                        raise ConnectionError(f"The Dask scheduler dropped a block: {archive}")
                    yield names.pop(future.key), archive
                if time.monotonic() - roll_call > _SECONDS_BETWEEN_ROLL_CALLS:
                    wait_for_a_worker(self.client, self.cluster)
                    self._count_cores()
                    roll_call = time.monotonic()
                if names:
                    time.sleep(_POLL_SECONDS)
            self._count_cores()
        finally:
            for future in futures:
                future.release()  # a shared scheduler must not go on with abandoned work

    def _require_scheduler(self) -> None:
        if self.client.status in ("closing", "closed"):
            raise RunError("The Dask scheduler is gone. Once it is back, the same command resumes.")

    def _count_cores(self) -> None:
        self.cores_seen = max(self.cores_seen, sum(self.client.nthreads().values()))


def _finished(results: Folder, keys: list[str]) -> dict[str, Arrays]:
    present = set(results.names())
    candidates = [key for key in keys if checkpoints.file_name(key) in present]
    with ThreadPoolExecutor(_READERS) as readers:
        archives = list(readers.map(lambda key: checkpoints.load(results, key), candidates))
    return {
        key: checkpoints.decode(archive)
        for key, archive in zip(candidates, archives, strict=True)
        if archive is not None
    }
