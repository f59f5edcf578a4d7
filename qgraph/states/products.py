"""Products of states on different modes."""

import math
from functools import partial
from typing import overload

import numpy as np

from ..algebra.types import Whole
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import afford
from ..support.ports import port_names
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
from .expansion import Expansion
from .field import side_by_side
from .gaussian import (
    GaussianKet,
    GaussianMixture,
    InClosedForm,
    closed_form_of,
    field_of,
    in_closed_form,
)
from .projection import Projection
from .state import MixedState, State, density_of, fock, state_from


@overload
def tensor(*states: State | Whole, **named: State | Whole) -> State: ...
@overload
def tensor(
    *states: State | MixedState | Whole, **named: State | MixedState | Whole
) -> State | MixedState: ...
@timed
def tensor(
    *states: State | MixedState | Whole, **named: State | MixedState | Whole
) -> State | MixedState:
    """The product of states on different modes. It is mixed if one of them is.

    Args:
        states: in order; a whole number stands for a Fock state of one mode
        named: states of one mode each, by the input that they enter

    >>> qg.tensor(A=qg.fock(0) + qg.fock(1), B=1)
    |0,1⟩ + |1,1⟩ on A, B
    """
    factors = [_as_factor(state) for state in states]
    factors += [_as_factor(state).renamed(name) for name, state in named.items()]
    if not factors or len({state.modes is None for state in factors}) > 1:
        raise QGraphError(
            "tensor needs one state or more, with modes that are all named or all unnamed."
        )
    modes = port_names([name for state in factors for name in state.modes or ()], "The modes")
    return state_from(product_of([density_of(state) for state in factors]), modes or None)


def _as_factor(state: State | MixedState | Whole) -> State | MixedState:
    return state if isinstance(state, State | MixedState) else fock(state)


def product_of(factors: list[Density]) -> Density:
    """ρ₁ ⊗ ρ₂ ⊗ …, in closed form if one of them is."""
    forms = [form for factor in factors if (form := closed_form_of(factor))]
    if not forms:
        return _multiplied_out(factors)
    if len(factors) == 1:
        return factors[0]
    fields = [field_of(factor) for factor in factors]
    cores = [field.core for field in fields if field.core is not None]
    form = InClosedForm(
        side_by_side(fields, _multiplied_out(cores) if cores else None),
        expand=partial(_multiplied_out, factors),
        left_out=partial(_left_out, factors),
        tolerance=min(form.tolerance for form in forms),
        phase=math.prod(form.phase for form in forms),
        factors=tuple(part for factor in factors for part in _parts(factor)),
    )
    is_pure = all(isinstance(factor, Ket) for factor in factors)
    return GaussianKet(form) if is_pure else GaussianMixture(form)


def cut_at(density: Density, tolerance: float) -> Density:
    """The same light, with Fock terms that leave out only `tolerance` from each of its sources."""
    form = closed_form_of(density)
    if form is None:
        return density
    if form.factors:
        return product_of([cut_at(factor, tolerance) for factor in form.factors])
    is_pure = isinstance(density, Ket)
    return in_closed_form(Expansion(Projection(form.field), tolerance, is_pure, 1, form.phase))


def _parts(density: Density) -> tuple[Density, ...]:
    form = closed_form_of(density)
    return form.factors if form is not None and form.factors else (density,)


def _left_out(factors: list[Density]) -> float:
    return abs(math.expm1(sum(math.log1p(-factor.truncated) for factor in factors)))


def _multiplied_out(factors: list[Density]) -> Density:
    sizes = [sum(ket.basis.size for _, ket in factor.branches) for factor in factors]
    afford(
        "This product state",
        "Raise the sources' tolerance, or use fewer of them.",
        terms=math.prod(map(float, sizes)),
    )
    truncated = _left_out(factors)
    rounding = sum(factor.rounding for factor in factors)
    branches = factors[0].branches
    for factor in factors[1:]:
        branches = [
            Branch(left.weight * right.weight, _ket_product(left.ket, right.ket))
            for left in branches
            for right in factor.branches
        ]
    if all(isinstance(factor, Ket) for factor in factors):
        ket = branches[0].ket
        return ListedKet(ket.basis, ket.amplitudes, truncated, ket.real, rounding)
    return ListedMixture(branches, truncated, rounding)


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
