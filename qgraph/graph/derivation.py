"""A reduction told step by step: the elimination's order, replayed with the four rules.

All of this works on networkx multigraphs. Users see it through `Reduction` and `Step`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.dispersion import with_needed_marks
from ..network.network import Network
from ..network.parameters import written_out
from ..network.sidebands import shift_sidebands
from ..network.transforms import numbers_for_closed_form
from ..response.elimination import Ends
from ..response.exact.reduction import ExactReduction, fresh_symbols
from ..support.digraphs import nx
from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from . import rules


class RuleApplication(NamedTuple):
    """One rule applied at some vertices, and the new weights that it named."""

    rule: str
    vertices: tuple[str, ...]
    definitions: dict[sp.Symbol, sp.Expr]


class PartlyReduced(NamedTuple):
    """The graph after some moves, with all the weights that they named."""

    multigraph: nx.MultiDiGraph
    outputs: list[str]  # an output is renamed if it was split from an input
    definitions: dict[sp.Symbol, sp.Expr]


class Derivation:
    """The moves that reduce a network to edges from its sources to its targets."""

    def __init__(self, point: BoundSystem) -> None:
        self.network = _network_to_show(point)
        self.sources = point.sources
        self.targets = point.targets
        self.exact = ExactReduction(self.network, self.sources, self.targets)

    def moves(self) -> Iterator[RuleApplication]:
        return _Replay(self).moves()

    def after(self, count: int) -> PartlyReduced:
        """The stage after the first `count` moves.

        It is replayed on demand: a copy at every move would take memory as the square of the
        graph's size.
        """
        replay = _Replay(self)
        definitions: dict[sp.Symbol, sp.Expr] = {}
        for move in islice(replay.moves(), count):
            definitions |= move.definitions
        return PartlyReduced(replay.graph, replay.outputs, definitions)

    @cached_property
    def trapped_modes_cancel(self) -> bool:
        """Whether the response is the same without the vertices whose loops have weight 1."""
        trapped = set(self.exact.resonant)
        edges = tuple(
            (source, target, weight)
            for source, target, weight in self.network.edges
            if source not in trapped and target not in trapped
        )
        without = ExactReduction(replace(self.network, edges=edges), self.sources, self.targets)
        if without.resonant:
            return False
        return not np.any(simplified(without.nested - self.exact.nested) != 0)


def _network_to_show(point: BoundSystem) -> Network:
    """With the values written in, and the marks that a later wavelength and detuning need."""
    source, parameters = point.source, point.parameters
    fixing = ("k", "wavelength", "detuning") if source.squeezes else ("k", "wavelength")
    if any(map(parameters.has, fixing)):
        return point.for_symbols()
    network = shift_sidebands(source, parameters).substituted(written_out(parameters.formulas))
    return with_needed_marks(network.substituted(numbers_for_closed_form(source, parameters)), {})


class _Replay:
    """One run through a derivation. Each move is made on `graph` just before it is yielded."""

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self.graph = derivation.network.multigraph()
        self.outputs = list(derivation.targets)
        self._ports = dict.fromkeys([*derivation.sources, *derivation.targets])
        self._symbols = fresh_symbols(derivation.network.symbols)
        self._newly_named: dict[sp.Symbol, sp.Expr] = {}

    def moves(self) -> Iterator[RuleApplication]:
        exact = self.derivation.exact
        dark = self._erase_dark()
        if dark:
            yield self._move("dark vertices", *dark)
        inner_copy = {}
        for port in self._ports:
            if self._is_passed_through(port):
                inner_copy[port] = self._split_port(port)
                yield self._move("port", port)
        yield from self._merge_parallel(dict.fromkeys(self.graph.edges()))
        for eliminated in exact.elimination.order:
            vertex = inner_copy.get(eliminated, eliminated)
            if vertex in self._ports or vertex not in self.graph:
                continue
            if eliminated in exact.resonant:
                self._erase_trapped(vertex)
                yield self._move("dark vertices", vertex)
            else:
                yield from self._eliminate(vertex)

    def _move(self, rule: str, *vertices: str) -> RuleApplication:
        checkpoint()
        move = RuleApplication(rule, vertices, self._newly_named)
        self._newly_named = {}
        return move

    def _name(self, weight: Scalar) -> Scalar:
        """A new symbol for a weight that is a formula. A number or a lone symbol stays."""
        if not symbols_in([weight]):
            return simplified(rules.tidy_weight(weight))
        if isinstance(weight, sp.Symbol):
            return weight
        symbol = next(self._symbols)
        self._newly_named[symbol] = weight
        return symbol

    def _eliminate(self, vertex: str) -> Iterator[RuleApplication]:
        """Detach the vertex, remove each copy, and merge the parallel edges that this leaves."""
        graph = self.graph
        has_loop = graph.has_edge(vertex, vertex)
        bypasses = [
            (source, target)
            for source in graph.pred[vertex]
            for target in graph.succ[vertex]
            if vertex not in (source, target)
        ]
        copies = [vertex]
        if len(bypasses) != 1:
            copies = rules.detach(graph, vertex)
            yield self._move("vertex detaching", vertex)
        for copy in copies:
            if has_loop:
                # The graph as a whole has been checked to converge.
                rules.contract_loop(graph, copy, self._name, check=False)
                yield self._move("loop contraction", copy)
            else:
                rules.join_consecutive(graph, copy, self._name)
                yield self._move("consecutive edges", copy)
        yield from self._merge_parallel(bypasses)

    def _merge_parallel(self, pairs: Iterable[Ends]) -> Iterator[RuleApplication]:
        for source, target in pairs:
            if self.graph.number_of_edges(source, target) > 1:
                rules.merge_parallel(self.graph, source, target, self._name)
                yield self._move("parallel edges", source, target)

    def _erase_dark(self) -> list[str]:
        """Remove what lies on no walk from an input to an output.

        Returns the vertices removed or, if only edges were, the ends of those edges.
        """
        on_walks = self.derivation.exact.elimination.edges
        edges = [ends for ends in self.graph.edges() if ends not in on_walks]
        self.graph.remove_edges_from(edges)
        vertices = [vertex for vertex in nx.isolates(self.graph) if vertex not in self._ports]
        self.graph.remove_nodes_from(vertices)
        if vertices:
            return vertices
        return list(dict.fromkeys(vertex for ends in edges for vertex in ends))

    def _is_passed_through(self, port: str) -> bool:
        """Whether light arrives at this input, or goes on from this output."""
        is_input = port in self.derivation.sources
        is_output = port in self.derivation.targets
        if is_input and (is_output or self.graph.in_degree(port) > 0):
            return True
        return is_output and self.graph.out_degree(port) > 0

    def _split_port(self, port: str) -> str:
        """Hand a port's edges to an inner copy, since the rules remove inner vertices only."""
        copy = self._unused(port)
        nx.relabel_nodes(self.graph, {port: copy}, copy=False)
        if port in self.derivation.sources:
            self.graph.add_edge(port, copy, weight=sp.S.One)
        if port in self.derivation.targets:
            output = self._unused(port)
            self.outputs[self.outputs.index(port)] = output
            self.graph.add_edge(copy, output, weight=sp.S.One)
        return copy

    def _unused(self, name: str) -> str:
        """The name, primed until no vertex has it."""
        while name in self.graph:
            name += "'"
        return name

    def _erase_trapped(self, vertex: str) -> None:
        """A loop of weight 1 cannot be contracted, but can be erased if its walks all cancel."""
        if not self.derivation.trapped_modes_cancel:
            raise QGraphError(
                f"The loop at {vertex!r} has weight exactly 1, so the rules cannot contract it. "
                "response() handles it; for a derivation, keep a phase in the loop as a symbol."
            )
        self.graph.remove_node(vertex)
