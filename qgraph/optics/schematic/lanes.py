"""A feed-forward circuit as rails: whether a setup is one, and the order of its rails."""

import heapq
from itertools import zip_longest
from typing import NamedTuple

from .wiring import REFLECTED, SPLITTERS, TRANSMITTED, End, Part, Wiring

_TURNING_BACK = ("opaque", "circulator")


class Stop(NamedTuple):
    """A part, and for each lane through it the ports on the left and the right, if it has them."""

    part: Part
    lanes: dict[int, tuple[str | None, str | None]]


def stops_of(wiring: Wiring) -> list[Stop] | None:
    """The parts in the order that light meets them; None if light can turn back or go round.

    Lanes count from the top, in the order of the inputs. A rail stays on the side of each splitter
    that it is reflected to, or else on the side it is transmitted to, whichever is tidier.
    """
    is_forward = _directions(wiring)
    order = None if is_forward is None else _in_order(wiring, is_forward)
    if is_forward is None or order is None:
        return None
    habits = [REFLECTED] if wiring.is_on_modes() else [REFLECTED, TRANSMITTED]
    choices = [_stops(wiring, order, is_forward, onto) for onto in habits]
    return min(choices, key=lambda stops: _untidiness(wiring, stops))


def _directions(wiring: Wiring) -> dict[str, bool] | None:
    """For each part, whether its first side is on the left, with inputs left and outputs right."""
    if any(part.kind in _TURNING_BACK for part in wiring.parts.values()):
        return None

    def is_first(end: End) -> bool:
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


def _in_order(wiring: Wiring, is_forward: dict[str, bool]) -> list[Part] | None:
    """Each part after those that feed it, and otherwise as they were added."""
    parts = list(wiring.parts.values())
    number = {part.name: n for n, part in enumerate(parts)}
    waiting = [
        sum(End(part.name, port) in wiring.links for port in part.sides[not is_forward[part.name]])
        for part in parts
    ]
    ready = [n for n, count in enumerate(waiting) if not count]
    order = []
    while ready:
        part = parts[heapq.heappop(ready)]
        order.append(part)
        for port in part.sides[is_forward[part.name]]:
            if other := wiring.partner(End(part.name, port)):
                waiting[number[other.part]] -= 1
                if not waiting[number[other.part]]:
                    heapq.heappush(ready, number[other.part])
    return order if len(order) == len(parts) else None


def _stops(
    wiring: Wiring, order: list[Part], is_forward: dict[str, bool], onto: dict[str, str]
) -> list[Stop]:
    """Follow each rail, known by the port where it starts, and then number them."""
    rails = list(wiring.inputs)
    rail_at: dict[End, End] = {end: end for end in rails}
    found = []
    for part in order:
        left, right = part.sides if is_forward[part.name] else part.sides[::-1]
        if part.kind in SPLITTERS:
            right = tuple(onto[port] for port in left)
        pairs = list(zip_longest(left, right))
        firsts = [End(part.name, before or after) for before, after in pairs]
        own = [rail_at.get(first) for first in firsts]
        for n, first in enumerate(firsts):
            if own[n] is None:  # a rail that starts here does so beside the part's others
                beside = own[n - 1] if n else next(filter(None, own), None)
                rails.insert(rails.index(beside) + bool(n) if beside else len(rails), first)
                own[n] = first
        through = dict(zip(filter(None, own), pairs))
        for rail, (_, after) in through.items():
            if after and (other := wiring.partner(End(part.name, after))):
                rail_at[other] = rail
        found.append((part, through))
    lane = {rail: n for n, rail in enumerate(rails)}
    return [
        Stop(part, dict(sorted((lane[rail], ports) for rail, ports in through.items())))
        for part, through in found
    ]


def _untidiness(wiring: Wiring, stops: list[Stop]) -> tuple[int, int]:
    """The lanes that parts reach across, and the outputs that are out of order."""
    crossed = sum(
        max(stop.lanes) - min(stop.lanes) + 1 - len(stop.lanes) for stop in stops if stop.lanes
    )
    lane = {
        End(stop.part.name, after): n
        for stop in stops
        for n, (_, after) in stop.lanes.items()
        if after
    }
    ends = [lane[end] for end in wiring.outputs]
    return crossed, sum(one > other for one, other in zip(ends, ends[1:]))
