"""Multi-word arithmetic for numba: each number is a sum of floats, or *words*, in eight lanes.

Two words are double-double. Word k is about 2^(−53k) of the first, and the rounding of each sum
and product is itself a float, which is carried to the next word (Dekker; Hida, Li and Bailey).
An error is relative to the terms of a sum, not to their total.

The code is written out for each number of words, in vector instructions. In an array of floats a
value is its words in turn, eight lanes each. Nothing here checks bounds.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

from .subsets import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = _VECTOR([0.0] * LANES)
_ONE = _VECTOR([1.0] * LANES)
_Words: TypeAlias = list[ir.Value]
_Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]


class MultiWord(types.Type):
    """numba's type for such a value."""

    def __init__(self, words: int) -> None:
        super().__init__(name=f"MultiWord{words}")
        self.words = words


@register_model(MultiWord)
class _MultiWordModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: MultiWord) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.words))


def _defined(signature: Signature, body: Callable[..., _Words | None]) -> _Definition:
    """`body(builder, *arguments)` gets a value as its words, and an array as its address."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, typed: Signature, given: Sequence[ir.Value]
    ) -> ir.Value:
        arguments = []
        for kind, value in zip(typed.args, given):
            if isinstance(kind, MultiWord):
                arguments.append(cgutils.unpack_tuple(builder, value))
            elif isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                arguments.append(builder.bitcast(data, _VECTOR.as_pointer()))
            else:
                arguments.append(value)
        words = body(builder, *arguments)
        return context.get_dummy_value() if words is None else cgutils.pack_array(builder, words)

    return signature, emit


def _call(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _spread(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    vector = _ZERO
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _padded(first: ir.Value, words: int) -> _Words:
    return [first] + [_ZERO] * (words - 1)


def _address(
    builder: ir.IRBuilder, array: ir.Value, place: ir.Value, word: int, words: int
) -> ir.Value:
    start = builder.mul(place, place.type(words))
    return builder.gep(array, [builder.add(start, place.type(word))])


def _two_sum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> tuple[ir.Value, ir.Value]:
    """a + b rounded, and exactly what the rounding dropped (Knuth)."""
    total = builder.fadd(a, b)
    of_b = builder.fsub(total, a)
    of_a = builder.fsub(total, of_b)
    return total, builder.fadd(builder.fsub(a, of_a), builder.fsub(b, of_b))


def _gathered(builder: ir.IRBuilder, levels: list[_Words]) -> _Words:
    """The words of a sum, whose terms in `levels[k]` have the size of word k."""
    words = []
    for k, terms in enumerate(levels):
        total = terms[0]
        for term in terms[1:]:
            if k + 1 < len(levels):
                total, dropped = _two_sum(builder, total, term)
                levels[k + 1].append(dropped)
            else:
                total = builder.fadd(total, term)
        words.append(total)
    for k in reversed(range(len(words) - 1)):
        words[k], words[k + 1] = _two_sum(builder, words[k], words[k + 1])
    return words


def _plus_product(builder: ir.IRBuilder, total: _Words, left: _Words, right: _Words) -> _Words:
    levels = [[word] for word in total]
    last = len(total) - 1
    for i, a in enumerate(left):
        levels[last][0] = _call(builder, "fma", a, right[last - i], levels[last][0])
        for j, b in enumerate(right[: last - i]):
            product = _call(builder, "fma", a, b, _ZERO)  # a plain one might be fused into a sum
            levels[i + j].append(product)
            levels[i + j + 1].append(_call(builder, "fma", a, b, builder.fneg(product)))
    return _gathered(builder, levels)


def _called_plus_product(builder: ir.IRBuilder, *values: _Words) -> _Words:
    """The same as a function of its own: a copy at every use would take long to compile."""
    kind = ir.ArrayType(_VECTOR, len(values[0]))
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * 3), f"qgraph_plus_product_{kind.count}"
    )
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner = ir.IRBuilder(function.append_basic_block())
        arguments = [cgutils.unpack_tuple(inner, each) for each in function.args]
        inner.ret(cgutils.pack_array(inner, _plus_product(inner, *arguments)))
    result = builder.call(function, [cgutils.pack_array(builder, words) for words in values])
    return list(cgutils.unpack_tuple(builder, result))


@intrinsic
def constant(_: object, number: types.Float, words: types.UniTuple) -> _Definition:
    """One number in every lane. Here and below, only the length of the tuple `words` matters."""

    def body(builder: ir.IRBuilder, value: ir.Value, _: ir.Value) -> _Words:
        return _padded(_spread(builder, value), len(words))

    return _defined(MultiWord(len(words))(types.float64, words), body)


@intrinsic
def load(_: object, array: types.Array, place: types.Integer, words: types.UniTuple) -> _Definition:
    """The value at an index of a contiguous array."""
    count = len(words)

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, _: ir.Value) -> _Words:
        return [builder.load(_address(builder, data, at, k, count), align=8) for k in range(count)]

    return _defined(MultiWord(count)(array, types.int64, words), body)


@intrinsic
def store(_: object, array: types.Array, place: types.Integer, value: MultiWord) -> _Definition:
    """Put a value at an index of a contiguous array."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, words: _Words) -> None:
        for k, word in enumerate(words):
            builder.store(word, _address(builder, data, at, k, len(words)), align=8)

    return _defined(types.void(array, types.int64, value), body)


@intrinsic
def load_floats(
    _: object, array: types.Array, place: types.Integer, words: types.UniTuple
) -> _Definition:
    """As `load`, from an array with one word at each index."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, _: ir.Value) -> _Words:
        return _padded(builder.load(builder.gep(data, [at]), align=8), len(words))

    return _defined(MultiWord(len(words))(array, types.int64, words), body)


@intrinsic
def add_to_floats(
    _: object, array: types.Array, place: types.Integer, value: MultiWord
) -> _Definition:
    """Add a value, rounded, to an array with one word at each index."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, words: _Words) -> None:
        address = builder.gep(data, [at])
        builder.store(builder.fadd(builder.load(address, align=8), words[0]), address, align=8)

    return _defined(types.void(array, types.int64, value), body)


@intrinsic
def plus(_: object, left: MultiWord, right: MultiWord) -> _Definition:
    """left + right"""

    def body(builder: ir.IRBuilder, a: _Words, b: _Words) -> _Words:
        return _gathered(builder, [list(pair) for pair in zip(a, b)])

    return _defined(left(left, right), body)


@intrinsic
def plus_product(_: object, total: MultiWord, left: MultiWord, right: MultiWord) -> _Definition:
    """total + left·right"""
    body = _plus_product if total.words == 2 else _called_plus_product
    return _defined(total(total, left, right), body)


@intrinsic
def scaled(_: object, value: MultiWord, factor: types.Float) -> _Definition:
    """value·factor, where the factor is a power of two or minus one, and so rounds nothing."""

    def body(builder: ir.IRBuilder, words: _Words, number: ir.Value) -> _Words:
        vector = _spread(builder, number)
        return [builder.fmul(word, vector) for word in words]

    return _defined(value(value, types.float64), body)


@intrinsic
def rough_reciprocal(_: object, value: MultiWord) -> _Definition:
    """1/value, to one word."""

    def body(builder: ir.IRBuilder, words: _Words) -> _Words:
        return _padded(builder.fdiv(_ONE, words[0]), len(words))

    return _defined(value(value), body)


@intrinsic
def rough_root(_: object, value: MultiWord) -> _Definition:
    """√value, to one word."""

    def body(builder: ir.IRBuilder, words: _Words) -> _Words:
        return _padded(_call(builder, "sqrt", words[0]), len(words))

    return _defined(value(value), body)
