"""Evaluate any statistic at some `values`, for symbols in the system, the state or the options.

A system and its pulses take whole arrays. A state, overlaps and detectors take one number each, so
a sweep of their parameters runs point by point along its axes, and whole along the others. Only
the counts of a few photons take whole arrays of overlaps and efficiencies too.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.parameters import (
    Value,
    Values,
    arrays_among,
    broadcast_shape,
    formulas_among,
    missing_values_error,
    names_reached,
)
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..response.system import System, SystemLike, as_scattering_matrix, bind_system, values_for
from ..states.parameters import state_at, state_names
from ..states.spectra.parameters import expressions_of, settings_of, spectra_in
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.errors import QGraphError, ZeroProbability, unknown_name
from ..support.limits import check_limits
from ..support.ports import Ports
from ..support.tasks import checkpoint
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import names_in
from .options import Options, detectors_in, option_scalars, require_known
from .values import Assignment, can_sweep_whole, on_last_axes, options_at, part_of

Part = TypeVar("Part")
Result = TypeVar("Result")

_SECONDS_PER_POINT = 3e-4  # the least that any statistic takes


def over_values(
    compute: Callable[[ScatteringMatrix, QuantumState, Options], Part],
    system: SystemLike | ScatteringMatrix,
    state: StateLike,
    options: Options,
    values: Values | None,
    whole_arrays: bool = False,
) -> "Points[Part]":
    """`compute` at each point. With `whole_arrays` it takes arrays of overlaps and efficiencies.

    With no `values` at all, a system's own do not reach the state or the options.
    """
    if values is None:
        solution = as_scattering_matrix(system)
        return Points([compute(solution, as_state(state), options)], (), solution.swept_values)
    sweep = ExperimentSweep(
        cast(SystemLike, system), state, options, values, whole_arrays=whole_arrays
    )
    parts = where_possible(sweep.points(), lambda x: compute(x.solution, x.state, x.options))
    return Points(parts, sweep.shape, sweep.arrays)


@dataclass(frozen=True, eq=False)
class Points(Generic[Part]):
    """A result at each point of a sweep that is run point by point, or at the only one.

    Attributes:
        parts: None stands where a herald cannot fire, and becomes NaN
        shape: the axes that the points lie along, with 1 on the sweep's other axes; or else ()
        swept: all the arrays of the sweep, by parameter
    """

    parts: Sequence[Part | None]
    shape: tuple[int, ...] = ()
    swept: Mapping[str, np.ndarray] | None = None

    @property
    def present(self) -> list[Part]:
        return [part for part in self.parts if part is not None]

    @property
    def first(self) -> Part:
        return next(part for part in self.parts if part is not None)

    def map(self, read: Callable[[Part], Result | None]) -> "Points[Result]":
        found = where_possible(self.parts, lambda part: None if part is None else read(part))
        return Points(found, self.shape, self.swept)

    def joined(self, dtype: type = float, tail: int = 0) -> np.ndarray:
        """One array over the sweep, from parts that each end in `tail` more axes.

        The part at an only point is returned as it is, and so may be exact.
        """
        if not self.shape:
            return cast(np.ndarray, self.first)
        arrays: list[np.ndarray | None] = [
            None if x is None else np.asarray(x, dtype=dtype) for x in self.parts
        ]
        shapes = {array.shape for array in arrays if array is not None}
        shape = np.broadcast_shapes((*self.shape, *[1] * tail), *shapes)
        memory = np.dtype(dtype).itemsize * math.prod(shape)
        check_limits("This sweep", "Sweep fewer points.", memory=memory)
        whole: np.ndarray = np.empty(shape, dtype)
        for cut, array in zip(_cuts(self.shape), arrays, strict=True):
            whole[on_last_axes([*cut, *[slice(None)] * tail])] = np.nan if array is None else array
        return whole


def where_possible(
    points: Iterable[Part], read: Callable[[Part], Result | None]
) -> list[Result | None]:
    """`read` of each, with None where a herald cannot fire. If it never can, that is refused."""
    found: list[Result | None] = []
    refusal: QGraphError | None = None
    for point in points:
        try:
            found.append(read(point))
        except ZeroProbability as error:
            found.append(None)
            refusal = error
    if refusal is not None and all(result is None for result in found):
        raise refusal
    return found


def _cuts(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Where each point lies along the last axes of the sweep."""
    for index in np.ndindex(shape):
        yield tuple(slice(n, n + 1) if size > 1 else slice(None) for n, size in zip(index, shape))


class SweepPoint(NamedTuple):
    """The arguments of a statistic at one point, and the `assignment` that was put into them."""

    solution: ScatteringMatrix
    state: QuantumState
    options: Options
    assignment: Assignment


class ExperimentSweep:
    """A system, a state and the options at some `values`. A name means the same in all of them.

    Attributes:
        state, options: as they were given, with their symbols
        values: by name, all that the state and the options may need, the system's own included
        shape: that of the axes which are run point by point, as in `Points`
        needs_floats: whether the state, the overlaps or the detectors are swept
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        values: Values,
        inputs: Ports | None = None,
        whole_arrays: bool = False,
        settings: Sequence[np.ndarray] = (),
    ) -> None:
        """`settings` are further arrays or expressions, which sweep as those of a pulse do."""
        require_known(options, Options.__annotations__)
        self._system, self._inputs = system, inputs
        self.state, self.options = as_state(state), options
        self._in_state = state_names(density_of(self.state))
        one_by_one = self._in_state | names_in(option_scalars(options))
        spectra = spectra_in(options.get("pulses"))
        self._outside = one_by_one | names_in(x for one in spectra for x in expressions_of(one))
        self._outside |= names_in(x[()] for x in settings if x.dtype == object)
        named = values_for(system, values)
        self._in_system, self.values = _shared_out(system, named, self._outside)

        in_pulses = (x.shape for one in spectra for x in settings_of(one) if x.shape)
        self._shapes = {name: x.shape for name, x in arrays_among(self.values).items()}
        self._shapes |= {f"pulse {n}": shape for n, shape in enumerate(in_pulses, start=1)}
        self._shapes |= {f"time {n}": x.shape for n, x in enumerate(settings, start=1)}
        broadcast_shape(self._shapes)
        self.shape = self._shape_of(one_by_one)
        self.needs_floats = bool(self.shape)
        if not self.needs_floats:
            return
        if free := sorted(name for name in self.names if self.values.get(name) is None):
            raise missing_values_error("A sweep", free)
        if whole_arrays and can_sweep_whole(self.state, options) and not self.solution.squeezes:
            in_dark_counts = names_in(detector.dark for detector in detectors_in(options))
            self.shape = self._shape_of(self._in_state | in_dark_counts)
        seconds = math.prod(self.shape) * _SECONDS_PER_POINT
        check_limits("This sweep", "Sweep fewer points.", seconds=seconds)

    def _shape_of(self, names: set[str]) -> tuple[int, ...]:
        """That of the arrays which some parameters depend on."""
        reached = names_reached(names, formulas_among(self.values))
        return np.broadcast_shapes(*(self._shapes[name] for name in reached & self._shapes.keys()))

    @property
    def names(self) -> set[str]:
        """The parameters that the state and the options depend on, directly or through formulas."""
        return names_reached(self._outside, formulas_among(self.values))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All that are swept, by parameter."""
        return arrays_among(self.values) | self.solution.swept_values

    @cached_property
    def point(self) -> BoundSystem:
        """The system at its share of the values."""
        return bind_system(self._system, self._in_system, self._inputs)

    @cached_property
    def solution(self) -> ScatteringMatrix:
        """Its response, over the whole sweep."""
        if not self._in_system and self._inputs is None and not isinstance(self._system, System):
            found = as_scattering_matrix(self._system)
            if not self.needs_floats or not found.is_exact:
                return found
        if isinstance(self._system, System) and not self._outside:  # which may spare the graph
            return as_scattering_matrix(self._system.response(self._in_system, inputs=self._inputs))
        if self.needs_floats:
            self.point.require_numbers("A sweep")
        return solve(self.point, floats=self.needs_floats)

    def points(self, whole: ScatteringMatrix | None = None) -> Iterator[SweepPoint]:
        """Each, with its part of a response over the `whole` sweep: by default, `solution`."""
        whole = self.solution if whole is None else whole
        if self.needs_floats:
            broadcast_shape({**self._shapes, "the response": whole.array.shape[:-2]})
        states: dict[tuple[object, ...], QuantumState] = {}  # a grid comes back to each state
        for cut in _cuts(self.shape):
            checkpoint()
            solution, assignment = _solution_at(whole, cut), Assignment(_at(self.values, cut), cut)
            if not assignment.values and not cut:
                yield SweepPoint(solution, self.state, self.options, assignment)
                continue
            key = tuple(assignment.scalar(sp.Symbol(name)) for name in self._in_state)
            if key not in states:
                states[key] = state_at(self.state, assignment.scalar)
            yield SweepPoint(
                solution, states[key], options_at(self.options, assignment), assignment
            )

    def only_point(self) -> SweepPoint:
        """The point of a sweep that has no `shape`."""
        [point] = self.points()
        return point


def _shared_out(
    system: SystemLike, given: dict[str, Value], outside: set[str]
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Those of the `given` values that are the system's, and all that the names `outside` need."""
    if not outside:
        return given, {}
    names: set[str] = set()
    known = given
    solution = None if isinstance(system, System) else as_scattering_matrix(system)
    if solution is None or solution.has_graph or solution.is_exact:
        point = bind_system(system)
        names, known = point.names, point.values | given
    formulas = formulas_among(known)
    inside, reached = names_reached(names, formulas), names_reached(outside, formulas)
    unknown = given.keys() - inside - reached
    if unknown:
        raise unknown_name("parameter", min(unknown), sorted(inside | reached))
    own = {name: value for name, value in given.items() if name in inside}
    return own, {name: value for name, value in known.items() if name in reached}


def _at(values: Mapping[str, Value], cut: tuple[slice, ...]) -> dict[str, Value]:
    found = dict(values)
    for name, value in values.items():
        if isinstance(value, np.ndarray) and cut:
            part = part_of(value, cut)
            found[name] = part if part.ndim else as_scalar(part, name)
    return found


def _solution_at(whole: ScatteringMatrix, cut: tuple[slice, ...]) -> ScatteringMatrix:
    if not cut or not whole.is_swept:
        return whole
    places = np.arange(math.prod(whole.array.shape[:-2])).reshape(whole.array.shape[:-2])
    places = part_of(places, cut)
    if places.shape == whole.array.shape[:-2]:
        return whole
    point = None
    if whole.has_graph:
        swept = {name: whole.point.numbers[name] for name in whole.point.swept}
        point = whole.point.with_values(_at(swept, cut))
        places = places.reshape(point.shape)
    return ScatteringMatrix(
        whole.array.reshape(-1, *whole.array.shape[-2:])[places],
        whole.inputs,
        whole.outputs,
        point,
        whole.rounding,
        whole.at_one_frequency,
        whole.is_labelled,
    )
