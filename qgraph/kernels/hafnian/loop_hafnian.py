"""Loop hafnians with repeated rows: the derivatives ∂ⁿ exp(½ zᵀAz + dᵀz) at z = 0.

The rows are put in pairs (p, q), each with c copies, and h in all. The hafnian is Π c! times the
coefficient of x^h Π w^c in

    exp(x Σ w ∂_p ∂_q) exp(½ zᵀAz + dᵀz)

Each pair's operator leaves a Gaussian in the other rows, whose entries are series in x. Its power
w^c is extracted by a discrete Fourier transform over c + 1 values of w on a circle. That makes a
tree with Π (c + 1) leaves, or 2^h without repeats. The pair with the fewest copies needs only one
value, as the powers must add up to h.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...support.limits import capped
from ...support.tasks import ExecutorLike, checkpoint, run_tasks
from ..jit import LANES, Switch

_MANY_TASKS = 4096
_MOST_CALLS_PER_TASK = 16
_SECONDS_PER_TERM = 1.5e-9  # for each leaf, and each of the h² terms of a product
_DERIVATIVES_COST = 6  # times as much, where the loops depend on y
_ROOT_SECONDS_PER_ENTRY = 4e-5  # Python's, counted tenfold since numba is imported in any case
_ROUNDING = 4e-16
NOISE_MARGIN = 10
CHECK_TURN = 0.37  # radians; rotating every w by any angle gives the same sum with other rounding
_switch = Switch()


class Hafnian(NamedTuple):
    """`values`·e^`logarithm` for each power of y, with `errors` on the same scale."""

    values: np.ndarray
    errors: np.ndarray
    logarithm: float


def hafnian_seconds(counts: np.ndarray, has_derivatives: bool = False) -> float:
    """About how long `loop_hafnian` takes on one core. This loads no kernel."""
    ordered = sorted(counts[counts > 0].tolist(), reverse=True)
    half = capped(sum(ordered) / 2)
    if len(ordered) % 2:
        ordered.append(0)
    leaves = 1
    for most, second in zip(ordered[::2], ordered[1::2]):
        leaves *= (second + 1) * ((most - second + 1) // 2 + 1)
    seconds = (capped(leaves) / 2 + 8 * len(ordered)) * half**2 * _SECONDS_PER_TERM
    if ordered and ordered[0] > 1:
        seconds *= 2
    return _DERIVATIVES_COST * seconds if has_derivatives else seconds


def loop_hafnian(
    matrix: np.ndarray,
    loops: np.ndarray,
    counts: np.ndarray,
    executor: ExecutorLike | None = None,
    within_task: bool = False,
) -> Hafnian:
    """The loop hafnian of a symmetric matrix with row and column j repeated `counts[j]` times.

    `loops` is (row, 1), or (row, 2) for d = loops[:, 0] + y·loops[:, 1]. The split into tasks does
    not depend on the workers, so neither does the rounding. A caller that is `within_task` does all
    the work itself.
    """
    if not counts.any():
        return Hafnian(np.ones(1, dtype=complex), np.zeros(1), 0.0)
    if counts.sum() % 2 and not loops[counts > 0].any():
        return Hafnian(np.zeros(1, dtype=complex), np.zeros(1), 0.0)
    from .pairing_jit import compiled_tree_root, tree_root

    matrix, loops = (np.ascontiguousarray(array, dtype=complex) for array in (matrix, loops))
    counts = np.ascontiguousarray(counts, dtype=np.int64)
    # A few roots take Python milliseconds, and compiling `tree_root` takes seconds.
    is_compiled = _switch.compiled(_ROOT_SECONDS_PER_ENTRY * (np.count_nonzero(counts) + 4) ** 2)
    root = compiled_tree_root if is_compiled else tree_root
    with np.errstate(all="ignore"):
        table, logarithm, copies, levels, branches = root(matrix, loops, counts)
    calls = min(math.ceil(branches / LANES / _MANY_TASKS), _MOST_CALLS_PER_TASK)
    size = calls * LANES
    starts = range(0, branches, size)
    tasks = ((table, copies, levels, n, min(n + size, branches), 0.0) for n in starts)
    parts: Iterator[tuple[np.ndarray, np.ndarray]]
    if within_task:
        parts = (_partial_sums(*task) for task in tasks)
    else:
        parts = run_tasks(_partial_sums, tasks, len(starts), "hafnian", executor)
    first, first_sizes = next(parts)
    values, sizes = first, first_sizes
    for part, part_sizes in parts:
        values, sizes = values + part, sizes + part_sizes

    # There may be cancellation within a term. Repeating the first task with other rounding
    # estimates that error.
    again, _ = _partial_sums(table, copies, levels, 0, min(size, branches), CHECK_TURN)
    with np.errstate(all="ignore"):
        noise = np.where(first_sizes == 0, 0, np.abs(again - first) / first_sizes)
        errors = sizes * (_ROUNDING + NOISE_MARGIN * noise / math.sqrt(len(starts)))
    return Hafnian(values, errors, logarithm)


def _partial_sums(
    table: np.ndarray, copies: np.ndarray, levels: int, first: int, last: int, turn: float
) -> tuple[np.ndarray, np.ndarray]:
    """A plain function, so that a worker is sent its name and loads the kernel for itself."""
    from .tree_jit import partial_sums

    checkpoint()
    is_plain = max(copies.tolist()) == 1 and len(table) == 2 * len(copies) + 1
    return partial_sums(table, copies, levels, first, last, turn, None if is_plain else True)
