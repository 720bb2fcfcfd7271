"""A matrix product of 16-bit integers, for which BLAS has no routine.

x86 processors multiply and add two pairs of such integers in each 32-bit lane, which is twice the
work of a float32 instruction. numba cannot reach that instruction, so the innermost loop is written
in LLVM's portable form, in which LLVM recognises it.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel, kernel
from sdr.core.jit.vectors import FLOAT32, INT16, INT32, VectorCode

ROWS, COLUMNS = 4, 16  # of one block of the product, whose sums stay in registers
ROWS_AT_ONCE, ENTRIES_AT_ONCE = 8, 16  # of a product with one vector
_FASTEST_CACHE = 24 * 2**10  # bytes
LENGTH = 32_000.0  # of a rounded row. Two such rows' inner product fits 32 bits, as do its parts


@inner_kernel
def round_row(row: Array, out: Array) -> np.float32:
    """Scale ``row`` to `LENGTH` and round it into ``out``. Returns the factor that undoes that."""
    squares = row.dtype.type(0.0)
    for k in range(len(row)):
        squares += row[k] * row[k]
    scale = np.float32(np.sqrt(squares) / LENGTH)
    factor = np.float32(1 / scale if squares > 1e-30 else 0.0)
    for k in range(len(row)):
        out[k] = np.int16(np.int32(np.rint(np.float32(row[k]) * factor)))
    return scale


@kernel
def round_rows(rows: Array, panels: Array, scales: Array) -> None:
    """`round_row` for each row; ``scales`` gets what that returns.

    ``panels`` is (n_panels, n_pairs, rows a panel, 2) and zero at first. A row's entries 2k and
    2k + 1 go to ``panels[:, k]``, in the order in which the product reads them.
    """
    height = panels.shape[2]
    line = np.zeros(2 * panels.shape[1], dtype=np.int16)
    pairs, packed = line.view(np.int32), panels.reshape(-1).view(np.int32)
    for i in range(len(rows)):
        scales[i] = round_row(rows[i], line)
        first = i // height * len(pairs) * height + i % height
        for k in range(len(pairs)):
            packed[np.uint64(first + k * height)] = pairs[k]


@kernel
def multiply(
    left: Array, left_scales: Array, right: Array, right_scales: Array, out: Array
) -> None:
    """``out[i, j]`` = row i of ``left`` times row j of ``right``, both as `round_rows` left them.

    Their panels have `ROWS` and `COLUMNS` rows, and ``out`` has room for whole panels.
    """
    # Writing row by row is faster, as long as all of ``right`` stays in the fastest cache.
    by_rows = right.nbytes <= _FASTEST_CACHE
    for outer in range(len(left) if by_rows else len(right)):
        for inner in range(len(right) if by_rows else len(left)):
            row, column = (outer, inner) if by_rows else (inner, outer)
            _multiply_panels(left, left_scales, right, right_scales, out, row, column)  # type: ignore


@intrinsic
def _multiply_panels(
    typing: Any,
    left: Any,
    left_scales: Any,
    right: Any,
    right_scales: Any,
    out: Any,
    row: Any,
    column: Any,
) -> Any:
    """Fill the block of ``out`` that these two panels give. All arrays are C-contiguous."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values)
        left, left_scales, right, right_scales, out, row, column = code.arguments
        n_pairs, width = code.length(left, 1), code.length(out, 1)
        integers, floats = ir.VectorType(INT32, COLUMNS), ir.VectorType(FLOAT32, COLUMNS)
        shorts = ir.VectorType(INT16, 2 * COLUMNS)

        sums = [cgutils.alloca_once_value(builder, integers(None)) for _ in range(ROWS)]
        with cgutils.for_range(builder, n_pairs) as loop:
            at_left, at_right = (code.index(panel, n_pairs, loop.index) for panel in (row, column))
            columns = code.load(right, code.index(at_right, 2 * COLUMNS), shorts)
            for r, total in enumerate(sums):
                pair = code.load(left, code.index(at_left, 2 * ROWS, 2 * r), INT32)
                pairs = builder.bitcast(code.repeated(pair, COLUMNS), shorts)
                code.add_to(total, code.paired_products(pairs, columns))

        first_column = code.index(column, COLUMNS)
        column_scales = code.load(right_scales, first_column, floats)
        for r, total in enumerate(sums):
            i = code.index(row, ROWS, r)
            row_scale = code.repeated(code.load(left_scales, i, FLOAT32), COLUMNS)
            scales = builder.fmul(row_scale, column_scales)
            products = builder.fmul(builder.sitofp(builder.load(total), floats), scales)
            code.store(products, out, code.index(i, width, first_column))

    return numba.void(left, left_scales, right, right_scales, out, row, column), generate


@inner_kernel
def multiply_rows(
    matrix: Array, scales: Array, rows: Array, count: int, vector: Array, scale: float, out: Array
) -> None:
    """``out[:count] = matrix[rows[:count]] @ vector``, both as `round_row` left them.

    A row's length is a multiple of `ENTRIES_AT_ONCE`, and ``out`` has `ROWS_AT_ONCE` spare places.
    """
    for start in range(0, count, ROWS_AT_ONCE):
        _multiply_some_rows(matrix, rows, start, count - 1, vector, out)  # type: ignore
    for k in range(count):
        out[k] *= scales[np.uint64(rows[k])] * np.float32(scale)


@intrinsic
def _multiply_some_rows(
    typing: Any, matrix: Any, rows: Any, start: Any, last: Any, vector: Any, out: Any
) -> Any:
    """Fill `ROWS_AT_ONCE` places of ``out`` from ``start``. Those past ``last`` repeat its row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values)
        matrix, rows, start, last, vector, out = code.arguments
        width, shorts = code.length(matrix, 1), ir.VectorType(INT16, ENTRIES_AT_ONCE)
        places = [code.index(start, 1, r) for r in range(ROWS_AT_ONCE)]
        places = [builder.select(builder.icmp_signed("<", at, last), at, last) for at in places]
        chosen = [code.load(rows, at, start.type) for at in places]

        zeros = ir.VectorType(INT32, ENTRIES_AT_ONCE // 2)(None)
        sums = [cgutils.alloca_once_value(builder, zeros) for _ in chosen]
        every_run = width.type(0), width, width.type(ENTRIES_AT_ONCE)
        with cgutils.for_range_slice(builder, *every_run) as (at, _):
            entries = code.load(vector, at, shorts)
            for row, total in zip(chosen, sums, strict=True):
                own = code.load(matrix, code.index(row, width, at), shorts)
                code.add_to(total, code.paired_products(own, entries))
        totals = code.totals([builder.load(total) for total in sums])
        code.store(builder.sitofp(totals, ir.VectorType(FLOAT32, ROWS_AT_ONCE)), out, start)

    return numba.void(matrix, rows, start, last, vector, out), generate
