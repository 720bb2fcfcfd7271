"""Speed on correlated genes, beside other solvers and the floor: one float32 product X'F.

python -m benchmarks.speed [fit] [tuning] [loo] [scale] [--cores 2]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import rivals
from benchmarks.cohorts import FOLDER, as_cohort, factor_model, real_cohort
from benchmarks.timing import floor_seconds, peak_worker_bytes, timed, workers
from pipeline.analysis.evaluation import evaluate, plan_folds
from pipeline.analysis.stages import expected_seconds
from pipeline.options import Analysis
from pipeline.preprocess import Preprocessor
from sdr import recipe
from sdr.blocks import Array
from sdr.cost import fit_seconds
from sdr.folds import assign_folds
from sdr.pool import Pool
from sdr.response import Response
from sdr.settings import Settings
from sdr.tuning import N_FOLDS, cross_validated_lambdas, lambda_grid, largest_lambdas

ICONIX = (216, 10_560)
_SAMPLE = 100  # zero columns, and as many others, that glmnet tunes too
_PARTS = ("fit", "tuning", "loo", "scale")


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def simulated(n_samples: int, n_probes: int) -> tuple[Array, Response]:
    X, y = factor_model(n_samples, n_probes)
    return Preprocessor().fit_transform(X), Response(y)


def data_sets(options: argparse.Namespace) -> Iterator[tuple[str, Array, Response]]:
    yield "factor model", *simulated(*ICONIX)
    if options.cohorts.is_dir():
        gordon = real_cohort("gordon", options.cohorts)
        yield "gordon", Preprocessor().fit_transform(gordon.series.expression), gordon.response


def time_fit(name: str, X: Array, response: Response, cores: int, repeats: int) -> None:
    floor, timings = floor_seconds(*X.shape, cores), []
    with workers(cores) as run:
        for seed in range(repeats):  # another order of the samples meets no checkpoint
            order = np.random.default_rng(seed).permutation(len(X))
            problem = X[order], response.take(order), Settings()
            fits, columns = timed(recipe.fit_columns, *problem, run)
            timings.append((columns, columns + timed(recipe.reduce, *problem[1:], fits)[1]))
        memory = peak_worker_bytes(run) / 1e9
    columns, whole = np.median(timings, axis=0)
    expected = fit_seconds(*X.shape, 2, Settings(), len(fits.indices) / (2 * X.shape[1])) / cores
    shape = f"{name}, {X.shape[0]:,} x {X.shape[1]:,}"
    row(
        shape,
        cores,
        len(fits.indices),
        floor,
        columns,
        columns / floor,
        whole,
        whole / floor,
        expected,
        memory,
    )


def fit_header() -> None:
    header(
        "Data",
        "Workers",
        "Non-zero columns",
        "Floor, s",
        "Columns, s",
        "Floors",
        "Whole fit, s",
        "Floors",
        "Model, s",
        "GB a worker",
    )


def fit(options: argparse.Namespace) -> None:
    fit_header()
    for name, X, response in data_sets(options):
        for cores in (options.cores, 1):
            time_fit(name, X, response, cores, repeats=3)


def scale(options: argparse.Namespace) -> None:
    fit_header()
    for shape, repeats in (((216, 10_000), 3), ((216, 100_000), 1), ((2000, 10_000), 1)):
        time_fit("factor model", *simulated(*shape), options.cores, repeats)


def loo(options: argparse.Namespace) -> None:
    header("Missing cells", "Floor, s", "Leave-one-out, s", "Floors", "Model, s")
    analysis = Analysis(evaluate="loo", permutations=0, resamples=0)
    for missing in (0.0, 0.03):
        cohort, floor = (
            as_cohort(*factor_model(*ICONIX, missing)),
            floor_seconds(*ICONIX, options.cores),
        )
        with workers(options.cores) as run:
            seconds = timed(evaluate, cohort, plan_folds(cohort, analysis), run)[1]
        row(
            f"{missing:.0%}",
            floor,
            seconds,
            seconds / floor,
            expected_seconds(cohort, analysis) / options.cores,
        )


def tuning(options: argparse.Namespace) -> None:
    settings, cores = Settings(recipe="paper"), options.cores
    for name, X, response in data_sets(options):
        with workers(cores) as run:
            fits, ours = timed(recipe.fit_columns, X, response, settings, run)
        XT, rng = fits.data.XT, np.random.default_rng(0)
        XT32, pool = XT.astype(np.float32), Pool(XT.T, response, settings)
        strata = fits.indices, np.setdiff1d(np.arange(len(pool)), fits.indices)
        samples = [rng.permutation(stratum)[:_SAMPLE] for stratum in strata]
        weights = np.concatenate(
            [np.full(len(s), len(a) / len(s)) for s, a in zip(samples, strata, strict=True)]
        )
        F = pool.responses(np.concatenate(samples))
        folds = assign_folds(response, N_FOLDS, np.random.default_rng(settings.seed))
        grids = np.outer(largest_lambdas(XT, XT32, F), lambda_grid(*X.shape))

        header(
            f"{name}: {len(pool):,} columns, {len(fits.indices):,} non-zero",
            "Seconds",
            "Over ours",
            "Our lambda",
        )
        row("slicewise, all columns", ours, 1, "")
        early, whole = (
            (grids > lambdas[:, None]).sum(axis=1)
            for stop in (True, False)
            for lambdas in [cross_validated_lambdas(XT, XT32, F, folds, stop_early=stop)]
        )
        others = {"slicewise without the early stop": (whole, None)}
        if (result := rivals.glmnet(XT, F, grids, folds, cores)) is not None:
            others["cv.glmnet, extrapolated"] = result[:, 0], weights @ result[:, 1] / cores
        for label, (steps, seconds) in others.items():
            same = steps == early
            used = same[: len(samples[0])]
            agreement = f"{same.sum()} of {len(F)}; {used.sum()} of {len(used)} non-zero"
            row(
                label,
                *((f"{seconds:.0f}", f"{seconds / ours:.0f}") if seconds else ("", "")),
                agreement,
            )
        for label, tune in rivals.python_rivals().items():
            with threadpool_limits(1):
                tune(XT[:50].T, F[0], grids[0, :5], folds)  # compiles
                each = np.mean([timed(tune, XT.T, F[k], grids[k], folds)[1] for k in (0, -1)])
            seconds = each * len(pool) / cores
            row(
                f"{label}, extrapolated from 2 columns",
                f"{seconds:.0f}",
                f"{seconds / ours:.0f}",
                "",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(_PARTS)} (default: all)")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in options.parts or _PARTS:
        {"fit": fit, "tuning": tuning, "loo": loo, "scale": scale}[part](options)


if __name__ == "__main__":
    main()
