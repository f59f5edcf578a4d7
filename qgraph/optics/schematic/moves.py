"""The places where the next part might go, each with what it would cost."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from . import rings
from .board import Board
from .captions import half_size
from .geometry import AXES, TINY, Path, cross, dot, is_level, is_on_axis, meeting
from .pins import Pins, aim, aimed_poses
from .routes import RING_RADIUS, SHORTEST_LEG, cost_of
from .scene import PortEnd, Pose, at_origin, size_of
from .wiring import REFLECTED, SPLITTERS, End, Link, Wiring

_STEP = 62.0
_ARM = 1.5  # steps: a cavity, or an arm to a mirror, is drawn longer
_MIRRORS = ("mirror", "opaque")
_COST_OF_A_HABIT = 0.03  # of breaking one, such as that light enters from the left
_COST_OF_A_SLANT = 1.0
_COST_OF_EXILE = 30.0
_EXILE_GAP = 70.0


class Move(NamedTuple):
    """A part or a whole polygon in its own frame, where that goes, and the beam to there."""

    cost: float
    poses: list[Pose]
    shift: complex = 0
    path: Path = ()


class Mover:
    """Proposes moves for the parts of one wiring. The `pins` are in points."""

    def __init__(self, wiring: Wiring, pins: Pins) -> None:
        self.wiring, self.pins = wiring, pins
        self.couplers = rings.couplers(wiring)
        self.polygons = {}
        for name, ring in rings.polygons(wiring, set(self.couplers)).items():
            pinned = rings.members(wiring, ring) & pins.keys()
            if len(pinned) < 2 and pinned <= {end.part for end in ring}:
                self.polygons[name] = ring
        self._guided = {  # the links of couplers, fibre coils and boxes, through inline parts
            wiring.links[reached].first
            for name, part in wiring.parts.items()
            if name in self.couplers or part.kind in ("delay", "box")
            for end in part.ends
            for reached in wiring.onward(end)
        }
        self._turned: dict[tuple[End, complex], list[list[Pose]]] = {}

    def is_guided(self, link: Link) -> bool:
        return link.first in self._guided

    def together(self, name: str) -> set[str]:
        """The parts that are placed in one move with this one."""
        return rings.members(self.wiring, self.polygons.get(name, [])) | {name}

    def moves(self, board: Board, entry: End, source: End | None) -> Iterator[Move]:
        """For a part whose port `entry` is connected to a `source` on the board, or to none."""
        for name in self.together(entry.part) & self.pins.keys():
            yield from self._pinned(entry if name == entry.part else self.entry_of(name))
            return
        if source:
            yield from self._following(board, entry, source)
        extent = board.extent()
        for poses in self._facing(entry, 1) or self._facing(entry, 1j):
            if not board.blocks:
                yield Move(self._habits(poses[0], entry), poses)
                continue
            words = [
                self.wiring.terminal(End(pose.name, port)) for pose in poses for port in pose.gates
            ]
            reach = max(abs(pose.centre) + abs(pose.half) for pose in poses) + _EXILE_GAP
            reach += 2 * max((half_size(caption).real for caption in words), default=0)
            level = board.gate(source).point.imag if source else extent.centre.imag
            yield Move(_COST_OF_EXILE, poses, complex(extent.right + reach, level))

    def entry_of(self, name: str) -> End:
        """The port to regard as a part's entrance: an input, if it has one."""
        ends = self.wiring.parts[name].ends
        if name in self.polygons:
            inside = self.polygons[name][0].port
            ends = [end for end in ends if end.port not in (inside, REFLECTED[inside])]
        return next(
            (end for end in self.wiring.inputs if end in ends), ends[0] if ends else End(name, "")
        )

    def _pinned(self, entry: End) -> Iterator[Move]:
        for n, direction in enumerate(AXES):
            for poses in self._facing(entry, direction):
                habits = self._habits(poses[0], entry) + _COST_OF_A_HABIT * n
                yield Move(habits, poses, self.pins[entry.part] - poses[0].centre)
        if entry.part not in self.polygons and entry.part not in self.couplers:
            for missed, pose in aimed_poses(self.wiring, self.pins, entry.part):
                yield Move(4 * _COST_OF_A_HABIT + missed * _COST_OF_A_SLANT, [pose])

    def _following(self, board: Board, entry: End, source: End) -> Iterator[Move]:
        """Straight ahead of the source, round a corner, or round two."""
        start, ahead = board.gate(source)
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
            arriving = (path[-1] - path[-2]) / abs(path[-1] - path[-2])
            for poses in self._facing(entry, arriving):
                shift = path[-1] - poses[0].gates[entry.port].point
                yield Move(cost + self._habits(poses[0], entry), poses, shift, path)

    def _targets(self, board: Board, entry: End) -> list[PortEnd]:
        """The ports on the board, and the pins, that the part's other beams must reach."""
        others = [end for end in self.wiring.parts[entry.part].ends if end != entry]
        reached = [
            next((x for x in self.wiring.onward(end) if x.part in board.poses), None)
            for end in others
        ]
        pinned = [
            PortEnd(found[0], 1) for end in others if (found := aim(self.wiring, self.pins, end))
        ]
        return [board.gate(end) for end in reached if end] + pinned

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
        if is_level(direction):
            return max(step, names.real + 12, words.real + bodies)
        return max(step, names.imag + words.imag + 20)

    def _facing(self, entry: End, arriving: complex) -> list[list[Pose]]:
        """The ways in which a part can stand when light arrives at `entry` in some direction."""
        if (entry, arriving) not in self._turned:
            part = self.wiring.parts[entry.part]
            poses = [self.couplers.get(part.name) or at_origin(part)]
            if part.name in self.polygons:
                poses = rings.polygon(self.wiring, self.polygons[part.name], entry.port)
            facing = poses[0].gates.get(entry.port, PortEnd(0, -1)).direction
            ways = []
            for flip in (False,) if part.is_inline else (False, True):
                turn = -arriving / (facing.conjugate() if flip else facing)
                ways.append([pose.moved(0, turn, flip=flip) for pose in poses])
            self._turned[entry, arriving] = [way for way in ways if way[0].is_upright]
        return self._turned[entry, arriving]

    def _habits(self, pose: Pose, entry: End) -> float:
        """A splitter reflects upwards or to the right, and other parts stand the right way up."""
        if pose.kind in SPLITTERS and pose.name not in self.polygons:
            is_usual = dot(pose.gates[REFLECTED[entry.port]].direction, 1 + 1j) > 0
        elif self.wiring.parts[pose.name].is_inline:
            is_usual = is_level(pose.heading)
        else:
            is_usual = (pose.heading.real > -TINY) != pose.is_flipped
        return 0 if is_usual else _COST_OF_A_HABIT


def _alignments(start: complex, ahead: complex, targets: list[PortEnd]) -> list[float]:
    """The distances at which a line comes in front of a target, or level with it."""
    found = [
        meeting(start, ahead, point, turn * direction)
        for (point, direction), turn in product(targets, (1, 1j))
    ]
    return [distance for distance in found if distance and distance >= SHORTEST_LEG]
