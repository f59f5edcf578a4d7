"""Counts see the photon-number sectors of a state as a mixture, so each is planned on its own."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...channel.channel import Channel
from ...channel.source import Superposition
from ...kernels.fock_basis import fock_basis
from ...states.basis import Sectors
from ...support.tasks import progress
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .mode_reduction import on_fewest_modes
from .slos import ByTotal, side_by_side_totals


def summed_over_sectors(request: Request, plan_for: Callable[[Request], Plan]) -> Plan:
    channel = request.channel
    plans = []
    for sector in channel.sectors:
        space = fock_basis(channel.experiment.cutoffs(sector.photons), sector.photons)
        channel.arithmetic.check_size(channel.matrix, sector.counts, space.sizes[-1], 2)
        own, sector = on_fewest_modes(channel, sector)
        plans.append(plan_for(request._replace(channel=own, sector=sector)))
    cost = Cost(
        sum(plan.cost.seconds for plan in plans),
        max((plan.cost.memory for plan in plans), default=0),
    )
    return Plan(cost, partial(_run, channel, plans, cost.seconds))


def _run(channel: Channel, plans: list[Plan], seconds: float) -> CountTable:
    experiment = channel.experiment
    cutoffs = tuple(max(0, most) for most in experiment.cutoffs(experiment.light.photons))
    sums: ByTotal = {}  # as (order, point, outcome)
    with progress("probabilities", seconds) as advance:
        for sector, plan in zip(channel.sectors, plans):
            basis, series = plan.run()
            assert isinstance(basis, Sectors)
            terms = _weighted(series, sector).stacked()
            for total in basis.totals:
                part = terms[..., basis.span(total)]
                part = _widened(part, total, experiment.cutoffs(sector.photons), cutoffs)
                sums[total] = sums[total] + part if total in sums else part
            advance(plan.cost.seconds)
    none = np.zeros((channel.orders, channel.points, 0), channel.arithmetic.real_type)
    terms = side_by_side_totals(sums) if sums else none
    if channel.exact:
        terms = channel.arithmetic.real_results(terms)
    return CountTable(Sectors(cutoffs, sums), Taylor(terms))


def _weighted(series: Taylor, sector: Superposition) -> Taylor:
    if sector.series is not None:
        weight, _ = sector.series
        return weight * series
    if sector.weight == 1:  # spares a copy of what may fill the memory
        return series
    return series.map(lambda term: term * sector.weight)


def _widened(
    array: np.ndarray, total: int, cutoffs: tuple[int, ...], wider: tuple[int, ...]
) -> np.ndarray:
    """The outcomes of one `total`, among those of wider cutoffs.

    Heralds leave less room in a sector of fewer photons.
    """
    if cutoffs == wider or all(min(a, total) == min(b, total) for a, b in zip(cutoffs, wider)):
        return array
    target = fock_basis(wider, total)
    spread = np.zeros((*array.shape[:-1], target.sizes[total]), dtype=array.dtype)
    spread[..., target.index(fock_basis(cutoffs, total).counts(total))] = array
    return spread
