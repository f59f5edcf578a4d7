"""The spectrum of a photon. Frequencies are in Hz from the setup's carrier, and delays in seconds.

A bandwidth, a detuning or a delay may be an array, which sweeps it.
"""

import math
from typing import Any

import numpy as np

from ..algebra.scalars import number_array, real_array
from ..support.errors import QGraphError, brief


class Pulse:
    """φ(f) = envelope(f − detuning)·e^{2πi·f·delay}, with ∫|φ|² df = 1."""

    _tolerance = 1e-9  # the default for integrals over it

    def __init__(self, bandwidth: Any, detuning: Any = 0, delay: Any = 0) -> None:
        self.bandwidth = real_array(bandwidth, "A pulse's bandwidth")
        self.detuning, self.delay = (
            real_array(detuning, "A pulse's detuning"),
            real_array(delay, "A pulse's delay"),
        )
        if np.any(self.bandwidth <= 0):
            raise QGraphError(
                f"A pulse's bandwidth must be positive, in Hz; received {brief(bandwidth)}."
            )

    def _envelope(self, x: np.ndarray) -> np.ndarray:
        """The normalised amplitude at x = (f − detuning)/bandwidth."""
        raise NotImplementedError

    def _knots(self, left_out: float) -> np.ndarray:
        """Values of x that span all but `left_out` of the weight, with a smooth envelope between neighbours."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.bandwidth}, detuning={self.detuning}, delay={self.delay})"
        )


class GaussianPulse(Pulse):
    """φ(f) ∝ exp(−(f − detuning)²/(4·bandwidth²) + 2πi·f·delay): `bandwidth` is the standard deviation of |φ|²."""

    def _envelope(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-(x**2) / 4) / (2 * math.pi) ** 0.25

    def _knots(self, left_out: float) -> np.ndarray:
        return np.linspace(-1, 1, 9) * math.sqrt(-2 * math.log(left_out))


class LorentzianPulse(Pulse):
    """φ(f) ∝ e^{2πi·f·delay}/(bandwidth/2 − i(f − detuning)): a decaying emitter. `bandwidth` is the FWHM of |φ|²."""

    _tolerance = 1e-6  # its wings reach thousands of a cavity's resonances

    def _envelope(self, x: np.ndarray) -> np.ndarray:
        return 1 / (math.sqrt(2 * math.pi) * (0.5 - 1j * x))

    def _knots(self, left_out: float) -> np.ndarray:
        wing = 2.0 ** np.arange(-1, math.log2(1 / (math.pi * left_out)) + 1)
        return np.concatenate([-wing[::-1], [0], wing])


class SampledPulse(Pulse):
    """A spectrum from complex amplitudes (not powers) at rising frequencies.

    It is a cubic spline through them, zero outside them, and scaled to hold one photon.
    """

    def __init__(
        self, frequencies: Any, amplitudes: Any, detuning: Any = 0, delay: Any = 0
    ) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__(1.0, detuning, delay)
        self.frequencies = x = real_array(frequencies, "A pulse's frequencies")
        self.amplitudes = y = number_array(amplitudes, "A pulse's amplitudes")
        if (
            x.ndim != 1
            or x.shape != y.shape
            or len(x) < 2
            or np.any(np.diff(x) <= 0)
            or not y.any()
        ):
            raise QGraphError(
                "A sampled pulse needs two or more rising frequencies and as many amplitudes, not all zero; "
                f"received shapes {x.shape} and {y.shape}."
            )
        self._spline = CubicSpline(x, y, extrapolate=False)
        nodes, weights = np.polynomial.legendre.leggauss(4)  # exact for the square of a cubic
        half = np.diff(x)[:, None] / 2
        self._norm = math.sqrt(
            np.sum(half * weights * np.abs(self._spline(x[:-1, None] + half * (1 + nodes))) ** 2)
        )

    def _envelope(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._spline(x)) / self._norm

    def _knots(self, left_out: float) -> np.ndarray:
        return self.frequencies

    def __repr__(self) -> str:
        return f"SampledPulse({len(self.frequencies)} samples, detuning={self.detuning}, delay={self.delay})"
