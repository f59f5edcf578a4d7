"""What a schematic shows of a setup: parts, each of a kind, and what each port leads to.

A coupling of two resonators is a link between two further ports, which have no names in the
picture. So each layout places and routes it as it does a fibre.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from .. import components as optics
from ..components.base import given_arguments, is_zero
from ..components.motion import MovablePart
from ..components.polarizing import parts_by_axis
from ..netlist import Netlist
from .captions import Caption, TextLine, named, values_of

SPLITTERS = ("splitter", "steering", "cube")
COUPLERS = ("coupler", "polarizing coupler")  # splitters that are drawn as two touching guides
BOXES = ("box", "resonator", "two-mode squeezer")  # these have their ports' names inside
TRANSMITTED = {"a": "c", "c": "a", "b": "d", "d": "b"}
REFLECTED = {"a": "d", "d": "a", "b": "c", "c": "b"}

_LOSSY_SPACES = ("loss", "phase and loss")
_SPACES = ("wire", "space", "phase", *_LOSSY_SPACES)
_KINDS: dict[type[optics.Component], str] = {
    optics.Mirror: "mirror",
    optics.BeamSplitter: "splitter",
    optics.Space: "space",
    optics.Slab: "slab",
    optics.Isolator: "isolator",
    optics.Circulator: "circulator",
    optics.Squeezer: "squeezer",
    optics.TwoModeSqueezer: "two-mode squeezer",
    optics.Resonator: "resonator",
    optics.WavePlate: "plate",
    optics.Polarizer: "polarizer",
    optics.Rotator: "rotator",
    optics.FaradayRotator: "faraday",
    optics.Modulator: "modulator",
    optics.FrequencyShifter: "shifter",
    optics.Delay: "delay",
}


class PartPort(NamedTuple):
    """A port of a part."""

    part: str
    port: str


class Part(NamedTuple):
    """A component.

    Attributes:
        sides: its ports on the left and on the right, when light runs across
        attachment: a "spring" if it moves, or a "pump" for a pair coupling with itself
    """

    name: str
    kind: str
    sides: tuple[tuple[str, ...], tuple[str, ...]]
    caption: Caption
    attachment: str | None = None

    @property
    def ends(self) -> list[PartPort]:
        return [PartPort(self.name, port) for side in self.sides for port in side]

    @property
    def is_inline(self) -> bool:
        """Whether it stands in one beam."""
        return len(self.sides[0]) == len(self.sides[1]) == 1


class Link(NamedTuple):
    """A connection, or a coupling.

    Attributes:
        mark: the kind of symbol on it, if it has a phase or a loss
        coupling: "exchange" or "pair"; None for a beam
    """

    first: PartPort
    second: PartPort
    mark: str | None
    caption: Caption
    coupling: str | None = None

    def other(self, end: PartPort) -> PartPort:
        return self.second if end == self.first else self.first


@dataclass
class FlatNetlist:
    """A flat netlist. Parts of nested setups have dotted names, and `links` is by either end."""

    parts: dict[str, Part]
    links: dict[PartPort, Link]
    inputs: dict[PartPort, str]
    outputs: dict[PartPort, str]

    def partner(self, end: PartPort) -> PartPort | None:
        """The port at the other end of a connection."""
        return self.links[end].other(end) if end in self.links else None

    def neighbours(self, name: str) -> list[str]:
        """The part at the other end of each connection."""
        return [other.part for other in map(self.partner, self.parts[name].ends) if other]

    def onward(self, end: PartPort) -> Iterator[PartPort]:
        """Each port that the light from a port enters, as far as it passes inline parts."""
        reached = self.partner(end)
        while reached:
            yield reached
            part = self.parts[reached.part]
            if not part.is_inline or reached.part == end.part:
                return
            reached = self.partner(next(other for other in part.ends if other != reached))

    def pieces(self) -> list[list[str]]:
        """The sets of connected parts, each from its first input on, and in that order."""
        found, seen = [], set()
        for start in [*(end.part for end in self.inputs), *self.parts]:
            if start in seen:
                continue
            seen.add(start)
            piece = [start]
            for name in piece:
                fresh = [
                    other for other in dict.fromkeys(self.neighbours(name)) if other not in seen
                ]
                seen.update(fresh)
                piece += fresh
            found.append(piece)
        return found

    def is_on_modes(self) -> bool:
        """Whether it is like a `Circuit`: each input starts a bare wire, and names an output."""
        starts = {self.parts[end.part].kind for end in self.inputs}
        return starts == {"wire"} and {*self.inputs.values()} == {*self.outputs.values()}

    def is_numbered(self) -> bool:
        """Whether its inputs and outputs are modes, whose order matters."""
        names = [*self.inputs.values(), *self.outputs.values()]
        return self.is_on_modes() or (bool(names) and all(map(str.isdecimal, names)))

    def terminal(self, end: PartPort) -> Caption:
        """The names of a port as an input and as an output."""
        if end in self.inputs and end in self.outputs:
            entering, leaving = named(self.inputs[end], "input"), named(self.outputs[end], "output")
            return TextLine(f"in: {entering.text}", "input"), TextLine(
                f"out: {leaving.text}", "output"
            )
        if end in self.inputs:
            return (named(self.inputs[end], "input"),)
        return (named(self.outputs[end], "output"),) if end in self.outputs else ()


def read_wiring(netlist: Netlist, *, labels: bool) -> FlatNetlist:
    """Without `labels`, only the inputs and outputs have words."""
    parts = {name: _part(name, component, labels) for name, component in netlist.all_components()}
    ends = {f"{end.part}.{end.port}": end for part in parts.values() for end in part.ends}
    links = {}
    for first, second, space in netlist.all_connections():
        link = Link(ends[first], ends[second], _mark(space), values_of(space) if labels else ())
        links[link.first] = links[link.second] = link
    for link in _add_couplings(netlist, parts, labels):
        links[link.first] = links[link.second] = link
    inputs, outputs = (
        {ends[port]: name for name, port in netlist.physical_ports(side).items()}
        for side in netlist.sides()
    )
    used = links.keys() | inputs.keys() | outputs.keys()
    for name, part in parts.items():
        if part.kind == "wire" and not used.issuperset(part.ends):  # it ends a beam, so it shows
            parts[name] = part._replace(kind="space", caption=(named(name, "name"),) * labels)
    return FlatNetlist(parts, links, inputs, outputs)


def port_name(port: str) -> str:
    """As it is shown. The ports of couplings start with a dot, which those of resonators cannot."""
    return "" if port.startswith(".") else port


def _add_couplings(netlist: Netlist, parts: dict[str, Part], labels: bool) -> list[Link]:
    """Give the parts a port for each coupling, which runs to the right from the earlier part."""
    links = []
    for n, (*names, coupling) in enumerate(netlist.all_couplings()):
        first, second = (parts[name] for name in sorted(names, key=list(parts).index))
        caption, port = values_of(coupling) if labels else (), f".{n}"
        if first is second:
            parts[first.name] = first._replace(caption=first.caption + caption, attachment="pump")
            continue
        left, right = first.sides
        parts[first.name] = first._replace(kind="resonator", sides=(left, (*right, port)))
        left, right = second.sides
        if not right:  # so that a chain of resonators is a straight line
            left, right = right, left
        parts[second.name] = second._replace(kind="resonator", sides=((*left, port), right))
        ends = PartPort(first.name, port), PartPort(second.name, port)
        links.append(Link(*ends, None, caption, coupling.kind))
    return links


def _part(name: str, component: optics.Component, labels: bool) -> Part:
    kind = _kind(component)
    sides: tuple[tuple[str, ...], tuple[str, ...]] = (("front",), ("back",))
    if kind in SPLITTERS:
        sides = (("a", "b"), ("c", "d"))
    elif kind == "circulator":
        sides = (("a",), ("b", "c"))
    elif kind == "two-mode squeezer":
        sides = (("a", "b"), ("d", "c"))
    if kind == "resonator":
        sides = _sides(component)
    elif kind == "box" or set(component.ports) != {*sides[0], *sides[1]}:
        kind, sides = "box", _sides(component)
    caption = (named(name, "name"), *_notes(component, kind)) if labels and kind != "wire" else ()
    if (motion := _motion(component)) is None:
        return Part(name, kind, sides, caption)
    return Part(name, kind, sides, caption + values_of(motion) if labels else (), "spring")


def _motion(component: optics.Component) -> optics.MechanicalMode | None:
    if isinstance(component, optics.Polarized):
        return next(filter(None, map(_motion, parts_by_axis(component).values())), None)
    return component.motion if isinstance(component, MovablePart) else None


def _kind(component: optics.Component) -> str:
    kind = next((_KINDS[base] for base in type(component).__mro__ if base in _KINDS), "box")
    if kind == "box" and isinstance(component, optics.Polarized):
        each = [_kind(part) for part in parts_by_axis(component).values()]
        solid = [x for x in each if x not in _SPACES]
        if not solid:
            return "polarizer" if any(x in _LOSSY_SPACES for x in each) else "plate"
        return "cube" if solid[0] in SPLITTERS else "mirror" if solid[0] == "opaque" else solid[0]
    if kind == "space":
        return _mark(component) or ("wire" if is_zero(component.arguments["length"]) else kind)
    if kind in ("mirror", "splitter") and _reflects(component, 1):
        return "opaque" if kind == "mirror" else "steering"
    return kind


def _reflects(component: optics.Component, fraction: float) -> bool:
    given = given_arguments(component)
    power = 1 - given["T"] - given["loss"] if "T" in given and "loss" in given else given.get("R")
    is_number = isinstance(power, float | sp.Number)
    return is_number and complex(power or 0) == fraction


def _mark(space: optics.Component) -> str | None:
    given = given_arguments(space)
    return " and ".join(x for x in ("phase", "loss") if not is_zero(given.get(x, 0))) or None


def _notes(component: optics.Component, kind: str) -> Caption:
    """What the symbol does not say."""
    if kind == "box" or type(component) is optics.Polarized:
        return (named(type(component).__name__, "value"), *values_of(component))
    is_plain = kind in ("opaque", "steering") or (kind == "splitter" and _reflects(component, 0.5))
    return values_of(component, without=("R", "T") if is_plain else ())


def _sides(component: optics.Component) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Two sets of ports such that light only passes from one to the other, or else two halves."""
    ports = tuple(component.ports)
    coupled: dict[str, set[str]] = {port: set() for port in ports}
    for source, target, amplitude in component.amplitudes():
        one, other = (x if x in coupled else x.rpartition("@")[0] for x in (source, target))
        if one != other and {one, other} <= coupled.keys() and not is_zero(amplitude):
            coupled[one].add(other)
            coupled[other].add(one)
    is_left: dict[str, bool] = {}
    for start in ports:
        reached = [] if start in is_left else [start]
        is_left.setdefault(start, True)
        for port in reached:
            fresh = coupled[port] - is_left.keys()
            is_left |= dict.fromkeys(fresh, not is_left[port])
            reached += fresh
    if all(is_left.values()) or any(is_left[x] == is_left[y] for x in ports for y in coupled[x]):
        half = (len(ports) + 1) // 2
        return ports[:half], ports[half:]
    return tuple(x for x in ports if is_left[x]), tuple(x for x in ports if not is_left[x])
