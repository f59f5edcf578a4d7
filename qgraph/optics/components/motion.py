"""The mechanical mode of a mirror, a beam splitter or a membrane."""

import math
from collections.abc import Iterator
from typing import ClassVar

import sympy as sp

from ...network.carrier import Oscillator
from ...network.conditions import Condition, not_negative
from ...support.errors import QGraphError, brief
from ...support.ownership import copied
from ...symbolic.types import Scalar, ScalarLike
from .base import Amplitudes, Component, is_zero


class MechanicalMode(Component):
    """A mechanical oscillator driven by radiation pressure. Pass it as a part's `motion`.

    A force F towards the back moves it by x = χ·F, which adds k·x to its tuning:

        χ = 1/(mass·(Ω_m² − Ω² − iΩΩ_m/Q)),  with Ω_m = 2π·frequency

    Args:
        mass: the effective mass, in kg
        frequency: of the resonance in Hz; 0 for a free mass
        Q: the quality factor, for viscous damping
        temperature: of the bath that damps it, in K
        front, back: index·cos(angle of incidence) on each side, if that is not 1. It scales both
            the light's force and the phase that x gives it.

    >>> qg.Mirror(R=1, motion=qg.MechanicalMode(mass=40))
    Mirror(R=1, loss=0, tuning=0, motion=MechanicalMode(mass=40, frequency=0, temperature=0))
    """

    _passive = True

    def __init__(
        self,
        mass: ScalarLike,
        frequency: ScalarLike = 0,
        Q: ScalarLike = math.inf,
        temperature: ScalarLike = 0,
        *,
        front: ScalarLike | None = None,
        back: ScalarLike | None = None,
    ) -> None:
        if any(x is None for x in (mass, frequency, Q, temperature)):
            raise QGraphError("A MechanicalMode's arguments are numbers or expressions, not None.")
        is_undamped = isinstance(Q, float | sp.Expr | str) and Q in (math.inf, sp.oo, "inf")
        damping = None if is_undamped else Q
        super().__init__(
            mass=mass,
            frequency=frequency,
            Q=damping,
            temperature=temperature,
            front=front,
            back=back,
        )
        for name in ("mass", "Q"):
            if is_zero(self.arguments.get(name, 1)):
                raise QGraphError(f"A MechanicalMode's {name} must be positive, received 0.")

    def amplitudes(self) -> Amplitudes:
        """None: it has no ports."""
        yield from ()

    def _conditions(self) -> Iterator[Condition]:
        for name, value in self.arguments.items():
            yield not_negative(value, f"the {name}", "Give 0 or more, in SI units.")


def oscillator_of(motion: MechanicalMode) -> Oscillator:
    arguments = motion.arguments
    linewidth = arguments["frequency"] / arguments["Q"] if "Q" in arguments else sp.S.Zero
    return Oscillator(
        arguments["mass"], arguments["frequency"], linewidth, arguments["temperature"]
    )


def momenta_of(motion: MechanicalMode) -> tuple[Scalar, Scalar]:
    """Of a photon that arrives at the front and at the back: towards the back, in units of ħk."""
    return motion.arguments.get("front", sp.S.One), -motion.arguments.get("back", sp.S.One)


class MovablePart(Component):
    """A part that reflects at its front and its back.

    Attributes:
        sides: the ports on the front, and those on the back
        motion: its `MechanicalMode`; None if it is fixed
    """

    sides: ClassVar[tuple[tuple[str, ...], tuple[str, ...]]] = (("front",), ("back",))
    motion: MechanicalMode | None = None

    def _set_motion(self, motion: MechanicalMode | None) -> None:
        if motion is None:
            return
        if not isinstance(motion, MechanicalMode):
            raise QGraphError(
                f"motion is a qg.MechanicalMode(mass, frequency, Q), received {brief(motion)}."
            )
        self.motion = copied(motion)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self._set_motion(self.motion)

    def __repr__(self) -> str:
        fixed = super().__repr__()
        return fixed if self.motion is None else f"{fixed[:-1]}, motion={self.motion!r})"
