"""Integrals between whole sets of functions, such as the B-splines of a joint spectrum."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...graph.rounding import Perturbation
from ...states.spectra.splines import Local, Splines, summed_products
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor, coefficients
from .integrand import Integrand
from .overlaps import Motion, Spectrum, amplitude_series
from .panels import NODES, Panels

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Quadrature(NamedTuple):
    """Panels that end at the knots of every spectrum, and the response on them.

    Attributes:
        values: (panel, node, echo, order, term, j, k)
        lags: of each echo
        starts: to be taken from the delay of each spectrum
    """

    spectra: Sequence[Spectrum]
    panels: Panels
    values: np.ndarray
    lags: np.ndarray
    starts: np.ndarray


def quadrature_of(
    integrand: Integrand, panels: Panels, perturbation: Perturbation | None
) -> Quadrature:
    echoes = integrand.echoes
    size = len(panels) * NODES * len(echoes.lags) * np.prod(integrand.shape, dtype=float)
    check_limits(
        "The response over this joint spectrum",
        "Use a coarser grid, or pass a larger tolerance=.",
        memory=40 * size,
    )
    values = integrand.values(panels, perturbation)
    return Quadrature(integrand.weighting.spectra, panels, values, echoes.lags, echoes.starts)


def flat_quadrature(spectra: Sequence[Spectrum], orders: int = 1) -> Quadrature:
    """For a response of 1, which leaves the overlaps of the functions."""
    panels = Panels.between(np.unique(np.concatenate([each.knots for each in spectra])))
    count = len(spectra)
    one = np.eye(orders, 1)[..., None, None]
    ones = np.broadcast_to(one, (len(panels), NODES, 1, orders, 1, count, count))
    return Quadrature(spectra, panels, ones, np.zeros(1), np.zeros(count))


class Bands:
    """Each spectrum stands for its `splines`, or for itself where it has none."""

    def __init__(self, quadrature: Quadrature, splines: Sequence[Splines | None]) -> None:
        self.quadrature = quadrature
        self.shape = quadrature.values.shape[3:5]
        panels = quadrature.panels
        self._splines = splines
        self._functions = []
        for spectrum, own in zip(quadrature.spectra, splines):
            if own is None:
                first = np.zeros(len(panels), dtype=int)
                self._functions.append(Local(first, spectrum.amplitude(panels)[..., None], 1))
            else:
                self._functions.append(own.on(panels.nodes()))

    def between(
        self, j: int, k: int, lag: float = 0.0, motion: Motion | None = None
    ) -> list["csr_array"]:
        """∫ conj(Γ_oj B_a) Γ_ok B_b e^{2πi·f·lag} df as a matrix (a, b), by order and then term."""
        checkpoint()
        _, panels, values, lags, starts = self.quadrature
        weights = panels.delayed_weights(lag - (starts[k] - starts[j]) + lags)
        weighted = np.einsum("epn,pneot->otpn", weights, values[..., j, k])
        left, right = self._functions[j], self._functions[k]
        if motion is not None:
            (left, bra), (right, ket) = self._apart(j, motion.first), self._apart(k, motion.second)
            motion.require_integrable(self.quadrature.spectra[j], self.quadrature.spectra[k])
            factor = Taylor.along(coefficients(bra.conj() * ket * motion.phase(panels)))
            weighted = (factor * Taylor.along(weighted, -4)).stacked(-4)
        return [summed_products(left, each, right) for row in weighted for each in row]

    def _apart(self, j: int, changes: np.ndarray) -> tuple[Local, np.ndarray]:
        """Functions that stay as they are, and the series of a factor."""
        spectrum, panels = self.quadrature.spectra[j], self.quadrature.panels
        if self._splines[j] is not None:
            return self._functions[j], np.ones(())
        ones = Local(np.zeros(len(panels), dtype=int), np.ones((len(panels), NODES, 1)), 1)
        return ones, amplitude_series(spectrum, changes, panels)
