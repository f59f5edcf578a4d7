"""Apply a state's creation operators one at a time: Π a†_j → Π (Σ_o Γ[o, j] b†_o).

This is strong linear optical simulation (SLOS). Its inner loop is `Ladder`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.source import Superposition
from ...kernels.fock_basis import FockBasis, fock_basis
from ...kernels.slos import interleaved, slos_terms, table_entries
from ...support.limits import capped
from ..plan import Cost

BATCH_BYTES = 2**27  # terms and sweep points are taken together up to this size
CHEAPER_CALLS = (
    "Sampling (qg.sample), single amplitudes (qg.amplitude, qg.probability), marginals "
    "(outputs=[...]) or moments (qg.moments) cost far less."
)

ByTotal: TypeAlias = dict[int, np.ndarray]
"""{photons in all: array (..., outcome)}"""


class BasisBlocks(NamedTuple):
    """The last sector of a Fock basis, split by the occupation of its first modes."""

    patterns: np.ndarray  # those occupations
    remaining: np.ndarray  # the photons that each leaves for the other modes
    starts: np.ndarray  # where each one's block starts


def photon_columns(arithmetic: Arithmetic, matrix: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each term, the column (last axis of `matrix`) of each photon: (sweep, term, photon, …).

    A basis vector is Π a†/f|0⟩, with f the arithmetic's raising factor, and so are the columns.
    """
    orders = np.array([interleaved(row) for row in counts.tolist()], dtype=int)
    modes, held = orders.swapaxes(0, 1)
    columns = matrix[..., modes]
    if not arithmetic.exact:  # there every f is 1
        columns = columns / np.sqrt(held)
    return columns.transpose(0, -2, -1, *range(1, matrix.ndim - 1))


def batches(points: int, terms: int, bytes_each: float) -> Iterator[tuple[slice, slice]]:
    """Slices of the sweep and of the terms that fit in memory together."""
    together = max(1, int(BATCH_BYTES / bytes_each))
    rows = max(1, together // terms)
    for point in range(0, points, rows):
        for term in range(0, terms, together):
            yield slice(point, point + rows), slice(term, term + together)


def expansion_cost(
    arithmetic: Arithmetic, space: FockBasis, points: int, terms: int, *, square: bool = False
) -> Cost:
    size = capped(space.sizes[-1])
    below = capped(max(space.sizes[:-1], default=0))
    seconds = points * terms * slos_terms(space, space.most_photons) * arithmetic.seconds_per_term
    result = 8 * size if square and terms == 1 else 16 * size * min(terms, 3)
    memory = (points * result + 24 * below) * arithmetic.memory_factor
    tables = table_entries(space) if seconds > 0.01 else 0
    return Cost(seconds + 3e-5 * space.most_photons + 2e-7 * tables, memory + 40 * tables)


def expand(
    arithmetic: Arithmetic,
    rows: np.ndarray,
    counts: np.ndarray,
    amplitudes: np.ndarray,
    space: FockBasis,
    *,
    square: bool = False,
) -> np.ndarray:
    """The terms after the matrices `rows`, as (sweep, outcome) over the last sector of `space`.

    With `square`, which needs floats, their squared moduli.
    """
    work = len(rows) * len(counts) * slos_terms(space, space.most_photons)
    ladder = arithmetic.state_ladder(space, work)
    if (
        len(rows) == len(counts) == 1 and space.most_photons
    ):  # no copy, since the result may fill the memory
        forms = photon_columns(arithmetic, rows, counts)[0]
        forms[:, 0] *= amplitudes[0]
        return ladder.create_photons(forms, square=square)
    size = space.sizes[-1]
    total = np.zeros((len(rows), size), dtype=rows.dtype)
    bytes_each = 32.0 * (max(space.sizes) + space.most_photons * space.modes)
    for points, terms in batches(len(rows), len(counts), bytes_each):
        forms = photon_columns(arithmetic, rows[points], counts[terms])
        found = ladder.create_photons(forms.reshape(math.prod(forms.shape[:2]), *forms.shape[2:]))
        total[points] += amplitudes[terms] @ found.reshape(*forms.shape[:2], size)
    return total.real**2 + total.imag**2 if square else total


def squared_amplitudes(
    arithmetic: Arithmetic,
    rows: np.ndarray,
    conjugate: np.ndarray,
    sector: Superposition,
    space: FockBasis,
) -> np.ndarray:
    """The probabilities after `rows`, as (sweep, outcome). Only a ring reads their `conjugate`."""
    if not arithmetic.exact:  # the kernel squares as it goes
        return expand(arithmetic, rows, sector.counts, sector.amplitudes, space, square=True)
    ket = expand(arithmetic, rows, sector.counts, sector.amplitudes, space)
    bra = expand(arithmetic, conjugate, sector.counts, sector.conjugates, space)
    return ket * bra * arithmetic.squared_norms(space.counts(space.most_photons))


def blocks(
    first_cutoffs: tuple[int, ...], other_cutoffs: tuple[int, ...], photons: int
) -> BasisBlocks:
    counts = fock_basis((*first_cutoffs, sum(other_cutoffs)), photons).counts(photons)
    sizes = np.array(fock_basis(other_cutoffs, photons).sizes)[counts[:, -1]]
    return BasisBlocks(counts[:, :-1], counts[:, -1], np.cumsum(sizes) - sizes)


def pattern_count(cutoffs: tuple[int, ...], photons: int) -> float:
    """How many blocks `blocks` makes for first modes with these cutoffs, at most."""
    return capped(fock_basis((*cutoffs, photons), photons).sizes[photons])


def expand_with_derivative(
    arithmetic: Arithmetic,
    rows: np.ndarray,
    counts: np.ndarray,
    amplitudes: np.ndarray,
    space: FockBasis,
) -> np.ndarray:
    """`expand`, for `rows` that are matrices and their derivatives in turn. So is the result."""
    ladder = arithmetic.state_ladder(
        space, 2 * len(rows) * len(counts) * slos_terms(space, space.most_photons)
    )
    total = np.zeros((len(rows), space.sizes[-1]), dtype=complex)
    # The product rule: ψ ← f·ψ in the even rows, and ∂ψ ← ∂f·ψ + f·∂ψ in the odd ones.
    own = np.arange(len(rows))
    values = own - own % 2
    parents = np.column_stack([values, own])
    for occupation, amplitude in zip(counts, amplitudes):
        forms = photon_columns(arithmetic, rows, occupation[None])[:, 0]
        forms = np.stack([forms, forms[values] * (own % 2)[:, None, None]], axis=2)
        state = (own % 2 == 0).astype(complex)[:, None]
        for level in range(1, space.most_photons + 1):
            state = ladder.step(level, state, parents, forms[:, level - 1])
        total += amplitude * state
    return total


def side_by_side_totals(parts: ByTotal) -> np.ndarray:
    """The arrays side by side, in the order of `Sectors`. One alone is not copied."""
    arrays = [parts[total] for total in sorted(parts)]
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
