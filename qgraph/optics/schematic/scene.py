"""A schematic as geometry: where each part stands, and the path of each beam."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .captions import Caption, half_size, named
from .geometry import Path, Rectangle, box_around, box_at, is_horizontal, unit
from .wiring import BOXES, COUPLERS, SPLITTERS, Link, Part, PartPort, port_name

COUPLER_GAP = 5.0  # from a coupler's centre to each of its guides
_PORT_PITCH = 30
_HALF_SIZES = {  # along the beam, and across it
    "mirror": 4 + 15j,
    "opaque": 6 + 15j,
    "slab": 3 + 15j,
    "plate": 3 + 13j,
    "polarizer": 4 + 13j,
    "space": 8 + 4j,
    "wire": 0j,
    "phase": 7 + 4.5j,
    "phase and loss": 7 + 4.5j,
    "loss": 6 + 6j,
    "delay": 14 + 15j,
    "coupler": 12 + 12j,
}
_USUAL_SIZE = 14 + 10j
_ROUND_SIZE = 13 + 13j
_ATTACHMENT_SIZE = 13.0


class PortAnchor(NamedTuple):
    """Where the beam of a port ends, and the direction in which it leaves."""

    point: complex
    direction: complex


class Pose(NamedTuple):
    """A part in its place.

    Attributes:
        name, kind: the part's name, and its symbol
        heading: where the symbol's own x axis points; for a splitter, that is the plate's normal
        half: half the symbol's length, plus i times half its breadth
        anchors: by port
        is_flipped: whether the symbol's own y axis is reversed
        attachment: as for a `Part`
    """

    name: str
    kind: str
    centre: complex
    heading: complex
    half: complex
    anchors: dict[str, PortAnchor]
    is_flipped: bool = False
    attachment: str | None = None

    @property
    def box(self) -> Rectangle:
        if self.kind in SPLITTERS:
            return box_at(self.centre, self.half)
        x, y = abs(self.heading.real), abs(self.heading.imag)
        length, breadth = self.half.real, self.half.imag
        if self.attachment and self.kind in (*BOXES, *COUPLERS):
            breadth += _ATTACHMENT_SIZE
        elif self.attachment:
            length += _ATTACHMENT_SIZE
        return box_at(self.centre, complex(x * length + y * breadth, y * length + x * breadth))

    @property
    def is_upright(self) -> bool:
        """Whether it is a box or a coupler whose beams leave to the sides, or any other part."""
        return self.kind not in (*BOXES, "coupler") or is_horizontal(self.heading)

    def moved(self, shift: complex, turn: complex = 1, *, flip: bool = False) -> "Pose":
        """Flipped about the x axis, then turned about the origin, and then shifted."""

        def turned(z: complex) -> complex:
            return turn * (z.conjugate() if flip else z)

        anchors = {
            port: PortAnchor(turned(point) + shift, turned(direction))
            for port, (point, direction) in self.anchors.items()
        }
        centre, heading = turned(self.centre) + shift, turned(self.heading)
        is_flipped = self.is_flipped != flip
        return Pose(
            self.name, self.kind, centre, heading, self.half, anchors, is_flipped, self.attachment
        )


class Beam(NamedTuple):
    """A connection, from its first port to its second.

    Attributes:
        is_guided: whether it bends as a fibre does; a free beam has a mirror at each corner
        spot: where its mark belongs, if the layout has kept a place
    """

    link: Link
    path: Path
    is_guided: bool
    spot: complex | None = None


class Lead(NamedTuple):
    """The beam from a port to the open. An input or an output has a caption."""

    end: PartPort
    path: Path
    caption: Caption


class PlacedCaption(NamedTuple):
    """Words in their place. Those that stand far from their subject have a pointer to it."""

    caption: Caption
    box: Rectangle
    pointer: Path = ()


@dataclass
class Scene:
    """Everything in a schematic. `unit` is the points in one unit of the user's positions."""

    poses: dict[str, Pose]
    beams: list[Beam]
    leads: list[Lead]
    unit: float = 72
    marks: list[Pose] = field(default_factory=list)
    labels: list[PlacedCaption] = field(default_factory=list)

    def paths(self) -> list[Path]:
        return [beam.path for beam in self.beams] + [lead.path for lead in self.leads]

    def extent(self) -> Rectangle:
        boxes = [pose.box for pose in self.poses.values()] + [label.box for label in self.labels]
        outlines = [*self.paths(), *(box.corners for box in boxes)]
        return box_around(point for outline in outlines for point in outline)

    def include(self, other: "Scene", shift: complex) -> None:
        """Add another scene, shifted."""

        def moved(path: Path) -> Path:
            return tuple(point + shift for point in path)

        self.poses |= {name: pose.moved(shift) for name, pose in other.poses.items()}
        self.beams += [beam._replace(path=moved(beam.path)) for beam in other.beams]
        self.leads += [lead._replace(path=moved(lead.path)) for lead in other.leads]
        self.marks += [mark.moved(shift) for mark in other.marks]
        self.labels += [
            PlacedCaption(label.caption, box_around(moved(label.box.corners)), moved(label.pointer))
            for label in other.labels
        ]


def size_of(kind: str) -> complex:
    """Half the length of a symbol, plus i times half its breadth."""
    return _ROUND_SIZE if kind in (*SPLITTERS, "circulator") else _HALF_SIZES.get(kind, _USUAL_SIZE)


def box_size(part: Part) -> complex:
    """The same for a box, which has its ports' names inside."""
    widths = [
        max((half_size((named(port_name(x), "port"),)).real for x in side), default=0)
        for side in part.sides
    ]
    # All but a plain box have a drawing in the middle, which the names must stay clear of.
    length = sum(widths) + 8 if part.kind == "box" else 2 * max(widths) + 14
    return complex(max(16, length), _PORT_PITCH * max(1, *map(len, part.sides)) / 2 - 3)


def at_origin(part: Part) -> Pose:
    """A part as it stands when light enters its first port from the left."""
    if part.kind in SPLITTERS:
        return splitter(part, 0, {"a": -1, "d": 1j})
    half = size_of(part.kind)
    if part.kind == "circulator":
        anchors = {"a": PortAnchor(0, -1), "b": PortAnchor(0, 1), "c": PortAnchor(0, -1j)}
    elif part.kind in BOXES:
        half = box_size(part)
        anchors = {
            port: PortAnchor(
                complex(sign * half.real, _PORT_PITCH * ((len(side) - 1) / 2 - n)), sign
            )
            for sign, side in zip((-1, 1), part.sides)
            for n, port in enumerate(side)
        }
    else:
        anchors = {"front": PortAnchor(0, -1), "back": PortAnchor(0, 1)}
    return Pose(part.name, part.kind, 0, 1, half, anchors, attachment=part.attachment)


def splitter(part: Part, centre: complex, aims: dict[str, complex]) -> Pose:
    """A splitter at any angle of incidence, given the directions of a or c, and of b or d."""
    a = aims["a"] if "a" in aims else -aims["c"]
    d = aims["d"] if "d" in aims else -aims["b"]
    anchors = {
        port: PortAnchor(centre, x) for port, x in {"a": a, "b": -d, "c": -a, "d": d}.items()
    }
    return Pose(
        part.name,
        part.kind,
        centre,
        unit(a + d),
        size_of(part.kind),
        anchors,
        attachment=part.attachment,
    )


def coupler(part: Part, centre: complex, upper: tuple[str, str], lower: tuple[str, str]) -> Pose:
    """A splitter as two guides that touch. Each is given as its left port and its right."""
    anchors = {
        port: PortAnchor(centre + 1j * height, direction)
        for guide, height in ((upper, COUPLER_GAP), (lower, -COUPLER_GAP))
        for port, direction in zip(guide, (-1, 1))
    }
    kind = "polarizing coupler" if part.kind == "cube" else "coupler"
    return Pose(part.name, kind, centre, 1, size_of("coupler"), anchors, attachment=part.attachment)
