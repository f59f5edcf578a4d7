"""The overlap of two pulses, ∫ conj(φ_j) φ_k e^{2πi·f·lag} df, with lag = delay_k − delay_j."""

import math
from typing import NamedTuple

import numpy as np

from ...states.spectra.pulses import (
    GaussianLineshape,
    Lineshape,
    LorentzianLineshape,
    Pulse,
    lineshape_of,
)
from ...support.limits import check_limits
from .panels import NODES, Panels, slices

_SECONDS_PER_WEIGHT = 5e-8


class Spectrum(NamedTuple):
    """A pulse without its delay. In a closed form, its numbers may be sweeps."""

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
    a, b = (Spectrum(lineshape_of(p), p.bandwidth, p.detuning) for p in (first, second))
    lags = second.delay - first.delay
    if a.has_closed_form and b.has_closed_form:
        return closed_overlap(a, b, lags)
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
        pair = Spectrum(a.lineshape, *row[:2]), Spectrum(b.lineshape, *row[2:])
        found[chosen] = _summed_overlap(*pair, lags.ravel()[chosen])
    return found.reshape(lags.shape)


def shared_panels(a: Spectrum, b: Spectrum) -> Panels:
    """The knots resolve both envelopes, so nothing is left to refine."""
    knots = np.union1d(a.knots, b.knots)
    shared = (knots >= max(a.knots[0], b.knots[0])) & (knots <= min(a.knots[-1], b.knots[-1]))
    return Panels.between(knots[shared])


def _summed_overlap(a: Spectrum, b: Spectrum, lags: np.ndarray) -> np.ndarray:
    found = np.zeros(len(lags), dtype=complex)
    for panels in shared_panels(a, b).blocks(1):
        product = a.amplitude(panels).conj() * b.amplitude(panels)
        for part in slices(len(lags), product.size):
            found[part] += np.tensordot(panels.delayed_weights(lags[part]), product)
    return found


def closed_overlap(a: Spectrum, b: Spectrum, lags: np.ndarray) -> np.ndarray:
    """Of Gaussians and Lorentzians."""
    if a.is_gaussian and b.is_gaussian:
        return _two_gaussians(a, b, lags)
    if a.is_lorentzian and b.is_lorentzian:
        return _two_lorentzians(a, b, lags)
    if a.is_gaussian:
        return _gaussian_and_lorentzian(a, b, lags)
    return _gaussian_and_lorentzian(b, a, -lags).conj()


def _two_gaussians(a: Spectrum, b: Spectrum, lags: np.ndarray) -> np.ndarray:
    variance = a.width**2 + b.width**2
    apart = b.centre - a.centre
    centre = a.centre + apart * a.width**2 / variance
    decay = (apart**2 / 4 + (2 * np.pi * lags * a.width * b.width) ** 2) / variance
    return np.sqrt(2 * a.width * b.width / variance) * np.exp(2j * np.pi * centre * lags - decay)


def _two_lorentzians(a: Spectrum, b: Spectrum, lags: np.ndarray) -> np.ndarray:
    """The residue at the pole of the pulse that comes first."""
    pole = np.where(lags >= 0, a.centre + 0.5j * a.width, b.centre - 0.5j * b.width)
    mismatch = (a.width + b.width) / 2 + 1j * (b.centre - a.centre)
    return np.sqrt(a.width * b.width) / mismatch * np.exp(2j * np.pi * pole * lags)


def _gaussian_and_lorentzian(a: Spectrum, b: Spectrum, lags: np.ndarray) -> np.ndarray:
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
