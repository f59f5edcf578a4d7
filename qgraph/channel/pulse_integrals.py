"""G^o[j,k] = ∫ conj(Γ_oj φ_j) Γ_ok φ_k df, by adaptive Gauss-Legendre quadrature."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from ..algebra.translate import SPEED_OF_LIGHT
from ..graph.numeric import line_factors, with_float_parameters
from ..graph.point import Point
from ..states.pulses import Lineshape, Pulse, lineshape_of
from ..support.errors import QGraphError, listing
from ..support.limits import afford, limits
from ..support.tasks import progress

_NODES, _WEIGHTS = legendre.leggauss(24)
# Gives the four highest Legendre coefficients of the values at the nodes, which are small once a
# panel is resolved.
_TAIL = (
    legendre.legvander(_NODES, 23)[:, 20:] * _WEIGHTS[:, None] * np.sqrt(np.arange(20, 24) + 0.5)
).T
_PANELS_PER_SECOND_OF_LIMIT = 500


class Filter(NamedTuple):
    """A response that depends on frequency.

    `products` takes the point, swept over detunings, to conj(Γ_oj) Γ_ok as (frequency, term, j, k).
    """

    point: Point
    products: Callable[[Point], np.ndarray]


class _Spectrum(NamedTuple):
    """One pulse at one point of a sweep, without its delay."""

    lineshape: Lineshape
    width: float
    centre: float

    def amplitude(self, frequencies: np.ndarray) -> np.ndarray:
        return self.lineshape.envelope((frequencies - self.centre) / self.width) / self.width**0.5

    def knots(self, left_out: float) -> np.ndarray:
        return self.centre + self.width * self.lineshape.knots(left_out)


class _Panels(NamedTuple):
    frequencies: np.ndarray  # (panel, node)
    integrand: np.ndarray  # (panel, node, term, j, k), without the delays
    weight: np.ndarray  # the pulses' share in each panel


def is_dispersive(point: Point) -> bool:
    """Whether the response follows the detuning. Refused if it would, but has no carrier."""
    carriers = point.spectral_symbols
    has_carrier = point.values.get("wavelength") is not None and point.values.get("k") is None
    if carriers and "detuning" not in carriers and not has_carrier:
        raise QGraphError(
            "Pulses need a carrier. Give the parameter 'wavelength' a value, in place of k."
        )
    return bool(carriers)


def pulse_grams(pulses: Sequence[Pulse], response: Filter | None, tolerance: float) -> np.ndarray:
    """The integrals as an array (..., term, j, k) over the sweeps of the pulses and the response.

    Without a response they are the pulses' own overlaps ⟨φ_j|φ_k⟩, as one term.
    """
    outer, shape = _sweep_shapes(pulses, response.point.shape if response else ())
    seconds = math.prod(outer) * 2e-3 + math.prod(shape) * 1e-4
    afford("This sweep of pulses", "Sweep fewer points.", seconds=seconds)
    # Points that differ in their delays alone share one quadrature.
    owner = np.broadcast_to(np.arange(math.prod(outer)).reshape(outer), shape).ravel()
    groups = np.argsort(owner, kind="stable").reshape(math.prod(outer), -1)
    delays = np.stack([np.broadcast_to(pulse.delay, shape).ravel() for pulse in pulses], axis=-1)

    def integral_at(index: tuple[int, ...], group: np.ndarray) -> _Integral:
        def here(array: np.ndarray) -> float:
            return np.broadcast_to(array, outer)[index]

        spectra = [_Spectrum(lineshape_of(p), here(p.bandwidth), here(p.detuning)) for p in pulses]
        if response is None:
            return _Integral(spectra, delays[group], None)
        swept = response.point
        point = swept.with_values(
            {name: here(np.asarray(swept.numbers[name])) for name in swept.swept}
        )
        return _Integral(
            spectra,
            delays[group],
            Filter(with_float_parameters(point, ["detuning"]), response.products),
        )

    results = []
    with progress("pulses", len(groups)) as advance:
        for index, group in zip(np.ndindex(outer), groups):
            results.append(integral_at(index, group).to_within(tolerance))
            advance(1)
    found = np.concatenate(results)[np.argsort(groups.ravel())]
    return found.reshape(*shape, *found.shape[1:])


def _sweep_shapes(
    pulses: Sequence[Pulse], of_response: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shape of the whole sweep without the delays, and with them."""
    spectral = [array.shape for pulse in pulses for array in (pulse.bandwidth, pulse.detuning)]
    try:
        outer = np.broadcast_shapes(of_response, *spectral)
        return outer, np.broadcast_shapes(outer, *(pulse.delay.shape for pulse in pulses))
    except ValueError:
        shapes = listing(
            array.shape for p in pulses for array in (p.bandwidth, p.detuning, p.delay)
        )
        raise QGraphError(
            f"The sweeps of the pulses ({shapes}) and of the response do not broadcast."
        ) from None


class _Integral:
    """The integrals for one set of spectra and one response, at each row of `delays`."""

    def __init__(
        self, spectra: Sequence[_Spectrum], delays: np.ndarray, response: Filter | None
    ) -> None:
        self.spectra = spectra
        self.response = response
        self.lags = delays[:, None, :] - delays[:, :, None]  # (sweep, j, k)

    def to_within(self, tolerance: float) -> np.ndarray:
        """Halve the worst panels until the estimated error is small enough; then sum."""
        edges = self._first_edges(tolerance)
        low, high = edges[:-1], edges[1:]
        errors = self._errors(low, high)
        while not _total_error(errors) <= tolerance:
            split = errors >= max(errors.max() / 30, tolerance / 2 / math.sqrt(len(errors)))
            too_many = len(errors) > _PANELS_PER_SECOND_OF_LIMIT * limits.seconds
            too_narrow = np.any((high - low)[split] < 1e-14 * np.abs(low[split]))
            if too_many or too_narrow or not split.any():
                raise QGraphError(
                    f"The integral over the pulses reached an error of {_total_error(errors):.1e}, "
                    f"not the tolerance {tolerance:.1e}, in {len(errors)} panels: the spectrum "
                    "spans too many resonances or fringes. Pass a larger tolerance=, use a "
                    "narrower pulse or a shorter delay, or raise qg.limits.seconds."
                )
            middle = (low[split] + high[split]) / 2
            new_low = np.concatenate([low[split], middle])
            new_high = np.concatenate([middle, high[split]])
            errors = np.concatenate([errors[~split], self._errors(new_low, new_high)])
            low = np.concatenate([low[~split], new_low])
            high = np.concatenate([high[~split], new_high])
        return np.asarray(sum(map(self._summed, self._panels(low, high))))

    def _first_edges(self, tolerance: float) -> np.ndarray:
        knots = [spectrum.knots(tolerance / 1e3) for spectrum in self.spectra]
        edges = np.unique(np.concatenate(knots))
        if self.response is None:
            return edges
        bends = _measured_detunings(self.response.point)
        return np.union1d(edges, np.clip(bends, edges[0], edges[-1]))

    def _panels(self, low: np.ndarray, high: np.ndarray) -> Iterator[_Panels]:
        """The integrand on some panels, a bounded number at a time."""
        ports = len(self.response.point.outputs) if self.response else 1
        step = max(1, 2**14 // (ports * len(self.spectra) ** 2))
        for start in range(0, len(low), step):
            half = (high - low)[start : start + step, None] / 2
            f = low[start : start + step, None] + half * (1 + _NODES)
            spectra = np.stack([spectrum.amplitude(f) for spectrum in self.spectra], axis=-1)
            spectra = spectra * np.sqrt(half)[..., None]
            integrand = spectra.conj()[..., None, :, None] * spectra[..., None, None, :]
            if self.response:
                factor = self.response.products(_detuned(self.response.point, f))
                integrand = integrand * factor.reshape(*f.shape, *factor.shape[1:])
            yield _Panels(f, integrand, (np.abs(spectra) ** 2).max(axis=-1) @ _WEIGHTS)

    def _errors(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The estimated error of each panel, at the least, the median and the greatest lags."""
        lags = np.unique(np.quantile(self.lags, [0, 0.5, 1], axis=0), axis=0)
        errors = []
        for f, integrand, weight in self._panels(low, high):
            error = np.zeros(len(f))
            for lag in lags:
                delayed = integrand * np.exp(2j * np.pi * f[..., None, None, None] * lag)
                tail = np.abs(_TAIL @ delayed.reshape(*f.shape, -1))
                error = np.maximum(error, tail.max(axis=(1, 2)))
            if self.response:
                hides_a_line = _may_hide_a_line(self.response.point, f)
                error = np.where(hides_a_line, np.maximum(error, weight), error)
            errors.append(error)
        return np.concatenate(errors)

    def _summed(self, panels: _Panels) -> np.ndarray:
        f = panels.frequencies.ravel()
        weighted = panels.integrand * _WEIGHTS[:, None, None, None]
        weighted = weighted.reshape(len(f), *weighted.shape[2:])
        total = np.empty((len(self.lags), *weighted.shape[1:]), dtype=complex)
        for j, k in zip(*np.triu_indices(len(self.spectra))):
            lags, which = np.unique(self.lags[:, j, k], return_inverse=True)
            parts = np.array_split(lags, 1 + len(lags) * len(f) // 2**21)
            sums = np.concatenate(
                [np.exp(2j * np.pi * np.outer(part, f)) @ weighted[:, :, j, k] for part in parts]
            )
            total[:, :, j, k] = sums[which]
            total[:, :, k, j] = sums[which].conj()
        return total


def _total_error(errors: np.ndarray) -> float:
    """Errors of different panels are unrelated, so they add in quadrature; the 2 is a margin."""
    return 2 * math.sqrt(np.sum(errors**2))


def _detuned(point: Point, frequencies: np.ndarray) -> Point:
    return point.with_values({"detuning": point.numbers["detuning"] + frequencies.ravel()})


def _may_hide_a_line(point: Point, frequencies: np.ndarray) -> np.ndarray:
    """A narrow line can fall between the nodes of a panel and leave no trace in the integrand.

    But each line is a zero of a factor whose logarithm is rough, however narrow the line is.
    """
    factors = np.nan_to_num(line_factors(_detuned(point, frequencies)))
    height = np.log(np.abs(factors) + 1e-12).sum(axis=0)
    return np.abs(height.reshape(frequencies.shape) @ _TAIL.T).max(axis=1) > 3e-4


def _measured_detunings(point: Point) -> np.ndarray:
    """Where measured data have their samples, and so bend, in Hz from the carrier."""
    if not point.wave or "wavelength" not in point.numbers:
        return np.zeros(0)
    values = point.floats()
    carrier = SPEED_OF_LIGHT / values["wavelength"] + values["detuning"]
    weights = [weight for _, _, weight in point.network.edges if isinstance(weight, sp.Function)]
    tables = {weight._imp_.data for weight in weights if hasattr(weight, "_imp_")}
    return np.concatenate([np.zeros(0), *(table.frequencies - carrier for table in tables)])
