"""Try several ways to write each factor, and keep the shortest."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..conjugation import conjugated
from ..polynomials import Polynomial, coprime, places_used
from ..ring import Ring
from .draft import Block, Draft, summed, terms_of
from .factors import Factor, Factoring, Product, shared_power
from .harmonics import Series, oscillation, series

_WORK = 6000  # terms tried for one value; after that, sums stay multiplied out
_WORK_IN_ALL = 60_000  # and for all the values of a ring
_LONGEST_SEARCHED = 150  # terms of a sum
_LONGEST_SQUARED = 12  # terms of an amplitude whose |·|² is tried multiplied out
_LONGEST_NAMED = 6  # terms of a sum that is kept whole
_MOST_SEPARATED = 4  # phases, of which each is tried apart from the others
_FOR_DIGITS = 1.7  # a sum that cannot cancel is worth this much more length


class _Name(NamedTuple):
    """A sum that is best kept whole: 1 − loss, or 1 − r², which is t²."""

    polynomial: Polynomial
    draft: Draft
    factors: Product


class _Piece(NamedTuple):
    """A factor, and how it is written. A modulus is an amplitude times its conjugate."""

    base: Polynomial | None  # None if it is too long to multiply out
    draft: Draft
    power: int
    is_modulus: bool = False


def _cost(draft: Draft) -> int:
    return draft.cost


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
        self._drafts: dict[tuple[str, str], Draft] = {}
        self._work = 0
        self._limit = _WORK

    def fraction(self, top: Polynomial, bottom: Polynomial) -> Draft:
        """The shortest draft found. It is real if the value is."""
        self._limit = min(self._work + _WORK, _WORK_IN_ALL)
        names, product = self._factored(Factor(top, 1), Factor(bottom, -1))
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
        self._limit = min(self._work + _WORK, _WORK_IN_ALL)
        draft, product = self._factored(Factor(top, 1), Factor(bottom, -1))
        for base, power in product:
            draft *= self._sum(base) ** power
        return draft.scaled(product.number)

    def _remembered(self, kind: str, key: Polynomial, make: Callable[[], Draft]) -> Draft:
        label = kind, str(key)
        if label not in self._drafts:
            self._work += len(key)
            self._drafts[label] = make()
        return self._drafts[label]

    def _may_search(self, polynomial: Polynomial) -> bool:
        return self._work < self._limit and len(polynomial) <= _LONGEST_SEARCHED

    # Products

    def _factored(self, *parts: Factor) -> tuple[Draft, Product]:
        """The named sums among the factors, and the others."""
        product = self.factoring.product(*parts)
        names = self._take_names(product)
        self.factoring.join(product)
        return names, product

    @cached_property
    def _names(self) -> list[_Name]:
        ring = self.ring
        names: dict[str, _Name] = {}
        for spelling in ring.spellings():
            normal = ring.normal_form(spelling)
            used = places_used(normal)
            is_plain = used.isdisjoint(ring.turning) and not used.isdisjoint(ring.symbolic)
            if 1 < len(normal) <= _LONGEST_NAMED and is_plain:
                draft, *others = terms_of(ring, spelling)
                if others:
                    terms = (draft, *others)
                    cost = sum(term.cost + 1 for term in terms) - 2  # it reads almost as a symbol
                    block = Block(cost, partial(ring.expanded, spelling), terms, is_named=True)
                    draft = Draft(ring, blocks={block: 1})
                name = _Name(normal, draft, self.factoring.product(Factor(normal, 1)))
                names.setdefault(str(normal / normal.leading_coefficient()), name)
        return list(names.values())

    def _take_names(self, product: Product) -> Draft:
        """Remove the named sums from a product, and return them."""
        taken = Draft(self.ring)
        for name in self._names:
            count = shared_power(*(int(product.power_of(x) / n) for x, n in name.factors))
            if count:
                for base, power in name.factors:
                    product.multiply(base, -count * power)
                product.number /= name.factors.number**count
                taken *= name.draft**count
        return taken

    def _product(self, polynomial: Polynomial, *, real: bool = False, deep: bool = True) -> Draft:
        """A polynomial in factors. Unless `deep`, each of those is left multiplied out."""
        if len(polynomial) == 1:
            return terms_of(self.ring, polynomial)[0]
        real = real and not places_used(polynomial).isdisjoint(self.ring.phases)

        def make() -> Draft:
            if not self._may_search(polynomial):
                return self._waves(polynomial) if real else self._expanded(polynomial)
            draft, product = self._factored(Factor(polynomial, 1))
            if real:
                pieces = self._real_pieces(product)
                if pieces is None:
                    return self._waves(polynomial)
                return draft.scaled(product.number) * self._multiplied(pieces)
            for base, power in product:
                draft *= (self._sum(base) if deep else self._expanded(base)) ** power
            return draft.scaled(product.number)

        return self._remembered("real" if real else "deep" if deep else "shallow", polynomial, make)

    def _multiplied(self, pieces: list[_Piece]) -> Draft:
        draft = Draft(self.ring)
        for piece in pieces:
            draft *= piece.draft**piece.power
        return draft

    # Sums, with phases as they are

    def _expanded(self, polynomial: Polynomial) -> Draft:
        return summed(terms_of(self.ring, polynomial))

    def _sum(self, polynomial: Polynomial) -> Draft:
        if len(polynomial) == 1:
            return self._expanded(polynomial)
        return self._remembered("sum", polynomial, lambda: self._shortest_sum(polynomial))

    def _shortest_sum(self, polynomial: Polynomial) -> Draft:
        """Multiplied out, or as divisor·quotient + remainder for the most promising divisors."""

        def written(split: tuple[Draft, Polynomial, Polynomial], deep: bool) -> Draft:
            divisor, quotient, rest = split
            multiple = divisor * self._product(quotient, deep=deep)
            return summed([self._product(rest, deep=deep), multiple])

        drafts = [self._expanded(polynomial)]
        if self._may_search(polynomial):
            splits = sorted(self._splits(polynomial), key=lambda x: written(x, False).cost)
            drafts += [written(split, True) for split in splits[:2]]
        return min(drafts, key=_cost)

    def _splits(self, polynomial: Polynomial) -> Iterator[tuple[Draft, Polynomial, Polynomial]]:
        ring, used, partners = self.ring, places_used(polynomial), self.factoring.partners
        divisors = [(name.polynomial, name.draft) for name in self._names]
        for place in sorted(used) if len(polynomial) > 2 else ():
            generator = ring.context.gen(place)
            if place in partners:
                generator *= ring.context.gen(partners[place])
            divisors.append((generator, self._expanded(generator)))
        for divisor, draft in divisors:
            if places_used(divisor) <= used:
                quotient, rest = divmod(polynomial, divisor)
                if not quotient.is_zero() and not rest.is_zero():
                    yield draft, quotient, rest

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

    def _waves(self, polynomial: Polynomial, keep_digits: bool = False) -> Draft:
        """A real factor as a sum of cosines and sines."""
        phases = sorted(places_used(polynomial).intersection(self.ring.phases))
        if not phases or len(polynomial) == 1:
            return self._sum(polynomial)

        def make() -> Draft:
            whole = series(self.ring, polynomial, phases)
            ways = [whole]
            if self._may_search(polynomial) or len(whole.waves) == 1:
                if 1 < len(phases) <= _MOST_SEPARATED and len(whole.waves) > 1:
                    ways += [series(self.ring, polynomial, [place]) for place in phases]
                halved = [way for way in ways if not way.constant.is_zero()]
                ways += [way.in_half_angles(f) for way in halved for f in (sp.sin, sp.cos)]
            return min(map(self._series, ways), key=_cost_with_digits if keep_digits else _cost)

        return self._remembered("denominator" if keep_digits else "waves", polynomial, make)

    def _series(self, way: Series) -> Draft:
        terms = [] if way.constant.is_zero() else [self._product(way.constant, real=True)]
        for wave in way.waves:
            terms.append(self._product(wave.coefficient, real=True) * oscillation(self.ring, wave))
        return summed(terms) * Draft(self.ring, powers=way.middle)

    def _modulus(self, base: Polynomial, conjugate: Polynomial, power: int) -> _Piece:
        """base·conjugate, multiplied out or as the squares of the real and imaginary parts."""
        ring = self.ring
        square = ring.normal_form(base * conjugate) if len(base) <= _LONGEST_SQUARED else None
        if self._has_plain_modulus(base):
            inner = self._sum(min(base, conjugate, key=self._conjugates_in))
            block = Block(inner.cost, lambda: sp.Abs(inner.expression(), evaluate=False))
            return _Piece(square, Draft(ring, blocks={block: 2}), power, True)

        def make() -> Draft:
            i = ring.context.gen(ring.i)
            parts = (base + conjugate) / 2, ring.reduce(i * (conjugate - base)) / 2
            drafts = [summed(self._product(part, real=True) ** 2 for part in parts)]
            if square is not None:
                drafts.insert(0, self._waves(square, keep_digits=True))
            return min(drafts, key=_cost_with_digits)

        return _Piece(square, self._remembered("modulus", base, make), power, True)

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
        for above in pieces:
            for below in pieces:
                if 0 < above.power <= -below.power and (ratio := self._ratio(above, below)):
                    others = [x for x in pieces if x is not above and x is not below]
                    left = below.draft ** (below.power + above.power)
                    draft = self._multiplied(others) * ratio**above.power * left
                    # A modulus keeps its digits at a null, where the difference would not.
                    if draft.cost * (_FOR_DIGITS if above.is_modulus else 1) < drafts[0].cost:
                        drafts.append(draft)
        return min(drafts, key=_cost)

    def _ratio(self, above: _Piece, below: _Piece) -> Draft | None:
        top, bottom = above.base, below.base
        if top is None or bottom is None:
            return None
        phases = sorted(places_used(bottom).intersection(self.ring.phases))
        if not phases or len(bottom) == 1 or not all(map(self._may_search, (top, bottom))):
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
        fraction = self._product(rest, real=True) * below.draft**-1
        ratio = summed([self._product(quotient, real=True), fraction])
        return ratio if ratio.is_real else None


def _is_small(factors: list[Factor]) -> bool:
    """Whether their product is quick to multiply out."""
    terms = 1
    for base, power in factors:
        terms *= len(base) ** power
    return terms <= _LONGEST_SEARCHED**2
