"""The part of the complex plane in which the zeros of one factor are sought.

However narrow a resonance is, its factor varies no faster than the phase of the longest round
trip. So the interval is cut into strips of a few radians. A broad line lies far from the real axis,
so each strip extends in depth, |Im z|, for as long as the factor is physical and above rounding.
"""

import math

import numpy as np

from ...response.poles.characteristic import Characteristic, CharacteristicFactor
from .argument_principle import UncountableZeros

PERTURBATION = 1e-13  # a relative change of the weights, which shows what their rounding does
_RATE_SAMPLES = 17  # a phase need not be linear in the parameter
_STRIP = 5.0  # radians
_OFF_CENTRE = 0.1371  # the shift of the inner edges, in strips
_NEAR_DEPTH = 6.0  # radians; most lines are within it
_NEAR_WIDTHS = 4.1  # of the interval, if that is less
_WEAKEST_ROUND_TRIP = 1e-30  # amplitude
_DEEPEST_WITHOUT_PHASE = 1e12  # widths of the interval
_DEPTH_RATIO = 1.5  # between successive trial depths
_EXTRA_DEPTHS_FOR_DATA = 20  # nearer the axis
_TURNED = 0.25  # of the total rate; where F grows more slowly than this, zeros lie deeper
_LINEAR = 0.5  # the fraction by which the rate of a phase may differ from that on the axis
_SETTLED = 0.05  # a change of F′/F, times the depth; a zero nearby makes it above 1
_MOST_PERTURBED = 1e-2  # if log F moves more, its terms have cancelled and left only their rounding
_NOISY = 1e-6  # the most nonlinearity in the perturbation


class Region:
    """Where one factor is searched, for a scan from `low` to `high`.

    Attributes:
        unit: the change of the parameter that turns all phases together by one radian
        unsearched: the least depth at which measured data end although zeros seem to lie deeper
    """

    def __init__(
        self, function: Characteristic, factor: CharacteristicFactor, low: float, high: float
    ) -> None:
        self._function = function
        self._factor = factor
        self.unsearched = math.inf
        width = high - low
        rates = np.abs(function.rates(factor, np.linspace(low, high, _RATE_SAMPLES)))
        rates = np.where(np.isfinite(rates), rates, 0)  # the search itself meets what is singular
        self._uses = np.array([phase.uses for phase in factor.phases])
        self._is_measured = np.array([phase.is_measured for phase in factor.phases], dtype=bool)
        if rates.any():
            self.unit = float(1 / (self._uses @ rates).max())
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
        past_poles = 2 * np.abs(poles.imag).max(initial=0)  # beside a pole, a zero may hide
        deepest = max(self._deepest, past_poles, self._near)
        first = -_EXTRA_DEPTHS_FOR_DATA if self._factor.is_measured else 0
        last = math.ceil(math.log(deepest / self._near, _DEPTH_RATIO))
        trial_depths = self._near * _DEPTH_RATIO ** np.arange(first, last + 1)
        near = _NEAR_DEPTH * self.unit
        below, above = self._depths(edges, trial_depths, least=max(near, past_poles))
        levels = np.array([-below, -np.minimum(below, near), np.minimum(above, near), above])
        levels[2:] *= 0.97  # no cut then falls on the real axis
        lows = edges[:-1] + 1j * levels[:-1]
        highs = edges[1:] + 1j * levels[1:]
        return np.stack([lows, highs], axis=-1)[highs.imag > lows.imag]

    def _depths(self, edges: np.ndarray, trial_depths: np.ndarray, least: float) -> np.ndarray:
        """(side, strip): the last depth with linear phases and F above rounding.

        Where a phase is far from linear it makes spurious zeros. Past the depth `least`, a strip
        also ends where F′/F has settled, since one term then dominates for good.
        """
        heights = np.array([[-1j], [1j]]) * np.append(0, trial_depths)
        positions = (edges[:-1, None] + edges[1:, None]) / 2 + heights[:, None, :]
        with np.errstate(all="ignore"):
            good = self._is_linear(self._function.rates(self._factor, positions), trial_depths)
            if self._factor.is_measured:
                good |= trial_depths <= self._near
                good &= self._data_reach(edges + 0j, heights[..., 1:], positions[..., 1:], good)
            good[..., 0] = True
            good = np.logical_and.accumulate(good, axis=-1)
            derivatives = np.zeros(good.shape, dtype=complex)
            if self._factor.edges:
                tried = good.copy()
                derivatives[tried], good[tried] = self._derivatives_above_rounding(
                    positions[..., 1:][tried]
                )
            good[..., 0] = True
            good = np.logical_and.accumulate(good, axis=-1)
            last = good.sum(axis=-1) - 1
            if self._factor.edges:
                final = np.take_along_axis(derivatives, last[..., None], axis=-1)
                is_settled = (np.abs(derivatives - final) * trial_depths < _SETTLED) & (
                    trial_depths >= least
                )
                after_unsettled = np.where(good & ~is_settled, np.arange(len(trial_depths)) + 1, 0)
                last = np.minimum(last, after_unsettled.max(axis=-1))
        return trial_depths[last]

    def _data_reach(
        self, edges: np.ndarray, heights: np.ndarray, centres: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """(side, strip, depth): whether the measured data determine the factor across the strip."""
        function, factor = self._function, self._factor
        at_edges = function.is_known(factor, edges[:, None] + heights[:, None, :])
        known = at_edges[:, :-1] & at_edges[:, 1:]
        if not known[..., 0].all():
            raise UncountableZeros
        last = np.take_along_axis(centres, known.sum(axis=-1, keepdims=True) - 1, axis=-1)[..., 0]
        _, derivatives = function.logarithm(factor, last)
        is_cut_short = (wanted & ~known).any(axis=(0, 2))
        has_turned = np.abs(derivatives).max(axis=0) * self.unit > _TURNED
        depths = np.abs(last.imag)[:, is_cut_short & ~has_turned]
        self.unsearched = depths.min(initial=self.unsearched)
        return known

    def _is_linear(self, rates: np.ndarray, trial_depths: np.ndarray) -> np.ndarray:
        """From the rates (phase, side, strip, height), of which the first is on the axis.

        A slow phase may be nonlinear beside a fast one, at the depths where that one has its lines.
        """
        on_axis = np.abs(rates[..., :1])
        spare = _LINEAR * on_axis - np.abs(rates[..., 1:] - rates[..., :1])
        spare[self._is_measured] = 0  # `_data_reach` judges these
        each = np.all(spare >= 0, axis=0)
        together = np.tensordot(self._uses, spare, axes=1) >= 0
        is_shallow = trial_depths * on_axis.max(axis=0, initial=0) < -math.log(_WEAKEST_ROUND_TRIP)
        if self._factor.is_measured:  # data say little of what lies deeper
            return together & is_shallow
        return each | (together & is_shallow)

    def _derivatives_above_rounding(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F′/F, and whether it and F are more than rounding."""
        (value, derivative), *perturbed = (
            self._function.logarithm(self._factor, positions, n * PERTURBATION) for n in range(3)
        )
        derivative_size = np.abs(derivative) + 1 / np.abs(positions.imag)
        once, twice = (
            np.array([np.expm1(moved - value), (moved_derivative - derivative) / derivative_size])
            for moved, moved_derivative in perturbed
        )
        # The true change is linear in the perturbation, and rounding errors are not.
        is_steady = (np.abs(once) < _MOST_PERTURBED) & (np.abs(twice - 2 * once) < _NOISY)
        return derivative, is_steady.all(axis=0)
