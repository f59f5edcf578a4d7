"""Run a tape quickly in floats.

What a sweep does not change is computed once. The rest becomes a `Sweep`, which runs on blocks of
points. Either part runs in numpy, or in `kernels.sweep_jit` once that is worth loading.

The steps of a sweep reuse a few registers. Each holds a whole block of points, so the fewer there
are, the more of the work stays in the processor's cache.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ...kernels.jit import Switch
from ..types import Numeric
from .arithmetic import function_of
from .tape import Operation, Tape

# What the two kernels can do. An operation's place here is its number there.
_IN_SCALAR_KERNEL = ("add", "mul", "loop", "peak")
_IN_SWEEP_KERNEL = (*_IN_SCALAR_KERNEL, "phasor")

_NUMPY_SECONDS_PER_OPERATION = 8e-9  # at each point of a sweep
_SECONDS_PER_SCALAR = 2e-7
_FEWEST_COMPILED = 5000  # fixed steps; fewer take under a millisecond as they are

_switch = Switch()

Step: TypeAlias = tuple[Operation, int, int, int]
"""(operation, target, operand, operand), over nodes or registers. Bare, to be quick to make."""


@dataclass
class Sweep:
    """The part of a program that varies, with all else filled in. It can go to another process."""

    code: list[Step]  # over registers
    table: np.ndarray | None  # the same for the kernel, if that is to be used
    live: int  # the registers that vary, which come first
    held: list[Numeric]  # the numbers in the other registers
    variables: dict[str, int]  # the register of each swept variable
    results: list[int]  # registers
    head: "Sweep | None" = None  # what the kernel cannot do; its results are the `variables`

    def __call__(self, arrays: Mapping[str, np.ndarray], points: int) -> np.ndarray:
        """An array (results, points), from the value of each swept variable at those points."""
        out = np.empty((len(self.results), points), dtype=complex)
        if self.table is None:
            for row, result in zip(out, self.in_numpy(arrays)):
                row[:] = result
        else:
            self._run_in_kernel(self.table, arrays, out)
        return out

    def _initial_registers(self) -> list[Numeric]:
        unset: list[Numeric] = [0.0] * self.live
        return unset + self.held

    def _inputs(self, arrays: Mapping[str, np.ndarray]) -> list[Numeric]:
        if self.head is not None:
            return self.head.in_numpy(arrays)
        return [arrays[name] for name in self.variables]

    def in_numpy(self, arrays: Mapping[str, np.ndarray]) -> list[Numeric]:
        """Each result with the type and shape that numpy gives it. The arrays may broadcast."""
        registers = self._initial_registers()
        for register, array in zip(self.variables.values(), self._inputs(arrays)):
            registers[register] = array
        with np.errstate(all="ignore"):
            for operation, target, a, b in self.code:
                if operation == "mul":  # most steps are one of these two, and this spares a call
                    registers[target] = registers[a] * registers[b]
                elif operation == "add":
                    registers[target] = registers[a] + registers[b]
                else:
                    registers[target] = function_of(operation)(registers[a], registers[b])
        return [registers[register] for register in self.results]

    def _run_in_kernel(
        self, table: np.ndarray, arrays: Mapping[str, np.ndarray], out: np.ndarray
    ) -> None:
        from ...kernels.sweep_jit import sweep

        _, points = out.shape
        fixed = np.array(self._initial_registers(), dtype=complex)
        inputs = np.array(list(self.variables.values()), dtype=np.int64)
        swept = np.array(self._inputs(arrays), dtype=complex)
        swept = swept.reshape(-1, points)
        sweep(table, fixed, self.live, inputs, swept, np.array(self.results), out)


class _CompiledSteps(NamedTuple):
    """The fixed steps, split after the last one that the scalar kernel cannot do."""

    head: list[int]  # nodes
    table: np.ndarray  # the rest
    initial: np.ndarray  # a value for each node, with the constants filled in


class Program:
    """Some results of a tape, ready to evaluate.

    Attributes:
        results: their nodes.
        operations: the steps at each point of a sweep.
        live: the arrays that a sweep holds at a time.
    """

    def __init__(self, tape: Tape, results: Sequence[int]) -> None:
        self.results = list(results)
        needed = tape.needed(results)

        self._initial: list[Numeric] = [0.0] * len(tape.code)
        for node, value in tape.constants.items():
            self._initial[node] = _numpy_scalar(value)

        leaves = {node for node in needed if tape.code[node][0] is None}
        variables = {name: node for name, node in tape.variables.items() if node in leaves}
        self._swept = {name: node for name, node in variables.items() if tape.varies[node]}
        self._unswept = {name: node for name, node in variables.items() if not tape.varies[node]}

        self._tape_code = tape.code
        computed = [node for node in needed if node not in leaves]
        self._fixed = [node for node in computed if not tape.varies[node]]
        varying_steps = self._steps([node for node in computed if tape.varies[node]])

        self._allocation = _allocate(
            varying_steps, list(self._swept.values()), results, tape.varies
        )
        self.live = self._allocation.live
        self.operations = len(self._allocation.code)
        self._varies, self._varying_steps = tape.varies, varying_steps

    def __call__(self, values: Mapping[str, Numeric]) -> np.ndarray:
        """The results where nothing is swept. A variable with no value is NaN."""
        nodes = self._fixed_values(values)
        return np.array([nodes[node] for node in self.results], dtype=complex)

    def sweep(self, values: Mapping[str, Numeric], points: int) -> Sweep:
        """Do all that `values` fix, and return the rest, to be run on about `points` in all."""
        nodes = self._fixed_values(values)
        seconds = points * self.operations * _NUMPY_SECONDS_PER_OPERATION
        if self._for_kernel is None or not _switch.compiled(seconds):
            return self._allocation.sweep(nodes, self._swept, self.results)
        head, passed, rest, table = self._for_kernel
        if head is None:
            return rest.sweep(nodes, self._swept, self.results, table)
        found = rest.sweep(nodes, {str(node): node for node in passed}, self.results, table)
        found.head = head.sweep(nodes, self._swept, passed)
        return found

    @cached_property
    def _for_kernel(self) -> "_KernelPlan | None":
        """None unless the kernel can do most of the steps, after those that lead to the others."""
        steps, in_head = self._varying_steps, set[int]()
        for operation, node, a, b in reversed(steps):
            if operation not in _IN_SWEEP_KERNEL or node in in_head:
                in_head |= {node, a, b}
        head, rest = ([x for x in steps if (x[1] in in_head) == wanted] for wanted in (True, False))
        if len(rest) <= len(head):
            return None
        if not head:
            return _KernelPlan(None, [], self._allocation, _kernel_table(self._allocation.code))
        read = {*self.results, *(operand for _, _, a, b in rest for operand in (a, b))}
        passed = sorted(read & {*self._swept.values(), *(node for _, node, _, _ in head)})
        first = _allocate(head, list(self._swept.values()), passed, self._varies)
        second = _allocate(rest, passed, self.results, self._varies)
        return _KernelPlan(first, passed, second, _kernel_table(second.code))

    def _fixed_values(self, values: Mapping[str, Numeric]) -> list[Numeric] | np.ndarray:
        """A value for each node, which is right for those that are needed and do not vary."""
        count = len(self._fixed)
        if count <= _FEWEST_COMPILED or not _switch.compiled(count * _SECONDS_PER_SCALAR):
            nodes = self._initial.copy()
            self._run_in_python(self._fixed, values, nodes)
            return nodes

        from ...kernels.sweep_jit import once

        array = self._compiled_steps.initial.copy()
        self._run_in_python(self._compiled_steps.head, values, array)
        once(self._compiled_steps.table, array)
        return array

    def _run_in_python(
        self, steps: list[int], values: Mapping[str, Numeric], nodes: list[Numeric] | np.ndarray
    ) -> None:
        """Fill in `nodes` for the variables that are not swept, and then for `steps`."""
        code = self._tape_code
        for name, node in self._unswept.items():
            nodes[node] = _numpy_scalar(values.get(name, np.nan))
        with np.errstate(all="ignore"):
            for node in steps:
                operation, a, b = code[node]
                if operation == "mul":  # most steps are one of these two, and this spares a call
                    nodes[node] = nodes[a] * nodes[b]
                elif operation == "add":
                    nodes[node] = nodes[a] + nodes[b]
                elif operation is not None:
                    nodes[node] = function_of(operation)(nodes[a], nodes[b])

    @cached_property
    def _compiled_steps(self) -> _CompiledSteps:
        steps = self._steps(self._fixed)
        cut = 0
        for count, (operation, _, _, _) in enumerate(steps, start=1):
            if operation not in _IN_SCALAR_KERNEL:
                cut = count
        initial = np.array(self._initial, dtype=complex)
        return _CompiledSteps(self._fixed[:cut], _kernel_table(steps[cut:]), initial)

    def _steps(self, nodes: list[int]) -> list[Step]:
        """The steps that compute some nodes."""
        steps = []
        for node in nodes:
            operation, a, b = self._tape_code[node]
            if operation is not None:
                steps.append((operation, node, a, b))
        return steps


def _kernel_table(steps: Sequence[Step]) -> np.ndarray:
    """Steps as rows of integers."""
    rows = [(_IN_SWEEP_KERNEL.index(operation), target, a, b) for operation, target, a, b in steps]
    return np.array(rows, dtype=int).reshape(-1, 4)


def _numpy_scalar(value: Numeric) -> Numeric:
    """Unlike Python's numbers, numpy's divide by zero without raising, as arrays do."""
    return np.complex128(value) if isinstance(value, complex) else np.float64(value)


class _Allocation(NamedTuple):
    """Steps over registers. The first `live` registers vary, and the rest hold the `held` nodes."""

    code: list[Step]
    live: int
    held: list[int]  # nodes that the sweep reads but does not change
    register_of: dict[int, int]  # by node

    def sweep(
        self,
        nodes: Sequence[Numeric] | np.ndarray,
        variables: Mapping[str, int],
        results: Sequence[int],
        table: np.ndarray | None = None,
    ) -> Sweep:
        """With the values of the fixed `nodes`. The `variables` and `results` are nodes too."""
        return Sweep(
            code=self.code,
            table=table,
            live=self.live,
            held=[nodes[node] for node in self.held],
            variables={name: self.register_of[node] for name, node in variables.items()},
            results=[self.register_of[node] for node in results],
        )


class _KernelPlan(NamedTuple):
    """The steps that run in numpy first, the nodes that they pass on, and the kernel's steps."""

    head: _Allocation | None
    passed: list[int]
    rest: _Allocation
    table: np.ndarray


def _allocate(
    steps: Sequence[Step], swept: Sequence[int], results: Sequence[int], varies: Sequence[bool]
) -> _Allocation:
    """Give each node a register, reusing those whose last reader has run.

    `steps` are over nodes, `swept` are the variables that they start from, and `results` must
    outlast them. `varies` is the tape's.
    """
    steps = _as_late_as_possible(steps)
    last_read = {operand: n for n, (_, _, a, b) in enumerate(steps) for operand in (a, b)}
    last_read |= dict.fromkeys(results, len(steps))

    register_of = {node: register for register, node in enumerate(swept)}
    live = len(register_of)
    free: list[int] = []
    for n, (_, node, a, b) in enumerate(steps):
        if free:
            register_of[node] = free.pop()
        else:
            register_of[node] = live
            live += 1
        # Freed only now, so that no step writes over its own operand.
        for operand in {a, b}:
            if last_read[operand] == n and varies[operand]:
                free.append(register_of[operand])

    held = [node for node in last_read if not varies[node]]
    register_of |= {node: register for register, node in enumerate(held, start=live)}
    code = [
        (operation, register_of[node], register_of[a], register_of[b])
        for operation, node, a, b in steps
    ]
    return _Allocation(code, live, held, register_of)


def _as_late_as_possible(steps: Sequence[Step]) -> list[Step]:
    """Delay each step until a loop or a final result needs it, so that few are alive at a time."""
    waiting = {node: (operation, node, a, b) for operation, node, a, b in steps}
    read = {operand for _, _, a, b in steps for operand in (a, b)}
    goals = [
        node for operation, node, _, _ in steps if operation in ("loop", "peak") or node not in read
    ]
    order = []
    for goal in goals:
        stack = [goal]  # depth first, with no recursion: a chain of steps can be very long
        while stack:
            if stack[-1] not in waiting:
                stack.pop()
                continue
            _, _, a, b = waiting[stack[-1]]
            missing = [operand for operand in (a, b) if operand in waiting]
            if missing:
                stack += missing
            else:
                order.append(waiting.pop(stack.pop()))
    return order
