"""The spectrum of a photon. Frequencies are in Hz from the setup's carrier, and delays in seconds.

A bandwidth, a detuning or a delay may be an array, which sweeps it.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..algebra.scalars import number_array, real_array
from ..algebra.types import ArrayLike, ScalarLike
from ..support.errors import QGraphError, brief


class Lineshape(ABC):
    """A pulse's envelope as a function of x = (f − detuning)/bandwidth."""

    tolerance = 1e-9  # the default for integrals over it

    @abstractmethod
    def envelope(self, x: np.ndarray) -> np.ndarray:
        """The amplitude, with ∫|envelope|² dx = 1."""

    @abstractmethod
    def knots(self, left_out: float) -> np.ndarray:
        """Values of x that span all but `left_out` of the weight. Between them it is smooth."""


class _Gaussian(Lineshape):
    def envelope(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-(x**2) / 4) / (2 * math.pi) ** 0.25

    def knots(self, left_out: float) -> np.ndarray:
        return np.linspace(-1, 1, 9) * math.sqrt(-2 * math.log(left_out))


class _Lorentzian(Lineshape):
    tolerance = 1e-6  # its wings reach thousands of a cavity's resonances

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return 1 / (math.sqrt(2 * math.pi) * (0.5 - 1j * x))

    def knots(self, left_out: float) -> np.ndarray:
        wing = 2.0 ** np.arange(-1, math.log2(1 / (math.pi * left_out)) + 1)
        return np.concatenate([-wing[::-1], [0], wing])


class _Spline(Lineshape):
    def __init__(self, x: np.ndarray, amplitudes: np.ndarray) -> None:
        from scipy.interpolate import CubicSpline

        self._x = x
        self._spline = CubicSpline(x, amplitudes, extrapolate=False)
        nodes, weights = np.polynomial.legendre.leggauss(4)  # exact for the square of a cubic
        half = np.diff(x)[:, None] / 2
        powers = np.abs(self._spline(x[:-1, None] + half * (1 + nodes))) ** 2
        self._norm = math.sqrt(np.sum(half * weights * powers))

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._spline(x)) / self._norm

    def knots(self, left_out: float) -> np.ndarray:
        return self._x


class Pulse:
    """The base of all spectra: φ(f) = envelope(f − detuning)·e^{2πi·f·delay}, ∫|φ|² df = 1.

    Attributes:
        bandwidth: in Hz, as an array; each kind of pulse says which width it is
        detuning: the centre, in Hz from the setup's carrier
        delay: in seconds
    """

    _lineshape: Lineshape

    def __init__(
        self,
        bandwidth: ScalarLike | ArrayLike,
        detuning: ScalarLike | ArrayLike = 0,
        delay: ScalarLike | ArrayLike = 0,
    ) -> None:
        self.bandwidth = real_array(bandwidth, "A pulse's bandwidth").copy()
        self.detuning = real_array(detuning, "A pulse's detuning").copy()
        self.delay = real_array(delay, "A pulse's delay").copy()
        if np.any(self.bandwidth <= 0):
            raise QGraphError(
                f"A pulse's bandwidth must be positive, in Hz; received {brief(bandwidth)}."
            )

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"{kind}({self.bandwidth}, detuning={self.detuning}, delay={self.delay})"


class GaussianPulse(Pulse):
    """φ(f) ∝ exp(−(f − detuning)²/(4·bandwidth²) + 2πi·f·delay)

    Args:
        bandwidth: the standard deviation of |φ|², in Hz
        detuning: the centre, in Hz from the setup's carrier
        delay: in seconds; an array here or above is a sweep

    >>> pulses = {"A": qg.GaussianPulse(1e9), "B": qg.GaussianPulse(1e9, delay=1e-10)}
    >>> splitter = qg.interferometers.beam_splitter()
    >>> print(qg.probability(splitter, qg.fock(1, 1), (1, 1), pulses=pulses).round(6))
    0.163087
    """

    _lineshape = _Gaussian()


class LorentzianPulse(Pulse):
    """The photon of a decaying emitter: φ(f) ∝ e^{2πi·f·delay}/(bandwidth/2 − i(f − detuning))

    Args:
        bandwidth: the full width at half maximum of |φ|², in Hz
        detuning: the centre, in Hz from the setup's carrier
        delay: in seconds; an array here or above is a sweep
    """

    _lineshape = _Lorentzian()


class SampledPulse(Pulse):
    """A cubic spline through samples, zero outside them, and scaled to hold one photon.

    Args:
        frequencies: rising, in Hz from the setup's carrier
        amplitudes: complex amplitudes, not powers, at those frequencies
        detuning: a shift of all the frequencies, in Hz
        delay: in seconds
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        amplitudes: ArrayLike,
        detuning: ScalarLike | ArrayLike = 0,
        delay: ScalarLike | ArrayLike = 0,
    ) -> None:
        super().__init__(1.0, detuning, delay)
        x = real_array(frequencies, "A pulse's frequencies")
        y = number_array(amplitudes, "A pulse's amplitudes")
        matched = x.ndim == 1 and x.shape == y.shape and len(x) >= 2
        if not matched or np.any(np.diff(x) <= 0) or not y.any():
            raise QGraphError(
                "A sampled pulse needs two or more rising frequencies and as many amplitudes, "
                f"not all zero; received shapes {x.shape} and {y.shape}."
            )
        self.frequencies = x.copy()
        self.amplitudes = y.copy()
        self._lineshape = _Spline(x.copy(), y / np.abs(y).max())  # so that no square underflows

    def __repr__(self) -> str:
        samples = len(self.frequencies)
        return f"SampledPulse({samples} samples, detuning={self.detuning}, delay={self.delay})"


def lineshape_of(pulse: Pulse) -> Lineshape:
    return pulse._lineshape
