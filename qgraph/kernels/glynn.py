"""Permanents of complex matrices, and exact samples of single photons, by Glynn's formula."""

from typing import Any

import numpy as np

from ..support.limits import capped
from ..support.tasks import checkpoint, run_tasks
from .jit import Switch

_LANE_ROWS = 8  # rows whose signs the kernel's 128 lanes cover
_PATTERNS_PER_CALL = 2**14  # some tens of milliseconds
_switch = Switch()


def permanent_seconds(n: int) -> float:
    return capped(2**n) * n * 1e-10


def sample_seconds(n: int) -> float:
    return capped(2**n) * n * 4e-10 + n * 2e-5


def glynn(matrix: np.ndarray, executor: Any = None) -> complex:
    """The permanent of a square complex matrix."""
    n = len(matrix)
    matrix, exponent = _balanced(matrix)
    if n < _LANE_ROWS or (executor is None and not _switch.compiled(2.0**n * n * 1e-8)):
        sums, signs = matrix[:1], np.ones(1)
        for row in matrix[1:]:
            sums, signs = np.concatenate([sums + row, sums - row]), np.concatenate([signs, -signs])
        total = complex(signs @ sums.prod(axis=1))
    else:
        patterns = 2 ** (n - _LANE_ROWS)
        # The cuts do not depend on the workers, so neither does the rounding.
        size = min(max(patterns // 16, 512), max(_PATTERNS_PER_CALL, min(patterns // 4096, 2**18)))
        starts = range(0, patterns, size)
        tasks = ((matrix, start, min(start + size, patterns)) for start in starts)
        total = sum(run_tasks(_partial_sum, tasks, len(starts), "permanent", executor))
    with np.errstate(over="ignore"):
        return complex(*np.ldexp([total.real, total.imag], exponent + 1 - n))


def _partial_sum(matrix: np.ndarray, first: int, last: int) -> complex:
    from .glynn_jit import partial_sum

    return partial_sum(matrix, first, last)


def _balanced(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """Rows and columns scaled by powers of two to like sizes, and the power of two taken from the permanent.

    Glynn's formula adds rows, so a small row beside a large one would be lost to rounding.
    """
    matrix, exponent = np.array(matrix, dtype=complex, order="C"), 0
    for _ in range(50):
        settled = True
        for axis in (0, 1):
            powers = np.frexp(np.abs(matrix).sum(axis=axis, keepdims=True))[1]
            matrix *= np.ldexp(1.0, -powers)
            exponent += int(powers.sum())
            settled &= bool(np.ptp(powers) <= 1)
        if settled:
            break
    return matrix, exponent


def clifford_sample(columns: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Photon counts at the rows of an isometry, given one column for each photon (algorithm B of the Cliffords)."""
    from .glynn_jit import minors

    modes, photons = columns.shape
    columns = columns[:, random.permutation(photons)]
    counts = np.zeros(modes, dtype=np.int64)
    cofactors = np.ones(1, dtype=complex)
    for k, uniform in enumerate(random.random(size=(photons,)), start=1):
        if k > 1:
            seen = np.flatnonzero(counts)
            rows, copies = np.ascontiguousarray(columns[seen, :k]), counts[seen]
            starts = range(
                0, max(1, 2 ** (k - 2) // 32), _PATTERNS_PER_CALL
            )  # at least 32 lanes fill, bar bunching
            cofactors = minors(rows, copies, starts[-1], 2**62)
            for start in starts[:-1]:
                checkpoint()
                cofactors += minors(rows, copies, start, start + _PATTERNS_PER_CALL)
        weights = np.cumsum(np.abs(columns[:, :k] @ cofactors) ** 2)
        counts[np.searchsorted(weights, uniform * weights[-1], side="right")] += 1
    return counts
