"""A mode given by its frequency and its rates, as in input-output theory, and its couplings."""

from collections.abc import Iterator, Mapping

import sympy as sp

from ...network.conditions import Condition, not_negative
from ...support.errors import QGraphError, brief
from ...support.plain_data import keyword
from ...symbolic.conjugation import conjugated
from ...symbolic.scalars import as_scalar, sqrt
from ...symbolic.trees import names_in, object_array
from ...symbolic.types import Scalar, ScalarLike
from .base import DETUNING, Amplitudes, Component, given_arguments

MODE = ""
"""Stands among the ports of `ModeEquations` for the mode itself."""

_RATE = "rate of "
_IN_HERTZ = "Give 0 or more, in Hz and as a full width."


class Resonator(Component):
    """A single-mode cavity, ring, atom or magnon. With κ the sum of its rates and its loss:

        p → q:  δ_qp − √(κ_p·κ_q)/(κ/2 − i(detuning − frequency))

    `Setup.couple` joins it to others. An atom is a linear mode, which is valid while it is rarely
    excited: for a single photon, or for weak light.

    Args:
        frequency: of the resonance, in Hz from the carrier
        rates: {port: the energy decay rate through it}, in Hz, as a full linewidth. With
            none, it has no ports.
        loss: the rate of all other decay, in Hz

    >>> next(qg.Resonator(rates={"port": "kappa"}).amplitudes())
    ('port', 'port', -kappa/(-I*detuning + kappa/2) + 1)
    """

    _passive = True

    def __init__(
        self,
        frequency: ScalarLike = 0,
        rates: Mapping[str, ScalarLike] | None = None,
        loss: ScalarLike = 0,
    ) -> None:
        rates = {} if rates is None else rates
        if not isinstance(rates, Mapping) or not all(
            isinstance(port, str) and port and "." not in port for port in rates
        ):
            raise QGraphError(
                'A Resonator\'s rates are a dict such as {"left": 1e6, "right": 2e6}, whose keys '
                f"name its ports and have no dot; received {brief(rates)}."
            )
        if None in (frequency, loss, *rates.values()) or "db" in str(loss).lower().split():
            raise QGraphError("A Resonator's frequency, rates and loss are all numbers in Hz.")
        self.ports = tuple(rates)
        by_name = {_RATE + port: rate for port, rate in rates.items()}
        super().__init__(frequency=frequency, **by_name, loss=as_scalar(loss, "A Resonator's loss"))

    def amplitudes(self) -> Amplitudes:
        """The amplitudes of the resonator alone, without its couplings."""
        roots = _roots(self)
        for source, entering in roots.items():
            for target, leaving in roots.items():
                yield (
                    source,
                    target,
                    int(source == target) - entering * leaving / _denominator(self),
                )

    def _conditions(self) -> Iterator[Condition]:
        for name, value in self.arguments.items():
            if name != "frequency":
                yield not_negative(value, f"the {name}", _IN_HERTZ)

    def __repr__(self) -> str:
        frequency, loss = self._given["frequency"], self._given["loss"]
        return f"Resonator(frequency={frequency}, rates={rates_of(self)}, loss={loss})"


def rates_of(resonator: Resonator) -> dict[str, Scalar]:
    """By port, as they were given."""
    return {port: given_arguments(resonator)[_RATE + port] for port in resonator.ports}


def _roots(resonator: Resonator) -> dict[str, Scalar]:
    return {port: sqrt(resonator.arguments[_RATE + port]) for port in resonator.ports}


def _denominator(resonator: Resonator) -> sp.Expr:
    """κ/2 − i(detuning − frequency)."""
    arguments = resonator.arguments
    width = sum(value for name, value in arguments.items() if name != "frequency")
    return width / 2 - sp.I * DETUNING + sp.I * arguments["frequency"]


class ModeEquations(Component):
    """A resonator as the graph holds it: D·a = Σ √κ·a_in, and a_out = a_in − √κ·a at each port."""

    _passive = True

    def __init__(self, resonator: Resonator) -> None:
        self._resonator = resonator
        self.ports = (*resonator.ports, MODE)
        super().__init__()

    def amplitudes(self) -> Amplitudes:
        yield MODE, MODE, 1 - _denominator(self._resonator)
        for port, root in _roots(self._resonator).items():
            yield port, port, sp.S.One
            yield port, MODE, root
            yield MODE, port, -root

    def _absorbed(self) -> tuple[Scalar, ...]:
        """The power lost is loss·|a|²."""
        return (*[0] * len(self._resonator.ports), self._resonator.arguments["loss"])


class ModeCoupling(Component):
    """g·a†b + h.c. for the `kind` "exchange", or g·a†b† + h.c. for "pair"."""

    _complex = ("g",)
    _passive = True  # apart from a pair's pump, which the setup's graph keeps account of

    def __init__(self, g: ScalarLike, kind: str) -> None:
        self.kind = keyword(kind, ("exchange", "pair"), "kind of coupling")
        super().__init__(g=as_scalar(g, "The coupling g"))

    def rates(self) -> tuple[Scalar, Scalar]:
        """−i·g, by which b drives a, and −i·conj(g), by which a drives b."""
        g = self.arguments["g"]
        if not isinstance(g, sp.Basic):
            return -1j * g, -1j * g.conjugate()
        return -sp.I * g, -sp.I * conjugated(object_array([g]), names_in([g]))[0]

    def _conditions(self) -> Iterator[Condition]:
        hint = "Write a complex g with a real modulus and phase: g*exp(I*theta)."
        for symbol in sorted(self._symbols, key=str) if self.kind == "exchange" else ():
            yield Condition(symbol**2, f"{symbol}²", hint)

    def __repr__(self) -> str:
        return f"{self.kind} coupling (g={self._given['g']})"
