"""Where an interferometer should sit: the parameters that maximise, minimise or null a target.

This file reads the arguments. The searches are in `extrema` and `gate_search`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, TypeAlias, Unpack, cast

import numpy as np

from ...channel.gain import refuse_gain
from ...detection.qubits.rails import Rails
from ...detection.qubits.targets import Target as StateOrGate
from ...experiment.options import Imperfections, Options, require_known
from ...network.bound_system import BoundSystem, at_rest
from ...network.parameters import Value, Values, formulas_among, named_values, names_reached
from ...response.numeric.series import with_float_parameters
from ...response.scattering_matrix import refuse_squeezers, solve
from ...response.sidebands import with_enough_sidebands
from ...response.system import SystemLike, bind_system
from ...states.basis import CountsByPort, OutcomeLike
from ...states.state import StateLike, fock
from ...support.deadline import timed
from ...support.errors import QGraphError, brief, unknown_name, warn
from ...support.ports import MappingLike, Port, Ports
from ...support.typesetting.tables import Table, Tabular
from ...symbolic.scalars import real_number, whole_number
from ...symbolic.types import Parameter, ScalarLike, Whole
from ..beats import bind_between_ports
from ..gradients import Formula, only
from ..light_parameters import LightParameters
from ..observables import FieldObservable, OutcomeProbability
from ..parameter_space import (
    STEP_PHASE,
    Bounds,
    NumericBounds,
    ParameterRange,
    ParameterSpace,
    read_bounds,
    read_seed,
    read_start,
    require_start_within,
)
from ..system_parameters import longest_periods, system_ranges
from ..user_functions import UserFunction
from .extrema import Goal, best_extremum, starting_points, verdict
from .gate_objective import GateObjective
from .gate_search import best_design
from .gate_targets import gate_target, is_fock_map, is_state, state_target
from .objective import FieldObjective, Objective, PositiveFunction

FockMap: TypeAlias = MappingLike[OutcomeLike, StateLike | Whole]
"""{photon numbers at a gate's inputs: the state that they should become}"""

TargetLike: TypeAlias = (
    Callable[..., object]
    | Sequence[Port | Whole | ScalarLike]
    | MappingLike[Port, Whole]
    | Whole
    | StateOrGate
    | FockMap
)
"""(input, output) for a power, followed by a frequency and perhaps a phase for a beat. For a
probability, an outcome: counts in order, or by output. Or a state, or a gate."""

_GOALS = ("max", "min", "null")


@dataclass(repr=False)
class OperatingPoint(Tabular):
    """The result of `operating_point`.

    Attributes:
        values: {name: value} of the parameters that were varied
        value: the power |Γ|², the probability, or the magnitude of the beat there
        converged: whether this is a local optimum or, for the goal "null", a zero. A state or a
            gate must also have the fidelity that was asked for
        message: "converged", or what went wrong and what to try
        fidelity: to a target state, or the process fidelity to a gate, given success; else None
        probability: of the outcome, or of success as a mean over a gate's inputs; else None
    """

    values: dict[str, float]
    value: float
    converged: bool
    message: str
    fidelity: float | None = None
    probability: float | None = None

    def _table(self) -> Table:
        rows = [*self.values.items(), ("(target)", self.value)]
        if self.fidelity is not None:
            rows[-1:] = ("(fidelity)", self.fidelity), ("(probability)", self.value)
        return Table(self.message, ["parameter", "value"], rows)


class _Restarts(NamedTuple):
    number: int
    rng: np.random.Generator

    def draw(
        self, point: BoundSystem, space: ParameterSpace, check: Callable[[np.ndarray], object]
    ) -> Iterator[np.ndarray]:
        if self.number:
            periods = longest_periods(point, space)
            yield from (space.random_steps(periods, self.rng, check) for _ in range(self.number))


@timed
def operating_point(
    system: SystemLike,
    target: TargetLike,
    start: MappingLike[Parameter, ScalarLike],
    goal: Goal = "max",
    values: Values | None = None,
    *,
    bounds: Bounds | None = None,
    restarts: Whole = 0,
    seed: Whole | np.random.Generator | None = 0,
    state: StateLike | None = None,
    inputs: Rails | Ports | None = None,
    outputs: Rails | Ports | None = None,
    ancillas: StateLike | None = None,
    herald: CountsByPort | None = None,
    fidelity: ScalarLike | None = None,
    **options: Unpack[Imperfections],
) -> OperatingPoint:
    """Optimise parameters for a power, probability, beat, sensitivity, heralded state or gate.

    The search is local, with exact gradients. If it does not converge, the result says so and a
    warning is raised. A null is a value that is zero within rounding error; one that is merely
    small, as behind a heavy loss, is not. For a state or a gate, the fidelity comes first and then
    the probability of success.

    Args:
        system: a Setup, a Graph, or a matrix with symbols
        target: (input, output or vertex) for the power |Γ|²; (input, output, frequency) for the
            magnitude of that `beat`, and (input, output, frequency, phase) for that of the
            demodulated signal Re(beat·e^{i·phase}). With `state`, an outcome for its probability,
            or the State that the heralds should leave. For a gate, "cz", "cnot" or a matrix on
            qubits, or a map {photon numbers: State} that should hold with one common amplitude. Or
            a function of `values` that gives one positive number, such as a `functools.partial` of
            `sensitivity`
        start: {parameter: first guess} of the parameters to vary: those of the system, the state,
            the overlaps, the pulses and the detectors alike
        goal: "max", "min" or "null"
        values: the other parameters
        bounds: {parameter: (low, high)}; reflectivities, losses, efficiencies and overlaps always
            stay within their physical range
        restarts: how many random starts to try too: between the bounds, or over 2π for a phase
        seed: for the random starts; None gives different ones at each call
        state: the light at the inputs, if the target is an outcome or a state
        inputs: a gate's qubits as in `gate`, or the modes that a map acts on
        outputs: the same for a gate; else the outputs that count, as in `probabilities`
        ancillas: the light at a gate's other inputs, on modes with names
        herald: {output: reading}
        fidelity: the minimum required of a state or a gate; 1 by default
        options: `overlaps`, `pulses`, `detectors` and `tolerance`, as in `probabilities`

    >>> cavity = qg.interferometers.fabry_perot(0.99997, phase="phi")
    >>> round(qg.operating_point(cavity, ("A", "D"), {"phi": 1.0}).value, 9)
    1.0
    >>> splitter = qg.interferometers.beam_splitter("R")
    >>> found = qg.operating_point(splitter, qg.noon(2), {"R": 0.2}, state=qg.fock(1, 1))
    >>> round(found.values["R"], 9), round(found.fidelity, 9)
    (0.5, 1.0)
    """
    if goal not in _GOALS:
        raise unknown_name("goal", goal, _GOALS)
    is_gate = inputs is not None or ancillas is not None or is_fock_map(target)
    is_gate = is_gate or (state is None and isinstance(target, str))
    is_state_or_gate = is_gate or is_state(target)
    ports = {"outputs": outputs, "herald": herald}
    counting = cast(Options, options | {name: x for name, x in ports.items() if x is not None})
    require_known(
        counting, Options.__annotations__ if is_state_or_gate or state is not None else ()
    )
    first = read_start(start)
    is_between_ports = not is_state_or_gate and state is None
    is_function = is_between_ports and callable(target)
    if not first or (
        is_between_ports and not (is_function or _has_shape(target, (2,), (3,), (4,)))
    ):
        raise QGraphError(
            'Give a target such as ("A", "D") and a start such as {"phi": 0}, '
            f"received {brief(target)} and {brief(start)}. A gate needs inputs= and outputs=."
        )
    limits = read_bounds(bounds, list(first), first)
    if is_state_or_gate:
        least = _least_fidelity(fidelity, goal, is_gate, state)
    elif fidelity is not None:
        raise QGraphError("fidelity= is for a target that is a State or a gate. Leave it out.")
    again = _Restarts(whole_number(restarts, "restarts"), read_seed(seed))
    names, ends = list(first), cast(Sequence[Port], target)

    given = named_values(values or {}) | first
    if is_function and callable(target):
        return _warned(
            _extremum(_function_objective(system, target, given, first, limits), goal, again)
        )
    if is_between_ports:
        point, swept = bind_between_ports(system, given, *ends[:2]), []
    else:
        entering = next(x for x in (state, ancillas, fock(0)) if x is not None)
        light = LightParameters(system, entering, counting, given)
        point, swept = light.point, light.swept
    own = [x for x in names if is_between_ports or x in point.values or x not in light.names]
    point = with_float_parameters(point, own)
    if point.swept or swept:
        raise QGraphError(
            f"An operating point is for single values, but {[*point.swept, *swept][0]!r} is swept. "
            "Loop over it."
        )

    def search_from(point: BoundSystem) -> OperatingPoint:
        if is_between_ports:
            field = _field_observable(point, ends, names)
            objective = FieldObjective(field, _parameter_space(field.point, [], first, limits))
            found = _extremum(objective, goal, again)
            return replace(found, value=math.sqrt(found.value)) if field.is_beat else found
        if not is_state_or_gate:
            space = _parameter_space(point, light.ranges(first), first, limits)
            probability = OutcomeProbability(point, light, target)
            found = _extremum(Objective(probability, space, light), goal, again)
            return replace(found, probability=found.value)
        solution = solve(point, floats=True)
        light.at(first)  # refuses a start that is not physical
        entering, counting = light.at(dict.fromkeys(names))
        if is_gate:
            wanted = gate_target(
                solution, target, inputs, None if ancillas is None else entering, counting
            )
        else:
            wanted = state_target(solution, target, entering, counting)
        space = _parameter_space(point, light.ranges(first), first, limits)
        return _design(point, space, GateObjective(wanted, names), least, again)

    return _warned(_with_enough_sidebands(search_from, point, first))


def _warned(found: OperatingPoint) -> OperatingPoint:
    if not found.converged:
        warn(f"operating_point: {found.message}")
    return found


def _function_objective(
    system: SystemLike,
    target: Callable[..., object],
    given: Mapping[str, Value],
    start: Mapping[str, float],
    bounds: NumericBounds,
) -> Objective:
    """A parameter that the system lacks, such as an angle, takes its scale from its start."""
    unbound = bind_system(system)
    own = names_reached(unbound.names, formulas_among(given))
    point = bind_system(system, {"detuning": 0.0, **only(given, own)})
    varied = [name for name in start if name in point.numbers]
    point = with_float_parameters(point, varied).at((0,) * len(point.shape))
    others = [
        ParameterRange(x, scale=STEP_PHASE * (abs(start[x]) or 1)) for x in start if x not in varied
    ]
    space = _parameter_space(point, others, start, bounds)
    limits = dict(zip(space.names, zip(space.low.tolist(), space.high.tolist())))
    function = UserFunction(target, False, given, unbound.values, own, limits)
    for name in start.keys() - function.names:
        raise unknown_name("parameter", name, sorted(function.names))
    return Objective(PositiveFunction(function, at_rest(point), given), space)


def _has_shape(value: object, *shapes: tuple[int]) -> bool:
    return np.asarray(value, dtype=object).shape in shapes


def _least_fidelity(
    given: ScalarLike | None, goal: Goal, is_gate: bool, state: StateLike | None
) -> float:
    """Also refuses the arguments that do not go with a state or a gate."""
    if goal != "max":
        raise QGraphError(f"A state or a gate has no goal {goal!r}. Leave the goal out.")
    if is_gate and state is not None:
        raise QGraphError("A gate acts on every state. Give its other light as ancillas=.")
    if not is_gate and state is None:
        raise QGraphError("A State as the target needs the light that enters. Give state=.")
    least = 1.0 if given is None else real_number(given, "fidelity")
    if not 0 < least <= 1:
        raise QGraphError(f"fidelity must be above 0 and at most 1, received {brief(given)}.")
    return least


def _with_enough_sidebands(
    search_from: Callable[[BoundSystem], OperatingPoint],
    point: BoundSystem,
    first: Mapping[str, float],
) -> OperatingPoint:
    """Search again with more sidebands while the modulation depth that was found needs them."""
    while True:
        found = search_from(point)
        wider = with_enough_sidebands(point.with_values(only(found.values, point.numbers)))
        if wider.source is point.source:
            return found
        point = wider.with_values(only(first, point.numbers))


def _parameter_space(
    point: BoundSystem,
    of_light: Sequence[ParameterRange],
    start: Mapping[str, float],
    bounds: NumericBounds,
) -> ParameterSpace:
    of_system = system_ranges(point, list(start), shared={each.name for each in of_light})
    space = ParameterSpace(start, [*of_light, *of_system], bounds)
    for name, ends in zip(space.names, space.ends.T.tolist()):
        if name in bounds:
            require_start_within(name, start[name], *ends)
    return space


def _extremum(objective: Objective, goal: Goal, restarts: _Restarts) -> OperatingPoint:
    space = objective.space
    origins = chain([space.origin], restarts.draw(objective.point, space, objective.with_gradient))
    best = best_extremum(objective, goal, origins)
    return OperatingPoint(best.values, best.value, best.converged, verdict(best, goal))


def _design(
    point: BoundSystem,
    space: ParameterSpace,
    objective: GateObjective,
    fidelity: float,
    restarts: _Restarts,
) -> OperatingPoint:
    starts = chain(
        starting_points(point, space, space.origin, cautious=False),
        restarts.draw(point, space, lambda steps: objective(space.values(steps), gradient=False)),
    )
    periods = longest_periods(point, space)
    values, fidelity, probability, problem = best_design(
        space, periods, objective, starts, fidelity
    )
    refuse_gain(solve(point.with_values(only(values, point.numbers)), floats=True))
    message = f"not converged: {problem}" if problem else "converged"
    return OperatingPoint(values, probability, not problem, message, fidelity, probability)


def _field_observable(
    point: BoundSystem, target: Sequence[Port], names: Sequence[str]
) -> FieldObservable:
    """For (input, output), or that with a frequency and perhaps a phase."""
    if len(target) == 2:
        refuse_squeezers(point, "A power as the target", "Give a state and an outcome.")
    phase = None
    if len(target) == 4:
        phase = Formula(real_number(target[3], "The phase of the demodulation"), {})
    return FieldObservable(point, list(target), set(names), phase)
