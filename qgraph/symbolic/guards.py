"""Build sympy expressions from untrusted parts without hanging.

sympy evaluates as it builds, so 9**9**9 would run for hours. A refusal here is the second half of
a sentence, whose first half says what was being read.
"""

import math
from collections.abc import Callable

import sympy as sp

from ..support.errors import QGraphError

MAX_EXPONENT = 1000
MAX_BITS = 4096  # of an exact number
_LARGEST_RATIONAL = 10**307  # still fits in a float


def apply_guarded(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """`function(*arguments)`, unless sympy would take long over it or it is not finite."""
    if function is sp.Pow:
        _check_power(*arguments)
    elif function is sp.exp and arguments[0].has(sp.log):  # exp(n*log(x)) turns into x**n
        for term in sp.Add.make_args(arguments[0]):
            coefficient, _ = term.as_coeff_Mul()
            for logarithm in term.atoms(sp.log):
                apply_guarded(sp.Pow, logarithm.args[0], coefficient)
    elif function is sp.besselj and any(
        x.is_number and abs(complex(x)) > MAX_EXPONENT for x in arguments
    ):
        raise QGraphError(f"the order and the argument of besselj go to {MAX_EXPONENT}.")
    return finite(function(*arguments))


def finite(expression: sp.Expr) -> sp.Expr:
    """The expression itself, unless it is undefined, or too large to become a float."""
    if not _is_finite(expression):
        raise QGraphError("a value is infinite, undefined or too large.")
    return expression


def _is_finite(expression: sp.Expr) -> bool:
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or _bits(expression) > MAX_BITS:
        return False
    if expression.is_Rational:
        return bool(abs(expression) <= _LARGEST_RATIONAL)
    if expression.is_number:
        return math.isfinite(2 * abs(complex(expression)))  # with room to add two of them
    return True


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    size = max((abs(number) for number in exponent.atoms(sp.Number)), default=1)
    if exponent.is_number:
        size = max(size, abs(complex(exponent)))
    if size > MAX_EXPONENT or size * _bits(base) > MAX_BITS:
        raise QGraphError(
            f"a power is too large: exponents go to {MAX_EXPONENT}, "
            f"exact numbers to {MAX_BITS} bits."
        )


def _bits(expression: sp.Expr) -> int:
    """The length of the longest numerator or denominator in an expression."""
    numbers = expression.atoms(sp.Rational)
    return max((max(abs(number.p), number.q).bit_length() for number in numbers), default=0)
