"""Sidebands: each sees a weight at its own frequency.

What in a weight depends on frequency is known only once the parameters' formulas are. Until then a
sideband's weight is a node, `at_offset(weight, hertz)`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import sympy as sp

from ..support.errors import QGraphError
from ..symbolic.marks import at_carrier, at_light, is_plain_product
from ..symbolic.parse import substitute, symbol
from ..symbolic.precision import as_fraction
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .dispersion import WavelengthReader
from .metadata import TransformData
from .network import Network
from .parameters import ParameterValues, Value, names_reached
from .propagation import LIGHT, SPECTRAL_NAMES, SPEED_OF_LIGHT, light_wavelength

_PER_HERTZ = {"k": 2 * sp.pi / SPEED_OF_LIGHT, "detuning": sp.S.One}


class SidebandChoice(Protocol):
    """How a setup chose its sideband cutoff, when the user did not."""

    def again(self, values: Mapping[str, Value], entering: Collection[str]) -> Network | None:
        """The network for other values, and for light that enters in the sidebands so labelled.

        None if the setup is no longer at hand, as after pickling.
        """

    def gave(self, network: Network) -> bool:
        """Whether this is the setup's own network, and no graph that may have been changed."""


@dataclass(frozen=True)
class Sidebands(TransformData):
    """The `offsets` from the carrier in Hz, by label. A `choice` can keep more of them."""

    offsets: Mapping[str, Scalar] = field(default_factory=dict)
    choice: SidebandChoice | None = field(default=None, compare=False, repr=False)

    def symbols(self) -> set[sp.Symbol]:
        return symbols_in(self.offsets.values())


def sidebands_of(network: Network) -> Sidebands:
    return network.metadata.get(Sidebands)


class at_offset(sp.Function):
    """A weight as light sees it that is some hertz above the carrier."""

    nargs = 2


def for_sideband(weight: Scalar, offset: Scalar) -> Scalar:
    """`at_offset`, where that can make a difference."""
    if offset in (0, 0.0) or not symbols_in([weight]):
        return weight
    return at_offset(weight, offset, evaluate=False)


def shift_sidebands(network: Network, parameters: ParameterValues) -> Network:
    """The network with each sideband's offset added to k, the detuning and the light's frequency.

    The formulas that lead to those are written in.
    """
    if not sidebands_of(network).offsets:
        return network
    spectral = {
        name: formula
        for name, formula in parameters.formulas.items()
        if names_reached({name}, parameters.formulas) & SPECTRAL_NAMES
    }
    key = ("sidebands", *spectral.items())
    return network.cached(key, lambda: network.rewritten(_Shifter(spectral).rewrite, {}))


class _Shifter:
    def __init__(self, formulas: Mapping[str, sp.Expr]) -> None:
        self._reader = WavelengthReader(formulas)
        self._inner = {name: x for name, x in formulas.items() if name not in SPECTRAL_NAMES}
        self._read: dict[sp.Expr, sp.Expr | None] = {}

    def rewrite(self, weight: sp.Expr) -> sp.Expr:
        if isinstance(weight, at_offset):
            return self._shifted(*weight.args)
        return weight.xreplace({x: self._shifted(*x.args) for x in weight.atoms(at_offset)})

    def _shifted(self, weight: sp.Expr, offset: sp.Expr) -> sp.Expr:
        if weight not in self._read:
            self._read[weight] = self._in_spectral_symbols(weight)
        read = self._read[weight]
        if read is None:
            return weight
        if offset.has(UNKNOWN_SPACING):
            raise QGraphError(
                "This setup depends on frequency, and nothing says how far apart its sidebands "
                "are. Add a Modulator(frequency, depth=0), or leave out sidebands=."
            )
        # A float would merge with 2π/c, and leave a closed form with long decimals.
        offset = offset.xreplace({x: sp.Rational(as_fraction(x)) for x in offset.atoms(sp.Float)})
        own = {x.name: x for x in symbols_in([read])}
        moved = {own[x]: own[x] + rate * offset for x, rate in _PER_HERTZ.items() if x in own}
        if LIGHT.name not in own and "wavelength" not in own:
            return _moved(read, moved)
        # The marks go back on, and so a detuning is read as in any other weight.
        wavelength = own.get("wavelength", symbol("wavelength"))
        moved[wavelength] = at_carrier(wavelength)
        moved[LIGHT] = light_wavelength(wavelength, offset)
        return at_light(read.xreplace(moved))

    def _in_spectral_symbols(self, weight: sp.Expr) -> sp.Expr | None:
        """In k, the detuning and `LIGHT`; None for a weight that has none of them."""
        read = self._reader.read(weight)
        while any(x.name in self._inner for x in symbols_in([read])):
            read = substitute(read, self._inner)
        names = {x.name for x in symbols_in([read])}
        return read if names & {"k", "detuning", LIGHT.name} else None


def _moved(weight: sp.Expr, moved: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace`, without sympy's slow and vain search for a simpler form of a path's phase."""
    if isinstance(weight, sp.exp) and is_plain_product(weight.exp):
        return sp.exp(weight.exp.xreplace(moved), evaluate=False)
    return weight.xreplace(moved)


UNKNOWN_SPACING = sp.Symbol("the sidebands' spacing", real=True)
"""Stands in where a setup has sidebands and no modulator."""
