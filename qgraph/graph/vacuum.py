"""Where the vacuum enters a setup: at each open port, and wherever light is absorbed."""

from collections.abc import Collection
from dataclasses import replace

import sympy as sp

from ..algebra.types import Scalar
from .labels import is_conjugate, partner
from .network import Edge, Network
from .point import Point


def from_vacuum(point: Point, lit: Collection[str]) -> Point | None:
    """The point with an input for each such place but the `lit` vertices, if the parts know them.

    With squeezers, the inputs for a(f) are followed by those for a†(−f).
    """
    source = point.source
    tapped = source.cached(("vacuum", *lit), lambda: _tapped(source, lit))
    if tapped is None:
        return None
    return Point(tapped, point.values, {}, tapped.inputs, point.outputs)


def _tapped(network: Network, lit: Collection[str]) -> Network | None:
    """What leaves a part holds as much vacuum as the part absorbed of what went in."""
    absorbed: dict[str, Scalar] = {}
    for sink in network.physics.sinks:
        if sink.fractions is None:
            return None
        absorbed.update(zip(sink.arriving, sink.fractions))
    if not absorbed:
        return None
    feeders = {target: source for source, target, _ in network.edges}
    taps: list[Edge] = []
    for vertex in network.vertices:
        plain = partner(vertex) if network.squeezes and is_conjugate(vertex) else vertex
        fraction = absorbed.get(feeders[vertex], 0) if vertex in feeders else 1
        if plain not in lit and fraction not in (0, 0.0):
            taps.append((f"the vacuum at {vertex}", vertex, sp.sqrt(fraction)))
    if not taps:  # a column of zeros, since a response needs an input
        taps = [(f"the vacuum at {vertex}", vertex, sp.S.Zero) for vertex in network.vertices]
    inputs = {tap: tap for tap, _, _ in taps}
    return replace(
        network, vertices=(*network.vertices, *inputs), edges=(*network.edges, *taps), inputs=inputs
    )
