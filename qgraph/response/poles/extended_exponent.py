"""Run a tape with floats that cannot overflow.

At a complex frequency light grows as it travels. Where a thin etalon has its poles, a long arm
beside it has grown by e^10000.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...symbolic.tape.arithmetic import function_of
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import Operation, Tape
from ...symbolic.types import Numeric

_LN2 = math.log(2)
_EXPONENT_OF_ZERO = -1e18  # so that a zero is the smaller term of any sum


class Wide(NamedTuple):
    """The numbers mantissa·2^exponent."""

    mantissa: np.ndarray
    exponent: np.ndarray

    def floats(self) -> np.ndarray:
        return self.mantissa * np.exp2(self.exponent)

    def log(self) -> np.ndarray:
        return np.log(self.mantissa) + _LN2 * self.exponent

    def over(self, other: "Wide") -> "Wide":
        return _wide(self.mantissa / other.mantissa, self.exponent - other.exponent)


def run_wide(tape: Tape, results: Sequence[int], values: Mapping[str, Numeric]) -> Wide:
    """The results, along a first axis, for some values of the variables."""
    leaves = {node: values.get(name, np.nan) for name, node in tape.variables.items()}
    leaves |= tape.constants
    needed = tape.needed(results)
    leaves |= _optical_paths(tape, needed, values)
    nodes: dict[int, Wide] = {}
    for node in needed:
        operation, a, b = tape.code[node]
        if operation is None or node in leaves:
            nodes[node] = _wide(leaves[node])
        else:
            nodes[node] = _applied(operation, nodes[a], nodes[b])
    mantissas = np.broadcast_arrays(*(nodes[node].mantissa for node in results))
    exponents = np.broadcast_arrays(*(nodes[node].exponent for node in results))
    return Wide(np.array(mantissas), np.array(exponents))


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


def _wide(value: Numeric, exponent: np.ndarray | float = 0.0) -> Wide:
    _, shift = np.frexp(np.abs(value))
    mantissa = np.ldexp(np.real(value), -shift) + 1j * np.ldexp(np.imag(value), -shift)
    return Wide(mantissa, np.where(mantissa == 0, _EXPONENT_OF_ZERO, exponent + shift))


def _sum(a: Wide, b: Wide) -> Wide:
    top = np.maximum(a.exponent, b.exponent)
    terms = a.mantissa * np.exp2(a.exponent - top) + b.mantissa * np.exp2(b.exponent - top)
    return _wide(terms, top)


def _exp(power: np.ndarray) -> Wide:
    exponent = np.round(power.real / _LN2)
    return _wide(np.exp(power - _LN2 * exponent), exponent)


def _applied(operation: Operation, a: Wide, b: Wide) -> Wide:
    if operation == "mul":
        return _wide(a.mantissa * b.mantissa, a.exponent + b.exponent)
    if operation == "add":
        return _sum(a, b)
    if operation == "loop":
        return _wide(1).over(_sum(_wide(1), Wide(-a.mantissa, a.exponent)))
    if operation == "phasor":
        return _exp(1j * a.floats())
    first, second = a.floats(), b.floats()
    if operation == "pow" and np.ndim(second) == 0 and second == np.round(second.real):
        return _wide(a.mantissa ** int(second.real), a.exponent * second.real)
    if operation == "carrier":
        phase = function_of(operation)(first.real, second.real)
        return _applied("mul", _wide(phase), _exp(-2 * np.pi * first.imag / second.real))
    return _wide(function_of(operation)(first, second))
