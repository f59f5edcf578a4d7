"""The walk over the tree of `subsets`, for eight branches at once, in multi-word arithmetic.

A *slot* of the array `work` holds the determinant so far, and then what is left of the matrix.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy import ndarray

from ..jit import LANES, kernel, subroutine
from ..simd_jit import Vectors, store
from .multiword_jit import (
    add_to_floats,
    constant,
    load,
    load_floats,
    plus,
    plus_product,
    rough_reciprocal,
    rough_root,
    scaled,
)
from .subsets import entry_count

# An exponent below 1 is halved this often. Its Taylor series then gains a word every five terms.
_HALVINGS = 8
_TERMS_PER_WORD = 5


@subroutine
def _reciprocal(value: Vectors, words: tuple[int, ...]) -> Vectors:
    """1/value. Each Newton step doubles the number of correct words."""
    found = rough_reciprocal(value)
    right = 1
    while right < len(words):
        residual = plus_product(constant(1.0, words), scaled(value, -1.0), found)
        found = plus_product(found, found, residual)
        right *= 2
    return found


@subroutine
def _inverse_root(value: Vectors, words: tuple[int, ...]) -> Vectors:
    """1/√value, by Newton's method too."""
    found = rough_reciprocal(rough_root(value))
    right = 1
    while right < len(words):
        square = plus_product(constant(0.0, words), found, found)
        residual = plus_product(constant(0.5, words), scaled(value, -0.5), square)
        found = plus_product(found, found, residual)
        right *= 2
    return found


@cache
def _inverse_factorials(words: int) -> ndarray:
    """1/1!, 1/2!, … as (n, word, lane)."""
    table = np.empty((_TERMS_PER_WORD * words, words, LANES))
    for n, value in enumerate(table, start=1):
        rest = Fraction(1, math.factorial(n))
        for word in value:
            word[:] = float(rest)
            rest -= Fraction(float(rest))
    return table


@subroutine
def _exponential(
    value: Vectors, squarings: int, series: ndarray, words: tuple[int, ...]
) -> Vectors:
    """e^value, for |value| up to 2^squarings. Small arguments go by eˣ − 1, to keep the digits."""
    zero = constant(0.0, words)
    small = scaled(value, 1.0 / (1 << (squarings + _HALVINGS)))
    found = zero
    for n in range(len(series) - 1, -1, -1):
        found = plus_product(load(series, n, words), found, small)
    found = plus_product(zero, found, small)
    for _ in range(_HALVINGS):
        found = plus_product(scaled(found, 2.0), found, found)
    found = plus(found, constant(1.0, words))
    for _ in range(squarings):
        found = plus_product(zero, found, found)
    return found


def walk(
    parts: ndarray, sizes: list[int], listed: int, largest_exponent: float, words: int
) -> tuple[ndarray, ndarray]:
    """Signed sums of det(M_S)^(−1/2)·exp(−corner), and the plain sums of the same terms.

    `parts` (group, entry, part, lane) add up to the matrices. Their rows from `sizes[0]` on are
    always eliminated, and `sizes` then falls by each detector's rows. The results are
    (group, subset of the first `listed` detectors, …, lane), summed over subsets of the others.
    """
    groups, entries = parts.shape[:2]
    slots = np.cumsum([0, 1 + entries] + [1 + entry_count(size - 1) for size in sizes[:-1]])
    work = np.empty((slots[-1], words, LANES))
    latest = np.zeros(len(sizes), np.int64)  # the slot that each level starts from
    sums = np.zeros((groups, 1 << listed, words, LANES))
    magnitudes = np.zeros((groups, 1 << listed, LANES))
    squarings = math.ceil(math.log2(max(1.0, largest_exponent)))
    series = _inverse_factorials(words) if sizes[-1] else None  # None compiles no exponential
    rows = np.array([math.isqrt(2 * entries), *sizes])
    _walk(
        parts, rows, listed, squarings, series, slots, latest, work, sums, magnitudes, (0,) * words
    )
    return sums, magnitudes


@kernel
def _walk(
    parts: ndarray,
    rows: ndarray,
    listed: int,
    squarings: int,
    series: ndarray | None,
    slots: ndarray,
    latest: ndarray,
    work: ndarray,
    sums: ndarray,
    magnitudes: ndarray,
    words: tuple[int, ...],
) -> None:
    groups, entries, part_count, _ = parts.shape
    depth = len(rows) - 2
    zero = constant(0.0, words)
    for group in range(groups):
        store(work, 0, constant(1.0, words))
        for entry in range(entries):
            total = zero
            for part in range(part_count):
                place = (group * entries + entry) * part_count + part
                total = plus(total, load_floats(parts, place, words))
            store(work, 1 + entry, total)

        sign = -1.0 if (depth - listed) % 2 else 1.0
        for subset in range(1 << depth):
            # Counting up includes one more detector, and skips all those after it.
            if subset == 0:
                level, source, target = -1, 0, 0
            else:
                level = depth - 1
                while not (subset >> (depth - 1 - level)) & 1:
                    level -= 1
                source, target = latest[level], slots[level + 1]
                if (depth - (level if level > listed else listed)) % 2:
                    sign = -sign
            for later in range(level + 1, depth + 1):
                latest[later] = target

            determinant = load(work, source, words)
            for pivot in range(rows[level + 1] - 1, rows[level + 2] - 1, -1):
                row = source + 1 + pivot * (pivot + 1) // 2
                diagonal = load(work, row + pivot, words)
                determinant = plus_product(zero, determinant, diagonal)
                if pivot > 0:
                    inverse = scaled(_reciprocal(diagonal, words), -1.0)
                    entry = 1
                    for i in range(pivot):
                        factor = plus_product(zero, load(work, row + i, words), inverse)
                        for j in range(i + 1):
                            old, other = (
                                load(work, source + entry, words),
                                load(work, row + j, words),
                            )
                            store(work, target + entry, plus_product(old, factor, other))
                            entry += 1
                source = target
            store(work, target, determinant)

            term = _inverse_root(determinant, words)
            if series is not None:
                exponent = scaled(load(work, target + 1, words), -1.0)
                term = plus_product(zero, term, _exponential(exponent, squarings, series, words))
            place = (group << listed) + (subset >> (depth - listed))
            store(sums, place, plus(load(sums, place, words), scaled(term, sign)))
            add_to_floats(magnitudes, place, term)


@kernel
def take_differences(values: ndarray, words: tuple[int, ...]) -> None:
    """`subsets.differenced` in place, for an array (group, subset, word, lane)."""
    groups, subsets = values.shape[:2]
    step = 1
    while step < subsets:
        for place in range(groups * subsets):
            if place & step:
                without = scaled(load(values, place - step, words), -1.0)
                store(values, place, plus(load(values, place, words), without))
        step *= 2
