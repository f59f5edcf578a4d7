"""Density matrices in the Fock basis: partial traces, moments, purity, and eigenvectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..support.tasks import checkpoint
from ..symbolic.conjugation import conjugated
from ..symbolic.relations import assuming
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import object_array
from ..symbolic.types import RealResult
from .density import Branch, Density, ListedMixture, Terms, as_array, in_one_arithmetic, ket_from

SOLVER_ERROR = 1e-4


class StackedKets(NamedTuple):
    """Kets on a common basis: `counts` (outcome, mode) and `vectors` (..., ket, outcome)."""

    counts: np.ndarray
    vectors: np.ndarray


class DensityFactors(NamedTuple):
    """ρ = ketsᵀ·bras on the outcomes `counts`. Both are (..., branch, outcome)."""

    counts: np.ndarray
    kets: np.ndarray
    bras: np.ndarray


def partial_trace(density: Density, modes: np.ndarray) -> ListedMixture:
    """The reduced state of some `modes`, with a branch for each outcome of the others."""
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


def stacked(parts: Sequence[Terms]) -> StackedKets:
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
    return StackedKets(counts, vectors)


def density_factors(density: Density) -> DensityFactors:
    counts, vectors = stacked([ket.terms() for _, ket in density.branches])
    weights = np.stack(
        np.broadcast_arrays(*(as_array(weight) for weight, _ in density.branches)), axis=-1
    )
    vectors, weights = in_one_arithmetic(vectors, weights)
    real = frozenset().union(*(ket.real for _, ket in density.branches))
    return DensityFactors(counts, vectors * weights[..., None], conjugated(vectors, real))


def fock_purity(density: Density) -> RealResult:
    """Tr ρ²/(Tr ρ)²"""
    _, kets, bras = density_factors(density)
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


def ladder_moments(density: Density, exact: bool) -> tuple[np.ndarray, np.ndarray]:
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


"""The largest error, as a fraction of the trace, that is accepted from a numerical integrator."""

_STEP_ERROR = 1e-6  # what qutip's integrators allow themselves in a single step
_ROUNDING = 4 * float(np.finfo(float).eps)  # of a population, for each ket taken from it


class Eigenket(NamedTuple):
    """An eigenvalue, and its unit vector on some of the matrix's rows."""

    weight: float
    rows: np.ndarray
    amplitudes: np.ndarray


def eigenkets(matrix: np.ndarray) -> tuple[list[Eigenket], float]:
    """The eigenkets of a positive matrix near `matrix`, likeliest first, and the distance to it.

    An eigensolver errs by 1e-16 of the largest eigenvalue, which would swamp a population of 1e-20.
    Cholesky's factorisation errs in ρ[j, k] by 1e-16 of √(ρ[j, j]·ρ[k, k]), so it is tried first.
    """
    from scipy.sparse.csgraph import connected_components

    hermitian = (matrix + matrix.conj().T) / 2
    trace = float(hermitian.trace().real)
    if trace <= 0:
        raise _no_state(f"its trace is {trace:.3g}")
    distance = _trace_norm(1j * (matrix - hermitian))
    if distance > SOLVER_ERROR * trace:
        raise _no_state(f"it is not Hermitian, by {distance:.3g}")
    kets = []
    negative = 0.0
    count, labels = connected_components(hermitian != 0, directed=False)
    for label in range(count):  # blocks without coherence between them
        rows = np.flatnonzero(labels == label)
        block = hermitian[np.ix_(rows, rows)]
        values, vectors = np.linalg.eigh(block)
        below_zero = -float(values[values < 0].sum())
        negative += below_zero
        if negative > SOLVER_ERROR * trace:
            raise _no_state(f"it has the eigenvalue {values[0]:.3g}")
        factor = _cholesky_factor(block)
        change = _trace_norm(block - factor @ factor.conj().T)
        if change > max(2 * below_zero, _STEP_ERROR * block.trace().real):
            # The small populations are themselves the solver's noise.
            factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
            change = below_zero
        distance += change
        kets += _orthogonal_kets(factor, rows)
    return sorted(kets, key=lambda ket: -ket.weight), distance


def _cholesky_factor(matrix: np.ndarray) -> np.ndarray:
    """L with LL† ≈ matrix, largest population first. Every positive population is kept.

    A coherence that is larger than its two populations allow is cut down to that size.
    """
    populations = np.maximum(matrix.diagonal().real, 0)
    left = populations.copy()
    factor = np.zeros(matrix.shape, dtype=complex)
    rank = 0
    while left.any():
        checkpoint()
        pivot = int(np.argmax(left))
        coherences = matrix[:, pivot] - factor[:, :rank] @ factor[pivot, :rank].conj()
        sizes = np.minimum(np.abs(coherences) / np.sqrt(left[pivot]), np.sqrt(left))
        factor[:, rank] = sizes * np.exp(1j * np.angle(coherences))
        factor[pivot, rank] = np.sqrt(left[pivot])
        left -= np.abs(factor[:, rank]) ** 2
        left[pivot] = 0
        rank += 1
        left[left <= rank * _ROUNDING * populations] = 0
    return factor[:, :rank]


def _orthogonal_kets(factor: np.ndarray, rows: np.ndarray) -> list[Eigenket]:
    """The eigenkets of LL†. A unitary on the right of L keeps each row's relative accuracy."""
    if not factor.size:
        return []
    columns = factor @ np.linalg.svd(factor, full_matrices=False).Vh.conj().T
    norms = np.linalg.norm(columns, axis=0)
    return [
        Eigenket(float(norm**2), rows, column / norm)
        for norm, column in zip(norms, columns.T)
        if norm > 0
    ]


def _trace_norm(hermitian: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvalsh(hermitian)).sum())


def _no_state(reason: str) -> QGraphError:
    return QGraphError(
        f"This operator is not a density matrix: {reason}. It must be Hermitian, with no negative "
        "eigenvalue. If a solver made it, tighten the solver's atol and rtol."
    )
