"""An arithmetic for tapes in which floats have an extended exponent, and so cannot overflow.

At a complex frequency light grows as it travels. Where a thin etalon has its poles, a long arm
beside it has grown by e^10000.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...symbolic.tape.arithmetic import function_of
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import Binary, Operation, Tape
from ...symbolic.types import Numeric

_LN2 = math.log(2)
_EXPONENT_OF_ZERO = -1e18  # so that a zero is the smaller term of any sum


class ExtendedFloat(NamedTuple):
    """The numbers mantissa·2^exponent."""

    mantissa: np.ndarray
    exponent: np.ndarray

    def floats(self) -> np.ndarray:
        return self.mantissa * np.exp2(self.exponent)

    def log(self) -> np.ndarray:
        return np.log(self.mantissa) + _LN2 * self.exponent

    def over(self, other: "ExtendedFloat") -> "ExtendedFloat":
        return _normalised(self.mantissa / other.mantissa, self.exponent - other.exponent)


def run_extended(
    tape: Tape, results: Sequence[int], values: Mapping[str, Numeric]
) -> ExtendedFloat:
    """The results, along a first axis, for some values of the variables."""
    needed = tape.needed(results)
    leaves = {node: values.get(name, np.nan) for name, node in tape.variables.items()}
    leaves |= tape.constants
    leaves |= _optical_paths(tape, needed, values)
    nodes = {node: _normalised(leaves[node]) for node in needed if node in leaves}
    tape.fill(needed, nodes, _arithmetic)
    mantissas = np.broadcast_arrays(*(nodes[node].mantissa for node in results))
    exponents = np.broadcast_arrays(*(nodes[node].exponent for node in results))
    return ExtendedFloat(np.array(mantissas), np.array(exponents))


def _optical_paths(
    tape: Tape, nodes: Sequence[int], values: Mapping[str, Numeric]
) -> dict[int, Numeric]:
    """The fixed lengths of the carriers among some nodes, rounded just as a `Program` rounds them.

    Over a million wavelengths, the last bit of an index moves a pole far more than its error.
    """
    steps = (tape.code[node] for node in nodes)
    paths = [a for operation, a, _ in steps if operation == "carrier" and not tape.varies[a]]
    if not paths:
        return {}
    return dict(zip(paths, Program(tape, paths)(values)))


def _normalised(value: Numeric, exponent: np.ndarray | float = 0.0) -> ExtendedFloat:
    _, shift = np.frexp(np.abs(value))
    mantissa = np.ldexp(np.real(value), -shift) + 1j * np.ldexp(np.imag(value), -shift)
    return ExtendedFloat(mantissa, np.where(mantissa == 0, _EXPONENT_OF_ZERO, exponent + shift))


def _sum(a: ExtendedFloat, b: ExtendedFloat) -> ExtendedFloat:
    larger = np.maximum(a.exponent, b.exponent)
    terms = a.mantissa * np.exp2(a.exponent - larger) + b.mantissa * np.exp2(b.exponent - larger)
    return _normalised(terms, larger)


def _exp(power: np.ndarray) -> ExtendedFloat:
    exponent = np.round(power.real / _LN2)
    return _normalised(np.exp(power - _LN2 * exponent), exponent)


def _product(a: ExtendedFloat, b: ExtendedFloat) -> ExtendedFloat:
    return _normalised(a.mantissa * b.mantissa, a.exponent + b.exponent)


def _loop(weight: ExtendedFloat, _: ExtendedFloat) -> ExtendedFloat:
    one = _normalised(1)
    return one.over(_sum(one, ExtendedFloat(-weight.mantissa, weight.exponent)))


def _power(base: ExtendedFloat, exponent: ExtendedFloat) -> ExtendedFloat:
    power = exponent.floats()
    if np.ndim(power) == 0 and power == np.round(power.real):
        return _normalised(base.mantissa ** int(power.real), base.exponent * power.real)
    return _in_floats("pow", base, exponent)


def _carrier(length: ExtendedFloat, wavelength: ExtendedFloat) -> ExtendedFloat:
    path, period = length.floats(), wavelength.floats().real
    phase = function_of("carrier")(path.real, period)
    return _product(_normalised(phase), _exp(-2 * np.pi * path.imag / period))


def _in_floats(operation: Operation, a: ExtendedFloat, b: ExtendedFloat) -> ExtendedFloat:
    return _normalised(function_of(operation)(a.floats(), b.floats()))


_EXTENDED: dict[str, Binary[ExtendedFloat]] = {
    "add": _sum,
    "mul": _product,
    "loop": _loop,
    "pow": _power,
    "phasor": lambda angle, _: _exp(1j * angle.floats()),
    "carrier": _carrier,
}


def _arithmetic(operation: Operation) -> Binary[ExtendedFloat]:
    """The operations that propagation makes overflow are extended, and the rest use floats."""
    if isinstance(operation, str) and operation in _EXTENDED:
        return _EXTENDED[operation]
    return partial(_in_floats, operation)
