"""What each operation on a tape does with numpy's numbers and arrays.

Each takes two operands, and those that need one ignore the second.
"""

import operator
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..types import Numeric
from .tape import Operation

Binary: TypeAlias = Callable[[Numeric, Numeric], Numeric]


def _loop(weight: Numeric, _: Numeric) -> Numeric:
    return 1 / (1 - weight)


def _peak(largest: Numeric, value: Numeric) -> Numeric:
    """The larger of `largest` and |value|²: a running maximum, to notice a resonance."""
    return np.maximum(largest.real, value.real**2 + value.imag**2)


def _phasor(angle: Numeric, _: Numeric) -> Numeric:
    return np.exp(1j * angle)


def _power(base: Numeric, exponent: Numeric) -> Numeric:
    """The principal value, which is real where the base allows."""
    one_exponent = np.ndim(exponent) == 0
    if one_exponent and exponent.imag == 0 and exponent.real % 1 == 0:
        return base ** int(exponent.real)
    if np.iscomplexobj(base) or np.count_nonzero(base.real < 0):
        base = base + 0j
    if one_exponent and exponent == 0.5:
        return np.sqrt(base)
    return base**exponent


def _carrier(length: Numeric, wavelength: Numeric) -> Numeric:
    """e^{2πi·length/wavelength}."""
    # fmod is exact, so the phase is right to rounding however many wavelengths fit in the length.
    remainder = np.fmod(length.real, wavelength.real) + 1j * length.imag
    return np.exp(2j * np.pi * remainder / wavelength)


def _bessel(order: Numeric, argument: Numeric) -> Numeric:
    from scipy.special import jv

    return jv(np.real(order), argument)


def _on_complex(function: Callable[[Numeric], Numeric]) -> Binary:
    """A function of one operand, made complex so that log(−1) or asin(2) has a value."""
    return lambda value, _: function(value + 0j)


# By the names of sympy's classes.
_FUNCTIONS: dict[str, Callable[[Numeric], Numeric]] = {
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "conjugate": np.conjugate,
    "sign": np.sign,
    "Abs": np.abs,
    "re": np.real,
    "im": np.imag,
    "arg": np.angle,
}

OPERATIONS: dict[str, Binary] = {
    "add": operator.add,
    "mul": operator.mul,
    "loop": _loop,
    "peak": _peak,
    "phasor": _phasor,
    "pow": _power,
    "carrier": _carrier,
    "besselj": _bessel,
    **{name: _on_complex(function) for name, function in _FUNCTIONS.items()},
}


def function_of(operation: Operation) -> Binary:
    """The function that carries out an operation."""
    if isinstance(operation, str):
        return OPERATIONS[operation]
    return lambda value, _: operation(value)
