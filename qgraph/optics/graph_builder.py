"""The graph of a setup: the paper's "From an optics schematic to a weighted directed graph".

Each amplitude of a component is an edge from the light entering one port to the light leaving
another. A connection carries the light that leaves either of its ports into the other.

Where ports carry several modes, each vertex is there once for each label, and a part says which
labels it couples. The reduction sees only more vertices. A plain setup has one empty label.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import sympy as sp

from ..network.carrier import Carrier, Laser, MovingPart, Side
from ..network.conditions import Condition
from ..network.metadata import GraphMetadata, LossChannel
from ..network.modes import Modes
from ..network.network import Edge, Network
from ..network.optomechanics import linearised
from ..network.per_bin import schedules_in
from ..network.sidebands import Sidebands, for_sideband
from ..network.squeezers import Pump, bogoliubov_network
from ..support.errors import QGraphError, brief
from ..support.ports import sideband_label
from ..support.tasks import checkpoint
from ..symbolic.scalars import is_float
from ..symbolic.types import Scalar
from .components.base import (
    Component,
    Coupling,
    K,
    absorbed_fractions,
    constraints_of,
    couplings_of,
    given_arguments,
    is_passive,
    is_zero,
    located,
    part_in_bin,
    schedules_of,
    symbols_of,
    with_marks,
)
from .components.modulators import FrequencyPart, is_phase_modulator
from .components.motion import MechanicalMode, MovablePart, momenta_of, oscillator_of
from .components.multiport import is_at_one_frequency
from .components.polarizing import Polarized, Rotator, parts_by_axis
from .components.resonator import MODE, ModeEquations, Resonator
from .components.squeezer import PumpedCrystal
from .impedances import ImpedanceStep, impedance_steps
from .labels import Label, Labels
from .netlist import CONTACT, Connection, Coupled, Netlist
from .sidebands import Steps
from .vertices import Vertices, entering, leaving, mode, turned

Part = TypeVar("Part", bound=Component)

NamedPart: TypeAlias = tuple[str, Component]
"""A component or the space of a connection, after the words that name it in a message."""


def build_network(netlist: Netlist, labels: Labels) -> Network:
    """The vertices and edges of a setup, with what its parts know of their physics."""
    vertices = Vertices(
        netlist.physical, netlist.physical_ports("input"), netlist.physical_ports("output")
    )
    builder = _GraphBuilder(labels, vertices.in_order())
    for name, part in netlist.all_components():
        ends = _PartVertices(
            {port: vertices.into[f"{name}.{port}"] for port in part.ports},
            {port: vertices.out_of[f"{name}.{port}"] for port in part.ports},
        )
        builder.add_part(name, part, ends, builder.every_label)
    steps = impedance_steps(netlist)
    for connection in netlist.all_connections():
        builder.add_connection(connection, steps.get(connection.first), vertices)
    for coupled in netlist.all_couplings():
        builder.add_mode_coupling(coupled)
    for port in netlist.open_ports():
        builder.add_open_port(port, vertices)

    symbols = {symbol for _, part in builder.parts for symbol in symbols_of(part)}
    metadata = _metadata(builder, symbols, labels.on_each(vertices.aliases))
    lasers = {
        name: Laser(vertices.inputs[name] + labels.of_a_laser, power)
        for name, power in netlist.lasers().items()
    }
    metadata = metadata.with_data(Carrier(lasers, tuple(builder.moving.values())))
    if not all(step.is_lossless for step in steps.values()):
        metadata = replace(metadata, passive=False)
    network = Network(
        tuple(builder.vertices),
        tuple(_with_users_k(builder.edges, symbols)),
        labels.on_each(vertices.inputs),
        labels.on_each(vertices.outputs),
        metadata,
    )
    if builder.pumps:
        network = bogoliubov_network(network, builder.pumps)
    return linearised(network) if lasers and builder.moving else network


class _PartVertices(NamedTuple):
    """{port: vertex} of one part, without labels."""

    into: Mapping[str, str]
    out_of: Mapping[str, str]


class _GraphBuilder:
    """A graph as it grows."""

    def __init__(self, labels: Labels, vertices: Sequence[str]) -> None:
        self.labels = labels
        self.every_label = list(labels.suffixes)
        self.vertices: dict[str, None] = {}  # an ordered set
        self.edges: list[Edge] = []
        self.loss_channels: list[LossChannel] = []
        self.pumps: list[Pump] = []
        self.modes: dict[str, None] = {}
        self.moving: dict[str, MovingPart] = {}
        self.parts: list[NamedPart] = []
        self._shifted: dict[tuple[type, Scalar, Steps], Scalar] = {}
        self._add_vertices(vertices, self.every_label)

    def add_part(
        self, name: str, part: Component, ends: _PartVertices, labels: Sequence[Label]
    ) -> None:
        for now, its_labels in self._by_bin(name, part, labels):
            if isinstance(now, Polarized):
                self._add_by_axis(name, now, ends, its_labels)
            elif isinstance(now, Resonator):
                self._add_resonator(name, now, ends, its_labels)
            else:
                self._add_component(name, now, ends, its_labels)

    def add_connection(
        self, connection: Connection, step: ImpedanceStep | None, vertices: Vertices
    ) -> None:
        name = connection_name(connection)
        for space, labels in self._by_bin(name, connection.space, self.every_label):
            now = Connection(connection.first, connection.second, space)
            self._add_edges(_connection_edges(now, step, vertices), labels)
            self._add_loss(_connection_loss(name, now, step, vertices), labels)
            self.parts.append((name, space))

    def add_mode_coupling(self, coupled: Coupled) -> None:
        """For each label that both modes have."""
        name = f"the coupling {coupled.first} – {coupled.second}"
        first, second = mode(coupled.first), mode(coupled.second)
        shared = [
            label
            for label, suffix in self.labels.suffixes.items()
            if first + suffix in self.modes and second + suffix in self.modes
        ]
        for coupling, labels in self._by_bin(name, coupled.coupling, shared):
            self.parts.append((name, coupling))
            if coupling.kind == "exchange":
                forwards, backwards = coupling.rates()
                self._add_edges([(second, first, forwards), (first, second, backwards)], labels)
            else:
                for own, other in dict.fromkeys([(first, second), (second, first)]):
                    self._add_pumps(own, own, other, coupling.arguments["g"], labels)

    def add_open_port(self, port: str, vertices: Vertices) -> None:
        loss = LossChannel(f"at the port {port}", (vertices.out_of[port],), fractions=(1,))
        for label in self.every_label:
            self._add_loss(loss, [label])

    def _add_vertices(self, vertices: Sequence[str], labels: Sequence[Label]) -> None:
        suffixes = [self.labels.suffixes[label] for label in labels]
        self.vertices.update((vertex + x, None) for vertex in vertices for x in suffixes)

    def _add_edges(self, edges: Iterable[Edge], labels: Sequence[Label]) -> None:
        """Edges that keep each label."""
        if self.labels.is_plain:  # which spares a mesh a third of its time here
            self.edges += edges
            return
        suffixes = self.labels.suffixes
        self.edges += [
            (source + suffixes[label], target + suffixes[label], self._seen_by(label, weight))
            for source, target, weight in edges
            for label in labels
        ]

    def _add_loss(
        self, loss: LossChannel, labels: Sequence[Label], beyond: Iterable[str] = ()
    ) -> None:
        """One place for several labels together. Light also leaves it for the vertices `beyond`."""
        if not self.labels.is_plain:
            suffixes = [self.labels.suffixes[label] for label in labels]
            fractions = None
            if loss.fractions is not None:
                fractions = tuple(self._seen_by(x, part) for x in labels for part in loss.fractions)
            loss = loss._replace(
                arriving=tuple(vertex + suffix for suffix in suffixes for vertex in loss.arriving),
                leaving=(*(vertex + x for x in suffixes for vertex in loss.leaving), *beyond),
                fractions=fractions,
            )
        self.loss_channels.append(loss)

    def _seen_by(self, label: Label, weight: Scalar) -> Scalar:
        """A weight at the label's frequency."""
        if is_float(weight) or not any(label.steps):
            return weight
        key = type(weight), weight, label.steps
        if key not in self._shifted:
            self._shifted[key] = for_sideband(weight, self.labels.comb.offset(label.steps))
        return self._shifted[key]

    def _by_bin(
        self, name: str, part: Part, labels: Sequence[Label]
    ) -> Iterator[tuple[Part, Sequence[Label]]]:
        """The part as each of these labels meets it."""
        if not schedules_of(part):
            yield part, labels
            return
        require_a_value_for_each_bin(name, part, self.labels.time_bins)
        by_bin = defaultdict(list)
        for label in labels:
            by_bin[label.bin or 0].append(label)
        for number, its_labels in by_bin.items():
            checkpoint()
            try:
                yield part_in_bin(part, number), its_labels
            except QGraphError as error:
                raise QGraphError(f"In time bin {number} of {name}: {error}") from None

    def _add_by_axis(
        self, name: str, part: Polarized, ends: _PartVertices, labels: Sequence[Label]
    ) -> None:
        """A rotated part gets vertices along its own axes, where each axis has its own loss."""
        angle = given_arguments(part)["angle"]
        if not is_zero(angle):
            inner = _PartVertices(
                {port: entering(turned(name, port)) for port in part.ports},
                {port: leaving(turned(name, port)) for port in part.ports},
            )
            self._add_vertices([*inner.into.values(), *inner.out_of.values()], labels)
            frame = Rotator(-angle)
            for port in part.ports:
                around = _PartVertices(
                    {"front": ends.into[port], "back": inner.out_of[port]},
                    {"front": ends.out_of[port], "back": inner.into[port]},
                )
                self._add_component(name, frame, around, labels)
            ends = inner
        for axis, along in parts_by_axis(part).items():
            self.add_part(name, along, ends, [label for label in labels if label.axis == axis])

    def _add_resonator(
        self, name: str, part: Resonator, ends: _PartVertices, labels: Sequence[Label]
    ) -> None:
        own = {MODE: mode(name)}
        self._add_vertices([mode(name)], labels)
        self.modes.update((mode(name) + self.labels.suffixes[label], None) for label in labels)
        ends = _PartVertices({**ends.into, **own}, {**ends.out_of, **own})
        self._add_component(name, ModeEquations(part), ends, labels)
        self.parts.append((name, part))

    def _add_motion(
        self,
        name: str,
        part: MovablePart,
        motion: MechanicalMode,
        ends: _PartVertices,
        labels: Sequence[Label],
    ) -> None:
        if self.labels.time_bins is not None or len(labels) < len(self.every_label):
            raise QGraphError(
                f"{name} cannot move within Polarized or with time bins. Use a plain Mirror, "
                "BeamSplitter or Slab in a setup without time_bins."
            )

        def on_each(vertices: Iterable[str]) -> tuple[str, ...]:
            return tuple(x + suffix for x in vertices for suffix in self.labels.suffixes.values())

        front, back = (
            Side(on_each(ends.into[x] for x in ports), on_each(ends.out_of[x] for x in ports), p)
            for ports, p in zip(part.sides, momenta_of(motion))
        )
        self.moving[name] = MovingPart(name, oscillator_of(motion), front, back)
        self.parts.append((f"the motion of {name}", motion))

    def _add_component(
        self, name: str, part: Component, ends: _PartVertices, labels: Sequence[Label]
    ) -> None:
        """Its edges, and its loss: the power that enters it, less the power that leaves it."""
        beyond = self._add_couplings(name, part, ends, labels)
        # A phase modulator has infinitely many sidebands, so all that it loses is truncation.
        truncates = is_phase_modulator(part)
        shifts = isinstance(part, FrequencyPart)
        past = f"past the last {'sideband' if shifts else 'time bin'} in {name}"
        loss = LossChannel(
            past if truncates else f"in {name}",
            tuple(ends.into[port] for port in part.ports),
            tuple(ends.out_of[port] for port in part.ports),
            absorbed_fractions(part),
            is_truncation=truncates,
            component=name,
        )
        self._add_loss(loss, labels, beyond)
        self.loss_channels += [LossChannel(past, (x,), (), (1,), shifts, name) for x in beyond]
        self.vertices.update(beyond)
        self.parts.append((name, part))
        if isinstance(part, PumpedCrystal):
            for source, target, paired in part.pairs:
                path = ends.into[source], ends.out_of[target], ends.into[paired]
                self._add_pumps(*path, part.arguments["z"], labels)
        if isinstance(part, MovablePart) and part.motion is not None:
            self._add_motion(name, part, part.motion, ends, labels)

    def _add_couplings(
        self, name: str, part: Component, ends: _PartVertices, labels: Sequence[Label]
    ) -> dict[str, None]:
        """Returns the vertices that it feeds past the last label, which lead nowhere."""
        beyond: dict[str, None] = {}
        if self.labels.is_plain:
            amplitudes = with_marks(part).amplitudes()
            self.edges += [(ends.into[a], ends.out_of[b], weight) for a, b, weight in amplitudes]
            return beyond
        comb, suffixes = self.labels.comb, self.labels.suffixes
        unit: Steps = ()
        if isinstance(part, FrequencyPart):
            unit = comb.unit(given_arguments(part)["frequency"])
        truncates = is_phase_modulator(part)
        moves: dict[object, list[tuple[Label, Label]]] = {}  # many couplings make the same ones
        for coupling in couplings_of(part, reach=2 * sum(comb.orders)):
            checkpoint()
            _require_written_in(name, coupling.amplitude)
            source, target = ends.into[coupling.source], ends.out_of[coupling.target]
            kind = coupling.axes, coupling.steps, coupling.bins
            if kind not in moves:
                moves[kind] = [
                    (label, after)
                    for label in labels
                    if (after := self._after(label, coupling, unit))
                    and (after in suffixes or not truncates)
                ]
            for label, after in moves[kind]:
                if after not in suffixes:
                    beyond[target + after.suffix] = None
                end = target + (suffixes.get(after) or after.suffix)
                weight = self._seen_by(label, coupling.amplitude)
                self.edges.append((source + suffixes[label], end, weight))
        return beyond

    def _after(self, label: Label, coupling: Coupling, unit: Steps) -> Label | None:
        """Where a coupling takes a label, perhaps past the last; None if it does not apply."""
        if coupling.axes is not None:
            if label.axis != coupling.axes[0]:
                return None
            label = label._replace(axis=coupling.axes[1])
        if coupling.steps:
            steps = tuple(n + coupling.steps * each for n, each in zip(label.steps, unit))
            label = Label(label.axis, self.labels.comb.mode_of(steps) or steps, label.bin)
        if coupling.bins and label.bin is not None:
            label = label._replace(bin=label.bin + coupling.bins)
        return label

    def _add_pumps(
        self, source: str, target: str, paired: str, z: Scalar, labels: Sequence[Label]
    ) -> None:
        """The pump is at twice the carrier, so it pairs each sideband with the opposite one."""
        for label in labels:
            opposite = label._replace(steps=tuple(-n for n in label.steps))
            own, other = self.labels.suffixes[label], self.labels.suffixes[opposite]
            self.pumps.append(
                Pump(source + own, target + own, self._seen_by(label, z), paired + other)
            )


def connection_name(connection: Connection) -> str:
    return f"the connection {connection.first} – {connection.second}"


def _connection_edges(
    connection: Connection, step: ImpedanceStep | None, vertices: Vertices
) -> list[Edge]:
    """A connection is a line with its first port's impedance, so a step lies at its second port."""
    first, second, space = connection
    if space is CONTACT:
        amplitude = sp.S.One
    else:
        _, _, amplitude = next(with_marks(space).amplitudes())  # the same both ways
    reflections: list[Edge] = []
    if step is not None:
        reflections = [
            (vertices.out_of[first], vertices.into[first], amplitude**2 * step.reflection),
            (vertices.out_of[second], vertices.into[second], -step.reflection),
        ]
        amplitude = amplitude * step.transmission
    return [
        (vertices.out_of[first], vertices.into[second], amplitude),
        (vertices.out_of[second], vertices.into[first], amplitude),
        *reflections,
    ]


def _connection_loss(
    name: str, connection: Connection, step: ImpedanceStep | None, vertices: Vertices
) -> LossChannel:
    """The light that leaves the parts at its ends is what arrives in a connection."""
    arriving = (vertices.out_of[connection.first], vertices.out_of[connection.second])
    leaving = (vertices.into[connection.first], vertices.into[connection.second])
    fractions = absorbed_fractions(connection.space)
    if step is not None and not (step.is_lossless and fractions and all(map(is_zero, fractions))):
        fractions = None  # the two arriving waves interfere before they are absorbed
    return LossChannel(f"in {name}", arriving, leaving, fractions)


def _with_users_k(edges: list[Edge], symbols: Iterable[sp.Symbol]) -> list[Edge]:
    """A user's own symbol named k is the wave number, whatever its assumptions."""
    users_k = next((symbol for symbol in symbols if symbol.name == K.name), None)
    if users_k is None:
        return edges

    def rewritten(weight: Scalar) -> Scalar:
        return weight.xreplace({K: users_k}) if isinstance(weight, sp.Basic) else weight

    return [(source, target, rewritten(weight)) for source, target, weight in edges]


def _metadata(
    builder: _GraphBuilder, symbols: Set[sp.Symbol], aliases: Mapping[str, str]
) -> GraphMetadata:
    conditions: list[Condition] = []
    relations: list[sp.Expr] = []
    angles: set[str] = set()
    for name, part in builder.parts:
        if symbols_of(part):  # a part without any was checked when it was made
            constraints = constraints_of(with_marks(part))
            conditions += [located(condition, name) for condition in constraints.conditions]
            relations += constraints.relations
            angles |= constraints.angles

    # Parts that share a condition have it checked once, and a refusal names the first of them.
    distinct = {condition.value: condition for condition in reversed(conditions)}
    comb = builder.labels.comb
    offsets = {sideband_label(steps): comb.offset(steps) for steps in comb.kept if steps}
    in_each_sideband = {
        value: condition._replace(value=value)
        for condition in distinct.values()
        for value in (for_sideband(condition.value, x) for x in (0, *offsets.values()))
    }
    return (
        GraphMetadata(
            passive=all(is_passive(part) for _, part in builder.parts),
            conditions=(*in_each_sideband.values(), *comb.conditions()),
            relations=tuple(dict.fromkeys(relations)),
            real=frozenset(map(str, symbols)),
            angles=frozenset(angles),
            loss_channels=tuple(builder.loss_channels),
            aliases=aliases,
            labelled=not builder.labels.is_plain,
            at_one_frequency=any(_is_at_one_frequency(part) for _, part in builder.parts),
        )
        .with_data(Sidebands(offsets))
        .with_data(Modes(tuple(builder.modes)))
    )


def _is_at_one_frequency(part: Component) -> bool:
    if isinstance(part, Polarized):
        return any(map(is_at_one_frequency, parts_by_axis(part).values()))
    return is_at_one_frequency(part)


def require_a_value_for_each_bin(name: str, part: Component, time_bins: int | None) -> None:
    wrong = {len(schedule.values) for schedule in schedules_of(part)} - {time_bins}
    if wrong:
        raise QGraphError(
            f"In {name}, per_bin has {min(wrong)} values, but the setup has {time_bins or 'no'} "
            f"time bins. Give one value for each bin, or use Setup(time_bins={min(wrong)})."
        )


def _require_written_in(name: str, amplitude: Scalar) -> None:
    if schedules_in([amplitude]):
        raise QGraphError(
            f"In {name}, {brief(amplitude)} changes from bin to bin, but is not among the part's "
            "arguments. Pass it up to Component.__init__."
        )
