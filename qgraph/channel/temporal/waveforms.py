"""ψ(t) = ∫ Γ(f) φ(f) e^{−2πi·f·t} df, the amplitude of a pulse at an output.

Long delays are taken out of Γ as in `spectral.delays`, and only shift the times. A cavity with many
lines under the pulse has the period 1/T, so ψ is a sum over round trips whose weights are the
Fourier coefficients of one period. That keeps the steps of a Lorentzian photon sharp.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...experiment.numerics import Numerics
from ...kernels.panels import NODES, Panels
from ...network.bound_system import BoundSystem
from ...response.numeric.rounding import Perturbation, perturbed_series
from ...response.numeric.series import response_series, with_float_parameters
from ...support.errors import QGraphError
from ...symbolic.trees import names_in
from ..schmidt.grams import SpectralModes
from ..spectral.delays import (
    DelayComponents,
    delays_in,
    periodic_components,
    separated_components,
)
from ..spectral.integrals import defined_range
from ..spectral.integrand import HiddenLines, can_sum_periods
from ..spectral.overlaps import PulseSpectrum
from ..spectral.refinement import BETWEEN_NODES, ROUNDING_PER_PERTURBATION
from .interpolation import (
    FourierTransform,
    Interpolant,
    Sample,
    interpolant,
    require_accuracy,
    whole_numbers,
)

MARGIN = 1e-3  # below the tolerance, for the sake of the tails, which splitting gains cheaply

_FARTHEST = 2.0**62  # widths of a Lorentzian, enough for its step at `_AFTER_STEP`
_AFTER_STEP = 1e-9  # of its lifetime: at a step itself, the transform gives the mean of both sides
_MOST_STEPS = 4000  # round trips, after which a Lorentzian photon's steps are below 1e-4
_NEAR_A_PULSE = np.array([1, 2, 4, 8, 16, 32])  # in units of its duration
_HINT = "Use a narrower pulse, describe a cavity as a Resonator, or pass a larger tolerance=."


class Waveform(ABC):
    """ψ(t)·e^{2πi·centre·t} for the spectral modes at one input, with t from their delay.

    Attributes:
        floors: (output, mode), the absolute error to expect
    """

    centre: float
    floors: np.ndarray

    @abstractmethod
    def __call__(self, times: np.ndarray, output: int) -> np.ndarray:
        """(time, order, mode), as a Taylor series."""

    @abstractmethod
    def knots(self, start: float, end: float, output: int) -> np.ndarray:
        """The edges of panels in which nothing hides. Those outside that range may be missing."""


class ResponseSample(NamedTuple):
    """Γ as (panel, node, component, order, output, input), and what `Sample` needs of it."""

    plain: np.ndarray
    perturbed: np.ndarray
    may_hide_a_line: np.ndarray


def sampled_response(
    components: DelayComponents,
    lines: HiddenLines,
    frequencies: np.ndarray,
    numerics: Numerics,
    combine: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> ResponseSample:
    """At the `frequencies` (panel, node). `combine` acts on Γ before its components are parted."""
    name, names = numerics.parameter, [numerics.parameter] if numerics.order else []
    point, nearby = components.at(frequencies), components.at(frequencies, perturbed=True)
    series, rounding = response_series(point, names, max(numerics.order, 1))
    perturbation = numerics.perturbation or Perturbation(0)
    moved = perturbed_series(nearby, name, series, rounding, perturbation)
    plain, perturbed = (components.separated(combine(x)) for x in (series, moved))
    shape = (*frequencies.shape, *plain.shape[1:])
    return ResponseSample(
        plain.reshape(shape), perturbed.reshape(shape), lines.may_lie_in(point, len(frequencies))
    )


def as_sample(found: ResponseSample, numerics: Numerics, hidden: np.ndarray) -> Sample:
    """With all the axes after the components as columns."""
    plain, perturbed = (x.reshape(*x.shape[:3], -1) for x in (found.plain, found.perturbed))
    moved = np.abs(perturbed - plain).sum(axis=2).max(axis=1)
    hidden = np.where(found.may_hide_a_line, hidden, 0)[:, None]
    if numerics.is_perturbed:
        return Sample(perturbed, moved, hidden)
    return Sample(plain, ROUNDING_PER_PERTURBATION * moved, hidden)


def waveform_of(
    modes: SpectralModes,
    spectrum: PulseSpectrum,
    point: BoundSystem | None,
    numerics: Numerics,
    tolerance: float,
) -> Waveform:
    """`point` leads from their input to the outputs. With none, they are the pulses as sent."""
    if point is None:
        if spectrum.has_closed_form:
            return _ClosedForm(spectrum)
        return _Transformed(modes, spectrum, None, numerics, tolerance)
    point = with_float_parameters(point, ["detuning"])
    delays = delays_in(point, point.sources, spectrum.middle)
    span = float(spectrum.width) * spectrum.lineshape.span
    delayed = (point.network.edges[x.edge][2] for x in delays.links if "delay" in x.kind)
    moves_echoes = bool(numerics.order) and numerics.parameter in names_in(delayed)
    if moves_echoes and spectrum.is_lorentzian:
        raise QGraphError(
            f"{numerics.parameter!r} is in a path with a delay, and so may move the sharp front "
            "of a Lorentzian pulse across a detector's window. Vary the tuning of a mirror, or a "
            "separate Space."
        )
    periodic = None if moves_echoes else periodic_components(delays, span)
    if periodic is not None and can_sum_periods([spectrum], periodic.round_trip):
        return _RoundTrips(spectrum, periodic, numerics, tolerance)
    return _Transformed(modes, spectrum, separated_components(delays, span), numerics, tolerance)


def _envelope(spectrum: PulseSpectrum, times: np.ndarray) -> np.ndarray:
    return np.sqrt(spectrum.width) * spectrum.lineshape.waveform(spectrum.width * times)


def _around(spectrum: PulseSpectrum) -> np.ndarray:
    """Knots for a pulse with a closed form, as far as it has not underflowed."""
    if spectrum.is_lorentzian:
        return np.append(0, 2.0 ** np.arange(8)) / spectrum.width
    return np.outer([-1, 1], _NEAR_A_PULSE).ravel() / (4 * np.pi * spectrum.width)


class _ClosedForm(Waveform):
    def __init__(self, spectrum: PulseSpectrum) -> None:
        self._spectrum, self.centre, self.floors = spectrum, spectrum.middle, np.zeros((1, 1))

    def __call__(self, times: np.ndarray, output: int) -> np.ndarray:
        return _envelope(self._spectrum, times)[:, None, None]

    def knots(self, start: float, end: float, output: int) -> np.ndarray:
        return _around(self._spectrum)


def _by_output(found: Interpolant, outputs: int, numerics: Numerics, width: float) -> np.ndarray:
    """The errors in time (output, mode) of a spectrum that has this `width`."""
    errors = found.norms * (found.errors + found.noise + 1e-15) * np.sqrt(width)
    return errors.reshape(outputs, numerics.order + 1, -1)[:, 0]


class _Transformed(Waveform):
    """Γφ on panels of the frequency from the pulse's centre."""

    def __init__(
        self,
        modes: SpectralModes,
        spectrum: PulseSpectrum,
        components: DelayComponents | None,
        numerics: Numerics,
        tolerance: float,
    ) -> None:
        self.centre, self._modes = spectrum.middle, modes
        self._spectrum = spectrum._replace(centre=spectrum.centre - self.centre)
        self._just_after = _AFTER_STEP / float(spectrum.width) * spectrum.is_lorentzian
        knots = self._spectrum.knots
        knots = knots[np.abs(knots) <= _FARTHEST * spectrum.width] if self._just_after else knots
        if modes.splines is not None:
            knots = modes.splines.grid - self.centre
        if components is None:
            numerics, lags, self._delays = Numerics(), np.zeros(1), np.zeros(1)
            found = interpolant(self._as_sent, Panels.between(knots), 1.0)
        else:
            lags, self._delays = components.lags, components.arrivals - components.starts[0]
            found = self._through(components, knots, numerics, tolerance)
        self._transform = FourierTransform(
            found, lags, components.panels_per_hertz if components else 0
        )
        self._shape = (numerics.order + 1, modes.modes.shape[1])
        self.floors = _by_output(found, len(self._delays), numerics, self._transform.bandwidth())

    def _amplitudes(self, panels: Panels) -> np.ndarray:
        """(panel, node, mode)"""
        if self._modes.splines is None:
            return self._spectrum.amplitude(panels)[..., None]
        first, values, _ = self._modes.splines.on(panels.nodes(-self.centre))
        return values @ self._modes.modes[first[:, None] + np.arange(values.shape[-1])]

    def _as_sent(self, panels: Panels) -> Sample:
        return Sample(self._amplitudes(panels)[:, :, None])

    def _weights(self, panels: Panels) -> np.ndarray:
        squares = np.abs(self._amplitudes(panels)) ** 2
        return np.einsum("pn,pnm->pm", panels.weights(), squares).max(axis=1)

    def _through(
        self, components: DelayComponents, knots: np.ndarray, numerics: Numerics, tolerance: float
    ) -> Interpolant:
        lines, known = HiddenLines(components), defined_range(components.delays) - self.centre
        phases = np.exp(2j * np.pi * self.centre * np.add.outer(components.lags, self._delays))

        def sample(panels: Panels) -> Sample:
            found = sampled_response(components, lines, panels.nodes(-self.centre), numerics)
            pulses = self._amplitudes(panels)[:, :, None, None, None] * phases[..., None, None]
            plain, perturbed = (x.swapaxes(3, 4) * pulses for x in (found.plain, found.perturbed))
            hidden = np.sqrt(BETWEEN_NODES * self._weights(panels))
            return as_sample(found._replace(plain=plain, perturbed=perturbed), numerics, hidden)

        panels = Panels.between(np.union1d(knots, np.clip(known, knots[0], knots[-1])))
        is_known = (panels.low >= known[0]) & (panels.high <= known[-1])
        found = interpolant(sample, panels[is_known], tolerance * MARGIN)
        outside = self._weights(panels)[~is_known].sum()
        found = found._replace(errors=np.sqrt(found.errors**2 + outside))
        require_accuracy(found.error, tolerance**0.5, "The pulse's waveform", _HINT)
        return found

    def __call__(self, times: np.ndarray, output: int) -> np.ndarray:
        size = self._shape[0] * self._shape[1]
        since = times - self._delays[output] + self._just_after
        found = self._transform(since, slice(output * size, (output + 1) * size))
        return found.reshape(len(times), *self._shape)

    def knots(self, start: float, end: float, output: int) -> np.ndarray:
        delay = self._delays[output] - self._just_after
        return self._transform.knots(start - delay, end - delay) + delay


class _RoundTrips(Waveform):
    """ψ(t) = Σ_n h_n·ψ_in(t − nT), with h_n = T ∫ Γ e^{−2πi·f·nT} df over one period.

    A Gaussian is shorter than T here, so two terms count. A Lorentzian's earlier terms are a
    geometric series, which joins Γ under the integral.
    """

    def __init__(
        self,
        spectrum: PulseSpectrum,
        components: DelayComponents,
        numerics: Numerics,
        tolerance: float,
    ) -> None:
        self._spectrum, self.centre, self._orders = spectrum, spectrum.middle, numerics.order + 1
        self._trip = trip = components.round_trip
        self._lags = np.add.outer(components.lags, components.arrivals - components.starts[0])
        lines, phases = HiddenLines(components), np.exp(2j * np.pi * self.centre * self._lags)

        def sample(panels: Panels) -> Sample:
            found = sampled_response(components, lines, panels.nodes(-self.centre), numerics)
            factor = np.full((len(panels), NODES), trip, dtype=complex)
            if spectrum.is_lorentzian:
                factor /= -np.expm1(-np.pi * trip * (spectrum.width - 2j * panels.nodes()))
            factors = factor[:, :, None, None, None, None] * phases[..., None, None]
            plain, perturbed = (x.swapaxes(3, 4) * factors for x in (found.plain, found.perturbed))
            hidden = np.sqrt(BETWEEN_NODES * panels.widths) * np.abs(factor).max(axis=1)
            return as_sample(found._replace(plain=plain, perturbed=perturbed), numerics, hidden)

        near = spectrum.width * 2.0 ** np.arange(-1, 60)
        wing = np.append(near[near < 0.1 / trip], np.arange(1, 5) / (8 * trip))
        panels = Panels.between(np.concatenate([-wing[::-1], [0], wing]))
        self._found = found = interpolant(sample, panels, tolerance * MARGIN)
        require_accuracy(found.error, tolerance**0.5, "The pulse's waveform", _HINT)
        self._transform = FourierTransform(found, np.zeros(1))
        peak = float(abs(_envelope(spectrum, np.zeros(()))))
        self.floors = peak * _by_output(
            found, self._lags.shape[1], numerics, self._transform.bandwidth()
        )

    def __call__(self, times: np.ndarray, output: int) -> np.ndarray:
        panels, trip = self._found.panels, self._trip
        values = self._found.values[..., output * self._orders : (output + 1) * self._orders]
        found = np.zeros((len(times), self._orders), dtype=complex)
        for part, lag in enumerate(self._lags[:, output]):
            last = np.floor((times - lag) / trip + _AFTER_STEP)
            for trips in [last] if self._spectrum.is_lorentzian else [last, last + 1]:
                since = times - lag - trips * trip
                since = np.maximum(since, 0) if self._spectrum.is_lorentzian else since
                distinct, which = np.unique(trips, return_inverse=True)
                weights = panels.fourier(values[:, :, part], -distinct * trip)
                found += weights[which] * _envelope(self._spectrum, since)[:, None]
        return found[..., None]

    def knots(self, start: float, end: float, output: int) -> np.ndarray:
        trip, near = self._trip, _around(self._spectrum)
        near = near[np.abs(near) < trip]
        most = self._transform.duration / trip
        steps = min(most, _MOST_STEPS) if self._spectrum.is_lorentzian else most
        later = np.ceil(steps * 2.0 ** np.arange(1, 2 + np.log2(most / steps)))
        found: Sequence[np.ndarray] = [
            lag + np.add.outer(trip * np.append(trips, later), near).ravel()
            for lag in self._lags[:, output]
            for trips in [
                whole_numbers(max((start - lag) / trip, -64), min((end - lag) / trip, steps))
            ]
        ]
        return np.concatenate(found)
