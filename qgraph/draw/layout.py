"""Place a graph on a grid, and widen the grid until its labels have room. Lengths are in points."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..graph.graph import Graph
from ..network.conjugates import DAGGER
from ..optics.setup import Setup
from ..support.errors import QGraphError, brief
from ..support.ports import labels_of, sideband_steps
from ..support.typesetting.latex import BRIEF_DIGITS, tex
from ..symbolic.types import FloatArray
from .edge_routing import (
    RADIUS,
    Arrow,
    LabelledEdge,
    Routing,
    VertexOutline,
    extent,
    loop_arrows,
    route_edges,
)
from .layering import ROWS_APART, GridCell, cells_of
from .text import typeset

Role: TypeAlias = Literal["input", "output", "inner"]

COLOURS: dict[Role, str] = {"input": "2e9e44", "output": "d62728", "inner": "333333"}
MAX_EDGES = 200
_MARGIN = 4  # round the picture
_NAME_PADDING = 12  # a vertex is this much wider than its name
_LABEL_PADDING = 38  # a gap between columns is this much wider than its labels
_RUNG_PADDING = 44  # for the arcs between two vertices of one column
_LEAST_GAP = 56
_ROW_HEIGHT = 36
_STEEPEST = 1.1  # rise over run, of an edge between columns
_STRETCHES = [(1, 1), (1.3, 1), (1.3, 1.3), (1.7, 1.3), (1.7, 1.7), (2.3, 1.7), (2.3, 2.3), (3, 3)]


class Vertex(NamedTuple):
    """A box with round ends, centred on (x, y)."""

    name: str
    role: Role
    x: float
    y: float
    width: float


class GraphLayout(NamedTuple):
    """All that a picture of a graph shows. The origin is its lower left corner."""

    vertices: list[Vertex]
    arrows: list[Arrow]
    width: float
    height: float


def as_graph(system: object) -> Graph:
    """A Graph as it is, or the compact graph of a Setup."""
    if isinstance(system, Setup):
        return system.graph(compact=True)
    if not isinstance(system, Graph):
        raise QGraphError(f"Expected a Graph or a Setup to draw, received {brief(system)}.")
    return system


def role_of(graph: Graph, vertex: str) -> Role:
    """What decides the vertex's colour."""
    if vertex in graph.inputs:
        return "input"
    if vertex in graph.outputs:
        return "output"
    return "inner"


def drawable_part(graph: Graph) -> tuple[Graph, str]:
    """The graph, or its first sidebands if only they fit in a picture; and a note that says so."""
    if len(graph.edges) <= MAX_EDGES:
        return graph, ""
    kept = {vertex for vertex in graph.vertices if _sideband_order(vertex) <= 1}
    edges = [edge for edge in graph.edges if edge[0] in kept and edge[1] in kept]
    inputs = [port for port in graph.inputs if port in kept]
    outputs = [port for port in graph.outputs if port in kept]
    if len(edges) > MAX_EDGES or not (edges and inputs and outputs):
        return graph, ""
    note = f"The carrier and the first sidebands: {len(edges)} of {len(graph.edges)} edges"
    return Graph(inputs, outputs, edges), note


def _sideband_order(vertex: str) -> int:
    labels = labels_of(vertex.removesuffix(DAGGER))
    return sum(abs(step) for label in labels for step in sideband_steps(label) or ())


def drawn_name(vertex: str) -> str:
    """Without the ".out" of a port, also in the numbered copies of a detached vertex."""
    return re.sub(r"\.out(?=@|†?(_\d+)*$)", "", vertex)


def lay_out(graph: Graph, to_math: Callable[[str], str] | None = None) -> GraphLayout:
    """The picture on the smallest grid that is clear, or else on the one with fewest faults.

    If the names will be written in LaTeX, which can make them longer, `to_math` says how.
    """
    _require_drawable(graph)
    cells = cells_of(graph)
    names = {vertex: drawn_name(vertex) for vertex in graph.vertices}
    widths = {vertex: _vertex_width(name, to_math) for vertex, name in names.items()}
    links = [
        LabelledEdge(source, target, tex(x, BRIEF_DIGITS)) for source, target, x in graph.edges
    ]
    half_widths, gaps = _column_sizes(cells, widths, links)
    row_height = _row_height(cells, links)

    attempts: list[Routing] = []
    for across, down in _STRETCHES:
        xs = np.cumsum([0, *(half_widths[:-1] + across * gaps + half_widths[1:])])
        outlines = {
            vertex: VertexOutline(xs[column], -row * down * row_height, widths[vertex])
            for vertex, (column, row) in cells.items()
        }
        attempts.append(route_edges(outlines, links))
        if not attempts[-1].faults:
            break
    outlines, arrows, _ = min(attempts, key=lambda each: each.faults)

    low, high = extent(list(outlines.values()), arrows)
    dx, dy = _MARGIN - low
    vertices = [
        Vertex(names[vertex], role_of(graph, vertex), outline.x + dx, outline.y + dy, outline.width)
        for vertex, outline in outlines.items()
    ]
    width, height = high - low + 2 * _MARGIN
    return GraphLayout(vertices, [arrow.moved(dx, dy) for arrow in arrows], width, height)


def _require_drawable(graph: Graph) -> None:
    if len(graph.edges) > MAX_EDGES or not graph.vertices:
        has_sidebands = any(_sideband_order(vertex) > 1 for vertex in graph.vertices)
        fewer = "keep fewer sidebands, as in Setup(sidebands=1), " if has_sidebands else ""
        raise QGraphError(
            f"A picture holds 1 to {MAX_EDGES} edges, not {len(graph.edges)}. "
            f"Use qg.draw.dot, {fewer}or draw a part."
        )


def _vertex_width(name: str, to_math: Callable[[str], str] | None) -> float:
    text = typeset(to_math(name), is_math=True) if to_math else typeset(name, is_math=False)
    return max(2 * RADIUS, text.width + _NAME_PADDING)


def _column_sizes(
    cells: dict[str, GridCell], widths: dict[str, float], links: list[LabelledEdge]
) -> tuple[FloatArray, FloatArray]:
    """Half the width of each column, and the gaps between them."""
    half_widths = np.zeros(max(cell.column for cell in cells.values()) + 1)
    for vertex, (column, _) in cells.items():
        half_widths[column] = max(half_widths[column], widths[vertex] / 2)
    gaps = np.full(len(half_widths) - 1, float(_LEAST_GAP))
    beside = half_widths.copy()  # how far the labels of loops and rungs reach to each side
    for link in sorted(links, key=lambda x: abs(cells[x.source].column - cells[x.target].column)):
        left, right = sorted((cells[link.source].column, cells[link.target].column))
        width = link.size[0]
        if link.source == link.target:
            beside[left] = max(beside[left], width / 2 + _MARGIN)
        elif left == right:
            beside[left] = max(beside[left], width + _RUNG_PADDING / 2)
        else:
            room = gaps[left:right].sum() + 2 * half_widths[left + 1 : right].sum()
            rise = abs(cells[link.source].row - cells[link.target].row) * _ROW_HEIGHT
            needed = max(width + _LABEL_PADDING, rise / _STEEPEST)
            gaps[left:right] += max(needed - room, 0) / (right - left)
    overhang = beside - half_widths
    return half_widths, np.maximum(gaps, overhang[:-1] + overhang[1:])


def _row_height(cells: dict[str, GridCell], links: list[LabelledEdge]) -> float:
    """Enough for the loops of a vertex to clear the next in its column."""
    loops = defaultdict(list)
    for link in links:
        if link.source == link.target:
            loops[link.source].append(link)
    height = float(_ROW_HEIGHT)
    for vertex, own in loops.items():
        column, row = cells[vertex]
        apart = [abs(cell.row - row) for cell in cells.values() if cell.column == column]
        if len(apart) > 1:
            _, (_, top) = extent([], loop_arrows(VertexOutline(0, 0, 2 * RADIUS), own, side=1))
            height = max(height, (top + RADIUS + _MARGIN) / max(sorted(apart)[1], ROWS_APART))
    return height
