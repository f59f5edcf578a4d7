"""The response of a linearised network at its `DETECTOR`: to a signal, and to each source of noise.

With the row h from all sources, the noise is the symmetrised sum

    Σ |h|²·(the vacuum's fraction)/2 over a(f) and a†(−f)  +  h·𝒩·h†  +  Σ |h|²·S_F/2ħω

in units of the vacuum's, 2ħω. 𝒩 is the normal-ordered covariance of the input light, and S_F the
spectrum of a thermal force. No term cancels another, so this is a budget too. `noise_spectrum`
needs to know less: it serves a graph or a matrix, whose losses have no place.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..channel.homodyne import ReachedInputs, real_symbols
from ..channel.squeezers import weight_series
from ..experiment.numerics import Numerics
from ..network.bound_system import BoundSystem
from ..network.carrier import carrier_of
from ..network.conjugates import DAGGER, is_conjugate, partner
from ..network.metadata import LossChannel
from ..network.network import Network
from ..network.optomechanics import thermal_force
from ..network.parameters import Value
from ..network.signals import DETECTOR
from ..response.elimination import Ends, reached_from
from ..response.loss import is_shared, linked_edges, vacuum_entries
from ..response.numeric.series import response_series, with_float_parameters
from ..response.scattering_matrix import require_steady_state, solve
from ..support.errors import QGraphError
from ..support.ports import port_of
from ..support.taylor import Taylor, termwise
from ..symbolic.conjugation import conjugated
from ..symbolic.parse import symbol
from ..symbolic.types import Scalar

_TRUNCATION = "vacuum "
_VARIANCES = "the variances"
_ROUNDING = 1e-13  # of 1 − SS†


class Entrance(NamedTuple):
    """A vertex where noise enters, the name of its `source`, and the edge that has its variance."""

    vertex: str
    source: str
    variance: Ends


class NoiseSources(NamedTuple):
    """Those of a network that reach its detector.

    Attributes:
        network: with an edge for each variance, which so follows the values as the weights do
        shared: the name and the edges S of each part whose vacuum has the covariance 1 − SS†
    """

    network: Network
    vacua: Sequence[Entrance] = ()
    forces: Sequence[Entrance] = ()
    shared: Sequence[tuple[str, list[Ends]]] = ()

    def bound(self, vertices: Sequence[str], values: Mapping[str, Value]) -> BoundSystem:
        """The system from these and some further `vertices` to the detector."""
        inputs = {x: x for x in (*vertices, *(each.vertex for each in (*self.vacua, *self.forces)))}
        return BoundSystem(self.network, values, {}, inputs, {DETECTOR: DETECTOR})


def noise_sources(network: Network, beyond: Sequence[str]) -> NoiseSources:
    """The vacuum also enters at the vertices `beyond`, which are sidebands that are not kept."""
    if not network.metadata.loss_channels:
        raise QGraphError("This needs to know where light is lost. Pass a Setup, which says so.")
    backwards = [(target, source) for source, target, _ in network.edges]
    seen = reached_from(backwards, [DETECTOR])
    names = {vertex: port_of(name) for name, vertex in network.inputs.items()}
    variances: dict[Scalar, Ends] = {}

    def entrance(vertex: str, source: str, variance: Scalar) -> Entrance:
        ends = variances.setdefault(variance, (_VARIANCES, f"variance {len(variances)}"))
        return Entrance(vertex, source, ends)

    vacua = [entrance(vertex, "other sidebands", sp.S.One) for vertex in beyond]
    for vertex, fraction, loss in vacuum_entries(network):
        if vertex in seen:
            plain = partner(vertex) if is_conjugate(vertex) else vertex
            source = _name_of(loss) if loss else names.get(plain) or _open_port(plain)
            vacua.append(entrance(vertex, source, sp.sympify(fraction)))
    detuning = network.symbols.get("detuning", symbol("detuning"))
    forces = [
        entrance(
            part.force, f"thermal force on {part.name}", thermal_force(part.oscillator, detuning)
        )
        for part in carrier_of(network).moving
        if part.force in seen and part.oscillator.linewidth not in (0, 0.0)
    ]
    shared = [
        (_name_of(loss), [ends for ends in group if ends[1] in seen])
        for loss in filter(is_shared, network.metadata.loss_channels)
        for group in linked_edges(network, loss)
    ]
    probes = [(*ends, variance) for variance, ends in variances.items()]
    return NoiseSources(network.with_probes(probes), vacua, forces, shared)


def _name_of(loss: LossChannel) -> str:
    place = loss.name.removesuffix(DAGGER)
    return f"{_TRUNCATION}{place}" if loss.is_truncation else f"loss {place}"


def _open_port(vertex: str) -> str:
    return f"open port {port_of(vertex).removesuffix('.in')}"


class SmallSignal:
    """One solve of a `point` from `NoiseSources.bound`.

    Its results are series (*sweep) in the parameter of `numerics`, or exact ones of order 0.
    """

    def __init__(
        self, sources: NoiseSources, point: BoundSystem, exact: bool, numerics: Numerics
    ) -> None:
        self._sources, self._exact, self._numerics = sources, exact, numerics
        self._column = {vertex: n for n, vertex in enumerate(point.inputs)}
        names = [numerics.parameter] if numerics.order else []
        if exact:
            self._row = Taylor([solve(point).array_to_expand()[0]])
        else:
            point = with_float_parameters(point, [name for name in names if name in point.names])
            require_steady_state(point)
            self._row = Taylor.along(response_series(point, names)[0][..., 0, :], -2)
        self._point = point

    def response(self, vertex: str) -> Taylor:
        return self._row[..., self._column[vertex]]

    def conjugate(self, series: Taylor) -> Taylor:
        if not self._exact:
            return series.conj()
        return Taylor(
            [conjugated(np.asarray(series.value, dtype=object), real_symbols(self._point))]
        )

    def squared(self, series: Taylor) -> Taylor:
        """|series|²."""
        product = series * self.conjugate(series)
        return product if self._exact else product.real

    def _weights(self, edges: Sequence[Ends]) -> dict[Ends, Taylor]:
        edges = list(dict.fromkeys(edges))
        weights = weight_series(self._point, edges, self._exact, self._numerics) if edges else None
        return {ends: weights[..., n] for n, ends in enumerate(edges) if weights is not None}

    @cached_property
    def _variances(self) -> dict[Ends, Taylor]:
        found = self._weights([x.variance for x in (*self._sources.vacua, *self._sources.forces)])
        return found if self._exact else {ends: x.real for ends, x in found.items()}

    def thermal_noise(self) -> Iterator[tuple[str, Taylor, Taylor]]:
        """The name, the spectrum S_F and the |h|² of each force."""
        for vertex, name, variance in self._sources.forces:
            yield name, self._variances[variance], self.squared(self.response(vertex))

    def vacuum_noise(self) -> dict[str, Taylor]:
        """By source, in units of the vacuum's."""
        columns, terms = defaultdict(list), defaultdict(list)
        for vertex, name, variance in self._sources.vacua:
            columns[name, variance].append(self._column[vertex])
        for (name, variance), own in columns.items():
            gain = self.squared(self._row[..., own]).sum(axis=-1)
            terms[name].append(self._variances[variance] * gain)
        found = {name: sum(each[1:], each[0]) / 2 for name, each in terms.items()}
        weights = self._weights([ends for _, edges in self._sources.shared for ends in edges])
        passed: dict[str, list[Taylor]] = defaultdict(list)
        for name, edges in self._sources.shared:
            walks = defaultdict(list)
            for source, target in edges:
                walks[source].append(weights[source, target] * self.response(target))
            passed[name] += [self.squared(sum(each[1:], each[0])) / 2 for each in walks.values()]
        for name, each in passed.items():
            if each:
                found[name] = self._lost(name, found[name], sum(each[1:], each[0]))
        return found

    def _lost(self, name: str, whole: Taylor, passed: Taylor) -> Taylor:
        """h·(1 − SS†)·h†, without the rounding that a lossless part leaves."""
        lost = whole - passed
        if self._exact:
            return lost
        if np.any(lost.value < -(_ROUNDING**0.5) * whole.value):
            if name.startswith(_TRUNCATION):  # a Bessel series that is cut short has a little gain
                return lost
            raise QGraphError(
                f"The {name} is negative: that part amplifies, and its noise is not known. "
                "Use a Squeezer for gain, or passive=True for measured data."
            )
        return lost.with_value(np.where(lost.value > _ROUNDING * whole.value, lost.value, 0))

    def excess_noise(
        self, inputs: Sequence[str], reached: ReachedInputs, covariance: Taylor
    ) -> Iterator[tuple[int, Taylor]]:
        """h·𝒩·h† of the light at the `reached` among some input vertices.

        It comes in parts, each with the index of its input. Correlated ones count only together.
        """
        own = [inputs[n] for n in reached.inputs]
        columns = [self._column[vertex] for vertex in (*own, *map(partner, own))]
        row = self._row[..., columns].map(reached.arranged)
        parts = termwise(lambda x: x[..., 0, :], row[..., None, :] @ covariance) * self.conjugate(
            row
        )
        owners = reached.arranged(np.tile(reached.inputs + 1, 2))
        for owner in np.unique(owners[owners > 0]).tolist():
            part = parts[..., np.flatnonzero(owners == owner)].sum(axis=-1)
            yield owner - 1, part if self._exact else part.real
