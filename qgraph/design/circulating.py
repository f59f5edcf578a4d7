"""The power inside a setup: the intermediate fields of section 5 of the paper."""

from typing import NamedTuple

import numpy as np

from ..algebra.conjugation import conjugated
from ..algebra.forms import simplified
from ..algebra.types import RealResult
from ..graph.point import Values
from ..graph.solution import refuse_squeezers, solve
from ..graph.system import SystemLike, as_point
from ..support.deadline import timed
from ..support.ports import Port


class Circulating(NamedTuple):
    """The result of `circulating_power`: the power each way at a port, for each watt at the input.

    Each is a float, an array over a sweep, or a closed form.

    Attributes:
        incoming: the power going into the part
        outgoing: the power coming out of it
    """

    incoming: RealResult
    outgoing: RealResult


@timed
def circulating_power(
    system: SystemLike, port: str, values: Values | None = None, *, source: Port | None = None
) -> Circulating:
    """The power each way at a port of a setup: |Γ|² to the vertices `port.in` and `port.out`.

    Args:
        system: a Setup, or its graph or response
        port: "part.port"
        values: the parameters; arrays sweep
        source: the input where the light enters, by default the first

    >>> qg.circulating_power(qg.interferometers.fabry_perot("9/10", phase=0), "m1.back")
    Circulating(incoming=9, outgoing=10)
    """
    if source is None:
        source = next(iter(as_point(system, values).inputs))
    point = as_point(system, values, [source], [f"{port}.in", f"{port}.out"])
    refuse_squeezers(point, "The circulating power", "Read the field with response(outputs=).")
    fields = solve(point).array[..., 0]
    powers = simplified(fields * conjugated(fields, point.network.physics.real))
    if powers.dtype != object:
        powers = powers.real
    incoming, outgoing = np.moveaxis(powers, -1, 0)
    return Circulating(incoming, outgoing)
