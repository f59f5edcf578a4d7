"""Formulas that know their length before sympy, which is slow, has built them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import flint
import sympy as sp

from ...support.tasks import checkpoint
from ..polynomials import Polynomial, sympy_rational
from ..ring import Ring

_BRACKETS = 2  # what a sum within a product costs the reader, in operations
_PHASE = 3  # exp(I*x)
_LARGEST_WHOLE = 10**7  # beside floats, a sum is not scaled to larger whole numbers
_SIMPLEST, _CLOSE = 10**5, Fraction(1, 10**13)  # a denominator that so close a ratio has by design

ONE = flint.fmpq(1)


@dataclass(eq=False)
class Block:
    """A factor that is no generator: a cosine, a named sum, or the sum of some `terms`."""

    cost: int
    build: Callable[[], sp.Expr]
    terms: tuple["Draft", ...] = ()
    is_wave: bool = False
    is_named: bool = False

    @cached_property
    def expression(self) -> sp.Expr:
        return self.build()


@dataclass(eq=False)
class Draft:
    """number · Π generator^power · Π block^power. The power of a phase may be half a whole one."""

    ring: Ring
    number: flint.fmpq = ONE
    powers: Mapping[int, float] = field(default_factory=dict)
    blocks: Mapping[Block, int] = field(default_factory=dict)

    def __mul__(self, other: "Draft") -> "Draft":
        powers, blocks = dict(self.powers), dict(self.blocks)
        for place, power in other.powers.items():
            powers[place] = powers.get(place, 0) + power
        for block, count in other.blocks.items():
            blocks[block] = blocks.get(block, 0) + count
        return self._tidied(self.number * other.number, powers, blocks)

    def __pow__(self, n: int) -> "Draft":
        if n == 1:
            return self
        powers = {place: n * power for place, power in self.powers.items()}
        blocks = {block: n * power for block, power in self.blocks.items()}
        return self._tidied(self.number**n, powers, blocks)

    def _tidied(
        self, number: flint.fmpq, powers: dict[int, float], blocks: dict[Block, int]
    ) -> "Draft":
        if self.ring.i in powers:
            signs, powers[self.ring.i] = divmod(powers[self.ring.i], 2)
            number = -number if signs % 2 else number
        kept = {block: power for block, power in blocks.items() if power}
        return Draft(self.ring, number, {place: n for place, n in powers.items() if n}, kept)

    def scaled(self, factor: flint.fmpq | int) -> "Draft":
        return Draft(self.ring, self.number * factor, self.powers, self.blocks)

    @cached_property
    def cost(self) -> int:
        """About the number of operations."""
        count = len(self.powers) + len(self.blocks)
        cost = count - (count > 0 and abs(self.number) == 1)
        for place, power in self.powers.items():
            cost += (power != 1) + _PHASE * (place in self.ring.exponents)
        return cost + sum(block.cost + (power != 1) for block, power in self.blocks.items())

    @property
    def phase(self) -> dict[int, float]:
        """The powers of i and of the phases."""
        turning = self.ring.turning
        return {place: power for place, power in self.powers.items() if place in turning}

    @property
    def is_real(self) -> bool:
        """Whether all that is complex is in the overall `phase`."""
        terms = (term for block in self.blocks for term in block.terms)
        return all(not term.phase and term.is_real for term in terms)

    def expression(self) -> sp.Expr:
        checkpoint()
        ring, number = self.ring, self.number
        factors = []
        for block, power in self.blocks.items():
            base = block.expression
            if number < 0 and power > 0 and power % 2 and _has_no_natural_sign(block):
                base, number = -base, -number
            factors.append(base**power)
        exponents = []
        for place, n in self.powers.items():
            if place in ring.phases:
                exponents.append(ring.exponents[place] * sp.Rational(int(2 * n), 2))
            else:
                factors.append(ring.power(place, int(n)))
        if exponents:
            factors.append(sp.exp(gathered(exponents)))
        # All at once, or sympy would multiply the number into the first sum.
        return sp.Mul(sympy_rational(number), *factors)


def cost_of(draft: Draft) -> int:
    return draft.cost


def _has_no_natural_sign(block: Block) -> bool:
    """Whether a sum is a difference, which may as well be turned round."""
    return not block.is_named and any(term.number < 0 for term in block.terms)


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


def terms_of(ring: Ring, polynomial: Polynomial) -> list[Draft]:
    """The terms of a reduced polynomial, lowest first."""
    return [
        Draft(ring, number, {place: int(n) for place, n in enumerate(powers) if n})
        for powers, number in polynomial.terms()
    ][::-1]


def summed(parts: Iterable[Draft]) -> Draft:
    """A sum, with its rational content, its sign and a shared phase pulled out."""
    given = list(parts)
    if len(given) == 1:
        return given[0]
    ring, phase = given[0].ring, given[0].phase
    if not phase or any(part.phase != phase for part in given):
        phase = {}
    terms: list[Draft] = []
    for part in given:
        if phase:
            powers = {place: n for place, n in part.powers.items() if place not in phase}
            part = Draft(ring, part.number, powers, part.blocks)
        terms += _opened(part)
    constants = [term.number for term in terms if not term.powers and not term.blocks]
    if len(constants) > 1 and len(constants) < len(terms):
        terms = [term for term in terms if term.powers or term.blocks]
        terms = [Draft(ring, total), *terms] if (total := sum(constants, 0 * ONE)) else terms
    content = _content(ring, [term.number for term in terms]) * _sign(terms)
    if content != 1:
        terms = [term.scaled(1 / content) for term in terms]
    cost = sum(term.cost + 1 for term in terms) - 1 + _BRACKETS
    block = Block(cost, lambda: sp.Add(*(term.expression() for term in terms)), tuple(terms))
    return Draft(ring, content, phase, {block: 1})


def _opened(part: Draft) -> list[Draft]:
    """A number times a sum is multiplied out within another sum."""
    if not part.powers and len(part.blocks) == 1:
        [(block, power)] = part.blocks.items()
        if block.terms and power == 1:
            return [term.scaled(part.number) for term in block.terms]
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


def _sign(terms: list[Draft]) -> int:
    """As the hand writes: 1 − R, and otherwise with most terms positive."""
    for term in terms:
        if not term.powers and not term.blocks:
            return 1 if term.number > 0 else -1
    balance = sum(1 if term.number > 0 else -1 for term in terms)
    return 1 if (balance or min(terms, key=lambda term: term.cost).number) > 0 else -1
