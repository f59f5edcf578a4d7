"""A SIMD type for numba: a few vectors of eight floats, or *lanes*, kept in registers.

numba vectorises only long loops over arrays, whose sums then pass through memory. A short sum of
products is several times faster in registers. In an array of floats, a value is its vectors in
turn. The arithmetic here is complex, on two vectors: the real parts, then the imaginary parts.
Nothing here checks bounds.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

from .jit import LANES, subroutine

FLOATS = 2 * LANES  # in one complex value
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 64  # bytes
Parts: TypeAlias = list[ir.Value]
Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]


class Vectors(types.Type):
    """numba's type for such a value."""

    def __init__(self, count: int) -> None:
        super().__init__(name=f"Vectors{count}")
        self.count = count


@register_model(Vectors)
class _VectorsModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Vectors) -> None:
        super().__init__(manager, kind, ir.ArrayType(VECTOR, kind.count))


def defined(signature: Signature, body: Callable[..., Parts | None]) -> Definition:
    """`body(builder, *arguments)` gets a value as its parts, and an array as its address."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, typed: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        arguments = []
        for kind, value in zip(typed.args, given):
            if isinstance(kind, Vectors | types.Complex):
                arguments.append(cgutils.unpack_tuple(builder, value))
            elif isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                arguments.append(builder.bitcast(data, VECTOR.as_pointer()))
            else:
                arguments.append(value)
        found = context.get_constant_null(typed.return_type)
        for n, part in enumerate(body(builder, *arguments) or []):
            found = builder.insert_value(found, part, n)
        return found

    return signature, emit


def call(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    """One of LLVM's functions of vectors."""
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def broadcast(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    first = builder.insert_element(VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def addresses(builder: ir.IRBuilder, array: ir.Value, place: ir.Value, count: int) -> Parts:
    """Those of the `count` vectors of the value at an index."""
    start = builder.gep(array, [builder.mul(place, place.type(count))])
    return [builder.gep(start, [place.type(n)]) for n in range(count)]


@subroutine
def zeros(values: int) -> np.ndarray:
    """An array of so many complex values, which starts at a cache line."""
    floats = np.zeros((values + 1) * FLOATS)
    return floats[-np.int64(floats.ctypes.data) % _CACHE_LINE // floats.itemsize :]


@intrinsic
def load(_: object, array: types.Array, place: types.Integer) -> Definition:
    """The complex value at an index of a contiguous array."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value) -> Parts:
        return [builder.load(each, align=8) for each in addresses(builder, data, at, 2)]

    return defined(Vectors(2)(array, types.int64), body)


@intrinsic
def store(_: object, array: types.Array, place: types.Integer, value: Vectors) -> Definition:
    """Put a value at an index of a contiguous array."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, parts: Parts) -> None:
        for part, address in zip(parts, addresses(builder, data, at, len(parts))):
            builder.store(part, address, align=8)

    return defined(types.void(array, types.int64, value), body)


@intrinsic
def spread(_: object, number: types.Number) -> Definition:
    """One number in every lane."""

    def body(builder: ir.IRBuilder, parts: Parts) -> Parts:
        return [broadcast(builder, part) for part in parts]

    return defined(Vectors(2)(types.complex128), body)


@intrinsic
def plus(_: object, left: Vectors, right: Vectors) -> Definition:
    """left + right"""
    return defined(left(left, right), lambda builder, a, b: list(map(builder.fadd, a, b)))


@intrinsic
def plus_product(_: object, total: Vectors, left: Vectors, right: Vectors) -> Definition:
    """total + left·right, in four fused operations."""

    def body(builder: ir.IRBuilder, *values: Parts) -> Parts:
        (re, im), (ar, ai), (br, bi) = values
        re = call(builder, "fmuladd", builder.fneg(ai), bi, call(builder, "fmuladd", ar, br, re))
        return [re, call(builder, "fmuladd", ai, br, call(builder, "fmuladd", ar, bi, im))]

    return defined(total(total, left, right), body)


@intrinsic
def sum_of_lanes(_: object, value: Vectors) -> Definition:
    """The eight numbers added up."""

    def body(builder: ir.IRBuilder, parts: Parts) -> Parts:
        lanes = [ir.IntType(32)(n) for n in range(LANES)]
        return [reduce(builder.fadd, [builder.extract_element(x, n) for n in lanes]) for x in parts]

    return defined(types.complex128(value), body)
