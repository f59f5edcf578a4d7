"""Edge routing and label placement, once the vertices are placed. Lengths are in points.

An edge is a straight line if it can be, and otherwise one arc. Its label takes the place beside it
that is nearest its middle and clear of all else.

For the tests of intersection, a box is its lower left and upper right corners, and a segment its
two ends: arrays (..., 2, 2).
"""

from collections import Counter, defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..symbolic.types import FloatArray
from .text import typeset

RADIUS = 12.0  # of a vertex's round ends
_LOOP_TOP = RADIUS + 20.0  # of a vertex's first loop, above its centre
_NESTING = 7.0  # between a loop and all that it goes round
_LABEL_LIFT = 2.5  # between a label and its own line
_LABEL_CLEARANCE = 5.0  # between a label and any other, so that it is plain whose it is
_PREFERRED_CLEARANCE = 12.0  # the same, where there is room
_VERTEX_CLEARANCE = 4.0  # between a vertex and a line that passes it
_BULGE_STEP = 14.0  # parallel edges are two steps apart
_BULGES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17)  # in steps
_BULGE_PER_CROSSING = 25.0  # an arc bulges this much more to avoid one crossing
_FULLEST_ARC = 0.35  # a greater bulge over length is a fault
_SHOULDER = 0.25  # how far along an arc its control points stand
_ARC_PIECES = 16
_LABEL_PLACES = 0.5 + np.array([0, *(side * n for n in range(1, 11) for side in (-1, 1))]) / 25
_COLLISION = 1000  # counts as this many labels that lie on their lines


Flags: TypeAlias = NDArray[np.bool_]
XY: TypeAlias = tuple[float, float]


class VertexOutline(NamedTuple):
    """The outline of a vertex: a box with round ends, centred on (x, y)."""

    x: float
    y: float
    width: float

    @property
    def box(self) -> FloatArray:
        return boxes_around(np.array([self.x, self.y]), np.array([self.width, 2 * RADIUS]))


class LabelledEdge(NamedTuple):
    """An edge that is yet to be drawn."""

    source: str
    target: str
    label: str  # LaTeX

    @property
    def size(self) -> FloatArray:
        return _label_size(self.label)


class Arrow(NamedTuple):
    """An edge or a loop, ready to draw."""

    points: FloatArray  # a start, then three points for each cubic Bézier piece
    label: str  # LaTeX
    anchor: XY  # the centre of the label
    is_under_label: bool = False  # for want of room beside it

    @property
    def label_box(self) -> FloatArray:
        return boxes_around(np.array(self.anchor), _label_size(self.label))

    def moved(self, dx: float, dy: float) -> "Arrow":
        x, y = self.anchor
        return self._replace(points=self.points + (dx, dy), anchor=(x + dx, y + dy))


class Routing(NamedTuple):
    """The edges routed on one grid, and a count of collisions and other faults."""

    outlines: dict[str, VertexOutline]
    arrows: list[Arrow]  # in the order of the links
    faults: int


def route_edges(outlines: dict[str, VertexOutline], links: list[LabelledEdge]) -> Routing:
    """Draw the loops, then the edges round them, and then the labels of the edges."""
    arrows = _loops(outlines, links)
    occupied = [outline.box for outline in outlines.values()] + [
        x.label_box for x in arrows.values()
    ]
    occupied += [np.array(extent([], [loop], labels=False)) for loop in arrows.values()]
    owners = [*outlines, *[None] * len(arrows), *(links[n].source for n in arrows)]
    curves, edge_faults = _edges(outlines, links, np.array(occupied), owners)
    labelled, label_faults = _with_labels(curves, links, np.array(occupied))
    arrows |= labelled
    return Routing(outlines, [arrows[n] for n in range(len(links))], edge_faults + label_faults)


def extent(
    outlines: list[VertexOutline], arrows: list[Arrow], *, labels: bool = True
) -> tuple[FloatArray, FloatArray]:
    """The lower left and upper right corners of all these."""
    boxes = [outline.box for outline in outlines] + [arrow.label_box for arrow in arrows if labels]
    lines = [_segments(arrow.points).reshape(-1, 2) for arrow in arrows]
    points = np.concatenate([*boxes, *lines])
    return points.min(axis=0), points.max(axis=0)


def _label_size(label: str) -> FloatArray:
    measured = typeset(label, is_math=True)
    return np.array([measured.width, measured.height])


def _loops(outlines: dict[str, VertexOutline], links: list[LabelledEdge]) -> dict[int, Arrow]:
    """The loops of each vertex, on the side that its other edges leave more free."""
    numbers = defaultdict(list)
    upwards: dict[str, float] = defaultdict(float)
    for n, (source, target, _) in enumerate(links):
        if source == target:
            numbers[source].append(n)
        else:
            (x0, y0, _), (x1, y1, _) = outlines[source], outlines[target]
            steepness = ((y1 - y0) / np.hypot(x1 - x0, y1 - y0)) ** 3
            upwards[source] += steepness
            upwards[target] -= steepness
    arrows: dict[int, Arrow] = {}
    for vertex, own in numbers.items():
        side = -1 if upwards[vertex] > 1e-9 else 1
        arrows.update(zip(own, loop_arrows(outlines[vertex], [links[n] for n in own], side)))
    return arrows


def loop_arrows(outline: VertexOutline, loops: list[LabelledEdge], side: int) -> list[Arrow]:
    """A teardrop, and round it a frame for each further loop: above if `side` is 1, or below."""
    arrows: list[Arrow] = []
    top, reach = _LOOP_TOP, RADIUS
    for loop in loops:
        if arrows:
            rim_to_side = [(-9, 11), (-reach, 14), (-reach, 18), (-reach, _LOOP_TOP - 4)]
            left_half = [*rim_to_side, (-reach, top), (-reach, top), (0, top)]
        else:
            left_half = [(-6, 11), (-1.5 * reach, top - 6), (-0.7 * reach, top), (0, top)]
        right_half = [(-x, y) for x, y in reversed(left_half[:-1])]
        points = np.array([*left_half, *right_half], dtype=float) * (1, side)
        width, height = loop.size
        anchor = (0, side * (top + _LABEL_LIFT + height / 2))
        arrows.append(Arrow(points, loop.label, anchor).moved(outline.x, outline.y))
        top += _LABEL_LIFT + height + _NESTING
        reach = max(reach, width / 2) + _NESTING
    return arrows


def _edges(
    outlines: dict[str, VertexOutline],
    links: list[LabelledEdge],
    occupied: FloatArray,
    owners: list[str | None],
) -> tuple[dict[int, FloatArray], int]:
    """The curve of each edge, and a count of faults. It may touch the boxes of its own ends."""
    pairs = {n: tuple(sorted(link[:2])) for n, link in enumerate(links) if link[0] != link[1]}
    parallel = Counter(pairs.values())
    taken: dict[tuple[str, ...], list[float]] = defaultdict(list)
    drawn = np.empty((0, 2, 2))
    curves, faults = {}, 0

    def length(n: int) -> float:
        one, other = (outlines[end] for end in pairs[n])
        return float(np.hypot(one.x - other.x, one.y - other.y))

    for n in sorted(pairs, key=length):
        pair = pairs[n]
        obstacles = padded(occupied[[owner not in pair for owner in owners]], _VERTEX_CLEARANCE)
        best = (np.inf, np.inf, 0.0)
        for bulge in _bulges(parallel[pair], taken[pair]):
            if (0, abs(bulge)) >= best[:2]:
                break
            segments = _segments(_curve(outlines[pair[0]], outlines[pair[1]], bulge))
            hits = int(cuts(obstacles, segments).any(axis=1).sum())
            if hits <= best[0]:
                detour = _BULGE_PER_CROSSING * crossings(segments, drawn) if bulge else 0
                best = min(best, (hits, abs(bulge) + detour, bulge))
        taken[pair].append(best[2])
        is_detour = parallel[pair] == 1 and abs(best[2]) > _FULLEST_ARC * length(n)
        faults += _COLLISION * int(best[0]) + is_detour
        curve = _curve(outlines[pair[0]], outlines[pair[1]], best[2])
        curves[n] = curve if links[n].source == pair[0] else curve[::-1]
        drawn = np.concatenate([drawn, _segments(curve)])
    return curves, faults


def _bulges(parallel: int, taken: list[float]) -> list[float]:
    """Those left for one of some parallel edges, least first. An even number has none straight."""
    steps = sorted({*_BULGES, *range(1, 2 * parallel)})
    bulges = [0.0] * (parallel % 2) + [side * n * _BULGE_STEP for n in steps for side in (1, -1)]
    return [x for x in bulges if all(abs(x - other) >= 2 * _BULGE_STEP for other in taken)]


def _curve(first: VertexOutline, last: VertexOutline, bulge: float) -> FloatArray:
    """One Bézier piece from rim to rim, whose middle lies about `bulge` off the straight line."""
    direction = np.sign(last.x - first.x)
    start = np.array([first.x + direction * (first.width / 2 - RADIUS), first.y])
    end = np.array([last.x - direction * (last.width / 2 - RADIUS), last.y])
    if not bulge:
        start, end = _on_rim(first, start, end), _on_rim(last, end, start)
        return np.array([start, start, end, end])
    chord = end - start
    aside = bulge * np.array([-chord[1], chord[0]]) / np.hypot(*chord)
    rim_start = _on_rim(first, start, start + _SHOULDER * chord + aside)
    rim_end = _on_rim(last, end, end - _SHOULDER * chord + aside)
    shoulder = _SHOULDER * (rim_end - rim_start)
    return np.array([rim_start, rim_start + shoulder + aside, rim_end - shoulder + aside, rim_end])


def _on_rim(outline: VertexOutline, inside: FloatArray, towards: FloatArray) -> FloatArray:
    """Where a ray from a point on the pill's long axis leaves it."""
    dx, dy = ray = (towards - inside) / np.hypot(*(towards - inside))
    to_end = outline.width / 2 - RADIUS - np.sign(dx) * (inside[0] - outline.x)
    if to_end * abs(dy) >= RADIUS * abs(dx):  # through a flat side
        return np.asarray(inside + ray * RADIUS / abs(dy))
    return np.asarray(inside + ray * (to_end * abs(dx) + np.sqrt(RADIUS**2 - (to_end * dy) ** 2)))


def _along(piece: FloatArray, t: FloatArray) -> FloatArray:
    s = 1 - t
    return np.asarray(np.transpose([s**3, 3 * s**2 * t, 3 * s * t**2, t**3]) @ piece)


def _is_straight(curve: FloatArray) -> bool:
    return np.array_equal(curve[0], curve[1])


def _segments(curve: FloatArray) -> FloatArray:
    if _is_straight(curve):
        return curve[None, [0, -1]]
    t = np.arange(_ARC_PIECES + 1) / _ARC_PIECES
    points = np.concatenate([_along(curve[n : n + 4], t) for n in range(0, len(curve) - 1, 3)])
    return np.stack([points[:-1], points[1:]], axis=1)


def _with_labels(
    curves: dict[int, FloatArray], links: list[LabelledEdge], occupied: FloatArray
) -> tuple[dict[int, Arrow], int]:
    """The edges as arrows, and a count of their labels' faults."""
    if not curves:
        return {}, 0
    lines = {n: _segments(curve) for n, curve in curves.items()}
    segments = np.concatenate(list(lines.values()))
    owners = np.concatenate([[n] * len(line) for n, line in lines.items()])
    places, boxes, costs = {}, {}, {}
    for n, curve in curves.items():
        places[n], is_on_line = _label_places(curve, links[n].size)
        boxes[n] = boxes_around(places[n], links[n].size)
        others = segments[owners != n]
        is_cut = cuts(padded(boxes[n], _LABEL_CLEARANCE), others).any(axis=1)
        is_cut |= cuts(padded(boxes[n], 1), lines[n]).any(axis=1) & ~is_on_line
        is_hidden = overlaps(padded(boxes[n], 2), occupied).any(axis=1)
        is_near = cuts(padded(boxes[n], _PREFERRED_CLEARANCE), others).any(axis=1)
        faults_at = is_on_line + is_cut * np.where(is_on_line, 1, 3) + _COLLISION * is_hidden
        costs[n] = faults_at + is_near / 2  # less than one fault

    arrows, faults = {}, 0
    placed = np.empty((0, 2, 2))
    for n in sorted(curves, key=lambda n: np.sum(costs[n] < 1)):  # those with least choice first
        cost = costs[n] + _COLLISION * overlaps(padded(boxes[n], 2), placed).any(axis=1)
        best = int(np.argmin(cost))
        x, y = places[n][best]
        arrows[n] = Arrow(curves[n], links[n].label, (x, y), is_under_label=bool(cost[best] >= 1))
        placed = np.concatenate([placed, boxes[n][None, best]])
        faults += int(cost[best])
    return arrows, faults


def _label_places(curve: FloatArray, size: FloatArray) -> tuple[FloatArray, Flags]:
    """Centres for a label, best first; and which of them lie on the curve, not beside it."""
    even = np.linspace(curve[0], curve[-1], 4) if _is_straight(curve) else curve
    points = _along(even, _LABEL_PLACES)
    tangents = _along(even, _LABEL_PLACES + 0.01) - points
    normals = tangents[:, ::-1] * (-1, 1) / np.hypot(*tangents.T)[:, None]
    outwards = (0, 1) if _is_straight(curve) else curve[1:3].sum(axis=0) - curve[0] - curve[-1]
    if normals[0] @ outwards < 0:
        normals = -normals
    # A corner touches a sloping line, and the middle of a side touches a level or upright one.
    lean = np.clip(8 * normals, -1, 1) * size / 2
    short = np.abs(normals) @ size / 2 - (lean * normals).sum(axis=1)
    offsets = lean + normals * (short[:, None] + _LABEL_LIFT)
    beside = np.stack([points + offsets, points - offsets], axis=1).reshape(-1, 2)
    return np.concatenate([beside, points]), np.arange(3 * len(points)) >= len(beside)


def boxes_around(centres: FloatArray, size: FloatArray) -> FloatArray:
    return np.stack([centres - size / 2, centres + size / 2], axis=-2)


def padded(boxes: FloatArray, margin: float) -> FloatArray:
    return boxes + np.array([[-margin], [margin]])


def overlaps(boxes: FloatArray, others: FloatArray) -> Flags:
    """A table with a row for each box and a column for each of the others."""
    mine = boxes[:, None]
    is_within = (mine[..., 0, :] < others[:, 1]) & (mine[..., 1, :] > others[:, 0])
    return np.asarray(is_within[..., 0] & is_within[..., 1])


def cuts(boxes: FloatArray, segments: FloatArray) -> Flags:
    """A table with a row for each box and a column for each segment."""
    along = segments[:, 1] - segments[:, 0]
    normals = along[:, ::-1] * (1, -1)
    distance = boxes.mean(axis=1) @ normals.T - (segments[:, 0] * normals).sum(axis=1)
    reach = (boxes[:, 1] - boxes[:, 0]) / 2 @ np.abs(normals).T
    return np.asarray((np.abs(distance) < reach) & overlaps(boxes, np.sort(segments, axis=1)))


def crossings(segments: FloatArray, others: FloatArray) -> int:
    """How many times the segments cross the others."""
    return int(np.sum(_straddles(segments, others) & _straddles(others, segments).T))


def _straddles(lines: FloatArray, segments: FloatArray) -> Flags:
    """Whether the ends of each segment (a column) lie on both sides of each line (a row)."""
    normals = (lines[:, 1] - lines[:, 0])[:, ::-1] * (1, -1)
    offsets = (lines[:, 0] * normals).sum(axis=1, keepdims=True)
    start, end = (normals @ segments[:, n].T - offsets for n in (0, 1))
    return np.asarray(start * end < 0)
