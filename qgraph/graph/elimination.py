"""Reduce a graph onto a tape.

Eliminating a vertex is three of the four rules in one: detach it, contract its loop, merge the parallel edges.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import networkx as nx

from ..algebra.tape import ONE, ZERO, Tape


class Elimination(NamedTuple):
    entries: list[int]  # the response matrix, row after row
    loops: list[
        tuple[str, int]
    ]  # each vertex that had a loop when its turn came, and that loop's weight
    order: list[str]
    edges: dict[
        tuple[str, str], int
    ]  # those on a walk from an input to an output, parallel ones summed


def eliminate(
    tape: Tape,
    edges: Iterable[tuple[str, str, int]],
    sources: Sequence[str],
    targets: Sequence[str],
) -> Elimination:
    """Vertices that the sweep does not touch go first, so their work is done once; then those that add fewest edges."""
    relevant = _relevant(tape, edges, sources, targets)
    # Terminals, named by integers, feed the sources and read the targets, which can then be eliminated like any.
    terminals: list[tuple[Any, Any]] = [
        *enumerate(sources),
        *((vertex, ~n) for n, vertex in enumerate(targets)),
    ]
    after: dict[Any, dict[Any, int]] = defaultdict(dict)
    before: dict[Any, dict[Any, int]] = defaultdict(dict)
    for (u, v), weight in (relevant | dict.fromkeys(terminals, ONE)).items():
        after[u][v] = before[v][u] = weight
    position = {
        vertex: n
        for n, vertex in enumerate(dict.fromkeys([*after, *before]))
        if isinstance(vertex, str)
    }
    varies, sweeping = tape.varies.__getitem__, any(tape.varies)

    def priority(vertex: str) -> tuple[bool, int, int, str]:
        into, out_of = before[vertex], after[vertex]
        looped = vertex in into
        swept = sweeping and (any(map(varies, into.values())) or any(map(varies, out_of.values())))
        return (
            swept,
            (len(into) - looped - 1) * (len(out_of) - looped - 1),
            position[vertex],
            vertex,
        )

    current = {vertex: priority(vertex) for vertex in position}
    heap = sorted(current.values())
    loops, order = [], []
    while heap:
        entry = heapq.heappop(heap)
        vertex = entry[-1]
        if current.get(vertex) != entry:
            continue
        del current[vertex]
        order.append(vertex)
        into, out_of = before.pop(vertex), after.pop(vertex)
        for u in into.keys() - {vertex}:
            del after[u][vertex]
        for v in out_of.keys() - {vertex}:
            del before[v][vertex]
        if vertex in into:
            loops.append((vertex, into.pop(vertex)))
            turns = tape.loop(out_of.pop(vertex))
            shorter = into if len(into) <= len(out_of) else out_of
            shorter.update({other: tape.mul(weight, turns) for other, weight in shorter.items()})
        for u, first in into.items():
            row = after[u]
            for v, second in out_of.items():
                row[v] = before[v][u] = tape.add(row.get(v, ZERO), tape.mul(first, second))
        for neighbour in (*into, *out_of):
            if neighbour in current and (entry := priority(neighbour)) != current[neighbour]:
                current[neighbour] = entry
                heapq.heappush(heap, entry)
    entries = [
        after[column].get(~row, ZERO)
        for row in range(len(targets))
        for column in range(len(sources))
    ]
    return Elimination(entries, loops, order, relevant)


def _relevant(
    tape: Tape,
    edges: Iterable[tuple[str, str, int]],
    sources: Sequence[str],
    targets: Sequence[str],
) -> dict[tuple[str, str], int]:
    merged: dict[tuple[str, str], int] = {}
    for u, v, weight in edges:
        if weight != ZERO:
            merged[u, v] = tape.add(merged.get((u, v), ZERO), weight)
    lit = _reached(merged, sources) & _reached(((v, u) for u, v in merged), targets)
    return {(u, v): weight for (u, v), weight in merged.items() if u in lit and v in lit}


def _reached(pairs: Iterable[tuple[str, str]], starts: Sequence[str]) -> set[str]:
    after = defaultdict(list)
    for u, v in pairs:
        after[u].append(v)
    reached, front = set(starts), set(starts)
    while front:
        front = {v for u in front for v in after[u]} - reached
        reached |= front
    return reached


def cycles(pairs: Iterable[tuple[str, str]]) -> list[list[tuple[str, str]]]:
    """The edges inside each strongly connected component that has any."""
    graph = nx.DiGraph(list(pairs))
    component = {
        v: n for n, vertices in enumerate(nx.strongly_connected_components(graph)) for v in vertices
    }
    inside = defaultdict(list)
    for u, v in graph.edges:
        if component[u] == component[v]:
            inside[component[u]].append((u, v))
    return list(inside.values())
