"""What a setup holds: parts, the connections between their ports, and its inputs and outputs.

A port may have several names. If the setup "cavity" has the input A at m1.front, then "cavity.A"
and "cavity.m1.front" are one port. The second is its *physical* name, which ends in a component.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..network.carrier import read_power
from ..network.parameters import default_values
from ..support.errors import QGraphError, brief, unknown_name
from ..symbolic.types import Scalar, ScalarLike
from . import vertices
from .components import Component, MechanicalMode, Polarized, Resonator, Space
from .components.polarizing import parts_by_axis
from .components.resonator import ModeCoupling
from .labels import LabelOptions

Option = TypeVar("Option")

Side: TypeAlias = Literal["input", "output"]

Parameters: TypeAlias = dict[str, Scalar | np.ndarray | None]
"""Values by name: a scalar, an array to sweep, or None for a name that stays a symbol."""

CONTACT = Space()
"""Between ports that touch. It is shared, since a mesh has thousands of such connections."""


class Connection(NamedTuple):
    """Two ports, and the space between them."""

    first: str
    second: str
    space: Space


class Coupled(NamedTuple):
    """Two resonators by name, and the coupling between them."""

    first: str
    second: str
    coupling: ModeCoupling


@dataclass(eq=False)
class Netlist:
    """Parts and their wiring. Each method refuses a step that would leave them inconsistent.

    Attributes:
        parts: components and nested setups, by name
        connections: two ports as the user named them, and the space between them
        couplings: between resonators
        inputs, outputs: {name: port as the user named it}
        powers: {input: the power of its laser}
        physical: {any name of a port: its physical name}
        wired: {physical port: the one at the other end of its connection}, nested ones included
        once_exposed: the physical ports that are inputs or outputs, or have been
        labels: the modes that the user asked each port to carry
    """

    parts: "dict[str, Component | Subcircuit]" = field(default_factory=dict)
    connections: list[tuple[str, str, Space]] = field(default_factory=list)
    couplings: list[Coupled] = field(default_factory=list)
    powers: dict[str, Scalar] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    physical: dict[str, str] = field(default_factory=dict)
    wired: dict[str, str] = field(default_factory=dict)
    once_exposed: set[str] = field(default_factory=set)
    labels: LabelOptions = LabelOptions()

    def copy(self) -> "Netlist":
        """A copy that later steps leave alone. Parts do not change, so they are shared."""
        return Netlist(
            parts=dict(self.parts),
            connections=list(self.connections),
            couplings=list(self.couplings),
            powers=dict(self.powers),
            inputs=dict(self.inputs),
            outputs=dict(self.outputs),
            physical=dict(self.physical),
            wired=dict(self.wired),
            once_exposed=set(self.once_exposed),
            labels=self.labels,
        )

    def add(self, name: str, part: "Component | Subcircuit") -> None:
        """Add a part, whose ports become "name.port"."""
        if not name or "." in name or name in self.parts:
            raise QGraphError(
                f"A part needs a unique, non-empty name without a dot, but {name!r} is taken or "
                "invalid."
            )
        if isinstance(part, MechanicalMode):
            raise QGraphError(
                "A MechanicalMode is not a part. Pass it to one, as in Mirror(R, motion=…)."
            )
        if isinstance(part, Component):
            for port in part.ports:
                full_name = f"{name}.{port}"
                self.physical[full_name] = full_name
        elif isinstance(part, Subcircuit):
            self._adopt_ports(name, part.netlist)
        else:
            raise QGraphError(
                f"The part {name!r} must be a component such as Mirror(R=0.9), "
                f"received {brief(part)}."
            )
        self.parts[name] = part

    def connect(
        self,
        first: str,
        second: str,
        length: ScalarLike,
        index: ScalarLike,
        phase: ScalarLike,
        loss: ScalarLike,
    ) -> None:
        """Join two free ports through a `Space`."""
        one = self._unconnected(first)
        other = self._unconnected(second)
        if one == other:
            raise QGraphError(
                f"The port {first!r} cannot be connected to itself. End it with a Mirror(R=1)."
            )
        if one in self.once_exposed or other in self.once_exposed:
            self._refuse_exposed(one, other)
        self.connections.append((first, second, _space(length, index, phase, loss)))
        self.wired[one] = other
        self.wired[other] = one

    def _refuse_exposed(self, one: str, other: str) -> None:
        for side, exposed in self.sides().items():
            for name, port in exposed.items():
                if self.physical[port] in (one, other):
                    raise QGraphError(
                        f"The port {port!r} is the {side} {name!r}, so it cannot be connected "
                        "too. To send on only the light that leaves it, add a Circulator there."
                    )

    def couple(self, first: str, second: str, g: ScalarLike, kind: str) -> None:
        """Couple the modes of two resonators, or pump one."""
        coupling = ModeCoupling(g, kind)
        resonators = [name for name, part in self.all_components() if _has_a_mode(part)]
        for name in (first, second):
            if not isinstance(name, str) or name not in resonators:
                raise unknown_name("Resonator", name, resonators)
        if first == second and coupling.kind != "pair":
            raise QGraphError(
                f"{first!r} cannot exchange light with itself. Change its frequency, or for a "
                'parametric pump pass kind="pair".'
            )
        for *names, earlier in self.all_couplings():
            if set(names) == {first, second} and earlier.kind == coupling.kind:
                raise QGraphError(
                    f"{first!r} and {second!r} are coupled already. Couple them once, with the "
                    "sum as g."
                )
        self.couplings.append(Coupled(first, second, coupling))

    def expose(self, side: Side, name: str, port: str, power: ScalarLike | None = None) -> None:
        """Make a port an input or an output. An input may have a laser of some `power`."""
        physical = self._unconnected(port)
        watts = None if power is None else read_power(power)
        exposed = self.sides()[side]
        if not name or name in exposed or vertices.is_reserved(name):
            raise QGraphError(
                f"The {side} name {name!r} is taken or invalid. Give the port {port!r} another."
            )
        if physical in self.once_exposed:
            for other_name, other_port in exposed.items():
                if self.physical[other_port] == physical:
                    raise QGraphError(
                        f"The port {port!r} is already the {side} {other_name!r}. Declare it only "
                        "once."
                    )
        exposed[name] = port
        if watts is not None:
            self.powers[name] = watts
        self.once_exposed.add(physical)

    def extend(self, output: str, entrance: str, exit: str) -> None:
        """Lead an output on through a new part. The caller knows that all three ports are free."""
        end = self.outputs[output]  # a physical name: a lead's, or an earlier exit
        entrance, exit = self.physical[entrance], self.physical[exit]
        self.connections.append((end, entrance, CONTACT))
        self.wired[end] = entrance
        self.wired[entrance] = end
        self.outputs[output] = exit
        self.once_exposed.add(exit)

    def exchange_outputs(self, new_names: dict[str, str]) -> None:
        """Permute the names of some outputs: {old: new}."""
        self.outputs.update({new: self.outputs[old] for old, new in new_names.items()})

    def sides(self) -> dict[Side, dict[str, str]]:
        """The inputs and the outputs."""
        return {"input": self.inputs, "output": self.outputs}

    def physical_ports(self, side: Side) -> dict[str, str]:
        """{name: physical port} of the inputs or the outputs."""
        return {name: self.physical[port] for name, port in self.sides()[side].items()}

    def open_ports(self) -> list[str]:
        """The physical ports that have no connection, exposed or not."""
        return [port for port in dict.fromkeys(self.physical.values()) if port not in self.wired]

    def all_components(self, prefix: str = "") -> Iterator[tuple[str, Component]]:
        """(name, component), with those of nested setups under dotted names."""
        for name, part in self.parts.items():
            if isinstance(part, Subcircuit):
                yield from part.netlist.all_components(f"{prefix}{name}.")
            else:
                yield prefix + name, part

    def all_ports(self) -> list[str]:
        """The physical ports of `all_components`, in order."""
        if all(isinstance(part, Component) for part in self.parts.values()):
            return list(self.physical)
        return [f"{name}.{port}" for name, part in self.all_components() for port in part.ports]

    def all_connections(self, prefix: str = "", contacts: bool = True) -> Iterator[Connection]:
        """The connections between physical ports, those of nested setups included.

        Without `contacts`, those between ports that touch are left out.
        """
        physical = self.physical
        for first, second, space in self.connections:
            if contacts or space is not CONTACT:
                yield Connection(prefix + physical[first], prefix + physical[second], space)
        for name, part in self.parts.items():
            if isinstance(part, Subcircuit):
                yield from part.netlist.all_connections(f"{prefix}{name}.", contacts)

    def all_couplings(self, prefix: str = "") -> Iterator[Coupled]:
        """Those of nested setups included."""
        for first, second, coupling in self.couplings:
            yield Coupled(prefix + first, prefix + second, coupling)
        for name, part in self.parts.items():
            if isinstance(part, Subcircuit):
                yield from part.netlist.all_couplings(f"{prefix}{name}.")

    def lasers(self) -> dict[str, Scalar]:
        """{input: power}. One with none of its own takes that of a nested setup's input there."""
        at_port = {
            f"{name}.{part.netlist.physical[part.netlist.inputs[inner]]}": power
            for name, part in self.parts.items()
            if isinstance(part, Subcircuit)
            for inner, power in part.netlist.lasers().items()
        }
        ports = self.physical_ports("input") if at_port else {}
        return {
            name: at_port[port] for name, port in ports.items() if port in at_port
        } | self.powers

    def label_options(self) -> LabelOptions:
        """The setup's own, and where it is silent, those on which its nested setups agree."""
        parts = self.parts.values()
        nested = [part.netlist.label_options() for part in parts if isinstance(part, Subcircuit)]
        own = self.labels
        return LabelOptions(
            own.polarized or any(inner.polarized for inner in nested),
            _inherited("sidebands", own.sidebands, [inner.sidebands for inner in nested]),
            _inherited("time_bins", own.time_bins, [inner.time_bins for inner in nested]),
        )

    def _adopt_ports(self, name: str, inner: "Netlist") -> None:
        """A nested setup's ports keep their names, and gain those of its inputs and outputs."""
        inputs = inner.physical_ports("input")
        outputs = inner.physical_ports("output")
        for alias in [x for x in inputs if x in outputs and outputs[x] != inputs[x]]:
            # The two ends of a mode, as in a circuit.
            if {f"in_{alias}", f"out_{alias}"} & {*inputs, *outputs}:
                raise QGraphError(
                    f"{name}.{alias} would name two ports, an input and an output. Rename one."
                )
            inputs[f"in_{alias}"] = inputs.pop(alias)
            outputs[f"out_{alias}"] = outputs.pop(alias)
        for alias, port in (inner.physical | inputs | outputs).items():
            self.physical[f"{name}.{alias}"] = f"{name}.{port}"
        for one, other in inner.wired.items():
            self.wired[f"{name}.{one}"] = f"{name}.{other}"

    def _unconnected(self, port: object) -> str:
        """The physical name of a port, which must exist and have no connection."""
        if not isinstance(port, str) or port not in self.physical:
            part, _, _ = str(port).partition(".")
            of_that_part = [name for name in self.physical if name.startswith(f"{part}.")]
            raise unknown_name("port", port, of_that_part or self.physical)
        physical = self.physical[port]
        if physical in self.wired:
            raise QGraphError(
                f"The port {port!r} is already connected to {self.wired[physical]!r}, and a port "
                "either takes one connection or is an input or output. To split the light add a "
                "BeamSplitter; to read the field there, use "
                f"response(outputs=['{vertices.leaving(physical)}'])."
            )
        return physical


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """A netlist with the values of its parameters: a whole setup, as it is nested or saved."""

    netlist: Netlist
    parameters: Parameters

    def defaults(self) -> Parameters:
        """The setup's own values, and for other names those on which its nested setups agree."""
        own = default_values(self.parameters)
        inherited: Parameters = {}
        for part_name, part in self.netlist.parts.items():
            if not isinstance(part, Subcircuit):
                continue
            for name, value in part.defaults().items():
                if value is None:
                    inherited.setdefault(name, None)
                    continue
                earlier = inherited.get(name)
                if name not in own and earlier is not None and np.any(earlier != value):
                    raise QGraphError(
                        f"The parameter {name!r} is {brief(value)} in {part_name!r} but "
                        f"{brief(earlier)} in another part. Parameters are shared: rename one, "
                        "or give it a value in the outer setup."
                    )
                inherited[name] = value
        return inherited | own


def _has_a_mode(part: Component) -> bool:
    if isinstance(part, Polarized):
        return any(map(_has_a_mode, parts_by_axis(part).values()))
    return isinstance(part, Resonator)


def _inherited(name: str, own: Option | None, nested: list[Option | None]) -> Option | None:
    if own is not None:
        return own
    asked = list(dict.fromkeys(option for option in nested if option is not None))
    if len(asked) > 1:
        raise QGraphError(
            f"Nested setups ask for {name}={asked[0]} and {name}={asked[1]}, but all ports carry "
            f"the same modes. Give the outer setup its {name}=."
        )
    return asked[0] if asked else None


def _space(length: ScalarLike, index: ScalarLike, phase: ScalarLike, loss: ScalarLike) -> Space:
    # Only integers count as the defaults: 0.0 equals 0, but asks for a result in floats.
    is_exact = type(phase) is type(length) is type(loss) is type(index) is int
    if is_exact and (length, index, phase, loss) == (0, 1, 0, 0):
        return CONTACT
    return Space(length, index, phase, loss)
