"""The p-values at which the real response's discoveries are compared with the shuffles'."""

import numpy as np

from sdr.core.arrays import Array
from sdr.discoveries.false_discovery import N_THRESHOLDS

_EXPONENTS = np.geomspace(1, 300, N_THRESHOLDS)
P_THRESHOLDS = 10.0**-_EXPONENTS  # falling from 0.1


def thresholds_reached(p_values: Array) -> Array:
    """How many of the thresholds each p-value lies at or below."""
    return np.searchsorted(_EXPONENTS, -np.log10(p_values), side="right")


def p_value_histograms(p_values: Array) -> Array:
    """(n_tests, N_THRESHOLDS) how many of each column's lie between a threshold and the next."""
    reached = (thresholds_reached(column[column <= P_THRESHOLDS[0]]) for column in p_values.T)
    return np.array([np.bincount(one, minlength=N_THRESHOLDS + 1)[1:] for one in reached], np.int32)
