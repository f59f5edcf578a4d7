"""The carrier: the steady field of a setup's lasers, about which signals and motion are linearised.

A weight may hold the carrier's amplitude at some vertex, as the symbol `CarrierField`. That is the
response of the same graph from `LASERS`, at no detuning and without the edges that hold such
symbols. `response.carrier` solves for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from ..support.errors import QGraphError
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar, ScalarLike
from .conditions import Condition, not_negative
from .metadata import TransformData
from .network import Network
from .parameters import ParameterValues

LASERS = "the lasers"
"""The vertex that feeds each laser's input with √power. Its partner feeds theirs."""


class Laser(NamedTuple):
    vertex: str
    power: Scalar


class Oscillator(NamedTuple):
    """A mechanical mode, in SI units. The `frequency` and the full `linewidth` are in Hz."""

    mass: Scalar
    frequency: Scalar
    linewidth: Scalar
    temperature: Scalar


class Side(NamedTuple):
    """The vertices of the light on one side of a mirror.

    Its `momentum` is a photon's along the motion, in units of ħk.
    """

    arriving: tuple[str, ...]
    leaving: tuple[str, ...]
    momentum: Scalar


class MovingPart(NamedTuple):
    name: str
    oscillator: Oscillator
    front: Side
    back: Side

    @property
    def position(self) -> str:
        return f"{self.name}.position"

    @property
    def force(self) -> str:
        return f"{self.name}.force"


@dataclass(frozen=True)
class Carrier(TransformData):
    """The `lasers` by input, and the parts that they push.

    Once a network is `optomechanics.linearised`, `fixed` is the one that it was made from. A
    `Graph` may be edited, and so forgets that.
    """

    lasers: Mapping[str, Laser] = field(default_factory=dict)
    moving: tuple[MovingPart, ...] = ()
    is_linearised: bool = False
    fixed: Network | None = field(default=None, compare=False, repr=False)

    def symbols(self) -> set[sp.Symbol]:
        return symbols_in(laser.power for laser in self.lasers.values())


def carrier_of(network: Network) -> Carrier:
    return network.metadata.get(Carrier)


def read_power(power: ScalarLike) -> Scalar:
    watts = as_scalar(power, "A laser's power")
    if power_condition(watts).fails():
        raise power_condition(watts).refusal(watts)
    return watts


def power_condition(power: Scalar) -> Condition:
    return not_negative(power, "A laser's power", "Give 0 or more, in W.")


def require_a_carrier(network: Network, parameters: ParameterValues) -> None:
    """The carrier is found by setting the detuning to 0, so that must be what shifts the light."""
    if not carrier_of(network).is_linearised:
        return
    if "detuning" in parameters.formulas:
        raise QGraphError(
            "With moving mirrors the detuning is a probe's offset from the lasers, and takes no "
            "formula. Give it numbers, or None for a symbol."
        )
    if (
        "k" in network.symbols
        and not parameters.has("wavelength")
        and "detuning" in network.symbols
    ):
        raise QGraphError(
            "Moving mirrors need the lasers' wavelength. Give the parameter 'wavelength' a number, "
            "or for a closed form a name such as 'lam'."
        )
