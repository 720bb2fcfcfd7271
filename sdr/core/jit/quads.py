"""Four float64 values in one register, for kernels whose loops are too short to vectorise well.

Inside a kernel, quads add, subtract and multiply lane by lane. The arrays must be contiguous, and
no index is checked.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sdr.core.jit.vectors import INT32, VectorCode

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _QuadType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__(name="quad")


_QUAD = _QuadType()


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _QUAD if a == b == _QUAD else None

    @lower_builtin(operation, _QUAD, _QUAD)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])


# The kernel cache's key does not see these three, so delete the cache after changing them.
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _quad(typing: Any, value: Any) -> Any:
    """``quad(value)`` has that value four times."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return VectorCode(context, builder, signature, values).repeated(values[0], 4)

    return _QUAD(numba.float64), generate


def _load(typing: Any, array: Any, at: Any) -> Any:
    """``load(array, at)`` is ``array[at : at + 4]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        return code.load(code.arguments[0], code.arguments[1], _VECTOR)

    return (_QUAD(array, numba.intp), generate) if _is_row(array) else None


def _store(typing: Any, value: Any, array: Any, at: Any) -> Any:
    """``store(value, array, at)`` sets ``array[at : at + 4]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values)
        code.store(*code.arguments)

    return (numba.void(_QUAD, array, numba.intp), generate) if _is_row(array) else None


def _total(typing: Any, value: Any) -> Any:
    """``total(value)`` is the sum of the four."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code, (value,) = VectorCode(context, builder, signature, values), values
        halves = builder.fadd(code.lanes(value, value, [0, 1]), code.lanes(value, value, [2, 3]))
        return builder.fadd(*(builder.extract_element(halves, INT32(k)) for k in (0, 1)))

    return numba.float64(_QUAD), generate


def _is_row(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (numba.float64, 1, "C")


quad: Any = intrinsic(_quad)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
total: Any = intrinsic(_total)
