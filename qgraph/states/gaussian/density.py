"""Gaussian and heralded states as a `Density`, expanded in the Fock basis only on demand."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...symbolic.conjugation import conjugated
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import ComplexResult, RealResult, Scalar
from ..basis import Basis, Outcome
from ..density import (
    Branch,
    Density,
    Ket,
    ListedMixture,
    Mixture,
    as_array,
    in_one_arithmetic,
    only_ket,
)
from ..density_matrix import partial_trace
from .bargmann import displacement_angle
from .expansion import FockExpansion
from .linear_optics import marginal
from .projection import Projection, herald_rows
from .state import GaussianState, fock_as_gaussian

_UNIT_MODULUS = 1e-15  # what rounding leaves of |e^{iφ}| − 1
_BRIGHT = 300  # photons; a larger displacement is kept out of a heralded state's Fock terms


class Recipe(NamedTuple):
    """The public function that made a source, and its arguments by name.

    If it was polarised since, `polarizations` has a Jones vector or None for each of its modes.
    """

    name: str
    arguments: Mapping[str, object]
    polarizations: tuple[np.ndarray | None, ...] = ()


class SourceMixture(ListedMixture):
    """A mixture in the Fock basis that keeps its recipe, so that it can be saved as a source."""

    def __init__(self, branches: list[Branch], recipe: Recipe) -> None:
        super().__init__(branches)
        self.recipe = recipe


class GaussianForm(NamedTuple):
    """The data of a `GaussianKet` or `GaussianMixture`. Its functions must pickle, so no lambdas.

    Attributes:
        gaussian: the moments and the Fock part
        expand: gives the Fock terms, truncated where at most `tolerance` of the weight is left
        left_out: gives the weight that those leave out, without the cost of all the terms
        phase: a pure state's overall phase, which the moments do not fix; see `Projection.vector`
        factors: those of a tensor product, none of which is itself a Gaussian product
        recipe: the call that made it, for a source
        population: gives ⟨n|ρ|n⟩, for a source of one mode that is diagonal in the Fock basis
        series: gives the Fock terms to any tolerance, for a source that has a formula for them
    """

    gaussian: GaussianState
    expand: Callable[[], Density]
    left_out: Callable[[], float]
    tolerance: float
    phase: ComplexResult = 1
    factors: tuple[Density, ...] = ()
    recipe: Recipe | None = None
    population: Callable[[int], RealResult] | None = None
    series: Callable[[float], Density] | None = None


class KetOnDemand(Ket):
    """A pure state whose Fock terms are computed when they are first read."""

    @abstractmethod
    def expand(self) -> Density: ...

    @cached_property
    def _expanded(self) -> Ket:
        return only_ket(self.expand())

    @property
    def basis(self) -> Basis:
        return self._expanded.basis

    @property
    def amplitudes(self) -> np.ndarray:
        return self._expanded.amplitudes


class GaussianKet(KetOnDemand):
    def __init__(self, form: GaussianForm) -> None:
        super().__init__(form.gaussian.mode_count, 0.0, frozenset())
        self.form = form

    def expand(self) -> Density:
        return self.form.expand()

    @cached_property
    def _expansion(self) -> FockExpansion:
        form = self.form
        return FockExpansion(Projection(form.gaussian), form.tolerance, True, phase=form.phase)

    @property
    def truncated(self) -> float:
        return self.form.left_out()

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        if not self.form.factors:
            return self._expansion.amplitude(outcome)
        parts = zip(self.form.factors, _split(outcome, self.form.factors))
        return scalar_product([only_ket(factor).amplitude(part) for factor, part in parts])

    def trace(self) -> RealResult:
        return _trace(self.form.gaussian)


class GaussianMixture(Mixture):
    def __init__(self, form: GaussianForm) -> None:
        super().__init__(form.gaussian.mode_count, 0.0)
        self.form = form

    @property
    def truncated(self) -> float:
        return self.form.left_out()

    @cached_property
    def branches(self) -> list[Branch]:
        return self.form.expand().branches

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.form.gaussian)

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        factors, population = self.form.factors, self.form.population
        if population is not None:
            found = population(bra[0])
            return found if bra == ket else 0 * found
        if not factors:
            return self._projection.element(bra, ket)
        parts = zip(factors, _split(bra, factors), _split(ket, factors))
        return scalar_product([factor.element(left, right) for factor, left, right in parts])

    def trace(self) -> RealResult:
        return _trace(self.form.gaussian)


def _trace(gaussian: GaussianState) -> RealResult:
    if gaussian.fock_part is not None:
        return gaussian.fock_part.trace()
    return sp.S.One if gaussian.is_exact else np.ones(gaussian.mean.shape[:-1])[()]


def _split(outcome: Outcome, factors: tuple[Density, ...]) -> Iterator[Outcome]:
    start = 0
    for factor in factors:
        yield outcome[start : start + factor.mode_count]
        start += factor.mode_count


def scalar_product(values: list[ComplexResult]) -> ComplexResult:
    """The product of some scalars, in one arithmetic."""
    return simplified(math.prod(x[()] for x in in_one_arithmetic(*map(as_array, values))))


def gaussian_form_of(density: Density) -> GaussianForm | None:
    return density.form if isinstance(density, GaussianKet | GaussianMixture) else None


def gaussian_of(density: Density) -> GaussianState:
    """Any density as a `GaussianState`. One in the Fock basis is all Fock part."""
    form = gaussian_form_of(density)
    return fock_as_gaussian(density) if form is None else form.gaussian


def phase_of(density: Density) -> ComplexResult:
    form = gaussian_form_of(density)
    return 1 if form is None else form.phase


def density_from_expansion(
    expansion: FockExpansion, recipe: Recipe | None = None
) -> GaussianKet | GaussianMixture:
    """The state of an expansion that has no heralds."""
    form = GaussianForm(
        expansion.projection.gaussian,
        expansion.terms,
        expansion.left_out,
        expansion.tolerance,
        expansion.phase,
        recipe=recipe,
    )
    return GaussianKet(form) if expansion.is_pure else GaussianMixture(form)


def gaussian_density(
    gaussian: GaussianState,
    tolerance: float,
    is_pure: bool,
    phase: ComplexResult = 1,
    recipe: Recipe | None = None,
) -> GaussianKet | GaussianMixture:
    """The density of a Gaussian state, whose Fock terms will leave out at most `tolerance`."""
    expansion = FockExpansion(Projection(gaussian), tolerance, is_pure, phase=phase)
    return density_from_expansion(expansion, recipe)


def with_fock_part(density: GaussianKet | GaussianMixture, fock_part: Density) -> Density:
    """The same Gaussian part, with another Fock part."""
    form = density.form
    gaussian = replace(form.gaussian, fock_part=fock_part)
    return gaussian_density(gaussian, form.tolerance, isinstance(density, Ket), form.phase)


def is_phase(factor: Scalar) -> bool:
    """Whether it can be seen to have the modulus 1."""
    if symbols_in([factor]):
        return bool(factor * conjugated(object_array([factor]))[0] == 1)
    return abs(abs(complex(factor)) - 1) <= _UNIT_MODULUS


def with_phase(ket: Ket, phase: Scalar) -> Ket:
    """phase·|ket⟩"""
    if not symbols_in([phase]) and not isinstance(phase, sp.Integer):
        phase = complex(phase)
    form = gaussian_form_of(ket)
    if form is None:
        amplitudes, factor = in_one_arithmetic(ket.amplitudes, np.array([phase], dtype=object))
        return ket.with_amplitudes(amplitudes * factor, ket.truncated)
    factors = form.factors
    if factors:
        factors = (with_phase(only_ket(factors[0]), phase), *factors[1:])
    expand = partial(_terms_with_phase, form.expand, phase)
    total = scalar_product([form.phase, phase])
    series = None if form.series is None else partial(_terms_with_phase, form.series, phase)
    return GaussianKet(form._replace(expand=expand, phase=total, factors=factors, series=series))


def _terms_with_phase(expand: Callable[..., Density], phase: Scalar, *tolerance: float) -> Ket:
    """`expand` is a form's `expand`, or its `series`, which takes a tolerance."""
    return with_phase(only_ket(expand(*tolerance)), phase)


def same_gaussian_part(first: GaussianForm, second: GaussianForm) -> bool:
    """Whether two forms differ in nothing but their Fock parts."""
    pairs = [*zip(first.gaussian.arrays, second.gaussian.arrays), (first.phase, second.phase)]
    for pair in pairs:
        one, other = in_one_arithmetic(*map(as_array, pair))
        if one.shape != other.shape or np.any(simplified(np.ravel(one - other)) != 0):
            return False
    return True


class HeraldedKet(KetOnDemand):
    """The pure state that heralds leave of a Gaussian state."""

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
    """The mixed state that heralds leave of a Gaussian state."""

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
    """The state of the modes that are left after the heralds.

    A displacement of those modes commutes with the heralds. A large one is applied last, so that
    the Fock terms need not cover it: the undisplaced heralded state becomes the Fock part.
    """
    projection = expansion.projection
    gaussian = projection.gaussian
    is_free = ~herald_rows(gaussian, len(projection.readings))
    shift = gaussian.mean[..., is_free]
    if projection.is_exact or projection.shape or np.vdot(shift, shift).real < 2 * _BRIGHT:
        return HeraldedKet(expansion) if expansion.is_pure else HeraldedMixture(expansion)
    centred = replace(projection, gaussian=replace(gaussian, mean=gaussian.mean * ~is_free))
    undisplaced = fock_as_gaussian(heralded(replace(expansion, projection=centred, otherwise=None)))
    others = [array.astype(complex) for array in undisplaced.arrays[1:]]
    displaced = undisplaced.with_arrays([shift, *others])
    phase = np.exp(1j * (displacement_angle(centred.gaussian) - displacement_angle(gaussian)))
    return gaussian_density(displaced, expansion.tolerance, expansion.is_pure, phase)


def reduced(density: Density, modes: np.ndarray) -> Density:
    """The reduced state of some modes. A Gaussian state stays one."""
    otherwise = partial(partial_trace, density, modes)
    if isinstance(density, HeraldedKet | HeraldedMixture):
        projection = density.expansion.projection.reduced(modes)
        return heralded(
            replace(density.expansion, projection=projection, is_pure=False, otherwise=otherwise)
        )
    form = gaussian_form_of(density)
    if form is None:
        return partial_trace(density, modes)
    fock_part = form.gaussian.fock_part
    if fock_part is not None and any(ket.is_swept for _, ket in fock_part.branches):
        return partial_trace(density, modes)
    projection = Projection(marginal(form.gaussian, modes))
    return density_from_expansion(
        FockExpansion(projection, form.tolerance, False, otherwise=otherwise)
    )


def is_expanded_on_demand(density: Density) -> bool:
    return isinstance(density, GaussianKet | GaussianMixture | HeraldedKet | HeraldedMixture)
