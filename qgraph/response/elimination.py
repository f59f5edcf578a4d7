"""Reduce a graph onto a tape, one vertex at a time.

Eliminating a vertex is the rules of section 3 in one: detach it, contract its loop or join its
edges, and merge the parallel edges. For every edge u → x and every edge x → v,

    Φ_uv ← Φ_uv + Φ_ux·Φ_xv / (1 − Φ_xx).

A weight here is a node of the tape, so nothing is computed yet: one record then serves floats,
closed forms and derivatives.
"""

import heapq
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..support.digraphs import strong_components
from ..support.tasks import checkpoint
from ..symbolic.tape.tape import ONE, ZERO, Tape

Ends: TypeAlias = tuple[str, str]
"""An edge without its weight: (source, target)."""

_Vertex: TypeAlias = str | int  # an integer is a terminal
_Priority: TypeAlias = tuple[int, int, int, str]  # a plain tuple, which is quickest to make


class Elimination(NamedTuple):
    """A reduction, as nodes of its tape.

    Attributes:
        entries: the response matrix, row after row
        loops: the weight Φ of each loop that was contracted, by its vertex
        order: the vertices, as they were eliminated
        edges: those on a walk from an input to an output, with parallel ones summed
    """

    entries: list[int]
    loops: dict[str, int]
    order: list[str]
    edges: dict[Ends, int]


def eliminate(
    tape: Tape,
    edges: Iterable[tuple[str, str, int]],
    sources: Sequence[str],
    targets: Sequence[str],
    last: Container[str] = (),
) -> Elimination:
    """Record on the tape the response from `sources` to `targets`. Some vertices may go `last`."""
    on_walks = edges_on_walks(tape, edges, sources, targets)
    return eliminate_edges(tape, on_walks, sources, targets, last)


def eliminate_edges(
    tape: Tape,
    on_walks: dict[Ends, int],
    sources: Sequence[str],
    targets: Sequence[str],
    last: Container[str] = (),
) -> Elimination:
    """The same, for edges that come from `edges_on_walks`."""
    # A terminal feeds each source and another reads each target. The ports can then be eliminated
    # like any vertex, and the response is the edges left between the terminals.
    feeders = range(len(sources))
    readers = range(len(sources), len(sources) + len(targets))
    graph = _ShrinkingGraph(tape, on_walks)
    for feeder, source in zip(feeders, sources):
        graph.connect(feeder, source)
    for reader, target in zip(readers, targets):
        graph.connect(target, reader)
    order = graph.eliminate_all(last)
    entries = [graph.out_of[feeder].get(reader, ZERO) for reader in readers for feeder in feeders]
    return Elimination(entries, graph.loops, order, on_walks)


class _ShrinkingGraph:
    """The edges that are left. The weight of u → v is both `out_of[u][v]` and `into[v][u]`."""

    def __init__(self, tape: Tape, edges: Mapping[Ends, int]) -> None:
        self.tape = tape
        self.loops: dict[str, int] = {}
        self.out_of: dict[_Vertex, dict[_Vertex, int]] = defaultdict(dict)
        self.into: dict[_Vertex, dict[_Vertex, int]] = defaultdict(dict)
        for (source, target), weight in edges.items():
            self.out_of[source][target] = self.into[target][source] = weight

    def connect(self, source: _Vertex, target: _Vertex) -> None:
        """Add an edge of weight 1."""
        self.out_of[source][target] = self.into[target][source] = ONE

    def eliminate_all(self, last: Container[str]) -> list[str]:
        """Leave only the terminals, and return the order in which the others went.

        Vertices that the sweep does not touch go first, so that their work is done once and not
        at every point. Then come those that add the fewest edges, and then the earliest.
        """
        vertices = dict.fromkeys([*self.out_of, *self.into])
        position = {vertex: n for n, vertex in enumerate(vertices) if isinstance(vertex, str)}
        varies = self.tape.varies.__getitem__
        is_sweep = any(self.tape.varies)

        def priority(vertex: str) -> _Priority:
            incoming = self.into[vertex]
            outgoing = self.out_of[vertex]
            swept = is_sweep and (
                any(map(varies, incoming.values())) or any(map(varies, outgoing.values()))
            )
            loops = 1 if vertex in incoming else 0
            growth = (len(incoming) - loops - 1) * (len(outgoing) - loops - 1)
            return 2 if vertex in last else swept, growth, position[vertex], vertex

        waiting = {vertex: priority(vertex) for vertex in position}
        heap = sorted(waiting.values())
        order: list[str] = []
        while heap:
            entry = heapq.heappop(heap)
            _, _, _, vertex = entry
            if waiting.get(vertex) != entry:  # its priority has changed since this was pushed
                continue
            del waiting[vertex]
            if not len(order) % 64:
                checkpoint()
            order.append(vertex)
            for neighbour in self._eliminate(vertex):
                if isinstance(neighbour, str):
                    entry = priority(neighbour)
                    if entry != waiting[neighbour]:
                        waiting[neighbour] = entry
                        heapq.heappush(heap, entry)
        return order

    def _eliminate(self, vertex: str) -> tuple[_Vertex, ...]:
        """Replace a vertex by edges that bypass it, and return its neighbours."""
        tape = self.tape
        into = self.into
        incoming = into.pop(vertex)
        outgoing = self.out_of.pop(vertex)
        if vertex in incoming:
            self.loops[vertex] = incoming.pop(vertex)
            turns = tape.loop(outgoing.pop(vertex))  # 1/(1 − Φ)
            fewer = incoming if len(incoming) <= len(outgoing) else outgoing
            for neighbour, weight in fewer.items():
                fewer[neighbour] = tape.mul(weight, turns)
        for target in outgoing:
            del into[target][vertex]
        for source, weight_in in incoming.items():
            row = self.out_of[source]
            del row[vertex]
            for target, weight_out in outgoing.items():
                bypass = tape.mul(weight_in, weight_out)
                row[target] = into[target][source] = tape.add(row.get(target, ZERO), bypass)
        return (*incoming, *outgoing)


def edges_on_walks(
    tape: Tape,
    edges: Iterable[tuple[str, str, int]],
    sources: Sequence[str],
    targets: Sequence[str],
) -> dict[Ends, int]:
    """The edges on a walk from a source to a target, with parallel ones summed."""
    merged: dict[Ends, int] = {}
    for u, v, weight in edges:
        if weight != ZERO:
            ends = u, v
            merged[ends] = tape.add(merged[ends], weight) if ends in merged else weight
    fed = reached_from(merged, sources)
    seen = reached_from(((v, u) for u, v in merged), targets)
    on_walks = fed & seen
    return {ends: weight for ends, weight in merged.items() if on_walks.issuperset(ends)}


def reached_from(edges: Iterable[Ends], starts: Sequence[str]) -> set[str]:
    """The vertices that some walk from one of `starts` visits."""
    following = defaultdict(list)
    for u, v in edges:
        following[u].append(v)
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        for vertex in following.get(waiting.pop(), ()):
            if vertex not in reached:
                reached.add(vertex)
                waiting.append(vertex)
    return reached


def cycles(edges: Iterable[Ends]) -> list[list[Ends]]:
    """The edges that light can come back to, grouped by strongly connected component."""
    following: dict[str, dict[str, None]] = {}  # ordered, and without repeats
    for u, v in edges:
        following.setdefault(u, {})[v] = None
        following.setdefault(v, {})
    components = enumerate(strong_components(following))
    component_of = {vertex: n for n, vertices in components for vertex in vertices}
    inside = defaultdict(list)
    for u, targets in following.items():
        for v in targets:
            if component_of[u] == component_of[v]:
                inside[component_of[u]].append((u, v))
    return list(inside.values())
