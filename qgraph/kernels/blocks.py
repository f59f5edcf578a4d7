"""A lattice as head modes × tail modes, so that its tables grow as the square root of a level.

Each occupation of the head owns one contiguous block: every occupation of the tail by the photons
that remain. Adding a photon to the head moves whole blocks. Adding one to the tail uses a small
table that the blocks share. `ladder_jit` reads these tables.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .lattice import FockBasis, Links, fock_basis

_LARGEST_UNSPLIT = 30_000  # occupations; a smaller lattice is all tail


class Level(NamedTuple):
    """The blocks of one level."""

    head_links: Links
    tail_photons: np.ndarray  # in each block
    starts: np.ndarray  # of each block within the level, and the end of the last


class Blocks(NamedTuple):
    """The tables of a lattice. The tail's links are those of all its levels, end to end."""

    head_modes: int
    levels: list[Level]
    tail_parent: np.ndarray  # doubled, since the kernel reads a complex number as two floats
    tail_weight: np.ndarray  # mode·(top + 1) + photons: a place in the kernel's table of weights
    tail_starts: np.ndarray  # of each level in those two


def head_and_tail(space: FockBasis) -> tuple[FockBasis, FockBasis]:
    """The two lattices. The head has one more mode, its last, which stands for the whole tail."""
    # Two fifths of the modes in the head is fastest.
    split = 2 * space.modes // 5 if sum(space.sizes) > _LARGEST_UNSPLIT else 0
    head_cutoffs, tail_cutoffs = space.cutoffs[:split], space.cutoffs[split:]
    return fock_basis((*head_cutoffs, sum(tail_cutoffs)), space.top), fock_basis(
        tail_cutoffs, space.top
    )


@lru_cache(maxsize=8)
def blocks_of(space: FockBasis) -> Blocks:
    """The tables for every level of a lattice."""
    head, tail = head_and_tail(space)
    head_modes = head.modes - 1
    tail_sizes = np.array(tail.sizes)
    levels = []
    for level in range(space.top + 1):
        links = head.links(level)
        in_tail = np.where(links.mode == head_modes, links.photons, 0).sum(axis=1, dtype=np.int64)
        starts = np.concatenate([[0], np.cumsum(tail_sizes[in_tail])])
        levels.append(Level(links, in_tail, starts))

    tail_links = [tail.links(level) for level in range(space.top + 1)]
    parent = np.concatenate([links.parent.ravel() for links in tail_links])
    mode = np.concatenate([links.mode.ravel() for links in tail_links])
    photons = np.concatenate([links.photons.ravel() for links in tail_links])
    return Blocks(
        head_modes,
        levels,
        tail_parent=2 * parent,
        tail_weight=mode * (space.top + 1) + photons,
        tail_starts=np.cumsum([0, *(links.parent.size for links in tail_links)]),
    )
