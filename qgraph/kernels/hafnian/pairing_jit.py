"""Pairs the rows of a matrix with repeated rows, and prepares the tree that `tree_jit` sums."""

import numpy as np
from numpy import ndarray

from ..jit import LANES, kernel, subroutine

_BALANCING_ROUNDS = 30
_BALANCED = 0.2  # how far a row's sum may lie from 1
_MOST_LEAVES_PER_LANE = 2**12  # some tens of milliseconds
_PADDING_ROW = -1  # a row with only a loop of 1, which makes an odd number of rows even


@subroutine
def paired(counts: ndarray) -> tuple[ndarray, ndarray]:
    """Pairs of rows (pair, 2) and the copies of each, chosen so that the tree has few branches.

    The pair with the fewest copies comes first, and then the others by falling number of copies.
    """
    left = counts.copy()
    pairs = np.zeros((2 * len(left) + 1, 2), np.int64)
    copies = np.zeros(2 * len(left) + 1, np.int64)
    found = 0
    while True:
        p, q, most, second = 0, _PADDING_ROW, 0, 0
        for row in range(len(left)):
            if left[row] > most:
                q, second = p if most else _PADDING_ROW, most
                p, most = row, left[row]
            elif left[row] > second:
                q, second = row, left[row]
        if most == 0:
            break
        if most > max(2 * second, 1):
            q, second = p, most // 2
        taken = max(second, 1)
        left[p] -= taken
        if q != _PADDING_ROW:
            left[q] -= taken
        found += 1
        place = found  # sorted as they come, with place 0 kept free
        while place > 1 and copies[place - 1] < taken:
            pairs[place, 0], pairs[place, 1] = pairs[place - 1, 0], pairs[place - 1, 1]
            copies[place] = copies[place - 1]
            place -= 1
        pairs[place, 0], pairs[place, 1], copies[place] = p, q, taken
    pairs[0, 0], pairs[0, 1], copies[0] = pairs[found, 0], pairs[found, 1], copies[found]
    return pairs[:found], copies[:found]


@subroutine
def leaves(copies: ndarray) -> float:
    """The branches of the whole tree. The first pair has only one."""
    count = 1.0
    for level in range(1, len(copies)):
        count *= copies[level] + 1
    return count


@subroutine
def shared_levels(copies: ndarray) -> tuple[int, int]:
    """The first levels of the tree, which are shared out among lanes, and their branches."""
    levels, branches, total = 1, 1, leaves(copies)
    while levels < len(copies):
        fills_lanes = branches % LANES == 0 or branches > 2 * LANES
        if fills_lanes and total / branches <= _MOST_LEAVES_PER_LANE:
            break
        branches *= copies[levels] + 1
        levels += 1
    return levels, branches


@subroutine
def balanced_table(
    matrix: ndarray, loops: ndarray, counts: ndarray, pairs: ndarray
) -> tuple[ndarray, float]:
    """The root of the tree, and the logarithm of the scale factor taken out of its hafnian.

    `loops` is (row, power of y). Rows are scaled to similar norms, since the sum over the tree
    mixes them, and a small one beside a large one would be lost to rounding.
    """
    used, spectators = np.flatnonzero(counts), loops.shape[1]
    edges, alone = np.zeros((len(used), len(used))), np.zeros(len(used))
    for j, row in enumerate(used):
        for k, column in enumerate(used):
            partners = counts[column] - 1 if j == k else counts[column]
            edges[j, k] = partners * (abs(matrix[row, column].real) + abs(matrix[row, column].imag))
        for power in range(spectators):
            alone[j] += abs(loops[row, power])
    scales, sums = np.ones(len(counts)), np.ones(len(used))
    for _ in range(_BALANCING_ROUNDS):
        worst = 0.0
        for j, row in enumerate(used):
            total = alone[j]
            for k, column in enumerate(used):
                total += edges[j, k] * scales[column]
            sums[j] = total * scales[row] if total else 1.0
            worst = max(worst, abs(sums[j] - 1))
        if worst < _BALANCED:
            break
        for j, row in enumerate(used):
            scales[row] /= np.sqrt(sums[j])

    size = spectators + 2 * len(pairs)
    table = np.zeros((size, size), np.complex128)
    for j in range(2 * len(pairs)):
        row = pairs[j // 2, j % 2]
        if row == _PADDING_ROW:
            table[size - 1 - j, 0] = 1
            continue
        for power in range(spectators):
            table[size - 1 - j, power] = loops[row, power] * scales[row]
        for k in range(j, 2 * len(pairs)):
            column = pairs[k // 2, k % 2]
            if column != _PADDING_ROW:
                table[size - 1 - j, size - 1 - k] = (
                    matrix[row, column] * scales[row] * scales[column]
                )
    logarithm = 0.0
    for row in used:
        logarithm -= counts[row] * np.log(scales[row])
    return table, logarithm


def tree_root(
    matrix: ndarray, loops: ndarray, counts: ndarray
) -> tuple[ndarray, float, ndarray, int, int]:
    """`balanced_table`, the copies of each pair, and `shared_levels`."""
    pairs, copies = paired(counts)
    table, logarithm = balanced_table(matrix, loops, counts, pairs)
    levels, branches = shared_levels(copies)
    return table, logarithm, copies, levels, branches


compiled_tree_root = kernel(tree_root)
