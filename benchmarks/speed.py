"""Speed on correlated genes, beside other solvers and the floor: one float32 product X'F.

python -m benchmarks.speed [fit] [scale] [screen] [fold] [tuning] [loo] [--cores 2] [--all-rivals]
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import FOLDER, as_cohort, factor_model, real_cohort
from benchmarks.pairs import bare_product_seconds
from benchmarks.timing import floor_seconds, header, peak_worker_bytes, row, timed, workers
from benchmarks.tuning import compare
from pipeline.analysis.signature.evaluation import evaluate
from pipeline.analysis.signature.folds import plan_folds, run_folds
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from pipeline.runs.duration import Size, stage_seconds
from sdr import recipe
from sdr.columns.screening import screen
from sdr.core.arrays import Array
from sdr.core.blocks import serial_map
from sdr.core.settings import Settings
from sdr.core.standardize import standardize
from sdr.evidence.refits import map_refits
from sdr.solvers.tuning import pivotal_level

ICONIX = (216, 10_560)
_FIT_HEADER = (
    "Data", "Workers", "Non-zero columns", "Floor, s", "Columns, s", "Floors", "Whole fit, s",
    "Floors", "Model, s", "GB a worker",
)  # fmt: skip


def cohorts(options: argparse.Namespace) -> Iterator[tuple[str, Cohort]]:
    yield "factor model", as_cohort(*factor_model(*ICONIX))
    if options.cohorts.is_dir():
        yield "gordon", real_cohort("gordon", options.cohorts)


def preprocessed(cohort: Cohort) -> Array:
    return Preprocessor().fit_transform(cohort.series.expression)


def time_fit(name: str, cohort: Cohort, cores: int, repeats: int) -> None:
    """A floor is timed before each fit, since a shared machine's speed drifts."""
    X, timings = preprocessed(cohort), []
    with workers(cores) as run:
        for seed in range(repeats):  # another order of the samples meets no checkpoint
            floor = floor_seconds(*X.shape, cores)
            order = np.random.default_rng(seed).permutation(len(X))
            task = cohort.response.take(order), Settings()
            fits, columns = timed(recipe.fit_columns, X[order], *task, run)
            whole = columns + timed(recipe.reduce, *task, fits)[1]
            timings.append((floor, columns, columns / floor, whole, whole / floor))
        memory = peak_worker_bytes(run) / 1e9
    nonzero = len(fits.indices) / (2 * X.shape[1])
    model = stage_seconds(Size(*X.shape), Analysis(), cores, nonzero)["fit"]
    label = f"{name}, {X.shape[0]:,} x {X.shape[1]:,}"
    row(label, cores, f"{len(fits.indices):,}", *np.median(timings, axis=0), model, memory)


def fit(options: argparse.Namespace) -> None:
    header(*_FIT_HEADER)
    for name, cohort in cohorts(options):
        for cores in (options.cores, 1):
            time_fit(name, cohort, cores, repeats=5)


def scale(options: argparse.Namespace) -> None:
    header(*_FIT_HEADER)
    for shape, cores, repeats in (
        ((216, 10_000), options.cores, 5),
        ((216, 100_000), options.cores, 1),
        ((216, 100_000), 1, 1),
        ((2000, 10_000), options.cores, 3),
    ):
        time_fit("factor model", as_cohort(*factor_model(*shape)), cores, repeats)


def tuning(options: argparse.Namespace) -> None:
    for name, cohort in cohorts(options):
        compare(name, preprocessed(cohort), cohort.response, options.cores, options.all_rivals)


def nonzero_share(cohort: Cohort) -> float:
    X = preprocessed(cohort)
    return len(recipe.fit_columns(X, cohort.response, Settings()).indices) / (2 * X.shape[1])


def loo(options: argparse.Namespace) -> None:
    header("Data", "Floor, s", "Leave-one-out, s", "Floors", "Model, s")
    analysis, cores = Analysis(evaluate="loo"), options.cores
    gaps = "factor model, 3% missing", as_cohort(*factor_model(*ICONIX, missing=0.03))
    for name, cohort in (gaps, *cohorts(options)):
        shape = cohort.series.expression.shape
        with workers(cores) as run:
            before = floor_seconds(*shape, cores)
            seconds = timed(evaluate, cohort, plan_folds(cohort, analysis), run)[1]
            floor = (before + floor_seconds(*shape, cores)) / 2
        model = stage_seconds(Size.of(cohort, analysis), analysis, cores, nonzero_share(cohort))
        row(name, floor, seconds, seconds / floor, model["evaluation"])


def all_pairs(options: argparse.Namespace) -> None:
    """The screen on one core, as a fit calls it, beside one symmetric product."""
    header("Matrix", "Bare product, s", "Screen, s", "Over that")
    for n_samples, n_probes in ((200, 20_000), (17, 22_645)):
        X, y = factor_model(n_samples, n_probes)
        XT = standardize(X).XT
        to_bound = ("dr",) if pivotal_level(*X.shape) < 1 else ()
        with threadpool_limits(1):
            ours = min(timed(screen, XT, y, to_bound, serial_map)[1] for _ in range(3))
        bare = bare_product_seconds(n_samples, n_probes, 1)
        row(f"{n_samples} x {n_probes:,}", bare, ours, ours / bare)


def one_fold(options: argparse.Namespace) -> None:
    """Single folds of a large fit, as one block and shared out in turn. Medians of three."""
    header("A fold of 200 x 54,675", "Blocks", "Seconds", "Workers busy, %", "Same predictions")
    cohort, small = (as_cohort(*factor_model(200, n_probes)) for n_probes in (54_675, 3000))
    expression = cohort.series.expression
    ways = {
        "One": lambda fold, run: map_refits(expression, [fold], run, 1, stage="folds"),
        "Shared out": lambda fold, run: run_folds(expression, [fold], run, options.cores),
    }
    for label, analysis in (("Default", Analysis()), ("No baselines", Analysis(baselines=()))):
        timings, same = {way: [] for way in ways}, True
        with workers(options.cores) as run:
            evaluate(small, plan_folds(small, analysis), run)  # the workers load their kernels
            for fold in plan_folds(cohort, analysis)[:3]:
                results = []
                for way, compute in ways.items():
                    before = sum(run.client.run(time.process_time).values())
                    (result,), seconds = timed(compute, fold, run)
                    busy = sum(run.client.run(time.process_time).values()) - before
                    timings[way].append((seconds, 100 * busy / seconds / options.cores))
                    results.append(result)
                whole, shared = results
                same &= all(np.array_equal(whole[name], shared[name]) for name in whole)
        for way in ways:
            row(label, way, *np.median(timings[way], axis=0), same)


_PARTS = {
    "fit": fit, "scale": scale, "screen": all_pairs, "fold": one_fold, "tuning": tuning, "loo": loo,
}  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(_PARTS)} (default: all)")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    parser.add_argument("--all-rivals", action="store_true", help="not only the default cv.glmnet")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in options.parts or _PARTS:
        _PARTS[part](options)


if __name__ == "__main__":
    main()
