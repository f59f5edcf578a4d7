"""Multiply polynomials in creation operators by linear forms, one photon at a time.

Every photon calculation climbs this ladder. Coefficients are complex numbers, or any Python objects that add
and multiply, which gives the exact results.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..support.limits import capped
from ..support.tasks import CORES, run_tasks
from .jit import Switch
from .lattice import Lattice, Links, lattice

SECONDS_PER_TERM = 2e-9  # one multiply-add in the compiled kernel
_NUMPY_SECONDS_PER_TERM = 15e-9
_TABLE_SECONDS_PER_TERM = 150e-9  # for numpy's index tables, where they are too large to keep
_SMALL = 1.5e5  # terms
_TERMS_PER_TASK = 2e7
_switch = Switch()


def interleaved(occupation: Sequence[int]) -> tuple[list[int], list[int]]:
    """The mode of each photon in the order of adding them, and how many that mode then holds.

    Photon j of a mode holding n sits at (j + ½)/n. Mode after mode, rounding errors grow to 1e40 for
    |200,200⟩ on a splitter; in this order they stay near 1e-15.
    """
    order = sorted(
        ((j + 0.5) / n, mode, j + 1) for mode, n in enumerate(occupation) for j in range(n)
    )
    return [mode for _, mode, _ in order], [held for _, _, held in order]


def climb_terms(space: Lattice, photons: int) -> float:
    """Multiply-adds in a climb from the vacuum."""
    return sum(
        capped(space.sizes[level]) * min(level, space.modes) for level in range(1, photons + 1)
    )


class Ladder:
    """Steps up the levels of a lattice, for a job of about `terms` multiply-adds in all.

    With `bosonic`, coefficients are amplitudes of normalised Fock states and a step carries the factor √n;
    without, they are coefficients of monomials.
    """

    def __init__(self, space: Lattice, terms: float, *, bosonic: bool, exact: bool = False) -> None:
        self.space = space
        tables = single if (single := climb_terms(space, space.top)) > _SMALL else 0
        seconds = terms * _NUMPY_SECONDS_PER_TERM + tables * _TABLE_SECONDS_PER_TERM
        self.compiled = not exact and space.modes > 0 and _switch.compiled(seconds)
        counts = np.arange(space.top + 1)
        self.factor = (
            np.sqrt(counts) if bosonic else np.sign(counts).astype(object if exact else float)
        )

    def step(
        self,
        level: int,
        below: np.ndarray,
        parents: np.ndarray,
        forms: np.ndarray,
        *,
        square: bool = False,
    ) -> np.ndarray:
        """out[b] = Σ_p (Σ_j forms[b, p, j] a_j†) below[parents[b, p]]; with `square`, its squared magnitudes."""
        size = self.space.sizes[level]
        out = np.empty((len(parents), size), dtype=float if square else below.dtype)
        if not self.space.modes or not below.size:
            out[...] = 0
        elif self.compiled:
            self._step_compiled(out, level, below, parents, forms, square)
        else:
            parent, mode, photons = (
                table.T for table in self.space.links(level)
            )  # numpy sums fastest over rows
            factor = self.factor[photons]
            rows = max(1, 200_000 // max(1, parent.size * parents.shape[1]))
            for start in range(0, len(out), rows):
                part = slice(start, start + rows)
                terms = below[parents[part]].take(parent, axis=2) * (
                    forms[part].take(mode, axis=2) * factor
                )
                total = terms.sum(axis=(1, 2))
                out[part] = total.real**2 + total.imag**2 if square else total
        return out

    def _step_compiled(
        self,
        out: np.ndarray,
        level: int,
        below: np.ndarray,
        parents: np.ndarray,
        forms: np.ndarray,
        square: bool,
    ) -> None:
        from .ladder_jit import multiply

        blocks = _blocks(self.space)
        head, rest, starts = blocks.levels[level]
        arguments = (
            out.view(float),
            square,
            np.ascontiguousarray(below).view(float),
            np.ascontiguousarray(parents, dtype=np.int64),
            np.ascontiguousarray(forms, dtype=complex),
            self.factor,
            *head,
            rest,
            starts,
            blocks.levels[level - 1][2],
            *blocks.tail,
            blocks.tail_starts,
            blocks.split,
        )
        terms = out.size * parents.shape[1] * min(level, self.space.modes)
        if terms < 2e5:
            multiply(*arguments, 0, len(out) * len(rest))
            return
        # Equal shares of the output, cut at the boundaries of blocks.
        row, place = np.divmod(
            np.linspace(0, out.size, CORES * int(2 + terms / _TERMS_PER_TASK) + 1), out.shape[1]
        )
        cuts = np.unique(row.astype(int) * len(rest) + np.searchsorted(starts, place)).tolist()
        tasks = ((*arguments, first, last) for first, last in zip(cuts, cuts[1:]))
        for _ in run_tasks(multiply, tasks, len(cuts) - 1, f"photon {level} of {self.space.top}"):
            pass

    def climb(self, forms: np.ndarray, *, square: bool = False) -> np.ndarray:
        """Π_k (Σ_j forms[b, k, j] a_j†) |0⟩ for each b."""
        batch, photons, _ = forms.shape
        out = np.ones((batch, 1), dtype=float if square and not photons else forms.dtype)
        parents = np.arange(batch)[:, None]
        for level in range(1, photons + 1):
            out = self.step(
                level, out, parents, forms[:, level - 1 : level], square=square and level == photons
            )
        return out


@lru_cache(maxsize=32)
def small_climb(
    occupation: tuple[int, ...], modes: int
) -> Callable[[np.ndarray], np.ndarray] | None:
    """For a small Fock state, a function from a matrix to the probabilities with all indexing prepared; else None."""
    photons = sum(occupation)
    if (
        not 0 < photons <= 20
        or climb_terms(space := lattice((photons,) * modes, photons), photons) > _SMALL
    ):
        return None
    first, *sources = interleaved(occupation)[0]
    # Each level picks from the products (coefficient below) × (matrix entry). Unused slots pick a zero at the end.
    links = (space.links(level) for level in range(2, photons + 1))
    picks = [
        np.where(held > 0, parent * np.intp(modes) + mode, -1).T.copy()
        for parent, mode, held in links
    ]
    factorials = np.cumprod([1.0, *range(1, photons + 1)])
    weights = factorials[space.counts(photons)].prod(axis=1) / factorials[list(occupation)].prod()

    def climb(matrix: np.ndarray) -> np.ndarray:
        out = matrix[:, first]
        for source, places in zip(sources, picks):
            products = np.zeros((len(out) + 1, modes), dtype=complex)
            np.multiply(out[:, None], matrix[:, source], out=products[:-1])
            out = products.take(places[0])
            for row in places[1:]:
                out += products.take(row)
        return np.abs(out) ** 2 * weights

    return climb


class _Blocks(NamedTuple):
    """A lattice as head modes × tail modes, so that tables grow as the square root of a level.

    Each occupation of the head owns one contiguous block: every occupation of the tail by the photons that
    remain. Adding a photon to the head moves whole blocks; adding one to the tail uses a small shared table.
    """

    split: int
    levels: list[
        tuple[Links, np.ndarray, np.ndarray]
    ]  # links of the head, photons in the tail, block starts
    tail: tuple[
        np.ndarray, np.ndarray
    ]  # the links of all its levels end to end, in the form the kernel reads
    tail_starts: np.ndarray


def _halves(space: Lattice) -> tuple[Lattice, Lattice]:
    """The head, whose last mode stands for the whole tail; and the tail. Two fifths to three was fastest."""
    caps, split = space.caps, 2 * space.modes // 5 if sum(space.sizes) > 30_000 else 0
    return lattice((*caps[:split], sum(caps[split:])), space.top), lattice(caps[split:], space.top)


def table_entries(space: Lattice) -> float:
    """The size of the kernel's index tables, which outweighs the amplitudes for thousands of photons in two modes."""
    return sum(climb_terms(half, space.top) for half in _halves(space))


@lru_cache(maxsize=8)
def _blocks(space: Lattice) -> _Blocks:
    top, (head, tail) = space.top, _halves(space)
    split = head.modes - 1
    tail_sizes = np.array(tail.sizes)
    levels = []
    for level in range(top + 1):
        links = head.links(level)
        rest = np.where(links.mode == split, links.photons, 0).sum(axis=1, dtype=np.int64)
        levels.append((links, rest, np.concatenate([[0], np.cumsum(tail_sizes[rest])])))
    tables = [tail.links(level) for level in range(top + 1)]
    parent, mode, photons = (
        np.concatenate([table[field].ravel() for table in tables]) for field in range(3)
    )
    joined = (2 * parent, mode * (top + 1) + photons)
    return _Blocks(split, levels, joined, np.cumsum([0, *(table.parent.size for table in tables)]))
