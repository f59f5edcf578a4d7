"""A numeric density matrix as a mixture of kets.

An eigensolver errs by 1e-16 of the largest eigenvalue, which would swamp a population of 1e-20.
Cholesky's factorisation errs in ρ[j, k] by 1e-16 of √(ρ[j, j]·ρ[k, k]), so it is tried first.
"""

from typing import NamedTuple

import numpy as np

from ..support.errors import QGraphError
from ..support.tasks import checkpoint

SOLVER_ERROR = 1e-4
"""The most, as a fraction of the trace, that an integrator is taken to leave in a state."""

_STEP_ERROR = 1e-6  # what qutip's integrators allow themselves in a single step
_ROUNDING = 4 * float(np.finfo(float).eps)  # of a population, for each ket taken from it


class Eigenket(NamedTuple):
    """An eigenvalue, and its unit vector on some of the matrix's rows."""

    weight: float
    rows: np.ndarray
    amplitudes: np.ndarray


def eigenkets(matrix: np.ndarray) -> tuple[list[Eigenket], float]:
    """Those of a positive matrix close to `matrix`, likeliest first; and how far away it is."""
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
    """The eigenkets of LL†. Turning L from the right keeps each row's relative accuracy."""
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
        f"This operator is no density matrix: {reason}. It must be Hermitian, with no negative "
        "eigenvalue. If a solver made it, tighten the solver's atol and rtol."
    )
