"""Find the poles of a response along one parameter, each once.

They are the zeros of det(I − A), and those of the denominators within the weights. Where such a
part lies on a loop, its own poles are poles of det: they are divided out before det's zeros are
counted, and they are no lines, since the loop has moved them.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..graph.characteristic import Characteristic, Factor
from ..graph.many_digits import PreciseFactor
from ..graph.numeric import response_series
from ..graph.point import Point
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.limits import afford
from .resonance_region import SHAKE, Region
from .zeros import Cluster, Uncountable, clusters_in, is_inside, polished

CIRCLE = np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8)

_SECONDS_PER_STRIP = 5e-4
_BYTES_PER_STRIP = 2e3
_STRIPS_AT_ONCE = 256
_PHYSICAL_SAMPLES = (1 + np.cos(np.arange(1, 9))) / 2  # of the interval; lines favour round numbers
_ROUNDING = 2e-16  # of a weight

# Distances, in radians of the fastest factor:
_MARGINS = (6.4721, 0.7193, 0.0531, 1e-6, 0)  # beyond the interval, tried in turn
_FURTHEST_NEIGHBOUR = 6000
_UNSURE_LOSS = 4e-15
_SAME = 1e-13  # positions that differ by less differ by rounding

# Relative to the width of a line:
_ACCURATE = 1e-9  # a larger error in floats calls for more digits
_ACCURATE_FOR_DATA = 1e-6  # which measured parts do not have
_SAME_WIDTH = 1e-4
_POLE_RADII = (1e-9, 1e-7, 1e-5)  # of circles that hold a pole and nothing else

_MISCOUNT = 0.02  # turns round such a circle
_FURTHER = 100  # the ratio of the two circles on which a response is compared
_GROWTH = 0.5  # of its logarithm, from one to the other

_DIGITS = (60, 300)  # for each zero of a cluster
_DIGITS_FOR = 8  # zeros at most
_SPARE_DIGITS = 20


class Line(NamedTuple):
    """A zero, and the place of its factor among them all."""

    zero: complex
    factor: int


class _Found(NamedTuple):
    cluster: Cluster
    factor: int


class Scan:
    """The search along a parameter, which the point sweeps, from `low` to `high`.

    Attributes:
        unit: the change of the parameter that turns the fastest factor by one radian
    """

    def __init__(self, point: Point, name: str, low: float, high: float) -> None:
        samples = low + (high - low) * _PHYSICAL_SAMPLES
        response_series(point.with_values({name: samples}))  # refuses what is unphysical
        self._low = low
        self._high = high
        self._function = function = Characteristic(point, [name])
        self._regions = [Region(function, factor, low, high) for factor in function.factors]
        turning = [
            region.unit for region, factor in zip(self._regions, function.factors) if factor.phases
        ]
        self.unit = min(turning, default=high - low)
        self._many_digits: dict[tuple[int, int], PreciseFactor] = {}

    def lines(self) -> list[Line]:
        """Those in the interval and the next beyond each end, in order; multiple ones repeated."""
        strips = sum(region.strip_count(self._low, self._high) for region in self._regions)
        afford(
            f"Searching ({self._low:g}, {self._high:g}) for resonances",
            "Narrow the interval.",
            seconds=strips * _SECONDS_PER_STRIP,
            memory=strips * _BYTES_PER_STRIP,
        )
        try:
            margin, found = self._around_interval()
            below, inside, above = [], [], []
            for item in found:
                centre, _, error, _ = item.cluster
                slack = 2 * error + self.rounding(centre)
                if centre.real + slack < self._low:
                    below.append(item)
                elif centre.real - slack > self._high:
                    above.append(item)
                else:
                    inside.append(item)
            lines = self._resolved(inside)
        except Uncountable:
            raise QGraphError(
                f"The resonances cannot be counted with certainty: the loops are not smooth over "
                f"this range of {self._function.name!r}, or floats cannot resolve them. "
                "Scan a phase or a length, or another interval."
            ) from None
        if lines:
            lines += self._neighbours(below, self._low, -margin)
            lines += self._neighbours(above, self._high, margin)
        return sorted(lines, key=lambda line: line.zero.real)

    def rounding(self, zero: complex) -> float:
        """Positions this close are one."""
        return _SAME * max(self.unit, abs(zero.imag)) + 4 * math.ulp(zero.real)

    def is_same(self, zero: complex, other: complex) -> bool:
        """Whether two zeros are one degenerate line."""
        close = _SAME_WIDTH * abs(zero.imag)
        resolution = min(self.rounding(zero), close + 4 * math.ulp(zero.real))
        same_width = abs(abs(zero.imag) - abs(other.imag)) <= min(close, self.rounding(zero))
        return same_width and abs(zero.real - other.real) <= resolution

    def _around_interval(self) -> tuple[float, list[_Found]]:
        """A margin, and the zeros up to it. Data may end there, or the loops not be smooth."""
        for radians in _MARGINS[:-1]:
            margin = radians * self.unit
            found = self._if_countable(self._low - margin, self._high + margin)
            if found is not None:
                return margin, found
        return 0.0, self._between(self._low, self._high)

    def _neighbours(self, found: list[_Found], end: float, reach: float) -> list[Line]:
        """The nearest lines beyond an end. Those up to `end + reach` have been `found`."""
        step = 3 * reach
        while True:
            for item in sorted(found, key=lambda item: abs(item.cluster.centre.real - end)):
                try:
                    lines = self._resolved([item])
                except Uncountable:
                    return []
                if lines:
                    return lines
            if abs(reach) > _FURTHEST_NEIGHBOUR * self.unit or abs(step) < self.unit / 10:
                return []
            further = self._if_countable(*sorted([end + reach, end + reach + step]))
            if further is None:
                found = []
                step /= 8
            else:
                found = further
                reach += step
                step *= 2

    def _if_countable(self, start: float, end: float) -> list[_Found] | None:
        try:
            return self._between(start, end)
        except OutOfTime:
            raise
        except (QGraphError, Uncountable):
            return None

    def _between(self, start: float, end: float) -> list[_Found]:
        """The zeros of every factor, but for those of denominators that the response lacks."""
        found = []
        poles: dict[int, list[Cluster]] = {}  # by the node of their denominator
        for place, (factor, region) in enumerate(zip(self._function.factors, self._regions)):
            edges = region.edges(start, end)
            clusters = []
            for first in range(0, len(edges) - 1, _STRIPS_AT_ONCE):
                some_edges = edges[first : first + _STRIPS_AT_ONCE + 1]
                clusters += self._zeros(factor, region, some_edges, poles)
            if not factor.edges:
                poles[factor.terms[0]] = clusters
                clusters = self._seen_in_response(clusters)
            found += [_Found(cluster, place) for cluster in clusters]
        return found

    def _zeros(
        self, factor: Factor, region: Region, edges: np.ndarray, poles: dict[int, list[Cluster]]
    ) -> list[Cluster]:
        """Those of one factor, in the strips between some edges."""
        inner = [
            pole
            for node in sorted(factor.inner)
            for pole in poles[node]
            if edges[0] <= pole.centre.real <= edges[-1]
        ]
        centres = np.array([pole.centre for pole in inner], dtype=complex)
        boxes = region.boxes(edges, centres)
        for node in factor.within_phases:
            for pole in poles[node]:
                if is_inside(pole.centre, boxes).any():
                    raise QGraphError(
                        f"A phase has a pole at {self._function.name} = {pole.centre:.6g}, around "
                        "which there are endless resonances. Keep it out of the interval, or write "
                        "the line as an amplitude rather than in an index or a phase."
                    )
        orders = self._orders(factor, [p for p in inner if is_inside(p.centre, boxes).any()])

        def logarithm(positions: np.ndarray, shake: float = 0) -> np.ndarray:
            """Of the factor times (z − pole)^order, which has no poles."""
            terms = self._function.logarithm(factor, positions, shake)
            for pole, order in orders.items():
                terms[0] += order * np.log(positions - pole)
                terms[1] += order / (positions - pole)
            return terms

        clusters = clusters_in(logarithm, boxes, region.unit)
        if not clusters:
            return []
        zeros = np.array([cluster.centre for cluster in clusters])
        errors = np.full(len(zeros), _ROUNDING * region.unit)
        if factor.edges:
            with np.errstate(all="ignore"):
                _, slopes = logarithm(zeros, SHAKE)
                errors = np.fmax(errors, _ROUNDING / SHAKE / np.abs(slopes))
        return [
            cluster._replace(error=max(cluster.error, error))
            for cluster, error in zip(clusters, errors.tolist())
        ]

    def _radius(self, pole: Cluster, share: float) -> float:
        """Of a small circle about a pole, but well outside its rounding."""
        return max(
            share * abs(pole.centre.imag), 100 * pole.error, 1e3 * math.ulp(abs(pole.centre))
        )

    def _orders(self, factor: Factor, poles: list[Cluster]) -> dict[complex, int]:
        """The order of a factor's pole at each of these places, by the argument principle."""
        waiting: list[Cluster] = []
        for pole in poles:  # two denominators may share one
            radius = self._radius(pole, _POLE_RADII[0])
            if all(abs(pole.centre - other.centre) > radius for other in waiting):
                waiting.append(pole)
        orders = {}
        for share in _POLE_RADII:
            if waiting:
                offsets = np.outer([self._radius(pole, share) for pole in waiting], CIRCLE)
                centres = np.array([[pole.centre] for pole in waiting])
                _, slopes = self._function.logarithm(factor, centres + offsets)
                turns = (slopes * offsets).mean(axis=1)
                is_whole = np.abs(turns - np.round(turns.real)) < _MISCOUNT
                for pole, count in zip(centres[is_whole, 0], np.round(turns.real[is_whole])):
                    if count < 0:
                        orders[pole] = -int(count)
                waiting = [pole for pole, whole in zip(waiting, is_whole) if not whole]
        if waiting:
            raise Uncountable
        return orders

    def _seen_in_response(self, poles: list[Cluster]) -> list[Cluster]:
        """Those towards which an entry of the response grows, alike from all sides."""
        if not poles:
            return []
        radii = np.outer([self._radius(pole, _POLE_RADII[0]) for pole in poles], [1, _FURTHER])
        centres = np.array([pole.centre for pole in poles])
        sizes = self._function.log_response(centres[:, None, None] + radii[..., None] * CIRCLE)
        near, far = np.moveaxis(sizes, -2, 0)
        with np.errstate(invalid="ignore"):
            grows = near.mean(axis=-1) - far.mean(axis=-1) > _GROWTH
            is_even = np.ptp(near, axis=-1) < _GROWTH
        return [pole for pole, seen in zip(poles, (grows & is_even).any(axis=0)) if seen]

    def _resolved(self, found: Iterable[_Found]) -> list[Line]:
        """Each zero with its width to a relative error. One with none is a trapped mode."""
        lines = []
        for cluster, place in found:
            is_measured = self._function.factors[place].is_measured
            tolerance = _ACCURATE_FOR_DATA if is_measured else _ACCURATE
            if cluster.size == 1 and cluster.error < tolerance * abs(cluster.centre.imag):
                zeros = [cluster.centre]
            elif is_measured:
                raise Uncountable
            else:
                zeros = self._in_many_digits(cluster, place)
            lines += [Line(zero, place) for zero in zeros]
        return lines

    def _in_many_digits(self, cluster: Cluster, place: int) -> list[complex]:
        """The zeros of a cluster that lie off the real axis."""
        unit = self._regions[place].unit
        for digits in _DIGITS:
            precise = self._precise(place, digits * min(cluster.size, _DIGITS_FOR))
            floor = unit * 10.0 ** (_SPARE_DIGITS - digits)
            if not precise.keeps_losses:  # a smaller loss than this may be the weights' rounding
                floor = _UNSURE_LOSS * unit
            function = precise.near(cluster.centre.real)
            try:
                zeros = polished(function, precise.context, cluster, unit, floor)
            except ZeroDivisionError:
                raise Uncountable from None
            decaying = [zero for zero in zeros if abs(zero.imag) > floor]
            if len(decaying) == len(zeros) or not precise.keeps_losses or cluster.size > 1:
                break
        return decaying

    def _precise(self, place: int, digits: int) -> PreciseFactor:
        if (place, digits) not in self._many_digits:
            point, name = self._function.point, self._function.name
            self._many_digits[place, digits] = PreciseFactor(point, name, place, digits)
        return self._many_digits[place, digits]
