"""States that are held as a `Field`, and are expanded in the Fock basis only on demand."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .basis import Basis
from .density import Branch, Density, Ket, Mixture
from .field import Field, fock_field


class InClosedForm(NamedTuple):
    """All that such a state holds. The functions must pickle, so they are no lambdas.

    Attributes:
        expand: gives its Fock terms, cut where `tolerance` of the weight is left
        left_out: gives the weight that those leave out, without the cost of all the terms
    """

    field: Field
    expand: Callable[[], Density]
    left_out: Callable[[], float]
    tolerance: float


class GaussianKet(Ket):
    def __init__(self, form: InClosedForm) -> None:
        super().__init__(form.field.mode_count, 0.0, frozenset())
        self.form = form

    @cached_property
    def _expanded(self) -> Ket:
        [(_, ket)] = self.form.expand().branches
        return ket

    @property
    def truncated(self) -> float:
        return self.form.left_out()

    @property
    def basis(self) -> Basis:
        return self._expanded.basis

    @property
    def amplitudes(self) -> np.ndarray:
        return self._expanded.amplitudes


class GaussianMixture(Mixture):
    def __init__(self, form: InClosedForm) -> None:
        super().__init__(form.field.mode_count, 0.0)
        self.form = form

    @property
    def truncated(self) -> float:
        return self.form.left_out()

    @cached_property
    def branches(self) -> list[Branch]:
        return self.form.expand().branches


def closed_form_of(density: Density) -> InClosedForm | None:
    return density.form if isinstance(density, GaussianKet | GaussianMixture) else None


def field_of(density: Density) -> Field:
    """Any state as a field: one in the Fock basis is all core."""
    form = closed_form_of(density)
    return fock_field(density) if form is None else form.field
