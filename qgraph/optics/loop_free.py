"""The response of a large setup without loops, straight from its parts.

Making a mesh's graph takes several times as long as sending light through it, and a script often
asks only once. Formulas, lengths and labels are left to the graph, and so is every refusal.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.parameters import Value
from ..network.propagation import WAVE_PARAMETERS
from ..response.numeric.loop_free import layered_graph
from ..response.scattering_matrix import ScatteringMatrix
from ..support.deadline import seconds_left
from ..support.limits import limits
from ..symbolic.types import Scalar
from .components import Component, Multiport
from .components.base import (
    Scattering,
    absorbed_fractions,
    has_floats,
    is_passive,
    is_zero,
    scattering_of,
    symbols_of,
)
from .netlist import Netlist

_FEWEST_PORTS = 100  # the graph of a smaller setup costs little
_DARK = -1


def solve_loop_free(
    netlist: Netlist,
    defaults: Mapping[str, Value],
    given: Mapping[str, Value],
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    point: Callable[[], BoundSystem],
) -> ScatteringMatrix | None:
    """In floats, for a setup that asks for no labels; None if that needs the graph.

    `point` makes the graph, should a later step ask for it.
    """
    if len(netlist.physical) < _FEWEST_PORTS:
        return None
    values = {**defaults, **given}
    if "k" in values or not all(type(x) is float or x is sp.S.Zero for x in values.values()):
        return None
    numbers = {name: x if isinstance(x, float) else 0.0 for name, x in values.items()}
    for name in WAVE_PARAMETERS:  # a part that names one is left to the graph
        numbers.pop(name, None)
    graph = _PortGraph(netlist, numbers, inputs, outputs)
    if not (graph.read_connections() and graph.read_parts()):
        return None
    parts = [*graph.parts, *(space for _, _, space in graph.connections)]
    if not any(type(x) is float for x in values.values()) and not any(map(_has_floats, parts)):
        return None  # the result is exact
    unknown = given.keys() - defaults.keys() - set(WAVE_PARAMETERS)
    if unknown and unknown - {x.name for part in parts for x in symbols_of(part)}:
        return None
    fields = graph.fields()
    if fields is None:
        return None
    matrix, elsewhere = fields[: len(outputs)].copy(), fields[len(outputs) :]
    pending = _Pending(point, parts, bool(elsewhere.any()), values)
    return ScatteringMatrix(matrix, inputs, outputs, pending)


@dataclass(frozen=True)
class _Pending:
    """What photons need to know of a setup beyond its matrix, as a `PendingGraph`."""

    point: Callable[[], BoundSystem]
    parts: Sequence[Component]
    leaks: bool  # whether light reaches an open port that is no output
    values: Mapping[str, Value]
    offsets: Mapping[str, Scalar] = field(default_factory=dict)

    def is_passive(self) -> bool:
        return all(map(is_passive, self.parts))

    def absorbs(self) -> bool | None:
        fractions = set(map(absorbed_fractions, self.parts))
        if None in fractions:
            return None
        return self.leaks or not all(is_zero(x) for each in fractions for x in each or ())


def _has_floats(part: Component) -> bool:
    """For one that has a matrix here."""
    return isinstance(part, Multiport) or has_floats(part)


class _PortGraph:
    """One vertex for the light that leaves each port, and then one for each input."""

    def __init__(
        self,
        netlist: Netlist,
        numbers: Mapping[str, float],
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self.parts = [part for _, part in netlist.all_components()]
        self.connections = list(netlist.all_connections(contacts=False))
        self._numbers = numbers
        ports = netlist.all_ports()
        self._number_of = dict(zip(ports, range(len(ports))))
        self._starts = range(len(ports), len(ports) + len(inputs))
        entrances, exits = netlist.physical_ports("input"), netlist.physical_ports("output")
        # What enters each port comes from a vertex, through a connection's amplitude.
        self._feeders = np.full(len(ports), _DARK)
        self._feeders[self._numbered(netlist.wired)] = self._numbered(netlist.wired.values())
        is_open = self._feeders == _DARK
        self._feeders[self._numbered(entrances[name] for name in inputs)] = self._starts
        stops = self._numbered(exits[name] for name in outputs)
        is_open[stops] = False
        self._stops = np.concatenate([stops, np.flatnonzero(is_open)])
        self._connection_amplitudes = np.ones(len(ports), dtype=complex)
        # By their number of ports: the first port of each part, and its matrix.
        self._firsts: dict[int, list[int]] = defaultdict(list)
        self._matrices: dict[int, list[Scattering]] = defaultdict(list)

    def _numbered(self, ports: Iterable[str]) -> np.ndarray:
        return np.fromiter(map(self._number_of.__getitem__, ports), int)

    def read_connections(self) -> bool:
        """Whether all are plain."""
        number_of, amplitudes = self._number_of, self._connection_amplitudes
        for first, second, space in self.connections:
            matrix = scattering_of(space, self._numbers)
            if matrix is None:
                return False
            amplitudes[number_of[first]] = amplitudes[number_of[second]] = matrix[1]
        return True

    def read_parts(self) -> bool:
        """Whether all are plain."""
        first = 0
        for part in self.parts:
            matrix = scattering_of(part, self._numbers)
            if matrix is None:
                return False
            size = len(part.ports)
            self._firsts[size].append(first)
            self._matrices[size].append(matrix)
            first += size
        return True

    def fields(self) -> np.ndarray | None:
        """At the outputs and then the other open ports; None for a loop, or past the limits."""
        entered, left, amplitudes = map(np.concatenate, zip(*map(self._edges, self._firsts)))
        tails = self._feeders[entered]
        weights = amplitudes * self._connection_amplitudes[entered]
        is_fed = tails != _DARK
        layers = layered_graph(self._starts.stop, tails[is_fed], left[is_fed], self._starts)
        memory = len(self._starts) * len(self._stops) * weights.itemsize
        if layers is None or layers.seconds > seconds_left() or memory > limits.memory:
            return None
        matrix = layers.fields(weights[is_fed], self._stops)
        return matrix if np.isfinite(matrix).all() else None

    def _edges(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ports entered and left, and the amplitudes, within the parts of one size."""
        entries = np.fromiter(chain.from_iterable(self._matrices[size]), complex)
        matrices = entries.reshape(-1, size, size)
        part, row, column = np.nonzero(matrices != 0)
        firsts = np.array(self._firsts[size])[part]
        return firsts + column, firsts + row, matrices[part, row, column]
