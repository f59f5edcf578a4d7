"""Return floats for a formula that was given in floats, unless its terms may cancel.

A ring reads each float as a fraction. Rounding those again is harmless in a product or in a sum of
positive terms, but in a difference of nearly equal terms it would lose the result.
"""

import math

import sympy as sp

from ..precision import DOUBLE_DIGITS, written_digits
from ..rational.polynomials import Polynomial
from ..rational.ring import Ring

_HARMLESS_COEFFICIENTS = 1000  # in sum; terms this small lose few digits when they cancel
_NOISY_DIGITS = 5  # a decimal this much shorter than the trusted digits is taken as exact
_ROUNDINGS = 3  # in units of the last digit trusted
_LARGEST_WHOLE = 10**7


def with_floats(
    ring: Ring, form: sp.Expr, numerator: Polynomial, denominator: Polynomial, digits: float
) -> sp.Expr:
    """The `form` of numerator/denominator, in floats where they are as accurate as fractions.

    A sum keeps all the `digits` that it has, since its leading ones may cancel.
    """
    if not ring.inexact:
        return form
    if ring.is_numeric:
        return sp.nfloat(form.evalf(DOUBLE_DIGITS), DOUBLE_DIGITS)
    if len(numerator) == len(denominator) == 1:
        return _rounded(form, DOUBLE_DIGITS)
    if math.isinf(digits):
        return form
    if _may_cancel(numerator, denominator) and not (
        written_digits(form) > DOUBLE_DIGITS and _has_positive_sums(form, digits)
    ):
        return form
    return _rounded(form, int(digits))


def _may_cancel(numerator: Polynomial, denominator: Polynomial) -> bool:
    if len(denominator) != 1:
        return True
    return len(numerator) != 1 and sum(map(abs, numerator.coeffs())) >= _HARMLESS_COEFFICIENTS


def _has_positive_sums(form: sp.Expr, digits: float) -> bool:
    """Whether each factor is nearly constant, or a sum of squares, whose terms cannot cancel."""
    for factor in sp.Mul.make_args(form):
        base, _ = factor.as_base_exp()
        for term in base.args if base.is_Add and not _is_nearly_constant(base) else ():
            number, rest = term.as_coeff_Mul()
            if number < 0 or not all(_is_square(x, digits) for x in sp.Mul.make_args(rest)):
                return False
    return True


def _is_nearly_constant(total: sp.Add) -> bool:
    constant, terms = total.as_coeff_add()
    return bool(sum(map(_upper_bound, terms)) < abs(constant) / 2)


def _upper_bound(term: sp.Expr) -> sp.Expr:
    """A bound on a multiple of sines and cosines. Any other term has none."""
    size, rest = term.as_coeff_Mul()
    waves = (factor.as_base_exp() for factor in sp.Mul.make_args(rest))
    is_bounded = all(isinstance(x, sp.sin | sp.cos) and n.is_positive for x, n in waves)
    return abs(size) if is_bounded else sp.oo


def _is_square(factor: sp.Expr, digits: float) -> bool:
    if factor.is_number:
        return bool(factor.is_positive)
    base, power = factor.as_base_exp()
    # A longer sum may be a product of several small differences, too small for doubles.
    is_safe = digits > DOUBLE_DIGITS or len(sp.Add.make_args(base)) <= 2
    return bool(power.is_even) and is_safe


def _rounded(node: sp.Expr, digits: int) -> sp.Expr:
    """Small whole numbers stay, and so do functions: cos(θ/2) does not become cos(0.5·θ)."""
    if node.is_Integer and abs(node) <= _LARGEST_WHOLE:
        return node
    if node.is_number:
        real, imaginary = node.evalf(digits + 2).as_real_imag()
        return _decimal(real, digits) + sp.I * _decimal(imaginary, digits)
    if node.is_Add or node.is_Mul:
        numbers = [x for x in node.args if x.is_number]
        others = [_rounded(x, digits) for x in node.args if not x.is_number]
        number = _rounded(node.func(*numbers), digits)
        if node.is_Add and _is_nearly_constant(node):  # drop terms below its last digit
            others = [x for x in others if _upper_bound(x) * 10 ** (digits - 1) > abs(number)]
        return node.func(number, *others)
    if node.is_Pow and node.exp.is_Integer:
        return _rounded(node.base, digits) ** node.exp
    return node


def _decimal(number: sp.Expr, digits: int) -> sp.Expr:
    """0.81 for 0.809999999999999."""
    if number.is_zero:
        return sp.S.Zero
    short = sp.Rational(str(sp.Float(number, max(1, digits - _NOISY_DIGITS))))
    if abs(short / number - 1) > _ROUNDINGS * sp.Rational(1, 10**digits):
        return sp.Float(number, digits)
    return sp.Float(short, digits)
