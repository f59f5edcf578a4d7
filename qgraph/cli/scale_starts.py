"""Starting values for the new names in an expression of --scale or --background."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import sympy as sp

from ..analysis.gradients import Formula
from ..network.parameters import Value
from ..support.errors import QGraphError, listing
from ..symbolic.types import Scalar

_MOST_ONES = 3  # among the names that are no factor of the whole


def neutral_starts(
    expression: Scalar,
    names: Collection[str],
    values: Mapping[str, Value],
    bounds: Mapping[str, tuple[float | None, float | None]],
    is_scale: bool,
) -> dict[str, float]:
    """1 for a factor of the whole, and otherwise 0 for as many of the `names` as can have it.

    The expression must be finite at the other `values`, and a scale must not vanish. If it can,
    it should also depend on every name, since a fit would never move one that it does not.
    """
    factors = {x.name for x in sp.Mul.make_args(sp.sympify(expression)) if x.is_Symbol}
    names = sorted(names)
    formula = Formula(expression, values)
    best: tuple[tuple[int, int, float], dict[str, float]] | None = None
    cause = ""
    for ones in _choices([name for name in names if name not in factors]):
        if best and best[0][:2] < (0, len(ones)):
            break
        starts = {
            x: _within(x in factors or x in ones, *bounds.get(x, (None, None))) for x in names
        }
        try:
            with np.errstate(all="ignore"):
                terms = formula.terms({**values, **starts}, names).reshape(-1, 1 + len(names))
        except QGraphError as error:
            cause = f" {error}"
            continue
        sizes = np.abs(terms[:, 0])
        if np.isfinite(terms).all() and (sizes.any() or not is_scale):
            idle = int(np.sum(~terms[:, 1:].any(axis=0)))
            rank = idle, len(ones), float(np.abs(sizes - is_scale).mean())
            if best is None or rank < best[0]:
                best = rank, starts
    if best is None:
        raise QGraphError(
            f"{expression} is zero or not finite with {listing(names)} at 0 or 1. Give a start, as "
            f"in --vary {names[0]}=START.{cause}"
        )
    return best[1]


def _choices(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """Which names start at 1: first none, then each alone, and at last all."""
    for count in range(min(_MOST_ONES + 1, len(names))):
        yield from combinations(names, count)
    yield names


def _within(start: float, low: float | None, high: float | None) -> float:
    return float(np.clip(float(start), low, high))
