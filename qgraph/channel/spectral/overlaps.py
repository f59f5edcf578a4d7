"""The overlap of two pulses, and its Taylor series in a parameter that they depend on.

    ⟨φ_j|φ_k⟩ = ∫ conj(φ_j) φ_k e^{2πi·f·lag} df,    lag = delay_k − delay_j

Gaussians and Lorentzians have formulas, and sampled pulses are integrated. The `changes` of a pulse
are the Taylor coefficients of its bandwidth, detuning and delay, as an array (..., setting, order)
with zeros at order 0.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, cast

import numpy as np

from ...kernels.panels import NODES, Panels, slices
from ...states.spectra.pulses import (
    GaussianLineshape,
    Lineshape,
    LorentzianLineshape,
    Pulse,
    SampledLineshape,
    lineshape_of,
)
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.taylor import Taylor, changing, coefficients

_SECONDS_PER_WEIGHT = 5e-8
WIDTH, CENTRE, DELAY = range(3)

_NEGLIGIBLE_STEP = 1e-9  # in conj(φ_j) φ_k where samples end, relative to the peaks
_SECONDS_PER_NODE = 3e-7
_SECONDS_PER_OVERLAP = 1e-3


class PulseSpectrum(NamedTuple):
    """A pulse without its delay. For `analytic_overlap`, its width and centre may be arrays."""

    lineshape: Lineshape
    width: float | np.ndarray
    centre: float | np.ndarray

    @property
    def knots(self) -> np.ndarray:
        return self.centre + self.width * self.lineshape.knots

    @property
    def middle(self) -> float:
        """Where the spectrum lies. Samples need not be centred on their detuning."""
        return float(self.knots[len(self.knots) // 2])

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.lineshape, GaussianLineshape)

    @property
    def is_lorentzian(self) -> bool:
        return isinstance(self.lineshape, LorentzianLineshape)

    @property
    def has_closed_form(self) -> bool:
        return self.is_gaussian or self.is_lorentzian

    def amplitude(self, panels: Panels) -> np.ndarray:
        """φ as (panel, node)."""
        x = panels.nodes(float(self.centre)) / self.width
        return self.lineshape.envelope(x) / self.width**0.5


def overlap(first: Pulse, second: Pulse) -> np.ndarray:
    """⟨first|second⟩ over their sweeps."""
    a, b = (PulseSpectrum(lineshape_of(p), p.bandwidth, p.detuning) for p in (first, second))
    lags = second.delay - first.delay
    if a.has_closed_form and b.has_closed_form:
        return analytic_overlap(a, b, lags)
    *numbers, lags = np.broadcast_arrays(a.width, a.centre, b.width, b.centre, lags)
    rows = np.stack(numbers, axis=-1).reshape(-1, 4)
    kinds, kind_of = np.unique(rows, axis=0, return_inverse=True)
    nodes = NODES * (len(a.lineshape.knots) + len(b.lineshape.knots))
    seconds = _SECONDS_PER_WEIGHT * nodes * lags.size
    check_limits(
        "This sweep of pulses", "Sweep fewer points, or use fewer samples.", seconds=seconds
    )
    found = np.empty(lags.size, dtype=complex)
    for kind, row in enumerate(kinds):
        chosen = kind_of.ravel() == kind
        pair = PulseSpectrum(a.lineshape, *row[:2]), PulseSpectrum(b.lineshape, *row[2:])
        found[chosen] = _summed_overlap(*pair, lags.ravel()[chosen])
    return found.reshape(lags.shape)


def shared_panels(a: PulseSpectrum, b: PulseSpectrum) -> Panels:
    """Panels where both spectra lie. Their knots resolve both envelopes, so none needs refining."""
    knots = np.union1d(a.knots, b.knots)
    shared = (knots >= max(a.knots[0], b.knots[0])) & (knots <= min(a.knots[-1], b.knots[-1]))
    return Panels.between(knots[shared])


def _summed_overlap(a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray) -> np.ndarray:
    found = np.zeros(len(lags), dtype=complex)
    for panels in shared_panels(a, b).blocks(1):
        product = a.amplitude(panels).conj() * b.amplitude(panels)
        for part in slices(len(lags), product.size):
            found[part] += np.tensordot(panels.delayed_weights(lags[part]), product)
    return found


def analytic_overlap(a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray) -> np.ndarray:
    """The overlap of Gaussians and Lorentzians. It takes Taylor series in place of arrays too."""
    if a.is_gaussian and b.is_gaussian:
        return _two_gaussians(a, b, lags)
    if a.is_lorentzian and b.is_lorentzian:
        return _two_lorentzians(a, b, lags)
    if a.is_gaussian:
        return _gaussian_and_lorentzian(a, b, lags)
    return _gaussian_and_lorentzian(b, a, -lags).conj()


def _two_gaussians(a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray) -> np.ndarray:
    variance = a.width**2 + b.width**2
    apart = b.centre - a.centre
    centre = a.centre + apart * a.width**2 / variance
    decay = (apart**2 / 4 + (2 * np.pi * lags * a.width * b.width) ** 2) / variance
    return np.sqrt(2 * a.width * b.width / variance) * np.exp(2j * np.pi * centre * lags - decay)


def _two_lorentzians(a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray) -> np.ndarray:
    """The residue at the pole of the pulse that comes first."""
    pole = np.where(lags >= 0, a.centre + 0.5j * a.width, b.centre - 0.5j * b.width)
    mismatch = (a.width + b.width) / 2 + 1j * (b.centre - a.centre)
    return np.sqrt(a.width * b.width) / mismatch * np.exp(2j * np.pi * pole * lags)


def _gaussian_and_lorentzian(a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray) -> np.ndarray:
    """∝ e^{−t²}·erfcx(t + g), with the lag t and the pole g in units of the Gaussian."""
    from scipy.special import erfcx

    t = 2 * np.pi * a.width * lags
    g = (b.width / 2 + 1j * (b.centre - a.centre)) / (2 * a.width)
    # Where erfcx(z) would overflow it is 2·e^{z²} − erfcx(−z); the first term is the decay.
    decaying = (t + g).real < 0
    sign = np.where(decaying, -1, 1)
    decay = 2 * np.exp(np.where(decaying, g * (g + 2 * t), -np.inf))
    shape = decay + sign * np.exp(-(t**2)) * erfcx(sign * (t + g))
    size = (math.pi / 8) ** 0.25 * np.sqrt(b.width / a.width)
    return size * shape * np.exp(2j * np.pi * a.centre * lags)


_allow_one_sided = ContextVar("one_side_will_do", default=False)


@contextmanager
def one_sided_derivatives() -> Iterator[None]:
    """At a cusp, take the derivative on the side where the second pulse is later.

    That is enough for an optimiser, which only needs a direction.
    """
    token = _allow_one_sided.set(True)
    try:
        yield
    finally:
        _allow_one_sided.reset(token)


class PulseVariation(NamedTuple):
    """How two pulses depend on a parameter: the `changes` of each."""

    first: np.ndarray
    second: np.ndarray

    @property
    def lag(self) -> np.ndarray:
        return self.second[..., DELAY, :] - self.first[..., DELAY, :]

    def at(self, index: object) -> "PulseVariation":
        """An index into the leading axes of both."""
        return PulseVariation(*(changes[cast(slice, index)] for changes in self))

    def applied(
        self, a: PulseSpectrum, b: PulseSpectrum, lags: np.ndarray
    ) -> tuple[PulseSpectrum, PulseSpectrum, np.ndarray]:
        """The spectra and lags with Taylor series for their numbers, for `analytic_overlap`."""
        has_cusp = a.is_lorentzian and b.is_lorentzian and not _allow_one_sided.get()
        if has_cusp and np.any((lags == 0) & self.lag.any(axis=-1)):
            raise QGraphError(
                "The overlap of two Lorentzian pulses has a cusp where they arrive together, so "
                "it has no derivative with respect to their delay there. Move slightly away from "
                "that delay."
            )
        return _moved(a, self.first), _moved(b, self.second), changing(lags, self.lag)

    def phase(self, panels: Panels) -> np.ndarray:
        """The Taylor series of e^{2πi·f·δ}, where δ is the change of the lag."""
        return np.exp(2j * np.pi * panels.nodes() * changing(np.zeros(()), self.lag))

    def product(self, a: PulseSpectrum, b: PulseSpectrum, panels: Panels) -> np.ndarray:
        """The Taylor series of conj(φ_j) φ_k times `phase`."""
        self.require_integrable(a, b)
        bra, ket = amplitude_series(a, self.first, panels), amplitude_series(b, self.second, panels)
        return bra.conj() * ket * self.phase(panels)

    def has_divergent_tails(self, a: PulseSpectrum, b: PulseSpectrum) -> bool:
        """Whether the derivatives of the integrand fall as 1/f, or not at all."""
        return a.is_lorentzian and b.is_lorentzian and bool(self.lag.any())

    def require_integrable(self, a: PulseSpectrum, b: PulseSpectrum) -> None:
        if self.has_divergent_tails(a, b):
            raise QGraphError(
                "The derivative with respect to the delay between two Lorentzian pulses depends "
                "on their infinite wings, which cannot be summed here. Give one of them as a "
                "SampledPulse."
            )
        for own, changes, other in ((a, self.first, b), (b, self.second, a)):
            if not isinstance(own.lineshape, SampledLineshape) or not changes[..., :DELAY, :].any():
                continue
            ends = own.knots[[0, -1]]
            if np.any(_height(own, ends) * _height(other, ends) > _NEGLIGIBLE_STEP):
                raise QGraphError(
                    "A sampled pulse ends in a step, so it has no derivative with respect to its "
                    "detuning. Make its first and last amplitudes 0."
                )


def _height(spectrum: PulseSpectrum, frequencies: np.ndarray) -> np.ndarray:
    """|φ| relative to its peak. Beyond the last knot it keeps its value there."""
    knots, envelope = spectrum.lineshape.knots, spectrum.lineshape.envelope
    x = np.clip((frequencies - spectrum.centre) / spectrum.width, knots[0], knots[-1])
    return np.abs(envelope(x)) / np.abs(envelope(knots)).max()


def _moved(spectrum: PulseSpectrum, changes: np.ndarray) -> PulseSpectrum:
    return spectrum._replace(
        width=changing(spectrum.width, changes[..., WIDTH, :]),
        centre=changing(spectrum.centre, changes[..., CENTRE, :]),
    )


def offsets(panels: Panels, centre: float, changes: np.ndarray) -> np.ndarray:
    """The series of the nodes, counted from a pulse's centre."""
    return changing(panels.nodes(centre), -changes[..., CENTRE, :])


def amplitude_series(spectrum: PulseSpectrum, changes: np.ndarray, panels: Panels) -> np.ndarray:
    """The Taylor series of φ (panel, node), without its delay."""
    if not changes[..., :DELAY, :].any():
        return spectrum.amplitude(panels)
    lineshape, width = spectrum.lineshape, changing(spectrum.width, changes[..., WIDTH, :])
    x = offsets(panels, float(spectrum.centre), changes) / width
    if isinstance(lineshape, SampledLineshape):
        return cast(Taylor, x).through(lineshape.coefficient) / width**0.5
    return lineshape.envelope(x) / width**0.5


def distinct_lags(
    delays: np.ndarray, changes: np.ndarray | None, j: int, k: int
) -> tuple[np.ndarray, PulseVariation | None, np.ndarray]:
    """The distinct lags from pulse j to k, their variation if any, and the index of each point's.

    `delays` are (sweep, pulse), and `changes` (sweep, pulse, setting, order).
    """
    lags = delays[:, k] - delays[:, j]
    if changes is None or not changes[:, [j, k]].any():
        lags, which = np.unique(lags, return_inverse=True)
        return lags, None, which
    rows = np.column_stack([lags, changes[:, [j, k]].reshape(len(lags), -1)])
    _, kept, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return lags[kept], PulseVariation(changes[kept, j], changes[kept, k]), which.ravel()


def overlap_coefficients(first: Pulse, second: Pulse, variation: PulseVariation) -> np.ndarray:
    """The Taylor coefficients of ⟨first|second⟩, as (..., order) over their sweeps."""
    a, b = (PulseSpectrum(lineshape_of(p), p.bandwidth, p.detuning) for p in (first, second))
    lags = second.delay - first.delay
    if a.has_closed_form and b.has_closed_form:
        return np.moveaxis(coefficients(analytic_overlap(*variation.applied(a, b, lags))), 0, -1)
    *numbers, _ = np.broadcast_arrays(
        a.width, a.centre, b.width, b.centre, lags, variation.lag[..., 0]
    )
    shape, orders = numbers[0].shape, variation.lag.shape[-1]
    variation = PulseVariation(
        *(np.broadcast_to(changes, (*shape, 3, orders)) for changes in variation)
    )
    nodes = NODES * (len(a.lineshape.knots) + len(b.lineshape.knots))
    seconds = math.prod(shape) * (_SECONDS_PER_OVERLAP + _SECONDS_PER_NODE * nodes * orders)
    check_limits(
        "This sweep of pulses", "Sweep fewer points, or use fewer samples.", seconds=seconds
    )
    found = np.zeros((*shape, orders), dtype=complex)
    for index in np.ndindex(shape):
        *own, lag = (array[index] for array in numbers)
        pair = PulseSpectrum(a.lineshape, *own[:2]), PulseSpectrum(b.lineshape, *own[2:])
        for panels in shared_panels(*pair).blocks(orders):
            product = coefficients(variation.at(index).product(*pair, panels))
            found[index] += np.tensordot(product, panels.delayed_weights(np.array([lag]))[0])
    return found
