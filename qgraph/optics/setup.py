"""A setup of parts joined at their ports, from which the graph is derived."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import sympy as sp

from ..algebra.scalars import symbols_in
from ..graph import rules
from ..graph.graph import Graph, graph_from
from ..graph.network import Edge, Network, Physics, Sink
from ..graph.point import named_values
from ..graph.system import System
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.tables import SHOWN, Table, Tabular
from .components import Component, K, Space

_NO_SPACE = Space()  # shared, since a mesh has thousands of plain connections


class Setup(System, Tabular):
    """Parts, connections, inputs and outputs. A port is named "part.port" and carries light both ways.

    >>> s = qg.Setup()
    >>> s.add("m1", qg.Mirror(R="R")); s.add("m2", qg.Mirror(R="R"))
    >>> s.connect("m1.back", "m2.front", phase="phi")
    >>> s.input("A", "m1.front"); s.output("D", "m2.back")
    >>> s.response({"R": "1/2", "phi": "pi/2"}).factor("A", "D")
    -I/3

    `parameters` gives symbols their default values. The light going into and coming out of each port are the
    vertices "part.port.in" and "part.port.out" of the graph.
    """

    def __init__(self, parameters: Mapping[Any, Any] | None = None) -> None:
        self.parameters = named_values(parameters or {})
        self._parts: dict[str, Component | Setup] = {}
        self._connections: list[tuple[str, str, Space]] = []
        self._exposed: dict[str, dict[str, str]] = {
            "input": {},
            "output": {},
        }  # name: port as the user wrote it
        self._ports: dict[
            str, str
        ] = {}  # every name of a port: the port of a component that it stands for
        self._wired: dict[str, str] = {}  # port of a component: the one at the other end
        self._frozen: Network | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self._exposed["input"])

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._exposed["output"])

    def add(self, name: str, part: "Component | Setup") -> None:
        """Add a component, or a copy of a setup, whose inputs and outputs become its ports."""
        name = str(name)
        if not name or "." in name or name in self._parts:
            raise QGraphError(
                f"A part needs a name of its own, without a dot, but {name!r} is taken or unfit."
            )
        if isinstance(part, Setup):
            part = part._copy()
            inner = {
                name: part._ports[port]
                for side in part._exposed.values()
                for name, port in side.items()
            }
            for port in part._exposed["input"].keys() & part._exposed["output"].keys():
                if part._ports[part._exposed["input"][port]] != inner[port]:
                    raise QGraphError(
                        f"{name}.{port} would name two ports, an input and an output. Rename one."
                    )
            self._ports |= {
                f"{name}.{alias}": f"{name}.{port}" for alias, port in (part._ports | inner).items()
            }
            self._wired |= {
                f"{name}.{one}": f"{name}.{other}" for one, other in part._wired.items()
            }
        elif isinstance(part, Component):
            self._ports |= {f"{name}.{port}": f"{name}.{port}" for port in part.ports}
        else:
            raise QGraphError(
                f"The part {name!r} must be a component such as Mirror(R=0.9), received {brief(part)}."
            )
        self._parts[name], self._frozen = part, None

    def connect(
        self,
        first: str,
        second: str,
        length: Any = 0,
        index: Any = 1,
        phase: Any = 0,
        loss: Any = 0,
    ) -> None:
        """Join two ports through a `Space` with these arguments."""
        one, other = self._free(first), self._free(second)
        if one == other:
            raise QGraphError(
                f"The port {first!r} cannot be connected to itself. End it with a Mirror(R=1)."
            )
        for side, ports in self._exposed.items():
            for name, port in ports.items():
                if self._ports[port] in (one, other):
                    raise QGraphError(
                        f"The port {port!r} is the {side} {name!r}, so it cannot be connected too."
                    )
        given = (length, index, phase, loss)
        touching = all(type(value) is int for value in given) and given == (0, 1, 0, 0)
        self._connections.append((first, second, _NO_SPACE if touching else Space(*given)))
        self._wired |= {one: other, other: one}
        self._frozen = None

    def input(self, name: Any, port: str) -> None:
        """Name the light that enters at a port."""
        self._expose("input", str(name), port)

    def output(self, name: Any, port: str) -> None:
        """Name the light that leaves at a port. The port may be an input too."""
        self._expose("output", str(name), port)

    def _expose(self, side: str, name: str, port: str) -> None:
        physical, ports = self._free(port), self._exposed[side]
        if not name or name in ports or name.endswith((".in", ".out")):
            raise QGraphError(
                f"The {side} name {name!r} is taken or unfit. Give the port {port!r} another."
            )
        for other, taken in ports.items():
            if self._ports[taken] == physical:
                raise QGraphError(
                    f"The port {port!r} is already the {side} {other!r}. Expose it once."
                )
        ports[name], self._frozen = port, None

    def _physical(self, port: Any) -> str:
        if not isinstance(port, str) or port not in self._ports:
            part = f"{str(port).partition('.')[0]}."
            raise unknown_name(
                "port", port, [name for name in self._ports if name.startswith(part)] or self._ports
            )
        return self._ports[port]

    def _free(self, port: Any) -> str:
        physical = self._physical(port)
        if physical in self._wired:
            raise QGraphError(
                f"The port {port!r} is already connected to {self._wired[physical]!r}, and a port takes one "
                f"connection or is exposed. To split the light add a BeamSplitter; to read the field there, "
                f"use response(outputs=['{physical}.out'])."
            )
        return physical

    def _copy(self) -> "Setup":
        twin = copy.copy(self)
        vars(twin).update(
            {key: copy.copy(v) for key, v in vars(self).items() if isinstance(v, dict | list)}
        )
        twin._exposed = copy.deepcopy(self._exposed)
        return twin

    def _flat(self, prefix: str = "") -> tuple[dict[str, Component], list[tuple[str, str, Space]]]:
        """Components and connections, with those of nested setups under dotted names."""
        parts: dict[str, Component] = {}
        links = [
            (prefix + self._ports[a], prefix + self._ports[b], space)
            for a, b, space in self._connections
        ]
        for name, part in self._parts.items():
            if isinstance(part, Setup):
                inner_parts, inner_links = part._flat(f"{prefix}{name}.")
                parts |= inner_parts
                links += inner_links
            else:
                parts[prefix + name] = part
        return parts, links

    def _defaults(self) -> dict[str, Any]:
        own, inherited = named_values(self.parameters), dict[str, Any]()
        for part_name, part in self._parts.items():
            for name, value in part._defaults().items() if isinstance(part, Setup) else ():
                earlier = inherited.get(name)
                if (
                    name not in own
                    and earlier is not None
                    and value is not None
                    and np.any(earlier != value)
                ):
                    raise QGraphError(
                        f"The parameter {name!r} is {brief(value)} in {part_name!r} but {brief(earlier)} in another "
                        "part. Parameters are shared: rename one, or give it a value in the outer setup."
                    )
                inherited[name] = earlier if value is None else value
        return inherited | own

    def _network(self) -> Network:
        if self._frozen is None:
            self._frozen = self._derive()
        return self._frozen

    def _derive(self) -> Network:
        parts, links = self._flat()
        inputs = {name: name for name in self.inputs}
        outputs = {
            name: f"{self._ports[p]}.out" if name in inputs else name
            for name, p in self._exposed["output"].items()
        }
        vertex = {
            f"{port}.{way}": f"{port}.{way}"
            for port in self._ports.values()
            for way in ("in", "out")
        }
        vertex |= {f"{self._ports[port]}.in": name for name, port in self._exposed["input"].items()}
        vertex |= {
            f"{self._ports[port]}.out": outputs[name]
            for name, port in self._exposed["output"].items()
        }

        edges: list[Edge] = []
        sinks = []
        for name, part in parts.items():
            edges += [
                (vertex[f"{name}.{u}.in"], vertex[f"{name}.{v}.out"], w)
                for u, v, w in part.amplitudes()
            ]
            ends = (
                tuple(vertex[f"{name}.{port}.{way}"] for port in part.ports)
                for way in ("in", "out")
            )
            sinks.append(Sink(f"in {name}", *ends))
        pieces = list(parts.items())
        for one, other, space in links:
            weight = sp.S.One if space is _NO_SPACE else next(space.amplitudes())[2]
            edges += [(f"{one}.out", f"{other}.in", weight), (f"{other}.out", f"{one}.in", weight)]
            pieces.append((f"the connection {one} – {other}", space))
            sinks.append(
                Sink(
                    f"in {pieces[-1][0]}",
                    (f"{one}.out", f"{other}.out"),
                    (f"{one}.in", f"{other}.in"),
                )
            )
        open_ports = [
            port for port in dict.fromkeys(self._ports.values()) if port not in self._wired
        ]
        sinks += [Sink(f"at the port {port}", (vertex[f"{port}.out"],)) for port in open_ports]

        varying = [(name, piece) for name, piece in pieces if piece._symbols]
        used = set().union(*(piece._symbols for _, piece in varying))
        conditions = [
            (name, c)
            for name, piece in varying
            for c in piece._conditions()
            if symbols_in([c.value])
        ]
        physics = Physics(
            passive=all(piece._passive for _, piece in pieces),
            conditions=tuple(
                {
                    c.value: c._replace(name=f"In {n}, {c.name}") for n, c in reversed(conditions)
                }.values()
            ),
            relations=tuple(
                dict.fromkeys(relation for _, piece in varying for relation in piece._relations())
            ),
            real=frozenset(map(str, used)),
            angles=frozenset().union(*(piece._angles() for _, piece in varying)),
            sinks=tuple(sinks),
            aliases={
                f"{a}.{way}": vertex[f"{p}.{way}"]
                for a, p in self._ports.items()
                for way in ("in", "out")
            },
        )
        # A user's own symbol named k is the wave number, whatever its assumptions.
        own = [symbol for symbol in used if symbol.name == "k"]
        if own:
            edges = [
                (u, v, w.xreplace({K: own[0]}) if isinstance(w, sp.Basic) else w)
                for u, v, w in edges
            ]
        return Network(tuple(vertex.values()), tuple(edges), inputs, outputs, physics)

    def graph(self, *, compact: bool = False) -> Graph:
        """The setup's graph, as a copy that can be changed.

        `compact` keeps, as the paper does, one vertex for the light leaving each port that light reaches.
        """
        network = self._network()
        graph = network.multigraph()
        inputs, outputs = list(network.inputs.values()), list(network.outputs.values())
        physics, parameters = network.physics, self._defaults()
        if compact:
            graph.remove_edges_from(
                [e[:3] for e in graph.edges(keys=True, data="weight") if e[3] in (0, 0.0)]
            )
            lit = set().union(*(nx.descendants(graph, vertex) for vertex in inputs))
            graph.remove_nodes_from(set(graph) - lit - {*inputs, *outputs})
            for vertex in [vertex for vertex in graph if vertex.endswith(".in")]:
                for copy_of_vertex in rules.detach(graph, vertex):
                    rules.join_consecutive(graph, copy_of_vertex)
            physics, parameters = (
                replace(physics, sinks=(), aliases={}),
                dict.fromkeys(network.symbols) | parameters,
            )
        return graph_from(graph, inputs, outputs, parameters, physics)

    def to_dict(self) -> dict[str, Any]:
        """The setup as plain data, with the keys of an experiment file."""
        from .netlist import to_dict  # the netlist is made of setups

        return to_dict(self)

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Setup":
        """The setup that the keys `parameters`, `components`, `connections`, `inputs` and `outputs` describe."""
        from .netlist import from_dict

        return from_dict(data)

    def _table(self) -> Table:
        rows = [
            [name, "Setup" if isinstance(part, Setup) else repr(part)]
            for name, part in self._parts.items()
        ]
        rows += [[f"{first} – {second}", repr(space)] for first, second, space in self._connections]
        notes = [f"… {len(self._parts)} parts and {len(self._connections)} connections in all"] * (
            len(rows) > SHOWN
        )
        notes += [
            f"{side}s: {listing(f'{n} at {p}' for n, p in ports.items())}"
            for side, ports in self._exposed.items()
        ]
        return Table("Setup", ["part", ""], rows[:SHOWN], notes)
