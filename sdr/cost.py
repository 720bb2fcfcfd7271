"""The expected duration of a fit on this machine."""

import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from sdr.settings import Settings

# The share of columns that are not zero, when the slices differ in little and in much.
QUIET, BUSY = 0.05, 1.0

# Work beside the matrix products, in floating-point operations of a product that take as long.
# They come from profiles. benchmarks/speed.py prints the model beside measured runs.
_PER_PAIR_AND_SLICE = 90.0
_PER_GRADIENT_ENTRY = 300.0
_PER_CELL = 1e4
_PER_FIT = 1.2e10
# A cross-validated column costs this many products if it is zero, and this many more if not.
_CROSS_VALIDATION = (70.0, 250.0)


@cache
def operations_per_second() -> float:
    """The rate of a float32 matrix product on one core."""
    a = np.ones((512, 256), dtype=np.float32)
    b = a.T.copy()
    times = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(8):
            start = time.perf_counter()
            a @ b
            times.append(time.perf_counter() - start)
    return 2.0 * 512 * 512 * 256 / min(times)


def fit_seconds(
    n_samples: int, n_features: int, n_slices: int, settings: Settings, nonzero: float = QUIET
) -> float:
    """Core-seconds, if that share of the columns is not zero."""
    n_pools = len(set(settings.pool) - {"sir"})
    n_columns, product = n_slices * (1 + n_features * n_pools), 2.0 * n_samples * n_features
    operations = _PER_FIT + _PER_CELL * n_samples * n_features
    if settings.cross_validated:
        operations += n_columns * product * (_CROSS_VALIDATION[0] + nonzero * _CROSS_VALIDATION[1])
    else:  # the screen, then two gradients for each column that it leaves
        operations += bool(n_pools) * n_features**2 * (n_samples + _PER_PAIR_AND_SLICE * n_slices)
        operations += nonzero * n_columns * 2.0 * (product + _PER_GRADIENT_ENTRY * n_features)
    return operations / operations_per_second()
