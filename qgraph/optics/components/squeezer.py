"""Pumped crystals, which turn a into a†."""

from typing import ClassVar

import sympy as sp

from ...network.squeezers import bogoliubov
from ...support.errors import QGraphError
from ...symbolic.decibels import as_squeezing
from ...symbolic.scalars import to_complex
from ...symbolic.trees import symbols_in
from ...symbolic.types import ScalarLike
from .base import Amplitudes, Component

_STRONGEST = 10  # 87 dB; a larger number is surely in decibels


class PumpedCrystal(Component):
    """What the squeezers share.

    Attributes:
        pairs: for each pass, the ports (in, out), and the port whose a† it mixes in
    """

    pairs: ClassVar[tuple[tuple[str, str, str], ...]]
    _complex = ("z",)
    _passive = True  # apart from its pump, which the setup's graph keeps account of

    def __init__(self, z: ScalarLike) -> None:
        kind = type(self).__name__
        super().__init__(z=as_squeezing(z, f"{kind}'s z"))
        strength = self.arguments["z"]
        if not symbols_in([strength]) and abs(to_complex(strength)) > _STRONGEST:
            raise QGraphError(
                f"{kind}'s |z| = {abs(to_complex(strength)):g} is unrealistically large. For "
                "decibels, write the unit, as in '10 dB'."
            )

    def amplitudes(self) -> Amplitudes:
        """The amplitudes from a to a. A setup adds those between a and a†."""
        for source, target, _ in self.pairs:
            yield source, target, bogoliubov(self.arguments["z"]).direct
            yield target, source, sp.S.One

    def _absorbed(self) -> tuple[int, ...]:
        return (0,) * len(self.ports)


class Squeezer(PumpedCrystal):
    """A degenerate parametric amplifier (OPA), with the ports front and back.

    The crystal is pumped at twice the carrier frequency. For z = r·e^{iθ}:

        front → back:  a(f) → a(f) cosh r − e^{iθ} a†(−f) sinh r
        back → front:  1

    It turns the vacuum into `squeezed(z)`. In a cavity it is an optical parametric oscillator
    (OPO).

    Args:
        z: the squeezing of one pass, a number, an expression, or text such as "3 dB"

    >>> setup = qg.Setup()
    >>> setup.add("crystal", qg.Squeezer("r"))
    >>> setup.input("A", "crystal.front"); setup.output("C", "crystal.back")
    >>> setup.response().factor("A†", "C")
    -sinh(r)
    """

    ports = ("front", "back")

    pairs = (("front", "back", "front"),)


class TwoModeSqueezer(PumpedCrystal):
    """A non-degenerate parametric amplifier, whose two beams pass from a to d and from b to c:

        a → d:  a(f) cosh r − e^{iθ} b†(−f) sinh r, for z = r·e^{iθ}
        b → c:  the same, with a and b exchanged
        d → a, c → b:  1

    It turns the vacuum into `two_mode_squeezed(z)`. In a `Circuit` each beam stays in its mode.

    Args:
        z: the squeezing of one pass, a number, an expression, or text such as "3 dB"

    >>> amplifier = qg.Circuit(2).place(qg.TwoModeSqueezer("r"))
    >>> amplifier.response().factor("1†", 0)
    -sinh(r)
    """

    ports = ("a", "b", "c", "d")
    pairs = (("a", "d", "b"), ("b", "c", "a"))
