"""From the values of a file to comparable ones on the log scale, one sample at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.data.scale import generalised_log
from pipeline.preprocessing.counts import Depths
from pipeline.preprocessing.quantiles import Quantiles
from sdr.core.arrays import Array, Arrays


@dataclass(frozen=True)
class LogScale:
    noise: float = 0.0  # of the generalised log; 0 when none is taken
    quantiles: Quantiles | None = None
    depths: Depths | None = None  # for counts, in place of the other two

    @classmethod
    def fit(cls, expression: Array, noise: float, normalise: str) -> Self:
        if normalise == "counts":
            return cls(depths=Depths.fit(expression))
        if normalise == "quantile":
            return cls(noise, Quantiles.fit(cls(noise).apply(expression)))
        return cls(noise)

    @property
    def normalised(self) -> str:
        return "counts" if self.depths else "quantile" if self.quantiles else "none"

    def apply(self, expression: Array) -> Array:
        if self.depths:
            return self.depths.log_scale(expression)
        values = generalised_log(expression, self.noise) if self.noise else expression
        return self.quantiles.apply(values) if self.quantiles else values

    def to_arrays(self) -> Arrays:
        arrays = {"noise": np.array(self.noise)}
        for prefix, part in (("quantiles", self.quantiles), ("depths", self.depths)):
            arrays |= (
                {f"{prefix}_{name}": array for name, array in vars(part).items()} if part else {}
            )
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        quantiles, depths = prefixed(arrays, "quantiles_"), prefixed(arrays, "depths_")
        return cls(
            float(arrays["noise"]),
            Quantiles(**quantiles) if quantiles else None,
            Depths(**depths) if depths else None,
        )


def prefixed(arrays: Arrays, prefix: str) -> Arrays:
    """The arrays whose names start with ``prefix``, without it."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
