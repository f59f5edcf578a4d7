"""Sweeps in which each parameter has an axis of its own."""

import numpy as np

from ..support.errors import QGraphError
from ..symbolic.scalars import number_array
from ..symbolic.types import ArrayLike


def grid(**axes: ArrayLike) -> dict[str, np.ndarray]:
    """`values` for every combination of some parameters: each of the `axes`, in order, is a list.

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
