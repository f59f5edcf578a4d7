"""Boxes, segments and paths in the complex plane."""

import cmath
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

Path: TypeAlias = tuple[complex, ...]

AXES = (1 + 0j, 1j, -1 + 0j, -1j)
TINY = 1e-6
_ARC_STEPS = 12


class Rectangle(NamedTuple):
    """An upright rectangle."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.bottom + self.top) / 2

    @property
    def corners(self) -> Path:
        """The lower left and the upper right."""
        return complex(self.left, self.bottom), complex(self.right, self.top)

    def grown(self, by: float) -> "Rectangle":
        return Rectangle(self.left - by, self.bottom - by, self.right + by, self.top + by)

    def meets(self, other: "Rectangle") -> bool:
        return (
            self.left < other.right
            and other.left < self.right
            and self.bottom < other.top
            and other.bottom < self.top
        )

    def is_cut(self, start: complex, end: complex) -> bool:
        """Whether a segment passes through the box."""
        low, high = 0.0, 1.0
        for origin, step, least, most in (
            (start.real, (end - start).real, self.left, self.right),
            (start.imag, (end - start).imag, self.bottom, self.top),
        ):
            if abs(step) > TINY:
                one, other = sorted(((least - origin) / step, (most - origin) / step))
                low, high = max(low, one), min(high, other)
            elif not least < origin < most:
                return False
        return low < high


def box_at(centre: complex, half: complex) -> Rectangle:
    """`half` is half the width, plus i times half the height."""
    low, high = centre - half, centre + half
    return Rectangle(low.real, low.imag, high.real, high.imag)


def box_around(points: Iterable[complex]) -> Rectangle:
    xs, ys = zip(*[(point.real, point.imag) for point in points])
    return Rectangle(min(xs), min(ys), max(xs), max(ys))


def box_beyond(point: complex, direction: complex, half: complex, gap: float) -> Rectangle:
    """A box that lies in a `direction` from a point, and leaves a `gap` to it."""
    to_edge = min(
        half.real / max(abs(direction.real), TINY), half.imag / max(abs(direction.imag), TINY)
    )
    return box_at(point + direction * (gap + to_edge), half)


def unit(vector: complex) -> complex:
    return vector / abs(vector)


def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


def cross(one: complex, other: complex) -> float:
    return one.real * other.imag - one.imag * other.real


def is_horizontal(direction: complex) -> bool:
    return abs(direction.imag) < TINY


def is_on_axis(direction: complex) -> bool:
    return abs(direction.real * direction.imag) < TINY


def intersection(
    start: complex, along: complex, other: complex, other_along: complex
) -> float | None:
    """How many times `along` one line runs from its start to another, unless they are parallel."""
    turn = cross(along, other_along)
    return cross(other - start, other_along) / turn if abs(turn) > TINY else None


def distance_to(point: complex, start: complex, end: complex) -> float:
    """From a point to a segment."""
    step = end - start
    fraction = min(1.0, max(0.0, dot(point - start, step) / dot(step, step)))
    return abs(start + fraction * step - point)


def do_cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether the segments ab and cd cross."""
    return (
        cross(b - a, c - a) * cross(b - a, d - a) < -TINY
        and cross(d - c, a - c) * cross(d - c, b - c) < -TINY
    )


def length_of(path: Sequence[complex]) -> float:
    return sum(abs(end - start) for start, end in pairwise(path))


def along(path: Sequence[complex], distance: float) -> tuple[complex, complex]:
    """The point at a distance along a path, and the path's direction there."""
    for start, end in pairwise(path):
        if distance <= abs(end - start):
            break
        distance -= abs(end - start)
    return start + distance * unit(end - start), unit(end - start)


def simplified(points: Sequence[complex]) -> Path:
    """Without the points at which a path goes straight on."""
    kept = [points[0]]
    for point in points[1:]:
        if abs(point - kept[-1]) < TINY:
            continue
        if len(kept) > 1 and abs(unit(point - kept[-1]) - unit(kept[-1] - kept[-2])) < TINY:
            kept.pop()
        kept.append(point)
    return tuple(kept)


def rounded(path: Path, radius: float) -> Path:
    """The path with arcs for its corners, as wide as its sides allow."""
    room = [abs(end - start) / 2 for start, end in pairwise(path)]
    room[0] *= 2  # an end has no corner to share its side with
    room[-1] *= 2
    points = [path[0]]
    for n, corner in enumerate(path[1:-1]):
        before, after = unit(corner - path[n]), unit(path[n + 2] - corner)
        turn = cmath.phase(after / before)
        cut = min(radius, room[n], room[n + 1])
        start = corner - cut * before
        centre = start + 1j * before * cut / math.tan(turn / 2)
        for step in range(_ARC_STEPS + 1):
            points.append(centre + (start - centre) * cmath.exp(1j * turn * step / _ARC_STEPS))
    return simplified([*points, path[-1]])


def s_bend(start: complex, end: complex) -> Path:
    """A smooth step between two horizontal lines."""
    if is_horizontal(end - start):
        return start, end
    width, height = (end - start).real, (end - start).imag
    fractions = [step / _ARC_STEPS for step in range(_ARC_STEPS + 1)]
    return tuple(
        start + complex(width * f, height * math.sin(math.pi * f / 2) ** 2) for f in fractions
    )
