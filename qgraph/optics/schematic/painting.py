"""The symbol of each kind of part, and a scene drawn in matplotlib.

A symbol has its beam along x and its centre at the origin. For speed, all the beams of a scene are
one collection, and all the symbols another.
"""

import cmath
import math
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...symbolic.types import FloatArray
from .captions import Role, TextLine, height_of, named
from .geometry import Path, along, length_of, rounded, unit
from .scene import Pose, Scene, size_of
from .wiring import BOXES, COUPLERS, REFLECTED, SPLITTERS, TRANSMITTED, PartPort, port_name

INK = "#22272e"
BEAM = "#d62f2f"
_GLASS = "#cfe6f5"
_METAL = "#8b96a3"
_GOLD = "#f6c85f"
_GREEN = "#bfe3c0"
_VIOLET = "#d9c8ee"
_WHITE = "#ffffff"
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
# The length of a dash, its colour and its width: dashed and dotted, to tell them apart in grey.
_DASHES = {
    "exchange": (4.5, "#1f5fa8", 1.3),
    "pair": (1.5, "#7d55b8", 1.8),
    "transmission": (2.2, BEAM, 0.7),
}
_DASH_GAP = 2.8
_MOST_LETTERED = 60  # couplers; of more, the first alone has its R, as a key to the rest


class Stroke(NamedTuple):
    """A line, or with a `fill` a closed shape."""

    points: Path
    fill: str | None = None
    colour: str = INK
    width: float = 0.8


def strokes_of(pose: Pose) -> list[Stroke]:
    """A part's symbol in its place."""
    strokes = [*_outline(pose), *SYMBOLS[pose.kind], *_attachment(pose)]
    heading, is_flipped = pose.heading, pose.is_flipped
    if pose.kind in ("delay", "modulator", "resonator"):  # a coil or a peak points up
        is_flipped = heading.real < -0.01
    return [
        stroke._replace(
            points=tuple(
                pose.centre + heading * (z.conjugate() if is_flipped else z) for z in stroke.points
            )
        )
        for stroke in strokes
    ]


def _outline(pose: Pose) -> list[Stroke]:
    """Of a box, whose size depends on its ports."""
    half = pose.half
    if pose.kind == "resonator":
        corners = _block(half, _WHITE).points
        top = 1j * half.imag
        return [Stroke(rounded((top, *corners[1:], half, top), 11), "#fff3d1")]
    fill = "#eef1f4" if pose.kind == "box" else _VIOLET
    return [_block(half, fill)] if pose.kind in BOXES else []


def _attachment(pose: Pose) -> list[Stroke]:
    """A pump's loop, or a spring to a wall. Neither lies on a beam."""
    if pose.attachment is None:
        return []
    if pose.attachment == "pump":
        return _dashed(_arc(7, -45, 225, 1j * (pose.half.imag + 5)), "pair")
    if pose.kind in SPLITTERS:
        start, outward = -2 + 0j, -1 + 0j
    elif pose.kind in (*BOXES, *COUPLERS):
        start, outward = -1j * (pose.half.imag - 0.5), -1j
    else:
        start, outward = (1 if pose.kind == "opaque" else pose.half.real - 1) - 9j, 1
    coil = (0, 2.5, *(complex(3.3 + 1.6 * n, 2.8 * (-1) ** n) for n in range(5)), 10.5, 13)
    wall = (13 - 4j, 13 + 4j)
    return [
        Stroke(tuple(start + outward * z for z in points), width=width)
        for points, width in ((coil, 0.8), (wall, 1.5))
    ]


def _dashed(path: Path, kind: str) -> list[Stroke]:
    dash, colour, width = _DASHES[kind]
    last = length_of(path) - dash
    starts = np.linspace(0, last, 1 + round(abs(last) / (dash + _DASH_GAP)))
    return [
        Stroke((along(path, x)[0], along(path, x + dash)[0]), None, colour, width) for x in starts
    ]


def _block(half: complex, fill: str, centre: complex = 0, colour: str = INK) -> Stroke:
    corners = half, -half.conjugate(), -half, half.conjugate()
    return Stroke(tuple(centre + corner for corner in corners), fill, colour)


def _arc(radius: float, start: float = 0, stop: float = 360, centre: complex = 0) -> Path:
    angles = (math.radians(start + (stop - start) * n / 32) for n in range(33))
    return tuple(centre + cmath.rect(radius, angle) for angle in angles)


def _arrow(path: Path, head: float = 4.0) -> list[Stroke]:
    tip, ahead = path[-1], unit(path[-1] - path[-2])
    corners = (tip + ahead * head * z for z in (0.5, -0.5 + 0.42j, -0.5 - 0.42j))
    return [Stroke(path, width=1.0), Stroke(tuple(corners), INK, width=0.3)]


def _wave(length: float, height: float, periods: float) -> Path:
    fractions = (n / 32 - 0.5 for n in range(33))
    return tuple(
        complex(length * f, height * math.sin(2 * math.pi * periods * f)) for f in fractions
    )


_FACE = Stroke((-3 - 14j, -3 + 14j), width=1.8)  # the coating, on a mirror's front
_CELL = 13 + 8j
_COUPLER = size_of("coupler") - (0.3 + 0.3j)
_ELLIPSE = Stroke(
    tuple(complex(z.real, 0.3 * z.imag) * cmath.rect(1, 0.45) for z in _arc(9)), "#7d55b8"
)

SYMBOLS: dict[str, list[Stroke]] = {
    "mirror": [_block(3 + 14j, _GLASS), _FACE],
    "opaque": [
        _block(2 + 14j, _METAL, -1),
        _FACE,
        *(Stroke((complex(1, y), complex(5.5, y + 4)), width=0.7) for y in range(-14, 11, 4)),
    ],
    # A splitter's x axis is its normal, on the side of the ports a and d.
    "splitter": [_block(2 + 15j, _GLASS), Stroke((2 - 15j, 2 + 15j), width=1.3)],
    "steering": [_block(2 + 14j, _METAL)],
    "cube": [
        Stroke((15.5, 15.5j, -15.5, -15.5j), _GLASS + "b0"),
        Stroke((15.5j, -15.5j), width=1.2),
    ],
    "fold": [_block(1.2 + 8j, "#b4bcc6", -1.6, "#7a848f")],
    # A coupler hides its guides, and `_strokes` draws the paths of the light in their place.
    "coupler": [_block(_COUPLER, _GLASS, colour="#3d7fab")],
    "polarizing coupler": [_block(_COUPLER, _VIOLET, colour="#6b4a9c")._replace(width=1.8)],
    "wire": [],
    "slab": [_block(2.2 + 14j, "#7fb8dd")],
    "space": [_block(7 + 2.5j, "#e3e7eb", colour="#7a848f")],
    "phase": [_block(6.5 + 3.8j, _GOLD)],
    "phase and loss": [
        _block(6.5 + 3.8j, _GOLD),
        Stroke((-6.5 - 3.8j, 1 - 3.8j, -6.5 + 3.8j), "#5c6670"),
    ],
    "loss": [
        Stroke((-5 - 5j, 5 - 5j, -5 + 5j), "#5c6670"),
        Stroke((5 + 5j, 5 - 5j, -5 + 5j), "#d5dae0"),
    ],
    "plate": [_block(2.4 + 12j, _GREEN)],
    "polarizer": [
        _block(3.5 + 12j, _WHITE),
        *(Stroke((complex(-3.5, y), complex(3.5, y + 4))) for y in range(-12, 9, 4)),
    ],
    "rotator": [_block(_CELL, _GREEN), *_arrow(_arc(4.6, -60, 215), 3.5)],
    "faraday": [
        _block(_CELL, _VIOLET),
        *_arrow(_arc(4.2, -60, 215, -5.5), 3.2),
        *_arrow((2, 9), 3.5),  # the magnetic field
    ],
    "isolator": [_block(_CELL, _WHITE), *_arrow((-8, 6), 6)],
    "circulator": [Stroke(_arc(12), _WHITE), *_arrow(_arc(7, 190, -90), 5)],
    "modulator": [
        _block(13 + 7j, "#fde3c4"),
        Stroke(_wave(17, 3.6, 1.5), width=1.0),
        _block(9 + 1j, INK, 8.2j),
        _block(9 + 1j, INK, -8.2j),
    ],
    "shifter": [
        _block(_CELL, "#fde3c4"),
        *(Stroke((complex(x - 1.5, -8), complex(x + 1.5, 8))) for x in (-8, -4, 0, 4, 8)),
    ],
    "squeezer": [_block(_CELL, _VIOLET), _ELLIPSE],
    "two-mode squeezer": [_ELLIPSE],
    "resonator": [  # a Lorentzian
        Stroke(tuple(complex(n / 2, 12 / (1 + (n / 4) ** 2) - 6) for n in range(-17, 18)), width=1)
    ],
    "box": [],
    "delay": [Stroke(_arc(7, centre=x + 7j), colour=BEAM, width=1.2) for x in (-5, 0, 5)],
}


_COLOURS: dict[Role, str] = {
    "name": INK,
    "value": "#55606c",
    "port": "#55606c",
    "symbol": INK,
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

    couplings = {beam.path for beam in scene.beams if beam.link.coupling}
    beams = LineCollection(
        [coordinates(path) for path in scene.paths() if path not in couplings],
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
        for point, line, alignment in _text_lines(scene)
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
    for beam in scene.beams:
        if beam.link.coupling:
            strokes[:0] = _dashed(beam.path, beam.link.coupling)
    for _, path in _coupler_paths(scene, TRANSMITTED):
        strokes += _dashed(path, "transmission")
    strokes += [Stroke(x, None, BEAM, _BEAM_WIDTH) for _, x in _coupler_paths(scene, REFLECTED)]
    for point, kind in _reflection_letters(scene).items():  # a gap in the line, for the letter
        strokes.append(Stroke(_arc(3.8, centre=point), SYMBOLS[kind][0].fill, width=0))
    for lead in scene.leads:
        tip, inward = along(lead.path[::-1], 0)
        roles = [line.role for line in lead.caption]
        if "output" in roles:
            strokes.append(_arrowhead(tip - inward, -inward, "output"))
        if "input" in roles:
            strokes.append(_arrowhead(tip + inward * _HEAD * (0.6 + len(roles)), inward, "input"))
    pointers = [label.pointer for label in scene.labels if label.pointer]
    return strokes + [Stroke(pointer, colour="#9aa3ad", width=0.5) for pointer in pointers]


def _coupler_paths(scene: Scene, onto: dict[str, str]) -> list[tuple[Pose, Path]]:
    """The lines from the ports a and b `onto` others, between the guides at each coupler's edge."""
    guides = {lead.end: lead.path for lead in scene.leads}
    for beam in scene.beams:
        guides |= {beam.link.first: beam.path, beam.link.second: beam.path[::-1]}
    return [
        (
            pose,
            tuple(along(guides[PartPort(name, x)], pose.half.real)[0] for x in (port, onto[port])),
        )
        for name, pose in scene.poses.items()
        if pose.kind in COUPLERS
        for port in "ab"
    ]


def _reflection_letters(scene: Scene) -> dict[complex, str]:
    """Where an R stands, with the kind of its coupler. Reflected paths that cross share one."""
    paths = _coupler_paths(scene, REFLECTED)
    letters = {}
    for pose, path in paths if len(paths) <= 2 * _MOST_LETTERED else paths[:2]:
        is_crossed = pose.anchors["a"].point != pose.anchors["d"].point
        letters[pose.centre if is_crossed else sum(path) / 2] = pose.kind
    return letters


def _arrowhead(tip: complex, direction: complex, role: Role) -> Stroke:
    corners = tuple(tip + _HEAD * direction * z for z in (0, -1 + 0.4j, -1 - 0.4j))
    return Stroke(corners, _COLOURS[role], _COLOURS[role], 0.3)


def _text_lines(scene: Scene) -> list[tuple[complex, TextLine, str]]:
    """Each line with its place and its alignment."""
    words = [(x, TextLine("R", "symbol"), "center") for x in _reflection_letters(scene)]
    for label in scene.labels:
        top = complex(label.box.centre.real, label.box.top)
        for line in label.caption:
            words.append((top - 0.5j * height_of(line), line, "center"))
            top -= 1j * height_of(line)
    for pose in scene.poses.values():
        for port, (point, outward) in pose.anchors.items() if pose.kind in BOXES else ():
            if not port_name(port):
                continue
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
