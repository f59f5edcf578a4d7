"""The power that modulators push past the last sideband that is kept, and room for more."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.network import Network
from ..support.errors import QGraphError
from ..support.ports import (
    CARRIER,
    port_of,
    sideband_label,
    sideband_of,
    sideband_steps,
    without_sideband,
)
from ..symbolic.conjugation import conjugated
from .scattering_matrix import solve

NEGLIGIBLE_TRUNCATION = 1e-13  # of an input's power
_MOST_SPARE = 5


class TruncationError(NamedTuple):
    """Fractions (..., input) of each input's power, and the rounding in them."""

    power: np.ndarray
    rounding: np.ndarray

    @property
    def resolved(self) -> np.ndarray:
        """The power, or 0 where it is only rounding."""
        return np.where(self.power > self.rounding, self.power, 0.0)


def _signs(network: Network) -> dict[str, int]:
    """The spill is the power at some vertices, less that at others."""
    signs: dict[str, int] = defaultdict(int)
    for sink in network.metadata.loss_channels:
        if sink.is_truncation:
            for vertex in sink.arriving:
                signs[vertex] += 1
            for vertex in sink.leaving:
                signs[vertex] -= 1
    return signs


def truncation_error(point: BoundSystem) -> TruncationError:
    """At a point with a number for every parameter."""
    signs = _signs(point.source)
    if not signs:
        none = np.zeros((*point.shape, len(point.inputs)))
        return TruncationError(none, none)
    fields = solve(point.between(point.inputs, {x: x for x in signs}), floats=True)
    powers = np.abs(fields.array) ** 2
    balance = np.array(list(signs.values())) @ powers
    return TruncationError(np.maximum(balance, 0), 10 * fields.rounding * powers.sum(axis=-2))


def truncated_power(point: BoundSystem) -> np.ndarray:
    """(..., input): in floats, or in closed form if a symbol is left."""
    metadata, signs = point.source.metadata, _signs(point.source)
    if metadata.offsets and not metadata.loss_channels:
        raise QGraphError(
            "This graph has lost the vertices around its modulators, so what passes the last "
            "sideband is not known. Use the setup, or its full graph."
        )
    if not signs:
        return np.zeros((*point.shape, len(point.inputs)))
    if not point.free:
        return truncation_error(point).resolved
    fields = solve(point.between(point.inputs, {x: x for x in signs})).array
    powers = fields * conjugated(fields, point.network.metadata.real)
    return np.array([sp.Add(*(column * list(signs.values()))) for column in powers.T])


def holds_the_light(point: BoundSystem, entering: Collection[str]) -> bool:
    """Whether next to nothing spills, of light that enters at any input in some sidebands."""
    inputs = {name: x for name, x in point.source.inputs.items() if sideband_of(name) in entering}
    if not inputs:
        return True
    power, rounding = truncation_error(point.between(inputs, {}))
    return bool(np.all(power <= NEGLIGIBLE_TRUNCATION + rounding))


def with_enough_sidebands(point: BoundSystem, entering: Collection[str] = ()) -> BoundSystem:
    """The point with more sidebands, if their number was left open and they are now too few.

    Light enters at the carrier and in the sidebands with the labels `entering`. A graph cannot
    grow, so there this only warns.
    """
    metadata = point.source.metadata
    choice, kept, entering = metadata.sideband_choice, metadata.offsets.keys(), {CARRIER, *entering}
    if choice is None:
        return point
    is_measurable = bool(metadata.loss_channels) and not point.free and entering <= kept
    if is_measurable and holds_the_light(point, entering):
        return point
    wider = choice.again(point.values, entering)
    if wider is None and not is_measurable:
        return point
    if wider is not None and wider.metadata.offsets.keys() <= kept:
        return point
    if wider is None or not choice.gave(point.source):
        warnings.warn(
            f"The {len(kept)} sidebands of this system were chosen for other values or other "
            "light, and are too few here. Use the setup itself, or say how many to keep, as in "
            "Setup(sidebands=10).",
            stacklevel=2,
        )
        return point
    return _moved(point, wider)


def with_spare_sidebands(point: BoundSystem, harmonic: int = 0) -> BoundSystem:
    """For a laser's small signals: a cavity can build up a sideband that holds next to no power.

    So a number that was left open is about doubled, and reaches at least a `harmonic`. With several
    frequencies that would cost too much.
    """
    metadata = point.source.metadata
    choice = metadata.sideband_choice
    kept = [sideband_steps(label) or () for label in metadata.offsets]
    if choice is None or not choice.gave(point.source) or max(map(len, kept)) > 1:
        return point
    [order] = max(kept)
    spare = max(harmonic, 0 if point.free else min(order, _MOST_SPARE))
    if spare <= 1 and point.free:
        return point
    wider = choice.again(point.values, {CARRIER, sideband_label([spare])})
    if wider is None or len(wider.metadata.offsets) <= len(kept):
        return point
    return _moved(point, wider)


def _moved(point: BoundSystem, wider: Network) -> BoundSystem:
    inputs = wider.select(_with_new_sidebands(point.inputs, point.source, wider), "input")
    outputs = wider.select(_with_new_sidebands(point.outputs, point.source, wider), "output")
    return BoundSystem(wider, point.values, {}, inputs, outputs)


def _with_new_sidebands(ports: Mapping[str, str], old: Network, new: Network) -> list[str]:
    """The names of some modes. Those that were there with every sideband still are."""
    groups = defaultdict(list)
    for name in ports:
        groups[without_sideband(name)].append(name)
    whole = {x for x, names in groups.items() if len(names) == len(old.metadata.offsets)}
    known = dict.fromkeys([*new.inputs, *new.outputs, *new.metadata.aliases, *new.vertices])
    grown = [name for name in known if without_sideband(name) in whole and sideband_of(name)]
    names = [*grown, *(name for name in ports if without_sideband(name) not in whole)]
    order = {port: n for n, port in enumerate(dict.fromkeys(map(port_of, ports)))}
    return sorted(names, key=lambda name: order[port_of(name)])
