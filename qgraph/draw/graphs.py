"""Graphs and their reductions in matplotlib. One unit of the Axes is one point of the layout."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..graph.graph import Graph, Reduction
from ..optics.setup import Setup
from ..support.errors import QGraphError
from ..symbolic.types import FloatArray
from .edge_routing import RADIUS, Arrow
from .layout import COLOURS, GraphLayout, Vertex, as_graph, drawable_part, lay_out
from .stages import RuleRun, as_reduction, stages
from .text import POINTS_PER_INCH, MeasuredText, typeset, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 60
_EQUATIONS_PER_LINE = 3
_ROW_GAP = 6
_PANEL_GAP = 14
_INDENT = 4
_CAPTION_COLOUR = "#1f5fa8"
_ARROW_COLOUR = "#555555"
_HEAD_LENGTH = 6.5
_HEAD_ASPECT = 0.36  # half the width of an arrowhead, over its length


class _TextRow(NamedTuple):
    label: MeasuredText
    colour: str

    @property
    def width(self) -> float:
        return self.label.width

    @property
    def height(self) -> float:
        return self.label.height

    def paint(self, ax: "Axes", bottom: float) -> None:
        write(ax, _INDENT, bottom, self.label, ha="left", va="bottom", color=self.colour)


class _GraphRow(NamedTuple):
    layout: GraphLayout

    @property
    def width(self) -> float:
        return self.layout.width

    @property
    def height(self) -> float:
        return self.layout.height + _PANEL_GAP

    def paint(self, ax: "Axes", bottom: float) -> None:
        _paint(ax, self.layout, bottom + _PANEL_GAP)


def graph(system: Graph | Setup, ax: "Axes | None" = None) -> "Axes":
    """A graph as the paper draws it: inputs green, outputs red, and light flowing left to right.

    The inputs on the left and the outputs on the right are in their own order from the top. Mirrors
    in a line are two rows instead, the forward beam above the backward, with ports at both ends.

    Args:
        system: a Graph or a Setup, of at most 200 edges; `dot` takes larger ones. If sidebands
            make it larger, the carrier and the first sidebands are drawn, under a note
        ax: the matplotlib Axes to draw on; by default, a new figure of the graph's own size

    >>> ax = qg.draw.graph(qg.Graph("A", "B", [("A", "B", "t")]))
    >>> [text.get_text() for text in ax.texts]
    ['A', 'B', '$t$']
    """
    shown, note = drawable_part(as_graph(system))
    layout = lay_out(shown)
    if note:
        return _stacked([_caption(note), _GraphRow(layout)], ax)
    ax = _canvas(ax, layout.width, layout.height)
    _paint(ax, layout, bottom=0.0)
    return ax


def reduction(
    system: Graph | Setup | Reduction, ax: "Axes | None" = None, *, panels: slice = slice(None)
) -> "Axes":
    """A reduction from top to bottom: the graph, and then a panel for each run of one rule.

    Args:
        system: a Graph, a Setup, or the result of `Graph.reduce`
        ax: the matplotlib Axes to draw on; by default, a new figure that fits the panels
        panels: which to show, as in slice(0, 5); a figure holds at most 60

    >>> cavity = qg.Graph("A", "C", [("A", "B", "I*t"), ("B", "B", "r^2"), ("B", "C", "I*t")])
    >>> qg.draw.reduction(cavity, panels=slice(1, 2)).texts[0].get_text()
    'loop contraction: B'
    """
    derivation = as_reduction(system)
    every_panel: list[Graph | RuleRun] = [derivation.original, *stages(derivation)]
    chosen = every_panel[panels]
    if not 0 < len(chosen) <= MAX_PANELS:
        raise QGraphError(
            f"A figure holds 1 to {MAX_PANELS} panels, not {len(chosen)}. Pass panels=slice(0, 10)."
        )
    return _stacked([row for panel in chosen for row in _rows(panel)], ax)


def _stacked(rows: list[_TextRow | _GraphRow], ax: "Axes | None") -> "Axes":
    y = sum(row.height + _ROW_GAP for row in rows)
    ax = _canvas(ax, max(row.width for row in rows) + 2 * _INDENT, y)
    for row in rows:
        y -= row.height + _ROW_GAP
        row.paint(ax, y)
    return ax


def _rows(panel: Graph | RuleRun) -> list[_TextRow | _GraphRow]:
    """A caption, the definitions of any new weights, and the graph."""
    if isinstance(panel, Graph):
        return [_caption("the graph"), _GraphRow(lay_out(panel))]
    rows = [_caption(f"{panel.rule}: {panel.places(as_drawn=True)}")]
    equations = panel.equations
    for start in range(0, len(equations), _EQUATIONS_PER_LINE):
        line = r",\quad ".join(equations[start : start + _EQUATIONS_PER_LINE])
        rows.append(_TextRow(typeset(line, is_math=True), "black"))
    return [*rows, _GraphRow(lay_out(panel.graph))]


def _caption(text: str) -> _TextRow:
    return _TextRow(typeset(text, is_math=False), _CAPTION_COLOUR)


def _canvas(ax: "Axes | None", width: float, height: float) -> "Axes":
    """Blank Axes that show `width` by `height` points."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(
            figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH), layout="none"
        )
        ax = figure.add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.set_axis_off()
    return ax


def _paint(ax: "Axes", layout: GraphLayout, bottom: float) -> None:
    """Draw a graph with its lower edge at the height `bottom`."""
    for vertex in layout.vertices:
        _paint_vertex(ax, vertex, bottom)
    for arrow in layout.arrows:
        _paint_arrow(ax, arrow, bottom)


def _paint_vertex(ax: "Axes", vertex: Vertex, bottom: float) -> None:
    from matplotlib.patches import FancyBboxPatch

    y = vertex.y + bottom
    box = FancyBboxPatch(
        (vertex.x - vertex.width / 2, y - RADIUS),
        vertex.width,
        2 * RADIUS,
        boxstyle=f"round,pad=0,rounding_size={RADIUS}",
        facecolor="white",
        edgecolor=f"#{COLOURS[vertex.role]}",
        linewidth=1.0 if vertex.role == "inner" else 2.0,
    )
    ax.add_patch(box)
    write(ax, vertex.x, y, typeset(vertex.name, is_math=False), ha="center", va="center_baseline")


def _paint_arrow(ax: "Axes", arrow: Arrow, bottom: float) -> None:
    from matplotlib.patches import PathPatch, Polygon
    from matplotlib.path import Path

    points = arrow.points + (0, bottom)
    path = Path(points, [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
    ax.add_patch(PathPatch(path, fill=False, edgecolor=_ARROW_COLOUR, linewidth=0.9))
    ax.add_patch(Polygon(_arrowhead(points), color=_ARROW_COLOUR, linewidth=0))
    x, y = arrow.anchor
    text = write(ax, x, y + bottom, typeset(arrow.label, is_math=True), ha="center", va="center")
    if arrow.is_under_label:
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "boxstyle": "square,pad=0.1"})


def _arrowhead(points: FloatArray) -> list[FloatArray]:
    """The corners of a triangle at the end of a curve, along its tangent there."""
    tip = points[-1]
    # Control points may lie on the tip, so the tangent comes from the last one that does not.
    back = next(point - tip for point in points[::-1] if np.hypot(*(point - tip)) > 1e-6)
    back *= _HEAD_LENGTH / np.hypot(*back)
    across = _HEAD_ASPECT * np.array([-back[1], back[0]])
    return [tip, tip + back + across, tip + back - across]
