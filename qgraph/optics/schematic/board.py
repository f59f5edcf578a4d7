"""A bench that is partly laid out, and whether more would fit on it."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from .captions import half_size
from .geometry import Box, Path, box_around, box_beyond, distance_to, do_cross, rounded
from .routes import RING_RADIUS
from .scene import COUPLER_GAP, PortEnd, Pose
from .wiring import End, Link, Wiring

CLEARANCE = 5.0  # between a part and a beam that passes it
BEAM_GAP = 10.0
STUB = 24.0  # kept free in front of a port that waits for its beam
_LEAD = 46.0
_COST_OF_A_CROSSING = 2.5
_COST_OF_HUGGING = 0.03  # for each point that a ring runs along its bus


class Block(NamedTuple):
    """The room of a part, or that of the words at the end of a lead from that `owner`."""

    box: Box
    owner: str
    is_text: bool = False


class Stretch(NamedTuple):
    """A straight piece of a beam.

    Attributes:
        owners: the parts that it starts or ends on
        gap: the room that it needs beside it
        port: for a lead, or the room kept in front of a port; nothing may cross those
    """

    start: complex
    end: complex
    reach: Box
    owners: frozenset[str]
    gap: float
    port: End | None


@dataclass
class Board:
    """Parts and beams so far. `stranded` links found no plain route, and are left to the maze."""

    wiring: Wiring
    couplers: dict[str, Pose]  # at the origin, with a ring above
    cost: float = 0.0
    poses: dict[str, Pose] = field(default_factory=dict)
    paths: dict[End, Path] = field(default_factory=dict)  # by a link's first end, and from there
    stranded: list[Link] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)

    def copy(self) -> "Board":
        lists = list(self.stranded), list(self.blocks), list(self.stretches)
        return Board(
            self.wiring, self.couplers, self.cost, dict(self.poses), dict(self.paths), *lists
        )

    def gate(self, end: End) -> PortEnd:
        return self.poses[end.part].gates[end.port]

    def extent(self) -> Box:
        boxes = [block.box for block in self.blocks] + [each.reach for each in self.stretches]
        return box_around([corner for box in boxes for corner in box.corners] or [0j])

    def place(self, pose: Pose) -> bool:
        """Add a part with its leads, if it fits. If not, the board is spoilt."""
        self.blocks = [block for block in self.blocks if block.owner != pose.name]  # a pin's
        blocks, stretches = [Block(pose.box.grown(CLEARANCE), pose.name)], []
        for port, (point, direction) in pose.gates.items():
            end = End(pose.name, port)
            tip = point + STUB * direction
            if caption := self.wiring.terminal(end):
                tip = lead_of(pose, port)[-1]
                blocks.append(
                    Block(
                        box_beyond(tip, direction, half_size(caption) + 2 + 2j, 2), pose.name, True
                    )
                )
            elif pose.kind == "coupler" and end not in self.wiring.links:
                tip = lead_of(pose, port)[-1]
            elif end not in self.wiring.links:
                continue
            stretches.append(self._stretch((point, tip), {pose.name}, end, is_kept=True))
        if not all(map(self._has_room, blocks)):
            return False
        for stretch in stretches:
            assert stretch.port
            if self._crossings(stretch, self.wiring.partner(stretch.port)) != 0:
                return False
        self.poses[pose.name] = pose
        self.blocks += blocks
        self.stretches += stretches
        return True

    def join(self, link: Link, path: Path, *, by_force: bool = False) -> bool:
        """Add a beam from the link's first port, if it fits. Crossings add to the cost."""
        stretches = []
        for n, (start, end) in enumerate(pairwise(path)):
            owners = {link.first.part} if n == 0 else set()
            owners |= {link.second.part} if n == len(path) - 2 else set()
            stretches.append(self._stretch((start, end), owners, link.first))
        total = 0
        for stretch in () if by_force else stretches:
            crossings = self._crossings(stretch, link.first, link.second)
            if crossings is None:
                return False
            total += crossings
        self.cost += _COST_OF_A_CROSSING * total
        for (name, port), leg in (
            (link.first, path[1] - path[0]),
            (link.second, path[-1] - path[-2]),
        ):
            if name in self.couplers and self.couplers[name].gates[port].point.imag > 0:
                self.cost += _COST_OF_HUGGING * max(0, abs(leg) - RING_RADIUS)
        kept = [each for each in self.stretches if each.port not in (link.first, link.second)]
        self.stretches = kept + stretches
        self.paths[link.first] = path
        return True

    def widest_arc(self, link: Link, radius: float) -> float:
        """That radius for a beam's corners, or a small one if it would cut a part."""
        ends = link.first.part, link.second.part
        boxes = [box for box, owner, is_text in self.blocks if not is_text and owner not in ends]
        curve = rounded(self.paths[link.first], radius)
        reach = box_around(curve).grown(1)
        near = [box for box in boxes if box.meets(reach)]
        is_cut = any(box.is_cut(*step) for box in near for step in pairwise(curve))
        return CLEARANCE if is_cut else radius

    def _stretch(
        self, ends: Path, owners: set[str], port: End, *, is_kept: bool = False
    ) -> Stretch:
        reach = box_around(ends).grown(BEAM_GAP / 2)
        reached = [port, *self.wiring.onward(port)]
        if other := self.wiring.partner(port):
            reached += self.wiring.onward(other)
        # A ring runs close to its bus, and to the next ring.
        gap = 1.5 * COUPLER_GAP if any(end.part in self.couplers for end in reached) else BEAM_GAP
        return Stretch(ends[0], ends[1], reach, frozenset(owners), gap, port if is_kept else None)

    def _has_room(self, block: Block) -> bool:
        box = block.box
        return not any(box.meets(other.box) for other in self.blocks) and not any(
            box.meets(each.reach) and box.is_cut(each.start, each.end) for each in self.stretches
        )

    def _crossings(self, new: Stretch, *ignored: End | None) -> int | None:
        """How many beams it crosses; None if it hits a part, or runs into or along a beam."""
        reach, a, b = new.reach, new.start, new.end
        for box, owner, _ in self.blocks:
            if reach.meets(box) and owner not in new.owners and box.is_cut(a, b):
                return None
        count = 0
        for c, d, other_reach, owners, gap, port in self.stretches:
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
    point, direction = pose.gates[port]
    length = _LEAD * {"coupler": 1.5, "box": 0.7}.get(pose.kind, 1)
    return point, point + length * direction
