"""Parts that move light from one sideband to another. Time runs as e^{−iωt}."""

from collections.abc import Iterator
from typing import Literal

import sympy as sp

from ...network.conditions import Condition, not_negative
from ...support.errors import QGraphError
from ...support.plain_data import keyword
from ...symbolic.scalars import bessel, is_float, phasor, whole_number
from ...symbolic.types import Scalar, ScalarLike
from .base import Amplitudes, Component, Coupling, both_ways, is_zero

_KINDS = ("phase", "amplitude")


class FrequencyPart(Component):
    """A part between the ports front and back, with an amplitude for each step of its frequency."""

    ports = ("front", "back")
    _passive = True

    def _steps(self, reach: int) -> dict[int, Scalar]:
        """The amplitude to go n steps up. An infinite series stops at `reach`."""
        raise NotImplementedError

    def amplitudes(self) -> Amplitudes:
        """The amplitudes that keep the frequency. A setup adds those between sidebands."""
        yield from both_ways("front", "back", self._steps(0).get(0, sp.S.Zero))

    def _couplings(self, reach: int) -> Iterator[Coupling]:
        for steps, amplitude in self._steps(reach).items():
            for path in both_ways("front", "back", amplitude):
                yield Coupling(*path, steps=steps)

    def _conditions(self) -> Iterator[Condition]:
        if is_zero(self.arguments["frequency"]):
            raise QGraphError(
                f"{type(self).__name__}'s frequency is 0, so it makes no sidebands. "
                "For a fixed phase or loss, use a Space."
            )
        yield from super()._conditions()


class Modulator(FrequencyPart):
    """An electro-optic modulator, with the ports front and back. With θ = 2π·frequency·t + phase,
    the light going either way is multiplied by

        kind="phase":      exp(i·depth·cos θ), so n steps up have iⁿ Jₙ(depth) e^{−in·phase}
        kind="amplitude":  1 − (1 − cos θ)·depth/2, so ±1 step has (depth/4)·e^{∓i·phase}

    Args:
        frequency: in Hz
        depth: in radians of phase; or from 0 to 2, where 1 just extinguishes the light
        phase: of the drive, in radians
        kind: "phase" or "amplitude"
        order: the highest sideband order that one pass generates, to reproduce a program such as
            Finesse that truncates the Bessel series there. It needs `Setup(sidebands=)`.

    >>> setup = qg.Setup(sidebands=1)
    >>> setup.add("eom", qg.Modulator("10 MHz", "m"))
    >>> setup.input("A", "eom.front"); setup.output("C", "eom.back")
    >>> setup.response().factor("A@0", "C@+1")
    I*besselj(1, m)
    """

    def __init__(
        self,
        frequency: ScalarLike,
        depth: ScalarLike,
        phase: ScalarLike = 0,
        kind: Literal["phase", "amplitude"] = "phase",
        order: int | None = None,
    ) -> None:
        self.order = None if order is None else whole_number(order, "A Modulator's order", 1)
        self.kind = keyword(kind, _KINDS, "kind of modulator")
        super().__init__(frequency=frequency, depth=depth, phase=phase)

    def _steps(self, reach: int) -> dict[int, Scalar]:
        depth, phase = self._depth_and_phase()
        if self.kind == "amplitude":
            sizes = {-1: depth / 4, 0: 1 - depth / 2, 1: depth / 4}
        else:
            reach = min(reach, self.order or reach)
            i = 1j if is_float(depth) else sp.I
            orders = [(1, i, -1, -i)[n % 4] * bessel(n, depth) for n in range(reach + 1)]
            sizes = {n: orders[abs(n)] for n in range(-reach, reach + 1)}  # J₋ₙ = (−1)ⁿ Jₙ
        if is_zero(phase):
            return sizes
        return {n: size * phasor(-n * phase) if n else size for n, size in sizes.items()}

    def _depth_and_phase(self) -> tuple[Scalar, Scalar]:
        """As they were given: a frequency in floats need not round them."""
        return self._given["depth"], self._given["phase"]

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        if self.kind == "amplitude":
            hint = "An amplitude modulator's depth is from 0 to 2."
            yield not_negative(self.arguments["depth"], "the depth", hint)
            yield Condition(2 - self.arguments["depth"], "2 - depth", hint)

    def __repr__(self) -> str:
        text = super().__repr__()
        kind = "" if self.kind == "phase" else f", kind={self.kind!r}"
        return f"{text[:-1]}{kind}{f', order={self.order}' if self.order else ''})"


class FrequencyShifter(FrequencyPart):
    """An ideal acousto-optic or serrodyne shifter, with the ports front and back.

        front ↔ back:  one step of `frequency` up, with the amplitude e^{−i·phase}

    Args:
        frequency: in Hz; a negative one shifts down
        phase: of the drive, in radians

    >>> setup = qg.Setup()
    >>> setup.add("aom", qg.FrequencyShifter("80 MHz"))
    >>> setup.input("A", "aom.front"); setup.output("C", "aom.back")
    >>> setup.response().factor("A@0", "C@+1")
    1
    """

    def __init__(self, frequency: ScalarLike, phase: ScalarLike = 0) -> None:
        super().__init__(frequency=frequency, phase=phase)

    def _steps(self, reach: int) -> dict[int, Scalar]:
        return {1: phasor(-self._given["phase"])}

    def _absorbed(self) -> tuple[int, int]:
        return 0, 0


def is_phase_modulator(part: Component) -> bool:
    """Only this part has sidebands without end, and all that it seems to lose is in them."""
    return isinstance(part, Modulator) and part.kind == "phase"
