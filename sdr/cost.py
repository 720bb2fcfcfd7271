"""The expected duration of a fit on this machine."""

import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from sdr.settings import Settings

# Multiples of the float32 product X'F, and the work that does not grow with the number of
# columns in floating-point operations. docs/speed.md checks them against measured runs.
_PIVOTAL_PRODUCTS = 1.0
_CROSS_VALIDATED_PRODUCTS = 60.0
_PER_CELL = 4000.0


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


def fit_seconds(n_samples: int, n_features: int, n_slices: int, settings: Settings) -> float:
    """Core-seconds. Strong, widespread signal costs more than this, and noise less."""
    n_columns = n_slices * (1 + n_features * len(set(settings.pool) - {"sir"}))
    products = _CROSS_VALIDATED_PRODUCTS if settings.cross_validated else _PIVOTAL_PRODUCTS
    cells = n_samples * n_features
    return cells * (2.0 * n_columns * products + _PER_CELL) / operations_per_second()
