"""The values of parameters: numbers, arrays to sweep, formulas in other parameters, or none yet."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..support.arrays import dimensions_of, warn_of_dimensions
from ..support.errors import QGraphError, brief, listing
from ..support.ports import MappingLike
from ..symbolic.marks import unmarked
from ..symbolic.parse import MAX_NODES, substitute, tree_size
from ..symbolic.scalars import as_scalar, number_array
from ..symbolic.trees import names_in, symbols_in
from ..symbolic.types import ArrayLike, Parameter, Scalar, ScalarLike
from .per_bin import schedules_in

ValueLike: TypeAlias = ScalarLike | ArrayLike | None
"""A parameter's value: a number, an expression, an array to sweep, or None to stay a symbol."""


Values: TypeAlias = MappingLike[Parameter, ValueLike]
"""Parameters by name or symbol: numbers, expressions, arrays to sweep, or None to stay a symbol."""


Value: TypeAlias = Scalar | np.ndarray | None
"""A `ValueLike` that has been checked."""


FloatValue: TypeAlias = float | complex | np.ndarray
"""A parameter's value in floats: one number, or an array of them."""


class ParameterValues:
    """Checked values, sorted by their kind.

    Attributes:
        values: every one by name, as it was given
        numbers: those that are numbers or arrays
        formulas: those that are expressions in other parameters
        written: the formulas without marks, each in terms of parameters that have no formula
    """

    def __init__(self, values: dict[str, Value]) -> None:
        self.values = values
        self.formulas = formulas_among(values)
        self.numbers: dict[str, Scalar | np.ndarray] = {
            name: value
            for name, value in values.items()
            if value is not None and name not in self.formulas
        }
        self.written = dict(_unmarked_and_written_out(tuple(self.formulas.items())))

    def has(self, name: str) -> bool:
        """Whether a parameter has a number, an array or a formula."""
        return self.values.get(name) is not None

    @property
    def has_floats(self) -> bool:
        if not all(isinstance(value, sp.Basic) for value in self.numbers.values()):
            return True
        return any(formula.has(sp.Float) for formula in self.formulas.values())


def named_values(values: object) -> dict[str, Value]:
    """A user's `Values`, checked and keyed by name."""
    if not isinstance(values, Mapping):
        raise QGraphError(
            f'Values must be a dict such as {{"phi": 0.3}}, received {brief(values)}.'
        )
    found: dict[str, Value] = {}
    labelled: dict[str, object] = {}
    for key, value in values.items():
        name = str(key)
        if name in found:
            raise QGraphError(
                f"The parameter {name!r} is given twice. Give it once, by name or by symbol."
            )
        is_plain = type(value) is float and math.isfinite(value)  # there may be thousands
        found[name] = value if is_plain else _checked(name, value)
        if not is_plain and dimensions_of(value):
            labelled[name] = value
    return found | _along_dimensions(labelled) if labelled else found


def default_values(parameters: object) -> dict[str, Value]:
    """`named_values` for a system's own parameters, which meet other sweeps by position."""
    found = named_values(parameters)
    if isinstance(parameters, Mapping):
        for name, value in parameters.items():
            if type(value) is not float:  # there may be thousands
                warn_of_dimensions(value, f"The default of {str(name)!r}")
    return found


def _along_dimensions(arrays: Mapping[str, object]) -> dict[str, np.ndarray]:
    """xarray's arrays with an axis for each of their dimensions, in the order that they appear."""
    dimensions = list(dict.fromkeys(x for array in arrays.values() for x in dimensions_of(array)))
    sizes: dict[object, int] = {}
    coordinates: dict[object, object] = {}
    found = {}
    for name, given in arrays.items():
        own, array = dimensions_of(given), number_array(given, f"The parameter {name!r}")
        indexes = getattr(given, "indexes", {})
        for dimension, size in zip(own, array.shape):
            index = indexes.get(dimension)
            if size != sizes.setdefault(dimension, size) or (
                index is not None and not index.equals(coordinates.setdefault(dimension, index))
            ):
                raise QGraphError(
                    f"The parameter {name!r} has different points along the dimension "
                    f"{dimension!r} than an earlier one. Match them with xarray.align, or rename "
                    "a dimension."
                )
        ordered = array.transpose([own.index(x) for x in dimensions if x in own])
        found[name] = ordered.reshape([sizes[x] if x in own else 1 for x in dimensions])
    return found


def _checked(name: str, value: object) -> Value:
    if value is None:
        return None
    what = f"The parameter {name!r}"
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return number_array(value, what)
    scalar = as_scalar(value, what)
    if isinstance(scalar, sp.Symbol) and scalar.name == name:
        return None
    if type(scalar) is not float and schedules_in([scalar]):
        raise QGraphError(
            f"{what} cannot change from bin to bin. Give per_bin to the part or the connection; "
            'its values may be names, as in per_bin(["R0", "R1"]).'
        )
    return scalar


def formulas_among(values: Mapping[str, Value]) -> dict[str, sp.Expr]:
    """The values that are expressions in other parameters."""
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, sp.Basic) and symbols_in([value])
    }


def arrays_among(values: Mapping[str, Value]) -> dict[str, np.ndarray]:
    """The values that are swept."""
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def broadcast_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """That of a sweep, from the shapes of its arrays by name."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        described = listing(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise QGraphError(
            f"The sweeps do not broadcast: {described}. For a grid, pass one as x[:, None]."
        ) from None


def complex_names(values: Mapping[str, Value]) -> set[str]:
    """The parameters whose values are numbers or arrays that are not real."""
    formulas = formulas_among(values)
    return {
        name
        for name, value in values.items()
        if value is not None and name not in formulas and np.any(np.asarray(value, complex).imag)
    }


def written_out(formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Parameters given in terms of others, each rewritten until it names none of them."""
    if not formulas:
        return {}
    uses = {
        name: {symbol.name for symbol in symbols_in([formula])} & formulas.keys()
        for name, formula in formulas.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise QGraphError(
            f"Parameters have a circular definition: {circle}. Give one of them a number."
        ) from None
    done: dict[str, sp.Expr] = {}
    for name in order:
        done[name] = substitute(formulas[name], done)
        if uses[name] and tree_size(done[name]) >= MAX_NODES:
            raise QGraphError(
                f"The parameter {name!r} exceeds {MAX_NODES} operations when written out."
            )
    return done


@lru_cache(maxsize=64)  # a search binds the same formulas at each of its steps
def _unmarked_and_written_out(formulas: tuple[tuple[str, sp.Expr], ...]) -> dict[str, sp.Expr]:
    return written_out({name: unmarked(formula) for name, formula in formulas})


def missing_values_error(job: str, names: Sequence[str]) -> QGraphError:
    """The error for a job that cannot be done while some names have no value."""
    wanted = ("k (or wavelength)" if name == "k" else name for name in names)
    return QGraphError(
        f"{job} needs a number for every parameter. Give a value to {listing(wanted)}."
    )


def names_reached(names: Iterable[str], formulas: Mapping[str, sp.Expr]) -> set[str]:
    """Some names, and all those that their formulas lead to."""
    reached = set(names)
    waiting = list(reached & formulas.keys())
    while waiting:
        new = names_in([formulas[waiting.pop()]]) - reached
        reached |= new
        waiting += new & formulas.keys()
    return reached


def grid(**axes: ArrayLike) -> dict[str, np.ndarray]:
    """`values` for a grid sweep over every combination of the `axes`, each a list, in order.

    >>> values = qg.grid(R=[0.5, 0.9], phi=np.linspace(0, 1, 5))
    >>> qg.interferometers.fabry_perot("R", phase="phi").response(values).factor("A", "D").shape
    (2, 5)
    """
    found = {}
    for place, (name, given) in enumerate(axes.items()):
        array = number_array(given, f"The axis {name!r}")
        if array.ndim != 1:
            raise QGraphError(
                f"The axis {name!r} must be a list of numbers, received the shape {array.shape}. "
                f'Add a single value afterwards, as in qg.grid(...) | {{"{name}": 0.5}}.'
            )
        found[name] = array.reshape(-1, *[1] * (len(axes) - place - 1))
    return found
