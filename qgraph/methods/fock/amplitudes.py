"""Identical photons, by their amplitudes: P(n) = Σ |⟨l, m|Û|ψ⟩|².

The sum is over the photons l in the loss modes, and over the ways m to share the counts n among the
modes of each bucket detector. So the loss modes are one more such detector, in front of the others.
"""

import math

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel
from ...kernels.fock_basis import fock_basis
from ...kernels.permanent import glynn, permanent_seconds
from ...states.basis import Sectors, factorials
from ...support.limits import capped, check_limits, limits
from ...support.tasks import ExecutorLike
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .bucket_detectors import bucket_modes, mode_cutoffs, rows_of, summed_by_detector
from .slos import expand, expansion_cost, squared_amplitudes

_FEW_INPUTS = 6  # with more, a rank below the number of modes saves more than finding it costs
_INSTEAD = (
    "The cost doubles with each photon. Sampling fewer photons, marginals or moments "
    "(qg.moments) would work."
)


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
    """Π (n + 1), which is what the climb to one outcome costs."""
    return math.prod((counts + 1).tolist())


def _suits_glynn(bra: np.ndarray, count: int, climb: Cost, executor: ExecutorLike | None) -> bool:
    """Glynn's formula is faster for photons in separate modes, but cancels for bunched ones."""
    photons = int(bra.sum())
    if 100 * _occupations_below(bra) < 2**photons:
        return False
    faster = count * (permanent_seconds(photons) + 2e-4) < climb.seconds
    return faster or climb.memory > limits.memory or executor is not None
