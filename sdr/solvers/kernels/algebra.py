"""Compiled products and triangular solves, on matrices too small for a call to BLAS to pay.

They take four rows and four columns at a time, and what is left over one by one.
"""

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel
from sdr.core.jit.quads import load, quad, store, total


@inner_kernel
def copy(target: Array, source: Array, size: int) -> None:
    """``target[:size] = source[:size]``, which as a slice takes seconds to compile."""
    for i in range(size):
        target[i] = source[i]


@inner_kernel
def dot(a: Array, b: Array, size: int) -> float:
    """``a[:size] @ b[:size]``, in the precision of ``a``."""
    product = a.dtype.type(0.0)
    for i in range(size):
        product += a[i] * b[i]
    return product


@inner_kernel
def _four_dots(a: Array, b: Array, c: Array, d: Array, x: Array, size: int) -> tuple[float, ...]:
    """The first ``size`` entries of each of four rows, times those of ``x``."""
    whole = size - size % 4
    sa = sb = sc = sd = quad(0.0)
    for i in range(0, whole, 4):
        xs = load(x, i)
        sa, sb = sa + load(a, i) * xs, sb + load(b, i) * xs
        sc, sd = sc + load(c, i) * xs, sd + load(d, i) * xs
    s, t, u, v = total(sa), total(sb), total(sc), total(sd)
    for i in range(size % 4):
        at = whole + i
        s, t, u, v = s + a[at] * x[at], t + b[at] * x[at], u + c[at] * x[at], v + d[at] * x[at]
    return s, t, u, v


@inner_kernel
def dots(matrix: Array, rows: Array, count: int, vectors: Array, out: Array) -> None:
    """``out[v, k] = matrix[vectors[v]] @ matrix[rows[k]]``, for ``k < count``."""
    n, whole = matrix.shape[1], count - count % 4
    for k in range(0, whole, 4):
        a, b, c, d = matrix[rows[k]], matrix[rows[k + 1]], matrix[rows[k + 2]], matrix[rows[k + 3]]
        for v in range(len(vectors)):  # while the four rows are in the fastest cache
            line = out[v]
            line[k], line[k + 1], line[k + 2], line[k + 3] = _four_dots(
                a, b, c, d, matrix[vectors[v]], n
            )
    for k in range(whole, count):
        for v in range(len(vectors)):
            out[v, k] = dot(matrix[rows[k]], matrix[vectors[v]], n)


@inner_kernel
def _subtract_four(
    a: Array, b: Array, c: Array, d: Array, weights: tuple[float, ...], x: Array, size: int
) -> None:
    """Subtract the weighted sum of four rows from the first ``size`` entries of ``x``."""
    s, t, u, v = weights
    whole = size - size % 4
    for i in range(0, whole, 4):
        first = load(x, i) - quad(s) * load(a, i) - quad(t) * load(b, i)
        store(first - quad(u) * load(c, i) - quad(v) * load(d, i), x, i)
    for i in range(size % 4):
        at = whole + i
        x[at] -= s * a[at] + t * b[at] + u * c[at] + v * d[at]


@inner_kernel
def update_residual(
    XT: Array, f: Array, size: int, active: Array, coef: Array, residual: Array
) -> None:
    """Set ``residual`` to ``f - XT[active[:size]].T @ coef[:size]``."""
    n, whole = len(f), size - size % 4
    copy(residual, f, n)
    for k in range(0, whole, 4):
        a, b, c, d = XT[active[k]], XT[active[k + 1]], XT[active[k + 2]], XT[active[k + 3]]
        _subtract_four(a, b, c, d, (coef[k], coef[k + 1], coef[k + 2], coef[k + 3]), residual, n)
    for k in range(whole, size):
        a, s = XT[active[k]], coef[k]
        for i in range(n):
            residual[i] -= s * a[i]


@inner_kernel
def solve_lower(L: Array, inverse_pivots: Array, size: int, x: Array) -> None:
    """Replace ``x`` by ``inv(L) x``. ``inverse_pivots`` is one over the diagonal of L."""
    whole = size - size % 4
    for k in range(0, whole, 4):
        a, b, c, d = L[k], L[k + 1], L[k + 2], L[k + 3]
        s, t, u, v = _four_dots(a, b, c, d, x, k)
        s = x[k] = (x[k] - s) * inverse_pivots[k]
        t = x[k + 1] = (x[k + 1] - t - b[k] * s) * inverse_pivots[k + 1]
        u = x[k + 2] = (x[k + 2] - u - c[k] * s - c[k + 1] * t) * inverse_pivots[k + 2]
        x[k + 3] = (x[k + 3] - v - d[k] * s - d[k + 1] * t - d[k + 2] * u) * inverse_pivots[k + 3]
    for k in range(whole, size):
        x[k] = (x[k] - dot(L[k], x, k)) * inverse_pivots[k]


@inner_kernel
def solve_transposed(L: Array, inverse_pivots: Array, size: int, x: Array) -> None:
    """Replace ``x`` by ``inv(L') x``."""
    whole = size - size % 4
    for k in range(size - 1, whole - 1, -1):
        a, s = L[k], x[k] * inverse_pivots[k]
        for i in range(k):
            x[i] -= s * a[i]
        x[k] = s
    for k in range(whole - 4, -1, -4):
        a, b, c, d = L[k], L[k + 1], L[k + 2], L[k + 3]
        v = x[k + 3] = x[k + 3] * inverse_pivots[k + 3]
        u = x[k + 2] = (x[k + 2] - d[k + 2] * v) * inverse_pivots[k + 2]
        t = x[k + 1] = (x[k + 1] - d[k + 1] * v - c[k + 1] * u) * inverse_pivots[k + 1]
        s = x[k] = (x[k] - d[k] * v - c[k] * u - b[k] * t) * inverse_pivots[k]
        _subtract_four(a, b, c, d, (s, t, u, v), x, k)
