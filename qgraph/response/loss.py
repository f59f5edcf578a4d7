"""Where a setup loses light, and so where the vacuum enters: at open ports and in absorbing parts.

The power lost is added up place by place, since 1 − Γ†Γ would hide a small loss in rounding. Most
parts say what they absorb. A modulator's loss, and its light from past the cutoff, are shared
among the sidebands: with its matrix S, the vacuum that leaves it has the covariance 1 − SS†.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.conjugates import is_conjugate, partner
from ..network.metadata import LossChannel
from ..network.network import Edge, Network
from ..network.sidebands import sidebands_of
from ..support.limits import check_limits
from ..symbolic.types import Scalar
from .numeric.series import chosen_weights

_ROUNDING = 1e-14  # of an eigenvalue of 1 − SS†


class Absorber(NamedTuple):
    """A vertex, and the fraction of its power that stays at a place and so reaches no output."""

    place: str
    vertex: str
    fraction: Scalar


def absorbing_vertices(point: BoundSystem) -> list[Absorber] | None:
    """All that absorb anything; None if a part does not say, or there are no parts."""
    return point.source.cached(("absorbers", point.targets), lambda: _absorbers(point))


def _absorbers(point: BoundSystem) -> list[Absorber] | None:
    loss_channels, targets = point.source.metadata.loss_channels, set(point.targets)
    if not loss_channels:
        return None
    found = []
    for loss in loss_channels:
        if loss.fractions is None:
            return None
        if loss.leaving or loss.arriving[0] not in targets:
            pairs = zip(loss.arriving, loss.fractions)
            found += [
                Absorber(loss.name, vertex, fraction)
                for vertex, fraction in pairs
                if fraction not in (0, 0.0)
            ]
    return found


def to_absorbers(point: BoundSystem, absorbers: list[Absorber]) -> BoundSystem:
    """The system with other outputs: the field F at each absorber, and then each fraction·F.

    The power lost is F†·(fraction·F). A root of the fraction would have no derivative at zero loss.
    """
    source = point.source
    probes = [(vertex, f"{vertex} absorbed {n}", x) for n, (_, vertex, x) in enumerate(absorbers)]
    ends = [vertex for vertex, _, _ in probes] + [probe for _, probe, _ in probes]
    outputs = {str(n): vertex for n, vertex in enumerate(ends)}
    network = source.cached(("absorbed", point.targets), lambda: source.with_probes(probes))
    return BoundSystem(network, point.values, {}, point.inputs, outputs)


def from_vacuum(point: BoundSystem, occupied: Collection[str]) -> BoundSystem | None:
    """With an input wherever the vacuum enters, but not at `occupied` vertices; None if unknown.

    With squeezers, the inputs for a(f) are followed by those for a†(−f). Its response is to go
    through `independent_vacua`.
    """
    source = point.source
    probed = source.cached(("vacuum", *occupied), lambda: _with_vacuum_inputs(source, occupied))
    if probed is None:
        return None
    return BoundSystem(probed, point.values, {}, probed.inputs, point.outputs)


def is_shared(loss: LossChannel) -> bool:
    return loss.fractions is None or (loss.is_truncation and bool(loss.leaving))


class VacuumEntry(NamedTuple):
    """A vertex to which the vacuum adds a `fraction` of its noise.

    It leaves a `loss` there, or enters at an open port if that is None. Where the loss `is_shared`,
    the fraction is 1, and the vacuum's covariance must be found from the part's matrix.
    """

    vertex: str
    fraction: Scalar
    loss: LossChannel | None


def vacuum_entries(network: Network) -> list[VacuumEntry]:
    """What leaves a part holds as much vacuum as the part absorbed of what went in."""
    channels = network.metadata.loss_channels
    feeders = defaultdict(list)
    for source, target, _ in network.edges:
        feeders[target].append(source)
    leaving = {vertex for loss in channels for vertex in loss.leaving}
    arriving = dict.fromkeys(vertex for loss in channels for vertex in loss.arriving)
    entries = [VacuumEntry(vertex, 1, None) for vertex in arriving if vertex not in leaving]
    for loss in channels:
        absorbed = {} if is_shared(loss) else dict(zip(loss.arriving, loss.fractions or ()))
        for vertex in loss.leaving:
            # A resonator's ports are fed by its mode too, and its mode by itself.
            own = [x for x in feeders[vertex] if x in absorbed and x not in loss.leaving]
            fraction = absorbed.get(vertex, absorbed[own[-1]] if own else 1)
            if fraction not in (0, 0.0):
                entries.append(VacuumEntry(vertex, fraction, loss))
    return entries


def _vacuum_input(vertex: str) -> str:
    return f"the vacuum at {vertex}"


def _with_vacuum_inputs(network: Network, occupied: Collection[str]) -> Network | None:
    channels = network.metadata.loss_channels
    is_unknown = any(loss.fractions is None for loss in channels)
    if not channels or (is_unknown and not sidebands_of(network).offsets):
        return None
    taken = {*occupied, *map(partner, occupied)}
    probes: list[Edge] = [
        (_vacuum_input(vertex), vertex, sp.sqrt(fraction))
        for vertex, fraction, _ in sorted(
            vacuum_entries(network), key=lambda x: is_conjugate(x.vertex)
        )
        if vertex not in taken
    ]
    if not probes:  # a column of zeros, since a response needs an input
        probes = [(_vacuum_input(vertex), vertex, sp.S.Zero) for vertex in network.vertices]
    inputs = {probe: probe for probe, _, _ in probes}
    return replace(network.with_probes(probes), inputs=inputs)


def independent_vacua(probed: BoundSystem, response: np.ndarray) -> np.ndarray:
    """The response at `from_vacuum`, with each shared loss's columns times a root of 1 − SS†."""
    shared = list(filter(is_shared, probed.source.metadata.loss_channels))
    if not shared:
        return response
    column = {probe: n for n, probe in enumerate(probed.inputs)}
    response = response.copy()
    for edges in (group for loss in shared for group in linked_edges(probed.source, loss)):
        sources, targets = (list(dict.fromkeys(ends)) for ends in zip(*edges))
        memory = 64.0 * response[..., 0, 0].size * len(targets) * max(len(sources), len(targets))
        check_limits("The vacuum that enters a modulator", "Sweep fewer points.", memory=memory)
        weights = chosen_weights(probed, edges)[..., 0, :]
        matrix = np.zeros((*weights.shape[:-1], len(targets), len(sources)), dtype=complex)
        rows, columns = zip(*((targets.index(b), sources.index(a)) for a, b in edges))
        matrix[..., rows, columns] = weights
        lost, axes = np.linalg.eigh(np.eye(len(targets)) - matrix @ matrix.conj().swapaxes(-1, -2))
        root = axes * np.sqrt(np.where(lost > _ROUNDING, lost, 0))[..., None, :]
        own = [column[_vacuum_input(vertex)] for vertex in targets]
        response[..., own] = response[..., own] @ root
    return response


def linked_edges(network: Network, loss: LossChannel) -> list[list[tuple[str, str]]]:
    """The part's edges, in groups that share no vertex."""
    from scipy.cluster.hierarchy import DisjointSet

    arriving, leaving = set(loss.arriving), set(loss.leaving)
    edges = [(a, b) for a, b, _ in network.edges if a in arriving and b in leaving]
    linked = DisjointSet(arriving | leaving)
    for ends in edges:
        linked.merge(*ends)
    groups: dict[str, list[tuple[str, str]]] = {}
    for ends in edges:
        groups.setdefault(linked[ends[0]], []).append(ends)
    return list(groups.values())
