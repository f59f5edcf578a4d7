"""Imperfect single-photon sources, whose photons in a state of their own are classical particles.

With c_j photons of source j in the common state, the generating function is

    Σ_c perm(K_c)/c! · Π_j Σ_u P_j(c_j, u)·K[j,j]^u,    K = G^lost + Σ_o x_o G^o

so n sources need 2ⁿ permanents and not 5ⁿ. The sum goes one source at a time, as in Horner's rule.
The loss is one more variable, which also takes the photons that were not emitted, so that every
polynomial is homogeneous.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel
from ...channel.emitters import EmitterSource
from ...kernels.fock_basis import fock_basis
from ...kernels.slos import Ladder
from ...states.basis import Sectors
from ...support.limits import capped
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .permanent import product_cost, returned_amplitudes


class _Source(NamedTuple):
    """P(c, u) as `weights`, and the `mode` over the occupied inputs that all its photons are in."""

    weights: np.ndarray
    mode: np.ndarray

    @property
    def most(self) -> int:
        return int(np.add(*np.nonzero(self.weights)).max())


def by_emitters(request: Request) -> Plan | None:
    """Applies in floats, where nothing but such sources is at the inputs."""
    channel, light = request.channel, request.channel.light
    if not isinstance(light, EmitterSource) or channel.exact or channel.orders > 1:
        return None
    if sum(len(x.modes) for x in light.emitters) < len(channel.experiment.light.occupied):
        return None
    sources = [_source(light, n) for n, x in enumerate(light.emitters) if x.modes]
    photons, fewest = sum(x.most for x in sources), channel.experiment.fewest_photons
    if photons < max(fewest, 1):
        return None
    cutoffs = channel.experiment.cutoffs(photons)
    monomials = fock_basis((photons - fewest, *cutoffs), photons)
    most_common = tuple(int(np.flatnonzero(x.weights.any(axis=1)).max()) for x in sources)
    cases, size = math.prod(n + 1 for n in most_common), capped(monomials.sizes[photons])
    largest, memory = product_cost(fock_basis(most_common, sum(most_common)), monomials)
    work = channel.points * (2 ** (len(sources) / 2) * largest + 20 * size * monomials.modes)

    def run() -> CountTable:
        ladder = channel.arithmetic.polynomial_ladder(monomials, work)
        modes = np.array([x.mode for x in sources]).T
        found = np.array([_summed(channel, ladder, x, sources) for x in _matrices(channel, modes)])
        return CountTable(Sectors(cutoffs, range(fewest, photons + 1)), Taylor([found]))

    seconds = work * channel.arithmetic.seconds_per_term + 1e-4 * channel.points * cases * photons
    return Plan(Cost(seconds, memory + (64 + 8 * channel.points) * size), run)


def _source(light: EmitterSource, emitter: int) -> _Source:
    modes, weights = list(light.emitters[emitter].modes), np.zeros((3, 3))
    by_photons, mode = np.zeros(3), np.zeros(light.plain[0].counts.shape[1], dtype=complex)
    for branch in light.plain:
        photons = branch.counts[0, modes].sum()
        by_photons[photons] += branch.weight * np.vdot(branch.amplitudes, branch.amplitudes).real
        if photons and not mode.any():
            mode[modes] = _polarisation(branch.counts, branch.amplitudes, modes)
    weights[0, 0] = by_photons[0]
    for photons in (1, 2):
        for own, probability in light.choices(emitter, photons):
            weights[photons - own, own] = by_photons[photons] * probability.value
    return _Source(weights, mode)


def _polarisation(counts: np.ndarray, amplitudes: np.ndarray, modes: list[int]) -> np.ndarray:
    """The c with a_j|ψ⟩ ∝ c_j, from the terms that have one term in common after that."""
    below = counts[np.abs(amplitudes).argmax()].copy()
    below[modes[below[modes].argmax()]] -= 1
    raised = below + np.eye(len(below), dtype=int)[modes]
    found = (raised[:, None] == counts).all(axis=2) @ amplitudes * np.sqrt(below[modes] + 1)
    return found / np.linalg.norm(found)


def _matrices(channel: Channel, modes: np.ndarray) -> np.ndarray:
    """K between the sources, as (point, variable, j, k)."""
    grams = np.concatenate([channel.lost.value[:, None], channel.grams.value], axis=1)
    return modes.conj().T @ grams[..., : len(modes), : len(modes)] @ modes


def _summed(
    channel: Channel,
    ladder: Ladder,
    matrices: np.ndarray,
    sources: Sequence[_Source],
    common: tuple[int, ...] = (),
) -> np.ndarray:
    """Over the sources after those whose `common` photons are fixed."""
    if len(common) == len(sources):
        return returned_amplitudes(channel.arithmetic, matrices, np.array(common), ladder)
    source, lost = sources[len(common)], np.eye(len(matrices))[0]
    classical = matrices[:, len(common), len(common)].real
    level = sum(common) + sum(x.most for x in sources[len(common) + 1 :])
    rows = np.zeros((source.most + 1, ladder.space.sizes[level]), dtype=complex)
    # Row u still lacks u classical photons. Each step raises the degree of all the rows by one.
    for photons in range(source.most + 1):
        if photons:
            parents = np.arange(len(rows) - 1)[:, None] + [0, 1]
            rows = _raised(ladder, level + photons, rows, parents, np.array([lost, classical]))
        if source.weights[photons].any():
            found = _summed(channel, ladder, matrices, sources, (*common, photons))
            rows += _shares(source.weights[photons], len(rows))[:, None] * found
    return rows[0]


def _raised(
    ladder: Ladder, level: int, rows: np.ndarray, parents: np.ndarray, forms: np.ndarray
) -> np.ndarray:
    return ladder.step(level, rows, parents, np.tile(forms, (len(parents), 1, 1)))


def _shares(weights: np.ndarray, count: int) -> np.ndarray:
    """Row u reaches the end by C(count − 1, u) ways."""
    return weights[:count] / [math.comb(count - 1, n) for n in range(count)]
