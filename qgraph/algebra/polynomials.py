"""Small operations on flint's polynomials in several generators, with rational coefficients.

A generator is known by its *place*: its index among the exponents of a term.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import flint
import mpmath
import sympy as sp

Polynomial: TypeAlias = flint.fmpq_mpoly


def sympy_rational(coefficient: flint.fmpq) -> sp.Rational:
    """A coefficient as a sympy number."""
    return sp.Rational(int(coefficient.p), int(coefficient.q))


def places_used(polynomial: Polynomial) -> set[int]:
    """The places of the generators that occur."""
    return {place for place, degree in enumerate(polynomial.degrees()) if degree > 0}


def largest_coefficient(polynomial: Polynomial) -> flint.fmpq:
    """The largest magnitude among the coefficients."""
    return max(map(abs, polynomial.coeffs()))


def coprime(first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Both, divided by their greatest common divisor."""
    if first.is_one() or second.is_one():
        return first, second
    common = first.gcd(second)
    if common.is_one():
        return first, second
    return first / common, second / common


def term_values(polynomial: Polynomial, values: Mapping[int, mpmath.mpc]) -> list[mpmath.mpc]:
    """Each term at mpmath's working precision, given the generators' values by place."""
    terms = []
    for powers, coefficient in polynomial.terms():
        monomial = math.prod(value ** int(powers[place]) for place, value in values.items())
        terms.append(mpmath.mpf(int(coefficient.p)) / int(coefficient.q) * monomial)
    return terms


def groebner_basis(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """Polynomials with the same consequences, all of which leave no remainder on division."""
    places = [place for polynomial in polynomials for place in places_used(polynomial)]
    if len(set(places)) == len(places):  # no two share a generator: a basis already
        return list(polynomials)
    context = polynomials[0].context()
    variables = sp.symbols(f"x:{context.nvars()}")
    given = []
    for polynomial in polynomials:
        terms = {powers: sympy_rational(number) for powers, number in polynomial.terms()}
        given.append(sp.Poly.from_dict(terms, variables))
    basis = []
    for member in sp.groebner(given, *variables, order="lex").polys:
        terms = {powers: flint.fmpq(number.p, number.q) for powers, number in member.terms()}
        basis.append(context.from_dict(terms))
    return basis
