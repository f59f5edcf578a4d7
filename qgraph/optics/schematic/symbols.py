"""The symbol of each kind of part, with its beam along x and its centre at the origin."""

import cmath
import math
from typing import NamedTuple

from .geometry import Path
from .scene import Pose

INK = "#22272e"
BEAM = "#d62f2f"
_GLASS = "#cfe6f5"
_METAL = "#8b96a3"
_GOLD = "#f6c85f"
_GREEN = "#bfe3c0"
_VIOLET = "#d9c8ee"
_WHITE = "#ffffff"


class Stroke(NamedTuple):
    """A line, or with a `fill` a closed shape."""

    points: Path
    fill: str | None = None
    colour: str = INK
    width: float = 0.8


def strokes_of(pose: Pose) -> list[Stroke]:
    """A part's symbol in its place."""
    strokes = [_block(pose.half, "#eef1f4")] if pose.kind == "box" else SYMBOLS[pose.kind]
    heading, is_flipped = pose.heading, pose.is_flipped
    if pose.kind in ("delay", "modulator"):  # a coil lies above its fibre
        is_flipped = heading.real < -0.01
    return [
        stroke._replace(
            points=tuple(
                pose.centre + heading * (z.conjugate() if is_flipped else z) for z in stroke.points
            )
        )
        for stroke in strokes
    ]


def _block(half: complex, fill: str, centre: complex = 0, colour: str = INK) -> Stroke:
    corners = half, -half.conjugate(), -half, half.conjugate()
    return Stroke(tuple(centre + corner for corner in corners), fill, colour)


def _arc(radius: float, start: float = 0, stop: float = 360, centre: complex = 0) -> Path:
    angles = (math.radians(start + (stop - start) * n / 32) for n in range(33))
    return tuple(centre + cmath.rect(radius, angle) for angle in angles)


def _arrow(path: Path, head: float = 4.0) -> list[Stroke]:
    tip, ahead = path[-1], (path[-1] - path[-2]) / abs(path[-1] - path[-2])
    corners = (tip + ahead * head * z for z in (0.5, -0.5 + 0.42j, -0.5 - 0.42j))
    return [Stroke(path, width=1.0), Stroke(tuple(corners), INK, width=0.3)]


def _wave(length: float, height: float, periods: float) -> Path:
    fractions = (n / 32 - 0.5 for n in range(33))
    return tuple(
        complex(length * f, height * math.sin(2 * math.pi * periods * f)) for f in fractions
    )


_FACE = Stroke((-3 - 14j, -3 + 14j), width=1.8)  # the coating, on a mirror's front
_CELL = 13 + 8j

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
    "coupler": [_block(7.5 + 5.5j, "#5aa5d655", colour="#3d7fab")],
    "polarizing coupler": [
        _block(7.5 + 5.5j, "#9a70d055", colour="#6b4a9c"),
        Stroke((-7.5 - 5.5j, 7.5 + 5.5j), colour="#6b4a9c"),
    ],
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
    "squeezer": [
        _block(_CELL, _VIOLET),
        Stroke(
            tuple(complex(z.real, 0.3 * z.imag) * cmath.rect(1, 0.45) for z in _arc(9)), "#7d55b8"
        ),
    ],
    "delay": [Stroke(_arc(7, centre=x + 7j), colour=BEAM, width=1.2) for x in (-5, 0, 5)],
}
