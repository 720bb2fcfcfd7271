"""A projection: how busy a default run of 216 x 850,000 would keep 256 cores.

python -m benchmarks.projection [SIGNAL]... [--probes N] [--cores N] [--measured-probes N]

The real stages run on fewer probes, in this process, and every block and every step between blocks
is timed. Tiles of pairs are then planned for all the probes, at the measured time for a pair. Other
work is scaled with the probes. `benchmarks.replay` then plays that graph on the cores.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import as_cohort, factor_model
from benchmarks.replay import Blocks, Replay, Thread
from benchmarks.timing import header, row, timed
from pipeline.analysis import stages
from pipeline.analysis.signature import folds
from pipeline.base.folders import Folder
from pipeline.base.progress import duration
from pipeline.cache.keys import content_key
from pipeline.cache.matrices import write_matrix
from pipeline.cluster import schedule
from pipeline.cluster.fanout import IN_THE_GAPS
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from sdr.columns import screening
from sdr.core.arrays import Array, Arrays
from sdr.differences.pairs import tiles
from sdr.evidence import refits

N_SAMPLES = 216
_SPANS = {
    "screening": lambda n_probes: screening.spans(n_probes, N_SAMPLES),
    "pair shuffles": tiles.spans,
    "changed pairs": tiles.spans,
}
_SIGNALS = {
    "shift": "The factor model",
    "both": "With a module in one class",
    "beyond": "Signal beyond the means alone, so that every refit is a whole fit",
}


class Recorder:
    """Stands in for the map, the background and the pool of threads, and does all work in turn."""

    def __init__(self, measured_probes: int, probes: int, scratch: str) -> None:
        self.measured_probes, self.probes, self.scratch = measured_probes, probes, Folder(scratch)
        self.scale = probes / measured_probes
        self._thread, self._since = Thread(), time.process_time()
        self._written: set[str] = set()

    def add(self, *steps: Blocks | Thread) -> Thread:
        """Add the time since the last step to the current thread, and then ``steps``."""
        self._thread.steps += [self.scale * (time.process_time() - self._since), *steps]
        self._since = time.process_time()
        return self._thread

    def in_background(self, work: Callable[[], Any]) -> Callable[[], Any]:
        thread = Thread()
        parent, self._thread = self.add(thread), thread
        result = work()
        self.add()
        self._thread = parent

        def wait() -> Any:
            self.add(thread)
            return result

        return wait

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """As the pool of `map_refits`, except that each thread's share is fixed at the start."""
        todo, width = list(items), refits.FITS_AT_ONCE
        shares = [
            self.in_background(lambda k=k: [*map(function, todo[k::width])]) for k in range(width)
        ]
        results = [share() for share in shares]
        return [results[k % width][k // width] for k in range(len(todo))]

    def shutdown(self, **_: bool) -> None:
        """The pool's threads have ended already."""

    def map_blocks(
        self, function: Callable[..., Arrays], X: Array, jobs: Sequence[Any], *, stage: str
    ) -> list[Arrays]:
        if not jobs:
            return []
        key, hashing = timed(content_key, X)
        if key not in self._written:
            write_matrix(self.scratch, X)
            self._written.add(key)
        thread, results, seconds = self.add(), [], []
        for job in jobs:
            results.append(function(X, job))
            seconds.append(time.process_time() - self._since)
            self._since = time.process_time()
        projected = self._projected(stage, np.array(seconds)).tolist()
        thread.steps.append(Blocks(projected, key, self.scale * hashing, stage in IN_THE_GAPS))
        return results

    def _projected(self, stage: str, seconds: Array) -> Array:
        if stage in _SPANS:
            sides = np.diff(_SPANS[stage](self.probes))[:, 0]
            pairs = np.triu(np.outer(sides, sides)) - np.diag(sides**2) / 2
            return pairs[pairs > 0] * seconds.sum() / (self.measured_probes**2 / 2)
        if stage == "columns":  # as many more blocks as the columns fill, each over all the probes
            return np.repeat(seconds, int(np.ceil(self.scale))) * self.scale
        return seconds * self.scale


def cohort_with(signal: str, n_probes: int) -> Cohort:
    X, y = factor_model(N_SAMPLES, n_probes)
    if signal == "beyond":
        X = X[np.random.default_rng(1).permutation(len(X))]
        X[:, 0] = X[:, 0].mean() + (X[:, 0] - X[:, 0].mean()) * 4.0**y
    if signal != "shift":  # a module that exists in one class
        X[:, -300:] += (y * np.random.default_rng(2).standard_normal(len(y)))[:, None]
    return as_cohort(X, y)


def record(cohort: Cohort, probes: int, cores: int) -> Thread:
    with TemporaryDirectory() as scratch, threadpool_limits(1):
        recorder = Recorder(len(cohort.series.probes), probes, scratch)
        with (
            patch.multiple(refits, LARGE_FIT=0, ThreadPoolExecutor=lambda _: recorder),
            patch.object(refits, "in_background", recorder.in_background),
            patch.object(folds, "in_background", recorder.in_background),
            patch.object(schedule, "in_background", recorder.in_background),
        ):
            stages.analyse(cohort, Analysis(), recorder.map_blocks, cores=cores, overlap=True)
        return recorder.add()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signals", nargs="*", default=_SIGNALS, help=", ".join(_SIGNALS))
    parser.add_argument("--probes", type=int, default=850_000)
    parser.add_argument("--cores", type=int, default=256)
    parser.add_argument("--measured-probes", type=int, default=16_384)
    options = parser.parse_args()
    stages.analyse(cohort_with("both", 400), Analysis(permutations=2, resamples=2))  # loads kernels

    header("Projected", "Elapsed", "Cores busy, %")
    for signal in options.signals:
        graph = record(cohort_with(signal, options.measured_probes), options.probes, options.cores)
        replay = Replay(graph, options.cores)
        row(_SIGNALS[signal], duration(replay.elapsed), f"{100 * replay.busy:.0f}")


if __name__ == "__main__":
    main()
