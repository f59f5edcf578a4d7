"""A start whose fringes have the period and the phase of those in the data.

A descent from the wrong period ends where only some of the lines agree, as at twice the group
index. But the frequency and the phase of the fundamental are nearly linear in a length or an index,
so Newton's method matches them from far away.

With the sweep as u from −½ to ½ and a window w, a curve y has C(ν) = Σ w·y·e^{−2πiνu}. At the
fundamental ν, its phase θ = arg C and its frequency change with a parameter as

    ∂θ = Im(Σ w·∂y·e^{−2πiνu} / C),    ∂ν = Im(Σ w·u·∂y·e^{−2πiνu} / C) / (2π⟨u²⟩).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..parameter_space import ParameterSpace, if_allowed
from .fringe_orders import Fringe
from .likelihood import Likelihood

_FEWEST_POINTS = 12
_FEWEST_FRINGES = 1.3  # across the sweep; a slower one cannot be told from an envelope
_FEW_FRINGES = 3.5
_PADDING = 4  # of the Fourier transform
_ABOVE_NOISE = 4.0  # the least amplitude of a peak, over the median
_HARMONIC = 0.5  # narrow lines have many harmonics; the first above this share is the fundamental
_NEARBY = 1.3  # the factor between the model's frequency and that of a peak that it may mean
_UNEXPLAINED = 0.2  # of a peak's amplitude, left in the residuals
_LIKELY_ERROR = 0.1  # relative, of the start of a length or an index
_SAME_FREQUENCY = 5e-3  # fringes across the sweep
_SAME_PHASE = 2e-2  # radians
_FREQUENCY_STEPS, _MOST_STEPS = 5, 8


class Fundamental(NamedTuple):
    """The model's frequency and phase at some `x`, each with its gradient."""

    x: np.ndarray
    frequency: float
    phase: float
    frequency_gradient: np.ndarray
    phase_gradient: np.ndarray


class Periodogram:
    """The Fourier spectrum of one curve, in fringes across its sweep.

    Attributes:
        peaks: the frequencies at which the data's spectrum stands above its noise, rising
        contrast: the highest amplitude there, over the median of the spectrum
    """

    def __init__(self, likelihood: Likelihood, rows: slice, along: np.ndarray) -> None:
        """`rows` are the curve's place in the likelihood, and `along` its swept parameter."""
        self._likelihood, self._rows = likelihood, rows
        self._order = np.argsort(along)
        self._positions = (along[self._order] - along.min()) / np.ptp(along) - 0.5
        self._u = np.linspace(-0.5, 0.5, len(along))
        self._window = np.cos(np.pi * self._u) ** 2
        self._trend = np.vander(self._u, 3).T
        self._data = self._windowed(likelihood.data[:, None])[0]
        self.peaks, self._heights = self._peaks_of(self._data)
        self.contrast = float(self._heights.max(initial=0))

    def _windowed(self, terms: np.ndarray) -> np.ndarray:
        """(term, u), without a parabola for the envelope. Of complex data it takes the modulus."""
        own = terms[self._rows].T
        if own.shape[1] > len(self._u):
            field = own[:, : len(self._u)] + 1j * own[:, len(self._u) :]
            own = (field * np.exp(-1j * np.angle(field[0]))).real
        even = np.array([np.interp(self._u, self._positions, row[self._order]) for row in own])
        weighted = self._trend * self._window
        trend = np.linalg.solve(weighted @ self._trend.T, weighted @ even.T).T @ self._trend
        return np.asarray((even - trend) * self._window)

    def _peaks_of(self, windowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their frequencies, from a parabola through each, and their heights over the median."""
        size = _PADDING * 2 ** math.ceil(math.log2(len(windowed)))
        amplitude = np.abs(np.fft.rfft(windowed, size))
        floor = max(np.median(amplitude), np.finfo(float).tiny)
        left, top, right = amplitude[:-2], amplitude[1:-1], amplitude[2:]
        at = np.flatnonzero((top > left) & (top >= right) & (top > _ABOVE_NOISE * floor))
        shifts = (right - left)[at] / (2 * top - left - right)[at] / 2
        frequencies = (at + 1 + shifts) * (len(windowed) - 1) / size
        is_fringe = frequencies > _FEWEST_FRINGES
        return frequencies[is_fringe], top[at][is_fringe] / floor

    def _component(self, windowed: np.ndarray, frequency: float) -> np.ndarray:
        return np.asarray(np.sum(windowed * np.exp(-2j * np.pi * frequency * self._u), axis=-1))

    def of_model(self, x: np.ndarray) -> Fundamental | None:
        """None if the model has no fringes there."""
        terms = self._windowed(self._likelihood.predicted(x, jacobian=True))
        peaks, heights = self._peaks_of(terms[0])
        if not len(peaks):
            return None
        frequency = _fundamental(peaks, heights)
        components = self._component(terms, frequency)
        moments = self._component(terms[1:] * self._u, frequency)
        variance = np.average(self._u**2, weights=self._window)
        return Fundamental(
            x,
            frequency,
            float(np.angle(components[0])),
            (moments / components[0]).imag / (math.tau * variance),
            (components[1:] / components[0]).imag,
        )

    def candidates(self, model: Fundamental) -> list[float]:
        """The data's fundamental; and a peak near the model's, in case that one is ripple."""
        found = [_fundamental(self.peaks, self._heights)]
        is_near = np.abs(np.log(self.peaks / model.frequency)) < math.log(_NEARBY)
        if is_near.any():
            found.append(float(self.peaks[np.argmax(self._heights * is_near)]))
        return list(dict.fromkeys(found))

    def is_explained(self, x: np.ndarray) -> bool:
        """Whether the model at `x` has the data's fringes, and no others."""
        model = self._windowed(self._likelihood.predicted(x))[0]
        data, left = np.abs(np.fft.rfft([self._data, self._data - model])).max(axis=1)
        return bool(left < _UNEXPLAINED * data)

    def subharmonics(
        self, model: Fundamental, fringes: Mapping[int, Fringe], space: ParameterSpace
    ) -> list[np.ndarray]:
        """Places where the model has a half and a third of the data's first peak, if that is low.

        Two or three narrow lines show their harmonics, but hardly their fundamental.
        """
        stretch, lowest = _steps(model, fringes)[0], _fundamental(self.peaks, self._heights)
        frequencies = [
            x for x in (lowest / 2, lowest / 3) if 1 < x < _FEW_FRINGES and stretch.any()
        ]
        return [space.clip(model.x + stretch * (x - model.frequency)) for x in frequencies]

    def matched(
        self,
        frequency: float,
        model: Fundamental,
        fringes: Mapping[int, Fringe],
        space: ParameterSpace,
    ) -> np.ndarray:
        """The x nearest to the `model`'s at which its fundamental is that peak of the data."""
        phase, x = float(np.angle(self._component(self._data, frequency))), model.x
        for step in range(_MOST_STEPS):
            stretch, shift = _steps(model, fringes)
            change = frequency - model.frequency
            if step < _FREQUENCY_STEPS and stretch.any() and abs(change) > _SAME_FREQUENCY:
                x = space.clip(x + stretch * change)
            else:
                change = math.remainder(phase - model.phase, math.tau)
                if abs(change) < _SAME_PHASE or not shift.any():
                    break
                x = space.clip(x + shift * change)
            moved = if_allowed(self.of_model, x)
            if moved is None:
                break
            model = moved
        return x


def _steps(model: Fundamental, fringes: Mapping[int, Fringe]) -> tuple[np.ndarray, np.ndarray]:
    """The changes of x that add one fringe across the sweep, and one radian to the phase.

    Only the parameters with `fringes` move, each by its likely error. The phase is set by the
    combination of them that changes the frequency least.
    """
    variances, gradient = np.zeros((2, len(model.x)))
    for n, fringe in fringes.items():
        variances[n] = max(_LIKELY_ERROR * abs(model.x[n]), min(fringe)) ** 2
        gradient[n] = model.frequency_gradient[n] if fringe.lobe < math.inf else 0
    stretch = variances * gradient / (variances @ gradient**2 + _SAME_FREQUENCY**2)
    shift = variances * model.phase_gradient
    shift -= stretch * (gradient @ shift)
    radians = shift @ model.phase_gradient
    return stretch, shift / radians if radians > 0 else 0 * shift


def _fundamental(peaks: np.ndarray, heights: np.ndarray) -> float:
    return float(peaks[np.argmax(heights >= _HARMONIC * heights.max())])


def clearest_periodogram(likelihood: Likelihood) -> Periodogram | None:
    """That of the curve with the clearest fringes; None if no curve has any."""
    found = []
    for model, curve, rows in likelihood.curves:
        along = model.swept_along(curve)
        if along is not None and len(np.unique(along)) >= _FEWEST_POINTS:
            found.append(Periodogram(likelihood, rows, along))
    return max((x for x in found if x.contrast), key=lambda x: x.contrast, default=None)
