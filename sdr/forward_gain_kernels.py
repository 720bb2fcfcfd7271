"""A compiled multinomial logistic regression. A fit makes hundreds, each of a few terms."""

import numpy as np

from sdr.blocks import Array
from sdr.jit import kernel


@kernel
def _deviance(terms: Array, slices: Array, coefficients: Array, chances: Array) -> float:
    linear = coefficients @ terms
    total = 0.0
    for i in range(len(slices)):
        highest, odds = -np.inf, 0.0
        for h in range(len(linear)):
            highest = max(highest, linear[h, i])
        for h in range(len(linear)):
            chances[h, i] = np.exp(linear[h, i] - highest)
            odds += chances[h, i]
        for h in range(len(linear)):
            chances[h, i] /= odds
        total += np.log(odds) + highest - linear[slices[i], i]
    return 2.0 * total


@kernel
def logistic_deviance(terms: Array, slices: Array, ridge: float) -> float:
    """Newton's method on deviance + ``ridge`` * |coefficients|^2. ``terms[0]`` is the constant."""
    size, n = terms.shape
    n_slices = slices.max() + 1
    coefficients, chances = np.zeros((n_slices, size)), np.empty((n_slices, n))
    gradient, weighted = np.empty(n_slices * size), np.empty(n)
    hessian = np.empty((n_slices * size, n_slices * size))
    penalty = np.full(size, ridge)
    penalty[0] = 1e-8
    deviance = objective = _deviance(terms, slices, coefficients, chances)
    for _ in range(50):
        for h in range(n_slices):
            for a in range(size):
                row, total = h * size + a, 0.0
                for i in range(n):
                    total += terms[a, i] * ((slices[i] == h) - chances[h, i])
                gradient[row] = total - penalty[a] * coefficients[h, a]
                for g in range(h + 1):
                    for i in range(n):
                        weighted[i] = terms[a, i] * chances[h, i] * ((g == h) - chances[g, i])
                    for b in range(a + 1):
                        total = 0.0
                        for i in range(n):
                            total += weighted[i] * terms[b, i]
                        hessian[row, g * size + b] = hessian[g * size + b, row] = total
                        hessian[h * size + b, g * size + a] = total
                        hessian[g * size + a, h * size + b] = total
                hessian[row, row] += penalty[a]
        step = np.linalg.solve(hessian, gradient)
        if step @ gradient < 1e-5:
            break
        for _ in range(30):
            trial = coefficients + step.reshape(coefficients.shape)
            deviance = _deviance(terms, slices, trial, chances)
            reached = deviance + (penalty * trial * trial).sum()
            if reached <= objective:
                break
            step *= 0.5
        coefficients, objective = trial, reached
    return deviance
