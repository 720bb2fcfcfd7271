"""Ctrl-C, SIGTERM and a closed terminal all unwind the stack, and leave no process behind."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

import psutil

_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_GRACE_SECONDS = 10


class Stopped(SystemExit):
    """A SystemExit, since asyncio lets that through and typer leaves it alone."""


@contextmanager
def stoppable() -> Iterator[None]:
    def stop(number: int, frame: FrameType | None) -> None:
        for other in _STOPPING:  # an impatient second signal would cut the cleaning up short
            signal.signal(other, lambda *_: None)
        raise Stopped(signal.Signals(number).name)

    # What the caller ignores, as nohup does, stays ignored.
    heeded = [number for number in _STOPPING if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    except Stopped:
        end_processes(psutil.Process().children(recursive=True))
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def end_processes(processes: list[psutil.Process]) -> None:
    """Python's resource tracker ignores SIGTERM, and ends by itself when this process does."""
    for ending in (psutil.Process.terminate, psutil.Process.kill):
        told = []
        for process in processes:
            with suppress(psutil.Error):
                if "multiprocessing.resource_tracker" not in " ".join(process.cmdline()):
                    ending(process)
                    told.append(process)
        processes = psutil.wait_procs(told, timeout=_GRACE_SECONDS)[1]
