"""`kernels.torontonian` in flint's balls, which need no compiler and bound their own error."""

from collections.abc import Iterator

import flint
import numpy as np

from ...support.errors import QGraphError
from ...support.limits import capped
from ...support.precision import working_precision
from ...support.tasks import checkpoint, progress
from .subsets import Tree, differenced, entry_count

_PRECISIONS = (500, 1400, 4000)  # bits; the second reaches past the smallest float
_SHARP_BITS = 40
_NOTHING = 1e-310
_SECONDS = 5e-7  # for a multiply-add
_BYTES = 400
_ENTRIES_AT_ONCE = 2**15

_as_balls = np.frompyfunc(flint.arb, 1, 1)
_inverse_root = np.frompyfunc(flint.arb.rsqrt, 1, 1)
_exponential = np.frompyfunc(flint.arb.exp, 1, 1)


def ball_seconds(tree: Tree, points: int) -> float:
    return points * (tree.branch_work(0) + 4 * entry_count(tree.sizes[0])) * _SECONDS


def ball_memory(tree: Tree) -> float:
    entries = sum(max(_ENTRIES_AT_ONCE, entry_count(size)) for size in tree.sizes)
    return _BYTES * (2 * capped(2**tree.free) + entries)


def in_balls(parts: np.ndarray, tree: Tree, wanted: np.ndarray) -> np.ndarray:
    """From the parts (point, entry, part) of 1 − O. Only the sums that are `wanted` are sharp."""
    found = np.zeros(wanted.shape)
    with progress("clicks", len(parts)) as advance:
        for point, is_wanted in enumerate(wanted):
            for bits in _PRECISIONS:
                with working_precision(bits):
                    balls = _sums(_as_balls(parts[point]).sum(axis=1), tree)[is_wanted]
                if all(map(_is_sharp, balls)):
                    break
            else:
                raise QGraphError(
                    "Cancellation in these probabilities exceeds the available precision. Use "
                    "fewer detectors."
                )
            found[point, is_wanted] = [float(ball) if ball > 0 else 0 for ball in balls]
            advance(1)
    return found


def _is_sharp(ball: flint.arb) -> bool:
    return bool(ball.rel_accuracy_bits() > _SHARP_BITS or ball.rad() < _NOTHING)


def _sums(matrix: np.ndarray, tree: Tree) -> np.ndarray:
    forced = len(tree.widths) - tree.free
    sums = np.zeros(2**tree.free, dtype=object)
    start = 0
    for terms in _terms(matrix[None], np.array([flint.arb(1)]), tree.sizes):
        subsets = range(start, start + len(terms))
        is_odd = np.array([(~subset % 2**forced).bit_count() % 2 == 1 for subset in subsets])
        terms[is_odd] = -terms[is_odd]
        np.add.at(sums, np.array(subsets) >> forced, terms)
        start += len(terms)
    return differenced(sums[None])[0]


def _terms(
    matrices: np.ndarray, determinants: np.ndarray, sizes: list[int]
) -> Iterator[np.ndarray]:
    """The terms in the order of the subsets, from a batch (branch, entry) at one level."""
    if len(sizes) == 1:
        terms = _inverse_root(determinants)
        yield terms * _exponential(-matrices[:, 0]) if sizes[0] else terms
        return
    included, product = matrices, determinants
    for pivot in reversed(range(sizes[1], sizes[0])):
        checkpoint()
        start = entry_count(pivot)
        row, diagonal = included[:, start : start + pivot], included[:, start + pivot]
        i, j = np.tril_indices(pivot)
        included = included[:, :start] - (row / diagonal[:, None])[:, i] * row[:, j]
        product = product * diagonal
    branches, entries = 2 * len(matrices), included.shape[1]
    matrices = np.stack([matrices[:, :entries], included], axis=1).reshape(branches, entries)
    determinants = np.stack([determinants, product], axis=1).ravel()
    step = max(1, _ENTRIES_AT_ONCE // (entries + 1))
    for first in range(0, branches, step):
        batch = slice(first, first + step)
        yield from _terms(matrices[batch], determinants[batch], sizes[1:])
