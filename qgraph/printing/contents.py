"""The two forms in which a result is handed to a renderer.

`Contents` is a list of equations, for text, LaTeX and numpy functions. `LabelledArrays` is a table
over a sweep, for CSV, JSON, xarray and pandas. The functions make them from plain values.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Number
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from ..support.limits import check_limits
from ..support.typesetting.tables import plain_text
from ..symbolic.formulas import Validity
from ..symbolic.parse import parse
from ..symbolic.scalars import to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import RealResult

Definitions: TypeAlias = Sequence[tuple[sp.Symbol, sp.Expr]]
SweepShape: TypeAlias = tuple[int, ...]

_SECONDS_PER_EQUATION = 1e-4
_BYTES_PER_NUMBER = 150.0  # a float in a list, and then as text


class Quantity(NamedTuple):
    """A number, a formula, or an array of either.

    Attributes:
        label: its left-hand side, as text
        value: an array has the axes of any sweep first, and then its own
        axes: the names along each of its own axes
        is_real: whether it is real by its meaning, whatever its formula looks like
        entry: the label of one entry of an array, as a format of the names along the axes
    """

    label: str
    value: object
    axes: tuple[Sequence[str], ...] = ()
    is_real: bool = False
    entry: str = ""

    def entries(self) -> Iterator[tuple[str, object]]:
        """The label and the value of each entry."""
        if not self.axes:
            yield self.label, self.value
            return
        array = np.asarray(self.value)
        for index in np.ndindex(*map(len, self.axes)):
            names = [axis[n] for axis, n in zip(self.axes, index)]
            label = self.entry.format(*names) if self.entry else f"{self.label}[{','.join(names)}]"
            yield label, array[(..., *index)][()]


class Contents(NamedTuple):
    """A result as equations: definitions, then quantities, then notes.

    Attributes:
        quantities: by the keys under which `lambdify` returns them. A lone one has the key None.
        definitions: the named intermediates that the quantities use
        descriptions: what some of those are, such as "round trip"
        notes: sentences to show at the end
        asides: further quantities that are shown, but that `lambdify` leaves out
        validity: the setup's conditions, and those relations that the formulas may have used
        is_ket: whether the quantities are amplitudes by outcome, which LaTeX writes as one sum
    """

    quantities: Mapping[Hashable, Quantity]
    definitions: Definitions = ()
    descriptions: Mapping[sp.Symbol, str] = {}
    notes: Sequence[str] = ()
    asides: Sequence[Quantity] = ()
    validity: Validity = Validity()
    is_ket: bool = False


class LabelledAxis(NamedTuple):
    """An axis of a result's own, beyond those of its sweep.

    Attributes:
        labels: {heading: an entry for each index}. Outcomes have a heading for each output.
        is_multi_index: whether xarray is to index it by all its headings together
    """

    name: str
    size: int
    labels: Mapping[str, np.ndarray]
    is_multi_index: bool = False


class LabelledArrays(NamedTuple):
    """Arrays of one shape: the axes of a sweep, and then `axes`.

    Attributes:
        arrays: by name, in floats or exact
        swept: {parameter: array}, as the result remembers its sweep. None for a bare array, whose
            axes may mean anything.
        is_real: whether they are real by their meaning
        definitions: the named intermediates that their formulas use
    """

    arrays: Mapping[str, np.ndarray]
    axes: Sequence[LabelledAxis] = ()
    swept: Mapping[str, np.ndarray] | None = None
    is_real: bool = True
    definitions: Definitions = ()


def named_axis(name: str, labels: Sequence[str]) -> LabelledAxis:
    """An axis with one heading, such as "output" with the names of the ports."""
    return LabelledAxis(name, len(labels), {name: np.array(labels)})


def over_sweep(array: np.ndarray, shape: SweepShape, own_axes: int) -> np.ndarray:
    """An array over the whole sweep, even along a parameter that it does not depend on."""
    return np.broadcast_to(array, (*shape, *array.shape[array.ndim - own_axes :]))


def quantities_by_key(values: Mapping[Hashable, object]) -> dict[Hashable, Quantity]:
    """Each value labelled by its key. Nested mappings are flattened."""
    quantities: dict[Hashable, Quantity] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            quantities |= quantities_by_key(value)
        else:
            quantities[key] = as_quantity(plain_text(key), value)
    return quantities


def as_quantity(label: str, value: object) -> Quantity:
    """A plain value, with numbered axes. A string is a formula, unless it has a label."""
    if isinstance(value, sp.MatrixBase):
        value = matrix_array(value)
    elif isinstance(value, sp.Basic | Number | np.generic) or (label and isinstance(value, str)):
        return Quantity(label, value)
    elif isinstance(value, str):
        return Quantity(label, parse(value))
    array = _array_of_scalars(value)
    if array is None:
        raise QGraphError(
            f"Expected a result, an expression or a matrix, received {brief(value)}. "
            "For a setup, pass its response()."
        )
    axes = tuple(map(numbered, array.shape))
    return Quantity(label, array if axes else array[()], axes)


def _array_of_scalars(value: object) -> np.ndarray | None:
    if not isinstance(value, list | tuple | np.ndarray):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        return None
    if array.dtype == object:
        return array if all(isinstance(x, sp.Expr | Number) for x in array.flat) else None
    return array if array.dtype.kind in "biufc" else None


def matrix_quantity(label: str, matrix: np.ndarray | sp.MatrixBase) -> Quantity:
    """A matrix, or a sweep of them, with numbered rows and columns."""
    array = matrix_array(matrix)
    return Quantity(label, array, tuple(map(numbered, array.shape[-2:])))


def matrix_array(matrix: np.ndarray | sp.MatrixBase) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return matrix
    return np.array(matrix.tolist(), dtype=object).reshape(matrix.shape)


def numbered(count: int) -> list[str]:
    return list(map(str, range(count)))


def json_value(value: RealResult) -> object:
    """A float or lists of them; text if it has symbols; None where it is not finite."""
    if isinstance(value, np.ndarray) and value.ndim > 0:
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if symbols_in([value]):
        return plain_text(value)
    number = to_complex(value).real
    return number if math.isfinite(number) else None


def json_definitions(definitions: Definitions) -> dict[str, str]:
    return {str(name): plain_text(value) for name, value in definitions}


def real_cells(values: RealResult) -> np.ndarray:
    """An array with the `json_value` of each entry, as a table's cells hold it."""
    array = np.asarray(values)
    if array.dtype == object:
        return np.array(list(map(json_value, array.flat)), dtype=object).reshape(array.shape)
    numbers = array.real.astype(float, copy=False)
    is_finite = np.isfinite(numbers)
    return numbers if is_finite.all() else np.where(is_finite, numbers, np.array(None))


def text_cells(formulas: np.ndarray) -> np.ndarray:
    """An array with the text of each entry."""
    return np.array(list(map(plain_text, formulas.flat)), dtype=object).reshape(formulas.shape)


def check_listing_limits(equations: int) -> None:
    """Refuse a list of equations that would take too long to write."""
    seconds = _SECONDS_PER_EQUATION * equations
    check_limits("Writing out this result", "Take a part of it.", seconds=seconds)


def check_table_limits(numbers: float) -> None:
    """Refuse a table whose text, of the size of so many floats, would take too much memory."""
    check_limits(
        "Writing this result as text",
        "Use qgraph from Python, which returns arrays.",
        memory=_BYTES_PER_NUMBER * numbers,
    )
