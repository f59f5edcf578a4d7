"""What the pulses put under the integral: conj(φ_j) φ_k e^{2πi·f·lag}, as it is or folded."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...support.taylor import coefficients, linear
from .motion import Motion, offsets
from .panels import Panels
from .spectra import Spectrum, closed_overlap

_PANELS_PER_PERIOD = 8
# A pulse whose width spans a free spectral range overlaps by 10⁻¹⁸ after this many round trips.
_ROUND_TRIPS = 14


class Weighting(ABC):
    def __init__(self, spectra: Sequence[Spectrum]) -> None:
        self.spectra = spectra

    @abstractmethod
    def knots(self) -> np.ndarray:
        """The edges of panels that cover the integral and resolve the pulses."""

    @abstractmethod
    def amplitudes(self, panels: Panels) -> np.ndarray:
        """(panel, node, j). Their products are as large and as rough as the weighting is."""

    @abstractmethod
    def weights(self, panels: Panels, j: int, k: int, lags: np.ndarray) -> np.ndarray:
        """(lag, panel, node): those that turn values of conj(Γ_oj) Γ_ok into G^o[j,k]."""

    @abstractmethod
    def weight_series(
        self, panels: Panels, j: int, k: int, lags: np.ndarray, motion: Motion
    ) -> np.ndarray:
        """The same as (order, lag, panel, node). The `motion` has the axes (lag, 1, 1)."""

    def shares(self, panels: Panels) -> np.ndarray:
        """The part of each pulse's weight that lies in each panel, as (panel, j)."""
        return np.einsum("pn,pnj->pj", panels.weights(), np.abs(self.amplitudes(panels)) ** 2)


class Unfolded(Weighting):
    """`is_flat` says that the echoes of the response are the same at every frequency."""

    def __init__(self, spectra: Sequence[Spectrum], is_flat: bool = False) -> None:
        super().__init__(spectra)
        self.is_flat = is_flat

    def knots(self) -> np.ndarray:
        return np.unique(np.concatenate([spectrum.knots for spectrum in self.spectra]))

    def amplitudes(self, panels: Panels) -> np.ndarray:
        return np.stack([spectrum.amplitude(panels) for spectrum in self.spectra], axis=-1)

    def weights(self, panels: Panels, j: int, k: int, lags: np.ndarray) -> np.ndarray:
        product = self.spectra[j].amplitude(panels).conj() * self.spectra[k].amplitude(panels)
        return panels.delayed_weights(lags) * product

    def weight_series(
        self, panels: Panels, j: int, k: int, lags: np.ndarray, motion: Motion
    ) -> np.ndarray:
        a, b = self.spectra[j], self.spectra[k]
        if not self.is_flat or not motion.draws_out_wings(a, b):
            return coefficients(motion.product(a, b, panels) * panels.delayed_weights(lags))
        # The response comes out of the integral, as its mean over a pulse.
        overlaps = closed_overlap(*motion.applied(a, b, lags[:, None, None]))
        series = coefficients(overlaps * self.weights(panels, j, j, np.zeros(1)))
        series[0] = self.weights(panels, j, k, lags)
        return series


def can_fold(spectra: Sequence[Spectrum], round_trip: float) -> bool:
    """Whether the sum over round trips in `Folded` is geometric, or else short."""
    if all(spectrum.is_lorentzian for spectrum in spectra):
        return True
    return all(s.has_closed_form and s.width * round_trip >= 1 for s in spectra)


class Folded(Weighting):
    """For a response with the period 1/T: the pulses, summed over all periods onto one.

    By Poisson's formula that is T·Σ_m C(lag + mT) e^{−2πi·f·mT}, where C is their overlap.
    """

    def __init__(self, spectra: Sequence[Spectrum], round_trip: float) -> None:
        super().__init__(spectra)
        self.round_trip = round_trip
        self.period = 1 / round_trip
        self.start = spectra[0].middle - self.period / 2

    def knots(self) -> np.ndarray:
        knots = [self.start + np.linspace(0, self.period, _PANELS_PER_PERIOD + 1)]
        for spectrum in self.spectra:
            offsets = spectrum.width * spectrum.lineshape.knots
            near = self._image(spectrum) + offsets[np.abs(offsets) < self.period / 4]
            knots.append(near - self.period * np.floor((near - self.start) / self.period))
        return np.unique(np.concatenate(knots))

    def amplitudes(self, panels: Panels) -> np.ndarray:
        powers = [self._envelope(panels, s, s, np.zeros(1))[0].real for s in self.spectra]
        return np.sqrt(np.abs(np.stack(powers, axis=-1)))

    def weights(self, panels: Panels, j: int, k: int, lags: np.ndarray) -> np.ndarray:
        whole = np.round(lags / self.round_trip) * self.round_trip
        envelope = self._envelope(panels, self.spectra[j], self.spectra[k], lags - whole)
        return panels.delayed_weights(whole) * envelope

    def weight_series(
        self, panels: Panels, j: int, k: int, lags: np.ndarray, motion: Motion
    ) -> np.ndarray:
        whole = np.round(lags / self.round_trip) * self.round_trip
        envelope = self._envelope(panels, self.spectra[j], self.spectra[k], lags - whole, motion)
        return coefficients(envelope * panels.delayed_weights(whole))

    def _image(self, spectrum: Spectrum) -> float:
        """The pulse's centre, moved by whole periods into the one that is integrated."""
        return spectrum.middle - self.period * ((spectrum.middle - self.start) // self.period)

    def _envelope(
        self,
        panels: Panels,
        a: Spectrum,
        b: Spectrum,
        lags: np.ndarray,
        motion: Motion | None = None,
    ) -> np.ndarray:
        """(lag, panel, node), for lags within half a round trip. With a `motion`, its series."""
        T, lags = self.round_trip, lags[:, None, None]
        images = self._image(a), self._image(b)
        if motion is None:
            from_a, from_b = map(panels.nodes, images)
        else:
            from_a, from_b = (offsets(panels, *pair) for pair in zip(images, motion))
            a, b, lags = motion.applied(a, b, lags)
        if not (a.is_lorentzian and b.is_lorentzian):
            trips = T * np.arange(-_ROUND_TRIPS, _ROUND_TRIPS + 1)
            phases = np.exp(-2j * np.pi * trips[:, None, None] * panels.nodes())
            overlaps = closed_overlap(a, b, lags + trips)
            return T * linear(lambda x: np.tensordot(x[:, 0], phases, axes=1), overlaps)
        # C is one exponential on each side of 0. So there are two geometric series, which start
        # at the first m on each side.
        first = np.where(lags < 0, T, 0.0)

        def term(trip: np.ndarray) -> np.ndarray:
            return closed_overlap(a, b, lags + trip) * np.exp(-2j * np.pi * trip * panels.nodes())

        later = -np.expm1(-np.pi * T * (a.width + 2j * from_a))
        earlier = -np.expm1(-np.pi * T * (b.width - 2j * from_b))
        return T * (term(first) / later + term(first - T) / earlier)
