"""A bare formula does not say that r² + t² = 1, and with r left alone 1 − r² would not be small."""

from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import combinations

import sympy as sp

from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from ..support.typesetting.latex import parts_of
from ..symbolic.expansion import Expansion
from ..symbolic.small import Small
from ..symbolic.trees import symbols_in


def refuse_by_name(small: Small, fixed: Collection[sp.Symbol]) -> None:
    """Such as r1 beside a small t1."""
    names = {symbol.name for symbol in fixed}
    for name in sorted(symbol.name for symbol in [*small.orders, *small.definitions]):
        other = {"r": "t", "t": "r"}.get(name[0], "") + name[1:]
        if name[0] in "rt" and other in names:
            raise _refusal(name, [other])


def refuse_by_form(
    formulas: Sequence[sp.Expr],
    small: Small,
    expansion: Expansion,
    free: Collection[sp.Symbol],
    *,
    is_leading: bool,
) -> None:
    """Where the series would change if a symbol were the other amplitude of a small one's mirror.

    `free` are the symbols of which the user has stated nothing.
    """
    parts = parts_of(formulas)
    amplitudes = sorted(set(free) - _no_amplitudes(parts), key=str)
    varied = [x for x in amplitudes if x in small.orders or x in small.definitions]
    fixed = [x for x in amplitudes if x not in varied]
    if not varied or not fixed:
        return
    for symbol in varied:
        if (
            small.orders.get(symbol) == Fraction(1, 2)
            or small.definitions.get(symbol, symbol).is_Pow
        ):
            raise _refusal(symbol.name, [x.name for x in fixed])  # it was given as a square
    # Beside a small amplitude the other is ±1, and beside one near 1 it is small.
    limits = {n for x in varied for n in ((1, -1) if x in small.orders else (0,))}
    delicate = [part.base for part in parts if part.is_Pow and not _is_whole(part.exp)]
    delicate += [part.args[0] for part in parts if isinstance(part, sp.log)]
    if is_leading:  # the first term of any sum may turn out to be as small as the next
        moved = {*small.orders, *small.definitions}
        delicate += [x for x in parts if x.is_Add and not moved.isdisjoint(symbols_in([x]))]
    delicate = [x for x in delicate if x not in fixed]
    for term in expansion.leading(delicate):
        present = [x for x in fixed if term.value.has(x)]
        for some in _subsets(present, len(varied)):
            checkpoint()
            if any(sp.expand(term.value.xreplace(dict.fromkeys(some, n))) == 0 for n in limits):
                raise _refusal(varied[0].name, [x.name for x in some])


def _no_amplitudes(parts: Collection[sp.Basic]) -> set[sp.Symbol]:
    """The phases, and the powers, which stand unsquared under a root."""
    waves = sp.exp | sp.sin | sp.cos | sp.tan | sp.sinh | sp.cosh | sp.tanh
    found = symbols_in(part for part in parts if isinstance(part, waves))
    for part in parts:
        if part.is_Pow and not part.exp.is_Integer:
            terms = sp.Add.make_args(part.base)
            found |= {x for term in terms for x in sp.Mul.make_args(term) if x.is_Symbol}
    return found


def _is_whole(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and exponent > 0)


def _subsets(symbols: Sequence[sp.Symbol], most: int) -> Iterator[tuple[sp.Symbol, ...]]:
    for size in range(1, most + 1):
        yield from combinations(symbols, size)


def _refusal(name: str, others: Sequence[str]) -> QGraphError:
    independent = ", ".join(f'"{other}": None' for other in others)
    return QGraphError(
        f"This formula does not say how its symbols are related. If {others[0]} and {name} belong "
        f'to one mirror, give values={{"{others[0]}": "sqrt(1 - {name}**2)"}}, and so for each '
        f"mirror. If nothing depends on the small quantities, give values={{{independent}}}."
    )
