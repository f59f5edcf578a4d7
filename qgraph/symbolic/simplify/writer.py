"""Write a fraction of polynomials in factors, each in the shortest of several ways.

There are three styles:

    fraction   real factors, in sines and cosines:   (1 − a)² + 4a sin²θ
    amplitude  phases left as exponentials:          1 − a·e^{2iθ}
    collected  one term for each power of some z:    1 − a·(1 + b)·z + b·z²
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from ..conjugation import conjugated
from ..rational.polynomials import Polynomial, coprime, largest_coefficient, places_used
from ..rational.ring import Ring
from .candidates import Candidate, Subexpression, cost_of, summed
from .factors import (
    Factoring,
    Factorisation,
    PolynomialPower,
    coefficients_by_monomial,
    shared_power,
)
from .harmonics import FourierSeries, fourier_series, oscillation
from .sums import SumWriter

_LONGEST_SQUARED = 12  # terms of a complex factor whose |·|² is tried multiplied out
_MOST_MULTIPLIED = 20_000  # terms of a product that may turn out real
_MOST_SEPARATED = 4  # phases, of which each is tried apart from the others
_LARGEST_COEFFICIENT = 9  # of a collected sum that is scaled to whole numbers
_CANCELLATION_PENALTY = 1.7  # a sum that cannot cancel may be this much longer


class _RealFactor(NamedTuple):
    """A factor, and how it is written. A modulus is a complex factor times its conjugate."""

    base: Polynomial | None  # None if it is too long to multiply out
    candidate: Candidate
    power: int
    is_modulus: bool = False


def _cost_with_cancellation(candidate: Candidate) -> float:
    """Near a = 1 and φ = 0, (1 − a)² + 4a sin²φ stays accurate and 1 + a² − 2a cos 2φ does not."""
    may_cancel = any(
        term.number < 0
        or any(
            subexpression.is_trigonometric and n % 2
            for subexpression, n in term.subexpressions.items()
        )
        for outer in candidate.subexpressions
        for term in outer.terms
    )
    return candidate.cost * (_CANCELLATION_PENALTY if may_cancel else 1)


class Writer:
    """Writes the values of one ring, which share many factors. See `Factoring` for the option."""

    def __init__(self, ring: Ring, *, searches_roots: bool = True) -> None:
        self.ring = ring
        self.factoring = Factoring(ring, searches_roots=searches_roots)
        self._sums = SumWriter(ring, self.factoring)

    def fraction(self, numerator: Polynomial, denominator: Polynomial) -> Candidate:
        """The shortest candidate found. It is real if the value is."""
        self._sums.renew_budget()
        names, product = self._sums.factored(
            PolynomialPower(numerator, 1), PolynomialPower(denominator, -1)
        )
        pieces = self._real_pieces(product)
        if pieces is None:
            return self.amplitude(numerator, denominator)
        real = names.scaled(product.number) * self._divided(pieces)
        if real.phase.keys().isdisjoint(self.ring.phases):
            return real
        amplitude = self.amplitude(numerator, denominator)
        return real if real.cost < 2 * amplitude.cost else amplitude

    def amplitude(self, numerator: Polynomial, denominator: Polynomial) -> Candidate:
        """The shortest candidate found that leaves phases as they are."""
        self._sums.renew_budget()
        candidate, product = self._sums.factored(
            PolynomialPower(numerator, 1), PolynomialPower(denominator, -1)
        )
        for base, power in product:
            candidate *= self._sums.sum(base) ** power
        return candidate.scaled(product.number)

    def collected(
        self, polynomial: Polynomial, variables: Collection[int], divisor: sp.Expr = sp.S.One
    ) -> sp.Expr:
        """polynomial/divisor, with one term for each monomial in the generators at `variables`.

        Each coefficient is factored. Nothing is taken out of the sum, so a constant 1 stays a 1.
        """
        self._sums.renew_budget()
        terms = []
        for monomial, coefficient in coefficients_by_monomial(polynomial, variables):
            factors = self._sums.product(coefficient, deep=False).factors()
            terms.append(sp.Mul(*factors, self.ring.expanded(monomial) / divisor))
        return sp.Add(*terms)

    def collected_factors(
        self,
        polynomial: Polynomial,
        variables: Collection[int],
        shorten: Callable[[Polynomial], Polynomial],
    ) -> list[sp.Expr]:
        """The factors of a polynomial. Each sum is given to `shorten`, and then `collected`."""
        front, product = self._sums.factored(PolynomialPower(polynomial, 1))
        front, sums = front.scaled(product.number), []
        for base, power in product:
            base = shorten(base)
            if base.is_zero():
                return [sp.S.Zero]
            if len(base) > 1:
                scale = base.term_content() * _leading_scale(base, variables, front.number < 0)
                sums.append(self.collected(base / scale, variables) ** power)
                base = scale
            front *= self._sums.product(base) ** power
        return [*front.factors(), *sums]

    # Real factors

    def _real_pieces(self, product: Factorisation) -> list[_RealFactor] | None:
        """Each complex factor joined with its conjugate. None if one is left over."""
        ring, factoring = self.ring, self.factoring
        i = ring.context.gen(ring.i)
        moduli = []
        for base, _ in product:
            if not product.power_of(base) or factoring.is_real(base):
                continue
            conjugate = factoring.conjugate(base)
            for unit in (ring.one, i):
                partner = ring.reduce(unit * conjugate)
                count = shared_power(product.power_of(base), product.power_of(partner))
                if (partner * base.leading_coefficient()) == base * partner.leading_coefficient():
                    count = int(count / 2)
                if count:
                    product.multiply(base, -count)
                    product.multiply(partner, -count)
                    product.multiply(unit, count)
                    moduli.append((base, conjugate, count))
        real = [factor for factor in product if factoring.is_real(factor.base)]
        # What is left may be real as a whole: i is hidden from flint's factoring.
        left = [factor for factor in product if not factoring.is_real(factor.base)]
        for sign in (1, -1):
            side = [PolynomialPower(base, abs(power)) for base, power in left if power * sign > 0]
            if sum(power for _, power in side) > 1 and _is_small(side):
                whole = ring.one
                for base, power in side:
                    whole = ring.normal_form(whole * base**power)
                side = [PolynomialPower(whole, 1)]
            if not all(factoring.is_real(base) for base, _ in side):
                return None
            real += [PolynomialPower(base, sign) for base, _ in side]
        pieces = [
            _RealFactor(base, self._trigonometric(base, power < 0), power) for base, power in real
        ]
        return pieces + [self._modulus(*modulus) for modulus in moduli]

    def _real_product(self, polynomial: Polynomial) -> Candidate:
        """A real polynomial in real factors."""
        if len(polynomial) == 1 or places_used(polynomial).isdisjoint(self.ring.phases):
            return self._sums.product(polynomial)

        def make() -> Candidate:
            if self._sums.may_search(polynomial):
                names, product = self._sums.factored(PolynomialPower(polynomial, 1))
                if (pieces := self._real_pieces(product)) is not None:
                    return names.scaled(product.number) * self._multiplied(pieces)
            return self._trigonometric(polynomial)

        return self._sums.cached("real", polynomial, make)

    def _multiplied(self, pieces: list[_RealFactor]) -> Candidate:
        candidate = Candidate(self.ring)
        for piece in pieces:
            candidate *= piece.candidate**piece.power
        return candidate

    def _trigonometric(self, polynomial: Polynomial, avoid_cancellation: bool = False) -> Candidate:
        """A real factor as a sum of cosines and sines."""
        phases = sorted(places_used(polynomial).intersection(self.ring.phases))
        if not phases or len(polynomial) == 1:
            return self._sums.sum(polynomial)

        def make() -> Candidate:
            whole = fourier_series(self.ring, polynomial, phases)
            ways = [whole]
            if self._sums.may_search(polynomial) or len(whole.waves) == 1:
                if 1 < len(phases) <= _MOST_SEPARATED and len(whole.waves) > 1:
                    ways += [fourier_series(self.ring, polynomial, [place]) for place in phases]
                halved = [way for way in ways if not way.constant.is_zero()]
                ways += [way.in_half_angles(f) for way in halved for f in (sp.sin, sp.cos)]
            return min(
                map(self._series, ways),
                key=_cost_with_cancellation if avoid_cancellation else cost_of,
            )

        return self._sums.cached("denominator" if avoid_cancellation else "waves", polynomial, make)

    def _series(self, way: FourierSeries) -> Candidate:
        terms = [] if way.constant.is_zero() else [self._real_product(way.constant)]
        for wave in way.waves:
            terms.append(self._real_product(wave.coefficient) * oscillation(self.ring, wave))
        return summed(terms) * Candidate(self.ring, powers=way.middle)

    def _modulus(self, base: Polynomial, conjugate: Polynomial, power: int) -> _RealFactor:
        """base·conjugate, multiplied out or as the squares of the real and imaginary parts."""
        ring = self.ring
        square = ring.normal_form(base * conjugate) if len(base) <= _LONGEST_SQUARED else None
        if self._has_plain_modulus(base):
            inner = self._sums.sum(min(base, conjugate, key=self._conjugates_in))
            subexpression = Subexpression(
                inner.cost, lambda: sp.Abs(inner.expression(), evaluate=False)
            )
            return _RealFactor(
                square, Candidate(ring, subexpressions={subexpression: 2}), power, True
            )

        def make() -> Candidate:
            squares = self._two_squares(base, conjugate)
            if square is None:
                return squares
            waves = self._trigonometric(square, avoid_cancellation=True)
            if _cost_with_cancellation(waves) <= _cost_with_cancellation(squares):
                return waves
            return min(
                [squares, *self._rotated_squares(base, conjugate)], key=_cost_with_cancellation
            )

        return _RealFactor(square, self._sums.cached("modulus", base, make), power, True)

    def _two_squares(self, base: Polynomial, conjugate: Polynomial) -> Candidate:
        i = self.ring.context.gen(self.ring.i)
        parts = (base + conjugate) / 2, self.ring.reduce(i * (conjugate - base)) / 2
        return summed(self._real_product(part) ** 2 for part in parts if not part.is_zero())

    def _rotated_squares(self, base: Polynomial, conjugate: Polynomial) -> Iterator[Candidate]:
        """With a phase counted from either end: |a − e^{iθ}|² is (a − cos θ)² + sin²θ."""
        for place in sorted(places_used(base).intersection(self.ring.phases)):
            degree = int(base.degrees()[place])
            turn = self.ring.context.gen(place) ** degree
            for pair in ((base * turn, conjugate), (base, conjugate * turn)):
                yield self._two_squares(*pair) * Candidate(self.ring, powers={place: -degree})

    def _conjugates_in(self, polynomial: Polynomial) -> int:
        meanings = self.ring.meanings
        return sum(isinstance(meanings[place], sp.conjugate) for place in places_used(polynomial))

    def _has_plain_modulus(self, base: Polynomial) -> bool:
        """Whether |base| is free of i, and `Factoring.conjugate` is truly its conjugate."""
        used, partners = places_used(base), self.factoring.partners
        if not used.isdisjoint(self.ring.turning) or used.isdisjoint(partners):
            return False
        meanings = np.array(self.ring.meanings, dtype=object)
        conjugates = conjugated(meanings)
        return all(conjugates[place] == meanings[partners.get(place, place)] for place in used)

    # Fractions

    def _divided(self, pieces: list[_RealFactor]) -> Candidate:
        """The product, or with a factor as a constant plus a fraction: (1 − 2T)²."""
        candidates = [self._multiplied(pieces)]
        for above in () if self.ring.inexact else pieces:  # rounding would pass for a constant
            for below in pieces:
                if 0 < above.power <= -below.power and (ratio := self._ratio(above, below)):
                    others = [x for x in pieces if x is not above and x is not below]
                    left = below.candidate ** (below.power + above.power)
                    candidate = self._multiplied(others) * ratio**above.power * left
                    # A modulus stays accurate near its zero, and a difference does not.
                    if (
                        candidate.cost * (_CANCELLATION_PENALTY if above.is_modulus else 1)
                        < candidates[0].cost
                    ):
                        candidates.append(candidate)
        return min(candidates, key=cost_of)

    def _ratio(self, above: _RealFactor, below: _RealFactor) -> Candidate | None:
        numerator, denominator = above.base, below.base
        if numerator is None or denominator is None:
            return None
        phases = sorted(places_used(denominator).intersection(self.ring.phases))
        if (
            not phases
            or len(denominator) == 1
            or not all(map(self._sums.may_search, (numerator, denominator)))
        ):
            return None
        over, under = (
            fourier_series(self.ring, numerator, phases),
            fourier_series(self.ring, denominator, phases),
        )
        if over.middle != under.middle or not over.waves or not under.waves:
            return None
        quotient, divisor = coprime(over.waves[-1].coefficient, under.waves[-1].coefficient)
        if not divisor.is_constant():
            return None
        quotient = quotient / divisor
        rest = self.ring.normal_form(numerator - quotient * denominator)
        if rest.is_zero():
            return None
        fraction = self._real_product(rest) * below.candidate**-1
        ratio = summed([self._real_product(quotient), fraction])
        return ratio if ratio.is_real else None


def _is_small(factors: list[PolynomialPower]) -> bool:
    """Whether their product is quick to multiply out."""
    terms = 1
    for base, power in factors:
        terms *= len(base) ** power
    return terms <= _MOST_MULTIPLIED


def _leading_scale(
    polynomial: Polynomial, variables: Collection[int], prefer_negative: bool
) -> flint.fmpq:
    """The divisor that leaves whole coefficients, and the lowest term in `variables` positive.

    Where those would be long, as for decimals, it leaves that term a coefficient of 1. If the
    lowest terms have both signs, as in a − b, either sign will do.
    """

    def order(term: tuple[Sequence[int], flint.fmpq]) -> tuple[int, int, bool]:
        powers, number = term
        degree = sum(powers[place] for place in variables)
        return degree, sum(powers), (number < 0) != prefer_negative

    _, first = min(polynomial.terms(), key=order)
    content = reduce(flint.fmpq.gcd, polynomial.coeffs())
    if largest_coefficient(polynomial) > _LARGEST_COEFFICIENT * abs(content):
        return first
    return abs(content) if first > 0 else -abs(content)
