"""The curves of edges and loops, once their slots have been placed. Lengths are in points."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..algebra.types import FloatArray
from .columns import Slot, Span

RADIUS = 12.0  # of a vertex's round ends
LOOP_TOP = RADIUS + 20.0  # of a vertex's first loop, above its centre
_LABEL_LIFT = 2  # of a label above its line
_FAN_STEP = 3.5  # each further edge on one side of a vertex widens their fan by this, both ways
_STRAIGHT_END = 6  # kept for the arrowhead, before the last column
_EARLY_BEND = 4  # the last bend comes this much sooner, to make room for that

XY: TypeAlias = tuple[float, float]


class Arrow(NamedTuple):
    """An edge or a loop, ready to draw."""

    points: FloatArray  # a start, then three points for each cubic Bézier piece
    label: str  # LaTeX
    anchor: XY  # the middle of the label's lower edge


@dataclass(eq=False)
class Route:
    """An edge between two different vertices."""

    source: str
    target: str
    slots: list[Slot]  # one in each column, from the source's to the target's
    label: str
    label_slot: Slot


class Loop(NamedTuple):
    """An edge from a vertex to itself, drawn above it."""

    slot: Slot
    label: str
    top: float  # above the vertex's centre
    half_width: float
    is_nested: bool  # whether it goes round an earlier loop


class _Attachment(NamedTuple):
    """Where an edge meets the rim of a vertex, measured from its centre."""

    reach: float
    rise: float


def edge_arrows(routes: list[Route], spans: list[Span], widths: dict[str, float]) -> list[Arrow]:
    """The arrow along each route, given the columns' spans and the vertices' widths."""
    attachments = _attachments(routes, widths)
    arrows = []
    for route in routes:
        start = attachments[route, route.source]
        end = attachments[route, route.target]
        anchor = (spans[route.label_slot.column].centre, route.label_slot.y + _LABEL_LIFT)
        arrows.append(Arrow(_curve(route, spans, start, end), route.label, anchor))
    return arrows


def _attachments(
    routes: list[Route], widths: dict[str, float]
) -> dict[tuple[Route, str], _Attachment]:
    """Fan out the edges on each side of a vertex, in the order of the heights they go to."""
    sides: dict[tuple[str, int], dict[Route, float]] = defaultdict(dict)
    for route in routes:
        for vertex, adjacent in ((route.source, route.slots[1]), (route.target, route.slots[-2])):
            sides[vertex, adjacent.column][route] = adjacent.y

    attachments = {}
    for (vertex, _), heights in sides.items():
        spread = min(_FAN_STEP * (len(heights) - 1), RADIUS - 3)
        rises = np.linspace(-spread, spread, len(heights))
        for route, rise in zip(sorted(heights, key=lambda route: heights[route]), rises):
            reach = widths[vertex] / 2 - RADIUS + np.sqrt(RADIUS**2 - rise**2)
            attachments[route, vertex] = _Attachment(reach, rise)
    return attachments


def _curve(route: Route, spans: list[Span], start: _Attachment, end: _Attachment) -> FloatArray:
    """Level across each column, with an S-bend in each gap."""
    first, *between, last = route.slots
    direction = 1 if last.column > first.column else -1

    centre, half_width = spans[first.column]
    y = first.y + start.rise
    points = [(centre + direction * start.reach, y)]
    _add_line(points, centre + direction * half_width)

    for slot in between:
        centre, half_width = spans[slot.column]
        entry = centre - direction * half_width
        middle = (points[-1][0] + entry) / 2
        points += [(middle, y), (middle, slot.y), (entry, slot.y)]
        _add_line(points, centre + direction * half_width)
        y = slot.y

    centre, half_width = spans[last.column]
    entry = centre - direction * half_width
    middle = (points[-1][0] + entry) / 2
    final_y = last.y + end.rise
    points += [
        (middle, y),
        (middle - direction * _EARLY_BEND, final_y),
        (entry - direction * _STRAIGHT_END, final_y),
    ]
    _add_line(points, centre - direction * end.reach)
    return np.array(points)


def _add_line(points: list[XY], x: float) -> None:
    """Continue level as far as x, with a Bézier piece whose controls are its own ends."""
    _, y = points[-1]
    points += [points[-1], (x, y), (x, y)]


def loop_arrow(loop: Loop, spans: list[Span]) -> Arrow:
    """A teardrop, or a rounded frame that clears the loops and labels inside it."""
    top, reach = loop.top, loop.half_width
    if loop.is_nested:
        rim_to_side = [(-9, 8), (-reach, 14), (-reach, 18), (-reach, LOOP_TOP - 4)]
        left_half = [*rim_to_side, (-reach, top), (-reach, top), (0, top)]
    else:
        left_half = [(-6, 10.4), (-1.5 * reach, top - 6), (-0.7 * reach, top), (0, top)]
    right_half = [(-x, y) for x, y in reversed(left_half[:-1])]
    x, y = spans[loop.slot.column].centre, loop.slot.y
    points = np.array([*left_half, *right_half], dtype=float) + (x, y)
    return Arrow(points, loop.label, (x, y + top + _LABEL_LIFT))
