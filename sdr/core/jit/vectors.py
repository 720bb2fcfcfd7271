"""Writing vector instructions in LLVM's portable form, for loops that numba vectorises poorly."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

INT16, INT32, FLOAT32 = ir.IntType(16), ir.IntType(32), ir.FloatType()


class VectorCode:
    """The body of a numba intrinsic, while it is generated.

    ``arguments`` are the intrinsic's own. Arrays must be C-contiguous, and are indexed as if flat.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self._builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value) if hasattr(kind, "ndim") else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def length(self, array: Any, axis: int) -> Any:
        return self._builder.extract_value(array.shape, axis)

    def index(self, outer: Any, stride: Any, inner: Any = 0) -> Any:
        """``outer * stride + inner``; the last two may be Python integers."""
        stride, inner = (outer.type(x) if isinstance(x, int) else x for x in (stride, inner))
        return self._builder.add(self._builder.mul(outer, stride), inner)

    def load(self, array: Any, at: Any, kind: Any) -> Any:
        return self._builder.load(self._pointer(array, at, kind), align=2)

    def store(self, value: Any, array: Any, at: Any) -> None:
        self._builder.store(value, self._pointer(array, at, value.type), align=2)

    def lanes(self, first: Any, second: Any, numbers: Iterable[int]) -> Any:
        """A vector of these lanes, which are numbered through ``first`` and then ``second``."""
        chosen = list(numbers)
        return self._builder.shuffle_vector(
            first, second, ir.VectorType(INT32, len(chosen))(chosen)
        )

    def repeated(self, value: Any, count: int) -> Any:
        single = self._builder.insert_element(
            ir.VectorType(value.type, count)(None), value, INT32(0)
        )
        return self.lanes(single, single, [0] * count)

    def paired_products(self, a: Any, b: Any) -> Any:
        """a[2k] b[2k] + a[2k + 1] b[2k + 1] in 32 bits, for vectors of 16-bit integers.

        LLVM recognises this as one instruction of x86 processors.
        """
        count, builder = a.type.count, self._builder
        terms = builder.mul(*(builder.sext(x, ir.VectorType(INT32, count)) for x in (a, b)))
        return builder.add(*(self.lanes(terms, terms, range(first, count, 2)) for first in (0, 1)))

    def add_to(self, total: Any, value: Any) -> None:
        """``total`` points to a vector of integers."""
        self._builder.store(self._builder.add(self._builder.load(total), value), total)

    def totals(self, vectors: list[Any]) -> Any:
        """The sum of each of eight vectors of eight integers, as one such vector."""

        def halved(a: Any, b: Any, first: list[int], step: int) -> Any:
            second = [lane + step for lane in first]
            return self._builder.add(self.lanes(a, b, first), self.lanes(a, b, second))

        neighbours = [0, 2, 8, 10, 4, 6, 12, 14]  # which stay in their half of a register
        while len(vectors) > 2:
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            vectors = [halved(a, b, neighbours, 1) for a, b in pairs]
        return halved(vectors[0], vectors[1], [0, 1, 2, 3, 8, 9, 10, 11], 4)

    def _pointer(self, array: Any, at: Any, kind: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(array.data, [at]), kind.as_pointer())
