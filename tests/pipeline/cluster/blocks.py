"""Functions for worker processes to import."""

import numba
import numpy as np
from threadpoolctl import threadpool_info


def scaled_sum(X, factor):
    if factor < 0:
        raise ValueError("a negative factor")
    return {"sum": factor * np.nansum(X, axis=0), "shape": np.array(X.shape)}


def thread_counts(X, job):
    return {
        "n": np.array([numba.get_num_threads(), *(p["num_threads"] for p in threadpool_info())])
    }
