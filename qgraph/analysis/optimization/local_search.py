"""Local searches over a system's parameters, within their bounds and with exact gradients.

A length may matter by nanometres and a detuning by megahertz. So the searches count in *steps*
from the start, scaled so that one step of any parameter turns the light's phase alike.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...response.numeric.series import edge_weights
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, unknown_name
from ...support.ports import MappingLike
from ...support.tasks import checkpoint
from ...symbolic.parse import substitute
from ...symbolic.scalars import real_number
from ...symbolic.types import Parameter, ScalarLike

Bounds: TypeAlias = MappingLike[Parameter, Sequence[ScalarLike | None]]
"""{parameter: (low, high)}, with None for no bound on that side."""

RealFunction: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From steps to a value and its gradient."""

ComplexFunction: TypeAlias = Callable[[np.ndarray], tuple[complex | np.ndarray, np.ndarray]]
"""From steps to one field or several, and the gradient of each."""

STEP_PHASE = 0.3  # radians; short, so that a search tends to stay at the nearest fringe
_WEAK_WEIGHT = 0.1  # beside a strong one, a smaller weight changes fast but matters little
_FAINT_RIPPLE = 0.01  # of a weight; a fainter term in it sets the step by its own phase
_INSIDE = 1e-12  # how far inside a physical range a search stays, where √R still has a slope

RUNAWAY = 1e6  # steps; so far out, every slope looks flat
_NEWTON_STEPS = 8
_PROBE = 1e-8  # steps, for the differences of gradients that give the Hessian
_PROBE_ROOM = 1e-7  # closer than this to the upper bound, the probe goes downwards
_AT_BOUND = 1e-6  # steps
_GRAINS = 4  # the floats within which a search can place a zero

# A cost is a logarithm, so these are relative to the target:
COST_ROUNDING = 1e-9
_SETTLED_GAIN = 1e-10  # of the cost; with less left to gain, this is the optimum
_NO_GAIN = 1e-24


class Extent(NamedTuple):
    """Of a parameter outside the system: its start, its change in one step, and its range."""

    start: float
    unit: float
    low: float
    high: float


def system_values(point: BoundSystem, values: Mapping[str, float]) -> dict[str, float]:
    """Those of the varied parameters that are the system's."""
    return {name: value for name, value in values.items() if name in point.numbers}


class Search:
    """The named parameters of a point, which has their starting values, and of the light `outside`.

    Attributes:
        own: the names that the point has
        start: those values
        unit: how much each parameter changes in one step
        low, high: the bounds, in steps
    """

    def __init__(
        self,
        point: BoundSystem,
        names: Sequence[str],
        bounds: Bounds,
        outside: Mapping[str, Extent] | None = None,
    ) -> None:
        self.point = point
        self.names = names
        self.own = [name for name in names if name in point.numbers]
        self._outside = outside or {}
        starts = {name: extent.start for name, extent in self._outside.items()} | point.numbers
        self.start = np.array([starts[name] for name in names])
        self.unit = np.array([self._unit(name) for name in names])
        self.low, self.high = (self._limits(bounds, _INSIDE).T - self.start) / self.unit
        self._bounds = bounds

    def _unit(self, name: str) -> float:
        if name not in self._outside:
            return _step_size(self.point, name)
        unit = self._outside[name].unit
        is_shared = name in self.own and edge_weights(self.point, name, 3)[1:].any()
        return min(unit, _step_size(self.point, name)) if is_shared else unit

    def at(self, values: Mapping[str, float]) -> BoundSystem:
        """The system at some values of the varied parameters."""
        return self.point.with_values(system_values(self.point, values))

    def ranges(self, is_bounded: bool) -> np.ndarray:
        """(low, high) as values, to their very ends: physical, or within the user's bounds too."""
        return self._limits(self._bounds if is_bounded else {}, inside=0).T

    def _limits(self, bounds: Bounds, inside: float) -> np.ndarray:
        """(low, high) of each parameter: its physical range, narrowed by the user's bounds."""
        limits = np.array([self._physical_range(name, inside) for name in self.names])
        for name, pair in bounds.items():
            if str(name) not in self.names:
                raise unknown_name("parameter in start", str(name), self.names)
            n = self.names.index(str(name))
            low, high = limits[n]
            given_low, given_high = pair
            if given_low is not None:
                low = max(low, real_number(given_low, "A bound"))
            if given_high is not None:
                high = min(high, real_number(given_high, "A bound"))
            if not low - _INSIDE <= self.start[n] <= high + _INSIDE:
                raise QGraphError(
                    f"The start of {name!r}, {self.start[n]}, is outside its bounds {pair}. "
                    "Move it."
                )
            limits[n] = low, high
        return limits

    def _physical_range(self, name: str, inside: float) -> tuple[float, float]:
        """The range left by the conditions that are linear in this parameter and hold no other."""
        x = sp.Dummy(real=True)
        fixed = {
            other: sp.sympify(value)
            for other, value in self.point.floats().items()
            if other not in self.names
        }
        low, high = -math.inf, math.inf
        if name in self._outside:
            _, unit, low, high = self._outside[name]
            low, high = low + inside * unit, high - inside * unit
        for condition in self.point.network.metadata.conditions:
            if name not in map(str, sp.sympify(condition.value).free_symbols):
                continue
            line = substitute(condition.value, {**fixed, name: x})
            if line.free_symbols != {x}:
                continue
            slope = line.diff(x)
            if not slope.is_number or slope == 0:
                continue
            limit = float((inside - line.subs(x, 0)) / slope)
            if slope > 0:
                low = max(low, limit)
            else:
                high = min(high, limit)
        return low, high

    def values(self, steps: np.ndarray) -> dict[str, float]:
        """The parameters after some steps."""
        return dict(zip(self.names, (self.start + self.unit * steps).tolist()))

    def distance(self, values: Mapping[str, float]) -> float:
        """From the start, in steps."""
        return float(np.linalg.norm(([values[x] for x in self.names] - self.start) / self.unit))

    def on_bounds(self, steps: np.ndarray) -> dict[str, float] | None:
        """The parameters, with those beside a bound put exactly on it; None if there are none."""
        at_low, at_high = steps < self.low + _AT_BOUND, steps > self.high - _AT_BOUND
        if not (at_low | at_high).any():
            return None
        low, high = self._limits(self._bounds, inside=0).T
        values = np.select([at_low, at_high], [low, high], self.start + self.unit * steps)
        return dict(zip(self.names, values.tolist()))

    def neighbours(self, values: Mapping[str, float]) -> Iterator[dict[str, float]]:
        """The values, with each in turn moved either way by the least that a search resolves."""
        for name, start, unit in zip(self.names, self.start, self.unit):
            grain = _GRAINS * math.ulp(max(abs(values[name]), abs(start), unit))
            yield {**values, name: values[name] - grain}
            yield {**values, name: values[name] + grain}

    def clipped(self, steps: np.ndarray) -> np.ndarray:
        """The nearest steps within the bounds."""
        return np.clip(steps, self.low, self.high)

    def held(self, steps: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Which parameters a bound keeps from going downhill."""
        return ((steps <= self.low) & (slope > 0)) | ((steps >= self.high) & (slope < 0))

    def descend(self, cost: RealFunction, steps: np.ndarray) -> np.ndarray:
        """Go downhill, by L-BFGS-B."""
        from scipy.optimize import minimize

        return minimize(
            cost,
            steps,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(self.low, self.high)),
            options={"ftol": 1e-15, "gtol": 1e-10, "maxls": 60, "maxiter": 300},
        ).x

    def null(self, field: ComplexFunction, steps: np.ndarray) -> np.ndarray:
        """Go towards a zero of a field, by least squares on its real and imaginary parts."""
        from scipy.optimize import least_squares

        def residuals(steps: np.ndarray) -> np.ndarray:
            checkpoint()
            value, _ = field(steps)
            return np.hstack([value.real, value.imag])

        def jacobian(steps: np.ndarray) -> np.ndarray:
            _, gradient = field(steps)
            return np.vstack([gradient.real, gradient.imag])

        try:
            with np.errstate(all="ignore"):
                return least_squares(
                    residuals,
                    steps,
                    jacobian,
                    bounds=(self.low, self.high),
                    method="dogbox",
                    ftol=1e-15,
                    xtol=1e-15,
                    gtol=None,
                    max_nfev=100,
                ).x
        except OutOfTime:
            raise
        except ValueError:  # it left the physical range, or a parameter is pinned
            return steps

    def polish(self, cost: RealFunction, steps: np.ndarray) -> tuple[np.ndarray, bool]:
        """Finish with Newton's method, and say whether this is a minimum.

        It is one if the cost curves upwards there, and little is left to gain.
        """
        if np.abs(steps).max() > RUNAWAY:
            return steps, False
        for _ in range(_NEWTON_STEPS):
            value, slope = cost(steps)
            held = self.held(steps, slope)
            if held.all():
                return steps, True
            free = np.flatnonzero(~held)
            # The least change that each parameter's float can hold, in steps.
            grain = np.spacing(np.abs(self.start + self.unit * steps)) / self.unit
            hessian = self._hessian(cost, steps, slope, free, grain)
            curvatures, axes = np.linalg.eigh(hessian + hessian.T)  # twice the true curvatures
            flat = 1e-6 * max(np.abs(curvatures).max(), 1e-3)
            move = np.zeros(len(steps))
            move[free] = -2 * axes @ (axes.T @ slope[free] / np.maximum(np.abs(curvatures), flat))
            gain = -slope @ move
            if gain < _NO_GAIN:
                break
            trial = self.clipped(steps + move)
            trial_value, _ = cost(trial)
            if trial_value > value + COST_ROUNDING:
                break
            steps = trial
        curves_upwards = curvatures.min() > -flat
        has_arrived = gain < _SETTLED_GAIN or np.all(np.abs(move) <= grain)
        return steps, bool(curves_upwards and has_arrived)

    def _hessian(
        self,
        cost: RealFunction,
        steps: np.ndarray,
        slope: np.ndarray,
        free: np.ndarray,
        grain: np.ndarray,
    ) -> np.ndarray:
        """Second derivatives among the free parameters, from differences of exact gradients."""
        directions = np.where(steps + _PROBE_ROOM > self.high, -1, 1)
        offsets = directions * np.maximum(_PROBE, 4 * grain)
        rows = []
        for n in free:
            probe = steps.copy()
            probe[n] += offsets[n]
            _, probed_slope = cost(probe)
            rows.append((probed_slope - slope)[free] / offsets[n])
        return np.array(rows)


def _step_size(point: BoundSystem, name: str) -> float:
    """The change of a parameter that turns the most sensitive weight by STEP_PHASE."""
    series = np.abs(edge_weights(point, name, 3))
    changing = series[1] > 0
    if not changing.any() or not np.isfinite(series[:, changing]).all():  # as √R at 0
        return STEP_PHASE
    weights, first, second, third = series[:, changing]
    ripple = np.sqrt(6 * third / first)  # the ω of a term e^{iωx} or cos ωx, however small
    if np.all(first < _FAINT_RIPPLE * ripple * weights):
        rate = ripple.max()
    elif weights.max() < _WEAK_WEIGHT:
        # Behind a heavy loss, a weight is its own measure. Beside its zero, its bending is.
        bending = np.maximum(2 * second / first, ripple)
        with np.errstate(divide="ignore"):
            rate = np.max(np.minimum(first / weights, bending))
    else:
        rate = np.max(first / np.maximum(weights, _WEAK_WEIGHT))
    if 0 < rate < math.inf:
        return STEP_PHASE / rate
    return STEP_PHASE
