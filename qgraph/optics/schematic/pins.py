"""The positions that a user gives: checking them, their scale, and aiming a pinned part."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from ...support.errors import QGraphError, brief, unknown_name
from ...symbolic.types import FloatArray
from .captions import half_size
from .geometry import cross, unit
from .routes import RING_RADIUS
from .scene import COUPLER_GAP, Pose, at_origin, splitter
from .wiring import SPLITTERS, End, Wiring

Positions: TypeAlias = Mapping[str, Sequence[float] | FloatArray]
"""(x, y) by the name of a part."""

Pins: TypeAlias = dict[str, complex]

_STEP = 2 * (RING_RADIUS + COUPLER_GAP)  # points for each connection between two pins
_CORNER = 56.0  # and for the shorter leg of one that turns a corner
_WIDEST = 300  # times the distance between the closest two


def read_pins(positions: Positions | None, wiring: Wiring) -> Pins:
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


def scale_of(pins: Pins, wiring: Wiring) -> float:
    """The points in one of the user's units, such that the parts between any two pins fit."""
    scales = []
    for name in pins:
        hops, reached = {name: 0}, [name]
        for part in reached:
            fresh = [other for other in wiring.neighbours(part) if other not in hops]
            hops |= dict.fromkeys(fresh, hops[part] + 1)
            reached += [other for other in fresh if other not in pins]
        for other in pins.keys() - {name}:
            words = sum(half_size(wiring.parts[x].caption).real for x in (name, other))
            apart = pins[other] - pins[name]
            scales.append(max(_STEP * hops.get(other, 1), words + 30) / abs(apart))
            leg = min(abs(apart.real), abs(apart.imag))
            if other in hops and leg > abs(apart) / 5:
                scales.append(_CORNER / leg)
    return max(scales, default=_STEP)


def aim(wiring: Wiring, pins: Pins, end: End) -> tuple[complex, int] | None:
    """The next pin that a port's light reaches in one beam, and the connections on the way."""
    for count, reached in enumerate(wiring.onward(end), start=1):
        if reached.part in pins and reached.part != end.part:
            return pins[reached.part], count
    return None


def aimed_poses(wiring: Wiring, pins: Pins, name: str) -> list[tuple[int, Pose]]:
    """A pinned part turned to face the pins next to it, with the beams that it leaves unaimed."""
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
        turned = own.moved(centre, direction / own.gates[port].direction)
        poses.append((0 if part.is_inline else len(aims) - 1, turned))
    return [(missed, pose) for missed, pose in poses if pose.is_upright]
