"""Identical photons: P(n) = Σ_l |⟨l, n|Û|ψ⟩|², summed over the photons l in the loss modes."""

import numpy as np

from ...channel.channel import Channel, Sector
from ...kernels.fock_basis import FockBasis, fock_basis
from ...methods.fock.slos import (
    Cost,
    blocks,
    expand,
    expansion_cost,
    pattern_count,
    squared_amplitudes,
)
from ...methods.output_state.fock import ByTotal
from .plan import Plan


def by_amplitudes(channel: Channel, sector: Sector) -> Plan | None:
    scenario, arithmetic, photons = channel.scenario, channel.arithmetic, sector.photons
    if not scenario.has_amplitudes:
        return None
    cutoffs = scenario.cutoffs(photons)
    if channel.lossless:
        space = fock_basis(cutoffs, photons)
        cost = expansion_cost(arithmetic, space, channel.points, len(sector.counts), square=True)
        return Plan(cost, lambda: {photons: _squares(channel, sector, space)})
    if arithmetic.exact:  # factoring G^lost exactly costs more than it saves
        return None
    loss_rows = channel.loss_modes.rows
    loss_cutoffs = (photons - scenario.fewest_photons,) * loss_rows.shape[1]
    space = fock_basis(loss_cutoffs + cutoffs, photons)

    def run() -> ByTotal:
        rows = np.concatenate([loss_rows, channel.matrix], axis=1)
        squares = expand(arithmetic, rows, sector.counts, sector.amplitudes, space, square=True)
        _, remaining, starts = blocks(loss_cutoffs, cutoffs, photons)
        sizes = fock_basis(cutoffs, photons).sizes
        return {
            total: squares[:, starts[remaining == total, None] + np.arange(sizes[total])].sum(
                axis=1
            )
            for total in range(scenario.fewest_photons, photons + 1)
        }

    cost = expansion_cost(arithmetic, space, channel.points, len(sector.counts), square=True)
    entries = pattern_count(loss_cutoffs, photons) * len(loss_cutoffs)
    return Plan(Cost(cost.seconds + entries * 3e-8 + 2e-4, 2 * cost.memory + 16 * entries), run)


def _squares(channel: Channel, sector: Sector, space: FockBasis) -> np.ndarray:
    conjugate = channel.conjugate if channel.arithmetic.exact else channel.matrix
    return squared_amplitudes(channel.arithmetic, channel.matrix, conjugate, sector, space)
