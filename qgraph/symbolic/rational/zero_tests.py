"""Tests on a ring's polynomials that need their values in multiprecision.

`meanings` are what the generators stand for, by place.
"""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import mpmath
import numpy as np
import sympy as sp

from ...support.tasks import checkpoint
from ..precision import evaluated, generic_values, working_in, written_digits
from ..trees import symbols_in
from .polynomials import Polynomial, places_used

_AGREEING_DIGITS = 100  # beyond those that the smallest number in sight could account for
_GUARD_DIGITS = 30
_MOST_DIGITS = 20_000
_LARGEST_DENOMINATOR = 10**20
_HIGHEST_ORDER = 4  # in a small number, as in 1 − cos(ε) − ε²/2, that is sure to be seen
_HIGHEST_DEGREE = 200  # of a denominator whose resonances are looked for
_SAMPLE_DIGITS = 60
_HIDDEN_ZERO = 1e-50  # relative to the largest term


def _term_values(
    context: mpmath.MPContext, polynomial: Polynomial, values: Mapping[int, mpmath.mpc]
) -> list[mpmath.mpc]:
    terms = []
    for powers, coefficient in polynomial.terms():
        checkpoint()
        monomial = math.prod(value ** int(powers[place]) for place, value in values.items())
        terms.append(context.mpf(int(coefficient.p)) / int(coefficient.q) * monomial)
    return terms


def equal_rational(
    numerator: Polynomial, denominator: Polynomial, meanings: Sequence[sp.Expr]
) -> sp.Rational | None:
    """The rational number that a quotient of polynomials without symbols equals, if there is one.

    The two must agree far beyond what the longest fraction or the smallest term could account for,
    so that 1 + e⁻¹⁰⁰⁰ is not taken for 1.
    """
    places = places_used(numerator) | places_used(denominator)
    bits = max(number.height_bits() for number in [*numerator.coeffs(), *denominator.coeffs()])
    written = max(bits * math.log10(2), *(written_digits(meanings[place]) for place in places))
    agreeing = _AGREEING_DIGITS
    while agreeing < _MOST_DIGITS:
        context = working_in(agreeing + _GUARD_DIGITS)
        values = {place: evaluated(context, meanings[place], {}) for place in places}
        if None in values.values():
            return None
        numerator_terms = _term_values(context, numerator, values)
        denominator_terms = _term_values(context, denominator, values)
        if not sum(denominator_terms):
            return None
        quotient = context.re(sum(numerator_terms) / sum(denominator_terms))
        if quotient and abs(context.log10(abs(quotient))) > _MOST_DIGITS:
            return None
        guess = Fraction(context.nstr(quotient, _AGREEING_DIGITS))
        guess = guess.limit_denominator(_LARGEST_DENOMINATOR)
        residual = (
            sum(numerator_terms) - sum(denominator_terms) * guess.numerator / guess.denominator
        )
        if abs(residual) * 10**agreeing >= max(map(abs, numerator_terms)):
            return None
        sizes = [abs(term) for term in [*numerator_terms, *denominator_terms] if term]
        spread = float(context.log10(max(sizes) / min(sizes)))
        needed = _AGREEING_DIGITS + _HIGHEST_ORDER * math.ceil(written + spread)
        if needed <= agreeing:
            return sp.Rational(guess)
        agreeing = needed
    return None


def is_rounding(
    numerator: Polynomial,
    denominator: Polynomial,
    meanings: Sequence[sp.Expr],
    phases: Iterable[int],
    digits: int,
) -> bool:
    """Whether a quotient, which is a difference of terms near 1, vanishes to some `digits`.

    Small coefficients do not prove it, since a resonance can make the denominator D smaller still.
    So the quotient is tried at the resonances in each of the `phases`. There rounding errors grow
    by about √(max |D|/|D|), and a value that is truly not zero stays above them.
    """
    if max(map(abs, numerator.coeffs())) * 10**digits >= max(map(abs, denominator.coeffs())):
        return False
    resonant = [place for place in phases if 0 < denominator.degrees()[place] <= _HIGHEST_DEGREE]
    if len(denominator) == 1 or not resonant:
        return True
    context = working_in(3 * digits + _GUARD_DIGITS)
    at = generic_values(meanings)
    values = {}
    for place in places_used(numerator) | places_used(denominator):
        value = evaluated(context, meanings[place], at)
        values[place] = context.mpf(0.5) if value is None else value
    for place in resonant:
        numerator_terms = _in_one_phase(context, numerator, values, place)
        denominator_terms = _in_one_phase(context, denominator, values, place)
        largest = sum(map(abs, denominator_terms))
        for root in np.roots([complex(number / largest) for number in denominator_terms]):
            checkpoint()
            phase = context.expj(float(np.angle(root)))
            size = context.sqrt(largest * abs(context.polyval(denominator_terms, phase)))
            if abs(context.polyval(numerator_terms, phase)) * 10**digits > size:
                return False
    return True


def vanishes_for_positive_symbols(polynomial: Polynomial, meanings: Sequence[sp.Expr]) -> bool:
    """Whether a polynomial is zero, to 50 digits, at a random point with small positive symbols."""
    context = working_in(_SAMPLE_DIGITS)
    draw = random.Random(0)
    symbols = sorted(symbols_in(meanings), key=str)
    point = {x: sp.Float(draw.uniform(0.1, 0.3), _SAMPLE_DIGITS) for x in symbols}
    values = {
        place: evaluated(context, meanings[place].xreplace(point), {})
        for place in places_used(polynomial)
    }
    if None in values.values():
        return False
    terms = _term_values(context, polynomial, values)
    return abs(context.fsum(terms)) < _HIDDEN_ZERO * max(map(abs, terms))


def _in_one_phase(
    context: mpmath.MPContext, polynomial: Polynomial, values: Mapping[int, mpmath.mpc], place: int
) -> list[mpmath.mpc]:
    """The coefficients of one generator's powers, highest first, with values for the others."""
    coefficients = [context.zero] * (int(polynomial.degrees()[place]) + 1)
    terms = _term_values(context, polynomial, {**values, place: context.one})
    for powers, term in zip(polynomial.monoms(), terms):
        coefficients[int(powers[place])] += term
    return coefficients[::-1]
