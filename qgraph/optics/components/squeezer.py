"""A pumped crystal, the one part that turns a into a†."""

import sympy as sp

from ...network.squeezers import bogoliubov
from ...support.errors import QGraphError
from ...symbolic.decibels import as_squeezing
from ...symbolic.scalars import to_complex
from ...symbolic.trees import symbols_in
from ...symbolic.types import ScalarLike
from .base import Amplitudes, Component

_STRONGEST = 10  # 87 dB; a larger number is surely in decibels


class Squeezer(Component):
    """A crystal pumped at twice the carrier, with the ports front and back. For z = r·e^{iθ}:

        front → back:  a(f) → a(f) cosh r − e^{iθ} a†(−f) sinh r
        back → front:  1

    It turns the vacuum into `squeezed(z)`. In a cavity it is a parametric oscillator.

    Args:
        z: the squeezing of one pass, a number, an expression, or text such as "3 dB"

    >>> setup = qg.Setup()
    >>> setup.add("crystal", qg.Squeezer("r"))
    >>> setup.input("A", "crystal.front"); setup.output("C", "crystal.back")
    >>> setup.response().factor("A†", "C")
    -sinh(r)
    """

    ports = ("front", "back")
    _complex = ("z",)
    _passive = True  # apart from its pump, which the setup's graph keeps account of

    def __init__(self, z: ScalarLike) -> None:
        super().__init__(z=as_squeezing(z, "Squeezer's z"))
        strength = self.arguments["z"]
        if not symbols_in([strength]) and abs(to_complex(strength)) > _STRONGEST:
            raise QGraphError(
                f"Squeezer's |z| = {abs(to_complex(strength)):g} is beyond any crystal. "
                "For decibels, write the unit, as in '10 dB'."
            )

    def amplitudes(self) -> Amplitudes:
        """Those from a to a. A setup adds the ones between a and a†."""
        yield "front", "back", bogoliubov(self.arguments["z"]).direct
        yield "back", "front", sp.S.One

    def _absorbed(self) -> tuple[int, int]:
        return 0, 0
