"""Mirrors and beam splitters: surfaces that reflect with r and transmit with i·t."""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from ...network.conditions import Condition, not_negative
from ...support.arrays import SINGLE_ROUNDING, given_rounding
from ...support.errors import QGraphError
from ...symbolic.decibels import DecibelLoss, as_loss, not_lost
from ...symbolic.scalars import as_scalar, phasor, sqrt, times, times_i
from ...symbolic.types import Scalar, ScalarLike
from .base import (
    Amplitudes,
    Scattering,
    both_ways,
    is_fraction,
    is_zero,
    squared_modulus,
)
from .motion import MechanicalMode, MovablePart

_ONE_MINUS_SQUARE = {
    sp.cos: lambda x: sp.sin(x) ** 2,
    sp.sin: lambda x: sp.cos(x) ** 2,
    sp.tanh: lambda x: sp.cosh(x) ** -2,
}
_HIGHEST_POWER = 8  # of a sine or the like, whose complement is worth factoring
_MOST_NOT_PASSED = 0.99  # R + loss; past it, T depends on the order in which they are subtracted


class _Surface(NamedTuple):
    """The amplitudes to be reflected at either side, and to pass."""

    front: Scalar
    back: Scalar
    through: Scalar


def _complement(R: Scalar) -> Scalar:
    """1 − R, with no subtraction where R's formula allows, so that a small T keeps its digits."""
    if not isinstance(R, sp.Expr) or R.is_number:
        return 1 - R
    base, power = R.as_base_exp()
    if type(base) in _ONE_MINUS_SQUARE and power.is_even and 0 < power <= _HIGHEST_POWER:
        series = sum(base**n for n in range(0, power, 2))
        return _ONE_MINUS_SQUARE[type(base)](*base.args) * series
    if R.is_Mul:  # such as x²/(1 + x²)
        numerator, denominator = sp.fraction(R)
        if denominator.is_Add and numerator in denominator.args:
            return (denominator - numerator) / denominator
    return 1 - R


def _in_double_precision(r: Scalar, t: Scalar) -> tuple[Scalar, Scalar]:
    """Amplitudes that came in single precision, in which 0.6² + 0.8² is above 1."""
    if not (isinstance(r, float) and isinstance(t, float)):
        return r, t
    norm = math.hypot(r, t)
    return (r / norm, t / norm) if abs(norm - 1) < SINGLE_ROUNDING else (r, t)


class _Reflector(MovablePart):
    """What a mirror and a beam splitter share: r and t, from powers or given as they are."""

    _complex = ("r", "t")
    _passive = True

    def __init__(
        self,
        R: ScalarLike | None,
        loss: ScalarLike,
        tuning: ScalarLike,
        r: ScalarLike | None,
        t: ScalarLike | None,
        T: ScalarLike | None,
        motion: MechanicalMode | None,
    ) -> None:
        self._set_motion(motion)
        if r is None and t is None and (R is None) != (T is None):
            super().__init__(R=R, T=T, loss=loss, tuning=tuning)
            return
        kind = type(self).__name__
        if R is None and T is None and r is None and t is None:
            raise QGraphError(
                f"{kind} needs its reflectivity: R or T (powers), or both r and t (amplitudes)."
            )
        amplitudes_alone = R is None and T is None and r is not None and t is not None
        if not amplitudes_alone or not is_zero(as_loss(loss, f"{kind}'s loss")):
            given = {"R": R, "T": T, "loss": loss, "r": r, "t": t}
            received = ", ".join(
                f"{name}={value}" for name, value in given.items() if value is not None
            )
            raise QGraphError(
                f"{kind} takes either R and loss, T and loss, or both r and t; received {received}."
            )
        if given_rounding([r, t]):
            r, t = _in_double_precision(as_scalar(r, f"{kind}'s r"), as_scalar(t, f"{kind}'s t"))
        super().__init__(r=r, t=t, tuning=tuning)

    @property
    def _power(self) -> str | None:
        """Which of "R" and "T" was given. None for amplitudes."""
        return "R" if "R" in self._given else "T" if "T" in self._given else None

    def _surface(self) -> _Surface:
        """r·e^{+2i·tuning}, r·e^{−2i·tuning} and i·t, where r = √R and t = √T unless given."""
        if power := self._power:
            given, other = sqrt(self.arguments[power]), sqrt(self._other_power(power))
            r, t = (given, other) if power == "R" else (other, given)
        else:
            r = self.arguments["r"]
            t = self.arguments["t"]
        tuning = self.arguments["tuning"]
        if is_zero(tuning):
            return _Surface(r, r, times_i(t))
        front, back = (times(r, phasor(times(turns, tuning))) for turns in (2, -2))
        return _Surface(front, back, times_i(t))

    def _surface_at(self, numbers: Mapping[str, float]) -> tuple[complex, complex, complex] | None:
        """`_surface` in floats, at `numbers` for the symbols."""
        arguments = self._in_floats(numbers)
        power = self._power
        if arguments is None or power is None:
            return None
        given, loss, tuning = arguments[power], arguments["loss"], arguments["tuning"]
        if loss and given + loss > _MOST_NOT_PASSED:
            return None
        r, t = math.sqrt(given), math.sqrt(max(1 - given - loss, 0.0))
        if power == "T":
            r, t = t, r
        through = 1j * t
        if not tuning:
            return r, r, through
        turn = cmath.exp(2j * tuning)
        return r * turn, r * turn.conjugate(), through

    def _is_in_range(self, plain: Mapping[str, float | sp.Symbol]) -> bool:
        if self._power is None:
            return False
        given, loss = plain[self._power], plain["loss"]
        if isinstance(given, float) and isinstance(loss, float):
            return given >= 0.0 and loss >= 0.0 and given + loss <= 1.0
        return is_fraction(given) and is_fraction(loss)

    def _other_power(self, power: str) -> Scalar:
        """T = 1 − R − loss, or R from T. With plain symbols, floats round it as they do R."""
        given = self.arguments[power]
        loss = self.arguments["loss"]
        if is_zero(loss):  # a loss of 0.0 would put a float in a closed form
            return _complement(given)
        if isinstance(loss, DecibelLoss) and loss > 0.5:
            return not_lost(loss) - given
        if isinstance(given, float) and isinstance(loss, float) and given + loss != 1:
            return math.fsum([1, -given, -loss])  # R + loss would round a small T
        if isinstance(given, sp.Expr):
            return _complement(given) - loss
        return 1 - (given + loss)

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        power = self._power
        if power == "T":
            yield not_negative(
                self.arguments["T"], "T", "T is a fraction of the power, from 0 to 1."
            )
        if power:
            name = "T = 1 - R - loss" if power == "R" else "R = 1 - T - loss"
            yield Condition(self._other_power(power), name, f"Keep {power} + loss at 1 or below.")
        else:
            # The singular values of [[r, it], [it, r]] are |r ± it|.
            r = self.arguments["r"]
            through = times_i(self.arguments["t"])
            hint = "That is gain: r² + t² cannot exceed 1. The transmission's factor i is not in t."
            yield Condition(1 - squared_modulus(r + through), "the loss 1 - |r + it|²", hint)
            yield Condition(1 - squared_modulus(r - through), "the loss 1 - |r - it|²", hint)

    def _absorbed(self) -> tuple[Scalar, ...] | None:
        if self._power is None:
            return None
        return (self.arguments["loss"],) * len(self.ports)

    def _relations(self) -> list[sp.Expr]:
        """Two plain symbols stand for a lossless surface: r² + t² = 1."""
        if self._power:
            return []
        r = self.arguments["r"]
        t = self.arguments["t"]
        if isinstance(r, sp.Symbol) and isinstance(t, sp.Symbol) and r != t:
            return [r**2 + t**2 - 1]
        return []


class Mirror(_Reflector):
    """A partly reflecting mirror, with the ports front and back.

        front → front:  r·e^{+2i·tuning}
        back → back:    r·e^{−2i·tuning}
        front ↔ back:   i·t

    Args:
        R: the fraction of the power that is reflected, so r = √R
        loss: the fraction that is lost, so t = √(1 − R − loss). "1 dB" means R + T = 10^−0.1
        tuning: a microscopic displacement towards the back, as a phase in radians
        r, t: the amplitudes themselves, in place of R and loss. They may be complex. Two plain
            symbols are lossless in closed forms: r² + t² = 1.
        T: the fraction that is transmitted, in place of R, so t = √T and r = √(1 − T − loss)
        motion: a `MechanicalMode`, which lets radiation pressure move it

    >>> for path in qg.Mirror(R="9/25").amplitudes():
    ...     print(*path)
    front front 3/5
    back back 3/5
    front back 4*I/5
    back front 4*I/5
    """

    ports = ("front", "back")
    _is_plain = True

    def __init__(
        self,
        R: ScalarLike | None = None,
        loss: ScalarLike = 0,
        tuning: ScalarLike = 0,
        *,
        r: ScalarLike | None = None,
        t: ScalarLike | None = None,
        T: ScalarLike | None = None,
        motion: MechanicalMode | None = None,
    ) -> None:
        super().__init__(R, loss, tuning, r, t, T, motion)

    def amplitudes(self) -> Amplitudes:
        surface = self._surface()
        yield "front", "front", surface.front
        yield "back", "back", surface.back
        yield from both_ways("front", "back", surface.through)

    def _scattering(self, numbers: Mapping[str, float]) -> Scattering | None:
        surface = self._surface_at(numbers)
        if surface is None:
            return super()._scattering(numbers)
        front, back, through = surface
        return front, through, through, back


class BeamSplitter(_Reflector):
    """A beam splitter, with the ports a and d on its front and b and c on its back.

        a ↔ c, b ↔ d:  i·t
        a ↔ d:         r·e^{+2i·tuning}
        b ↔ c:         r·e^{−2i·tuning}

    Args:
        R: the fraction of the power that is reflected, 1/2 by default, so r = √R
        loss: the fraction that is lost, so t = √(1 − R − loss). "1 dB" means R + T = 10^−0.1
        tuning: a microscopic displacement towards the back, as a phase in radians
        r, t: the amplitudes themselves, in place of R and loss. They may be complex. Two plain
            symbols are lossless in closed forms: r² + t² = 1.
        T: the fraction that is transmitted, in place of R, so t = √T and r = √(1 − T − loss)
        motion: a `MechanicalMode`, which lets radiation pressure move it

    >>> splitter = qg.BeamSplitter(r="r", t="t")
    >>> {end: amplitude for start, end, amplitude in splitter.amplitudes() if start == "a"}
    {'c': I*t, 'd': r}
    """

    ports = ("a", "b", "c", "d")
    sides = (("a", "d"), ("b", "c"))
    _is_plain = True

    def __init__(
        self,
        R: ScalarLike | None = None,
        loss: ScalarLike = 0,
        tuning: ScalarLike = 0,
        *,
        r: ScalarLike | None = None,
        t: ScalarLike | None = None,
        T: ScalarLike | None = None,
        motion: MechanicalMode | None = None,
    ) -> None:
        if R is None and T is None and r is None and t is None:
            R = sp.S.Half
        super().__init__(R, loss, tuning, r, t, T, motion)

    def amplitudes(self) -> Amplitudes:
        surface = self._surface()
        yield from both_ways("a", "c", surface.through)
        yield from both_ways("b", "d", surface.through)
        yield from both_ways("a", "d", surface.front)
        yield from both_ways("b", "c", surface.back)

    def _scattering(self, numbers: Mapping[str, float]) -> Scattering | None:
        surface = self._surface_at(numbers)
        if surface is None:
            return super()._scattering(numbers)
        front, back, through = surface
        # fmt: off
        return (
            0j,      0j,      through, front,
            0j,      0j,      back,    through,
            through, back,    0j,      0j,
            front,   through, 0j,      0j,
        )
        # fmt: on
