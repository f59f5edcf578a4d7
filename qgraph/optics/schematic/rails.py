"""The layered layout of a feed-forward circuit: horizontal rails that meet in couplers and boxes.

`stops_of` decides whether a setup is feed-forward, sorts its parts topologically, and gives each
rail a lane. `on_rails` then places the parts in columns, from left to right.
"""

import heapq
from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

from .captions import Caption, half_size
from .geometry import Path, s_bend, simplified
from .label_placement import place_labels
from .scene import Beam, Lead, PortAnchor, Pose, Scene, at_origin, box_size, coupler, size_of
from .wiring import BOXES, REFLECTED, SPLITTERS, TRANSMITTED, FlatNetlist, Link, Part, PartPort

_TURNING_BACK = ("opaque", "circulator")
_PITCH = 28.0  # between rails without words
_LEAD = 24.0
_PADDING = 2.0


class Stop(NamedTuple):
    """A part, and for each lane through it the ports on the left and the right, if it has them."""

    part: Part
    lanes: dict[int, tuple[str | None, str | None]]


def stops_of(wiring: FlatNetlist) -> list[Stop] | None:
    """The parts in the order that light meets them; None if light can turn back or go round.

    Lanes count from the top, in the order of the inputs. A rail stays on the side of each splitter
    that it is reflected to, or else on the side it is transmitted to, whichever crosses less.
    """
    is_forward = _orientations(wiring)
    order = None if is_forward is None else _topological_order(wiring, is_forward)
    if is_forward is None or order is None:
        return None
    conventions = [REFLECTED] if wiring.is_on_modes() else [REFLECTED, TRANSMITTED]
    choices = [_stops(wiring, order, is_forward, onto) for onto in conventions]
    return min(choices, key=lambda stops: _disorder(wiring, stops))


def _orientations(wiring: FlatNetlist) -> dict[str, bool] | None:
    """For each part, whether its first side is on the left, with inputs left and outputs right."""
    if any(part.kind in _TURNING_BACK for part in wiring.parts.values()):
        return None

    def is_first(end: PartPort) -> bool:
        return end.port in wiring.parts[end.part].sides[0]

    wanted = [(end.part, is_first(end)) for end in wiring.inputs]
    wanted += [(end.part, not is_first(end)) for end in wiring.outputs]
    found: dict[str, bool] = {}
    for start in [*(name for name, _ in wanted), *wiring.parts]:
        if start in found:
            continue
        found[start] = next((way for name, way in wanted if name == start), True)
        reached = [start]
        for name in reached:
            for end in wiring.parts[name].ends:
                if other := wiring.partner(end):
                    way = (is_first(end) != is_first(other)) == found[name]
                    reached += [] if other.part in found else [other.part]
                    if found.setdefault(other.part, way) != way:
                        return None
    return found if all(found[name] == way for name, way in wanted) else None


def _topological_order(wiring: FlatNetlist, is_forward: dict[str, bool]) -> list[Part] | None:
    """Each part after those that feed it, and otherwise as they were added."""
    parts = list(wiring.parts.values())
    number = {part.name: n for n, part in enumerate(parts)}
    waiting = [
        sum(
            PartPort(part.name, port) in wiring.links
            for port in part.sides[not is_forward[part.name]]
        )
        for part in parts
    ]
    ready = [n for n, count in enumerate(waiting) if not count]
    order = []
    while ready:
        part = parts[heapq.heappop(ready)]
        order.append(part)
        for port in part.sides[is_forward[part.name]]:
            if other := wiring.partner(PartPort(part.name, port)):
                waiting[number[other.part]] -= 1
                if not waiting[number[other.part]]:
                    heapq.heappush(ready, number[other.part])
    return order if len(order) == len(parts) else None


def _stops(
    wiring: FlatNetlist, order: list[Part], is_forward: dict[str, bool], onto: dict[str, str]
) -> list[Stop]:
    """Follow each rail, known by the port where it starts, and then number them."""
    rails = list(wiring.inputs)
    rail_at: dict[PartPort, PartPort] = {end: end for end in rails}
    found = []
    for part in order:
        left, right = part.sides if is_forward[part.name] else part.sides[::-1]
        if part.kind in SPLITTERS:
            right = tuple(onto[port] for port in left)
        pairs = list(zip_longest(left, right)) or [(None, None)]  # with no ports, an empty lane
        firsts = [PartPort(part.name, before or after or "") for before, after in pairs]
        own = [rail_at.get(first) for first in firsts]
        for n, first in enumerate(firsts):
            if own[n] is None:  # a rail that starts here does so beside the part's others
                beside = own[n - 1] if n else next(filter(None, own), None)
                rails.insert(rails.index(beside) + bool(n) if beside else len(rails), first)
                own[n] = first
        through = dict(zip(filter(None, own), pairs))
        for rail, (_, after) in through.items():
            if after and (other := wiring.partner(PartPort(part.name, after))):
                rail_at[other] = rail
        found.append((part, through))
    lane = {rail: n for n, rail in enumerate(rails)}
    return [
        Stop(part, dict(sorted((lane[rail], ports) for rail, ports in through.items())))
        for part, through in found
    ]


def _disorder(wiring: FlatNetlist, stops: list[Stop]) -> tuple[int, int]:
    """The lanes that parts reach across, and the outputs that are out of order."""
    crossed = sum(
        max(stop.lanes) - min(stop.lanes) + 1 - len(stop.lanes) for stop in stops if stop.lanes
    )
    lane = {
        PartPort(stop.part.name, after): n
        for stop in stops
        for n, (_, after) in stop.lanes.items()
        if after
    }
    ends = [lane[end] for end in wiring.outputs]
    return crossed, sum(one > other for one, other in zip(ends, ends[1:]))


class _RailEnd(NamedTuple):
    """The end of a rail so far: its last port, and the path from there."""

    end: PartPort
    path: Path


def on_rails(wiring: FlatNetlist, stops: list[Stop]) -> Scene:
    """The labelled scene."""
    return place_labels(_Rails(wiring, stops).lay(), wiring)


class _Rails:
    """Parts that join rails stand in columns. Inline parts and marks stand in the gaps between."""

    def __init__(self, wiring: FlatNetlist, stops: list[Stop]) -> None:
        self.wiring, self.stops = wiring, stops
        self.scene = Scene({}, [], [])
        self.tails: dict[int, _RailEnd] = {}
        self.detours: dict[int, Path] = defaultdict(tuple)
        captions = [part.caption for part in wiring.parts.values()]
        captions += [link.caption for link in wiring.links.values()]
        words = max(2 * half_size(caption).imag for caption in captions)
        inline = [at_origin(stop.part).box.top for stop in stops if stop.part.is_inline]
        self.pitch = max(_PITCH, 2 * max(inline, default=0) + 8) + (words + 8 if words else 0)

    def lay(self) -> Scene:
        columns, gaps = self._columns()
        x = 0.0
        for n in range(len(columns) + 1):
            x += max((sum(map(self._room, row)) for row in gaps[n].values()), default=0)
            for lane, row in gaps[n].items():
                start = x - sum(map(self._room, row))
                for stop in row:
                    start += self._room(stop)
                    self._pass(stop, lane, start)
            if n < len(columns):
                marks = [self._mark_room(stop, lane) for stop in columns[n] for lane in stop.lanes]
                x += max(marks)
                width = max(map(self._width, columns[n]))
                for stop in columns[n]:
                    self._join(stop, x, width)
                x += width
        self._finish(x)
        return self.scene

    def _columns(self) -> tuple[list[list[Stop]], dict[int, dict[int, list[Stop]]]]:
        """The stops of each column, and by lane those in the gap before it, or after the last."""
        columns: list[list[Stop]] = []
        gaps: dict[int, dict[int, list[Stop]]] = defaultdict(dict)
        free: dict[int, int] = defaultdict(int)
        waiting: dict[int, list[Stop]] = defaultdict(list)
        for stop in self.stops:
            if stop.part.is_inline:
                waiting[min(stop.lanes)].append(stop)
                continue
            span = range(min(stop.lanes, default=-1), max(stop.lanes, default=-1) + 1)
            n = max(free[lane] for lane in span)
            free |= dict.fromkeys(span, n + 1)
            columns += [[]] * (n == len(columns))
            columns[n].append(stop)
            gaps[n] |= {lane: waiting.pop(lane) for lane in stop.lanes if lane in waiting}
        gaps[len(columns)] = waiting
        return columns, gaps

    def _terminal(self, end: PartPort) -> Caption:
        """A large circuit is seen from afar, so its modes are named in larger letters."""
        scale = min(2.0, max(1.0, len(self.stops) / 100))
        return tuple(line._replace(scale=scale) for line in self.wiring.terminal(end))

    def _link_into(self, stop: Stop, lane: int) -> Link | None:
        return self.wiring.links.get(PartPort(stop.part.name, stop.lanes[lane][0] or ""))

    def _mark_room(self, stop: Stop, lane: int) -> float:
        link = self._link_into(stop, lane)
        if link is None or not (link.mark or link.caption):
            return 0
        return _room_for(size_of(link.mark or "space"), link.caption)

    def _own_room(self, stop: Stop) -> float:
        return _room_for(at_origin(stop.part).box.right + _PADDING, stop.part.caption)

    def _room(self, stop: Stop) -> float:
        return self._own_room(stop) + self._mark_room(stop, min(stop.lanes))

    def _bend(self, stop: Stop) -> float:
        """The length in which its rails come together."""
        crossed = max(stop.lanes) - min(stop.lanes) + 1 - len(stop.lanes)
        if stop.part.kind in BOXES and not crossed:
            return 4 * _PADDING
        return self.pitch * (0.42 + 0.5 * crossed**0.7)

    def _width(self, stop: Stop) -> float:
        half = box_size(stop.part) if stop.part.kind in BOXES else size_of("coupler")
        return _room_for(half + self._bend(stop), stop.part.caption)

    def _pass(self, stop: Stop, lane: int, right: float) -> None:
        """An inline part, whose room ends at `right`."""
        before, after = stop.lanes[lane]
        assert before and after
        room, y = self._own_room(stop), -lane * self.pitch
        pose = at_origin(stop.part)
        is_reversed = pose.anchors[before].direction != -1
        pose = pose.moved(complex(right - room / 2, y), -1 if is_reversed else 1, flip=is_reversed)
        self.scene.poses[pose.name] = pose
        self._arrive(stop, lane, (complex(right - room, y), pose.anchors[before].point))
        self.tails[lane] = _RailEnd(
            PartPort(pose.name, after), (pose.anchors[after].point, complex(right, y))
        )

    def _join(self, stop: Stop, left: float, width: float) -> None:
        """A coupler or a box. It stands at its top rail, and the others come up to it."""
        part, top = stop.part, min(stop.lanes)
        middle, bend = left + width / 2, self._bend(stop)
        centre = complex(middle, -self.pitch * (top + (len(stop.lanes) - 1) / 2))
        if part.kind in BOXES:
            half = complex(box_size(part).real, self.pitch * (len(stop.lanes) - 1) / 2 + 9)
            anchors = {
                port: PortAnchor(complex(middle + sign * half.real, -self.pitch * (top + n)), sign)
                for n, ports in enumerate(stop.lanes.values())
                for port, sign in zip(ports, (-1, 1))
                if port
            }
            pose = Pose(part.name, part.kind, centre, 1, half, anchors, attachment=part.attachment)
            flat = 0.0
            self._step_aside(stop, middle, half.real, bend)
        else:
            upper, lower = ((before or "", after or "") for before, after in stop.lanes.values())
            pose, flat = coupler(part, centre, upper, lower), size_of("coupler").real
        self.scene.poses[part.name] = pose
        for lane, (before, after) in stop.lanes.items():
            y = -lane * self.pitch
            if before:
                point = pose.anchors[before].point
                curve = s_bend(complex(point.real - flat - bend, y), point - flat)
                self._arrive(stop, lane, (complex(left, y), *curve, point))
            if after:
                point = pose.anchors[after].point
                curve = s_bend(point + flat, complex(point.real + flat + bend, y))
                self.tails[lane] = _RailEnd(PartPort(part.name, after), (point, *curve))

    def _step_aside(self, stop: Stop, middle: float, half: float, bend: float) -> None:
        """Rails between those of a box go below it, through the lanes that its own have left."""
        top = min(stop.lanes)
        others = [lane for lane in range(top, max(stop.lanes)) if lane not in stop.lanes]
        for detour, lane in enumerate(others, start=top + len(stop.lanes)):
            y, lower = -lane * self.pitch, -detour * self.pitch
            there = s_bend(complex(middle - half - bend, y), complex(middle - half, lower))
            back = s_bend(complex(middle + half, lower), complex(middle + half + bend, y))
            self.detours[lane] += (*there, *back)

    def _arrive(self, stop: Stop, lane: int, path: Path) -> None:
        """Complete the beam into a part, by a path that starts on the rail."""
        end = PartPort(stop.part.name, stop.lanes[lane][0] or "")
        link = self._link_into(stop, lane)
        if link:
            whole = self._run(lane, self.tails.pop(lane).path, path)
            spot = path[0] - self._mark_room(stop, lane) / 2
            self.scene.beams.append(
                Beam(link, whole[:: 1 if end == link.second else -1], True, spot)
            )
        else:
            caption = self._terminal(end)
            whole = (
                self._run(lane, (complex(-_LEAD, path[0].imag),), path)
                if caption
                else simplified(path)
            )
            self.scene.leads.append(Lead(end, whole[::-1], caption))

    def _run(self, lane: int, start: Path, finish: Path) -> Path:
        """Two paths on a rail, joined by way of any detours between them."""
        between = [z for z in self.detours[lane] if start[-1].real <= z.real <= finish[0].real]
        return simplified((*start, *between, *finish))

    def _finish(self, x: float) -> None:
        """Lead the outputs to the right edge. Numbered ones change rails to be in their order."""
        outputs = self.wiring.outputs
        lanes = {tail.end: lane for lane, tail in self.tails.items() if tail.end in outputs}
        final = lanes
        if self.wiring.is_numbered():
            final = dict(zip(outputs, sorted(lanes.values())))
        bend = self.pitch * max((abs(final[end] - lanes[end]) for end in lanes), default=0) ** 0.7
        for lane, (end, path) in self.tails.items():
            if end in outputs:
                last = complex(x + 1.5 * bend, -final[end] * self.pitch)
                path = self._run(
                    lane, path, (*s_bend(complex(x, -lane * self.pitch), last), last + _LEAD)
                )
            self.scene.leads.append(Lead(end, simplified(path), self._terminal(end)))


def _room_for(half: complex, caption: Caption) -> float:
    return 2 * max(half.real + _PADDING, half_size(caption).real + 2 * _PADDING)
