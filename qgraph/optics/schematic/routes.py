"""The plain ways from one port to another: straight, round one corner, or round a few."""

from functools import lru_cache
from itertools import pairwise, product

from .geometry import TINY, Path, cross, dot, is_on_axis, length_of, meeting, simplified, unit
from .scene import PortEnd

RING_RADIUS = 36.0
SHORTEST_LEG = 28.0
_LOOP_SIDE = 64.0
_COST_OF_A_POINT = 0.002  # in corners, like all costs
_COST_OF_A_SHORT_LEG = 0.6
_COST_OF_A_DETOUR = 0.4  # so that two arms share their corners evenly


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


def routes(start: PortEnd, end: PortEnd, *, is_guided: bool) -> list[tuple[float, Path]]:
    """(cost, path), the cheapest first. They take no notice of what is in the way."""
    (p, u), (q, v) = start, end
    if abs(u + v) < TINY and abs(cross(u, q - p)) < 1e-3 and dot(u, q - p) > 0:
        return [(cost_of((p, q), is_guided=is_guided), (p, q))]
    # The search asks for the same few shapes again and again, in different places.
    apart = complex(round((q - p).real, 9), round((q - p).imag, 9))
    return [
        (cost, (p, *(p + corner for corner in path[1:-1]), q))
        for cost, path in _from_origin(u, apart, v, is_guided)
    ]


@lru_cache(maxsize=4096)
def _from_origin(u: complex, q: complex, v: complex, is_guided: bool) -> list[tuple[float, Path]]:
    p = 0j
    found: set[Path] = set()
    first, second = meeting(p, u, q, v), meeting(q, v, p, u)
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
    fit = [path for path in found if _is_fit(path, is_on_axis(u) and is_on_axis(v))]
    costed = [(round(cost_of(path, is_guided=is_guided), 6), path) for path in fit]
    return sorted(costed, key=lambda each: (each[0], [(-z.imag, -z.real) for z in each[1]]))


def _is_fit(path: Path, is_square: bool) -> bool:
    """Whether it has no cramped leg, and never doubles back."""
    steps = [end - start for start, end in pairwise(path)]
    if not steps or min(map(abs, steps)) < SHORTEST_LEG / 2:
        return False
    sharpest = -0.1 if is_square else -0.9
    return all(dot(unit(one), unit(other)) > sharpest for one, other in pairwise(steps))
