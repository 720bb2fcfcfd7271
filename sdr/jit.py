"""The numba defaults of every kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_FAST_SUMS = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use: one thread, no GIL, cached on disk (``NUMBA_CACHE_DIR`` says where)."""
    return numba.njit(function, nogil=True, cache=True, fastmath=_FAST_SUMS, error_model="numpy")
