"""The integrand of G^o[j,k], at the nodes of some panels.

It is the response conj(Γ_oj) Γ_ok times a weighting by the pulses, conj(φ_j) φ_k e^{2πi·f·lag}. If
the response is periodic, the weighting is summed over its free spectral ranges, and only one of
those is integrated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...kernels.panels import NODES, Panels, roughness, slices
from ...network.bound_system import BoundSystem
from ...response.numeric.rounding import Perturbation
from ...response.numeric.series import line_factors
from ...support.taylor import coefficients, linear
from .delays import DelayComponents
from .overlaps import PulseSpectrum, PulseVariation, analytic_overlap, distinct_lags, offsets

_PANELS_PER_PERIOD = 8
# A pulse whose width spans a free spectral range overlaps by 10⁻¹⁸ after this many round trips.
_ROUND_TRIPS = 14
_ROUGH_LOGARITHM = 3e-4
_ABOVE_ROUNDING = 1e4  # a factor this many times its rounding has a smooth logarithm
_TRAPPED = 1e-12  # a loop with 1 − Φ below this traps its light, and makes no resonance
_MOST_ROUNDING = 1e-6  # of a factor's usual size: no more than this is ever taken for its rounding


class PulseWeighting(ABC):
    """The factor that the pulses contribute to the integrand."""

    def __init__(self, spectra: Sequence[PulseSpectrum]) -> None:
        self.spectra = spectra

    @abstractmethod
    def knots(self) -> np.ndarray:
        """The edges of panels that cover the integral and resolve the pulses."""

    @abstractmethod
    def amplitudes(self, panels: Panels) -> np.ndarray:
        """Amplitudes (panel, node, j) whose products have the weighting's size and roughness."""

    @abstractmethod
    def weights(self, panels: Panels, j: int, k: int, lags: np.ndarray) -> np.ndarray:
        """The weights (lag, panel, node) that turn values of conj(Γ_oj) Γ_ok into G^o[j,k]."""

    @abstractmethod
    def weight_series(
        self, panels: Panels, j: int, k: int, lags: np.ndarray, variation: PulseVariation
    ) -> np.ndarray:
        """Their Taylor series (order, lag, panel, node). `variation` has the axes (lag, 1, 1)."""

    def shares(self, panels: Panels) -> np.ndarray:
        """The part of each pulse's weight that lies in each panel, as (panel, j)."""
        return np.einsum("pn,pnj->pj", panels.weights(), np.abs(self.amplitudes(panels)) ** 2)


class DirectWeighting(PulseWeighting):
    """The pulses as they are. `is_flat` says that the response's components are constant."""

    def __init__(self, spectra: Sequence[PulseSpectrum], is_flat: bool = False) -> None:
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
        self, panels: Panels, j: int, k: int, lags: np.ndarray, variation: PulseVariation
    ) -> np.ndarray:
        a, b = self.spectra[j], self.spectra[k]
        if not self.is_flat or not variation.has_divergent_tails(a, b):
            return coefficients(variation.product(a, b, panels) * panels.delayed_weights(lags))
        # The response comes out of the integral, as its mean over a pulse.
        overlaps = analytic_overlap(*variation.applied(a, b, lags[:, None, None]))
        series = coefficients(overlaps * self.weights(panels, j, j, np.zeros(1)))
        series[0] = self.weights(panels, j, k, lags)
        return series


def can_sum_periods(spectra: Sequence[PulseSpectrum], round_trip: float) -> bool:
    """Whether the sum over round trips in `PeriodicWeighting` is geometric, or else short."""
    if all(spectrum.is_lorentzian for spectrum in spectra):
        return True
    return all(s.has_closed_form and s.width * round_trip >= 1 for s in spectra)


class PeriodicWeighting(PulseWeighting):
    """The pulses summed over all free spectral ranges, for a response with the period 1/T.

    By Poisson's formula that is T·Σ_m C(lag + mT) e^{−2πi·f·mT}, where C is their overlap.
    """

    def __init__(self, spectra: Sequence[PulseSpectrum], round_trip: float) -> None:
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
        self, panels: Panels, j: int, k: int, lags: np.ndarray, variation: PulseVariation
    ) -> np.ndarray:
        whole = np.round(lags / self.round_trip) * self.round_trip
        envelope = self._envelope(panels, self.spectra[j], self.spectra[k], lags - whole, variation)
        return coefficients(envelope * panels.delayed_weights(whole))

    def _image(self, spectrum: PulseSpectrum) -> float:
        """The pulse's centre, moved by whole periods into the one that is integrated."""
        return spectrum.middle - self.period * ((spectrum.middle - self.start) // self.period)

    def _envelope(
        self,
        panels: Panels,
        a: PulseSpectrum,
        b: PulseSpectrum,
        lags: np.ndarray,
        variation: PulseVariation | None = None,
    ) -> np.ndarray:
        """(lag, panel, node), for lags within half a round trip. With a `variation`, its series."""
        T, lags = self.round_trip, lags[:, None, None]
        images = self._image(a), self._image(b)
        if variation is None:
            from_a, from_b = map(panels.nodes, images)
        else:
            from_a, from_b = (offsets(panels, *pair) for pair in zip(images, variation))
            a, b, lags = variation.applied(a, b, lags)
        if not (a.is_lorentzian and b.is_lorentzian):
            trips = T * np.arange(-_ROUND_TRIPS, _ROUND_TRIPS + 1)
            phases = np.exp(-2j * np.pi * trips[:, None, None] * panels.nodes())
            overlaps = analytic_overlap(a, b, lags + trips)
            return T * linear(lambda x: np.tensordot(x[:, 0], phases, axes=1), overlaps)
        # C is one exponential on each side of 0. So there are two geometric series, which start
        # at the first m on each side.
        first = np.where(lags < 0, T, 0.0)

        def term(trip: np.ndarray) -> np.ndarray:
            return analytic_overlap(a, b, lags + trip) * np.exp(-2j * np.pi * trip * panels.nodes())

        later = -np.expm1(-np.pi * T * (a.width + 2j * from_a))
        earlier = -np.expm1(-np.pi * T * (b.width - 2j * from_b))
        return T * (term(first) / later + term(first - T) / earlier)


class DispersiveResponse(NamedTuple):
    """A response that depends on frequency.

    Attributes:
        inputs: the vertices where the pulses enter
        efficiencies: the most that each output can pass
        order: of the Taylor series
        products: takes a point that is swept over frequencies, and a perturbation, to the series
            of 1 − Γ†Γ and conj(Γ_oj) Γ_ok, as (frequency, order, lost and then each output, j, k)
    """

    point: BoundSystem
    inputs: Sequence[str]
    efficiencies: np.ndarray
    order: int
    products: Callable[[BoundSystem, Perturbation | None], np.ndarray]


class PanelEstimates(NamedTuple):
    """Estimates for each panel, along the first axis. Term 0 is the loss, and the rest outputs."""

    errors: np.ndarray  # (order, term, j, k)
    sizes: np.ndarray  # (order, term, j, k): the integral of the absolute value
    powers: np.ndarray  # (term, j): the integral itself, on the diagonal of order 0
    peaks: np.ndarray  # (order, term, j): the largest response on the diagonal
    may_hide_a_line: np.ndarray

    @staticmethod
    def joined(parts: Sequence["PanelEstimates"]) -> "PanelEstimates":
        return PanelEstimates(*map(np.concatenate, zip(*parts)))


class HiddenLines:
    """A narrow line can fall between the nodes of a panel and leave no trace in the integrand.

    But each line is a zero of a factor whose logarithm is rough, however narrow the line is.
    """

    def __init__(self, components: DelayComponents) -> None:
        self._step = len(components.lags)
        self._usual_factors: np.ndarray | None = None

    def may_lie_in(self, point: BoundSystem, panels: int) -> np.ndarray:
        """For each of the panels at whose nodes the components have made this `point`."""
        factors = np.nan_to_num(line_factors(point)[:, :: self._step])
        if not len(factors):
            return np.zeros(panels, dtype=bool)
        factors = factors.T.reshape(panels, NODES, -1)
        if self._usual_factors is None:
            self._usual_factors = np.median(np.abs(factors), axis=(0, 1))
        # On a small panel a factor is rough by its rounding alone, whatever its unit.
        floor = np.minimum(
            _ABOVE_ROUNDING * roughness(factors), _TRAPPED + _MOST_ROUNDING * self._usual_factors
        )
        height = np.log(np.abs(factors) + floor[:, None] + np.finfo(float).tiny)
        return roughness(height).max(axis=1) > _ROUGH_LOGARITHM


class Integrand:
    """A `response`, split into its delay `components`, times a `weighting` by the pulses."""

    def __init__(
        self, response: DispersiveResponse, components: DelayComponents, weighting: PulseWeighting
    ) -> None:
        self.response = response
        self.components = components
        self.weighting = weighting
        inputs = len(weighting.spectra)
        self.shape = (response.order + 1, len(response.efficiencies) + 1, inputs, inputs)
        matrix = len(response.point.inputs) * len(response.point.outputs) * (response.order + 1)
        self._numbers_per_node = len(components.lags) * (int(np.prod(self.shape)) + matrix)
        self._lines = HiddenLines(components)

    def integrals(
        self,
        panels: Panels,
        delays: np.ndarray,
        changes: np.ndarray | None,
        perturbation: Perturbation | None,
    ) -> np.ndarray:
        """G (sweep, order, term, j, k), for the pulses' delays (sweep, j) and their changes."""
        delays = delays - self.components.starts
        total = np.zeros((len(delays), *self.shape), dtype=complex)
        for block in panels.blocks(self._numbers_per_node):
            values = self._components_at(self.components.at(block.nodes()), perturbation)
            for j, k in combinations_with_replacement(range(self.shape[-1]), 2):
                lags, variation, which = distinct_lags(delays, changes, j, k)
                total[..., j, k] += self._summed(block, values, j, k, lags, variation)[which]
        for j, k in combinations(range(self.shape[-1]), 2):
            total[..., k, j] = total[..., j, k].conj()
        return total

    def values(self, panels: Panels, perturbation: Perturbation | None) -> np.ndarray:
        """The response alone, as (panel, node, component, order, term, j, k)."""
        blocks = panels.blocks(self._numbers_per_node)
        return np.concatenate(
            [self._components_at(self.components.at(x.nodes()), perturbation) for x in blocks]
        )

    def estimates(self, panels: Panels) -> PanelEstimates:
        blocks = panels.blocks(self._numbers_per_node)
        return PanelEstimates.joined([self._block_estimates(block) for block in blocks])

    def perturbed_by(self, panels: Panels) -> np.ndarray:
        """How far exaggerated rounding moves the integrand, as (panel, order, term, j, k)."""
        moved = []
        for block in panels.blocks(self._numbers_per_node):
            plain = self._components_at(self.components.at(block.nodes()), None)
            nearby = self.components.at(block.nodes(), perturbed=True)
            change = np.zeros(plain.shape)
            for perturbation in map(Perturbation, (0, 1)):  # one alone may happen to cancel
                change += np.abs(self._components_at(nearby, perturbation) - plain) / 2
            moved.append(_absolute_integral(block, change * self._pulses(block)))
        return np.concatenate(moved)

    def _components_at(self, point: BoundSystem, perturbation: Perturbation | None) -> np.ndarray:
        """(panel, node, component, order, term, j, k)"""
        values = self.components.separated(self.response.products(point, perturbation))
        return values.reshape(-1, NODES, *values.shape[1:])

    def _pulses(self, panels: Panels) -> np.ndarray:
        """conj(φ_j) φ_k, to multiply the components."""
        amplitudes = self.weighting.amplitudes(panels)[:, :, None, None, None]
        return amplitudes.conj()[..., :, None] * amplitudes[..., None, :]

    def _summed(
        self,
        panels: Panels,
        values: np.ndarray,
        j: int,
        k: int,
        lags: np.ndarray,
        variation: PulseVariation | None,
    ) -> np.ndarray:
        """(lag, order, term)"""
        entry = np.moveaxis(values[..., j, k], 2, 0)
        sums = np.zeros((len(lags), *self.shape[:2]), dtype=complex)
        orders = 1 if variation is None else self.shape[0]
        for part in slices(len(lags), entry[..., 0, 0].size * orders**2):
            total_lags = lags[part, None] + self.components.lags
            if variation is None:
                series = self.weighting.weights(panels, j, k, total_lags.ravel())
            else:
                rows = np.arange(len(lags))[part].repeat(len(self.components.lags))
                own = variation.at(rows[:, None, None])
                series = self.weighting.weight_series(panels, j, k, total_lags.ravel(), own)
            for m, weights in enumerate(series.reshape(-1, *total_lags.shape, len(panels), NODES)):
                sums[part, m:] += np.tensordot(weights, entry, axes=3)[:, : self.shape[0] - m]
        return sums

    def _block_estimates(self, panels: Panels) -> PanelEstimates:
        point = self.components.at(panels.nodes())
        values = self._components_at(point, None)
        integrand = values * self._pulses(panels)
        half_widths = panels.widths[:, None, None, None, None] / 2
        powers = np.empty((len(panels), *self.shape[1:3]))
        for j in range(self.shape[-1]):
            weights = self.weighting.weights(panels, j, j, self.components.lags)
            powers[..., j] = np.einsum("epn,pnet->pt", weights, values[:, :, :, 0, :, j, j]).real
        return PanelEstimates(
            errors=roughness(integrand).sum(axis=1) * half_widths,
            sizes=_absolute_integral(panels, integrand),
            powers=powers,
            peaks=np.abs(np.einsum("...jj->...j", values)).sum(axis=2).max(axis=1),
            may_hide_a_line=self._lines.may_lie_in(point, len(panels)),
        )


def _absolute_integral(panels: Panels, values: np.ndarray) -> np.ndarray:
    """∫|values| over each panel, summed over the components, from (panel, node, component, ...)."""
    return np.einsum("pn,pn...->p...", panels.weights(), np.abs(values).sum(axis=2))
