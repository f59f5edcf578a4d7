"""The state after a channel, split into one branch for each way that photons were lost or heralded.

Loss is a beam splitter onto modes that nobody sees. Tracing those out leaves a mixture.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ...algebra.types import RealResult
from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel
from ...channel.source import Superposition
from ...kernels.fock_basis import FockBasis, fock_basis
from ...states.basis import Outcome, Sectors
from ...states.density import Ket
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import progress
from ..fock.bucket_detectors import BucketModes, bucket_modes, mode_cutoffs, rows_of
from ..fock.mode_reduction import mode_reduction
from ..fock.slos import (
    CHEAPER_CALLS,
    ByTotal,
    blocks,
    expand,
    expansion_cost,
    pattern_count,
    side_by_side_totals,
)
from ..plan import Cost

Expander: TypeAlias = Callable[
    [Arithmetic, np.ndarray, np.ndarray, np.ndarray, FockBasis], np.ndarray
]


class Record(NamedTuple):
    """What tells one branch of the output from another, in principle."""

    branch: int  # of the input
    lost: Outcome  # the photons in each loss mode
    heralded: Outcome  # and at each herald
    within: Outcome = ()  # and in each of the heralds' modes


class OutputBranch(NamedTuple):
    record: Record
    weight: RealResult
    ket: Ket


class _SectorExpansion(NamedTuple):
    sector: Superposition
    modes: np.ndarray | None  # those that it is on, if it has been folded
    cutoffs: tuple[int, ...]
    space: FockBasis
    cost: Cost


def output_branches(
    channel: Channel, detectors: Sequence[BucketModes] | None = None
) -> Iterator[OutputBranch]:
    """ρ = Σ weight·|ket⟩⟨ket| on the outputs that are not heralds, each of which is one mode.

    `detectors` are the modes in which to expand the light at blind heralds, if not the fewest.
    """
    arithmetic, losses = channel.arithmetic, channel.loss_modes
    matrix, widths = channel.matrix, None
    if channel.experiment.has_bucket_detector:
        detectors = detectors or bucket_modes(channel)
        matrix, widths = rows_of(detectors, matrix), [modes.width for modes in detectors]
    found = split_output(channel, losses.rows, matrix, widths=widths)
    for record, parts in found.items():
        traced = np.array([record.lost + record.within], dtype=int)
        weight = arithmetic.squared_norms(traced) * np.array(
            [channel.branches[record.branch].weight], arithmetic.real_type
        )
        for loss, photons in zip(losses.weights, record.lost):
            weight = weight * loss**photons
        [written] = arithmetic.real_results(weight).tolist()
        yield OutputBranch(record, written, _ket(channel, parts))
    if not found:
        nothing = {0: np.zeros((channel.points, 1), dtype=arithmetic.complex_type)}
        record = Record(0, (), (0,) * len(channel.experiment.heralds))
        yield OutputBranch(record, 1, _ket(channel, nothing))


def lossless_part(channel: Channel) -> Ket:
    """The part of the output in which no photon was lost."""
    if not channel.experiment.light.is_pure:
        raise QGraphError("A mixed input has no amplitudes. Use .element(bra, ket).")
    found = split_output(channel, channel.matrix[:, :0], channel.matrix)
    return _ket(channel, found[Record(0, (), ())])


def split_output(
    channel: Channel,
    loss_rows: np.ndarray,
    matrix: np.ndarray,
    expander: Expander = expand,
    widths: Sequence[int] | None = None,
) -> dict[Record, ByTotal]:
    """Expand the light over the loss modes, the heralds and the other outputs, in that order.

    `widths` counts the rows of `matrix` for each watched output, if some have other than one.
    """
    experiment, arithmetic = channel.experiment, channel.arithmetic
    loss_count = loss_rows.shape[1]
    widths = widths or [1] * len(experiment.detected)
    spans = list(pairwise(accumulate(widths[: len(experiment.heralds)], initial=0)))
    traced = loss_count + sum(widths[: len(spans)])
    plans = [_plan(channel, sector, loss_count, widths, len(matrix)) for sector in channel.sectors]
    seconds = sum(plan.cost.seconds for plan in plans)
    check_limits(
        f"The state of {experiment.light.photons} photons over {len(experiment.outputs)} outputs",
        CHEAPER_CALLS,
        seconds=seconds,
        memory=sum(plan.cost.memory for plan in plans),
    )
    rows = np.concatenate([loss_rows, matrix], axis=1)
    own_rows = [rows if plan.modes is None else rows @ plan.modes for plan in plans]
    for plan, rows in zip(plans, own_rows):
        arithmetic.check_size(rows, plan.sector.counts, plan.space.sizes[-1], 1)
    found: dict[Record, ByTotal] = {}
    with progress("state", seconds) as advance:
        for (sector, _, cutoffs, space, cost), rows in zip(plans, own_rows):
            array = expander(arithmetic, rows, sector.counts, sector.amplitudes, space)
            cut = blocks(cutoffs[:traced], cutoffs[traced:], sector.photons)
            parts = np.split(array, cut.starts[1:], axis=1)
            for pattern, total, part in zip(cut.patterns.tolist(), cut.remaining.tolist(), parts):
                lost, within = tuple(pattern[:loss_count]), tuple(pattern[loss_count:])
                # With too few photons at the heralds, the caps have cut the block short.
                if sum(within) >= experiment.fewest_photons:
                    heralded = tuple(sum(within[start:end]) for start, end in spans)
                    record = Record(sector.branch, lost, heralded, within)
                    found.setdefault(record, {})[total] = part
            advance(cost.seconds)
    return found


def _plan(
    channel: Channel, sector: Superposition, loss_count: int, widths: Sequence[int], points: int
) -> _SectorExpansion:
    experiment = channel.experiment
    sector, modes, _ = mode_reduction(channel, sector) or (sector, None, None)
    spare = sector.photons - experiment.fewest_photons
    cutoffs = (spare,) * loss_count + mode_cutoffs(experiment.cutoffs(sector.photons), widths)
    space = fock_basis(cutoffs, sector.photons)
    cost = expansion_cost(channel.arithmetic, space, points, len(sector.counts))
    branches = pattern_count(cutoffs[: len(cutoffs) - len(experiment.outputs)], sector.photons)
    return _SectorExpansion(
        sector,
        modes,
        cutoffs,
        space,
        Cost(cost.seconds + 1e-5 * branches, cost.memory + 500 * branches),
    )


def _ket(channel: Channel, parts: ByTotal) -> Ket:
    basis = Sectors((max(parts),) * len(channel.experiment.outputs), parts)
    coefficients = side_by_side_totals(parts).reshape(*channel.shape, basis.size)
    return channel.arithmetic.ket(basis, coefficients, channel.experiment.light.density.truncated)
