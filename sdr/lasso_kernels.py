"""Compiled parts of the lasso: an exact active-set solver and the check of a gradient."""

import numpy as np

from sdr.active_set_kernels import append, dot, dots, settle, update_residual
from sdr.blocks import Array
from sdr.jit import inner_kernel, kernel

# A gradient may exceed lambda by this share before its feature counts as a violator.
_TOLERANCE = 1e-9
# Features whose gradient is above this share of lambda are looked at first.
_SUSPECT = 0.9


@inner_kernel
def _worst(XT: Array, features: Array, count: int, sizes: Array, weighted: Array, skip: Array,
           limit: float, margin: float) -> int:  # fmt: skip
    """The feature that violates its condition most, or -1. ``sizes`` are float32 gradients."""
    worst, largest = -1, 0.0
    for k in range(count):
        size, j = abs(sizes[k]), features[k]
        if size > max(limit - margin, largest) and not skip[j]:
            certain = size > limit + margin
            if certain or abs(dot(XT[j], weighted, len(weighted))) > limit:
                worst, largest = j, size
    return worst


@kernel
def solve_working_sets(
    XT: Array,
    XT32: Array,
    rounding: float,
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
    """Solve each problem at each of its lambdas in turn, over its working set.

    ``F`` is centred on the training samples, which ``weights`` marks with 1 / their number. The
    last four arguments hold the state. Returns the held-out sums of squares, shaped as ``lambdas``.
    """
    n, capacity = XT.shape[1], actives.shape[1]
    factor, terms = np.empty((capacity, capacity)), np.empty((4, n + 1))
    weighted, weighted32 = np.empty(n), np.empty(n, dtype=np.float32)
    suspects = np.empty(working.shape[1], dtype=np.int64)
    gradient = np.empty(working.shape[1], dtype=np.float32)
    is_active = np.zeros(len(XT), dtype=np.bool_)
    errors = np.zeros(lambdas.shape)
    for slot, m in enumerate(problems):
        f, weight, residual, features = F[m], weights[m], residuals[m], working[m]
        active, coef, size, n_suspects = actives[m], coefs[m], sizes[m], 0
        for k in range(size):
            append(XT, f, weight, k, active, factor, terms)
            terms[0, k] = np.sign(coef[k])
        for step, lam in enumerate(lambdas[slot]):
            limit = lam * (1.0 + _TOLERANCE)
            for _ in range(50 * capacity):  # a guard: the caller verifies the result
                size = settle(lam, size, active, coef, factor, terms)
                update_residual(XT, f, size, active, coef, terms[2], residual)
                for i in range(n):
                    weighted32[i] = weighted[i] = residual[i] * weight[i]
                margin = rounding * np.sqrt(dot(weighted, weighted, n))
                for k in range(size):
                    is_active[active[k]] = True
                dots(XT32, suspects, n_suspects, weighted32, gradient)
                j = _worst(XT, suspects, n_suspects, gradient, weighted, is_active, limit, margin)
                if j < 0:
                    count, n_suspects = n_working[m], 0
                    dots(XT32, features, count, weighted32, gradient)
                    j = _worst(XT, features, count, gradient, weighted, is_active, limit, margin)
                    for k in range(count):
                        suspects[n_suspects] = features[k]
                        n_suspects += (
                            abs(gradient[k]) > _SUSPECT * lam and not is_active[features[k]]
                        )
                for k in range(size):
                    is_active[active[k]] = False
                if j < 0 or size == capacity:
                    break
                active[size], coef[size] = j, 0.0
                append(XT, f, weight, size, active, factor, terms)
                terms[0, size] = np.sign(dot(XT[j], weighted, n))
                size += 1
            for i in range(n):
                if weight[i] == 0.0:
                    errors[slot, step] += residual[i] ** 2
        sizes[m] = size
    return errors


@inner_kernel
def _count_above(row: Array, floor: float) -> np.int32:
    count, bound = np.int32(0), np.float32(floor)
    for j in range(len(row)):
        count = np.int32(count + np.int32(abs(row[j]) > bound))
    return count


@inner_kernel
def _cutoff(row: Array, floor: float, ceiling: float, capacity: int) -> float:
    """About the lowest level in that range with at most ``capacity`` entries above it.

    Counting vectorises, so bisection beats a partial sort.
    """
    if _count_above(row, floor) <= capacity:
        return floor
    while ceiling > 1.01 * floor + 1e-30:
        middle = (floor + ceiling) / 2
        if _count_above(row, middle) > capacity:
            floor = middle
        else:
            ceiling = middle
    return ceiling


@kernel
def check_gradients(
    XT: Array,
    problems: Array,
    lambdas: Array,
    gradients: Array,
    weighted: Array,
    rounding: float,
    keep: float,
    actives: Array,
    sizes: Array,
    working: Array,
    n_working: Array,
) -> Array:
    """Whether each problem is optimal over all features. Also renews its working set.

    ``gradients`` is the float32 product of ``weighted`` and X. An entry within its rounding error
    of lambda is computed again in float64.
    """
    p, n = XT.shape
    found, magnitude = np.empty(p + 1, dtype=np.int64), np.empty(p, dtype=np.float32)
    is_active = np.zeros(p, dtype=np.bool_)
    optimal = np.ones(len(problems), dtype=np.bool_)
    capacity = working.shape[1] - 1
    for slot, m in enumerate(problems):
        lam, row, residual = lambdas[slot], gradients[slot], weighted[slot]
        margin = rounding * np.sqrt(dot(residual, residual, n))
        doubtful = max(lam - margin, 0.0)
        floor = _cutoff(row, min(keep * lam, doubtful), doubtful, capacity)
        count, bound = 0, np.float32(floor)
        for j in range(p):
            found[count] = j
            count += abs(row[j]) > bound
        for k in range(count):
            magnitude[k] = row[found[k]]
        for k in range(sizes[m]):
            is_active[actives[m, k]] = True
        limit = lam * (1.0 + 2.0 * _TOLERANCE)
        worst = _worst(XT, found, count, magnitude, residual, is_active, limit, margin)
        for k in range(sizes[m]):
            is_active[actives[m, k]] = False
        optimal[slot] = worst < 0
        largest = np.sqrt(n * dot(residual, residual, n))  # by Cauchy and Schwarz
        floor = _cutoff(magnitude[:count], floor, largest, capacity)
        size = 0
        for k in range(count):
            # The worst violator is never crowded out by near misses.
            if size < capacity and abs(magnitude[k]) > floor and found[k] != worst:
                working[m, size] = found[k]
                size += 1
        working[m, size] = worst
        n_working[m] = size + (worst >= 0)
    return optimal
