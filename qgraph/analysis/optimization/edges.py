"""Ends of a range that no formula gives, such as the least overlap that three photons can share."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

from .search import Extent

IsPhysical: TypeAlias = Callable[[Mapping[str, float]], bool]

_STRIDES = (1, 4, 16, 64)  # steps from the start, at which to look for an end
_NUDGE = 0.1  # steps
_MARGIN = 1e-9  # steps
_HALVINGS = 70


def with_edges(extents: Mapping[str, Extent], is_physical: IsPhysical) -> dict[str, Extent]:
    """Narrowed to where the light is physical, unless that depends on another varied parameter."""
    start = {name: extent.start for name, extent in extents.items()}
    if not is_physical(start):  # the search will say why
        return dict(extents)
    found = {}
    for name, extent in extents.items():
        ends = [extent.low, extent.high]
        for n, side in enumerate((-1, 1)):
            edge = _edge(name, extent, side, is_physical, start)
            if edge is not None and _stands_alone(name, edge, side, extents, is_physical):
                ends[n] = edge
        found[name] = extent._replace(low=ends[0], high=ends[1])
    return found


def _edge(
    name: str, extent: Extent, side: int, is_physical: IsPhysical, start: Mapping[str, float]
) -> float | None:
    """The last physical value on one side of the start, if it comes before the known end."""
    margin = _MARGIN * extent.unit
    inside = extent.start
    for stride in _STRIDES:
        outside = extent.start + side * stride * extent.unit
        outside = min(max(outside, extent.low + margin), extent.high - margin)
        if not is_physical({**start, name: outside}):
            break
        inside = outside
    else:
        return None
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if middle in (inside, outside):
            break
        if is_physical({**start, name: middle}):
            inside = middle
        else:
            outside = middle
    return inside


def _stands_alone(
    name: str, edge: float, side: int, extents: Mapping[str, Extent], is_physical: IsPhysical
) -> bool:
    """Whether an edge stays where it is when each other parameter moves."""
    start = {other: extent.start for other, extent in extents.items()}
    margin = side * max(_MARGIN * extents[name].unit, 4 * math.ulp(edge))
    for other in extents.keys() - {name}:
        for nudge in (-_NUDGE, _NUDGE):
            moved = start | {other: start[other] + nudge * extents[other].unit}
            within, beyond = (is_physical(moved | {name: edge + x}) for x in (-margin, margin))
            if is_physical(moved) and (beyond or not within):
                return False
    return True
