"""Solve a graph anew at each point, with only its weights on the tape.

With the fields x = (I − A)⁻¹·drive, there are two ways to the derivatives:

    forward   x_n = (I − A_0)⁻¹ Σ_{m ≥ 1} A_m x_{n−m}, one more solve for each term
    adjoint   δΓ = Y[v]·δw·X[u] for a change δw in the weight of u → v, where X are the fields that
              the inputs send to each vertex, and Y those that each vertex sends to the outputs
"""

import math
from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from ...network.bound_system import BoundSystem
from ...support.limits import check_limits
from ...support.tasks import ExecutorLike, run_tasks
from .compiled import CompiledResponse, JacobianSparsity
from .loop_free import LoopFreeReduction
from .sparse import SparseReduction
from .sweeps import BYTES_PER_NUMBER, ValidityCheck, checked_nodes, run_sweep

_SECONDS_PER_TASK = 0.1
_BYTES_PER_TASK = 2**23
_SECONDS_PER_POINT = 1e-4
_SECONDS_PER_PRODUCT = 5e-9


class DirectSolver(Protocol):
    """A plan that holds for any weights. It has no tape, so it can go to another process.

    Attributes:
        shape: (term, out, in) of the series at one point
        seconds: for one point
        numbers_held: the fields that one point needs at a time
        tape_steps: about how many a tape would need for the same series
    """

    shape: tuple[int, int, int]
    seconds: float
    numbers_held: int
    tape_steps: float

    def weight_nodes(self, compiled: CompiledResponse) -> list[int]:
        """What `fill` reads: the weights of the edges, and then their derivatives."""

    def fill(self, series: np.ndarray, weights: np.ndarray) -> float:
        """Write the `series` at one point. Returns the peak |1/(1 − Φ)|², or inf if it failed."""


class ForwardSolver:
    """Derivatives by each of `names`, or Taylor coefficients in one name up to an `order`."""

    def __init__(self, reduction: SparseReduction, names: Sequence[str], order: int) -> None:
        self._reduction, self._names, self._order = reduction, names, order
        terms = 1 + len(names) * order
        self.shape = (terms, *reduction.shape)
        self.seconds = reduction.seconds(terms)
        self.numbers_held = 0
        self.tape_steps = terms * (reduction.steps + math.prod(reduction.shape))

    def weight_nodes(self, compiled: CompiledResponse) -> list[int]:
        return compiled.series(list(compiled.edges.values()), self._names, self._order)

    def fill(self, series: np.ndarray, weights: np.ndarray) -> float:
        return self._reduction.fill(series, weights.reshape(len(series), -1), self._order > 1)


class AdjointSolver:
    """The gradient by `names`. `sparsity` has (edge, parameter) of each ∂w that is not always 0."""

    def __init__(
        self,
        reduction: LoopFreeReduction | SparseReduction,
        names: Sequence[str],
        sparsity: JacobianSparsity,
    ) -> None:
        self._reduction, self._names, self._sparsity = reduction, names, sparsity
        terms, entries = 1 + len(names), math.prod(reduction.shape)
        self.shape = (terms, *reduction.shape)
        products = (terms + len(sparsity.edges)) * entries
        self.seconds = (
            _SECONDS_PER_POINT + reduction.seconds(min(terms, 2)) + products * _SECONDS_PER_PRODUCT
        )
        self.numbers_held = 2 * len(sparsity.edges) * sum(reduction.shape)
        self.tape_steps = reduction.steps * (1 + min(len(names), entries))

    def weight_nodes(self, compiled: CompiledResponse) -> list[int]:
        return [*compiled.edges.values(), *self._sparsity.nodes]

    def fill(self, series: np.ndarray, weights: np.ndarray) -> float:
        edges = self._sparsity.edges
        weights, derivatives = np.split(weights, [len(weights) - len(edges)])
        varying = np.flatnonzero(derivatives)
        fields = self._reduction.fields(weights, edges[varying])
        if fields is None:
            return math.inf
        series[0] = fields.response
        _, outputs, inputs = self.shape
        sent = np.zeros((len(edges), inputs), dtype=complex)
        seen = np.zeros((len(edges), outputs), dtype=complex)
        with np.errstate(all="ignore"):
            sent[varying], seen[varying] = fields.sent * derivatives[varying, None], fields.seen
            for parameters, places in self._sparsity.stacks:
                series[1 + parameters] = seen[places].swapaxes(1, 2) @ sent[places]
        return fields.peak if np.isfinite(series).all() else math.inf


def direct_series(
    compiled: CompiledResponse,
    solver: DirectSolver,
    point: BoundSystem,
    key: Hashable,
    executor: ExecutorLike | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The series (point, term, out, in) over a flattened sweep, and the peak at each point.

    The peak is infinite where the validity check fails. `key` names the derivatives.
    """
    points, checks = math.prod(point.shape), ValidityCheck.of(compiled)
    program = compiled.program(
        (type(solver), key),
        lambda: solver.weight_nodes(compiled) + checked_nodes(compiled, loops=False),
    )
    count = len(program.results) - checks.size
    _, outputs, inputs = solver.shape
    numbers = points * (math.prod(solver.shape) + count) + solver.numbers_held
    check_limits(
        f"A response of {outputs} outputs × {inputs} inputs"
        + (f" at {points} points" if point.swept else ""),
        "Use fewer modes or points, or choose some with response(inputs=, outputs=).",
        seconds=points * solver.seconds,
        memory=numbers * BYTES_PER_NUMBER,
    )
    weights, _, is_invalid = run_sweep(point, program, checks, None)
    series, peaks = solve_each(solver, weights, executor)
    return series, np.where(is_invalid, np.inf, peaks)


def solve_each(
    solver: DirectSolver, weights: np.ndarray, executor: ExecutorLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The series and the peaks, from the values (point, node) of its `weight_nodes`."""
    points = len(weights)
    by_memory = _BYTES_PER_TASK // (math.prod(solver.shape) * BYTES_PER_NUMBER)
    size = max(1, min(by_memory, int(_SECONDS_PER_TASK / solver.seconds)))
    if points <= size and executor is None:
        return _solve_block(solver, weights)
    starts = range(0, points, size)
    tasks = ((solver, weights[start : start + size]) for start in starts)
    series, peaks = np.empty((points, *solver.shape), dtype=complex), np.empty(points)
    for n, found in enumerate(run_tasks(_solve_block, tasks, len(starts), "sweep", executor)):
        here = slice(n * size, (n + 1) * size)
        series[here], peaks[here] = found
    return series, peaks


def _solve_block(solver: DirectSolver, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    series = np.zeros((len(weights), *solver.shape), dtype=complex)
    return series, np.array([solver.fill(*pair) for pair in zip(series, weights)])
