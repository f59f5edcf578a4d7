"""Lasers alone: the counts are independent and Poissonian, however bright the light.

For phase-randomised lasers that holds at each value of the phases, which are then averaged over.
"""

import math
from functools import partial

import numpy as np

from ...channel.channel import Channel
from ...states.basis import Listed
from ...support.limits import capped
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ..fock.slos import BATCH_BYTES
from ..plan import Cost, CountRange, CountTable, Plan, Request
from .evaluation import mean_at_phases, phase_counts

_STIRLING_FROM = 1000  # photons; its series is then exact to rounding
_LONGEST_LIST = 2**31 - 1  # counts are listed in 32 bits


def by_poisson(request: Request) -> Plan | None:
    channel = request.channel
    if not request.wanted or channel.exact or channel.orders > 1:
        return None
    if not channel.source.is_lasers_alone:
        return None
    spans = [each.most + 1 - each.fewest for each in request.wanted]
    if math.prod(spans) > _LONGEST_LIST or max(each.most for each in request.wanted) >= 2**63:
        return None
    outcomes = capped(math.prod(spans))
    phases = phase_counts(channel, sum(each.most for each in request.wanted))
    rows = channel.points * capped(math.prod(phases))
    cost = Cost(
        outcomes * len(spans) * (rows + 3) * 2e-8 + rows * (sum(spans) + len(phases)) * 2e-7,
        outcomes * (20 * len(spans) + 40 * channel.points),
    )
    return Plan(cost, partial(_table, request, phases))


def mean_counts(channel: Channel, phases: tuple[int, ...], which: np.ndarray) -> np.ndarray:
    """(batch, detector), at each point of the channel and the matching one of the phases."""
    alpha = mean_at_phases(channel.source, phases, which)[:, : channel.modes]
    return np.maximum(laser_powers(channel, alpha).value.real, 0)


def laser_powers(channel: Channel, alpha: Taylor) -> Taylor:
    """α†G^oα as (batch, detector), for coherent amplitudes (batch, input)."""
    if channel.mode_amplitudes is None:
        column = alpha[:, None, :, None]
        return (column.conj() * (channel.grams @ column)).sum(axis=(-1, -2))
    fields = (channel.mode_amplitudes @ alpha[..., None])[..., 0]  # a dark port cancels here
    return (fields.conj() * fields).map(partial(channel.by_detector, axis=1))


def _probabilities(
    wanted: tuple[CountRange, ...], places: np.ndarray, means: np.ndarray
) -> np.ndarray:
    """(batch, outcome). `places` (output, outcome) counts from the fewest photons wanted."""
    values = np.ones((len(means), places.shape[1]))
    for each, place, mean in zip(wanted, places, means.T[:, :, None]):
        photons = np.arange(each.fewest, each.most + 1)
        if each.is_click:
            values *= np.where(photons > 0, -np.expm1(-mean), np.exp(-mean))[:, place]
        else:
            values *= poisson(photons, mean)[:, place]
    return values


def _table(request: Request, phases: tuple[int, ...]) -> CountTable:
    channel, wanted = request.channel, request.wanted
    spans = [each.most + 1 - each.fewest for each in wanted]
    places = np.indices(spans, dtype=np.int32).reshape(len(spans), -1)
    heralds = len(channel.experiment.heralds)
    counting = [n for n, each in enumerate(wanted) if n >= heralds and not each.is_click]
    places = places[:, places[counting].sum(axis=0) <= request.total]
    total = np.zeros((channel.points, places.shape[1]))
    grid = (channel.points, math.prod(phases))
    bytes_each = 100 * (places.shape[1] + len(wanted) * channel.modes**2)
    step = max(1, int(BATCH_BYTES / bytes_each))
    for start in range(0, math.prod(grid), step):
        checkpoint()
        rows = np.arange(start, min(start + step, math.prod(grid)))
        point, which = np.unravel_index(rows, grid)
        means = mean_counts(channel.at(point), phases, which)
        np.add.at(total, point, _probabilities(wanted, places, means))
    values = total * (channel.source.fock_part.only_weight / math.prod(phases))
    fewest = np.array([each.fewest for each in wanted])
    is_short = max(each.most for each in wanted) <= _LONGEST_LIST
    counts = places.T + fewest.astype(np.int32 if is_short else np.int64)
    return CountTable(Listed(counts), Taylor([values]))


def poisson(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """e^{−μ}μⁿ/n!. For large n the logarithms would cancel, so they are expanded about n = μ."""
    from scipy.special import gammaln, xlogy

    n = np.maximum(count, _STIRLING_FROM).astype(float)
    with np.errstate(all="ignore"):
        x = (mean - n) / n
        series = x**2 * (1 / 2 - x / 3 + x**2 / 4 - x**3 / 5 + x**4 / 6)
        deviance = np.where(np.abs(x) < 1e-3, series, x - np.log1p(x))
        many = -n * deviance - np.log(2 * np.pi * n) / 2 - 1 / (12 * n) + 1 / (360 * n**3)
    few = xlogy(count, mean) - mean - gammaln(count + 1.0)
    return np.exp(np.where(count < _STIRLING_FROM, few, many))
