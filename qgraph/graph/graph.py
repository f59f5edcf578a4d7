"""The weighted directed graph of an interferometer, and the steps of its reduction.

These classes share a file because each returns the others. The work is in `rules`, `derivation`
and `walks`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.metadata import GraphMetadata
from ..network.network import Edge, Network
from ..network.parameters import Value, Values, default_values, formulas_among, names_reached
from ..network.propagation import SPECTRAL_NAMES
from ..network.sidebands import Sidebands
from ..response.exact.closed_form import closed_form_from
from ..response.response import Response
from ..response.scattering_matrix import solve
from ..response.system import System, bind_system
from ..support.deadline import timed
from ..support.digraphs import nx
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ownership import copied, protects
from ..support.ports import Port, Ports, port_names
from ..support.typesetting.tables import SHOWN, Table, Tabular, plain_text
from ..symbolic.scalars import as_scalar, whole_number
from ..symbolic.types import Scalar, ScalarLike
from . import rules
from .derivation import Derivation, RuleApplication
from .walks import Walk, walks_between

_SHOWN_STEPS = 2 * SHOWN


@dataclass(frozen=True)
class _CheckedEdges:
    """Edges that qgraph made itself, which a Graph takes over as they are."""

    multigraph: nx.MultiDiGraph
    metadata: GraphMetadata


class Graph(System, Tabular):
    """A directed graph whose vertices are states of the light and whose weights are amplitudes.

    The response Γ from an input to an output is the sum, over all walks between them, of the
    product of the weights. The four rules each return a new graph with the same response.

    Args:
        inputs: the vertices where light enters
        outputs: the vertices where it is read
        edges: (source, target, weight) for each edge, as in `add_edge`
        parameters: default values of the symbols, kept in the dict `parameters`

    >>> g = qg.Graph(inputs=["A"], outputs=["C"])
    >>> g.add_edge("A", "B", "I*t"); g.add_edge("B", "B", "r^2"); g.add_edge("B", "C", "I*t")
    >>> g.response().factor("A", "C")
    -t**2/(1 - r**2)
    """

    def __init__(
        self,
        inputs: Ports = (),
        outputs: Ports = (),
        edges: Iterable[Sequence[Port | ScalarLike]] | _CheckedEdges = (),
        parameters: Values | None = None,
    ) -> None:
        self._inputs = port_names(inputs, "The inputs")
        self._outputs = port_names(outputs, "The outputs")
        self.parameters = default_values({} if parameters is None else parameters)
        if not isinstance(edges, _CheckedEdges):
            edges = _checked([*self._inputs, *self._outputs], edges)
        self._graph = edges.multigraph
        self._metadata = edges.metadata
        self._frozen: Network | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self._graph = self._graph.copy()

    @classmethod
    def from_networkx(
        cls, graph: nx.DiGraph, inputs: Ports | None = None, outputs: Ports | None = None
    ) -> Graph:
        """From a directed networkx `graph` whose edges have a `weight`.

        `inputs` and `outputs` default to its graph attributes of those names.
        """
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
        missing = {*made.inputs, *made.outputs}.difference(vertices)
        if missing:
            raise unknown_name("node", min(missing), vertices)
        made._graph.add_nodes_from(vertices)
        return made

    def to_networkx(self) -> nx.MultiDiGraph:
        """A copy, with `inputs`, `outputs` and `parameters` as graph attributes."""
        graph = self._graph.copy()
        graph.graph.update(
            inputs=list(self.inputs), outputs=list(self.outputs), parameters=copied(self.parameters)
        )
        return graph

    @property
    def inputs(self) -> tuple[str, ...]:
        """The vertices where light enters, in the order of the response's columns."""
        return self._inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """The vertices where light is read, in the order of the response's rows."""
        return self._outputs

    @property
    def vertices(self) -> tuple[str, ...]:
        """The names of all vertices, the ports included."""
        return tuple(self._graph)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """(source, target, weight) of every edge."""
        return tuple(self._graph.edges(data="weight"))

    def add_edge(self, source: Port, target: Port, weight: ScalarLike) -> None:
        """Add an edge from `source` to `target`, whose `weight` is a number or an expression.

        New names become vertices. Parallel edges and loops are allowed.
        """
        _add_edge(self._graph, source, target, weight)
        # The new edge may amplify, and it spoils the account of where light is lost.
        self._metadata = replace(self._metadata, passive=False, loss_channels=())
        self._frozen = None

    def join_consecutive(self, vertex: Port) -> Graph:
        """Replace the one edge into a `vertex` and the one out of it by their product."""
        return self._after(rules.join_consecutive, self._inner_vertex(vertex))

    def merge_parallel(self, source: Port, target: Port) -> Graph:
        """Replace the edges from `source` to `target`, or the loops at one vertex, by their sum."""
        return self._after(rules.merge_parallel, self._vertex(source), self._vertex(target))

    def contract_loop(self, vertex: Port) -> Graph:
        """Replace a `vertex` with one edge in, one out and a loop Φ by an edge in·out/(1 − Φ)."""
        return self._after(rules.contract_loop, self._inner_vertex(vertex))

    def detach(self, vertex: Port) -> Graph:
        """Replace a `vertex` D by copies D_1, D_2, …, one for each pair of edges in and out."""
        return self._after(rules.detach, self._inner_vertex(vertex))

    @timed
    def reduce(self, values: Values | None = None, *, outputs: Ports | None = None) -> Reduction:
        """Apply the rules until only inputs and outputs are left, keeping each step.

        Args:
            values: single values for some parameters; the others stay symbols
            outputs: other outputs than the declared ones; any vertex is allowed
        """
        return Reduction(bind_system(self, values, outputs=outputs))

    @timed
    def walks(self, source: Port, target: Port, max_length: int) -> list[Walk]:
        """Every walk from `source` to `target` of at most `max_length` edges, shortest first."""
        ends = self._vertex(source), self._vertex(target)
        return walks_between(self._graph, *ends, whole_number(max_length, "max_length"))

    def _network(self, values: Mapping[str, Value]) -> Network:
        if self._metadata.get(Sidebands).offsets:
            _refuse_new_dispersion(self._defaults(), values)
        if self._frozen is None:
            inputs = {name: name for name in self.inputs}
            outputs = {name: name for name in self.outputs}
            self._frozen = Network(self.vertices, self.edges, inputs, outputs, self._metadata)
        return self._frozen

    def _vertex(self, name: Port) -> str:
        vertex = self._metadata.aliases.get(str(name), str(name))
        if vertex not in self._graph:
            raise unknown_name("vertex", name, self._graph)
        return vertex

    def _inner_vertex(self, name: Port) -> str:
        vertex = self._vertex(name)
        if vertex in self.inputs or vertex in self.outputs:
            raise QGraphError(
                f"The vertex {vertex!r} is a port, which the rules keep. Choose an inner vertex."
            )
        return vertex

    def _after(self, rule: Callable[..., object], *vertices: str) -> Graph:
        multigraph = self._graph.copy()
        rule(multigraph, *vertices)
        # A symbol that the rule cancelled may still be given a value.
        parameters = dict.fromkeys(self._network({}).symbols) | self.parameters
        metadata = self._metadata.after_rules()
        return graph_from(multigraph, self.inputs, self.outputs, parameters, metadata)

    def _table(self) -> Table:
        edges = self.edges
        title = f"Graph from {listing(self.inputs)} to {listing(self.outputs)}"
        notes = []
        if len(edges) > SHOWN:
            notes.append(f"… {len(edges)} edges in all")
        return Table(title, ["source", "target", "weight"], edges[:SHOWN], notes)


class Step:
    """One rule applied, in the `steps` of a `Reduction`.

    Attributes:
        rule: "consecutive edges", "parallel edges", "loop contraction" or "vertex detaching"; or,
            for the preparation that some graphs need, "dark vertices" (erased) and "port" (split
            from an inner vertex)
        vertices: where it was applied
        definitions: the weights it named, as {symbol: expression}
    """

    def __init__(self, derivation: Derivation, number: int, move: RuleApplication) -> None:
        self._derivation = derivation
        self._number = number
        self.rule = move.rule
        self.vertices = move.vertices
        self.definitions = dict(move.definitions)

    @property
    @timed
    def graph(self) -> Graph:
        """The graph after this step. Its parameters hold the definitions so far."""
        return _graph_after(self._derivation, self._number)

    def __repr__(self) -> str:
        defined = "".join(f"; {name} = {plain_text(x)}" for name, x in self.definitions.items())
        return f"{self.rule} at {listing(self.vertices)}{defined}"


@protects("steps")
class Reduction(Tabular):
    """The result of `Graph.reduce`: a derivation of the response with the paper's four rules.

    A new weight that is a formula gets a name Phi_1, Phi_2, …, which its step defines. The graph
    after every step has the response of the original. A small reduction prints its result last,
    with the denominator Δ.

    >>> cavity = qg.Graph("A", "C", [("A", "B", "I*t"), ("B", "B", "r^2"), ("B", "C", "I*t")])
    >>> cavity.reduce().steps
    [loop contraction at B; Phi_1 = -t**2/(1 - r**2)]
    """

    def __init__(self, point: BoundSystem) -> None:
        if point.swept:
            raise QGraphError(
                f"A derivation is for one point, but {listing(point.swept)} is swept. "
                "Give one value."
            )
        self._point = point
        self._derivation = Derivation(point)

    @cached_property
    def response(self) -> Response:
        """The response Γ[out, in], in the parameters and not in the named weights."""
        return Response(solve(self._point))

    @cached_property
    @timed
    def steps(self) -> list[Step]:
        """The rules applied, in order."""
        moves = enumerate(self._derivation.moves(), start=1)
        return [Step(self._derivation, number, move) for number, move in moves]

    @property
    def original(self) -> Graph:
        """The graph before the first step, with the values written in."""
        return _graph_after(self._derivation, 0)

    @property
    def graph(self) -> Graph:
        """The graph after the last step: each edge is the Γ from an input to an output."""
        return _graph_after(self._derivation, len(self.steps))

    def _table(self) -> Table:
        rows = []
        for number, step in enumerate(self.steps[:_SHOWN_STEPS], start=1):
            defined = [sp.Eq(*pair, evaluate=False) for pair in step.definitions.items()]
            rows.append([number, step.rule, listing(step.vertices), defined[0] if defined else ""])
        notes = []
        if len(self.steps) > _SHOWN_STEPS:
            notes.append(f"… {len(self.steps)} steps in all: see .steps")
        short = self._derivation.exact.over_delta()
        if short is not None:
            form = closed_form_from(short, list(self._point.inputs), list(self._point.outputs))
            notes += repr(form).splitlines()
        return Table("Reduction", ["step", "rule", "at", "defines"], rows, notes)


def graph_from(
    multigraph: nx.MultiDiGraph,
    inputs: Sequence[str],
    outputs: Sequence[str],
    parameters: Values,
    metadata: GraphMetadata,
) -> Graph:
    """A Graph that takes over a multigraph of checked weights, and its metadata."""
    return Graph(inputs, outputs, _CheckedEdges(multigraph, metadata), parameters)


def offsets_of(graph: Graph) -> Mapping[str, Scalar] | None:
    """The frequency of each sideband, by its label; None if no setup gave the graph labels."""
    return graph._metadata.get(Sidebands).offsets if graph._metadata.labelled else None


def with_offsets(graph: Graph, offsets: Mapping[str, Scalar]) -> Graph:
    """A copy that has labelled modes, and sidebands at these frequencies."""
    metadata = replace(graph._metadata.with_data(Sidebands(offsets)), labelled=True)
    return graph_from(graph._graph.copy(), graph.inputs, graph.outputs, graph.parameters, metadata)


def is_at_one_frequency(graph: Graph) -> bool:
    """Whether some weights have lost their dependence on frequency."""
    return graph._metadata.at_one_frequency


def at_one_frequency(graph: Graph) -> Graph:
    """A copy for which `is_at_one_frequency` holds."""
    metadata = replace(graph._metadata, at_one_frequency=True)
    return graph_from(graph._graph.copy(), graph.inputs, graph.outputs, graph.parameters, metadata)


def _graph_after(derivation: Derivation, steps: int) -> Graph:
    network = derivation.network
    stage = derivation.after(steps)
    parameters = dict.fromkeys(network.symbols) | stage.definitions
    metadata = network.metadata.after_rules()
    return graph_from(stage.multigraph, derivation.sources, stage.outputs, parameters, metadata)


def _refuse_new_dispersion(defaults: Mapping[str, Value], given: Mapping[str, Value]) -> None:
    """Each sideband's frequency was written into the formulas when the graph was made."""
    spectral = SPECTRAL_NAMES
    before, after = formulas_among(defaults), formulas_among({**defaults, **given})
    for name in sorted(given.keys() - spectral):
        reached = names_reached({name}, before) | names_reached({name}, after)
        if reached & spectral and before.get(name) != after.get(name):
            raise QGraphError(
                f"The parameter {name!r} depends on frequency, and this graph's sidebands cannot "
                "be updated for a new value. Pass the value to the setup."
            )


def _checked(ports: Sequence[str], edges: Iterable[object]) -> _CheckedEdges:
    multigraph = nx.MultiDiGraph()
    multigraph.add_nodes_from(ports)
    for edge in edges:
        if isinstance(edge, str) or not isinstance(edge, Sequence) or len(edge) != 3:
            raise QGraphError(f"An edge is (source, target, weight), received {brief(edge)}.")
        _add_edge(multigraph, *edge)
    return _CheckedEdges(multigraph, GraphMetadata())


def _add_edge(multigraph: nx.MultiDiGraph, source: Port, target: Port, weight: ScalarLike) -> None:
    checked = as_scalar(weight, f"The weight of {source} → {target}")
    multigraph.add_edge(str(source), str(target), weight=checked)
