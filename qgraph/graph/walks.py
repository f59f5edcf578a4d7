"""The walks between two vertices, listed: the terms of the sum that a response is (section 2)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..support.digraphs import nx
from ..support.limits import capped, check_limits
from ..symbolic.types import Scalar
from .rules import tidy_weight

_VERTICES_PER_TERM = 10  # listing this many costs about as much as one term of a closed form

_Onward: TypeAlias = Callable[[str, int], Iterator[tuple[str, Scalar]]]


class Walk(NamedTuple):
    """One path of the light, from `Graph.walks`. Γ is the sum of the weights of all walks.

    Attributes:
        vertices: those it visits, in order and with both ends; parallel edges give several walks
            through the same vertices
        weight: its amplitude, the product of the weights of its edges
    """

    vertices: tuple[str, ...]
    weight: Scalar


def walks_between(graph: nx.MultiDiGraph, source: str, target: str, max_length: int) -> list[Walk]:
    """Every walk of at most `max_length` edges, shortest first."""
    distance = nx.shortest_path_length(graph, target=target)

    def onward(vertex: str, edges_left: int) -> Iterator[tuple[str, Scalar]]:
        """The next vertices from which the target is still in reach, and the weights to them."""
        for _, following, weight in graph.out_edges(vertex, data="weight"):
            if following in distance and distance[following] < edges_left:
                yield following, weight

    _check_number_of_walks(onward, source, max_length)
    found = []
    growing = [Walk((source,), sp.S.One)]
    for edges_left in range(max_length, -1, -1):
        for walk in growing:
            if walk.vertices[-1] == target:
                found.append(Walk(walk.vertices, tidy_weight(walk.weight)))
        growing = [
            Walk((*walk.vertices, following), walk.weight * weight)
            for walk in growing
            for following, weight in onward(walk.vertices[-1], edges_left)
        ]
        if not growing:
            break
    return found


def _check_number_of_walks(onward: _Onward, source: str, max_length: int) -> None:
    """Count the walks by where they end, which is cheap, and refuse to list too many."""
    ending_at = Counter([source])
    vertices_listed = 0
    for length in range(1, max_length + 1):
        shorter = ending_at
        ending_at = Counter()
        for vertex, number in shorter.items():
            for following, _ in onward(vertex, max_length - length + 1):
                ending_at[following] += number
        vertices_listed += ending_at.total() * length
        check_limits(
            f"Listing walks of up to {max_length} edges",
            "Lower max_length.",
            terms=capped(vertices_listed) / _VERTICES_PER_TERM,
        )
        if not ending_at:
            break
