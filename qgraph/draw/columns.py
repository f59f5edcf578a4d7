"""Which column each vertex takes, and the order and heights within the columns.

This is the layered drawing of Sugiyama, Tagawa and Toda. Lengths are in points, and y points up.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from ..graph.graph import Graph

_SPACING = 9.0  # between the slots of a column
_LEAST_GAP = 18.0  # between columns
_GAP_PER_RISE = 0.3  # a gap widens with the steepest line that crosses it
_ORDERING_SWEEPS = 60
_SWEEPS_PER_SHUFFLE = 6
_LEVELLING_SWEEPS = 40
_SOURCE = 0  # feeds every input; no vertex has this name, since theirs are text


@dataclass(eq=False)
class Slot:
    """Room in one column, for a vertex or for an edge that passes through."""

    column: int
    width: float = 0.0
    above: float = 0.0  # how far it reaches above y
    below: float = 0.0
    y: float = 0.0
    neighbours: list["Slot"] = field(default_factory=list)  # joined to it, in the next columns

    def left_neighbours(self) -> list["Slot"]:
        return [other for other in self.neighbours if other.column < self.column]

    def right_neighbours(self) -> list["Slot"]:
        return [other for other in self.neighbours if other.column > self.column]


Column: TypeAlias = list[Slot]
"""Slots from top to bottom."""


class Span(NamedTuple):
    """Where a column lies along x."""

    centre: float
    half_width: float


def ranks(graph: Graph) -> dict[str, int]:
    """Each vertex's place from the left: after all its neighbours that light reaches sooner."""
    flow = nx.DiGraph([(source, target) for source, target, _ in graph.edges if source != target])
    flow.add_nodes_from(graph.vertices)
    rank: dict[str, int] = {}
    for vertex in _in_order_of_arrival(graph, flow):
        earlier = [rank[other] for other in nx.all_neighbors(flow, vertex) if other in rank]
        rank[vertex] = max(earlier, default=-1) + 1

    # Outputs that lead nowhere line up on the right of everything else.
    sinks = {port for port in graph.outputs if flow.out_degree(port) == 0}
    last = max(place if vertex in sinks else place + 1 for vertex, place in rank.items())
    return rank | dict.fromkeys(sinks, last)


def _in_order_of_arrival(graph: Graph, flow: "nx.DiGraph[str]") -> list[str]:
    """Strongly connected parts follow the light; within one, distance from the inputs decides."""
    parts = nx.condensation(flow)
    part_of = parts.graph["mapping"]
    stage = {part: n for n, part in enumerate(nx.topological_sort(parts))}

    lit = nx.DiGraph(flow)
    lit.add_edges_from((_SOURCE, port) for port in graph.inputs)
    lit.add_node(_SOURCE)
    distance = nx.shortest_path_length(lit, _SOURCE)
    finish = {vertex: n for n, vertex in enumerate(nx.dfs_postorder_nodes(lit, _SOURCE))}

    def arrival(vertex: str) -> tuple[int, int, int]:
        return stage[part_of[vertex]], distance.get(vertex, 0), -finish.get(vertex, 0)

    return sorted(graph.vertices, key=arrival)


def arrange(slots: list[Slot], margin: float) -> list[Span]:
    """Set the height of every slot, and return the span of each column.

    The picture starts `margin` from the left and from the bottom.
    """
    columns: list[Column] = [[] for _ in range(max(slot.column for slot in slots) + 1)]
    for slot in slots:
        columns[slot.column].append(slot)
    columns = _with_few_crossings(columns)
    _level(columns)
    bottom = min(slot.y - slot.below for slot in slots) - margin
    for slot in slots:
        slot.y -= bottom
    return _spans(columns, margin)


def _with_few_crossings(columns: list[Column]) -> list[Column]:
    """The best order met in sweeps to and fro, which sort slots by their neighbours' heights."""
    random = np.random.default_rng(0)  # a graph always gives the same picture
    _stack(*columns)
    best = [list(column) for column in columns]
    fewest = _crossings(columns)
    for sweep in range(1, _ORDERING_SWEEPS + 1):
        if fewest == 0:
            break
        if sweep % _SWEEPS_PER_SHUFFLE == 0:  # to leave a local minimum
            for column in columns:
                column[:] = [column[n] for n in random.permutation(len(column))]
            _stack(*columns)
        if sweep % 2 == 0:
            for column in columns:
                column.sort(key=lambda slot: -_mean_height(slot.left_neighbours(), slot.y))
                _stack(column)
        else:
            for column in reversed(columns):
                column.sort(key=lambda slot: -_mean_height(slot.right_neighbours(), slot.y))
                _stack(column)
        crossings = _crossings(columns)
        if crossings < fewest:
            best = [list(column) for column in columns]
            fewest = crossings
    _stack(*best)
    return best


def _stack(*columns: Column) -> None:
    """Give the slots provisional heights, one apart and in order."""
    for column in columns:
        for n, slot in enumerate(column):
            slot.y = len(column) / 2 - n


def _mean_height(slots: list[Slot], default: float) -> float:
    if not slots:
        return default
    return sum(slot.y for slot in slots) / len(slots)


def _lines_to_the_right(column: Column) -> list[tuple[float, float]]:
    """The heights at both ends of each line between this column and the next."""
    return [(slot.y, other.y) for slot in column for other in slot.right_neighbours()]


def _crossings(columns: list[Column]) -> int:
    """Two lines cross if one starts below the other and ends above it."""
    total = 0
    for column in columns:
        lines = _lines_to_the_right(column)
        if lines:
            starts, ends = np.transpose(lines)
            total += int(np.sum((starts[:, None] < starts) & (ends[:, None] > ends)))
    return total


def _level(columns: list[Column]) -> None:
    """Move each slot as near its neighbours' height as the others in its column allow.

    With the least depth of each slot below the top one added, keeping them apart only means
    keeping them in order. The least-squares fit under that condition is isotonic regression.
    """
    from scipy.optimize import isotonic_regression

    occupied = [column for column in columns if column]
    for _ in range(_LEVELLING_SWEEPS):
        for column in [*occupied, *reversed(occupied)]:
            steps = [upper.below + _SPACING + lower.above for upper, lower in pairwise(column)]
            depths = np.cumsum([0, *steps])
            wanted = np.array([_mean_height(slot.neighbours, slot.y) for slot in column])
            heights = isotonic_regression(wanted + depths, increasing=False).x - depths
            for slot, y in zip(column, heights):
                slot.y = float(y)


def _spans(columns: list[Column], margin: float) -> list[Span]:
    widths = np.array([max((slot.width for slot in column), default=0.0) for column in columns])
    rises = [
        max((abs(start - end) for start, end in _lines_to_the_right(column)), default=0.0)
        for column in columns
    ]
    gaps = _LEAST_GAP + _GAP_PER_RISE * np.array(rises)
    centres = margin + np.cumsum(widths + gaps) - widths / 2 - gaps
    return [Span(centre, width / 2) for centre, width in zip(centres, widths)]
