"""The graph of a setup: the paper's "From an optics schematic to a weighted directed graph".

Each amplitude of a component is an edge from the light entering one port to the light leaving
another. A connection carries the light that leaves either of its ports into the other.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import TypeAlias

import sympy as sp

from ..graph import rules
from ..graph.graph import Graph, graph_from
from ..network.bogoliubov import doubled_network
from ..network.conjugates import DAGGER
from ..network.network import Condition, Edge, GraphMetadata, LossChannel, Network, Pump
from ..support.digraphs import nx
from ..support.ports import labels_of
from ..symbolic.types import Scalar
from .components import Component, Squeezer
from .components.base import (
    K,
    absorbed_fractions,
    constraints_of,
    is_passive,
    is_zero,
    located,
    symbols_of,
    with_marks,
)
from .impedances import Step, impedance_steps
from .netlist import CONTACT, Connection, Netlist, Parameters
from .vertices import Vertices, is_entering

Piece: TypeAlias = tuple[str, Component]
"""A component or the space of a connection, after the words that name it in a message."""


def derive_network(netlist: Netlist) -> Network:
    """The vertices and edges of a setup, with what its parts know of their physics."""
    vertices = Vertices(
        netlist.physical, netlist.physical_ports("input"), netlist.physical_ports("output")
    )
    edges: list[Edge] = []
    loss_channels: list[LossChannel] = []
    pieces: list[Piece] = []
    for name, part in netlist.all_components():
        edges += _component_edges(name, part, vertices)
        loss_channels.append(_component_sink(name, part, vertices))
        pieces.append((name, part))
    steps = impedance_steps(netlist)
    for connection in netlist.all_connections():
        name = connection_name(connection)
        step = steps.get(connection.first)
        edges += connection_edges(connection, step, vertices)
        loss_channels.append(connection_sink(name, connection, step, vertices))
        pieces.append((name, connection.space))
    loss_channels += open_port_sinks(netlist, vertices)
    network = network_of(vertices, edges, loss_channels, pieces, steps)
    pumps = []
    for name, part in pieces:
        if isinstance(part, Squeezer):
            source, target = vertices.into[f"{name}.front"], vertices.out_of[f"{name}.back"]
            pumps.append(Pump(source, target, part.arguments["z"], paired=source))
    return doubled_network(network, pumps) if pumps else network


def network_of(
    vertices: Vertices,
    edges: list[Edge],
    loss_channels: Sequence[LossChannel],
    pieces: Sequence[Piece],
    steps: Mapping[str, Step],
) -> Network:
    """Some edges, with what the pieces that they came from know."""
    symbols = {symbol for _, piece in pieces for symbol in symbols_of(piece)}
    metadata = _physics(pieces, symbols, loss_channels, vertices)
    if not all(step.is_lossless for step in steps.values()):
        metadata = replace(metadata, passive=False)
    return Network(
        vertices.in_order(),
        tuple(_with_users_k(edges, symbols)),
        vertices.inputs,
        vertices.outputs,
        metadata,
    )


def open_port_sinks(netlist: Netlist, vertices: Vertices) -> list[LossChannel]:
    return [
        LossChannel(f"at the port {port}", (vertices.out_of[port],), fractions=(1,))
        for port in netlist.open_ports()
    ]


def connection_name(connection: Connection) -> str:
    return f"the connection {connection.first} – {connection.second}"


def _component_edges(name: str, part: Component, vertices: Vertices) -> list[Edge]:
    return [
        (vertices.into[f"{name}.{source}"], vertices.out_of[f"{name}.{target}"], amplitude)
        for source, target, amplitude in with_marks(part).amplitudes()
    ]


def _component_sink(name: str, part: Component, vertices: Vertices) -> LossChannel:
    """A part absorbs the power that enters it, less the power that leaves it."""
    ports = [f"{name}.{port}" for port in part.ports]
    arriving = [vertices.into[port] for port in ports]
    leaving = [vertices.out_of[port] for port in ports]
    return LossChannel(f"in {name}", tuple(arriving), tuple(leaving), absorbed_fractions(part))


def connection_edges(connection: Connection, step: Step | None, vertices: Vertices) -> list[Edge]:
    """A connection is a line with its first port's impedance, so a step lies at its second port."""
    first, second, space = connection
    if space is CONTACT:
        amplitude = sp.S.One
    else:
        _, _, amplitude = next(with_marks(space).amplitudes())  # the same both ways
    reflections: list[Edge] = []
    if step is not None:
        reflections = [
            (vertices.out_of[first], vertices.into[first], amplitude**2 * step.reflection),
            (vertices.out_of[second], vertices.into[second], -step.reflection),
        ]
        amplitude = amplitude * step.transmission
    return [
        (vertices.out_of[first], vertices.into[second], amplitude),
        (vertices.out_of[second], vertices.into[first], amplitude),
        *reflections,
    ]


def connection_sink(
    name: str, connection: Connection, step: Step | None, vertices: Vertices
) -> LossChannel:
    """The light that leaves the parts at its ends is what arrives in a connection."""
    arriving = (vertices.out_of[connection.first], vertices.out_of[connection.second])
    leaving = (vertices.into[connection.first], vertices.into[connection.second])
    fractions = absorbed_fractions(connection.space)
    if step is not None and not (step.is_lossless and fractions and all(map(is_zero, fractions))):
        fractions = None  # the two arriving waves interfere before they are absorbed
    return LossChannel(f"in {name}", arriving, leaving, fractions)


def _with_users_k(edges: list[Edge], symbols: Iterable[sp.Symbol]) -> list[Edge]:
    """A user's own symbol named k is the wave number, whatever its assumptions."""
    users_k = next((symbol for symbol in symbols if symbol.name == K.name), None)
    if users_k is None:
        return edges

    def rewritten(weight: Scalar) -> Scalar:
        return weight.xreplace({K: users_k}) if isinstance(weight, sp.Basic) else weight

    return [(source, target, rewritten(weight)) for source, target, weight in edges]


def _physics(
    pieces: Sequence[Piece],
    symbols: Set[sp.Symbol],
    loss_channels: Sequence[LossChannel],
    vertices: Vertices,
) -> GraphMetadata:
    conditions: list[Condition] = []
    relations: list[sp.Expr] = []
    angles: set[str] = set()
    for name, piece in pieces:
        if symbols_of(piece):  # a part without any was checked when it was made
            constraints = constraints_of(with_marks(piece))
            conditions += [located(condition, name) for condition in constraints.conditions]
            relations += constraints.relations
            angles |= constraints.angles
    # Parts that share a condition have it checked once, and a refusal names the first of them.
    distinct = {condition.value: condition for condition in reversed(conditions)}
    return GraphMetadata(
        passive=all(is_passive(piece) for _, piece in pieces),
        conditions=tuple(distinct.values()),
        relations=tuple(dict.fromkeys(relations)),
        real=frozenset(map(str, symbols)),
        angles=frozenset(angles),
        loss_channels=tuple(loss_channels),
        aliases=vertices.aliases,
    )


def full_graph(network: Network, parameters: Parameters) -> Graph:
    """A setup's graph with both vertices of every port."""
    inputs = list(network.inputs.values())
    outputs = list(network.outputs.values())
    graph = network.multigraph()
    if any(map(labels_of, inputs)):  # most parts leave most pairs of labels alone
        _remove_zeros(graph)
    return graph_from(graph, inputs, outputs, parameters, network.metadata)


def compact_graph(network: Network, parameters: Parameters) -> Graph:
    """A setup's graph as the paper draws it: one vertex for the light leaving each lit port."""
    inputs = list(network.inputs.values())
    outputs = list(network.outputs.values())
    graph = network.multigraph()
    graph.remove_nodes_from(_past_the_last_label(network))
    _remove_dark(graph, inputs, outputs)
    for vertex in list(filter(is_entering, graph)):
        for detached in rules.detach(graph, vertex):
            rules.join_consecutive(graph, detached)
    # Sinks and aliases name vertices that are gone. A symbol that is gone may still get a value.
    metadata = replace(network.metadata, loss_channels=(), aliases={})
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
