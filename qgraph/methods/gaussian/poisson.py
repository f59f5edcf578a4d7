"""Lasers alone: each detector counts on its own, by Poisson's law, however bright the light.

Lasers of random phase do so at each value of their phases, over which the result is averaged.
"""

import math
from functools import partial

import numpy as np

from ...channel.gaussian import GaussianChannel
from ...channel.source import Source
from ...states.basis import Listed
from ...support.limits import capped
from ...support.tasks import checkpoint
from ..fock.slos import BATCH_BYTES, Cost
from ..plan import Plan, Request, Table, Wanted
from .evaluation import mean_at_phases, phase_counts

_STIRLING_FROM = 1000  # photons; its series is then exact to rounding
_LONGEST_LIST = 2**31 - 1  # counts are listed in 32 bits


def by_poisson(request: Request) -> Plan | None:
    if not request.wanted:
        return None
    channel = request.channel
    if channel.exact or channel.orders > 1 or not is_lasers_alone(channel.source):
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


def is_lasers_alone(source: Source) -> bool:
    """Whether there is no other light."""
    others = source.bargmann.any() or any(source.fock_cutoffs)
    return not others and not source.formal


def mean_counts(channel: GaussianChannel, phases: tuple[int, ...], which: np.ndarray) -> np.ndarray:
    """(batch, watched output), at each point of the channel and the matching one of the phases."""
    mean = mean_at_phases(channel.source.mean, channel.source.lasers, phases, which)
    alpha = mean[:, 0, : channel.lost.shape[-1], None]
    if channel.amplitudes is not None and channel.given_grams is None:
        # Squared last, so that a dark port keeps its digits.
        return np.abs(channel.amplitudes[:, 0] @ alpha)[..., 0] ** 2
    if channel.mode_amplitudes is not None:
        return channel.summed(np.abs(channel.mode_amplitudes[:, 0] @ alpha)[..., 0] ** 2, 1)
    products = alpha.conj()[:, None] * (channel.grams[:, 0] @ alpha[:, None])
    return np.maximum(products.sum(axis=(-1, -2)).real, 0)


def _probabilities(wanted: tuple[Wanted, ...], places: np.ndarray, means: np.ndarray) -> np.ndarray:
    """(batch, outcome). `places` (output, outcome) counts from the fewest photons wanted."""
    values = np.ones((len(means), places.shape[1]))
    for each, place, mean in zip(wanted, places, means.T[:, :, None]):
        photons = np.arange(each.fewest, each.most + 1)
        if each.is_click:
            values *= np.where(photons > 0, -np.expm1(-mean), np.exp(-mean))[:, place]
        else:
            values *= poisson(photons, mean)[:, place]
    return values


def _table(request: Request, phases: tuple[int, ...]) -> Table:
    channel, wanted = request.channel, request.wanted
    spans = [each.most + 1 - each.fewest for each in wanted]
    places = np.indices(spans, dtype=np.int32).reshape(len(spans), -1)
    heralds = len(channel.scenario.heralds)
    counting = [n for n, each in enumerate(wanted) if n >= heralds and not each.is_click]
    places = places[:, places[counting].sum(axis=0) <= request.total]
    total = np.zeros((channel.points, places.shape[1]))
    grid = (channel.points, math.prod(phases))
    bytes_each = 100 * (places.shape[1] + len(wanted) * channel.lost.shape[-1] ** 2)
    step = max(1, int(BATCH_BYTES / bytes_each))
    for start in range(0, math.prod(grid), step):
        checkpoint()
        rows = np.arange(start, min(start + step, math.prod(grid)))
        point, which = np.unravel_index(rows, grid)
        means = mean_counts(channel.at(point), phases, which)
        np.add.at(total, point, _probabilities(wanted, places, means))
    [weight] = channel.source.fock_part.values()
    values = total * (complex(weight) / math.prod(phases))
    fewest = np.array([each.fewest for each in wanted])
    is_short = max(each.most for each in wanted) <= _LONGEST_LIST
    counts = places.T + fewest.astype(np.int32 if is_short else np.int64)
    return Table(Listed(counts), values[:, None])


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
