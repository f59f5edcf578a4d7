"""Expand closed forms in small quantities, each of which is multiplied by a power of ε > 0.

Sums, products and quotients are done on `PowerSeries` in one ring. Each function and root is
expanded first, in a ring of its own, since its coefficients bring new generators.
"""

import functools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy as sp

from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ..functions import DerivedFunction, row_of
from ..rational.ring import Ring
from ..relations import bearing_on
from ..simplify.forms import factored, fraction, simplified
from ..sinc import spherical_jn
from ..tape.tape import Tape
from ..trees import symbols_in
from .power_series import Power, PowerSeries, TooFewTerms, conjugate, require_divisor, short_form

Definitions: TypeAlias = dict[sp.Symbol, sp.Expr]

_SMOOTH = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc)
_BRANCHED = (sp.log, sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)
_AS_QUOTIENT = {
    sp.tan: (sp.sin, sp.cos),
    sp.cot: (sp.cos, sp.sin),
    sp.coth: (sp.cosh, sp.sinh),
    sp.sech: (lambda _: 1, sp.cosh),
}
_SUSPECT_DEPTH = 4  # if so many orders cancel, the whole may be zero
_MOST_CANCELLED = 16  # orders
_ZERO = Fraction(0)
_VARIABLE = sp.Dummy("x")


class Term(NamedTuple):
    """The part of an expansion that is of one order. That of zero has an infinite order."""

    order: Power
    value: sp.Expr


class _SympySeries(NamedTuple):
    """A `PowerSeries` outside any ring."""

    terms: dict[Fraction, sp.Expr]
    precision: Power


class SeriesExpansion:
    """Expands expressions in the symbols that have `orders`.

    They may use the symbols of `definitions`, which are never written out. `relations` vanish, and
    hold no small symbol.
    """

    def __init__(
        self,
        orders: Mapping[sp.Symbol, Fraction],
        definitions: Mapping[sp.Symbol, sp.Expr],
        relations: Sequence[sp.Expr] = (),
    ) -> None:
        self._orders = orders
        self._definitions = definitions
        self._relations = relations
        self._varying = {*orders, *definitions}
        self._functions: dict[tuple[sp.Expr, Fraction], _SympySeries] = {}

    def through(self, expressions: Sequence[sp.Expr], order: Fraction) -> list[list[Term]]:
        """The terms of each expression, up to and including that order."""
        depth = max(order, _ZERO) + Fraction(1, 2)
        while depth < abs(order) + _MOST_CANCELLED:
            try:
                found = self._series(expressions, depth)
            except TooFewTerms:
                depth += 1
                continue
            missing = order - min((series.precision for series in found), default=math.inf)
            if missing < 0:
                return [[_term(one, n) for n in one.terms if n <= order] for one in found]
            depth += math.floor(missing) + 1
        raise _endless_cancellation()

    def leading(self, expressions: Sequence[sp.Expr]) -> list[Term]:
        """The first term of each expression that is not zero."""
        found: dict[sp.Expr, Term] = {}
        for depth in range(_MOST_CANCELLED):
            waiting = [one for one in dict.fromkeys(expressions) if one not in found]
            # Without orders, the same arithmetic is exact.
            expansion = self.exact() if depth == _SUSPECT_DEPTH else self
            try:
                tried = expansion._series(waiting, depth + Fraction(1, 2))
            except TooFewTerms:
                continue
            for expression, series in zip(waiting, tried):
                if series.lowest == math.inf:
                    found[expression] = Term(math.inf, sp.S.Zero)
                elif series.terms and expansion is self:
                    found[expression] = _term(series, min(series.terms))
            if found.keys() >= set(waiting):
                return [found[expression] for expression in expressions]
        raise _endless_cancellation()

    def exact(self) -> "SeriesExpansion":
        """The same with nothing small, so that the leading term is the whole."""
        return SeriesExpansion({}, self._definitions, self._relations) if self._orders else self

    def _operands(self, node: sp.Expr) -> Sequence[sp.Expr]:
        if node in self._definitions:
            return [self._definitions[node]]
        if node.is_Add or node.is_Mul:
            return node.args
        return [node.base] if node.is_Pow and node.exp.is_Integer and not _is_power(node) else []

    def _in_order(self, expressions: Sequence[sp.Expr]) -> list[sp.Expr]:
        """Every node after its operands. A tape is too deep for recursion."""
        done: dict[sp.Expr, None] = {}
        stack = list(expressions)
        while stack:
            waiting = [node for node in self._operands(stack[-1]) if node not in done]
            if waiting and stack[-1] not in done:
                stack += waiting
            else:
                done[stack.pop()] = None
        return list(done)

    def _series(self, expressions: Sequence[sp.Expr], depth: Fraction) -> list[PowerSeries]:
        nodes = self._in_order(expressions)
        leaves = {node: self._leaf(node, depth) for node in nodes if not self._operands(node)}
        ring = self._ring(term for leaf in leaves.values() for term in leaf.terms.values())
        values = {node: _to_ring(ring, depth, leaf) for node, leaf in leaves.items()}
        for node in nodes:
            checkpoint()
            operands = [values[operand] for operand in self._operands(node)]
            if node.is_Pow and operands:
                if node.exp < 0:
                    require_divisor(operands[0])
                values[node] = operands[0] ** int(node.exp)
            elif operands:
                join = operator.add if node.is_Add else operator.mul
                values[node] = functools.reduce(join, operands)
        return [values[expression] for expression in expressions]

    def _ring(self, expressions: Iterable[sp.Expr]) -> Ring:
        expressions = list(expressions)
        return Ring(expressions, bearing_on(expressions, self._relations))

    def _leaf(self, node: sp.Expr, depth: Fraction) -> _SympySeries:
        if node.is_Symbol or self._varying.isdisjoint(symbols_in([node])):
            return _SympySeries({self._orders.get(node, _ZERO): node}, math.inf)
        if (node, depth) not in self._functions:
            self._functions[node, depth] = self._function(node, depth)
        return self._functions[node, depth]

    def _expanded(self, expression: sp.Expr, depth: Fraction) -> _SympySeries:
        return _to_sympy(self._series([expression], depth)[0])

    def _function(self, node: sp.Expr, depth: Fraction) -> _SympySeries:
        if _is_power(node):
            square = sp.Pow(_squared(node.base.args[0]), node.exp / 2, evaluate=False)
            return self._expanded(square, depth)
        if node.is_Pow and (node.exp.is_Rational or node.exp.is_Float):
            return self._root(node, node.base, sp.Rational(str(node.exp)), depth)
        if node.is_Pow:
            return self._taylor(sp.exp(_VARIABLE), node.exp * sp.log(node.base), node, depth)
        argument, name = node.args[-1], type(node).__name__
        if node.func in _AS_QUOTIENT:
            numerator, denominator = _AS_QUOTIENT[node.func]
            return self._expanded(numerator(argument) / denominator(argument), depth)
        if isinstance(row := row_of(node.func), DerivedFunction):
            return self._expanded(row.definition(argument), depth)
        if isinstance(node, _SMOOTH + _BRANCHED):
            return self._taylor(node.func(_VARIABLE), argument, node, depth)
        if isinstance(node, sp.sinc):
            return self._taylor(spherical_jn(0, _VARIABLE), argument, node, depth)
        if isinstance(node, sp.besselj | sp.besseli | spherical_jn) and node.args[0].is_Integer:
            return self._taylor(node.func(node.args[0], _VARIABLE), argument, node, depth)
        if name in ("conjugate", "re", "im"):
            terms, precision = self._expanded(argument, depth)
            own, other = {"conjugate": (0, 1), "re": (1, 1), "im": (-sp.I, sp.I)}[name]
            share = 1 if name == "conjugate" else sp.S.Half
            parts = {n: share * (own * x + other * conjugate(x)) for n, x in terms.items()}
            return _SympySeries(parts, precision)
        if isinstance(node, sp.Abs):
            return self._root(node, _squared(argument), sp.S.Half, depth)
        if isinstance(node, sp.arg | sp.sign):
            terms, precision = self._expanded(argument, depth)
            if len(terms) == 1 and precision == math.inf:  # ε drops out
                return _SympySeries({_ZERO: node.func(*terms.values())}, math.inf)
        raise _not_analytic(node, "no series of it is known")

    def _root(
        self, node: sp.Expr, base: sp.Expr, power: sp.Rational, depth: Fraction
    ) -> _SympySeries:
        """(c·εⁿ·(1 + u))^p = c^p·ε^{np}·(1 + u)^p, unless c is on the cut and u leaves it."""
        [series] = self._series([base], depth)
        exponent = Fraction(power.p, power.q)
        if not series.terms and power > 0:
            return _SympySeries({}, series.precision * exponent)
        require_divisor(series)
        lowest, first, rest = series.factored()
        factor = factored(series.ring, first)
        if factor.is_negative and not _is_real(_to_sympy(rest)):
            raise _not_analytic(node, "it lies on a branch cut")
        binomials = (series.ring.convert(sp.binomial(power, n)) for n in range(rest.powers_needed))
        terms, precision = _to_sympy(rest.substituted_into(binomials))
        shift = lowest * exponent
        return _SympySeries(
            {n + shift: x * factor**power for n, x in terms.items()}, precision + shift
        )

    def _taylor(
        self, function: sp.Expr, argument: sp.Expr, node: sp.Expr, depth: Fraction
    ) -> _SympySeries:
        terms, precision = self._expanded(argument, depth)
        if min(terms, default=0) < 0:
            raise _not_analytic(node, "its argument grows without bound")
        if precision <= 0:
            raise TooFewTerms
        centre = terms.pop(_ZERO, sp.S.Zero)
        step = _SympySeries(terms, precision)
        count = _to_ring(self._ring(terms.values()), depth, step).powers_needed
        coefficients = [_coefficient(function, n).subs(_VARIABLE, centre) for n in range(count)]
        if any(one.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for one in coefficients):
            raise _not_analytic(node, f"it is singular where its argument is {brief(centre)}")
        if isinstance(function, _BRANCHED) and _is_on_cut(function, centre, step):
            raise _not_analytic(node, "it lies on a branch cut")
        ring = self._ring([*terms.values(), *coefficients])
        return _to_sympy(
            _to_ring(ring, depth, step).substituted_into(map(ring.convert, coefficients))
        )


def tape_definitions(
    tape: Tape, nodes: Sequence[int], leaves: Mapping[int, sp.Expr]
) -> tuple[Definitions, list[sp.Expr]]:
    """A symbol for each step that leads to some nodes, and those nodes in them."""
    definitions: Definitions = {}

    def named(value: sp.Expr) -> sp.Symbol:
        symbol = sp.Dummy()
        definitions[symbol] = value
        return symbol

    operations = {
        "add": lambda first, second: named(first + second),
        "mul": lambda first, second: named(sp.Mul(first, second, evaluate=False)),
        "loop": lambda weight, _: named(1 / (1 - weight)),
    }
    return definitions, tape.run(nodes, leaves, operations)


def _is_power(node: sp.Expr) -> bool:
    """Whether it is an even power of |z|, which needs no root."""
    return bool(node.is_Pow and isinstance(node.base, sp.Abs) and node.exp.is_even)


def _squared(amplitude: sp.Expr) -> sp.Expr:
    return sp.Mul(amplitude, sp.conjugate(amplitude, evaluate=False), evaluate=False)


@functools.lru_cache(maxsize=256)
def _coefficient(function: sp.Expr, n: int) -> sp.Expr:
    return function if n == 0 else sp.expand_mul(_coefficient(function, n - 1).diff(_VARIABLE) / n)


def _is_real(series: _SympySeries) -> bool:
    return all(simplified(x - conjugate(x)) == 0 for x in series.terms.values())


def _is_on_cut(function: sp.Expr, centre: sp.Expr, step: _SympySeries) -> bool:
    """The cuts run along an axis, from where the function leaves that axis."""
    if isinstance(function, sp.atan | sp.asinh):
        return bool(centre.is_imaginary and (abs(centre) - 1).is_positive)
    value = function.subs(_VARIABLE, centre)
    return bool(centre.is_real) and value.is_real is False and not _is_real(step)


def _to_ring(ring: Ring, depth: Fraction, series: _SympySeries) -> PowerSeries:
    terms = {n: ring.convert(term) for n, term in series.terms.items()}
    return PowerSeries(ring, depth, terms, series.precision)


def _to_sympy(series: PowerSeries) -> _SympySeries:
    terms = {n: fraction(series.ring, term) for n, term in series.terms.items()}
    return _SympySeries(terms, series.precision)


def _term(series: PowerSeries, order: Fraction) -> Term:
    return Term(order, short_form(series.ring, series.terms[order]))


def _not_analytic(node: sp.Expr, reason: str) -> QGraphError:
    return QGraphError(
        f"{brief(node)} has no power series in these small quantities: {reason}. "
        "Give it a symbol of its own, or take fewer quantities as small."
    )


def _endless_cancellation() -> QGraphError:
    return QGraphError(
        f"The first {_MOST_CANCELLED} orders of this formula, or of a denominator in it, cancel. "
        "It may be zero: simplify it first."
    )
