"""Run a tape with numbers. What a sweep does not change is computed once; the rest runs on blocks of points."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.jit import Switch
from .tape import Tape


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent.imag == 0 and exponent.real % 1 == 0:
        return base ** int(exponent.real)
    if np.iscomplexobj(base) or (base < 0).any():
        base = base + 0j
    return np.sqrt(base) if np.ndim(exponent) == 0 and exponent == 0.5 else base**exponent


def _carrier(length: Any, wavelength: Any) -> Any:
    # fmod is exact, so the phase is right to rounding however many wavelengths fit in the length.
    return np.exp(
        2j * np.pi * (np.fmod(length.real, wavelength.real) + 1j * length.imag) / wavelength
    )


def _unary(function: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda value, _: function(value + 0j)


OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "loop": lambda weight, _: 1 / (1 - weight),
    "peak": lambda largest, value: np.maximum(largest.real, value.real**2 + value.imag**2),
    "phasor": lambda angle, _: np.exp(1j * angle),
    "pow": _power,
    "carrier": _carrier,
    **{
        name: _unary(getattr(np, name))
        for name in ["log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "conjugate", "sign"]
    },
    **{
        f"a{name}": _unary(getattr(np, f"arc{name}"))
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
    },
    **{
        name: _unary(f)
        for name, f in (("Abs", np.abs), ("re", np.real), ("im", np.imag), ("arg", np.angle))
    },
}
_COMPILED = ("add", "mul", "loop", "peak", "phasor")  # numbered in this order in the kernel
_NUMPY_SECONDS_PER_OPERATION = 8e-9
_SECONDS_PER_SCALAR = 2e-7
_switch = Switch()


def _function(operation: Any) -> Callable[[Any, Any], Any]:
    return (
        OPERATIONS[operation] if isinstance(operation, str) else lambda value, _: operation(value)
    )


def _table(code: list[tuple[Any, int, int, int]]) -> np.ndarray:
    return np.array(
        [(_COMPILED.index(operation), *places) for operation, *places in code], dtype=int
    ).reshape(-1, 4)


def _number(value: Any) -> Any:
    # numpy scalars divide by zero without raising, as arrays do.
    return np.complex128(value) if isinstance(value, complex) else np.float64(value)


@dataclass
class Sweep:
    """The part of a program that varies, with everything else filled in. It can be sent to another process."""

    code: list[tuple[Any, int, int, int]]  # (operation, target, operand, operand) over registers
    table: (
        np.ndarray | None
    )  # the same for the kernel, if it knows every operation and is to be used
    registers: list[Any]  # numbers where fixed, None where they vary
    variables: dict[str, int]
    results: list[int]

    def __call__(self, arrays: Mapping[str, np.ndarray], points: int) -> np.ndarray:
        """The results at each of some points, as an array (results, points)."""
        out = np.empty((len(self.results), points), dtype=complex)
        if self.table is not None:
            from ..kernels.sweep_jit import sweep

            fixed = np.array(
                [0 if value is None else value for value in self.registers], dtype=complex
            )
            swept = np.array([arrays[name] for name in self.variables], dtype=complex).reshape(
                -1, points
            )
            places = np.array(list(self.variables.values()), dtype=np.int64)
            sweep(
                self.table,
                fixed,
                self.registers.count(None),
                places,
                swept,
                np.array(self.results),
                out,
            )
            return out
        registers = list(self.registers)
        for name, register in self.variables.items():
            registers[register] = arrays[name]
        with np.errstate(all="ignore"):
            for operation, target, a, b in self.code:
                registers[target] = _function(operation)(registers[a], registers[b])
        for row, register in zip(out, self.results):
            row[:] = registers[register]
        return out


class Program:
    """Some results of a tape, ready to evaluate."""

    def __init__(self, tape: Tape, results: Sequence[int]) -> None:
        self.results = list(results)
        needed = tape.needed(results)
        self._initial: list[Any] = [0.0] * len(tape.code)
        for node, value in tape.constants.items():
            self._initial[node] = _number(value)
        self._variables = {
            name: node for name, node in tape.variables.items() if node <= needed[-1]
        }
        self._tape_code, steps = tape.code, [node for node in needed if tape.code[node][0]]
        self._fixed = [node for node in steps if not tape.varies[node]]
        self._allocate(
            tape, _late([(node, *tape.code[node]) for node in steps if tape.varies[node]])
        )

    def _allocate(self, tape: Tape, steps: list[tuple[int, Any, int, int]]) -> None:
        """Give each varying node a register, reusing those whose last reader has run."""
        last_use = {operand: n for n, (_, _, a, b) in enumerate(steps) for operand in (a, b)}
        last_use |= dict.fromkeys(self.results, len(steps))
        self._swept = {name: node for name, node in self._variables.items() if tape.varies[node]}
        place = {node: n for n, node in enumerate(self._swept.values())}
        self.live, free = len(place), list[int]()
        for n, (node, _, a, b) in enumerate(steps):
            place[node] = free.pop() if free else self.live
            self.live = max(self.live, place[node] + 1)
            free += [
                place[operand]
                for operand in {a, b}
                if last_use[operand] == n and tape.varies[operand]
            ]
        self._held = [node for node in last_use if not tape.varies[node]]
        place |= {node: self.live + n for n, node in enumerate(self._held)}
        self._place = place
        self._code = [
            (operation, place[node], place[a], place[b]) for node, operation, a, b in steps
        ]
        self.operations = len(steps)
        self._table = (
            _table(self._code) if steps and all(op in _COMPILED for op, *_ in self._code) else None
        )

    @cached_property
    def _arithmetic(self) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The fixed steps split in two: those up to the last that the kernel lacks, and a table of the rest."""
        code = self._tape_code
        cut = max(
            (n + 1 for n, node in enumerate(self._fixed) if code[node][0] not in _COMPILED[:4]),
            default=0,
        )
        table = _table([(code[node][0], node, *code[node][1:]) for node in self._fixed[cut:]])
        return self._fixed[:cut], table, np.array(self._initial, dtype=complex)

    def _fixed_values(self, values: Mapping[str, Any]) -> Any:
        compiled = len(self._fixed) > 5000 and _switch.compiled(
            len(self._fixed) * _SECONDS_PER_SCALAR
        )
        steps, table, initial = self._arithmetic if compiled else (self._fixed, None, self._initial)
        nodes, code = initial.copy(), self._tape_code
        for name, node in self._variables.items():
            if name not in self._swept:
                nodes[node] = _number(values.get(name, np.nan))
        with np.errstate(all="ignore"):
            for node in steps:
                operation, a, b = code[node]
                if operation == "mul":  # most steps are, and this spares a call
                    nodes[node] = nodes[a] * nodes[b]
                else:
                    nodes[node] = (OPERATIONS.get(operation) or _function(operation))(
                        nodes[a], nodes[b]
                    )
        if table is not None:
            from ..kernels.sweep_jit import once

            once(table, nodes)
        return nodes

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """The results where nothing is swept."""
        nodes = self._fixed_values(values)
        return np.array([nodes[node] for node in self.results], dtype=complex)

    def sweep(self, values: Mapping[str, Any], points: int) -> Sweep:
        nodes = self._fixed_values(values)
        seconds = points * self.operations * _NUMPY_SECONDS_PER_OPERATION
        return Sweep(
            self._code,
            self._table if self._table is not None and _switch.compiled(seconds) else None,
            [None] * self.live + [nodes[node] for node in self._held],
            {name: self._place[node] for name, node in self._swept.items()},
            [self._place[node] for node in self.results],
        )


def _late(steps: list[tuple[int, Any, int, int]]) -> list[tuple[int, Any, int, int]]:
    """Delay each step until a loop or a final result needs it, so that few arrays are alive at a time."""
    waiting = {step[0]: step for step in steps}
    read = {operand for _, _, a, b in steps for operand in (a, b)}
    order = []
    for root, operation, _, _ in steps:
        stack = [root] if operation in ("loop", "peak") or root not in read else []
        while stack:
            step = waiting.get(stack[-1])
            operands = [operand for operand in step[2:] if operand in waiting] if step else []
            if operands:
                stack += operands
            elif stack.pop() in waiting:
                order.append(waiting.pop(step[0]))  # type: ignore[index]
    return order
