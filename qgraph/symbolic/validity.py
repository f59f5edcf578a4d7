"""What a setup requires of its symbols, as its formulas carry it along."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import sympy as sp

from ..support.errors import QGraphError
from .types import Scalar


class Limit(Protocol):
    """A `value` that must not be negative by more than `rounding`, as a network's conditions."""

    @property
    def value(self) -> Scalar: ...
    @property
    def rounding(self) -> float: ...
    def refusal(self, value: Scalar) -> QGraphError: ...


class Validity(NamedTuple):
    """The `conditions` and `relations` of a setup. Both are empty if formulas know no setup.

    A formula need not have used the relations.
    """

    conditions: Sequence[Limit] = ()
    relations: Sequence[sp.Expr] = ()
