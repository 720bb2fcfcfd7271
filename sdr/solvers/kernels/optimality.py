"""Compiled checks of a lasso's optimality conditions over all features.

A feature's gradient is its inner product with the residual. An inactive feature is a violator if
its gradient exceeds the ``bound``, which is the penalty and a little slack. Gradients come from
16-bit rows. One within its rounding error, the ``margin``, of the bound is redone in float64.
"""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel, kernel
from sdr.core.products.kernels import ROWS_AT_ONCE, multiply_rows, round_row
from sdr.solvers.kernels.algebra import dot
from sdr.solvers.kernels.state import LassoData, LassoState

# A working set holds the features whose gradient is above this share of the bound, largest first.
_WORKING_SHARE = 0.55
# Past this share of the features, one matrix product is cheaper than single inner products.
_MOST_IN_DOUBT = 0.2


@inner_kernel
def mark(active: Array, size: int, is_active: Array, value: bool) -> None:
    """Set ``is_active`` to ``value`` at the first ``size`` features of ``active``."""
    for k in range(size):
        is_active[active[k]] = value


@inner_kernel
def worst_violator(
    XT: Array,
    features: Array,
    count: int,
    gradient: Array,
    residual: Array,
    is_active: Array,
    bound: float,
    margin: float,
) -> int:
    """The position of the largest violator in ``features[:count]``, or -1 if there is none."""
    position, largest = -1, bound - margin
    for k in range(count):
        magnitude = abs(gradient[k])
        if magnitude > largest and not is_active[features[k]]:
            certain = magnitude > bound + margin
            if certain or abs(dot(XT[features[k]], residual, len(residual))) > bound:
                position, largest = k, magnitude
    return position


@inner_kernel
def _count_above(row: Array, floor: float) -> np.int32:
    count, floor32 = np.int32(0), np.float32(floor)
    for j in range(len(row)):
        count = np.int32(count + np.int32(abs(row[j]) > floor32))
    return count


@kernel
def _find_above(row: Array, floor: float) -> Array:
    """The positions of the entries above ``floor``, found eight at a time and without a branch."""
    words, floor32 = np.empty(len(row) // 8 + 1, dtype=np.uint64), np.float32(floor)
    words[-1] = 0
    flags = words.view(np.uint8)
    for j in range(len(row)):
        flags[j] = abs(row[j]) > floor32
    used, n_used = np.empty(len(words), dtype=np.uint64), np.uint64(0)
    for k in range(len(words)):
        used[n_used] = k
        n_used += np.uint64(words[k] != 0)
    found, count = np.empty(8 * np.int64(n_used) + 1, dtype=np.int64), np.uint64(0)
    for word in used[:n_used]:
        for k in range(8):
            found[count] = at = word * np.uint64(8) + np.uint64(k)
            count += flags[at]
    return found[:count]


@inner_kernel
def _cutoff(row: Array, floor: float, ceiling: float, capacity: int) -> float:
    """A level from ``floor`` to ``ceiling`` that nearly ``capacity`` entries exceed, and no more.

    Counting vectorises, so bisection beats a partial sort.
    """
    if _count_above(row, floor) <= capacity:
        return floor
    while ceiling > 1.01 * floor + 1e-30:
        middle = (floor + ceiling) / 2
        count = _count_above(row, middle)
        if count > capacity:
            floor = middle
        elif count > 0.85 * capacity:
            return middle
        else:
            ceiling = middle
    return ceiling


@kernel
def check_gradients(
    data: LassoData,
    state: LassoState,
    problems: Array,
    bounds: Array,
    gradients: Array,
    working_size: int,
) -> Array:
    """Whether each problem is optimal, given ``gradients`` (len(problems), n_features).

    Also renews its working set: up to ``working_size`` features with the largest gradients, and
    the worst violator.
    """
    XT, rounding = data.XT, data.rounding
    n_active, actives, _, residuals, _, n_working, working = state
    p, n = XT.shape
    is_active = np.zeros(p, dtype=np.bool_)
    optimal = np.empty(len(problems), dtype=np.bool_)
    for slot, m in enumerate(problems):
        bound, row, residual = bounds[slot], gradients[slot], residuals[m]
        norm = np.sqrt(dot(residual, residual, n))
        margin = rounding * norm
        largest = np.sqrt(n) * norm  # no gradient is larger, by Cauchy and Schwarz
        doubtful = max(bound - margin, 0.0)
        floor = _cutoff(row, min(_WORKING_SHARE * bound, doubtful), largest, working_size)
        found = _find_above(row, floor)
        chosen = found[:working_size]
        if floor > doubtful or len(found) > working_size:  # the working set may lack a violator
            found = _find_above(row, doubtful)
        values = np.empty(len(found), dtype=np.float32)
        for i, j in enumerate(found):
            values[i] = row[j]
        active = actives[m, : n_active[m]]
        k = _worst_inactive(XT, found, values, residual, active, is_active, bound, margin)
        optimal[slot] = k < 0
        n_working[m] = len(chosen) + (k >= 0)
        for i, j in enumerate(chosen):  # a slice assignment takes seconds to compile
            working[m, i] = j
        if k >= 0:
            working[m, len(chosen)] = found[k]
    return optimal


@inner_kernel
def _worst_inactive(
    XT: Array,
    features: Array,
    gradient: Array,
    residual: Array,
    active: Array,
    is_active: Array,
    bound: float,
    margin: float,
) -> int:
    """``worst_violator``, for an ``is_active`` that is all False and is left so."""
    mark(active, len(active), is_active, True)
    k = worst_violator(XT, features, len(features), gradient, residual, is_active, bound, margin)
    mark(active, len(active), is_active, False)
    return k


@kernel
def check_near_zero(
    data: LassoData, state: LassoState, problems: Array, bounds: Array, at_zero: Array
) -> Array:
    """Whether the gradients ``at_zero`` and a few inner products prove each problem optimal.

    Write the residual as c f + e. A feature's gradient is at most c times its gradient at zero,
    plus its norm times that of e. Only the features that this bound leaves in doubt are computed.
    False means only that there is no proof.
    """
    XT, rounded_XT, rounding, F = data.XT, data.rounded_XT, data.rounding, data.F
    n_active, actives, residuals = state.n_active, state.active, state.residuals
    p, n = XT.shape
    is_active = np.zeros(p, dtype=np.bool_)
    optimal = np.zeros(len(problems), dtype=np.bool_)
    rounded = np.zeros(rounded_XT.shape[1], dtype=np.int16)
    for slot, m in enumerate(problems):
        f, residual, bound = F[m], residuals[m], bounds[slot]
        c = max(dot(residual, f, n) / dot(f, f, n), 1e-3)
        e = residual - c * f
        # A feature whose gradient at zero is below this level cannot be a violator.
        level = (bound - np.sqrt(n * dot(e, e, n))) / c - rounding * np.sqrt(dot(f, f, n))
        if level > 0.0 and _count_above(at_zero[slot], level) <= _MOST_IN_DOUBT * p:
            found = _find_above(at_zero[slot], level)
            values = np.empty(len(found) + ROWS_AT_ONCE, dtype=np.float32)
            scale = round_row(residual, rounded)
            multiply_rows(rounded_XT, data.scales, found, len(found), rounded, scale, values)
            margin = rounding * np.sqrt(dot(residual, residual, n))
            active = actives[m, : n_active[m]]
            k = _worst_inactive(XT, found, values, residual, active, is_active, bound, margin)
            optimal[slot] = k < 0
    return optimal
