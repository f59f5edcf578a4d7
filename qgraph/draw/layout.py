"""Place a graph in columns, left to right. Lengths are in points.

Vertices take the even columns. An edge has a slot of its own in every column that it crosses, and
one of those holds its label. Lines change height only in the gaps between columns, so none crosses
a vertex or a label.
"""

import re
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from ..graph.graph import Graph
from ..optics.setup import Setup
from ..support.errors import QGraphError, brief
from ..support.latex import BRIEF_DIGITS, tex
from .arrows import LOOP_TOP, RADIUS, Arrow, Loop, Route, edge_arrows, loop_arrow
from .columns import Slot, arrange, ranks
from .labels import typeset

Role: TypeAlias = Literal["input", "output", "inner"]

COLOURS: dict[Role, str] = {"input": "2e9e44", "output": "d62728", "inner": "333333"}
MAX_EDGES = 200
_MARGIN = 4  # round the picture
_NAME_PADDING = 12  # a vertex is this much wider than its name
_LABEL_PADDING = 4  # a slot is this much wider than its label
_LABEL_HEADROOM = 3  # and this much taller
_NESTING_WIDTH = 12  # a loop is this much wider than all that it goes round
_NESTING_HEIGHT = 8  # and this much taller


class Vertex(NamedTuple):
    """A box with round ends, centred on (x, y)."""

    name: str
    role: Role
    x: float
    y: float
    width: float


class Layout(NamedTuple):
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


def lay_out(graph: Graph) -> Layout:
    """Reserve room for the vertices, edges and labels; place it; then run the arrows through it."""
    if len(graph.edges) > MAX_EDGES or not graph.vertices:
        raise QGraphError(
            f"A picture holds 1 to {MAX_EDGES} edges, not {len(graph.edges)}. "
            "Use qg.draw.dot, or draw a part."
        )
    rank = ranks(graph)
    names = {vertex: re.sub(r"\.out(?=@|†?$)", "", vertex) for vertex in graph.vertices}
    widths = {vertex: _vertex_width(name) for vertex, name in names.items()}
    vertex_slots = {
        vertex: Slot(2 * rank[vertex], width, above=RADIUS, below=RADIUS)
        for vertex, width in widths.items()
    }
    routes = []
    loops = []
    for source, target, weight in graph.edges:
        label = tex(weight, BRIEF_DIGITS)
        if source == target:
            loops.append(_reserve_loop(vertex_slots[source], label))
        else:
            routes.append(_reserve_route(source, target, label, vertex_slots))

    slots = list(vertex_slots.values())
    for route in routes:
        slots += route.slots[1:-1]
    spans = arrange(slots, _MARGIN)

    vertices = [
        Vertex(names[v], role_of(graph, v), spans[slot.column].centre, slot.y, widths[v])
        for v, slot in vertex_slots.items()
    ]
    arrows = edge_arrows(routes, spans, widths) + [loop_arrow(loop, spans) for loop in loops]
    right = spans[-1].centre + spans[-1].half_width
    top = max(slot.y + slot.above for slot in slots)
    return Layout(vertices, arrows, right + _MARGIN, top + _MARGIN)


def _vertex_width(name: str) -> float:
    return max(2 * RADIUS, typeset(name, is_math=False).width + _NAME_PADDING)


def _reserve_loop(slot: Slot, label: str) -> Loop:
    """Enlarge a vertex's slot for one more loop. Loops nest, each with its label on top."""
    is_nested = slot.above > RADIUS
    if is_nested:
        top = slot.above + _NESTING_HEIGHT
        width = slot.width + _NESTING_WIDTH
    else:
        top = LOOP_TOP
        width = 2 * RADIUS
    size = typeset(label, is_math=True)
    slot.above = top + size.height + _LABEL_HEADROOM
    slot.width = max(slot.width, size.width + _LABEL_PADDING, width)
    return Loop(slot, label, top, width / 2, is_nested)


def _reserve_route(source: str, target: str, label: str, vertex_slots: dict[str, Slot]) -> Route:
    """Make a slot in each column between two vertices. The middle odd one holds the label."""
    first, last = vertex_slots[source], vertex_slots[target]
    step = 1 if last.column > first.column else -1
    between = [Slot(column) for column in range(first.column + step, last.column, step)]
    slots = [first, *between, last]
    for one, other in pairwise(slots):
        one.neighbours.append(other)
        other.neighbours.append(one)

    middle = (first.column + last.column) / 2
    odd_slots = [slot for slot in between if slot.column % 2 == 1]
    label_slot = min(odd_slots, key=lambda slot: abs(slot.column - middle))
    size = typeset(label, is_math=True)
    label_slot.width = size.width + _LABEL_PADDING
    label_slot.above = size.height + _LABEL_HEADROOM
    return Route(source, target, slots, label, label_slot)
