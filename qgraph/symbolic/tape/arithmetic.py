"""What each operation on a tape does, in numpy and in mpmath.

An operation is one of the few below or a row of `functions.FUNCTIONS`. Each takes two operands,
and those that need one ignore the second.

    add, sub, mul, div, pow    a + b, a − b, a·b, a/b, and the principal value of a^b
    loop                       1/(1 − a)
    peak                       max(a, |b|²): a running maximum, to notice a resonance
    phasor                     e^{ia}
    carrier                    e^{2πi·a/b}, right to rounding however large a/b is
    if, unless                 a where b is true (or false), and 0 elsewhere
    prepend                    the tuple (a, *b), for a function of several floats
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import TypeAlias, cast

import mpmath
import numpy as np

from ..functions import FUNCTIONS, MathFunction
from ..types import Numeric
from .tape import Binary, Operation, Value

_Precise: TypeAlias = Binary[mpmath.mpc]


def _binary(function: Callable[..., Value], arguments: int) -> Binary[Value]:
    return function if arguments == 2 else lambda value, _: function(value)


def _loop(weight: Numeric, _: Numeric) -> Numeric:
    return 1 / (1 - weight)


def _power(base: Numeric, exponent: Numeric) -> Numeric:
    """It is real where the base allows."""
    one_exponent = np.ndim(exponent) == 0
    if one_exponent and exponent.imag == 0 and exponent.real % 1 == 0:
        return base ** int(exponent.real)
    if np.iscomplexobj(base) or np.count_nonzero(base.real < 0):
        base = base + 0j
    if one_exponent and exponent == 0.5:
        return np.sqrt(base)
    return base**exponent


def _phasor(angle: Numeric, _: Numeric) -> Numeric:
    """A real exponential stays real over a sweep, and its roots are then ten times as fast."""
    if isinstance(angle, np.ndarray) and angle.dtype.kind == "c" and not angle.real.any():
        return np.exp(-angle.imag)
    return np.exp(1j * angle)


def _carrier(value: Numeric, period: Numeric) -> Numeric:
    remainder = np.fmod(value.real, period.real) + 1j * value.imag  # fmod is exact
    return np.exp(2j * np.pi * remainder / period)


def _prepend(first: Numeric, rest: Numeric) -> Numeric:
    return cast(Numeric, (first, *rest) if isinstance(rest, tuple) else (first, rest))


_RATIONAL: dict[str, Binary[Numeric]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "loop": _loop,
}

OPERATIONS: dict[str, Binary[Numeric]] = {
    **_RATIONAL,
    "pow": _power,
    "peak": lambda largest, value: np.maximum(largest.real, value.real**2 + value.imag**2),
    "phasor": _phasor,
    "carrier": _carrier,
    "if": lambda value, condition: np.where(condition, value, 0)[()],
    "unless": lambda value, condition: np.where(condition, 0, value)[()],
    "prepend": _prepend,
    **{
        name: _binary(row.numpy, row.arguments)
        for name, row in FUNCTIONS.items()
        if isinstance(row, MathFunction)
    },
}
"""On numpy's scalars and arrays."""


def function_of(operation: Operation) -> Binary[Numeric]:
    """The arithmetic of floats: the numpy function that carries out an operation."""
    return OPERATIONS[operation] if isinstance(operation, str) else _binary(operation, 1)


def multiprecision(context: mpmath.MPContext) -> Callable[[Operation], _Precise]:
    """The arithmetic of an mpmath context. Interpolated data has only the precision of floats."""
    basic: dict[str, _Precise] = {
        **_RATIONAL,
        "pow": context.power,
        "peak": lambda largest, value: max(largest.real, abs(value) ** 2),
        "phasor": lambda angle, _: context.expj(angle),
        "carrier": lambda value, period: context.expjpi(2 * value / period),
        "if": lambda value, condition: value if condition else context.zero,
        "unless": lambda value, condition: context.zero if condition else value,
    }

    def implementation(operation: Operation) -> _Precise:
        if not isinstance(operation, str):
            return lambda value, _: context.convert(complex(operation(complex(value))))
        if operation in basic:
            return basic[operation]
        row = FUNCTIONS[operation]
        assert isinstance(row, MathFunction)  # the others never reach a tape
        if isinstance(row.mpmath, str):
            return _binary(getattr(context, row.mpmath), row.arguments)
        return _binary(partial(row.mpmath, context), row.arguments)

    return implementation
