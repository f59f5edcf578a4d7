"""The graph of a setup whose ports carry several modes: each vertex once for each label.

A part says which labels it couples. The reduction, and all that follows it, see only more vertices.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ..network.bogoliubov import doubled_network
from ..network.network import Edge, LossChannel, Network, Pump
from ..network.per_bin import schedules_in
from ..network.sidebands import for_sideband
from ..support.errors import QGraphError, brief
from ..support.ports import sideband_label
from ..support.tasks import checkpoint
from ..symbolic.scalars import is_float
from ..symbolic.types import Scalar
from .comb import Steps
from .components import Component, Squeezer
from .components.base import (
    Coupling,
    absorbed_fractions,
    couplings_of,
    given_arguments,
    is_zero,
    part_in_bin,
    schedules_of,
)
from .components.modulators import FrequencyPart, is_phase_modulator
from .components.polarizing import Polarized, Rotator, parts_by_axis
from .impedances import Step, impedance_steps
from .labels import Label, Labels
from .netlist import Connection, Netlist
from .to_graph import (
    Piece,
    connection_edges,
    connection_name,
    connection_sink,
    network_of,
    open_port_sinks,
)
from .vertices import Vertices, entering, leaving, turned

Part = TypeVar("Part", bound=Component)


class _Ends(NamedTuple):
    """{port: vertex} of one part, without labels."""

    into: Mapping[str, str]
    out_of: Mapping[str, str]


def labelled_network(netlist: Netlist, labels: Labels) -> Network:
    """As `derive_network`, with the inputs and outputs mode by mode."""
    vertices = Vertices(
        netlist.physical, netlist.physical_ports("input"), netlist.physical_ports("output")
    )
    sheets = _Sheets(labels, vertices.in_order())
    for name, part in netlist.all_components():
        ends = _Ends(
            {port: vertices.into[f"{name}.{port}"] for port in part.ports},
            {port: vertices.out_of[f"{name}.{port}"] for port in part.ports},
        )
        sheets.add_part(name, part, ends, list(labels.suffixes))
    steps = impedance_steps(netlist)
    for connection in netlist.all_connections():
        sheets.add_connection(connection, steps.get(connection.first), vertices)
    for loss_channel in open_port_sinks(netlist, vertices):
        sheets.loss_channels += [
            sheets.labelled(loss_channel, [label]) for label in labels.suffixes
        ]

    plain = network_of(vertices, sheets.edges, sheets.loss_channels, sheets.pieces, steps)
    comb = labels.comb
    offsets = {sideband_label(steps): comb.offset(steps) for steps in comb.kept if steps}
    conditions = {
        value: condition._replace(value=value)
        for condition in plain.metadata.conditions
        for value in (for_sideband(condition.value, x) for x in (0, *offsets.values()))
    }
    metadata = replace(
        plain.metadata,
        conditions=(*conditions.values(), *comb.conditions()),
        aliases=labels.on_each(vertices.aliases),
        labelled=True,
        offsets=offsets,
    )
    inputs, outputs = labels.on_each(vertices.inputs), labels.on_each(vertices.outputs)
    network = Network(tuple(sheets.vertices), plain.edges, inputs, outputs, metadata)
    return doubled_network(network, sheets.pumps) if sheets.pumps else network


class _Sheets:
    """A graph as it grows, with one sheet of vertices for each label."""

    def __init__(self, labels: Labels, vertices: Sequence[str]) -> None:
        self.labels = labels
        self.vertices: dict[str, None] = {}  # an ordered set
        self.edges: list[Edge] = []
        self.loss_channels: list[LossChannel] = []
        self.pumps: list[Pump] = []
        self.pieces: list[Piece] = []
        self._seen: dict[tuple[type, Scalar, Steps], Scalar] = {}
        self._add_vertices(vertices, list(labels.suffixes))

    def _add_vertices(self, vertices: Sequence[str], labels: Sequence[Label]) -> None:
        suffixes = [self.labels.suffixes[label] for label in labels]
        self.vertices.update((vertex + x, None) for vertex in vertices for x in suffixes)

    def _seen_by(self, label: Label, weight: Scalar) -> Scalar:
        """A weight at the label's frequency."""
        if is_float(weight) or not any(label.steps):
            return weight
        key = type(weight), weight, label.steps
        if key not in self._seen:
            self._seen[key] = for_sideband(weight, self.labels.comb.offset(label.steps))
        return self._seen[key]

    def labelled(self, loss_channel: LossChannel, labels: Sequence[Label]) -> LossChannel:
        """The same place for several labels together."""
        suffixes = [self.labels.suffixes[label] for label in labels]
        fractions = None
        if loss_channel.fractions is not None:
            fractions = tuple(
                self._seen_by(label, x) for label in labels for x in loss_channel.fractions
            )
        return loss_channel._replace(
            arriving=tuple(
                vertex + suffix for suffix in suffixes for vertex in loss_channel.arriving
            ),
            leaving=tuple(
                vertex + suffix for suffix in suffixes for vertex in loss_channel.leaving
            ),
            fractions=fractions,
        )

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

    def add_connection(self, connection: Connection, step: Step | None, vertices: Vertices) -> None:
        name = connection_name(connection)
        for space, labels in self._by_bin(name, connection.space, list(self.labels.suffixes)):
            now = connection._replace(space=space)
            for source, target, weight in connection_edges(now, step, vertices):
                for label in labels:
                    suffix = self.labels.suffixes[label]
                    self.edges.append(
                        (source + suffix, target + suffix, self._seen_by(label, weight))
                    )
            self.loss_channels.append(
                self.labelled(connection_sink(name, now, step, vertices), labels)
            )
            self.pieces.append((name, space))

    def add_part(self, name: str, part: Component, ends: _Ends, labels: Sequence[Label]) -> None:
        for now, its_labels in self._by_bin(name, part, labels):
            if isinstance(now, Polarized):
                self._add_by_axis(name, now, ends, its_labels)
            else:
                self._add_couplings(name, now, ends, its_labels)

    def _add_by_axis(
        self, name: str, part: Polarized, ends: _Ends, labels: Sequence[Label]
    ) -> None:
        """A turned part gets vertices along its own axes, where each axis has its own loss."""
        angle = given_arguments(part)["angle"]
        if not is_zero(angle):
            inner = _Ends(
                {port: entering(turned(name, port)) for port in part.ports},
                {port: leaving(turned(name, port)) for port in part.ports},
            )
            self._add_vertices([*inner.into.values(), *inner.out_of.values()], labels)
            frame = Rotator(-angle)
            for port in part.ports:
                around = _Ends(
                    {"front": ends.into[port], "back": inner.out_of[port]},
                    {"front": ends.out_of[port], "back": inner.into[port]},
                )
                self._add_couplings(name, frame, around, labels)
            ends = inner
        for axis, along in parts_by_axis(part).items():
            self.add_part(name, along, ends, [label for label in labels if label.axis == axis])

    def _add_couplings(
        self, name: str, part: Component, ends: _Ends, labels: Sequence[Label]
    ) -> None:
        comb, suffixes = self.labels.comb, self.labels.suffixes
        unit: Steps = ()
        if isinstance(part, FrequencyPart):
            unit = comb.unit(given_arguments(part)["frequency"])
        is_endless = is_phase_modulator(part)
        beyond: dict[str, None] = {}  # vertices past the last label, which lead nowhere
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
                    and (after in suffixes or not is_endless)
                ]
            for label, after in moves[kind]:
                if after not in suffixes:
                    beyond[target + after.suffix] = None
                end = target + (suffixes.get(after) or after.suffix)
                weight = self._seen_by(label, coupling.amplitude)
                self.edges.append((source + suffixes[label], end, weight))

        past = f"past the last {'sideband' if unit else 'time bin'} in {name}"
        arriving = tuple(ends.into[port] for port in part.ports)
        outgoing = tuple(ends.out_of[port] for port in part.ports)
        own = LossChannel(
            past if is_endless else f"in {name}", arriving, outgoing, is_truncation=is_endless
        )
        own = self.labelled(own._replace(fractions=absorbed_fractions(part)), labels)
        self.loss_channels.append(own._replace(leaving=(*own.leaving, *beyond)))
        self.loss_channels += [
            LossChannel(past, (x,), fractions=(1,), is_truncation=bool(unit)) for x in beyond
        ]
        self.vertices.update(beyond)
        self.pieces.append((name, part))
        if isinstance(part, Squeezer):
            self._add_pumps(part, ends, labels)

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

    def _add_pumps(self, part: Squeezer, ends: _Ends, labels: Sequence[Label]) -> None:
        """The pump is at twice the carrier, so it pairs each sideband with the opposite one."""
        source, target = ends.into["front"], ends.out_of["back"]
        for label in labels:
            opposite = label._replace(steps=tuple(-n for n in label.steps))
            own, other = self.labels.suffixes[label], self.labels.suffixes[opposite]
            z = self._seen_by(label, part.arguments["z"])
            self.pumps.append(Pump(source + own, target + own, z, source + other))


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
