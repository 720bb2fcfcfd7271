"""A lasso for every column of the pool, fanned out in blocks (Algorithm 1, step 1)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sdr.columns.pool import Pool
from sdr.columns.screening import Screen, screen
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap, serial_map
from sdr.core.constants import N_FOLDS
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.standardize import Standardized, standardize
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.solvers.lasso import solve_lassos
from sdr.solvers.tuning import cross_validated_lambdas, pivotal_lambdas, pivotal_level

# Fixed, so that the result does not depend on the number of workers.
_COLUMNS_PER_JOB, _CROSS_VALIDATED_COLUMNS_PER_JOB = 1024, 256


@dataclass(frozen=True)
class ColumnFits:
    """The lasso estimates of the candidate matrix's columns."""

    data: Standardized
    indices: Array  # the pool's numbers of the columns that are not zero
    coefficients: sparse.csr_array  # (len(indices), n_features)
    screen: Screen | None  # None if the pass over pairs of features was not needed


@dataclass(frozen=True)
class ColumnJob:
    """One block of work: the columns with these numbers in the pool."""

    indices: Array
    response: Response
    settings: Settings


def fit_columns(
    X: Array, response: Response, settings: Settings, map_blocks: BlockMap = serial_map
) -> ColumnFits:
    """Estimate every column of the pool from ``X`` (n_samples, n_features), after standardizing."""
    return fit_standardized(standardize(X), response, settings, map_blocks)


def fit_standardized(
    data: Standardized, response: Response, settings: Settings, map_blocks: BlockMap = serial_map
) -> ColumnFits:
    """Estimate every column of the pool.

    For a column with pseudo-response f, the estimate minimises

        |f - X b|^2 / (2 n) + lambda |b|_1,

    at ``lambda = 1.2 sd(f) sqrt(2 log p / n)`` or at the lambda that cross-validation chooses.
    In the first case, the columns that the screen proves to be zero are not fitted.
    """
    pool = Pool(data.XT.T, response, settings)
    level, screened = pivotal_level(*data.XT.T.shape), None
    # No gradient exceeds its response's standard deviation, so at a level of 1 all are zero.
    may_be_non_zero = np.full(len(pool), settings.cross_validated or level < 1)
    # The screen gives "auto" its starting pairs, and rules out columns at the pivotal lambda.
    to_bound = settings.pool if not settings.cross_validated and level < 1 else ()
    if {"save", "dr"} & set(settings.pool) and (to_bound or settings.recipe == "auto"):
        screened = screen(data.XT, response.slices(settings.n_higher_slices), to_bound, map_blocks)
        for name, peaks in screened.peaks.items():
            may_be_non_zero[pool.ranges[name]] = peaks.ravel() > level
    to_fit = np.flatnonzero(may_be_non_zero)
    size = _CROSS_VALIDATED_COLUMNS_PER_JOB if settings.cross_validated else _COLUMNS_PER_JOB
    jobs = [
        ColumnJob(to_fit[at : at + size], response, settings) for at in range(0, len(to_fit), size)
    ]
    results = map_blocks(fit_column_job, data.XT, jobs, stage="columns")

    def joined(name: str, dtype: type) -> Array:
        return np.concatenate([np.zeros(0, dtype), *(result[name] for result in results)])

    indices = joined("indices", np.int64)
    starts = np.concatenate([[0], np.cumsum(joined("sizes", np.int64))])
    parts = (joined("values", np.float64), joined("features", np.int64), starts)
    coefficients = sparse.csr_array(parts, shape=(len(indices), len(data.XT)))
    return ColumnFits(data, indices, coefficients, screened)


def fit_column_job(XT: Array, job: ColumnJob) -> Arrays:
    """The job's non-zero columns, as the parts of a sparse matrix.

    "indices" and "sizes" give each column's number and its count of non-zero coefficients.
    "features" and "values" hold those coefficients, column after column.
    """
    pool = Pool(XT.T, job.response, job.settings)
    F = pool.responses(job.indices)
    if job.settings.cross_validated:
        folds = assign_folds(job.response, N_FOLDS, rng(job.settings.seed, Stream.TUNING_FOLDS))
        lambdas = cross_validated_lambdas(XT, F, folds, pool.is_third_moment(job.indices))
    else:
        lambdas = pivotal_lambdas(F, len(XT))
    coefficients = solve_lassos(XT, F, lambdas)
    sizes = np.diff(coefficients.indptr)
    return {
        "indices": job.indices[sizes > 0],
        "sizes": sizes[sizes > 0],
        "features": coefficients.indices,
        "values": coefficients.data,
    }
