"""The part that moves light from one time bin to a later one."""

from collections.abc import Iterator

import sympy as sp

from ...network.per_bin import PerBin
from ...support.errors import QGraphError
from ...symbolic.scalars import whole_number
from .base import Amplitudes, Component, Coupling, both_ways


class Delay(Component):
    """A delay line, with the ports front and back. Light that passes the last time bin is lost.

        front ↔ back:  1, `bins` later

    It has no phase or loss of its own: give those to a connection.

    Args:
        bins: a whole number

    >>> setup = qg.Setup(time_bins=3)
    >>> setup.add("fibre", qg.Delay(2))
    >>> setup.input("A", "fibre.front"); setup.output("C", "fibre.back")
    >>> setup.response().factor("A@t0", "C@t2")
    1
    """

    ports = ("front", "back")
    _passive = True

    def __init__(self, bins: int | sp.Expr = 1) -> None:
        given = bins.values if isinstance(bins, PerBin) else [bins]
        arrivals = [n + whole_number(x, "Delay's bins") for n, x in enumerate(given)]
        if len(set(arrivals)) < len(arrivals):
            raise QGraphError(
                "These delays send two bins into one, which no part can do without loss. "
                "Join the paths at a BeamSplitter."
            )
        super().__init__(bins=bins)

    def amplitudes(self) -> Amplitudes:
        """The amplitudes into the time bin that the light reaches."""
        yield from both_ways("front", "back", sp.S.One)

    def _couplings(self, reach: int) -> Iterator[Coupling]:
        for path in self.amplitudes():
            yield Coupling(*path, bins=whole_number(self.arguments["bins"], "Delay's bins"))

    def _absorbed(self) -> tuple[int, int]:
        return 0, 0
