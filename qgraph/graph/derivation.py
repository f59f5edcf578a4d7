"""A reduction told step by step: the order that the elimination chose, replayed with the four rules."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.scalars import symbols_in
from ..algebra.types import Scalar
from ..support.errors import QGraphError, listing
from ..support.tables import SHOWN, Table, Tabular
from . import rules
from .exact import Exact, fresh_symbols
from .graph import Graph, graph_from
from .point import Point
from .response import Response
from .solution import solve


class Step:
    """One rule applied.

    Attributes:
        rule: "consecutive edges", "parallel edges", "loop contraction" or "vertex detaching"; or, for the
            preparation that some graphs need, "dark vertices" (erased) and "port" (split from an inner vertex)
        vertices: where it was applied
        definitions: the weights it named, as {symbol: expression}
        graph: the graph after it; its parameters hold the definitions so far, so its response is the original's
    """

    def __init__(
        self, reduction: "Reduction", number: int, rule: str, vertices: Any, definitions: dict
    ) -> None:
        self._reduction, self._number = reduction, number
        self.rule, self.vertices, self.definitions = rule, tuple(vertices), definitions

    @property
    def graph(self) -> Graph:
        return self._reduction._graph_after(self._number)

    def __repr__(self) -> str:
        defined = "".join(f"; {name} = {value}" for name, value in self.definitions.items())
        return f"{self.rule} at {listing(self.vertices)}{defined}"


class Reduction(Tabular):
    """The result of `Graph.reduce`: `steps`, the `original` graph, the final `graph` and its `response`."""

    def __init__(self, point: Point) -> None:
        if point.swept:
            raise QGraphError(
                f"A derivation is for one point, but {listing(point.swept)} is swept. Give one value."
            )
        self._point, self._network = point, point.for_symbols()
        self._sources, self._targets = list(point.inputs.values()), list(point.outputs.values())
        self._exact = Exact(self._network, self._sources, self._targets)

    @cached_property
    def response(self) -> Response:
        return Response(solve(self._point))

    @cached_property
    def steps(self) -> list[Step]:
        return [Step(self, n, *step) for n, step in enumerate(self._replay(self._start()), start=1)]

    @property
    def original(self) -> Graph:
        return self._graph_after(0)

    @property
    def graph(self) -> Graph:
        return self._graph_after(len(self.steps))

    def _start(self) -> nx.MultiDiGraph:
        graph = self._network.multigraph()
        graph.graph["outputs"] = list(self._targets)
        return graph

    def _graph_after(self, steps: int) -> Graph:
        # Replayed on demand: a copy at every step would take memory as the square of the graph's size.
        graph, parameters = self._start(), dict.fromkeys(self._network.symbols)
        for _, _, definitions in islice(self._replay(graph), steps):
            parameters |= definitions
        physics = replace(self._network.physics, sinks=(), aliases={})
        return graph_from(graph, self._sources, graph.graph["outputs"], parameters, physics)

    def _replay(self, graph: nx.MultiDiGraph) -> Iterator[tuple[str, Any, dict]]:
        names, defined = fresh_symbols(self._network.symbols), {}

        def name(weight: Scalar) -> Scalar:
            if not symbols_in([weight]):
                weight = simplified(rules.tidy_weight(weight))
            if not symbols_in([weight]) or weight.is_Symbol:
                return weight
            defined[symbol := next(names)] = weight
            return symbol

        def step(rule: str, *vertices: str) -> tuple[str, Any, dict]:
            definitions = dict(defined)
            defined.clear()
            return rule, vertices, definitions

        def merges(pairs: Any) -> Iterator[tuple[str, Any, dict]]:
            for source, target in pairs:
                if graph.number_of_edges(source, target) > 1:
                    rules.merge_parallel(graph, source, target, name)
                    yield step("parallel edges", source, target)

        if dark := self._erase_dark(graph):
            yield step("dark vertices", *dark)
        inner = {}
        for port in dict.fromkeys([*self._sources, *self._targets]):
            if copy := self._split_port(graph, port):
                inner[port] = copy
                yield step("port", port)
        yield from merges(list(dict.fromkeys(graph.edges())))
        for vertex in (inner.get(vertex, vertex) for vertex in self._exact.found.order):
            if vertex in (*self._sources, *self._targets) or vertex not in graph:
                continue
            looped = graph.has_edge(vertex, vertex)
            if vertex in (inner.get(resonant, resonant) for resonant in self._exact.resonant):
                self._erase_trapped(graph, vertex)
                yield step("dark vertices", vertex)
                continue
            pairs = [
                (u, v)
                for u in graph.pred[vertex]
                for v in graph.succ[vertex]
                if vertex not in (u, v)
            ]
            copies = [vertex]
            if len(pairs) != 1:
                copies = rules.detach(graph, vertex)
                yield step("vertex detaching", vertex)
            for copy in copies:
                if looped:  # the graph as a whole has been checked to converge
                    rules.contract_loop(graph, copy, name, check=False)
                else:
                    rules.join_consecutive(graph, copy, name)
                yield step("loop contraction" if looped else "consecutive edges", copy)
            yield from merges(pairs)

    def _erase_dark(self, graph: nx.MultiDiGraph) -> list[str]:
        """Remove what lies on no walk from an input to an output, and return the vertices that it touched."""
        kept = self._exact.found.edges
        edges = [edge for edge in graph.edges(keys=True) if edge[:2] not in kept]
        graph.remove_edges_from(edges)
        vertices = [
            vertex
            for vertex in nx.isolates(graph)
            if vertex not in (*self._sources, *self._targets)
        ]
        graph.remove_nodes_from(vertices)
        return vertices or list(dict.fromkeys(vertex for edge in edges for vertex in edge[:2]))

    def _split_port(self, graph: nx.MultiDiGraph, port: str) -> str | None:
        """The rules remove inner vertices only, so a port that light passes through gets an inner copy."""
        source, target = port in self._sources, port in self._targets
        if not (
            (source and (target or graph.in_degree(port))) or (target and graph.out_degree(port))
        ):
            return None

        def primed(name: str) -> str:
            return primed(name + "'") if name in graph else name

        copy = primed(port)
        nx.relabel_nodes(graph, {port: copy}, copy=False)
        if source:
            graph.add_edge(port, copy, weight=sp.S.One)
        if target:
            outputs = graph.graph["outputs"]
            outputs[outputs.index(port)] = end = primed(port)
            graph.add_edge(copy, end, weight=sp.S.One)
        return copy

    def _erase_trapped(self, graph: nx.MultiDiGraph, vertex: str) -> None:
        """A loop of weight 1 cannot be contracted, but it can be erased if its edges in and out all cancel."""
        if not self._erasable:
            raise QGraphError(
                f"The loop at {vertex!r} has weight exactly 1, so the rules cannot contract it. "
                "response() handles it; for a derivation, keep a phase in the loop as a symbol."
            )
        graph.remove_node(vertex)

    @cached_property
    def _erasable(self) -> bool:
        resonant = self._exact.resonant
        edges = tuple(edge for edge in self._network.edges if not {*edge[:2]} & {*resonant})
        without = Exact(replace(self._network, edges=edges), self._sources, self._targets)
        return not without.resonant and not np.any(
            simplified(without.nested - self._exact.nested) != 0
        )

    def _table(self) -> Table:
        rows = [
            [
                n,
                step.rule,
                listing(step.vertices),
                *(sp.Eq(*pair, evaluate=False) for pair in step.definitions.items()),
            ]
            for n, step in enumerate(self.steps[: 2 * SHOWN], start=1)
        ]
        notes = [f"… {len(self.steps)} steps in all: see .steps"] * (len(self.steps) > len(rows))
        return Table(
            "Reduction", ["step", "rule", "at", "defines"], [[*row, ""][:4] for row in rows], notes
        )
