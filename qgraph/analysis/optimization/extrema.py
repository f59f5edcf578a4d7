"""The best of several local searches for a maximum, a minimum or a null.

The cost is ±log of the target: the wings of a resonance are flat in power, but not in its
logarithm. A search that ends where the target is flat has found an optimum only if the target is
no better elsewhere, since it may also have stalled on a plateau.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...network.bound_system import BoundSystem
from ...response.numeric.series import determinant
from ...support.deadline import unless_refused
from ...support.tasks import checkpoint
from ..gradients import only, with_zeros
from ..parameter_space import ParameterSpace
from .local_search import COST_ROUNDING, RealFunction, descend, nearest_zero
from .low_contrast import local_minimum
from .objective import Objective

Goal: TypeAlias = Literal["max", "min", "null"]

_FLOOR = 1e-6  # of the value so far; under the logarithm, so that rounding near 0 is not magnified
_MOST_DESCENTS = 12
_TINY = 1e-300  # under the logarithm, so that 0 has one
_REFUSED_COST = 1e3  # above the logarithm of any float
_NUDGE = 0.3  # steps
_CLEARLY_BETTER = 1e-6  # relative
_PLATEAU_DISTANCES = 2.0 ** np.arange(1, 11)  # steps, at which to look for a better value
_PLATEAU_FRACTIONS = np.arange(8) / 8  # of a parameter's value, likewise


class Extremum(NamedTuple):
    """Where the search from one starting point ended."""

    values: dict[str, float]
    value: float
    converged: bool
    is_null: bool = False
    better: dict[str, float] | None = None  # if it is on a plateau, some values that do better


def best_extremum(objective: Objective, goal: Goal, origins: Iterable[np.ndarray]) -> Extremum:
    """From each of the `origins`, in steps. Of several nulls, the nearest to the start is taken."""
    space, has_many_nulls = objective.space, objective.has_many_nulls
    # A fault in the problem itself is raised here. One met on the way only turns the search back.
    objective.with_gradient(space.origin)
    found = []
    for origin in origins:
        for steps in starting_points(objective.point, space, origin, has_many_nulls):
            end = (
                _maximize(objective, steps) if goal == "max" else _minimize(objective, goal, steps)
            )
            if end.is_null and not has_many_nulls:
                return end
            found.append(end)
    nulls = [end for end in found if end.is_null]
    if nulls:
        return min(nulls, key=lambda null: float(np.linalg.norm(space.steps_to(null.values))))
    best, sign = found[0], 1 if goal == "max" else -1
    for end in found[1:]:
        if _is_better(end, best, sign):
            best = end
    return _confirmed(objective, best, sign) if best.converged else best


def starting_points(
    point: BoundSystem, space: ParameterSpace, origin: np.ndarray, cautious: bool
) -> list[np.ndarray]:
    """The origin; a point beside it, in case it is stationary; and the nearest resonance.

    Far from a narrow resonance a target may be flat, but |det(I − A)| still falls towards it. A
    `cautious` search takes Newton's steps to that, which pass no other resonance on the way.
    """
    own = [name for name in space.names if name in point.numbers]

    def det(steps: np.ndarray) -> tuple[complex, np.ndarray]:
        terms = determinant(point, only(space.values(steps), own), own)[:, 0]
        return terms[0], with_zeros(terms, own, space.names)[1:] * space.scale

    def squared_det(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = det(steps)
        return abs(value) ** 2, 2 * (value.conjugate() * gradient).real

    nudged = space.clip_steps(origin + _NUDGE * np.cos(1 + np.arange(len(origin))))
    if not det(nudged)[1].any():  # no loop, or none that these parameters move
        return [origin, nudged]
    if cautious:
        return [origin, nudged, nearest_zero(space, det, origin)]
    return [origin, nudged, descend(space, _logarithm(squared_det, sign=1, floor=_TINY), nudged)]


def verdict(end: Extremum, goal: Goal) -> str:
    if end.converged:
        return "converged"
    if end.better:
        names = " and ".join(end.better)
        where = ", ".join(f"{name} = {x:.6g}" for name, x in end.better.items())
        return (
            f"not converged: the target is flat in {names} here, but is better at {where}. "
            "Start near there."
        )
    if goal == "null":
        problem = f"the least value found is {end.value:.3g}, not zero"
    else:
        problem = "the target is still changing"
    return f"not converged: {problem}. Try another start, or other parameters."


def _logarithm(function: RealFunction, sign: int, floor: float) -> RealFunction:
    """sign·log(function + floor)."""

    def cost(steps: np.ndarray) -> tuple[float, np.ndarray]:
        checkpoint()
        with unless_refused():
            value, gradient = function(steps)
            return sign * math.log(value + floor), sign * gradient / (value + floor)
        return _REFUSED_COST, np.zeros(len(steps))

    return cost


def _maximize(objective: Objective, steps: np.ndarray) -> Extremum:
    cost = _logarithm(objective.with_gradient, sign=-1, floor=_TINY)
    steps, is_optimum = local_minimum(objective.space, cost, steps)
    values = objective.space.values(steps)
    value = objective.value(values)
    return Extremum(values, value, is_optimum and value > objective.rounding(values))


def _minimize(objective: Objective, goal: Goal, steps: np.ndarray) -> Extremum:
    """Go down until the value is zero, or stays well above the floor under its logarithm."""
    steps = objective.towards_null(steps)
    end = _tested_for_null(objective, steps)
    for _ in range(_MOST_DESCENTS):
        if end.is_null:
            break
        floor = _FLOOR * end.value + _TINY
        cost = _logarithm(objective.with_gradient, sign=1, floor=floor)
        steps, is_optimum = local_minimum(objective.space, cost, steps)
        end = _tested_for_null(objective, steps)
        if end.value > floor and not end.is_null:
            return end._replace(converged=is_optimum and goal == "min")
    return end


def _tested_for_null(objective: Objective, steps: np.ndarray) -> Extremum:
    """A bound beside the point is tried first, since a search stops just short of R = 1."""
    on_bounds = objective.space.on_bounds(steps)
    if on_bounds is not None:
        value = objective.value_if_allowed(on_bounds)
        if not math.isnan(value) and objective.is_null(on_bounds, value):
            return Extremum(on_bounds, value, converged=True, is_null=True)
    values = objective.space.values(steps)
    value = objective.value(values)
    is_null = objective.is_null(values, value)
    return Extremum(values, value, is_null, is_null)


def _is_better(end: Extremum, best: Extremum, sign: int) -> bool:
    """`sign` is 1 for a maximum, else −1. An equally good optimum does not displace the first."""
    if end.converged != best.converged:
        return end.converged
    return sign * (end.value - best.value) > _CLEARLY_BETTER * best.value


def _confirmed(objective: Objective, best: Extremum, sign: int) -> Extremum:
    """Moved onto a bound if that gains, as a square root may; and checked for a plateau."""
    space = objective.space
    on_bounds = space.on_bounds(space.steps_to(best.values))
    if on_bounds is not None:
        value = objective.value_if_allowed(on_bounds)
        if sign * (value - best.value) > COST_ROUNDING * best.value:
            best = best._replace(values=on_bounds, value=value)
    flat = [name for name in space.names if _is_flat(objective, best, name)]
    for change in _trials_off_plateau(objective, best.values, flat):
        change = {name: _clipped(space, name, x) for name, x in change.items()}
        other = objective.value_if_allowed(best.values | change)
        if sign * (other - best.value) > _CLEARLY_BETTER * best.value:
            return best._replace(converged=False, better=change)
    return best


def _is_flat(objective: Objective, end: Extremum, name: str) -> bool:
    """On one side at least, since a search may stop at the rim of a plateau."""
    space, here = objective.space, end.values[name]
    scale = space.scale[space.names.index(name)]
    beside = {_clipped(space, name, here + x) for x in (-scale, scale)}
    return any(
        abs(objective.value_if_allowed(end.values | {name: x}) - end.value)
        <= COST_ROUNDING * end.value
        for x in beside
        if abs(x - here) > scale / 2
    )


def _trials_off_plateau(
    objective: Objective, values: Mapping[str, float], names: list[str]
) -> Iterator[dict[str, float]]:
    """Other values for the `names`: first those at which two pulses coincide, then distant ones."""
    space, light = objective.space, objective.light
    coincidences = {name: light.coincidences(values, name) if light else [] for name in names}
    yield from ({name: x} for name in names for x in coincidences[name])
    nearest = {name: found[0] for name, found in coincidences.items() if found}
    if len(nearest) > 1:  # as for pulses that differ in time and in frequency
        yield nearest
    for name in names:
        yield from ({name: values[name] * x} for x in _PLATEAU_FRACTIONS)
        if not (light and light.is_in_state(name)):  # far brighter light would take long
            distances = space.scale[space.names.index(name)] * _PLATEAU_DISTANCES
            yield from ({name: values[name] + side * x} for x in distances for side in (-1, 1))


def _clipped(space: ParameterSpace, name: str, value: float) -> float:
    n = space.names.index(name)
    return float(np.clip(value, space.low[n], space.high[n]))
