"""The four simplification rules (section 3 of the paper), applied in place to a networkx multigraph.

Each takes `name`, which may replace a new weight by a symbol, and leaves the response unchanged.
"""

from collections.abc import Callable
from itertools import count, product
from typing import Any

import networkx as nx

from ..algebra.scalars import as_scalar, symbols_in, to_complex
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief

Namer = Callable[[Scalar], Scalar]


def tidy_weight(weight: Scalar) -> Scalar:
    return as_scalar(weight, "A weight")


def _around(
    graph: nx.MultiDiGraph, vertex: str
) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]], list[Any]]:
    """A vertex's incoming edges, outgoing edges and loops."""
    into = [(u, weight) for u, _, weight in graph.in_edges(vertex, data="weight") if u != vertex]
    edges = [(v, weight) for _, v, weight in graph.out_edges(vertex, data="weight")]
    return (
        into,
        [edge for edge in edges if edge[0] != vertex],
        [weight for v, weight in edges if v == vertex],
    )


def _passage(graph: nx.MultiDiGraph, vertex: str) -> tuple[str, str, Scalar, list[Any]]:
    into, out_of, loops = _around(graph, vertex)
    if len(into) != 1 or len(out_of) != 1:
        raise QGraphError(
            f"This rule needs one edge into {vertex!r} and one out of it, but there are {len(into)} and "
            f"{len(out_of)}. Merge parallel edges or detach the vertex first."
        )
    return into[0][0], out_of[0][0], into[0][1] * out_of[0][1], loops


def join_consecutive(graph: nx.MultiDiGraph, vertex: str, name: Namer = tidy_weight) -> None:
    source, target, weight, loops = _passage(graph, vertex)
    if loops:
        raise QGraphError(f"The vertex {vertex!r} has a loop. Use contract_loop.")
    graph.remove_node(vertex)
    graph.add_edge(source, target, weight=name(weight))


def merge_parallel(
    graph: nx.MultiDiGraph, source: str, target: str, name: Namer = tidy_weight
) -> None:
    weights = [edge["weight"] for edge in graph.get_edge_data(source, target, default={}).values()]
    if len(weights) < 2:
        raise QGraphError(
            f"Merging needs two or more edges {source} → {target}, but there are {len(weights)}."
        )
    graph.remove_edges_from([(source, target)] * len(weights))
    graph.add_edge(source, target, weight=name(sum(weights)))


def contract_loop(
    graph: nx.MultiDiGraph, vertex: str, name: Namer = tidy_weight, *, check: bool = True
) -> None:
    source, target, weight, loops = _passage(graph, vertex)
    if not loops:
        raise QGraphError(f"The vertex {vertex!r} has no loop. Use join_consecutive.")
    loop, dark = sum(loops), weight in (0, 0.0) or getattr(weight, "is_zero", False)
    if check and not dark and not symbols_in([abs(loop)]) and abs(to_complex(abs(loop))) >= 1:
        raise QGraphError(
            f"The loop at {vertex!r} diverges: its weight {brief(loop)} must have a modulus below 1."
        )
    graph.remove_node(vertex)
    graph.add_edge(source, target, weight=name(weight if dark else weight / (1 - loop)))


def detach(graph: nx.MultiDiGraph, vertex: str) -> list[str]:
    """Returns the copies, one for each pair of an incoming and an outgoing edge."""
    into, out_of, loops = _around(graph, vertex)
    graph.remove_node(vertex)
    names = (name for name in (f"{vertex}_{n}" for n in count(1)) if name not in graph)
    copies = []
    for ((source, first), (target, second)), copy in zip(product(into, out_of), names):
        graph.add_edge(source, copy, weight=first)
        graph.add_edge(copy, target, weight=second)
        graph.add_edges_from((copy, copy, {"weight": loop}) for loop in loops)
        copies.append(copy)
    return copies
