"""The table of mathematical functions.

To add a function, add a row to `_ROWS`. It can then be written in text, and works in floats,
sweeps, derivatives, multiprecision and `lambdify`. sympy supplies the derivative, which must itself
be made of functions in the table. For power series, `series.expansion` must also know the
singularities of a `MathFunction`.

Each numpy implementation gives real values for real arguments where it can, and on a branch cut it
takes the side that sympy and mpmath take. Adding 0j also turns an imaginary part of −0 into +0, so
that the sign of a zero never chooses the side.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from .precision import working_in
from .sinc import precise_spherical_jn, spherical_jn
from .types import Numeric

_LARGE = 1000  # for an argument in text, of a function that sympy evaluates exactly


class MathFunction(NamedTuple):
    """A function that is implemented in numpy and mpmath.

    Attributes:
        sympy: its class. The name of that is also its operation on a tape.
        spellings: its names in text, in lower case and separated by spaces
        numpy: its values in floats
        mpmath: a method of mpmath's contexts by name, or a function of a context and the arguments
        arguments: 1 or 2. A function of any number, such as Max, is applied pairwise.
        is_analytic: whether it has a complex derivative. For Max and Min, see `branches`.
        derivative: in place of sympy's, where that would cancel
        largest_argument: in text. Beyond it sympy would take too long over an exact value.
    """

    sympy: sp.FunctionClass
    spellings: str
    numpy: Callable[..., Numeric]
    mpmath: str | Callable[..., mpmath.mpc]
    arguments: int = 1
    is_analytic: bool = True
    derivative: Callable[[sp.Expr], sp.Expr] | None = None
    largest_argument: float = math.inf


class DerivedFunction(NamedTuple):
    """A function of one argument that is evaluated by its `definition` in terms of others."""

    sympy: sp.FunctionClass
    spellings: str
    definition: Callable[[sp.Expr], sp.Expr]
    arguments: int = 1
    largest_argument: float = math.inf


def _real_from(lowest: float, function: np.ufunc, value: np.ndarray) -> np.ndarray:
    """A function that is real from `lowest` upwards, and has its cut below that."""
    is_real = np.isrealobj(value) and not np.count_nonzero(value < lowest)
    return function(value if is_real else value + 0j)


def _real_within_one(function: np.ufunc, value: np.ndarray) -> np.ndarray:
    """A function with cuts along the real axis beyond ±1. That beyond +1 is reached from below."""
    if np.isrealobj(value) and np.all(np.abs(value) <= 1):
        return function(value)
    value = value + 0j
    return function(np.where((value.imag == 0) & (value.real > 1), np.conj(value), value))[()]


def _odd(function: np.ufunc, value: np.ndarray) -> np.ndarray:
    """A function with cuts along the imaginary axis beyond ±i, on which it stays odd."""
    if np.isrealobj(value):
        return function(value)
    sign = np.where((value.real == 0) & (value.imag < 0), -1, 1)
    return sign * function(sign * value + 0j)


def _special(name: str, *arguments: Numeric) -> np.ndarray:
    import scipy.special

    return getattr(scipy.special, name)(*arguments)


def _bessel(name: str, order: np.ndarray, argument: np.ndarray) -> np.ndarray:
    """scipy's `jv` or `iv`, which take only real orders."""
    if name == "jv" and np.ndim(order) == 0 and order in (0, 1) and np.isrealobj(argument):
        return _special(f"j{int(order.real)}", argument)  # ten times as fast
    order = np.where(order.imag == 0, order.real, np.nan)
    has_cut = np.any(order % 1)
    if has_cut and (np.iscomplexobj(argument) or np.any(argument < 0)):
        argument = argument + 0j
    return _special(name, order, argument)


def _polygamma(order: np.ndarray, argument: np.ndarray) -> np.ndarray:
    if not np.any(order):
        return _special("psi", argument)
    if not np.any(argument.imag):
        return _special("polygamma", order.real, argument.real)[()]
    psi = working_in(20).psi  # scipy's takes no complex argument
    return np.vectorize(lambda n, x: complex(psi(int(n), x)), [complex])(order.real, argument)[()]


def _atan2(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    on_reals = np.arctan2(y.real + 0.0, x.real)
    is_real = (x.imag == 0) & (y.imag == 0)
    if np.all(is_real):
        return on_reals
    continued = -1j * np.log((x + 1j * y) / np.sqrt(x**2 + y**2 + 0j) + 0j)
    return np.where(is_real, on_reals, continued)[()]


def _precise_atan2(context: mpmath.MPContext, y: mpmath.mpc, x: mpmath.mpc) -> mpmath.mpc:
    if not x.imag and not y.imag:
        return context.atan2(y.real, x.real)
    return -1j * context.log((x + 1j * y) / context.sqrt(x**2 + y**2))


def _sech(value: np.ndarray) -> np.ndarray:
    """2e^{−x}/(1 + e^{−2x}), on the side where that cannot overflow."""
    decay = np.exp(np.where(value.real < 0, value, -value))
    return 2 * decay / (1 + decay**2)


def _sinc(value: np.ndarray) -> np.ndarray:
    nonzero = np.where(value == 0, 1, value)
    return np.where(value == 0, 1, np.sin(nonzero) / nonzero)[()]


def _spherical_jn(order: np.ndarray, argument: np.ndarray) -> np.ndarray:
    """By its parity, since older versions of scipy give NaN left of 0."""
    n = np.real(order).astype(int) if np.ndim(order) else int(order.real)
    sign = np.where(argument.real < 0, -1, 1)
    return sign**n * _special("spherical_jn", n, sign * argument)


def _arg(value: np.ndarray) -> np.ndarray:
    return np.angle(value + 0j)


def _sign(value: np.ndarray) -> np.ndarray:
    return value / np.where(value == 0, 1, np.abs(value))


def _floor(value: np.ndarray) -> np.ndarray:
    whole = np.floor(value.real)
    return whole if np.isrealobj(value) else whole + 1j * np.floor(value.imag)


def _comparison(
    sympy: sp.FunctionClass,
    numpy: np.ufunc,
    python: Callable[[mpmath.mpf, mpmath.mpf], object],
    spellings: str = "",
) -> MathFunction:
    """The row for a function of two real numbers, or of two truth values held as 0 and 1."""

    def precise(context: mpmath.MPContext, first: mpmath.mpc, second: mpmath.mpc) -> mpmath.mpc:
        return context.convert(python(first.real, second.real))

    return MathFunction(sympy, spellings, numpy, precise, arguments=2, is_analytic=False)


def _with_order(
    sympy: sp.FunctionClass, spellings: str, numpy: Callable[..., Numeric], method: str
) -> MathFunction:
    """The row for a function of a real order and an argument."""

    def precise(context: mpmath.MPContext, order: mpmath.mpc, argument: mpmath.mpc) -> mpmath.mpc:
        return getattr(context, method)(order.real, argument)

    return MathFunction(sympy, spellings, numpy, precise, arguments=2, largest_argument=_LARGE)


_ROWS: list[MathFunction | DerivedFunction] = [
    MathFunction(sp.sqrt, "sqrt", partial(_real_from, 0, np.sqrt), "sqrt"),
    MathFunction(sp.exp, "exp", np.exp, "exp"),
    MathFunction(sp.log, "log ln", partial(_real_from, 0, np.log), "log"),
    MathFunction(sp.sin, "sin", np.sin, "sin"),
    MathFunction(sp.cos, "cos", np.cos, "cos"),
    MathFunction(sp.tan, "tan", np.tan, "tan"),
    DerivedFunction(sp.cot, "cot", lambda x: sp.cos(x) / sp.sin(x)),
    DerivedFunction(sp.sec, "sec", lambda x: 1 / sp.cos(x)),
    DerivedFunction(sp.csc, "csc", lambda x: 1 / sp.sin(x)),
    MathFunction(sp.sinc, "sinc", _sinc, "sinc", derivative=lambda x: -spherical_jn(1, x)),
    MathFunction(spherical_jn, "", _spherical_jn, precise_spherical_jn, arguments=2),
    MathFunction(sp.asin, "asin arcsin", partial(_real_within_one, np.arcsin), "asin"),
    MathFunction(sp.acos, "acos arccos", partial(_real_within_one, np.arccos), "acos"),
    MathFunction(sp.atan, "atan arctan", partial(_odd, np.arctan), "atan"),
    MathFunction(sp.atan2, "atan2 arctan2", _atan2, _precise_atan2, arguments=2),
    MathFunction(sp.sinh, "sinh", np.sinh, "sinh"),
    MathFunction(sp.cosh, "cosh", np.cosh, "cosh"),
    MathFunction(sp.tanh, "tanh", np.tanh, "tanh", derivative=lambda x: sp.sech(x) ** 2),
    DerivedFunction(sp.coth, "coth", lambda x: 1 / sp.tanh(x)),
    MathFunction(sp.sech, "sech", _sech, "sech"),
    DerivedFunction(sp.csch, "csch", lambda x: 1 / sp.sinh(x)),
    MathFunction(sp.asinh, "asinh arcsinh", partial(_odd, np.arcsinh), "asinh"),
    MathFunction(sp.acosh, "acosh arccosh", partial(_real_from, 1, np.arccosh), "acosh"),
    MathFunction(sp.atanh, "atanh arctanh", partial(_real_within_one, np.arctanh), "atanh"),
    MathFunction(sp.erf, "erf", partial(_special, "erf"), "erf"),
    MathFunction(sp.erfc, "erfc", partial(_special, "erfc"), "erfc"),
    # Not "gamma": in text, gamma(1 - R) is far more likely a rate with its * left out.
    MathFunction(
        sp.gamma, "gamma_function", partial(_special, "gamma"), "gamma", largest_argument=_LARGE
    ),
    DerivedFunction(sp.factorial, "factorial", lambda x: sp.gamma(x + 1), largest_argument=_LARGE),
    _with_order(sp.polygamma, "", _polygamma, "psi"),  # for the derivatives of gamma
    _with_order(sp.besselj, "besselj", partial(_bessel, "jv"), "besselj"),
    _with_order(sp.besseli, "besseli", partial(_bessel, "iv"), "besseli"),
    MathFunction(sp.conjugate, "conjugate conj", np.conjugate, "conj", is_analytic=False),
    MathFunction(sp.Abs, "abs", np.abs, "fabs", is_analytic=False),
    MathFunction(sp.re, "re", np.real, "re", is_analytic=False),
    MathFunction(sp.im, "im", np.imag, "im", is_analytic=False),
    MathFunction(sp.arg, "arg", _arg, "arg", is_analytic=False),
    MathFunction(sp.sign, "sign", _sign, "sign", is_analytic=False),
    MathFunction(sp.floor, "floor", _floor, "floor", is_analytic=False),
    _comparison(sp.Max, np.maximum, max, "max"),
    _comparison(sp.Min, np.minimum, min, "min"),
    # The conditions of a Piecewise.
    _comparison(sp.Eq, np.equal, operator.eq),
    _comparison(sp.Ne, np.not_equal, operator.ne),
    _comparison(sp.Lt, np.less, operator.lt),
    _comparison(sp.Le, np.less_equal, operator.le),
    _comparison(sp.Gt, np.greater, operator.gt),
    _comparison(sp.Ge, np.greater_equal, operator.ge),
    _comparison(sp.And, np.logical_and, min),
    _comparison(sp.Or, np.logical_or, max),
]

FUNCTIONS = {row.sympy.__name__: row for row in _ROWS}
"""By the name of the sympy class, so that `re` also serves our own class of that name."""


def row_of(function: sp.FunctionClass) -> MathFunction | DerivedFunction | None:
    """The row for a sympy class. An undefined function has none, whatever it is called."""
    if isinstance(function, UndefinedFunction):
        return None
    return FUNCTIONS.get(function.__name__)
