"""What a float stands for in a closed form, how precise it is, and values in multiprecision."""

import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import sympy as sp

from .trees import symbols_in

DOUBLE_DIGITS = 15
TYPED_DIGITS = 12  # a decimal this short was written by someone, and is no result of rounding
ROUNDING = 4.5e-16  # relative; what two or three operations leave in a double

_SIMPLEST = 100  # the largest denominator of a fraction that is recognised in a float
_LONGEST_DOUBLE = 17  # digits; a sympy Float with more is not a double


def _printed_digits(number: sp.Float) -> int:
    """The digits that a Float holds, all of which sympy prints."""
    return len(Decimal(sp.sstr(number, full_prec=True)).as_tuple().digits)


def as_fraction(number: sp.Number) -> Fraction:
    """A number as a fraction. A float is read as the decimal that it prints as: 0.1 is 1/10."""
    if number.is_Rational:
        return Fraction(number.p, number.q)
    is_double = _printed_digits(number) <= _LONGEST_DOUBLE
    if is_double and sys.float_info.min < abs(float(number)) < math.inf:
        return Fraction(repr(float(number)))
    return Fraction(str(number))


def trusted_digits(number: sp.Number) -> float:
    """The significant digits of a number. A fraction, or 1.0, has infinitely many."""
    if not number.is_Float or as_fraction(number) in (-1, 0, 1):
        return math.inf
    digits = _printed_digits(number)
    return DOUBLE_DIGITS if digits <= _LONGEST_DOUBLE else digits


def typed_decimal(value: float, tolerance: float = ROUNDING) -> sp.Rational | None:
    """The short decimal within a relative `tolerance` of a float, if there is one."""
    text = f"{value:.{TYPED_DIGITS}g}"
    if abs(float(text) - value) > tolerance * abs(value):
        return None
    return sp.Rational(text)


def typed_number(value: float, tolerance: float = ROUNDING) -> sp.Rational | None:
    """`typed_decimal`, or else a simple fraction such as 1/3."""
    decimal = typed_decimal(value, tolerance)
    if decimal is not None:
        return decimal
    simple = Fraction(value).limit_denominator(_SIMPLEST)
    is_close = abs(float(simple) - value) <= tolerance * abs(value)
    return sp.Rational(simple) if is_close and simple.denominator > 1 else None


def written_digits(expression: sp.Expr) -> int:
    """The length of the longest numerator or denominator in an expression."""
    fractions = map(as_fraction, expression.atoms(sp.Rational, sp.Float))
    longest = max((max(abs(n.numerator), n.denominator) for n in fractions), default=1)
    return math.ceil(math.log10(longest))


def working_in(digits: int) -> mpmath.MPContext:
    """A private mpmath context. The precision of the global one is shared by all threads."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


def evaluated(
    context: mpmath.MPContext, expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]
) -> mpmath.mpc | None:
    """An expression at some values of its symbols. None if it is no finite number there."""
    parts = expression.evalf(context.dps, subs=dict(values)).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        return None
    return context.mpc(*(context.convert(part) for part in parts))


def generic_values(expressions: Iterable[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """A value between 0 and 1 for each symbol, at random but always the same."""
    random = np.random.default_rng(0)
    symbols = sorted(symbols_in(expressions), key=str)
    return {symbol: sp.Rational(random.uniform(0.1, 0.9)) for symbol in symbols}
