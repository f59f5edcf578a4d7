"""Where an interferometer should sit: the parameters that maximise, minimise or null a field or a probability."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.parse import substitute
from ..algebra.scalars import real_number
from ..graph.numeric import determinant, edge_weights, evaluate, variables
from ..graph.point import Point, named_values
from ..graph.system import as_point
from ..quantum.basis import as_outcome
from ..support.errors import QGraphError, brief, unknown_name
from ..support.tables import Table, Tabular
from .derivatives import OPTIONS, check_options, probability_series

Function = Callable[[np.ndarray], tuple[Any, np.ndarray]]  # value and gradient
_GOALS = ("max", "min", "null")
_FIRST_STEP = 0.3  # radians of phase; short, so that the search tends to stay at the nearest fringe
_DARK = {"field": 1e-18, "probability": 1e-13}  # the powers that count as nulled


@dataclass(repr=False)
class OperatingPoint(Tabular):
    """The result of `operating_point`: the parameters' `values`, and the power or probability there as `value`."""

    values: dict[str, float]
    value: float
    converged: bool
    message: str

    def _table(self) -> Table:
        return Table(
            self.message, ["parameter", "value"], [*self.values.items(), ("(target)", self.value)]
        )


def operating_point(
    system: Any,
    target: Any,
    start: Mapping[Any, Any],
    goal: str = "max",
    values: Mapping[Any, Any] | None = None,
    *,
    bounds: Mapping[Any, tuple[Any, Any]] | None = None,
    state: Any = None,
    **options: Any,
) -> OperatingPoint:
    """Find a local optimum over the parameters in `start`, with exact gradients.

    Args:
        target: (input, output or vertex) for the power |Γ|²; with `state`, an outcome for its probability
        goal: "max", "min" or "null"
        values: the other parameters
        bounds: {parameter: (low, high)}; reflectivities and losses keep to their own range anyway
        options: those of `probabilities`

    If the search does not converge, the result says so and a warning is raised.

    >>> cavity = qg.interferometers.fabry_perot(0.99997, phase="phi")
    >>> round(qg.operating_point(cavity, ("A", "D"), {"phi": 1.0}).value, 9)
    1.0
    """
    if goal not in _GOALS:
        raise unknown_name("goal", goal, _GOALS)
    check_options(options, () if state is None else OPTIONS)
    first = {
        name: real_number(value, f"The start of {name!r}")
        for name, value in named_values(start).items()
    }
    if not first or (state is None and (isinstance(target, str) or np.shape(target) != (2,))):
        raise QGraphError(
            f'Give a target such as ("A", "D") and a start such as {{"phi": 0}}, '
            f"received {brief(target)} and {brief(start)}."
        )
    ends = ([target[0]], [target[1]]) if state is None else ()
    point = variables(as_point(system, {**named_values(values or {}), **first}, *ends), list(first))
    if point.swept:
        raise QGraphError(
            f"An operating point is for single values, but {point.swept[0]!r} is swept. Loop over it."
        )
    if not isinstance(bounds or {}, Mapping) or any(
        np.shape(pair) != (2,) for pair in (bounds or {}).values()
    ):
        raise QGraphError(f'bounds is a dict such as {{"R": (0, 0.9)}}, received {brief(bounds)}.')
    search = _Search(point, list(first), bounds or {})
    measure = search.field if state is None else search.probability(state, target, options)
    found = search.best(
        measure, goal, _DARK["field" if state is None else "probability"], state is None
    )
    if not found.converged:
        warnings.warn(f"operating_point: {found.message}", stacklevel=2)
    return found


class _Search:
    """The parameters as steps from their start, scaled so that one step of any turns the light's phase alike."""

    def __init__(self, point: Point, names: list[str], bounds: Mapping[Any, Any]) -> None:
        self.point, self.names = point, names
        self.origin = np.array([point.numbers[name] for name in names])
        weights = (np.abs(edge_weights(point, name, 1)) for name in names)
        rates = np.array([np.max(w[1] / np.maximum(w[0], 0.1), initial=0) for w in weights])
        self.unit = _FIRST_STEP / np.where((rates > 0) & np.isfinite(rates), rates, 1)
        limits = np.array([self._physical_range(name) for name in names])
        for name, pair in bounds.items():
            if str(name) not in names:
                raise unknown_name("parameter in start", str(name), names)
            n, (low, high) = names.index(str(name)), pair
            limits[n, 0] = max(
                limits[n, 0], -math.inf if low is None else real_number(low, "A bound")
            )
            limits[n, 1] = min(
                limits[n, 1], math.inf if high is None else real_number(high, "A bound")
            )
            if not limits[n, 0] - 1e-12 <= self.origin[n] <= limits[n, 1] + 1e-12:
                raise QGraphError(
                    f"The start of {name!r}, {self.origin[n]}, is outside its bounds {pair}. Move it."
                )
        self.low, self.high = (limits.T - self.origin) / self.unit

    def _physical_range(self, name: str) -> tuple[float, float]:
        """From the conditions that are linear in one parameter alone, just inside, where √R still has a slope."""
        low, high, x = -math.inf, math.inf, sp.Dummy(real=True)
        others = {
            n: sp.sympify(value) for n, value in self.point.floats().items() if n not in self.names
        }
        for condition in self.point.network.physics.conditions:
            if name in map(str, sp.sympify(condition.value).free_symbols):
                line = substitute(condition.value, {**others, name: x})
                if line.free_symbols == {x} and (slope := line.diff(x)).is_number and slope != 0:
                    edge = float((1e-12 - line.subs(x, 0)) / slope)
                    low, high = (max(low, edge), high) if slope > 0 else (low, min(high, edge))
        return low, high

    def values(self, steps: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, (self.origin + self.unit * steps).tolist()))

    def field(self, steps: np.ndarray) -> tuple[Any, np.ndarray]:
        terms = evaluate(self.point.moved(self.values(steps)), self.names)[0][:, 0, 0]
        return terms[0], terms[1:] * self.unit

    def detuned(self, steps: np.ndarray) -> tuple[Any, np.ndarray]:
        terms = determinant(self.point, self.values(steps), self.names)[:, 0]
        return terms[0], terms[1:] * self.unit

    def probability(self, state: Any, outcome: Any, options: Mapping[str, Any]) -> Function:
        if isinstance(outcome, Mapping):
            options, outcome = {**options, "outputs": list(outcome)}, list(outcome.values())

        def measure(steps: np.ndarray) -> tuple[Any, np.ndarray]:
            point = self.point.moved(self.values(steps))
            series = [probability_series(point, state, name, 1, options) for name in self.names]
            index = series[0].basis.index(as_outcome(outcome, series[0].outputs))
            if index is None or series[0].terms.ndim > 2:
                raise QGraphError(
                    f"The target {outcome} must be an outcome that can occur, with nothing swept."
                )
            return max(series[0].terms[0, index], 0.0), np.array(
                [s.terms[1, index] for s in series]
            ) * self.unit

        return measure

    def best(self, measure: Function, goal: str, dark: float, is_field: bool) -> OperatingPoint:
        power = _squared(measure) if is_field else measure
        origin = np.clip(np.zeros(len(self.names)), self.low, self.high)
        power(
            origin
        )  # a fault in the problem itself is raised; one met along the way only turns the search back
        cost = (
            _logarithm(power, -1, 1e-300)
            if goal == "max"
            else _logarithm(power, 1, dark / 1e3 if is_field else 1e-6)
        )
        # Far from a narrow resonance a target may be flat, but the loops' determinant still slopes towards it.
        nudged = np.clip(origin + 0.3 * np.cos(1 + np.arange(len(origin))), self.low, self.high)
        resonant = self._descend(_logarithm(_squared(self.detuned), 1, 1e-300), nudged)
        results = []
        for steps in (origin, nudged, resonant):
            if goal != "max" and is_field:
                steps = self._null(measure, steps)
            steps, settled = self._polish(cost, self._descend(cost, steps))
            value = float(power(steps)[0])
            converged = (
                value <= dark
                if goal == "null"
                else (settled and value > 0) or (goal == "min" and value <= dark)
            )
            results.append((bool(converged), value, steps))
            if converged and goal != "max" and value <= dark:
                break
        chosen = results[0]
        for result in results[
            1:
        ]:  # an equally good optimum further away does not displace the first
            gain = (result[1] - chosen[1]) * (1 if goal == "max" else -1)
            if result[0] > chosen[0] or (result[0] == chosen[0] and gain > 1e-6 * chosen[1]):
                chosen = result
        converged, value, steps = chosen
        problem = (
            f"the least value found is {value:.3g}, not zero"
            if goal == "null"
            else "the target is still changing"
        )
        message = (
            "converged"
            if converged
            else f"not converged: {problem}. Try another start, or other parameters."
        )
        return OperatingPoint(self.values(steps), value, converged, message)

    def _descend(self, cost: Function, steps: np.ndarray) -> np.ndarray:
        from scipy.optimize import minimize

        options = {"ftol": 1e-15, "gtol": 1e-10, "maxls": 60, "maxiter": 300}
        return minimize(
            cost,
            steps,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(self.low, self.high)),
            options=options,
        ).x

    def _null(self, field: Function, steps: np.ndarray) -> np.ndarray:
        from scipy.optimize import least_squares

        def parts(x: np.ndarray, which: int) -> np.ndarray:
            value = field(x)[which]
            return np.array([value.real, value.imag])

        tight = {
            "ftol": 1e-15,
            "xtol": 1e-15,
            "gtol": None,
            "max_nfev": 100,
            "bounds": (self.low, self.high),
        }
        try:
            with np.errstate(all="ignore"):
                return least_squares(
                    lambda x: parts(x, 0), steps, lambda x: parts(x, 1), method="dogbox", **tight
                ).x
        except ValueError:  # it left the physical range, or a parameter is pinned
            return steps

    def _polish(self, cost: Function, steps: np.ndarray) -> tuple[np.ndarray, bool]:
        """Newton steps, which also say whether this is an optimum: it curves upwards, and little is left to gain."""
        if np.abs(steps).max() > 1e6:  # the search ran away, to where every slope looks flat
            return steps, False
        for _ in range(8):
            value, slope = cost(steps)
            free = np.flatnonzero(
                ~(((steps <= self.low) & (slope > 0)) | ((steps >= self.high) & (slope < 0)))
            )
            if not len(free):
                return steps, True
            grain = (
                np.spacing(np.abs(self.origin + self.unit * steps)) / self.unit
            )  # the least change a float holds
            probes = np.diag(
                np.maximum(1e-8, 4 * grain) * np.where(steps + 1e-7 > self.high, -1, 1)
            )[free]
            hessian = np.array(
                [(cost(steps + probe)[1] - slope)[free] / probe.sum() for probe in probes]
            )
            curvatures, axes = np.linalg.eigh(hessian + hessian.T)
            floor = 1e-6 * max(np.abs(curvatures).max(), 1e-3)
            move = np.zeros(len(steps))
            move[free] = -2 * axes @ (axes.T @ slope[free] / np.maximum(np.abs(curvatures), floor))
            left = -slope @ move
            trial = np.clip(steps + move, self.low, self.high)
            if left < 1e-24 or cost(trial)[0] > value + 1e-9:
                break
            steps = trial
        return steps, bool(
            curvatures[0] > -floor and (left < 1e-10 or np.all(np.abs(move) <= grain))
        )


def _squared(field: Function) -> Function:
    def power(steps: np.ndarray) -> tuple[Any, np.ndarray]:
        value, slope = field(steps)
        return abs(value) ** 2, 2 * (value.conjugate() * slope).real

    return power


def _logarithm(power: Function, sign: int, floor: float) -> Function:
    """The wings of a resonance are flat in power, but not in its logarithm."""

    def cost(steps: np.ndarray) -> tuple[Any, np.ndarray]:
        try:
            value, slope = power(steps)
        except QGraphError:
            return 1e3, np.zeros(len(steps))
        return sign * math.log(value + floor), sign * slope / (value + floor)

    return cost
