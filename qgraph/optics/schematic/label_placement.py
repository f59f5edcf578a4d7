"""Label placement: each mark and label takes the first of its candidate positions that is free."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, pairwise, product

from .captions import Caption, half_size
from .geometry import (
    AXES,
    Path,
    Rectangle,
    along,
    box_around,
    box_at,
    box_beyond,
    dot,
    is_horizontal,
    length_of,
    unit,
)
from .scene import Beam, PlacedCaption, Pose, Scene, size_of
from .wiring import COUPLERS, SPLITTERS, FlatNetlist

_GAP = 3.0
_CELL = 48.0
_NEAR_GAPS = (0, 4, 9, 15)  # further than these, a label gets a leader line
_MARK_MARGINS = (4, 0, -2.5, -4)  # the room round a mark, less and less on a crowded beam
_FOLD = 7 + 7j
_ARROW = 4 + 4j
_DIAGONALS = (-1 + 1j, 1 - 1j, 1 + 1j, -1 - 1j)
_FRACTIONS = sorted((n / 20 for n in range(2, 19)), key=lambda fraction: abs(fraction - 0.5))


class _OccupancyGrid:
    """What is drawn so far, indexed by the cells of a square grid that it touches."""

    def __init__(self) -> None:
        self._boxes: dict[tuple[int, int], list[Rectangle]] = defaultdict(list)
        self._steps: dict[tuple[int, int], list[tuple[complex, complex, Path]]] = defaultdict(list)

    def add_box(self, box: Rectangle) -> None:
        for cell in _grid_cells(box):
            self._boxes[cell].append(box)

    def add_path(self, path: Path) -> None:
        for start, end in pairwise(path):
            for cell in _grid_cells(box_around((start, end))):
                self._steps[cell].append((start, end, path))

    def is_free(self, box: Rectangle, but_for: Path = ()) -> bool:
        box = box.grown(1.5)
        return not any(
            any(box.meets(other) for other in self._boxes[cell])
            or any(path is not but_for and box.is_cut(a, b) for a, b, path in self._steps[cell])
            for cell in _grid_cells(box)
        )


def place_labels(scene: Scene, wiring: FlatNetlist) -> Scene:
    """Add the marks and the labels to a scene. No label touches a beam, a symbol or another."""
    occupied = _OccupancyGrid()
    for path in scene.paths():
        occupied.add_path(path)
    for pose in scene.poses.values():
        occupied.add_box(pose.box)
    for beam in scene.beams:
        for corner in () if beam.is_guided else beam.path[1:-1]:
            occupied.add_box(box_at(corner, _FOLD))
    spots = [
        (beam, _place_mark(beam, scene, occupied))
        for beam in scene.beams
        if beam.link.mark or beam.link.caption
    ]

    def write(
        caption: Caption, subjects: Sequence[tuple[Rectangle, Sequence[complex]]], *first: Rectangle
    ) -> None:
        if caption:
            label = next(
                x for x in _candidate_positions(caption, subjects, first) if occupied.is_free(x.box)
            )
            occupied.add_box(label.box)
            occupied.add_path(label.pointer)
            scene.labels.append(label)

    for lead in scene.leads:
        tip, outward = lead.path[-1], unit(lead.path[-1] - lead.path[-2])
        ahead = box_beyond(tip, outward, half_size(lead.caption), _GAP + 1)
        write(lead.caption, [(box_at(tip, _ARROW), (1, -1, 1j, -1j, *_DIAGONALS))], ahead)
    for name, pose in scene.poses.items():
        write(wiring.parts[name].caption, [(pose.box, _sides_of(pose, wiring))])
    for beam, subjects in spots:
        sides = [
            (box, _beside(heading, is_part=beam.spot is not None)) for box, heading in subjects
        ]
        write(beam.link.caption, sides)
    return scene


def _place_mark(
    beam: Beam, scene: Scene, occupied: _OccupancyGrid
) -> list[tuple[Rectangle, complex]]:
    """Add the beam's mark, if it has one. Returns (box, direction) of what its label may adjoin."""
    places, kind = _spots(beam), beam.link.mark
    if not kind:
        return [(box_at(point, 1 + 1j), heading) for point, heading in places]
    marks = [Pose("", kind, point, heading, size_of(kind), {}) for point, heading in places]
    clear = (
        mark
        for margin in _MARK_MARGINS
        for mark in marks
        if occupied.is_free(mark.box.grown(margin), beam.path)
    )
    mark = next(clear, marks[0])
    scene.marks.append(mark)
    occupied.add_box(mark.box)
    return [(mark.box, mark.heading)]


def _spots(beam: Beam) -> list[tuple[complex, complex]]:
    """(point, direction) of the places for a beam's mark, the best first."""
    if beam.spot is not None:
        return [(beam.spot, 1)]
    pieces: list[Path] = [beam.path]
    if not beam.is_guided:
        pieces = sorted(pairwise(beam.path), key=lambda step: -round(length_of(step)))
    spots = []
    for piece, fraction in product(pieces, _FRACTIONS):
        behind, here, ahead = (along(piece, fraction * length_of(piece) + x)[0] for x in (-2, 0, 2))
        spots.append((here, unit(ahead - behind)))
    return spots


def _sides_of(pose: Pose, wiring: FlatNetlist) -> list[complex]:
    if pose.kind in SPLITTERS:  # facing the plate, on the side with fewer beams
        used = [x for x in wiring.parts[pose.name].ends if x in wiring.links or wiring.terminal(x)]
        away = -sum(pose.anchors[x.port].direction * (1 + (x in wiring.links)) for x in used)

        def merit(side: complex) -> float:
            return round(abs(dot(unit(side), pose.heading)) + 0.1 * dot(unit(side), away), 3)

        return sorted((*_DIAGONALS, *AXES), key=merit, reverse=True)
    if pose.kind in COUPLERS:
        outside = 1j if pose.is_flipped == (pose.heading.real > 0) else -1j  # of its ring
        return [outside, -outside, *_DIAGONALS]
    return _beside(pose.heading, is_part=True)


def _beside(heading: complex, *, is_part: bool) -> list[complex]:
    """Names go above a beam or to its right, and its own words on the other side."""
    sign = 1 if is_part else -1
    if is_horizontal(heading) or abs(heading.real) > abs(heading.imag):
        return [sign * 1j, -sign * 1j, *_DIAGONALS, 1, -1]
    return [sign, -sign, *_DIAGONALS, 1j, -1j]


def _candidate_positions(
    caption: Caption,
    subjects: Sequence[tuple[Rectangle, Sequence[complex]]],
    first: Iterable[Rectangle],
) -> Iterator[PlacedCaption]:
    """An endless sequence of places for a label, further and further from its subject."""
    half = half_size(caption)

    def beside(box: Rectangle, side: complex, gap: float) -> Rectangle:
        reach = box.corners[1] - box.centre + half + complex(gap, gap) / abs(side) ** 2
        return box_at(box.centre + complex(side.real * reach.real, side.imag * reach.imag), half)

    yield from (PlacedCaption(caption, box) for box in first)
    for gap in _NEAR_GAPS:
        for box, sides in subjects:
            yield from (PlacedCaption(caption, beside(box, side, _GAP + 1 + gap)) for side in sides)
    box, sides = subjects[0]
    for gap in count(24, 12):
        for side in sides:
            place = beside(box, side, gap)
            yield PlacedCaption(
                caption, place, (_nearest(place, box.centre), _nearest(box, place.centre))
            )


def _nearest(box: Rectangle, point: complex) -> complex:
    x, y = min(max(point.real, box.left), box.right), min(max(point.imag, box.bottom), box.top)
    return complex(x, y)


def _grid_cells(box: Rectangle) -> list[tuple[int, int]]:
    left, bottom, right, top = (math.floor(edge / _CELL) for edge in box)
    return [(x, y) for x in range(left, right + 1) for y in range(bottom, top + 1)]
