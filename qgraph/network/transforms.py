"""The steps from a network as it was built to the one that is solved.

What a weight means can depend on the parameters: a formula may bring in the wavelength, or give a
squeezer a phase. So these steps run when values are bound. Each takes a network to a network, and
returns the same one where it has nothing to do. The solvers then see only vertices and edges.

To add a step:

1. Keep what it must know in a `TransformData`, which `optics.graph_builder` attaches by
   `metadata.with_data`. Its `symbols` must name all that the step brings into the weights.
2. List the step in `TRANSFORMS`. One that adds weights goes first, so that the others rewrite those
   too. It keeps `passive` and `loss_channels` in the metadata true.
3. Apply it in `Setup.graph` too, since a `Graph` is edited and saved by its edges alone.
"""

from collections.abc import Callable
from typing import TypeAlias

import sympy as sp

from ..symbolic.precision import as_fraction
from ..symbolic.trees import symbols_in
from .dispersion import resolve_wavelengths
from .network import Network
from .parameters import ParameterValues
from .propagation import Wave, without_whole_turns
from .sidebands import shift_sidebands, sidebands_of
from .signals import modulate_parameter
from .squeezers import pump_squeezers, write_idlers

Transform: TypeAlias = Callable[[Network, ParameterValues], Network]


def write_formulas(network: Network, parameters: ParameterValues) -> Network:
    return network.substituted(parameters.written)


TRANSFORMS: list[Transform] = [
    shift_sidebands,
    resolve_wavelengths,
    pump_squeezers,
    write_formulas,
    modulate_parameter,
]


def transformed(network: Network, parameters: ParameterValues) -> Network:
    """The network in terms of parameters that have no formula."""
    for transform in TRANSFORMS:
        network = transform(network, parameters)
    return network


def write_exact_numbers(network: Network, parameters: ParameterValues) -> Network:
    """Before floats, so that an exact wavelength meets exact lengths with nothing rounded."""
    exact = {name: x for name, x in parameters.numbers.items() if isinstance(x, sp.Basic)}
    if network.squeezes:  # an idler must still find the detuning
        exact.pop("detuning", None)
    return network.substituted(exact)


def write_all_numbers(network: Network, parameters: ParameterValues, wave: Wave | None) -> Network:
    """For a closed form: with every value written in, and the `wave` in place of k."""
    numbers = numbers_for_closed_form(network, parameters)
    values = numbers | wave.written(numbers) if wave else numbers
    if network.squeezes:
        opposite = numbers | wave.written(numbers, -1) if wave else numbers
        written = write_idlers(network, values, opposite)
    else:
        written = network.substituted(values)
    if not wave or not symbols_in([wave.detuning]):
        return written
    return written.cached("turns", lambda: written.rewritten(without_whole_turns, {}))


def numbers_for_closed_form(network: Network, parameters: ParameterValues) -> dict[str, sp.Expr]:
    """The parameters' numbers, as sympy's."""
    numbers = {
        name: sp.Float(value) if type(value) is float else sp.sympify(value)
        for name, value in parameters.numbers.items()
    }
    for frequency in sidebands_of(network).symbols():
        if isinstance(numbers.get(frequency.name), sp.Float):  # or it would merge with 2π/c
            numbers[frequency.name] = sp.Rational(as_fraction(numbers[frequency.name]))
    return numbers
