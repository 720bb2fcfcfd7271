"""Replaying a recorded task graph on any number of cores, as a simulation of discrete events.

The command has threads. Each does steps in turn: it computes, waits for blocks, or starts or waits
for another thread. A free core takes the first waiting block of the highest priority, as in Dask.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

OVERHEAD = 0.02  # seconds of a worker for each block: see benchmarks.orchestration


@dataclass(frozen=True)
class Blocks:
    seconds: Sequence[float]
    matrix: str = ""
    reading: float = 0.0  # seconds for a worker to verify the matrix, when it first meets it
    can_wait: bool = False


@dataclass(eq=False)
class Thread:
    """A step is seconds of its own work, `Blocks`, or a thread: first to start, then to await."""

    steps: list["float | Blocks | Thread"] = field(default_factory=list)


class Replay:
    """``elapsed`` is the time until ``main`` ends, and ``busy`` the cores' share spent on blocks.

    The overhead of a block and the verifying of its matrix count as idle.
    """

    def __init__(self, main: Thread, cores: int) -> None:
        self.elapsed, self._worked, self._order = 0.0, 0.0, count()
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._queue: list[tuple[bool, int, float, Blocks, Thread]] = []
        self._free: list[set[str]] = [set() for _ in range(cores)]  # the matrices that each knows
        self._steps: dict[Thread, Iterator[float | Blocks | Thread]] = {main: iter(main.steps)}
        self._unfinished: dict[Thread, int] = {}  # blocks
        self._ended: set[Thread] = set()
        self._waiting_for: dict[Thread, list[Thread]] = defaultdict(list)
        self._advance(main)
        while main not in self._ended:
            self._hand_out()
            self.elapsed, _, action = heapq.heappop(self._events)
            action()
        self.busy = self._worked / cores / self.elapsed

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (self.elapsed + seconds, next(self._order), action))

    def _advance(self, thread: Thread) -> None:
        """Do its steps, up to one that takes time."""
        for step in self._steps[thread]:
            if isinstance(step, Blocks):
                self._unfinished[thread] = len(step.seconds)
                for seconds in step.seconds:
                    entry = (step.can_wait, next(self._order), seconds, step, thread)
                    heapq.heappush(self._queue, entry)
                return
            if not isinstance(step, Thread):
                self._after(step, lambda: self._advance(thread))
                return
            if step not in self._steps:
                self._steps[step] = iter(step.steps)
                self._advance(step)
            elif step not in self._ended:
                self._waiting_for[step].append(thread)
                return
        self._ended.add(thread)
        for other in self._waiting_for.pop(thread, []):
            self._advance(other)

    def _hand_out(self) -> None:
        while self._free and self._queue:
            self._compute(self._free.pop(), *heapq.heappop(self._queue)[2:])

    def _compute(self, core: set[str], seconds: float, blocks: Blocks, thread: Thread) -> None:
        def finish() -> None:
            self._worked += seconds
            self._free.append(core)
            self._unfinished[thread] -= 1
            if not self._unfinished[thread]:
                self._advance(thread)

        self._after(seconds + OVERHEAD + blocks.reading * (blocks.matrix not in core), finish)
        core.add(blocks.matrix)
