"""Shots of Gaussian light, mode by mode (Bulmer et al., arXiv:2108.01622).

The source is a mixture of pure states, one of which is drawn for each shot: the Gaussian light is a
pure state with a random displacement, and the Fock part a mixture of kets.

Every mode is first measured by heterodyne, which is easy to draw and keeps the state pure. The
detected modes then have that result replaced by a count, one after another. Lost light keeps its
heterodyne result, so loss costs nothing. A mode that no squeezed light or Fock photon reaches holds
a coherent state, and its count is Poissonian.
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
from ...states.basis import factorials
from ...states.gaussian.bargmann import BARGMANN_ROUNDING, is_pure_gaussian
from ...support.errors import QGraphError
from ...support.limits import check_limits
from .chain_rule import INSTEAD, ConditionalState, FockPartKet, next_counts, step_seconds
from .fock import drawn_readings

_NOISIEST = 1e10  # a variance, in that of the vacuum
_NEGLIGIBLE = 1e-13  # a weight or an amplitude that is only rounding
_BRIGHTEST = 4e18  # photons; a count must fit in 64 bits
_SURE_CLICK = 1e3  # photons
_TRIAL_SHOTS = 16
_SECONDS_PER_STEP = 3e-6
_SECONDS_PER_PHOTON = 2e-8
_SECONDS_PER_MODE = 1e-7
_NO_FOCK_PART = FockPartKet(np.zeros((1, 0), dtype=np.int64), np.ones(1))


class PureAndNoise(NamedTuple):
    """exp(½ a†ᵀ·pairing·a†)|0⟩, displaced by noise·g for real standard normal g.

    Heterodyne detection of the pure state gives spread·g, for other such g.
    """

    pairing: np.ndarray
    noise: np.ndarray
    spread: np.ndarray


def pure_and_noise(bargmann: np.ndarray, complement: np.ndarray) -> PureAndNoise:
    """Independent sources are split one by one, so that a dim one keeps its digits."""
    modes = len(bargmann) // 2
    pairing = np.zeros((modes, modes), dtype=complex)
    noise, spread = np.zeros((2, modes, 2 * modes), dtype=complex)
    for group in linked_groups((bargmann != 0).reshape(2, modes, 2, modes).any(axis=(0, 2))):
        rows = np.concatenate([group, group + modes])
        found = _split(bargmann[np.ix_(rows, rows)], complement[np.ix_(rows, rows)])
        pairing[np.ix_(group, group)] = found.pairing
        noise[np.ix_(group, rows)] = found.noise
        spread[np.ix_(group, rows)] = found.spread
    return PureAndNoise(pairing, noise, spread)


def linked_groups(linked: np.ndarray) -> list[np.ndarray]:
    """The connected parts of a graph, from its symmetric matrix of booleans."""
    labels = np.arange(len(linked))
    for row, partners in enumerate(linked):
        labels[np.isin(labels, labels[partners])] = labels[row]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _split(bargmann: np.ndarray, complement: np.ndarray) -> PureAndNoise:
    """By the covariance V of x = a + a† and p, which is 1 for the vacuum."""
    modes = len(bargmann) // 2
    one = np.eye(2 * modes)
    to_quadratures = np.kron([[1, 1], [-1j, 1j]], np.eye(modes))
    to_amplitudes = np.kron([[1, 1j]], np.eye(modes)) / 2
    normal = np.linalg.solve(complement, bargmann)
    excess = (to_quadratures @ normal @ to_quadratures.conj().T).real  # V − 1
    pairing = bargmann[:modes, modes:]
    if is_pure_gaussian(bargmann):
        return PureAndNoise(pairing, 0 * to_amplitudes, to_amplitudes @ _root(excess + 2 * one))
    variances = np.linalg.eigvalsh(excess)
    if pairing.any() and variances[-1] > _NOISIEST:
        raise QGraphError(
            f"This light mixes squeezing with noise {variances[-1]:.0e} times the vacuum's, so "
            "the squeezing is lost in rounding error. Use qg.moments."
        )
    if not pairing.any() or variances[0] >= -BARGMANN_ROUNDING * variances[-1]:  # classical light
        return PureAndNoise(0 * pairing, to_amplitudes @ _root(excess), to_amplitudes * np.sqrt(2))
    pure = _dimmest_pure_part(excess + one)
    pure_bargmann = to_quadratures.conj().T @ np.linalg.solve(pure + one, pure - one) / 2
    pairing = (pure_bargmann @ to_quadratures)[:modes, modes:]
    noise = _root(excess + one - pure)
    return PureAndNoise(pairing, to_amplitudes @ noise, to_amplitudes @ _root(pure + one))


def _dimmest_pure_part(covariance: np.ndarray) -> np.ndarray:
    """A pure covariance below V and near the vacuum's; for one mode, the nearest.

    With V′ = ΩV⁻¹Ωᵀ, a pure one has V′ = V. For any U between V′ and V, the geometric mean of U and
    U′ is pure and lies between them too. U is the identity, clipped to that range.
    """
    form = np.kron([[0, 1], [-1, 0]], np.eye(len(covariance) // 2))
    least = form @ np.linalg.inv(covariance) @ form.T
    room, axes = np.linalg.eigh(covariance - least)
    is_mixed = room > 100 * BARGMANN_ROUNDING * np.abs(covariance).max()
    widths, axes = np.sqrt(room[is_mixed]), axes[:, is_mixed]
    wanted = (axes / widths).T @ (np.eye(len(least)) - least) @ (axes / widths)
    shares, turned = np.linalg.eigh(wanted)
    added = (axes * widths) @ turned
    between = least + (added * np.clip(shares, 0, 1)) @ added.T
    root = _root(between)
    inverse = np.linalg.inv(root)
    return root @ _root(inverse @ form @ inverse @ inverse @ form.T @ inverse) @ root


def _root(matrix: np.ndarray) -> np.ndarray:
    """Of a real symmetric matrix that is positive but for rounding."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(values, 0))) @ axes.T


def fock_part_kets(source: GaussianSource) -> tuple[list[FockPartKet], np.ndarray]:
    """The Fock part as a mixture of pure states, and their probabilities."""
    modes = len(source.fock_part.cutoffs) // 2
    given = source.fock_part.by_powers()
    terms = sorted({powers[:modes] for powers in given})
    counts = np.array(terms, dtype=np.int64).reshape(len(terms), modes)
    norms = np.sqrt([float(factorials(term)) for term in terms])
    if len(given) == len(terms):  # a mixture of number states
        probabilities = np.array([complex(given[term * 2]).real for term in terms]) / norms**2
        kets = [FockPartKet(term[None], np.ones(1)) for term in counts]
        return kets, probabilities / probabilities.sum()
    weights = np.array([[given.get(ket + bra, 0) for bra in terms] for ket in terms], complex)
    probabilities, vectors = np.linalg.eigh(weights / np.outer(norms, norms))
    kept = probabilities > _NEGLIGIBLE
    kets = [
        FockPartKet(counts[abs(vector) > _NEGLIGIBLE], vector[abs(vector) > _NEGLIGIBLE])
        for vector in vectors.T[kept]
    ]
    return kets, probabilities[kept] / probabilities[kept].sum()


def heterodyne(ket: FockPartKet, shots: int, random: np.random.Generator) -> np.ndarray:
    """Draws γ (shot, mode) from |⟨γ|ket⟩|², by rejection.

    For |n⟩, |γ|² has a gamma distribution. And |Σ c_n⟨γ|n⟩|² ≤ Σ|c_n| · Σ|c_n|·|⟨γ|n⟩|².
    """
    sizes, log_factorials = np.abs(ket.amplitudes), ket.log_factorials
    found = np.zeros((shots, ket.counts.shape[1]), dtype=complex)
    waiting = np.arange(shots)
    while len(waiting):
        counts = ket.counts[random.choice(len(sizes), len(waiting), p=sizes / sizes.sum())]
        tried = np.sqrt(random.gamma(counts + 1)) * phasors(random, counts.shape)
        logarithms = np.log(tried.conj()) @ ket.counts.T - log_factorials / 2
        overlaps = np.exp(logarithms - logarithms.real.max(axis=1, keepdims=True))
        bound = sizes.sum() * (np.abs(overlaps) ** 2 @ sizes)
        accepted = random.random(len(waiting)) * bound < np.abs(overlaps @ ket.amplitudes) ** 2
        found[waiting[accepted]] = tried[accepted]
        waiting = waiting[~accepted]
    return found


def phasors(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Of uniformly random phases."""
    return np.exp(2j * np.pi * random.random(shape))


class _LinkedModes(NamedTuple):
    """Some quantum modes, and those of the Fock part that they are linked with."""

    rows: np.ndarray  # of both
    modes: np.ndarray
    fock_part: FockPartKet


@dataclass(frozen=True)
class GaussianSampler:
    """Everything a worker needs, at one point of a sweep.

    Attributes:
        rows: (detected mode, input), with the `quantum` modes that need the chain first
        owners: the detector of each mode
        mean, lasers, coupling: those of the source's a, where `lasers` is that of a and a† in turn
        probabilities: of each of the Fock part's `kets`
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
        chosen = random.choice(len(self.kets), len(fields), p=self.probabilities)
        for amplitude, which in zip(fields, chosen):
            ket = self.kets[which]
            amplitude += self.coupling @ (np.sqrt(ket.fullest) * phasors(random, ket.fullest.shape))
            means = np.abs(self.rows[: self.quantum] @ amplitude) ** 2
            counts = random.poisson(np.minimum(means, _BRIGHTEST / len(means)))
            for _, modes, own in self._parts(ket):
                # Each photon costs √2 times the one before, so only the last few steps count.
                steps = min(len(modes), 2 + 3 * len(modes) / (1 + counts[modes].sum()))
                last = step_seconds(np.concatenate([counts[modes[:-1]], own.fullest]))
                seconds += len(own.counts) * (steps * last + len(modes) * _SECONDS_PER_STEP)
            seconds += _SECONDS_PER_PHOTON * means.sum()
        return plain + seconds / _TRIAL_SHOTS

    @property
    def memory(self) -> float:
        return 1e4 + 200 * sum(self.rows.shape)

    def draw(self, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        """The readings (shot, detector)."""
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
                state = ConditionalState(matrix, own, counts, fock_part, n)
                counts[:, n] = next_counts(state, random.random(shots))
            found[:, modes] = counts[:, : len(modes)]
        return found

    @cached_property
    def _matrix(self) -> np.ndarray:
        """The pairing of the quantum modes and those of the Fock part."""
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

    def _parts(self, ket: FockPartKet) -> Iterator[_LinkedModes]:
        """Modes that nothing links have a chain each, which costs far less than one for all."""
        for group in self._groups:
            of_fock_part = group[group >= self.quantum] - self.quantum
            own = (
                FockPartKet(ket.counts[:, of_fock_part], ket.amplitudes)
                if len(of_fock_part)
                else _NO_FOCK_PART
            )
            yield _LinkedModes(group, group[group < self.quantum], own)


def suits_sampler(source: GaussianSource) -> bool:
    """The Fock part must enter whole and unsqueezed, in modes that hold no Gaussian noise."""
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
