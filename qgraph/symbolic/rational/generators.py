"""Find the generators that some expressions need, to become ratios of polynomials.

Besides i there are three kinds:

- a root for each radicand: √R and R^(1/3) are powers of R^(1/6), and |x| is √(x²);
- a phase for each angle: e^{iθ} and cos(θ/2) are written in e^{iθ/2};
- an opaque one for all that has no known relations: a symbol, π, or a function such as log(x).
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from ...support.tasks import checkpoint
from ..conjugation import is_real
from ..precision import as_fraction

_AS_EXPONENTIALS = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
_HIGHEST_POWER = 64  # of a shared generator; past it, a root or a phase gets one of its own
_FLOAT_DIGITS = 17
_PARTS_OF_PI = 12  # the cosine of a multiple of π/12 needs only √2 and √3
_LARGEST_TRIAL_DIVISOR = 1000


class PhasePower(NamedTuple):
    """An exponential written as (e^exponent)^power, where e^exponent is a generator."""

    exponent: sp.Expr
    power: int


class Root(NamedTuple):
    """radicand^exponent."""

    radicand: sp.Expr
    exponent: sp.Rational


class Generators:
    """What a walk through some expressions finds.

    Attributes:
        inexact: whether there was a float.
        root_orders: for each radicand, the order of its generator. Inner radicands come first.
        opaque: the generators with no relations, in sympy's order.
        exponents: the x of each phase e^x, in sympy's order.
        sums: those of a number less some symbols, such as 1 − loss.
        one_phase_per_angle: false if two rates of one angle were too far apart to share a phase.
    """

    def __init__(self, expressions: Iterable[object]) -> None:
        self.inexact = False
        self.root_orders: dict[sp.Expr, int] = {}
        self.sums: dict[sp.Expr, None] = {}
        self._opaque: set[sp.Expr] = set()
        self._rates: dict[sp.Expr, set[Fraction]] = {}  # of exp(rate·angle), by angle
        self._visited: dict[int, sp.Expr] = {}  # holds each node, so that its id is not reused
        self._tangents: set[sp.Expr] = set()
        for expression in expressions:
            self._visit(sp.sympify(expression))
        self._settle_tangents()

        self._phases = {
            (angle, rate): phase
            for angle, rates in self._rates.items()
            for rate, phase in _shared_phases(angle, rates).items()
        }
        exponents = {phase.exponent for phase in self._phases.values()}
        self.exponents = sorted(exponents, key=sp.default_sort_key)
        self.opaque = sorted(self._opaque, key=sp.default_sort_key)
        self.one_phase_per_angle = len(exponents) == len(self._rates)

    def _settle_tangents(self) -> None:
        """A tanh stays as it is, as squeezers are written, unless it may be related to another."""
        for tangent in sorted(self._tangents, key=sp.default_sort_key):
            others = [
                *(self._tangents - {tangent}),
                *(x for x in self._rates if not x.has(sp.I, sp.tanh)),
            ]
            if any(tangent.free_symbols & other.free_symbols for other in others):
                self._visit(rewritten(tangent))
            else:
                self._opaque.add(tangent)

    def phase_power(self, exponential: sp.exp) -> PhasePower:
        """One of the exponentials that were found, as a power of its generator."""
        rate, angle = exponential.args[0].as_coeff_Mul()
        return self._phases[angle, as_fraction(rate)]

    def _visit(self, node: sp.Expr) -> None:
        """`Ring._convert` takes an expression apart by the same cases."""
        if id(node) in self._visited:
            return
        checkpoint()
        self._visited[id(node)] = node
        if node.is_Number or node is sp.I:
            self.inexact |= node.is_Float
        elif isinstance(node, sp.tanh) and not node.is_number:
            self._tangents.add(node)
        elif node.is_Add or node.is_Mul:
            if node.is_Add and _is_complement(node):
                self.sums[node] = None
            for argument in node.args:
                self._visit(argument)
        elif node.is_Pow and node.exp.is_Integer:
            self._visit(node.base)
        elif (plainer := rewritten(node)) != node:
            self._visit(plainer)
        elif isinstance(node, sp.exp):
            rate, angle = node.args[0].as_coeff_Mul()
            self.inexact |= rate.is_Float
            self._rates.setdefault(angle, set()).add(as_fraction(rate))
        elif (root := as_root(node)) is not None:
            self._visit(root.radicand)
            order = self.root_orders.get(root.radicand, 1)
            self.root_orders[root.radicand] = math.lcm(order, root.exponent.q)
        else:
            self._opaque.add(node)


def _is_complement(total: sp.Add) -> bool:
    number, *others = total.args
    return number.is_Number and all(x.is_Mul and _is_negated_symbol(*x.args) for x in others)


def _is_negated_symbol(first: sp.Expr, *rest: sp.Expr) -> bool:
    return first is sp.S.NegativeOne and len(rest) == 1 and rest[0].is_Symbol


def _shared_phases(angle: sp.Expr, rates: set[Fraction]) -> dict[Fraction, PhasePower]:
    """Each exp(rate·angle) as a power of one generator, unless the powers would be too high."""
    common = Fraction(
        math.gcd(*(rate.numerator for rate in rates)),
        math.lcm(*(rate.denominator for rate in rates)),
    )
    shared = max(map(abs, rates)) <= _HIGHEST_POWER * common
    phases = {}
    for rate in rates:
        step = common if shared else abs(rate)
        phases[rate] = PhasePower(sp.Rational(step) * angle, int(rate / step))
    return phases


def as_root(node: sp.Expr) -> Root | None:
    """A fractional power, taken apart. The modulus of a real x is one too: √(x²)."""
    if isinstance(node, sp.Abs) and is_real(node.args[0]):
        return Root(node.args[0] ** 2, sp.S.Half)
    if node.is_Pow and node.exp.is_Rational and node.exp.q <= _HIGHEST_POWER:
        return Root(node.base, node.exp)
    return None


@lru_cache(maxsize=4096)
def rewritten(node: sp.Expr) -> sp.Expr:
    """An equal expression in terms whose relations a ring knows, or else the node itself."""
    if isinstance(node, sp.Function) and node.is_number and node.has(sp.Float):
        return node.evalf(_FLOAT_DIGITS)
    if isinstance(node, _AS_EXPONENTIALS):
        return node.rewrite(sp.exp, deep=False)
    if isinstance(node, sp.exp):
        return _rewritten_exponential(node)
    if node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer:
        return _rewritten_root(node)
    if node.is_Pow and node.exp.is_Float and not node.is_number:
        return node.base ** sp.Rational(as_fraction(node.exp))
    if node.is_Pow and not node.exp.is_number:  # so that 10^x and 10^(x/2) share a generator
        return sp.exp(node.exp * sp.log(node.base), evaluate=False)
    return node


def _rewritten_exponential(node: sp.exp) -> sp.Expr:
    """e^{a + b} = e^a·e^b, and e^{iπ/4} = (1 + i)/√2."""
    if not node.has(sp.I) and sp.denom(node.args[0]).has(sp.Add):  # a real fraction is best whole
        return node
    terms = sp.Add.make_args(sp.expand_mul(node.args[0]))
    if len(terms) > 1:
        return sp.Mul(*map(sp.exp, terms), evaluate=False)
    (exponent,) = terms
    if exponent != node.args[0]:
        return sp.exp(exponent)
    half_turns = exponent / (sp.I * sp.pi)
    if half_turns.is_Rational and _PARTS_OF_PI % half_turns.q == 0:
        return sp.cos(sp.pi * half_turns) + sp.I * sp.sin(sp.pi * half_turns)
    return node


def _rewritten_root(node: sp.Pow) -> sp.Expr:
    """(−1)^x = e^{iπx}, and √6 = √2·√3."""
    if node.base == -1:
        return sp.exp(sp.I * sp.pi * node.exp)
    if node.base.is_Integer and node.base > 1:
        primes = sp.factorint(node.base, limit=_LARGEST_TRIAL_DIVISOR)
        if len(primes) > 1:
            roots = [sp.Pow(prime, count * node.exp) for prime, count in primes.items()]
            return sp.Mul(*roots, evaluate=False)
    return node
