"""How many sidebands to keep, if the user does not say.

The depths give a first guess. A second pass or a cavity can push light much further, so the power
that is left out is then computed, and more are kept until it is negligible.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..algebra.types import Scalar
from ..graph.network import Network
from ..graph.point import Point, Value
from ..graph.spill import spilled
from ..graph.values import value_of
from ..support.errors import QGraphError
from ..support.modes import labels_of
from .comb import Steps

NEGLIGIBLE_SPILL = 1e-13  # of the carrier's power
_HIGHEST_ORDER = 64


class Drive(NamedTuple):
    """A modulator or a shifter. Only a phase modulator has `depths`: those that it takes on."""

    frequency: Scalar
    depths: tuple[Scalar, ...]


def enough_sidebands(
    with_orders: Callable[[Steps], Network],
    drives: Sequence[Sequence[Drive]],
    defaults: Mapping[str, Value],
    given: Mapping[str, Value],
) -> Network:
    """`drives` are those of each frequency."""
    orders = tuple(_first_guess(each, {**defaults, **given}) for each in drives)
    while max(orders) <= _HIGHEST_ORDER:
        network = with_orders(orders)
        carriers = {name: x for name, x in network.inputs.items() if "0" in labels_of(name)}
        point = Point(network, defaults, given, carriers, network.outputs)
        if point.free or not carriers:
            return network
        power, rounding = spilled(point)
        if np.all(power <= NEGLIGIBLE_SPILL + rounding):
            return network
        orders = tuple(order + math.ceil(order / 3) for order in orders)
    raise QGraphError(
        f"The light spreads over more than {_HIGHEST_ORDER} sidebands to each side. Lower the "
        "depth, or say how many to keep, as in Setup(sidebands=100)."
    )


def _first_guess(drives: Sequence[Drive], values: Mapping[str, Value]) -> int:
    """For one pass through each. A depth that is still a symbol counts as one step."""
    depth, steps = 0.0, 0
    for drive in drives:
        numbers = [value_of(each, values) for each in drive.depths]
        if numbers and all(number is not None for number in numbers):
            depth += max(float(np.max(np.abs(x))) for x in numbers if x is not None)
        else:
            steps += 1
    return max(steps + _bessel_order(depth), 1)


def _bessel_order(depth: float) -> int:
    """The last n before the power in all further Jₙ(depth) is negligible."""
    from scipy.special import jv

    order = math.floor(depth)
    while order <= _HIGHEST_ORDER and 4 * jv(order + 1, depth) ** 2 > NEGLIGIBLE_SPILL:
        order += 1
    return order
