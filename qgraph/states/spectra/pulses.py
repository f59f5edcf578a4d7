"""The spectrum of a photon. Frequencies are in Hz from the setup's carrier, and delays in seconds.

A bandwidth, a detuning or a delay may be an array, which sweeps it, or an expression for `values=`.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ...kernels.panels import Panels
from ...support.arrays import warn_of_dimensions
from ...support.errors import QGraphError, brief
from ...support.ownership import Editable
from ...symbolic.scalars import as_scalar, number_array, real_array
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import ArrayLike, ComplexArray, ScalarLike

_SETTINGS = ("bandwidth", "detuning", "delay")


class Lineshape(ABC):
    """A pulse's envelope as a function of x = (f − detuning)/bandwidth.

    Attributes:
        knots: values of x that span all the weight that counts. Between two of them, a polynomial
            of degree 23 matches the envelope, or its square, to rounding.
        span: the range of x that an integral usually needs
        tolerance: the default for integrals over it
    """

    knots: np.ndarray
    span: float
    tolerance = 1e-9

    @abstractmethod
    def envelope(self, x: np.ndarray) -> np.ndarray:
        """The amplitude, with ∫|envelope|² dx = 1."""

    def waveform(self, times: np.ndarray) -> np.ndarray:
        """∫ envelope(x) e^{−2πi·x·time} dx, for times in units of 1/bandwidth."""
        panels = Panels.between(self.knots)
        return panels.fourier(self.envelope(panels.nodes()), -times.ravel()).reshape(times.shape)


def _mirrored(wing: np.ndarray) -> np.ndarray:
    return np.concatenate([-wing[::-1], [0], wing])


class GaussianLineshape(Lineshape):
    # In the wings the power falls by e^12 from knot to knot, until it underflows.
    knots = _mirrored(np.sqrt([3, 11, *range(24, 1400, 24)]))
    span = 14.0

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-(x**2) / 4) / (2 * math.pi) ** 0.25

    def waveform(self, times: np.ndarray) -> np.ndarray:
        return (8 * math.pi) ** 0.25 * np.exp(-((2 * math.pi * times) ** 2))


class LorentzianLineshape(Lineshape):
    knots = _mirrored(2.0 ** np.arange(-1, 100))
    span = 1e10
    tolerance = 1e-6  # its wings reach thousands of a cavity's resonances

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return 1 / (math.sqrt(2 * math.pi) * (0.5 - 1j * x))

    def waveform(self, times: np.ndarray) -> np.ndarray:
        return math.sqrt(2 * math.pi) * np.exp(-math.pi * np.abs(times)) * (times >= 0)


class SampledLineshape(Lineshape):
    def __init__(self, x: np.ndarray, amplitudes: np.ndarray) -> None:
        from scipy.interpolate import CubicSpline

        self.knots = x
        self.span = x[-1] - x[0]
        self._spline = CubicSpline(x, amplitudes, extrapolate=False)
        nodes, weights = np.polynomial.legendre.leggauss(4)  # exact for the square of a cubic
        half = np.diff(x)[:, None] / 2
        powers = np.abs(self._spline(x[:-1, None] + half * (1 + nodes))) ** 2
        self._norm = math.sqrt(np.sum(half * weights * powers))

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._spline(x)) / self._norm

    def coefficient(self, x: np.ndarray, n: int) -> np.ndarray:
        """The envelope's n-th derivative over n!."""
        return np.nan_to_num(self._spline(x, n)) / (self._norm * math.factorial(n))


def real_setting(given: object, what: str) -> np.ndarray:
    """A new array of floats; or an array with no axes that holds an expression in symbols."""
    if not np.iterable(given) or isinstance(given, str):
        given = as_scalar(given, what)
        if symbols_in([given]):
            return object_array([given], ())
    warn_of_dimensions(given, what)
    return real_array(given, what).copy()


def _checked_setting(name: str, given: object) -> np.ndarray:
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given[()]  # another pulse's setting, which may be an expression
    setting = real_setting(given, f"A pulse's {name}")
    if name == "bandwidth" and setting.dtype != object and np.any(setting <= 0):
        raise QGraphError(f"A pulse's bandwidth must be positive, in Hz; received {brief(given)}.")
    return setting


class Pulse(Editable):
    """The base class of pulses: φ(f) = envelope(f − detuning)·e^{2πi·f·delay}, ∫|φ|² df = 1.

    An attribute may be assigned anything that the constructor takes.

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
        self.bandwidth = _checked_setting("bandwidth", bandwidth)
        self.detuning = _checked_setting("detuning", detuning)
        self.delay = _checked_setting("delay", delay)

    if not TYPE_CHECKING:  # which would then let any attribute be set

        def __setattr__(self, name: str, value: object) -> None:
            is_edit = name in _SETTINGS and name in vars(self)
            super().__setattr__(name, _checked_setting(name, value) if is_edit else value)

    def waveform(self, time: ScalarLike | ArrayLike) -> ComplexArray:
        """ψ(t) = ∫ φ(f) e^{−2πi·f·t} df at each `time` in seconds. |ψ|² is in photons per second.

        >>> print(abs(qg.LorentzianPulse(1e6).waveform([-1e-9, 0, 1e-6])).round() ** 2)
        [      0. 6285049.   11664.]
        """
        since = real_setting(time, "The time")
        if any(x.dtype == object for x in (since, self.bandwidth, self.detuning, self.delay)):
            raise QGraphError("A waveform needs numbers. For symbols, use qg.flux with values=.")
        since = since - self.delay
        envelope = lineshape_of(self).waveform(np.asarray(self.bandwidth * since))
        return np.sqrt(self.bandwidth) * envelope * np.exp(-2j * np.pi * self.detuning * since)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        for name in _SETTINGS:  # an array may have been edited in place
            _checked_setting(name, state[name])

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"{kind}({self.bandwidth}, detuning={self.detuning}, delay={self.delay})"


class GaussianPulse(Pulse):
    """A Gaussian wave packet: φ(f) ∝ exp(−(f − detuning)²/(4·bandwidth²) + 2πi·f·delay)

    Args:
        bandwidth: the standard deviation of |φ|², in Hz
        detuning: the centre, in Hz from the setup's carrier
        delay: in seconds; an array here or above is a sweep, and a symbol is for `values=`

    >>> pulses = {"A": qg.GaussianPulse(1e9), "B": qg.GaussianPulse(1e9, delay=1e-10)}
    >>> splitter = qg.interferometers.beam_splitter()
    >>> print(qg.probability(splitter, qg.fock(1, 1), (1, 1), pulses=pulses).round(6))
    0.163087
    """

    _lineshape = GaussianLineshape()


class LorentzianPulse(Pulse):
    """The photon of a decaying emitter: φ(f) ∝ e^{2πi·f·delay}/(bandwidth/2 − i(f − detuning))

    Args:
        bandwidth: the full width at half maximum of |φ|², in Hz
        detuning: the centre, in Hz from the setup's carrier
        delay: in seconds; an array here or above is a sweep
    """

    _lineshape = LorentzianLineshape()


class SampledPulse(Pulse):
    """A pulse of any spectrum: a cubic spline through samples, zero outside them, and normalised.

    Args:
        frequencies: increasing, in Hz from the setup's carrier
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
        self.frequencies = real_array(frequencies, "A pulse's frequencies").copy()
        self.amplitudes = number_array(amplitudes, "A pulse's amplitudes")
        self._interpolate()

    def _interpolate(self) -> None:
        x = real_array(self.frequencies, "A pulse's frequencies").copy()
        y = number_array(self.amplitudes, "A pulse's amplitudes")
        matched = x.ndim == 1 and x.shape == y.shape and len(x) >= 2
        if not matched or np.any(np.diff(x) <= 0) or not y.any():
            raise QGraphError(
                "A sampled pulse needs two or more increasing frequencies and as many amplitudes, "
                f"not all zero; received shapes {x.shape} and {y.shape}."
            )
        self._lineshape = SampledLineshape(x, y / np.abs(y).max())  # so no square underflows
        self._interpolated = x, y

    def _follow_samples(self) -> None:
        """They are checked at use, since one array may be replaced before the other."""
        if not all(map(np.array_equal, self._interpolated, (self.frequencies, self.amplitudes))):
            self._interpolate()

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self._follow_samples()

    def __repr__(self) -> str:
        samples = len(self.frequencies)
        return f"SampledPulse({samples} samples, detuning={self.detuning}, delay={self.delay})"


def with_settings(
    pulse: Pulse, bandwidth: np.ndarray, detuning: np.ndarray, delay: np.ndarray
) -> Pulse:
    """A pulse of the same shape with other settings."""
    found = copy.copy(pulse)
    found.bandwidth, found.detuning, found.delay = bandwidth, detuning, delay
    return found


def lineshape_of(pulse: Pulse) -> Lineshape:
    if isinstance(pulse, SampledPulse):
        pulse._follow_samples()
    return pulse._lineshape
