"""The names of the vertices in a setup's graph. No other file spells them.

A port carries light both ways, so it is two vertices: "m1.front.in" and "m1.front.out".
"""

from collections.abc import Mapping

from ..network.conjugates import DAGGER
from ..support.ports import port_of

_IN = ".in"
_OUT = ".out"


def entering(port: str) -> str:
    """The light that enters a part at this port."""
    return port + _IN


def leaving(port: str) -> str:
    """The light that leaves a part at this port."""
    return port + _OUT


def mode(part: str) -> str:
    """The mode of a resonator."""
    return f"{part}.mode"


def turned(part: str, port: str) -> str:
    """A port within a part that stands at an angle, where H and V are the part's own axes."""
    return f"{part}.turned.{port}"


def is_entering(vertex: str) -> bool:
    """Whether `entering` gave this name."""
    vertex = vertex.removesuffix(DAGGER)
    return vertex.endswith(_IN) or port_of(vertex).endswith(_IN)


def opposite(vertex: str) -> str | None:
    """The same mode going the other way at its port. None for a vertex of another name."""
    port = port_of(vertex)
    for own, other in ((_IN, _OUT), (_OUT, _IN)):
        if port.endswith(own):
            return port.removesuffix(own) + other + vertex.removeprefix(port)
    return None


def is_reserved(name: str) -> bool:
    """Whether an input or an output of this name could be mistaken for a port's own vertex."""
    return name.endswith((_IN, _OUT))


class Vertices:
    """The vertices of all the ports of a setup. Inputs and outputs lend theirs their own names.

    Each argument maps names to the ports of components: `ports` has every name of every port.

    Attributes:
        into, out_of: {port of a component: vertex}
        inputs, outputs: {name: vertex}
        aliases: {"port.in" or "port.out", by any name of the port: vertex}
    """

    def __init__(
        self, ports: Mapping[str, str], inputs: Mapping[str, str], outputs: Mapping[str, str]
    ) -> None:
        self.into = {port: entering(port) for port in ports.values()}
        self.out_of = {port: leaving(port) for port in ports.values()}
        for name, port in inputs.items():
            self.into[port] = name
        for name, port in outputs.items():
            if name not in inputs:  # or else the input's vertex has that name already
                self.out_of[port] = name
        self.inputs = {name: self.into[port] for name, port in inputs.items()}
        self.outputs = {name: self.out_of[port] for name, port in outputs.items()}
        self.aliases: dict[str, str] = {}
        for name, port in ports.items():
            self.aliases[entering(name)] = self.into[port]
            self.aliases[leaving(name)] = self.out_of[port]

    def in_order(self) -> tuple[str, ...]:
        """Every vertex, port by port."""
        names: list[str] = []
        for port in self.into:
            names += (self.into[port], self.out_of[port])
        return tuple(names)
