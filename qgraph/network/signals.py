"""A small signal in a linearised network: where it enters, and the detector that reads it.

A parameter p modulated as Re(e^{−iΩt}) sends ∂w/∂p·A along each edge whose weight w depends on
it, for the carrier A at its start. A detector is one more vertex, fed by a(f) and a†(−f).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from ..support.errors import QGraphError
from ..symbolic.marks import CarrierField
from ..symbolic.parse import symbol
from ..symbolic.trees import names_in, symbols_in
from .carrier import Laser
from .conjugates import is_conjugate, partner
from .metadata import TransformData
from .network import Edge, Network
from .optomechanics import driven_by
from .parameters import ParameterValues
from .propagation import LIGHT, SPEED_OF_LIGHT

SIGNAL = "the signal"
DETECTOR = "the detector"

LASER_SIGNALS = ("power", "phase", "frequency")


@dataclass(frozen=True)
class Signal(TransformData):
    """The `parameter` that is modulated."""

    parameter: str | None = None


def modulate_parameter(network: Network, _: ParameterValues) -> Network:
    """The last transform, since a formula may bring the parameter into any weight."""
    name = network.metadata.get(Signal).parameter
    if name is None:
        return network
    return network.cached(SIGNAL, lambda: network.with_probes(list(_modulations(network, name))))


def _modulations(network: Network, name: str) -> Iterator[Edge]:
    vertices, parameter = set(network.vertices), network.symbols.get(name)
    edges = [
        (source, target, weight)
        for source, target, weight in network.edges
        if not is_conjugate(target) and {partner(source), partner(target)} <= vertices
        if parameter in symbols_in([weight])
    ]
    if not edges:
        raise QGraphError(
            f"No optical weight depends on {name!r}, so it makes no signal. Modulate a parameter "
            "that has no formula, such as a tuning or a length."
        )
    for source, target, weight in edges:
        change = sp.diff(weight, parameter)
        if "detuning" in names_in(x for x in sp.Mul.make_args(change) if x.is_Pow):
            raise QGraphError(
                f"{name!r} modulates a filter in {source} → {target}, whose formula does not "
                "determine its response to a modulation. Build the filter from mirrors or a "
                "Resonator."
            )
        half_phase = sp.pi * symbol("detuning") * _delay(weight)
        spread = sp.exp(sp.I * half_phase) * sp.sinc(half_phase)
        yield from driven_by(SIGNAL, (source, target, change), spread)


def _delay(weight: sp.Expr) -> sp.Expr:
    """The group delay of its exponential factors. A modulation acts evenly all that time."""
    exponent = sp.Add(*(x.args[0] for x in sp.Mul.make_args(weight) if isinstance(x, sp.exp)))
    per_hertz = {
        "k": 2 * sp.pi / SPEED_OF_LIGHT,
        "detuning": sp.S.One,
        LIGHT.name: -(LIGHT**2) / SPEED_OF_LIGHT,
    }
    rates = (
        exponent.diff(x) * per_hertz[x.name] for x in symbols_in([exponent]) if x.name in per_hertz
    )
    return sp.Add(*rates) / (2 * sp.pi * sp.I)


def with_modulated_parameter(network: Network, name: str) -> Network:
    """The edges from `SIGNAL` follow when values are bound."""
    metadata = network.metadata.with_data(Signal(name))
    return replace(network, vertices=(*network.vertices, SIGNAL), metadata=metadata)


def with_modulated_lasers(network: Network, lasers: Iterable[Laser], what: str) -> Network:
    """`what` is one of `LASER_SIGNALS`. With time as e^{−iωt}, δφ = δν/(i·f)."""
    edges: list[Edge] = []
    for vertex, power in lasers:
        amplitude = sp.sqrt(power)
        if what == "power":
            own = conjugate = 1 / (2 * amplitude)
        else:
            own = amplitude / symbol("detuning") if what == "frequency" else sp.I * amplitude
            conjugate = -own
        edges += [(SIGNAL, vertex, own), (SIGNAL, partner(vertex), conjugate)]
    return network.with_probes(edges)


def homodyne_edges(vertex: str, local_oscillator: sp.Expr) -> list[Edge]:
    """The detector reads a·e^{−iθ} + a†·e^{iθ}, for the angle θ of the `local_oscillator`."""
    return [
        (vertex, DETECTOR, sp.exp(-sp.I * local_oscillator)),
        (partner(vertex), DETECTOR, sp.exp(sp.I * local_oscillator)),
    ]


def beat_edges(upper: str, lower: str, carriers: tuple[str, str], phase: sp.Expr) -> list[Edge]:
    """It reads Re(e^{i·phase}·a_upper·conj(a_lower)), linearised: for one vertex, its power.

    `carriers` are the vertices whose carrier those two have. One that has none is "".
    """
    turn, edges = sp.exp(sp.I * phase), []
    for vertex, other, factor in ((upper, carriers[1], turn), (lower, carriers[0], 1 / turn)):
        if other:
            edges += [
                (vertex, DETECTOR, factor * CarrierField.at(partner(other)) / 2),
                (partner(vertex), DETECTOR, CarrierField.at(other) / factor / 2),
            ]
    return edges
