"""A network with values for its parameters: numbers, sweeps, formulas, or none yet."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..algebra.parse import MAX_NODES, substitute, tree_size
from ..algebra.scalars import as_scalar, number_array, to_complex
from ..algebra.translate import SPEED_OF_LIGHT
from ..algebra.trees import symbols_in
from ..algebra.types import ArrayLike, Parameter, Scalar, ScalarLike
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ports import MappingLike
from .network import Network

WAVE_PARAMETERS = (
    "wavelength",
    "detuning",
)  # parameters of every system, which together stand for k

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
        found[name] = _checked(name, value)
    return found


def _checked(name: str, value: object) -> Value:
    if value is None:
        return None
    what = f"The parameter {name!r}"
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return number_array(value, what)
    scalar = as_scalar(value, what)
    if isinstance(scalar, sp.Symbol) and scalar.name == name:
        return None
    return scalar


class Point:
    """A network at some values of its parameters and between some ports, not yet evaluated.

    `given` overrides `defaults`; both come from `named_values`.

    Attributes:
        source: the network as its author made it
        inputs, outputs: {port name: vertex}
        values: every value by name, as it was given
        names: the parameters that may be given a value
        numbers: the values that are numbers or arrays, not formulas
        network: the source, with the formulas written in
        wave: what stands for k, if a wavelength does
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
        formulas: dict[str, sp.Expr] = {
            name: value
            for name, value in self.values.items()
            if isinstance(value, sp.Basic) and symbols_in([value])
        }
        self.names = {*source.symbols, *defaults, *WAVE_PARAMETERS}
        self.names.update(symbol.name for symbol in symbols_in(formulas.values()))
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
        formulas = written_out(formulas)
        self.network = source.substituted(formulas)
        self.wave = self._wave(formulas)
        self.free = self._free_names()
        self.numeric = has_floats and not self.free
        self.swept = tuple(
            sorted(name for name, value in self.numbers.items() if isinstance(value, np.ndarray))
        )
        self.shape = self._sweep_shape()
        self._check_angles_are_real()

    def _has_floats(self, formulas: Mapping[str, sp.Expr]) -> bool:
        return (
            self.source.has_floats
            or not all(isinstance(value, sp.Basic) for value in self.numbers.values())
            or any(formula.has(sp.Float) for formula in formulas.values())
        )

    def _wave(self, formulas: Mapping[str, sp.Expr]) -> Wave | None:
        has_wavelength = self.values.get("wavelength") is not None
        if has_wavelength and "k" in self.numbers:
            raise QGraphError(
                "Both k and wavelength have a value, and each sets the wave number. Keep one."
            )
        symbols = self.network.symbols
        if "k" not in symbols:
            return None
        if not has_wavelength:
            if "detuning" not in symbols and np.any(self.numbers.get("detuning", 0) != 0):
                raise QGraphError(
                    "A detuning counts from a carrier. Give the parameter 'wavelength' a value too."
                )
            return None
        if "wavelength" in self.numbers:
            _check_wavelength(self.numbers["wavelength"])
        wavelength, detuning = (
            formulas.get(name, sp.Symbol(name, real=True)) for name in WAVE_PARAMETERS
        )
        if "detuning" not in self.values:
            detuning = sp.S.Zero
        return Wave(wavelength, detuning)

    def _free_names(self) -> list[str]:
        needed = set(self.network.symbols)
        if self.wave:
            needed.remove("k")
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
        for name in self.network.physics.angles & self.numbers.keys():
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

    def with_values(self, values: Mapping[str, Value]) -> "Point":
        """The point with other values for some parameters."""
        return Point(self.source, self.values, values, self.inputs, self.outputs)

    def between(self, inputs: Mapping[str, str], outputs: Mapping[str, str]) -> "Point":
        """The point with other ports."""
        return Point(self.source, self.values, {}, inputs, outputs)

    def at(self, index: tuple[int, ...]) -> "Point":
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
        return self.network.substituted(exact), Wave(exact["wavelength"], self.wave.detuning)

    def for_symbols(self) -> Network:
        """The network with every value written in, for a closed form."""
        values = {
            name: sp.Float(value) if type(value) is float else sp.sympify(value)
            for name, value in self.numbers.items()
        }
        if self.wave:
            wavelength = substitute(self.wave.wavelength, values)
            detuning = substitute(self.wave.detuning, values)
            values["k"] = 2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT
        return self.network.substituted(values)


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
