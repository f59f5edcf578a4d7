"""The sidebands of a bound system: their frequencies, and the error of their cutoff.

That error is the power which modulators push past the last sideband that is kept. An automatic
cutoff grows until it is negligible.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem, at_rest
from ..network.carrier import carrier_of
from ..network.metadata import LossChannel
from ..network.network import Network
from ..network.optomechanics import with_fixed_mirrors
from ..network.parameters import Value, formulas_among, missing_values_error
from ..network.sidebands import sidebands_of
from ..support.errors import QGraphError, warn
from ..support.ports import (
    CARRIER,
    port_of,
    sideband_label,
    sideband_of,
    sideband_steps,
    without_sideband,
)
from ..symbolic.conjugation import conjugated
from ..symbolic.trees import symbols_in
from ..symbolic.types import RealResult, Scalar
from .scattering_matrix import solve
from .values import values_of

NEGLIGIBLE_TRUNCATION = 1e-13  # of an input's power, or of what reaches a modulator if that is less
_MOST_SPARE = 5
SAME_FREQUENCY = 1e-14  # of the largest offset; frequencies this close differ only by rounding


class TruncationError(NamedTuple):
    """Fractions (..., input) of each input's power, and the rounding in them."""

    power: np.ndarray
    rounding: np.ndarray

    @property
    def resolved(self) -> np.ndarray:
        """The power, or 0 where it is only rounding."""
        return np.where(self.power > self.rounding, self.power, 0.0)


def _signs(channels: Iterable[LossChannel]) -> dict[str, int]:
    """The truncation error is the power at some vertices, less that at others."""
    signs: dict[str, int] = defaultdict(int)
    for loss in channels:
        if loss.is_truncation:
            for vertex in loss.arriving:
                signs[vertex] += 1
            for vertex in loss.leaving:
                signs[vertex] -= 1
    return signs


def truncation_error(point: BoundSystem) -> TruncationError:
    """Every parameter must have a number."""
    signs = _signs(point.source.metadata.loss_channels)
    if not signs:
        none = np.zeros((*point.shape, len(point.inputs)))
        return TruncationError(none, none)
    fields = solve(point.between(point.inputs, {x: x for x in signs}), floats=True)
    powers = np.abs(fields.array) ** 2
    balance = np.array(list(signs.values())) @ powers
    return TruncationError(np.maximum(balance, 0), 10 * fields.rounding * powers.sum(axis=-2))


def truncated_power(point: BoundSystem) -> np.ndarray:
    """(..., input): in floats, or in closed form if a symbol is left."""
    signs = _signs(point.source.metadata.loss_channels)
    if sidebands_of(point.source).offsets and not point.source.metadata.loss_channels:
        raise QGraphError(
            "This graph has lost the vertices around its modulators, so the power beyond the last "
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
    """Whether the error is negligible, for light that enters at any input in some sidebands.

    Each modulator is judged by the light that reaches it, since all of a signal may come from a
    dim arm.
    """
    point = at_rest(point)
    inputs = {name: x for name, x in point.source.inputs.items() if sideband_of(name) in entering}
    by_component = defaultdict(list)
    for loss in point.source.metadata.loss_channels:
        by_component[loss.component].append(loss)
    modulators = [x for x in by_component.values() if any(loss.is_truncation for loss in x)]
    if not inputs or not modulators:
        return True
    ends = (x for own in modulators for loss in own for x in (*loss.arriving, *loss.leaving))
    fields = solve(point.between(inputs, {x: x for x in ends}), floats=True)
    powers = dict(zip(fields.outputs, np.moveaxis(np.abs(fields.array) ** 2, -2, 0)))
    for own in modulators:
        signs = _signs(own)
        error = sum(sign * powers[vertex] for vertex, sign in signs.items())
        rounding = fields.rounding * sum(powers[vertex] for vertex in signs)
        arriving = sum(powers[x] for loss in own if loss.leaving for x in loss.arriving)
        if not is_negligible(error, arriving, rounding, len(modulators)):
            return False
    return True


def is_negligible(
    error: RealResult, arriving: RealResult, rounding: RealResult, modulators: int
) -> bool:
    """For the powers at one of several modulators."""
    allowed = NEGLIGIBLE_TRUNCATION * np.minimum(arriving, 1) / modulators
    return not np.any(error > allowed + 10 * rounding)


def with_enough_sidebands(point: BoundSystem, entering: Collection[str] = ()) -> BoundSystem:
    """The system with more sidebands, if the cutoff is automatic and they are now too few.

    Light enters at the carrier and in the sidebands with the labels `entering`. A graph cannot
    grow, so there this only warns.
    """
    sidebands = sidebands_of(point.source)
    choice, kept, entering = sidebands.choice, sidebands.offsets.keys(), {CARRIER, *entering}
    if choice is None:
        return point
    is_measurable = (
        bool(point.source.metadata.loss_channels) and not point.free and entering <= kept
    )
    if is_measurable and holds_the_light(point, entering):
        return point
    wider = choice.again(point.values, entering)
    if wider is None and not is_measurable:
        return point
    if wider is not None and sidebands_of(wider).offsets.keys() <= kept:
        return point
    if wider is None or not choice.gave(point.source):
        warn(
            f"The {len(kept)} sidebands of this system were chosen for other values or other "
            "light, and are too few here. Use the setup itself, or say how many to keep, as in "
            "Setup(sidebands=10)."
        )
        return point
    return _on_wider_network(point, wider)


def with_spare_sidebands(point: BoundSystem, harmonic: int = 0) -> BoundSystem:
    """For a laser's small signals: a cavity can build up a sideband that holds next to no power.

    So an automatic cutoff is about doubled, and reaches at least a `harmonic`. With several
    frequencies that would cost too much.
    """
    sidebands = sidebands_of(point.source)
    choice = sidebands.choice
    kept = [sideband_steps(label) or () for label in sidebands.offsets]
    if choice is None or not choice.gave(point.source) or max(map(len, kept)) > 1:
        return point
    [order] = max(kept)
    spare = max(harmonic, 0 if point.free else min(order, _MOST_SPARE))
    if spare <= 1 and point.free:
        return point
    wider = choice.again(point.values, {CARRIER, sideband_label([spare])})
    if wider is None or len(sidebands_of(wider).offsets) <= len(kept):
        return point
    return _on_wider_network(point, wider)


def _on_wider_network(point: BoundSystem, wider: Network) -> BoundSystem:
    old = point.source
    if not carrier_of(old).is_linearised:
        wider = with_fixed_mirrors(wider)
    for ports, declared in ((point.inputs, old.inputs), (point.outputs, old.outputs)):
        known = {**old.metadata.aliases, **declared}
        if any(known.get(name, name) != vertex for name, vertex in ports.items()):
            raise QGraphError(
                "This needs more sidebands than the response has, and its renamed ports give no "
                "names for them. Name the ports in the setup."
            )
    inputs = wider.select(_with_new_sidebands(point.inputs, point.source, wider), "input")
    outputs = wider.select(_with_new_sidebands(point.outputs, point.source, wider), "output")
    return BoundSystem(wider, point.values, {}, inputs, outputs)


def _with_new_sidebands(ports: Mapping[str, str], old: Network, new: Network) -> list[str]:
    """The names of some modes. Those that were there with every sideband still are."""
    groups = defaultdict(list)
    for name in ports:
        groups[without_sideband(name)].append(name)
    whole = {x for x, names in groups.items() if len(names) == len(sidebands_of(old).offsets)}
    known = dict.fromkeys([*new.inputs, *new.outputs, *new.metadata.aliases, *new.vertices])
    grown = [name for name in known if without_sideband(name) in whole and sideband_of(name)]
    names = [*grown, *(name for name in ports if without_sideband(name) not in whole)]
    order = {port: n for n, port in enumerate(dict.fromkeys(map(port_of, ports)))}
    return sorted(names, key=lambda name: order[port_of(name)])


def unrelated_frequency(number: int) -> float:
    """One of a series with no simple ratio between any two, to stand in for a symbol."""
    return 1e6 * math.exp(math.sqrt(number + 2))


def frequencies_at(given: Mapping[str, Value], frequencies: Sequence[Scalar]) -> np.ndarray:
    """(..., frequency) in Hz. A symbol with no value gets one that is unrelated to all else."""
    symbols = symbols_in([*frequencies, *formulas_among(given).values()])
    unknown = sorted({x.name for x in symbols if given.get(x.name) is None})
    generic: dict[str, Value] = {
        name: unrelated_frequency(n) for n, name in enumerate(unknown) if name != "k"
    }
    found = values_of(frequencies, {**given, **generic})
    if found is None:
        raise missing_values_error("A frequency", ["k"])
    return found.real


def require_distinct_sidebands(point: BoundSystem) -> None:
    """Frequencies that were unrelated when the modes were chosen may since have met."""
    offsets = sidebands_of(point.source).offsets
    has_several = any(len(sideband_steps(label) or ()) > 1 for label in offsets)
    if not has_several or not symbols_in(offsets.values()):
        return
    hertz = frequencies_at(point.values, list(offsets.values())).reshape(-1, len(offsets))
    rising = np.argsort(hertz[0])
    gaps = np.abs(np.diff(hertz[:, rising])).max(axis=0)
    if len(gaps) and gaps.min() <= SAME_FREQUENCY * np.abs(hertz).max():
        one, other = (list(offsets)[n] for n in rising[gaps.argmin() :][:2])
        raise QGraphError(
            f"At these values the sidebands {one} and {other} coincide, but they were set up as "
            "two modes. Pass the values to the setup itself; over a sweep, write one frequency in "
            'terms of the other, as in "2*f".'
        )
