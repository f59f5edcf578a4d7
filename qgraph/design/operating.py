"""Where an interferometer should sit: the parameters that maximise, minimise or null a target.

This file says from where to search and when to stop. `operating_targets` says what is optimised,
and `operating_search` and `operating_faint` take the steps.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypeGuard, Unpack, cast

import numpy as np

from ..algebra.scalars import real_number
from ..algebra.types import Parameter, ScalarLike, Whole
from ..detection.options import Options, require_known
from ..graph.numeric import determinant, with_float_parameters
from ..graph.point import Values, named_values
from ..graph.spill import with_enough_sidebands
from ..graph.system import SystemLike, as_point
from ..states.state import StateLike
from ..support.deadline import OutOfTime, timed
from ..support.errors import QGraphError, brief, unknown_name
from ..support.ports import MappingLike, Port
from ..support.tables import Table, Tabular
from ..support.tasks import checkpoint
from .beat_pairs import between
from .operating_faint import optimum
from .operating_search import Bounds, RealFunction, Search
from .operating_targets import Probability, Signal, Target, between_ports, squared

Goal: TypeAlias = Literal["max", "min", "null"]

TargetLike: TypeAlias = Sequence[Port | Whole | ScalarLike] | MappingLike[Port, Whole] | Whole
"""(input, output) for a power, followed by a frequency and perhaps a phase for a beat. For a
probability, an outcome: counts in order, or by output."""

_GOALS = ("max", "min", "null")
_FLOOR = 1e-6  # of the value so far; under the logarithm, so that rounding near 0 is not magnified
_MOST_DESCENTS = 12
_TINY = 1e-300  # under the logarithm, so that 0 has one
_REFUSED_COST = 1e3  # above the logarithm of any float
_NUDGE = 0.3  # steps
_CLEARLY_BETTER = 1e-6  # relative


@dataclass(repr=False)
class OperatingPoint(Tabular):
    """The result of `operating_point`.

    Attributes:
        values: {name: value} of the parameters that were varied
        value: the power |Γ|², the probability, or the size of the beat there
        converged: whether this is a local optimum or, for the goal "null", a zero
        message: "converged", or what went wrong and what to try
    """

    values: dict[str, float]
    value: float
    converged: bool
    message: str

    def _table(self) -> Table:
        rows = [*self.values.items(), ("(target)", self.value)]
        return Table(self.message, ["parameter", "value"], rows)


class _Attempt(NamedTuple):
    """Where the search from one starting place ended."""

    values: dict[str, float]
    value: float
    converged: bool
    is_null: bool = False


@timed
def operating_point(
    system: SystemLike,
    target: TargetLike,
    start: MappingLike[Parameter, ScalarLike],
    goal: Goal = "max",
    values: Values | None = None,
    *,
    bounds: Bounds | None = None,
    state: StateLike | None = None,
    **options: Unpack[Options],
) -> OperatingPoint:
    """Find a local optimum of a power, a probability or a beat, with exact gradients.

    If the search does not converge, the result says so and a warning is raised. A null is a value
    that floats cannot tell from zero; one that is merely small, as behind a heavy loss, is not.

    Args:
        system: a Setup, a Graph, or a matrix with symbols
        target: (input, output or vertex) for the power |Γ|²; (input, output, frequency) for the
            size of that `beat`, and (input, output, frequency, phase) for that of the demodulated
            signal Re(beat·e^{i·phase}); with `state`, an outcome for its probability
        start: {parameter: first guess} of the parameters to vary
        goal: "max", "min" or "null"
        values: the other parameters
        bounds: {parameter: (low, high)}; reflectivities and losses keep to their own range anyway
        state: the light at the inputs, if the target is an outcome
        options: those of `probabilities`

    >>> cavity = qg.interferometers.fabry_perot(0.99997, phase="phi")
    >>> round(qg.operating_point(cavity, ("A", "D"), {"phi": 1.0}).value, 9)
    1.0
    """
    if goal not in _GOALS:
        raise unknown_name("goal", goal, _GOALS)
    require_known(options, () if state is None else Options.__annotations__)
    first = {
        name: real_number(value, f"The start of {name!r}")
        for name, value in named_values(start).items()
    }
    is_between_ports = np.asarray(target, dtype=object).shape in ((2,), (3,), (4,))
    if not first or (state is None and not is_between_ports):
        raise QGraphError(
            'Give a target such as ("A", "D") and a start such as {"phi": 0}, '
            f"received {brief(target)} and {brief(start)}."
        )
    names = list(first)
    at_start, ports = named_values(values or {}) | first, cast(Sequence[Port], target)
    point = between(system, at_start, *ports[:2]) if state is None else as_point(system, at_start)
    point = with_float_parameters(point, names)
    if point.swept:
        raise QGraphError(
            f"An operating point is for single values, but {point.swept[0]!r} is swept. "
            "Loop over it."
        )
    if bounds and not (isinstance(bounds, Mapping) and all(map(_is_pair, bounds.values()))):
        raise QGraphError(f'bounds is a dict such as {{"R": (0, 0.9)}}, received {brief(bounds)}.')
    while True:
        if state is None:
            optimised = between_ports(point, ports, names, bounds or {})
        else:
            optimised = Probability(Search(point, names, bounds or {}), target, state, options)
        best = _best_attempt(optimised.search, optimised, goal)
        # A search that has raised a depth of modulation may have had too few sidebands.
        wider = with_enough_sidebands(point.with_values(best.values))
        if wider.source is point.source:
            break
        point = wider.with_values(first)
    if isinstance(optimised, Signal):
        best = best._replace(value=math.sqrt(best.value))
    message = _verdict(best, goal)
    if not best.converged:
        warnings.warn(f"operating_point: {message}", stacklevel=3)  # past `timed`
    return OperatingPoint(best.values, best.value, best.converged, message)


def _is_pair(value: object) -> TypeGuard[Sequence[Port]]:
    return np.asarray(value).shape == (2,)


def _best_attempt(search: Search, target: Target, goal: Goal) -> _Attempt:
    origin = search.clipped(np.zeros(len(search.names)))
    # A fault in the problem itself is raised here. One met on the way only turns the search back.
    target.power(origin)
    attempts = []
    for steps in _starting_places(search, origin, target.has_many_nulls):
        if goal == "max":
            attempt = _climb(search, target, steps)
        else:
            attempt = _descend(search, target, goal, steps)
        if attempt.is_null and not target.has_many_nulls:
            return attempt
        attempts.append(attempt)
    nulls = [attempt for attempt in attempts if attempt.is_null]
    if nulls:
        return min(nulls, key=lambda null: search.distance(null.values))
    best = attempts[0]
    for attempt in attempts[1:]:
        if _is_better(attempt, best, goal):
            best = attempt
    return best


def _starting_places(search: Search, origin: np.ndarray, cautious: bool) -> list[np.ndarray]:
    """The user's start; a place beside it, in case it is stationary; and the nearest resonance.

    Far from a narrow resonance a target may be flat, but det(I − A) still slopes towards it. A
    `cautious` search takes Newton's steps to that, which pass no other resonance on the way.
    """

    def det(steps: np.ndarray) -> tuple[complex, np.ndarray]:
        terms = determinant(search.point, search.values(steps), search.names)[:, 0]
        return terms[0], terms[1:] * search.unit

    nudged = search.clipped(origin + _NUDGE * np.cos(1 + np.arange(len(origin))))
    if cautious:
        return [origin, nudged, search.null(det, origin)]
    resonant = search.descend(_logarithm(squared(det), sign=1, floor=_TINY), nudged)
    return [origin, nudged, resonant]


def _climb(search: Search, target: Target, steps: np.ndarray) -> _Attempt:
    cost = _logarithm(target.power, sign=-1, floor=_TINY)
    steps, is_optimum = optimum(search, cost, steps)
    values = search.values(steps)
    value = target.value(values)
    return _Attempt(values, value, is_optimum and value > target.rounding(values))


def _descend(search: Search, target: Target, goal: Goal, steps: np.ndarray) -> _Attempt:
    """Go down until the value is zero, or stays well above the floor under its logarithm."""
    steps = target.towards_null(steps)
    attempt = _judged(search, target, steps)
    for _ in range(_MOST_DESCENTS):
        if attempt.is_null:
            break
        floor = _FLOOR * attempt.value + _TINY
        cost = _logarithm(target.power, sign=1, floor=floor)
        steps, is_optimum = optimum(search, cost, steps)
        attempt = _judged(search, target, steps)
        if attempt.value > floor and not attempt.is_null:
            return attempt._replace(converged=is_optimum and goal == "min")
    return attempt


def _judged(search: Search, target: Target, steps: np.ndarray) -> _Attempt:
    """Whether a place is a null, or the bound beside it is: a search stops just short of R = 1."""
    on_bounds = search.on_bounds(steps)
    if on_bounds is not None:
        value = target.value_if_allowed(on_bounds)
        if not math.isnan(value) and target.is_null(on_bounds, value):
            return _Attempt(on_bounds, value, converged=True, is_null=True)
    values = search.values(steps)
    value = target.value(values)
    is_null = target.is_null(values, value)
    return _Attempt(values, value, is_null, is_null)


def _is_better(attempt: _Attempt, best: _Attempt, goal: Goal) -> bool:
    """An equally good optimum further away does not displace the first."""
    if attempt.converged != best.converged:
        return attempt.converged
    gain = attempt.value - best.value if goal == "max" else best.value - attempt.value
    return gain > _CLEARLY_BETTER * best.value


def _verdict(attempt: _Attempt, goal: Goal) -> str:
    if attempt.converged:
        return "converged"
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
            value, slope = power(steps)
        except OutOfTime:
            raise
        except QGraphError:
            return _REFUSED_COST, np.zeros(len(steps))
        return sign * math.log(value + floor), sign * slope / (value + floor)

    return cost
