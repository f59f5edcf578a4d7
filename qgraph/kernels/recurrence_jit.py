"""A long linear recurrence with a sparse matrix, rescaled since its terms would overflow floats."""

import math

import numpy as np
from numpy import ndarray

from .jit import kernel


@kernel
def iterate(
    starts: ndarray,
    columns: ndarray,
    entries: ndarray,
    divided: int,
    state: ndarray,
    twos: int,
    logarithm: complex,
    first: int,
    out: ndarray,
) -> int:
    """Step the state from degree `first`, once for each row of `out`, and return the new `twos`.

    The matrix is in CSR format. Its square part gives the next state, whose first `divided`
    entries are then divided by twice the degree; the rows below give what is written to `out`.
    The true state is `state`·2^twos·e^logarithm.
    """
    size = len(state)
    following = np.empty(len(starts) - 1, dtype=np.complex128)
    half = np.exp((logarithm + twos * math.log(2)) / 2)
    for step in range(len(out)):
        for row in range(len(following)):
            total = 0j
            for place in range(starts[row], starts[row + 1]):
                total += entries[place] * state[columns[place]]
            following[row] = total
        for n in range(out.shape[1]):
            out[step, n] = following[size + n] * half * half
        share, largest = 0.5 / (first + step + 1), 0.0
        for n in range(size):
            state[n] = following[n] * share if n < divided else following[n]
            largest = max(largest, abs(state[n].real) + abs(state[n].imag))
        if largest > 1e30 or 1e-300 < largest < 1e-30:
            exponent = math.frexp(largest)[1]
            state *= math.ldexp(1.0, -exponent)
            twos += exponent
            half = np.exp((logarithm + twos * math.log(2)) / 2)
    return twos
