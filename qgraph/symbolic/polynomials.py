"""Small operations on flint's polynomials in several generators, with rational coefficients.

A generator is known by its *place*: its index among the exponents of a term.
"""

from collections.abc import Sequence
from typing import TypeAlias

import flint
import sympy as sp

from ..support.limits import check_limits
from ..support.tasks import checkpoint

Polynomial: TypeAlias = flint.fmpq_mpoly

_TERMS_UNCHECKED = 10_000  # a gcd of fewer is not worth an estimate
_GCD_SECONDS_PER_TERM = 1e-5


def sympy_rational(coefficient: flint.fmpq) -> sp.Rational:
    """A coefficient as a sympy number."""
    return sp.Rational(int(coefficient.p), int(coefficient.q))


def places_used(polynomial: Polynomial) -> set[int]:
    """The places of the generators that occur."""
    return {place for place, degree in enumerate(polynomial.degrees()) if degree > 0}


def largest_coefficient(polynomial: Polynomial) -> flint.fmpq:
    """The largest magnitude among the coefficients."""
    return max(map(abs, polynomial.coeffs()))


def solved(vanishing: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The leading monomial, and what it equals."""
    leader = vanishing.context().term(1, vanishing.monomial(0))
    return leader, leader - vanishing / vanishing.leading_coefficient()


def coprime(first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Both, divided by their greatest common divisor."""
    if first.is_one() or second.is_one():
        return first, second
    terms = len(first) + len(second)
    if terms > _TERMS_UNCHECKED:  # flint cannot be interrupted
        checkpoint()
        check_limits(
            "Cancelling this fraction",
            "Give some symbols values.",
            seconds=terms * _GCD_SECONDS_PER_TERM,
        )
    common = first.gcd(second)
    if common.is_one():
        return first, second
    return first / common, second / common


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
