"""Fit the part of a tape that varies along a sweep into few registers.

A register that varies holds a whole block of points, so the fewer there are, the more of the work
stays in the processor's cache.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .tape import Operation

Step: TypeAlias = tuple[Operation, int, int, int]
"""(operation, target, operand, operand), over nodes or registers. Bare, to be quick to make."""


class Allocation(NamedTuple):
    """Steps over registers. The first `live` registers vary, and the rest hold the `held` nodes."""

    code: list[Step]
    live: int
    held: list[int]  # nodes that the sweep reads but does not change
    register_of: dict[int, int]  # by node


def allocate(
    steps: Sequence[Step], swept: Sequence[int], results: Sequence[int], varies: Sequence[bool]
) -> Allocation:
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
    return Allocation(code, live, held, register_of)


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
