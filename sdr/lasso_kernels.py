"""Compiled parts of the lasso: an exact active-set solver and the check of a gradient."""

import numpy as np

from sdr.blocks import Array
from sdr.jit import kernel

# A gradient may exceed lambda by this share before its feature counts as a violator.
TOLERANCE = 1e-9
# Added to the Gram diagonal. A feature in the span of the active ones then gets a long step along
# the null direction, which ends where another coefficient reaches zero.
_RIDGE = 1e-12


@kernel
def _dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@kernel
def _append(x: Array, weight: Array, size: int, rows: Array, factor: Array, scratch: Array) -> None:
    """Add feature ``x``, centred on the training samples, to ``rows`` and the Cholesky factor."""
    n = len(x)
    mean = _dot(x, weight, n)
    for i in range(n):
        rows[size, i] = x[i] - mean
        scratch[i] = rows[size, i] * weight[i]
    new = factor[size]
    for k in range(size):
        new[k] = (_dot(rows[k], scratch, n) - _dot(factor[k], new, k)) / factor[k, k]
    new[size] = np.sqrt(max(_dot(rows[size], scratch, n) - _dot(new, new, size), 0.0) + _RIDGE)


@kernel
def _remove(position: int, size: int, rows: Array, factor: Array) -> None:
    """Delete one feature, and restore the triangle by Givens rotations."""
    for k in range(position, size - 1):
        for i in range(rows.shape[1]):
            rows[k, i] = rows[k + 1, i]
        for i in range(k + 2):
            factor[k, i] = factor[k + 1, i]
    for k in range(position, size - 1):
        length = np.hypot(factor[k, k], factor[k, k + 1])
        cos, sin = factor[k, k] / length, factor[k, k + 1] / length
        for i in range(k, size - 1):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k] = cos * left + sin * right
            factor[i, k + 1] = cos * right - sin * left


@kernel
def _solve(factor: Array, size: int, b: Array) -> None:
    for k in range(size):
        b[k] = (b[k] - _dot(factor[k], b, k)) / factor[k, k]
    for k in range(size - 1, -1, -1):
        b[k] /= factor[k, k]
        value, row = b[k], factor[k]
        for i in range(k):
            b[i] -= value * row[i]


@kernel
def _settle(
    lam: float, size: int, rows: Array, factor: Array, active: Array, coef: Array, terms: Array
) -> int:
    """Minimise over the active features with their signs fixed, dropping those that reach zero.

    The rows of ``terms`` are the signs, the covariances with the response, and scratch space.
    """
    sign, covariance, target = terms[0], terms[1], terms[2]
    while True:
        for k in range(size):
            target[k] = covariance[k] - lam * sign[k]
        _solve(factor, size, target)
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
        _remove(leaving, size, rows, factor)
        size -= 1
        for k in range(leaving, size):
            active[k], coef[k] = active[k + 1], coef[k + 1]
            sign[k], covariance[k] = sign[k + 1], covariance[k + 1]


@kernel
def _update_residual(
    f: Array, weight: Array, size: int, rows: Array, coef: Array, residual: Array, weighted: Array
) -> None:
    n = len(f)
    for i in range(n):
        residual[i] = f[i]
    for k in range(size):
        value, row = coef[k], rows[k]
        for i in range(n):
            residual[i] -= value * row[i]
    for i in range(n):
        weighted[i] = residual[i] * weight[i]


@kernel
def solve_working_sets(
    XT: Array,
    problems: Array,
    lambdas: Array,
    F: Array,
    weights: Array,
    working: Array,
    n_working: Array,
    actives: Array,
    coefs: Array,
    sizes: Array,
    residuals: Array,
) -> Array:
    """Solve each problem at each of its lambdas in turn, over its active and working features.

    ``F`` is centred on the training samples, which ``weights`` marks with 1 / their number. The
    last four arguments hold the state. Returns the held-out sums of squares, shaped as ``lambdas``.
    """
    n, capacity = XT.shape[1], actives.shape[1]
    rows, factor = np.empty((capacity, n)), np.empty((capacity, capacity))
    terms, scratch, weighted = np.empty((3, capacity)), np.empty(n), np.empty(n)
    suspects = np.empty(working.shape[1], dtype=np.int64)
    errors = np.zeros(lambdas.shape)
    for slot, m in enumerate(problems):
        f, weight, residual = F[m], weights[m], residuals[m]
        active, coef, size = actives[m], coefs[m], sizes[m]
        for k in range(size):
            _append(XT[active[k]], weight, k, rows, factor, scratch)
            terms[0, k], terms[1, k] = np.sign(coef[k]), _dot(scratch, f, n)
        for step, lam in enumerate(lambdas[slot]):
            limit = lam * (1.0 + TOLERANCE)
            n_suspects, everyone = 0, True
            for _ in range(50 * capacity):  # a guard: the caller verifies the result
                size = _settle(lam, size, rows, factor, active, coef, terms)
                _update_residual(f, weight, size, rows, coef, residual, weighted)
                # Look at the last violators first, and at the whole working set when none is left.
                entering, gradient = -1, 0.0
                while entering < 0:
                    everyone = n_suspects == 0
                    count = n_working[m] if everyone else n_suspects
                    n_suspects = 0
                    for k in range(count):
                        j = working[m, k] if everyone else suspects[k]
                        g = _dot(XT[j], weighted, n)
                        if abs(g) > limit and j not in active[:size]:
                            suspects[n_suspects] = j
                            n_suspects += 1
                            if abs(g) > abs(gradient):
                                entering, gradient = j, g
                    if everyone:
                        break
                if entering < 0 or size == capacity:
                    break
                _append(XT[entering], weight, size, rows, factor, scratch)
                active[size], coef[size] = entering, 0.0
                terms[0, size], terms[1, size] = np.sign(gradient), _dot(scratch, f, n)
                size += 1
            for i in range(n):
                if weight[i] == 0.0:
                    errors[slot, step] += residual[i] ** 2
        sizes[m] = size
    return errors


@kernel
def check_gradients(
    XT: Array,
    problems: Array,
    lambdas: Array,
    gradients: Array,
    weighted: Array,
    margins: Array,
    keep: float,
    actives: Array,
    sizes: Array,
    working: Array,
    n_working: Array,
) -> Array:
    """Whether each problem is optimal over all features. Also renews its working set.

    ``gradients`` is the float32 product of ``weighted`` and X, wrong by at most ``margins``. An
    entry within the margin of lambda is computed again in float64.
    """
    p, n = XT.shape
    found, magnitude = np.empty(p + 1, dtype=np.int64), np.empty(p, dtype=np.float32)
    is_active = np.zeros(p, dtype=np.bool_)
    optimal = np.ones(len(problems), dtype=np.bool_)
    capacity = working.shape[1]
    for slot, m in enumerate(problems):
        lam, row = lambdas[slot], gradients[slot]
        floor = np.float32(min(keep * lam, lam - margins[slot]))
        count = 0
        for j in range(p):
            if abs(row[j]) > floor:
                found[count] = j
                count += 1
        for k in range(sizes[m]):
            is_active[actives[m, k]] = True
        for k in range(count):
            j = found[k]
            magnitude[k] = abs(row[j])
            if magnitude[k] > lam - margins[slot] and not is_active[j]:
                certain = magnitude[k] > lam * (1.0 + 2.0 * TOLERANCE) + margins[slot]
                if certain or abs(_dot(XT[j], weighted[slot], n)) > lam * (1.0 + 2.0 * TOLERANCE):
                    optimal[slot] = False
                    magnitude[k] += lam  # a violator is never crowded out by a near miss
        for k in range(sizes[m]):
            is_active[actives[m, k]] = False
        if count > capacity:
            found[:capacity] = found[np.argpartition(-magnitude[:count], capacity)[:capacity]]
            count = capacity
        for k in range(count):
            working[m, k] = found[k]
        n_working[m] = count
    return optimal
