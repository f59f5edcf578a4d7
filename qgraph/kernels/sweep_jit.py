"""Interpret a straight-line program of complex operations, on blocks of points that stay in cache.

A row of `code` is (operation, target, operand, operand), and `tape.arithmetic` has the numpy
version of each operation. Real and imaginary parts are in separate arrays so that the loops
vectorise: `ar` and `ai` are those of operand a, and `tr` and `ti` those of the target. Conditions
in the loops use `|`, which needs no branch.
"""

import math

import numpy as np
from numpy import ndarray

from .jit import kernel

BLOCK = 128
ADD, MUL, LOOP, PEAK, PHASOR = range(5)  # as `symbolic.tape.program` numbers them

# π/2 in three parts, the first two with trailing zeros, so that n·part is exact for |n| < 2^20.
_QUARTER_TURN_HIGH = 1.57079632673412561417
_QUARTER_TURN_MIDDLE = 6.07710050630396597660e-11
_QUARTER_TURN_LOW = 2.02226624879595063154e-21
_LARGEST_ANGLE = 1e6

# Taylor coefficients of sin(x)/x and cos(x) in x², highest first.
_TERMS = 9
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(_TERMS)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(_TERMS)))


@kernel
def _phasors(ar: ndarray, ai: ndarray, tr: ndarray, ti: ndarray) -> None:
    """t = e^{i·a}.

    The library's sine is not vectorised, so moderate real angles use Taylor series on ±π/4.
    """
    awkward = 0  # a count of the angles that are large, complex or NaN
    for i in range(BLOCK):
        awkward += (not abs(ar[i]) < _LARGEST_ANGLE) | (ai[i] != 0)
    if awkward > 0:
        for i in range(BLOCK):
            size = math.exp(-ai[i])
            tr[i], ti[i] = size * math.cos(ar[i]), size * math.sin(ar[i])
        return
    for i in range(BLOCK):
        quarters = np.rint(ar[i] * (2 / math.pi))
        x = ar[i] - quarters * _QUARTER_TURN_HIGH
        x -= quarters * _QUARTER_TURN_MIDDLE
        x -= quarters * _QUARTER_TURN_LOW
        sine, cosine = 0.0, 0.0
        for n in range(_TERMS):
            sine = sine * (x * x) + _SINE[n]
            cosine = cosine * (x * x) + _COSINE[n]
        sine *= x
        # Turn cos x + i·sin x by the quarters that were taken off.
        quadrant = quarters - 4 * np.floor(quarters / 4)
        swapped = (quadrant == 1) | (quadrant == 3)
        real_sign = -1.0 if (quadrant == 1) | (quadrant == 2) else 1.0
        imaginary_sign = -1.0 if quadrant >= 2 else 1.0
        tr[i] = (sine if swapped else cosine) * real_sign
        ti[i] = (cosine if swapped else sine) * imaginary_sign


@kernel
def sweep(
    code: ndarray,
    fixed: ndarray,
    live: int,
    inputs: ndarray,
    swept: ndarray,
    results: ndarray,
    out: ndarray,
) -> None:
    """Fill out[n, point] with the final value of register results[n].

    Registers below `live` hold a block of points, and the others are the numbers in `fixed`.
    Register inputs[n] starts as swept[n, point]. Every step has an operand that varies.
    """
    # One spare row, in which a fixed operand is repeated to fill a block.
    re, im = np.zeros((live + 1, BLOCK)), np.zeros((live + 1, BLOCK))
    points = out.shape[1]
    for start in range(0, points, BLOCK):
        size = min(BLOCK, points - start)
        for n in range(len(inputs)):
            for i in range(BLOCK):
                value = swept[n, start + min(i, size - 1)]  # the last point pads a short block
                re[inputs[n], i], im[inputs[n], i] = value.real, value.imag

        for n in range(len(code)):
            operation, target, a, b = code[n, 0], code[n, 1], code[n, 2], code[n, 3]
            tr, ti = re[target], im[target]
            if operation == MUL and max(a, b) >= live:  # the commonest step needs no spare row
                number = fixed[max(a, b)]
                ar, ai = re[min(a, b)], im[min(a, b)]
                for i in range(BLOCK):
                    tr[i], ti[i] = (
                        ar[i] * number.real - ai[i] * number.imag,
                        ar[i] * number.imag + ai[i] * number.real,
                    )
                continue
            reads_b = operation != LOOP and operation != PHASOR
            if a >= live or (b >= live and reads_b):
                number = fixed[max(a, b)]
                for i in range(BLOCK):
                    re[live, i], im[live, i] = number.real, number.imag
            ar, ai = re[min(a, live)], im[min(a, live)]
            br, bi = re[min(b, live)], im[min(b, live)]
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
                    is_nan = square != square
                    tr[i] = square if (square > ar[i]) | is_nan else ar[i]
                    ti[i] = 0.0
            else:
                _phasors(ar, ai, tr, ti)

        for n in range(len(results)):
            register = results[n]
            if register < live:
                for i in range(size):
                    out[n, start + i] = complex(re[register, i], im[register, i])
            else:
                for i in range(size):
                    out[n, start + i] = fixed[register]


@kernel
def once(code: ndarray, values: ndarray) -> None:
    """Run a program without phasors on single numbers, in place."""
    for n in range(len(code)):
        operation, target = code[n, 0], code[n, 1]
        a, b = values[code[n, 2]], values[code[n, 3]]
        if operation == ADD:
            values[target] = a + b
        elif operation == MUL:
            values[target] = a * b
        elif operation == LOOP:
            values[target] = 1 / (1 - a) if a != 1 else complex(np.nan, np.nan)
        else:
            values[target] = np.maximum(a.real, b.real**2 + b.imag**2)
