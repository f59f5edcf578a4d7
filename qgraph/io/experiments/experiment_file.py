"""The content of an experiment file, checked and ready to run. `Experiment` is its public face.

A parameter may occur in the system, or in the conditions (the state and the options). Sweeping one
of the first kind gives a single swept response. For the second kind, the conditions are read again
at each point.
"""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from ...analysis.signals import Target
from ...detection.distribution import Distribution
from ...detection.joining import join_distributions
from ...detection.probabilities import probabilities
from ...detection.qubits.states import Qubits, qubits
from ...detection.sampling import sample
from ...experiment.detectors import IDEAL, placed_detectors
from ...experiment.heralds import Heralds, heralded_outputs
from ...experiment.options import Imperfections, Unheralded
from ...experiment.sweeps import Points
from ...network.bound_system import BoundSystem
from ...network.parameters import (
    Value,
    Values,
    arrays_among,
    formulas_among,
    names_reached,
    written_out,
)
from ...network.propagation import WAVE_PARAMETERS
from ...network.sidebands import sidebands_of
from ...response.response import Response
from ...response.system import bind_system
from ...states.parameters import state_names
from ...states.state import MixedState, State, density_of, fock
from ...support.deadline import unless_refused
from ...support.errors import QGraphError, suggestion, unknown_name, warn
from ...support.limits import check_limits
from ...support.plain_data import at, folded, mapping, record, sequence
from ...support.ports import CARRIER, sideband_of
from ...support.tasks import ExecutorLike, checkpoint
from ...symbolic.parse import substitute
from ...symbolic.scalars import as_scalar, whole_number
from ...symbolic.trees import symbols_in
from ...symbolic.types import IntArray, Scalar, Whole
from . import conditions, systems
from .document import Document
from .signal import Signal, missing, read_signal
from .sweeps import Sweep, copied_values, parameter_name, read_sweep

VERSION = 1

_KEYS = ("version", "description", *systems.KEYS, *conditions.KEYS, "relations", "sweep", "signal")
_SECONDS_PER_POINT = 2e-3  # of a sweep that is run point by point


class _Run(NamedTuple):
    """The arguments of one call of a statistic."""

    response: Response
    state: State | MixedState
    options: Unheralded
    rails: list[str | list[str]]
    herald: Heralds | None


class SignalArguments(NamedTuple):
    """The arguments that end a call of `transfer_function`, `sensitivity` or `noise_budget`."""

    target: Target
    frequency: Scalar | np.ndarray
    values: dict[str, Value]
    angle: Scalar | None


@dataclass(frozen=True)
class ExperimentFile:
    """An experiment file, read. `read_experiment_file` makes one.

    Attributes:
        document: the file, which gives the line of an error
        data: its keys, spelt as in `_KEYS`
        system, state, sweep: as the file has them, or as a user has replaced them
        system_in_file: the system as it was read
        state_in_file: the state as it was read, at the first point of the sweep
        relations: for `check_unitarity`
        signal: as the file has it, or as the command's flags have changed it
        heralds: the outputs that are read as heralds
        condition_names: the parameters that the conditions use, with the file's values
        folder: where the files that it names are
    """

    document: Document
    data: Mapping[str, object]
    system: systems.NamedSystem
    state: State | MixedState | None
    sweep: Sweep
    system_in_file: systems.NamedSystem
    state_in_file: State | MixedState | None
    relations: list[object]
    signal: Signal
    heralds: tuple[str, ...]
    condition_names: frozenset[str]
    folder: Path

    @property
    def state_is_replaced(self) -> bool:
        return self.state is not self.state_in_file

    def counted_outputs(self, values: Values | None) -> tuple[str, ...]:
        """The file's `marginal`, or else every detector that is not a herald."""
        marginal = sequence(self.data.get("marginal"), "[C, D]")
        if marginal:
            return tuple(map(str, marginal))
        heralds = self.heralds
        detectors = dict.fromkeys(mapping(self.data.get("detectors"), "{C: …}"), IDEAL)
        detected, _ = placed_detectors(tuple(self.point(values).outputs), heralds, None, detectors)
        return detected[len(heralds) :]

    def checked_values(self, values: Values | None) -> dict[str, Value]:
        """The sweep, overridden by a user's `values`. An unknown name is refused."""
        given = self.sweep | copied_values(values or {})
        known = names_reached(
            bind_system(self.system).names | self.condition_names | self.signal.names,
            formulas_among(given),
        )
        unknown = given.keys() - known
        if unknown:
            raise unknown_name("parameter", min(unknown), sorted(known))
        return given

    def point(self, values: Values | None) -> BoundSystem:
        """The system over the sweep, at a user's `values`."""
        return _bound_at(self.system, self.checked_values(values))

    def conditions_at(self, values: Mapping[str, Value]) -> conditions.Conditions:
        """The file's state and options, in symbols where `values` has None."""
        with self.document.placing_refusals():
            return _read_conditions(self.data, bind_system(self.system), values, self.folder)[0]

    def distribution(self, values: Values | None, executor: ExecutorLike | None) -> Distribution:
        shape, runs = self._runs(values, executor)
        found = [
            probabilities(run.response, run.state, herald=run.herald, **run.options) for run in runs
        ]
        if not shape:
            return found[0]
        return join_distributions(Points(found, shape, arrays_among(self.checked_values(values))))

    def samples(
        self,
        shots: Whole,
        seed: Whole | np.random.Generator | None,
        values: Values | None,
        executor: ExecutorLike | None,
    ) -> IntArray:
        shape, runs = self._runs(values, executor)
        if shape and not isinstance(seed, np.random.Generator):
            # The points share one generator, so that they do not repeat each other's draws.
            seed = np.random.default_rng(None if seed is None else whole_number(seed, "seed"))
        found = [
            sample(
                run.response,
                run.state,
                shots,
                seed,
                executor=executor,
                herald=run.herald,
                **run.options,
            )
            for run in runs
        ]
        return np.reshape(found, (*shape, *found[0].shape))

    def qubits(self, values: Values | None) -> tuple[tuple[int, ...], Iterator[Qubits]]:
        """The shape of the runs, and the qubits of each."""
        if not self.data.get("qubits"):
            raise QGraphError("There are no qubits. Add their rails, as in qubits: [C, [D0, D1]].")
        shape, runs = self._runs(values, None)
        return shape, map(_qubits_of, runs)

    def noise_state(self, values: Values | None) -> State | MixedState:
        """The state, with its swept parameters as symbols. Without one, it is the vacuum."""
        if self.data.get("detectors"):
            warn(
                "The file's detectors apply to photon counting, and do not affect a noise "
                "spectrum. For a photodiode's efficiency, put a loss before the output."
            )
        bound, state = self.point(values), self.state
        if not self.state_is_replaced:
            given = bound.values | self.checked_values(values)
            given |= dict.fromkeys(arrays_among(given))
            with self.document.placing_refusals():
                data = {"state": self.data.get("state")}
                state = _read_conditions(data, bound, given, self.folder)[0].state
        return fock({next(iter(bound.inputs)): 0}) if state is None else state

    def signal_arguments(
        self, values: Values | None, state: State | MixedState | None = None
    ) -> SignalArguments:
        """An array of frequencies gets an axis of its own, after those of the sweep."""
        signal, bound = self.signal, bind_system(self.system)
        target, frequency = signal.readout(), signal.frequency
        if frequency is None:
            raise missing("frequency")
        given = arrays_among(bound.values) | self.checked_values(values)
        if isinstance(frequency, np.ndarray):
            given |= {name: x[..., None] for name, x in arrays_among(given).items()}
        names = bound.names | signal.names
        names |= set() if state is None else state_names(density_of(state))
        used = _restricted_to(names_reached(names, formulas_among(given)), given)
        return SignalArguments(target, frequency, used, signal.angle)

    def unused_parameter_warnings(self) -> list[str]:
        """A sentence for each of the file's parameters that nothing uses."""
        bound = bind_system(self.system)
        offsets = sidebands_of(bound.source).offsets.values()
        in_formulas = map(str, symbols_in([*bound.values.values(), *offsets]))
        used = {*bound.source.names, *in_formulas, *self.condition_names, *WAVE_PARAMETERS}
        used |= self.signal.names
        sentences = []
        for name in sorted(_parameters(self.data).keys() - used):
            place = self.document.place(("parameters", name))
            sentences.append(f"{place}: nothing uses {name!r}.{suggestion(name, sorted(used))}")
        return sentences

    def _runs(
        self, values: Values | None, executor: ExecutorLike | None
    ) -> tuple[tuple[int, ...], Iterable[_Run]]:
        """A run for each point of a shape, which is () unless the sweep changes the conditions."""
        given = self.checked_values(values)
        swept_system = _bound_at(self.system, given)  # so that every point has the same sidebands
        every = swept_system.values | given
        swept = arrays_among(every)
        shape = np.broadcast_shapes(*(array.shape for array in swept.values()))
        if names_reached(set(self.condition_names), formulas_among(every)).isdisjoint(swept):
            return (), [self._run_at(swept_system, given, executor)]
        check_limits(
            "This sweep", "Sweep fewer points.", seconds=math.prod(shape) * _SECONDS_PER_POINT
        )
        return shape, (
            self._run_at(
                swept_system.with_values(_restricted_to(swept_system.swept, here)),
                given | here,
                executor,
            )
            for here in _points(swept, shape)
        )

    def _run_at(
        self, bound: BoundSystem, given: Mapping[str, Value], executor: ExecutorLike | None
    ) -> _Run:
        checkpoint()
        with self.document.placing_refusals():
            found, _ = _read_conditions(self.data, bound, given, self.folder)
            state = self.state if self.state_is_replaced else found.state
            if state is None:
                first = min(bound.inputs, key=lambda mode: sideband_of(mode) != CARRIER)
                raise QGraphError(f"There is no state. Add one, such as state: {{{first}: 1}}.")
        response = systems.response_at(self.system, bound, executor)
        return _Run(response, state, found.options, found.rails, found.herald)


def _qubits_of(run: _Run) -> Qubits:
    options = run.options.copy()
    options.pop("outputs", None)  # the rails take the place of the file's `marginal`
    return qubits(
        run.response, run.state, run.rails, herald=run.herald, **cast(Imperfections, options)
    )


def read_experiment_file(document: Document, folder: Path) -> ExperimentFile:
    """Read and check every key. Files that the document names are looked for in `folder`."""
    with unless_refused():
        return _read_keys(document, folder)
    # With nothing to repair, this raises the same refusal again.
    return _read_keys(document.repaired() or document, folder)


def _read_keys(document: Document, folder: Path) -> ExperimentFile:
    with document.placing_refusals():
        _check_version(document.data)
        data = record(document.data, _KEYS, "{version: 1, components: …}")
        with at("parameters"):
            data["parameters"] = _parameters(data)
        system = systems.read_system(data, folder)
        with at("sweep"):
            sweep = read_sweep(data.get("sweep"))
        with at("signal"):
            signal = read_signal(data.get("signal"))
        with at("relations"):
            relations = sequence(data.get("relations"), "[r^2 + t^2 = 1]")
        first_point = {name: axis.flat[0].item() for name, axis in sweep.items()}
        bind_system(system)  # first, so that its errors are not blamed on the sweep
        with at("sweep"):
            swept_system = _bound_at(system, sweep)
        found, names = _read_conditions(data, swept_system, first_point, folder)
        file = ExperimentFile(
            document=document,
            data=data,
            system=system,
            state=found.state,
            sweep=sweep,
            system_in_file=system,
            state_in_file=found.state,
            relations=relations,
            signal=signal,
            heralds=heralded_outputs(found.herald),
            condition_names=frozenset(names),
            folder=folder.absolute(),
        )
        with at("sweep"):
            file.point(None)  # refuses a sweep that the system cannot take
        return file


def _check_version(data: object) -> None:
    """Before any other key, since a newer version may have keys that this one does not know."""
    if not isinstance(data, dict):
        return
    for key, value in data.items():
        if folded(key) != "version" or value in (str(VERSION), f"{VERSION}.0"):
            continue
        is_newer = str(value).replace(".", "", 1).isdecimal() and float(value) > VERSION
        hint = "Upgrade qgraph to read it." if is_newer else f"Write version: {VERSION}."
        with at(key):
            raise QGraphError(
                f"The file has version {value}, and this qgraph reads version {VERSION}. {hint}"
            )


def _parameters(data: Mapping[str, object]) -> dict[str, object]:
    written = mapping(data.get("parameters"), "{R: 0.9}")
    return {parameter_name(name): value for name, value in written.items()}


def _restricted_to(names: Container[str], values: Mapping[str, Value]) -> dict[str, Value]:
    return {name: value for name, value in values.items() if name in names}


def _bound_at(system: systems.NamedSystem, given: Mapping[str, Value]) -> BoundSystem:
    """The system bound to the values that it depends on. The others belong to the conditions."""
    return bind_system(
        system,
        _restricted_to(names_reached(bind_system(system).names, formulas_among(given)), given),
    )


def _points(swept: Sweep, shape: tuple[int, ...]) -> Iterator[dict[str, Value]]:
    arrays = {name: np.broadcast_to(array, shape) for name, array in swept.items()}
    for index in np.ndindex(shape):
        yield {name: array[index].item() for name, array in arrays.items()}


def _read_conditions(
    data: Mapping[str, object],
    bound: BoundSystem,
    given: Mapping[str, Value],
    folder: Path,
) -> tuple[conditions.Conditions, set[str]]:
    """The conditions at some values, and the names they use. An array gives its first value."""
    values = bound.values | dict(given)
    formulas = written_out({name: value for name, value in values.items() if symbols_in([value])})
    numbers = {
        name: sp.sympify(np.ravel(value)[0])
        for name, value in values.items()
        if value is not None and name not in formulas
    }
    used: set[str] = set()

    def resolve(value: Scalar) -> Scalar:
        if not symbols_in([value]):
            return value
        expanded = substitute(value, formulas)
        used.update(symbol.name for symbol in symbols_in([value, expanded]))
        return as_scalar(substitute(expanded, numbers), "The value")

    reader = conditions.ConditionReader(tuple(bound.inputs), tuple(bound.outputs), resolve, folder)
    return reader.read(data), used
