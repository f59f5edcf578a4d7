"""Placement: the candidate positions and orientations of the next part on a bench, with costs.

A part that the user has pinned is only turned. Any other follows the beam that feeds it.

A ring is a closed path from splitter to splitter. One with one or two splitters is drawn round,
between couplers. One with more is placed whole, as a polygon with a splitter at each corner; four
make a bow tie.
"""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np

from ...support.errors import QGraphError, brief, unknown_name
from ...symbolic.types import FloatArray
from .captions import half_size
from .geometry import AXES, TINY, Path, cross, dot, intersection, is_horizontal, is_on_axis, unit
from .routing import RING_RADIUS, SHORTEST_LEG, Board, cost_of
from .scene import COUPLER_GAP, PortAnchor, Pose, at_origin, coupler, size_of, splitter
from .wiring import BOXES, REFLECTED, SPLITTERS, TRANSMITTED, FlatNetlist, Link, PartPort

_STEP = 62.0
_ARM = 1.5  # steps: a cavity, or an arm to a mirror, is drawn longer
_MIRRORS = ("mirror", "opaque")
_COST_OF_BREAKING_A_CONVENTION = 0.03  # such as that light enters from the left
_COST_OF_A_SLANT = 1.0
_COST_OF_STANDING_APART = 30.0
_APART_GAP = 70.0


Positions: TypeAlias = Mapping[str, Sequence[float] | FloatArray]
"""(x, y) by the name of a part."""

Pins: TypeAlias = dict[str, complex]

_PIN_STEP = 2 * (RING_RADIUS + COUPLER_GAP)  # points for each connection between two pins
_CORNER = 56.0  # and for the shorter leg of one that turns a corner
_WIDEST = 300  # times the distance between the closest two


def read_pins(positions: Positions | None, wiring: FlatNetlist) -> Pins:
    """The positions as points, in the user's own unit."""
    if positions is None:
        return {}
    if not isinstance(positions, Mapping):
        raise QGraphError(f"positions must be like {{'m1': (0, 0)}}, received {brief(positions)}.")
    pins = {}
    for name, position in positions.items():
        if name not in wiring.parts:
            inside = [part for part in wiring.parts if part.startswith(f"{name}.")]
            raise unknown_name("component", name, inside or wiring.parts)
        try:
            pair = np.asarray(position).astype(
                float, casting="unsafe" if np.isrealobj(position) else "safe"
            )
        except (TypeError, ValueError, OverflowError):
            pair = np.empty(0)
        if pair.shape != (2,) or not np.isfinite(pair).all():
            raise QGraphError(
                f"The position of {name!r} must be two numbers (x, y), received {brief(position)}."
            )
        pins[name] = complex(*pair)
    gaps = {(one, other): abs(pins[one] - pins[other]) for one, other in combinations(pins, 2)}
    if gaps and _WIDEST * min(gaps.values()) <= max(gaps.values()):
        one, other = min(gaps, key=gaps.__getitem__)
        raise QGraphError(
            f"{one!r} and {other!r} are pinned too close together to be told apart. Move one: a "
            "schematic need not be to scale."
        )
    return pins


def scale_of(pins: Pins, wiring: FlatNetlist) -> float:
    """The points in one of the user's units, such that the parts between any two pins fit."""
    scales = []
    for name in pins:
        distances, reached = {name: 0}, [name]
        for part in reached:
            fresh = [other for other in wiring.neighbours(part) if other not in distances]
            distances |= dict.fromkeys(fresh, distances[part] + 1)
            reached += [other for other in fresh if other not in pins]
        for other in pins.keys() - {name}:
            words = sum(half_size(wiring.parts[x].caption).real for x in (name, other))
            apart = pins[other] - pins[name]
            scales.append(max(_PIN_STEP * distances.get(other, 1), words + 30) / abs(apart))
            leg = min(abs(apart.real), abs(apart.imag))
            if other in distances and leg > abs(apart) / 5:
                scales.append(_CORNER / leg)
    return max(scales, default=_PIN_STEP)


def aim(wiring: FlatNetlist, pins: Pins, end: PartPort) -> tuple[complex, int] | None:
    """The next pin that a port's light reaches in one beam, and the connections on the way."""
    for count, reached in enumerate(wiring.onward(end), start=1):
        if reached.part in pins and reached.part != end.part:
            return pins[reached.part], count
    return None


def aimed_poses(wiring: FlatNetlist, pins: Pins, name: str) -> list[tuple[int, Pose]]:
    """A pinned part turned to face its pinned neighbours, with the number of beams that miss."""
    part, centre = wiring.parts[name], pins[name]
    aims = {
        end.port: unit(found[0] - centre) for end in part.ends if (found := aim(wiring, pins, end))
    }
    plain = at_origin(part)
    poses = []
    if part.kind in SPLITTERS:
        for one, other in product("ac", "bd"):
            if {one, other} <= aims.keys() and abs(cross(aims[one], aims[other])) > 0.15:
                poses.append((0, splitter(part, centre, {x: aims[x] for x in (one, other)})))
    for (port, direction), flip in product(aims.items(), (False, True)):
        own = plain.moved(0, flip=flip)
        turned = own.moved(centre, direction / own.anchors[port].direction)
        poses.append((0 if part.is_inline else len(aims) - 1, turned))
    return [(missed, pose) for missed, pose in poses if pose.is_upright]


Ring: TypeAlias = list[PartPort]
"""The port by which light leaves each splitter."""

_SIDE = 130.0
_ROOM_FOR_A_PART = 55.0
_BOW_TIE = (0, 1.6, -0.75j, 1.6 - 0.75j)  # its corners in the light's order, in sides


def ring_from(wiring: FlatNetlist, start: PartPort, onto: dict[str, str] = REFLECTED) -> Ring:
    """The ring that leaves a splitter by a port, if any. Each sends it on as `onto` says."""
    ring = [start]
    while passed := list(wiring.onward(ring[-1])):
        name, port = passed[-1]
        if wiring.parts[name].kind not in SPLITTERS:
            break
        leaving = PartPort(name, onto[port])
        if leaving == start:
            return ring
        if any(end.part == name for end in ring):
            break
        ring.append(leaving)
    return []


def couplers(wiring: FlatNetlist) -> dict[str, Pose]:
    """The splitters of round rings, each at the origin with a ring above it."""
    found = {}
    for name, part in wiring.parts.items():
        if part.kind != "splitter":
            continue
        for onto, port in (
            (REFLECTED, "c"),
            (REFLECTED, "d"),
            (TRANSMITTED, "c"),
            (TRANSMITTED, "d"),
        ):
            if len(ring_from(wiring, PartPort(name, port), onto)) in (1, 2):
                bus = TRANSMITTED[REFLECTED[port]]
                found[name] = coupler(part, 0, (onto[port], port), (onto[bus], bus))
                break
    return found


def polygons(wiring: FlatNetlist, taken: set[str]) -> dict[str, Ring]:
    """For each splitter at the corner of a polygon, the ring from there. None is in two."""
    found: dict[str, Ring] = {}
    for name, part in wiring.parts.items():
        for port in "cd" if part.kind in SPLITTERS else "":
            ring = ring_from(wiring, PartPort(name, port))
            names = members(wiring, ring)
            if len(ring) > 2 and not names & taken:
                taken = taken | names
                found |= {end.part: ring[n:] + ring[:n] for n, end in enumerate(ring)}
    return found


def members(wiring: FlatNetlist, ring: Ring) -> set[str]:
    """The splitters of a ring, and the parts between them."""
    return {reached.part for end in ring for reached in wiring.onward(end)}


def polygon(wiring: FlatNetlist, ring: Ring, entry: str) -> list[Pose]:
    """A ring's parts. The first is at the origin, and light enters its `entry` from the left."""
    if TRANSMITTED[entry] == REFLECTED[ring[0].port]:
        ring = ring_from(wiring, PartPort(ring[0].part, TRANSMITTED[entry]))
    sides = [list(wiring.onward(end)) for end in ring]
    is_bow_tie = len(ring) == len(_BOW_TIE)
    size = max(_SIDE, _ROOM_FOR_A_PART * max(map(len, sides)))
    corners = [0j]
    for n in range(len(ring) - 1):
        corners.append(corners[-1] + size * cmath.exp(2j * math.pi * n / len(ring)))
    if is_bow_tie:
        size *= 1.5 if len(sides[1]) + len(sides[3]) > 2 else 1
        corners = [size * corner for corner in _BOW_TIE]
    poses = []
    for n, (start, end) in enumerate(pairwise([*corners, 0j])):
        name, port = ring[n]
        direction = unit(end - start)
        aims = {port: direction, REFLECTED[port]: unit(corners[n - 1] - start)}
        poses.append(splitter(wiring.parts[name], start, aims))
        if is_bow_tie and n % 2:
            start = (start + end) / 2  # parts stand past the crossing
        for count, reached in enumerate(sides[n][:-1], start=1):
            pose = at_origin(wiring.parts[reached.part])
            centre = start + (end - start) * count / len(sides[n])
            poses.append(pose.moved(centre, -direction / pose.anchors[reached.port].direction))
    return poses


class CandidatePlacement(NamedTuple):
    """A part or a whole polygon in its own frame, where that goes, and the beam to there."""

    cost: float
    poses: list[Pose]
    shift: complex = 0
    path: Path = ()


class Placer:
    """Proposes placements for the parts of a netlist. The `pins` are in points."""

    def __init__(self, wiring: FlatNetlist, pins: Pins) -> None:
        self.wiring, self.pins = wiring, pins
        self.couplers = couplers(wiring)
        self.polygons = {}
        for name, ring in polygons(wiring, set(self.couplers)).items():
            pinned = members(wiring, ring) & pins.keys()
            if len(pinned) < 2 and pinned <= {end.part for end in ring}:
                self.polygons[name] = ring
        self._guided = {  # the links of couplers, fibre coils and boxes, through inline parts
            wiring.links[reached].first
            for name, part in wiring.parts.items()
            if name in self.couplers or part.kind in ("delay", *BOXES)
            for end in part.ends
            for reached in wiring.onward(end)
        }
        self._turned: dict[tuple[PartPort, complex], list[list[Pose]]] = {}

    def is_guided(self, link: Link) -> bool:
        return link.first in self._guided

    def together(self, name: str) -> set[str]:
        """The parts that are placed in one move with this one."""
        return members(self.wiring, self.polygons.get(name, [])) | {name}

    def moves(
        self, board: Board, entry: PartPort, source: PartPort | None
    ) -> Iterator[CandidatePlacement]:
        """For a part whose port `entry` is connected to a `source` on the board, or to none."""
        for name in self.together(entry.part) & self.pins.keys():
            yield from self._pinned(entry if name == entry.part else self.entry_of(name))
            return
        if source:
            yield from self._following(board, entry, source)
        extent = board.extent()
        for poses in self._facing(entry, 1) or self._facing(entry, 1j):
            if not board.obstacles:
                yield CandidatePlacement(self._convention_cost(poses[0], entry), poses)
                continue
            words = [
                self.wiring.terminal(PartPort(pose.name, port))
                for pose in poses
                for port in pose.anchors
            ]
            reach = max(abs(pose.centre) + abs(pose.half) for pose in poses) + _APART_GAP
            reach += 2 * max((half_size(caption).real for caption in words), default=0)
            level = board.anchor(source).point.imag if source else extent.centre.imag
            yield CandidatePlacement(
                _COST_OF_STANDING_APART, poses, complex(extent.right + reach, level)
            )

    def entry_of(self, name: str) -> PartPort:
        """The port to regard as a part's entrance: an input, if it has one."""
        ends = self.wiring.parts[name].ends
        if name in self.polygons:
            inside = self.polygons[name][0].port
            ends = [end for end in ends if end.port not in (inside, REFLECTED[inside])]
        return next(
            (end for end in self.wiring.inputs if end in ends),
            ends[0] if ends else PartPort(name, ""),
        )

    def _pinned(self, entry: PartPort) -> Iterator[CandidatePlacement]:
        for n, direction in enumerate(AXES):
            for poses in self._facing(entry, direction):
                conventions = (
                    self._convention_cost(poses[0], entry) + _COST_OF_BREAKING_A_CONVENTION * n
                )
                yield CandidatePlacement(
                    conventions, poses, self.pins[entry.part] - poses[0].centre
                )
        if entry.part not in self.polygons and entry.part not in self.couplers:
            for missed, pose in aimed_poses(self.wiring, self.pins, entry.part):
                yield CandidatePlacement(
                    4 * _COST_OF_BREAKING_A_CONVENTION + missed * _COST_OF_A_SLANT, [pose]
                )

    def _following(
        self, board: Board, entry: PartPort, source: PartPort
    ) -> Iterator[CandidatePlacement]:
        """Straight ahead of the source, round a corner, or round two."""
        start, ahead = board.anchor(source)
        link = self.wiring.links[source]
        is_guided = self.is_guided(link)
        targets = self._targets(board, entry)
        ways: list[Path] = []
        step = self._step(link, ahead)
        distances = [step, 2 * step, 3 * step, *_alignments(start, ahead, targets)]
        toward = aim(self.wiring, self.pins, source)
        if toward and abs(cross(ahead, toward[0] - start)) < 1e-3 < dot(ahead, toward[0] - start):
            distances[:3] = [abs(toward[0] - start) / toward[1]]  # evenly between two pins
        ways += [(start, start + distance * ahead) for distance in distances]
        for side in AXES:
            if abs(cross(ahead, side)) < 0.4:
                continue
            firsts = [RING_RADIUS] * is_guided + [step, 2 * step]
            for first in firsts + _alignments(start, ahead, targets):
                corner = start + first * ahead
                seconds = [RING_RADIUS] * is_guided + [self._step(link, side)]
                for second in seconds + _alignments(corner, side, targets):
                    ways.append((start, corner, corner + second * side))
            if is_on_axis(ahead):
                first = RING_RADIUS if is_guided else step
                across = 2 * RING_RADIUS * side
                ways.append(
                    (start, start + first * ahead, start + first * ahead + across, start + across)
                )
        for path in dict.fromkeys(ways):
            cost = cost_of(path, is_guided=is_guided)
            arriving = unit(path[-1] - path[-2])
            for poses in self._facing(entry, arriving):
                shift = path[-1] - poses[0].anchors[entry.port].point
                yield CandidatePlacement(
                    cost + self._convention_cost(poses[0], entry), poses, shift, path
                )

    def _targets(self, board: Board, entry: PartPort) -> list[PortAnchor]:
        """The ports on the board, and the pins, that the part's other beams must reach."""
        others = [end for end in self.wiring.parts[entry.part].ends if end != entry]
        reached = [
            next((x for x in self.wiring.onward(end) if x.part in board.poses), None)
            for end in others
        ]
        pinned = [
            PortAnchor(found[0], 1) for end in others if (found := aim(self.wiring, self.pins, end))
        ]
        return [board.anchor(end) for end in reached if end] + pinned

    def _step(self, link: Link, direction: complex) -> float:
        """A length for a connection that leaves room for its words, and for those of its parts."""
        parts = [self.wiring.parts[end.part] for end in (link.first, link.second)]
        kinds = [part.kind for part in parts]
        step = _STEP
        if all(kind in _MIRRORS for kind in kinds) or (
            "opaque" in kinds and {*kinds} & {*SPLITTERS}
        ):
            step *= _ARM
        step += RING_RADIUS / 2 * sum(part.name in self.couplers for part in parts)
        bodies = sum(size_of(kind).real for kind in kinds) + 16
        names, words = sum(half_size(part.caption) for part in parts), 2 * half_size(link.caption)
        if is_horizontal(direction):
            return max(step, names.real + 12, words.real + bodies)
        return max(step, names.imag + words.imag + 20)

    def _facing(self, entry: PartPort, arriving: complex) -> list[list[Pose]]:
        """The ways in which a part can stand when light arrives at `entry` in some direction."""
        if (entry, arriving) not in self._turned:
            part = self.wiring.parts[entry.part]
            poses = [self.couplers.get(part.name) or at_origin(part)]
            if part.name in self.polygons:
                poses = polygon(self.wiring, self.polygons[part.name], entry.port)
            facing = poses[0].anchors.get(entry.port, PortAnchor(0, -1)).direction
            ways = []
            for flip in (False,) if part.is_inline else (False, True):
                turn = -arriving / (facing.conjugate() if flip else facing)
                ways.append([pose.moved(0, turn, flip=flip) for pose in poses])
            self._turned[entry, arriving] = [way for way in ways if way[0].is_upright]
        return self._turned[entry, arriving]

    def _convention_cost(self, pose: Pose, entry: PartPort) -> float:
        """A splitter reflects upwards or to the right, and other parts stand the right way up."""
        if pose.kind in SPLITTERS and pose.name not in self.polygons:
            is_usual = dot(pose.anchors[REFLECTED[entry.port]].direction, 1 + 1j) > 0
        elif self.wiring.parts[pose.name].is_inline:
            is_usual = is_horizontal(pose.heading)
        else:
            is_usual = (pose.heading.real > -TINY) != pose.is_flipped
        return 0 if is_usual else _COST_OF_BREAKING_A_CONVENTION


def _alignments(start: complex, ahead: complex, targets: list[PortAnchor]) -> list[float]:
    """The distances at which a line comes in front of a target, or level with it."""
    found = [
        intersection(start, ahead, point, turn * direction)
        for (point, direction), turn in product(targets, (1, 1j))
    ]
    return [distance for distance in found if distance and distance >= SHORTEST_LEG]
