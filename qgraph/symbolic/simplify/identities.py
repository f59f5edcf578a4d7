"""Apply a² ± b² = 1 to a polynomial only where that removes terms.

A ring's relations always eliminate b², so that b⁴ becomes three terms. Here b⁴ stays, and a² + b²
still becomes 1. The identities that were used are recorded, so that a formula can state them.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import sympy as sp

from ..rational.polynomials import Polynomial
from .factors import Factoring, PolynomialPower, coefficients_by_monomial


class SquareIdentity(NamedTuple):
    """first² + sign·second² = 1, as for cos and sin, or for cosh and sinh."""

    first: sp.Symbol
    second: sp.Symbol
    sign: int = 1


class SquareIdentities:
    """Some identities, for the coefficients of polynomials in `variables`, given by their places.

    Attributes:
        used: the identities that have been applied so far
    """

    def __init__(
        self, factoring: Factoring, variables: Collection[int], identities: Iterable[SquareIdentity]
    ) -> None:
        self._ring = factoring.ring
        self._factoring = factoring
        self._variables = variables
        self.used: set[SquareIdentity] = set()
        place_of = {meaning: place for place, meaning in enumerate(self._ring.meanings)}
        self._places = {
            identity: (place_of[identity.first], place_of[identity.second])
            for identity in identities
            if identity.first in place_of and identity.second in place_of
        }

    def applied(self, polynomial: Polynomial) -> Polynomial:
        """The reduced polynomial, with each coefficient shortened whole or factor by factor."""
        polynomial = self._ring.reduce(polynomial)
        if not self._places:
            return polynomial
        total = 0 * polynomial
        for monomial, coefficient in coefficients_by_monomial(polynomial, self._variables):
            factors = self._factoring.product(PolynomialPower(coefficient, 1))
            self._factoring.join(factors)
            by_factors = self._ring.one * factors.number
            for base, power in factors:
                by_factors *= self._shortened(base) ** power
            total += monomial * min(by_factors, self._shortened(coefficient), key=len)
        return self._ring.reduce(total)

    def _shortened(self, polynomial: Polynomial) -> Polynomial:
        for identity, (first, second) in self._places.items():
            if len(polynomial) == 1:
                break
            a, b = self._ring.context.gen(first), self._ring.context.gen(second)
            shortest = min(
                self._with_square(polynomial, first, 1 - identity.sign * b**2),
                self._with_square(polynomial, second, identity.sign * (1 - a**2)),
                key=len,
            )
            if len(shortest) < len(polynomial):
                polynomial = shortest
                self.used.add(identity)
        return polynomial

    def _with_square(self, polynomial: Polynomial, place: int, square: Polynomial) -> Polynomial:
        """With `square` substituted for the square of one generator."""
        if polynomial.degrees()[place] < 2:
            return polynomial
        total = 0 * polynomial
        for powers, number in polynomial.terms():
            rest = list(powers)
            pairs, rest[place] = divmod(int(powers[place]), 2)
            total += self._ring.context.term(number, rest) * square**pairs
        return total
