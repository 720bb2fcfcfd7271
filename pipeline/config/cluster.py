"""Which workers to use, by flag or in the catalog. Light to import."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pipeline.config.threads import ONE_THREAD

QUEUES = ("slurm", "pbs", "sge", "lsf")
# Dask's own trim threshold of 64 kB makes glibc map and unmap every temporary array.
WORKER_ENVIRONMENT = ONE_THREAD | {
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
}
# Even without a dashboard, Dask serves HTTP, and by default on every interface.
PRIVATE_HTTP = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
_ONLY_SGE = {"parallel_environment", "memory_resource"}
_FIELDS_OF = {"local": {"workers"}, "scheduler": {"address"}}


class Cluster(BaseModel):
    """A batch setting left at None comes from Dask's own jobqueue configuration."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["local", "scheduler", "slurm", "pbs", "sge", "lsf"] = "local"
    workers: int | None = Field(
        default=None, ge=1
    )  # local: how many; a batch queue: at most how many
    wait_minutes: float | None = Field(default=None, gt=0)  # how long to go on without any worker

    address: str | None = None  # of an existing scheduler

    cores: int | None = Field(default=None, ge=1)  # of one job, with one worker to a core
    memory: str | None = None  # of one job
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    min_jobs: int = Field(default=1, ge=0)
    max_jobs: int = Field(default=4, ge=1)
    interface: str | None = None  # the network that the scheduler and the workers listen on
    host: str | None = None  # or the scheduler's address, where interface names differ
    tls: bool = True
    prologue: tuple[str, ...] = ()  # shell lines that run before the workers
    directives: tuple[str, ...] = ()  # further options in the job's header
    # Each Grid Engine site has its own names for these.
    parallel_environment: str = "smp"  # gives several slots on one node
    memory_resource: str = "mem_free"  # counted for each slot

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"kind": value}
        if isinstance(value, dict) and "address" in value:
            return {"kind": "scheduler", **value}
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True)) - {"kind", "wait_minutes"}
        not_ours = set() if self.kind == "sge" else _ONLY_SGE
        if stray := given - _FIELDS_OF.get(self.kind, given - {"address"} - not_ours):
            raise ValueError(f"a {self.kind} cluster takes no {', '.join(sorted(stray))}")
        if self.kind == "scheduler" and not self.address:
            raise ValueError("give the scheduler's address, such as tcp://127.0.0.1:8786")
        if self.min_jobs > self.max_jobs:
            raise ValueError("min_jobs must not exceed max_jobs")
        if self.interface and self.host:
            raise ValueError("give interface or host, not both")
        return self

    @property
    def wait_seconds(self) -> float:
        """A batch job may sit in its queue for hours; other workers come at once or never."""
        return 60 * (self.wait_minutes or (24 * 60 if self.kind in QUEUES else 5))
