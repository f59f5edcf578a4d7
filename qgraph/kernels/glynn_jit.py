"""Glynn's formula for permanents, and the sampler built on it.

D. G. Glynn, "The permanent of a square matrix"; P. Clifford and R. Clifford, "The classical complexity of boson
sampling" and "Faster classical boson sampling".

The sum runs over a sign for each row. Signs of the first rows are laid out as independent lanes, with real and
imaginary parts apart, so that the inner loops vectorise; the other signs advance in an outer loop.
"""

import numpy as np
from numpy import ndarray

from .jit import kernel

LANES = 128  # with 64, starting each inner loop costs more than the smaller arrays save


@kernel
def _lanes(
    rows: ndarray, copies: ndarray, count: int, re: ndarray, im: ndarray, weight: ndarray
) -> tuple[int, int]:
    """Fill the lanes with signed sums of the first of `count` rows. Returns (rows used, lanes used).

    A row that occurs c times needs c + 1 sums with binomial weights, not 2^c. One copy of row 0 keeps its sign.
    """
    columns = re.shape[0]
    for j in range(columns):
        re[j, 0], im[j, 0] = rows[0, j].real, rows[0, j].imag
    weight[0] = 1.0
    used, lanes = 0, 1
    while used < count:
        free = copies[used] - (used == 0)
        if lanes * (free + 1) > LANES:
            break
        binomial = -1.0 if free % 2 else 1.0
        for flipped in range(
            free, -1, -1
        ):  # the lanes of flipped = 0 are the source, so they change last
            for j in range(columns):
                shift = (free - 2 * flipped) * rows[used, j]
                for lane in range(lanes):
                    re[j, flipped * lanes + lane] = re[j, lane] + shift.real
                    im[j, flipped * lanes + lane] = im[j, lane] + shift.imag
            for lane in range(lanes):
                weight[flipped * lanes + lane] = weight[lane] * binomial
            binomial *= -flipped / (free - flipped + 1)
        used, lanes = used + 1, lanes * (free + 1)
    return used, lanes


@kernel
def partial_sum(matrix: ndarray, first: int, last: int) -> complex:
    """The terms of Glynn's sum whose outer signs are the Gray codes of first … last − 1. Needs 8 rows or more."""
    n = len(matrix)
    padded = (
        n + n % 2
    )  # columns are taken in pairs; the odd one out is paired with a column of ones
    re, im, weight = np.ones((padded, LANES)), np.zeros((padded, LANES)), np.empty(LANES)
    used, _ = _lanes(matrix, np.ones(n, np.int64), n, re[:n], im[:n], weight)
    outer = np.zeros(padded, np.complex128)
    pr, pi = np.empty(LANES), np.empty(LANES)
    sum_re, sum_im = np.zeros(LANES), np.zeros(LANES)
    for step in range(first, last):
        code = step ^ (step >> 1)
        if step == first or step % 64 == 0:  # summed afresh, so that rounding does not build up
            for j in range(n):
                outer[j] = 0
            for i in range(used, n):
                sign = 1.0 - 2.0 * ((code >> (i - used)) & 1)
                for j in range(n):
                    outer[j] += sign * matrix[i, j]
        else:
            bit = 0
            while not (step >> bit) & 1:
                bit += 1
            sign = 2.0 - 4.0 * ((code >> bit) & 1)
            for j in range(n):
                outer[j] += sign * matrix[used + bit, j]
        for lane in range(LANES):
            pr[lane], pi[lane] = weight[lane], 0.0
        for j in range(0, padded, 2):
            u, v = outer[j], outer[j + 1]
            for lane in range(LANES):
                ar, ai = re[j, lane] + u.real, im[j, lane] + u.imag
                br, bi = re[j + 1, lane] + v.real, im[j + 1, lane] + v.imag
                cr, ci = ar * br - ai * bi, ar * bi + ai * br
                pr[lane], pi[lane] = pr[lane] * cr - pi[lane] * ci, pr[lane] * ci + pi[lane] * cr
        parity = 1.0 - 2.0 * (step & 1)
        for lane in range(LANES):
            sum_re[lane] += parity * pr[lane]
            sum_im[lane] += parity * pi[lane]
    return complex(sum_re.sum(), sum_im.sum())


@kernel
def minors(rows: ndarray, copies: ndarray, first: int, last: int) -> ndarray:
    """Up to a common factor, the permanents left by striking each column of a (k − 1) × k matrix.

    The matrix is given by its distinct rows and their numbers of copies. Only the outer sign patterns
    first … last − 1 are summed; `last` may lie past the end.
    """
    count, k = rows.shape
    re, im, weight = np.zeros((k, LANES)), np.zeros((k, LANES)), np.zeros(LANES)
    used, lanes = _lanes(rows, copies, count, re, im, weight)
    lanes = min(LANES, (lanes + 7) // 8 * 8)
    patterns = 1
    for i in range(used, count):
        patterns *= copies[i] + 1 - (i == 0)
    before_re, before_im = np.empty((k + 1, LANES)), np.empty((k + 1, LANES))
    sum_re, sum_im = np.zeros((k, LANES)), np.zeros((k, LANES))
    after_re, after_im = np.empty(LANES), np.empty(LANES)
    outer = np.empty(k, np.complex128)
    for pattern in range(first, min(last, patterns)):
        for j in range(k):
            outer[j] = 0
        digits, binomial = pattern, 1.0
        for i in range(used, count):
            free = copies[i] - (i == 0)
            flipped, digits = digits % (free + 1), digits // (free + 1)
            for f in range(flipped):
                binomial *= (f - free) / (f + 1)
            for j in range(k):
                outer[j] += (free - 2.0 * flipped) * rows[i, j]
        for lane in range(lanes):
            before_re[0, lane], before_im[0, lane] = binomial * weight[lane], 0.0
            after_re[lane], after_im[lane] = 1.0, 0.0
        for j in range(k - 1):
            u = outer[j]
            xr, xi, yr, yi, cr, ci = (
                before_re[j],
                before_im[j],
                before_re[j + 1],
                before_im[j + 1],
                re[j],
                im[j],
            )
            for lane in range(lanes):
                ar, ai = cr[lane] + u.real, ci[lane] + u.imag
                yr[lane], yi[lane] = xr[lane] * ar - xi[lane] * ai, xr[lane] * ai + xi[lane] * ar
        for j in range(k - 1, -1, -1):
            u = outer[j]
            xr, xi, yr, yi, cr, ci = before_re[j], before_im[j], sum_re[j], sum_im[j], re[j], im[j]
            for lane in range(lanes):
                br, bi = after_re[lane], after_im[lane]
                ar, ai = cr[lane] + u.real, ci[lane] + u.imag
                yr[lane] += xr[lane] * br - xi[lane] * bi
                yi[lane] += xr[lane] * bi + xi[lane] * br
                after_re[lane], after_im[lane] = br * ar - bi * ai, br * ai + bi * ar
    result = np.zeros(k, np.complex128)
    for j in range(k):
        for lane in range(lanes):
            result[j] += complex(sum_re[j, lane], sum_im[j, lane])
    return result
