"""Shots of light in closed form, mode by mode (Bulmer et al., arXiv:2108.01622).

The source is a pure state with a random displacement. Every mode is first measured by heterodyne,
which is easy to draw and keeps the state pure. The watched modes then have that result replaced by
a count, one after another. Lost light keeps its heterodyne result, so loss costs nothing. A mode
that no squeezed light or Fock photon reaches holds a coherent state, and its count is Poisson's.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel
from ...channel.source import GaussianSource
from ...experiment.detectors import Detector
from ...support.errors import QGraphError
from ...support.limits import check_limits
from .chain_rule import INSTEAD, Link, link_seconds, next_counts
from .fock import drawn_readings
from .pure_states import (
    FockPartKet,
    PureAndNoise,
    fock_part_kets,
    heterodyne,
    linked_groups,
    phasors,
    pure_and_noise,
)

_NEGLIGIBLE = 1e-13  # an amplitude
_BRIGHTEST = 4e18  # photons; a count must fit in 64 bits
_SURE_CLICK = 1e3  # photons
_TRIAL_SHOTS = 16
_SECONDS_PER_LINK = 3e-6
_SECONDS_PER_PHOTON = 2e-8
_SECONDS_PER_MODE = 1e-7
_NO_FOCK_PART = FockPartKet(np.zeros((1, 0), dtype=np.int64), np.ones(1))


class _Part(NamedTuple):
    """Some quantum modes, and the core's that they are linked with."""

    rows: np.ndarray  # of both
    modes: np.ndarray
    fock_part: FockPartKet


@dataclass(frozen=True)
class GaussianSampler:
    """Everything a worker needs, at one point of a sweep.

    Attributes:
        rows: (watched mode, input), with the `quantum` modes that need the chain first
        owners: the watched output of each mode
        mean, lasers, coupling: those of the source's a, where `lasers` is that of a and a† in turn
        probabilities: of each of the core's `kets`
    """

    rows: np.ndarray
    owners: np.ndarray
    quantum: int
    detectors: Sequence[Detector]
    light: PureAndNoise
    mean: np.ndarray
    lasers: np.ndarray
    coupling: np.ndarray
    kets: list[FockPartKet]
    probabilities: np.ndarray

    @cached_property
    def seconds(self) -> float:
        """For one shot, from trial counts of classical light that is as bright and as bunched."""
        plain = 1e-6 + _SECONDS_PER_MODE * sum(self.rows.shape)
        if not self.quantum:
            return plain
        random, spread = np.random.default_rng(0), self.light.spread
        photons = np.maximum((np.abs(spread) ** 2).sum(axis=1) - 1, 0)
        fields = self._displacements(_TRIAL_SHOTS, random)
        fields += np.sqrt(photons) * random.normal(size=fields.shape)
        seconds = 0.0
        for amplitude, which in zip(
            fields, random.choice(len(self.kets), len(fields), p=self.probabilities)
        ):
            ket = self.kets[which]
            amplitude += self.coupling @ (np.sqrt(ket.fullest) * phasors(random, ket.fullest.shape))
            means = np.abs(self.rows[: self.quantum] @ amplitude) ** 2
            counts = random.poisson(np.minimum(means, _BRIGHTEST / len(means)))
            for _, modes, own in self._parts(ket):
                # Each photon costs √2 times the one before, so only the last few links count.
                links = min(len(modes), 2 + 3 * len(modes) / (1 + counts[modes].sum()))
                last = link_seconds(np.concatenate([counts[modes[:-1]], own.fullest]))
                seconds += len(own.counts) * (links * last + len(modes) * _SECONDS_PER_LINK)
            seconds += _SECONDS_PER_PHOTON * means.sum()
        return plain + seconds / _TRIAL_SHOTS

    @property
    def memory(self) -> float:
        return 1e4 + 200 * sum(self.rows.shape)

    def draw(self, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        """The readings (shot, watched output)."""
        random = np.random.default_rng(seed)
        fields = self._displacements(shots, random) @ self.rows.T
        means = self._by_output(np.abs(fields[:, self.quantum :]) ** 2, self.owners[self.quantum :])
        clicks = [detector.threshold for detector in self.detectors]
        means = np.where(clicks, np.minimum(means, _SURE_CLICK), means)
        if means.max(initial=0) > _BRIGHTEST:
            raise QGraphError(
                f"A count of {means.max():.1e} photons does not fit an integer array. "
                "Use qg.moments."
            )
        counts = random.poisson(means)
        if self.quantum:
            which = random.choice(len(self.kets), shots, p=self.probabilities)
            for n in np.unique(which):
                found = self._chain(fields[which == n, : self.quantum], self.kets[n], random)
                counts[which == n] += self._by_output(found, self.owners[: self.quantum])
        return drawn_readings(counts, self.detectors, random)

    def _by_output(self, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        return values @ (owners[:, None] == np.arange(len(self.detectors)))

    def _displacements(self, shots: int, random: np.random.Generator) -> np.ndarray:
        """Of the inputs, (shot, input)."""
        noise = random.normal(size=(shots, self.light.noise.shape[1])) @ self.light.noise.T
        lasers = phasors(random, (shots, self.lasers.shape[1])) @ self.lasers.T
        direct, conjugated = np.split(lasers, 2, axis=1)
        return self.mean + noise + direct + conjugated.conj()

    def _chain(
        self, fields: np.ndarray, ket: FockPartKet, random: np.random.Generator
    ) -> np.ndarray:
        """The counts (shot, quantum mode), given the displacements of those modes."""
        shots, rows, pairing = len(fields), self.rows[: self.quantum], self.light.pairing
        # Heterodyne results are kept apart from the displacements, which may be far larger.
        of_fock_part = heterodyne(ket, shots, random)
        inputs = random.normal(size=(shots, self.light.spread.shape[1])) @ self.light.spread.T
        inputs += (of_fock_part - inputs @ self.coupling.conj()) @ self.coupling.T
        axes, gains, _ = np.linalg.svd(rows, full_matrices=False)
        vacuum = random.normal(size=(shots, self.quantum, 2)) @ [1, 1j] / math.sqrt(2)
        vacuum -= vacuum @ axes.conj() * (1 - np.sqrt(np.maximum(1 - gains**2, 0))) @ axes.T
        results = fields + inputs @ rows.T + vacuum

        loops = np.hstack([fields + inputs.conj() @ pairing @ rows.T, of_fock_part.conj()])
        found = np.zeros(fields.shape, dtype=np.int64)
        for group, modes, fock_part in self._parts(ket):
            matrix, own = self._matrix[np.ix_(group, group)], loops.take(group, axis=1)
            counts = np.zeros(own.shape, dtype=np.int64)
            for n, mode in enumerate(modes):
                own -= results[:, mode, None].conj() * matrix[n]
                link = Link(matrix, own, counts, fock_part, n)
                counts[:, n] = next_counts(link, random.random(shots))
            found[:, modes] = counts[:, : len(modes)]
        return found

    @cached_property
    def _matrix(self) -> np.ndarray:
        """The pairing of the quantum modes and the core's."""
        rows = self.rows[: self.quantum]
        from_fock_part = rows @ self.coupling
        none = np.zeros((from_fock_part.shape[1],) * 2)
        return np.block(
            [[rows @ self.light.pairing @ rows.T, from_fock_part], [from_fock_part.T, none]]
        )

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        linked = np.abs(self._matrix) > _NEGLIGIBLE
        linked |= linked.T
        if any(len(ket.counts) > 1 for ket in self.kets):  # which may be entangled
            linked[self.quantum :, self.quantum :] = True
        return linked_groups(linked)

    def _parts(self, ket: FockPartKet) -> Iterator[_Part]:
        """Modes that nothing links have a chain each, which costs far less than one for all."""
        for group in self._groups:
            of_fock_part = group[group >= self.quantum] - self.quantum
            own = (
                FockPartKet(ket.counts[:, of_fock_part], ket.amplitudes)
                if len(of_fock_part)
                else _NO_FOCK_PART
            )
            yield _Part(group, group[group < self.quantum], own)


def suits_sampler(source: GaussianSource) -> bool:
    """The core must enter whole and unsqueezed, in modes that the Gaussian light leaves empty."""
    if source.formal:
        return False
    coupling = source.coupling.value
    mixing = coupling[:, : coupling.shape[1] // 2, coupling.shape[2] // 2 :]
    missing = coupling.conj().swapaxes(1, 2) @ coupling - np.eye(coupling.shape[2])
    shared = source.bargmann.value @ coupling
    return all(np.abs(x).max(initial=0) < 10 * _NEGLIGIBLE for x in (mixing, missing, shared))


def gaussian_sampler(channel: Channel, point: int) -> GaussianSampler:
    """Each G^o is factored as L†L, and the rows of L are the modes of that output."""
    channel, detectors = channel.at(np.array([point])), channel.experiment.detectors
    source, inputs = channel.source, channel.modes
    parts = [channel.detector_modes(n)[0] for n in range(len(detectors))]
    rows = np.concatenate([np.zeros((0, inputs), dtype=complex), *parts])
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    light = pure_and_noise(source.bargmann.value[0], source.complement.value[0])
    mean, lasers = source.mean.value[0, :inputs], source.lasers.value[0]
    coupling = source.coupling.value[0, :inputs, : source.coupling.shape[-1] // 2]

    def brightness(*columns: np.ndarray) -> np.ndarray:
        return np.linalg.norm(rows @ np.column_stack(columns), axis=1)

    is_classical = brightness(light.pairing, coupling) <= _NEGLIGIBLE
    quantum = int(np.sum(~is_classical))
    check_limits(f"Sampling {quantum} modes", INSTEAD, memory=64 * quantum**2)
    # The last count enters no hafnian, so the brightest mode comes last.
    displaced = mean, light.noise, *np.split(lasers, 2)
    order = np.lexsort([brightness(light.pairing, coupling, *displaced), is_classical])
    kets, probabilities = fock_part_kets(source)
    return GaussianSampler(
        rows[order],
        owners[order],
        quantum,
        detectors,
        light,
        mean,
        lasers,
        coupling,
        kets,
        probabilities,
    )
