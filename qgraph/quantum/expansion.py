"""Expand a state over output modes: each a† becomes its linear form, and the product is multiplied out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..algebra.ratio import SMALLER
from ..algebra.ring import Ring
from ..kernels.ladder import SECONDS_PER_TERM, Ladder, climb_terms, interleaved, table_entries
from ..kernels.lattice import Lattice, lattice
from ..support.limits import afford, capped

BATCH_BYTES = 2**27  # terms and sweep points are taken together up to this size
EXACT_SECONDS_PER_TERM = 3e-5


class Cost(NamedTuple):
    seconds: float
    memory: float


def columns(matrix: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each term, the column (last axis of `matrix`) of each photon in turn: (sweep, term, photon, …).

    Floats carry the normalisation 1/√(n!) with them.
    """
    modes, held = np.array([interleaved(row) for row in counts.tolist()], dtype=int).swapaxes(0, 1)
    chosen = matrix[..., modes] if matrix.dtype == object else matrix[..., modes] / np.sqrt(held)
    return chosen.transpose(0, -2, -1, *range(1, matrix.ndim - 1))


def batches(points: int, terms: int, each: float) -> Iterator[tuple[slice, slice]]:
    """Slices of the sweep and of the terms, for work that takes `each` bytes for one of both."""
    together = max(1, int(BATCH_BYTES / each))
    rows = max(1, together // terms)
    for point in range(0, points, rows):
        for term in range(0, terms, together):
            yield slice(point, point + rows), slice(term, term + together)


def expansion_cost(
    space: Lattice, points: int, terms: int, exact: bool, *, square: bool = False
) -> Cost:
    size, below = capped(space.sizes[-1]), capped(max(space.sizes[:-1], default=0))
    seconds = (
        points
        * terms
        * climb_terms(space, space.top)
        * (EXACT_SECONDS_PER_TERM if exact else SECONDS_PER_TERM)
    )
    result = 8 * size if square and terms == 1 else 16 * size * min(terms, 3)
    tables = table_entries(space) if seconds > 0.01 else 0
    memory = (points * result + 24 * below) * (40 if exact else 1)
    return Cost(seconds + 3e-5 * space.top + 2e-7 * tables, memory + 40 * tables)


def expand(
    rows: np.ndarray,
    counts: np.ndarray,
    amplitudes: np.ndarray,
    space: Lattice,
    *,
    square: bool = False,
) -> np.ndarray:
    """The amplitudes (sweep, outcome) at the top level of `space`, or their squares; exact ones as of monomials."""
    exact, size = rows.dtype == object, space.sizes[-1]
    ladder = Ladder(
        space,
        len(rows) * len(counts) * climb_terms(space, space.top),
        bosonic=not exact,
        exact=exact,
    )
    if len(rows) == len(counts) == 1 and space.top:  # no copy, since this array may fill the memory
        forms = columns(rows, counts)[0]
        forms[:, 0] *= amplitudes[0]
        return ladder.climb(forms, square=square)
    out = np.zeros((len(rows), size), dtype=rows.dtype)
    for points, terms in batches(
        len(rows), len(counts), 32.0 * (max(space.sizes) + space.top * space.modes)
    ):
        forms = columns(rows[points], counts[terms])
        found = ladder.climb(forms.reshape(math.prod(forms.shape[:2]), *forms.shape[2:]))
        out[points] += amplitudes[terms] @ found.reshape(*forms.shape[:2], size)
    return out.real**2 + out.imag**2 if square else out


def blocks(
    head: tuple[int, ...], tail: tuple[int, ...], photons: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the top level of the lattice `head + tail` by the occupation of the head.

    Returns those occupations, the photons that each leaves for the tail, and where each one's block starts.
    """
    counts = lattice((*head, sum(tail)), photons).counts(photons)
    sizes = np.array(lattice(tail, photons).sizes)[counts[:, -1]]
    return counts[:, :-1], counts[:, -1], np.cumsum(sizes) - sizes


def afford_closed_form(
    ring: Ring, matrix: np.ndarray, counts: np.ndarray, outcomes: float, power: int
) -> None:
    """Refuse amplitudes (power 1) or probabilities (power 2) with too many terms, from the columns' own terms."""
    if not matrix.size:
        return
    occupation, outcomes = counts.max(axis=0).tolist(), max(1.0, capped(outcomes))
    products, degrees = 1, [0] * len(ring.meanings)
    for column, n in zip(matrix.reshape(-1, matrix.shape[-1]).T, occupation):
        products *= math.comb(max(1, sum(len(entry.top) for entry in column)) + n - 1, n)
        for place in ring.symbolic:
            degrees[place] += n * max(
                (int(entry.top.degrees()[place]) for entry in column if entry.top), default=0
            )
    all_outcomes = capped(math.comb(sum(occupation) + len(column) - 1, sum(occupation))) or 1.0
    if outcomes == 1:  # a single outcome is usually a spread one, which has the most terms
        all_outcomes = max(
            1.0, capped(len(column) ** sum(occupation)) / capped(math.factorial(sum(occupation)))
        )
    each = min(
        capped(products) / all_outcomes,
        capped(math.prod(power * d + 1 for d in degrees)) ** (1 / power),
    )
    afford("This closed form", SMALLER, terms=outcomes * max(1.0, each) ** power)
