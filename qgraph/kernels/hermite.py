"""Multidimensional Hermite polynomials: the Fock-basis elements of a Gaussian state.

They are the Taylor coefficients, times √(m!·n!), of a Gaussian in a ket's variables w and a
bra's v:

    F = exp(bᵀw + ½ wᵀBw + wᵀMv + b′ᵀv + ½ vᵀB′v)

Each ∂F/∂w_i gives a recurrence (Yao, Miatto and Quesada, arXiv:2209.06069). One alone is unstable
for several modes. Their sum Σ w_i ∂F/∂w_i, which multiplies each coefficient by its degree, is
stable.

Every number is a small matrix that represents an element of a commutative algebra. It is 1 × 1
except with threshold detectors.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.tasks import checkpoint
from .fock_basis import fock_basis

_LARGE = 1e30  # past this a level is scaled down, long before it could overflow


class Span(NamedTuple):
    """A truncated Fock space: at most `cutoffs` photons in each mode, and `most_photons` in all."""

    cutoffs: tuple[int, ...]
    most_photons: int


class Occupations(NamedTuple):
    """The Fock states of a tensor product of spans. The index of the last span runs fastest.

    Attributes:
        counts: (occupation, mode), without the modes whose cutoff is zero
        lower: the index of each with one photon less in each mode, or 0 if there is none
        levels: the indices of those with 0, 1, … photons
        place: the index of each within its level
    """

    counts: np.ndarray
    lower: np.ndarray
    levels: list[np.ndarray]
    place: np.ndarray


class Scaled(NamedTuple):
    """values·e^logarithm, with one logarithm for each index of the first axis."""

    values: np.ndarray
    logarithm: np.ndarray


@lru_cache(maxsize=16)
def occupations(spans: tuple[Span, ...]) -> Occupations:
    counts = lower = np.zeros((1, 0), dtype=np.int64)
    for span in spans:
        own_counts, own_lower = _within(span)
        size = len(own_counts)
        before, own = np.divmod(np.arange(len(counts) * size), size)
        counts = np.hstack([counts[before], own_counts[own]])
        lower = np.hstack(
            [lower[before] * size + own[:, None], before[:, None] * size + own_lower[own]]
        )
    totals = counts.sum(axis=1)
    order = np.argsort(totals, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(totals))]
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - starts[totals[order]]
    return Occupations(counts, lower * (counts > 0), np.split(order, starts[1:-1]), place)


def _within(span: Span) -> tuple[np.ndarray, np.ndarray]:
    """The `counts` and `lower` of `Occupations`, for one span."""
    cutoffs = tuple(cutoff for cutoff in span.cutoffs if cutoff)
    if len(cutoffs) == 1:
        counts = np.arange(min(cutoffs[0], span.most_photons) + 1)[:, None]
        return counts, np.maximum(counts - 1, 0)
    space = fock_basis(cutoffs, span.most_photons)
    counts = np.concatenate([space.counts(level) for level in range(span.most_photons + 1)])
    lower = np.zeros(counts.shape, dtype=np.int64)
    for mode, step in enumerate(np.eye(len(cutoffs), dtype=int)):
        checkpoint()
        occupied = counts[:, mode] > 0
        lower[occupied, mode] = index_within(span, counts[occupied] - step)
    return counts, lower


def index_within(span: Span, counts: np.ndarray) -> np.ndarray:
    """The indices of some occupations (occupation, mode whose cutoff is not zero)."""
    space = fock_basis(tuple(cutoff for cutoff in span.cutoffs if cutoff), span.most_photons)
    return np.cumsum([0, *space.sizes])[counts.sum(axis=1)] + space.index(counts)


def hermite_table(
    rows: Occupations,
    columns: Occupations,
    of_ket: np.ndarray,
    of_bra: np.ndarray,
    constant: np.ndarray,
    roots: np.ndarray,
) -> Scaled:
    """F·constant as (batch, component, row, column), in complex numbers or in objects.

    Args:
        of_ket: (batch, i, term, component, component), where the terms are b_i, B_i·, M_i·
        of_bra: likewise with b′_i, B′_i·
        constant: (batch, component)
        roots: √0, √1, … in the same arithmetic
    """
    first = _by_recurrence(columns, occupations(()), of_bra, constant[..., None], roots)
    table = _by_recurrence(rows, columns, of_ket, first.values[..., 0], roots)
    return Scaled(table.values, table.logarithm + first.logarithm)


def _by_recurrence(
    rows: Occupations,
    columns: Occupations,
    coefficients: np.ndarray,
    first: np.ndarray,
    roots: np.ndarray,
) -> Scaled:
    """All rows from the `first` (batch, component, column), one photon at a time."""
    batch, components, width = first.shape
    modes = rows.counts.shape[1]
    table = np.zeros((batch, components, len(rows.counts), width), dtype=first.dtype)
    table[:, :, 0] = first
    logarithms = np.zeros((len(rows.levels), batch))
    terms_in_all = coefficients.shape[2] * components
    matrix = coefficients.swapaxes(2, 3).reshape(batch, modes * components, terms_in_all)
    of_rows, of_columns = roots[rows.counts][..., None], roots[columns.counts]
    for photons, (below, level) in enumerate(pairwise(rows.levels), start=1):
        checkpoint()
        known = table[:, :, below]
        terms = [known]
        terms += [table[:, :, rows.lower[below, j]] * of_rows[below, j] for j in range(modes)]
        terms += [known[..., lower] * root for lower, root in zip(columns.lower.T, of_columns.T)]
        derivatives = matrix @ np.stack(terms, axis=1).reshape(batch, terms_in_all, -1)
        derivatives = derivatives.reshape(batch, modes, components, len(below), width)
        parents = rows.place[rows.lower[level]]
        found = sum(
            derivatives[:, j][:, :, parents[:, j]] * of_rows[level, j] for j in range(modes)
        )
        table[:, :, level] = found / photons
        logarithms[photons] = logarithms[photons - 1]
        if table.dtype != object and np.abs(found).max() > _LARGE:
            factor = np.maximum(np.abs(found).max(axis=(1, 2, 3)), 1)
            table[:, :, np.r_[below, level]] /= factor[:, None, None, None]
            logarithms[photons - 1 : photons + 1] += np.log(factor)
    _to_one_scale(table, rows.levels, logarithms)
    return Scaled(table, logarithms[-1])


def _to_one_scale(table: np.ndarray, levels: Sequence[np.ndarray], logarithms: np.ndarray) -> None:
    """Rescale every level to the scale of the last, which is the largest."""
    if logarithms.any():
        for level, logarithm in zip(levels, logarithms):
            table[:, :, level] *= np.exp(logarithm - logarithms[-1])[:, None, None, None]
