"""Any light and any detectors: from the Taylor series of the generating function G(x).

A number of photons is a power of x_o, and a click is G(x_o = 1) − G(x_o = 0). Those differences
cancel under loss, and the series can for many photons. Either is then done again in more digits.
"""

from dataclasses import replace

import flint
import numpy as np

from ...algebra.precision import working_precision
from ...algebra.ring import Ring
from ...algebra.trees import symbols_in
from ...channel.gaussian import GaussianChannel
from ...graph.shaking import Shake
from ...kernels.lattice import lattice
from ...states.basis import Listed, Sectors
from ...support.errors import QGraphError
from ...support.limits import afford
from .evaluation import Evaluation
from .numbers import Digits, Floats, InRing
from .request import Plan, Request, Table

_MOST_CANCELLATION = 1e7  # the terms of a click probability over their sum, in floats
_SURELY_STABLE = 8  # photons, in the outcome and the core together
_FLOAT_RANGE_BITS = 1100


def by_series(request: Request, about_one: bool = False) -> Plan:
    """With `about_one`, outputs that are not heralds get binomial moments, not probabilities."""
    series = _Series(request, about_one)
    numbers = InRing if request.channel.exact else Floats
    cost = series.evaluation(request.channel, series.bases(0)).cost(
        numbers, 2 ** len(series.clicks)
    )
    if series.needs_checking:
        cost = cost._replace(seconds=2 * cost.seconds)
    return Plan(cost, series.table)


class _Series:
    def __init__(self, request: Request, about_one: bool) -> None:
        self.about_one = about_one
        self.request = request
        wanted, heralds = request.wanted, len(request.channel.scenario.heralds)
        self.clicks = [n for n, each in enumerate(wanted) if each.is_click and each.most]
        self.counted = [n for n, each in enumerate(wanted) if not each.is_click and each.most]
        at_heralds = sum(wanted[n].most for n in self.counted if n < heralds)
        self.space = lattice(
            tuple(wanted[n].most for n in self.counted), at_heralds + request.total
        )
        photons = self.space.top + sum(request.channel.source.core_caps) // 2
        self.needs_checking = not request.channel.exact and photons > _SURELY_STABLE

    def bases(self, count: int) -> np.ndarray:
        """The first subsets of the click detectors, in the order of an array with an axis each."""
        bases = np.zeros((1, count, len(self.request.wanted)), dtype=int)
        for place, output in enumerate(reversed(self.clicks)):
            bases[0, :, output] = (np.arange(count) >> place) & 1
        if self.about_one:
            bases[0, :, len(self.request.channel.scenario.heralds) :] = 1
        return bases

    def evaluation(self, channel: GaussianChannel, bases: np.ndarray) -> Evaluation:
        return Evaluation(
            channel, bases, self.counted, self.space, self.space.top + len(self.clicks)
        )

    def table(self) -> Table:
        channel, bases = self.request.channel, self.bases(2 ** len(self.clicks))
        numbered = Sectors(self.space.caps, range(self.space.top + 1))
        counts = np.repeat(bases[0].astype(np.int32), numbered.size, axis=0)
        counts[:, self.counted] = np.tile(numbered.all_counts(), (bases.shape[1], 1))
        wanted = self._is_wanted(counts)
        values = self._in_ring(bases) if channel.exact else self._in_floats(bases, wanted)
        return Table(Listed(counts[wanted]), values[..., wanted])

    def _is_wanted(self, counts: np.ndarray) -> np.ndarray:
        request, heralds = self.request, len(self.request.channel.scenario.heralds)
        fewest = np.array([each.fewest for each in request.wanted], dtype=int)
        totals = counts[:, [n for n in self.counted if n >= heralds]].sum(axis=1)
        return (counts >= fewest).all(axis=1) & (totals <= request.total)

    def _differences(self, values: np.ndarray, sign: int = -1) -> np.ndarray:
        """From G (point, subset, order, outcome) to clicks (point, order, pattern and outcome)."""
        found = values.copy()
        for n in range(len(self.clicks)):
            halves = found.reshape(len(found) * 2**n, 2, -1)
            halves[:, 1] += sign * halves[:, 0]
        return found.swapaxes(1, 2).reshape(len(found), found.shape[2], -1)

    def _in_floats(self, bases: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        channel = self.request.channel
        found = self.evaluation(channel, bases).run(Floats())
        values = self._differences(found)
        terms = self._differences(np.abs(found[:, :, :1]), sign=1)[:, 0]
        doubtful = ~(terms <= _MOST_CANCELLATION * np.abs(values[:, 0]))
        if self.needs_checking:
            doubtful |= self._is_unstable(bases, found, values[:, 0])
        points = np.flatnonzero(doubtful[:, wanted].any(axis=1))
        if len(points):
            values[points] = self._in_digits(self.evaluation(channel.at(points), bases), wanted)
        return values

    def _is_unstable(self, bases: np.ndarray, found: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Where a second run, from inputs a few roundings away, has drifted from the first.

        An outcome that interference empties may move by the rounding of its neighbours.
        """
        channel, shake = self.request.channel, Shake(7)
        source = channel.source
        source = source._replace(
            mean=shake.entries(source.mean, 1, 1e-15),
            bargmann=shake.entries(source.bargmann, 2, 1e-15),
            coupling=shake.entries(source.coupling, 2, 1e-15),
            core=dict(zip(source.core, shake.entries(np.array([*source.core.values()]), 1, 1e-15))),
        )
        again = self.evaluation(replace(channel, source=source), bases).run(Floats())
        moved = np.abs(self._differences(again)[:, 0] - values)
        starts = np.cumsum([0, *self.space.sizes[:-1]])
        peaks = np.maximum.reduceat(np.abs(found[:, :, 0]), starts, axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        neighbours = np.repeat(peaks, self.space.sizes, axis=-1).reshape(values.shape)
        return ~(moved <= 1e-7 * np.abs(values) + 1e-12 * neighbours + 1e-300)

    def _in_digits(self, evaluation: Evaluation, wanted: np.ndarray) -> np.ndarray:
        cost = evaluation.cost(Digits)
        afford(
            "These probabilities cancel in floats, and more digits",
            "Use fewer click detectors or photons, or qg.sample.",
            seconds=cost.seconds,
            memory=cost.memory,
        )
        # A ball widens by a few bits with each photon.
        spare = 8 * (self.space.top + sum(evaluation.box.caps))
        for bits in (128 + 16 * len(self.clicks) + spare, 128 + _FLOAT_RANGE_BITS + 2 * spare):
            with working_precision(bits):
                balls = self._differences(evaluation.run(Digits()))
                if all(map(_is_sharp, balls[:, 0, wanted].flat)):
                    break
        else:
            raise QGraphError("These probabilities cancel past a thousand bits. Use fewer photons.")
        numbers = (0 if 0 in flint.acb(ball) else complex(ball) for ball in balls.flat)
        return np.fromiter(numbers, dtype=complex).reshape(balls.shape)

    def _in_ring(self, bases: np.ndarray) -> np.ndarray:
        return self._differences(run_exactly(self.evaluation(self.request.channel, bases)))


def _is_sharp(ball: "flint.acb") -> bool:
    ball = flint.acb(ball)
    return ball.rel_accuracy_bits() > 40 or ball.rad() < 1e-310


def run_exactly(evaluation: Evaluation) -> np.ndarray:
    """`Evaluation.run` in a ring made for its channel. Each tanh r is kept as it is."""
    channel = evaluation.channel
    source = channel.source
    own = [source.mean, source.bargmann, source.complement, source.coupling]
    expressions = [x for array in (*own, channel.grams, channel.lost) for x in array.flat]
    strengths = symbols_in(x for array in own for x in array.flat)
    ring = Ring(
        [*expressions, *source.core.values()], channel.solution.point.network.physics.relations
    )
    return evaluation.run(InRing(ring, strengths))
