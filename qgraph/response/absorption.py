"""The power that stays in a setup, added up place by place rather than found as 1 − Γ†Γ."""

from dataclasses import replace
from typing import NamedTuple

from ..network.bound_system import BoundSystem
from ..network.network import Network
from ..symbolic.types import Scalar


class Absorber(NamedTuple):
    """A vertex, and the fraction of its power that stays at a place and so reaches no output."""

    place: str
    vertex: str
    fraction: Scalar


def absorbing_vertices(point: BoundSystem) -> list[Absorber] | None:
    """All that absorb anything; None if a part does not say, or there are no parts."""
    return point.source.cached(("absorbers", point.targets), lambda: _absorbers(point))


def _absorbers(point: BoundSystem) -> list[Absorber] | None:
    loss_channels, targets = point.source.metadata.loss_channels, set(point.targets)
    if not loss_channels:
        return None
    found = []
    for sink in loss_channels:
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


def to_absorbers(point: BoundSystem, absorbers: list[Absorber]) -> BoundSystem:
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
    return BoundSystem(network, point.values, {}, point.inputs, outputs)
