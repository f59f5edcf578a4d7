"""An argument that changes from one time bin to the next."""

from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief, listing
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar, ScalarLike


class PerBin(sp.Symbol):
    """To a component it is a symbol. A setup writes in each bin's value."""

    __slots__ = ("values", "_text")
    values: tuple[Scalar, ...]
    _text: str

    @classmethod
    def of(cls, values: tuple[Scalar, ...]) -> "PerBin":
        """sympy's own constructor would keep it by its name, which may be cut short."""
        found: PerBin = sp.Symbol.__xnew__(cls, f"per_bin([{listing(values, 6)}])")
        found.values = values
        found._text = sp.srepr(values)
        return found

    def __reduce_ex__(self, protocol: object) -> tuple[Callable[..., "PerBin"], tuple[object]]:
        return PerBin.of, (self.values,)

    def _hashable_content(self) -> tuple[str]:
        return (self._text,)


def per_bin(values: Iterable[ScalarLike]) -> sp.Expr:
    """An argument of a part or a connection that has a different value in each time bin.

    Args:
        values: a number or an expression for each of the setup's `time_bins`

    >>> qg.BeamSplitter(R=qg.per_bin([0, 0.5, "R"]))
    BeamSplitter(R=per_bin([0, 0.5, R]), loss=0, tuning=0)
    """
    if isinstance(values, str | set | frozenset | dict) or not np.iterable(values):
        raise QGraphError(f"per_bin takes a list with a value for each bin, not {brief(values)}.")
    scalars = tuple(as_scalar(value, "Each value in per_bin") for value in values)
    if not scalars or schedules_in(scalars):
        raise QGraphError("per_bin takes one plain value for each bin, as in per_bin([0, 0.5]).")
    return PerBin.of(scalars)


def schedules_in(expressions: Iterable[object]) -> set[PerBin]:
    """Each `per_bin` in some expressions."""
    return {symbol for symbol in symbols_in(expressions) if isinstance(symbol, PerBin)}


def in_bin(value: Scalar, number: int) -> Scalar:
    """The value in one time bin."""
    if isinstance(value, PerBin):
        return value.values[number]
    now = {schedule: sp.sympify(schedule.values[number]) for schedule in schedules_in([value])}
    if not now:
        return value
    return as_scalar(sp.sympify(value).xreplace(now), f"In bin {number}, {brief(value)}")
