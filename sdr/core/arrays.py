"""The types of arrays, and working on a matrix a part at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]  # by name: what a block of work returns, and what a checkpoint holds

CACHE_LINE = 64  # bytes in a line of the processor's cache
_CELLS_AT_ONCE = 2**19  # a few such temporary arrays stay in the processor's cache


def feature_runs(shape: tuple[int, ...]) -> list[slice]:
    """The columns of an (n_samples, n_features) matrix, in runs of a few megabytes."""
    width = max(1, _CELLS_AT_ONCE // max(shape[0], 1))
    return [slice(start, start + width) for start in range(0, max(shape[1], 1), width)]


def by_features(function: Callable[[Array], Array], X: Array, *, transposed: bool = False) -> Array:
    """``function(X)``, for a function of each feature alone, without temporaries the size of X.

    The features are the result's last axis. With ``transposed`` they are its first, in C order.
    """
    whole = None
    for run in feature_runs(X.shape):
        part = function(X[:, run])
        if whole is None:
            shape = (*part.shape[:-1], X.shape[1])
            whole = np.empty(shape, part.dtype, order="F" if transposed else "C")
        whole[..., run] = part
    assert whole is not None
    return whole.T if transposed else whole


def aligned_zeros(n_rows: int, width: int, dtype: type) -> Array:
    """A matrix that starts on a cache line."""
    n_bytes = n_rows * width * np.dtype(dtype).itemsize
    memory = np.zeros(n_bytes + CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + n_bytes].view(dtype).reshape(n_rows, width)
