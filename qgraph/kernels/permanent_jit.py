"""Glynn's formula for permanents, and the minors that the sampler needs.

D. G. Glynn, "The permanent of a square matrix"; P. Clifford and R. Clifford, "The classical
complexity of boson sampling" and "Faster classical boson sampling".

The sum runs over a sign for each row. Signs of the first rows are laid out as independent lanes,
with real and imaginary parts in separate arrays, so that the inner loops vectorise. The other signs
advance in an outer loop. The signed sum of column j is then (re + i·im)[j, lane] + outer[j].

In the inner loops, a pair such as `ar, ai` is the real and imaginary part of one number a.
"""

import numpy as np
from numpy import ndarray

from .jit import kernel

LANES = 128  # with 64, starting each inner loop costs more than the smaller arrays save
_VECTOR = 8  # lanes that the processor takes at a time
_STEPS_BETWEEN_FRESH_SUMS = 64


@kernel
def _free_copies(copies: ndarray, row: int) -> int:
    """The copies of a row whose signs are summed over. One copy of row 0 keeps its sign."""
    return copies[row] - 1 if row == 0 else copies[row]


@kernel
def _fill_lanes(
    rows: ndarray, copies: ndarray, re: ndarray, im: ndarray, weight: ndarray
) -> tuple[int, int]:
    """Fill the lanes with signed sums of as many rows as fit. Returns (rows used, lanes used).

    A row that occurs c times needs c + 1 sums with binomial weights, not 2^c.
    """
    columns = re.shape[0]
    for j in range(columns):
        re[j, 0], im[j, 0] = rows[0, j].real, rows[0, j].imag
    weight[0] = 1.0
    used = 0
    lanes = 1
    while used < len(rows):
        free = _free_copies(copies, used)
        if lanes * (free + 1) > LANES:
            break
        binomial = -1.0 if free % 2 else 1.0  # (−1)^flipped·C(free, flipped)
        # Downwards: the lanes of flipped = 0 are the source, so they change last.
        for flipped in range(free, -1, -1):
            for j in range(columns):
                shift = (free - 2 * flipped) * rows[used, j]
                for lane in range(lanes):
                    re[j, flipped * lanes + lane] = re[j, lane] + shift.real
                    im[j, flipped * lanes + lane] = im[j, lane] + shift.imag
            for lane in range(lanes):
                weight[flipped * lanes + lane] = weight[lane] * binomial
            binomial *= -flipped / (free - flipped + 1)
        used += 1
        lanes *= free + 1
    return used, lanes


@kernel
def partial_sum(matrix: ndarray, first: int, last: int) -> complex:
    """The terms of Glynn's sum whose outer signs are the Gray codes of first … last − 1.

    From one Gray code to the next a single sign changes. The matrix needs 8 rows or more.
    """
    n = len(matrix)
    padded = n + n % 2  # columns are taken in pairs, and an odd one out with a column of ones
    re, im = np.ones((padded, LANES)), np.zeros((padded, LANES))
    weight = np.empty(LANES)
    used, _ = _fill_lanes(matrix, np.ones(n, np.int64), re[:n], im[:n], weight)
    outer = np.zeros(padded, np.complex128)
    product_re, product_im = np.empty(LANES), np.empty(LANES)
    sum_re, sum_im = np.zeros(LANES), np.zeros(LANES)
    for step in range(first, last):
        gray = step ^ (step >> 1)  # a set bit is a minus sign
        if step == first or step % _STEPS_BETWEEN_FRESH_SUMS == 0:  # so rounding does not build up
            for j in range(n):
                outer[j] = 0
            for i in range(used, n):
                sign = -1.0 if (gray >> (i - used)) & 1 else 1.0
                for j in range(n):
                    outer[j] += sign * matrix[i, j]
        else:
            bit = 0  # the sign that changes is at the lowest set bit of the step
            while not (step >> bit) & 1:
                bit += 1
            change = -2.0 if (gray >> bit) & 1 else 2.0
            for j in range(n):
                outer[j] += change * matrix[used + bit, j]

        for lane in range(LANES):
            product_re[lane], product_im[lane] = weight[lane], 0.0
        for j in range(0, padded, 2):
            u, v = outer[j], outer[j + 1]
            for lane in range(LANES):
                ar, ai = re[j, lane] + u.real, im[j, lane] + u.imag
                br, bi = re[j + 1, lane] + v.real, im[j + 1, lane] + v.imag
                cr, ci = ar * br - ai * bi, ar * bi + ai * br
                pr, pi = product_re[lane], product_im[lane]
                product_re[lane], product_im[lane] = pr * cr - pi * ci, pr * ci + pi * cr

        parity = -1.0 if step & 1 else 1.0
        for lane in range(LANES):
            sum_re[lane] += parity * product_re[lane]
            sum_im[lane] += parity * product_im[lane]
    return complex(sum_re.sum(), sum_im.sum())


@kernel
def minors(rows: ndarray, copies: ndarray, first: int, last: int) -> ndarray:
    """Up to a common factor, the permanents left by deleting each column of a (k − 1) × k matrix.

    The matrix is given by its distinct rows and their numbers of copies. Only the outer patterns
    first … last − 1 are summed, and `last` may lie past the end.

    The product over all columns but j is (those before j) × (those after j). One pass up the
    columns and one down thus give all k minors.
    """
    count, k = rows.shape
    re, im = np.zeros((k, LANES)), np.zeros((k, LANES))
    weight = np.zeros(LANES)
    used, lanes = _fill_lanes(rows, copies, re, im, weight)
    lanes = min(LANES, (lanes + _VECTOR - 1) // _VECTOR * _VECTOR)  # spare lanes have no weight
    patterns = 1
    for i in range(used, count):
        patterns *= _free_copies(copies, i) + 1
    before_re, before_im = np.empty((k + 1, LANES)), np.empty((k + 1, LANES))
    after_re, after_im = np.empty(LANES), np.empty(LANES)
    sum_re, sum_im = np.zeros((k, LANES)), np.zeros((k, LANES))
    outer = np.empty(k, np.complex128)
    for pattern in range(first, min(last, patterns)):
        # Each digit of the pattern, in a mixed radix, counts the minus signs among a row's copies.
        for j in range(k):
            outer[j] = 0
        digits = pattern
        binomial = 1.0
        for i in range(used, count):
            free = _free_copies(copies, i)
            flipped = digits % (free + 1)
            digits //= free + 1
            for f in range(flipped):
                binomial *= (f - free) / (f + 1)
            for j in range(k):
                outer[j] += (free - 2.0 * flipped) * rows[i, j]

        for lane in range(lanes):
            before_re[0, lane], before_im[0, lane] = binomial * weight[lane], 0.0
            after_re[lane], after_im[lane] = 1.0, 0.0
        for j in range(k - 1):  # before[j + 1] = before[j] × column j
            u = outer[j]
            column_re, column_im = re[j], im[j]
            xr, xi = before_re[j], before_im[j]
            yr, yi = before_re[j + 1], before_im[j + 1]
            for lane in range(lanes):
                ar, ai = column_re[lane] + u.real, column_im[lane] + u.imag
                yr[lane], yi[lane] = xr[lane] * ar - xi[lane] * ai, xr[lane] * ai + xi[lane] * ar
        for j in range(k - 1, -1, -1):  # sum[j] += before[j] × after, then after ×= column j
            u = outer[j]
            column_re, column_im = re[j], im[j]
            xr, xi = before_re[j], before_im[j]
            yr, yi = sum_re[j], sum_im[j]
            for lane in range(lanes):
                br, bi = after_re[lane], after_im[lane]
                ar, ai = column_re[lane] + u.real, column_im[lane] + u.imag
                yr[lane] += xr[lane] * br - xi[lane] * bi
                yi[lane] += xr[lane] * bi + xi[lane] * br
                after_re[lane], after_im[lane] = br * ar - bi * ai, br * ai + bi * ar

    result = np.zeros(k, np.complex128)
    for j in range(k):
        for lane in range(lanes):
            result[j] += complex(sum_re[j, lane], sum_im[j, lane])
    return result
