"""One number for each feature's evidence in all ways of differing."""

from collections.abc import Collection

import numpy as np
from scipy import special

from sdr.core.arrays import Array


def combined_score(p_values: Collection[Array]) -> Array:
    """Minus log10 of Fisher's combination of the p-values, in a form that cannot underflow."""
    total = -sum(np.log(p_value) for p_value in p_values)
    series = sum(total**k / special.factorial(k) for k in range(len(p_values)))
    return np.maximum(total - np.log(series), 0) / np.log(10)
