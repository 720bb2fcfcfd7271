"""What the lasso kernels read and what they change, as named tuples, which numba accepts."""

from typing import NamedTuple

from sdr.core.arrays import Array


class LassoData(NamedTuple):
    """Lasso problems that share their features. The kernels only read this."""

    XT: Array  # (n_features, n_samples), of mean 0 and variance at most 1
    rounded_XT: Array  # the same in 16 bits, for the gradients: see products.rounded_rows
    scales: Array  # (n_features,) of those rows
    rounding: float  # times the residual's norm, this bounds the error of such a gradient
    F: Array  # (n_problems, n_samples) centred responses
    slacks: Array  # (n_problems,) by how much a gradient may exceed the penalty
    held_out_XT: Array  # (n_features, n_held_out); n_held_out may be 0
    held_out_F: Array  # (n_problems, n_held_out)


class LassoState(NamedTuple):
    """The current solutions, a row for each problem. The kernels change this in place."""

    n_active: Array  # (n_problems,) the number of non-zero coefficients
    active: Array  # (n_problems, capacity) their features, in the first n_active places
    coefficients: Array  # (n_problems, capacity) their values
    residuals: Array  # (n_problems, n_samples)
    factors: Array  # as much of each active set's Cholesky factor as is kept: see copy_factor
    n_working: Array  # (n_problems,) the size of the working set; -1 before the first is chosen
    working: Array  # (n_problems, working_size + 1) its features
