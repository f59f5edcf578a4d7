"""A network bound to values of its parameters and to some ports, ready to be solved."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief, listing, unknown_name
from ..symbolic.scalars import to_complex
from ..symbolic.trees import names_in, symbols_in
from .carrier import require_a_carrier
from .modes import modes_of
from .network import Network
from .optomechanics import with_fixed_mirrors
from .parameters import (
    FloatValue,
    ParameterValues,
    Value,
    arrays_among,
    broadcast_shape,
    formulas_among,
    missing_values_error,
    names_reached,
)
from .propagation import LIGHT, WAVE_PARAMETERS, Wave, names_used, require_carrier, wave_of
from .squeezers import with_partners
from .transforms import transformed, write_all_numbers, write_exact_numbers


class BoundSystem:
    """A network at one point of its parameter space, or over a sweep of it.

    `given` overrides `defaults`; both come from `named_values`.

    Attributes:
        source: the network as its author made it
        inputs, outputs: {port name: vertex}
        parameters: the values, whose `values`, `numbers` and `formulas` are attributes here too
        names: the parameters that may be given a value
        network: the source after the steps in `transforms`
        wave: what stands for k and `LIGHT`, if a wavelength does
        free: the names that the network needs and that have no value
        numeric: whether the response is in floats: there is a float, and no name is free
        swept: the names whose values are arrays
        shape: the shape that those arrays broadcast to
    """

    def __init__(
        self,
        source: Network,
        defaults: Mapping[str, Value],
        given: Mapping[str, Value],
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
    ) -> None:
        self.source = source
        self.inputs = inputs
        self.outputs = outputs
        self.values = {**defaults, **given}
        in_formulas = names_in(formulas_among(self.values).values())
        self.names = {*source.names, *defaults, *in_formulas, *WAVE_PARAMETERS}
        unknown = given.keys() - self.names
        if unknown:
            raise unknown_name("parameter", min(unknown), sorted(self.names))
        if given.get("k") is not None and "wavelength" not in given:
            self.values.pop("wavelength", None)  # a k that is given overrides a default wavelength
        if _takes_no_detuning(source, self.values):
            self.values["detuning"] = sp.S.Zero

        self.parameters = parameters = ParameterValues(self.values)
        self.numbers, self.formulas = parameters.numbers, parameters.formulas
        self.network = transformed(source, parameters)
        self.wave = wave_of(self.network, parameters)
        require_carrier(source, self.network, parameters, given)
        if parameters.has("detuning"):
            require_a_carrier(source, parameters)

        self.free = self._free_names()
        self.numeric = not self.free and (source.has_floats or parameters.has_floats)
        self.swept = tuple(sorted(arrays_among(self.numbers)))
        self.shape = self._sweep_shape()
        self._check_angles_are_real()

    def _free_names(self) -> list[str]:
        needed = set(self.network.symbols)
        if self.wave:
            needed -= {"k", LIGHT.name}
            needed.update(symbol.name for symbol in symbols_in(self.wave))
        return sorted(needed - self.numbers.keys())

    def _sweep_shape(self) -> tuple[int, ...]:
        if not self.swept:
            return ()
        self.require_numbers(f"A sweep of {listing(self.swept)}")
        return broadcast_shape({name: np.shape(self.numbers[name]) for name in self.swept})

    def _check_angles_are_real(self) -> None:
        for name in self.network.metadata.angles & self.numbers.keys():
            value = self.numbers[name]
            if type(value) is not float and np.any(np.asarray(value, dtype=complex).imag):
                raise QGraphError(f"The parameter {name!r} must be real, received {brief(value)}.")

    @property
    def sources(self) -> tuple[str, ...]:
        """The vertices of the inputs."""
        return tuple(self.inputs.values())

    @property
    def targets(self) -> tuple[str, ...]:
        """The vertices of the outputs."""
        return tuple(self.outputs.values())

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        """Such as r² + t² − 1, among the parameters that have no number."""
        return self.network.metadata.relations_without(self.numbers)

    @property
    def spectral_symbols(self) -> set[str]:
        """The names that carry a detuning into the weights; none if the response ignores one."""
        names = names_used(self.source, self.parameters)
        carriers = names & {"k", "detuning"}
        if "wavelength" in names:
            carriers.add(LIGHT.name)
        return carriers

    @property
    def is_detunable(self) -> bool:
        """Whether a detuning can be given, and acts."""
        symbols = self.spectral_symbols
        return "detuning" in symbols or (self.parameters.has("wavelength") and bool(symbols))

    @property
    def is_detuned(self) -> bool:
        """Whether the weights may differ from those at the carrier."""
        if not self.parameters.has("detuning"):
            return "detuning" in self.free
        is_zero = "detuning" in self.numbers and not np.any(self.floats()["detuning"])
        return self.is_detunable and not is_zero

    def with_values(self, values: Mapping[str, Value]) -> "BoundSystem":
        """With other values for some parameters."""
        return BoundSystem(self.source, self.values, values, self.inputs, self.outputs)

    def between(self, inputs: Mapping[str, str], outputs: Mapping[str, str]) -> "BoundSystem":
        """With other ports."""
        return BoundSystem(self.source, self.values, {}, inputs, outputs)

    def at(self, index: tuple[int, ...]) -> "BoundSystem":
        """One point of a sweep."""
        arrays = {name: np.broadcast_to(self.numbers[name], self.shape) for name in self.swept}
        return self.with_values({name: array[index].item() for name, array in arrays.items()})

    def floats(self) -> dict[str, FloatValue]:
        """`numbers`, with the exact ones rounded."""
        found = dict(self.numbers)
        for name, value in found.items():
            if isinstance(value, sp.Basic):
                number = to_complex(value)
                found[name] = number if number.imag else number.real
        return found

    def require_numbers(self, job: str) -> None:
        """Refuse `job` if a parameter has no value."""
        if self.free:
            raise missing_values_error(job, self.free)

    def for_floats(self) -> tuple[Network, Wave | None]:
        """The network and the wave to evaluate in floats."""
        wavelength = self.numbers.get("wavelength")
        if not self.wave or not isinstance(wavelength, sp.Basic):
            return self.network, self.wave
        network = write_exact_numbers(self.network, self.parameters)
        return network, Wave(wavelength, self.wave.detuning)

    def for_symbols(self) -> Network:
        """The network with every value written in, for a closed form."""
        return write_all_numbers(self.network, self.parameters, self.wave)


def _takes_no_detuning(source: Network, values: Mapping[str, Value]) -> bool:
    """Whether a weight names the detuning, and it is to be 0, as it is in k.

    With neither a wavelength nor a sweep it stays a symbol, for a closed form in the frequency.
    Resonators need no wavelength, so with them it does that only beside another symbol.
    """
    if "detuning" in values:
        return False
    has_carrier = values.get("wavelength") is not None or bool(arrays_among(values))
    if not has_carrier and not modes_of(source).optical:
        return False
    names = names_reached(set(source.names), formulas_among(values))
    has_numbers = all(values.get(name) is not None for name in names - {"detuning"})
    return "detuning" in names and (has_carrier or has_numbers)


def with_partner_ports(point: BoundSystem) -> BoundSystem:
    """With squeezers, the system between a(f) and then a†(−f) of each port."""
    if not point.source.squeezes:
        return point
    vertices = set(point.source.vertices)
    inputs, outputs = (
        {name: vertex for name, vertex in with_partners(ports).items() if vertex in vertices}
        for ports in (point.inputs, point.outputs)
    )
    return point.between(inputs, outputs)


def at_rest(point: BoundSystem) -> BoundSystem:
    """The system with its mirrors fixed, as the lasers' own steady light sees it."""
    fixed = with_fixed_mirrors(point.source)
    if fixed is point.source:
        return point
    return BoundSystem(fixed, point.values, {}, point.inputs, point.outputs)
