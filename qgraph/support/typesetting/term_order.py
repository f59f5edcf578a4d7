"""The order in which a physicist writes terms and factors. Text and LaTeX both follow it.

Only identities that hold for all complex values are used: a number or a sign moves out of a whole
power of a sum, and phases join in one exponent.
"""

import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

_BEFORE_LENGTHS = ("k", "omega", "Omega", "ω", "Ω")  # as in k·d and ω·τ
_CACHED = 1 << 14
_NUMBER, _UNIT, _SYMBOL, _SUM, _FUNCTION, _TRIGONOMETRIC, _PHASE = range(7)  # the order of factors

NameKey: TypeAlias = tuple[tuple[str, int], ...]
_FactorKey: TypeAlias = tuple[int, NameKey, tuple[object, ...], float]


class OrderedProduct(NamedTuple):
    """± numerator/denominator, each as a list of factors in order."""

    negative: bool
    numerator: list[sp.Expr]
    denominator: list[sp.Expr]


def decimal_text(number: sp.Float) -> str:
    """All the digits that a float holds, without the zeros at the end: 0.81, 1e-9."""
    digits = Decimal(sp.sstr(number, full_prec=True))
    mantissa, exponent = f"{digits:e}".split("e")
    if not digits or -5 < int(exponent) < 6:
        return _trimmed(f"{digits:f}")
    return min(f"{_trimmed(mantissa)}e{int(exponent)}", _trimmed(f"{digits:f}"), key=len)


def _trimmed(decimal: str) -> str:
    return decimal.rstrip("0").rstrip(".") if "." in decimal else decimal


def name_order(name: str) -> NameKey:
    """Alphabetical, but with d2 before d10."""
    parts = re.findall(r"([^0-9]+|^)([0-9]{0,9})", name)
    return (*((word.lower(), int(digits or -1)) for word, digits in parts), (name, 0))


def is_negative(term: sp.Expr) -> bool:
    """Whether a term's numerical coefficient is negative."""
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def terms_of(total: sp.Expr) -> list[sp.Expr]:
    """Rising powers, then rising harmonics, but with a positive term first."""
    terms = list(_ascending_terms(total))
    first = next((n for n, term in enumerate(terms) if not is_negative(term)), 0)
    is_complex_number = terms[0].is_Number and terms[first].as_coeff_Mul()[1] is sp.I
    if not (terms[first].is_Order or is_complex_number):
        terms.insert(0, terms.pop(first))
    return terms


def product_of(expression: sp.Expr) -> OrderedProduct:
    """Any expression as a product. A sum is one factor, less a number that all its terms share."""
    number, rest = expression.as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    number *= sp.Mul(*(x for x in factors if x.is_Number))  # in a product left unevaluated
    factors = [factor for factor in factors if not factor.is_Number]
    operators = [factor for factor in factors if _is_operator(factor)]
    powers = [_as_power(factor) for factor in factors if not _is_operator(factor)]
    number, powers = _with_plain_sums(number, _with_one_phase(powers), alone=expression.is_Add)
    powers.sort(key=_place_in_product)

    size = abs(number)
    p, q = (sp.Integer(size.p), sp.Integer(size.q)) if size.is_Rational else (size, sp.S.One)
    is_one = p is sp.S.One or (p.is_Float and decimal_text(p) == "1")
    numerator, denominator = [] if is_one else [p], [] if q is sp.S.One else [q]
    for base, exponent in powers:
        side, exponent = (
            (denominator, -exponent) if is_negative(exponent) else (numerator, exponent)
        )
        side.append(base if exponent is sp.S.One else sp.Pow(base, exponent, evaluate=False))
    return OrderedProduct(is_negative(number), numerator + operators, denominator)


def shared_number(total: sp.Expr) -> sp.Rational:
    """The number to factor out of a lone sum: (1 − x²)/2, 2(1 − R), but 1 − x/2 + x²/8."""
    numbers = [term.as_coeff_Mul()[0] for term in total.args]
    if not all(number.is_Rational for number in numbers) or not total.is_commutative:
        return sp.S.One
    denominators = [number.q for number in numbers]
    common = math.lcm(*denominators)
    if min(denominators) == 1 or denominators.count(common) < 2:
        common = 1
    sizes = {abs(number) for number in numbers}
    return sizes.pop() if len(sizes) == 1 else sp.Rational(1, common)


def exponent_of(phase: sp.exp) -> sp.Expr:
    """The exponent with its common factors taken out, as in i·k·(d1 + d2)."""
    exponent = phase.args[0]
    if not exponent.is_Add or not exponent.is_commutative:
        return exponent
    terms = [sp.Mul.make_args(term.as_coeff_Mul()[1]) for term in exponent.args]
    shared = set.intersection(*map(set, terms))
    common = sp.Mul(*shared)
    return sp.Mul(common, sp.Add(*(term / common for term in exponent.args)))


def _place_in_product(power: tuple[sp.Expr, sp.Expr]) -> tuple[int, bool, _FactorKey]:
    """A product is sin θ cos θ, though a sum is cos θ + i sin θ."""
    key = _factor_order(*power)
    return key[0], isinstance(power[0], sp.cos | sp.cosh), key


def _is_operator(factor: sp.Expr) -> bool:
    return factor.is_commutative is False


def _as_power(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)


def _is_phase(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.exp) and all(
        sp.I in sp.Mul.make_args(term) for term in sp.Add.make_args(factor.args[0])
    )


def _with_one_phase(powers: list[tuple[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    phases = [power for power in powers if _is_phase(power[0]) and power[1] is sp.S.One]
    if len(phases) < 2:
        return powers
    joined = sp.exp(sp.Add(*(phase.args[0] for phase, _ in phases)), evaluate=False)
    return [power for power in powers if power not in phases] + [(joined, sp.S.One)]


def _with_plain_sums(
    number: sp.Number, powers: list[tuple[sp.Expr, sp.Expr]], alone: bool
) -> tuple[sp.Number, list[tuple[sp.Expr, sp.Expr]]]:
    """Move numbers and signs out of sums, so that (6x − 2)²/16 is (1 − 3x)²/4."""
    powers, was_negative = list(powers), is_negative(number)
    negated = []
    for n, (base, exponent) in enumerate(powers):
        if not (base.is_Add and exponent.is_Integer and abs(exponent) < 100):
            continue
        scale = shared_number(base)
        if not alone and scale == 1 and not number.is_Float:
            numbers = [term.as_coeff_Mul()[0] for term in base.args]
            scale = sp.Integer(math.gcd(*(x.p if x.is_Rational else 1 for x in numbers)))
        if is_negative(_ascending_terms(base)[0]):
            scale = -scale
            if exponent % 2 and not all(map(is_negative, base.args)):
                negated.append(n)
        if scale != 1:
            powers[n] = (sp.Add(*(term / scale for term in base.args)), exponent)
            number *= scale**exponent
    if negated and is_negative(number) and not was_negative:  # G(G − 1) needs no sign in front
        n = max(negated, key=lambda n: powers[n][1])
        powers[n], number = (-powers[n][0], powers[n][1]), -number
    return number, powers


@lru_cache(maxsize=_CACHED)
def _ascending_terms(total: sp.Expr) -> tuple[sp.Expr, ...]:
    return tuple(sorted(sp.Add.make_args(total), key=_term_order))


@lru_cache(maxsize=_CACHED)
def _term_order(term: sp.Expr) -> tuple[object, ...]:
    number, rest = term.as_coeff_Mul()
    factors = sp.Mul.make_args(rest)
    operators = [name_order(str(factor)) for factor in factors if _is_operator(factor)]
    keys = sorted(_factor_order(*_as_power(x)) for x in factors if not _is_operator(x))
    periodic = [x for x in factors if _kind(_as_power(x)[0]) >= _TRIGONOMETRIC]
    harmonic = sum(map(_harmonic, periodic))
    varying = [key for key in keys if key[0] > _UNIT]
    ties = (sp.I in factors, keys, abs(float(number)))
    return (term.is_Order, operators, harmonic, _degree(term), varying, *ties)


@lru_cache(maxsize=_CACHED)
def _factor_order(base: sp.Expr, exponent: sp.Expr) -> _FactorKey:
    kind = _kind(base)
    power = -float(exponent) if exponent.is_Rational else 0.0  # r² comes before r·t
    if base.is_Symbol:
        is_late = re.sub(r"_?[0-9]+$", "", base.name) not in _BEFORE_LENGTHS
        return kind, (("", is_late), *name_order(base.name)), (), power
    if base.is_Rational:
        return kind, (("", base.p),), (), power
    if base.is_Add:
        return kind, (("", len(base.args)),), tuple(map(_term_order, _ascending_terms(base))), power
    name = type(base).__name__
    parts = [x for x in base.args if isinstance(x, sp.Expr) and not _is_operator(x)]
    return kind, name_order(name), tuple(map(_term_order, parts)), power


@lru_cache(maxsize=_CACHED)
def _kind(base: sp.Expr) -> int:
    if base is sp.I:
        return _UNIT
    if base.is_Symbol:
        return _SYMBOL
    if isinstance(base, sp.exp):
        return _PHASE
    if isinstance(base, TrigonometricFunction | HyperbolicFunction):
        return _TRIGONOMETRIC
    if base.is_Atom:
        return _NUMBER
    return _SUM if base.is_Add or base.is_Mul else _FUNCTION


def _harmonic(factor: sp.Expr) -> float:
    """The harmonic number of a periodic factor: 2 for cos 2φ, e^{−2iφ} and sin² φ."""
    base, exponent = _as_power(factor)
    numbers = [term.as_coeff_Mul()[0] for term in sp.Add.make_args(base.args[0])]
    return sum(abs(float(x)) for x in numbers) * (abs(float(exponent)) if exponent.is_Number else 1)


@lru_cache(maxsize=_CACHED)
def _degree(expression: sp.Basic) -> float:
    """The total degree in the symbols. Denominators add to it too, and phases do not."""
    if expression.is_Atom:
        return float(expression.is_Symbol)
    if expression.is_Pow:
        power = abs(float(expression.exp)) if expression.exp.is_Number else 1
        return _degree(expression.base) * power
    if _kind(expression) >= _TRIGONOMETRIC:
        return 0
    degrees = list(map(_degree, expression.args))
    return sum(degrees) if expression.is_Mul else max(degrees, default=0)
