"""The compiled lasso solver: an exact active-set method on a working set of features."""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import kernel
from sdr.core.products.kernels import LENGTH, ROWS_AT_ONCE, multiply_rows, round_row
from sdr.solvers.kernels.active_set import SCRATCH, SIGN, append, copy_factor, minimise_active
from sdr.solvers.kernels.algebra import dot, dots, update_residual
from sdr.solvers.kernels.optimality import mark, worst_violator
from sdr.solvers.kernels.state import LassoData, LassoState

# Features whose gradient was above this share of the penalty are on a shortlist, checked first.
_SHORTLIST_SHARE = 0.94
_AT_ONCE = 3  # violators that enter together
# A feature with less residual variance than this, given the active ones, enters only alone.
_NEARLY_IN_SPAN = 1e-4


@kernel
def solve_working_sets(
    data: LassoData, state: LassoState, problems: Array, penalties: Array
) -> Array:
    """Solve each problem over its working set, at each of its ``penalties`` in turn.

    Minimises over the active features, lets the worst violators enter, and repeats until there is
    none. ``penalties`` is (len(problems), n_steps), and so are the held-out sums of squares that
    are returned.
    """
    # Reading the fields once, outside the loops, is slightly faster.
    XT, rounded_XT, scales, rounding, F, slacks, held_out_XT, held_out_F = data
    n_active, actives, coefficients, residuals, factors, n_working, working_sets = state
    n, capacity = XT.shape[1], actives.shape[1]
    factor, terms = np.empty((capacity, capacity)), np.empty((SCRATCH + 1, capacity))
    rounded = np.zeros(rounded_XT.shape[1], dtype=np.int16)  # the residual
    held_out_residual = np.empty(held_out_F.shape[1])
    shortlist = np.empty(working_sets.shape[1], dtype=np.int64)
    gradient = np.empty(working_sets.shape[1] + ROWS_AT_ONCE, dtype=np.float32)
    is_active = np.zeros(len(XT), dtype=np.bool_)
    errors = np.empty(penalties.shape)
    for slot, m in enumerate(problems):
        f, residual, working = F[m], residuals[m], working_sets[m]
        active, coef, size = actives[m], coefficients[m], n_active[m]
        count = 0  # of the features on the shortlist
        # Restore the part of the factor that was kept, and rebuild the rest.
        for k in range(copy_factor(size, factor, terms, factors[m], True), size):
            terms[SIGN, k] = np.sign(coef[k])
            dots(XT, active, k + 1, active[k : k + 1], factor[k:])
            append(XT, f, k, active, factor, terms)
        for step, penalty in enumerate(penalties[slot]):
            bound = penalty + slacks[m]
            for _ in range(50 * capacity):  # a guard: the caller verifies the result
                size = minimise_active(penalty, size, active, coef, factor, terms)
                update_residual(XT, f, size, active, coef, residual)
                scale = round_row(residual, rounded)
                margin = rounding * scale * LENGTH

                # Look for a violator on the shortlist. Failing that, renew it from the working set.
                mark(active, size, is_active, True)
                multiply_rows(rounded_XT, scales, shortlist, count, rounded, scale, gradient)
                k = worst_violator(
                    XT, shortlist, count, gradient, residual, is_active, bound, margin
                )
                if k < 0:
                    multiply_rows(
                        rounded_XT, scales, working, n_working[m], rounded, scale, gradient
                    )
                    count, level = 0, min(_SHORTLIST_SHARE * penalty, bound - margin)
                    for i in range(n_working[m]):  # always write, and advance without a branch
                        j, value = working[i], gradient[i]
                        shortlist[np.uint64(count)], gradient[np.uint64(count)] = j, value
                        count += (abs(value) > level) & ~is_active[np.uint64(j)]
                    k = worst_violator(
                        XT, shortlist, count, gradient, residual, is_active, bound, margin
                    )

                # The worst violators enter at zero, with the signs of their gradients.
                old_size = end = size
                while k >= 0 and end < capacity:
                    j = shortlist[k]
                    active[end], coef[end], is_active[j] = j, 0.0, True
                    terms[SIGN, end] = np.sign(dot(XT[j], residual, n))
                    end += 1
                    if end == size + _AT_ONCE:
                        break
                    k = worst_violator(
                        XT, shortlist, count, gradient, residual, is_active, bound, margin
                    )
                mark(active, end, is_active, False)
                if end > size:
                    dots(XT, active, end, active[size:end], factor[size:])
                while size < end:
                    append(XT, f, size, active, factor, terms)
                    if factor[size, size] ** 2 < _NEARLY_IN_SPAN * n:
                        size += size == old_size
                        break
                    size += 1
                if size == old_size:
                    break
            update_residual(held_out_XT, held_out_F[m], size, active, coef, held_out_residual)
            errors[slot, step] = dot(held_out_residual, held_out_residual, len(held_out_residual))
        n_active[m] = size
        copy_factor(size, factor, terms, factors[m], False)
    return errors
