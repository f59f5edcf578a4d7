"""The weights of a graph as products of letters, so that no phase or formula is taken apart."""

import math
from collections import defaultdict
from collections.abc import Mapping

import sympy as sp

from ...symbolic.parse import tree_size
from ..elimination import Ends
from .names import AMPLITUDE, PHASE, Names, VertexLocations

_LONGEST_PLAIN = 12  # nodes in a factor that needs no name
_HIGHEST_POWER = 8  # of a letter


class Placeholders:
    """Each weight as a product of numbers, symbols, simple square roots and new symbols.

    Attributes:
        weights: those products, by the weight
        phases: the symbols for exponentials; e^{ikd} and e^{2ikd} are powers of one
        long: the symbols for whole weights that are worth a name, such as a slab's
        short: the values of the symbols for all the rest, such as cos θ or a float
    """

    def __init__(
        self, edge_of: Mapping[sp.Expr, Ends], locations: VertexLocations, names: Names
    ) -> None:
        self.phases: dict[sp.Symbol, None] = {}
        self.long: dict[sp.Symbol, None] = {}
        self.short: dict[sp.Symbol, sp.Expr] = {}
        self._dummies: dict[sp.Expr, sp.Symbol] = {}
        self._names = names
        self._locations = locations
        self._rates: dict[sp.Expr, set[sp.Rational]] = defaultdict(set)
        for weight in edge_of:
            for factor in sp.Mul.make_args(weight):
                if isinstance(factor, sp.exp):
                    rate, angle = factor.args[0].as_coeff_Mul(rational=True)
                    self._rates[angle].add(rate)
        self.weights = {weight: self._product(weight, ends) for weight, ends in edge_of.items()}

    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """What every new symbol stands for."""
        return self.short | {x: self._names.values[x] for x in [*self.phases, *self.long]}

    def _product(self, weight: sp.Expr, ends: Ends) -> sp.Expr:
        if weight.is_Atom and not weight.is_Float:
            return weight
        plain, phases, others = [], [], []
        for factor in sp.Mul.make_args(weight):
            if _is_plain(factor):
                plain.append(factor)
            elif isinstance(factor, sp.exp) and factor.has(sp.I):
                phases.append(factor)
            else:
                others.append(factor)
        has_inner_phase = any(x.has(sp.exp) and x.has(sp.I) for x in others)
        if not has_inner_phase and sum(map(tree_size, others)) <= _LONGEST_PLAIN:
            turns = [self._phase(factor, ends) for factor in phases]
            return sp.Mul(*plain, *turns, *map(self._placeholder, others))
        source, target = ends
        kind = "reflection" if self._locations.back_out.get(source) == target else "amplitude"
        meaning = f"{kind} {self._locations.along(source, target)}"
        symbol = self._names.define(AMPLITUDE, weight, meaning)
        self.long[symbol] = None
        return symbol

    def _phase(self, exponential: sp.exp, ends: Ends) -> sp.Expr:
        rate, angle = exponential.args[0].as_coeff_Mul(rational=True)
        rates = self._rates[angle]
        step = sp.Rational(math.gcd(*(x.p for x in rates)), math.lcm(*(x.q for x in rates)))
        if max(map(abs, rates)) > _HIGHEST_POWER * step:
            step = abs(rate)
        if max(rates) < 0:
            step = -step
        value = exponential if step == rate else sp.exp(step * angle)
        where = self._locations.along(*ends)
        meaning = f"one-way phase {where}" if where.startswith("between") else f"phase {where}"
        symbol = self._names.define(PHASE, value, meaning)
        self.phases[symbol] = None
        return symbol ** (rate / step)

    def _placeholder(self, factor: sp.Expr) -> sp.Expr:
        base, power = factor, sp.S.One
        if factor.is_Pow and factor.exp.is_Integer and 0 < factor.exp <= _HIGHEST_POWER:
            base, power = factor.args
        if base not in self._dummies:
            # Named by their order, since that decides the order of a polynomial's terms.
            symbol = self._dummies[base] = sp.Dummy(f"x{len(self._dummies):04}")
            self.short[symbol] = base
        return self._dummies[base] ** power


def _is_plain(factor: sp.Expr) -> bool:
    """Whether a ring of polynomials takes this factor, and gives it back as it is."""
    if factor.is_Rational or factor.is_Symbol or factor is sp.I:
        return True
    if not factor.is_Pow:
        return False
    base, power = factor.args
    if power.is_Integer:
        return bool(base.is_Symbol and 0 < power <= _HIGHEST_POWER)
    if power != sp.S.Half or tree_size(base) > _LONGEST_PLAIN:
        return False
    terms = (term.as_coeff_Mul(rational=True)[1] for term in sp.Add.make_args(base))
    return all(term.is_Symbol or term == 1 for term in terms)
