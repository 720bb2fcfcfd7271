"""Inner products of rows that were rounded to 16 bits, where a known error can be allowed for.

With AVX2 they take about half the time of float32. Other processors multiply the same rounded rows
with BLAS, so the results agree to the precision of float32.
"""

from functools import cache
from math import ceil

import numpy as np

from sdr.core.arrays import Array, aligned_zeros


def rounding_bound(n_entries: int) -> float:
    """The largest error of a product, as a share of the two rows' lengths. Most are under 1e-4.

    Rounding moves a row of `LENGTH` by at most sqrt(n_entries) / 2.
    """
    from sdr.core.products.kernels import LENGTH

    moved = 0.5 * n_entries**0.5 / LENGTH
    return 2 * moved + moved**2 + (n_entries + 8) * float(np.finfo(np.float32).eps)


@cache
def has_integer_instructions() -> bool:
    from llvmlite.binding import get_host_cpu_features

    return bool(get_host_cpu_features().get("avx2"))


class Factor:
    """``rows`` (n_rows, n_entries) for one side of a product; in float32 unless ``rounded``."""

    def __init__(self, rows: Array, *, on_left: bool, rounded: bool = True) -> None:
        from sdr.core.products.kernels import COLUMNS, ROWS, round_rows

        self._n_rows = len(rows)
        if not rounded:
            self._values = np.ascontiguousarray(rows, dtype=np.float32)
            return
        height = ROWS if on_left else COLUMNS
        shape = (ceil(len(rows) / height), ceil(rows.shape[1] / 2), height, 2)
        panels = np.zeros(shape, dtype=np.int16)
        self._scales = np.zeros(shape[0] * height, dtype=np.float32)
        round_rows(np.ascontiguousarray(rows), panels, self._scales)
        if has_integer_instructions():
            self._values = panels
        else:
            by_row = panels.transpose(0, 2, 1, 3).reshape(len(self._scales), -1)
            self._values = (by_row * self._scales[:, None])[: len(rows)]

    @property
    def n_padded(self) -> int:
        """The rows, with the zero ones after them. A product of this size needs no copy."""
        return len(self._values if self._values.dtype == np.float32 else self._scales)

    def times(self, right: "Factor", out: Array) -> None:
        """``out[i, j]`` = row i times row j of ``right``. ``out`` is float32 and C-contiguous."""
        from sdr.core.products.kernels import multiply

        if self._values.dtype == np.float32:
            np.matmul(self._values, right._values.T, out=out)
            return
        whole_panels = (self.n_padded, right.n_padded)
        room = out if out.shape == whole_panels else np.empty(whole_panels, dtype=np.float32)
        multiply(self._values, self._scales, right._values, right._scales, room)
        if room is not out:
            out[:] = room[: self._n_rows, : right._n_rows]


def rounded_rows(rows: Array) -> tuple[Array, Array]:
    """The matrix and the scales that ``kernels.multiply_rows`` takes."""
    from sdr.core.products.kernels import ENTRIES_AT_ONCE, round_rows

    width = ceil(rows.shape[1] / ENTRIES_AT_ONCE) * ENTRIES_AT_ONCE
    matrix, scales = aligned_zeros(len(rows), width, np.int16), np.empty(len(rows), np.float32)
    round_rows(np.ascontiguousarray(rows), matrix.reshape(len(rows), width // 2, 1, 2), scales)
    return matrix, scales
