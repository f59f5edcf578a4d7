"""The tree of subsets of threshold detectors, over which a torontonian is summed.

Each detector in turn is skipped or included. Including one eliminates its rows from a symmetric
matrix M, so all subsets that start alike share those Schur complements (Kaposi, Kolarovszki,
Kozsik, Zimborás and Rakyta, arXiv:2109.04528).

A matrix is held as its lower triangle, row by row, with the first detector's rows last. What is
left of it, whether a detector is skipped or eliminated, is then the start of the same array.
"""

from typing import NamedTuple

import numpy as np

from ...support.limits import capped

# Costs, in multiply-adds.
_PER_PIVOT = 3
_PER_ROOT = 5
_PER_EXPONENTIAL = 22


class Tree(NamedTuple):
    """The layout of one torontonian's matrix.

    Attributes:
        widths: the rows of each detector
        free: how many of the first detectors may click or not; the others click
        is_displaced: whether row 0 is a border, which holds the displacement
    """

    widths: tuple[int, ...]
    free: int
    is_displaced: bool

    @property
    def sizes(self) -> list[int]:
        """The rows that are left before each detector, and after the last."""
        border = int(self.is_displaced)
        return [border + sum(self.widths[k:]) for k in range(len(self.widths) + 1)]

    @property
    def detector_of_row(self) -> np.ndarray:
        """The detector that each row belongs to. The border counts as one more detector."""
        widths = [*self.widths, int(self.is_displaced)]
        return np.repeat(np.arange(len(widths)), widths)[::-1]

    def trunk_work(self, depth: int) -> float:
        """The multiply-adds that eliminate the first `depth` detectors."""
        sizes = self.sizes
        return _elimination_work(sizes[0]) - _elimination_work(sizes[depth])

    def branch_work(self, depth: int) -> float:
        """The multiply-adds for all subsets of the detectors after the first `depth`."""
        sizes = self.sizes[depth:]
        per_leaf = _PER_ROOT + _PER_EXPONENTIAL if self.is_displaced else _PER_ROOT
        work = capped(2 ** (len(sizes) - 1)) * per_leaf
        for k, (before, after) in enumerate(zip(sizes, sizes[1:])):
            work += capped(2**k) * (_elimination_work(before) - _elimination_work(after))
        return work


def _elimination_work(size: int) -> float:
    return size * (size - 1) * (size + 4) / 6 + _PER_PIVOT * size


def entry_count(size: int) -> int:
    """The entries in a lower triangle."""
    return size * (size + 1) // 2


def differenced(values: np.ndarray, sign: int = -1) -> np.ndarray:
    """Inclusion-exclusion: Σ_{S ⊆ C} sign^{|C| − |S|} values[point, S], for each subset C."""
    found = values.copy()
    for bit in range(values.shape[1].bit_length() - 1):
        halves = found.reshape(-1, 2, 2**bit)
        if sign < 0:
            halves[:, 1] -= halves[:, 0]
        else:
            halves[:, 1] += halves[:, 0]
    return found
