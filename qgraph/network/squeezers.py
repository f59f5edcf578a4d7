"""Squeezers: the Bogoliubov graph has every vertex twice, as a(f) and as a†(−f).

The pump is at twice the carrier, so those are the two that a squeezer couples. Every other part
keeps them apart. Where a(f) has the weight w, a†(−f) has `idler(w)`: the conjugate of w at the
opposite detuning.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import sympy as sp

from ..support.errors import QGraphError
from ..symbolic.conjugation import conjugated, polar
from ..symbolic.marks import idler, unmarked
from ..symbolic.parse import substitute
from ..symbolic.scalars import times_i
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import Scalar
from .carrier import carrier_of
from .conditions import Condition
from .conjugates import DAGGER, is_conjugate, partner
from .metadata import LossChannel, Rewrite, TransformData
from .network import Edge, Network
from .parameters import ParameterValues, complex_names, written_out


class Pump(NamedTuple):
    """A squeezer of strength z, between two vertices and between their partners.

    It mixes in the partner of `paired`, which is the source, its opposite sideband, or the source
    of a second beam. Within a resonator the source is the target, and z is the rate g.
    """

    source: str
    target: str
    z: Scalar
    paired: str

    @property
    def is_rate(self) -> bool:
        return self.source == self.target


@dataclass(frozen=True)
class Squeezers(TransformData):
    """The `pumps`, and whether they are all that can amplify."""

    pumps: tuple[Pump, ...] = ()
    rest_is_passive: bool = False

    def rewritten(self, rewrite: Rewrite) -> Self:
        pumps = (pump._replace(z=rewrite(pump.z, "A squeezer's z")) for pump in self.pumps)
        return replace(self, pumps=tuple(pumps))

    def strengths(self) -> set[sp.Symbol]:
        """The symbols in their z."""
        return symbols_in(pump.z for pump in self.pumps)


def squeezers_of(network: Network) -> Squeezers:
    return network.metadata.get(Squeezers)


def bogoliubov_network(network: Network, pumps: Sequence[Pump]) -> Network:
    """From the graph of a(f) alone. The ports stay those of a(f): see `with_partners`."""
    taken = [name for name in (*network.inputs, *network.outputs) if is_conjugate(name)]
    if taken:
        raise QGraphError(
            f"In a setup with a Squeezer, {DAGGER} marks a conjugate. Rename the port {taken[0]!r}."
        )
    plain = network.metadata
    edges = [
        (partner(source), partner(target), for_idler(w)) for source, target, w in network.edges
    ]
    conditions = [each._replace(value=for_idler(each.value)) for each in plain.conditions]
    metadata = replace(
        plain.with_data(Squeezers(tuple(pumps), rest_is_passive=plain.passive)),
        passive=False,
        conditions=(*plain.conditions, *conditions),
        loss_channels=(*plain.loss_channels, *map(_conjugate_loss, plain.loss_channels)),
        aliases=with_partners(plain.aliases),
    )
    both = Network(
        (*network.vertices, *map(partner, network.vertices)),
        (*network.edges, *edges),
        network.inputs,
        network.outputs,
        metadata,
    )
    return _with_pump_edges(both, ())


def _conjugate_loss(loss: LossChannel) -> LossChannel:
    return loss._replace(
        name=loss.name + DAGGER,
        arriving=tuple(map(partner, loss.arriving)),
        leaving=tuple(map(partner, loss.leaving)),
        fractions=None if loss.fractions is None else tuple(map(for_idler, loss.fractions)),
    )


def with_partners(ports: Mapping[str, str]) -> dict[str, str]:
    """{name: vertex} of some ports, and after them of their partners."""
    return {**ports, **{partner(name): partner(vertex) for name, vertex in ports.items()}}


def pump_squeezers(network: Network, parameters: ParameterValues) -> Network:
    """With the formulas written in, and the squeezers' weights formed from the z that results.

    The detuning's formula goes in last, since within an idler it takes the other sign.
    """
    if not network.squeezes:
        return network
    others = {name: unmarked(x) for name, x in parameters.formulas.items() if name != "detuning"}
    network = _pumped(network.substituted(written_out(others)), complex_names(parameters.numbers))
    if "detuning" in parameters.written and "detuning" in network.symbols:
        return _detuned(network, parameters.written["detuning"])
    return network


def _pumped(network: Network, complex_names: Collection[str]) -> Network:
    """A formula or a value may have given z a phase."""
    strengths = {symbol.name for symbol in squeezers_of(network).strengths()}
    names = frozenset(strengths.intersection(complex_names))
    return network.cached(("pumped", names), lambda: _with_pump_edges(network, names))


def _with_pump_edges(network: Network, complex_names: Collection[str]) -> Network:
    weights: dict[tuple[str, str], Scalar] = {}
    for pump in squeezers_of(network).pumps:
        if pump.is_rate:
            mixing = -times_i(pump.z)
        else:
            direct, mixing = bogoliubov(pump.z, complex_names)
            weights[pump.source, pump.target] = direct
            weights[partner(pump.source), partner(pump.target)] = for_idler(direct)
        weights[partner(pump.paired), pump.target] = mixing
        weights[pump.paired, partner(pump.target)] = for_idler(mixing)
    edges: list[Edge] = [edge for edge in network.edges if edge[:2] not in weights]
    edges += [(source, target, weight) for (source, target), weight in weights.items()]
    return replace(network, edges=tuple(edges))


def _detuned(network: Network, detuning: sp.Expr) -> Network:
    values = {"detuning": detuning}

    def rewrite(weight: sp.Expr) -> sp.Expr:
        opposite = {
            x: idler(substitute(x.args[0], {"detuning": -detuning})) for x in weight.atoms(idler)
        }
        return substitute(weight.xreplace(opposite), values)

    return network.cached(("detuned", detuning), lambda: network.rewritten(rewrite, values))


def write_idlers(
    network: Network, values: Mapping[str, sp.Expr], at_opposite_k: Mapping[str, sp.Expr]
) -> Network:
    """For a closed form: with `values` written in, and each idler as the conjugate that it is."""
    opposite = dict(at_opposite_k)
    if "detuning" in network.symbols:
        opposite["detuning"] = -values.get("detuning", network.symbols["detuning"])
    real = network.metadata.real | {x.name for x in symbols_in(values.values()) if x.is_real}

    def rewrite(weight: sp.Expr) -> sp.Expr:
        nodes = list(weight.atoms(idler))
        inner = object_array(substitute(node.args[0], opposite) for node in nodes)
        return substitute(weight.xreplace(dict(zip(nodes, conjugated(inner, real)))), values)

    used = {name: values[name] for name in sorted(values.keys() & network.symbols.keys())}
    key = ("idlers", *used.items(), *(opposite[name] for name in used))
    return network.cached(key, lambda: network.rewritten(rewrite, used))


def between_pumps(network: Network) -> Network:
    """The graph of a(f) with each squeezer cut out, and its two ends as further ports."""
    pumps = [pump for pump in squeezers_of(network).pumps if not pump.is_rate]
    cut = {(pump.source, pump.target) for pump in pumps}
    edges = [x for x in network.edges if x[:2] not in cut and not any(map(is_conjugate, x[:2]))]
    return Network(
        tuple(vertex for vertex in network.vertices if not is_conjugate(vertex)),
        tuple(edges),
        {x: x for x in (*network.inputs.values(), *(pump.target for pump in pumps))},
        {x: x for x in (*network.outputs.values(), *(pump.source for pump in pumps))},
        replace(network.metadata.with_data(Squeezers()), loss_channels=()),
    )


def as_plain_graph(network: Network, parameters: ParameterValues) -> Network:
    """For a `Graph`, which has no pumps: a and a† become ports, and z is written into the edges."""
    if not network.squeezes:
        return network
    with_phase = {name for name, formula in parameters.written.items() if formula.has(sp.I)}
    with_phase |= complex_names(parameters.values)
    network = _pumped(network, with_phase)
    hint = "In a Graph, a Squeezer's z is written with a real modulus and phase: r*exp(I*theta)."
    real = [x for x in squeezers_of(network).strengths() if x.is_real or not x.is_complex]
    guards = [Condition(x**2, f"{x}²", hint) for x in real if x.name not in with_phase]
    metadata = replace(
        network.metadata.with_data(Squeezers()).with_data(replace(carrier_of(network), fixed=None)),
        conditions=(*network.metadata.conditions, *sorted(guards, key=str)),
    )
    inputs, outputs = with_partners(network.inputs), with_partners(network.outputs)
    return replace(network, inputs=inputs, outputs=outputs, metadata=metadata)


def for_idler(weight: Scalar) -> Scalar:
    """The weight for a†(−f), given that for a(f). A float stays a float."""
    return idler(weight) if isinstance(weight, sp.Basic) else weight.conjugate()


class Bogoliubov(NamedTuple):
    """a → direct·a + mixing·a†, which for z = r·e^{iθ} are cosh r and −e^{iθ} sinh r."""

    direct: Scalar
    mixing: Scalar


def bogoliubov(z: Scalar, complex_names: Collection[str] = ()) -> Bogoliubov:
    """The coefficients for a squeezing parameter z. For `complex_names`, see `polar`."""
    if not isinstance(z, sp.Basic):
        r = abs(z)
        return Bogoliubov(math.cosh(r), -z * math.sinh(r) / r if r else 0.0)
    size, phase = polar(z, complex_names)
    return Bogoliubov(sp.cosh(size), -phase * sp.sinh(size))
