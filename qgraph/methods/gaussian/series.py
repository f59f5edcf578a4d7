"""Any light and any detectors: from the Taylor series of the generating function G(x).

A number of photons is a power of x_o, and a click is G(x_o = 1) − G(x_o = 0). Those differences
cancel under loss, and the series can for many photons. Either is then redone in multiprecision.
"""

from dataclasses import replace

import flint
import numpy as np

from ...channel.channel import Channel
from ...channel.source import FockPart
from ...response.numeric.rounding import Perturbation
from ...states.basis import Listed
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.precision import working_precision
from ...support.taylor import Taylor
from ..plan import CountTable, Plan, Request
from .number_types import ComplexBalls, ComplexFloats, RationalFunctions, ring_for
from .regions import BrightMode, OutcomeRegion, PureAmplitudes, Simplex

_MOST_CANCELLATION = 1e7  # the terms of a click probability over their sum, in floats
_SURELY_STABLE = 8  # photons, in the outcome and the Fock part together
_FLOAT_RANGE_BITS = 1100
_LONG = 100  # photons at one output


def by_series(request: Request, about: int = 0) -> Plan | None:
    """`about` is the x of outputs that are not heralds: 1 gives moments, and −1 their parity."""
    if not request.channel.is_gaussian:
        return None
    return _GeneratingSeries(request, Simplex(request), about).plan()


def by_bright_mode(request: Request) -> Plan | None:
    """The same series, where one output has most of the photons."""
    if request.channel.exact or all(each.most < _LONG for each in request.wanted):
        return None
    return _GeneratingSeries(request, BrightMode(request), about=0).plan()


def by_hermite_recurrence(request: Request) -> Plan | None:
    """The same outcomes of pure light without loss, where there are many photons."""
    if not request.channel.is_gaussian or any(x.is_click and x.most for x in request.wanted):
        return None
    region = PureAmplitudes(request)
    if region.most_photons <= _SURELY_STABLE or not region.applies(request.channel):
        return None
    return _GeneratingSeries(request, region, about=0).plan()


class _GeneratingSeries:
    def __init__(self, request: Request, region: OutcomeRegion, about: int) -> None:
        self.request = request
        self.region = region
        self.about = about
        self.clicks = [n for n, each in enumerate(request.wanted) if each.is_click and each.most]
        photons = region.most_photons + sum(request.channel.source.fock_part.cutoffs) // 2
        may_drift = not request.channel.exact and photons > _SURELY_STABLE
        self.needs_checking = may_drift and request.checks_stability

    def plan(self) -> Plan:
        channel = self.request.channel
        cost = self.region.cost(
            channel, 2 ** len(self.clicks), RationalFunctions if channel.exact else ComplexFloats
        )
        if self.needs_checking:
            cost = cost._replace(seconds=2 * cost.seconds)
        return Plan(cost, self.table)

    def bases(self, count: int) -> np.ndarray:
        """x for the first subsets of the threshold detectors, with the last as the lowest bit."""
        bases = np.zeros((1, count, len(self.request.wanted)), dtype=int)
        for place, output in enumerate(reversed(self.clicks)):
            bases[0, :, output] = (np.arange(count) >> place) & 1
        if self.about:
            bases[0, :, len(self.request.channel.experiment.heralds) :] = self.about
        return bases

    def table(self) -> CountTable:
        channel, bases = self.request.channel, self.bases(2 ** len(self.clicks))
        numbers = self.region.counts()
        counts = np.repeat((bases[0] == 1).astype(np.int32), len(numbers), axis=0)
        counts[:, self.region.counted] = np.tile(numbers, (bases.shape[1], 1))
        wanted = self._is_wanted(counts)
        values = self._in_ring(bases) if channel.exact else self._in_floats(bases, wanted)
        return CountTable(Listed(counts[wanted]), Taylor.along(values[..., wanted], 1))

    def _is_wanted(self, counts: np.ndarray) -> np.ndarray:
        request, heralds = self.request, len(self.request.channel.experiment.heralds)
        fewest = np.array([each.fewest for each in request.wanted], dtype=int)
        totals = counts[:, [n for n in self.region.counted if n >= heralds]].sum(axis=1)
        return (counts >= fewest).all(axis=1) & (totals <= request.total)

    def _differences(self, values: np.ndarray, sign: int = -1) -> np.ndarray:
        """From G (point, subset, order, outcome) to clicks (point, order, pattern and outcome)."""
        found = values.copy()
        for n in range(len(self.clicks)):
            by_click = found.reshape(len(found) * 2**n, 2, -1)
            by_click[:, 1] += sign * by_click[:, 0]
        return found.swapaxes(1, 2).reshape(len(found), found.shape[2], -1)

    def _in_floats(self, bases: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        channel = self.request.channel
        found = self.region.run(channel, bases, ComplexFloats())
        values = self._differences(found)
        terms = self._differences(np.abs(found[:, :, :1]), sign=1)[:, 0]
        uncertain = ~(terms <= _MOST_CANCELLATION * np.abs(values[:, 0]))
        if self.needs_checking:
            uncertain |= self._is_unstable(bases, found, values[:, 0])
        points = np.flatnonzero(uncertain[:, wanted].any(axis=1))
        if len(points):
            values[points] = self._in_multiprecision(channel.at(points), bases, wanted)
        return values

    def _is_unstable(self, bases: np.ndarray, found: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Where a second run, from inputs a few roundings away, has drifted from the first.

        An outcome at a dark fringe may move by the rounding of its neighbours.
        """
        channel, source = self.request.channel, self.request.channel.source

        def moved(series: Taylor, axes: int) -> Taylor:
            return series.map(lambda term: Perturbation(7).entries(term, axes, 1e-15))

        source = replace(
            source,
            mean=moved(source.mean, 1),
            bargmann=moved(source.bargmann, 2),
            coupling=moved(source.coupling, 2),
            fock_part=FockPart(source.fock_part.powers, moved(source.fock_part.weights, 1)),
        )
        again = self.region.run(replace(channel, light=source), bases, ComplexFloats())
        drift = np.abs(self._differences(again)[:, 0] - values)
        rounding = self.region.rounding(np.abs(found[:, :, 0])).reshape(values.shape)
        return ~(drift <= 1e-7 * np.abs(values) + rounding + 1e-300)

    def _in_multiprecision(
        self, channel: Channel, bases: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        cost = self.region.cost(channel, bases.shape[1], ComplexBalls)
        check_limits(
            "These probabilities cancel in floating point, and higher precision",
            "Use fewer threshold detectors or photons, or qg.sample.",
            seconds=cost.seconds,
            memory=cost.memory,
        )
        spare = self.region.spare_bits
        for bits in (128 + 16 * len(self.clicks) + spare, 128 + _FLOAT_RANGE_BITS + 2 * spare):
            with working_precision(bits):
                balls = self._differences(self.region.run(channel, bases, ComplexBalls()))
                if all(map(_is_accurate, balls[:, 0, wanted].flat)):
                    break
        else:
            raise QGraphError(
                "These probabilities lose more than a thousand bits to cancellation. Use fewer "
                "photons."
            )
        numbers = (0 if 0 in flint.acb(ball) else complex(ball) for ball in balls.flat)
        return np.fromiter(numbers, dtype=complex).reshape(balls.shape)

    def _in_ring(self, bases: np.ndarray) -> np.ndarray:
        channel = self.request.channel
        return self._differences(
            self.region.run(channel, bases, ring_for(channel, channel.lost.value))
        )


def _is_accurate(ball: "flint.acb") -> bool:
    ball = flint.acb(ball)
    return ball.rel_accuracy_bits() > 40 or ball.rad() < 1e-310
