"""A SIMD type for numba: eight complex numbers, or *lanes*, kept in vector registers.

numba vectorises only long loops over arrays, whose sums then pass through memory. A short sum of
products is several times faster in registers. In an array of floats, each value is its eight real
parts and then its eight imaginary parts. Nothing here checks bounds.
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

from .jit import subroutine

LANES = 8
FLOATS = 2 * LANES  # in one value

_CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PARTS = ir.LiteralStructType([_VECTOR, _VECTOR])
_Emitter: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
_Definition: TypeAlias = tuple[Signature, _Emitter]


class Lanes(types.Type):
    """numba's type for such a value."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Lanes) -> None:
        super().__init__(manager, kind, _PARTS)


_LANES = Lanes()


@subroutine
def zeros(values: int) -> np.ndarray:
    """An array of so many values, none of which straddles more cache lines than it must."""
    floats = np.zeros((values + 1) * FLOATS)
    return floats[-np.int64(floats.ctypes.data) % _CACHE_LINE // floats.itemsize :]


def _split(builder: ir.IRBuilder, value: ir.Value) -> list[ir.Value]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _joined(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, parts)


def _addresses(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
) -> list[ir.Value]:
    """The addresses of a value's real and imaginary parts, given an array and an index."""
    data = context.make_array(signature.args[0])(context, builder, given[0]).data
    start = builder.gep(data, [builder.mul(given[1], given[1].type(FLOATS))])
    starts = [start, builder.gep(start, [given[1].type(LANES)])]
    return [builder.bitcast(each, _VECTOR.as_pointer()) for each in starts]


@intrinsic
def load(_: object, array: types.Array, place: types.Integer) -> _Definition:
    """The value at an index of a contiguous array."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        addresses = _addresses(context, builder, signature, given)
        return _joined(builder, [builder.load(each, align=8) for each in addresses])

    return _LANES(array, types.int64), emit


@intrinsic
def store(_: object, array: types.Array, place: types.Integer, value: Lanes) -> _Definition:
    """Put a value at an index of a contiguous array."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        addresses = _addresses(context, builder, signature, given)
        for part, address in zip(_split(builder, given[2]), addresses):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, value), emit


@intrinsic
def spread(_: object, number: types.Number) -> _Definition:
    """One number in every lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        vectors = []
        for part in _split(builder, given[0]):
            vector = _VECTOR(None)
            for lane in range(LANES):
                vector = builder.insert_element(vector, part, ir.IntType(32)(lane))
            vectors.append(vector)
        return _joined(builder, vectors)

    return _LANES(types.complex128), emit


@intrinsic
def plus(_: object, left: Lanes, right: Lanes) -> _Definition:
    """left + right"""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        pairs = zip(_split(builder, given[0]), _split(builder, given[1]))
        return _joined(builder, [builder.fadd(a, b) for a, b in pairs])

    return _LANES(left, right), emit


@intrinsic
def plus_product(_: object, total: Lanes, left: Lanes, right: Lanes) -> _Definition:
    """total + left·right, in four fused operations."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        (re, im), (ar, ai), (br, bi) = (_split(builder, value) for value in given)
        re = builder.call(fused, [builder.fneg(ai), bi, builder.call(fused, [ar, br, re])])
        im = builder.call(fused, [ai, br, builder.call(fused, [ar, bi, im])])
        return _joined(builder, [re, im])

    return _LANES(total, left, right), emit


@intrinsic
def sum_of_lanes(_: object, value: Lanes) -> _Definition:
    """The eight numbers added up."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        sums = []
        for part in _split(builder, given[0]):
            lanes = [builder.extract_element(part, ir.IntType(32)(n)) for n in range(LANES)]
            sums.append(reduce(builder.fadd, lanes))
        return _joined(builder, sums)

    return types.complex128(value), emit
