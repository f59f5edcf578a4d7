"""Partial traces, moments and the purity of a state that is listed in the Fock basis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.forms import simplified
from ..algebra.relations import assuming
from ..algebra.trees import object_array
from ..algebra.types import RealResult
from ..support.limits import check_limits
from ..support.tasks import checkpoint
from .density import Branch, Density, ListedMixture, Terms, as_array, in_one_arithmetic, ket_from


class Stacked(NamedTuple):
    """Vectors on the outcomes that any of them has: (outcome, mode) and (..., vector, outcome)."""

    counts: np.ndarray
    vectors: np.ndarray


class Factors(NamedTuple):
    """ρ = ketsᵀ·bras on some outcomes. Each is (..., branch, outcome)."""

    counts: np.ndarray
    kets: np.ndarray
    bras: np.ndarray


def traced(density: Density, modes: np.ndarray) -> ListedMixture:
    """The state of some modes: a branch for each outcome of the others."""
    branches = []
    for weight, ket in density.branches:
        counts, amplitudes = ket.terms()
        _, groups = np.unique(np.delete(counts, modes, axis=1), axis=0, return_inverse=True)
        order = np.argsort(groups.ravel(), kind="stable")
        for rows in np.split(order, np.cumsum(np.bincount(groups.ravel()))[:-1]):
            checkpoint()
            terms = Terms(counts[rows][:, modes], amplitudes[..., rows])
            with assuming(ket.relations):
                branches.append(Branch(weight, ket_from(terms, real=ket.real)))
    return ListedMixture(branches, density.truncated, density.rounding)


def stacked(parts: Sequence[Terms]) -> Stacked:
    counts, places = np.unique(
        np.concatenate([part.counts for part in parts]), axis=0, return_inverse=True
    )
    amplitudes = in_one_arithmetic(*(part.amplitudes for part in parts))
    shape = (*np.broadcast_shapes(*(x.shape[:-1] for x in amplitudes)), len(parts), len(counts))
    check_limits(
        "This state as a matrix", "Use fewer modes.", memory=48 * np.prod(shape, dtype=float)
    )
    vectors = np.zeros(shape, dtype=amplitudes[0].dtype)
    ends = np.cumsum([len(part.counts) for part in parts])
    for row, (columns, values) in enumerate(zip(np.split(places.ravel(), ends), amplitudes)):
        vectors[..., row, columns] = values
    return Stacked(counts, vectors)


def factors_of(density: Density) -> Factors:
    counts, vectors = stacked([ket.terms() for _, ket in density.branches])
    weights = np.stack(
        np.broadcast_arrays(*(as_array(weight) for weight, _ in density.branches)), axis=-1
    )
    vectors, weights = in_one_arithmetic(vectors, weights)
    real = frozenset().union(*(ket.real for _, ket in density.branches))
    return Factors(counts, vectors * weights[..., None], conjugated(vectors, real))


def listed_purity(density: Density) -> RealResult:
    """Tr ρ²/(Tr ρ)²"""
    _, kets, bras = factors_of(density)
    if kets.shape[-2] > kets.shape[-1]:  # the smaller of two matrices with the same spectrum
        kets, bras = kets.swapaxes(-1, -2), bras.swapaxes(-1, -2)
    matrix = kets @ bras.swapaxes(-1, -2)
    square = (matrix * matrix.swapaxes(-1, -2)).sum(axis=(-1, -2))
    with np.errstate(invalid="ignore"):  # NaN where a sweep has no state
        purity = square / np.trace(matrix, axis1=-2, axis2=-1) ** 2
    return simplified(purity, density.relations) if matrix.dtype == object else purity.real


def square_roots(most: int, exact: bool) -> np.ndarray:
    """√0 … √most"""
    return object_array(map(sp.sqrt, range(most + 1))) if exact else np.sqrt(np.arange(most + 1))


def listed_moments(density: Density, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """⟨z⟩ and ⟨:z z†:⟩ for z = (a, a†), from the overlaps of |ψ⟩, each a|ψ⟩ and each a†|ψ⟩."""
    size = density.mode_count
    overlaps = np.zeros((2 * size + 1, 2 * size + 1), dtype=int)
    for weight, ket in density.branches:
        checkpoint()
        counts, amplitudes = ket.terms()
        if not exact:
            amplitudes = amplitudes.astype(complex)
        roots = square_roots(int(counts.max(initial=0)) + 1, amplitudes.dtype == object)
        steps = list(zip(np.eye(size, dtype=counts.dtype), counts.T))
        lowered = [Terms(counts - step, amplitudes * roots[n]) for step, n in steps]
        raised = [Terms(counts + step, amplitudes * roots[n + 1]) for step, n in steps]
        vectors = stacked([*lowered, *raised, Terms(counts, amplitudes)]).vectors
        own = vectors @ conjugated(vectors, ket.real).swapaxes(-1, -2)  # [j, k] is ⟨z_k† z_j⟩
        own, weights = in_one_arithmetic(own, as_array(weight)[..., None, None])
        overlaps = overlaps + own * weights
    second = overlaps[..., :-1, :-1].copy()
    second[..., size:, size:] = second[..., :size, :size].swapaxes(-1, -2)  # into normal order
    return overlaps[..., :-1, -1], second
