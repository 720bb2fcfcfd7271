"""A small matrix with the faults of real arrays, for tests that must run without ../shared.

Independent normal values flatter a test of error rates: every formula is exact on them.
"""

import numpy as np

FLOOR = 4.0  # the detection limit, on the log2 scale
_FACTOR_STRENGTHS = np.array([0.7, 0.5, 0.4, 0.3])
_TAIL_DEGREES_OF_FREEDOM = 4


def skewed_matrix(n_samples=60, n_probes=200, seed=0):
    """Return (n_samples, n_probes) log2 intensities in which no group of samples differs.

    The rows are independent draws of one population, so any labels make a true null.

    - Four latent factors, one of them skewed, make the probes correlate.
    - The noise has heavy tails, and each probe's is skewed up or down.
    - Dim probes are noisier than bright ones, and each probe has a variance of its own besides.
    - Some arrays are noisier than others.
    - Values below `FLOOR` are set to it, which ties part of the dim probes' values.

    ``seed`` is anything that `numpy.random.default_rng` takes, a generator included.
    """
    rng = np.random.default_rng(seed)
    shape = (n_samples, n_probes)
    intensities = FLOOR + 0.5 + rng.gamma(2.0, 1.5, n_probes)

    factors = rng.standard_normal((n_samples, len(_FACTOR_STRENGTHS)))
    factors[:, 1] = rng.exponential(size=n_samples) - 1
    loadings = _FACTOR_STRENGTHS[:, None] * rng.standard_normal((len(_FACTOR_STRENGTHS), n_probes))

    heavy_tailed = rng.standard_t(_TAIL_DEGREES_OF_FREEDOM, shape)
    skewed = rng.normal(0.4, 0.6, n_probes) * (rng.exponential(size=shape) - 1)
    array_noise = rng.lognormal(0.0, 0.25, (n_samples, 1))
    noise = array_noise * (0.5 * heavy_tailed + skewed)

    spread_by_intensity = 0.3 + 0.7 * np.exp(-(intensities - FLOOR) / 3)
    spreads = spread_by_intensity * rng.lognormal(0.0, 0.3, n_probes)
    return np.maximum(intensities + spreads * (factors @ loadings + noise), FLOOR)
