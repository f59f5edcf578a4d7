"""Moving mirrors, linearised about the carrier A, in the graph of a(f) and a†(−f).

Each has two vertices, its force F and its position x, which are their own partners:

    F = Σ p·(conj(A)·a + A·a†)/c, over the light arriving and leaving
    4π²·mass·(f_m² − f² − i·f·f_m/Q)·x = F
    a(f) gains i·k·(p + p′)·w·A·x along an edge of weight w, and its partner the conjugate

Here p = ±index·cos(angle of incidence) on each side, with + at the front.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import sympy as sp

from ..support.errors import QGraphError
from ..support.ports import sideband_of
from ..symbolic.constants import BOLTZMANN, HBAR, C
from ..symbolic.marks import CarrierField
from ..symbolic.parse import symbol
from ..symbolic.scalars import sqrt
from ..symbolic.types import Scalar
from .carrier import LASERS, MovingPart, Oscillator, carrier_of, power_condition
from .conjugates import partner
from .modes import modes_of
from .network import Edge, Network
from .sidebands import for_sideband, sidebands_of
from .squeezers import bogoliubov_network, for_idler, squeezers_of


def linearised(network: Network) -> Network:
    """With partners for all vertices, the lasers, and the mechanics; itself if it has those."""
    carrier = carrier_of(network)
    if carrier.is_linearised:
        return network
    if network.squeezes and not squeezers_of(network).pumps:
        raise QGraphError("A Graph with a and a† as its ports has no carrier. Pass the setup.")
    edges: list[Edge] = []
    for vertex, power in carrier.lasers.values():
        edges += with_idler(LASERS, vertex, sqrt(power))
    for part in carrier.moving:
        edges += [*_mechanics(part, network), *_pressure(part), *_phase_shifts(part, network)]
    both = network if squeezers_of(network).pumps else bogoliubov_network(network, ())
    positions = tuple(part.position for part in carrier.moving)
    metadata = both.metadata.with_data(replace(modes_of(network), mechanical=positions))
    conditions = [power_condition(laser.power) for laser in carrier.lasers.values()]
    metadata = replace(
        metadata.with_data(replace(carrier, is_linearised=True, fixed=network)),
        conditions=(*metadata.conditions, *conditions),
        real=metadata.real | {x.name for x in carrier.symbols()},
    )
    return replace(both.with_probes(edges), metadata=metadata)


def with_fixed_mirrors(network: Network) -> Network:
    """The network that a setup's was linearised from. Its fields are the carrier's."""
    fixed = carrier_of(network).fixed
    if fixed is None:
        return network
    metadata = fixed.metadata.with_data(sidebands_of(network))
    return network.cached("fixed", lambda: replace(fixed, metadata=metadata))


def with_idler(source: str, target: str, weight: Scalar) -> list[Edge]:
    """An edge, and that between the partners."""
    return [(source, target, weight), (partner(source), partner(target), for_idler(weight))]


def driven_by(driver: str, edge: Edge, spread: Scalar = sp.S.One) -> list[Edge]:
    """The edges by which a real signal at the vertex `driver` changes the weight of an edge.

    The weight given is that change for a unit signal. It acts on the carrier, at a vertex of its
    own, and the signal times `spread` brings the result to the edge's target.
    """
    source, target, change = edge
    probe = f"{source} to {target} by {driver}"
    return [
        *with_idler(source, probe, change),
        (driver, target, spread * CarrierField.at(probe)),
        (driver, partner(target), for_idler(spread) * CarrierField.at(partner(probe))),
    ]


def _mechanics(part: MovingPart, network: Network) -> Iterator[Edge]:
    mass, frequency, linewidth, _ = part.oscillator
    f = network.symbols.get("detuning", symbol("detuning"))
    yield part.force, part.position, 1 / (4 * sp.pi**2 * mass)
    yield part.position, part.position, 1 - frequency**2 + f**2 + sp.I * f * linewidth


def _pressure(part: MovingPart) -> Iterator[Edge]:
    for side in (part.front, part.back):
        for vertex in (*side.arriving, *side.leaving):
            yield vertex, part.force, side.momentum * CarrierField.at(partner(vertex)) / C
            yield partner(vertex), part.force, side.momentum * CarrierField.at(vertex) / C


def _phase_shifts(part: MovingPart, network: Network) -> Iterator[Edge]:
    k = network.symbols.get("k", symbol("k"))
    for before, after in product((part.front, part.back), repeat=2):
        momentum = before.momentum + after.momentum
        for source, target, weight in network.edges if momentum not in (0, 0.0) else ():
            if source in before.arriving and target in after.leaving:
                offset = sidebands_of(network).offsets.get(sideband_of(source) or "", 0)
                change = momentum * sp.I * for_sideband(k, offset) * weight
                yield from driven_by(part.position, (source, target, change))


def thermal_force(oscillator: Oscillator, f: sp.Expr) -> sp.Expr:
    """Its one-sided spectrum in N²/Hz: 2ħ·mass·(Ω_m/Q)·Ω·coth(ħΩ/2k_B·T)."""
    mass, _, linewidth, temperature = oscillator
    quantum, thermal = 2 * sp.pi * HBAR * f, 2 * BOLTZMANN * temperature
    energy = sp.Abs(quantum)
    if temperature not in (0, 0.0):
        in_general = quantum / sp.tanh(quantum / thermal), sp.Ne(f * temperature, 0)
        energy = sp.Piecewise(in_general, (energy + thermal, True))
    return 4 * sp.pi * mass * linewidth * energy
