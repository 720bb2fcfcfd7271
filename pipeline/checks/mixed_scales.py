"""A series in which some samples are logged and others are not."""

from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import LARGEST_LOG, is_linear
from pipeline.data.series import Series
from sdr.core.arrays import Array

_BASES = {"2": 2.0, "e": np.e, "10": 10.0}
_QUANTILES = (0.5, 0.75, 0.9)  # the lower ones of linear values may be zero or negative
_MOST_APART = 0.15  # of a quantile. The nearest other base is 44% off
_FEWEST_PROBES = 20


class MixedScalesError(InputError):
    """The samples cannot be put on one scale. ``logged`` names those on the log scale."""

    def __init__(self, message: str, logged: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.logged = logged


def on_one_scale(series: Series) -> Series:
    """With the logarithm of the logged samples undone, if they then look like the rest.

    Undoing it is exact, whereas a linear sample may hold values that have no logarithm.
    """
    expression = series.expression
    if expression.shape[1] < _FEWEST_PROBES:
        return series
    highest = np.fmax.reduce(expression, axis=1, initial=-np.inf, where=np.isfinite(expression))
    logged = (highest <= LARGEST_LOG) & np.isfinite(highest)
    if not logged.any() or logged.all():
        return series
    linear = np.array([is_linear(sample) for sample in expression]) & ~logged
    if not linear.any():
        return series
    low, high = _typical_quantiles(expression[logged]), _typical_quantiles(expression[linear])
    if high[0] < 4 * abs(low[0]) or not np.ptp(low):  # one scale with a long tail; or a blank array
        return series

    names = np.array(series.samples, dtype=object)
    found = (
        f"{linear.sum()} sample(s) are linear (median {high[0]:.4g}), such as {names[linear][0]}, "
        f"and {logged.sum()} are logged (median {low[0]:.3g}): {listing(names[logged], 4)}."
    )
    for name, base in _BASES.items():
        if high[0] > 1 and np.allclose(low, np.log(high) / np.log(base), rtol=_MOST_APART, atol=0):
            mended = expression.copy()
            mended[logged] = base ** expression[logged]
            warning = Notice(
                Code.MIXED_SCALES,
                f"{found} They agree once a logarithm to base {name} is undone, so that was done. "
                "Samples that were processed apart may still be a batch.",
                series.samples_at(logged),
            )
            return replace(series, expression=mended).with_notices(warning)
    raise MixedScalesError(
        f"{found} No logarithm makes them agree, so they cannot be compared. Put them on one "
        "scale, or leave one kind out with --keep or --drop.",
        series.samples_at(logged),
    )


def _typical_quantiles(expression: Array) -> Array:
    each = [np.quantile(sample[np.isfinite(sample)], _QUANTILES) for sample in expression]
    return np.median(each, axis=0)
