"""Loop torontonians of real symmetric matrices O, in multi-word arithmetic:

    tor(C) = Σ_{S ⊆ C} (−1)^{|C| − |S|} det(1 − O_S)^{−1/2} · exp(g_Sᵀ(1 − O_S)⁻¹g_S + log_scale)

(arXiv:2202.04600). Each sum comes with a bound on its rounding error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...support.limits import capped
from ...support.tasks import ExecutorLike, run_tasks
from ..jit import LANES
from .subsets import Tree, differenced, entry_count

# For one multiply-add in all lanes, by the number of words.
_SECONDS = {2: 6e-9, 4: 5e-8, 8: 3e-7}
WORDS = tuple(_SECONDS)
_GROUP_WORK = 2e6  # multiply-adds; longer walks are split into branches
_TASK_SECONDS = 0.02
_TASK_ENTRIES = 2**16
_SECONDS_PER_ENTRY = 3e-8  # to lay out one branch
_PARTS = 3


class Matrices(NamedTuple):
    """A batch of torontonians, with rows in the order of their `Tree`.

    Attributes:
        halves: (point, 2, row, row), whose exact sum is O, bordered by −g if it is displaced
        log_scale: (point,), which must leave no term above 1
    """

    halves: np.ndarray
    log_scale: np.ndarray

    def at(self, points: np.ndarray) -> "Matrices":
        return Matrices(self.halves[points], self.log_scale[points])


def torontonian_seconds(tree: Tree, points: int, words: int = 2) -> float:
    """About how long the kernel takes on one core."""
    depth = _trunk_depth(tree, points)
    branches = points * capped(2**depth)
    work = tree.trunk_work(depth) + tree.branch_work(depth)
    layout = branches * entry_count(tree.sizes[0]) * _SECONDS_PER_ENTRY
    return math.ceil(branches / LANES) * work * _SECONDS[words] + layout


def torontonian_memory(tree: Tree, points: int, words: int = 2) -> float:
    results = points * capped(2 ** max(tree.free, _trunk_depth(tree, points)))
    slots = sum(map(entry_count, tree.sizes)) + 4 * entry_count(tree.sizes[0])
    return 8 * (results * (3 * words + 6) + 2 * slots * words * LANES)


def entry_parts(matrices: Matrices, tree: Tree) -> np.ndarray:
    """1 − O as (point, entry, part). Adding the parts in floats would round weak light away."""
    rows, columns = np.tril_indices(tree.sizes[0])
    parts = np.empty((len(matrices.halves), len(rows), _PARTS))
    parts[:, :, 0] = rows == columns
    parts[:, :, 1:] = -matrices.halves[:, :, rows, columns].swapaxes(1, 2)
    if tree.is_displaced:  # within the exponent, where it prevents overflow
        parts[:, 0, 0] = -matrices.log_scale
    return parts


def outer_scale(matrices: Matrices, tree: Tree) -> np.ndarray | float:
    """The factor that `entry_parts` leaves out."""
    return 1.0 if tree.is_displaced else np.exp(matrices.log_scale)[:, None]


def _trunk_depth(tree: Tree, points: int) -> int:
    """How many of the first detectors make the branches, to fill the lanes and keep tasks short."""
    for depth in range(len(tree.widths)):
        longest = max(_GROUP_WORK, 8 * tree.trunk_work(depth))
        if points * 2**depth >= LANES and tree.branch_work(depth) <= longest:
            return depth
    return len(tree.widths)


def multiword_torontonians(
    matrices: Matrices, tree: Tree, words: int, executor: ExecutorLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The torontonians, computed with `words` floats to a number, and bounds on their errors."""
    points = len(matrices.halves)
    depth = _trunk_depth(tree, points)
    sums, magnitudes = _walk_branches(matrices, tree, depth, words, executor)
    values = _multiword_differences(sums.reshape(points, 2**depth, -1, words))
    magnitudes = differenced(magnitudes.reshape(points, -1), sign=1)
    every = 2 ** max(0, depth - tree.free)  # of these, the last has all the others click
    values, magnitudes = values[:, every - 1 :: every], magnitudes[:, every - 1 :: every]
    scale = outer_scale(matrices, tree)
    return values * scale, magnitudes * scale * _rounding(matrices, tree, words)[:, None]


def _rounding(matrices: Matrices, tree: Tree, words: int) -> np.ndarray:
    """The relative error of one term: δ log det M = tr(M⁻¹δM), and likewise for the exponent."""
    border = int(tree.is_displaced)
    inner = matrices.halves[:, :, border:, border:].sum(axis=1)
    smallest = 1 - np.linalg.eigvalsh(inner)[:, -1]
    growth = tree.sizes[0] / np.abs(smallest)
    if tree.is_displaced:
        growth *= 1 + np.abs(matrices.log_scale)
    bits = 48 * words + 6  # of 53 each, since the later words overlap
    return growth * 2.0**-bits


def _walk_branches(
    matrices: Matrices, tree: Tree, depth: int, words: int, executor: ExecutorLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's results for each point and subset of the first `depth` detectors."""
    parts = entry_parts(matrices, tree)
    branches = len(parts) << depth
    group_seconds = (tree.trunk_work(depth) + tree.branch_work(depth)) * _SECONDS[words]
    groups = min(_TASK_SECONDS / group_seconds, _TASK_ENTRIES / LANES / parts.shape[1])
    step = LANES * max(1, int(groups))
    starts = range(0, branches, step)
    largest_exponent = float(np.abs(matrices.log_scale).max())

    def tasks() -> Iterator[tuple[object, ...]]:
        for start in starts:
            point, subset = np.divmod(np.arange(start, min(start + step, branches)), 2**depth)
            yield parts[point], subset, tree, depth, largest_exponent, words

    sums, magnitudes = zip(*run_tasks(_walk, tasks(), len(starts), "clicks", executor))
    return np.concatenate(sums), np.concatenate(magnitudes)


def _walk(
    parts: np.ndarray,
    subsets: np.ndarray,
    tree: Tree,
    depth: int,
    largest_exponent: float,
    words: int,
) -> tuple[np.ndarray, np.ndarray]:
    """A plain function, so that a worker is sent its name and loads the kernel for itself.

    All lanes eliminate the same rows. To skip a detector, a branch zeroes its rows of O.
    """
    from .tree_jit import take_differences, walk

    is_included = np.ones((len(subsets), len(tree.widths) + 1), dtype=bool)
    is_included[:, :depth] = (subsets[:, None] >> np.arange(depth)[::-1]) & 1
    rows, columns = (tree.detector_of_row[each] for each in np.tril_indices(tree.sizes[0]))
    parts = parts.copy()
    parts[:, :, 1:] *= (is_included[:, rows] & is_included[:, columns])[:, :, None]
    sizes, listed = tree.sizes[depth:], max(0, tree.free - depth)
    sums, magnitudes = walk(_into_lanes(parts), sizes, listed, largest_exponent, words)
    take_differences(sums, (0,) * words)
    return _out_of_lanes(sums, len(parts)), _out_of_lanes(magnitudes, len(parts))


def _multiword_differences(sums: np.ndarray) -> np.ndarray:
    """From (point, first subset, later subset, word) to floats (point, subset)."""
    from .tree_jit import take_differences

    points, first, later, words = sums.shape
    in_lanes = _into_lanes(sums.swapaxes(1, 2).reshape(points * later, first, words))
    take_differences(in_lanes, (0,) * words)
    values = _out_of_lanes(in_lanes.sum(axis=2), points * later)
    return values.reshape(points, later, first).swapaxes(1, 2).reshape(points, -1)


def _into_lanes(array: np.ndarray) -> np.ndarray:
    """From (n, …) to (group, …, lane). Spare lanes repeat the last."""
    spare = np.repeat(array[-1:], -len(array) % LANES, axis=0)
    grouped = np.concatenate([array, spare]).reshape(-1, LANES, *array.shape[1:])
    return np.ascontiguousarray(np.moveaxis(grouped, 1, -1))


def _out_of_lanes(array: np.ndarray, count: int) -> np.ndarray:
    return np.moveaxis(array, -1, 1).reshape(-1, *array.shape[1:-1])[:count]
