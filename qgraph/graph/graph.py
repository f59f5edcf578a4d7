"""The weighted directed graph of an interferometer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import sympy as sp

from ..algebra.scalars import as_scalar, whole_number
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.limits import afford, capped
from ..support.ports import port_names
from ..support.tables import SHOWN, Table, Tabular
from . import rules
from .network import Edge, Network, Physics
from .point import Values, named_values
from .system import System, as_point

if TYPE_CHECKING:
    from .derivation import Reduction


class Walk(NamedTuple):
    vertices: tuple[str, ...]
    weight: Scalar


class Graph(System, Tabular):
    """Vertices are states of the light, and an edge's weight is the amplitude to go from one to the next.

    >>> g = qg.Graph(inputs=["A"], outputs=["C"])
    >>> g.add_edge("A", "B", "I*t"); g.add_edge("B", "B", "r^2"); g.add_edge("B", "C", "I*t")
    >>> g.response().factor("A", "C")
    -t**2/(1 - r**2)

    The four rules return a new graph with the same response.
    """

    def __init__(
        self,
        inputs: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        edges: Iterable[Sequence[Any]] = (),
        parameters: Mapping[Any, Any] | None = None,
    ) -> None:
        self._inputs, self._outputs = (
            port_names(inputs, "The inputs"),
            port_names(outputs, "The outputs"),
        )
        self.parameters = named_values(parameters or {})
        self._graph = nx.MultiDiGraph()
        self._graph.add_nodes_from([*self._inputs, *self._outputs])
        self._physics = Physics()
        self._frozen: Network | None = None
        for edge in edges:
            if isinstance(edge, str) or not isinstance(edge, Sequence) or len(edge) != 3:
                raise QGraphError(f"An edge is (source, target, weight), received {brief(edge)}.")
            self.add_edge(*edge)

    @classmethod
    def from_networkx(
        cls, graph: Any, inputs: Sequence[Any] | None = None, outputs: Sequence[Any] | None = None
    ) -> "Graph":
        """From a directed networkx graph whose edges have a `weight`. Ports default to its graph attributes."""
        if not isinstance(graph, nx.DiGraph):
            raise QGraphError(
                f"Expected a networkx DiGraph or MultiDiGraph, received {brief(graph)}."
            )
        vertices = port_names(graph, "The nodes, as text,")
        made = cls(
            graph.graph.get("inputs", ()) if inputs is None else inputs,
            graph.graph.get("outputs", ()) if outputs is None else outputs,
            graph.edges(data="weight"),
            graph.graph.get("parameters"),
        )
        for port in {*made.inputs, *made.outputs} - {*vertices}:
            raise unknown_name("node", port, vertices)
        made._graph.add_nodes_from(vertices)
        return made

    def to_networkx(self) -> nx.MultiDiGraph:
        """A copy, with `inputs`, `outputs` and `parameters` as graph attributes."""
        graph = self._graph.copy()
        graph.graph.update(
            inputs=list(self.inputs), outputs=list(self.outputs), parameters=dict(self.parameters)
        )
        return graph

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._outputs

    @property
    def vertices(self) -> tuple[str, ...]:
        return tuple(self._graph)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """(source, target, weight) of every edge."""
        return tuple(self._graph.edges(data="weight"))

    def add_edge(self, source: Any, target: Any, weight: Any) -> None:
        """Parallel edges and loops are allowed."""
        self._graph.add_edge(
            str(source), str(target), weight=as_scalar(weight, f"The weight of {source} → {target}")
        )
        self._physics, self._frozen = replace(self._physics, passive=False, sinks=()), None

    def _network(self) -> Network:
        if self._frozen is None:
            ports = ({name: name for name in side} for side in (self.inputs, self.outputs))
            self._frozen = Network(
                self.vertices, self.edges, next(ports), next(ports), self._physics
            )
        return self._frozen

    def _vertex(self, name: Any, *, inner: bool = False) -> str:
        vertex = self._physics.aliases.get(str(name), str(name))
        if vertex not in self._graph:
            raise unknown_name("vertex", name, self._graph)
        if inner and vertex in (*self.inputs, *self.outputs):
            raise QGraphError(
                f"The vertex {vertex!r} is a port, which the rules keep. Choose an inner vertex."
            )
        return vertex

    def _after(self, rule: Any, *vertices: str) -> "Graph":
        graph = self._graph.copy()
        rule(graph, *vertices)
        physics = replace(self._physics, sinks=(), aliases={})
        # A symbol that the rule cancelled may still be given a value.
        parameters = dict.fromkeys(self._network().symbols) | self.parameters
        return graph_from(graph, self.inputs, self.outputs, parameters, physics)

    def join_consecutive(self, vertex: Any) -> "Graph":
        """Replace the one edge into a vertex and the one out of it by their product."""
        return self._after(rules.join_consecutive, self._vertex(vertex, inner=True))

    def merge_parallel(self, source: Any, target: Any) -> "Graph":
        """Replace the edges from source to target, or the loops at one vertex, by their sum."""
        return self._after(rules.merge_parallel, self._vertex(source), self._vertex(target))

    def contract_loop(self, vertex: Any) -> "Graph":
        """Replace a vertex with one edge in, one edge out and a loop Φ by an edge of weight in·out/(1 − Φ)."""
        return self._after(rules.contract_loop, self._vertex(vertex, inner=True))

    def detach(self, vertex: Any) -> "Graph":
        """Replace a vertex D by copies D_1, D_2, …, one for each pair of an edge in and an edge out."""
        return self._after(rules.detach, self._vertex(vertex, inner=True))

    def reduce(
        self, values: Mapping[Any, Any] | None = None, *, outputs: Sequence[Any] | None = None
    ) -> "Reduction":
        """Apply the rules until only inputs and outputs are left, keeping each step."""
        from .derivation import Reduction  # a derivation is made of graphs

        return Reduction(as_point(self, values, outputs=outputs))

    def walks(self, source: Any, target: Any, max_length: int) -> list[Walk]:
        """Every walk of at most `max_length` edges, shortest first, with the product of its weights."""
        source, target, max_length = (
            self._vertex(source),
            self._vertex(target),
            whole_number(max_length, "max_length"),
        )
        distance = nx.shortest_path_length(self._graph, target=target)

        def onward(vertex: str, left: int) -> Iterable[tuple[str, Scalar]]:
            edges = self._graph.out_edges(vertex, data="weight")
            return ((v, weight) for _, v, weight in edges if distance.get(v, left) < left)

        ends, total = {source: 1}, 0
        for left in range(max_length, 0, -1):  # count first, to refuse before listing
            previous, ends = ends, {}
            for vertex, number in previous.items():
                for v, _ in onward(vertex, left):
                    ends[v] = ends.get(v, 0) + number
            total += sum(ends.values()) * (max_length - left + 1)
            afford(
                f"Listing walks of up to {max_length} edges",
                "Lower max_length.",
                terms=capped(total) / 10,
            )
            if not ends:
                break
        found, front = [], [Walk((source,), sp.S.One)]
        for left in range(max_length, -1, -1):
            found += [
                Walk(w.vertices, rules.tidy_weight(w.weight))
                for w in front
                if w.vertices[-1] == target
            ]
            front = [
                Walk((*w.vertices, v), w.weight * step)
                for w in front
                for v, step in onward(w.vertices[-1], left)
            ]
            if not front:
                break
        return found

    def _table(self) -> Table:
        edges = self.edges
        title = f"Graph from {listing(self.inputs)} to {listing(self.outputs)}"
        notes = [f"… {len(edges)} edges in all"] * (len(edges) > SHOWN)
        return Table(title, ["source", "target", "weight"], edges[:SHOWN], notes)


def graph_from(
    multigraph: nx.MultiDiGraph,
    inputs: Sequence[str],
    outputs: Sequence[str],
    parameters: Values,
    physics: Physics,
) -> Graph:
    """A Graph that takes over a multigraph of checked weights, with what is known of its physics."""
    graph = Graph(inputs, outputs, parameters=parameters)
    graph._graph, graph._physics = multigraph, physics
    return graph
