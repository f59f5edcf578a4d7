"""Exact samples of the counts.

Loss, overlaps and pulses all reduce to identical photons in a larger lossless interferometer, whose extra modes
are then summed over. Photons are drawn one after another, so the distribution is never listed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.scalars import whole_number
from ..kernels.glynn import clifford_sample, sample_seconds
from ..kernels.lattice import lattice
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from ..support.tasks import as_executor, checkpoint, run_tasks
from .channel import Channel, factor_rows
from .counting import Count
from .detectors import IDEAL, Detector, read_out
from .distribution import NOISE
from .light import Sector

_INSTEAD = (
    "Take fewer shots or photons; marginals (outputs=[...]) and moments (qg.moments) reach further."
)
_BLOCK_SECONDS = 0.05
_BLOCK_BYTES = 2**26
_COMPILE_SECONDS = 0.5


def sample(
    system: Any,
    state: Any,
    shots: int,
    seed: Any = None,
    *,
    overlaps: Any = None,
    pulses: Any = None,
    detectors: Any = None,
    outputs: Sequence[Any] | None = None,
    herald: Mapping[Any, int] | None = None,
    tolerance: float | None = None,
    executor: Any = None,
) -> np.ndarray:
    """Counts drawn from the exact distribution, as an integer array (..., shots, outputs).

    Options are those of `probabilities`; with `herald`, every shot is one in which the heralds fired.
    A seed gives the same samples on any `executor`, with any number of workers.

    >>> sorted(set(map(tuple, qg.sample(qg.interferometers.beam_splitter(), qg.fock(1, 1), 100, seed=1).tolist())))
    [(0, 2), (2, 0)]
    """
    shots, executor = whole_number(shots, "shots"), as_executor(executor)
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**63)
    if seed is not None and (
        isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0
    ):
        raise QGraphError(
            f"seed must be a whole number, 0 or more, or a numpy Generator; received {brief(seed)}."
        )
    channel = Channel(
        system, state, overlaps, pulses, detectors, outputs, herald, tolerance, floats="Sampling"
    )
    points = math.prod(channel.shape)
    afford(
        f"{brief(shots)} shots",
        _INSTEAD,
        memory=16 * points * capped(shots) * (len(channel.watched) + 1),
    )
    seeds, count = np.random.SeedSequence(seed).spawn(points), Count(channel)
    sampler = _Sampler.of(channel, 0, shots)
    seconds = points * shots * sampler.seconds
    if _listing_is_quicker(count, seconds):
        found = _from_distribution(count, seeds, shots)
    else:
        if channel.heralds:  # shots in which they fail are drawn again
            fired = Count(
                Channel(channel.response, state, overlaps, pulses, detectors, (), herald, tolerance)
            )
            if fired.cost.seconds < 1 and fired.cost.memory < 2e8:
                seconds /= _possible(np.min(fired.joint()[()]))
        afford(
            f"{shots} samples of {channel.light.photons} photons",
            _INSTEAD,
            seconds=seconds,
            memory=sampler.memory,
        )
        found = [
            _draw(_Sampler.of(channel, n, shots), channel, shots, seeds[n], executor)
            for n in range(points)
        ]
    return np.array(found, dtype=np.int64).reshape(*channel.shape, shots, len(channel.outputs))


def _listing_is_quicker(count: Count, drawing: float) -> bool:
    """True for small distributions, and for larger ones if heralds would reject most shots."""
    patience = max(drawing, 10) if count.channel.heralds else min(drawing, 1)
    return count.cost.seconds < patience and count.cost.memory < 2e8


def _from_distribution(count: Count, seeds: list[Any], shots: int) -> list[np.ndarray]:
    """Draw the photons registered from their listed distribution; dark counts and thresholds follow shot by shot."""
    channel = count.channel
    heralds = len(channel.heralds)
    perfect = [*channel.detectors[:heralds], *[IDEAL] * len(channel.outputs)]
    basis, array, _ = read_out(
        *count.registered(), perfect, channel.heralds, channel.dark_tolerance
    )
    found = []
    for chances, seed in zip(array, seeds):
        random, chances = np.random.default_rng(seed), chances / _possible(chances.sum())
        counts = basis.counts(random.choice(basis.size, shots, p=chances))
        found.append(_readings(counts, channel.detectors[heralds:], random))
    return found


def _possible(chance: float) -> float:
    if not chance > NOISE:
        raise QGraphError("The probability of the herald is zero, so there is nothing to sample.")
    return chance


def _readings(
    counts: np.ndarray, detectors: Sequence[Detector], random: np.random.Generator
) -> np.ndarray:
    counts = counts + random.poisson([float(detector.dark) for detector in detectors], counts.shape)
    return np.where([detector.threshold for detector in detectors], counts > 0, counts)


def _draw(
    sampler: "_Sampler", channel: Channel, shots: int, seed: Any, executor: Any
) -> np.ndarray:
    """Shots in blocks, each with a seed of its own. Those in which a herald fails are drawn again."""
    readings = list(channel.heralds.values())
    size = max(1, int(min(_BLOCK_SECONDS / sampler.seconds, _BLOCK_BYTES / sampler.memory, 10_000)))
    kept, have, drawn = [np.zeros((0, len(channel.outputs)), dtype=int)], 0, 0
    while have < shots:
        wanted = (shots - have) * max(1, drawn // (have + 1))
        afford(
            f"Sampling a herald that fired {have} times in {drawn}",
            _INSTEAD,
            seconds=wanted * sampler.seconds,
        )
        starts = range(0, min(wanted, max(shots, 4 * drawn)), size)
        tasks = ((sampler, min(size, starts.stop - start), seed.spawn(1)[0]) for start in starts)
        for block in run_tasks(_Sampler.block, tasks, len(starts), "samples", executor):
            kept.append(block[(block[:, : len(readings)] == readings).all(axis=1), len(readings) :])
            have, drawn = have + len(kept[-1]), drawn + len(block)
    return np.concatenate(kept)[:shots]


@dataclass
class _Sampler:
    """Everything a worker needs, at one point of a sweep."""

    rows: np.ndarray  # an isometry (mode, input)
    owners: np.ndarray  # (mode, watched output): 1 where the mode belongs to the output
    detectors: Sequence[Detector]
    sectors: list[Sector]
    chances: np.ndarray
    by_glynn: list[bool]
    seconds: float  # for one shot
    memory: float

    @staticmethod
    def of(channel: Channel, point: int, shots: int) -> "_Sampler":
        if channel.identical:
            parts = list(channel.matrix[point][:, None])
        else:
            parts = [factor_rows(gram, 1e-16) for gram in channel.grams[point]]
        rows = np.concatenate([*parts, channel.loss_rows[point]])
        owner = np.repeat(np.arange(len(parts) + 1), [*map(len, parts), channel.loss_rows.shape[1]])
        sectors = list(channel.light.sectors())
        chances = np.array(
            [
                channel.light.weights[s.branch] * np.vdot(s.amplitudes, s.amplitudes).real
                for s in sectors
            ]
        )
        by_glynn, seconds, memory = [], 1e-6, 1e3
        for sector, chance in zip(sectors, chances):
            inputs, n = rows.shape[1], sector.photons
            sizes = list(map(capped, lattice(tuple(sector.counts.max(axis=0).tolist()), n).sizes))
            lowering = (
                sum(sizes) * inputs * (2e-8 + 2e-7 / max(shots, 1)) + n * len(rows) * inputs * 1e-8
            )
            glynn = (
                sample_seconds(n) + _COMPILE_SECONDS / max(shots, 1)
                if len(sector.counts) == 1
                else math.inf
            )
            by_glynn.append(glynn < lowering)
            seconds += chance * min(glynn, lowering)
            memory = max(memory, 0 if by_glynn[-1] else 80 * inputs * (max(sizes) + len(rows)))
        owners = (owner[:, None] == np.arange(len(parts))).astype(float)
        return _Sampler(
            rows,
            owners,
            channel.detectors,
            sectors,
            chances / chances.sum(),
            by_glynn,
            seconds,
            memory,
        )

    def block(self, shots: int, seed: Any) -> np.ndarray:
        random = np.random.default_rng(seed)
        which = random.choice(len(self.sectors), shots, p=self.chances)
        counts = np.zeros((shots, len(self.rows)))
        for n in np.unique(which):
            sector, many = self.sectors[n], int(np.sum(which == n))
            if self.by_glynn[n]:
                columns = np.repeat(self.rows, sector.counts[0], axis=1)
                counts[which == n] = [clifford_sample(columns, random) for _ in range(many)]
            else:
                counts[which == n] = _by_lowering(self.rows, sector, many, random)
        return _readings((counts @ self.owners).astype(int), self.detectors, random)


def _by_lowering(
    rows: np.ndarray, sector: Sector, shots: int, random: np.random.Generator
) -> np.ndarray:
    """Detect one photon at a time: at mode o with probability ∝ ‖b_o ψ‖², after which the state is b_o ψ.

    The state stays on the inputs, so this suits superpositions and bunched photons.
    """
    space = lattice(tuple(sector.counts.max(axis=0).tolist()), sector.photons)
    state = np.zeros((shots, space.sizes[-1]), dtype=complex)
    state[:, space.index(sector.counts)] = sector.amplitudes
    counts, each = np.zeros((shots, len(rows))), np.arange(shots)
    for level in reversed(range(sector.photons)):
        checkpoint()
        below, above = space.raised(level)
        lowered = (
            state[:, above.T] * np.where(above >= 0, np.sqrt(below + 1), 0).T
        )  # a_j ψ as (shot, j, occupation)
        density = lowered @ lowered.conj().swapaxes(1, 2)
        chances = np.maximum(((rows @ density) * rows.conj()).sum(axis=2).real, 0)
        totals = np.cumsum(chances, axis=1)
        mode = (totals <= random.random((shots, 1)) * totals[:, -1:]).sum(axis=1)
        counts[each, mode] += 1
        state = (rows[mode, None] @ lowered)[:, 0] / np.sqrt(chances[each, mode, None])
    return counts
