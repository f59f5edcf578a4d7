"""The best of several local searches for a maximum, a minimum or a null.

Tell a plateau, on which a search has no slope to follow, from an optimum.

A target that does not depend on a parameter is flat too, and there any value is an optimum. So a
flat end only counts against a search if the target is seen to be better elsewhere.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...response.numeric.series import determinant
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from .local_search import COST_ROUNDING, RealFunction, Search, system_values
from .low_contrast import optimum
from .objective import Objective
from .starts import Restarts, random_starts

_CLEARLY_BETTER = 1e-6  # relative
_STRIDES = 2.0 ** np.arange(1, 11)  # steps
_FRACTIONS = np.arange(8) / 8  # of a parameter's value


Goal: TypeAlias = Literal["max", "min", "null"]

_FLOOR = 1e-6  # of the value so far; under the logarithm, so that rounding near 0 is not magnified
_MOST_DESCENTS = 12
_TINY = 1e-300  # under the logarithm, so that 0 has one
_REFUSED_COST = 1e3  # above the logarithm of any float
_NUDGE = 0.3  # steps


class Attempt(NamedTuple):
    """Where the search from one starting place ended."""

    values: dict[str, float]
    value: float
    converged: bool
    is_null: bool = False
    plateau: dict[str, float] | None = None  # if it is on one, some values that do better


def best_attempt(search: Search, objective: Objective, goal: Goal, again: Restarts) -> Attempt:
    origin = search.clipped(np.zeros(len(search.names)))
    # A fault in the problem itself is raised here. One met on the way only turns the search back.
    objective.with_gradient(origin)
    origins = chain([origin], random_starts(search, again, objective.with_gradient))
    attempts = []
    for steps in (
        x for at in origins for x in starting_points(search, at, objective.has_many_nulls)
    ):
        if goal == "max":
            attempt = _maximize(search, objective, steps)
        else:
            attempt = _minimize(search, objective, goal, steps)
        if attempt.is_null and not objective.has_many_nulls:
            return attempt
        attempts.append(attempt)
    nulls = [attempt for attempt in attempts if attempt.is_null]
    if nulls:
        return min(nulls, key=lambda null: search.distance(null.values))
    best = attempts[0]
    for attempt in attempts[1:]:
        if _is_better(attempt, best, goal):
            best = attempt
    return (
        _confirmed(search, objective, best, 1 if goal == "max" else -1) if best.converged else best
    )


def _confirmed(search: Search, objective: Objective, best: Attempt, sign: int) -> Attempt:
    """On the very end of a range, where a root makes the last step count; and not on a plateau."""
    steps = ([best.values[name] for name in search.names] - search.start) / search.unit
    on_bounds = search.on_bounds(steps)
    if on_bounds is not None:
        value = objective.value_if_allowed(on_bounds)
        if sign * (value - best.value) > COST_ROUNDING * best.value:
            best = best._replace(values=on_bounds, value=value)
    plateau = better_than_plateau(objective, best.values, best.value, sign)
    return best._replace(converged=plateau is None, plateau=plateau)


def starting_points(search: Search, origin: np.ndarray, cautious: bool) -> list[np.ndarray]:
    """The user's start; a place beside it, in case it is stationary; and the nearest resonance.

    Far from a narrow resonance a target may be flat, but det(I − A) still slopes towards it. A
    `cautious` search takes Newton's steps to that, which pass no other resonance on the way.
    """

    def det(steps: np.ndarray) -> tuple[complex, np.ndarray]:
        values, gradient = (
            system_values(search.point, search.values(steps)),
            np.zeros(len(steps), complex),
        )
        terms = determinant(search.point, values, search.own)[:, 0]
        gradient[np.isin(search.names, search.own)] = terms[1:]
        return terms[0], gradient * search.unit

    def squared_det(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = det(steps)
        return abs(value) ** 2, 2 * (value.conjugate() * gradient).real

    nudged = search.clipped(origin + _NUDGE * np.cos(1 + np.arange(len(origin))))
    if not det(nudged)[1].any():  # no loop, or none that these parameters move
        return [origin, nudged]
    if cautious:
        return [origin, nudged, search.null(det, origin)]
    resonant = search.descend(_logarithm(squared_det, sign=1, floor=_TINY), nudged)
    return [origin, nudged, resonant]


def _maximize(search: Search, objective: Objective, steps: np.ndarray) -> Attempt:
    cost = _logarithm(objective.with_gradient, sign=-1, floor=_TINY)
    steps, is_optimum = optimum(search, cost, steps)
    values = search.values(steps)
    value = objective.value(values)
    return Attempt(values, value, is_optimum and value > objective.rounding(values))


def _minimize(search: Search, objective: Objective, goal: Goal, steps: np.ndarray) -> Attempt:
    """Go down until the value is zero, or stays well above the floor under its logarithm."""
    steps = objective.towards_null(steps)
    attempt = _attempt_at(search, objective, steps)
    for _ in range(_MOST_DESCENTS):
        if attempt.is_null:
            break
        floor = _FLOOR * attempt.value + _TINY
        cost = _logarithm(objective.with_gradient, sign=1, floor=floor)
        steps, is_optimum = optimum(search, cost, steps)
        attempt = _attempt_at(search, objective, steps)
        if attempt.value > floor and not attempt.is_null:
            return attempt._replace(converged=is_optimum and goal == "min")
    return attempt


def _attempt_at(search: Search, objective: Objective, steps: np.ndarray) -> Attempt:
    """Whether a place is a null, or the bound beside it is: a search stops just short of R = 1."""
    on_bounds = search.on_bounds(steps)
    if on_bounds is not None:
        value = objective.value_if_allowed(on_bounds)
        if not math.isnan(value) and objective.is_null(on_bounds, value):
            return Attempt(on_bounds, value, converged=True, is_null=True)
    values = search.values(steps)
    value = objective.value(values)
    is_null = objective.is_null(values, value)
    return Attempt(values, value, is_null, is_null)


def _is_better(attempt: Attempt, best: Attempt, goal: Goal) -> bool:
    """An equally good optimum further away does not displace the first."""
    if attempt.converged != best.converged:
        return attempt.converged
    gain = attempt.value - best.value if goal == "max" else best.value - attempt.value
    return gain > _CLEARLY_BETTER * best.value


def verdict(attempt: Attempt, goal: Goal) -> str:
    if attempt.converged:
        return "converged"
    if attempt.plateau:
        names = " and ".join(attempt.plateau)
        point = ", ".join(f"{name} = {x:.6g}" for name, x in attempt.plateau.items())
        return (
            f"not converged: the target is flat in {names} here, but is better at {point}. "
            "Start near there."
        )
    if goal == "null":
        problem = f"the least value found is {attempt.value:.3g}, not zero"
    else:
        problem = "the target is still changing"
    return f"not converged: {problem}. Try another start, or other parameters."


def _logarithm(power: RealFunction, sign: int, floor: float) -> RealFunction:
    """sign·log(power + floor). The wings of a resonance are flat in power, but not in this."""

    def cost(steps: np.ndarray) -> tuple[float, np.ndarray]:
        checkpoint()
        try:
            value, gradient = power(steps)
        except OutOfTime:
            raise
        except QGraphError:
            return _REFUSED_COST, np.zeros(len(steps))
        return sign * math.log(value + floor), sign * gradient / (value + floor)

    return cost


def better_than_plateau(
    objective: Objective, values: Mapping[str, float], value: float, sign: int
) -> dict[str, float] | None:
    """Better values of parameters in which a target is flat. `sign` is 1 for a maximum, else −1."""
    search = objective.search
    flat = [name for name in search.names if _is_flat(objective, values, value, name)]
    for change in _elsewhere(objective, values, flat):
        change = {name: _within(search, name, x) for name, x in change.items()}
        other = objective.value_if_allowed({**values, **change})
        if sign * (other - value) > _CLEARLY_BETTER * value:
            return change
    return None


def _is_flat(objective: Objective, values: Mapping[str, float], value: float, name: str) -> bool:
    """On one side at least, since a search may stop at the rim of a plateau."""
    search = objective.search
    unit = search.unit[search.names.index(name)]
    beside = {_within(search, name, values[name] + x) for x in (-unit, unit)}
    return any(
        abs(objective.value_if_allowed({**values, name: x}) - value) <= COST_ROUNDING * value
        for x in beside
        if abs(x - values[name]) > unit / 2
    )


def _elsewhere(
    objective: Objective, values: Mapping[str, float], names: list[str]
) -> Iterator[dict[str, float]]:
    search, light = objective.search, objective.light
    coincidences = {name: light.coincidences(values, name) if light else [] for name in names}
    yield from ({name: x} for name in names for x in coincidences[name])
    if (
        sum(map(bool, coincidences.values())) > 1
    ):  # as for pulses that differ in time and in frequency
        yield {name: found[0] for name, found in coincidences.items() if found}
    for name in names:
        yield from ({name: values[name] * x} for x in _FRACTIONS)
        if not (light and light.is_in_state(name)):  # far brighter light would take long
            strides = search.unit[search.names.index(name)] * _STRIDES
            yield from ({name: values[name] + side * x} for x in strides for side in (-1, 1))


def _within(search: Search, name: str, value: float) -> float:
    n = search.names.index(name)
    low, high = search.start[n] + search.unit[n] * np.array([search.low[n], search.high[n]])
    return float(min(max(value, low), high))
