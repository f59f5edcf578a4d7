"""Write a polynomial as a short product or sum, with its phases left as exponentials.

The search has a budget counted in terms, so that a formula comes out the same on every machine.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from ..rational.polynomials import Polynomial, places_used
from ..rational.ring import Ring
from .candidates import Candidate, Subexpression, cost_of, summed, terms_of
from .factors import Factoring, Factorisation, PolynomialPower, shared_power

_WORK = 2000  # terms tried for one value; after that, sums stay multiplied out
_WORK_IN_ALL = 12_000  # and for all the values of a ring
_LONGEST_SEARCHED = 100  # terms of a sum
_LONGEST_SPLIT = 40  # and of one that is tried in parts
_LONGEST_NAMED = 6  # terms of a sum that is kept whole


class _NamedSum(NamedTuple):
    """A sum that is best kept whole: 1 − loss, or 1 − r², which is t²."""

    polynomial: Polynomial
    candidate: Candidate
    factors: Factorisation


class SumWriter:
    """Candidate expressions for the polynomials of one ring."""

    def __init__(self, ring: Ring, factoring: Factoring) -> None:
        self.ring = ring
        self.factoring = factoring
        self._candidates: dict[tuple[str, str], Candidate] = {}
        self._work = 0
        self._limit = _WORK

    def renew_budget(self) -> None:
        """Allow the next value its own share of work."""
        self._limit = min(self._work + _WORK, _WORK_IN_ALL)

    def cached(self, kind: str, key: Polynomial, make: Callable[[], Candidate]) -> Candidate:
        """A candidate is made once, and counts against the budget then."""
        label = kind, str(key)
        if label not in self._candidates:
            self._work += len(key)
            self._candidates[label] = make()
        return self._candidates[label]

    def may_search(self, polynomial: Polynomial) -> bool:
        return self._work < self._limit and len(polynomial) <= _LONGEST_SEARCHED

    # Products

    def factored(self, *parts: PolynomialPower) -> tuple[Candidate, Factorisation]:
        """The named sums among the factors, and the others."""
        product = self.factoring.product(*parts)
        names = self._take_names(product)
        self.factoring.join(product)
        return names, product

    @cached_property
    def _names(self) -> list[_NamedSum]:
        ring = self.ring
        names: dict[str, _NamedSum] = {}
        for spelling in ring.spellings():
            normal = ring.normal_form(spelling)
            used = places_used(normal)
            is_plain = used.isdisjoint(ring.turning) and not used.isdisjoint(ring.symbolic)
            if 1 < len(normal) <= _LONGEST_NAMED and is_plain:
                candidate, *others = terms_of(ring, spelling)
                if others:
                    terms = (candidate, *others)
                    cost = sum(term.cost + 1 for term in terms) - 2  # it reads almost as a symbol
                    subexpression = Subexpression(
                        cost, partial(ring.expanded, spelling), terms, is_named=True
                    )
                    candidate = Candidate(ring, subexpressions={subexpression: 1})
                name = _NamedSum(
                    normal, candidate, self.factoring.product(PolynomialPower(normal, 1))
                )
                names.setdefault(str(normal / normal.leading_coefficient()), name)
        return list(names.values())

    def _take_names(self, product: Factorisation) -> Candidate:
        """Remove the named sums from a product, and return them."""
        taken = Candidate(self.ring)
        for name in self._names:
            count = shared_power(*(int(product.power_of(x) / n) for x, n in name.factors))
            if count:
                for base, power in name.factors:
                    product.multiply(base, -count * power)
                product.number /= name.factors.number**count
                taken *= name.candidate**count
        return taken

    def product(self, polynomial: Polynomial, *, deep: bool = True) -> Candidate:
        """A polynomial in factors. Unless `deep`, each of those is left multiplied out."""
        if len(polynomial) == 1:
            return self._expanded(polynomial)

        def make() -> Candidate:
            if not self.may_search(polynomial):
                return self._expanded(polynomial)
            candidate, product = self.factored(PolynomialPower(polynomial, 1))
            for base, power in product:
                candidate *= (self.sum(base) if deep else self._expanded(base)) ** power
            return candidate.scaled(product.number)

        return self.cached("deep" if deep else "shallow", polynomial, make)

    # Sums

    def _expanded(self, polynomial: Polynomial) -> Candidate:
        return summed(terms_of(self.ring, polynomial))

    def sum(self, polynomial: Polynomial) -> Candidate:
        """One factor, as a sum."""
        if len(polynomial) == 1:
            return self._expanded(polynomial)
        return self.cached("sum", polynomial, lambda: self._shortest_sum(polynomial))

    def _shortest_sum(self, polynomial: Polynomial) -> Candidate:
        """Multiplied out, or as divisor·quotient + remainder for the most promising divisors."""

        def written(split: tuple[Candidate, Polynomial, Polynomial], deep: bool) -> Candidate:
            divisor, quotient, rest = split
            multiple = divisor * self.product(quotient, deep=deep)
            return summed([self.product(rest, deep=deep), multiple])

        candidates = [self._expanded(polynomial)]
        if len(polynomial) <= _LONGEST_SPLIT and self.may_search(polynomial):
            splits = sorted(self._splits(polynomial), key=lambda x: written(x, False).cost)
            candidates += [written(split, True) for split in splits[:2]]
        return min(candidates, key=cost_of)

    def _splits(self, polynomial: Polynomial) -> Iterator[tuple[Candidate, Polynomial, Polynomial]]:
        ring, used, partners = self.ring, places_used(polynomial), self.factoring.partners
        divisors = [(name.polynomial, name.candidate) for name in self._names]
        for place in sorted(used) if len(polynomial) > 2 else ():
            generator = ring.context.gen(place)
            if place in partners:
                generator *= ring.context.gen(partners[place])
            divisors.append((generator, self._expanded(generator)))
        for divisor, candidate in divisors:
            if places_used(divisor) <= used:
                quotient, rest = divmod(polynomial, divisor)
                if not quotient.is_zero() and not rest.is_zero():
                    yield candidate, quotient, rest
