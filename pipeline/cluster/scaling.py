"""Dask's adaptive scaling, taught that workers come and go a batch job at a time."""

import asyncio
import logging
import math
import re
import time
from typing import Any

from distributed import Status
from distributed.deploy import Adaptive

logger = logging.getLogger(__name__)
_LOST_SECONDS = 10  # time enough for a nanny to restart its worker
_SECONDS_BETWEEN_QUERIES = 20
_MOST_FALSE_STARTS = 3

# How to ask after a job, and the answer when the queue has done with it.
# Any other answer, such as that of a busy controller, leaves the job its place in the queue.
_QUERIES = {
    "slurm": ("squeue --noheader --jobs", r"\A\s*\Z|Invalid job id"),
    "pbs": ("qstat", r"Unknown Job|has finished"),
    "sge": ("qstat -j", r"do not exist"),
    "lsf": ("bjobs", r"\b(DONE|EXIT)\b|is not found"),
}


def with_status(job_class: Any) -> Any:
    """Dask insists at the end that each job has failed or is closed; dask-jobqueue says neither."""

    class Job(job_class):
        async def start(self) -> None:
            try:
                await super().start()
            except Exception:
                self.status = Status.failed
                raise

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


class WholeJobs(Adaptive):
    """Sets ``fault`` on the cluster while job after job ends without having brought a worker."""

    cluster: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._last_seen: dict[str, float] = {}
        self._last_query = time.monotonic()
        self._false_starts = 0
        super().__init__(*args, **kwargs)

    async def target(self) -> int:
        """Rounded up, or a queued job that is needed in part is cancelled and sent again."""
        size = len(self.cluster.new_spec.get("group", [""]))
        return size * math.ceil(await super().target() / size)

    async def adapt(self) -> None:
        """Dask keeps counting on a job that was refused, pre-empted or ran out of time."""
        now, present = time.monotonic(), self.observed
        if query := now - self._last_query > _SECONDS_BETWEEN_QUERIES:
            self._last_query = now
        for name in self._last_seen.keys() - self.cluster.worker_spec.keys():
            del self._last_seen[name]  # given back; Dask may use the name for a new job
        for name, spec in list(self.cluster.worker_spec.items()):
            if any(name + suffix in present for suffix in spec.get("group", [""])):
                self._last_seen[name] = now
                self._false_starts = 0
            elif name in self._last_seen:
                if now - self._last_seen[name] > _LOST_SECONDS:
                    await self._forget(name)
            elif query and await _has_ended(self.cluster.workers.get(name)):
                self._false_starts += 1
                await self._forget(name)
        self.cluster.fault = self._false_starts >= _MOST_FALSE_STARTS and (
            f"{self._false_starts} jobs in a row ended before their workers connected. Their "
            "logs say why; check the cluster's interface and prologue."
        )
        await super().adapt()

    async def _forget(self, name: str) -> None:
        logger.warning("The job %s is gone, and will be replaced if it is needed.", name)
        self._last_seen.pop(name, None)
        await self.cluster.scale_down([name])


async def _has_ended(job: Any) -> bool:
    if job is None or job.job_id is None:
        return job is not None and job.status == Status.failed
    command, ended = _QUERIES[job.config_name]
    try:
        asking = await asyncio.create_subprocess_exec(
            *command.split(),
            job.job_id,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
    except OSError:
        return False
    answer, _ = await asking.communicate()
    return bool(re.search(ended, answer.decode(errors="replace")))
