"""The response of a setup with many sidebands, from the graph of a single one.

Between modulators every sideband sees the same graph, at its own frequency. So the graph is cut at
the modulators and solved once, as a sweep of the detuning. The light then goes from one modulator
to the next. Closed forms, further labels and a modulator within a loop are left to the whole graph.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.parameters import Value, arrays_among, names_reached
from ..network.propagation import SPECTRAL_NAMES
from ..response.elimination import reached_from
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..response.sidebands import SAME_FREQUENCY, is_negligible
from ..response.values import values_of
from ..support.limits import check_limits
from ..support.ports import SEPARATOR, Ports, listed_ports, port_of, ports_of, sideband_label
from ..symbolic.trees import names_in
from ..symbolic.types import Scalar
from .components.base import couplings_of, given_arguments, is_zero
from .components.modulators import FrequencyPart, is_phase_modulator
from .graph_builder import build_network
from .labels import Labels
from .netlist import Netlist
from .sidebands import NO_SIDEBANDS, Comb
from .vertices import entering, leaving

_ARGUMENTS = "the modulators' arguments"
_BYTES_PER_NUMBER = 16


class _ModulatorPass(NamedTuple):
    """One way through a modulator, between two vertices."""

    name: str
    part: FrequencyPart
    entrance: str
    exit: str


class CutAtModulators:
    """A setup's graph without labels, and with no edge through a modulator or a shifter.

    Attributes:
        passes: those that light reaches, in the order that it does; None if it comes back to one
    """

    def __init__(self, netlist: Netlist) -> None:
        whole = build_network(netlist, Labels(False, NO_SIDEBANDS, None))
        self.vertex_of = {x: x for x in whole.vertices} | dict(whole.metadata.aliases)
        passes = [
            _ModulatorPass(
                name,
                part,
                self.vertex_of[entering(f"{name}.{first}")],
                self.vertex_of[leaving(f"{name}.{second}")],
            )
            for name, part in netlist.all_components()
            if isinstance(part, FrequencyPart)
            for first, second in (part.ports, part.ports[::-1])
        ]
        cut = {(x.entrance, x.exit) for x in passes}
        edges = tuple(edge for edge in whole.edges if edge[:2] not in cut and not is_zero(edge[2]))
        # As weights, the arguments stay parameters of the network.
        self.arguments = [x for each in passes for x in given_arguments(each.part).values()]
        probes = [(_ARGUMENTS, f"argument {n}", x) for n, x in enumerate(self.arguments)]
        self.network = replace(whole, edges=edges).with_probes(probes)
        self.truncating_exits = {x.exit for x in passes if not is_phase_modulator(x.part)}
        self.passes = self._in_order(passes)

    def _in_order(self, passes: Sequence[_ModulatorPass]) -> list[_ModulatorPass] | None:
        edges = [edge[:2] for edge in self.network.edges]
        through = [(x.entrance, x.exit) for x in passes]
        reached = reached_from(edges + through, list(self.network.inputs.values()))
        after = {x: reached_from(edges, [x.exit]) for x in passes if x.entrance in reached}
        before = {x: [y for y in after if x.entrance in after[y]] for x in after}
        try:
            return list(TopologicalSorter(before).static_order())
        except CycleError:
            return None

    def bound(
        self,
        defaults: Mapping[str, Value],
        given: Mapping[str, Value],
        inputs: Ports | None,
        outputs: Ports | None,
    ) -> "SidebandSweep | None":
        """None if these values or ports need the whole graph."""
        network = self.network
        sources, targets = (
            listed_ports(inputs, network.inputs),
            listed_ports(outputs, network.outputs),
        )
        if self.passes is None or network.metadata.at_one_frequency or not (sources and targets):
            return None
        ports = {port_of(name) for name in targets} - network.outputs.keys()
        if not {port_of(name) for name in sources} <= network.inputs.keys():
            return None
        if not ports <= self.vertex_of.keys() or self.truncating_exits & {
            self.vertex_of[x] for x in ports
        }:
            return None  # such a vertex has further modes, past the last sideband
        point = BoundSystem(network, defaults, given, {}, {})
        is_exact = isinstance(point.values.get("wavelength"), sp.Basic)  # then so are the phases
        if not point.numeric or is_exact or "k" in point.values or "detuning" in point.formulas:
            return None
        if names_reached(names_in(self.arguments), point.formulas) & SPECTRAL_NAMES:
            return None
        return SidebandSweep(self, self.passes, point, sources, targets)


class _ChosenModes(NamedTuple):
    """Each has a name, and is at some port in some sideband. Those two are indices."""

    names: tuple[str, ...]
    ports: list[int]
    sidebands: list[int]


class SidebandSweep:
    """At the values of a `point`, between some ports or modes."""

    def __init__(
        self,
        cut: CutAtModulators,
        passes: Sequence[_ModulatorPass],
        point: BoundSystem,
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self._passes, self._point = passes, point
        self._inputs, self._outputs = inputs, outputs
        network = cut.network
        self._sources = [*network.inputs.values(), *(x.exit for x in passes)]
        ports = ports_of(outputs)
        self._output_ports = list(ports)
        self._targets = [network.outputs.get(x) or cut.vertex_of[x] for x in ports]
        self._targets += [x.entrance for x in passes]
        self._solved: dict[Comb, ScatteringMatrix] = {}

    def holds_the_light(self, comb: Comb, entering: Collection[str]) -> bool:
        """As `response.sidebands.holds_the_light`, for phase modulators."""
        inputs = list(self._point.source.inputs)
        labels = [x for x in map(sideband_label, comb.kept) if x in entering]
        modes = _modes([f"{x}{SEPARATOR}{label}" for x in inputs for label in labels], inputs, comb)
        assert modes is not None
        arriving, fields = self._fields(comb, modes)
        exits = fields[..., len(inputs) :, :]
        powers = [np.sum(np.abs(x) ** 2, axis=-3) for x in (arriving, exits)]
        modulators = {x.name for x in self._passes}
        for name in modulators:
            own = [x.name == name for x in self._passes]
            before, after = (x[..., own, :].sum(axis=-2) for x in powers)
            rounding = self._solve(comb).rounding * (before + after)
            if not is_negligible(before - after, before, rounding, len(modulators)):
                return False
        return True

    def response(
        self, comb: Comb, point: Callable[[Ports, Ports], BoundSystem]
    ) -> ScatteringMatrix | None:
        """None if the whole graph must refuse something. `point` makes that, between some modes."""
        inputs = _modes(self._inputs, list(self._point.source.inputs), comb)
        outputs = _modes(self._outputs, self._output_ports, comb)
        hertz = self._offsets(comb).reshape(-1, len(comb.kept))
        gaps = np.abs(np.diff(hertz[:, np.argsort(hertz[0])])).max(axis=0)
        if not (inputs and outputs) or np.any(gaps <= SAME_FREQUENCY * np.abs(hertz).max()):
            return None
        solved = self._solve(comb)
        _, fields = self._fields(comb, inputs)
        ports = solved.array[..., : len(self._output_ports), :]
        matrix = (ports @ fields)[..., outputs.sidebands, outputs.ports, :]
        whole = partial(point, inputs.names, outputs.names)
        pending = _Pending(whole, self._point.values, comb, solved.is_passive)
        return ScatteringMatrix(
            matrix, inputs.names, outputs.names, pending, solved.rounding, is_labelled=True
        )

    def _offsets(self, comb: Comb) -> np.ndarray:
        """(..., sideband), in Hz."""
        frequencies = values_of(comb.frequencies, self._point.values)
        assert frequencies is not None
        return frequencies.real @ np.array(comb.kept, float).T

    def _solve(self, comb: Comb) -> ScatteringMatrix:
        """(..., sideband, target, source)."""
        if comb not in self._solved:
            point = self._point
            values = point.values | {n: x[..., None] for n, x in arrays_among(point.values).items()}
            detuning = np.asarray(point.floats().get("detuning", 0.0))
            values["detuning"] = detuning[..., None] + self._offsets(comb)
            ends = ({str(n): x for n, x in enumerate(y)} for y in (self._sources, self._targets))
            self._solved[comb] = solve(BoundSystem(point.source, values, {}, *ends), floats=True)
        return self._solved[comb]

    def _fields(self, comb: Comb, inputs: _ChosenModes) -> tuple[np.ndarray, np.ndarray]:
        """What arrives at each pass, and leaves each source: (..., sideband, either, input)."""
        between = self._solve(comb).array
        *shape, targets, sources = between.shape
        columns, count = len(inputs.names), len(self._passes)
        check_limits(
            f"A response with {len(comb.kept)} sidebands from {columns} inputs",
            'Choose some modes, as in response(inputs="A@0", outputs="C").',
            memory=math.prod(shape) * (2 * targets + sources) * columns * _BYTES_PER_NUMBER,
        )
        fields = np.zeros((*shape, sources, columns), complex)
        fields[..., inputs.sidebands, inputs.ports, range(columns)] = 1
        arriving = np.empty((*shape, count, columns), complex)
        for n, each in enumerate(self._passes):
            light = (between[..., n - count, None, :] @ fields)[..., 0, :]
            arriving[..., n, :] = light
            fields[..., n - count, :] = self._modulated(light, each.part, comb)
        return arriving, fields

    def _modulated(self, light: np.ndarray, part: FrequencyPart, comb: Comb) -> np.ndarray:
        unit = comb.unit(given_arguments(part)["frequency"])
        forwards = [x for x in couplings_of(part, 2 * sum(comb.orders)) if x.source == "front"]
        amplitudes = values_of([x.amplitude for x in forwards], self._point.values)
        assert amplitudes is not None
        found = np.zeros_like(light)
        for coupling, amplitude in zip(forwards, np.moveaxis(amplitudes, -1, 0)):
            before, after = comb.shifted(tuple(coupling.steps * n for n in unit))
            found[..., after, :] += amplitude[..., None, None] * light[..., before, :]
        return found


def _modes(names: Sequence[str], ports: Sequence[str], comb: Comb) -> _ChosenModes | None:
    """A port stands for all its sidebands. None for an unknown label or a repeated mode."""
    places = {sideband_label(steps): n for n, steps in enumerate(comb.kept)}
    found = []
    for name in names:
        port, _, label = name.partition(SEPARATOR)
        for each in places if name == port else [label]:
            found.append((f"{port}{SEPARATOR}{each}", ports.index(port), places.get(each, -1)))
    modes, at_ports, sidebands = zip(*found)
    if -1 in sidebands or len(set(modes)) < len(modes):
        return None
    return _ChosenModes(modes, list(at_ports), list(sidebands))


@dataclass(frozen=True)
class _Pending:
    """A `PendingGraph`."""

    point: Callable[[], BoundSystem]
    values: Mapping[str, Value]
    _comb: Comb
    _is_passive: bool

    @cached_property
    def offsets(self) -> dict[str, Scalar]:
        return {sideband_label(steps): self._comb.offset(steps) for steps in self._comb.kept}

    def is_passive(self) -> bool:
        return self._is_passive

    def absorbs(self) -> bool:
        return True  # the last sidebands always lose light
