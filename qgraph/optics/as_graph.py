"""A setup's network as a `Graph` that users can change: whole, or as the paper draws it."""

from __future__ import annotations

from collections.abc import Sequence

from ..graph import rules
from ..graph.graph import Graph, graph_from
from ..network.conjugates import DAGGER
from ..network.network import Network
from ..support.digraphs import nx
from ..support.ports import labels_of
from .components.base import is_zero
from .netlist import Parameters
from .vertices import is_entering


def full_graph(network: Network, parameters: Parameters) -> Graph:
    """A setup's graph with both vertices of every port."""
    inputs = list(network.inputs.values())
    outputs = list(network.outputs.values())
    graph = network.multigraph()
    if any(map(labels_of, inputs)):  # most parts leave most pairs of labels alone
        _remove_zeros(graph)
    return graph_from(graph, inputs, outputs, parameters, network.metadata)


def compact_graph(network: Network, parameters: Parameters) -> Graph:
    """As the paper draws it: one vertex for the light that leaves each port, if any does."""
    inputs = list(network.inputs.values())
    outputs = list(network.outputs.values())
    graph = network.multigraph()
    graph.remove_nodes_from(_past_the_last_label(network))
    _remove_dark(graph, inputs, outputs)
    for vertex in list(filter(is_entering, graph)):
        for detached in rules.detach(graph, vertex):
            rules.join_consecutive(graph, detached)
    # A symbol that is gone may still get a value.
    metadata = network.metadata.after_rules()
    parameters = dict.fromkeys(network.symbols) | parameters
    return graph_from(graph, inputs, outputs, parameters, metadata)


def _past_the_last_label(network: Network) -> list[str]:
    """The vertices that only take up the light which leaves the last sideband or time bin."""

    def labels(vertex: str) -> tuple[str, ...]:
        return tuple(labels_of(vertex.removesuffix(DAGGER)))

    kept = set(map(labels, network.metadata.aliases.values()))
    return [vertex for vertex in network.vertices if labels(vertex) not in kept]


def _remove_zeros(graph: nx.MultiDiGraph) -> None:
    edges = graph.edges(keys=True, data="weight")
    graph.remove_edges_from(
        [(source, target, key) for source, target, key, weight in edges if is_zero(weight)]
    )


def _remove_dark(graph: nx.MultiDiGraph, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Remove the edges of weight zero, and then the inner vertices that no input reaches."""
    _remove_zeros(graph)
    kept = {*inputs, *outputs}
    for vertex in inputs:
        kept |= nx.descendants(graph, vertex)
    graph.remove_nodes_from(set(graph) - kept)
