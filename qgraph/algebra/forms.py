"""From a ring back to sympy: as one fraction, as factors, or in the short form of a paper."""

import math
from typing import NamedTuple, TypeVar, overload

import flint
import numpy as np
import sympy as sp

from ..support.deadline import seconds_left
from ..support.tasks import checkpoint
from .decimals import DOUBLE_DIGITS
from .harmonics import real_form
from .polynomials import Polynomial, largest_coefficient, places_used
from .ratio import Ratio
from .ring import Ring
from .trees import object_array

Value = TypeVar("Value")

_LONGEST_FACTORED = 400  # terms; nobody reads a longer formula, so it is not worth shortening
_MOST_SYMBOLS_FACTORED = 8  # a polynomial in more is too general to have factors
_HIGHEST_DEGREE_FACTORED = 500  # flint cannot be interrupted, and may take minutes past this
_SECONDS_TO_TIDY_A_TERM = 1e-3  # in one pass of sympy over a form
_HARMLESS_COEFFICIENTS = 1000  # in sum; terms this small lose few digits when they cancel


class _Factor(NamedTuple):
    base: Polynomial
    power: int


@overload
def simplified(values: np.ndarray) -> np.ndarray: ...
@overload
def simplified(values: Value) -> Value: ...
def simplified(values: object) -> object:
    """`simplified_form` for a sympy expression or an array of them. Floats pass through."""
    if isinstance(values, sp.Basic):
        return simplified_form(Ring([values]), values)
    if isinstance(values, np.ndarray) and values.dtype == object:
        ring = Ring(values.flat)
        return object_array((simplified_form(ring, value) for value in values.flat), values.shape)
    return values


def fraction(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """One cancelled fraction of expanded polynomials."""
    top, bottom = ring.lowest_terms(value)
    form = ring.expanded(top) / ring.expanded(bottom)
    if _is_too_late_to_tidy(top, bottom):
        return form
    return _with_floats(ring, form, top, bottom, ring.convert(value).digits)


def factored(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """One cancelled fraction, as a product of factors."""
    top, bottom = ring.lowest_terms(value)
    parts = []
    for polynomial, sign in ((top, 1), (bottom, -1)):
        number, factors = _factors(ring, polynomial)
        parts.append(ring.expanded(ring.one * number) ** sign)
        parts += [ring.expanded(base) ** (sign * power) for base, power in factors]
    return sp.Mul(*parts)


def simplified_form(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """The value factored, with phases paired into sines and cosines where a factor is then real."""
    top, bottom = ring.lowest_terms(value)
    rational = sp.S.Zero if top.is_zero() else ring.hidden_rational(top, bottom)
    if rational is not None:
        return sp.nfloat(rational) if ring.inexact else rational
    form = _shortest_form(ring, top, bottom)
    if _is_too_late_to_tidy(top, bottom):
        return form
    places = places_used(top) | places_used(bottom)
    if any(isinstance(ring.meanings[place], sp.conjugate) for place in places):
        form = _with_moduli(form)
    return _with_floats(ring, form, top, bottom, ring.convert(value).digits)


def _is_too_late_to_tidy(top: Polynomial, bottom: Polynomial) -> bool:
    """A form too long to read is as good as it stands, if tidying would pass the time limit."""
    terms = len(top) + len(bottom)
    return terms > _LONGEST_FACTORED and terms * _SECONDS_TO_TIDY_A_TERM > seconds_left()


def _shortest_form(ring: Ring, top: Polynomial, bottom: Polynomial) -> sp.Expr:
    degree = max(top.total_degree(), bottom.total_degree())
    too_long = len(top) + len(bottom) > _LONGEST_FACTORED or degree > _HIGHEST_DEGREE_FACTORED
    if bottom.is_one() and (too_long or _best_left_expanded(ring, top)):
        return ring.expanded(top)
    if too_long:
        return ring.expanded(top) / ring.expanded(bottom)
    forms = [_trigonometric_form(ring, top, bottom, factorise=True)]
    # Multiplied out, the powers of a resonant denominator would cancel badly when evaluated.
    if len(bottom) <= 1:
        forms.append(_trigonometric_form(ring, top, bottom, factorise=False))
    return min(forms, key=lambda form: (form.has(sp.I), sp.count_ops(form)))


def _best_left_expanded(ring: Ring, polynomial: Polynomial) -> bool:
    """Whether there are no phases to pair, and no factors worth finding."""
    places = places_used(polynomial)
    if not places.isdisjoint(ring.exponents):
        return False
    symbols = len(places.intersection(ring.symbolic))
    if symbols == 0 or symbols > _MOST_SYMBOLS_FACTORED:
        return True
    _, factors = polynomial.factor()
    return sum(power for base, power in factors if len(base) > 1) <= 1


def _trigonometric_form(
    ring: Ring, top: Polynomial, bottom: Polynomial, *, factorise: bool
) -> sp.Expr:
    """top/bottom as a product of factors, real where they can be, and one overall phase."""
    parts = []
    phase = sp.S.Zero
    for polynomial, sign in ((top, 1), (bottom, -1)):
        number, factors = _factors(ring, polynomial) if factorise else (1, [_Factor(polynomial, 1)])
        parts.append(ring.expanded(ring.one * number) ** sign)
        for base, power in factors:
            checkpoint()
            form = real_form(ring, base)
            if form is None:
                parts.append(ring.expanded(base) ** (sign * power))
            else:
                parts.append(form.amplitude ** (sign * power))
                phase += sign * power * form.exponent
    return sp.Mul(*parts, sp.exp(phase))


def _factors(ring: Ring, polynomial: Polynomial) -> tuple[flint.fmpq, list[_Factor]]:
    """A number and the irreducible factors, with pairs joined again where that reads better."""
    number, irreducible = polynomial.factor()
    factors: list[_Factor] = []
    for base, power in irreducible:
        # flint makes the coefficients integers, which for decimals are huge.
        scale = largest_coefficient(base) if ring.inexact else 1
        if base.coeffs()[-1] < 0:
            scale = -scale
        number = number * scale ** int(power)
        _add_factor(ring, factors, _Factor(base / scale, int(power)))
    return number, factors


def _add_factor(ring: Ring, factors: list[_Factor], new: _Factor) -> None:
    """Join a factor to the first with which it gives 1 − z², |z|² or the like, or append it."""
    for n, old in enumerate(factors):
        shorter = min(len(new.base), len(old.base))
        if new.power != old.power or shorter == 1:
            continue
        product = ring.reduce(new.base * old.base)
        if len(product) <= shorter or _real_only_together(ring, new.base, old.base, product):
            factors[n] = _Factor(product, new.power)
            return
    factors.append(new)


def _real_only_together(
    ring: Ring, first: Polynomial, second: Polynomial, product: Polynomial
) -> bool:
    """True for a factor and its conjugate."""
    return (
        real_form(ring, first) is None
        and real_form(ring, second) is None
        and real_form(ring, product) is not None
    )


def _with_moduli(expression: sp.Expr) -> sp.Expr:
    """Write z·conj(z) as |z|²."""
    return expression.replace(lambda node: node.is_Mul and node.has(sp.conjugate), _paired)


def _paired(product: sp.Mul) -> sp.Expr:
    powers = product.as_powers_dict()
    conjugates = [z for z in powers if isinstance(z, sp.conjugate) and z.args[0] in powers]
    for conjugate in conjugates:
        (z,) = conjugate.args
        pairs = min(powers[conjugate], powers[z])
        powers[conjugate] -= pairs
        powers[z] -= pairs
        powers[sp.Abs(z)] += 2 * pairs
    return sp.Mul(*(base**power for base, power in powers.items()))


def _with_floats(
    ring: Ring, form: sp.Expr, top: Polynomial, bottom: Polynomial, digits: float
) -> sp.Expr:
    """If floats came in, floats go out; but not where terms may cancel, as at a resonance.

    A sum keeps all the `digits` that it has, since they may be all that is left at a dark fringe.
    """
    if not ring.inexact:
        return form
    if ring.is_numeric or len(top) == len(bottom) == 1:
        digits = DOUBLE_DIGITS
    elif math.isinf(digits) or _may_cancel(top, bottom):
        return form
    # Functions are hidden meanwhile, so that cos(θ/2) does not become cos(0.5·θ).
    hidden = {function: sp.Dummy() for function in form.atoms(sp.Function)}
    rounded = sp.nfloat(form.xreplace(hidden).evalf(int(digits)), int(digits))
    return rounded.xreplace({dummy: function for function, dummy in hidden.items()})


def _may_cancel(top: Polynomial, bottom: Polynomial) -> bool:
    if len(bottom) != 1:
        return True
    return len(top) != 1 and sum(map(abs, top.coeffs())) >= _HARMLESS_COEFFICIENTS
