"""The part of the complex plane in which the zeros of one factor are sought.

However narrow a resonance is, its factor varies no faster than the phase of the longest round
trip. So the interval is cut into strips of a few radians. A broad line lies far from the real axis,
and each strip reaches as far as the factor still says something about the light.
"""

import math

import numpy as np

from ..graph.characteristic import Characteristic, Factor
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError

SHAKE = 1e-13  # a relative change of the weights, which shows what their rounding does
_RATE_SAMPLES = 17  # a phase need not be linear in the parameter
_STRIP = 5.0  # radians
_OFF_CENTRE = 0.1371  # strips
_NEAR_DEPTH = 6.0  # radians; most lines are within it
_NEAR_WIDTHS = 4.1  # of the interval, if that is less
_WEAKEST_ROUND_TRIP = 1e-30  # amplitude
_DEEPEST_WITHOUT_PHASE = 1e12  # widths of the interval
_RUNG = 1.5  # the ratio of the depths that are tried
_LINEAR = 0.5  # the part by which the rate of a phase may differ from that on the axis
_SHAKEN = 1e-2  # if log F moves more, its terms have cancelled and left only their rounding
_SHALLOWER_TRIES = 30


class Region:
    """Where one factor is searched, for a scan from `low` to `high`.

    Attributes:
        unit: the change of the parameter that turns all phases together by one radian
    """

    def __init__(self, function: Characteristic, factor: Factor, low: float, high: float) -> None:
        self._function = function
        self._factor = factor
        width = high - low
        rates = np.abs(function.rates(factor, np.linspace(low, high, _RATE_SAMPLES)))
        rates = np.where(np.isfinite(rates), rates, 0)  # the search itself meets what is singular
        uses = np.array([phase.uses for phase in factor.phases])
        if rates.any():
            self.unit = float(1 / (uses @ rates).max())
            fastest = rates.max(axis=1)
            self._deepest = -math.log(_WEAKEST_ROUND_TRIP) / fastest[fastest > 0].min()
        else:
            self.unit = width / _STRIP
            self._deepest = _DEEPEST_WITHOUT_PHASE * width
        self._near = min(_NEAR_DEPTH * self.unit, _NEAR_WIDTHS * width)

    def strip_count(self, start: float, end: float) -> int:
        if not self._factor.phases:
            return 1
        return math.ceil((end - start) / (_STRIP * self.unit))

    def edges(self, start: float, end: float) -> np.ndarray:
        """Those of the strips, with none in the middle, where a line often is."""
        edges, width = np.linspace(start, end, self.strip_count(start, end) + 1, retstep=True)
        edges[1:-1] += _OFF_CENTRE * width
        return edges

    def boxes(self, edges: np.ndarray, poles: np.ndarray) -> np.ndarray:
        """Boxes that fill the strips between some edges: about the axis, below it and above it."""
        centres = (edges[:-1] + edges[1:]) / 2
        rungs = self._rungs(edges, max(self._deepest, 2 * np.abs(poles.imag).max(initial=0)))
        below, above = self._depths(centres, rungs)
        near = max(rungs[0], _NEAR_DEPTH * self.unit)
        levels = np.array([-below, -np.minimum(below, near), np.minimum(above, near), above])
        levels[2:] *= 0.97  # no cut then falls on the real axis
        lows = edges[:-1] + 1j * levels[:-1]
        highs = edges[1:] + 1j * levels[1:]
        return np.stack([lows, highs], axis=-1)[highs.imag > lows.imag]

    def _rungs(self, edges: np.ndarray, deepest: float) -> np.ndarray:
        """The depths to try. The first is always searched."""
        count = math.ceil(math.log(max(deepest / self._near, 1), _RUNG)) + 1
        if not self._factor.is_measured:
            return self._near * _RUNG ** np.arange(count)
        self._function.rates(self._factor, edges)  # refuses frequencies outside the data
        rungs = self._near * _RUNG ** np.arange(-_SHALLOWER_TRIES, count)
        while len(rungs) > 1 and not self._data_reach(edges, rungs[-1]):
            rungs = rungs[:-1]
        return rungs[min(_SHALLOWER_TRIES, len(rungs) - 1) :]

    def _data_reach(self, edges: np.ndarray, depth: float) -> bool:
        try:
            self._function.rates(self._factor, edges + 1j * depth * np.array([[-1], [1]]))
        except OutOfTime:
            raise
        except QGraphError:
            return False
        return True

    def _depths(self, centres: np.ndarray, rungs: np.ndarray) -> np.ndarray:
        """(side, strip): the last rung before a phase bends, or the factor is lost in rounding.

        Where a phase is far from linear it has zeros of its own making, which are no lines.
        """
        function, factor = self._function, self._factor
        heights = np.array([[-1j], [1j]]) * np.append(0, rungs)
        positions = centres[:, None] + heights[:, None, :]
        rates = function.rates(factor, positions)
        on_axis = rates[..., :1]
        positions = positions[..., 1:]
        with np.errstate(all="ignore"):
            bend = np.abs(rates[..., 1:] - on_axis)
            good = np.all(bend <= _LINEAR * np.abs(on_axis), axis=0)
            good[..., 0] = True
            good = np.logical_and.accumulate(good, axis=-1)
            if factor.edges:
                good[good.copy()] = self._is_above_rounding(positions[good])
        good[..., 0] = True
        return rungs[np.logical_and.accumulate(good, axis=-1).sum(axis=-1) - 1]

    def _is_above_rounding(self, positions: np.ndarray) -> np.ndarray:
        value, slope = self._function.logarithm(self._factor, positions)
        shaken, shaken_slope = self._function.logarithm(self._factor, positions, SHAKE)
        slope_size = np.abs(slope) + 1 / np.abs(positions.imag)
        is_steady = np.abs(shaken_slope - slope) < _SHAKEN * slope_size
        return is_steady & (np.abs(np.expm1(shaken - value)) < _SHAKEN)
