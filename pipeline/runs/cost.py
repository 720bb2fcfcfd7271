"""The expected duration of a fit on this machine."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from sdr.core.settings import Settings
from sdr.solvers.tuning import pivotal_level

# The share of columns that are not zero: in a usual cohort, and when the slices differ in much.
USUAL, BUSY = 0.2, 1.0

# Work beside the matrix products is counted in operations of a product that take as long. The
# constants are fitted to timings on twelve real and simulated series.
_PER_PAIR_AND_SLICE = 35.0
_PRODUCTS_PER_COLUMN, _PER_GRADIENT_ENTRY = 1.3, 300.0
# A cross-validated column costs this many products if it is zero, and this many more if not.
_CROSS_VALIDATION = (50.0, 130.0)


@dataclass(frozen=True)
class Cost:
    """Operations that grow with the matrix, or with its smaller Gram matrix's product."""

    fixed: float = 0.0
    per_cell: float = 0.0
    gram_products: float = 0.0

    def seconds(self, n_samples: int, n_features: int) -> float:
        per_cell = self.per_cell + self.gram_products * min(n_samples, n_features)
        return (self.fixed + per_cell * n_samples * n_features) / operations_per_second()


_SEARCH = Cost(fixed=7e9, per_cell=1.1e4)


@cache
def operations_per_second() -> float:
    """The usual rate of a float32 matrix product on one core."""
    a = np.ones((512, 256), dtype=np.float32)
    b, out, times = a.T.copy(), np.ones((512, 512), dtype=np.float32), []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(50):
            start = time.thread_time()
            np.matmul(a, b, out=out)
            times.append(time.thread_time() - start)
    return 2.0 * 512 * 512 * 256 / float(np.median(times))


def column_seconds(
    n_samples: int, n_features: int, n_slices: int, settings: Settings, nonzero: float
) -> float:
    """Core-seconds of the column stage, if that share of the columns is not zero."""
    n_pools = len(set(settings.pool) - {"sir"})
    n_columns, product = n_slices * (1 + n_features * n_pools), 2.0 * n_samples * n_features
    if settings.cross_validated:
        operations = n_columns * product * (_CROSS_VALIDATION[0] + nonzero * _CROSS_VALIDATION[1])
    else:  # the screen, then the columns that it leaves
        operations = (
            bool(n_pools) * n_features**2 * (n_samples / 2 + _PER_PAIR_AND_SLICE * n_slices)
        )
        column = _PRODUCTS_PER_COLUMN * product + _PER_GRADIENT_ENTRY * n_features
        operations += (pivotal_level(n_samples, n_features) < 1) * nonzero * n_columns * column
    return operations / operations_per_second()


def search_seconds(n_samples: int, n_features: int) -> float:
    """Return the expected seconds of the likelihood search, which runs on one core."""
    return _SEARCH.seconds(n_samples, n_features)
