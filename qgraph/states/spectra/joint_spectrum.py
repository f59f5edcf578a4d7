"""The joint spectral amplitude of a pair of photons, and spectrally mixed single photons."""

import copy
import math
from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...support.errors import QGraphError, brief, unknown_name
from ...support.limits import capped, check_limits
from ...support.ownership import protects
from ...symbolic.scalars import as_scalar, number_array, real_array, real_number
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import ArrayLike, Scalar, ScalarLike
from .narrow_pump import WITHOUT_A_GRID, NarrowPumpPair, PhaseMatching
from .pair_amplitude import PairAmplitude, interpolated_pair
from .pulses import Pulse, real_setting
from .splines import NEGLIGIBLE_AMPLITUDE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SHAPES = ("gaussian", "sinc")
_HALF_SPAN = 7.5  # standard deviations of a marginal, past which it holds 6e-14
_HALF_RIDGE = 12.2  # standard deviations of a Gaussian factor, where its amplitude is 1e-16
_STEPS_PER_DEVIATION = 2.5  # a quintic spline then gives probabilities to about 2e-7
_STEPS_PER_LOBE = 10
_NARROW = 50  # phase matching over pump: from here on, one pair is quicker without a grid
_FEWEST_POINTS = 301  # which cost little, and do far better for a weakly correlated pair


Delay: TypeAlias = ScalarLike | ArrayLike


@protects("f", "g")
class JointSpectrum:
    """The joint spectral amplitude (JSA) ψ(f, g) of a pair, for `pulses={("A", "B"): joint}`.

    With `fock(A=1, B=1)` that is the pair ∫∫ ψ(f, g) a†(f) b†(g). With `two_mode_squeezed(z)`,
    the Schmidt mode of weight λ is squeezed by z·√λ. The key `("A", "A")` sends both photons into
    one port, as `fock(2)` or `squeezed(z)`, and takes the symmetric part of ψ.

    ψ is a quintic spline through the samples, zero outside them, and scaled to ∫∫|ψ|² = 1. So the
    grid must resolve ψ, but need not resolve a cavity or a delay.

    Args:
        f, g: the frequencies of the first and second photon, in Hz from the setup's carrier; they
            may be uneven, and in any order
        amplitudes: complex amplitudes, not intensities, as [f, g]

    Attributes:
        f, g: the same frequencies, in increasing order

    >>> f = np.linspace(-20e9, 20e9, 201)
    >>> psi = np.exp(-np.add.outer(f, f) ** 2 / 4e18 - np.subtract.outer(f, f) ** 2 / 36e18)
    >>> round(qg.JointSpectrum(f, f, psi).purity, 6)
    0.6
    """

    def __init__(self, f: ArrayLike, g: ArrayLike, amplitudes: ArrayLike) -> None:
        first, second = _frequencies(f, "f"), _frequencies(g, "g")
        samples = _samples(amplitudes, (len(first), len(second)))
        self.f = np.sort(first)
        self.g = np.sort(second)
        in_order = samples[np.argsort(first)][:, np.argsort(second)]
        self._pair = interpolated_pair(self.f.copy(), self.g.copy(), in_order)
        self._delays = (np.zeros(()), np.zeros(()))

    @staticmethod
    def from_pump(
        pump: ScalarLike,
        matching: ScalarLike,
        shape: str = "gaussian",
        *,
        slope: ScalarLike = 1,
        span: ScalarLike | None = None,
        detunings: tuple[ScalarLike, ScalarLike] = (0, 0),
    ) -> "JointSpectrum":
        """The JSA of SPDC: ψ ∝ exp(−(f + g)²/(4·pump²))·Φ((f − slope·g)/matching).

        Args:
            pump: the standard deviation of the pump's power spectrum, in Hz; 0 for a continuous
                wave, which supports only a single pair
            matching: the width of the phase matching, in Hz
            shape: "gaussian" for Φ(x) = exp(−x²/4), or "sinc" for Φ(x) = sin(πx)/(πx)
            slope: −τ₂/τ₁, if the photons leave the crystal τ₁ and τ₂ behind the pump; a uniform
                crystal has the shape "sinc", with matching = 1/|τ₁|
            span: the full width in Hz of a flat filter on each photon; "sinc" needs one
            detunings: the centre of each photon, in Hz from the carrier; f and g are measured from
                there

        >>> round(qg.JointSpectrum.from_pump(1e9, 3e9).schmidt_number, 6)
        1.666667
        """
        bandwidth = real_number(pump, "The pump's bandwidth")
        if bandwidth < 0:
            raise QGraphError(
                "The pump's bandwidth must be positive, in Hz, or 0 for a continuous wave; "
                f"received {brief(pump)}."
            )
        width = _width(matching, "The width of the phase matching")
        tilt = real_number(slope, "slope")
        if shape not in _SHAPES:
            raise unknown_name("shape", shape, _SHAPES)
        half = (
            _half_span(bandwidth, width, shape, tilt) if span is None else _width(span, "span") / 2
        )
        centres = real_array(detunings, "detunings")
        if centres.shape != (2,):
            raise QGraphError(f"Give a detuning for each photon, received {brief(detunings)}.")
        matched, (first, second) = PhaseMatching(width, shape, tilt, half), centres.tolist()
        if _NARROW * bandwidth * max(1.0, abs(tilt)) <= min(width, 2 * half):
            sample = partial(_pumped_pair, bandwidth, matched, first, second)
            return _NarrowPumpSpectrum(NarrowPumpPair(bandwidth, matched, (first, second), sample))
        grid, amplitudes = _pumped_samples(bandwidth, matched)
        return JointSpectrum(grid + first, grid + second, amplitudes)

    @property
    def amplitudes(self) -> np.ndarray:
        """ψ as [f, g], normalised, and without the delays."""
        first, second = self._pair.splines
        return (first.at_grid @ self._pair.coefficients @ second.at_grid.T).toarray()

    @property
    def schmidt_weights(self) -> np.ndarray:
        """The Schmidt weights λ_k of ψ = Σ √λ_k·u_k(f)·v_k(g), largest first. They sum to 1."""
        return self._pair.weights.copy()

    @property
    def purity(self) -> float:
        """Σ λ_k², the purity of either photon alone."""
        return self._pair.purity

    @property
    def schmidt_number(self) -> float:
        """1/Σ λ_k², the effective number of modes."""
        return 1 / self.purity

    @property
    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """The power spectrum of each photon alone, per Hz, at `f` and at `g`."""
        first, second = self._pair.marginals
        return first.copy(), second.copy()

    def delayed(self, first: Delay = 0, second: Delay = 0) -> "JointSpectrum":
        """The pair with its `first` and `second` photon delayed by these times, in seconds.

        Arrays sweep, and symbols are for `values=`.
        """
        added = real_setting(first, "A delay"), real_setting(second, "A delay")
        return with_delays(self, *map(_total_delay, self._delays, added))

    def photon(self, which: int) -> "MixedPulse":
        """One photon alone, as heralded without frequency resolution. `which` is 0 or 1."""
        if which not in (0, 1):
            raise QGraphError(f"A pair has the photons 0 and 1, received {brief(which)}.")
        return photon_of(PairPhoton(self._pair, int(which), self._delays[which]))

    def __repr__(self) -> str:
        return f"JointSpectrum({len(self.f)} × {len(self.g)} samples, purity {self.purity:.4g})"


class _NarrowPumpSpectrum(JointSpectrum):
    """It is sampled only when its grid is asked for."""

    _pair: NarrowPumpPair

    def __init__(self, pair: NarrowPumpPair) -> None:
        self._pair = pair
        self._delays = (np.zeros(()), np.zeros(()))

    @cached_property
    def f(self) -> np.ndarray:  # type: ignore[override]
        return self._pair.splines[0].grid.copy()

    @cached_property
    def g(self) -> np.ndarray:  # type: ignore[override]
        return self._pair.splines[1].grid.copy()

    def __repr__(self) -> str:
        return f"JointSpectrum(from a pump of width {self._pair.pump:.4g} Hz)"


class PairPhoton(NamedTuple):
    """One photon of a pair."""

    pair: PairAmplitude
    photon: int
    delay: np.ndarray


class SpectralMixture(NamedTuple):
    """Pulses, and the probability of each."""

    weights: np.ndarray
    pulses: tuple[Pulse, ...]


class MixedPulse:
    """A spectrally mixed photon, ρ = Σ weight·|pulse⟩⟨pulse|, to use in `pulses=`.

    Each input that has it draws from the mixture independently. `JointSpectrum.photon` gives one
    too.

    Args:
        parts: pairs (weight, pulse); the weights are scaled to add to 1

    >>> early, late = qg.GaussianPulse(1e9), qg.GaussianPulse(1e9, delay=1e-8)
    >>> either = qg.MixedPulse([(0.5, early), (0.5, late)])
    >>> splitter = qg.interferometers.beam_splitter()
    >>> print(qg.probability(splitter, qg.fock(1, 1), (1, 1), pulses=either).round(6))
    0.25
    """

    def __init__(self, parts: Iterable[tuple[ScalarLike, Pulse]]) -> None:
        listed = list(parts) if isinstance(parts, Iterable) else []
        if not listed or not all(map(_is_weighted_pulse, listed)):
            raise QGraphError(f"Expected a list of (weight, pulse), received {brief(parts)}.")
        weights = _weights([as_scalar(weight, "A pulse's weight") for weight, _ in listed])
        pulses = tuple(copy.copy(pulse) for _, pulse in listed)
        self._content: SpectralMixture | PairPhoton = SpectralMixture(
            weights / weights.sum(), pulses
        )

    def __repr__(self) -> str:
        if isinstance(self._content, PairPhoton):
            return f"MixedPulse(photon {self._content.photon} of a pair)"
        return f"MixedPulse({list(zip(self._content.weights.tolist(), self._content.pulses))})"


def _weights(given: list[Scalar]) -> np.ndarray:
    if symbols_in(given):
        return object_array(given)
    weights = np.array([real_number(weight, "A pulse's weight") for weight in given])
    if weights.min() < 0 or not weights.any():
        raise QGraphError(
            f"Weights cannot be negative or all zero, received {brief(weights.tolist())}."
        )
    return weights


class _PairPhotonPulse(MixedPulse):
    """One photon of a pair, with the other traced out."""

    def __init__(self, photon: PairPhoton) -> None:
        self._content = photon


def photon_of(photon: PairPhoton) -> MixedPulse:
    return _PairPhotonPulse(photon)


def with_delays(joint: JointSpectrum, first: np.ndarray, second: np.ndarray) -> JointSpectrum:
    """The pair with these delays in place of its own."""
    found = copy.copy(joint)
    found._delays = (real_setting(first, "A delay"), real_setting(second, "A delay"))
    return found


def _total_delay(own: np.ndarray, added: np.ndarray) -> np.ndarray:
    try:
        total = np.asarray(own + added)
    except ValueError:
        raise QGraphError("These sweeps of delays do not broadcast.") from None
    if total.dtype == object and total.ndim:
        raise QGraphError("A delay is a symbol or an array, not both. Put the array in values=.")
    return total


def content_of(mixed: MixedPulse) -> SpectralMixture | PairPhoton:
    return mixed._content


def photons_of(joint: JointSpectrum) -> tuple[PairPhoton, PairPhoton]:
    first, second = joint._delays
    return PairPhoton(joint._pair, 0, first), PairPhoton(joint._pair, 1, second)


def _is_weighted_pulse(part: object) -> bool:
    return isinstance(part, tuple | list) and len(part) == 2 and isinstance(part[1], Pulse)


def _width(given: ScalarLike, what: str) -> float:
    width = real_number(given, what)
    if width <= 0:
        raise QGraphError(f"{what} must be positive, in Hz; received {brief(given)}.")
    return width


def _frequencies(given: ArrayLike, name: str) -> np.ndarray:
    grid = real_array(given, f"The frequencies {name}")
    if grid.ndim != 1 or len(grid) < 2 or len(np.unique(grid)) < len(grid):
        raise QGraphError(
            f"{name} must list two or more different frequencies, each once, and not be a "
            f"meshgrid; received {brief(given)}."
        )
    return grid


def _samples(given: ArrayLike, shape: tuple[int, int]) -> "csr_array":
    """Scaled to a largest value of 1, so that no square underflows."""
    from scipy.sparse import csr_array, issparse

    what = "The amplitudes of a joint spectrum"
    array = csr_array(given) if issparse(given) else number_array(given, what)
    if array.shape != shape:
        raise QGraphError(
            f"{what} need the shape {shape}, a row for each f and a column for each g; "
            f"received {array.shape}."
        )
    samples = csr_array(array)
    if not samples.data.any():
        raise QGraphError(f"{what} are all zero.")
    values = number_array(samples.data, what)
    values = values / np.abs(values).max()
    values[np.abs(values) < NEGLIGIBLE_AMPLITUDE] = 0
    if not values.imag.any():
        values = values.real
    samples = csr_array((values, samples.indices, samples.indptr), shape, copy=True)
    samples.eliminate_zeros()
    return samples


def _pumped_pair(pump: float, matched: PhaseMatching, first: float, second: float) -> PairAmplitude:
    grid, amplitudes = _pumped_samples(pump, matched, WITHOUT_A_GRID)
    return JointSpectrum(grid + first, grid + second, amplitudes)._pair


def _pumped_samples(
    pump: float,
    matched: PhaseMatching,
    remedy: str = "Give a smaller span=, or bandwidths that are closer to each other.",
) -> tuple[np.ndarray, "csr_array"]:
    """A grid that resolves pump(f + g)·matching(f − slope·g), and the samples on it as [f, g]."""
    from scipy.sparse import coo_array

    matching, shape, slope, half = matched
    steepest = max(1.0, abs(slope))
    if shape == "gaussian":
        step = 1 / math.hypot(1 / pump, steepest / matching) / _STEPS_PER_DEVIATION
    else:
        step = 1 / math.hypot(_STEPS_PER_DEVIATION / pump, _STEPS_PER_LOBE * steepest / matching)
    count = max(_FEWEST_POINTS, 2 * math.ceil(capped(half / step)) + 1)
    step = 2 * half / (count - 1)

    # Only the ridge g ≈ rise·f of the narrower Gaussian is sampled.
    rise, width = -1.0, pump
    if shape == "gaussian" and matching < pump * abs(slope):
        rise, width = 1 / slope, matching / abs(slope)
    across = min(count, 2 * math.ceil(capped(_HALF_RIDGE * width / step)) + 3)
    check_limits(
        f"This joint spectrum, on a grid of {count:.3g} points,",
        remedy,
        memory=500.0 * count * across,
    )
    grid = step * (np.arange(count) - count // 2)
    centres = np.round(np.clip(rise * grid / step, -count, count)).astype(int) + count // 2
    columns = np.clip(centres - across // 2, 0, count - across)[:, None] + np.arange(across)
    f, g = grid[:, None], grid[columns]
    values = np.exp(-(((f + g) / pump) ** 2) / 4) * matched.at(f, g)
    places = (np.repeat(np.arange(count), across), columns.ravel())
    return grid, coo_array((values.ravel(), places), (count, count)).tocsr()


def _half_span(pump: float, matching: float, shape: str, slope: float) -> float:
    if shape == "sinc" or slope == -1:
        raise QGraphError(
            "This phase matching has wings too wide for any grid. Give span=, the band in Hz that "
            "each photon is filtered to."
        )
    return _HALF_SPAN * math.hypot(pump * max(1.0, abs(slope)), matching) / abs(1 + slope)
