"""sympy's functions in numpy. Each stays real where it can, and takes sympy's side of a cut."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .types import Numeric

Call = Callable[..., Numeric]


def _special(name: str, *arguments: np.ndarray) -> np.ndarray:
    import scipy.special

    return getattr(scipy.special, name)(*arguments)


def _bessel(order: np.ndarray, argument: np.ndarray) -> np.ndarray:
    if np.ndim(order) == 0 and order in (0, 1) and np.isrealobj(argument):
        return _special(f"j{int(order.real)}", argument)  # ten times as fast
    return _special("jv", order, argument)


def _past_one(function: np.ufunc, value: np.ndarray) -> np.ndarray:
    """An inverse function where it leaves the reals, on the side of the cut that sympy takes."""
    if np.isrealobj(value) and np.all(np.abs(value) <= 1):
        return function(value)
    value = value + 0j
    return function(np.where((value.imag == 0) & (value.real > 1), np.conj(value), value))[()]


def _log(value: np.ndarray) -> np.ndarray:
    return np.log(value if np.isrealobj(value) and not np.any(value < 0) else value + 0j)


def _arccosh(value: np.ndarray) -> np.ndarray:
    return np.arccosh(value if np.isrealobj(value) and not np.any(value < 1) else value + 0j)


def root(value: np.ndarray) -> np.ndarray:
    is_real = value.dtype.kind != "c" and not (value < 0).any()
    return np.sqrt(value if is_real else value + 0j)


def _sign(value: np.ndarray) -> np.ndarray:
    return value / np.where(value == 0, 1, np.abs(value))


def choose(value: np.ndarray, condition: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(condition, value, otherwise)[()]


# By the names of sympy's classes.
FUNCTIONS: dict[str, Call] = {
    **{name: getattr(np, name) for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: partial(_special, name) for name in ("erf", "erfc", "gamma", "factorial")},
    "log": _log,
    "asin": partial(_past_one, np.arcsin),
    "acos": partial(_past_one, np.arccos),
    "atanh": partial(_past_one, np.arctanh),
    "acosh": _arccosh,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "asinh": np.arcsinh,
    "conjugate": np.conjugate,
    "Abs": np.abs,
    "re": np.real,
    "im": np.imag,
    "arg": np.angle,
    "sign": _sign,
    "floor": np.floor,
    "besselj": _bessel,
    "besseli": partial(_special, "iv"),
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
}
FOLDED: dict[str, Call] = {
    "Max": np.maximum,
    "Min": np.minimum,
    "And": np.logical_and,
    "Or": np.logical_or,
}
RECIPROCALS = {"cot": np.tan, "sec": np.cos, "csc": np.sin, "coth": np.tanh, "sech": np.cosh}
