"""How much memory a run may use here, often far less than the machine has, and not wasting it."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_CONTROL_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_M_ARENA_MAX = -8  # from malloc.h
ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}  # `share_one_heap` for a process that is yet to start


def memory_limit() -> int:
    """The least of the machine's bytes, any control group's limit, and a SLURM job's request."""
    return min([psutil.virtual_memory().total, *_group_limits(), *_job_limits()])


def _group_limits() -> Iterator[int]:
    """Of this process's control group and those above it. Dask reads only the topmost."""
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:  # version 2
                root, name = _CONTROL_GROUPS, "memory.max"
            elif "memory" in controllers.split(","):
                root, name = _CONTROL_GROUPS / "memory", "memory.limit_in_bytes"
            else:
                continue
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    yield int((root / folder / name).read_text())


def _job_limits() -> Iterator[int]:
    """SLURM counts in megabytes, and takes 0 for all of the node."""
    for factors in (("SLURM_MEM_PER_NODE",), ("SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")):
        with suppress(KeyError, ValueError):
            if megabytes := math.prod(int(os.environ[name]) for name in factors):
                yield megabytes * 2**20


def share_one_heap() -> None:
    """Before any thread starts. Otherwise what one thread frees is of no use to the others."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)


def return_freed_memory() -> None:
    """Give the heap's unused pages back to the system, which glibc does not do by itself."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    """None with another C library."""
    library = ctypes.CDLL(None)
    return library if hasattr(library, "gnu_get_libc_version") else None
