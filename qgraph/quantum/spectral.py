"""The overlaps of pulses after a setup: G^o[j,k] = ∫ conj(Γ_oj φ_j) Γ_ok φ_k df, by adaptive quadrature."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.translate import SPEED_OF_LIGHT
from ..graph.numeric import line_factors, variables
from ..graph.point import Point
from ..support.errors import QGraphError, listing
from ..support.limits import afford, limits
from ..support.tasks import progress
from .pulses import Pulse

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The four highest Legendre coefficients of the values at the nodes. They are small once a panel is resolved.
_TAIL = (
    np.polynomial.legendre.legvander(_NODES, 23)[:, 20:]
    * _WEIGHTS[:, None]
    * np.sqrt(np.arange(20, 24) + 0.5)
).T
_MOST_PANELS = 300_000

# From a point swept over detunings to the integrand's factor conj(Γ_oj) Γ_ok, as (frequency, term, j, k).
Products = Callable[[Point], np.ndarray]


def is_dispersive(point: Point) -> bool:
    """Whether the response follows the detuning. Refuses one that depends on frequency in some other way."""
    used = point.network.symbols
    if "wavelength" in used and "detuning" not in used:
        raise QGraphError(
            "Pulses cannot vary a setup that uses 'wavelength' itself. Write its phases with k or lengths."
        )
    if "k" in point.source.symbols and not point.wave and "detuning" not in used:
        raise QGraphError(
            "Pulses need a carrier. Give the parameter 'wavelength' a value, in place of k."
        )
    return bool(point.wave) or "detuning" in used


def pulse_grams(
    pulses: Sequence[Pulse], point: Point | None, products: Products | None, tolerance: float
) -> np.ndarray:
    """The integrals as an array (..., term, j, k) over the sweeps of the pulses and the point.

    Without a point they are the pulses' own overlaps ⟨φ_j|φ_k⟩, as one term.
    """
    spectral = [array for pulse in pulses for array in (pulse.bandwidth, pulse.detuning)]
    try:
        outer = np.broadcast_shapes(
            point.shape if point else (), *(array.shape for array in spectral)
        )
        shape = np.broadcast_shapes(outer, *(pulse.delay.shape for pulse in pulses))
    except ValueError:
        shapes = listing(
            array.shape
            for pulse in pulses
            for array in (pulse.bandwidth, pulse.detuning, pulse.delay)
        )
        raise QGraphError(
            f"The sweeps of the pulses ({shapes}) and of the response do not broadcast."
        ) from None
    afford(
        "This sweep of pulses",
        "Sweep fewer points.",
        seconds=math.prod(outer) * 2e-3 + math.prod(shape) * 1e-4,
    )
    # Points that differ in their delays alone share one quadrature.
    owner = np.broadcast_to(np.arange(math.prod(outer)).reshape(outer), shape).ravel()
    delays = np.stack([np.broadcast_to(pulse.delay, shape).ravel() for pulse in pulses], axis=-1)
    groups = np.argsort(owner, kind="stable").reshape(math.prod(outer), -1)
    results = []
    with progress("pulses", len(groups)) as advance:
        for group, index in zip(groups, np.ndindex(outer)):
            values = np.array([np.broadcast_to(array, outer)[index] for array in spectral]).reshape(
                -1, 2
            )
            here = point and point.moved(
                {n: np.broadcast_to(point.numbers[n], outer)[index] for n in point.swept}
            )
            results.append(
                _Integral(pulses, values, delays[group], here, products).to_within(tolerance)
            )
            advance(1)
    found = np.concatenate(results)[np.argsort(groups.ravel())]
    return found.reshape(*shape, *found.shape[1:])


class _Integral:
    def __init__(
        self,
        pulses: Sequence[Pulse],
        values: np.ndarray,
        delays: np.ndarray,
        point: Point | None,
        products: Any,
    ) -> None:
        self.pulses, self.values, self.products = pulses, values, products
        self.point = point and variables(point, ["detuning"])
        self.lags = delays[:, None, :] - delays[:, :, None]  # (sweep, j, k)

    def _panels(self, low: np.ndarray, high: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """In chunks: frequencies (panel, node), the integrand without delays (…, term, j, k), the pulses' weight."""
        ports = len(self.point.outputs) if self.point else 1
        step = max(1, 2**14 // (ports * len(self.pulses) ** 2))
        for start in range(0, len(low), step):
            half = (high - low)[start : start + step, None] / 2
            f = low[start : start + step, None] + half * (1 + _NODES)
            envelopes = [
                p._envelope((f - centre) / width) / width**0.5
                for p, (width, centre) in zip(self.pulses, self.values)
            ]
            spectra = np.stack(envelopes, axis=-1) * np.sqrt(half)[..., None]
            integrand = spectra.conj()[..., None, :, None] * spectra[..., None, None, :]
            if self.point:
                factor = self.products(self._swept(f))
                integrand = integrand * factor.reshape(*f.shape, *factor.shape[1:])
            yield f, integrand, (np.abs(spectra) ** 2).max(axis=-1) @ _WEIGHTS

    def _swept(self, f: np.ndarray) -> Any:
        assert self.point
        return self.point.moved({"detuning": self.point.numbers["detuning"] + f.ravel()})

    def _errors(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        lags = np.unique(np.quantile(self.lags, [0, 0.5, 1], axis=0), axis=0)
        errors = []
        for f, integrand, weight in self._panels(low, high):
            delayed = (
                integrand * np.exp(2j * np.pi * f[..., None, None, None] * lag) for lag in lags
            )
            error = np.max(
                [np.abs(_TAIL @ part.reshape(*f.shape, -1)).max(axis=(1, 2)) for part in delayed],
                axis=0,
            )
            if self.point:
                # A narrow line can fall between the nodes and leave no trace in the integrand. But each line is a
                # zero of one of these factors, whose logarithm is rough however narrow the line is.
                height = np.log(np.abs(np.nan_to_num(line_factors(self._swept(f)))) + 1e-12).sum(
                    axis=0
                )
                rough = np.abs(height.reshape(f.shape) @ _TAIL.T).max(axis=1) > 3e-4
                error = np.where(rough, np.maximum(error, weight), error)
            errors.append(error)
        return np.concatenate(errors)

    def _first_edges(self, tolerance: float) -> np.ndarray:
        knots = [
            centre + width * p._knots(tolerance / 1e3)
            for p, (width, centre) in zip(self.pulses, self.values)
        ]
        edges = np.unique(np.concatenate(knots))
        if (
            self.point and self.point.wave and "wavelength" in self.point.numbers
        ):  # measured data bend at each sample
            carrier = (
                SPEED_OF_LIGHT / self.point.floats()["wavelength"] + self.point.numbers["detuning"]
            )
            weights = (
                w
                for _, _, w in self.point.network.edges
                if isinstance(w, sp.Function) and hasattr(w, "_imp_")
            )
            for data in {weight._imp_.data for weight in weights}:
                edges = np.union1d(edges, np.clip(data.frequencies - carrier, edges[0], edges[-1]))
        return edges

    def to_within(self, tolerance: float) -> np.ndarray:
        edges = self._first_edges(tolerance)
        low, high = edges[:-1], edges[1:]
        errors = self._errors(low, high)
        most = _MOST_PANELS * limits.seconds / type(limits).seconds
        # Errors of different panels are unrelated, so they add in quadrature; the 2 is a margin.
        while not (error := 2 * math.sqrt(np.sum(errors**2))) <= tolerance:
            split = errors >= max(errors.max() / 30, tolerance / 2 / math.sqrt(len(errors)))
            if (
                len(errors) > most
                or not split.any()
                or np.any((high - low)[split] < 1e-14 * np.abs(low[split]))
            ):
                raise QGraphError(
                    f"The integral over the pulses reached an error of {error:.1e}, not the tolerance {tolerance:.1e}, "
                    f"in {len(errors)} panels: the spectrum spans too many resonances or fringes. Pass a larger "
                    "tolerance=, use a narrower pulse or a shorter delay, or raise qg.limits.seconds."
                )
            middle = (low[split] + high[split]) / 2
            halves = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
            errors = np.concatenate([errors[~split], self._errors(*halves)])
            low, high = (
                np.concatenate([low[~split], halves[0]]),
                np.concatenate([high[~split], halves[1]]),
            )
        return sum(map(self._summed, self._panels(low, high)))  # type: ignore[return-value]

    def _summed(self, chunk: tuple[np.ndarray, ...]) -> np.ndarray:
        f, integrand, _ = chunk
        weighted = (integrand * _WEIGHTS[:, None, None, None]).reshape(f.size, *integrand.shape[2:])
        total = np.empty((len(self.lags), *weighted.shape[1:]), dtype=complex)
        for j, k in zip(*np.triu_indices(len(self.pulses))):
            lags, which = np.unique(self.lags[:, j, k], return_inverse=True)
            parts = np.array_split(lags, 1 + len(lags) * f.size // 2**21)
            sums = np.concatenate(
                [np.exp(2j * np.pi * np.outer(part, f)) @ weighted[:, :, j, k] for part in parts]
            )
            total[:, :, j, k], total[:, :, k, j] = sums[which], sums[which].conj()
        return total
