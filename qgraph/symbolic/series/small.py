"""What a user calls small: "L", "1 - R", "phi - pi" or "t**2"."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from ...support.errors import QGraphError, brief, unknown_name
from ..precision import as_fraction
from ..scalars import as_scalar
from .expansion import SeriesExpansion

SmallLike: TypeAlias = str | sp.Expr | Sequence[str | sp.Expr]
"""One small quantity or several: symbols, powers of them, or differences such as "1 - R"."""


def exactly(value: object, symbols: Mapping[str, sp.Symbol], what: str) -> sp.Expr:
    """A user's expression in the `symbols` of those names, with its decimals as fractions."""
    found = sp.sympify(as_scalar(value, what))
    named = {x: symbols.get(x.name, x) for x in found.free_symbols}
    return found.xreplace(named | {x: sp.Rational(as_fraction(x)) for x in found.atoms(sp.Float)})


class Small:
    """Some quantities of first order, among the `symbols` of a result.

    `relations` are those of the form r² + t² − 1. If one of the two is small or near 1, the other
    follows from it, and is positive. The symbols in `amplitudes` count as their squares.

    Attributes:
        orders: of each small symbol. A new symbol stands for each difference.
        definitions: the result's symbols that these replace
        relations: those that are left
    """

    def __init__(
        self,
        small: SmallLike,
        symbols: Iterable[sp.Symbol],
        relations: Iterable[sp.Expr] = (),
        amplitudes: Collection[sp.Symbol] = (),
    ) -> None:
        self.orders: dict[sp.Symbol, Fraction] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.relations: list[sp.Expr] = []
        self._meanings: dict[sp.Symbol, sp.Expr] = {}
        named = _by_name(symbols)
        listed = small if isinstance(small, list | tuple | set) else [small]
        quantities = [exactly(one, named, "A small quantity") for one in listed]
        if not quantities:
            raise QGraphError('Name at least one small quantity, as in small=["T", "L"].')
        for quantity in sorted(dict.fromkeys(quantities), key=lambda x: len(x.free_symbols)):
            if quantity.free_symbols and quantity.free_symbols.isdisjoint(named.values()):
                raise unknown_name("symbol", min(map(str, quantity.free_symbols)), sorted(named))
            self._add(quantity**2 if quantity in amplitudes else quantity, set(named.values()))
        for relation in relations:
            self._apply(relation)

    def _is_taken(self, symbol: sp.Symbol) -> bool:
        return symbol in self.orders or symbol in self.definitions

    def _add(self, quantity: sp.Expr, known: set[sp.Symbol]) -> None:
        base, power = quantity.as_base_exp()
        if base.is_Symbol and power.is_Rational and power > 0 and not self._is_taken(base):
            self.orders[base] = Fraction(power.q, power.p)
            return
        used = {x for value in self.definitions.values() for x in value.free_symbols}
        free = [x for x in quantity.free_symbols & known - used if not self._is_taken(x)]
        derivatives = {x: quantity.diff(x) for x in sorted(free, key=str)}
        derivatives |= {
            x**2: derivative / (2 * x) for x, derivative in derivatives.items()
        }  # as in 1 − r²
        linear = [
            x
            for x, derivative in derivatives.items()
            if derivative.free_symbols.isdisjoint(x.free_symbols)
        ]
        if not linear or not quantity.is_Add:
            raise QGraphError(
                f"{brief(quantity)} cannot be a small quantity. Each must be a symbol, a power of "
                'one, or a difference such as "1 - R", and must contain a symbol that the others '
                "do not."
            )
        chosen = min(linear, key=lambda x: (not derivatives[x].is_number, derivatives[x] != 1))
        symbol, power = chosen.as_base_exp()
        step = sp.Dummy("small", real=True)
        self.orders[step] = Fraction(1)
        self.definitions[symbol] = sp.root(
            (step - quantity.subs(symbol, 0)) / derivatives[chosen], power
        )
        self._meanings[step] = quantity

    def _apply(self, relation: sp.Expr) -> None:
        taken = [x for x in relation.free_symbols if self._is_taken(x)]
        others = relation.free_symbols.difference(taken)
        if not taken:
            self.relations.append(relation)
        elif len(others) == 1 and not (square := others.copy().pop() ** 2 - relation).has(*others):
            self.definitions[others.pop()] = sp.sqrt(square)
        else:
            raise QGraphError(
                f"{brief(relation)} = 0 ties these symbols together. Name only one as small."
            )

    def expansion(
        self,
        definitions: Mapping[sp.Symbol, sp.Expr],
        orders: Mapping[sp.Symbol, Fraction] | None = None,
        relations: Sequence[sp.Expr] = (),
    ) -> SeriesExpansion:
        """The expansion in these quantities, with further definitions, orders and relations."""
        return SeriesExpansion(
            {**self.orders, **(orders or {})},
            {**self.definitions, **definitions},
            [*self.relations, *relations],
        )

    def restored(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the result's own symbols again."""
        return expression.xreplace(self._meanings)


def _by_name(symbols: Iterable[sp.Symbol]) -> dict[str, sp.Symbol]:
    named: dict[str, sp.Symbol] = {}
    for symbol in symbols:
        if named.setdefault(symbol.name, symbol) != symbol:
            raise QGraphError(
                f"Two different symbols are called {symbol.name!r}. Take both from qg.symbols."
            )
    return named
