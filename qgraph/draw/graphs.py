"""Graphs and their reductions in matplotlib."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..support.errors import QGraphError
from ..support.latex import tex
from .layout import (
    COLOURS,
    FONT,
    MAX_PANELS,
    RADIUS,
    Layout,
    as_graph,
    as_reduction,
    lay_out,
    stages,
)


def graph(system: Any, ax: Any = None) -> Any:
    """A Graph or a Setup as the paper draws it: inputs green, outputs red, and light flowing left to right."""
    layout = lay_out(as_graph(system), measure)
    ax = _canvas(ax, layout.width, layout.height)
    _paint(ax, layout, 0.0)
    return ax


def reduction(system: Any, ax: Any = None, *, panels: slice = slice(None)) -> Any:
    """The reduction of a Graph or a Setup from top to bottom, with a panel for each run of one rule.

    `system` may also be the result of `Graph.reduce`. `panels` selects some, as in slice(0, 5).
    """
    found = as_reduction(system)
    chosen = [("the graph", []), *stages(found)][panels]
    if not 0 < len(chosen) <= MAX_PANELS:
        raise QGraphError(
            f"A figure holds 1 to {MAX_PANELS} panels, not {len(chosen)}. Pass panels=slice(0, 10)."
        )
    rows: list[
        tuple[Any, bool, float, float]
    ] = []  # a layout or a text; whether it is mathematics; its size
    for caption, steps in chosen:
        lines = [
            f"{tex(name)} = {tex(value)}"
            for step in steps
            for name, value in step.definitions.items()
        ]
        lines = [r",\quad ".join(lines[n : n + 3]) for n in range(0, len(lines), 3)]
        layout = lay_out(steps[-1].graph if steps else found.original, measure)
        rows.append((caption, False, *measure(caption, False)))
        rows += [(line, True, *measure(line, True)) for line in lines]
        rows.append((layout, False, layout.width, layout.height + 14))
    top = sum(height + 6 for *_, height in rows)
    ax = _canvas(ax, max(width for *_, width, _ in rows) + 8, top)
    for content, math, _, height in rows:
        top -= height + 6
        if isinstance(content, Layout):
            _paint(ax, content, top + 14)
        else:
            _write(
                ax,
                4,
                top,
                content,
                math,
                ha="left",
                va="bottom",
                color="black" if math else "#1f5fa8",
            )
    return ax


@lru_cache(maxsize=4096)
def _typeset(text: str, math: bool) -> tuple[str, bool, float, float]:
    """The text as matplotlib takes it, whether it is mathematics there, and its size."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    shown = f"${text}$" if math else " ".join(text.split())
    try:
        width, height, _ = text_to_path.get_text_width_height_descent(
            shown, FontProperties(size=FONT), math
        )
    except ValueError:  # LaTeX that matplotlib's subset lacks is shown as it is
        return _typeset(text, False)
    return shown, math, width * 1.05, max(height, FONT) + 1


def measure(text: str, math: bool) -> tuple[float, float]:
    return _typeset(text, math)[2:]


def _canvas(ax: Any, width: float, height: float) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(width / 72, height / 72)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.set_axis_off()
    return ax


@cache
def _scaled_text() -> Any:
    from matplotlib.text import Text

    class ScaledText(Text):
        """Text that keeps its size relative to the graph, so labels fit their slots in Axes of any size."""

        def draw(self, renderer: Any) -> None:
            (left, _), (right, _) = self.get_transform().transform([(0, 0), (FONT, 0)])
            if (
                abs((size := (right - left) * 72 / self.figure.dpi) - float(self.get_fontsize()))
                > 1e-6
            ):
                self.set_fontsize(size)
            super().draw(renderer)

    return ScaledText


def _write(ax: Any, x: float, y: float, text: str, math: bool, **style: Any) -> None:
    shown, math, _, _ = _typeset(text, math)
    ax.add_artist(
        _scaled_text()(
            x, y, shown, size=FONT, parse_math=math, usetex=False, clip_on=False, **style
        )
    )


def _paint(ax: Any, layout: Layout, bottom: float) -> None:
    from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
    from matplotlib.path import Path

    for vertex in layout.vertices:
        corner, style = (
            (vertex.x - vertex.width / 2, vertex.y + bottom - RADIUS),
            f"round,pad=0,rounding_size={RADIUS}",
        )
        outline: dict[str, Any] = {
            "edgecolor": f"#{COLOURS[vertex.role]}",
            "linewidth": 1.0 if vertex.role == "inner" else 2.0,
        }
        ax.add_patch(
            FancyBboxPatch(
                corner, vertex.width, 2 * RADIUS, boxstyle=style, facecolor="white", **outline
            )
        )
        _write(
            ax, vertex.x, vertex.y + bottom, vertex.name, False, ha="center", va="center_baseline"
        )
    for arrow in layout.arrows:
        points = arrow.points + (0, bottom)
        codes = [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1)
        ax.add_patch(PathPatch(Path(points, codes), fill=False, edgecolor="#555555", linewidth=0.9))
        tip = points[-1]
        back = next(point - tip for point in points[::-1] if np.hypot(*(point - tip)) > 1e-6)
        back *= 6.5 / np.hypot(*back)
        across = 0.36 * np.array([-back[1], back[0]])
        ax.add_patch(
            Polygon([tip, tip + back + across, tip + back - across], color="#555555", linewidth=0)
        )
        _write(
            ax,
            arrow.anchor[0],
            arrow.anchor[1] + bottom,
            arrow.label,
            True,
            ha="center",
            va="bottom",
        )
