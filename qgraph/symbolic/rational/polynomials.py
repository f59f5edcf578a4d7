"""flint's polynomials in several generators, with rational coefficients, and ratios of them.

A generator is known by its *place*: its index among the exponents of a term. A `Ratio` is an
element of a `Ring`.
"""

import math
from collections.abc import Sequence
from typing import Protocol, TypeAlias

import flint
import sympy as sp

from ...support.limits import check_limits
from ...support.tasks import checkpoint

SMALLER_FORM_ADVICE = (
    "Give some symbols values, use floats, or keep the named intermediates of closed_form()."
)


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
    """The leading monomial, and what it equals where the polynomial vanishes."""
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
    """A Gröbner basis: every member of the ideal leaves no remainder on division by it."""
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


"""The advice for a closed form that is too large."""

_PAIRS_UNCHECKED = 1e5  # a product of fewer pairs of terms is not worth an estimate
_PAIRS_PER_TERM = 50  # like terms merge, so a product has far fewer terms than pairs
_SECONDS_PER_PAIR = 1e-7


class Reducer(Protocol):
    """All that a ratio needs of its ring."""

    def reduce_early(self, polynomial: Polynomial) -> Polynomial: ...


class Ratio:
    """A quotient whose common factors cancel as they arise, if the generators are independent.

    A ratio adds to and multiplies with another of the same ring, or an integer, so it can be the
    entry of a numpy array. `Ring.is_zero` tests one, and `simplify` turns one into sympy.

    `digits` are those of the coarsest float that went into it, and infinite if none did.
    """

    __slots__ = ("ring", "numerator", "denominator", "digits")

    def __init__(
        self,
        ring: Reducer,
        numerator: Polynomial,
        denominator: Polynomial,
        digits: float = math.inf,
    ) -> None:
        self.digits = digits
        self.ring = ring
        self.numerator = numerator
        self.denominator = denominator

    def __add__(self, other: "Ratio | int") -> "Ratio":
        if not isinstance(other, Ratio):
            if other == 0:
                return self
            return Ratio(
                self.ring, self.numerator + self.denominator * other, self.denominator, self.digits
            )
        checkpoint()
        digits = min(self.digits, other.digits)
        if self.numerator.is_zero():
            return Ratio(self.ring, other.numerator, other.denominator, digits)
        if other.numerator.is_zero():
            return Ratio(self.ring, self.numerator, self.denominator, digits)
        if self.denominator == other.denominator:
            return Ratio(self.ring, self.numerator + other.numerator, self.denominator, digits)
        # Over the least common denominator: each is extended by the factors only the other has.
        only_mine, only_theirs = coprime(self.denominator, other.denominator)
        numerator = _product(self.numerator, only_theirs) + _product(other.numerator, only_mine)
        numerator, denominator = coprime(numerator, _product(self.denominator, only_theirs))
        return Ratio(self.ring, numerator, denominator, digits)

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        if not isinstance(other, Ratio):
            if other == 1:
                return self
            return Ratio(self.ring, self.numerator * other, self.denominator, self.digits)
        checkpoint()
        # Cancelled crosswise first, while the polynomials are small.
        own_numerator, other_denominator = coprime(self.numerator, other.denominator)
        other_numerator, own_denominator = coprime(other.numerator, self.denominator)
        numerator = self.ring.reduce_early(_product(own_numerator, other_numerator))
        denominator = self.ring.reduce_early(_product(own_denominator, other_denominator))
        return Ratio(self.ring, numerator, denominator, min(self.digits, other.digits))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.numerator, self.denominator, self.digits)

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __rsub__(self, other: int) -> "Ratio":
        return -self + other

    def __pow__(self, power: int) -> "Ratio":
        numerator, denominator = (
            (self.numerator, self.denominator) if power >= 0 else (self.denominator, self.numerator)
        )
        _check_power_size(numerator, abs(power))
        _check_power_size(denominator, abs(power))
        return Ratio(self.ring, numerator ** abs(power), denominator ** abs(power), self.digits)


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    """first·second, unless that is past the limits."""
    pairs = len(first) * len(second)
    if pairs > _PAIRS_UNCHECKED:
        monomials = math.prod(int(a + b) + 1 for a, b in zip(first.degrees(), second.degrees()))
        terms = min(monomials, pairs // _PAIRS_PER_TERM)
        check_limits(
            "This closed form", SMALLER_FORM_ADVICE, terms=terms, seconds=pairs * _SECONDS_PER_PAIR
        )
    return first * second


def _check_power_size(base: Polynomial, power: int) -> None:
    """A power has no more terms than its degrees allow, nor than the multinomial theorem gives."""
    if len(base) > 1 and power > 1:
        monomials = math.prod(int(degree) * power + 1 for degree in base.degrees())
        multinomials = math.comb(len(base) + power - 1, power)
        check_limits("This closed form", SMALLER_FORM_ADVICE, terms=min(monomials, multinomials))
        checkpoint()
