"""Optical parts. Each has named ports and an amplitude from each port to each other."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from ..algebra.scalars import (
    as_scalar,
    is_float,
    phasor,
    scalar_array,
    sqrt,
    symbols_in,
    times_i,
    to_complex,
)
from ..algebra.types import Scalar
from ..graph.network import Condition, violated
from ..graph.response import Response, solution_of
from ..support.errors import QGraphError, brief
from ..support.ports import port_names
from .measured import Measured, read_touchstone

Amplitudes = Iterator[tuple[str, str, Scalar]]  # (from port, to port, amplitude)
K = sp.Symbol("k", real=True)


class Component:
    """A part of a setup. A subclass sets `ports`, passes its arguments to `__init__` and defines `amplitudes`.

    `arguments` holds them as sympy expressions, or as floats if they include one.
    """

    ports: tuple[str, ...] = ()
    _complex: ClassVar[tuple[str, ...]] = ()  # arguments that may be complex
    _passive = False  # whether its conditions rule out gain

    def __init__(self, **arguments: Any) -> None:
        kind = type(self).__name__
        given = {
            name: as_scalar(value, f"{kind}'s {name}")
            for name, value in arguments.items()
            if value is not None
        }
        self._given = dict(given)
        self._symbols = symbols_in(given.values())
        if any(map(is_float, given.values())):
            given |= {
                n: as_scalar(to_complex(v), n)
                for n, v in given.items()
                if not is_float(v) and v.is_number
            }
        self.arguments = given
        for name, value in given.items():
            if name not in self._complex and _is_complex(value):
                raise QGraphError(f"{kind}'s {name} must be real, received {brief(value)}.")
        for condition in self._conditions():
            if not symbols_in([condition.value]) and violated(to_complex(condition.value)):
                raise condition._replace(name=f"In {self!r}, {condition.name}").refusal(
                    condition.value
                )

    def amplitudes(self) -> Amplitudes:
        """Yield (from port, to port, amplitude) for each way through the part."""
        raise NotImplementedError

    def _conditions(self) -> Iterator[Condition]:
        for name in ("R", "loss"):
            if name in self.arguments:
                yield Condition(
                    self.arguments[name], name, f"{name} is a fraction of the power, from 0 to 1."
                )
        if "index" in self.arguments:
            mend = "With time as exp(-iωt), an absorbing index is n + iκ with κ > 0."
            yield Condition(
                _imaginary(self.arguments["index"]), "the imaginary part of the index", mend
            )

    def _relations(self) -> list[Any]:
        return []

    def _angles(self) -> set[str]:
        """The symbols that cannot have a complex value."""
        return {
            s.name
            for s in symbols_in(
                value for name, value in self.arguments.items() if name not in self._complex
            )
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value}' for name, value in self._given.items())})"


def _is_complex(value: Scalar) -> bool:
    if is_float(value):
        return bool(value.imag)
    return bool(value.has(sp.I)) if symbols_in([value]) else abs(to_complex(value).imag) > 1e-20


def _as_complex(value: Scalar) -> Scalar:
    """The value with symbols that sympy will not assume real, since they may be given complex values."""
    return (
        value
        if is_float(value)
        else value.xreplace({s: sp.Symbol(s.name) for s in symbols_in([value])})
    )


def _imaginary(value: Scalar) -> Scalar:
    return (
        value.imag
        if is_float(value)
        else sp.im(_as_complex(value), evaluate=not symbols_in([value]))
    )


def _power(value: Scalar) -> Scalar:
    return abs(value) ** 2 if is_float(value) else sp.Abs(_as_complex(value), evaluate=False) ** 2


class _Reflector(Component):
    """What a mirror and a beam splitter share: r and t, from powers or given as they are."""

    _complex = ("r", "t")
    _passive = True

    def __init__(self, R: Any, loss: Any, tuning: Any, r: Any, t: Any) -> None:
        kind = type(self).__name__
        if r is None and t is None:
            if R is None:
                raise QGraphError(
                    f"{kind} needs its reflectivity: R (power), or both r and t (amplitudes)."
                )
            super().__init__(R=R, loss=loss, tuning=tuning)
        elif (
            r is None
            or t is None
            or R is not None
            or as_scalar(loss, f"{kind}'s loss") not in (0, 0.0)
        ):
            received = ", ".join(
                f"{k}={v}"
                for k, v in {"R": R, "loss": loss, "r": r, "t": t}.items()
                if v is not None
            )
            raise QGraphError(
                f"{kind} takes either R and loss, or both r and t; received {received}."
            )
        else:
            super().__init__(r=r, t=t, tuning=tuning)

    def _front_back_through(self) -> tuple[Scalar, Scalar, Scalar]:
        given = self.arguments
        r, t = (
            (sqrt(given["R"]), sqrt(self._transmitted()))
            if "R" in given
            else (given["r"], given["t"])
        )
        if given["tuning"] in (0, 0.0):
            return r, r, times_i(t)
        return r * phasor(2 * given["tuning"]), r * phasor(-2 * given["tuning"]), times_i(t)

    def _transmitted(self) -> Scalar:
        loss = self.arguments["loss"]
        return 1 - (self.arguments["R"] + (0 if loss in (0, 0.0) else loss))

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        if "R" in self.arguments:
            yield Condition(self._transmitted(), "T = 1 - R - loss", "Keep R + loss at 1 or below.")
            return
        for sign, turn in (("+", 1), ("-", -1)):
            lost = 1 - _power(self.arguments["r"] + turn * times_i(self.arguments["t"]))
            yield Condition(
                lost, f"the loss 1 - |r {sign} it|²", "That is gain: r² + t² cannot pass 1."
            )

    def _relations(self) -> list[Any]:
        r, t = self.arguments.get("r"), self.arguments.get("t")
        plain = isinstance(r, sp.Symbol) and isinstance(t, sp.Symbol) and r != t
        return [r**2 + t**2 - 1] if plain else []  # type: ignore[operator]


class Mirror(_Reflector):
    """A mirror of power reflectivity R, or of amplitudes r and t. T = 1 − R − loss.

    front → front: r·e^{+2i·tuning};  back → back: r·e^{−2i·tuning};  through: i·t
    """

    ports = ("front", "back")

    def __init__(
        self, R: Any = None, loss: Any = 0, tuning: Any = 0, *, r: Any = None, t: Any = None
    ) -> None:
        super().__init__(R, loss, tuning, r, t)

    def amplitudes(self) -> Amplitudes:
        front, back, through = self._front_back_through()
        yield from (
            ("front", "front", front),
            ("back", "back", back),
            *_both_ways("front", "back", through),
        )


class BeamSplitter(_Reflector):
    """A beam splitter of power reflectivity R (1/2 by default), or of amplitudes r and t.

    a ↔ c and b ↔ d: i·t;  a ↔ d: r·e^{+2i·tuning};  b ↔ c: r·e^{−2i·tuning}
    """

    ports = ("a", "b", "c", "d")

    def __init__(
        self, R: Any = None, loss: Any = 0, tuning: Any = 0, *, r: Any = None, t: Any = None
    ) -> None:
        super().__init__(
            sp.S.Half if R is None and r is None and t is None else R, loss, tuning, r, t
        )

    def amplitudes(self) -> Amplitudes:
        front, back, through = self._front_back_through()
        for one, other, amplitude in (
            ("a", "c", through),
            ("b", "d", through),
            ("a", "d", front),
            ("b", "c", back),
        ):
            yield from _both_ways(one, other, amplitude)


class Space(Component):
    """Propagation. Both ways: √(1 − loss)·e^{i(k·index·length + phase)}"""

    ports = ("front", "back")
    _complex = ("index",)
    _passive = True

    def __init__(self, length: Any = 0, index: Any = 1, phase: Any = 0, loss: Any = 0) -> None:
        super().__init__(length=length, index=index, phase=phase, loss=loss)

    def amplitudes(self) -> Amplitudes:
        length, index, phase, loss = (
            self.arguments[name] for name in ("length", "index", "phase", "loss")
        )
        # Exact ones keep stray factors of 1.0 out of closed forms.
        amplitude = 1 if phase in (0, 0.0) else phasor(phase)
        if loss not in (0, 0.0):
            amplitude *= sqrt(1 - loss)
        if length not in (0, 0.0):
            amplitude *= phasor(K * (1 if index in (1, 1.0) else index) * length)
        elif is_float(phase):
            amplitude *= 1.0
        yield from _both_ways(
            "front", "back", amplitude if is_float(amplitude) else sp.sympify(amplitude)
        )

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        yield Condition(
            1 - self.arguments["loss"], "1 - loss", "loss is a fraction of the power, from 0 to 1."
        )
        if (absorption := _imaginary(self.arguments["index"])) not in (0, 0.0):
            yield Condition(
                absorption * self.arguments["length"] * 10**9,
                "κ·length in nm",
                "Make the length positive.",
            )


class Slab(Component):
    """A dielectric membrane in vacuum, with reference planes on its faces. An index n + iκ absorbs.

    With ρ = (1 − index)/(1 + index) and z = e^{ik·index·thickness}:
    reflected: ρ(1 − z²)/(1 − ρ²z²);  through: (1 − ρ²)z/(1 − ρ²z²)
    """

    ports = ("front", "back")
    _complex = ("index",)
    _passive = True

    def __init__(self, index: Any, thickness: Any) -> None:
        super().__init__(index=index, thickness=thickness)

    def amplitudes(self) -> Amplitudes:
        index = self.arguments["index"]
        face, crossing = (1 - index) / (1 + index), phasor(K * index * self.arguments["thickness"])
        echoes = 1 / (1 - face**2 * crossing**2)
        yield from ((port, port, face * (1 - crossing**2) * echoes) for port in self.ports)
        yield from _both_ways("front", "back", (1 - face**2) * crossing * echoes)

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        index = self.arguments["index"]
        real = (
            index.real
            if is_float(index)
            else sp.re(_as_complex(index), evaluate=not symbols_in([index]))
        )
        yield Condition(real, "the real part of the index", "Give the material's refractive index.")
        yield Condition(
            self.arguments["thickness"] * 10**9, "the thickness in nm", "Give it in metres."
        )


class Isolator(Component):
    """front → back: 1. Light that enters at the back is absorbed."""

    ports = ("front", "back")
    _passive = True

    def __init__(self) -> None:
        super().__init__()

    def amplitudes(self) -> Amplitudes:
        yield "front", "back", sp.S.One


class Circulator(Component):
    """a → b, b → c and c → a: 1"""

    ports = ("a", "b", "c")
    _passive = True

    def __init__(self) -> None:
        super().__init__()

    def amplitudes(self) -> Amplitudes:
        yield from ((source, target, sp.S.One) for source, target in ("ab", "bc", "ca"))


class Multiport(Component):
    """Any square scattering matrix [out, in], with ports p1, p2, … unless they are named."""

    def __init__(self, matrix: Any, ports: Sequence[Any] | None = None) -> None:
        super().__init__()
        if isinstance(matrix, Response):
            named = ports is None and matrix.inputs == matrix.outputs and matrix.inputs[0] != "0"
            matrix, ports = solution_of(matrix).array, matrix.inputs if named else ports
        self.matrix = scalar_array(matrix, "Multiport's matrix")
        size = len(self.matrix) if self.matrix.ndim else 0
        if self.matrix.shape != (size, size) or not size:
            raise QGraphError(
                f"Multiport's matrix must be square, received shape {self.matrix.shape}."
            )
        self.ports = (
            tuple(f"p{n + 1}" for n in range(size))
            if ports is None
            else port_names(ports, "The ports")
        )
        if len(self.ports) != size:
            raise QGraphError(
                f"Multiport's matrix has {size} rows, but its ports are {brief(self.ports)}."
            )
        self._passive = (
            not symbols_in(self.matrix.flat)
            and float(np.linalg.norm(self.matrix.astype(complex), 2)) < 1 + 1e-14
        )

    @classmethod
    def from_touchstone(cls, path: str | Path, *, conjugate: bool = False) -> "Multiport":
        """Measured S-parameters, evaluated at the frequency c/wavelength + detuning.

        Values are used as the file has them. Network analysers write time as e^{+iωt}: pass `conjugate=True`
        to combine their data with lengths, slabs or pulses, for which qgraph writes e^{−iωt}.
        """
        frequencies, matrices = read_touchstone(path)
        data = Measured(Path(path).name, frequencies, matrices.conj() if conjugate else matrices)
        part = cls(data.matrix(K))
        part._given = {"touchstone": str(Path(path).resolve()), "conjugate": conjugate}
        return part

    def amplitudes(self) -> Amplitudes:
        for target, row in zip(self.ports, self.matrix.tolist()):
            yield from ((source, target, amplitude) for source, amplitude in zip(self.ports, row))

    def __repr__(self) -> str:
        return f"Multiport({len(self.ports)} ports)"


def _both_ways(one: str, other: str, amplitude: Scalar) -> Amplitudes:
    yield from ((one, other, amplitude), (other, one, amplitude))
