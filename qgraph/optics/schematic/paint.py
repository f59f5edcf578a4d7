"""A scene in matplotlib. All the beams are one collection, and all the symbols another."""

from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ...symbolic.types import FloatArray
from .captions import Line, Role, height_of, named
from .geometry import Path, along, unit
from .scene import Pose, Scene
from .symbols import BEAM, INK, Stroke, strokes_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import RendererBase
    from matplotlib.collections import Collection
    from matplotlib.text import Text

MARGIN = 11.0
POINTS_PER_INCH = 72
_LARGEST_INCHES = 40.0
_BEAM_WIDTH = 1.4
_HEAD = 7.5
_COLOURS: dict[Role, str] = {
    "name": INK,
    "value": "#55606c",
    "port": "#55606c",
    "input": "#1a7f37",
    "output": "#b3261e",
}


def figure_size(scene: Scene) -> tuple[float, float]:
    """In inches, such that words have their usual size, unless that would be huge."""
    low, high = scene.extent().grown(MARGIN).corners
    size = (high - low) / POINTS_PER_INCH
    size *= min(1.0, _LARGEST_INCHES / max(size.real, size.imag))
    return size.real, size.imag


def paint(scene: Scene, ax: "Axes") -> None:
    """Draw in the coordinates of the user's positions."""
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.path import Path as Outline

    def coordinates(path: Path) -> FloatArray:
        return np.array(path, dtype=complex).view(float).reshape(-1, 2) / scene.unit

    beams = LineCollection(
        [coordinates(path) for path in scene.paths()],
        colors=BEAM,
        linewidths=_BEAM_WIDTH,
        joinstyle="round",
        zorder=1,
        gid="beams",
    )
    strokes = _strokes(scene)
    symbols = PathCollection(
        [
            Outline(
                coordinates((*x.points, x.points[0]) if x.fill else x.points), closed=bool(x.fill)
            )
            for x in strokes
        ],
        facecolors=[stroke.fill or "none" for stroke in strokes],
        edgecolors=[stroke.colour for stroke in strokes],
        linewidths=[stroke.width for stroke in strokes],
        joinstyle="round",
        zorder=2,
        gid="symbols",
    )
    for collection in (beams, symbols):
        ax.add_collection(collection, autolim=False)
    texts = [
        ax.text(
            point.real / scene.unit,
            point.imag / scene.unit,
            line.text,
            color=_COLOURS[line.role],
            size=line.size,
            ha=alignment,
            va="center_baseline",
            parse_math=False,
            usetex=False,
        )
        for point, line, alignment in _words(scene)
    ]
    ax.add_artist(_zoom_class()(scene.unit, [beams, symbols], texts))  # type: ignore[call-arg]
    left, bottom, right, top = (edge / scene.unit for edge in scene.extent().grown(MARGIN))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()


def _strokes(scene: Scene) -> list[Stroke]:
    folds = [
        Pose("", "fold", corner, unit(unit(before - corner) + unit(after - corner)), 0, {})
        for beam in scene.beams
        if not beam.is_guided
        for before, corner, after in zip(beam.path, beam.path[1:], beam.path[2:])
    ]
    strokes = [*chain.from_iterable(map(strokes_of, [*folds, *scene.marks, *scene.poses.values()]))]
    for lead in scene.leads:
        tip, inward = along(lead.path[::-1], 0)
        roles = [line.role for line in lead.caption]
        if "output" in roles:
            strokes.append(_arrowhead(tip - inward, -inward, "output"))
        if "input" in roles:
            strokes.append(_arrowhead(tip + inward * _HEAD * (0.6 + len(roles)), inward, "input"))
    pointers = [label.pointer for label in scene.labels if label.pointer]
    return strokes + [Stroke(pointer, colour="#9aa3ad", width=0.5) for pointer in pointers]


def _arrowhead(tip: complex, direction: complex, role: Role) -> Stroke:
    corners = tuple(tip + _HEAD * direction * z for z in (0, -1 + 0.4j, -1 - 0.4j))
    return Stroke(corners, _COLOURS[role], _COLOURS[role], 0.3)


def _words(scene: Scene) -> list[tuple[complex, Line, str]]:
    """Each line with its place and its alignment."""
    words = []
    for label in scene.labels:
        top = complex(label.box.centre.real, label.box.top)
        for line in label.caption:
            words.append((top - 0.5j * height_of(line), line, "center"))
            top -= 1j * height_of(line)
    for pose in scene.poses.values():
        for port, (point, outward) in pose.gates.items() if pose.kind == "box" else ():
            alignment = (
                "right" if outward.real > 0.5 else "left" if outward.real < -0.5 else "center"
            )
            words.append(
                (point - (3 + 3 * abs(outward.imag)) * outward, named(port, "port"), alignment)
            )
    return words


@cache
def _zoom_class() -> type["Artist"]:
    """The class is defined on first use, so that importing qgraph does not import matplotlib."""
    from matplotlib.artist import Artist

    class Zoom(Artist):
        """Drawn first, it keeps words and lines in proportion in Axes of any size."""

        zorder = -1

        def __init__(self, unit: float, collections: list["Collection"], texts: list["Text"]):
            super().__init__()
            self.set_in_layout(False)
            self._unit, self._collections, self._texts = unit, collections, texts
            self._sizes = [float(text.get_fontsize()) for text in texts]
            self._zoom = 1.0

        def draw(self, renderer: "RendererBase") -> None:
            (left, _), (right, _) = self.get_transform().transform([(0, 0), (1 / self._unit, 0)])
            zoom = abs(right - left) * POINTS_PER_INCH / self.figure.dpi
            # Setting a size asks for another redraw, so it is set only when it has changed.
            if zoom > 0 and abs(zoom / self._zoom - 1) > 1e-6:
                for collection in self._collections:
                    collection.set_linewidth(
                        np.multiply(collection.get_linewidth(), zoom / self._zoom)
                    )
                for text, size in zip(self._texts, self._sizes):
                    text.set_fontsize(max(1.0, size * zoom))
                self._zoom = zoom

    return Zoom
