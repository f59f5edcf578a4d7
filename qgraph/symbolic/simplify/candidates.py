"""Candidate expressions, whose length is known before sympy, which is slow, has built them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import flint
import sympy as sp

from ...support.tasks import checkpoint
from ..rational.polynomials import Polynomial, sympy_rational
from ..rational.ring import Ring

_BRACKETS = 2  # what a sum within a product costs the reader, in operations
_PHASE = 3  # exp(I*x)
_LARGEST_WHOLE = 10**7  # beside floats, a sum is not scaled to larger whole numbers
_SIMPLEST, _CLOSE = 10**5, Fraction(1, 10**13)  # a ratio this near so simple a fraction is it

ONE = flint.fmpq(1)


@dataclass(eq=False)
class Subexpression:
    """A factor other than a generator: a cosine, a named sum, or the sum of some `terms`."""

    cost: int
    build: Callable[[], sp.Expr]
    terms: tuple["Candidate", ...] = ()
    is_trigonometric: bool = False
    is_named: bool = False

    @cached_property
    def expression(self) -> sp.Expr:
        return self.build()


@dataclass(eq=False)
class Candidate:
    """number · Π generator^power · Π subexpression^power.

    The power of a phase may be a half-integer.
    """

    ring: Ring
    number: flint.fmpq = ONE
    powers: Mapping[int, float] = field(default_factory=dict)
    subexpressions: Mapping[Subexpression, int] = field(default_factory=dict)

    def __mul__(self, other: "Candidate") -> "Candidate":
        powers, subexpressions = dict(self.powers), dict(self.subexpressions)
        for place, power in other.powers.items():
            powers[place] = powers.get(place, 0) + power
        for subexpression, count in other.subexpressions.items():
            subexpressions[subexpression] = subexpressions.get(subexpression, 0) + count
        return self._normalised(self.number * other.number, powers, subexpressions)

    def __pow__(self, n: int) -> "Candidate":
        if n == 1:
            return self
        powers = {place: n * power for place, power in self.powers.items()}
        subexpressions = {
            subexpression: n * power for subexpression, power in self.subexpressions.items()
        }
        return self._normalised(self.number**n, powers, subexpressions)

    def _normalised(
        self, number: flint.fmpq, powers: dict[int, float], subexpressions: dict[Subexpression, int]
    ) -> "Candidate":
        if self.ring.i in powers:
            signs, powers[self.ring.i] = divmod(powers[self.ring.i], 2)
            number = -number if signs % 2 else number
        kept = {subexpression: power for subexpression, power in subexpressions.items() if power}
        return Candidate(self.ring, number, {place: n for place, n in powers.items() if n}, kept)

    def scaled(self, factor: flint.fmpq | int) -> "Candidate":
        return Candidate(self.ring, self.number * factor, self.powers, self.subexpressions)

    @cached_property
    def cost(self) -> int:
        """About the number of operations."""
        count = len(self.powers) + len(self.subexpressions)
        cost = count - (count > 0 and abs(self.number) == 1)
        for place, power in self.powers.items():
            cost += (power != 1) + _PHASE * (place in self.ring.exponents)
        return cost + sum(
            subexpression.cost + (power != 1)
            for subexpression, power in self.subexpressions.items()
        )

    @property
    def phase(self) -> dict[int, float]:
        """The powers of i and of the phases."""
        turning = self.ring.turning
        return {place: power for place, power in self.powers.items() if place in turning}

    @property
    def is_real(self) -> bool:
        """Whether all that is complex is in the overall `phase`."""
        terms = (term for subexpression in self.subexpressions for term in subexpression.terms)
        return all(not term.phase and term.is_real for term in terms)

    def factors(self) -> list[sp.Expr]:
        """Its factors in sympy, the number first.

        Multiply them all at once, or sympy multiplies the number into the first sum.
        """
        checkpoint()
        ring = self.ring
        factors = [part.expression**power for part, power in self.subexpressions.items()]
        exponents = []
        for place, n in self.powers.items():
            if place in ring.phases:
                exponents.append(ring.exponents[place] * sp.Rational(int(2 * n), 2))
            else:
                factors.append(ring.power(place, int(n)))
        if exponents:
            factors.append(sp.exp(gathered(exponents)))
        return [sympy_rational(self.number), *factors]

    def expression(self) -> sp.Expr:
        """The product in sympy. A minus sign goes into a difference: −x·(a − b) is x·(b − a)."""
        number, *factors = self.factors()
        for n, (part, power) in enumerate(self.subexpressions.items()):
            if number < 0 and power > 0 and power % 2 and _has_no_natural_sign(part):
                factors[n], number = (-part.expression) ** power, -number
        return sp.Mul(number, *factors)


def cost_of(candidate: Candidate) -> int:
    return candidate.cost


def _has_no_natural_sign(subexpression: Subexpression) -> bool:
    """Whether a sum is a difference, which reads as well with the opposite sign."""
    return not subexpression.is_named and any(term.number < 0 for term in subexpression.terms)


def gathered(terms: list[sp.Expr]) -> sp.Expr:
    """A sum of angles, as k·(d₁ − d₂)."""
    total = sp.Add(*terms)
    if not total.is_Add:
        return total
    shared = set.intersection(*(set(sp.Mul.make_args(x.as_coeff_Mul()[1])) for x in total.args))
    if not shared:
        return total
    common = sp.Mul(*shared)
    content, rest = sp.Add(*(x / common for x in total.args)).primitive()
    return sp.Mul(content, common, rest)


def terms_of(ring: Ring, polynomial: Polynomial) -> list[Candidate]:
    """The terms of a reduced polynomial, lowest first."""
    return [
        Candidate(ring, number, {place: int(n) for place, n in enumerate(powers) if n})
        for powers, number in polynomial.terms()
    ][::-1]


def summed(parts: Iterable[Candidate]) -> Candidate:
    """A sum, with its rational content, its sign and a shared phase pulled out."""
    given = list(parts)
    if len(given) == 1:
        return given[0]
    ring, phase = given[0].ring, given[0].phase
    if not phase or any(part.phase != phase for part in given):
        phase = {}
    terms: list[Candidate] = []
    for part in given:
        if phase:
            powers = {place: n for place, n in part.powers.items() if place not in phase}
            part = Candidate(ring, part.number, powers, part.subexpressions)
        terms += _distributed(part)
    constants = [term.number for term in terms if not term.powers and not term.subexpressions]
    if len(constants) > 1 and len(constants) < len(terms):
        terms = [term for term in terms if term.powers or term.subexpressions]
        terms = [Candidate(ring, total), *terms] if (total := sum(constants, 0 * ONE)) else terms
    content = _content(ring, [term.number for term in terms]) * _sign(terms)
    if content != 1:
        terms = [term.scaled(1 / content) for term in terms]
    cost = sum(term.cost + 1 for term in terms) - 1 + _BRACKETS
    subexpression = Subexpression(
        cost, lambda: sp.Add(*(term.expression() for term in terms)), tuple(terms)
    )
    return Candidate(ring, content, phase, {subexpression: 1})


def _distributed(part: Candidate) -> list[Candidate]:
    """A number times a sum is multiplied out within another sum."""
    if not part.powers and len(part.subexpressions) == 1:
        [(subexpression, power)] = part.subexpressions.items()
        if subexpression.terms and power == 1:
            return [term.scaled(part.number) for term in subexpression.terms]
    return [part]


def _content(ring: Ring, numbers: list[flint.fmpq]) -> flint.fmpq:
    content = flint.fmpq(
        math.gcd(*(int(x.p) for x in numbers)), math.lcm(*(int(x.q) for x in numbers))
    )
    largest = max(map(abs, numbers))
    if not ring.inexact or largest <= _LARGEST_WHOLE * content:
        return content
    # Rounding may hide simple ratios, as of 0.3 to 0.7.
    ratios = [Fraction(int(x.p), int(x.q)) for x in (number / largest for number in numbers)]
    simple = [ratio.limit_denominator(_SIMPLEST) for ratio in ratios]
    if all(abs(near - ratio) < _CLOSE * abs(ratio) for near, ratio in zip(simple, ratios)):
        return largest / math.lcm(*(near.denominator for near in simple))
    return largest


def _sign(terms: list[Candidate]) -> int:
    """The sign that makes the constant positive, as in 1 − x, or else most of the terms."""
    for term in terms:
        if not term.powers and not term.subexpressions:
            return 1 if term.number > 0 else -1
    balance = sum(1 if term.number > 0 else -1 for term in terms)
    return 1 if (balance or min(terms, key=lambda term: term.cost).number) > 0 else -1
