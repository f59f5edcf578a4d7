"""The factors of a polynomial, given a ring's rules and relations.

With t² = 1 − r², a polynomial has no one set of factors. So it is factored as it came, which shows
a complex factor and its conjugate, and each factor again in its normal form, which shows the rest.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

import flint
import sympy as sp

from ...support.tasks import checkpoint
from ..rational.polynomials import Polynomial, places_used
from ..rational.ring import Ring

MOST_TERMS_FACTORED = 20_000  # flint cannot be interrupted, and may take minutes past these
_HIGHEST_DEGREE = 500
_LONGEST_IN_ROOTS = 60  # terms of a factor in which roots may hide others
_LONGEST_JOINED = 40  # terms
_MOST_JOINED = 24  # factors, of which every pair is tried


class PolynomialPower(NamedTuple):
    """base^power."""

    base: Polynomial
    power: int


class Factorisation:
    """number · Π base^power. The lowest term of each base has the coefficient 1."""

    def __init__(self) -> None:
        self.number = flint.fmpq(1)
        self._factors: dict[str, PolynomialPower] = {}

    def __iter__(self) -> Iterator[PolynomialPower]:
        return iter(list(self._factors.values()))

    def multiply(self, base: Polynomial, power: int) -> None:
        scale = _lowest(base)
        self.number *= scale**power
        if not base.is_constant():
            base = base / scale
            key = str(base)
            if key in self._factors:
                power += self._factors.pop(key).power
            if power:
                self._factors[key] = PolynomialPower(base, power)

    def power_of(self, base: Polynomial) -> int:
        found = self._factors.get(str(base / _lowest(base)))
        return found.power if found else 0


def _lowest(polynomial: Polynomial) -> flint.fmpq:
    return polynomial.coefficient(len(polynomial) - 1)


def shared_power(*powers: int) -> int:
    """The power nearest to 0 if all have one sign, and otherwise 0."""
    return min(powers) if min(powers) > 0 else max(powers) if max(powers) < 0 else 0


def plain_factors(polynomial: Polynomial) -> list[PolynomialPower]:
    """The factors with all generators taken as independent. The first may be a number."""
    checkpoint()
    if len(polynomial) > MOST_TERMS_FACTORED or polynomial.total_degree() > _HIGHEST_DEGREE:
        content = polynomial.term_content()
        return [PolynomialPower(content, 1), PolynomialPower(polynomial / content, 1)]
    number, factors = polynomial.factor()
    constant = polynomial.context().constant(number)
    return [
        PolynomialPower(constant, 1),
        *(PolynomialPower(base, int(power)) for base, power in factors),
    ]


def coefficients_by_monomial(
    polynomial: Polynomial, variables: Collection[int]
) -> list[tuple[Polynomial, Polynomial]]:
    """(monomial in the `variables`, its coefficient in the other generators), the lowest first."""
    context = polynomial.context()
    groups: dict[tuple[int, ...], dict[tuple[int, ...], flint.fmpq]] = defaultdict(dict)
    for powers, number in polynomial.terms():
        own = tuple(int(n) if place in variables else 0 for place, n in enumerate(powers))
        groups[own][tuple(n - m for n, m in zip(powers, own))] = number
    lowest_first = sorted(groups, key=sum)
    return [(context.term(1, own), context.from_dict(groups[own])) for own in lowest_first]


class Factoring:
    """Factors in one ring. None of the polynomials given may vanish by its relations.

    With `searches_roots`, it also finds factors that squaring a root has hidden, as √(1 − a) in
    1 − a + b√(1 − a).
    """

    def __init__(self, ring: Ring, *, searches_roots: bool = True) -> None:
        self.ring = ring
        self._searches_roots = searches_roots
        self._found: dict[str, list[PolynomialPower]] = {}

    def product(self, *parts: PolynomialPower) -> Factorisation:
        """The factors of some powers of polynomials. Those they share cancel."""
        product = Factorisation()
        for polynomial, sign in parts:
            for base, power in self.factors(polynomial):
                product.multiply(base, sign * power)
        return product

    def factors(self, polynomial: Polynomial) -> list[PolynomialPower]:
        """The factors of one polynomial, each in its normal form."""
        if len(polynomial) == 1 and self.ring.normal_form(polynomial) == polynomial:
            return [PolynomialPower(polynomial, 1)]
        key = str(polynomial)
        if key not in self._found:
            self._found[key] = [
                PolynomialPower(piece, power * count)
                for base, power in plain_factors(polynomial)
                for piece, count in self._hidden_factors(base)
            ]
        return self._found[key]

    def _hidden_factors(self, base: Polynomial) -> list[PolynomialPower]:
        normal = self.ring.normal_form(base)
        if normal != base:
            return self.factors(normal)
        if not self._searches_roots or not 1 < len(base) <= _LONGEST_IN_ROOTS:
            return [PolynomialPower(base, 1)]
        used = places_used(base)
        for place, square in self.ring.squares.items():
            if place in used:  # t·x + (1 − r²)·y = t·(x + t·y)
                root = self.ring.context.gen(place)
                odd, even = divmod(base, root)
                quotient, rest = divmod(even, square)
                if rest.is_zero():
                    return [PolynomialPower(root, 1), *self.factors(odd + root * quotient)]
        return self._factors_in_roots(base, used)

    def _factors_in_roots(self, base: Polynomial, used: set[int]) -> list[PolynomialPower]:
        """1 − 2√R·x + R·x² is a square, once R is written as that of its root."""
        lifted = base
        for place, symbol in self._under_roots.items():
            if place in used and symbol in used:
                generators = list(self.ring.context.gens())
                square = self.ring.squares[place]
                generators[symbol] += (generators[place] ** 2 - square) / square.derivative(symbol)
                lifted = lifted.compose(*generators)
                used = used - places_used(square)
        if lifted != base:
            found = plain_factors(lifted)
            if sum(power for piece, power in found if len(piece) > 1) > 1:
                return [
                    PolynomialPower(self.ring.normal_form(piece), power) for piece, power in found
                ]
        return [PolynomialPower(base, 1)]

    @cached_property
    def _under_roots(self) -> dict[int, int]:
        """For each root of a linear sum, a symbol in that sum. The simplest roots come first."""
        squares = sorted(self.ring.squares.items(), key=lambda item: len(item[1]))
        return {place: max(places_used(x)) for place, x in squares if x.total_degree() == 1}

    def join(self, product: Factorisation) -> None:
        """Multiply factors together again where that gives no more terms, as in 1 − z²."""
        while True:
            short = [factor for factor in product if 1 < len(factor.base) <= _LONGEST_JOINED]
            best = None
            for first, second in itertools.combinations(short[:_MOST_JOINED], 2):
                if first.power == second.power:
                    plain = first.base * second.base
                    joined = self.ring.normal_form(plain)
                    excess = min(len(plain), len(joined)) - max(len(first.base), len(second.base))
                    is_shorter = excess <= 0 or self._is_sum_and_difference(first, second, joined)
                    if is_shorter and (best is None or excess < best[0]):
                        best = excess, first, second, joined
            if best is None:
                return
            _, first, second, joined = best
            product.multiply(first.base, -first.power)
            product.multiply(second.base, -first.power)
            product.multiply(joined, first.power)

    def _is_sum_and_difference(
        self, first: PolynomialPower, second: PolynomialPower, joined: Polynomial
    ) -> bool:
        """Whether two real factors are a + b and a − b, and a² − b² has fewer terms than both."""
        return (
            first.base.monoms() == second.base.monoms()
            and len(joined) < 2 * len(first.base) - 1
            and all(self.is_real(factor.base) for factor in (first, second))
        )

    @cached_property
    def partners(self) -> dict[int, int]:
        """The places of z and conj(z), each by the other."""
        places = {meaning: place for place, meaning in enumerate(self.ring.meanings)}
        found: dict[int, int] = {}
        for meaning, place in places.items():
            if isinstance(meaning, sp.conjugate) and meaning.args[0] in places:
                found |= {place: places[meaning.args[0]], places[meaning.args[0]]: place}
        return found

    def conjugate(self, polynomial: Polynomial) -> Polynomial:
        """The complex conjugate, times the phase that keeps its powers from being negative.

        Generators with no partner count as real. That only guides which factors are multiplied
        together, so a complex one cannot make a form wrong.
        """
        ring, degrees = self.ring, polynomial.degrees()
        phases = [place for place in ring.phases if degrees[place] > 0]
        if not phases and degrees[ring.i] <= 0 and not self.partners:
            return polynomial
        terms = {}
        for powers, number in polynomial.terms():
            mirrored = list(powers)
            for place in phases:
                mirrored[place] = degrees[place] - powers[place]
            for place, partner in self.partners.items():
                mirrored[place] = powers[partner]
            terms[tuple(mirrored)] = -number if powers[ring.i] % 2 else number
        return ring.context.from_dict(terms)

    def is_real(self, polynomial: Polynomial) -> bool:
        """Whether it is real or imaginary, but for an overall phase."""
        if len(polynomial) == 1:
            return True
        conjugate = self.conjugate(polynomial)
        return conjugate in (polynomial, -polynomial)
