"""Identical photons, by their amplitudes: P(n) = Σ |⟨l, m|Û|ψ⟩|².

The sum is over the photons l in the loss modes, and over the ways m to share the counts n among the
modes of each bucket detector. So the loss modes are one more such detector, in front of the others.
Any basis of a bucket detector's modes gives the same sum, so the smallest is taken.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel
from ...kernels.fock_basis import fock_basis
from ...kernels.permanent import glynn, permanent_seconds
from ...states.basis import Sectors, factorials
from ...support.limits import capped, check_limits, limits
from ...support.tasks import ExecutorLike, checkpoint
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .slos import expand, expansion_cost, squared_amplitudes

_FEW_INPUTS = 6  # with more, a rank below the number of modes saves more than finding it costs
_INSTEAD = (
    "The cost doubles with each photon. Sampling fewer photons, marginals or moments "
    "(qg.moments) would work."
)
_ROUNDING = 1e-15  # of a singular value, relative to the largest
_PAST_A_CUTOFF = 2**50
_MOST_PLACES_KEPT = 200_000


def by_amplitudes(request: Request) -> Plan | None:
    channel, sector = request.channel, request.sector
    if sector is None or not channel.identical or channel.orders > 1:
        return None
    if channel.exact and not channel.lossless:  # factoring G^lost exactly costs more than it saves
        return None
    experiment, arithmetic, photons = channel.experiment, channel.arithmetic, sector.photons
    fewest = photons if channel.lossless else experiment.fewest_photons
    outcomes = Sectors(experiment.cutoffs(photons), range(fewest, photons + 1))
    rows, conjugate, widths = _expanded_modes(channel)
    cutoffs = (photons - fewest, *experiment.cutoffs(photons))
    space = fock_basis(mode_cutoffs(cutoffs, widths), photons)
    needs_sum = not channel.lossless or experiment.has_bucket_detector

    def run() -> CountTable:
        squares = squared_amplitudes(arithmetic, rows, conjugate, sector, space)
        sums = summed_by_detector(squares, cutoffs, widths, photons) if needs_sum else squares
        return CountTable(outcomes, Taylor([sums]))

    seconds, memory = expansion_cost(
        arithmetic, space, channel.points, len(sector.counts), square=True
    )
    if needs_sum:
        size = capped(space.sizes[photons])
        seconds += size * (channel.points * 3 * arithmetic.seconds_per_term + 2e-8)
        seconds += 2e-6 * photons**2 * len(cutoffs)
        memory += size * (32 + 8 * channel.points)
    return Plan(Cost(seconds, memory), run)


def _expanded_modes(channel: Channel) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """The rows of the loss modes and of each detector, their conjugate in a ring, and how many."""
    rows, widths = channel.matrix, channel.experiment.widths
    conjugate = channel.conjugate if channel.exact else rows
    if channel.experiment.has_bucket_detector:
        inputs = rows.shape[-1]
        detectors = bucket_modes(channel, few=inputs if inputs <= _FEW_INPUTS else 1)
        rows, widths = rows_of(detectors, rows), [detector.width for detector in detectors]
        conjugate = rows_of(detectors, conjugate) if channel.exact else rows
    if channel.lossless:
        return rows, conjugate, (0, *widths)
    loss = channel.loss_modes.rows
    return np.concatenate([loss, rows], axis=1), conjugate, (loss.shape[1], *widths)


def transition(
    arithmetic: Arithmetic,
    matrices: np.ndarray,
    ket: np.ndarray,
    bra: np.ndarray,
    executor: ExecutorLike | None = None,
) -> np.ndarray:
    """⟨bra|Û|ket⟩ between the arithmetic's basis vectors, for each matrix of a stack.

    Between Π (a†)ⁿ|0⟩ it is the permanent with rows and columns repeated; between normalised
    states, that over √(Π ket!·Π bra!).
    """
    matrices = matrices[:, bra > 0][:, :, ket > 0]
    ket, bra = ket[ket > 0], bra[bra > 0]
    photons = int(ket.sum())
    if not photons:
        return np.ones(len(matrices), dtype=matrices.dtype)
    if _occupations_below(ket) < _occupations_below(bra):
        matrices, ket, bra = matrices.swapaxes(1, 2), bra, ket
    space = fock_basis(tuple(bra.tolist()), photons)
    cost = expansion_cost(arithmetic, space, len(matrices), 1)
    job = f"A {photons}×{photons} permanent"
    if not arithmetic.exact and _suits_glynn(bra, len(matrices), cost, executor):
        check_limits(job, _INSTEAD, seconds=len(matrices) * permanent_seconds(photons))
        rows, columns = (np.repeat(np.arange(len(counts)), counts) for counts in (bra, ket))
        found = np.array([glynn(matrix[np.ix_(rows, columns)], executor) for matrix in matrices])
        return found / math.sqrt(factorials(ket.tolist()) * factorials(bra.tolist()))
    check_limits(job, _INSTEAD, seconds=cost.seconds, memory=cost.memory)
    arithmetic.check_size(matrices, ket[None], 1, 1)
    one = np.ones(1, dtype=arithmetic.real_type)
    return expand(arithmetic, matrices, ket[None], one, space)[:, 0] * arithmetic.squared_norms(bra)


def _occupations_below(counts: np.ndarray) -> int:
    """Π (n + 1), which is what SLOS costs for one outcome."""
    return math.prod((counts + 1).tolist())


def _suits_glynn(bra: np.ndarray, count: int, slos: Cost, executor: ExecutorLike | None) -> bool:
    """Glynn's formula is faster for photons in separate modes, but cancels for bunched ones."""
    photons = int(bra.sum())
    if 100 * _occupations_below(bra) < 2**photons:
        return False
    faster = count * (permanent_seconds(photons) + 2e-4) < slos.seconds
    return faster or slos.memory > limits.memory or executor is not None


class BucketModes(NamedTuple):
    """The modes of one detector that light reaches.

    Attributes:
        rows: those of the channel's matrix
        mixer: (sweep, new mode, row), if fewer combinations of them hold all that light
    """

    rows: np.ndarray
    mixer: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.rows) if self.mixer is None else self.mixer.shape[1]

    def of(self, matrix: np.ndarray) -> np.ndarray:
        """Their rows, from a matrix (sweep, detected mode, input)."""
        return matrix[:, self.rows] if self.mixer is None else self.mixer @ matrix[:, self.rows]


def bucket_modes(channel: Channel, few: int = 1) -> list[BucketModes]:
    """For each detector. In floats they are as many as the rank of its G, unless only `few`."""
    matrix, arithmetic = channel.matrix, channel.arithmetic
    if arithmetic.exact:
        is_occupied = np.array([not arithmetic.vanishes(row) for row in matrix[0]], dtype=bool)
    else:
        is_occupied = np.asarray(matrix.any(axis=(0, 2)))
    found = []
    for start, end in pairwise(np.cumsum([0, *channel.experiment.widths]).tolist()):
        rows = np.arange(start, end)
        if len(rows) > 1:
            rows = rows[is_occupied[start:end]]
        is_kept = arithmetic.exact or len(rows) <= few
        found.append(BucketModes(rows, None if is_kept else _mixer(matrix[:, rows])))
    return found


def _mixer(rows: np.ndarray) -> np.ndarray | None:
    """From the amplitudes, since G would square a small mismatch and bury it in rounding."""
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(rows / np.where(sizes > 0, sizes, 1), full_matrices=False)
    rank = int((values > _ROUNDING * values[:, :1]).sum(axis=1).max())
    return None if rank == rows.shape[1] else vectors[:, :, :rank].conj().swapaxes(1, 2)


def rows_of(detectors: Sequence[BucketModes], matrix: np.ndarray) -> np.ndarray:
    """Those of all the detectors in turn, as (sweep, mode, input)."""
    return np.concatenate([matrix[:, :0], *(each.of(matrix) for each in detectors)], axis=1)


def mode_cutoffs(cutoffs: Sequence[int], widths: Sequence[int]) -> tuple[int, ...]:
    """Each detector's cutoff, once for each of its modes."""
    return tuple(cutoff for cutoff, width in zip(cutoffs, widths) for _ in range(width))


def summed_by_detector(
    values: np.ndarray, cutoffs: tuple[int, ...], widths: tuple[int, ...], photons: int
) -> np.ndarray:
    """From (sweep, outcome) over `mode_cutoffs` to the same over `cutoffs`, in one sector."""
    find = _kept_places if values.shape[1] <= _MOST_PLACES_KEPT else _places
    places, size = find(cutoffs, widths, photons), fock_basis(cutoffs, photons).sizes[photons]
    if values.dtype == object:
        sums = np.zeros((size + 1, len(values)), dtype=object)
        np.add.at(sums, places, values.T)
        return sums[:size].T
    if len(values) > 1:
        places = places + (size + 1) * np.arange(len(values))[:, None]
    flat = np.bincount(places.ravel(), values.ravel(), len(values) * (size + 1))
    return flat.reshape(len(values), size + 1)[:, :size].astype(float)


def _places(cutoffs: tuple[int, ...], widths: tuple[int, ...], photons: int) -> np.ndarray:
    """The index of the detectors' outcome for each of the modes'; one past the last if cut off.

    As in a `FockBasis`, one detector at a time is put in front of the others, at every total.
    """
    places = [np.zeros(int(total == 0), dtype=np.int64) for total in range(photons + 1)]
    sizes = [1] + [0] * photons
    for number, (cutoff, width) in reversed(list(enumerate(zip(cutoffs, widths)))):
        own = fock_basis((*(cutoff,) * width, photons), photons)  # its modes, and what they leave
        for total in range(photons, -1 if number else photons - 1, -1):
            checkpoint()
            pieces, start = [], 0
            for left in range(total + 1):
                fits = total - left <= cutoff
                pieces.append(places[left] + (start if fits else _PAST_A_CUTOFF))
                start += sizes[left] * fits
            places[total] = np.concatenate([pieces[n] for n in own.counts(total)[:, -1].tolist()])
            sizes[total] = start
    return np.minimum(places[photons], sizes[photons])


_kept_places = lru_cache(maxsize=32)(_places)
