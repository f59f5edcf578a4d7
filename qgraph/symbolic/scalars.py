"""Scalars of two kinds: floats (Python's float and complex), and exact or symbolic values (sympy).

The functions that take `what` check a user's input, and `what` is the subject of their refusal,
such as "The reflectivity". The others do arithmetic that keeps a scalar's kind.
"""

import cmath
import math
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from .marks import is_plain_product, product
from .parse import parse
from .precision import working_in
from .trees import atoms_in, object_array, symbols_in
from .types import Scalar

if TYPE_CHECKING:  # type checkers bring this module with them
    from typing_extensions import TypeIs

_NOT_FINITE = frozenset({sp.nan, sp.zoo, sp.oo, -sp.oo})
_WORKING_DIGITS = 25  # to evaluate an expression, before rounding to a float


def is_float(value: object) -> "TypeIs[float | complex]":
    """Whether a scalar is of the floating-point kind, real or complex."""
    return isinstance(value, float | complex)


def as_scalar(value: object, what: str) -> Scalar:
    """A user's number, expression or text as a finite scalar. Integers and fractions stay exact."""
    if type(value) is int:
        return sp.Integer(value)
    if type(value) is str:
        value = parse(value)
    if isinstance(value, sp.Symbol) and value.is_commutative:
        return value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
        if isinstance(value, np.inexact):  # extended precision, for which Python has no type
            value = complex(value)
    if isinstance(value, float | complex):
        if not cmath.isfinite(value):
            raise QGraphError(f"{what} must be finite, received {value}.")
        return value if value.imag else value.real
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return sp.Rational(value)
    if isinstance(value, str):
        value = parse(value)
    if isinstance(value, sp.Expr) and not value.is_Matrix and value.is_commutative:
        return _expression_as_scalar(value, what)
    message = f"{what} must be a number or an expression, received {brief(value)}."
    if np.iterable(value):
        message += " To sweep it, make it a symbol, and give that the array in the values."
    raise QGraphError(message)


def _expression_as_scalar(expression: sp.Expr, what: str) -> Scalar:
    """An expression with a float in it and no symbol becomes a float."""
    leaves = atoms_in([expression])
    if leaves & _NOT_FINITE:
        raise QGraphError(f"{what} must be finite, received {brief(expression)}.")
    if any(leaf.is_Float for leaf in leaves) and not any(leaf.is_Symbol for leaf in leaves):
        return as_scalar(to_complex(expression), what)
    return expression


def whole_number(value: object, what: str, least: int = 0) -> int:
    """An integer that is `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise QGraphError(
            f"{what} must be a whole number, {least} or more, received {brief(value)}."
        )
    return int(value)


def real_number(value: object, what: str) -> float:
    """One real number, as a float."""
    return float(real_array(as_scalar(value, what), what))


def real_array(value: object, what: str) -> np.ndarray:
    """A real number as an array with no axes, or an array of them for a sweep."""
    numbers: np.ndarray | Scalar
    if np.iterable(value) and not isinstance(value, str):
        numbers = number_array(value, what)
    else:
        numbers = as_scalar(value, what)
    if symbols_in([numbers]):
        raise QGraphError(
            f"{what} must be a number, received {brief(value)}. Give its symbols values."
        )
    array = np.asarray(numbers, dtype=complex)
    if np.any(array.imag):
        raise QGraphError(f"{what} must be real, received {brief(value)}.")
    return array.real


def number_array(value: object, what: str) -> np.ndarray:
    """A new, finite array of floats, or of complex numbers if some entry is not real."""
    array = _float_or_complex_array(value)
    if array is None:
        raise QGraphError(
            f"{what} must be a rectangular array of numbers, received {brief(value)}."
        )
    if array.size == 0 and array.shape != (0, 0):  # the empty matrix has a permanent
        raise QGraphError(f"{what} must hold at least one number, received shape {array.shape}.")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise QGraphError(f"{what} must be finite, received {array[index]} at index {index}.")
    if array.dtype == complex and not array.imag.any():
        return array.real
    return array


def _float_or_complex_array(value: object) -> np.ndarray | None:
    """None for rows of unequal length, and for entries such as text, truth values or symbols."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf":  # integers, unsigned integers, floats
            return array.astype(float)
        if array.dtype.kind in "cO":  # complex numbers, objects
            return array.astype(complex)
    except (TypeError, ValueError):
        return None
    return None


def scalar_array(values: object, what: str) -> np.ndarray:
    """A new array of one kind: complex if there is a float and no symbol, else sympy objects."""
    if type(values) is np.ndarray and _is_finite_complex(values):  # the usual case, done quickly
        return values.copy()
    if isinstance(values, sp.MatrixBase):
        values = np.array(values.tolist(), dtype=object).reshape(values.shape)
    elif hasattr(values, "__array__") and np.asarray(values).dtype != object:
        return np.asarray(number_array(values, what), dtype=complex)
    array = _rectangular(values)
    if array is None:
        raise QGraphError(
            f"{what} must be rectangular, received rows of unequal length: {brief(values)}."
        )
    entries = [as_scalar(entry, f"{what}: each entry") for entry in array.flat]
    if any(map(is_float, entries)) and not symbols_in(entries):
        numbers = [to_complex(entry) for entry in entries]
        return np.array(numbers, dtype=complex).reshape(array.shape)
    return object_array(map(sp.sympify, entries), array.shape)


def _is_finite_complex(array: np.ndarray) -> bool:
    return array.dtype == complex and array.size > 0 and bool(np.isfinite(array).all())


def _rectangular(values: object) -> np.ndarray | None:
    """Nested lists as an array of objects. None if their lengths differ."""
    try:
        array = np.array(values, dtype=object)
    except ValueError:
        return None
    if any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        return None
    return array


def to_complex(value: Scalar) -> complex:
    """The numeric value of a scalar. One with symbols is refused."""
    if isinstance(value, sp.Float):  # sympy would first look for its imaginary part
        return complex(float(value))
    return _evaluate(value) if isinstance(value, sp.Basic) else complex(value)


@lru_cache(maxsize=4096)
def _evaluate(expression: sp.Expr) -> complex:
    try:
        return complex(expression if expression.is_Number else expression.evalf(_WORKING_DIGITS))
    except TypeError:
        raise QGraphError(
            f"{brief(expression)} has no numeric value. Give each symbol in it a value."
        ) from None


def sqrt(value: Scalar) -> Scalar:
    """The root of a power fraction, which rounding may have left just below zero."""
    if isinstance(value, float):
        return math.sqrt(max(value, 0.0))
    return sp.sqrt(value)


def phasor(angle: Scalar) -> Scalar:
    """e^{i·angle}."""
    if is_float(angle):
        return cmath.exp(1j * angle)
    exponent = product(sp.I, angle)
    return sp.exp(exponent, evaluate=not is_plain_product(exponent))


def times(first: Scalar, second: Scalar) -> Scalar:
    """first·second, for the weights of which a large setup has thousands."""
    if isinstance(first, sp.Basic) or isinstance(second, sp.Basic):
        return product(first, second)
    return first * second


def times_i(value: Scalar) -> Scalar:
    """i·value."""
    return 1j * value if is_float(value) else sp.I * value


def cos(angle: Scalar) -> Scalar:
    return math.cos(angle) if isinstance(angle, float) else sp.cos(angle)


def sin(angle: Scalar) -> Scalar:
    return math.sin(angle) if isinstance(angle, float) else sp.sin(angle)


def bessel(order: int, argument: Scalar) -> Scalar:
    """Jₙ(argument)."""
    if not isinstance(argument, float):
        return sp.besselj(order, argument)
    return _bessel_of_float(order, argument)


@lru_cache(maxsize=1024)
def _bessel_of_float(order: int, argument: float) -> float:
    """By mpmath, which sympy has loaded. Importing scipy takes longer than most jobs."""
    return float(working_in(20).besselj(order, argument))
