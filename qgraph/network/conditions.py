"""The physical ranges of parameters, each as a quantity that must not be negative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..support.errors import QGraphError
from ..support.typesetting.tables import plain_text
from ..symbolic.scalars import to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar

_RELATIVE_ROUNDING = 1e-14  # of a short formula in floats, against the size of its terms


class Condition(NamedTuple):
    """A quantity that physical parameters keep real and not negative, such as 1 − R − loss.

    In floats it may fall below zero by `rounding`. The default suits a sum of terms near 1.
    """

    value: Scalar
    name: str
    hint: str
    rounding: float = _RELATIVE_ROUNDING

    def refusal(self, value: Scalar) -> QGraphError:
        """The error to raise when the quantity turns out to be `value`."""
        return QGraphError(
            f"{self.name} is {plain_text(value)}, but must be real and not negative. {self.hint}"
        )

    def fails(self) -> bool:
        """Whether it is violated already. One that has symbols waits for their values."""
        if isinstance(self.value, sp.Rational):  # nothing was rounded
            return bool(self.value < 0)
        if symbols_in([self.value]):
            return False
        return bool(violated(to_complex(self.value), self.rounding))

    def with_value(self, value: Scalar) -> Condition:
        """The condition with a formula written in, which may bring rounding of its own."""
        return self._replace(value=value, rounding=max(self.rounding, _rounding_of(value)))


def not_negative(argument: Scalar, name: str, hint: str) -> Condition:
    """The condition on a plain argument, such as a loss: however small, it has a sign."""
    return Condition(argument, name, hint, _rounding_of(argument))


def _rounding_of(value: Scalar) -> float:
    """Where a formula such as 1 − a − b comes near zero, its constant has cancelled."""
    if not isinstance(value, sp.Add):
        return 0.0
    constant, _ = value.as_coeff_Add()
    return _RELATIVE_ROUNDING * abs(float(constant))


def violated(value: complex | np.ndarray, rounding: float | np.ndarray) -> np.ndarray:
    """Whether the value of a condition is negative, complex or NaN; for an array, each value."""
    is_real = np.abs(value.imag) <= rounding + _RELATIVE_ROUNDING * np.abs(value.real)
    return np.logical_not(is_real & (value.real >= -rounding))
