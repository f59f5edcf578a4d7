"""What every component is, and what a setup may ask of one."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import sympy as sp

from ...network.conditions import Condition, not_negative
from ...network.per_bin import PerBin, in_bin
from ...support.errors import QGraphError, brief, unknown_name
from ...support.ownership import Editable
from ...support.ports import SEPARATOR
from ...symbolic.decibels import as_loss
from ...symbolic.marks import at_carrier, at_light
from ...symbolic.scalars import as_scalar, is_float, to_complex
from ...symbolic.trees import symbols_in
from ...symbolic.types import Scalar, ScalarLike

Amplitudes: TypeAlias = Iterator[tuple[str, str, Scalar]]
"""(from port, to port, amplitude) for each way through a part."""

Scattering: TypeAlias = Sequence[complex]
"""A part's matrix [out, in] in floats, row after row."""


class Coupling(NamedTuple):
    """A way through a part, with what it does to the labels of the light."""

    source: str
    target: str
    amplitude: Scalar
    axes: tuple[str, str] | None = None  # the polarisation before and after, if that matters
    steps: int = 0  # up, by the part's frequency
    bins: int = 0  # later


K = sp.Symbol("k", real=True)
"""The wave number in vacuum."""
DETUNING = sp.Symbol("detuning", real=True)
"""The light's frequency, in Hz from the carrier."""

_NEGLIGIBLE_IMAGINARY_PART = 1e-20  # relative; evaluating a real exact number may leave it
_MARKS = {"length": at_carrier, "thickness": at_carrier, "index": at_light}
_ANGLES = {"phase", "tuning"}  # no condition of a plain part depends on them
_WHOLE = {0: (sp.S.Zero, 0.0), 1: (sp.S.One, 1.0)}
_NO_SYMBOLS: Set[sp.Symbol] = frozenset()


class Component(Editable):
    """A part of a setup: named ports, and an amplitude between each pair of ports.

    A subclass sets `ports`, passes its arguments to `__init__` by name and defines `amplitudes`.
    For a dependence on frequency it uses the real symbols `k` and `wavelength`. The wavelength
    follows the detuning, except in an argument named `length` or `thickness`.

    Attributes:
        ports: the names of the ports, each of which carries light both ways
        arguments: the arguments by name, as sympy expressions. If one is a float, all the numbers
            among them are.

    >>> class Attenuator(qg.Component):
    ...     ports = ("front", "back")
    ...     def amplitudes(self):
    ...         yield "front", "back", self.arguments["t"]
    ...         yield "back", "front", self.arguments["t"]
    >>> Attenuator(t="1/2")
    Attenuator(t=1/2)

    A subclass may also yield its physical ranges from `_conditions`, set `_passive` if those rule
    out gain, and list in `_complex` the arguments that need not be real. One that sets
    `_polarizing` names an axis with each port, as in "front@H".
    """

    ports: tuple[str, ...] = ()
    _complex: ClassVar[tuple[str, ...]] = ()
    _passive = False
    _polarizing = False
    _is_plain: ClassVar[bool] = False  # whether `_is_in_range` and `_scattering` hold for the class

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        cls._is_plain = vars(cls).get("_is_plain", False)  # a subclass may have other physics

    def __init__(self, **arguments: ScalarLike | None) -> None:
        # A mesh has thousands of parts, so the usual arguments are read without sympy's help.
        given: dict[str, Scalar] = {}
        plain: dict[str, float | sp.Symbol] = {}
        symbols, has_float = _NO_SYMBOLS, False
        for name, value in arguments.items():
            if type(value) is int and value in _WHOLE:
                given[name], plain[name] = _WHOLE[value]
            elif type(value) is float and math.isfinite(value):
                given[name] = plain[name] = value
                has_float = True
            elif value is not None:
                read = as_loss if name == "loss" else as_scalar
                given[name] = scalar = read(value, f"{type(self).__name__}'s {name}")
                if isinstance(scalar, float):
                    plain[name], has_float = scalar, True
                elif type(scalar) is sp.Symbol:
                    plain[name], symbols = scalar, symbols | {scalar}
                elif scalar is sp.S.Half:
                    plain[name] = 0.5
        self._given = given
        self._plain = plain if len(plain) == len(given) else None
        self.arguments: dict[str, Scalar]
        self._symbols: Set[sp.Symbol]
        if self._plain is None:
            self._symbols = symbols_in(given.values())
            self.arguments = _floats_if_any(given)
        else:
            self._symbols = symbols
            self.arguments = plain if has_float else given.copy()
            if self._is_plain and self._is_in_range(plain):
                return
        kind = type(self).__name__
        for name, value in self.arguments.items():
            if name not in self._complex and _is_complex(value):
                raise QGraphError(f"{kind}'s {name} must be real, received {brief(value)}.")
        for condition in self._conditions():
            if condition.fails():
                raise located(condition, repr(self)).refusal(condition.value)

    def __setstate__(self, state: dict[str, object]) -> None:
        if not self._is_plain:
            super().__setstate__(state)
            return
        vars(self).update(state)  # a mesh has thousands, with nothing but their arguments to copy
        self.arguments = self.arguments.copy()
        if self._plain is state["arguments"]:
            vars(self)["_plain"] = self.arguments

    def amplitudes(self) -> Amplitudes:
        """Yield (from port, to port, amplitude) for each path through the part."""
        raise NotImplementedError

    def _is_in_range(self, plain: Mapping[str, float | sp.Symbol]) -> bool:
        """Whether no condition can fail yet. False leaves it to `_conditions` to say."""
        return False

    def _scattering(self, numbers: Mapping[str, float]) -> Scattering | None:
        """The matrix at `numbers` for its symbols, if it is physical and takes no algebra."""
        if self._symbols:
            return None
        size = len(self.ports)
        matrix = [0j] * size**2
        for source, target, amplitude in self.amplitudes():
            if symbols_in([amplitude]):
                return None
            place = self.ports.index(target) * size + self.ports.index(source)
            matrix[place] += to_complex(amplitude)
        return matrix

    def _in_floats(self, numbers: Mapping[str, float]) -> Mapping[str, float] | None:
        """The arguments at `numbers`, if each is a float or a name, and all are in range."""
        if self._plain is None or not self._symbols:
            return self._plain
        found = {}
        for name, value in self._plain.items():
            number = value if isinstance(value, float) else numbers.get(value.name)
            if number is None:
                return None
            found[name] = number
        return found if self._is_in_range(found) else None

    def _couplings(self, reach: int) -> Iterator[Coupling]:
        """The amplitudes between labels. No step in frequency beyond `reach` is needed."""
        for source, target, amplitude in self.amplitudes():
            if self._polarizing:
                (source, before), (target, after) = _with_axis(source), _with_axis(target)
                yield Coupling(source, target, amplitude, (before, after))
            else:
                yield Coupling(source, target, amplitude)

    def _schedules(self) -> list[PerBin]:
        """Each `per_bin` that the part was given."""
        return [symbol for symbol in self._symbols if isinstance(symbol, PerBin)]

    def _in_bin(self, number: int) -> Self:
        """The part in one time bin, checked anew."""
        twin = copy.copy(self)
        Component.__init__(twin, **{name: in_bin(x, number) for name, x in self._given.items()})
        return twin

    def _conditions(self) -> Iterator[Condition]:
        """Quantities that must not be negative. Here, those of arguments that many parts have."""
        for name in ("R", "loss"):
            if name in self.arguments:
                hint = f"{name} is a fraction of the power, from 0 to 1."
                yield not_negative(self.arguments[name], name, hint)
        if "index" in self.arguments:
            absorption = imaginary_part(self.arguments["index"])
            hint = "With time as exp(-iωt), an absorbing index is n + iκ with κ > 0."
            yield not_negative(absorption, "the imaginary part of the index", hint)

    def _absorbed(self) -> tuple[Scalar, ...] | None:
        """The diagonal of 1 − S†S, port by port, if the rest is zero and no subtraction is needed.

        It lets a loss far below rounding count. None leaves the loss to be found by subtraction.
        """
        return None

    def _relations(self) -> list[sp.Expr]:
        """Expressions in the part's symbols that closed forms may take as zero."""
        return []

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self._given.items())
        return f"{type(self).__name__}({arguments})"


# What setups and files ask of a component.

Part = TypeVar("Part", bound=Component)


class Constraints(NamedTuple):
    """What a part knows about the symbols in its arguments."""

    conditions: list[Condition]  # those that wait for values
    relations: list[sp.Expr]  # expressions that vanish, such as r² + t² − 1
    angles: set[str]  # symbols that cannot have a complex value


def given_arguments(part: Component) -> Mapping[str, Scalar]:
    """The arguments as the user gave them: an exact one stays exact beside a float."""
    return part._given


def symbols_of(part: Component) -> Set[sp.Symbol]:
    """The symbols in the arguments."""
    return part._symbols


def has_floats(part: Component) -> bool:
    """Whether its arguments are floats, which makes its amplitudes so."""
    return not part._symbols and any(map(is_float, part._given.values()))


def scattering_of(part: Component, numbers: Mapping[str, float]) -> Scattering | None:
    """The part's matrix at `numbers` for its symbols; None if only its graph can tell."""
    return part._scattering(numbers) if part._is_plain else None


def with_marks(part: Part) -> Part:
    """The part with its lengths and its index marked, so that its weights keep them apart."""
    if not part._symbols:
        return part
    marked = {
        name: mark(part.arguments[name])
        for name, mark in _MARKS.items()
        if not is_float(part.arguments.get(name, 0.0)) and symbols_in([part.arguments[name]])
    }
    if not marked:
        return part
    twin = copy.copy(part)
    twin.arguments = part.arguments | marked
    return twin


def is_passive(part: Component) -> bool:
    """Whether the part's conditions rule out gain."""
    return part._passive


def is_polarizing(part: Component) -> bool:
    """Whether it tells H from V."""
    return part._polarizing


def couplings_of(part: Component, reach: int) -> Iterator[Coupling]:
    """Its amplitudes between labels, with at most `reach` steps in frequency."""
    return with_marks(part)._couplings(reach)


def schedules_of(part: Component) -> list[PerBin]:
    """Each `per_bin` that the part was given."""
    return part._schedules()


def part_in_bin(part: Part, number: int) -> Part:
    """The part with each `per_bin` written in."""
    return part._in_bin(number)


def absorbed_fractions(part: Component) -> tuple[Scalar, ...] | None:
    """The fraction that the part absorbs of the power entering each port, if it knows."""
    return with_marks(part)._absorbed()


def constraints_of(part: Component) -> Constraints:
    """The limits on the part's symbols."""
    if part._is_plain and part._plain is not None:
        named = {name for name, value in part._plain.items() if not isinstance(value, float)}
        if named <= _ANGLES:
            return Constraints([], [], {symbol.name for symbol in part._symbols})
    real = [value for name, value in part.arguments.items() if name not in part._complex]
    return Constraints(
        conditions=[condition for condition in part._conditions() if symbols_in([condition.value])],
        relations=part._relations(),
        angles={symbol.name for symbol in symbols_in(real)},
    )


def located(condition: Condition, place: str) -> Condition:
    """The condition, with a name that says which part it belongs to."""
    return condition._replace(name=f"In {place}, {condition.name}")


# For writing amplitudes and conditions.


def both_ways(one: str, other: str, amplitude: Scalar) -> Amplitudes:
    """A reciprocal path between two ports."""
    yield one, other, amplitude
    yield other, one, amplitude


def is_fraction(value: float | sp.Symbol) -> bool:
    """Whether it lies from 0 to 1, or waits for a value."""
    return not isinstance(value, float) or 0.0 <= value <= 1.0


def is_zero(value: Scalar) -> bool:
    """Whether it is 0 or 0.0, which sympy tells apart."""
    if isinstance(value, sp.Basic):
        return bool(value.is_Number and not value)
    return value == 0


def real_part(value: Scalar) -> Scalar:
    """Re(value), for symbols that may be given complex values."""
    if isinstance(value, float | complex):
        return value.real
    return sp.re(_without_assumptions(value), evaluate=not symbols_in([value]))


def imaginary_part(value: Scalar) -> Scalar:
    """Im(value), for symbols that may be given complex values."""
    if isinstance(value, float | complex):
        return value.imag
    return sp.im(_without_assumptions(value), evaluate=not symbols_in([value]))


def squared_modulus(value: Scalar) -> Scalar:
    """|value|², for symbols that may be given complex values."""
    if isinstance(value, float | complex):
        return abs(value) ** 2
    return sp.Abs(_without_assumptions(value), evaluate=False) ** 2


def _with_axis(mode: str) -> tuple[str, str]:
    port, _, axis = mode.rpartition(SEPARATOR)
    if axis not in ("H", "V"):
        raise unknown_name("mode of a polarising part", mode, [f"{port or mode}@{x}" for x in "HV"])
    return port, axis


def _without_assumptions(value: sp.Expr) -> sp.Expr:
    """Symbols read from text are real, so sympy would drop their imaginary parts."""
    return value.xreplace({symbol: sp.Symbol(symbol.name) for symbol in symbols_in([value])})


def _is_complex(value: Scalar) -> bool:
    if isinstance(value, float | complex):
        return value.imag != 0
    if symbols_in([value]):
        return bool(value.has(sp.I))
    number = to_complex(value)
    return abs(number.imag) > _NEGLIGIBLE_IMAGINARY_PART * abs(number)


def _floats_if_any(given: Mapping[str, Scalar]) -> dict[str, Scalar]:
    """Beside a float, exact numbers become floats too, which spares the part sympy's arithmetic."""
    arguments = dict(given)
    if any(map(is_float, given.values())):
        for name, value in given.items():
            if not isinstance(value, float | complex) and value.is_number:
                arguments[name] = as_scalar(to_complex(value), name)
    return arguments
