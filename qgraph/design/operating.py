"""Where an interferometer should sit: the parameters that maximise, minimise or null a target.

This file says what is optimised and from where. `operating_search` takes the steps.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, TypeGuard, Unpack

import numpy as np

from ..algebra.scalars import real_number
from ..algebra.types import Parameter, ScalarLike, Whole
from ..detection.options import Options, require_known
from ..graph.numeric import determinant, response_series, with_float_parameters
from ..graph.point import Values, named_values
from ..graph.system import SystemLike, as_point
from ..states.basis import as_outcome
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, unknown_name
from ..support.ports import MappingLike, Port
from ..support.tables import Table, Tabular
from .operating_search import Bounds, ComplexFunction, RealFunction, Search
from .series import probability_series

Goal: TypeAlias = Literal["max", "min", "null"]

TargetLike: TypeAlias = Sequence[Port | Whole] | MappingLike[Port, Whole] | Whole
"""(input, output) for a power. For a probability, an outcome: counts in order, or by output."""

_GOALS = ("max", "min", "null")
_DARK_POWER = 1e-18  # what counts as nulled
_DARK_PROBABILITY = 1e-13
_PROBABILITY_FLOOR = 1e-6  # added under the logarithm, so that rounding near 0 is not magnified
_TINY = 1e-300
_REFUSED_COST = 1e3  # above the logarithm of any float
_NUDGE = 0.3  # steps
_CLEARLY_BETTER = 1e-6  # relative


@dataclass(repr=False)
class OperatingPoint(Tabular):
    """The result of `operating_point`.

    Attributes:
        values: {name: value} of the parameters that were varied
        value: the power |Γ|² or the probability there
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


class _Target(NamedTuple):
    """What is optimised, as a function of the steps."""

    power: RealFunction  # |Γ|², or a probability
    field: ComplexFunction | None  # Γ itself, where there is one
    dark: float  # the power that counts as nulled
    floor: float  # added to the power before its logarithm is minimised


class _Attempt(NamedTuple):
    """Where the search from one starting place ended."""

    steps: np.ndarray
    value: float
    converged: bool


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
    """Find a local optimum of a power or a probability, with exact gradients.

    If the search does not converge, the result says so and a warning is raised.

    Args:
        system: a Setup, a Graph, or a matrix with symbols
        target: (input, output or vertex) for the power |Γ|²; with `state`, an outcome for its
            probability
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
    target_for = _target_maker(target, state, options)
    first = {
        name: real_number(value, f"The start of {name!r}")
        for name, value in named_values(start).items()
    }
    if first and state is not None:
        inputs = outputs = None
    elif first and _is_pair(target):
        inputs, outputs = [target[0]], [target[1]]
    else:
        raise QGraphError(
            'Give a target such as ("A", "D") and a start such as {"phi": 0}, '
            f"received {brief(target)} and {brief(start)}."
        )
    names = list(first)
    at_start = named_values(values or {}) | first
    point = with_float_parameters(as_point(system, at_start, inputs, outputs), names)
    if point.swept:
        raise QGraphError(
            f"An operating point is for single values, but {point.swept[0]!r} is swept. "
            "Loop over it."
        )
    if bounds and not (isinstance(bounds, Mapping) and all(map(_is_pair, bounds.values()))):
        raise QGraphError(f'bounds is a dict such as {{"R": (0, 0.9)}}, received {brief(bounds)}.')
    search = Search(point, names, bounds or {})
    best = _best_attempt(search, target_for(search), goal)
    message = _verdict(best, goal)
    if not best.converged:
        warnings.warn(f"operating_point: {message}", stacklevel=3)  # past `timed`
    return OperatingPoint(search.values(best.steps), best.value, best.converged, message)


def _is_pair(value: object) -> TypeGuard[Sequence[Port]]:
    return np.asarray(value).shape == (2,)


def _target_maker(
    outcome: object, state: StateLike | None, options: Options
) -> Callable[[Search], _Target]:
    """Check the options, and return what makes the target: a power, or with a state a probability.

    All that this file knows of photons is here.
    """
    if state is None:
        require_known(options, ())
        return _power_target
    require_known(options, Options.__annotations__)
    if isinstance(outcome, Mapping):
        options = {**options, "outputs": list(outcome)}
        outcome = list(outcome.values())

    def probability(search: Search, steps: np.ndarray) -> tuple[float, np.ndarray]:
        point = search.point.with_values(search.values(steps))
        by_name = [probability_series(point, state, name, 1, options) for name in search.names]
        first = by_name[0]
        index = first.basis.index(as_outcome(outcome, first.outputs))
        if index is None or first.terms.ndim > 2:
            raise QGraphError(
                f"The target {outcome} must be an outcome that can occur, with nothing swept."
            )
        slopes = np.array([series.terms[1, index] for series in by_name])
        return max(first.terms[0, index], 0.0), slopes * search.unit

    def probability_target(search: Search) -> _Target:
        return _Target(partial(probability, search), None, _DARK_PROBABILITY, _PROBABILITY_FLOOR)

    return probability_target


def _power_target(search: Search) -> _Target:
    """|Γ|² from the point's one input to its one output."""

    def field(steps: np.ndarray) -> tuple[complex, np.ndarray]:
        terms, _ = response_series(search.point.with_values(search.values(steps)), search.names)
        return terms[0, 0, 0], terms[1:, 0, 0] * search.unit

    return _Target(_squared(field), field, _DARK_POWER, floor=_DARK_POWER / 1e3)


def _best_attempt(search: Search, target: _Target, goal: Goal) -> _Attempt:
    origin = search.clipped(np.zeros(len(search.names)))
    # A fault in the problem itself is raised here. One met on the way only turns the search back.
    target.power(origin)
    attempts = []
    for steps in _starting_places(search, origin):
        attempt = _attempt(search, target, goal, steps)
        attempts.append(attempt)
        if goal != "max" and attempt.value <= target.dark:
            break
    best = attempts[0]
    for attempt in attempts[1:]:
        if _is_better(attempt, best, goal):
            best = attempt
    return best


def _starting_places(search: Search, origin: np.ndarray) -> list[np.ndarray]:
    """The user's start; a place beside it, in case it is stationary; and the nearest resonance.

    Far from a narrow resonance a target may be flat, but det(I − A) still slopes towards it.
    """

    def det(steps: np.ndarray) -> tuple[complex, np.ndarray]:
        terms = determinant(search.point, search.values(steps), search.names)[:, 0]
        return terms[0], terms[1:] * search.unit

    nudged = search.clipped(origin + _NUDGE * np.cos(1 + np.arange(len(origin))))
    resonant = search.descend(_logarithm(_squared(det), sign=1, floor=_TINY), nudged)
    return [origin, nudged, resonant]


def _attempt(search: Search, target: _Target, goal: Goal, steps: np.ndarray) -> _Attempt:
    if goal == "max":
        cost = _logarithm(target.power, sign=-1, floor=_TINY)
    else:
        cost = _logarithm(target.power, sign=1, floor=target.floor)
        if target.field is not None:
            steps = search.null(target.field, steps)
    steps, is_optimum = search.polish(cost, search.descend(cost, steps))
    power, _ = target.power(steps)
    value = float(power)
    if goal == "max":
        converged = is_optimum and value > 0
    elif goal == "min":
        converged = (is_optimum and value > 0) or value <= target.dark
    else:
        converged = value <= target.dark
    return _Attempt(steps, value, converged)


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


def _squared(field: ComplexFunction) -> RealFunction:
    """|f|², whose gradient is 2 Re(conj(f)·∇f)."""

    def power(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = field(steps)
        return abs(value) ** 2, 2 * (value.conjugate() * slope).real

    return power


def _logarithm(power: RealFunction, sign: int, floor: float) -> RealFunction:
    """sign·log(power + floor). The wings of a resonance are flat in power, but not in this."""

    def cost(steps: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            value, slope = power(steps)
        except QGraphError:
            return _REFUSED_COST, np.zeros(len(steps))
        return sign * math.log(value + floor), sign * slope / (value + floor)

    return cost
