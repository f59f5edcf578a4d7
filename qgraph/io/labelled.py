"""A swept result with a name on each axis, for xarray and pandas.

A result's description in `printing` gives its arrays and its own axes. This file names the axes of
the sweep, and keeps all names distinct.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..analysis.signals import NoiseBudget
from ..detection.distribution import Distribution
from ..detection.statistics import Moments
from ..network.parameters import Values, arrays_among, missing_values_error, named_values
from ..printing.contents import LabelledArrays
from ..printing.kinds import description_of
from ..response.response import Response
from ..support.errors import QGraphError, import_extra, listing
from ..support.limits import check_limits
from ..symbolic.trees import symbols_in
from ..symbolic.types import ArrayLike, RealResult

if TYPE_CHECKING:
    import pandas
    import xarray

Swept: TypeAlias = Response | Distribution | Moments | NoiseBudget | RealResult | ArrayLike


class _Coordinate(NamedTuple):
    axes: tuple[str, ...]
    entries: np.ndarray


def to_xarray(result: Swept, values: Values | None = None) -> "xarray.DataArray | xarray.Dataset":
    """A result with each axis of its sweep named for the parameter that runs along it.

    A distribution gets the axis "outcome", with a level for each output, and a response the axes
    "output" and "input". Moments give a Dataset of "mean" and "variance", and a noise budget one
    of its sources and "total". Each can be saved with its `to_netcdf`. It needs the extra `xarray`.

    Args:
        result: a Distribution, Moments, a Response, a NoiseBudget, or an array such as
            `probability` gives
        values: those of the sweep. The first three kinds remember their own, and a noise budget
            its frequencies.

    >>> values = qg.grid(R=[0.3, 0.5], x=[0, 0.5, 1])
    >>> found = qg.probabilities(qg.interferometers.beam_splitter("R"), (1, 1), "x", values=values)
    >>> table = qg.to_xarray(found)
    >>> table.dims, round(float(table.sel(R=0.5, x=0.5, C=1, D=1)), 9)
    (('R', 'x', 'outcome'), 0.375)
    """
    library = import_extra("xarray", "xarray")
    described = description_of(result).arrays()
    arrays, axes, coordinates = _with_axes(described, values)
    table = library.Dataset({name: (axes, x) for name, x in arrays.items()}, coordinates)
    if described.axes and described.axes[-1].is_multi_index:
        ports = list(coordinates)[-len(described.axes[-1].labels) :]
        levels = [coordinates[port].entries for port in ports]
        index = import_extra("pandas", "xarray").MultiIndex.from_arrays(levels, names=ports)
        outcomes = library.Coordinates.from_pandas_multiindex(index, axes[-1])
        table = table.drop_vars(ports).assign_coords(outcomes)
    if len(arrays) > 1:
        return table
    from .netcdf import DataArray

    return DataArray(table[next(iter(arrays))])


def to_pandas(result: Swept, values: Values | None = None) -> "pandas.DataFrame":
    """A result as a long table: a row for each number, with its parameters and ports beside it.

    `result` and `values` are as in `to_xarray`. It needs the extra `pandas`.

    >>> cavity = qg.interferometers.fabry_perot(0.5, phase="phi")
    >>> list(qg.to_pandas(cavity.response({"phi": [0, 1]})).columns)
    ['phi', 'output', 'input', 'amplitude']
    """
    library = import_extra("pandas", "pandas")
    arrays, axes, coordinates = _with_axes(description_of(result).arrays(), values)
    shape = next(iter(arrays.values())).shape
    size = 16.0 * np.prod(shape) * (len(axes) + len(coordinates) + len(arrays))
    check_limits("This table", "Sweep fewer points, or use to_xarray.", memory=size)
    labelled = {axis for coordinate in coordinates.values() for axis in coordinate.axes}
    for axis, length in zip(axes, shape):
        if axis not in labelled:
            coordinates[axis] = _Coordinate((axis,), np.arange(length))
    columns = {}
    for name, (own, entries) in coordinates.items():
        lengths = [length if axis in own else 1 for axis, length in zip(axes, shape)]
        columns[name] = np.broadcast_to(entries.reshape(lengths), shape).ravel()
    return library.DataFrame(columns | {name: array.ravel() for name, array in arrays.items()})


def _with_axes(
    described: LabelledArrays, values: Values | None
) -> tuple[dict[str, np.ndarray], list[str], dict[str, _Coordinate]]:
    """Copies of the arrays in floats, the names of all their axes, and the coordinates."""
    given = arrays_among(named_values({} if values is None else values))
    arrays = {name: _in_floats(x, described.is_real) for name, x in described.arrays.items()}
    shape = next(iter(arrays.values())).shape
    sweep_shape = shape[: len(shape) - len(described.axes)]
    swept = _swept_values(given, described.swept, sweep_shape)
    axes, coordinates = _sweep_axes(sweep_shape, swept)
    taken = set(swept)

    def unused(name: str) -> str:
        """The name, with underscores until it is new: a port may be called R, as a parameter is."""
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    for axis in described.axes:
        axes.append(unused(axis.name))
        for heading, entries in axis.labels.items():
            name = axes[-1] if heading == axis.name else unused(heading)
            coordinates[name] = _Coordinate((axes[-1],), entries)
    return {unused(name): array for name, array in arrays.items()}, axes, coordinates


def _swept_values(
    given: dict[str, np.ndarray],
    remembered: Mapping[str, np.ndarray] | None,
    shape: tuple[int, ...],
) -> dict[str, np.ndarray]:
    """The arrays that the user gives, and then those that the result remembers."""
    if remembered is None:
        if given and max(x.ndim for x in given.values()) < len(shape):
            raise QGraphError(
                f"The array has the shape {shape}, with more axes than the values, so they cannot "
                "be matched to parameters. Add the other sweep to the values under any name, or "
                "pass the Distribution, Moments or Response that it came from."
            )
        return given
    for name in given.keys() & remembered.keys():
        if not _is_same_sweep(given[name], remembered[name]):
            raise QGraphError(
                f"The result was swept over other values of {name!r}. Leave them out."
            )
    return given | {name: x for name, x in remembered.items() if name not in given}


def _is_same_sweep(first: np.ndarray, second: np.ndarray) -> bool:
    try:
        return bool(np.all(first == second))
    except ValueError:
        return False


def _in_floats(array: np.ndarray, is_real: bool) -> np.ndarray:
    """A copy, so that a change to the table leaves the result alone."""
    is_exact = array.dtype == object
    if is_exact and (symbols := symbols_in(array.flat)):
        raise missing_values_error("A table", sorted(map(str, symbols)))
    numbers = array.astype(complex) if is_exact else array.copy()
    return numbers.real if is_real else numbers


def _sweep_axes(
    shape: tuple[int, ...], swept: Mapping[str, np.ndarray]
) -> tuple[list[str], dict[str, _Coordinate]]:
    """An axis takes the name of the first parameter that runs along it alone."""
    along = {name: _axes_of(name, array, shape) for name, array in swept.items()}
    axes = []
    for n in range(len(shape)):
        alone = (name for name, (places, _) in along.items() if places == [n])
        axes.append(next(alone, f"axis_{n}"))
    return axes, {
        name: _Coordinate(tuple(axes[n] for n in places), entries)
        for name, (places, entries) in along.items()
    }


def _axes_of(name: str, array: np.ndarray, shape: tuple[int, ...]) -> tuple[list[int], np.ndarray]:
    """The axes along which a parameter varies, and its values there. A meshgrid has one too."""
    try:
        whole = np.broadcast_to(array, shape)
    except ValueError:
        raise QGraphError(
            f"The values of {name!r} have the shape {array.shape}, but the result's sweep has "
            f"{listing(shape) or 'no axes'}. Pass the values that gave this result."
        ) from None
    places = [n for n in range(len(shape)) if np.any(np.diff(whole, axis=n))]
    if not places:  # it has one value, along the axis that it was written for
        places = [len(shape) - array.ndim + int(np.argmax(array.shape))]
    index = tuple(slice(None) if n in places else 0 for n in range(len(shape)))
    return places, whole[index].copy()
