"""The tree of Björklund's recursion, eight branches at a time. `loop_hafnian` has the formula.

A. Björklund, "Counting perfect matchings as fast as Ryser"; repeated pairs are treated as by
J. F. F. Bulmer et al., arXiv:2108.01622.

A node of the tree is the lower triangle of a symmetric table b of series in x. Its last two rows
p, q are the next pair to eliminate. Row 0 holds the loops, and b₀₀ is twice the logarithm of the
factor gathered so far. If the loops depend on a variable y, row 1 holds their derivatives. All
series lie in one array `work`, and each is addressed by the index of its constant term.
"""

import math

import numpy as np
from numpy import ndarray

from ..jit import LANES, kernel, subroutine
from ..simd_jit import FLOATS, load, plus, plus_product, spread, store, sum_of_lanes, zeros

# The first series of `work` are scratch space. The very first stays zero, and the second holds w, 1
# and one more value.
_ZERO = 0
_SPARE_SERIES = 12


@subroutine
def _entry(node: int, j: int, k: int, length: int) -> int:
    """The index of b_jk, for k ≤ j."""
    return node + (j * (j + 1) // 2 + k) * length


@subroutine
def _add_products(
    work: ndarray,
    out: int,
    base: int,
    a: int,
    b: int,
    c: int,
    d: int,
    factor: int,
    terms: int,
) -> None:
    """out = base + factor·(a·b + c·d), to a number of terms. `factor` is the index of one value."""
    zero = spread(0j)
    for power in range(0, terms - 1, 2):  # two powers at once share their loads
        ab, cd, next_ab, next_cd = zero, zero, zero, zero
        later_b, later_d = load(work, b + power + 1), load(work, d + power + 1)
        for n in range(power + 1):
            of_a, of_c = load(work, a + n), load(work, c + n)
            next_ab = plus_product(next_ab, of_a, later_b)
            next_cd = plus_product(next_cd, of_c, later_d)
            later_b, later_d = load(work, b + power - n), load(work, d + power - n)
            ab = plus_product(ab, of_a, later_b)
            cd = plus_product(cd, of_c, later_d)
        next_ab = plus_product(next_ab, load(work, a + power + 1), later_b)
        next_cd = plus_product(next_cd, load(work, c + power + 1), later_d)
        scale = load(work, factor)
        store(work, out + power, plus_product(load(work, base + power), scale, plus(ab, cd)))
        total = plus_product(load(work, base + power + 1), scale, plus(next_ab, next_cd))
        store(work, out + power + 1, total)
    if terms % 2:
        last = terms - 1
        ab, cd = zero, zero
        for n in range(terms):
            ab = plus_product(ab, load(work, a + n), load(work, b + last - n))
            cd = plus_product(cd, load(work, c + n), load(work, d + last - n))
        total = plus_product(load(work, base + last), load(work, factor), plus(ab, cd))
        store(work, out + last, total)


@subroutine
def _times_x(
    work: ndarray, out: int, series: int, factor: int, constant: float, degree: int
) -> None:
    """out = constant + factor·x·series, up to the power `degree`."""
    store(work, out, spread(constant))
    for power in range(degree):
        product = plus_product(spread(0j), load(work, factor), load(work, series + power))
        store(work, out + power + 1, product)


@subroutine
def _invert_pair(work: ndarray, node: int, child: int, p: int, degree: int, length: int) -> None:
    """For a repeated pair: all that depends on its own 2×2 block.

    With s = w·x, the pair's propagator is s·[[s·b_qq, r], [r, s·b_pp]]/Δ, where r = 1 − s·b_pq and
    Δ = r² − s²·b_pp·b_qq. Its entries over s are left in spare series 2 to 4, and b₀₀ gains −log Δ.
    """
    q = p + 1
    weight, one, negative = length, length + 1, length + 2
    of_q, r, of_p, minus_of_p = 5 * length, 6 * length, 7 * length, 8 * length
    delta, inverse = 9 * length, 10 * length
    store(work, negative, plus_product(spread(0j), spread(-1.0), load(work, weight)))
    _times_x(work, of_q, _entry(node, q, q, length), weight, 0.0, degree)
    _times_x(work, r, _entry(node, q, p, length), negative, 1.0, degree)
    _times_x(work, of_p, _entry(node, p, p, length), weight, 0.0, degree)
    _times_x(work, minus_of_p, _entry(node, p, p, length), negative, 0.0, degree)
    _add_products(work, delta, _ZERO, r, r, minus_of_p, of_q, one, degree + 1)
    store(work, inverse, spread(1.0))
    for power in range(1, degree + 1):
        total, derivative = spread(0j), spread(0j)
        for n in range(1, power + 1):
            term = plus_product(spread(0j), load(work, delta + n), load(work, inverse + power - n))
            total = plus(total, term)
            derivative = plus_product(derivative, spread(n), term)
        store(work, inverse + power, plus_product(spread(0j), spread(-1.0), total))
        before = load(work, node + power)
        store(work, child + power, plus_product(before, spread(-1 / power), derivative))
    for n in range(3):
        _add_products(
            work, (2 + n) * length, _ZERO, of_q + n * length, inverse, _ZERO, _ZERO, one, degree
        )


@subroutine
def _eliminate(
    work: ndarray,
    node: int,
    child: int,
    p: int,
    degree: int,
    length: int,
    is_repeated: bool,
    general: bool | None,
    first_row: int,
    diagonals: int,
) -> None:
    """The child of a node: b_jk + w·x·(u_j·b_kp + v_j·b_kq), up to the power `degree`.

    For a pair that occurs once, only the first order in w counts, and (u_j, v_j) = (b_jq, b_jp).
    Rows before `first_row` are empty, and only the first `diagonals` rows need their own entry.
    """
    q = p + 1
    weight, one = length, length + 1
    if general is not None and is_repeated:
        _invert_pair(work, node, child, p, degree, length)
    else:
        twice = plus(load(work, weight), load(work, weight))
        edge = _entry(node, q, p, length)
        for power in range(1, degree + 1):
            total = plus_product(load(work, node + power), twice, load(work, edge + power - 1))
            store(work, child + power, total)
    row_p, row_q = _entry(node, p, _ZERO, length), _entry(node, q, _ZERO, length)
    for j in range(first_row, p):
        jp, jq = row_p + j * length, row_q + j * length
        u, v = jq, jp
        if general is not None and is_repeated:
            u, v = 5 * length, 6 * length
            _add_products(work, u, _ZERO, 2 * length, jp, 3 * length, jq, one, degree)
            _add_products(work, v, _ZERO, 3 * length, jp, 4 * length, jq, one, degree)
        for k in range(first_row, j + 1 if j < diagonals else j):
            out = _entry(child, j, k, length)
            base = out if j == 0 else _entry(node, j, k, length)
            kp, kq = row_p + k * length, row_q + k * length
            store(work, out, load(work, base))
            _add_products(work, out + 1, base + 1, u, kp, v, kq, weight, degree)


@subroutine
def _flip(work: ndarray, node: int, child: int, rows: int, degree: int, length: int) -> None:
    """From the child for w to that for −w, where the step is linear in w."""
    for start in range(0, rows * (rows + 1) // 2 * length, length):
        for place in range(start + 1, start + degree + 1):
            twice = plus(load(work, node + place), load(work, node + place))
            store(work, child + place, plus_product(twice, spread(-1.0), load(work, child + place)))


@subroutine
def _add_leaf(
    work: ndarray,
    leaf: int,
    degree: int,
    length: int,
    factor: int,
    sums: int,
    powers: int,
    general: bool | None,
) -> None:
    """Add factor·[x^top yᵐ] exp(½b₀₀ + y·b₁₀ + ½y²·b₁₁) to sum m, and its size just after it."""
    zero = spread(0j)
    derivative, older, old, new, term = 2 * length, 3 * length, 4 * length, 5 * length, length + 2
    for power in range(degree + 1):
        store(
            work,
            derivative + power,
            plus_product(zero, spread(power / 2), load(work, leaf + power)),
        )
        store(work, older + power, zero)
    store(work, old, spread(1.0))
    for power in range(1, degree + 1):
        total = zero
        for n in range(power):
            total = plus_product(total, load(work, derivative + power - n), load(work, old + n))
        store(work, old + power, plus_product(zero, spread(1 / power), total))
    for m in range(powers):
        if general is not None and m:  # Hermite's recurrence; yᵐ starts at the power ⌈m/2⌉
            start = (m + 1) // 2
            store(work, term, spread(1 / m))
            store(work, new + start - 1, zero)
            linear, square = leaf + length + 1, leaf + 2 * length + 1
            a, c = old + start - 1, older + start - 1
            _add_products(work, new + start, _ZERO, a, linear, c, square, term, degree + 1 - start)
            older, old, new = old, new, older
        store(work, term, plus_product(zero, load(work, factor), load(work, old + degree)))
        store(work, sums + 2 * m, plus(load(work, sums + 2 * m), load(work, term)))
        for n in range(FLOATS):
            work[(sums + 2 * m + 1) * FLOATS + n] += abs(work[term * FLOATS + n])


@subroutine
def _fill_weights(weights: ndarray, copies: ndarray, turn: float) -> None:
    """For each level and branch: w, on a circle of radius c, and its factor c!/(branches·w^c)."""
    for level in range(len(copies)):
        c = copies[level]
        branches = c + 1 if level else 1
        size = math.exp(math.lgamma(c + 1) - c * math.log(c)) / branches
        for n in range(branches):
            angle = turn + 2 * math.pi * n / branches
            weights[level, n, 0] = complex(c * math.cos(angle), c * math.sin(angle))
            angle -= (c + 1) * turn
            weights[level, n, 1] = complex(size * math.cos(angle), size * math.sin(angle))


@subroutine
def partial_sums(
    table: ndarray,
    copies: ndarray,
    shared: int,
    first: int,
    last: int,
    turn: float,
    general: bool | None,
) -> tuple[ndarray, ndarray]:
    """For each power of y, the sum over some branches of the tree, and that of the terms' sizes.

    The branches of the first `shared` levels are numbered, and those from `first` up to `last` are
    taken, one in each lane. Every w is rotated by `turn`, which changes only the rounding.
    `general` may be None if no pair repeats and there is no y: numba then compiles half as much.
    """
    levels, length = len(copies), copies.sum() + 3
    powers = 1 if len(table) == 2 * levels + 1 else 2 * length - 5
    series = _SPARE_SERIES + (len(table) + 2) ** 3 // 12  # enough for one node at each level
    work = zeros(series * length + levels + 1 + 2 * powers)
    weights = np.zeros((levels, copies[1] + 1 if levels > 1 else 1, 2), np.complex128)
    branch = np.zeros(levels, np.int64)
    totals, sizes = np.zeros(powers, np.complex128), np.zeros(powers)
    _walk(
        table,
        copies,
        shared,
        first,
        last,
        turn,
        general,
        work,
        series,
        length,
        weights,
        branch,
        totals,
        sizes,
    )
    return totals, sizes


@kernel
def _walk(
    table: ndarray,
    copies: ndarray,
    shared: int,
    first: int,
    last: int,
    turn: float,
    general: bool | None,
    work: ndarray,
    series: int,
    length: int,
    weights: ndarray,
    branch: ndarray,
    totals: ndarray,
    sizes: ndarray,
) -> None:
    """`partial_sums`, depth first. After its `series`, `work` has the factors, then the sums."""
    levels = len(copies)
    spectators = len(table) - 2 * levels
    root, factor_at = _SPARE_SERIES * length, series * length
    sums = factor_at + levels + 1
    first_row = spectators
    for j in range(len(table)):
        for k in range(j + 1):
            store(work, _entry(root, j, k, length), spread(table[j, k]))
            if k < spectators and table[j, k] != 0:
                first_row = 0
    store(work, length + 1, spread(1.0))
    _fill_weights(weights, copies, turn)

    for start in range(first, last, LANES):
        for lane in range(LANES):
            work[factor_at * FLOATS + lane] = start + lane < last
        level, node, degree, stride = 0, root, copies[0], 1
        while True:
            c, p = copies[level], len(table) - 2 * level - 2
            factor = factor_at + level + 1
            if level < shared:
                branches = c + 1 if level else 1
                for lane in range(LANES):
                    n = (start + lane) // stride % branches
                    work[length * FLOATS + lane] = weights[level, n, 0].real
                    work[length * FLOATS + LANES + lane] = weights[level, n, 0].imag
                    work[factor * FLOATS + lane] = weights[level, n, 1].real
                    work[factor * FLOATS + LANES + lane] = weights[level, n, 1].imag
                stride *= branches
            else:
                store(work, length, spread(weights[level, branch[level], 0]))
                store(work, factor, spread(weights[level, branch[level], 1]))
            store(
                work, factor, plus_product(spread(0j), load(work, factor), load(work, factor - 1))
            )

            child = _entry(node, p + 2, 0, length)
            if c == 1 and branch[level] == 1:
                _flip(work, node, child, p, degree, length)
            else:
                repeats_follow = level + 1 < levels and copies[level + 1] > 1
                diagonals = p if repeats_follow else spectators
                _eliminate(
                    work, node, child, p, degree, length, c > 1, general, first_row, diagonals
                )
            if level + 1 < levels:
                level, node, degree = level + 1, child, degree + copies[level + 1]
                continue
            _add_leaf(work, child, degree, length, factor, sums, len(totals), general)
            while level >= shared and branch[level] == copies[level]:
                branch[level] = 0
                degree -= copies[level]
                level -= 1
                node -= _entry(0, len(table) - 2 * level, 0, length)
            if level < shared:
                break
            branch[level] += 1

    for m in range(len(totals)):
        totals[m] = sum_of_lanes(load(work, sums + 2 * m))
        size = sum_of_lanes(load(work, sums + 2 * m + 1))
        sizes[m] = size.real + size.imag
