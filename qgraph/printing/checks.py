"""The check that a numpy function's arguments are those of a physical setup."""

from collections.abc import Collection, Sequence

import numpy as np
import sympy as sp

from ..network.conditions import Condition, violated
from ..support.errors import QGraphError
from ..support.typesetting.text import relation_text
from ..symbolic.formulas import Limit
from ..symbolic.tape.vectorized import VectorizedFormulas

_ROUNDING = 1e-12  # of r² + t² − 1; a finesse magnifies whatever is let through


class Checks:
    """Checks those `conditions` and `relations` whose symbols are all among the `names`."""

    def __init__(
        self, conditions: Sequence[Limit], relations: Sequence[sp.Expr], names: Collection[str]
    ) -> None:
        def missing(value: object) -> list[sp.Symbol]:
            return [x for x in sp.sympify(value).free_symbols if x.name not in names]

        limits = list(conditions)
        for relation in relations:
            if len(absent := missing(relation)) == 1:  # t ≤ 1 must hold even without r
                square = -relation.subs(absent[0], 0)
                hint = f"Keep {relation_text(relation)}."
                limits.append(Condition(square, f"{absent[0]}²", hint, _ROUNDING))
        self._limits = [x for x in limits if not missing(x.value)]
        self._relations = [x for x in relations if not missing(x)]
        values = [sp.sympify(limit.value) for limit in self._limits]
        self._evaluator = VectorizedFormulas([], [*values, *self._relations])

    def __call__(self, given: dict[str, np.ndarray]) -> None:
        """Refuse at the first value that fails."""
        if not self._limits and not self._relations:
            return
        used = {x.name: given[x.name] for x in self._evaluator.symbols}
        shapes = {x.shape for x in used.values()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        values = self._evaluator(used, shape)
        for limit, value in zip(self._limits, values):
            if isinstance(value, float) and value >= 0:  # the usual case, which must be quick
                continue
            if np.any(fails := violated(value, limit.rounding)):
                raise limit.refusal(np.asarray(value)[fails][0].item())
        for relation, value in zip(self._relations, values[len(self._limits) :]):
            if not np.all(np.abs(value) <= _ROUNDING):
                raise QGraphError(
                    f"These formulas assume {relation_text(relation)}, which is off by "
                    f"{np.max(np.abs(value)):.1e}. Compute one from the other, or give a mirror "
                    "that loses light by its R and loss."
                )
