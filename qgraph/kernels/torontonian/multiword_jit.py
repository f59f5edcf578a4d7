"""Multi-word arithmetic for numba: each number is a sum of floats, or *words*, in eight lanes.

Two words are double-double. Word k is about 2^(−53k) of the first, and the rounding of each sum
and product is itself a float, which is carried to the next word (Dekker; Hida, Li and Bailey).
An error is relative to the terms of a sum, not to their total.

The code is written out for each number of words, in vector instructions. A value is one of
`simd_jit`'s, with a vector for each word. Nothing here checks bounds.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import LANES
from ..simd_jit import VECTOR, Definition, Parts, Vectors, addresses, broadcast, call, defined

_ZERO = VECTOR([0.0] * LANES)
_ONE = VECTOR([1.0] * LANES)


def _padded(first: ir.Value, words: int) -> Parts:
    return [first] + [_ZERO] * (words - 1)


def _two_sum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> tuple[ir.Value, ir.Value]:
    """a + b rounded, and exactly what the rounding dropped (Knuth)."""
    total = builder.fadd(a, b)
    of_b = builder.fsub(total, a)
    of_a = builder.fsub(total, of_b)
    return total, builder.fadd(builder.fsub(a, of_a), builder.fsub(b, of_b))


def _gathered(builder: ir.IRBuilder, levels: list[Parts]) -> Parts:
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


def _plus_product(builder: ir.IRBuilder, total: Parts, left: Parts, right: Parts) -> Parts:
    levels = [[word] for word in total]
    last = len(total) - 1
    for i, a in enumerate(left):
        levels[last][0] = call(builder, "fma", a, right[last - i], levels[last][0])
        for j, b in enumerate(right[: last - i]):
            product = call(builder, "fma", a, b, _ZERO)  # a plain one might be fused into a sum
            levels[i + j].append(product)
            levels[i + j + 1].append(call(builder, "fma", a, b, builder.fneg(product)))
    return _gathered(builder, levels)


def _called_plus_product(builder: ir.IRBuilder, *values: Parts) -> Parts:
    """The same as a function of its own: a copy at every use would take long to compile."""
    kind = ir.ArrayType(VECTOR, len(values[0]))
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
def constant(_: object, number: types.Float, words: types.UniTuple) -> Definition:
    """One number in every lane. Here and below, only the length of the tuple `words` matters."""

    def body(builder: ir.IRBuilder, value: ir.Value, _: ir.Value) -> Parts:
        return _padded(broadcast(builder, value), len(words))

    return defined(Vectors(len(words))(types.float64, words), body)


@intrinsic
def load(_: object, array: types.Array, place: types.Integer, words: types.UniTuple) -> Definition:
    """The value at an index of a contiguous array."""
    count = len(words)

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, _: ir.Value) -> Parts:
        return [builder.load(each, align=8) for each in addresses(builder, data, at, count)]

    return defined(Vectors(count)(array, types.int64, words), body)


@intrinsic
def load_floats(
    _: object, array: types.Array, place: types.Integer, words: types.UniTuple
) -> Definition:
    """As `load`, from an array with one word at each index."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, _: ir.Value) -> Parts:
        return _padded(builder.load(builder.gep(data, [at]), align=8), len(words))

    return defined(Vectors(len(words))(array, types.int64, words), body)


@intrinsic
def add_to_floats(
    _: object, array: types.Array, place: types.Integer, value: Vectors
) -> Definition:
    """Add a value, rounded, to an array with one word at each index."""

    def body(builder: ir.IRBuilder, data: ir.Value, at: ir.Value, words: Parts) -> None:
        address = builder.gep(data, [at])
        builder.store(builder.fadd(builder.load(address, align=8), words[0]), address, align=8)

    return defined(types.void(array, types.int64, value), body)


@intrinsic
def plus(_: object, left: Vectors, right: Vectors) -> Definition:
    """left + right"""

    def body(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
        return _gathered(builder, [list(pair) for pair in zip(a, b)])

    return defined(left(left, right), body)


@intrinsic
def plus_product(_: object, total: Vectors, left: Vectors, right: Vectors) -> Definition:
    """total + left·right"""
    body = _plus_product if total.count == 2 else _called_plus_product
    return defined(total(total, left, right), body)


@intrinsic
def scaled(_: object, value: Vectors, factor: types.Float) -> Definition:
    """value·factor, where the factor is a power of two or minus one, and so rounds nothing."""

    def body(builder: ir.IRBuilder, words: Parts, number: ir.Value) -> Parts:
        vector = broadcast(builder, number)
        return [builder.fmul(word, vector) for word in words]

    return defined(value(value, types.float64), body)


@intrinsic
def rough_reciprocal(_: object, value: Vectors) -> Definition:
    """1/value, to one word."""

    def body(builder: ir.IRBuilder, words: Parts) -> Parts:
        return _padded(builder.fdiv(_ONE, words[0]), len(words))

    return defined(value(value), body)


@intrinsic
def rough_root(_: object, value: Vectors) -> Definition:
    """√value, to one word."""

    def body(builder: ir.IRBuilder, words: Parts) -> Parts:
        return _padded(call(builder, "sqrt", words[0]), len(words))

    return defined(value(value), body)
