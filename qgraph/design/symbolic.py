"""Closed forms with one parameter set apart, so that sympy can differentiate by it."""

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.trees import object_array, symbols_in
from ..detection.counting import Count
from ..detection.distribution import Distribution
from ..detection.measurement import read_measurement
from ..detection.options import Options
from ..graph.numeric import with_float_parameters
from ..graph.point import Point
from ..graph.solution import solve
from ..states.state import StateLike
from ..support.errors import QGraphError, listing, unknown_name


class Variation:
    """A system's `solution` with the parameter `name` as a fresh real `symbol`."""

    def __init__(self, point: Point, name: str) -> None:
        if name not in point.names:
            raise unknown_name("parameter", name, sorted(point.names))
        self.name = name
        self.symbol = sp.Symbol(f"{name}′", real=True)
        self._value = _value_or_symbol(point, name)
        self.solution = solve(point.with_values({name: self.symbol}))

    def probabilities(self, state: StateLike, options: Options) -> Distribution:
        measurement = read_measurement(self.solution, state, options)
        others = measurement.scenario.other_symbols
        if self.name in others:
            raise QGraphError(
                f"The state, overlaps or detectors hold {listing(others)}, but only the system's "
                "parameters can vary here. "
                "Differentiate the closed form from qg.probabilities with sympy."
            )
        return Count(measurement).conditional()

    def response_slopes(self) -> np.ndarray:
        """∂Γ, entry by entry."""
        entries = self.solution.array
        slopes = (self.restored(entry.diff(self.symbol)) for entry in entries.flat)
        return object_array(slopes, entries.shape)

    def slopes(self, chances: np.ndarray) -> np.ndarray:
        """∂P for each of some probabilities."""
        return object_array(self.restored(simplified(sp.diff(p, self.symbol))) for p in chances)

    def information(self, chances: np.ndarray) -> sp.Expr:
        """Σ (∂P)²/P."""
        total = sp.Add(*(p.diff(self.symbol) ** 2 / p for p in chances if p != 0))
        return self.restored(simplified(total))

    def restored(self, expression: sp.Expr) -> sp.Expr:
        """An expression with the parameter's own value or symbol put back."""
        if self._value.is_Symbol:
            return self._finite(expression.xreplace({self.symbol: self._value}))
        # Cancel first: the value may be a removable singularity.
        return simplified(self._finite(simplified(expression).subs(self.symbol, self._value)))

    def _finite(self, expression: sp.Expr) -> sp.Expr:
        if expression.has(sp.nan, sp.zoo, sp.oo):
            raise QGraphError(
                f"The derivative by {self.name!r} is not finite at {self._value}. "
                "Move away from this value."
            )
        return expression


def _value_or_symbol(point: Point, name: str) -> sp.Expr:
    if point.values.get(name) is not None or name not in point.free:
        with_float_parameters(point, [name])  # refuses a parameter that has no value of its own
        return sp.sympify(point.numbers.get(name, 0))
    weights = [weight for _, _, weight in point.network.edges]
    return next(s for s in symbols_in([*weights, *(point.wave or ())]) if s.name == name)
