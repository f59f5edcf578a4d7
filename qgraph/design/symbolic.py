"""Closed forms with one parameter set apart, so that sympy can differentiate by it."""

import numpy as np
import sympy as sp

from ..algebra.calculus import differentiated, replaced
from ..algebra.decimals import as_fraction
from ..algebra.forms import simplified
from ..algebra.trees import atoms_in, object_array, symbols_in
from ..detection.measurement import Measurement, read_measurement
from ..detection.options import Options
from ..graph.numeric import with_float_parameters
from ..graph.point import Point
from ..graph.solution import solve
from ..states.state import StateLike
from ..support.errors import QGraphError, listing, unknown_name

_RESONANCE_DIGITS = 60


def has_symbols(point: Point, state: StateLike, options: Options) -> bool:
    """Whether any is left, in the system or elsewhere."""
    if point.free:
        return True
    if point.swept:
        return False
    return bool(read_measurement(solve(point), state, options).scenario.other_symbols)


class Variation:
    """A system's `solution` with the parameter `name` as a fresh real `symbol`."""

    def __init__(self, point: Point, name: str) -> None:
        if name not in point.names:
            raise unknown_name("parameter", name, sorted(point.names))
        self.name = name
        self.symbol = sp.Symbol(f"{name}′", real=True)
        self._value = _value_or_symbol(point, name)
        self.solution = solve(point.with_values({name: self.symbol}))

    def measurement(self, state: StateLike, options: Options) -> Measurement:
        measurement = read_measurement(self.solution, state, options)
        others = measurement.scenario.other_symbols
        if self.name in others:
            raise QGraphError(
                f"The state, overlaps or detectors hold {listing(others)}, but only the system's "
                "parameters can vary here. "
                "Differentiate the closed form from qg.probabilities with sympy."
            )
        return measurement

    def response_slopes(self) -> np.ndarray:
        """∂Γ, entry by entry."""
        entries = self.solution.array
        slopes = (self.restored(differentiated(entry, self.symbol)) for entry in entries.flat)
        return object_array(slopes, entries.shape)

    def slopes(self, chances: np.ndarray) -> np.ndarray:
        """∂P for each of some probabilities."""
        slopes = (simplified(differentiated(p, self.symbol)) for p in chances)
        return object_array(map(self.restored, slopes))

    def information(self, chances: np.ndarray) -> sp.Expr:
        """Σ (∂P)²/P."""
        varying = (p for p in chances if symbols_in([p]))
        total = sp.Add(*(differentiated(p, self.symbol) ** 2 / p for p in varying))
        return self.restored(simplified(total))

    def restored(self, expression: sp.Expr) -> sp.Expr:
        """An expression with the parameter's own value or symbol put back."""
        if self._value.is_Symbol:
            return self._finite(replaced(expression, self.symbol, self._value))
        # Cancel first: the value may be a removable singularity.
        cancelled = simplified(expression)
        value = self._value
        if value.is_Float and _has_denominator(cancelled):  # its terms cancel at a resonance
            value = sp.Float(sp.Rational(as_fraction(value)), _RESONANCE_DIGITS)
        return simplified(self._finite(replaced(cancelled, self.symbol, value)))

    def _finite(self, expression: sp.Expr) -> sp.Expr:
        if atoms_in([expression]) & {sp.nan, sp.zoo, sp.oo, -sp.oo}:
            raise QGraphError(
                f"The derivative by {self.name!r} is not finite at {self._value}. "
                "Move away from this value."
            )
        return expression


def _has_denominator(expression: sp.Expr) -> bool:
    """Whether a simplified form is divided by a sum."""
    powers = (factor for factor in sp.Mul.make_args(expression) if factor.is_Pow)
    return any(power.base.is_Add and power.exp.is_negative for power in powers)


def _value_or_symbol(point: Point, name: str) -> sp.Expr:
    if point.values.get(name) is not None or name not in point.free:
        with_float_parameters(point, [name])  # refuses a parameter that has no value of its own
        return sp.sympify(point.numbers.get(name, 0))
    weights = [weight for _, _, weight in point.network.edges]
    return next(s for s in symbols_in([*weights, *(point.wave or ())]) if s.name == name)
