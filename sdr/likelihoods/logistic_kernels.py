"""A compiled multinomial logistic regression. A fit makes hundreds, each of a few terms."""

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import kernel
from sdr.solvers.kernels.algebra import dot, solve_lower, solve_transposed

MAX_STEPS = 50


@kernel
def _deviance(terms: Array, slices: Array, coefficients: Array, probabilities: Array) -> float:
    """The deviance at ``coefficients``. Fills ``probabilities`` (n_slices, n_samples)."""
    linear = np.zeros(probabilities.shape)
    for h in range(len(linear)):
        for a in range(len(terms)):
            for i in range(len(slices)):
                linear[h, i] += coefficients[h * len(terms) + a] * terms[a, i]
    total = 0.0
    for i in range(len(slices)):
        highest, normaliser = -np.inf, 0.0
        for h in range(len(linear)):
            highest = max(highest, linear[h, i])
        for h in range(len(linear)):
            probabilities[h, i] = np.exp(linear[h, i] - highest)
            normaliser += probabilities[h, i]
        for h in range(len(linear)):
            probabilities[h, i] /= normaliser
        total += np.log(normaliser) + highest - linear[slices[i], i]
    return 2.0 * total


@kernel
def _newton_step(hessian: Array, gradient: Array, step: Array) -> None:
    """Solve ``hessian @ step = gradient`` by a Cholesky factorisation, which overwrites it.

    numba's own solver would add seconds of compilation to every first run.
    """
    inverse_pivots = np.empty(len(step))
    for k in range(len(step)):
        row, step[k] = hessian[k], gradient[k]
        for j in range(k):
            row[j] = (row[j] - dot(hessian[j], row, j)) / hessian[j, j]
        row[k] = np.sqrt(max(row[k] - dot(row, row, k), 1e-12))
        inverse_pivots[k] = 1 / row[k]
    solve_lower(hessian, inverse_pivots, len(step), step)
    solve_transposed(hessian, inverse_pivots, len(step), step)


@kernel
def logistic_deviance(
    terms: Array, slices: Array, n_slices: int, ridge: float
) -> tuple[float, bool]:
    """The deviance at the minimum of ``deviance + ridge * |coefficients|^2``, by Newton's method.

    ``terms`` is (n_terms, n_samples). Its first row is the constant, which is not penalised.
    Also returns whether the steps converged.
    """
    size, n = terms.shape
    coefficients, probabilities = np.zeros(n_slices * size), np.empty((n_slices, n))
    gradient, step, weighted = np.empty(n_slices * size), np.empty(n_slices * size), np.empty(n)
    hessian = np.empty((n_slices * size, n_slices * size))
    trial, penalty = np.empty(n_slices * size), np.full(size, ridge)
    penalty[0] = 1e-8
    deviance = objective = _deviance(terms, slices, coefficients, probabilities)
    for _ in range(MAX_STEPS):
        for h in range(n_slices):
            for a in range(size):
                row, total = h * size + a, 0.0
                for i in range(n):
                    total += terms[a, i] * ((slices[i] == h) - probabilities[h, i])
                gradient[row] = total - penalty[a] * coefficients[row]
                for g in range(h + 1):
                    for i in range(n):
                        weighted[i] = (
                            terms[a, i] * probabilities[h, i] * ((g == h) - probabilities[g, i])
                        )
                    for b in range(a + 1):
                        total = 0.0
                        for i in range(n):
                            total += weighted[i] * terms[b, i]
                        hessian[row, g * size + b] = hessian[g * size + b, row] = total
                        hessian[h * size + b, g * size + a] = total
                        hessian[g * size + a, h * size + b] = total
                hessian[row, row] += penalty[a]
        _newton_step(hessian, gradient, step)
        if dot(step, gradient, len(step)) < 1e-5:
            return deviance, True
        length, trial_objective = 1.0, np.inf
        while trial_objective > objective and length > 1e-9:
            trial_objective = 0.0
            for row in range(len(trial)):
                trial[row] = coefficients[row] + length * step[row]
                trial_objective += penalty[row % size] * trial[row] ** 2
            deviance = _deviance(terms, slices, trial, probabilities)
            trial_objective += deviance
            length *= 0.5
        coefficients, trial, objective = trial, coefficients, trial_objective
    return deviance, False
