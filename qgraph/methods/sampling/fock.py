"""Draw photons one after another, so that the distribution is never listed.

Loss, overlaps and pulses all reduce to identical photons in a larger lossless interferometer,
whose extra modes are then summed over.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import gram_factor
from ...channel.channel import Channel
from ...channel.source import Superposition
from ...experiment.detectors import Detector
from ...kernels.fock_basis import FockBasis, fock_basis
from ...kernels.permanent import clifford_sample, sample_seconds
from ...support.limits import capped
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ..fock.amplitudes import bucket_modes
from ..fock.sectors import mode_reduction

_COMPILE_SECONDS = 0.5


class _SectorSampling(NamedTuple):
    """How to draw from one sector, and what one shot then costs."""

    by_glynn: bool
    seconds: float
    memory: float


@dataclass(frozen=True)
class FockSampler:
    """Everything a worker needs, at one point of a sweep."""

    rows: list[np.ndarray]  # for each sector, an isometry (mode, input)
    owners: np.ndarray  # (mode, detector): 1 where the mode belongs to the detector
    detectors: Sequence[Detector]
    sectors: list[Superposition]
    probabilities: np.ndarray  # of each sector
    methods: list[_SectorSampling]

    @property
    def seconds(self) -> float:
        """For one shot."""
        return 1e-6 + sum(
            probability * method.seconds
            for probability, method in zip(self.probabilities, self.methods)
        )

    @property
    def memory(self) -> float:
        return max([1e3, *(method.memory for method in self.methods)])

    def draw(self, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        """The readings (shot, detector)."""
        random = np.random.default_rng(seed)
        which = random.choice(len(self.sectors), shots, p=self.probabilities)
        counts = np.zeros((shots, len(self.owners)))
        for n in np.unique(which):
            sector, many = self.sectors[n], int(np.sum(which == n))
            if self.methods[n].by_glynn:
                columns = np.repeat(self.rows[n], sector.counts[0], axis=1)
                counts[which == n] = [clifford_sample(columns, random) for _ in range(many)]
            else:
                counts[which == n] = _by_lowering(self.rows[n], sector, many, random)
        return drawn_readings((counts @ self.owners).astype(int), self.detectors, random)


def sampler_at(channel: Channel, point: int, shots: int) -> FockSampler:
    """Each G^o is factored as L†L, and the rows of L are the modes of that output."""
    if channel.experiment.has_amplitudes:
        parts = list(channel.matrix[point][:, None])
    elif channel.experiment.identical:
        here = replace(channel, gamma=Taylor([channel.matrix[point : point + 1]]))
        parts = [modes.of(here.matrix)[0] for modes in bucket_modes(here)]
    else:
        parts = [gram_factor(gram) for gram in channel.grams.value[point]]
    loss_rows = channel.loss_modes.rows[point]
    rows = np.concatenate([*parts, loss_rows])
    owner = np.repeat(np.arange(len(parts) + 1), [*map(len, parts), len(loss_rows)])
    owners = (owner[:, None] == np.arange(len(parts))).astype(float)
    sectors, isometries = [], []
    for sector in (x for branch in channel.branches for x in branch.sectors()):
        found = mode_reduction(channel, sector)
        sectors.append(sector if found is None else found.sector)
        isometries.append(rows if found is None else rows @ found.modes)
    probabilities = np.array([s.weight * np.vdot(s.amplitudes, s.amplitudes).real for s in sectors])
    methods = [_quicker_sampling(sector, len(rows), max(shots, 1)) for sector in sectors]
    detectors = channel.experiment.detectors
    return FockSampler(
        isometries, owners, detectors, sectors, probabilities / probabilities.sum(), methods
    )


def drawn_readings(
    counts: np.ndarray, detectors: Sequence[Detector], random: np.random.Generator
) -> np.ndarray:
    """Add dark counts to the photons registered (shot, output), and clip to clicks."""
    dark = np.array([detector.dark for detector in detectors], dtype=float)
    counts = counts + random.poisson(dark, counts.shape)
    return np.where([detector.threshold for detector in detectors], counts > 0, counts)


def _input_basis(sector: Superposition) -> FockBasis:
    return fock_basis(tuple(sector.counts.max(axis=0).tolist()), sector.photons)


def _quicker_sampling(sector: Superposition, modes: int, shots: int) -> _SectorSampling:
    inputs = sector.counts.shape[1]
    sizes = [capped(size) for size in _input_basis(sector).sizes]
    lowering = sum(sizes) * inputs * (2e-8 + 2e-7 / shots) + sector.photons * modes * inputs * 1e-8
    glynn = math.inf  # which takes single Fock states only
    if len(sector.counts) == 1:
        glynn = sample_seconds(sector.photons) + _COMPILE_SECONDS / shots
    if glynn < lowering:
        return _SectorSampling(True, glynn, 0)
    return _SectorSampling(False, lowering, 80 * inputs * (max(sizes) + modes))


def _by_lowering(
    rows: np.ndarray, sector: Superposition, shots: int, random: np.random.Generator
) -> np.ndarray:
    """Detect one photon at a time: at mode o with probability ∝ ‖b_o ψ‖², which leaves b_o ψ.

    The state stays on the inputs, so this suits superpositions and bunched photons.
    """
    space = _input_basis(sector)
    state = np.zeros((shots, space.sizes[-1]), dtype=complex)
    state[:, space.index(sector.counts)] = sector.amplitudes
    counts = np.zeros((shots, len(rows)))
    each_shot = np.arange(shots)
    for level in reversed(range(sector.photons)):
        checkpoint()
        below, above = space.raised(level)
        # a_j ψ, as (shot, j, occupation)
        lowered = state[:, above.T] * np.where(above >= 0, np.sqrt(below + 1), 0).T
        density = lowered @ lowered.conj().swapaxes(1, 2)
        probabilities = np.maximum(((rows @ density) * rows.conj()).sum(axis=2).real, 0)
        cumulative = np.cumsum(probabilities, axis=1)
        mode = (cumulative <= random.random((shots, 1)) * cumulative[:, -1:]).sum(axis=1)
        counts[each_shot, mode] += 1
        state = (rows[mode, None] @ lowered)[:, 0] / np.sqrt(probabilities[each_shot, mode, None])
    return counts
