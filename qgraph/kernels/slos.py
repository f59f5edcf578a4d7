"""Strong linear optical simulation (SLOS): apply creation operators one photon at a time.

A polynomial of degree n in the creation operators is an array over level n of a `FockBasis`.
Multiplying it by the linear form Σ_j f_j a_j† gives the level above:

    above[m] = Σ_j f_j · factor(m_j) · below[m with one photon fewer in mode j]

Coefficients are complex numbers or, for exact results, any Python objects that add and multiply.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.limits import capped
from ..support.tasks import CORES, checkpoint, run_tasks
from .fock_basis import FockBasis, Links, fock_basis
from .jit import Switch

# A term is one multiply-add.
SECONDS_PER_TERM = 2e-9  # in the compiled kernel
_NUMPY_SECONDS_PER_TERM = 15e-9
_TABLE_SECONDS_PER_TERM = 150e-9  # for numpy's index tables, where they are too large to keep
_SMALL_SLOS_TERMS = 1.5e5
_SMALL_SLOS_PHOTONS = 20
_NUMPY_TERMS_AT_ONCE = 200_000
_FEWEST_TERMS_FOR_THREADS = 2e5  # a smaller step is done before threads would have started
_TERMS_PER_TASK = 2e7
_LARGEST_UNSPLIT = 30_000  # occupations; a smaller basis is all tail

_switch = Switch()


def interleaved(occupation: Sequence[int]) -> tuple[list[int], list[int]]:
    """The mode of each photon in the order of creation, and that mode's occupation afterwards.

    Photon j of a mode holding n is sorted at (j + ½)/n. Filling one mode after another lets
    rounding errors grow to 1e40 for |200,200⟩ on a splitter; in this order they stay near 1e-15.
    """
    order = sorted(
        ((j + 0.5) / n, mode, j + 1) for mode, n in enumerate(occupation) for j in range(n)
    )
    return [mode for _, mode, _ in order], [held for _, _, held in order]


def slos_terms(space: FockBasis, photons: int) -> float:
    """The multiply-adds needed to create this many photons from the vacuum."""
    return sum(
        capped(space.sizes[level]) * min(level, space.modes) for level in range(1, photons + 1)
    )


def table_entries(space: FockBasis) -> float:
    """The size of the kernel's index tables.

    For thousands of photons in two modes, they outweigh the amplitudes.
    """
    return sum(slos_terms(part, space.most_photons) for part in head_and_tail(space))


class Ladder:
    """Applies creation operators in the basis `space`, for a job of about `terms` multiply-adds.

    With `bosonic`, coefficients are amplitudes of normalised Fock states, and `factor[n]` is √n.
    Without, they are coefficients of monomials, and it is 1. `factor[0]` is 0, so that unused links
    add nothing. With `exact`, coefficients are Python objects.
    """

    def __init__(
        self, space: FockBasis, terms: float, *, bosonic: bool, exact: bool = False
    ) -> None:
        self.space = space
        numpy_seconds = terms * _NUMPY_SECONDS_PER_TERM
        slos_cost = slos_terms(space, space.most_photons)
        if slos_cost > _SMALL_SLOS_TERMS:
            numpy_seconds += slos_cost * _TABLE_SECONDS_PER_TERM
        self.compiled = not exact and space.modes > 0 and _switch.compiled(numpy_seconds)
        photons = np.arange(space.most_photons + 1)
        if bosonic:
            self.factor = np.sqrt(photons)
        else:
            self.factor = np.sign(photons).astype(object if exact else float)

    def create_photons(self, forms: np.ndarray, *, square: bool = False) -> np.ndarray:
        """Π_k (Σ_j forms[b, k, j] a_j†) |0⟩ for each b; with `square`, its squared magnitudes."""
        batch, photons, _ = forms.shape
        out = np.ones((batch, 1), dtype=float if square and photons == 0 else forms.dtype)
        parents = np.arange(batch)[:, None]
        for level in range(1, photons + 1):
            form = forms[:, level - 1 : level]
            out = self.step(level, out, parents, form, square=square and level == photons)
        return out

    def step(
        self,
        level: int,
        below: np.ndarray,
        parents: np.ndarray,
        forms: np.ndarray,
        *,
        square: bool = False,
    ) -> np.ndarray:
        """out[b] = Σ_p (Σ_j forms[b, p, j] a_j†) below[parents[b, p]].

        Each row of `below` is a polynomial on the level under `level`, and each row of the result
        is one on `level`. With `square`, the result holds their squared magnitudes.
        """
        size = self.space.sizes[level]
        checkpoint()
        out = np.empty((len(parents), size), dtype=float if square else below.dtype)
        if self.space.modes == 0 or below.size == 0:
            out[...] = 0
        elif self.compiled:
            self._step_in_kernel(out, level, below, parents, forms, square)
        else:
            self._step_in_numpy(out, level, below, parents, forms, square)
        return out

    def _step_in_numpy(
        self,
        out: np.ndarray,
        level: int,
        below: np.ndarray,
        parents: np.ndarray,
        forms: np.ndarray,
        square: bool,
    ) -> None:
        links = self.space.links(level)
        # Transposed to (ways, occupations), because numpy sums fastest over rows.
        parent, mode, photons = links.parent.T, links.mode.T, links.photons.T
        factor = self.factor[photons]
        terms_per_row = max(1, parent.size * parents.shape[1])
        rows_at_once = max(1, _NUMPY_TERMS_AT_ONCE // terms_per_row)
        for start in range(0, len(out), rows_at_once):
            rows = slice(start, start + rows_at_once)
            # In one expression, so that numpy reuses the temporary arrays.
            terms = below[parents[rows]].take(parent, axis=2) * (
                forms[rows].take(mode, axis=2) * factor
            )
            total = terms.sum(axis=(1, 2))
            out[rows] = total.real**2 + total.imag**2 if square else total

    def _step_in_kernel(
        self,
        out: np.ndarray,
        level: int,
        below: np.ndarray,
        parents: np.ndarray,
        forms: np.ndarray,
        square: bool,
    ) -> None:
        from .slos_jit import multiply

        blocks = blocks_of(self.space)
        head_links, tail_photons, starts = blocks.levels[level]
        arguments = (
            out.view(float),
            square,
            np.ascontiguousarray(below).view(float),
            np.ascontiguousarray(parents, dtype=np.int64),
            np.require(forms, complex, ["C", "W"]),  # read-only forms would mean a second compile
            self.factor,
            blocks.head_modes,
            head_links.parent,
            head_links.mode,
            head_links.photons,
            tail_photons,
            starts,
            blocks.levels[level - 1].starts,
            blocks.tail_parent,
            blocks.tail_weight,
            blocks.tail_starts,
        )
        terms = out.size * parents.shape[1] * min(level, self.space.modes)
        if terms < _FEWEST_TERMS_FOR_THREADS:
            multiply(*arguments, 0, len(out) * len(tail_photons))
            return
        cuts = _equal_shares(len(out), starts, CORES * int(2 + terms / _TERMS_PER_TASK))
        tasks = ((*arguments, first, last) for first, last in pairwise(cuts))
        for _ in run_tasks(
            multiply, tasks, len(cuts) - 1, f"photon {level} of {self.space.most_photons}"
        ):
            pass  # each task writes its own part of `out`


def _equal_shares(rows: int, starts: np.ndarray, shares: int) -> list[int]:
    """Where to cut the blocks of all rows, numbered in turn, into shares of about equal size."""
    blocks_per_row = len(starts) - 1
    row_size = int(starts[-1])
    row, place = np.divmod(np.linspace(0, rows * row_size, shares + 1), row_size)
    return np.unique(row.astype(int) * blocks_per_row + np.searchsorted(starts, place)).tolist()


@lru_cache(maxsize=32)
def small_slos(
    occupation: tuple[int, ...], modes: int
) -> Callable[[np.ndarray], np.ndarray] | None:
    """A function from a matrix [out, in] to the probabilities for one small Fock state.

    All the indexing is prepared, for a caller who tries many matrices. `modes` counts the outputs.
    None if the state is the vacuum or is not small.
    """
    photons = sum(occupation)
    if not 0 < photons <= _SMALL_SLOS_PHOTONS:
        return None
    space = fock_basis((photons,) * modes, photons)
    if slos_terms(space, photons) > _SMALL_SLOS_TERMS:
        return None
    (first_input, *later_inputs), _ = interleaved(occupation)

    # Each level picks from the table of all products (coefficient below) × (matrix entry).
    # An unused link picks a zero at the table's end.
    picks = []
    for level in range(2, photons + 1):
        links = space.links(level)
        places = links.parent * np.intp(modes) + links.mode
        picks.append(np.where(links.photons > 0, places, -1).T.copy())

    # These are coefficients of monomials, and P(m) = |coefficient|²·Π m_j! / Π n_j!.
    factorials = np.cumprod([1.0, *range(1, photons + 1)])
    weights = factorials[space.counts(photons)].prod(axis=1) / factorials[list(occupation)].prod()

    def probabilities(matrix: np.ndarray) -> np.ndarray:
        coefficients = matrix[:, first_input]
        for column, ways in zip(later_inputs, picks):
            products = np.zeros((len(coefficients) + 1, modes), dtype=complex)
            np.multiply(coefficients[:, None], matrix[:, column], out=products[:-1])
            coefficients = products.take(ways[0])
            for way in ways[1:]:
                coefficients += products.take(way)
        return np.abs(coefficients) ** 2 * weights

    return probabilities


class BlockLevel(NamedTuple):
    """The blocks of one level."""

    head_links: Links
    tail_photons: np.ndarray  # in each block
    starts: np.ndarray  # of each block within the level, and the end of the last


class BlockTables(NamedTuple):
    """The index tables that `slos_jit` reads, with the modes split into a head and a tail.

    Split so, the tables grow only as the square root of a level's size. Each occupation of the head
    owns one contiguous block: every occupation of the tail by the photons that remain. Adding a
    photon to the head moves whole blocks. Adding one to the tail uses a small table that the blocks
    share. The tail's links are those of all its levels, concatenated.
    """

    head_modes: int
    levels: list[BlockLevel]
    tail_parent: np.ndarray  # doubled, since the kernel reads a complex number as two floats
    tail_weight: np.ndarray  # mode·(top + 1) + photons: an index into the kernel's weights
    tail_starts: np.ndarray  # of each level in those two


def head_and_tail(space: FockBasis) -> tuple[FockBasis, FockBasis]:
    """The bases of both. The head has an extra last mode, which stands for the whole tail."""
    # Two fifths of the modes in the head is fastest.
    split = 2 * space.modes // 5 if sum(space.sizes) > _LARGEST_UNSPLIT else 0
    head_cutoffs, tail_cutoffs = space.cutoffs[:split], space.cutoffs[split:]
    head = fock_basis((*head_cutoffs, sum(tail_cutoffs)), space.most_photons)
    return head, fock_basis(tail_cutoffs, space.most_photons)


@lru_cache(maxsize=8)
def blocks_of(space: FockBasis) -> BlockTables:
    """The tables for every level of a basis."""
    head, tail = head_and_tail(space)
    head_modes = head.modes - 1
    tail_sizes = np.array(tail.sizes)
    levels = []
    for level in range(space.most_photons + 1):
        links = head.links(level)
        in_tail = np.where(links.mode == head_modes, links.photons, 0).sum(axis=1, dtype=np.int64)
        starts = np.concatenate([[0], np.cumsum(tail_sizes[in_tail])])
        levels.append(BlockLevel(links, in_tail, starts))

    tail_links = [tail.links(level) for level in range(space.most_photons + 1)]
    parent = np.concatenate([links.parent.ravel() for links in tail_links])
    mode = np.concatenate([links.mode.ravel() for links in tail_links])
    photons = np.concatenate([links.photons.ravel() for links in tail_links])
    return BlockTables(
        head_modes,
        levels,
        tail_parent=2 * parent,
        tail_weight=mode * (space.most_photons + 1) + photons,
        tail_starts=np.cumsum([0, *(links.parent.size for links in tail_links)]),
    )
