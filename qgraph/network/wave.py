"""The wave number k = 2π/wavelength + 2π·detuning/c, and which parameters stand for it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from ..symbolic.parse import substitute
from ..symbolic.types import Scalar
from .network import Network
from .parameters import ParameterValues, names_reached
from .propagation import LIGHT, SPEED_OF_LIGHT, light_wavelength

WAVE_PARAMETERS = ("wavelength", "detuning")  # every system has them; together they stand for k


class Wave(NamedTuple):
    """The expressions in k."""

    wavelength: sp.Expr
    detuning: sp.Expr

    def written(self, numbers: Mapping[str, sp.Expr], sign: int = 1) -> dict[str, sp.Expr]:
        """k and `LIGHT` at some `numbers`, with that `sign` on the detuning."""
        wavelength = substitute(self.wavelength, numbers)
        detuning = sign * substitute(self.detuning, numbers)
        return {
            "k": 2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT,
            LIGHT.name: light_wavelength(wavelength, detuning),
        }


def wave_of(network: Network, parameters: ParameterValues) -> Wave | None:
    """What stands for k and `LIGHT`; None if there is no wavelength, or no weight needs one."""
    if not parameters.has("wavelength"):
        return None
    if "k" in parameters.numbers:
        raise QGraphError(
            "Both k and wavelength have a value, and each sets the wave number. Keep one."
        )
    if "k" not in network.symbols and LIGHT.name not in network.symbols:
        return None
    if "wavelength" in parameters.numbers:
        _check_wavelength(parameters.numbers["wavelength"])
    wavelength, detuning = (
        parameters.written.get(name, sp.Symbol(name, real=True)) for name in WAVE_PARAMETERS
    )
    return Wave(wavelength, detuning if "detuning" in parameters.values else sp.S.Zero)


def _check_wavelength(value: Scalar | np.ndarray) -> None:
    wavelength = np.asarray(value, dtype=complex)
    if np.any(wavelength.imag) or np.any(wavelength.real <= 0):
        raise QGraphError(f"The wavelength must be positive, received {brief(value)}.")


def names_used(network: Network, parameters: ParameterValues) -> set[str]:
    """Those in the weights, and all that their formulas lead to."""
    return names_reached(set(network.symbols), parameters.formulas)


def require_carrier(
    source: Network, network: Network, parameters: ParameterValues, given: Collection[str]
) -> None:
    """Without a wavelength, a detuning acts only where a weight of the `source` names it."""
    if parameters.has("wavelength") or not parameters.has("detuning"):
        return
    if "detuning" in parameters.formulas:
        is_detuned = "detuning" in given
    else:
        is_detuned = bool(np.any(parameters.numbers["detuning"] != 0))
    if not is_detuned or "detuning" in names_used(source, parameters):
        return
    if network.symbols.keys() & {"k", "wavelength"}:
        raise QGraphError(
            "A detuning counts from a carrier. Give the parameter 'wavelength' a value too."
        )
