"""What Prefect and Dask add to a run: start-up, and the fan-out's cost for each block.

python -m benchmarks.orchestration [--blocks 200] [--seconds 0.05]
"""

import argparse
import os
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import timed
from pipeline.analysis.stages import analyse
from pipeline.cache.layout import WorkCache
from pipeline.cluster.start import dask_map
from pipeline.config.catalog import resolve
from pipeline.config.cluster import Cluster
from pipeline.design.choose import select_cohort
from pipeline.ingest.load import load_series
from sdr.core.arrays import Array, Arrays

_QUICK = ["--evaluate", "none", "--permutations", "0", "--resamples", "0"]


def busy(X: Array, job: tuple[int, float]) -> Arrays:
    """Uses so many seconds of processor time."""
    end = time.thread_time() + job[1]
    while time.thread_time() < end:
        X[:, :100].T @ X[:, :1000]
    return {"result": X[0, :1000]}


def fan_out(folder: Path, n_blocks: int, seconds: float) -> None:
    block = import_module("benchmarks.orchestration").busy  # by a name that workers can import
    X = np.random.default_rng(0).normal(size=(216, 10_560))
    jobs = [(i, seconds) for i in range(n_blocks)]
    for workers in (1, 2):
        with dask_map(Cluster(workers=workers), WorkCache.at(str(folder / str(workers)))) as run:
            run(block, X, [(-i, 0.2) for i in range(1, 9)], stage="imports")
            fresh, resumed = (timed(run, block, X, jobs, stage="blocks")[1] for _ in range(2))
        ideal = n_blocks * seconds / workers
        print(
            f"{workers} worker(s): {fresh:.2f} s, {fresh / ideal:.2f} times the work itself; "
            f"{1000 * (fresh - ideal) * workers / n_blocks:.1f} ms a block; resumed {resumed:.2f} s"
        )


def start_up(folder: Path) -> None:
    """The demo's one fit as a command, less the same fit in a process that is warm."""
    command = [Path(sys.executable).with_name("slicewise"), "run", "demo", *_QUICK]

    def run(name: str) -> float:
        places = ["--out", folder / name, "--store", folder / f"{name}-store"]
        return timed(subprocess.run, [*command, *places], check=True, capture_output=True)[1]

    def fit() -> None:
        quick = {flag[2:]: value for flag, value in zip(_QUICK[::2], _QUICK[1::2], strict=True)}
        entry = resolve("demo", overrides={"analysis": quick})
        analyse(select_cohort(load_series(entry.source), entry.design), entry.analysis)

    first, later, unchanged = run("first"), run("later"), run("later")
    work = min(timed(fit)[1] for _ in range(2))
    print(f"First run {first:.1f} s; a later one {later:.1f} s; an unchanged one {unchanged:.1f} s")
    print(f"The work itself {work:.1f} s, so start-up adds {later - work:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=0.05)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        os.environ["SLICEWISE_HOME"] = folder
        start_up(Path(folder))
        fan_out(Path(folder), arguments.blocks, arguments.seconds)


if __name__ == "__main__":
    main()
