"""The power that modulators push past the last sideband that is kept."""

from typing import NamedTuple

import numpy as np

from .point import Point
from .solution import solve


class Spill(NamedTuple):
    """Fractions (..., input) of each input's power, and the rounding in them."""

    power: np.ndarray
    rounding: np.ndarray


def spilled(point: Point) -> Spill:
    """At a point with a number for every parameter."""
    signs: dict[str, int] = {}
    for sink in point.source.physics.sinks:
        if sink.spills:
            signs |= dict.fromkeys(sink.arriving, 1) | dict.fromkeys(sink.leaving, -1)
    if not signs:
        none = np.zeros((*point.shape, len(point.inputs)))
        return Spill(none, none)
    fields = solve(point.between(point.inputs, {x: x for x in signs}), floats=True)
    powers = np.abs(fields.array) ** 2
    balance = np.array(list(signs.values())) @ powers
    return Spill(np.maximum(balance, 0), 10 * fields.rounding * powers.sum(axis=-2))
