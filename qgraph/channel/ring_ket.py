"""An exact output state that is still in its ring."""

from functools import cached_property

import numpy as np
import sympy as sp

from ..algebra.forms import simplified_form
from ..algebra.ring import Ring
from ..algebra.trees import object_array
from ..states.basis import Basis, Outcome, factorials
from ..states.density import Ket, ListedKet


class RingKet(Ket):
    """Coefficients of Π (a†)ⁿ. Writing them in sympy is the slow part, so it waits to be needed."""

    def __init__(
        self,
        ring: Ring,
        basis: Basis,
        coefficients: np.ndarray,
        truncated: float,
        real: frozenset[str],
    ) -> None:
        super().__init__(basis.modes, truncated, real)
        self.relations = ring.relations
        self._ring = ring
        self._basis = basis
        self._coefficients = coefficients

    @property
    def basis(self) -> Basis:
        return self._basis

    @property
    def is_exact(self) -> bool:
        return True

    @cached_property
    def _written(self) -> list[tuple[Outcome, sp.Expr]]:
        forms = (simplified_form(self._ring, value) for value in self._coefficients)
        return list(zip(self._basis, forms))

    def monomials(self) -> list[tuple[Outcome, sp.Expr]]:
        return self._written

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return object_array(form * sp.sqrt(factorials(n)) for n, form in self._written)

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, object]]:
        arguments = self._basis, self.amplitudes, self.truncated, self.real
        return ListedKet, arguments, {"relations": self.relations}
