"""The power that stays in a setup, added up place by place rather than found as 1 − Γ†Γ.

Where the vacuum enters a setup: at each open port, and wherever light is absorbed.

Most parts say what they absorb. A modulator's loss, and its light from past the last sideband, are
shared among the sidebands: with its matrix S, the vacuum that leaves it has the covariance 1 − SS†.
"""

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
    for sink in loss_channels:
        if sink.fractions is None:
            return None
        if sink.leaving or sink.arriving[0] not in targets:
            pairs = zip(sink.arriving, sink.fractions)
            found += [
                Absorber(sink.name, vertex, fraction)
                for vertex, fraction in pairs
                if fraction not in (0, 0.0)
            ]
    return found


def to_absorbers(point: BoundSystem, absorbers: list[Absorber]) -> BoundSystem:
    """The point with other outputs: the field F at each absorber, and then each fraction·F.

    The power lost is F†·(fraction·F). A root of the fraction would have no slope at zero loss.
    """
    source = point.source
    taps = [(vertex, f"{vertex} absorbed {n}", x) for n, (_, vertex, x) in enumerate(absorbers)]

    def tapped() -> Network:
        vertices = (*source.vertices, *(tap for _, tap, _ in taps))
        return replace(source, vertices=vertices, edges=(*source.edges, *taps))

    ends = [vertex for vertex, _, _ in taps] + [tap for _, tap, _ in taps]
    outputs = {str(n): vertex for n, vertex in enumerate(ends)}
    network = source.cached(("tapped", point.targets), tapped)
    return BoundSystem(network, point.values, {}, point.inputs, outputs)


def from_vacuum(point: BoundSystem, lit: Collection[str]) -> BoundSystem | None:
    """The point with an input for each such place but the `lit` vertices, if the parts know them.

    With squeezers, the inputs for a(f) are followed by those for a†(−f). Its response is to go
    through `independent_vacua`.
    """
    source = point.source
    tapped = source.cached(("vacuum", *lit), lambda: _tapped(source, lit))
    if tapped is None:
        return None
    return BoundSystem(tapped, point.values, {}, tapped.inputs, point.outputs)


def _is_shared(sink: LossChannel) -> bool:
    return sink.fractions is None or (sink.is_truncation and bool(sink.leaving))


def _tap(vertex: str) -> str:
    return f"the vacuum at {vertex}"


def _tapped(network: Network, lit: Collection[str]) -> Network | None:
    """What leaves a part holds as much vacuum as the part absorbed of what went in."""
    absorbed: dict[str, Scalar] = {}
    for sink in network.metadata.loss_channels:
        if sink.fractions is None and not sidebands_of(network).offsets:
            return None
        fractions = None if _is_shared(sink) else sink.fractions
        absorbed.update(zip(sink.arriving, fractions or [1] * len(sink.arriving)))
    if not absorbed:
        return None
    feeders = {target: source for source, target, _ in network.edges}
    taps: list[Edge] = []
    for vertex in network.vertices:
        plain = partner(vertex) if network.squeezes and is_conjugate(vertex) else vertex
        fraction = absorbed.get(feeders[vertex], 0) if vertex in feeders else 1
        if plain not in lit and fraction not in (0, 0.0):
            taps.append((_tap(vertex), vertex, sp.sqrt(fraction)))
    if not taps:  # a column of zeros, since a response needs an input
        taps = [(_tap(vertex), vertex, sp.S.Zero) for vertex in network.vertices]
    inputs = {tap: tap for tap, _, _ in taps}
    return replace(
        network, vertices=(*network.vertices, *inputs), edges=(*network.edges, *taps), inputs=inputs
    )


def independent_vacua(tapped: BoundSystem, response: np.ndarray) -> np.ndarray:
    """The response at `from_vacuum`, with each shared loss's columns times a root of 1 − SS†."""
    shared = list(filter(_is_shared, tapped.source.metadata.loss_channels))
    if not shared:
        return response
    column = {tap: n for n, tap in enumerate(tapped.inputs)}
    response = response.copy()
    for edges in (group for sink in shared for group in _linked_edges(tapped.source, sink)):
        sources, targets = (list(dict.fromkeys(ends)) for ends in zip(*edges))
        memory = 64.0 * response[..., 0, 0].size * len(targets) * max(len(sources), len(targets))
        check_limits("The vacuum that enters a modulator", "Sweep fewer points.", memory=memory)
        weights = chosen_weights(tapped, edges)[..., 0, :]
        matrix = np.zeros((*weights.shape[:-1], len(targets), len(sources)), dtype=complex)
        rows, columns = zip(*((targets.index(b), sources.index(a)) for a, b in edges))
        matrix[..., rows, columns] = weights
        lost, axes = np.linalg.eigh(np.eye(len(targets)) - matrix @ matrix.conj().swapaxes(-1, -2))
        root = axes * np.sqrt(np.where(lost > _ROUNDING, lost, 0))[..., None, :]
        own = [column[_tap(vertex)] for vertex in targets]
        response[..., own] = response[..., own] @ root
    return response


def _linked_edges(network: Network, sink: LossChannel) -> list[list[tuple[str, str]]]:
    """The part's edges, in groups that share no vertex."""
    from scipy.cluster.hierarchy import DisjointSet

    arriving, leaving = set(sink.arriving), set(sink.leaving)
    edges = [(a, b) for a, b, _ in network.edges if a in arriving and b in leaving]
    linked = DisjointSet(arriving | leaving)
    for ends in edges:
        linked.merge(*ends)
    groups: dict[str, list[tuple[str, str]]] = {}
    for ends in edges:
        groups.setdefault(linked[ends[0]], []).append(ends)
    return list(groups.values())
