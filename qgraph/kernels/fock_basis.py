"""The index of a Fock state among those with the same total photon number, and its inverse.

A *level* holds the occupations with one total, in descending lexicographic order: (2,0), (1,1),
(0,2). An index is the number of occupations that come earlier. That is a sum of counts of
combinations, one for each mode, so a level of millions needs no table.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

_LARGEST_COUNT = 2**62  # fits an int64; a level that large is never built
_MOST_LINKS_KEPT = 200_000  # small tables are worth keeping, large ones are not


class Links(NamedTuple):
    """The ways to reach each occupation of a level by creating a photon, as (occupation, way).

    Unused ways come last, and have 0 photons.
    """

    parent: np.ndarray  # index in the level below
    mode: np.ndarray  # where the photon is added
    photons: np.ndarray  # in that mode afterwards


class FockBasis:
    """The occupations with up to `cutoffs[j]` photons in mode j, and up to `most_photons` in all.

    `sizes[level]` counts those with that total. They are Python's integers, since estimates read
    them for levels too large to build.
    """

    def __init__(self, cutoffs: tuple[int, ...], most_photons: int) -> None:
        self.cutoffs = cutoffs
        self.most_photons = most_photons
        self.modes = len(cutoffs)

        # Start from no modes, which hold only the vacuum, and put one mode in front at a time.
        sizes = [1] + [0] * most_photons
        fewer = list(accumulate(sizes, initial=0))
        rows = [fewer]
        for cutoff in reversed(cutoffs):
            sizes = [
                fewer[total + 1] - fewer[max(0, total - cutoff)]
                for total in range(most_photons + 1)
            ]
            fewer = list(accumulate(sizes, initial=0))
            rows.append(fewer)
        self.sizes: list[int] = sizes
        # _fewer[j, s]: the occupations of modes j, j+1, … that hold fewer than s photons
        self._fewer = np.array(
            [[min(count, _LARGEST_COUNT) for count in row] for row in reversed(rows)],
            dtype=np.int64,
        )
        self._kept_links: dict[int, Links] = {}
        self._kept_entries = 0

    def _shares(self, onwards: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Each mode's term in the index.

        It counts the occupations that agree before this mode and hold more in it, up to its cutoff.
        `onwards` is the number of photons in this mode and all later ones, and `after` in the later
        ones only.
        """
        later_modes = np.arange(1, self.modes + 1)
        least_after = np.maximum(onwards - self.cutoffs, 0)
        return self._fewer[later_modes, after] - self._fewer[later_modes, least_after]

    def index(self, counts: np.ndarray) -> np.ndarray:
        """The index of each occupation (last axis) within its level."""
        if self.modes == 0:
            return np.zeros(counts.shape[:-1], dtype=np.int64)
        onwards = _photons_onwards(counts)
        return self._shares(onwards, onwards - counts).sum(axis=-1)

    def counts(self, level: int, indices: np.ndarray | None = None) -> np.ndarray:
        """The occupations at some indices of a level, or at all: the inverse of `index`."""
        remainder = np.arange(self.sizes[level]) if indices is None else indices
        counts = np.empty((len(remainder), self.modes), dtype=np.int32)
        onwards = np.full(len(remainder), level)
        for mode, cutoff in enumerate(self.cutoffs):
            fewer = self._fewer[mode + 1]
            remainder = remainder + fewer[np.maximum(onwards - cutoff, 0)]
            after = np.searchsorted(fewer, remainder, side="right") - 1
            remainder -= fewer[after]
            counts[:, mode] = onwards - after
            onwards = after
        return counts

    def raised(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The occupations of a level, and the index each gets with one more photon in each mode.

        Both are arrays (occupations, modes). The index is −1 past a cutoff.
        """
        counts = self.counts(level)
        index = np.empty((self.modes, len(counts)), dtype=np.int64)
        # The new photon changes the share of its own mode, and of each mode before it.
        so_far = np.arange(len(counts))
        onwards = np.full(len(counts), level)
        for mode, cutoff in enumerate(self.cutoffs):
            fewer, held = self._fewer[mode + 1], counts[:, mode]
            after, least_after = onwards - held, onwards - cutoff
            so_far -= fewer[np.maximum(least_after + 1, 0)] - fewer[np.maximum(least_after, 0)]
            index[mode] = np.where(held < cutoff, so_far, -1)
            so_far += fewer[after + 1] - fewer[after]
            onwards = after
        return counts, np.ascontiguousarray(index.T)

    def links(self, level: int) -> Links:
        """How each occupation of a level is reached from the level below."""
        if level in self._kept_links:
            return self._kept_links[level]
        links = self._find_links(level)
        if self._kept_entries + links.parent.size < _MOST_LINKS_KEPT:
            self._kept_entries += links.parent.size
            self._kept_links[level] = links
        return links

    def _find_links(self, level: int) -> Links:
        ways = max(1, min(level, self.modes))
        links = Links(*np.zeros((3, self.sizes[level], ways), dtype=np.uint32))
        if level == 0 or self.modes == 0:
            return links
        counts, index = self.raised(level - 1)
        parent, mode = np.nonzero(index >= 0)
        child = index[parent, mode]
        # A child has a way for each occupied mode, in the order of the modes.
        occupied = counts > 0
        occupied_before: np.ndarray = np.cumsum(occupied, axis=1) - occupied
        way = occupied_before[parent, mode]
        links.parent[child, way] = parent
        links.mode[child, way] = mode
        links.photons[child, way] = counts[parent, mode] + 1
        return links


def _photons_onwards(counts: np.ndarray) -> np.ndarray:
    """The photons in each mode and all later ones."""
    return np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]


@lru_cache(maxsize=128)
def fock_basis(cutoffs: tuple[int, ...], most_photons: int) -> FockBasis:
    """The `FockBasis` for these cutoffs, cached so that its tables are made once."""
    return FockBasis(tuple(min(cutoff, most_photons) for cutoff in cutoffs), most_photons)
