"""Put sympy expressions on a tape as numeric operations."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

import sympy as sp

from ..support.errors import QGraphError, brief
from .program import OPERATIONS
from .scalars import phasor, to_complex
from .tape import ONE, ZERO, Tape
from .types import Scalar

SPEED_OF_LIGHT = 299_792_458


class Translator:
    """Symbols become variables by name; those in `swept` are arrays.

    With `wave` = (wavelength, detuning), the symbol k stands for 2π/wavelength + 2π·detuning/c.
    """

    def __init__(
        self, tape: Tape, swept: Collection[str] = (), wave: tuple[Any, Any] | None = None
    ) -> None:
        self.tape, self.swept, self.wave = tape, swept, wave
        self._nodes: dict[Any, int] = {}

    def __call__(self, expression: Scalar) -> int:
        if not isinstance(expression, sp.Basic):
            return self.tape.constant(expression)
        if expression not in self._nodes:
            self._nodes[expression] = self._translate(expression)
        return self._nodes[expression]

    def _translate(self, expression: Any) -> int:
        tape = self.tape
        if expression.is_Symbol:
            if expression.name == "k" and self.wave:
                return self(2 * sp.pi / self.wave[0] + 2 * sp.pi * self.wave[1] / SPEED_OF_LIGHT)
            return tape.variable(expression.name, expression.name in self.swept)
        if expression.is_number:
            number = to_complex(expression)
            return tape.constant(number if number.imag else number.real)
        if expression.is_Add or expression.is_Mul:
            return tape.fold(
                tape.add if expression.is_Add else tape.mul, map(self, expression.args)
            )
        if isinstance(expression, sp.exp):
            return tape.fold(tape.mul, self._exponential(expression.args[0]))
        if expression.is_Pow:
            base, power = expression.args
            return self._operation(
                "pow", expression, [base, power], lambda: [power * base ** (power - 1)]
            )
        operation = getattr(expression, "_imp_", None) or type(expression).__name__
        if len(expression.args) != 1 or not (callable(operation) or operation in OPERATIONS):
            raise QGraphError(
                f"{brief(expression)} cannot be evaluated. Write it with elementary functions."
            )
        return self._operation(operation, expression, expression.args, lambda: [_slope(expression)])

    def _operation(self, operation: Any, expression: Any, operands: Any, slopes: Any) -> int:
        nodes = [self(operand) for operand in operands]

        def partials() -> Iterator[tuple[int, int]]:
            yield from zip(nodes, map(self, slopes()))
            if operation == "pow" and not expression.exp.is_number:
                yield nodes[1], self(expression * sp.log(expression.base))

        return self.tape.apply(operation, nodes[0], nodes[1] if nodes[1:] else ZERO, partials)

    def _phasor(self, angle: int) -> int:
        tape = self.tape
        node: int = tape.apply(
            "phasor", angle, partials=lambda: [(angle, tape.mul(tape.constant(1j), node))]
        )
        return node

    def _exponential(self, exponent: Any) -> Iterator[int]:
        """Factors of e^exponent. Terms are kept apart: a small phase added to a large one would be rounded away."""
        tape, lengths = self.tape, []
        for term in sp.Add.make_args(sp.expand_mul(exponent) if exponent.has(sp.Add) else exponent):
            factors = list(sp.Mul.make_args(term))
            imaginary = sp.I in factors
            angle = (
                [factor for factor in factors if factor is not sp.I]
                if imaginary
                else [-sp.I, *factors]
            )
            length = [factor for factor in angle if not (factor.is_Symbol and factor.name == "k")]
            if term.is_number:
                yield self(sp.exp(term))
            elif self.wave and len(length) < len(angle):
                lengths.append(self(sp.Mul(*length)))
                yield self._carrier(sp.Mul(*length), self.wave[0])
            else:
                yield self._phasor(tape.fold(tape.mul, map(self, angle)))
        if self.wave and lengths and self.wave[1] != 0:
            delay = tape.mul(
                tape.fold(tape.add, lengths), tape.constant(2 * math.pi / SPEED_OF_LIGHT)
            )
            yield self._phasor(tape.mul(delay, self(self.wave[1])))

    def _carrier(self, length: Any, wavelength: Any) -> int:
        """e^{2πi·length/wavelength}, with whole wavelengths removed before anything is rounded."""
        if length.is_Rational and wavelength.is_Rational:
            return self.tape.constant(
                phasor(2 * math.pi * float(Fraction(length / wavelength) % 1))
            )
        tape, a, b = self.tape, self(length), self(wavelength)

        def partials() -> list[tuple[int, int]]:
            slope = tape.mul(node, self(2 * sp.pi * sp.I / wavelength))
            return [(a, slope), (b, tape.mul(slope, self(-length / wavelength)))]

        node: int = ONE if a == ZERO else tape.apply("carrier", a, b, partials)
        return node


def _slope(expression: Any) -> Any:
    if isinstance(expression, sp.Abs | sp.conjugate | sp.re | sp.im | sp.arg | sp.sign):
        raise QGraphError(
            f"{brief(expression)} has no complex derivative. Write it with real parameters."
        )
    return expression.fdiff()
