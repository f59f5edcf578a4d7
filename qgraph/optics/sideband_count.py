"""How many sidebands to keep, if the user does not say.

The depths give a first guess. A second pass or a cavity can push light much further, so the power
that is left out is then computed, and more are kept until it is negligible.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..network.bound_system import BoundSystem, Value
from ..network.network import Edge, Network
from ..response.sideband_truncation import NEGLIGIBLE_TRUNCATION, holds_the_light
from ..response.values import value_of
from ..support.errors import QGraphError
from ..support.ports import CARRIER, sideband_steps
from ..symbolic.scalars import bessel
from ..symbolic.types import Scalar
from .comb import Steps, is_inner

_HIGHEST_ORDER = 64

WithOrders: TypeAlias = Callable[[Steps, bool], Network]
"""The network for some orders, and for whether its `Comb` is trimmed."""


class Drive(NamedTuple):
    """A modulator or a shifter. Only a phase modulator has `depths`: those that it takes on."""

    frequency: Scalar
    depths: tuple[Scalar, ...]


def enough_sidebands(
    with_orders: WithOrders,
    drives: Sequence[Sequence[Drive]],
    defaults: Mapping[str, Value],
    given: Mapping[str, Value],
    entering: Collection[str] = (CARRIER,),
) -> Network:
    """For light that enters in the sidebands so labelled. `drives` are those of each frequency."""
    values = {**defaults, **given}
    steps = [x for x in map(sideband_steps, entering) if x and len(x) == len(drives)]
    orders = tuple(
        _first_guess(each, values, NEGLIGIBLE_TRUNCATION / len(drives))
        + max((abs(x[n]) for x in steps), default=0)
        for n, each in enumerate(drives)
    )
    has_corners = len(drives) > 1 and all(drive.depths for each in drives for drive in each)
    while max(orders) <= _HIGHEST_ORDER:
        trimmed = has_corners and all(is_inner(x, orders) for x in steps)
        network = _with_choice(with_orders(orders, trimmed), with_orders, drives)
        point = BoundSystem(network, defaults, given, {}, {})
        if point.free:  # what the corners would hold cannot be measured, so they stay
            return _with_choice(with_orders(orders, False), with_orders, drives)
        if holds_the_light(point, entering):
            return network
        orders = tuple(order + math.ceil(order / 3) for order in orders)
    raise QGraphError(
        f"The light spreads over more than {_HIGHEST_ORDER} sidebands to each side. Lower the "
        "depth, or say how many to keep, as in Setup(sidebands=100)."
    )


class _Choice:
    """A `SidebandChoice`. One that has been pickled has lost its setup."""

    def __init__(
        self,
        edges: tuple[Edge, ...],
        with_orders: WithOrders | None = None,
        drives: Sequence[Sequence[Drive]] = (),
    ) -> None:
        self._edges = edges
        self._with_orders = with_orders
        self._drives = drives

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Choice, ((),)

    def again(self, values: Mapping[str, Value], entering: Collection[str]) -> Network | None:
        if self._with_orders is None:
            return None
        return enough_sidebands(self._with_orders, self._drives, values, {}, entering)

    def gave(self, network: Network) -> bool:
        return network.edges is self._edges


def _with_choice(
    network: Network, with_orders: WithOrders, drives: Sequence[Sequence[Drive]]
) -> Network:
    def make() -> Network:
        choice = _Choice(network.edges, with_orders, drives)
        return replace(network, metadata=replace(network.metadata, sideband_choice=choice))

    return network.cached("with its choice of sidebands", make)


def _first_guess(drives: Sequence[Drive], values: Mapping[str, Value], spill: float) -> int:
    """For one pass through each. A depth that is still a symbol counts as one step."""
    depth, steps = 0.0, 0
    for drive in drives:
        numbers = [value_of(each, values) for each in drive.depths]
        if numbers and all(number is not None for number in numbers):
            depth += max(float(np.max(np.abs(x))) for x in numbers if x is not None)
        else:
            steps += 1
    return max(steps + _bessel_order(depth, spill), 1)


def _bessel_order(depth: float, spill: float) -> int:
    """The last n before the power in all further Jₙ(depth) is below `spill`."""
    order = math.floor(depth)
    while order <= _HIGHEST_ORDER and 4 * abs(bessel(order + 1, depth)) ** 2 > spill:
        order += 1
    return order
