"""Identical photons at blind detectors: |amplitude|², summed over the modes of each detector.

The loss modes are one more such detector, in front of the others.
"""

import numpy as np

from ...channel.channel import Channel, Sector
from ...detection.methods.plan import Plan
from ...kernels.fock_basis import fock_basis
from ...support.limits import capped
from ..output_state.fock import ByTotal
from .bucket_detectors import detector_modes, mode_cutoffs, rows_of, summed_by_detector
from .slos import Cost, expansion_cost, squared_amplitudes

_FEW_INPUTS = 6  # with more, a rank below the number of modes saves more than finding it costs


def by_modes(channel: Channel, sector: Sector) -> Plan | None:
    scenario, arithmetic, photons = channel.scenario, channel.arithmetic, sector.photons
    if not scenario.identical or not scenario.has_bucket_detector:
        return None
    if arithmetic.exact and not channel.lossless:  # as in `by_amplitudes`
        return None
    inputs = channel.matrix.shape[-1]
    detectors = detector_modes(channel, few=inputs if inputs <= _FEW_INPUTS else 1)
    loss_rows = channel.matrix[:, :0] if channel.lossless else channel.loss_modes.rows
    fewest = photons if channel.lossless else scenario.fewest_photons
    cutoffs = (photons - fewest, *scenario.cutoffs(photons))
    widths = (loss_rows.shape[1], *(detector.width for detector in detectors))
    space = fock_basis(mode_cutoffs(cutoffs, widths), photons)

    def run() -> ByTotal:
        rows = np.concatenate([loss_rows, rows_of(detectors, channel.matrix)], axis=1)
        conjugate = rows_of(detectors, channel.conjugate) if arithmetic.exact else rows
        squares = squared_amplitudes(arithmetic, rows, conjugate, sector, space)
        sums = summed_by_detector(squares, cutoffs, widths, photons)
        ends = np.cumsum(fock_basis(cutoffs[1:], photons).sizes[fewest:])
        return dict(zip(range(fewest, photons + 1), np.split(sums, ends[:-1], axis=1)))

    cost = expansion_cost(arithmetic, space, channel.points, len(sector.counts), square=True)
    size = capped(space.sizes[photons])
    summing = size * (channel.points * 3 * arithmetic.seconds_per_term + 2e-8)
    seconds = cost.seconds + summing + 2e-6 * photons**2 * len(cutoffs)
    return Plan(Cost(seconds, cost.memory + size * (32 + 8 * channel.points)), run)
