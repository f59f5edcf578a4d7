"""The sign of a real formula, for the values that its symbols take in a laboratory."""

import random
from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy as sp

from .trees import symbols_in

_DRAWS = 200
_SAMPLES = 24
_LARGEST_ANGLE = 7.0
_EDGE = 1e-9  # how near to 0 and to 1 a reflectivity is tried
_DIGITS = 40


class Signs:
    """The `symbols` are positive, keep the `conditions` from being negative and meet `relations`.

    Those in a phase of the `weights` go all the way round, and the others stay below 1.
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
        if real.is_Symbol or (real.is_Pow and not real.exp.is_odd):
            return sp.S.One
        if real.is_Pow:
            return self.of(real.base)
        if real.is_Mul or real.is_Add:
            signs = [self.of(part) for part in real.args]
            if None not in signs and (real.is_Mul or len(set(signs)) == 1):
                return sp.Mul(*signs) if real.is_Mul else signs[0]
        rest = dict.fromkeys(real.free_symbols, sp.Float(0.3))
        values = (real.xreplace(rest | point) for point in (self._samples if rest else [{}]))
        found = {sp.re(value.evalf(_DIGITS)).is_positive for value in values}
        return {(True,): sp.S.One, (False,): sp.S.NegativeOne}.get(tuple(found))

    @cached_property
    def _samples(self) -> list[dict[sp.Symbol, sp.Float]]:
        draw = random.Random(0)
        allowed, others = [], []
        for _ in range(_DRAWS):
            point = {}
            for symbol in self._symbols:
                x = sp.Float(draw.random(), _DIGITS)
                choices = [x, _EDGE * x, 1 - _EDGE * x]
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
