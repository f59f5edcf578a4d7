"""The key `sweep` of an experiment file, and the names of parameters."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ...network.parameters import Value, named_values
from ...network.propagation import WAVE_PARAMETERS
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.plain_data import at, keyword, mapping, record, sequence
from ...symbolic.scalars import as_scalar, number_array, real_number, whole_number

Sweep: TypeAlias = dict[str, np.ndarray]
"""{parameter: values}, with arrays that broadcast against each other."""

_RANGE_KEYS = ("from", "to", "points", "spacing")
_BYTES_PER_POINT = 400


def parameter_name(written: str) -> str:
    """`wavelength` and `detuning` are keywords, in any letter case. Other names keep their case."""
    return written.lower() if written.lower() in WAVE_PARAMETERS else written


def read_sweep(data: object) -> Sweep:
    """A grid with an axis for each name, from {name: [values]} or {name: {from, to, points}}."""
    axes = mapping(data, "{phi: {from: 0, to: pi, points: 50}}")
    sweep = {}
    for n, (name, axis) in enumerate(axes.items(), start=1):
        with at(name):
            values = read_axis(axis)
        later_axes = (1,) * (len(axes) - n)
        sweep[parameter_name(name)] = values.reshape(-1, *later_axes)
    return sweep


def read_axis(data: object) -> np.ndarray:
    """From [values] or {from, to, points, spacing}."""
    return _evenly_spaced(data) if isinstance(data, Mapping) else _listed(data)


def range_in(text: str) -> dict[str, str] | None:
    """The command's FROM:TO:POINTS[:log] as a file has it; None if the text has another form."""
    parts = text.split(":")
    return dict(zip(_RANGE_KEYS, parts)) if len(parts) in (3, 4) else None


def copied_values(values: object) -> dict[str, Value]:
    """A user's values, checked, with arrays that the user cannot change afterwards."""
    return {
        name: value.copy() if isinstance(value, np.ndarray) else value
        for name, value in named_values(values).items()
    }


def describe_sweep(sweep: Sweep) -> dict[str, list[float]]:
    """A sweep as the value of the key `sweep`, which can only be a grid of real numbers."""
    names = sorted(sweep, key=lambda name: -np.ndim(sweep[name]))
    for n, name in enumerate(names):
        axis = sweep[name]
        shape = (1,) * n + (np.size(axis),) + (1,) * (len(names) - n - 1)
        found = (1,) * (len(names) - np.ndim(axis)) + np.shape(axis)
        if not isinstance(axis, np.ndarray) or found != shape or np.iscomplexobj(axis):
            raise QGraphError(
                f"A file holds a sweep as a grid of real numbers, but {name!r} is not along an "
                "axis of its own. Give the arrays as x[:, None] and y, or save without the sweep."
            )
    return {name: sweep[name].ravel().tolist() for name in names}


def _evenly_spaced(given: object) -> np.ndarray:
    axis = record(given, _RANGE_KEYS, "{from: 0, to: pi, points: 50}")
    points = whole_number(as_scalar(axis.get("points"), "points"), "points", 1)
    check_limits("This sweep", "Sweep fewer points.", memory=_BYTES_PER_POINT * capped(points))
    start = real_number(axis.get("from"), "from")
    stop = real_number(axis.get("to"), "to")
    if keyword(axis.get("spacing", "linear"), ("linear", "log"), "spacing") == "linear":
        return np.linspace(start, stop, points)
    if np.sign(start) * np.sign(stop) <= 0:
        raise QGraphError(
            f"A log spacing cannot reach or cross 0, but this runs from {start:g} to {stop:g}. "
            "Move an end, or leave out the spacing."
        )
    return np.geomspace(start, stop, points)


def _listed(given: object) -> np.ndarray:
    values = [real_number(value, "A value") for value in sequence(given, "[0, 0.5, 1]")]
    return number_array(values, "The values")
