"""The integrals G between sets of functions, such as the B-splines of a joint spectrum."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...kernels.panels import NODES, Panels
from ...response.numeric.rounding import Perturbation
from ...states.spectra.splines import Local, Splines, summed_products
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor, coefficients
from .integrand import Integrand
from .overlaps import PulseSpectrum, PulseVariation, amplitude_series

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SampledResponse(NamedTuple):
    """The response at the nodes of panels that end at the knots of every spectrum.

    Attributes:
        values: (panel, node, delay component, order, term, j, k)
        lags: the delay of each component
        starts: the time origin of each spectrum, to be subtracted from its delay
    """

    spectra: Sequence[PulseSpectrum]
    panels: Panels
    values: np.ndarray
    lags: np.ndarray
    starts: np.ndarray


Sampler: TypeAlias = Callable[[Panels], SampledResponse]


def sampled_response(
    integrand: Integrand, panels: Panels, perturbation: Perturbation | None
) -> SampledResponse:
    components = integrand.components
    size = len(panels) * NODES * len(components.lags) * np.prod(integrand.shape, dtype=float)
    check_limits(
        "The response over this joint spectrum",
        "Use a coarser grid, or pass a larger tolerance=.",
        memory=40 * size,
    )
    values = integrand.values(panels, perturbation)
    return SampledResponse(
        integrand.weighting.spectra, panels, values, components.lags, components.starts
    )


def unit_response(spectra: Sequence[PulseSpectrum], orders: int, panels: Panels) -> SampledResponse:
    """A response of 1, with which the integrals are the overlaps of the functions."""
    count = len(spectra)
    one = np.eye(orders, 1)[..., None, None]
    ones = np.broadcast_to(one, (len(panels), NODES, 1, orders, 1, count, count))
    return SampledResponse(spectra, panels, ones, np.zeros(1), np.zeros(count))


class SplineIntegrals:
    """The integrals between the `splines` of two spectra. One with none is a single function."""

    def __init__(self, sampled: SampledResponse, splines: Sequence[Splines | None]) -> None:
        self.sampled = sampled
        self.shape = sampled.values.shape[3:5]
        panels = sampled.panels
        self._splines = splines
        self._functions = []
        for spectrum, own in zip(sampled.spectra, splines):
            if own is None:
                first = np.zeros(len(panels), dtype=int)
                self._functions.append(Local(first, spectrum.amplitude(panels)[..., None], 1))
            else:
                self._functions.append(own.on(panels.nodes()))

    def between(
        self, j: int, k: int, lag: float = 0.0, variation: PulseVariation | None = None
    ) -> list["csr_array"]:
        """∫ conj(Γ_oj B_a) Γ_ok B_b e^{2πi·f·lag} df as a matrix (a, b), by order and then term."""
        checkpoint()
        _, panels, values, lags, starts = self.sampled
        weights = panels.delayed_weights(lag - (starts[k] - starts[j]) + lags)
        weighted = np.einsum("epn,pneot->otpn", weights, values[..., j, k])
        left, right = self._functions[j], self._functions[k]
        if variation is not None:
            (left, bra), (right, ket) = (
                self._factored(j, variation.first),
                self._factored(k, variation.second),
            )
            variation.require_integrable(self.sampled.spectra[j], self.sampled.spectra[k])
            factor = Taylor.along(coefficients(bra.conj() * ket * variation.phase(panels)))
            weighted = (factor * Taylor.along(weighted, -4)).stacked(-4)
        return [summed_products(left, each, right) for row in weighted for each in row]

    def _factored(self, j: int, changes: np.ndarray) -> tuple[Local, np.ndarray]:
        """Spectrum j as constant functions times a Taylor series. Only a plain pulse varies."""
        spectrum, panels = self.sampled.spectra[j], self.sampled.panels
        if self._splines[j] is not None:
            return self._functions[j], np.ones(())
        ones = Local(np.zeros(len(panels), dtype=int), np.ones((len(panels), NODES, 1)), 1)
        return ones, amplitude_series(spectrum, changes, panels)
