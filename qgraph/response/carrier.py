"""The carrier's fields, which a linearised network has in its weights: on a tape, and exactly."""

from collections.abc import Collection
from dataclasses import replace

import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.carrier import LASERS
from ..network.conjugates import partner
from ..network.network import Edge, Network
from ..network.propagation import Wave, WeightTranslator
from ..support.errors import QGraphError
from ..symbolic.marks import CarrierField
from ..symbolic.tape.tape import Tape
from ..symbolic.trees import symbols_in
from .elimination import eliminate
from .exact.reduction import ExactReduction

_SOURCE = "both halves of the lasers"


def _carrier_edges(network: Network) -> list[Edge]:
    if not set(network.vertices).issuperset(x.vertex for x in network.carrier_fields):
        raise QGraphError(
            "This graph has lost the vertices at its moving mirrors, and so their light. Use the "
            "setup, or its full graph."
        )
    edges = [
        edge
        for edge in network.edges
        if not any(isinstance(x, CarrierField) for x in symbols_in([edge[2]]))
    ]
    return [(_SOURCE, LASERS, sp.S.One), (_SOURCE, partner(LASERS), sp.S.One), *edges]


def record_carrier(
    tape: Tape, network: Network, wave: Wave | None, swept: Collection[str]
) -> dict[sp.Expr, int]:
    """The node of each field. On the same tape, sweeps and derivatives reach it too."""
    fields = network.carrier_fields
    if not fields:
        return {}
    translate = WeightTranslator(tape, swept, wave and wave._replace(detuning=sp.S.Zero))
    at_zero = {network.symbols.get("detuning"): sp.S.Zero}
    edges = [
        (source, target, translate(w.xreplace(at_zero) if isinstance(w, sp.Basic) else w))
        for source, target, w in _carrier_edges(network)
    ]
    return dict(zip(fields, eliminate(tape, edges, [_SOURCE], [x.vertex for x in fields]).entries))


def for_closed_form(point: BoundSystem) -> Network:
    """`for_symbols`, with the carrier's fields written in too."""
    network = point.for_symbols()
    fields = network.carrier_fields
    if not fields:
        return network

    def write() -> Network:
        steady = point.with_values({"detuning": sp.S.Zero}).for_symbols()
        carrier = replace(steady, edges=tuple(_carrier_edges(steady)))
        reduction = ExactReduction(carrier, [_SOURCE], [x.vertex for x in fields])
        values = dict(zip(fields, reduction.fraction()[:, 0]))
        return network.rewritten(lambda weight: weight.xreplace(values), {})

    return network.cached("with the carrier", write)
