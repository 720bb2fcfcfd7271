"""Whether values are linear, and a logarithm that takes zeros and negatives."""

import numpy as np
from numpy.typing import NDArray

# 2**40 is far beyond any scanner or read count, so no logarithm is this large.
LARGEST_LOG = 40.0


def is_linear(expression: NDArray[np.float64]) -> bool:
    """Whether the values are intensities or ratios that have not been logged."""
    values = expression[np.isfinite(expression)]
    if not values.size:
        return False
    low, middle, high = np.quantile(values, (0.01, 0.5, 0.99), overwrite_input=True)
    if high > LARGEST_LOG:
        return bool(high > -2 * low)
    if values.max() > LARGEST_LOG:  # mostly small: the upper tail must be much the longer
        return bool(low >= 0 and high - middle > 4 * (middle - low))
    # Ratios lie around 1, and reach as many fold down as up.
    return bool(0.5 < middle < 2 and high > 3 * middle and 0.25 < low * high / middle**2 < 4)


def noise_level(expression: NDArray[np.float64]) -> float:
    """The size below which a linear value is mostly noise.

    Negative intensities are noise alone, so their size measures it. Otherwise it is taken to be
    the lowest decile of the positive values.
    """
    finite = np.isfinite(expression)
    positive, negative = (
        expression[finite & (expression > 0)],
        expression[finite & (expression < 0)],
    )
    level = np.quantile(positive, 0.1, overwrite_input=True) if positive.size else 1.0
    if negative.size > 0.01 * finite.sum():
        level = max(level, 2 * 1.4826 * np.median(-negative))  # two standard deviations
    return float(level)


def generalised_log(expression: NDArray[np.float64], noise: float) -> NDArray[np.float64]:
    """log2((x + sqrt(x^2 + noise^2)) / 2): log2(x) well above the noise, straight within it."""
    values = expression / noise
    np.arcsinh(values, out=values)
    values /= np.log(2)
    values += np.log2(noise / 2)
    return values
