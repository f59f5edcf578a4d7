"""What is left of light in closed form once some detectors have shown their readings."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..algebra.types import ComplexResult, RealResult
from .basis import Outcome
from .density import Branch, Density, Mixture
from .expansion import Expansion
from .field import fock_field
from .gaussian import GaussianKet, GaussianMixture, KetOnDemand, closed_form_of, in_closed_form
from .mapping import marginal
from .overall_phase import displacement_angle
from .projection import Projection
from .tracing import traced

_BRIGHT = 300  # photons in the mean field; with more, it is kept apart from the Fock terms


class HeraldedKet(KetOnDemand):
    def __init__(self, expansion: Expansion) -> None:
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
        return self.expansion.chance / self.expansion.chance


class HeraldedMixture(Mixture):
    def __init__(self, expansion: Expansion) -> None:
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
        return self.expansion.chance / self.expansion.chance


def heralded(expansion: Expansion) -> Density:
    """A displacement of the free modes commutes with the heralds. A bright one is applied last."""
    projection = expansion.projection
    field = projection.field
    is_free = np.tile(np.arange(field.mode_count) >= len(projection.readings), 2)
    shift = field.mean[..., is_free]
    if projection.is_exact or projection.shape or np.vdot(shift, shift).real < 2 * _BRIGHT:
        return HeraldedKet(expansion) if expansion.is_pure else HeraldedMixture(expansion)
    centred = replace(projection, field=replace(field, mean=field.mean * ~is_free))
    core = fock_field(heralded(replace(expansion, projection=centred, otherwise=None)))
    displaced = core.with_arrays([shift, *(array.astype(complex) for array in core.arrays[1:])])
    phase = np.exp(1j * (displacement_angle(centred.field) - displacement_angle(field)))
    return in_closed_form(
        Expansion(Projection(displaced), expansion.tolerance, expansion.is_pure, phase=phase)
    )


def reduced(density: Density, modes: np.ndarray) -> Density:
    """The state of some modes. Light in closed form stays so."""
    otherwise = partial(traced, density, modes)
    if isinstance(density, HeraldedKet | HeraldedMixture):
        projection = density.expansion.projection.reduced(modes)
        return heralded(
            replace(density.expansion, projection=projection, is_pure=False, otherwise=otherwise)
        )
    form = closed_form_of(density)
    if form is None:
        return traced(density, modes)
    core = form.field.core
    if core is not None and any(ket.is_swept for _, ket in core.branches):
        return traced(density, modes)
    projection = Projection(marginal(form.field, modes))
    return in_closed_form(Expansion(projection, form.tolerance, False, otherwise=otherwise))


def is_listed_on_demand(density: Density) -> bool:
    return isinstance(density, GaussianKet | GaussianMixture | HeraldedKet | HeraldedMixture)
