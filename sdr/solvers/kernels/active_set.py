"""Compiled algebra of a lasso's active set: its Cholesky factor and the step to its minimum.

With A the first ``size`` features of ``active`` and s the signs of their coefficients, ``factor``
holds the lower triangular L with L L' = X_A' X_A. The minimum at those signs is

    b = inv(L') (inv(L) X_A' f - penalty * inv(L) s).
"""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel
from sdr.solvers.kernels.algebra import copy, dot, solve_lower, solve_transposed

# Added to each feature's variance. One in the span of the active ones then gets a long step along
# the null direction, which ends where another coefficient reaches zero.
_RIDGE = 1e-12

# ``terms`` has a column for each active feature. Its rows are s, inv(L) X_A' f, inv(L) s, one over
# the diagonal of L, and scratch space.
SIGN, _PRODUCT, _PENALTY, _INVERSE_PIVOT, SCRATCH = range(5)


@inner_kernel
def append(XT: Array, f: Array, size: int, active: Array, factor: Array, terms: Array) -> None:
    """Extend the factor and ``terms`` by feature ``active[size]``, whose sign is set.

    ``factor[size]`` holds its inner products with the earlier features and with itself.
    """
    x, new = XT[active[size]], factor[size]
    solve_lower(factor, terms[_INVERSE_PIVOT], size, new)
    new[size] = np.sqrt(max(new[size] - dot(new, new, size), 0.0) + _RIDGE * len(x))
    inverse = terms[_INVERSE_PIVOT, size] = 1 / new[size]
    terms[_PRODUCT, size] = (dot(x, f, len(x)) - dot(terms[_PRODUCT], new, size)) * inverse
    terms[_PENALTY, size] = (terms[SIGN, size] - dot(terms[_PENALTY], new, size)) * inverse


@inner_kernel
def _remove(position: int, size: int, factor: Array, terms: Array) -> None:
    """Delete one feature, and restore the triangle by Givens rotations."""
    for k in range(position, size - 1):
        copy(factor[k], factor[k + 1], k + 2)
        terms[SIGN, k] = terms[SIGN, k + 1]
    for k in range(position, size - 1):
        inverse = terms[_INVERSE_PIVOT, k] = 1 / np.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] * inverse, factor[k, k + 1] * inverse
        _rotate(factor[k : size - 1], k, cos, sin)
        _rotate(terms[_PRODUCT:_INVERSE_PIVOT], k, cos, sin)


@inner_kernel
def _rotate(rows: Array, k: int, cos: float, sin: float) -> None:
    first, second = np.uint64(k), np.uint64(k + 1)  # unsigned, so no check for a negative index
    for i in range(len(rows)):
        left, right = rows[i, first], rows[i, second]
        rows[i, first], rows[i, second] = cos * left + sin * right, cos * right - sin * left


@inner_kernel
def minimise_active(
    penalty: float, size: int, active: Array, coef: Array, factor: Array, terms: Array
) -> int:
    """Minimise over the active features with their signs fixed, dropping those that reach zero.

    Returns the new size.
    """
    sign, target = terms[SIGN], terms[SCRATCH]
    while True:
        for k in range(size):
            target[k] = terms[_PRODUCT, k] - penalty * terms[_PENALTY, k]
        solve_transposed(factor, terms[_INVERSE_PIVOT], size, target)
        step, leaving = 1.0, -1
        for k in range(size):
            if target[k] * sign[k] <= 0.0:
                step_to_zero = coef[k] / (coef[k] - target[k]) if coef[k] != 0.0 else 0.0
                if step_to_zero <= step:
                    step, leaving = step_to_zero, k
        for k in range(size):
            coef[k] += step * (target[k] - coef[k])
        if leaving < 0:
            return size
        _remove(leaving, size, factor, terms)
        size -= 1
        for k in range(leaving, size):
            active[k], coef[k] = active[k + 1], coef[k + 1]


@inner_kernel
def copy_factor(size: int, factor: Array, terms: Array, packed: Array, restore: bool) -> int:
    """Save the factor and ``terms`` to ``packed``, or ``restore`` them from it.

    Copies as many of the leading features as fit, and returns their number.
    """
    end = 0
    for k in range(size):
        start, end = end, end + SCRATCH + k + 1
        if end > len(packed):
            return k
        head, tail = packed[start : start + SCRATCH], packed[start + SCRATCH : end]
        if restore:
            copy(terms[:, k], head, SCRATCH)
            copy(factor[k], tail, k + 1)
        else:
            copy(head, terms[:, k], SCRATCH)
            copy(tail, factor[k], k + 1)
    return size
