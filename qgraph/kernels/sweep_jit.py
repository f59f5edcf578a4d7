"""Interpret a straight-line program of complex operations on blocks of sweep points that stay in cache."""

import math

import numpy as np
from numpy import ndarray

from .jit import kernel

BLOCK = 128
ADD, MUL, LOOP, PEAK, PHASOR = range(5)

# π/2 in three parts, the first two with trailing zeros, so that n·part is exact for |n| < 2^20.
_QUARTER_TURN = np.array(
    [1.57079632673412561417, 6.07710050630396597660e-11, 2.02226624879595063154e-21]
)
_LARGEST_ANGLE = 1e6
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))


@kernel
def _phasors(ar: ndarray, ai: ndarray, re: ndarray, im: ndarray) -> None:
    """e^{i·angle}. The library's sine is not vectorised, so moderate real angles use Taylor series on ±π/4."""
    awkward = 0
    for i in range(BLOCK):
        awkward += (not abs(ar[i]) < _LARGEST_ANGLE) | (ai[i] != 0)
    if awkward:
        for i in range(BLOCK):
            size = math.exp(-ai[i])
            re[i], im[i] = size * math.cos(ar[i]), size * math.sin(ar[i])
        return
    for i in range(BLOCK):
        turns = np.rint(ar[i] * (2 / math.pi))
        x = ((ar[i] - turns * _QUARTER_TURN[0]) - turns * _QUARTER_TURN[1]) - turns * _QUARTER_TURN[
            2
        ]
        sine, cosine = 0.0, 0.0
        for n in range(9):
            sine, cosine = sine * (x * x) + _SINE[n], cosine * (x * x) + _COSINE[n]
        sine *= x
        quadrant = turns - 4 * np.floor(turns / 4)
        odd = (quadrant == 1) | (quadrant == 3)
        re[i] = (sine if odd else cosine) * (-1.0 if (quadrant == 1) | (quadrant == 2) else 1.0)
        im[i] = (cosine if odd else sine) * (-1.0 if quadrant >= 2 else 1.0)


@kernel
def sweep(
    code: ndarray,
    fixed: ndarray,
    live: int,
    places: ndarray,
    swept: ndarray,
    results: ndarray,
    out: ndarray,
) -> None:
    """Registers below `live` hold a block of points; the others are the numbers in `fixed`."""
    re, im = np.zeros((live + 1, BLOCK)), np.zeros((live + 1, BLOCK))
    for start in range(0, out.shape[1], BLOCK):
        size = min(BLOCK, out.shape[1] - start)
        for n in range(len(places)):
            for i in range(BLOCK):
                value = swept[n, start + min(i, size - 1)]
                re[places[n], i], im[places[n], i] = value.real, value.imag
        for n in range(len(code)):
            operation, target, a, b = code[n, 0], code[n, 1], code[n, 2], code[n, 3]
            tr, ti = re[target], im[target]
            if operation == MUL and max(a, b) >= live:
                number, ar, ai = fixed[max(a, b)], re[min(a, b)], im[min(a, b)]
                for i in range(BLOCK):
                    tr[i], ti[i] = (
                        ar[i] * number.real - ai[i] * number.imag,
                        ar[i] * number.imag + ai[i] * number.real,
                    )
                continue
            if a >= live or (b >= live and operation != LOOP and operation != PHASOR):
                number = fixed[max(a, b)]
                for i in range(BLOCK):
                    re[live, i], im[live, i] = number.real, number.imag
            ar, ai, br, bi = re[min(a, live)], im[min(a, live)], re[min(b, live)], im[min(b, live)]
            if operation == MUL:
                for i in range(BLOCK):
                    tr[i], ti[i] = ar[i] * br[i] - ai[i] * bi[i], ar[i] * bi[i] + ai[i] * br[i]
            elif operation == ADD:
                for i in range(BLOCK):
                    tr[i], ti[i] = ar[i] + br[i], ai[i] + bi[i]
            elif operation == LOOP:
                for i in range(BLOCK):
                    gap = 1 - ar[i]
                    scale = 1 / (gap * gap + ai[i] * ai[i])
                    tr[i], ti[i] = gap * scale, ai[i] * scale
            elif operation == PEAK:
                for i in range(BLOCK):
                    square = br[i] * br[i] + bi[i] * bi[i]
                    tr[i], ti[i] = square if (square > ar[i]) | (square != square) else ar[i], 0.0
            else:
                _phasors(ar, ai, tr, ti)
        for n in range(len(results)):
            register = results[n]
            for i in range(size):
                out[n, start + i] = (
                    complex(re[register, i], im[register, i])
                    if register < live
                    else fixed[register]
                )


@kernel
def once(code: ndarray, values: ndarray) -> None:
    """The same on single numbers, in place, for a program without phasors."""
    for n in range(len(code)):
        operation, target, a, b = code[n, 0], code[n, 1], values[code[n, 2]], values[code[n, 3]]
        if operation == ADD:
            values[target] = a + b
        elif operation == MUL:
            values[target] = a * b
        elif operation == LOOP:
            values[target] = 1 / (1 - a) if a != 1 else complex(np.nan, np.nan)
        else:
            values[target] = np.maximum(a.real, b.real**2 + b.imag**2)
