"""A small response as the paper writes it: polynomials over one denominator, Δ = det(1 − A).

Δ is the product of 1 − Φ over the loops that the reduction contracted. Loops that light cannot go
back and forth between give separate factors, and an entry keeps only those that it needs.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import sympy as sp

from ...support.digraphs import nx
from ...symbolic.rational.polynomials import Polynomial, Ratio, coprime
from ...symbolic.rational.ring import Ring
from ...symbolic.simplify.factors import plain_factors
from ...symbolic.simplify.identities import SquareIdentities, SquareIdentity
from ...symbolic.simplify.writer import Writer
from ..elimination import Ends, cycles
from .names import DENOMINATOR, ROUND_TRIP, Placeholders, ResponseNames, VertexLocations

# Two membranes are within these, and three are not. Past them the nested form is the shorter.
_MOST_DENOMINATOR_TERMS = 14
_MOST_NUMERATOR_TERMS = 40

_MOST_GROWTH = 1000  # in terms, as the roots are squared
_MOST_ROUND_TRIPS = 8  # that are looked for in one Δ
_PARTNERS = {sp.cos: (sp.sin, 1), sp.cosh: (sp.sinh, -1)}


class _Fraction(NamedTuple):
    """numerator/(phases·Π factors). Each factor of Δ comes with the index of its loops' group."""

    numerator: Polynomial
    phases: Polynomial
    factors: list[tuple[int, Ratio]]


class CommonDenominator:
    """The entries of a response, each as a polynomial over factors of Δ. Made by `of`."""

    def __init__(
        self,
        ring: Ring,
        placeholders: Placeholders,
        fractions: list[_Fraction],
        groups: list[list[Ends]],
    ) -> None:
        self._ring = ring
        self._placeholders = placeholders
        self._fractions = fractions
        self._groups = groups
        self._writer = Writer(ring, searches_roots=False)  # such factors lengthen an amplitude
        self._phases = {n for n, x in enumerate(ring.meanings) if x in placeholders.phases}

    @classmethod
    def of(
        cls,
        ring: Ring,
        placeholders: Placeholders,
        entries: Sequence[Ratio],
        loops: Mapping[str, Ratio],
        edges: Iterable[Ends],
    ) -> "CommonDenominator | None":
        """None if the polynomials are too long to read."""
        groups = cycles(edges) if loops else []
        deltas = []
        for group in groups:
            delta = Ratio(ring, ring.one, ring.one)
            for vertex in loops.keys() & {vertex for vertex, _ in group}:
                delta *= 1 - loops[vertex]
            deltas.append(Ratio(ring, *coprime(delta.numerator, delta.denominator)))
        if not all(_is_within(ring, delta.numerator, _MOST_DENOMINATOR_TERMS) for delta in deltas):
            return None
        if not all(_is_quick_to_reduce(ring, entry.numerator) for entry in entries):
            return None
        fractions = [_over(ring, entry, deltas) for entry in entries]
        if not all(
            _is_within(ring, fraction.numerator, _MOST_NUMERATOR_TERMS) for fraction in fractions
        ):
            return None
        return cls(ring, placeholders, fractions, groups)

    def written_out(self) -> list[sp.Expr]:
        """The entries in the graph's own symbols. They hold for any r and t."""
        identities = self._identities([])
        values = self._placeholders.values()
        entries = self._entries(identities, self._denominators(identities))
        written = {entry: entry.xreplace(values) for entry in set(entries)}
        return [written[entry] for entry in entries]

    def named(
        self,
        relations: Sequence[sp.Expr],
        names: ResponseNames,
        locations: VertexLocations,
        weights: Mapping[Ends, sp.Expr] | None,
    ) -> tuple[list[sp.Expr], tuple[sp.Expr, ...]]:
        """The entries over a named Δ, and the `relations` r² + t² − 1 that shortened them.

        Given the `weights` of the edges, the round trips in Δ are named too.
        """
        lossless = dict(_lossless(relations))
        identities = self._identities(lossless)
        denominators = self._denominators(identities)
        if 0 in denominators.values():  # without loss, a mode is trapped
            identities = self._identities([])
            denominators = self._denominators(identities)
        is_alone = len({delta for delta in denominators.values() if not delta.is_number}) == 1
        symbols = {}
        for (group, key), delta in denominators.items():
            edges = self._groups[group]
            if delta.is_number:
                symbols[group, key] = delta
                continue
            if weights is not None:
                delta = self._in_round_trips(delta, edges, weights, names, locations)
            where = locations.around([vertex for vertex, _ in edges])
            meaning = "common denominator" if is_alone else f"denominator of the loops {where}"
            symbols[group, key] = names.intermediate(
                DENOMINATOR, delta, meaning, numbered=not is_alone
            )
        entries = self._entries(identities, symbols)
        return entries, tuple(value for pair, value in lossless.items() if pair in identities.used)

    def _identities(self, lossless: Iterable[SquareIdentity]) -> SquareIdentities:
        """Those that are given, and cos² + sin² = 1 and the like for the placeholders."""
        symbol_of = {value: symbol for symbol, value in self._placeholders.short.items()}
        identities = list(lossless)
        for value, symbol in symbol_of.items():
            if type(value) in _PARTNERS:
                partner, sign = _PARTNERS[type(value)]
                if partner(*value.args) in symbol_of:
                    identities.append(SquareIdentity(symbol, symbol_of[partner(*value.args)], sign))
        return SquareIdentities(self._writer.factoring, self._phases, identities)

    def _numerator(
        self, polynomial: Polynomial, phases: Polynomial, identities: SquareIdentities
    ) -> list[sp.Expr]:
        """The factors of polynomial/phases, in the shortest of a few ways."""
        short = identities.applied(polynomial)
        divisor = self._ring.expanded(phases)
        if len(short) <= 1:
            return [self._ring.expanded(short) / divisor]
        ways = [] if divisor == 1 else [[self._writer.collected(short, self._phases, divisor)]]
        forms = [short]
        if short != polynomial and _has_several_factors(polynomial):  # reducing may hide them
            forms.append(polynomial)
        for form in forms:
            factors = self._writer.collected_factors(form, self._phases, identities.applied)
            ways.append([*factors, 1 / divisor])
        return ways[0] if len(ways) == 1 else min(ways, key=lambda way: sp.count_ops(sp.Mul(*way)))

    def _denominators(self, identities: SquareIdentities) -> dict[tuple[int, str], sp.Expr]:
        found = {}
        for fraction in self._fractions:
            for group, factor in fraction.factors:
                key = group, str(factor.numerator)  # a polynomial has no hash
                if key not in found:
                    short, divisor = (
                        identities.applied(factor.numerator),
                        self._ring.expanded(factor.denominator),
                    )
                    found[key] = self._writer.collected(short, self._phases, divisor)
        return dict(sorted(found.items(), key=lambda item: self._first_phase(item[1])))

    def _first_phase(self, delta: sp.Expr) -> int:
        """Where in the setup a denominator's loops start."""
        symbols = delta.free_symbols
        return next((n for n, z in enumerate(self._placeholders.phases) if z in symbols), -1)

    def _entries(
        self, identities: SquareIdentities, deltas: Mapping[tuple[int, str], sp.Expr]
    ) -> list[sp.Expr]:
        numerators: dict[tuple[str, str], list[sp.Expr]] = {}
        entries = []
        for numerator, phases, factors in self._fractions:
            key = str(numerator), str(phases)
            if key not in numerators:
                numerators[key] = self._numerator(numerator, phases, identities)
            entries.append(
                sp.Mul(*numerators[key], *(1 / deltas[n, str(x.numerator)] for n, x in factors))
            )
        return entries

    def _in_round_trips(
        self,
        delta: sp.Expr,
        edges: Sequence[Ends],
        weights: Mapping[Ends, sp.Expr],
        names: ResponseNames,
        locations: VertexLocations,
    ) -> sp.Expr:
        """Δ = 1 − Σ Φ + Σ ΦΦ′ − …, with names for the round trips that still stand in it."""
        terms = {sp.expand(term): term for term in sp.Add.make_args(delta)}
        order = list(self._placeholders.phases)
        found = []
        for cycle in islice(nx.simple_cycles(nx.DiGraph(edges)), _MOST_NUMERATOR_TERMS):
            weight = sp.Mul(*(weights[ends] for ends in pairwise([*cycle, cycle[0]])))
            phases = [n for n, z in enumerate(order) if weight.has(z)]
            # A product of the user's own symbols, such as Φ_BC·Φ_CB, needs no name.
            if phases and not weight.is_Atom and sp.expand(-weight) in terms:
                found.append((len(cycle), phases, locations.around(sorted(cycle)), weight))
        # The weight breaks ties, since networkx finds cycles in the order of their hashes.
        found.sort(key=lambda trip: (*trip[:3], sp.default_sort_key(trip[3])))
        trips = {
            names.intermediate(ROUND_TRIP, weight, f"round trip {where}"): weight
            for *_, where, weight in found[:_MOST_ROUND_TRIPS]
        }
        for count in (1, 2, 3):
            for chosen in combinations(trips, count):
                term = sp.expand(sp.Mul(*(-trips[symbol] for symbol in chosen)))
                if term in terms:
                    terms[term] = sp.Mul(*(-symbol for symbol in chosen))
        return sp.Add(*terms.values())


def _has_several_factors(polynomial: Polynomial) -> bool:
    """Whether it is a product of two or more sums."""
    return sum(power for base, power in plain_factors(polynomial) if len(base) > 1) > 1


def _is_within(ring: Ring, polynomial: Polynomial, terms: int) -> bool:
    return _is_quick_to_reduce(ring, polynomial) and len(ring.reduce(polynomial)) <= terms


def _is_quick_to_reduce(ring: Ring, polynomial: Polynomial) -> bool:
    """Each root that is squared, as √(1 − R) is on a double pass, multiplies the terms."""
    growth = 1
    for place in ring.square_roots:
        pairs = max(int(polynomial.degrees()[place]), 0) // 2
        terms = len(sp.Add.make_args(ring.meanings[place] ** 2))
        growth *= math.comb(terms + pairs - 1, pairs)
    return growth <= _MOST_GROWTH


def _over(ring: Ring, entry: Ratio, deltas: Sequence[Ratio]) -> _Fraction:
    """An entry over what it needs of each Δ: a mode that its light never reaches cancels."""
    numerator, denominator = coprime(entry.numerator, entry.denominator)
    factors = []
    for group, delta in enumerate(deltas):
        needed = denominator.gcd(delta.numerator)
        if len(needed) <= 1:
            continue
        denominator /= needed
        for factor in _with_powers_apart(ring, needed):
            # A common factor may appear only after i² = −1 and the like are applied.
            common = ring.reduce(numerator).gcd(factor)
            if len(common) > 1:
                numerator, factor = ring.reduce(numerator) / common, factor / common
            # With e^{−iθ} in a loop, the term that is to be 1 has been multiplied by e^{iθ}.
            phases = delta.denominator.term_content()
            terms = dict(factor.terms())
            if phases.monoms()[0] not in terms:
                phases = ring.one
            first = terms.get(phases.monoms()[0], factor.coeffs()[-1])
            denominator *= phases * first
            factors.append((group, Ratio(ring, factor / first, phases)))
    numerator, denominator = coprime(numerator, denominator)
    scale = denominator.coeffs()[-1]
    return _Fraction(numerator / scale, denominator / scale, factors)


def _with_powers_apart(ring: Ring, polynomial: Polynomial) -> list[Polynomial]:
    """The reduced polynomial whole; or its factors if some repeat, as for two equal arms."""
    number, irreducible = polynomial.factor()
    factors = []
    for base, power in irreducible:
        reduced = ring.reduce(base)
        first = reduced.coeffs()[-1]
        number *= first ** int(power)
        factors += [reduced / first] * int(power)
    once = [factor for factor in factors if len(factor) == 1 or factors.count(factor) == 1]
    rest = ring.reduce(math.prod(once, start=ring.one * number))
    return [rest, *(factor for factor in factors if factor not in once)]


def _lossless(relations: Iterable[sp.Expr]) -> Iterator[tuple[SquareIdentity, sp.Expr]]:
    for relation in relations:
        symbols = sorted(relation.free_symbols, key=str)
        if len(symbols) == 2 and relation == symbols[0] ** 2 + symbols[1] ** 2 - 1:
            yield SquareIdentity(*symbols), relation
