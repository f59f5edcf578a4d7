"""Run a recorded reduction over the points of a sweep, in blocks, and flag the doubtful points."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.network import violated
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


class Block(NamedTuple):
    """The results at consecutive points, which run along the first axis."""

    values: np.ndarray  # (point, result)
    peak: np.ndarray  # the largest |1/(1 − Φ)|²
    doubtful: np.ndarray  # whether the point must be refused, or computed another way


def watched_nodes(recording: CompiledResponse, loops: bool = True) -> list[int]:
    """What a program must compute, after the results that are wanted, for a `Screen` to read.

    The `loops` are left out where the tape does not reduce the graph.
    """
    weights = [weight for cycle in recording.cycles for weight in cycle.weights]
    return [recording.peak if loops else ZERO, *recording.conditions, *weights]


@dataclass
class Screen:
    """Splits a program's results into those wanted and those that say whether to trust them.

    It holds no tape, so it can be sent to another process.
    """

    wanted: int  # how many results come before the watched ones
    roundings: np.ndarray  # how far below zero each condition may fall
    cycles: list[Cycle]
    trusted_peak: float

    @classmethod
    def of(cls, recording: CompiledResponse, wanted: int) -> "Screen":
        roundings = np.array([each.rounding for each in recording.network.metadata.conditions])
        return cls(wanted, roundings, recording.cycles, recording.trusted_peak)

    def block(self, results: np.ndarray) -> Block:
        """The block from results (result, point)."""
        values = results[: self.wanted]
        peak = results[self.wanted].real
        trusted = (peak < self.trusted_peak) & np.isfinite(values).all(axis=0)
        doubtful = ~trusted
        start = self.wanted + 1
        if len(self.roundings):
            conditions = results[start : start + len(self.roundings)]
            doubtful |= violated(conditions, self.roundings[:, None]).any(axis=0)
            start += len(conditions)
        for cycle in self.cycles:
            weights = results[start : start + len(cycle.weights)]
            doubtful |= cycle.adjacency.unstable(weights.T)
            start += len(weights)
        return Block(values.T, peak, doubtful)


def run_in_blocks(
    point: BoundSystem, program: Program, screen: Screen, executor: ExecutorLike | None
) -> Iterable[Block]:
    """The blocks of a flattened sweep, in order. A sweep that costs too much is refused at once."""
    values = point.floats()
    if not point.swept:
        return [screen.block(program(values)[:, None])]
    points = math.prod(point.shape)
    seconds = points * _seconds_per_point(program, screen)
    check_limits(
        f"A sweep of {points} points",
        "Sweep fewer points or ports at a time.",
        seconds=seconds,
        memory=points * (screen.wanted + 1) * BYTES_PER_NUMBER,
    )
    sweep = program.sweep(values, points)
    size = _block_size(program, sweep, points, seconds)
    flat = {name: np.broadcast_to(values[name], point.shape).flat for name in point.swept}

    def task(start: int) -> tuple[Sweep, Screen, dict[str, np.ndarray], int]:
        stop = min(start + size, points)
        return sweep, screen, {name: flat[name][start:stop] for name in flat}, stop - start

    starts = range(0, points, size)
    return run_tasks(_run_block, map(task, starts), len(starts), "sweep", executor)


def _run_block(
    sweep: Sweep, screen: Screen, arrays: Mapping[str, np.ndarray], points: int
) -> Block:
    return screen.block(sweep(arrays, points))


def _seconds_per_point(program: Program, screen: Screen) -> float:
    sizes = [len(cycle.adjacency.vertices) for cycle in screen.cycles]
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
