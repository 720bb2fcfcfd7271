"""Compiled algebra of a lasso's active set: its Cholesky factor and the step to its minimum."""

import numpy as np

from sdr.blocks import Array
from sdr.jit import inner_kernel

# Added to the Gram diagonal. A feature in the span of the active ones then gets a long step along
# the null direction, which ends where another coefficient reaches zero.
_RIDGE = 1e-12


@inner_kernel
def dot(a: Array, b: Array, size: int) -> float:
    total = a.dtype.type(0.0)
    for i in range(size):
        total += a[i] * b[i]
    return total


@inner_kernel
def dots(matrix: Array, rows: Array, count: int, vector: Array, out: Array) -> None:
    """``out[:count] = matrix[rows[:count]] @ vector``, four rows at a time."""
    n, whole = len(vector), count - count % 4
    for k in range(0, whole, 4):
        a, b, c, d = matrix[rows[k]], matrix[rows[k + 1]], matrix[rows[k + 2]], matrix[rows[k + 3]]
        s = t = u = v = matrix.dtype.type(0.0)
        for i in range(n):
            s += a[i] * vector[i]
            t += b[i] * vector[i]
            u += c[i] * vector[i]
            v += d[i] * vector[i]
        out[k], out[k + 1], out[k + 2], out[k + 3] = s, t, u, v
    for k in range(whole, count):
        out[k] = dot(matrix[rows[k]], vector, n)


@inner_kernel
def append(
    XT: Array, f: Array, weight: Array, size: int, active: Array, factor: Array, terms: Array
) -> None:
    """Extend the factor and ``terms`` (see ``settle``) by feature ``active[size]``."""
    x, n = XT[active[size]], len(f)
    mean, scratch, new = dot(x, weight, n), terms[3, :n], factor[size]
    for i in range(n):
        scratch[i] = (x[i] - mean) * weight[i]
    dots(XT, active, size + 1, scratch, new)
    for k in range(size):
        new[k] = (new[k] - dot(factor[k], new, k)) / factor[k, k]
    new[size] = np.sqrt(max(new[size] - dot(new, new, size), 0.0) + _RIDGE)
    terms[1, size], terms[2, size] = dot(scratch, f, n), mean


@inner_kernel
def _remove(position: int, size: int, factor: Array) -> None:
    """Delete one feature, and restore the triangle by Givens rotations."""
    for k in range(position, size - 1):
        for i in range(k + 2):
            factor[k, i] = factor[k + 1, i]
    for k in range(position, size - 1):
        length = np.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] / length, factor[k, k + 1] / length
        for i in range(k, size - 1):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k] = cos * left + sin * right
            factor[i, k + 1] = cos * right - sin * left


@inner_kernel
def solve_factored(factor: Array, size: int, b: Array) -> None:
    for k in range(size):
        b[k] = (b[k] - dot(factor[k], b, k)) / factor[k, k]
    for k in range(size - 1, -1, -1):
        b[k] /= factor[k, k]
        value, row = b[k], factor[k]
        for i in range(k):
            b[i] -= value * row[i]


@inner_kernel
def settle(lam: float, size: int, active: Array, coef: Array, factor: Array, terms: Array) -> int:
    """Minimise over the active features with their signs fixed, dropping those that reach zero.

    The rows of ``terms`` are their signs, their covariances with the response, their means, and
    scratch space. Returns the new size.
    """
    sign, covariance, target = terms[0], terms[1], terms[3]
    while True:
        for k in range(size):
            target[k] = covariance[k] - lam * sign[k]
        solve_factored(factor, size, target)
        step, leaving = 1.0, -1
        for k in range(size):
            if target[k] * sign[k] <= 0.0:
                reach = coef[k] / (coef[k] - target[k]) if coef[k] != 0.0 else 0.0
                if reach <= step:
                    step, leaving = reach, k
        for k in range(size):
            coef[k] += step * (target[k] - coef[k])
        if leaving < 0:
            return size
        _remove(leaving, size, factor)
        size -= 1
        for k in range(leaving, size):
            active[k], coef[k] = active[k + 1], coef[k + 1]
            for row in range(3):
                terms[row, k] = terms[row, k + 1]


@inner_kernel
def update_residual(
    XT: Array, f: Array, size: int, active: Array, coef: Array, means: Array, residual: Array
) -> None:
    n, whole, intercept = len(f), size - size % 4, dot(coef, means, size)
    for i in range(n):
        residual[i] = f[i] + intercept
    for k in range(0, whole, 4):
        a, b, c, d = XT[active[k]], XT[active[k + 1]], XT[active[k + 2]], XT[active[k + 3]]
        s, t, u, v = coef[k], coef[k + 1], coef[k + 2], coef[k + 3]
        for i in range(n):
            residual[i] -= s * a[i] + t * b[i] + u * c[i] + v * d[i]
    for k in range(whole, size):
        a, s = XT[active[k]], coef[k]
        for i in range(n):
            residual[i] -= s * a[i]
