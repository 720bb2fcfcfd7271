"""Cross-validated tuning of all columns beside other solvers: a part of ``benchmarks.speed``."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import rivals
from benchmarks.timing import floor_seconds, header, row, timed, workers
from sdr import recipe
from sdr.columns.pool import Pool
from sdr.core.arrays import Array
from sdr.core.constants import N_FOLDS
from sdr.core.settings import Settings
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.solvers.tuning import cross_validated_lambdas, lambda_grid, largest_lambdas

_SAMPLE = 100  # columns that are not zero, and as many that are, which glmnet tunes too
_DEFAULT_GLMNET, _CONVERGED_GLMNET = {"cv.glmnet": 1e-7}, {"cv.glmnet, thresh = 1e-11": 1e-11}


def compare(name: str, X: Array, response: Response, cores: int, all_rivals: bool) -> None:
    """Ours is timed before and after glmnet, since a shared machine's speed drifts."""
    settings = Settings(recipe="paper")

    def time_ours() -> tuple[recipe.ColumnFits, float]:
        with workers(cores) as run:
            return timed(recipe.fit_columns, X, response, settings, run)

    fits, before = time_ours()
    XT, rng = fits.data.XT, np.random.default_rng(0)
    pool = Pool(XT.T, response, settings)
    strata = fits.indices, np.setdiff1d(np.arange(len(pool)), fits.indices)
    samples = [rng.permutation(stratum)[:_SAMPLE] for stratum in strata]
    weights = np.concatenate(
        [np.full(len(s), len(a) / len(s)) for s, a in zip(samples, strata, strict=True)]
    )
    F = pool.responses(np.concatenate(samples))
    folds = assign_folds(response, N_FOLDS, np.random.default_rng(settings.seed))
    grids = np.outer(largest_lambdas(XT, F), lambda_grid(*X.shape))

    def our_steps(stop_early: bool) -> Array:
        lambdas = cross_validated_lambdas(XT, F, folds, stop_early=stop_early)
        return (grids > lambdas[:, None]).sum(axis=1)

    thresholds = _DEFAULT_GLMNET | (_CONVERGED_GLMNET if all_rivals else {})
    by_glmnet = {
        label: rivals.glmnet(XT, F, grids, folds, cores, threshold)
        for label, threshold in thresholds.items()
    }
    ours, chosen = (before + time_ours()[1]) / 2, our_steps(True)

    def report(label: str, seconds: float | None, steps: Array | None = None) -> None:
        times = ("", "") if seconds is None else (seconds, seconds / ours)
        if steps is None:
            return row(label, *times, "", "")
        same, used = steps == chosen, len(samples[0])
        return row(label, *times, f"{same.sum()} of {len(F)}", f"{same[:used].sum()} of {used}")

    title = f"{name}: {len(pool):,} columns, {len(fits.indices):,} non-zero"
    header(title, "Seconds", "Over ours", "Our lambda", "Among non-zero")
    report("the floor", floor_seconds(*X.shape, cores))
    report("slicewise", ours)
    report("slicewise without the early stop", None, our_steps(False))
    python_rivals = rivals.python_rivals() if all_rivals else {}
    for label, result in by_glmnet.items():
        if result is not None:
            report(f"{label}, extrapolated", weights @ result[:, 1] / cores, result[:, 0])
    for label, tune in python_rivals.items():
        with threadpool_limits(1):
            tune(XT[:50].T, F[0], grids[0, :5], folds)  # compiles
            each = timed(tune, XT.T, F[-1], grids[-1], folds)[1]
        report(f"{label}, extrapolated from one column", each * len(pool) / cores)
