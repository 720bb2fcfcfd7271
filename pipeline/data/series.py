"""An expression series in memory, as it was read."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pipeline.base.notices import Notice, texts_of


@dataclass(frozen=True)
class Series:
    """Expression values, with the names of their samples and probes and the samples' fields."""

    expression: NDArray[np.float64]  # (sample, probe) as in the file; NaN is missing
    samples: tuple[str, ...]
    probes: tuple[str, ...]
    symbols: tuple[str, ...]  # one a probe; "" if unknown, several joined by " /// "
    fields: dict[str, tuple[str, ...]]  # name -> one text a sample; "" is missing
    title: str = ""
    simulated: bool = False
    notices: tuple[Notice, ...] = ()  # for the summary and the report
    checksums: dict[str, str] = field(default_factory=dict)  # input's name -> SHA-256

    @property
    def warnings(self) -> tuple[str, ...]:
        """The sentences of the notices that are warnings."""
        return tuple(texts_of(self.notices, "warning"))

    def with_notices(self, *further: Notice) -> Self:
        """Return the series with these notices after its own."""
        return replace(self, notices=(*self.notices, *further))

    def samples_at(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> tuple[str, ...]:
        """Return the names of the samples that a mask, or an array of rows, picks."""
        return tuple(np.array(self.samples, dtype=object)[rows])
