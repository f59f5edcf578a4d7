"""Occupation numbers of several modes, each up to a cap, indexed level by level.

A level holds the occupations with one total, in descending lexicographic order: (2,0), (1,1), (0,2).
Indices are computed from counts of combinations, so a level of millions needs no table.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np


class Links(NamedTuple):
    """For each occupation of a level, the ways to reach it by adding one photon: arrays (occupations, ways).

    Unused slots come last and have count 0.
    """

    parent: np.ndarray  # index in the level below
    mode: np.ndarray  # where the photon is added
    photons: np.ndarray  # in that mode afterwards


class Lattice:
    """The occupations with at most `caps[j]` photons in mode j and at most `top` in all."""

    def __init__(self, caps: tuple[int, ...], top: int) -> None:
        self.caps, self.top, self.modes = caps, top, len(caps)
        ways = [1] + [0] * top
        below = [list(accumulate(ways, initial=0))]
        for cap in reversed(caps):
            ways = [
                below[-1][total + 1] - below[-1][max(0, total - cap)] for total in range(top + 1)
            ]
            below.append(list(accumulate(ways, initial=0)))
        self.sizes: list[int] = (
            ways  # Python integers: estimates read them for levels too large to build
        )
        # _below[j, s]: the occupations of modes j, j+1, … that hold fewer than s photons
        self._below = np.array(
            [[min(count, 2**62) for count in row] for row in reversed(below)], dtype=np.int64
        )
        self._links: dict[int, Links] = {}
        self._kept = 0

    def _offsets(self, here: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Each mode's share of the index, from the photons in it and beyond (`here`) and beyond it (`after`)."""
        rows = np.arange(1, self.modes + 1)
        return self._below[rows, after] - self._below[rows, np.maximum(here - self.caps, 0)]

    def index(self, counts: np.ndarray) -> np.ndarray:
        """The place of each occupation (last axis) within its level."""
        if not self.modes:
            return np.zeros(counts.shape[:-1], dtype=np.int64)
        here = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
        return self._offsets(here, here - counts).sum(axis=-1)

    def counts(self, level: int, indices: np.ndarray | None = None) -> np.ndarray:
        """The occupations at the given places of a level, or all of them."""
        place = np.arange(self.sizes[level]) if indices is None else indices
        counts = np.empty((len(place), self.modes), dtype=np.int32)
        left = np.full(len(place), level)
        for mode, cap in enumerate(self.caps):
            below = self._below[mode + 1]
            place = place + below[np.maximum(left - cap, 0)]
            after = np.searchsorted(below, place, side="right") - 1
            place -= below[after]
            counts[:, mode] = left - after
            left = after
        return counts

    def raised(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The occupations of a level, and the index each gets with one more photon in each mode (-1 past a cap)."""
        counts = self.counts(level)
        here = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
        after = here - counts
        same = self._offsets(here, after)
        change = self._offsets(here + 1, after + 1) - same  # of the modes before the one that gains
        index = (
            same.sum(axis=1)[:, None]
            + np.cumsum(change, axis=1)
            - change
            + self._offsets(here + 1, after)
            - same
        )
        return counts, np.where(counts < self.caps, index, -1)

    def links(self, level: int) -> Links:
        if level in self._links:
            return self._links[level]
        shape = (self.sizes[level], max(1, min(level, self.modes)))
        links = Links(*np.zeros((3, *shape), dtype=np.uint32))
        if level and self.modes:
            counts, index = self.raised(level - 1)
            occupied = counts > 0
            parent, mode = np.nonzero(index >= 0)
            slot = index[parent, mode], (np.cumsum(occupied, axis=1) - occupied)[parent, mode]
            links.parent[slot], links.mode[slot], links.photons[slot] = (
                parent,
                mode,
                counts[parent, mode] + 1,
            )
        if (
            self._kept + links.parent.size < 200_000
        ):  # small tables are worth keeping, large ones are not
            self._kept += links.parent.size
            self._links[level] = links
        return links


@lru_cache(maxsize=128)
def lattice(caps: tuple[int, ...], top: int) -> Lattice:
    return Lattice(tuple(min(cap, top) for cap in caps), top)
