"""What is left of light in closed form once some detectors have shown their readings."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..algebra.types import ComplexResult, RealResult
from .basis import Outcome
from .density import Branch, Density, Mixture
from .expansion import FockExpansion
from .field import fock_as_gaussian
from .gaussian import GaussianKet, GaussianMixture, KetOnDemand, density_from_form, gaussian_form_of
from .mapping import marginal
from .overall_phase import displacement_angle
from .projection import Projection
from .tracing import traced

_BRIGHT = 300  # photons in the mean field; with more, it is kept apart from the Fock terms


class HeraldedKet(KetOnDemand):
    def __init__(self, expansion: FockExpansion) -> None:
        super().__init__(expansion.projection.mode_count, 0.0, frozenset())
        self.expansion = expansion

    def expand(self) -> Density:
        return self.expansion.terms()

    @property
    def truncated(self) -> float:
        return self.expansion.left_out()

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        return self.expansion.amplitude(outcome)

    def trace(self) -> RealResult:
        return self.expansion.probability / self.expansion.probability


class HeraldedMixture(Mixture):
    def __init__(self, expansion: FockExpansion) -> None:
        super().__init__(expansion.projection.mode_count, 0.0)
        self.expansion = expansion

    @property
    def truncated(self) -> float:
        return self.expansion.left_out()

    @property
    def branches(self) -> list[Branch]:
        return self.expansion.terms().branches

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        return self.expansion.element(bra, ket)

    def trace(self) -> RealResult:
        return self.expansion.probability / self.expansion.probability


def heralded(expansion: FockExpansion) -> Density:
    """A displacement of the free modes commutes with the heralds. A bright one is applied last."""
    projection = expansion.projection
    gaussian = projection.gaussian
    is_free = np.tile(np.arange(gaussian.mode_count) >= len(projection.readings), 2)
    shift = gaussian.mean[..., is_free]
    if projection.is_exact or projection.shape or np.vdot(shift, shift).real < 2 * _BRIGHT:
        return HeraldedKet(expansion) if expansion.is_pure else HeraldedMixture(expansion)
    centred = replace(projection, gaussian=replace(gaussian, mean=gaussian.mean * ~is_free))
    fock_part = fock_as_gaussian(heralded(replace(expansion, projection=centred, otherwise=None)))
    displaced = fock_part.with_arrays(
        [shift, *(array.astype(complex) for array in fock_part.arrays[1:])]
    )
    phase = np.exp(1j * (displacement_angle(centred.gaussian) - displacement_angle(gaussian)))
    return density_from_form(
        FockExpansion(Projection(displaced), expansion.tolerance, expansion.is_pure, phase=phase)
    )


def reduced(density: Density, modes: np.ndarray) -> Density:
    """The state of some modes. Light in closed form stays so."""
    otherwise = partial(traced, density, modes)
    if isinstance(density, HeraldedKet | HeraldedMixture):
        projection = density.expansion.projection.reduced(modes)
        return heralded(
            replace(density.expansion, projection=projection, is_pure=False, otherwise=otherwise)
        )
    form = gaussian_form_of(density)
    if form is None:
        return traced(density, modes)
    fock_part = form.gaussian.fock_part
    if fock_part is not None and any(ket.is_swept for _, ket in fock_part.branches):
        return traced(density, modes)
    projection = Projection(marginal(form.gaussian, modes))
    return density_from_form(FockExpansion(projection, form.tolerance, False, otherwise=otherwise))


def is_listed_on_demand(density: Density) -> bool:
    return isinstance(density, GaussianKet | GaussianMixture | HeraldedKet | HeraldedMixture)
