"""The sidebands that a setup keeps: their frequency comb, and the automatic cutoff.

The modulation depths give a first guess at it. A second pass or a cavity can push light much
further, so the power that is left out is then computed, and more are kept until it is negligible.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.conditions import Condition
from ..network.network import Edge, Network
from ..network.optomechanics import with_fixed_mirrors
from ..network.parameters import Value, arrays_among, formulas_among, written_out
from ..network.sidebands import sidebands_of
from ..response.sidebands import (
    NEGLIGIBLE_TRUNCATION,
    SAME_FREQUENCY,
    holds_the_light,
    unrelated_frequency,
)
from ..response.values import value_of, values_of
from ..support.errors import QGraphError, brief, listing, warn
from ..support.ports import CARRIER, sideband_steps
from ..symbolic.parse import substitute
from ..symbolic.scalars import bessel, to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar

HIGHEST_ORDER = 100


Steps: TypeAlias = tuple[int, ...]
"""A sideband: the steps up by each modulation frequency."""

_ROUNDING = 1e-14  # of a sum of fractions


def modulation_frequencies(given: Iterable[Scalar]) -> tuple[Scalar, ...]:
    """The distinct ones, without their signs, in order."""
    found: list[Scalar] = []
    for frequency in given:
        if not any(direction(frequency, other) for other in found):
            is_negative = sp.sympify(frequency).could_extract_minus_sign()
            found.append(-frequency if is_negative else frequency)
    return tuple(found)


def direction(frequency: Scalar, other: Scalar) -> int:
    """1 if the two are the same, −1 if they are opposite, and else 0."""
    ratio = frequency / other
    if symbols_in([ratio]):
        return 0
    number = to_complex(ratio).real
    return round(number) if abs(abs(number) - 1) < SAME_FREQUENCY else 0


def in_hertz(frequencies: Sequence[Scalar], values: Mapping[str, Value]) -> tuple[float, ...]:
    """Their values. A symbol that is swept or has none gets one that is unrelated to all else."""
    formulas = written_out(formulas_among(values))
    written = [substitute(sp.sympify(frequency), formulas) for frequency in frequencies]
    numbers = {}
    for n, name in enumerate(sorted(x.name for x in symbols_in(written))):
        value = values.get(name)
        if value is None or isinstance(value, np.ndarray):
            value = unrelated_frequency(n)
        numbers[name] = sp.sympify(value)
    found = tuple(to_complex(substitute(frequency, numbers)).real for frequency in written)
    if 0 in found:
        raise QGraphError(
            f"The modulation frequency {brief(frequencies[found.index(0)])} is 0, so it makes no "
            "sidebands. For a fixed phase, use a Space."
        )
    return found


def warn_of_crossings(frequencies: Sequence[Scalar], values: Mapping[str, Value]) -> None:
    """Sidebands that are distinct modes over a sweep do not interfere where they meet."""
    if len(frequencies) < 2 or not arrays_among(values):
        return
    hertz = values_of(frequencies, values)
    if hertz is None or hertz.ndim < 2:
        return
    hertz = hertz.real.reshape(-1, len(frequencies))
    units = np.eye(len(frequencies), dtype=int)
    moves = [0 * units[0], *units, *-units]
    for steps in {tuple(np.sum(x, axis=0)) for x in combinations_with_replacement(moves, 3)}:
        meets = np.abs(hertz @ steps) <= SAME_FREQUENCY * np.abs(hertz).max()
        if meets.any() and not meets.all():
            warn(
                f"Sidebands coincide at a point of this sweep, where the modulation frequencies "
                f"are {listing(hertz[meets.argmax()].tolist())} Hz. The result there leaves out "
                "their interference. Compute that point on its own."
            )
            return


def _simplest_first(steps: Steps) -> tuple[int, ...]:
    return sum(map(abs, steps)), *(abs(n) for n in reversed(steps)), *steps


class Comb:
    """The carrier and some `chosen` sidebands.

    Where frequencies are in a simple ratio, several sets of steps give one frequency. That is one
    mode, and it is named by the fewest steps.

    Attributes:
        orders: the most steps that were chosen, in each frequency
        kept: the sidebands, in the order of the response
        relations: sums of steps that were found to cancel, as far as steps have been taken
    """

    def __init__(
        self, frequencies: Sequence[Scalar], hertz: Sequence[float], chosen: Iterable[Steps]
    ) -> None:
        chosen = sorted({(0,) * len(frequencies), *chosen}, key=_simplest_first)
        self.frequencies = tuple(frequencies)
        self.orders = orders = tuple(max(map(abs, each)) for each in zip(*chosen))
        self.relations: set[Steps] = set()
        self._hertz = tuple(hertz)
        self._rounding = SAME_FREQUENCY * sum(abs(f) * (1 + 3 * n) for f, n in zip(hertz, orders))
        self._places: list[float] = []  # rising
        self._names: list[Steps] = []
        self._modes: dict[Steps, Steps | None] = {}
        self._offsets: dict[Steps, Scalar] = {}
        for steps in chosen:
            if self._found(steps) is None:
                at = bisect_left(self._places, self._place(steps))
                self._places.insert(at, self._place(steps))
                self._names.insert(at, steps)
        self.kept = sorted(self._names)

    def _place(self, steps: Steps) -> float:
        return math.fsum(n * hertz for n, hertz in zip(steps, self._hertz))

    def mode_of(self, steps: Steps) -> Steps | None:
        """The sideband that is kept at the frequency of these steps, if there is one."""
        if steps not in self._modes:
            self._modes[steps] = self._found(steps)
        return self._modes[steps]

    def _found(self, steps: Steps) -> Steps | None:
        place = self._place(steps)
        at = bisect_left(self._places, place - self._rounding)
        if at == len(self._places) or self._places[at] > place + self._rounding:
            return None
        mode = self._names[at]
        if mode != steps:
            cancelling = [a - b for a, b in zip(steps, mode)]
            self.relations.add(tuple(n // math.gcd(*cancelling) for n in cancelling))
        return mode

    def shifted(self, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
        """The places in `kept` of those that these steps lead to another, and of those others."""
        rising, places = self._rising, np.array(self._places)
        moved = places + self._place(steps)
        at = np.searchsorted(places, moved - self._rounding).clip(max=len(places) - 1)
        is_kept = np.abs(places[at] - moved) <= self._rounding
        return rising[is_kept], rising[at[is_kept]]

    @cached_property
    def _rising(self) -> np.ndarray:
        number = {steps: n for n, steps in enumerate(self.kept)}
        return np.array([number[steps] for steps in self._names])

    def unit(self, frequency: Scalar) -> Steps:
        """One step up by a part's frequency."""
        return tuple(direction(frequency, other) for other in self.frequencies)

    def offset(self, steps: Steps) -> Scalar:
        """From the carrier, in Hz."""
        if steps not in self._offsets:
            self._offsets[steps] = sum(n * f for n, f in zip(steps, self.frequencies) if n)
        return self._offsets[steps]

    def conditions(self) -> list[Condition]:
        """Relations that hold only for the values at hand must still hold for later ones."""
        hint = "Their sidebands were taken to coincide. Pass the new values to the setup itself."
        found = []
        for relation in sorted(self.relations):
            mismatch = self.offset(relation) / self.frequencies[0]
            if symbols_in([mismatch]):
                name = f"The modulation frequencies have left their ratio: -({brief(mismatch)})²"
                found.append(Condition(-(mismatch**2), name, hint, 1e-24))
        return found


NO_SIDEBANDS = Comb((), (), ())


def up_to(orders: Steps, trimmed: bool = False) -> Iterator[Steps]:
    """All sidebands up to an order in each frequency; if `trimmed`, only those that are inner."""
    box = product(*(range(-order, order + 1) for order in orders))
    return (steps for steps in box if not trimmed or is_inner(steps, orders))


def is_inner(steps: Steps, orders: Steps) -> bool:
    """Whether the steps, as fractions of their orders, add up to at most 1.

    The amplitude is a product of Bessel functions, so far out in several frequencies at once there
    is next to no light. The first step of each is free: a weak sideband then has all the other
    frequencies' sidebands around it, as the carrier does, and its beat keeps its digits.
    """
    further = ((abs(n) - 1, order - 1) for n, order in zip(steps, orders) if abs(n) > 1)
    return math.fsum(n / order for n, order in further) < 1 + _ROUNDING


WithOrders: TypeAlias = Callable[[Steps, bool], Network]
"""The network for some orders, and for whether its `Comb` is trimmed."""


class Drive(NamedTuple):
    """A modulator or a shifter. Only a phase modulator has `depths`: those that it takes on."""

    frequency: Scalar
    depths: tuple[Scalar, ...]


def rising_orders(
    drives: Sequence[Sequence[Drive]],
    values: Mapping[str, Value],
    entering: Collection[str] = (CARRIER,),
) -> Iterator[tuple[Steps, bool]]:
    """The orders to try in turn, each with whether its corners may be trimmed.

    Light enters in the sidebands so labelled. `drives` are those of each frequency.
    """
    steps = [x for x in map(sideband_steps, entering) if x and len(x) == len(drives)]
    orders = tuple(
        _first_guess(each, values, NEGLIGIBLE_TRUNCATION / len(drives))
        + max((abs(x[n]) for x in steps), default=0)
        for n, each in enumerate(drives)
    )
    has_corners = len(drives) > 1 and all(drive.depths for each in drives for drive in each)
    while max(orders) <= HIGHEST_ORDER:
        yield orders, has_corners and all(is_inner(x, orders) for x in steps)
        if max(orders) == HIGHEST_ORDER:
            break
        orders = tuple(min(order + math.ceil(order / 3), HIGHEST_ORDER) for order in orders)
    raise QGraphError(
        f"The light spreads over more than {HIGHEST_ORDER} sidebands to each side. Lower the "
        "depth, or say how many to keep, as in Setup(sidebands=200)."
    )


def enough_sidebands(
    with_orders: WithOrders,
    drives: Sequence[Sequence[Drive]],
    defaults: Mapping[str, Value],
    given: Mapping[str, Value],
    entering: Collection[str] = (CARRIER,),
) -> Network:
    """The network of the first of the `rising_orders` that holds the light."""
    tries = rising_orders(drives, {**defaults, **given}, entering)
    while True:
        orders, trimmed = next(tries)
        network = with_choice(with_orders(orders, trimmed), with_orders, drives)
        point = BoundSystem(network, defaults, given, {}, {})
        if point.free:  # what the corners would hold cannot be measured, so they stay
            return with_choice(with_orders(orders, False), with_orders, drives)
        if holds_the_light(point, entering):
            return network


class _Choice:
    """A `SidebandChoice`. One that has been pickled has lost its setup."""

    def __init__(
        self,
        edges: Sequence[tuple[Edge, ...]],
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
        return any(network.edges is own for own in self._edges)


def with_choice(
    network: Network, with_orders: WithOrders, drives: Sequence[Sequence[Drive]]
) -> Network:
    def make() -> Network:
        choice = _Choice((network.edges, with_fixed_mirrors(network).edges), with_orders, drives)
        sidebands = replace(sidebands_of(network), choice=choice)
        return replace(network, metadata=network.metadata.with_data(sidebands))

    return network.cached("with its choice of sidebands", make)


def _first_guess(drives: Sequence[Drive], values: Mapping[str, Value], negligible: float) -> int:
    """For one pass through each. A depth that is still a symbol counts as one step."""
    depth, steps = 0.0, 0
    for drive in drives:
        numbers = [value_of(each, values) for each in drive.depths]
        if numbers and all(number is not None for number in numbers):
            depth += max(float(np.max(np.abs(x))) for x in numbers if x is not None)
        else:
            steps += 1
    return max(steps + _bessel_order(depth, negligible), 1)


def _bessel_order(depth: float, negligible: float) -> int:
    """The last n before the power in all further Jₙ(depth) is below `negligible`."""
    order = math.floor(depth)
    while order <= HIGHEST_ORDER and 4 * abs(bessel(order + 1, depth)) ** 2 > negligible:
        order += 1
    return order
