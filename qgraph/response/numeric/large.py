"""The response of a network too large for a tape: when to take that route, and its sweeps.

Only the weights are on the tape. `sparse.py` or `adjoint.py` solves the graph anew at each point.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...network.bound_system import BoundSystem
from ...support.limits import check_limits, limits
from ...support.tasks import ExecutorLike, run_tasks
from .adjoint import Adjoint
from .compiled import BYTES_PER_STEP, SECONDS_PER_STEP, CompiledResponse
from .direct import SECONDS_PER_REPLAYED_STEP
from .sparse import SparseReduction
from .sweeps import BYTES_PER_NUMBER, Screen, run_in_blocks, watched_nodes

_SECONDS_PER_TASK = 0.1
_BYTES_PER_TASK = 2**23

Plan: TypeAlias = SparseReduction | Adjoint


def sparse_route(
    recording: CompiledResponse, point: BoundSystem, terms: int
) -> SparseReduction | None:
    """The sparse reduction, if it costs less than the tape for that many terms of a series.

    A tape is slow to record and quick to run, so it wins on a long sweep.
    """
    sparse = recording.sparse
    if sparse is None:
        return None
    points, steps = math.prod(point.shape), terms * recording.steps
    on_tape = steps * (SECONDS_PER_STEP + points * SECONDS_PER_REPLAYED_STEP)
    fits = steps * BYTES_PER_STEP < limits.memory / 4
    return None if fits and on_tape < points * sparse.seconds(terms) else sparse


def weight_series(recording: CompiledResponse, names: Sequence[str], order: int) -> list[int]:
    """The nodes of the edges' weights, and then of their derivatives, term after term."""
    return recording.series(list(recording.edges.values()), names, order)


def sparse_series(
    recording: CompiledResponse,
    sparse: Plan,
    point: BoundSystem,
    names: Sequence[str],
    order: int,
    executor: ExecutorLike | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The series (point, term, out, in) over a flattened sweep, and the peak at each point.

    A point whose peak is not below the trusted one must be refused, or computed another way.
    """
    points, terms = math.prod(point.shape), 1 + len(names) * order
    if isinstance(sparse, Adjoint):
        rows, wanted, held = 1, len(recording.adjoint_weights(names)), sparse.numbers_held
    else:
        rows, wanted, held = terms, terms * len(recording.edges), 0
    outputs, inputs = sparse.shape
    check_limits(
        f"A response of {outputs} outputs × {inputs} inputs"
        + (f" at {points} points" if point.swept else ""),
        "Use fewer modes or points, or choose some with response(inputs=, outputs=).",
        seconds=points * sparse.seconds(terms),
        memory=(points * (terms * outputs * inputs + wanted) + held) * BYTES_PER_NUMBER,
    )

    def results() -> list[int]:
        watched = watched_nodes(recording, loops=False)
        if isinstance(sparse, Adjoint):
            return recording.adjoint_weights(names) + watched
        return weight_series(recording, names, order) + watched

    program = recording.program((type(sparse).__name__, *names, order), results)
    blocks = list(run_in_blocks(point, program, Screen.of(recording, wanted), None))
    weights = np.empty((points, wanted), dtype=complex)
    doubtful = np.empty(points, dtype=bool)
    start = 0
    while blocks:
        block = blocks.pop(0)
        stop = start + len(block.values)
        weights[start:stop], doubtful[start:stop] = block.values, block.doubtful
        start = stop
    series, peaks = reduced(sparse, weights.reshape(points, rows, -1), order > 1, executor, terms)
    return series, np.where(doubtful, np.inf, peaks)


def reduced(
    sparse: Plan,
    weights: np.ndarray,
    is_taylor: bool,
    executor: ExecutorLike | None = None,
    terms: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The series and the peaks, from weights (point, term, edge).

    An `Adjoint` has all its weights in one row, so it needs the number of `terms`.
    """
    points, terms = len(weights), terms or weights.shape[1]
    by_memory = _BYTES_PER_TASK // (terms * math.prod(sparse.shape) * BYTES_PER_NUMBER)
    size = max(1, min(by_memory, int(_SECONDS_PER_TASK / sparse.seconds(terms))))
    if points <= size and executor is None:
        return _reduced_here(sparse, weights, terms, is_taylor)
    starts = range(0, points, size)
    tasks: Iterator[tuple[Plan, np.ndarray, int, bool]] = (
        (sparse, weights[start : start + size], terms, is_taylor) for start in starts
    )
    series, peaks = np.empty((points, terms, *sparse.shape), dtype=complex), np.empty(points)
    for n, found in enumerate(run_tasks(_reduced_here, tasks, len(starts), "sweep", executor)):
        here = slice(n * size, (n + 1) * size)
        series[here], peaks[here] = found
    return series, peaks


def _reduced_here(
    sparse: Plan, weights: np.ndarray, terms: int, is_taylor: bool
) -> tuple[np.ndarray, np.ndarray]:
    series = np.zeros((len(weights), terms, *sparse.shape), dtype=complex)
    return series, np.array([sparse.fill(*pair, is_taylor) for pair in zip(series, weights)])
