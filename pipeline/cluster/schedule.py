"""Where and when the steps of an analysis run. No choice made here changes a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from sdr.core.blocks import BlockMap, Starter, in_background, serial_map, when_needed
from sdr.core.settings import Settings
from sdr.evidence.refits import is_large

Result = TypeVar("Result")


class StageRunner(Protocol):
    """Returns ``thunk()``. The flow makes that a named, timed task."""

    def __call__(self, name: str, thunk: Callable[[], Result], /) -> Result: ...


def run_directly(name: str, thunk: Callable[[], Result]) -> Result:
    return thunk()


class Step(Generic[Result]):
    """Work that is done once: in the background if it is started, or else when it is needed."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work, self._is_started = work, False
        self.result = when_needed(work)

    def start(self) -> None:
        if not self._is_started:
            self.result, self._is_started = in_background(self._work), True


@dataclass(frozen=True)
class Schedule:
    """The workers, and whether the steps that share them run side by side.

    The differences, the signature and its evaluation each have long stretches on one core. With
    ``overlap``, the others' blocks fill a cluster during those.
    """

    map_blocks: BlockMap = serial_map
    run_stage: StageRunner = run_directly
    cores: int = 1
    overlap: bool = False

    @property
    def starter(self) -> Starter:
        return in_background if self.overlap else when_needed

    def begin(self, work: Callable[[], Result]) -> Step[Result]:
        """Do the work before the steps that follow, or beside them if steps overlap."""
        step = Step(work)
        if self.overlap:
            step.start()
        else:
            step.result()
        return step

    def defer(self, work: Callable[[], Result], *, may_be_dropped: bool = False) -> Step[Result]:
        """Leave the work until it is needed, or start it if steps overlap and it will be needed."""
        step = Step(work)
        if self.overlap and not may_be_dropped:
            step.start()
        return step

    def keep_workers_busy(
        self, folds: Step[Result], shape: tuple[int, ...], settings: Settings
    ) -> None:
        """Start the folds of a matrix of ``shape`` while this process does the last steps alone.

        Folds that are large enough to be split need this process and its memory, so they wait.
        """
        folds_run_unsplit = self.cores > 1 and not is_large(shape, settings)
        if self.overlap or folds_run_unsplit:
            folds.start()
