"""A polynomial as it is written by hand: common factors in front, and terms gathered by phase."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import flint
import sympy as sp

from ...symbolic.rational.polynomials import Polynomial, largest_coefficient, places_used
from ...symbolic.rational.ring import Ring

_LARGEST_WHOLE = 9  # coefficient


class Squares(NamedTuple):
    """first² + sign·second² = 1, as for r and t, or for cosh and sinh."""

    first: sp.Symbol
    second: sp.Symbol
    sign: int = 1


class Writer:
    """Writes the polynomials of one ring, with each of the `squares` applied where that is shorter.

    Attributes:
        used: the squares that were applied
    """

    def __init__(
        self, ring: Ring, phases: Collection[sp.Symbol], squares: Iterable[Squares]
    ) -> None:
        self.ring = ring
        self.used: set[Squares] = set()
        place_of = {meaning: place for place, meaning in enumerate(ring.meanings)}
        self._phases = [place_of[phase] for phase in phases if phase in place_of]
        self._squares = {
            pair: (place_of[pair.first], place_of[pair.second])
            for pair in squares
            if pair.first in place_of and pair.second in place_of
        }

    def shortened(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial with the roots' rules applied, and the squares within each phase."""
        polynomial = self.ring.reduce(polynomial)
        if not self._squares:
            return polynomial
        total = 0 * polynomial
        for phase, coefficient in self._by_phase(polynomial):
            number, factors = coefficient.factor()
            term = phase * number
            for base, power in _with_differences(factors):
                term *= self._with_squares(base) ** power
            whole = phase * self._with_squares(coefficient)
            total += whole if len(whole) < len(term) else term
        return total

    def _with_squares(self, polynomial: Polynomial) -> Polynomial:
        for pair, (first, second) in self._squares.items():
            if len(polynomial) == 1:
                break
            a, b = self.ring.context.gen(first), self.ring.context.gen(second)
            shortest = min(
                self._without_square(polynomial, first, 1 - pair.sign * b**2),
                self._without_square(polynomial, second, pair.sign * (1 - a**2)),
                key=len,
            )
            if len(shortest) < len(polynomial):
                polynomial = shortest
                self.used.add(pair)
        return polynomial

    def _without_square(self, polynomial: Polynomial, place: int, square: Polynomial) -> Polynomial:
        if polynomial.degrees()[place] < 2:
            return polynomial
        total = 0 * polynomial
        for powers, number in polynomial.terms():
            rest = list(powers)
            pairs, rest[place] = divmod(int(powers[place]), 2)
            total += self.ring.context.term(number, rest) * square**pairs
        return total

    def _by_phase(self, polynomial: Polynomial) -> list[tuple[Polynomial, Polynomial]]:
        """(product of phases, its coefficient) for each product that occurs."""
        context = self.ring.context
        gathered: dict[tuple[int, ...], Polynomial] = defaultdict(lambda: context.constant(0))
        for powers, number in polynomial.terms():
            phase = tuple(int(n) if place in self._phases else 0 for place, n in enumerate(powers))
            gathered[phase] += context.term(number, [int(n) - m for n, m in zip(powers, phase)])
        return [(context.term(1, phase), value) for phase, value in gathered.items()]

    def sum(self, polynomial: Polynomial, below: Polynomial) -> sp.Expr:
        """polynomial/below, with one term for each phase. `below` is a product of phases."""
        expanded = self.ring.expanded
        terms = []
        for phase, coefficient in self._by_phase(polynomial):
            turn = expanded(phase) / expanded(below)
            if len(coefficient) == 1:
                terms.append(expanded(coefficient) * turn)
                continue
            number, irreducible = coefficient.factor()
            factors = _with_differences(irreducible)
            if turn == 1 and sum(power for _, power in factors) == 1:
                terms.append(expanded(coefficient))
            else:
                terms.append(sp.Mul(*self._parts(number * self.ring.one, factors), turn))
        return sp.Add(*terms)

    def product(self, polynomial: Polynomial, below: Polynomial) -> list[sp.Expr]:
        """The factors of polynomial/below. `below` is a product of phases."""
        factors = self._factors(polynomial)
        if below.is_one():
            return factors
        ways = [
            [self.sum(self.shortened(polynomial), below)],
            [*factors, self.ring.expanded(below) ** -1],
        ]
        return min(ways, key=_length)

    def _factors(self, polynomial: Polynomial) -> list[sp.Expr]:
        """All the factors if that is shorter, or else the one that is common to the phases."""
        whole = self.shortened(polynomial)
        if len(whole) <= 1:
            return [self.ring.expanded(whole)]
        common = reduce(lambda a, b: a.gcd(b), (value for _, value in self._by_phase(whole)))
        common *= (whole / common).term_content()
        number, factors = common.factor()
        ways = [(number, [*_with_differences(factors), (whole / common, 1)])]
        for source in (whole, polynomial):  # a root's rule may hide factors
            number, factors = source.factor()
            if sum(power for base, power in factors if len(base) > 1) > 1:
                pairs = _with_differences(factors)
                ways.append((number, [(self.shortened(base), power) for base, power in pairs]))
        written = [self._parts(number * self.ring.one, factors) for number, factors in ways]
        if len(written) == 1:
            return written[0]
        return min(written, key=_length)

    def _parts(self, front: Polynomial, factors: Sequence[tuple[Polynomial, int]]) -> list[sp.Expr]:
        """Sums that start with a positive term, after one product of all else."""
        sums = []
        for base, power in factors:
            if len(base) > 1:
                scale = base.term_content() * self._scale(base)
                sums.append(self.sum(base / scale, self.ring.one) ** power)
                base = scale
            front *= base**power
        return [self.ring.expanded(self.ring.reduce(front)), *sums]

    def _scale(self, polynomial: Polynomial) -> Polynomial:
        """The number that leaves whole coefficients, and the term with the fewest phases positive.

        Where those would be long, as for decimals, it leaves that term a coefficient of 1.
        """

        def lateness(term: tuple[Sequence[int], flint.fmpq]) -> tuple[int, int, bool]:
            powers, number = term
            return sum(powers[place] for place in self._phases), sum(powers), number < 0

        _, first = min(polynomial.terms(), key=lateness)
        content = reduce(lambda a, b: a.gcd(b), polynomial.coeffs())
        if largest_coefficient(polynomial) > _LARGEST_WHOLE * abs(content):
            return self.ring.one * first
        return self.ring.one * (abs(content) if first > 0 else -abs(content))


def _length(factors: Sequence[sp.Expr]) -> int:
    return int(sp.count_ops(sp.Mul(*factors)))


def _with_differences(factors: Iterable[tuple[Polynomial, int]]) -> list[tuple[Polynomial, int]]:
    """Irreducible factors, with (1 − x)(1 + x) joined to 1 − x² again."""
    joined: list[tuple[Polynomial, int]] = []
    for base, power in factors:
        for n, (other, its_power) in enumerate(joined):
            same = power == its_power and places_used(base) == places_used(other)
            if same and 1 < len(base * other) <= min(len(base), len(other)):
                joined[n] = base * other, int(power)
                break
        else:
            joined.append((base, int(power)))
    return joined
