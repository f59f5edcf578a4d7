"""Place a graph in columns, left to right, in points.

Vertices take the even columns. An edge has a slot of its own in every column that it crosses, and one of those
holds its label. Lines change height only in the gaps between columns, so none crosses a vertex or a label.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ..graph.graph import Graph, Reduction, Step
from ..optics.setup import Setup
from ..support.errors import QGraphError, brief, listing
from ..support.latex import tex

MAX_EDGES = 200
MAX_PANELS = 60
FONT = 11.0
RADIUS = 12.0
_GAP, _SPACING, _LOOP = 18.0, 9.0, 20.0
COLOURS = {"input": "2e9e44", "output": "d62728", "inner": "333333"}

Measure = Callable[[str, bool], tuple[float, float]]  # (text, is mathematics): width, height


class Vertex(NamedTuple):
    name: str
    role: str
    x: float
    y: float
    width: float


class Arrow(NamedTuple):
    points: np.ndarray  # a start, then three points for each cubic Bézier piece
    label: str  # LaTeX
    anchor: tuple[float, float]  # of the label's lower edge, at its centre


class Layout(NamedTuple):
    vertices: list[Vertex]
    arrows: list[Arrow]
    width: float
    height: float


@dataclass(eq=False)
class _Slot:
    column: int
    width: float = 0.0
    above: float = 0.0
    below: float = 0.0
    y: float = 0.0
    neighbours: list["_Slot"] = field(default_factory=list)


def as_graph(system: Any) -> Graph:
    if isinstance(system, Setup):
        return system.graph(compact=True)
    if not isinstance(system, Graph):
        raise QGraphError(f"Expected a Graph or a Setup to draw, received {brief(system)}.")
    return system


def role(graph: Graph, vertex: str) -> str:
    return "input" if vertex in graph.inputs else "output" if vertex in graph.outputs else "inner"


def as_reduction(system: Any) -> Reduction:
    return system if isinstance(system, Reduction) else as_graph(system).reduce()


def stages(reduction: Reduction) -> Iterator[tuple[str, list[Step]]]:
    """Runs of steps that apply one rule, each with a caption."""
    for rule, run in groupby(reduction.steps, key=lambda step: step.rule):
        steps = list(run)
        joiner = " to " if rule == "parallel edges" else ", "
        yield f"{rule}: {listing((joiner.join(step.vertices) for step in steps), 6)}", steps


def lay_out(graph: Graph, measure: Measure) -> Layout:
    if len(graph.edges) > MAX_EDGES or not graph.vertices:
        raise QGraphError(
            f"A picture holds 1 to {MAX_EDGES} edges, not {len(graph.edges)}. Use qg.draw.dot, or draw a part."
        )
    rank = _ranks(graph)
    names = {v: v.removesuffix(".out") for v in graph.vertices}
    widths = {v: max(2 * RADIUS, measure(names[v], False)[0] + 12) for v in graph.vertices}
    slots = {v: _Slot(2 * rank[v], widths[v], RADIUS, RADIUS) for v in graph.vertices}
    routes, loops, everything = [], [], list(slots.values())
    for u, v, weight in graph.edges:
        label = tex(weight)
        width, height = measure(label, True)
        if u == v:  # loops nest above their vertex, each with its label on top
            slot, nested = slots[u], slots[u].above > RADIUS
            top, span = (slot.above + 8, slot.width + 12) if nested else (RADIUS + _LOOP, 24.0)
            loops.append((u, label, top, span / 2, nested))
            slot.above, slot.width = top + height + 3, max(slot.width, width + 4, span)
            continue
        start, stop = slots[u].column, slots[v].column
        between = [_Slot(column) for column in range(start, stop, 1 if stop > start else -1)][1:]
        holder = min(
            (s for s in between if s.column % 2), key=lambda s: abs(2 * s.column - start - stop)
        )
        holder.width, holder.above = width + 4, height + 3
        chain = [slots[u], *between, slots[v]]
        for one, other in pairwise(chain):
            one.neighbours.append(other)
            other.neighbours.append(one)
        routes.append((u, v, chain, holder, label))
        everything += between
    columns = [
        [s for s in everything if s.column == n]
        for n in range(max(s.column for s in everything) + 1)
    ]
    _arrange(columns)
    bottom = min(s.y - s.below for s in everything) - 4
    for slot in everything:
        slot.y -= bottom
    half = np.array([max((s.width for s in column), default=0.0) / 2 for column in columns])
    steep = [
        max(
            (abs(s.y - n.y) for s in column for n in s.neighbours if n.column > s.column), default=0
        )
        for column in columns
    ]
    gaps = _GAP + 0.3 * np.array(steep)
    xs = 4 + np.cumsum(2 * half + gaps) - half - gaps

    ends = _attachments(routes, widths)
    arrows = []
    for n, (_, _, chain, holder, label) in enumerate(routes):
        side = 1 if chain[-1].column > chain[0].column else -1
        points: list[tuple[float, float]] = []
        for slot in chain:
            x, first, last = xs[slot.column], slot is chain[0], slot is chain[-1]
            reach, rise = ends[n, first] if first or last else (half[slot.column], 0.0)
            y = slot.y + rise
            enter, leave = x - side * half[slot.column], x + side * half[slot.column]
            if first:
                points += [(x + side * reach, y)] * 2 + [(leave, y)] * 2
                continue
            middle = (points[-1][0] + enter) / 2
            stop = x - side * reach if last else leave
            lead = enter - side * 6 * last  # a straight end, for the arrowhead
            points += [
                (middle, points[-1][1]),
                (middle - side * 4 * last, y),
                (lead, y),
                (lead, y),
                (stop, y),
                (stop, y),
            ]
        arrows.append(Arrow(np.array(points), label, (xs[holder.column], holder.y + 2)))
    for vertex, label, top, reach, nested in loops:
        x, y = xs[slots[vertex].column], slots[vertex].y
        arrows.append(Arrow(_loop(top, reach, nested) + (x, y), label, (x, y + top + 2)))
    vertices = [
        Vertex(names[v], role(graph, v), xs[s.column], s.y, widths[v]) for v, s in slots.items()
    ]
    return Layout(
        vertices, arrows, xs[-1] + half[-1] + 4, max(s.y + s.above for s in everything) + 4
    )


def _loop(top: float, reach: float, nested: bool) -> np.ndarray:
    """A loop about the origin: a teardrop, or a rounded frame that clears the loops and labels inside it."""
    if nested:
        knee = RADIUS + _LOOP - 4
        left = [
            (-9, 8),
            (-reach, 14),
            (-reach, 18),
            (-reach, knee),
            (-reach, top),
            (-reach, top),
            (0, top),
        ]
    else:
        left = [(-6, 10.4), (-1.5 * reach, top - 6), (-0.7 * reach, top), (0, top)]
    return np.array([*left, *((-x, y) for x, y in left[-2::-1])], dtype=float)


def _ranks(graph: Graph) -> dict[str, int]:
    """Each vertex's place from the left: after all its neighbours that light reaches sooner."""
    flow = nx.DiGraph([(u, v) for u, v, _ in graph.edges if u != v])
    flow.add_nodes_from(graph.vertices)
    lit = nx.DiGraph(flow)
    lit.add_edges_from((0, port) for port in graph.inputs)
    lit.add_node(0)
    depth, finish = (
        nx.shortest_path_length(lit, 0),
        {v: n for n, v in enumerate(nx.dfs_postorder_nodes(lit, 0))},
    )
    # Components of the graph follow the light strictly; within one, distance from the inputs decides.
    parts = nx.condensation(flow)
    stage = {part: n for n, part in enumerate(nx.topological_sort(parts))}
    order = sorted(
        graph.vertices,
        key=lambda v: (stage[parts.graph["mapping"][v]], depth.get(v, 0), -finish.get(v, 0)),
    )
    rank: dict[str, int] = {}
    for vertex in order:
        rank[vertex] = max(
            (rank[other] + 1 for other in nx.all_neighbors(flow, vertex) if other in rank),
            default=0,
        )
    sinks = {port for port in graph.outputs if not flow.out_degree(port)}
    last = max(rank[v] + (v not in sinks) for v in rank)
    return rank | dict.fromkeys(sinks, last)


def _arrange(columns: list[list[_Slot]]) -> None:
    """Order each column to cross few edges, then set heights to keep edges level."""
    from scipy.optimize import isotonic_regression

    def number() -> None:
        for column in columns:
            for n, slot in enumerate(column):
                slot.y = len(column) / 2 - n

    def crossings() -> int:
        pairs = (
            [(s.y, n.y) for s in column for n in s.neighbours if n.column > s.column]
            for column in columns
        )
        return sum(
            int(np.sum((p[:, None, 0] < p[:, 0]) & (p[:, None, 1] > p[:, 1])))
            for p in map(np.array, pairs)
            if len(p)
        )

    def wish(slot: _Slot, side: int = 0) -> float:
        near = [n.y for n in slot.neighbours if side in (0, n.column - slot.column)]
        return sum(near) / len(near) if near else slot.y

    number()
    random, best = np.random.default_rng(0), (crossings(), [list(column) for column in columns])
    for attempt in range(60):
        if not best[0]:
            break
        if attempt % 6 == 5:
            for column in columns:
                random.shuffle(column)  # type: ignore[arg-type]
            number()
        for column in columns if attempt % 2 else columns[::-1]:
            column.sort(key=lambda slot, side=-1 if attempt % 2 else 1: -wish(slot, side))  # type: ignore[misc]
            for n, slot in enumerate(column):
                slot.y = len(column) / 2 - n
        if (count := crossings()) < best[0]:
            best = (count, [list(column) for column in columns])
    columns[:] = best[1]
    number()
    for column in [column for _ in range(40) for column in (*columns, *columns[::-1]) if column]:
        depths = np.cumsum(
            [0, *(upper.below + _SPACING + lower.above for upper, lower in pairwise(column))]
        )
        fitted = isotonic_regression([wish(slot) for slot in column] + depths, increasing=False).x
        for slot, y in zip(column, fitted - depths):
            slot.y = float(y)


def _attachments(
    routes: list[Any], widths: dict[str, float]
) -> dict[tuple[int, bool], tuple[float, float]]:
    """Where each end of each edge meets its vertex, as (distance from the centre, height), fanned out along the rim."""
    sides = defaultdict(list)
    for n, (u, v, chain, _, _) in enumerate(routes):
        for vertex, here, near, first in (
            (u, chain[0], chain[1], True),
            (v, chain[-1], chain[-2], False),
        ):
            sides[vertex, near.column > here.column].append((near.y, n, first))
    found = {}
    for (vertex, _), ends in sides.items():
        spread = min(3.5 * (len(ends) - 1), RADIUS - 3)
        for rise, (_, n, first) in zip(np.linspace(-spread, spread, len(ends)), sorted(ends)):
            found[n, first] = (widths[vertex] / 2 - RADIUS + np.sqrt(RADIUS**2 - rise**2), rise)
    return found
