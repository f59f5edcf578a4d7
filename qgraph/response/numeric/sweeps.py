"""Run a compiled program over the points of a sweep, in blocks, and check each point's validity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.conditions import violated
from ...support.limits import check_limits
from ...support.tasks import CORES, ExecutorLike, run_tasks
from ...symbolic.tape.program import Program, Sweep
from ...symbolic.tape.tape import ZERO
from .compiled import CompiledResponse, Cycle

BYTES_PER_NUMBER = 16
_SECONDS_PER_OPERATION = 1e-9
_SECONDS_PER_EIGENVALUE_STEP = 1e-8

_BYTES_PER_BLOCK = 2**25
_SECONDS_PER_BLOCK = 0.2  # short, for the progress bar and Ctrl-C
_SMALLEST_BLOCK = 128  # points
_LARGEST_BLOCK = 16384
_SECONDS_WORTH_SHARING = 2e-3  # a longer sweep is spread over all cores


class CheckedValues(NamedTuple):
    """The results at consecutive points, which run along the first axis."""

    values: np.ndarray  # (point, result)
    peak: np.ndarray  # the largest |1/(1 − Φ)|²
    is_invalid: np.ndarray  # whether the point must be refused, or computed another way


def checked_nodes(compiled: CompiledResponse, loops: bool = True) -> list[int]:
    """What a program must compute, after its own results, for a `ValidityCheck` to read.

    The `loops` are left out where the tape does not reduce the graph.
    """
    weights = [weight for cycle in compiled.cycles for weight in cycle.weights]
    return [compiled.peak if loops else ZERO, *compiled.conditions, *weights]


@dataclass
class ValidityCheck:
    """Whether the parameters are physical, every loop decays, and no resonance swamps floats.

    It holds no tape, so it can be sent to another process.
    """

    roundings: np.ndarray  # how far below zero each condition may fall
    cycles: list[Cycle]
    trusted_peak: float

    @classmethod
    def of(cls, compiled: CompiledResponse) -> "ValidityCheck":
        roundings = np.array([each.rounding for each in compiled.network.metadata.conditions])
        return cls(roundings, compiled.cycles, compiled.trusted_peak)

    @property
    def size(self) -> int:
        """The number of `checked_nodes`."""
        return 1 + len(self.roundings) + sum(len(cycle.weights) for cycle in self.cycles)

    def apply(self, results: np.ndarray) -> CheckedValues:
        """To a program's results (result, point)."""
        start = len(results) - self.size
        values, peak = results[:start], results[start].real
        is_invalid = ~((peak < self.trusted_peak) & np.isfinite(values).all(axis=0))
        start += 1
        if len(self.roundings):
            conditions = results[start : start + len(self.roundings)]
            is_invalid |= violated(conditions, self.roundings[:, None]).any(axis=0)
            start += len(conditions)
        for cycle in self.cycles:
            weights = results[start : start + len(cycle.weights)]
            is_invalid |= cycle.adjacency.unstable(weights.T)
            start += len(weights)
        return CheckedValues(values.T, peak, is_invalid)


def run_sweep(
    point: BoundSystem, program: Program, checks: ValidityCheck, executor: ExecutorLike | None
) -> CheckedValues:
    """Over the flattened sweep, or at the only point. Too costly a one is refused at once."""
    values = point.floats()
    if not point.swept:
        found = checks.apply(program(values)[:, None])
        return found._replace(values=found.values.astype(complex))
    points, count = math.prod(point.shape), len(program.results) - checks.size
    seconds = points * _seconds_per_point(program, checks)
    check_limits(
        f"A sweep of {points} points",
        "Sweep fewer points or ports at a time.",
        seconds=seconds,
        memory=points * (count + 1) * BYTES_PER_NUMBER,
    )
    sweep = program.sweep(values, points)
    size = _block_size(program, sweep, points, seconds)
    flat = {name: np.broadcast_to(values[name], point.shape).flat for name in point.swept}

    def task(start: int) -> tuple[Sweep, ValidityCheck, dict[str, np.ndarray], int]:
        stop = min(start + size, points)
        return sweep, checks, {name: flat[name][start:stop] for name in flat}, stop - start

    whole = CheckedValues(
        np.empty((points, count), dtype=complex), np.empty(points), np.empty(points, dtype=bool)
    )
    starts = range(0, points, size)
    blocks = run_tasks(_run_block, map(task, starts), len(starts), "sweep", executor)
    for n, block in enumerate(blocks):
        for array, part in zip(whole, block):
            array[n * size : (n + 1) * size] = part
    return whole


def _run_block(
    sweep: Sweep, checks: ValidityCheck, arrays: Mapping[str, np.ndarray], points: int
) -> CheckedValues:
    return checks.apply(sweep(arrays, points))


def _seconds_per_point(program: Program, checks: ValidityCheck) -> float:
    sizes = [len(cycle.adjacency.vertices) for cycle in checks.cycles]
    steps = sum(size**2 * (50 + size) for size in sizes)  # to find the eigenvalues of each cycle
    return program.operations * _SECONDS_PER_OPERATION + steps * _SECONDS_PER_EIGENVALUE_STEP


def _block_size(program: Program, sweep: Sweep, points: int, seconds: float) -> int:
    arrays_alive = len(program.results)
    if sweep.table is None:  # numpy holds every live intermediate as an array too
        arrays_alive += program.live
    by_memory = _BYTES_PER_BLOCK // (BYTES_PER_NUMBER * arrays_alive)
    by_time = int(_SECONDS_PER_BLOCK * points / max(seconds, _SECONDS_PER_OPERATION))
    size = min(by_memory, by_time, _LARGEST_BLOCK)
    if seconds > _SECONDS_WORTH_SHARING:
        size = min(size, math.ceil(points / (2 * CORES)))
    return max(size, _SMALLEST_BLOCK)
