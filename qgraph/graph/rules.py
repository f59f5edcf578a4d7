"""The four simplification rules (section 3 of the paper).

Each changes a networkx multigraph in place, and leaves its response as it was. A rule that makes
a new weight passes it through `name`, which may put a symbol in its place.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count, product
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..support.digraphs import nx
from ..support.errors import QGraphError, brief
from ..symbolic.precision import written_digits
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar

Namer: TypeAlias = Callable[[Scalar], Scalar]

_SPARE_DIGITS = 50


class _Star(NamedTuple):
    """The edges at one vertex."""

    incoming: list[tuple[str, Scalar]]  # (source, weight)
    outgoing: list[tuple[str, Scalar]]  # (target, weight)
    loops: list[Scalar]


class _Through(NamedTuple):
    """The only way through a vertex that has one edge in and one edge out."""

    source: str
    target: str
    weight: Scalar  # of those two edges together
    loops: list[Scalar]


def tidy_weight(weight: Scalar) -> Scalar:
    """The weight as a checked scalar: a product of floats and exact numbers becomes a float."""
    return as_scalar(weight, "A weight")


def join_consecutive(graph: nx.MultiDiGraph, vertex: str, name: Namer = tidy_weight) -> None:
    """Consecutive edges (section 3.1): Φ₁₃ = Φ₁₂·Φ₂₃."""
    through = _through(graph, vertex)
    if through.loops:
        raise QGraphError(f"The vertex {vertex!r} has a loop. Use contract_loop.")
    graph.remove_node(vertex)
    graph.add_edge(through.source, through.target, weight=name(through.weight))


def merge_parallel(
    graph: nx.MultiDiGraph, source: str, target: str, name: Namer = tidy_weight
) -> None:
    """Parallel edges (section 3.2): Φ = Σ Φᵢ."""
    weights = [edge["weight"] for edge in graph.get_edge_data(source, target, default={}).values()]
    if len(weights) < 2:
        raise QGraphError(
            f"Merging needs two or more edges {source} → {target}, but there are {len(weights)}."
        )
    for _ in weights:
        graph.remove_edge(source, target)
    graph.add_edge(source, target, weight=name(sum(weights)))


def contract_loop(
    graph: nx.MultiDiGraph, vertex: str, name: Namer = tidy_weight, *, check: bool = True
) -> None:
    """Loop contraction (section 3.3): Φ_BD = Φ_BC·Φ_CD / (1 − Φ_CC), for |Φ_CC| < 1.

    `check=False` waives that condition, for a graph that is known to converge as a whole.
    """
    through = _through(graph, vertex)
    if not through.loops:
        raise QGraphError(f"The vertex {vertex!r} has no loop. Use join_consecutive.")
    weight = through.weight
    if not _is_zero(weight):  # a loop that no light passes is harmless at any weight
        loop = sum(through.loops)
        if check and _diverges(loop):
            raise QGraphError(
                f"The loop at {vertex!r} diverges: its weight {brief(loop)} must have a modulus "
                "below 1."
            )
        weight = weight / (1 - loop)
    graph.remove_node(vertex)
    graph.add_edge(through.source, through.target, weight=name(weight))


def detach(graph: nx.MultiDiGraph, vertex: str) -> list[str]:
    """Vertex detaching (section 3.4): one copy for each pair of an edge in and an edge out.

    Every copy keeps the loops. Returns the names of the copies.
    """
    star = _star(graph, vertex)
    graph.remove_node(vertex)
    numbered = (f"{vertex}_{n}" for n in count(1))
    copies = []
    for (source, weight_in), (target, weight_out) in product(star.incoming, star.outgoing):
        copy = next(name for name in numbered if name not in graph)
        graph.add_edge(source, copy, weight=weight_in)
        graph.add_edge(copy, target, weight=weight_out)
        for loop in star.loops:
            graph.add_edge(copy, copy, weight=loop)
        copies.append(copy)
    return copies


def _star(graph: nx.MultiDiGraph, vertex: str) -> _Star:
    arriving = graph.in_edges(vertex, data="weight")
    leaving = list(graph.out_edges(vertex, data="weight"))
    return _Star(
        incoming=[(source, weight) for source, _, weight in arriving if source != vertex],
        outgoing=[(target, weight) for _, target, weight in leaving if target != vertex],
        loops=[weight for _, target, weight in leaving if target == vertex],
    )


def _through(graph: nx.MultiDiGraph, vertex: str) -> _Through:
    star = _star(graph, vertex)
    if len(star.incoming) != 1 or len(star.outgoing) != 1:
        raise QGraphError(
            f"This rule needs one edge into {vertex!r} and one out of it, but there are "
            f"{len(star.incoming)} and {len(star.outgoing)}. "
            "Merge parallel edges or detach the vertex first."
        )
    source, weight_in = star.incoming[0]
    target, weight_out = star.outgoing[0]
    return _Through(source, target, weight_in * weight_out, star.loops)


def _is_zero(weight: Scalar) -> bool:
    if isinstance(weight, sp.Basic):
        return bool(weight.is_zero)
    return weight == 0


def _diverges(loop: Scalar) -> bool:
    """Whether |Φ| ≥ 1. A modulus that holds symbols is checked once they have values."""
    modulus = abs(loop)
    if symbols_in([modulus]):
        return False
    if isinstance(modulus, sp.Basic):  # in enough digits to tell 1 − 10⁻²⁰ from 1
        digits = _SPARE_DIGITS + 2 * written_digits(modulus)
        return bool(abs(modulus.evalf(2 * digits)) > 1 - sp.Rational(1, 10**digits))
    return bool(modulus >= 1)
