"""The power that stays in a setup, added up place by place rather than found as 1 − Γ†Γ."""

from dataclasses import replace
from typing import NamedTuple

from ..algebra.types import Scalar
from .network import Network
from .point import Point


class Absorber(NamedTuple):
    """A vertex, and the fraction of its power that stays at a place and so reaches no output."""

    place: str
    vertex: str
    fraction: Scalar


def absorbing_vertices(point: Point) -> list[Absorber] | None:
    """All that absorb anything; None if a part does not say, or there are no parts."""
    return point.source.cached(("absorbers", point.targets), lambda: _absorbers(point))


def _absorbers(point: Point) -> list[Absorber] | None:
    sinks, targets = point.source.physics.sinks, set(point.targets)
    if not sinks:
        return None
    found = []
    for sink in sinks:
        if sink.fractions is None:
            return None
        if sink.leaving or sink.arriving[0] not in targets:
            pairs = zip(sink.arriving, sink.fractions)
            found += [
                Absorber(sink.name, vertex, fraction)
                for vertex, fraction in pairs
                if fraction not in (0, 0.0)
            ]
    return found


def to_absorbers(point: Point, absorbers: list[Absorber]) -> Point:
    """The point with other outputs: the field F at each absorber, and then each fraction·F.

    The power lost is F†·(fraction·F). A root of the fraction would have no slope at zero loss.
    """
    source = point.source
    taps = [(vertex, f"{vertex} absorbed {n}", x) for n, (_, vertex, x) in enumerate(absorbers)]

    def tapped() -> Network:
        vertices = (*source.vertices, *(tap for _, tap, _ in taps))
        return replace(source, vertices=vertices, edges=(*source.edges, *taps))

    ends = [vertex for vertex, _, _ in taps] + [tap for _, tap, _ in taps]
    outputs = {str(n): vertex for n, vertex in enumerate(ends)}
    network = source.cached(("tapped", point.targets), tapped)
    return Point(network, point.values, {}, point.inputs, outputs)
