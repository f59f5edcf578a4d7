"""The graph of a setup with squeezers: every vertex twice, as a(f) and as a†(−f).

The pump is at twice the carrier, so those are the two that a squeezer couples. Every other part
keeps them apart, and gives the second the `idler` of the weight that it gives the first.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from ..support.errors import QGraphError
from ..symbolic.conjugation import conjugated
from ..symbolic.marks import idler
from ..symbolic.parse import substitute
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import Scalar
from .conjugates import DAGGER, is_conjugate, partner
from .network import Condition, Edge, LossChannel, Network, Pump
from .squeezing import bogoliubov, for_idler


def doubled_network(network: Network, pumps: Sequence[Pump]) -> Network:
    """From the graph of a(f) alone. The ports stay those of a(f): see `with_partners`."""
    taken = [name for name in (*network.inputs, *network.outputs) if is_conjugate(name)]
    if taken:
        raise QGraphError(
            f"Beside a Squeezer, {DAGGER} marks a conjugate. Rename the port {taken[0]!r}."
        )
    metadata = network.metadata
    edges = [
        (partner(source), partner(target), for_idler(w)) for source, target, w in network.edges
    ]
    conditions = [each._replace(value=for_idler(each.value)) for each in metadata.conditions]
    metadata = replace(
        metadata,
        passive=False,
        pumps=tuple(pumps),
        passive_unpumped=metadata.passive,
        conditions=(*metadata.conditions, *conditions),
        loss_channels=(*metadata.loss_channels, *map(_conjugate_sink, metadata.loss_channels)),
        aliases=with_partners(metadata.aliases),
    )
    both = Network(
        (*network.vertices, *map(partner, network.vertices)),
        (*network.edges, *edges),
        network.inputs,
        network.outputs,
        metadata,
    )
    return _with_pump_edges(both, ())


def _conjugate_sink(sink: LossChannel) -> LossChannel:
    return LossChannel(
        sink.name + DAGGER,
        tuple(map(partner, sink.arriving)),
        tuple(map(partner, sink.leaving)),
        None if sink.fractions is None else tuple(map(for_idler, sink.fractions)),
        sink.is_truncation,
    )


def with_partners(ports: Mapping[str, str]) -> dict[str, str]:
    """{name: vertex} of some ports, and after them of their partners."""
    return {**ports, **{partner(name): partner(vertex) for name, vertex in ports.items()}}


def pumped(network: Network, complex_names: Collection[str]) -> Network:
    """With the squeezers' weights formed anew: a formula or a value may have given z a phase."""
    strengths = {symbol.name for symbol in symbols_in(pump.z for pump in network.metadata.pumps)}
    names = frozenset(strengths.intersection(complex_names))
    return network.cached(("pumped", names), lambda: _with_pump_edges(network, names))


def _with_pump_edges(network: Network, complex_names: Collection[str]) -> Network:
    weights: dict[tuple[str, str], Scalar] = {}
    for pump in network.metadata.pumps:
        direct, mixing = bogoliubov(pump.z, complex_names)
        weights[pump.source, pump.target] = direct
        weights[partner(pump.paired), pump.target] = mixing
        weights[partner(pump.source), partner(pump.target)] = for_idler(direct)
        weights[pump.paired, partner(pump.target)] = for_idler(mixing)
    edges: list[Edge] = [edge for edge in network.edges if edge[:2] not in weights]
    edges += [(source, target, weight) for (source, target), weight in weights.items()]
    return replace(network, edges=tuple(edges))


def between_pumps(network: Network) -> Network:
    """The graph of a(f) with each squeezer cut out, and its two ends as further ports."""
    pumps = network.metadata.pumps
    cut = {(pump.source, pump.target) for pump in pumps}
    edges = [x for x in network.edges if x[:2] not in cut and not any(map(is_conjugate, x[:2]))]
    metadata = replace(network.metadata, pumps=(), passive_unpumped=False, loss_channels=())
    return Network(
        tuple(vertex for vertex in network.vertices if not is_conjugate(vertex)),
        tuple(edges),
        {x: x for x in (*network.inputs.values(), *(pump.target for pump in pumps))},
        {x: x for x in (*network.outputs.values(), *(pump.source for pump in pumps))},
        metadata,
    )


def as_plain_graph(network: Network, complex_names: Collection[str]) -> Network:
    """For a Graph, whose rules know no squeezers: both labels are ports, and weights are final."""
    network = pumped(network, complex_names)
    hint = "In a Graph, a Squeezer's z is written with a real size and phase: r*exp(I*theta)."
    symbols = symbols_in(pump.z for pump in network.metadata.pumps)
    real = [x for x in symbols if x.is_real or not x.is_complex]
    guards = [Condition(x**2, f"{x}²", hint) for x in real if x.name not in complex_names]
    metadata = replace(
        network.metadata,
        pumps=(),
        passive_unpumped=False,
        conditions=(*network.metadata.conditions, *sorted(guards, key=str)),
    )
    inputs, outputs = with_partners(network.inputs), with_partners(network.outputs)
    return replace(network, inputs=inputs, outputs=outputs, metadata=metadata)


def with_idlers_detuned(network: Network, detuning: sp.Expr) -> Network:
    """With a value or a formula for `detuning`, which within an idler takes the other sign."""

    def rewrite(weight: sp.Expr) -> sp.Expr:
        opposite = {
            x: idler(substitute(x.args[0], {"detuning": -detuning})) for x in _idlers(weight)
        }
        return substitute(weight.xreplace(opposite), {"detuning": detuning})

    if "detuning" not in network.symbols:
        return network
    values = {"detuning": detuning}
    return network.cached(("detuned", detuning), lambda: network.rewritten(rewrite, values))


def with_idlers_written(
    network: Network, values: Mapping[str, sp.Expr], opposite: Mapping[str, sp.Expr]
) -> Network:
    """For a closed form: with `values` written in, and within each idler the `opposite` ones."""
    real = network.metadata.real | {x.name for x in symbols_in(values.values()) if x.is_real}

    def rewrite(weight: sp.Expr) -> sp.Expr:
        nodes = list(_idlers(weight))
        inner = object_array(substitute(node.args[0], opposite) for node in nodes)
        return substitute(weight.xreplace(dict(zip(nodes, conjugated(inner, real)))), values)

    used = {name: values[name] for name in sorted(values.keys() & network.symbols.keys())}
    key = ("idlers", *used.items(), *(opposite[name] for name in used))
    return network.cached(key, lambda: network.rewritten(rewrite, used))


def _idlers(weight: sp.Expr) -> set[sp.Expr]:
    return set(weight.atoms(idler))
