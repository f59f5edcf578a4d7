"""Resonators and mechanical modes: each is a vertex with a loop onto itself.

A mode obeys D(f)·a = its drive, where 1/D is its susceptibility. The loop has the weight 1 − D, so
contracting it gives 1/D. Every weight then stays linear in the rates and finite on resonance.

Such a loop is no round trip, and its weight may have any size. So the sum over walks is not the
test for a cycle through a mode: `response.stability` looks at its poles.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .conjugates import partner
from .metadata import TransformData
from .network import Network


@dataclass(frozen=True)
class Modes(TransformData):
    """The vertices of resonators, without their partners; and those of mechanical positions."""

    optical: tuple[str, ...] = ()
    mechanical: tuple[str, ...] = ()

    @property
    def vertices(self) -> set[str]:
        return {*self.optical, *map(partner, self.optical), *self.mechanical}


def modes_of(network: Network) -> Modes:
    return network.metadata.get(Modes)


def without_vertices(
    edges: Iterable[tuple[str, str]], vertices: Iterable[str]
) -> list[tuple[str, str]]:
    """The edges that touch none of them."""
    removed = set(vertices)
    return [ends for ends in edges if removed.isdisjoint(ends)]
