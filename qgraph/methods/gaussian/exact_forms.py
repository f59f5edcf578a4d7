"""Exact probabilities as a paper writes them: a sum of terms, each a root times a fraction."""

from collections import defaultdict
from collections.abc import Sequence, Set

import numpy as np
import sympy as sp

from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array

LONGEST_TIDIED = 600  # operations; over a common denominator, a longer form only grows
_LONGEST_PRODUCT = 100  # operations; its factors are short already, and few could cancel
_LONGEST_FRACTION = 10**40


def tidied(values: np.ndarray, relations: Sequence[sp.Expr] = ()) -> np.ndarray:
    """Terms with one root are joined, and the others kept apart. Floats pass through."""
    if values.dtype != object:
        return values
    forms = (_rounded(joined_by_roots(sp.sympify(value), relations)) for value in values.flat)
    return object_array(forms, values.shape)


def _rounded(value: sp.Expr) -> sp.Expr:
    """The long fractions that floats have become, as floats again.

    The terms of a sum may cancel, as those of a click do in weak light, so they keep more digits.
    """
    if all(max(abs(x.p), x.q) < _LONGEST_FRACTION for x in value.atoms(sp.Rational)):
        return value
    digits = 40 if value.is_Add else 15
    return sp.Add(*(_rounded_product(term, digits) for term in sp.Add.make_args(value)))


def _rounded_product(product: sp.Expr, digits: int) -> sp.Expr:
    """In floats, with each factor scaled so that its largest coefficient is 1."""
    number, parts = sp.S.One, []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if factor.is_number:
            number *= factor
        elif base.is_Add and power.is_Rational:
            largest = max(abs(term.as_coeff_Mul()[0]) for term in base.args)
            number *= sp.Float(largest, digits + 5) ** power
            parts.append(_as_floats(base / largest, digits) ** power)
        else:
            parts.append(_as_floats(factor, digits))
    return sp.Mul(_as_floats(number, digits).evalf(digits), *parts)


def _as_floats(expression: sp.Expr, digits: int) -> sp.Expr:
    long = [x for x in expression.atoms(sp.Rational) if max(abs(x.p), x.q) > 10**6]
    return expression.xreplace({x: sp.Float(x, digits) for x in long})


def joined_by_roots(value: sp.Expr, relations: Sequence[sp.Expr] = ()) -> sp.Expr:
    """A sum with one short fraction for each root. Over one denominator it would only grow."""
    if sp.count_ops(value) > (LONGEST_TIDIED if value.is_Add else _LONGEST_PRODUCT):
        return value
    fractions: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for term in sp.Add.make_args(value):
        root = sp.Mul(*map(_irrational_part, sp.Mul.make_args(term)))
        fractions[root].append(term / root)
    terms = []
    for root, parts in fractions.items():
        ways = [root * paired(simplified(sp.Add(*parts), relations))]
        if len(parts) == 1:  # its root may have gone into a denominator, which is then rewritten
            ways.append(root * parts[0])
        terms.append(min(ways, key=sp.count_ops))
    return sp.Add(*terms)


def _irrational_part(factor: sp.Expr) -> sp.Expr:
    if isinstance(factor, sp.exp):
        return sp.S.One if factor.has(sp.I) else factor
    base, power = factor.as_base_exp()
    return sp.sqrt(base) if power.is_Rational and power.q == 2 and base.is_Add else sp.S.One


def paired(product: sp.Expr) -> sp.Expr:
    """With (1 − x·tanh r)(1 + x·tanh r) as 1 − x²·tanh²r, and each factor in powers of tanh."""
    tangents = sorted(product.atoms(sp.tanh), key=sp.default_sort_key)
    if not tangents:
        return product
    opposite = {tangent: -tangent for tangent in tangents}
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        powers[base] = powers.get(base, 0) + power  # 2 and √2 are two factors with one base
    parts = []
    while powers:
        base, power = powers.popitem()
        if not (base.is_Add and power.is_Integer and base.is_polynomial(*tangents)):
            parts.append(base**power)
            continue
        mirror = base.xreplace(opposite)
        for other in (mirror, -mirror):
            if powers.get(other) == power:
                del powers[other]
                base = base * other
                break
        parts += [part**power for part in _in_powers(base, tangents).primitive()]
    return sp.Mul(*parts)


def _in_powers(polynomial: sp.Expr, tangents: list[sp.Expr]) -> sp.Expr:
    terms = sp.Poly(polynomial, *tangents).terms()
    return sp.Add(
        *(
            simplified(coefficient) * sp.Mul(*(x**n for x, n in zip(tangents, powers)))
            for powers, coefficient in terms
        )
    )


def root(square: sp.Expr, strengths: Set[sp.Symbol]) -> sp.Expr:
    """The root of a positive product, factor by factor where each is real.

    Such a factor never vanishes, so it keeps the sign that it has with no light at all.
    """
    number, factors = paired(_in_factors(square)).as_coeff_mul()
    dark = dict.fromkeys(strengths, sp.S.Zero)
    whole, rest, squares = sp.S.One, number, sp.S.One
    for factor in factors:
        base, power = factor.as_base_exp()
        sign = _sign(base.xreplace(dark)) if power.is_Integer else None
        if sign and (power.is_even or not base.has(sp.I, sp.conjugate)):
            whole *= (sign * base) ** (power / 2)
            rest *= sign**power
        elif power.is_even:
            squares *= base ** (power / 2)
        else:
            rest *= factor
    # A cavity's denominator enters both determinants, so its own sign need not be known.
    if sign := _sign(simplified(squares.xreplace(dark))):
        return whole * sign * squares * sp.sqrt(rest)
    return whole * sp.sqrt(rest * squares**2)


def _in_factors(square: sp.Expr) -> sp.Expr:
    """A short form may hide a square in a sum of fractions."""
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(square))
    is_nested = any(x.is_Add and sp.denom(sp.together(x)).has(sp.Add) for x in bases)
    return sp.factor(square) if is_nested else square


def _sign(value: sp.Expr) -> int | None:
    """The sign that it has wherever it is not zero; None if sympy cannot tell."""
    if value.is_zero:
        return None
    return 1 if value.is_nonnegative else -1 if value.is_nonpositive else None
