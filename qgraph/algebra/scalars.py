"""Scalars of two kinds: floats (Python's float and complex), and exact or symbolic values (sympy)."""

import cmath
import math
from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from .parse import parse
from .types import Scalar


def as_scalar(value: Any, what: str) -> Scalar:
    """A user's number, expression or text as a finite scalar. Integers and fractions stay exact."""
    if type(value) is int:
        return sp.Integer(value)
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if isinstance(value, float | complex):
        if not cmath.isfinite(value):
            raise QGraphError(f"{what} must be finite, received {value}.")
        return value if value.imag else value.real
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return sp.Rational(value)
    if isinstance(value, str):
        value = parse(value)
    if not isinstance(value, sp.Expr) or value.is_Matrix or not value.is_commutative:
        hint = (
            " To sweep it in a setup, make it a symbol and give response() the array."
            if np.iterable(value)
            else ""
        )
        raise QGraphError(
            f"{what} must be a number or an expression, received {brief(value)}.{hint}"
        )
    leaves = atoms_in([value])
    if leaves & {sp.nan, sp.zoo, sp.oo, -sp.oo}:
        raise QGraphError(f"{what} must be finite, received {brief(value)}.")
    if any(leaf.is_Float for leaf in leaves) and not any(leaf.is_Symbol for leaf in leaves):
        return as_scalar(to_complex(value), what)
    return value


def whole_number(value: Any, what: str, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise QGraphError(
            f"{what} must be a whole number, {least} or more, received {brief(value)}."
        )
    return int(value)


def real_array(value: Any, what: str) -> np.ndarray:
    """A real number, or an array of them for a sweep."""
    array = (
        number_array(value, what)
        if np.iterable(value) and not isinstance(value, str)
        else as_scalar(value, what)
    )
    if symbols_in([array]):
        raise QGraphError(
            f"{what} must be a number, received {brief(value)}. Give its symbols values."
        )
    array = np.asarray(array, dtype=complex)
    if np.any(array.imag):
        raise QGraphError(f"{what} must be real, received {brief(value)}.")
    return array.real


def real_number(value: Any, what: str) -> float:
    return float(real_array(as_scalar(value, what), what))


def number_array(value: Any, what: str) -> np.ndarray:
    """A finite array of floats or complex numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufcO":
            raise TypeError
        array = array.astype(float if array.dtype.kind in "iuf" else complex, copy=False)
    except (TypeError, ValueError):
        raise QGraphError(
            f"{what} must be a rectangular array of numbers, received {brief(value)}."
        ) from None
    if not array.size and array.shape != (0, 0):
        raise QGraphError(f"{what} must hold at least one number, received shape {array.shape}.")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise QGraphError(f"{what} must be finite, received {array[place]} at index {place}.")
    return array.real if array.dtype == complex and not array.imag.any() else array


def scalar_array(values: Any, what: str) -> np.ndarray:
    """An array of one kind: complex if there is a float and no symbol, else sympy objects."""
    if (
        type(values) is np.ndarray
        and values.dtype == complex
        and values.size
        and np.isfinite(values).all()
    ):
        return values.copy()
    if isinstance(values, sp.MatrixBase):
        values = np.array(values.tolist(), dtype=object).reshape(values.shape)
    elif hasattr(values, "__array__") and np.asarray(values).dtype != object:
        return np.array(number_array(values, what), dtype=complex)
    try:
        array = np.array(values, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        raise QGraphError(
            f"{what} must be rectangular, received rows of unequal length: {brief(values)}."
        )
    entries = [as_scalar(entry, f"{what}: each entry") for entry in array.flat]
    if any(map(is_float, entries)) and not symbols_in(entries):
        return np.array([to_complex(entry) for entry in entries], dtype=complex).reshape(
            array.shape
        )
    return object_array(map(sp.sympify, entries), array.shape)


def object_array(entries: Iterable[Any], shape: tuple[int, ...] = (-1,)) -> np.ndarray:
    return np.fromiter(entries, dtype=object).reshape(shape)


def is_float(value: Any) -> bool:
    return isinstance(value, float | complex)


def atoms_in(expressions: Iterable[Any]) -> set[Any]:
    """The leaves of some expressions. Shared parts are visited once: a nested closed form has many."""
    stack = [expression for expression in expressions if isinstance(expression, sp.Basic)]
    seen: set[int] = set()
    leaves = set()
    while stack:
        node = stack.pop()
        if not node.args:
            leaves.add(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack.extend(node.args)
    return leaves


def symbols_in(expressions: Iterable[Any]) -> set[Any]:
    trees = [e for e in expressions if isinstance(e, sp.Basic) and not e.is_Number]
    return {leaf for leaf in atoms_in(trees) if leaf.is_Symbol} if trees else set()


def to_complex(value: Scalar) -> complex:
    return _evaluate(value) if isinstance(value, sp.Basic) else complex(value)


@lru_cache(maxsize=4096)
def _evaluate(expression: Any) -> complex:
    try:
        return complex(expression if expression.is_Number else expression.evalf(25))
    except TypeError:
        raise QGraphError(
            f"{brief(expression)} has no numeric value. Give each symbol in it one."
        ) from None


def sqrt(value: Scalar) -> Scalar:
    """The root of a power fraction, which rounding may have left just below zero."""
    if isinstance(value, float):
        return math.sqrt(max(value, 0.0))
    return sp.sqrt(value)


def phasor(angle: Scalar) -> Scalar:
    if is_float(angle):
        return cmath.exp(1j * angle)
    # sympy takes a millisecond to find that it cannot simplify the exponential of a plain product.
    plain = not angle.is_number and all(
        factor.is_Symbol or factor.is_Number for factor in sp.Mul.make_args(angle)
    )
    return sp.exp(sp.I * angle, evaluate=not plain)


def times_i(value: Scalar) -> Scalar:
    return 1j * value if is_float(value) else sp.I * value


_REAL_ON_REALS = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)


def real_names(expressions: Iterable[Any]) -> set[str]:
    """Symbols without assumptions that are taken as real: those in a phase, an angle or under a root."""
    stack, seen, found = list(expressions), set(), set()
    while stack:
        node = stack.pop()
        if isinstance(node, sp.Basic) and node.args and id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, _REAL_ON_REALS) or (node.is_Pow and not node.exp.is_Integer):
                found |= symbols_in([node]) - symbols_in(
                    node.atoms(sp.Abs, sp.conjugate, sp.re, sp.im)
                )
            else:
                stack.extend(node.args)
    return {name.name for name in found}


@lru_cache(maxsize=1024)
def _may_be_positive(radicand: Any) -> bool:
    """False for a number, whose root sympy can conjugate, and for a formula that is positive at no point tried."""
    names = sorted(radicand.free_symbols, key=str)
    if not names or radicand.is_negative:
        return False
    trials = (
        radicand.xreplace({x: sp.Float(size / n) for n, x in enumerate(names, 1)})
        for size in (0.01, 0.9, 30)
    )
    return any(trial.evalf().is_positive for trial in trials)


def conjugated(array: np.ndarray, real: Collection[str] = ()) -> np.ndarray:
    """Complex conjugates, in which the symbols named in `real` and roots such as √(1 − R) count as real."""
    if array.dtype != object:
        return array.conj()
    real = {*real, *real_names(array.flat)}
    memo: dict[int, Any] = {}

    def conjugate(node: Any) -> Any:
        if id(node) not in memo:
            plain = node.is_Symbol and node.name in real and not node.is_complex
            root = node.is_Pow and (
                node.exp.is_Integer or (node.exp.is_Rational and _may_be_positive(node.base))
            )
            if plain:
                memo[id(node)] = node
            elif node.is_Add or node.is_Mul or root or isinstance(node, _REAL_ON_REALS):
                memo[id(node)] = node.func(*map(conjugate, node.args))
            else:
                memo[id(node)] = sp.conjugate(node)
        return memo[id(node)]

    entries = [sp.sympify(entry) for entry in array.flat]
    return object_array(map(conjugate, entries), array.shape)
