"""A network with values for its parameters: numbers, sweeps, formulas, or none yet."""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ports import MappingLike
from ..symbolic.marks import unmarked
from ..symbolic.parse import MAX_NODES, substitute, symbol, tree_size
from ..symbolic.precision import as_fraction
from ..symbolic.scalars import as_scalar, number_array, to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import ArrayLike, Parameter, Scalar, ScalarLike
from .bogoliubov import pumped, with_idlers_detuned, with_idlers_written, with_partners
from .dispersion import following_light, names_reached, with_needed_marks
from .network import Network
from .per_bin import schedules_in
from .propagation import LIGHT, SPEED_OF_LIGHT, light_wavelength, without_whole_turns
from .sidebands import at_own_frequencies

WAVE_PARAMETERS = ("wavelength", "detuning")  # every system has them; together they stand for k

ValueLike: TypeAlias = ScalarLike | ArrayLike | None
"""A parameter's value: a number, an expression, an array to sweep, or None to stay a symbol."""

Values: TypeAlias = MappingLike[Parameter, ValueLike]
"""Parameters by name or symbol: numbers, expressions, arrays to sweep, or None to stay a symbol."""

Value: TypeAlias = Scalar | np.ndarray | None
"""A `ValueLike` that has been checked."""

FloatValue: TypeAlias = float | complex | np.ndarray
"""A parameter's value in floats: one number, or an array of them."""


class Wave(NamedTuple):
    """The expressions in k = 2π/wavelength + 2π·detuning/c."""

    wavelength: sp.Expr
    detuning: sp.Expr


def named_values(values: object) -> dict[str, Value]:
    """A user's `Values`, checked and keyed by name."""
    if not isinstance(values, Mapping):
        raise QGraphError(
            f'Values must be a dict such as {{"phi": 0.3}}, received {brief(values)}.'
        )
    found: dict[str, Value] = {}
    for key, value in values.items():
        name = str(key)
        if name in found:
            raise QGraphError(
                f"The parameter {name!r} is given twice. Give it once, by name or by symbol."
            )
        is_plain = type(value) is float and math.isfinite(value)  # there may be thousands
        found[name] = value if is_plain else _checked(name, value)
    return found


def formulas_among(values: Mapping[str, Value]) -> dict[str, sp.Expr]:
    """The values that are expressions in other parameters."""
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, sp.Basic) and symbols_in([value])
    }


def arrays_among(values: Mapping[str, Value]) -> dict[str, np.ndarray]:
    """The values that are swept."""
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def complex_names(values: Mapping[str, Value]) -> set[str]:
    """The parameters whose values are numbers or arrays that are not real."""
    formulas = formulas_among(values)
    return {
        name
        for name, value in values.items()
        if value is not None and name not in formulas and np.any(np.asarray(value, complex).imag)
    }


def _checked(name: str, value: object) -> Value:
    if value is None:
        return None
    what = f"The parameter {name!r}"
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return number_array(value, what)
    scalar = as_scalar(value, what)
    if isinstance(scalar, sp.Symbol) and scalar.name == name:
        return None
    if type(scalar) is not float and schedules_in([scalar]):
        raise QGraphError(
            f"{what} cannot change from bin to bin. Give per_bin to the part or the connection; "
            'its values may be names, as in per_bin(["R0", "R1"]).'
        )
    return scalar


class BoundSystem:
    """A network at some values of its parameters and between some ports, not yet evaluated.

    `given` overrides `defaults`; both come from `named_values`.

    Attributes:
        source: the network as its author made it
        inputs, outputs: {port name: vertex}
        values: every value by name, as it was given
        names: the parameters that may be given a value
        numbers: the values that are numbers or arrays, not formulas
        formulas: the values that are expressions in other parameters
        network: the source, with the formulas written in. Under a detuning, it has the symbol
            `LIGHT` where `wavelength` follows the light.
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
        formulas = formulas_among(self.values)
        self.names = {*source.symbols, *defaults, *WAVE_PARAMETERS}
        offsets = source.metadata.offsets.values()
        self.names.update(symbol.name for symbol in symbols_in([*formulas.values(), *offsets]))
        unknown = given.keys() - self.names
        if unknown:
            raise unknown_name("parameter", min(unknown), sorted(self.names))
        if given.get("k") is not None and "wavelength" not in given:
            self.values.pop("wavelength", None)  # a k that is given overrides a default wavelength
        self.numbers: dict[str, Scalar | np.ndarray] = {
            name: value
            for name, value in self.values.items()
            if value is not None and name not in formulas
        }
        has_floats = self._has_floats(formulas)
        self.formulas = {name: formulas[name] for name in formulas if name in self.values}
        written = written_out({name: unmarked(value) for name, value in self.formulas.items()})
        self._shifted = at_own_frequencies(source, self.formulas)
        if source.squeezes:
            self.network = self._with_squeezers(self._read_wavelengths(written), written)
        else:
            self.network = self._read_wavelengths(written).substituted(written)
        self.wave = self._wave(written, given)
        self.free = self._free_names()
        self.numeric = has_floats and not self.free
        self.swept = tuple(
            sorted(name for name, value in self.numbers.items() if isinstance(value, np.ndarray))
        )
        self.shape = self._sweep_shape()
        self._check_angles_are_real()

    def _with_squeezers(self, network: Network, written: Mapping[str, sp.Expr]) -> Network:
        """The formulas written in, the detuning's last, since an idler must still find it."""
        others = {name: unmarked(x) for name, x in self.formulas.items() if name != "detuning"}
        network = pumped(network.substituted(written_out(others)), complex_names(self.numbers))
        if "detuning" in written:
            return with_idlers_detuned(network, written["detuning"])
        return network

    def _has_floats(self, formulas: Mapping[str, sp.Expr]) -> bool:
        return (
            self.source.has_floats
            or not all(isinstance(value, sp.Basic) for value in self.numbers.values())
            or any(formula.has(sp.Float) for formula in formulas.values())
        )

    @property
    def spectral_symbols(self) -> set[str]:
        """The names that carry a detuning into the weights; none if the response ignores one."""
        names = self._names_used()
        carriers = names & {"k", "detuning"}
        if "wavelength" in names:
            carriers.add(LIGHT.name)
        return carriers

    @property
    def is_detunable(self) -> bool:
        """Whether a detuning can be given, and acts."""
        has_carrier = self.values.get("wavelength") is not None
        return "detuning" in self.spectral_symbols or (has_carrier and bool(self.spectral_symbols))

    @property
    def is_detuned(self) -> bool:
        """Whether the weights may differ from those at the carrier."""
        if self.values.get("detuning") is None:
            return "detuning" in self.free
        is_zero = "detuning" in self.numbers and not np.any(self.floats()["detuning"])
        return self.is_detunable and not is_zero

    def _names_used(self) -> set[str]:
        return names_reached(set(self.source.symbols), self.formulas)

    def _read_wavelengths(self, written: Mapping[str, sp.Expr]) -> Network:
        """The source without marks, and with the light's wavelength where that can differ."""
        has_wavelength = self.values.get("wavelength") is not None
        is_detuned = has_wavelength and "detuning" in self.values
        k_is_given = not has_wavelength and self.values.get("k") is not None
        if (is_detuned or k_is_given) and "wavelength" in self._names_used():
            if is_detuned:
                return following_light(self._shifted, self.formulas)
            if "wavelength" not in names_reached({"k"}, self.formulas):
                k = written.get("k", self.source.symbols.get("k", symbol("k")))
                network = following_light(self._shifted, self.formulas)
                return network.substituted({LIGHT.name: 2 * sp.pi / k})
        return self._shifted.unmarked()

    def _wave(self, formulas: Mapping[str, sp.Expr], given: Mapping[str, Value]) -> Wave | None:
        has_wavelength = self.values.get("wavelength") is not None
        if has_wavelength and "k" in self.numbers:
            raise QGraphError(
                "Both k and wavelength have a value, and each sets the wave number. Keep one."
            )
        symbols = self.network.symbols
        if not has_wavelength:
            self._check_detuning_is_not_ignored(given)
            return None
        if "k" not in symbols and LIGHT.name not in symbols:
            return None
        if "wavelength" in self.numbers:
            _check_wavelength(self.numbers["wavelength"])
        wavelength, detuning = (
            formulas.get(name, sp.Symbol(name, real=True)) for name in WAVE_PARAMETERS
        )
        if "detuning" not in self.values:
            detuning = sp.S.Zero
        return Wave(wavelength, detuning)

    def _check_detuning_is_not_ignored(self, given: Mapping[str, Value]) -> None:
        """Without a wavelength, a detuning acts only where a weight names it."""
        if "detuning" in self.formulas:
            is_detuned = "detuning" in given
        else:
            is_detuned = "detuning" in self.numbers and bool(np.any(self.numbers["detuning"] != 0))
        if not is_detuned or "detuning" in self._names_used():
            return
        if self.network.symbols.keys() & {"k", "wavelength"}:
            raise QGraphError(
                "A detuning counts from a carrier. Give the parameter 'wavelength' a value too."
            )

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
        shapes = {name: np.shape(self.numbers[name]) for name in self.swept}
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            described = listing(f"{name} {shape}" for name, shape in shapes.items())
            raise QGraphError(
                f"The sweeps do not broadcast: {described}. For a grid, pass one as x[:, None]."
            ) from None

    def _check_angles_are_real(self) -> None:
        for name in self.network.metadata.angles & self.numbers.keys():
            value = self.numbers[name]
            if type(value) is not float and np.any(np.asarray(value, dtype=complex).imag):
                raise QGraphError(f"The parameter {name!r} must be real, received {brief(value)}.")

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        """Such as r² + t² − 1. Once r or t has a value, the values say whether light is lost."""
        return tuple(
            relation
            for relation in self.network.metadata.relations
            if not any(symbol.name in self.numbers for symbol in relation.free_symbols)
        )

    @property
    def sources(self) -> tuple[str, ...]:
        """The vertices of the inputs."""
        return tuple(self.inputs.values())

    @property
    def targets(self) -> tuple[str, ...]:
        """The vertices of the outputs."""
        return tuple(self.outputs.values())

    def with_values(self, values: Mapping[str, Value]) -> "BoundSystem":
        """The point with other values for some parameters."""
        return BoundSystem(self.source, self.values, values, self.inputs, self.outputs)

    def between(self, inputs: Mapping[str, str], outputs: Mapping[str, str]) -> "BoundSystem":
        """The point with other ports."""
        return BoundSystem(self.source, self.values, {}, inputs, outputs)

    def with_both_labels(self) -> "BoundSystem":
        """With squeezers, the point between a(f) and then a†(−f) of each port."""
        if not self.source.squeezes:
            return self
        vertices = set(self.source.vertices)
        inputs, outputs = (
            {name: vertex for name, vertex in with_partners(ports).items() if vertex in vertices}
            for ports in (self.inputs, self.outputs)
        )
        return self.between(inputs, outputs)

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
        """The network and the wave to evaluate in floats.

        An exact wavelength meets exact lengths before anything is rounded.
        """
        if not self.wave or not isinstance(self.numbers.get("wavelength"), sp.Basic):
            return self.network, self.wave
        exact = {name: value for name, value in self.numbers.items() if isinstance(value, sp.Basic)}
        if self.source.squeezes:  # an idler must still find the detuning
            exact.pop("detuning", None)
        return self.network.substituted(exact), Wave(exact["wavelength"], self.wave.detuning)

    def for_symbols(self) -> Network:
        """The network with every value written in, for a closed form."""
        if self.source.squeezes:
            network = with_idlers_written(self.network, self._written(1), self._written(-1))
        else:
            network = self.network.substituted(self._written(1))
        if not self.wave or not symbols_in([self.wave.detuning]):
            return network
        return network.cached("turns", lambda: network.rewritten(without_whole_turns, {}))

    def _written(self, sign: int) -> dict[str, sp.Expr]:
        """The values for a closed form, with that sign on the detuning."""
        values = self._sympy_numbers()
        if self.wave:
            wavelength = substitute(self.wave.wavelength, values)
            detuning = sign * substitute(self.wave.detuning, values)
            values["k"] = 2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT
            values[LIGHT.name] = light_wavelength(wavelength, detuning)
        if sign < 0 and "detuning" in self.network.symbols:
            values["detuning"] = -values.get("detuning", self.network.symbols["detuning"])
        return values

    def for_derivation(self) -> Network:
        """Like `for_symbols`, with the marks that a later wavelength and detuning need."""
        fixing = ("k", "wavelength", "detuning") if self.source.squeezes else ("k", "wavelength")
        if any(self.values.get(name) is not None for name in fixing):
            return self.for_symbols()
        network = self._shifted.substituted(written_out(self.formulas))
        return with_needed_marks(network.substituted(self._sympy_numbers()), {})

    def _sympy_numbers(self) -> dict[str, sp.Expr]:
        numbers = {
            name: sp.Float(value) if type(value) is float else sp.sympify(value)
            for name, value in self.numbers.items()
        }
        for frequency in symbols_in(self.source.metadata.offsets.values()):
            if isinstance(numbers.get(frequency.name), sp.Float):  # or it would merge with 2π/c
                numbers[frequency.name] = sp.Rational(as_fraction(numbers[frequency.name]))
        return numbers


def _check_wavelength(value: Scalar | np.ndarray) -> None:
    wavelength = np.asarray(value, dtype=complex)
    if np.any(wavelength.imag) or np.any(wavelength.real <= 0):
        raise QGraphError(f"The wavelength must be positive, received {brief(value)}.")


def missing_values_error(job: str, names: Sequence[str]) -> QGraphError:
    """The error for a job that cannot be done while some names have no value."""
    wanted = ("k (or wavelength)" if name == "k" else name for name in names)
    return QGraphError(
        f"{job} needs a number for every parameter. Give a value to {listing(wanted)}."
    )


def written_out(formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Parameters given in terms of others, each rewritten until it names none of them."""
    if not formulas:
        return {}
    uses = {
        name: {symbol.name for symbol in symbols_in([formula])} & formulas.keys()
        for name, formula in formulas.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise QGraphError(
            f"Parameters are defined in a circle: {circle}. Give one of them a number."
        ) from None
    done: dict[str, sp.Expr] = {}
    for name in order:
        done[name] = substitute(formulas[name], done)
        if uses[name] and tree_size(done[name]) >= MAX_NODES:
            raise QGraphError(
                f"The parameter {name!r} grows past {MAX_NODES} operations when written out."
            )
    return done
