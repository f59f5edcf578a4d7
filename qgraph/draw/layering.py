"""A layered layout: the column (layer) and the row of each vertex.

Columns follow the light from left to right. Rows start from the barycentre order and then minimise
a cost of crossings and slanted edges, by local search: one vertex at a time moves to its best row
until no move helps. Mirrors in a line are a special case, drawn as a ladder.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from ..graph.graph import Graph
from ..symbolic.types import FloatArray, IntArray

_SOURCE = 0  # feeds every input; no vertex has this name, since theirs are text
ROWS_APART = 2  # within a column, so that a vertex can stand midway between two of the next

# The terms of the cost:
_CROSSING = 1.0  # of two edges that cross
_BLOCKED = 1.2  # of a vertex in the way of an edge, which then has to be an arc
_GRAZED = 0.4  # of a vertex less than a row from an edge, which leaves little room for labels
_SLOPED = 0.08  # of an edge that is not horizontal
_STEEP = 0.1  # times its rise squared, over its run
_SWAPPED = 0.03  # of two vertices of a column that are not in the graph's own order
_OFF_CENTRE = 0.8  # of a picture whose columns are not all centred on one line
_CLEARANCE = 0.6  # in rows, between a vertex and an edge that passes it
_MOST_STARTS = 6
_EFFORT = 150  # starts times edges
_MOST_SWEEPS = 8


Flow: TypeAlias = "nx.DiGraph[str]"
"""Which vertex feeds which, without loops, weights or parallel edges."""


class GridCell(NamedTuple):
    column: int
    row: int


def cells_of(graph: Graph) -> dict[str, GridCell]:
    """Two rows for mirrors in a line. In any other graph, light runs from left to right."""
    flow: Flow = nx.DiGraph()
    flow.add_nodes_from(graph.vertices)
    flow.add_edges_from((source, target) for source, target, _ in graph.edges if source != target)
    if ladder := _ladder(graph, flow):
        return ladder
    columns = _layers(graph, flow)
    rows = choose_rows(columns, list(flow.edges), [graph.inputs, graph.outputs])
    return {vertex: GridCell(columns[vertex], rows[vertex]) for vertex in graph.vertices}


def _ladder(graph: Graph, flow: Flow) -> dict[str, GridCell] | None:
    """The forward beam above the backward one, if the graph is that of mirrors in a line.

    The two beams between neighbouring mirrors feed each other: they are a rung, and share a column.
    """
    if not graph.inputs:
        return None
    distance = nx.single_source_shortest_path_length(flow, graph.inputs[0])
    rungs = [
        (near, far)
        for near in distance
        for far in flow[near]
        if flow.has_edge(far, near) and distance[near] < distance[far]
    ]
    if not rungs:
        return None
    forward, backward = ([rung[n] for rung in rungs] for n in (0, 1))
    cells = {vertex: GridCell(n, 0) for n, vertex in enumerate(forward)}
    cells |= {vertex: GridCell(n, ROWS_APART) for n, vertex in enumerate(backward)}
    if len(cells) < 2 * len(rungs):
        return None

    # Beyond the end mirrors, each beam goes on along its row.
    for vertex, beyond, step in (
        (forward[0], flow.predecessors, -1),
        (forward[-1], flow.successors, 1),
        (backward[0], flow.successors, -1),
        (backward[-1], flow.predecessors, 1),
    ):
        while following := [other for other in beyond(vertex) if other not in cells]:
            column, row = cells[vertex]
            cells[following[0]] = GridCell(column + step, row)
            vertex = following[0]
            if vertex in graph.inputs or vertex in graph.outputs or flow.degree(vertex) > 2:
                break

    if len(cells) < len(flow) or not all(flow.has_edge(*rail) for rail in pairwise(forward)):
        return None
    steps = {tuple(np.abs(np.subtract(cells[one], cells[other]))) for one, other in flow.edges}
    if not steps <= {(1, 0), (0, ROWS_APART)}:  # along a row, or across a column
        return None
    first = min(cell.column for cell in cells.values())
    return {vertex: GridCell(cells[vertex].column - first, cells[vertex].row) for vertex in flow}


def _layers(graph: Graph, flow: Flow) -> dict[str, int]:
    """Each vertex's place from the left: after all its neighbours that light reaches sooner."""
    rank: dict[str, int] = {}
    for vertex in _in_order_of_arrival(graph, flow):
        earlier = [rank[other] for other in nx.all_neighbors(flow, vertex) if other in rank]
        rank[vertex] = max(earlier, default=-1) + 1

    # Outputs that lead nowhere line up on the right of everything else.
    sinks = {port for port in graph.outputs if flow.out_degree(port) == 0}
    last = max(place if vertex in sinks else place + 1 for vertex, place in rank.items())
    return {vertex: last if vertex in sinks else rank[vertex] for vertex in graph.vertices}


def _in_order_of_arrival(graph: Graph, flow: Flow) -> list[str]:
    """Strongly connected parts follow the light; within one, distance from the inputs decides."""
    parts = nx.condensation(flow)
    part_of = parts.graph["mapping"]
    stage = {part: n for n, part in enumerate(nx.topological_sort(parts))}

    # The first input is the laser as a rule, so the others count only where it does not reach.
    distance: dict[str, int] = {}
    for port in reversed(graph.inputs):
        distance.update(nx.single_source_shortest_path_length(flow, port))
    rooted = nx.DiGraph(flow)
    rooted.add_edges_from((_SOURCE, port) for port in graph.inputs)
    rooted.add_node(_SOURCE)
    finish = {vertex: n for n, vertex in enumerate(nx.dfs_postorder_nodes(rooted, _SOURCE))}

    def arrival(vertex: str) -> tuple[int, int, int]:
        return stage[part_of[vertex]], distance.get(vertex, 0), -finish.get(vertex, 0)

    return sorted(graph.vertices, key=arrival)


class _RowCost:
    """The cost of rows if edges are straight. Every height that matters is linear in the rows."""

    def __init__(self, columns: IntArray, edges: list[tuple[int, int]]) -> None:
        unit = np.eye(len(columns))
        heights = []  # of each edge, in each column from its left end to its right
        for left, right in edges:
            span = range(columns[left], columns[right] + 1)
            heights.append(dict(zip(span, np.linspace(unit[left], unit[right], len(span)))))
        passing = [
            height[column] - unit[vertex]
            for height in heights
            for column in list(height)[1:-1]
            for vertex in np.flatnonzero(columns == column)
        ]
        first, last = [], []  # how far one edge is below another, at each end of their common run
        for (edge, one), (other_edge, other) in combinations(zip(edges, heights), 2):
            common = one.keys() & other.keys()
            if len(common) > 1 and not set(edge) & set(other_edge):
                first.append(one[min(common)] - other[min(common)])
                last.append(one[max(common)] - other[max(common)])
        rises = [unit[right] - unit[left] for left, right in edges]
        self._runs = np.array([len(height) - 1 for height in heights])
        steps = [
            unit[lower] - unit[upper]
            for column in np.unique(columns)
            for upper, lower in pairwise(np.flatnonzero(columns == column))
        ]
        centres = [unit[columns == column].mean(axis=0) for column in np.unique(columns)]
        maps = rises, steps, centres, passing, first, last
        self._maps = [np.reshape(each, (-1, len(columns))).T for each in maps]

    def __call__(self, trials: IntArray) -> FloatArray:
        """The cost of each trial, which is a row for every vertex."""
        rises, steps, centres, passing, first, last = (trials @ each for each in self._maps)
        cost = (
            (_STEEP * rises**2 / self._runs + _SLOPED * (rises != 0)).sum(axis=1)
            + _SWAPPED * (steps < 0).sum(axis=1)
            + _OFF_CENTRE * (np.ptp(centres, axis=1) > 1e-9)
            + _BLOCKED * (np.abs(passing) < _CLEARANCE).sum(axis=1)
            + _GRAZED * (np.abs(passing) < 1 - 1e-9).sum(axis=1)
            + _CROSSING * (first * last < 1e-9).sum(axis=1)
        )
        return np.round(cost, 6)  # ties must not depend on rounding


def choose_rows(
    column_of: dict[str, int], edges: list[tuple[str, str]], ordered: Sequence[Sequence[str]]
) -> dict[str, int]:
    """Rows count downwards. Vertices of a list in `ordered` keep their order within a column."""
    number = {vertex: n for n, vertex in enumerate(column_of)}
    columns = np.array(list(column_of.values()))
    ends = [sorted(edge, key=column_of.__getitem__) for edge in edges]
    pairs = sorted({(number[left], number[right]) for left, right in ends})
    port_orders = [[number[vertex] for vertex in each] for each in ordered]
    cost = _RowCost(columns, pairs)
    random = np.random.default_rng(0)  # a graph always gives the same picture
    starts = min(_MOST_STARTS, 2 + _EFFORT // (len(pairs) + 1))
    found = []
    for n in range(starts):
        start = _barycentre_order(
            columns, pairs, port_orders, noise=n // 3 * 4 * random.random(len(columns))
        )
        spread = 1 + n % 3  # a loose start has room for branches that a tight one would tangle
        found.append(_local_search(spread * start, columns, port_orders, cost))
    mirrored = -found[np.argmin(cost(np.array(found)))]
    found.append(_local_search(mirrored, columns, port_orders, cost))
    best = found[np.argmin(cost(np.array(found)))]
    return {vertex: int(best[n] - best.min()) for vertex, n in number.items()}


def _barycentre_order(
    columns: IntArray, edges: list[tuple[int, int]], port_orders: list[list[int]], noise: FloatArray
) -> IntArray:
    """Column by column, stack the vertices in the order of their neighbours on the left."""
    rows = np.zeros(len(columns), dtype=int)
    for column in np.unique(columns):
        members = np.flatnonzero(columns == column)
        wanted = noise.copy()
        for vertex in members:
            wanted[vertex] += np.mean([rows[left] for left, right in edges if right == vertex] or 0)
        stack = members[np.argsort(wanted[members], kind="stable")]
        rows[stack] = ROWS_APART * np.arange(len(stack)) - (len(stack) - 1)
        for port_order in port_orders:
            own = [vertex for vertex in port_order if columns[vertex] == column]
            rows[own] = np.sort(rows[own])
    return rows


def _local_search(
    rows: IntArray, columns: IntArray, port_orders: list[list[int]], cost: _RowCost
) -> IntArray:
    for _ in range(_MOST_SWEEPS):
        before = rows
        for vertex, column in enumerate(columns):
            trials = np.array([rows, *_moves(rows, vertex, np.flatnonzero(columns == column))])
            for port_order in port_orders:
                own = [each for each in port_order if columns[each] == column]
                trials[:, own] = np.sort(trials[:, own], axis=1)
            rows = trials[np.argmin(cost(trials))]
        if np.array_equal(rows, before):
            break
    return rows


def _moves(rows: IntArray, vertex: int, column: IntArray) -> Iterator[IntArray]:
    """The vertex changes places with another, or moves and pushes those in its way."""
    others = sorted((each for each in column.tolist() if each != vertex), key=rows.__getitem__)
    for other in others:
        trial = rows.copy()
        trial[[vertex, other]] = rows[[other, vertex]]
        yield trial
    for step in (-1, 1, -2, 2, -3, 3, -4, 4, -6, 6):
        trial = rows.copy()
        trial[vertex] += step
        above = [other for other in others if rows[other] < trial[vertex] + (step < 0)]
        below = others[len(above) :]
        for side, pushed in ((-1, above[::-1]), (1, below)):
            limit = trial[vertex]
            for other in pushed:
                limit = trial[other] = side * max(side * rows[other], side * limit + ROWS_APART)
        yield trial
    for step in (-1, 1):  # with all that lie beyond it, in every column
        yield rows + step * (step * rows >= step * rows[vertex])
