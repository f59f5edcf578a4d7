"""A network with values for its parameters: which are numbers, which are swept, and which are still symbols."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ..algebra.parse import MAX_NODES, substitute, tree_size
from ..algebra.scalars import as_scalar, number_array, symbols_in, to_complex
from ..algebra.translate import SPEED_OF_LIGHT
from ..algebra.types import ArrayLike, Parameter, ScalarLike
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ports import MappingLike
from .network import Network

LIGHT = ("wavelength", "detuning")

Values: TypeAlias = MappingLike[Parameter, ScalarLike | ArrayLike | None]
"""Parameters by name or symbol: numbers, expressions, arrays to sweep, or None to stay a symbol."""


def named_values(values: Any) -> dict[str, Any]:
    """Values by name: scalars, arrays to sweep, or None for a name that stays a symbol."""
    if not isinstance(values, Mapping):
        raise QGraphError(
            f'Values must be a dict such as {{"phi": 0.3}}, received {brief(values)}.'
        )
    found: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key)
        if name in found:
            raise QGraphError(
                f"The parameter {name!r} is given twice. Give it once, by name or by symbol."
            )
        if value is not None:
            swept = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
            value = (number_array if swept else as_scalar)(value, f"The parameter {name!r}")
        found[name] = None if isinstance(value, sp.Symbol) and value.name == name else value
    return found


class Point:
    """`given` overrides `defaults`; both come from `named_values`.

    Attributes:
        network: the source network, with expressions given as values written in
        numbers: values by name, of the symbols that remain in it
        free: the names that have no value
        wave: (wavelength, detuning) if they stand for k, else None
    """

    def __init__(
        self,
        source: Network,
        defaults: Mapping[str, Any],
        given: Mapping[str, Any],
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
    ) -> None:
        self.source, self.inputs, self.outputs = source, inputs, outputs
        self.values = values = {**defaults, **given}
        formulas = {
            name: value
            for name, value in values.items()
            if isinstance(value, sp.Basic) and symbols_in([value])
        }
        self.names = {
            *source.symbols,
            *defaults,
            *LIGHT,
            *(s.name for s in symbols_in(formulas.values())),
        }
        for name in given.keys() - self.names:
            raise unknown_name("parameter", name, sorted(self.names))
        if given.get("k") is not None and "wavelength" not in given:
            values.pop("wavelength", None)
        self.numbers = {
            name: v for name, v in values.items() if v is not None and name not in formulas
        }
        self.numeric = source.has_floats or not all(
            isinstance(v, sp.Basic) for v in self.numbers.values()
        )
        self.numeric |= any(formula.has(sp.Float) for formula in formulas.values())
        formulas = written_out(formulas)
        self.network = source.substituted(formulas)
        self.wave = self._wave(formulas)
        needed = set(self.network.symbols)
        if self.wave:
            needed = needed - {"k"} | {s.name for s in symbols_in(self.wave)}
        self.free = sorted(needed - self.numbers.keys())
        self.numeric &= not self.free
        self.swept = tuple(
            sorted(name for name, value in self.numbers.items() if isinstance(value, np.ndarray))
        )
        self.shape = self._shape()
        self._check_real()

    def _wave(self, formulas: Mapping[str, Any]) -> tuple[Any, Any] | None:
        if "k" in self.numbers and self.values.get("wavelength") is not None:
            raise QGraphError(
                "Both k and wavelength have a value, and each sets the wave number. Keep one."
            )
        if "k" not in self.network.symbols:
            return None
        if self.values.get("wavelength") is None:
            if (
                np.any(self.numbers.get("detuning", 0) != 0)
                and "detuning" not in self.network.symbols
            ):
                raise QGraphError(
                    "A detuning counts from a carrier. Give the parameter 'wavelength' a value too."
                )
            return None
        if "wavelength" in self.numbers:
            wavelength = np.asarray(self.numbers["wavelength"], dtype=complex)
            if np.any(wavelength.imag) or np.any(wavelength.real <= 0):
                raise QGraphError(
                    f"The wavelength must be positive, received {brief(self.numbers['wavelength'])}."
                )
        wavelength, detuning = (formulas.get(name, sp.Symbol(name, real=True)) for name in LIGHT)
        return wavelength, detuning if "detuning" in self.values else sp.S.Zero

    def _shape(self) -> tuple[int, ...]:
        if not self.swept:
            return ()
        self.require_numbers(f"A sweep of {listing(self.swept)}")
        try:
            return np.broadcast_shapes(*(self.numbers[name].shape for name in self.swept))
        except ValueError:
            shapes = listing(f"{name} {self.numbers[name].shape}" for name in self.swept)
            raise QGraphError(
                f"The sweeps do not broadcast: {shapes}. For a grid, pass one as x[:, None]."
            ) from None

    def _check_real(self) -> None:
        for name in self.network.physics.angles & self.numbers.keys():
            value = self.numbers[name]
            if type(value) is not float and np.any(np.asarray(value, dtype=complex).imag):
                raise QGraphError(f"The parameter {name!r} must be real, received {brief(value)}.")

    def moved(self, values: Mapping[str, Any]) -> "Point":
        return Point(self.source, self.values, values, self.inputs, self.outputs)

    def between(self, inputs: Mapping[str, str], outputs: Mapping[str, str]) -> "Point":
        return Point(self.source, self.values, {}, inputs, outputs)

    def at(self, index: tuple[int, ...]) -> "Point":
        """One point of a sweep."""
        return self.moved(
            {n: np.broadcast_to(self.numbers[n], self.shape)[index].item() for n in self.swept}
        )

    def floats(self) -> dict[str, Any]:
        found = dict(self.numbers)
        for name, value in found.items():
            if isinstance(value, sp.Basic):
                number = to_complex(value)
                found[name] = number if number.imag else number.real
        return found

    def require_numbers(self, job: str) -> None:
        if self.free:
            raise needs_numbers(job, self.free)

    def for_floats(self) -> tuple[Network, tuple[Any, Any] | None]:
        """The network and wave to evaluate in floats. An exact wavelength meets exact lengths before rounding."""
        if not self.wave or not isinstance(self.numbers.get("wavelength"), sp.Basic):
            return self.network, self.wave
        exact = {name: value for name, value in self.numbers.items() if isinstance(value, sp.Basic)}
        return self.network.substituted(exact), (exact["wavelength"], self.wave[1])

    def for_symbols(self) -> Network:
        """The network with every value written in."""
        values = {
            name: sp.Float(v) if type(v) is float else sp.sympify(v)
            for name, v in self.numbers.items()
        }
        if self.wave:
            wavelength, detuning = (substitute(part, values) for part in self.wave)
            values["k"] = 2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT
        return self.network.substituted(values)


def needs_numbers(job: str, names: list[str]) -> QGraphError:
    wanted = ("k (or wavelength)" if name == "k" else name for name in names)
    return QGraphError(
        f"{job} needs a number for every parameter. Give a value to {listing(wanted)}."
    )


def written_out(formulas: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters given in terms of others, each rewritten until it names none of them."""
    uses = {
        name: {s.name for s in symbols_in([formula])} & formulas.keys()
        for name, formula in formulas.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order()) if formulas else []
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise QGraphError(
            f"Parameters are defined in a circle: {circle}. Give one of them a number."
        ) from None
    done: dict[str, Any] = {}
    for name in order:
        done[name] = substitute(formulas[name], done)
        if tree_size(done[name]) >= MAX_NODES and uses[name]:
            raise QGraphError(
                f"The parameter {name!r} grows past {MAX_NODES} operations when written out."
            )
    return done
