"""Glynn's formula for permanents, and the minors that the sampler needs.

D. G. Glynn, "The permanent of a square matrix"; P. Clifford and R. Clifford, "The classical
complexity of boson sampling" and "Faster classical boson sampling".

The sum runs over a sign for each row. The patterns of the first rows' signs are laid out side by
side, in blocks of eight SIMD lanes, and the other signs advance in an outer loop. The signed sum of
column j is then value j of a block, plus outer[j]. A block ends with its patterns' weights.
"""

import numpy as np
from numpy import ndarray

from .jit import LANES, kernel, subroutine
from .simd_jit import FLOATS, load, plus, plus_product, spread, store, sum_of_lanes, zeros

_BLOCKS = 16
_STEPS_BETWEEN_FRESH_SUMS = 64


@subroutine
def _fill_lanes(work: ndarray, rows: ndarray, copies: ndarray) -> tuple[int, int]:
    """Fill the blocks with signed sums of as many rows as fit. Returns (rows used, blocks used).

    One copy of row 0 keeps its sign. c free copies of a row need c + 1 sums with binomial weights,
    not 2^c. Spare lanes have no weight.
    """
    count, columns = rows.shape
    block = (columns + 1) * FLOATS
    for j in range(columns):
        store(work, j, spread(rows[0, j]))
    work[columns * FLOATS] = 1.0
    used, lanes = 0, 1
    while used < count:
        c = copies[used] - (used == 0)
        if lanes * (c + 1) > _BLOCKS * LANES:
            break
        binomial = -1.0 if c % 2 else 1.0  # (−1)^flipped·C(c, flipped)
        # Downwards: the lanes of flipped = 0 are the source, so they change last.
        for flipped in range(c, -1, -1):
            for lane in range(lanes):
                new = flipped * lanes + lane
                old, new = lane // LANES * block + lane % LANES, new // LANES * block + new % LANES
                for j in range(columns):
                    work[new] = work[old] + (c - 2 * flipped) * rows[used, j].real
                    work[new + LANES] = work[old + LANES] + (c - 2 * flipped) * rows[used, j].imag
                    old, new = old + FLOATS, new + FLOATS
                work[new] = work[old] * binomial
            binomial *= -flipped / (c - flipped + 1)
        used, lanes = used + 1, lanes * (c + 1)
    return used, (lanes + LANES - 1) // LANES


def partial_sum(matrix: ndarray, first: int, last: int) -> complex:
    """The terms of Glynn's sum whose outer signs are the Gray codes of first … last − 1.

    From one Gray code to the next a single sign changes. The matrix needs 8 rows or more.
    """
    n = len(matrix)
    work, outer = zeros(_BLOCKS * (n + 1)), np.empty(n, complex)
    return _partial_sum(matrix, np.ones(n, np.int64), first, last, work, outer)


@kernel
def _partial_sum(
    matrix: ndarray, copies: ndarray, first: int, last: int, work: ndarray, outer: ndarray
) -> complex:
    n = len(matrix)
    used, blocks = _fill_lanes(work, matrix, copies)
    total = zero = spread(0j)
    for step in range(first, last):
        gray = step ^ (step >> 1)  # a set bit is a minus sign
        changed, size = step & -step, 2.0  # the sign at the lowest set bit of the step
        if step == first or step % _STEPS_BETWEEN_FRESH_SUMS == 0:  # so rounding does not build up
            changed, size = (1 << (n - used)) - 1, 1.0
            for j in range(n):
                outer[j] = 0
        i = 0
        while changed >> i:
            if (changed >> i) & 1:
                change = -size if (gray >> i) & 1 else size
                for j in range(n):
                    entry = matrix[used + i, j]
                    outer[j] += complex(change * entry.real, change * entry.imag)
            i += 1

        terms = zero
        for block in range(blocks // 2):  # two at once, as each product waits for the last
            a, b = 2 * block * (n + 1), (2 * block + 1) * (n + 1)
            of_a, of_b = load(work, a + n), load(work, b + n)
            for j in range(n):
                shift = spread(outer[j])
                of_a = plus_product(zero, of_a, plus(load(work, a + j), shift))
                of_b = plus_product(zero, of_b, plus(load(work, b + j), shift))
            terms = plus(terms, plus(of_a, of_b))
        total = plus_product(total, terms, spread(-1.0 if step & 1 else 1.0))
    return sum_of_lanes(total)


def minors(rows: ndarray, copies: ndarray, first: int, last: int) -> ndarray:
    """Up to a common factor, the permanents left by deleting each column of a (k − 1) × k matrix.

    The matrix is given by its distinct rows and their numbers of copies. Only the outer patterns
    first … last − 1 are summed, and `last` may lie past the end.

    The product over all columns but j is (those before j) × (those after j). One pass up the
    columns and one down thus give all k minors.
    """
    k = rows.shape[1]
    found = np.empty(k, complex)
    _minors(rows, copies, first, last, zeros((2 * _BLOCKS + 1) * (k + 1)), found)
    return found


@kernel
def _minors(
    rows: ndarray, copies: ndarray, first: int, last: int, work: ndarray, outer: ndarray
) -> None:
    """`work` has the blocks, their sums, and the products before j. `outer` ends as the minors."""
    count, k = rows.shape
    used, blocks = _fill_lanes(work, rows, copies)
    sums, before = blocks * (k + 1), 2 * blocks * (k + 1)
    zero = spread(0j)
    for pattern in range(first, last):
        # Each digit of the pattern, in a mixed radix, counts the minus signs among a row's copies.
        for j in range(k):
            outer[j] = 0
        digits, binomial = pattern, 1.0
        for i in range(used, count):
            free = copies[i] - (i == 0)
            digits, flipped = divmod(digits, free + 1)
            for f in range(flipped):
                binomial *= (f - free) / (f + 1)
            signs = free - 2.0 * flipped
            for j in range(k):
                outer[j] += complex(signs * rows[i, j].real, signs * rows[i, j].imag)
        if digits:  # past the end
            break

        for block in range(0, sums, k + 1):
            product = plus_product(zero, spread(binomial), load(work, block + k))
            for j in range(k):
                store(work, before + j, product)
                product = plus_product(zero, product, plus(load(work, block + j), spread(outer[j])))
            after = spread(1.0)
            for j in range(k - 1, -1, -1):
                total = load(work, sums + block + j)
                store(work, sums + block + j, plus_product(total, load(work, before + j), after))
                after = plus_product(zero, after, plus(load(work, block + j), spread(outer[j])))

    for j in range(k):
        total = zero
        for block in range(blocks):
            total = plus(total, load(work, sums + block * (k + 1) + j))
        outer[j] = sum_of_lanes(total)
