"""One set of `values`, shared between a system and all that is outside it.

A system and its pulses take whole arrays. A state, overlaps and detectors take one number each, so
a sweep of their parameters runs point by point along its axes, and whole along the others. Only
a few photons can take arrays of overlaps and efficiencies too.

A system, a state and the options at some `values`, which may belong to any of them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from ..algebra.scalars import as_scalar
from ..algebra.trees import names_in, symbols_in
from ..graph.dispersion import names_reached
from ..graph.point import (
    Point,
    Value,
    Values,
    arrays_among,
    formulas_among,
    missing_values_error,
    named_values,
)
from ..graph.solution import Solution, solve
from ..graph.system import System, SystemLike, as_point, as_solution
from ..states.parameters import array_at, state_at, state_names, state_scalars
from ..states.spectra.parameters import (
    Spectrum,
    expressions_of,
    settings_of,
    spectra_in,
    spectrum_at,
    weights_of,
)
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.errors import QGraphError, listing, unknown_name
from ..support.limits import check_limits
from ..support.ports import Ports
from ..support.tasks import checkpoint
from .detectors import Detector, VariedDetector
from .experiment import Measurement, read_measurement
from .options import Options, require_known
from .overlaps import SourceOverlaps, overlap_entries
from .values import (
    Assignment,
    Written,
    can_sweep_whole,
    detectors_in,
    on_last_axes,
    part_of,
    swept_detector,
    swept_overlaps,
)
from .varied_light import state_in_symbols

_SECONDS_PER_POINT = 3e-4  # the least that any statistic takes


class Outside(NamedTuple):
    """What takes values beside a system.

    Attributes:
        one_by_one: the parameters that take one number at a time
        whole: those that take arrays
        shapes: of the sweeps that are written into pulses
        in_floats: those of the `whole` whose arrays leave no room for a symbol anywhere
    """

    one_by_one: set[str]
    whole: set[str] = set()
    shapes: Sequence[tuple[int, ...]] = ()
    in_floats: set[str] = set()


class Axes(NamedTuple):
    """The `shape` that is run point by point, with 1 on a sweep's other axes; or else ()."""

    shape: tuple[int, ...]

    def cuts(self) -> Iterator[tuple[slice, ...]]:
        """Where each point lies along the last axes of the sweep."""
        for index in np.ndindex(self.shape):
            yield tuple(
                slice(n, n + 1) if size > 1 else slice(None) for n, size in zip(index, self.shape)
            )

    def joined(self, parts: Sequence[object], tail: int = 0) -> np.ndarray:
        """One array over the sweep from that at each point, which ends in `tail` more axes."""
        arrays = [np.asarray(part) for part in parts]
        shapes = {array.shape[: array.ndim - tail] for array in arrays}
        ending = arrays[0].shape[arrays[0].ndim - tail :]
        shape = (*np.broadcast_shapes(self.shape, *shapes), *ending)
        check_limits(
            "This sweep", "Sweep fewer points.", memory=arrays[0].itemsize * math.prod(shape)
        )
        whole = np.empty(shape, np.result_type(*{array.dtype for array in arrays}))
        for cut, array in zip(self.cuts(), arrays, strict=True):
            whole[on_last_axes([*cut, *[slice(None)] * tail])] = array
        return whole


class Sweep:
    """A system and what is outside it, at some `values`. A name means the same in both.

    Attributes:
        values: by name, all that the outside may need, the system's own included
        axes: those that are run point by point
        needs_floats: whether the state, the overlaps or the detectors are swept
    """

    def __init__(
        self, system: SystemLike, values: Values, outside: Outside, inputs: Ports | None = None
    ) -> None:
        given = named_values(values)
        self._system = system
        self._inputs = inputs
        self._outside = outside.one_by_one | outside.whole
        self._own, self.values = _shared_out(system, given, self._outside)
        looped = names_reached(outside.one_by_one, formulas_among(self.values))
        swept = {name: x.shape for name, x in self.values.items() if isinstance(x, np.ndarray)}
        self._shapes = {**swept, **{f"pulse {n + 1}": x for n, x in enumerate(outside.shapes)}}
        _broadcast(self._shapes)
        self.axes = Axes(np.broadcast_shapes(*(swept[name] for name in looped & swept.keys())))
        in_floats = names_reached(outside.in_floats, formulas_among(self.values))
        self.needs_floats = bool(self.axes.shape or in_floats & swept.keys())
        if self.needs_floats:
            free = sorted(x for x in self.names if self.values.get(x) is None)
            if free:
                raise missing_values_error("A sweep", free)
            seconds = math.prod(self.axes.shape) * _SECONDS_PER_POINT
            check_limits("This sweep", "Sweep fewer points.", seconds=seconds)

    @property
    def names(self) -> set[str]:
        """The parameters that the outside depends on, directly or through formulas."""
        return names_reached(self._outside, formulas_among(self.values))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All that are swept, by parameter."""
        outside = arrays_among(self.values)
        return outside | self.solution.swept_values

    @cached_property
    def point(self) -> Point:
        """The system at its share of the values."""
        return as_point(self._system, self._own, self._inputs)

    @cached_property
    def solution(self) -> Solution:
        """Its response, over the whole sweep."""
        if not self._own and self._inputs is None and not isinstance(self._system, System):
            found = as_solution(self._system)
            if not self.needs_floats or not found.is_exact:
                return found
        if isinstance(self._system, System) and not self._outside:  # which may spare the graph
            return as_solution(self._system.response(self._own, inputs=self._inputs))
        if self.needs_floats:
            self.point.require_numbers("A sweep")
        return solve(self.point, floats=self.needs_floats)

    def __iter__(self) -> Iterator[tuple[Solution, Assignment]]:
        return self.parts_of(self.solution)

    def parts_of(self, solution: Solution) -> Iterator[tuple[Solution, Assignment]]:
        """Each point, with its part of a response over the whole sweep."""
        if self.needs_floats:
            _broadcast({**self._shapes, "the response": solution.array.shape[:-2]})
        for cut in self.axes.cuts():
            checkpoint()
            yield _solution_part(solution, cut), Assignment(_part(self.values, cut), cut)


def _shared_out(
    system: SystemLike, given: dict[str, Value], outside: set[str]
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Those of the `given` values that are the system's, and all that the outside may use."""
    if not outside:
        return given, {}
    names: set[str] = set()
    known = given
    solution = None if isinstance(system, System) else as_solution(system)
    if solution is None or solution.has_graph or solution.is_exact:
        point = as_point(system)
        names, known = point.names, point.values | given
    formulas = formulas_among(known)
    inside, reached = names_reached(names, formulas), names_reached(outside, formulas)
    unknown = given.keys() - inside - reached
    if unknown:
        raise unknown_name("parameter", min(unknown), sorted(inside | reached))
    own = {name: value for name, value in given.items() if name in inside}
    return own, {name: value for name, value in known.items() if name in reached}


def _broadcast(shapes: Mapping[str, tuple[int, ...]]) -> None:
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        described = listing(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise QGraphError(
            f"The sweeps do not broadcast: {described}. For a grid, pass one as x[:, None]."
        ) from None


def _part(values: Mapping[str, Value], cut: tuple[slice, ...]) -> dict[str, Value]:
    found = dict(values)
    for name, value in values.items():
        if isinstance(value, np.ndarray) and cut:
            part = part_of(value, cut)
            found[name] = part if part.ndim else as_scalar(part, name)
    return found


def _solution_part(whole: Solution, cut: tuple[slice, ...]) -> Solution:
    if not cut or not whole.is_swept:
        return whole
    places = np.arange(math.prod(whole.array.shape[:-2])).reshape(whole.array.shape[:-2])
    places = part_of(places, cut)
    if places.shape == whole.array.shape[:-2]:
        return whole
    point = None
    if whole.has_graph:
        swept = {name: whole.point.numbers[name] for name in whole.point.swept}
        point = whole.point.with_values(_part(swept, cut))
        places = places.reshape(point.shape)
    return Solution(
        whole.array.reshape(-1, *whole.array.shape[-2:])[places],
        whole.inputs,
        whole.outputs,
        point,
        whole.rounding,
        whole.at_one_frequency,
        whole.is_labelled,
    )


class Setting(NamedTuple):
    """The arguments of one call of a statistic, and the `assignment` that was put into them."""

    solution: Solution
    state: QuantumState
    options: Options
    assignment: Assignment


class Settings:
    """One `Setting`, or one for each point where a sweep changes the state or the options.

    Attributes:
        state, options: as they were given, with their symbols
        sweep: how the points lie, to join their results
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        values: Values | None,
        inputs: Ports | None = None,
        counts: bool = False,
    ) -> None:
        """For `counts`, overlaps and efficiencies may come as arrays, which spares the loop."""
        require_known(options, Options.__annotations__)
        self.state, self.options = as_state(state), options
        self._of_state = state_names(density_of(self.state))
        spectra = spectra_in(options.get("pulses"))
        outside = Outside(
            self._of_state | names_in(_option_scalars(options)),
            names_in(x for spectrum in spectra for x in expressions_of(spectrum)),
            [x.shape for spectrum in spectra for x in settings_of(spectrum) if x.shape],
        )
        if values is None:  # then the system's own values stay its own
            values, outside = {}, Outside(set())
        whole = self._swept_whole(system, values, outside, inputs) if counts else None
        self.sweep = whole or Sweep(system, values, outside, inputs)

    def _swept_whole(
        self, system: SystemLike, values: Values, outside: Outside, inputs: Ports | None
    ) -> Sweep | None:
        darks = names_in(detector.dark for detector in detectors_in(self.options))
        names = outside.one_by_one - self._of_state - darks
        if not names or not can_sweep_whole(self.state, self.options):
            return None
        sweep = Sweep(system, values, Outside(outside.one_by_one - names, names, (), names), inputs)
        return None if sweep.needs_floats and sweep.solution.squeezes else sweep

    @property
    def is_looped(self) -> bool:
        return bool(self.sweep.axes.shape)

    def __iter__(self) -> Iterator[Setting]:
        return self._over(self.sweep.solution)

    def _over(self, whole: Solution) -> Iterator[Setting]:
        states: dict[tuple[object, ...], QuantumState] = {}  # a grid comes back to each state
        for solution, assignment in self.sweep.parts_of(whole):
            if not assignment.values:
                yield Setting(solution, self.state, self.options, assignment)
                continue
            key = tuple(assignment.scalar(sp.Symbol(name)) for name in self._of_state)
            if key not in states:
                states[key] = state_at(self.state, assignment.scalar)
            yield Setting(solution, states[key], options_at(self.options, assignment), assignment)

    def measurements(self, whole: Solution, names: Sequence[str]) -> Iterator[Measurement]:
        """At each point of a response over the `whole` sweep, for derivatives by `names`."""
        given = self.options
        for solution, state, options, assignment in self._over(whole):
            written = Written(self.state, given.get("overlaps"), given.get("pulses"), assignment)
            detectors = _varied(options.get("detectors"), given.get("detectors"), written, names)
            options = cast(Options, {**options, "detectors": detectors})
            in_symbols = state_in_symbols(written, names)
            yield read_measurement(solution, state, options, written, in_symbols)

    def only(self) -> Setting:
        """The setting, if it `is_looped` over none."""
        [setting] = self
        return setting


def options_at(options: Options, assignment: Assignment) -> Options:
    def device_at(given: object) -> object:
        if isinstance(given, Mapping):
            return {name: device_at(device) for name, device in given.items()}
        if isinstance(given, Spectrum):
            return spectrum_at(given, assignment.scalar, assignment.array)
        if isinstance(given, Detector) and names_in([given.efficiency, given.dark]):
            if (swept := swept_detector(given, assignment)) is not None:
                return swept
            efficiency, dark = assignment.scalar(given.efficiency), assignment.scalar(given.dark)
            return Detector(efficiency, dark, given.threshold)
        return given

    found = dict(options)
    found["detectors"] = device_at(options.get("detectors"))
    found["pulses"] = device_at(options.get("pulses"))
    found["overlaps"] = _overlaps_at(options.get("overlaps"), assignment)
    return cast(Options, {name: found[name] for name in options})


def _varied(at_values: object, given: object, written: Written, names: Sequence[str]) -> object:
    """The option `detectors`, with each that has symbols knowing them."""
    if isinstance(at_values, Mapping) and isinstance(given, Mapping):
        return {port: _varied(x, given[port], written, names) for port, x in at_values.items()}
    if isinstance(at_values, Detector) and isinstance(given, Detector) and at_values is not given:
        dark_varies = any(written.depend_on([given.dark], name) for name in names)
        return VariedDetector(at_values, given, dark_varies)
    return at_values


def symbols_outside(state: QuantumState, options: Options) -> set[sp.Symbol]:
    """Those in the state, the overlaps and the detectors."""
    return symbols_in([*state_scalars(density_of(state)), *_option_scalars(options)])


def _option_scalars(options: Options) -> list[object]:
    """Those that take one number at a time."""
    scalars: list[object] = list(overlap_entries(options.get("overlaps")).flat)
    for detector in detectors_in(options):
        scalars += [detector.efficiency, detector.dark]
    for spectrum in spectra_in(options.get("pulses")):
        scalars += weights_of(spectrum)
    return scalars


def _overlaps_at(given: object, assignment: Assignment) -> object:
    array = overlap_entries(given)
    if not names_in(array.flat):
        return given
    if (swept := swept_overlaps(given, assignment)) is not None:
        return swept
    found = array_at(array, assignment.scalar) if array.ndim else assignment.scalar(array[()])
    return SourceOverlaps(given.sources, found) if isinstance(given, SourceOverlaps) else found
