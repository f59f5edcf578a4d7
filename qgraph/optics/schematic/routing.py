"""Routing: the paths of beams between the parts of a bench.

`routes` lists the simple paths between two ports, with a few corners at most. A `Board` holds the
parts and beams so far, and tests whether another fits. For a beam that no simple path serves,
`maze_route` runs Dijkstra's algorithm on a grid of lines that skirt the obstacles.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ...symbolic.types import FloatArray
from .captions import half_size
from .geometry import (
    TINY,
    Path,
    Rectangle,
    box_around,
    box_beyond,
    cross,
    distance_to,
    do_cross,
    dot,
    intersection,
    is_horizontal,
    is_on_axis,
    length_of,
    rounded,
    simplified,
    unit,
)
from .scene import COUPLER_GAP, PortAnchor, Pose
from .wiring import BOXES, FlatNetlist, Link, PartPort

RING_RADIUS = 36.0
SHORTEST_LEG = 28.0
_LOOP_SIDE = 64.0
_COST_OF_A_POINT = 0.002  # in corners, like all costs
_COST_OF_A_SHORT_LEG = 0.6
_COST_OF_A_DETOUR = 0.4  # so that two arms share their corners evenly
CLEARANCE = 5.0  # between a part and a beam that passes it
BEAM_GAP = 10.0
STUB = 24.0  # kept free in front of a port that waits for its beam
_LEAD = 46.0
_COST_OF_A_CROSSING = 2.5
_COST_ALONG_A_BUS = 0.03  # for each point that a ring runs along its bus

# The costs of the maze router, in points of length:
_MAZE_CORNER = 60.0
_MAZE_CROSSING = 40.0
_MAZE_CROWDING = 30.0  # for each point beside another beam, or through words
_TOUCHING = 3.0


def cost_of(path: Path, *, is_guided: bool) -> float:
    """How much a path clutters the picture."""
    corners = len(path) - 2
    cost = corners + _COST_OF_A_POINT * length_of(path)
    if corners:
        for n, (start, end) in enumerate(pairwise(path)):
            arcs = 1 if n in (0, corners) else 2
            roomy = arcs * RING_RADIUS if is_guided else 0.7 * _LOOP_SIDE
            cost += _COST_OF_A_SHORT_LEG * (abs(end - start) < roomy - TINY)
    return cost + _COST_OF_A_DETOUR * (corners > 1 and not is_guided)


def routes(start: PortAnchor, end: PortAnchor, *, is_guided: bool) -> list[tuple[float, Path]]:
    """(cost, path), the cheapest first. They take no notice of what is in the way."""
    (p, u), (q, v) = start, end
    if abs(u + v) < TINY and abs(cross(u, q - p)) < 1e-3 and dot(u, q - p) > 0:
        return [(cost_of((p, q), is_guided=is_guided), (p, q))]
    # The search asks for the same few shapes again and again, in different places.
    apart = complex(round((q - p).real, 9), round((q - p).imag, 9))
    return [
        (cost, (p, *(p + corner for corner in path[1:-1]), q))
        for cost, path in _routes_from_origin(u, apart, v, is_guided)
    ]


@lru_cache(maxsize=4096)
def _routes_from_origin(
    u: complex, q: complex, v: complex, is_guided: bool
) -> list[tuple[float, Path]]:
    p = 0j
    found: set[Path] = set()
    first, second = intersection(p, u, q, v), intersection(q, v, p, u)
    if first and second and min(first, second) >= SHORTEST_LEG:
        found.add((p, p + first * u, q))
    for leg in (RING_RADIUS,) if is_guided else (_LOOP_SIDE, SHORTEST_LEG):
        one, other = p + leg * u, q + leg * v
        side = 2 * leg if is_guided else _LOOP_SIDE
        for turn, offset in product((1, 1j), (0, side, -side)):
            a, b = one / turn, other / turn
            low, high = sorted((a.imag, b.imag))
            heights = (
                [high + offset if offset > 0 else low + offset]
                if offset
                else [low, high, (low + high) / 2]
            )
            for y in heights:
                between = turn * complex(a.real, y), turn * complex(b.real, y)
                found.add(simplified((p, one, *between, other, q)))
    fit = [path for path in found if _is_acceptable(path, is_on_axis(u) and is_on_axis(v))]
    costed = [(round(cost_of(path, is_guided=is_guided), 6), path) for path in fit]
    return sorted(costed, key=lambda each: (each[0], [(-z.imag, -z.real) for z in each[1]]))


def _is_acceptable(path: Path, is_square: bool) -> bool:
    """Whether it has no cramped leg, and never doubles back."""
    steps = [end - start for start, end in pairwise(path)]
    if not steps or min(map(abs, steps)) < SHORTEST_LEG / 2:
        return False
    sharpest = -0.1 if is_square else -0.9
    return all(dot(unit(one), unit(other)) > sharpest for one, other in pairwise(steps))


class Obstacle(NamedTuple):
    """The room taken by a part, or by the text at the end of a lead from that `owner`."""

    box: Rectangle
    owner: str
    is_text: bool = False


class BeamSegment(NamedTuple):
    """A straight piece of a beam.

    Attributes:
        owners: the parts that it starts or ends on
        gap: the room that it needs beside it
        port: for a lead, or the room kept in front of a port; nothing may cross those
    """

    start: complex
    end: complex
    reach: Rectangle
    owners: frozenset[str]
    gap: float
    port: PartPort | None


@dataclass
class Board:
    """Parts and beams so far. The `unrouted` links have no simple route, and await `maze_route`."""

    wiring: FlatNetlist
    couplers: dict[str, Pose]  # at the origin, with a ring above
    cost: float = 0.0
    poses: dict[str, Pose] = field(default_factory=dict)
    paths: dict[PartPort, Path] = field(default_factory=dict)  # from each link's first end
    unrouted: list[Link] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)
    segments: list[BeamSegment] = field(default_factory=list)

    def copy(self) -> "Board":
        return Board(
            self.wiring,
            self.couplers,
            self.cost,
            dict(self.poses),
            dict(self.paths),
            list(self.unrouted),
            list(self.obstacles),
            list(self.segments),
        )

    def anchor(self, end: PartPort) -> PortAnchor:
        return self.poses[end.part].anchors[end.port]

    def extent(self) -> Rectangle:
        boxes = [obstacle.box for obstacle in self.obstacles] + [
            each.reach for each in self.segments
        ]
        return box_around([corner for box in boxes for corner in box.corners] or [0j])

    def place(self, pose: Pose) -> bool:
        """Add a part with its leads, if it fits. If not, the board must be discarded."""
        self.obstacles = [
            obstacle for obstacle in self.obstacles if obstacle.owner != pose.name
        ]  # a pin's
        obstacles, segments = [Obstacle(pose.box.grown(CLEARANCE), pose.name)], []
        for port, (point, direction) in pose.anchors.items():
            end = PartPort(pose.name, port)
            tip = point + STUB * direction
            if caption := self.wiring.terminal(end):
                tip = lead_of(pose, port)[-1]
                obstacles.append(
                    Obstacle(
                        box_beyond(tip, direction, half_size(caption) + 2 + 2j, 2), pose.name, True
                    )
                )
            elif pose.kind == "coupler" and end not in self.wiring.links:
                tip = lead_of(pose, port)[-1]
            elif end not in self.wiring.links:
                continue
            segments.append(self._segment((point, tip), {pose.name}, end, is_reserved=True))
        if not all(map(self._has_room, obstacles)):
            return False
        for segment in segments:
            assert segment.port
            if self._crossings(segment, self.wiring.partner(segment.port)) != 0:
                return False
        self.poses[pose.name] = pose
        self.obstacles += obstacles
        self.segments += segments
        return True

    def join(self, link: Link, path: Path, *, unchecked: bool = False) -> bool:
        """Add a beam from the link's first port, if it fits. Crossings add to the cost."""
        segments = []
        for n, (start, end) in enumerate(pairwise(path)):
            owners = {link.first.part} if n == 0 else set()
            owners |= {link.second.part} if n == len(path) - 2 else set()
            segments.append(self._segment((start, end), owners, link.first))
        total = 0
        for segment in () if unchecked else segments:
            crossings = self._crossings(segment, link.first, link.second)
            if crossings is None:
                return False
            total += crossings
        self.cost += _COST_OF_A_CROSSING * total
        for (name, port), leg in (
            (link.first, path[1] - path[0]),
            (link.second, path[-1] - path[-2]),
        ):
            if name in self.couplers and self.couplers[name].anchors[port].point.imag > 0:
                self.cost += _COST_ALONG_A_BUS * max(0, abs(leg) - RING_RADIUS)
        kept = [each for each in self.segments if each.port not in (link.first, link.second)]
        self.segments = kept + segments
        self.paths[link.first] = path
        return True

    def widest_arc(self, link: Link, radius: float) -> float:
        """That radius for a beam's corners, or a small one if it would cut a part."""
        ends = link.first.part, link.second.part
        boxes = [box for box, owner, is_text in self.obstacles if not is_text and owner not in ends]
        curve = rounded(self.paths[link.first], radius)
        reach = box_around(curve).grown(1)
        near = [box for box in boxes if box.meets(reach)]
        is_cut = any(box.is_cut(*step) for box in near for step in pairwise(curve))
        return CLEARANCE if is_cut else radius

    def _segment(
        self, ends: Path, owners: set[str], port: PartPort, *, is_reserved: bool = False
    ) -> BeamSegment:
        reach = box_around(ends).grown(BEAM_GAP / 2)
        reached = [port, *self.wiring.onward(port)]
        if other := self.wiring.partner(port):
            reached += self.wiring.onward(other)
        # A ring runs close to its bus, and to the next ring.
        gap = 1.5 * COUPLER_GAP if any(end.part in self.couplers for end in reached) else BEAM_GAP
        return BeamSegment(
            ends[0], ends[1], reach, frozenset(owners), gap, port if is_reserved else None
        )

    def _has_room(self, obstacle: Obstacle) -> bool:
        box = obstacle.box
        return not any(box.meets(other.box) for other in self.obstacles) and not any(
            box.meets(each.reach) and box.is_cut(each.start, each.end) for each in self.segments
        )

    def _crossings(self, new: BeamSegment, *ignored: PartPort | None) -> int | None:
        """How many beams it crosses; None if it hits a part, or runs into or along a beam."""
        reach, a, b = new.reach, new.start, new.end
        for box, owner, _ in self.obstacles:
            if reach.meets(box) and owner not in new.owners and box.is_cut(a, b):
                return None
        count = 0
        for c, d, other_reach, owners, gap, port in self.segments:
            if not reach.meets(other_reach) or owners & new.owners or (port and port in ignored):
                continue
            gaps = (
                distance_to(a, c, d),
                distance_to(b, c, d),
                distance_to(c, a, b),
                distance_to(d, a, b),
            )
            if min(gaps) < max(gap, new.gap):
                return None
            if do_cross(a, b, c, d):
                if port:
                    return None
                count += 1
        return count


def lead_of(pose: Pose, port: str) -> Path:
    """The beam of an input or an output. A coupler's clears its ring."""
    point, direction = pose.anchors[port]
    length = _LEAD * (1.5 if pose.kind == "coupler" else 0.7 if pose.kind in BOXES else 1)
    return point, point + length * direction


def maze_route(board: Board, link: Link) -> Path | None:
    """The shortest path on a grid of the lines that skirt each obstacle, if there is one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    anchors = board.anchor(link.first), board.anchor(link.second)
    tips = [point + (STUB + 3) * direction for point, direction in anchors]
    skirts = [obstacle.box.grown(BEAM_GAP / 2) for obstacle in board.obstacles]
    skirts += [segment.reach.grown(BEAM_GAP / 2 + 2) for segment in board.segments]
    corners = np.array([corner for box in skirts for corner in box.corners])
    xs = _grid_lines(corners.real, [tip.real for tip in tips])
    ys = _grid_lines(corners.imag, [tip.imag for tip in tips])
    # Each grid point is two nodes, horizontal and vertical, so that a corner has a cost.
    horizontal = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    vertical = horizontal + horizontal.size
    edges = [
        (horizontal[:-1], horizontal[1:], _step_costs(board, link, xs, ys, is_transposed=False)),
        (vertical.T[:-1], vertical.T[1:], _step_costs(board, link, ys, xs, is_transposed=True)),
        (horizontal, vertical, np.full(horizontal.shape, _MAZE_CORNER)),
    ]
    rows, columns, costs = (np.concatenate([x.ravel() for x in each]) for each in zip(*edges))
    is_open = np.isfinite(costs)
    graph = coo_array(
        (costs[is_open], (rows[is_open], columns[is_open])), (2 * horizontal.size,) * 2
    )
    start, node = (
        (horizontal if is_horizontal(anchor.direction) else vertical)[
            np.abs(xs - tip.real).argmin(), np.abs(ys - tip.imag).argmin()
        ]
        for anchor, tip in zip(anchors, tips)
    )
    _, previous = dijkstra(graph.tocsr(), directed=False, indices=start, return_predecessors=True)
    points = [anchors[1].point, tips[1]]
    while node != start:
        node = previous[node]
        if node < 0:
            return None
        column, row = divmod(node % horizontal.size, len(ys))
        points.append(complex(xs[column], ys[row]))
    return simplified([*points, anchors[0].point])[::-1]


def _grid_lines(wanted: FloatArray, needed: list[float]) -> FloatArray:
    """Sorted coordinates. None lies so close to a needed one as to make a jog."""
    wanted = np.unique(2 * np.round(wanted / 2))
    is_apart = np.abs(wanted[:, None] - needed).min(axis=1) > _TOUCHING
    return np.sort([*wanted[is_apart], *needed[: 1 + (abs(needed[0] - needed[1]) > TINY)]])


def _step_costs(
    board: Board, link: Link, xs: FloatArray, ys: FloatArray, *, is_transposed: bool
) -> FloatArray:
    """The cost of each step along x, at each y. If `is_transposed`, x and y have changed places."""

    def seen(z: complex) -> complex:
        return complex(z.imag, z.real) if is_transposed else z

    def steps_in(one: complex, other: complex, margin: complex = 0) -> tuple[slice, slice]:
        left, right = sorted((one.real, other.real))
        bottom, top = sorted((one.imag, other.imag))
        first = max(0, int(np.searchsorted(xs, left - margin.real + TINY)) - 1)
        rows = np.searchsorted(ys, [bottom - margin.imag + TINY, top + margin.imag - TINY])
        return slice(first, np.searchsorted(xs, right + margin.real - TINY)), slice(*rows)

    lengths = np.diff(xs)[:, None] * np.ones(len(ys))
    costs = lengths.copy()
    for obstacle in board.obstacles:
        steps = steps_in(*map(seen, obstacle.box.corners))
        costs[steps] += _MAZE_CROWDING * lengths[steps] if obstacle.is_text else np.inf
    for segment in board.segments:
        start, end = seen(segment.start), seen(segment.end)
        if is_horizontal(end - start):
            is_own = segment.port in (link.first, link.second)
            if segment.port:  # as far as the tip, where its own beam may turn
                end += 0 if is_own else np.sign((end - start).real) * 2 * _TOUCHING
            costs[steps_in(start, end, 1j * _TOUCHING)] = np.inf
            steps = steps_in(start, end, 1j * BEAM_GAP)
            costs[steps] += _MAZE_CROWDING * lengths[steps]
        elif is_on_axis(end - start):
            steps = steps_in(start, end, complex(2 * TINY, 2))
            costs[steps] += _MAZE_CROSSING * (20 if segment.port else 1)
    return costs
