"""The sign of a real formula, for the values that its symbols take in a laboratory."""

import random
from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy as sp

from ..support.tasks import checkpoint
from .trees import symbols_in

_DRAWS = 200
_SAMPLES = 24
_LARGEST_ANGLE = 7.0
_NEAR_END = 1e-9  # how near to 0 and to 1 a reflectivity is tried
_DIGITS = 40


class Signs:
    """Draws positive `symbols` for which `conditions` are not negative and `relations` vanish.

    A symbol in a phase of the `weights` ranges over a whole turn, and the others stay below 1.
    """

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        weights: Iterable[sp.Expr],
        conditions: Sequence[sp.Expr],
        relations: Sequence[sp.Expr],
    ) -> None:
        self._symbols = sorted(symbols, key=str)
        self._angles = symbols_in(x for one in weights for x in one.atoms(sp.exp, sp.sin, sp.cos))
        self._conditions = conditions
        self._relations = relations

    def of(self, real: sp.Expr) -> sp.Expr | None:
        """±1, or None if samples show both signs."""
        if sign := _evident(real):
            return sign
        rest = dict.fromkeys(real.free_symbols, sp.Float(0.3))
        found = set()
        for point in self._samples if rest else [{}]:
            checkpoint()
            found.add(sp.re(real.xreplace(rest | point).evalf(_DIGITS)).is_positive)
            if len(found) > 1:
                break
        return {(True,): sp.S.One, (False,): sp.S.NegativeOne}.get(tuple(found))

    @cached_property
    def _samples(self) -> list[dict[sp.Symbol, sp.Float]]:
        draw = random.Random(0)
        allowed: list[dict[sp.Symbol, sp.Float]] = []
        others: list[dict[sp.Symbol, sp.Float]] = []
        for _ in range(_DRAWS):
            point = {}
            for symbol in self._symbols:
                x = sp.Float(draw.random(), _DIGITS)
                choices = [x, _NEAR_END * x, 1 - _NEAR_END * x]
                is_angle = symbol in self._angles
                point[symbol] = _LARGEST_ANGLE * x if is_angle else draw.choice(choices)
            for relation in self._relations:
                last = max(relation.free_symbols, key=str)
                point[last] = sp.sqrt((last**2 - relation).xreplace(point))
            fails = any(complex(one.xreplace(point)).real < -1e-30 for one in self._conditions)
            (others if fails else allowed).append(point)
            if len(allowed) == _SAMPLES:
                break
        return allowed or others


def _evident(real: sp.Expr) -> sp.Expr | None:
    """The sign, if the form alone shows it."""
    if real.is_Number:
        return sp.sign(real) or None
    if real.is_Pow and real.exp.is_odd:
        return _evident(real.base)
    if real.is_Symbol or real.is_NumberSymbol or real.is_Pow or isinstance(real, sp.Abs):
        return sp.S.One
    signs = [_evident(part) for part in real.args] if real.is_Mul or real.is_Add else [None]
    if None in signs or (real.is_Add and len(set(signs)) > 1):
        return None
    return sp.Mul(*signs) if real.is_Mul else signs[0]
