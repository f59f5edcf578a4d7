"""Find the poles of a response along one parameter, each once.

They are the zeros of det(I − A), and the zeros of the denominators within the weights, as of a
Slab. Where such a part lies on a loop, its own poles are poles of det. They are divided out before
the zeros of det are counted, and are not resonances, since the loop has moved them. Small circles
about them give their order in det, and show whether the response has them too.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.modes import modes_of
from ...response.elimination import Ends
from ...response.numeric.series import response_series
from ...response.poles.characteristic import Characteristic, CharacteristicFactor
from ...response.poles.smoothing import has_data, smoothed
from ...support.deadline import unless_refused
from ...support.digraphs import nx
from ...support.errors import QGraphError, warn
from ...support.limits import check_limits
from ...support.ports import labels_of, port_of
from ...support.tasks import checkpoint
from .argument_principle import CIRCLE, Cluster, Logarithm, UncountableZeros, clusters_in, is_inside
from .directions import is_two_way_ring
from .refinement import FactorZeros, LocatedPole, ZeroRefiner
from .region import PERTURBATION, Region

_SECONDS_PER_STRIP = 5e-4
_BYTES_PER_STRIP = 2e3
_STRIPS_AT_ONCE = 256
_PHYSICAL_SAMPLES = (1 + np.cos(np.arange(1, 9))) / 2  # of the interval; lines favour round numbers
_ROUNDING = 2e-16  # of a weight

# Distances, in radians of the fastest factor:
_MARGINS = (6.4721, 0.7193, 0.0531, 1e-6)  # beyond the interval, tried in turn
_FURTHEST_NEIGHBOUR = 6000
_MOVED_BY_SMOOTHING = 0.1
_SAME = 1e-13  # positions that differ by less differ by rounding

_SAME_WIDTH = 1e-4  # relative; lines that differ by more are never one
_SAME_IN_DATA = 0.05  # of the linewidth; the noise of data splits the two directions of a ring

# Circles about a pole:
_POLE_RADII = (1e-9, 1e-7, 1e-5)  # relative to its distance from the real axis
_MISCOUNT = 0.02  # the most by which a winding number may differ from an integer
_FURTHER = 100  # the ratio of the two circles on which a response is compared
_GROWTH = 0.5  # of log |Γ|, from the outer circle to the inner


class PoleSearch:
    """The search along a parameter, which the point sweeps, from `low` to `high`.

    Attributes:
        unit: the change of the parameter that turns the fastest factor by one radian
        has_only_modes: whether the lines are those of Resonators, which do not repeat
        is_labelled: whether the ports carry several modes
    """

    def __init__(self, point: BoundSystem, name: str, low: float, high: float) -> None:
        samples = low + (high - low) * _PHYSICAL_SAMPLES
        response_series(point.with_values({name: samples}))  # refuses what is unphysical
        if has_data(point):  # refuses an end that is outside the data
            response_series(point.with_values({name: np.array([low, high])}))
        self.is_labelled = any(map(labels_of, point.inputs))
        self._low = low
        self._high = high
        self._function = function = Characteristic(smoothed(point), [name])
        self._regions = [Region(function, factor, low, high) for factor in function.factors]
        oscillating = [
            region.unit for region, factor in zip(self._regions, function.factors) if factor.phases
        ]
        self.has_only_modes = bool(modes_of(point.source).optical) and not oscillating
        self.unit = min(oscillating, default=high - low)
        self._refiner = ZeroRefiner(point, function, [region.unit for region in self._regions])
        self._two_way = {
            cavity: self._is_two_way(cavity)
            for cavity in set(map(self.cavity_of, range(len(function.factors))))
        }

    def _is_two_way(self, cavity: int | None) -> bool:
        factors = self._function.factors if cavity is None else [self._function.factors[cavity]]
        edges = [ends for factor in factors for ends in factor.edges]
        return is_two_way_ring(edges, any(factor.is_measured for factor in factors))

    def directions_in(self, cavity: int | None) -> int:
        """2 for a ring that light circles both ways, and otherwise 1."""
        return 2 if self._two_way[cavity] else 1

    def cavity_of(self, factor: int) -> int | None:
        """Lines with the same key are neighbours. Each label has its own copy of a cavity."""
        return factor if self.is_labelled else None

    def modes_in(self, cavity: int | None) -> int:
        """How many labels go round together, each with a line in every free spectral range."""
        if cavity is None:
            return 1
        edges = self._function.factors[cavity].edges
        counts = Counter(map(port_of, {source for source, _ in edges}))
        modes = min(counts.values(), default=1)
        # A polarising splitter leaves one label in each arm, and yet both go round.
        for port, count in counts.most_common():
            if count > modes:
                modes = max(modes, _separate_round_trips(edges, port))
        return modes

    def lines(self) -> list[LocatedPole]:
        """Those in the interval and their neighbours beyond, in order; multiple ones repeated."""
        strips = sum(region.strip_count(self._low, self._high) for region in self._regions)
        check_limits(
            f"Searching ({self._low:g}, {self._high:g}) for resonances",
            "Narrow the interval.",
            seconds=strips * _SECONDS_PER_STRIP,
            memory=strips * _BYTES_PER_STRIP,
        )
        try:
            margin, found = self._around_interval()
            below, inside, above = self._by_side(found)
            lines = self._refiner.lines(inside)
        except UncountableZeros:
            raise QGraphError(
                "The resonances cannot be counted with certainty: the loops are not smooth over "
                f"this range of {self._function.name!r}, or the lines are too narrow for floating "
                "point. Scan a phase or a length, or another interval."
            ) from None
        unsearched = min((region.unsearched for region in self._regions), default=math.inf)
        if unsearched < math.inf:
            warn(
                "resonances: the measured data cannot reveal lines wider than "
                f"{2 * unsearched:.3g}, and a loop through them is weak enough to have some."
            )
        if lines:
            cavities = {self.cavity_of(line.factor) for line in lines}
            wanted = Counter({x: self.modes_in(x) * self.directions_in(x) for x in cavities})
            lines += self._neighbours(below, self._low, -margin, wanted)
            lines += self._neighbours(above, self._high, margin, wanted)
        return sorted(lines, key=lambda line: line.zero.real)

    def rounding(self, zero: complex) -> float:
        """The distance below which two positions near a zero count as equal."""
        return _SAME * max(self.unit, abs(zero.imag)) + 4 * math.ulp(zero.real)

    def data_resolution(self, line: LocatedPole) -> float:
        """The distance within which measured data cannot tell another zero from this one."""
        if not self._function.factors[line.factor].is_measured:
            return 0.0
        share = _SAME_IN_DATA if self._two_way[self.cavity_of(line.factor)] else _SAME_WIDTH
        return share * 2 * abs(line.zero.imag)

    def is_same(self, first: LocatedPole, second: LocatedPole) -> bool:
        """Whether two zeros are one degenerate line."""
        zero, other = first.zero, second.zero
        if abs(zero - other) < min(self.data_resolution(first), self.data_resolution(second)):
            return True
        close = _SAME_WIDTH * abs(zero.imag)
        resolution = min(self.rounding(zero), close + 4 * math.ulp(zero.real))
        same_width = abs(abs(zero.imag) - abs(other.imag)) <= min(close, self.rounding(zero))
        return same_width and abs(zero.real - other.real) <= resolution

    def _by_side(self, found: list[FactorZeros]) -> tuple[list[FactorZeros], ...]:
        """The zeros below the interval, those in it to within their error, and those above."""
        below, inside, above = [], [], []
        for item in found:
            centre, _, error, _ = item.cluster
            slack = 2 * error + self.rounding(centre)
            if self._function.factors[item.factor].is_measured:  # smoothing has moved it
                slack += _MOVED_BY_SMOOTHING * self.unit
            if centre.real + slack < self._low:
                below.append(item)
            elif centre.real - slack > self._high:
                above.append(item)
            else:
                inside.append(item)
        return below, inside, above

    def _around_interval(self) -> tuple[float, list[FactorZeros]]:
        """The widest margin in which zeros can be counted, and the zeros up to it.

        Beyond the interval, measured data may end, or the loops may not be analytic.
        """
        for radians in _MARGINS:
            margin = radians * self.unit
            found = self._if_countable(self._low - margin, self._high + margin)
            if found is not None:
                return margin, found
        return 0.0, self._between(self._low, self._high)

    def _neighbours(
        self, found: list[FactorZeros], end: float, reach: float, wanted: Counter[int | None]
    ) -> list[LocatedPole]:
        """The nearest lines beyond an end, as many as are `wanted` of each cavity.

        Those up to `end + reach` have been `found`.
        """
        nearest: list[LocatedPole] = []
        step = 3 * reach
        while True:
            for item in sorted(found, key=lambda item: abs(item.cluster.centre.real - end)):
                cavity = self.cavity_of(item.factor)
                if cavity not in wanted:
                    continue
                try:
                    lines = self._refiner.lines([item])
                except UncountableZeros:
                    return nearest
                nearest += lines
                wanted = wanted - Counter({cavity: len(lines)})
                if not wanted:
                    return nearest
            if abs(reach) > _FURTHEST_NEIGHBOUR * self.unit or abs(step) < self.unit / 10:
                return nearest
            further = self._if_countable(*sorted([end + reach, end + reach + step]))
            if further is None:
                found = []
                step /= 8
            else:
                found = further
                reach += step
                step *= 2

    def _if_countable(self, start: float, end: float) -> list[FactorZeros] | None:
        with unless_refused(), suppress(UncountableZeros):
            return self._between(start, end)
        return None

    def _between(self, start: float, end: float) -> list[FactorZeros]:
        """The zeros of every factor, without those of denominators that cancel in the response."""
        found = []
        poles: dict[int, list[Cluster]] = {}  # by the node of their denominator
        for index, (factor, region) in enumerate(zip(self._function.factors, self._regions)):
            edges = region.edges(start, end)
            clusters = []
            for first in range(0, len(edges) - 1, _STRIPS_AT_ONCE):
                some_edges = edges[first : first + _STRIPS_AT_ONCE + 1]
                clusters += self._zeros(factor, region, some_edges, poles)
            if not factor.edges:
                poles[factor.terms[0]] = clusters
                clusters = _seen_in_response(self._function, clusters)
            found += [FactorZeros(cluster, index) for cluster in clusters]
        return found

    def _zeros(
        self,
        factor: CharacteristicFactor,
        region: Region,
        edges: np.ndarray,
        poles: dict[int, list[Cluster]],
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
                        "which there are infinitely many resonances. Keep it out of the interval, "
                        "or write the line as an amplitude rather than in an index or a phase."
                    )
        orders = _pole_orders(
            self._function, factor, [p for p in inner if is_inside(p.centre, boxes).any()]
        )

        def logarithm(positions: np.ndarray, perturbation: float = 0) -> np.ndarray:
            """Of the factor times (z − pole)^order, which has no poles."""
            terms = self._function.logarithm(factor, positions, perturbation)
            for pole, order in orders.items():
                terms[0] += order * np.log(positions - pole)
                terms[1] += order / (positions - pole)
            return terms

        clusters = clusters_in(logarithm, boxes, region.unit)
        if not clusters:
            return []
        zeros = np.array([cluster.centre for cluster in clusters])
        with np.errstate(all="ignore"):
            if factor.edges:
                _, derivatives = logarithm(zeros, PERTURBATION)
                errors = _ROUNDING / PERTURBATION / np.abs(derivatives)
            else:
                errors = _rounding_error(logarithm, zeros)
        errors = np.fmax(errors, _ROUNDING * region.unit)
        return [
            cluster._replace(error=max(cluster.error, error))
            for cluster, error in zip(clusters, errors.tolist())
        ]


def _separate_round_trips(edges: Sequence[Ends], port: str) -> int:
    """The number of vertex-disjoint walks from the modes of a port back to them (max flow)."""
    checkpoint()
    graph = nx.DiGraph([((source, "out"), (target, "in")) for source, target in edges])
    for vertex in {source for source, _ in edges}:
        if port_of(vertex) == port:
            graph.add_edges_from([("start", (vertex, "out")), ((vertex, "in"), "end")], capacity=1)
        else:
            graph.add_edge((vertex, "in"), (vertex, "out"), capacity=1)
    return int(nx.maximum_flow_value(graph, "start", "end"))


def _rounding_error(logarithm: Logarithm, zeros: np.ndarray) -> np.ndarray:
    """How far rounding moves some zeros, as in k − k₀, whose terms are far above a linewidth.

    F/F′ is analytic round a small circle, so its highest Fourier components there are rounding.
    """
    offsets = np.outer(_POLE_RADII[-1] * np.abs(zeros.imag), CIRCLE)
    _, derivatives = logarithm(zeros[:, None] + offsets)
    harmonics = np.fft.fft(1 / derivatives)[:, len(CIRCLE) // 2 :]
    return np.abs(harmonics).max(axis=1) / 2


def _radius(pole: Cluster, share: float) -> float:
    """Of a small circle about a pole, but well outside its rounding."""
    return max(share * abs(pole.centre.imag), 100 * pole.error, 1e3 * math.ulp(abs(pole.centre)))


def _pole_orders(
    function: Characteristic, factor: CharacteristicFactor, poles: list[Cluster]
) -> dict[complex, int]:
    """The order of a factor's pole at each of these places, by the argument principle."""
    waiting: list[Cluster] = []
    for pole in poles:  # two denominators may share one
        radius = _radius(pole, _POLE_RADII[0])
        if all(abs(pole.centre - other.centre) > radius for other in waiting):
            waiting.append(pole)
    orders = {}
    for share in _POLE_RADII:
        if waiting:
            offsets = np.outer([_radius(pole, share) for pole in waiting], CIRCLE)
            centres = np.array([[pole.centre] for pole in waiting])
            _, derivatives = function.logarithm(factor, centres + offsets)
            turns = (derivatives * offsets).mean(axis=1)
            is_whole = np.abs(turns - np.round(turns.real)) < _MISCOUNT
            for pole, count in zip(centres[is_whole, 0], np.round(turns.real[is_whole])):
                if count < 0:
                    orders[pole] = -int(count)
            waiting = [pole for pole, whole in zip(waiting, is_whole) if not whole]
    if waiting:
        raise UncountableZeros
    return orders


def _seen_in_response(function: Characteristic, poles: list[Cluster]) -> list[Cluster]:
    """The poles towards which some entry of the response grows, equally from all directions."""
    if not poles:
        return []
    radii = np.outer([_radius(pole, _POLE_RADII[0]) for pole in poles], [1, _FURTHER])
    centres = np.array([pole.centre for pole in poles])
    sizes = function.log_response(centres[:, None, None] + radii[..., None] * CIRCLE)
    near, far = np.moveaxis(sizes, -2, 0)
    with np.errstate(invalid="ignore"):
        grows = near.mean(axis=-1) - far.mean(axis=-1) > _GROWTH
        is_even = np.ptp(near, axis=-1) < _GROWTH
    return [pole for pole, seen in zip(poles, (grows & is_even).any(axis=0)) if seen]
