"""Tensor products of densities, and the photon-number cutoffs of the sources in them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..support.deadline import unless_refused
from ..support.limits import check_limits, limits
from .density import (
    Branch,
    Density,
    Ket,
    ListedKet,
    ListedMixture,
    Terms,
    in_one_arithmetic,
    ket_from,
)
from .gaussian.density import (
    GaussianForm,
    GaussianKet,
    GaussianMixture,
    gaussian_density,
    gaussian_form_of,
    gaussian_of,
)
from .gaussian.state import gaussian_product

_WEAK = 0.05  # photons
_FURTHER_TERMS = 4  # beyond the cutoff, shared among the weak sources of a product
_SMALLEST_TOLERANCE = 1e-96
_MOST_TERMS = 1e4
_MOST_BYTES = 2e7


class ListedProduct(ListedMixture):
    """A mixed product in the Fock basis. It keeps its `factors`, so that they can be saved."""

    def __init__(
        self, branches: list[Branch], truncated: float, rounding: float, factors: list[Density]
    ) -> None:
        super().__init__(branches, truncated, rounding)
        self.factors = factors


def product_of(factors: list[Density]) -> Density:
    """ρ₁ ⊗ ρ₂ ⊗ …, held as a Gaussian state if any factor is."""
    forms = [form for factor in factors if (form := gaussian_form_of(factor))]
    if not forms:
        return _fock_product(factors)
    if len(factors) == 1:
        return factors[0]
    states = [gaussian_of(factor) for factor in factors]
    fock_parts = [gaussian.fock_part for gaussian in states if gaussian.fock_part is not None]
    form = GaussianForm(
        gaussian_product(states, _fock_product(fock_parts) if fock_parts else None),
        expand=partial(_fock_product, factors),
        left_out=partial(_truncated_weight, factors),
        tolerance=min(form.tolerance for form in forms),
        phase=math.prod(form.phase for form in forms),
        factors=tuple(part for factor in factors for part in _sources_in(factor)),
    )
    is_pure = all(isinstance(factor, Ket) for factor in factors)
    return GaussianKet(form) if is_pure else GaussianMixture(form)


def factors_in(density: Density) -> Sequence[Density]:
    """The factors of a product that has kept them. Any other density has none."""
    if isinstance(density, ListedProduct):
        return density.factors
    form = gaussian_form_of(density)
    return () if form is None else form.factors


def cut_at(density: Density, tolerance: float) -> Density:
    """The same state, with each source's Fock terms truncated at a weight of `tolerance`."""
    form = gaussian_form_of(density)
    if form is None:
        return density
    if form.factors:
        return product_of([cut_at(factor, tolerance) for factor in form.factors])
    return gaussian_density(form.gaussian, tolerance, isinstance(density, Ket), form.phase)


def as_operand(density: Density) -> Density:
    """A density about to enter a sum, a multiple or a mixture, which are done on Fock terms.

    A weak source's cutoff may be one photon, and a sum may cancel that term. So it gets a few more
    terms, unless they would be too many.
    """
    sources = _sources_in(density)
    weak = sum(_term_ratio(source) < 1 for source in sources)
    if not weak:
        return density
    further = math.ceil(_FURTHER_TERMS / weak)
    terms, memory = min(limits.terms, _MOST_TERMS), min(limits.memory, _MOST_BYTES)
    with unless_refused(), limits(terms=terms, memory=memory):
        listed = [_with_more_terms(source, further) for source in sources]
        return listed[0] if len(listed) == 1 else _fock_product(listed)
    return density


def _term_ratio(density: Density) -> float:
    """About the ratio of successive weights: a weak source's mean photon number, or else 1."""
    form = gaussian_form_of(density)
    if form is None or form.gaussian.is_exact:
        return 1.0
    gaussian = form.gaussian
    photons = (np.abs(gaussian.mean) ** 2).sum(axis=-1) / 2
    photons = photons + np.abs(np.einsum("...jj", gaussian.covariance)) / 2
    most = float(np.max(photons + (np.abs(gaussian.lasers) ** 2).sum(axis=(-1, -2))))
    return most if 0 < most < _WEAK else 1.0


def _with_more_terms(density: Density, terms: int) -> Density:
    """A weak source's Fock terms, with about so many `terms` beyond its own cutoff."""
    form = gaussian_form_of(density)
    if form is None or _term_ratio(density) == 1:
        return density
    cut = min(
        form.tolerance, max(form.tolerance * _term_ratio(density) ** terms, _SMALLEST_TOLERANCE)
    )
    if form.series is not None:
        return form.series(cut)
    return gaussian_density(form.gaussian, cut, isinstance(density, Ket), form.phase).form.expand()


def _sources_in(density: Density) -> tuple[Density, ...]:
    form = gaussian_form_of(density)
    return form.factors if form is not None and form.factors else (density,)


def _truncated_weight(factors: list[Density]) -> float:
    """1 − Π (1 − truncated)"""
    return abs(math.expm1(sum(math.log1p(-factor.truncated) for factor in factors)))


def _fock_product(factors: list[Density]) -> Density:
    """The product, multiplied out in the Fock basis."""
    sizes = [sum(ket.basis.size for _, ket in factor.branches) for factor in factors]
    check_limits(
        "This product state",
        "Raise the sources' tolerance, or use fewer of them.",
        terms=math.prod(map(float, sizes)),
    )
    truncated = _truncated_weight(factors)
    rounding = sum(factor.rounding for factor in factors)
    branches = _branch_products(factors)
    if all(isinstance(factor, Ket) for factor in factors):
        ket = branches[0].ket
        return ListedKet(ket.basis, ket.amplitudes, truncated, ket.real, rounding)
    return ListedProduct(branches, truncated, rounding, factors)


def _branch_products(factors: list[Density]) -> list[Branch]:
    """By halves, since one factor at a time would copy the modes of all the others each time."""
    if len(factors) == 1:
        return factors[0].branches
    half = (len(factors) + 1) // 2
    lefts, rights = _branch_products(factors[:half]), _branch_products(factors[half:])
    return [
        Branch(left.weight * right.weight, _ket_product(left.ket, right.ket))
        for left in lefts
        for right in rights
    ]


def _ket_product(first: Ket, second: Ket) -> Ket:
    left, right = first.terms(), second.terms()
    counts = np.column_stack(
        [
            np.repeat(left.counts, len(right.counts), axis=0),
            np.tile(right.counts, (len(left.counts), 1)),
        ]
    )
    of_left, of_right = in_one_arithmetic(left.amplitudes, right.amplitudes)
    amplitudes = of_left[..., :, None] * of_right[..., None, :]
    amplitudes = amplitudes.reshape(*amplitudes.shape[:-2], -1)
    return ket_from(Terms(counts, amplitudes), real=first.real | second.real)
