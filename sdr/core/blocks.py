"""What a caller injects: how independent blocks of work are mapped, and when a stage starts."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import copy_context
from functools import cache
from typing import Protocol, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from sdr.core.arrays import Array, Arrays

Job = TypeVar("Job")
Result = TypeVar("Result")


class BlockMap(Protocol):
    """Returns ``[function(X, job) for job in jobs]``, computed anywhere and in any order.

    ``function`` is a pure module-level function and leaves ``X`` unchanged. A job is small and
    built from frozen dataclasses, tuples, arrays, strings and numbers, so that it can be keyed by
    content. A result holds no object arrays, so that it can be stored without pickle. ``stage``
    names the work in progress displays.
    """

    def __call__(
        self, function: Callable[[Array, Job], Arrays], X: Array, jobs: Sequence[Job], *, stage: str
    ) -> list[Arrays]: ...


def serial_map(
    function: Callable[[Array, Job], Arrays], X: Array, jobs: Sequence[Job], *, stage: str
) -> list[Arrays]:
    """Map in the calling thread."""
    return [function(X, job) for job in jobs]


def thread_map(n_jobs: int | None) -> BlockMap:
    """Map over ``n_jobs`` threads, counted as joblib does. The kernels release the GIL."""
    if effective_n_jobs(n_jobs) == 1:
        return serial_map

    def run(
        function: Callable[[Array, Job], Arrays], X: Array, jobs: Sequence[Job], *, stage: str
    ) -> list[Arrays]:
        with threadpool_limits(1, user_api="blas"):
            return Parallel(n_jobs, require="sharedmem")(delayed(function)(X, job) for job in jobs)

    return run


class Starter(Protocol):
    """Takes work that no other is waiting for yet, and returns the call that gives its result."""

    def __call__(self, work: Callable[[], Result], /) -> Callable[[], Result]: ...


def when_needed(work: Callable[[], Result]) -> Callable[[], Result]:
    """Do the work in the calling thread, when its result is first asked for."""
    return cache(work)


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start the work now, in a thread that does not keep an interrupted process alive."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return future.result
