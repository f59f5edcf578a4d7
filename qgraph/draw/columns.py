"""The cell of a grid that each vertex takes: its column from the left, and its row from the top."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from ..graph.graph import Graph
from .rows import ROWS_APART, choose_rows

_SOURCE = 0  # feeds every input; no vertex has this name, since theirs are text

Flow: TypeAlias = "nx.DiGraph[str]"
"""Which vertex feeds which, without loops, weights or parallel edges."""


class Cell(NamedTuple):
    column: int
    row: int


def cells_of(graph: Graph) -> dict[str, Cell]:
    """Two rows for mirrors in a line. In any other graph, light runs from left to right."""
    flow: Flow = nx.DiGraph()
    flow.add_nodes_from(graph.vertices)
    flow.add_edges_from((source, target) for source, target, _ in graph.edges if source != target)
    if ladder := _ladder(graph, flow):
        return ladder
    columns = _ranks(graph, flow)
    rows = choose_rows(columns, list(flow.edges), [graph.inputs, graph.outputs])
    return {vertex: Cell(columns[vertex], rows[vertex]) for vertex in graph.vertices}


def _ladder(graph: Graph, flow: Flow) -> dict[str, Cell] | None:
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
    cells = {vertex: Cell(n, 0) for n, vertex in enumerate(forward)}
    cells |= {vertex: Cell(n, ROWS_APART) for n, vertex in enumerate(backward)}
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
            cells[following[0]] = Cell(column + step, row)
            vertex = following[0]
            if vertex in graph.inputs or vertex in graph.outputs or flow.degree(vertex) > 2:
                break

    if len(cells) < len(flow) or not all(flow.has_edge(*rail) for rail in pairwise(forward)):
        return None
    steps = {tuple(np.abs(np.subtract(cells[one], cells[other]))) for one, other in flow.edges}
    if not steps <= {(1, 0), (0, ROWS_APART)}:  # along a row, or across a column
        return None
    first = min(cell.column for cell in cells.values())
    return {vertex: Cell(cells[vertex].column - first, cells[vertex].row) for vertex in flow}


def _ranks(graph: Graph, flow: Flow) -> dict[str, int]:
    """Each vertex's place from the left: after all its neighbours that light reaches sooner."""
    rank: dict[str, int] = {}
    for vertex in _in_order_of_arrival(graph, flow):
        earlier = [rank[other] for other in nx.all_neighbors(flow, vertex) if other in rank]
        rank[vertex] = max(earlier, default=-1) + 1

    # Outputs that lead nowhere line up on the right of everything else.
    loss_channels = {port for port in graph.outputs if flow.out_degree(port) == 0}
    last = max(place if vertex in loss_channels else place + 1 for vertex, place in rank.items())
    return {vertex: last if vertex in loss_channels else rank[vertex] for vertex in graph.vertices}


def _in_order_of_arrival(graph: Graph, flow: Flow) -> list[str]:
    """Strongly connected parts follow the light; within one, distance from the inputs decides."""
    parts = nx.condensation(flow)
    part_of = parts.graph["mapping"]
    stage = {part: n for n, part in enumerate(nx.topological_sort(parts))}

    # The first input is the laser as a rule, so the others count only where it does not reach.
    distance: dict[str, int] = {}
    for port in reversed(graph.inputs):
        distance.update(nx.single_source_shortest_path_length(flow, port))
    lit = nx.DiGraph(flow)
    lit.add_edges_from((_SOURCE, port) for port in graph.inputs)
    lit.add_node(_SOURCE)
    finish = {vertex: n for n, vertex in enumerate(nx.dfs_postorder_nodes(lit, _SOURCE))}

    def arrival(vertex: str) -> tuple[int, int, int]:
        return stage[part_of[vertex]], distance.get(vertex, 0), -finish.get(vertex, 0)

    return sorted(graph.vertices, key=arrival)
