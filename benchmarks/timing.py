"""What the speed benchmarks share: a clock, a table, the floor, and workers with an empty cache."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import factor_model
from pipeline.cache.layout import WorkCache
from pipeline.cluster.fanout import DaskMap
from pipeline.cluster.start import dask_map
from pipeline.config.cluster import Cluster
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr import recipe
from sdr.comparison.baselines.l1 import fit_l1_logistic
from sdr.core.settings import RECIPES, Settings
from sdr.design.classes import Classes

Result = TypeVar("Result")
_LARGEST_PRODUCT = 2**29  # entries of X'F that are held at once


def timed(
    action: Callable[..., Result], *arguments: object, **options: object
) -> tuple[Result, float]:
    start = time.perf_counter()
    result = action(*arguments, **options)
    return result, time.perf_counter() - start


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return str(cell)

    print("|", " | ".join(map(text, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def floor_seconds(n_samples: int, n_probes: int, cores: int) -> float:
    """The best of three float32 products X'F for SIR + DR and two classes, into touched memory.

    Where the product would not fit, a part of F is timed and scaled up.
    """
    n_columns = 2 * n_probes + 2
    part = min(n_columns, _LARGEST_PRODUCT // n_probes)
    rng = np.random.default_rng(0)
    X, F = (rng.standard_normal((size, n_samples), dtype=np.float32) for size in (n_probes, part))
    out = np.ones((n_probes, part), dtype=np.float32)
    with threadpool_limits(cores):
        return min(timed(np.matmul, X, F.T, out=out)[1] for _ in range(3)) * n_columns / part


@contextmanager
def workers(count: int) -> Iterator[DaskMap]:
    """Local Dask workers that have loaded the compiled kernels, and have no checkpoint to reuse.

    As in a run, this process keeps to one core meanwhile.
    """
    with (
        TemporaryDirectory() as folder,
        dask_map(Cluster(workers=count), WorkCache.at(folder)) as run,
    ):
        run.client.wait_for_workers(count)
        _warm_up()
        run.client.run(_warm_up)
        with threadpool_limits(1):
            yield run


def peak_worker_bytes(run: DaskMap) -> int:
    return max(run.client.run(peak_bytes).values())


def peak_bytes(process: int | str = "self") -> int:
    """From Linux's own record, since ``ru_maxrss`` starts at the parent's peak."""
    return 1024 * int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0])


def _warm_up() -> None:
    X, y = factor_model(100, 200)
    for name in RECIPES:
        recipe.fit(X, Classes(y), Settings(recipe=name))
    fit_l1_logistic(X, Classes(y), 0)
    Preprocessor().fit_transform(factor_model(20, 50, missing=0.1)[0])
