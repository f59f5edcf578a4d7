"""Parts that tell H from V.

H and V are fixed transverse axes of each connection, the same for both directions, and an angle
turns H towards V.
"""

from typing import TypeAlias

import sympy as sp

from ...support.errors import QGraphError, brief, listing
from ...support.ownership import copied
from ...symbolic.scalars import cos, phasor, sin
from ...symbolic.types import Scalar, ScalarLike
from .base import Amplitudes, Component, is_polarizing, is_zero
from .propagation import Space
from .reflectors import BeamSplitter

_Jones: TypeAlias = tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]
"""[out, in], over H and V."""


def _passing(source: str, target: str, jones: _Jones) -> Amplitudes:
    for after, row in zip("HV", jones):
        for before, amplitude in zip("HV", row):
            yield f"{source}@{before}", f"{target}@{after}", amplitude


def _rotation(angle: Scalar) -> _Jones:
    return (cos(angle), -sin(angle)), (sin(angle), cos(angle))


def _along_axes(along: Scalar, across: Scalar, angle: Scalar) -> _Jones:
    """With one amplitude along the axis at an angle, and another across it."""
    if is_zero(angle):
        return (along, 0), (0, across)
    c, s = cos(angle), sin(angle)
    mixing = (along - across) * c * s
    return (along * c**2 + across * s**2, mixing), (mixing, along * s**2 + across * c**2)


class Polarized(Component):
    """Two parts with the same ports, one for each axis: a partial polariser, a birefringent mirror
    or fibre, a crystal that modulates or squeezes one polarisation.

    Args:
        H: the part that light meets along the axis at `angle`
        V: the part that it meets across that axis
        angle: in radians, from H towards V

    >>> mirror = qg.Polarized(H=qg.Mirror(R="9/25"), V=qg.Mirror(R=1))
    >>> {end: x for start, end, x in mirror.amplitudes() if start == "front@H" and x != 0}
    {'front@H': 3/5, 'back@H': 4*I/5}
    """

    _polarizing = True

    def __init__(self, H: Component, V: Component, angle: ScalarLike = 0) -> None:
        for axis, part in {"H": H, "V": V}.items():
            if not isinstance(part, Component) or is_polarizing(part):
                raise QGraphError(
                    f"Polarized's {axis} must be one component that ignores polarisation, such as "
                    f"Mirror(R=0.9); received {brief(part)}."
                )
        if set(H.ports) != set(V.ports):
            raise QGraphError(
                f"Polarized needs two parts with the same ports, but H has {listing(H.ports)} and "
                f"V has {listing(V.ports)}."
            )
        self.ports = H.ports
        self._by_axis = copied({"H": H, "V": V})
        super().__init__(angle=angle)

    def amplitudes(self) -> Amplitudes:
        paths: dict[tuple[str, str], dict[str, Scalar]] = {}
        for axis, part in self._by_axis.items():
            for source, target, amplitude in part.amplitudes():
                paths.setdefault((source, target), {"H": 0, "V": 0})[axis] += amplitude
        for (source, target), by_axis in paths.items():
            jones = _along_axes(by_axis["H"], by_axis["V"], self.arguments["angle"])
            yield from _passing(source, target, jones)

    def __repr__(self) -> str:
        if type(self) is not Polarized:
            return super().__repr__()
        H, V = self._by_axis.values()
        return f"Polarized(H={H!r}, V={V!r}, angle={self._given['angle']})"


def parts_by_axis(part: Polarized) -> dict[str, Component]:
    """{"H": …, "V": …}, before the part is turned."""
    return part._by_axis


class Polarizer(Polarized):
    """An ideal linear polariser, with the ports front and back. It absorbs the other axis.

    Args:
        angle: of the axis that passes, in radians from H towards V

    >>> {end: x for start, end, x in qg.Polarizer("a").amplitudes() if start == "front@H"}
    {'back@H': cos(a)**2, 'back@V': sin(a)*cos(a)}
    """

    def __init__(self, angle: ScalarLike = 0) -> None:
        super().__init__(Space(), Space(loss=1), angle)


class PolarizingBeamSplitter(Polarized):
    """A `BeamSplitter` that transmits H, with the amplitude i, and reflects V.

    >>> splitter = qg.PolarizingBeamSplitter()
    >>> [path for path in splitter.amplitudes() if path[0].startswith("a") and path[2] != 0]
    [('a@H', 'c@H', I), ('a@V', 'd@V', 1)]
    """

    def __init__(self) -> None:
        super().__init__(BeamSplitter(R=0), BeamSplitter(R=1))

    def __repr__(self) -> str:
        return "PolarizingBeamSplitter()"


class _Plate(Component):
    """A lossless part that only changes the polarisation."""

    ports = ("front", "back")
    _passive = True
    _polarizing = True

    def _absorbed(self) -> tuple[int, int]:
        return 0, 0


class WavePlate(_Plate):
    """A retarder, with the ports front and back.

        front ↔ back:  e^{−i·retardance/2} along the fast axis, e^{+i·retardance/2} across it

    Args:
        retardance: in radians: π for a half-wave plate, and π/2 for a quarter-wave plate
        angle: of the fast axis, in radians from H towards V

    >>> plate = qg.WavePlate("pi", "pi/4")
    >>> {end: x for start, end, x in plate.amplitudes() if start == "front@H"}
    {'back@H': 0, 'back@V': -I}
    """

    def __init__(self, retardance: ScalarLike, angle: ScalarLike = 0) -> None:
        super().__init__(retardance=retardance, angle=angle)

    def amplitudes(self) -> Amplitudes:
        half, angle = self.arguments["retardance"] / 2, self.arguments["angle"]
        jones: _Jones = (phasor(-half), 0), (0, phasor(half))
        if not is_zero(angle):  # in this form a slight retardance keeps its digits
            i = 1j if isinstance(half, float) else sp.I
            along, mixing = i * sin(half) * cos(2 * angle), -i * sin(half) * sin(2 * angle)
            jones = (cos(half) - along, mixing), (mixing, cos(half) + along)
        yield from _passing("front", "back", jones)
        yield from _passing("back", "front", jones)


class Rotator(_Plate):
    """Optical activity, or a twist of the axes, with the ports front and back.

        front → back:  H → cos·H + sin·V, V → cos·V − sin·H;  the way back undoes it

    Args:
        angle: in radians

    >>> {end: x for start, end, x in qg.Rotator("a").amplitudes() if start == "back@H"}
    {'front@H': cos(a), 'front@V': -sin(a)}
    """

    def __init__(self, angle: ScalarLike) -> None:
        super().__init__(angle=angle)

    def amplitudes(self) -> Amplitudes:
        yield from _passing("front", "back", _rotation(self.arguments["angle"]))
        yield from _passing("back", "front", _rotation(-self.arguments["angle"]))


class FaradayRotator(_Plate):
    """A rotator in a magnetic field, with the ports front and back. A second pass turns further.

        front ↔ back:  H → cos·H + sin·V, V → cos·V − sin·H

    Args:
        angle: in radians

    >>> {end: x for start, end, x in qg.FaradayRotator("a").amplitudes() if start == "back@H"}
    {'front@H': cos(a), 'front@V': sin(a)}
    """

    def __init__(self, angle: ScalarLike) -> None:
        super().__init__(angle=angle)

    def amplitudes(self) -> Amplitudes:
        yield from _passing("front", "back", _rotation(self.arguments["angle"]))
        yield from _passing("back", "front", _rotation(self.arguments["angle"]))
