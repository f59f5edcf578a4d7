"""Write a fraction in real factors where it has them, each in the shortest of several ways."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..conjugation import conjugated
from ..polynomials import Polynomial, coprime, places_used
from ..ring import Ring
from .candidates import Block, Draft, cost_of, summed
from .factors import Factor, Factoring, Product, shared_power
from .harmonics import Series, oscillation, series
from .sums import Sums

_LONGEST_SQUARED = 12  # terms of an amplitude whose |·|² is tried multiplied out
_MOST_MULTIPLIED = 20_000  # terms of a product that may turn out real
_MOST_SEPARATED = 4  # phases, of which each is tried apart from the others
_FOR_DIGITS = 1.7  # a sum that cannot cancel is worth this much more length


class _Piece(NamedTuple):
    """A factor, and how it is written. A modulus is an amplitude times its conjugate."""

    base: Polynomial | None  # None if it is too long to multiply out
    draft: Draft
    power: int
    is_modulus: bool = False


def _cost_with_digits(draft: Draft) -> float:
    """(1 − R)² + 4R sin²φ keeps the digits at a resonance that 1 + R² − 2R cos 2φ loses."""
    may_cancel = any(
        term.number < 0 or any(block.is_wave and n % 2 for block, n in term.blocks.items())
        for outer in draft.blocks
        for term in outer.terms
    )
    return draft.cost * (_FOR_DIGITS if may_cancel else 1)


class Writer:
    """Drafts for the values of one ring, which share many factors."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.factoring = Factoring(ring)
        self._sums = Sums(ring, self.factoring)

    def fraction(self, top: Polynomial, bottom: Polynomial) -> Draft:
        """The shortest draft found. It is real if the value is."""
        self._sums.renew_budget()
        names, product = self._sums.factored(Factor(top, 1), Factor(bottom, -1))
        pieces = self._real_pieces(product)
        if pieces is None:
            return self.amplitude(top, bottom)
        real = names.scaled(product.number) * self._divided(pieces)
        if real.phase.keys().isdisjoint(self.ring.phases):
            return real
        amplitude = self.amplitude(top, bottom)
        return real if real.cost < 2 * amplitude.cost else amplitude

    def amplitude(self, top: Polynomial, bottom: Polynomial) -> Draft:
        """The shortest draft found that leaves phases as they are."""
        self._sums.renew_budget()
        draft, product = self._sums.factored(Factor(top, 1), Factor(bottom, -1))
        for base, power in product:
            draft *= self._sums.sum(base) ** power
        return draft.scaled(product.number)

    # Real factors

    def _real_pieces(self, product: Product) -> list[_Piece] | None:
        """Each complex factor joined with its conjugate. None if one is left over."""
        ring, factoring = self.ring, self.factoring
        i = ring.context.gen(ring.i)
        moduli = []
        for base, _ in product:
            if not product.power_of(base) or factoring.is_real(base):
                continue
            conjugate = factoring.conjugate(base)
            for unit in (ring.one, i):
                twin = ring.reduce(unit * conjugate)
                count = shared_power(product.power_of(base), product.power_of(twin))
                if (twin * base.leading_coefficient()) == base * twin.leading_coefficient():
                    count = int(count / 2)
                if count:
                    product.multiply(base, -count)
                    product.multiply(twin, -count)
                    product.multiply(unit, count)
                    moduli.append((base, conjugate, count))
        real = [factor for factor in product if factoring.is_real(factor.base)]
        # What is left may be real as a whole: i is hidden from flint's factoring.
        left = [factor for factor in product if not factoring.is_real(factor.base)]
        for sign in (1, -1):
            side = [Factor(base, abs(power)) for base, power in left if power * sign > 0]
            if sum(power for _, power in side) > 1 and _is_small(side):
                whole = ring.one
                for base, power in side:
                    whole = ring.normal_form(whole * base**power)
                side = [Factor(whole, 1)]
            if not all(factoring.is_real(base) for base, _ in side):
                return None
            real += [Factor(base, sign) for base, _ in side]
        pieces = [_Piece(base, self._waves(base, power < 0), power) for base, power in real]
        return pieces + [self._modulus(*modulus) for modulus in moduli]

    def _real_product(self, polynomial: Polynomial) -> Draft:
        """A real polynomial in real factors."""
        if len(polynomial) == 1 or places_used(polynomial).isdisjoint(self.ring.phases):
            return self._sums.product(polynomial)

        def make() -> Draft:
            if self._sums.may_search(polynomial):
                names, product = self._sums.factored(Factor(polynomial, 1))
                if (pieces := self._real_pieces(product)) is not None:
                    return names.scaled(product.number) * self._multiplied(pieces)
            return self._waves(polynomial)

        return self._sums.remembered("real", polynomial, make)

    def _multiplied(self, pieces: list[_Piece]) -> Draft:
        draft = Draft(self.ring)
        for piece in pieces:
            draft *= piece.draft**piece.power
        return draft

    def _waves(self, polynomial: Polynomial, keep_digits: bool = False) -> Draft:
        """A real factor as a sum of cosines and sines."""
        phases = sorted(places_used(polynomial).intersection(self.ring.phases))
        if not phases or len(polynomial) == 1:
            return self._sums.sum(polynomial)

        def make() -> Draft:
            whole = series(self.ring, polynomial, phases)
            ways = [whole]
            if self._sums.may_search(polynomial) or len(whole.waves) == 1:
                if 1 < len(phases) <= _MOST_SEPARATED and len(whole.waves) > 1:
                    ways += [series(self.ring, polynomial, [place]) for place in phases]
                halved = [way for way in ways if not way.constant.is_zero()]
                ways += [way.in_half_angles(f) for way in halved for f in (sp.sin, sp.cos)]
            return min(map(self._series, ways), key=_cost_with_digits if keep_digits else cost_of)

        return self._sums.remembered("denominator" if keep_digits else "waves", polynomial, make)

    def _series(self, way: Series) -> Draft:
        terms = [] if way.constant.is_zero() else [self._real_product(way.constant)]
        for wave in way.waves:
            terms.append(self._real_product(wave.coefficient) * oscillation(self.ring, wave))
        return summed(terms) * Draft(self.ring, powers=way.middle)

    def _modulus(self, base: Polynomial, conjugate: Polynomial, power: int) -> _Piece:
        """base·conjugate, multiplied out or as the squares of the real and imaginary parts."""
        ring = self.ring
        square = ring.normal_form(base * conjugate) if len(base) <= _LONGEST_SQUARED else None
        if self._has_plain_modulus(base):
            inner = self._sums.sum(min(base, conjugate, key=self._conjugates_in))
            block = Block(inner.cost, lambda: sp.Abs(inner.expression(), evaluate=False))
            return _Piece(square, Draft(ring, blocks={block: 2}), power, True)

        def make() -> Draft:
            squares = self._two_squares(base, conjugate)
            if square is None:
                return squares
            waves = self._waves(square, keep_digits=True)
            if _cost_with_digits(waves) <= _cost_with_digits(squares):
                return waves
            return min([squares, *self._turned_squares(base, conjugate)], key=_cost_with_digits)

        return _Piece(square, self._sums.remembered("modulus", base, make), power, True)

    def _two_squares(self, base: Polynomial, conjugate: Polynomial) -> Draft:
        i = self.ring.context.gen(self.ring.i)
        parts = (base + conjugate) / 2, self.ring.reduce(i * (conjugate - base)) / 2
        return summed(self._real_product(part) ** 2 for part in parts if not part.is_zero())

    def _turned_squares(self, base: Polynomial, conjugate: Polynomial) -> Iterator[Draft]:
        """With a phase counted from either end: |a − e^{iθ}|² is (a − cos θ)² + sin²θ."""
        for place in sorted(places_used(base).intersection(self.ring.phases)):
            degree = int(base.degrees()[place])
            turn = self.ring.context.gen(place) ** degree
            for pair in ((base * turn, conjugate), (base, conjugate * turn)):
                yield self._two_squares(*pair) * Draft(self.ring, powers={place: -degree})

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

    def _divided(self, pieces: list[_Piece]) -> Draft:
        """The product, or with a factor as a constant plus a fraction: (1 − 2T)²."""
        drafts = [self._multiplied(pieces)]
        for above in () if self.ring.inexact else pieces:  # rounding would pass for a constant
            for below in pieces:
                if 0 < above.power <= -below.power and (ratio := self._ratio(above, below)):
                    others = [x for x in pieces if x is not above and x is not below]
                    left = below.draft ** (below.power + above.power)
                    draft = self._multiplied(others) * ratio**above.power * left
                    # A modulus keeps its digits at a null, where the difference would not.
                    if draft.cost * (_FOR_DIGITS if above.is_modulus else 1) < drafts[0].cost:
                        drafts.append(draft)
        return min(drafts, key=cost_of)

    def _ratio(self, above: _Piece, below: _Piece) -> Draft | None:
        top, bottom = above.base, below.base
        if top is None or bottom is None:
            return None
        phases = sorted(places_used(bottom).intersection(self.ring.phases))
        if not phases or len(bottom) == 1 or not all(map(self._sums.may_search, (top, bottom))):
            return None
        over, under = series(self.ring, top, phases), series(self.ring, bottom, phases)
        if over.middle != under.middle or not over.waves or not under.waves:
            return None
        quotient, divisor = coprime(over.waves[-1].coefficient, under.waves[-1].coefficient)
        if not divisor.is_constant():
            return None
        quotient = quotient / divisor
        rest = self.ring.normal_form(top - quotient * bottom)
        if rest.is_zero():
            return None
        fraction = self._real_product(rest) * below.draft**-1
        ratio = summed([self._real_product(quotient), fraction])
        return ratio if ratio.is_real else None


def _is_small(factors: list[Factor]) -> bool:
    """Whether their product is quick to multiply out."""
    terms = 1
    for base, power in factors:
        terms *= len(base) ** power
    return terms <= _MOST_MULTIPLIED
