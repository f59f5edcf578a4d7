"""Densities to and from qutip."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..algebra.scalars import number_array, whole_number
from ..algebra.trees import symbols_in
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from .density import Branch, Density, Ket, ListedMixture, Terms, ket_from

if TYPE_CHECKING:
    import qutip


def to_qutip(density: Density, levels: object) -> "qutip.Qobj":
    """A ket or a density matrix, with `levels` levels in every mode or in each."""
    import qutip
    from scipy import sparse

    weights = [weight for weight, _ in density.branches]
    terms = [ket.terms() for _, ket in density.branches]
    for weight, (_, amplitudes) in zip(weights, terms):
        if amplitudes.ndim > 1 or symbols_in([weight, *amplitudes]):
            raise QGraphError(
                "qutip needs one numeric state, but this one has symbols or a sweep. "
                "Give single values."
            )
    counts = np.concatenate([part.counts for part in terms])
    lengths = [len(part.counts) for part in terms]
    dims = _dimensions(counts, levels)
    size = math.prod(dims)
    elements = 0 if isinstance(density, Ket) else sum(length**2 for length in lengths)
    afford(
        "This state in qutip",
        "Pass fewer levels, or use fewer modes.",
        memory=16 * capped(size) + 24 * elements,
    )
    # One column √weight·|ket⟩ for each branch, so that ρ is the matrix times its adjoint.
    entries = np.concatenate(
        [
            np.sqrt(np.complex128(weight)) * part.amplitudes.astype(complex)
            for weight, part in zip(weights, terms)
        ]
    )
    places = np.ravel_multi_index(tuple(counts.T), dims), np.repeat(np.arange(len(terms)), lengths)
    kets = sparse.csr_matrix((entries, places), shape=(size, len(terms)))
    if isinstance(density, Ket):
        return qutip.Qobj(kets.toarray(), dims=[dims, [1] * len(dims)])
    return qutip.Qobj(kets @ kets.conj().T, dims=[dims, dims])


def _dimensions(counts: np.ndarray, levels: object) -> list[int]:
    if levels is None:
        levels = max(2, int(counts.sum(axis=1).max(initial=0)) + 1)
    each = levels if np.iterable(levels) else [levels] * counts.shape[1]
    dims = [whole_number(n, "levels", 1) for n in each]
    needed = (counts.max(axis=0, initial=0) + 1).tolist()
    if len(dims) != len(needed) or any(need > have for need, have in zip(needed, dims)):
        raise QGraphError(
            f"levels={brief(levels)} would cut the state off. Its modes need at least {needed}."
        )
    return dims


def from_qutip(given: "qutip.Qobj") -> Density:
    """A ket as it is; a density matrix as its eigenvectors, the likeliest first."""
    import qutip

    if not isinstance(given, qutip.Qobj) or not (given.isket or given.isoper):
        raise QGraphError(f"Expected a qutip ket or density matrix, received {brief(given)}.")
    dims = given.dims[0]
    if math.prod(dims) != given.shape[0]:
        raise QGraphError(
            "This qutip state is on a restricted space. Build it with qutip.tensor instead."
        )

    def ket(places: np.ndarray, amplitudes: np.ndarray) -> Ket:
        counts = np.column_stack(np.unravel_index(places, dims)).astype(np.int32)
        present = amplitudes != 0
        return ket_from(Terms(counts[present], amplitudes[present].astype(complex)))

    if given.isket:
        return ket(np.arange(given.shape[0]), number_array(given.full().ravel(), "The qutip state"))
    matrix = given.to("csr").data_as("csr_matrix")
    support = np.unique(np.concatenate(matrix.nonzero()))
    afford(
        "This density matrix",
        "Use fewer levels.",
        memory=64 * len(support) ** 2,
        seconds=2e-9 * len(support) ** 3,
    )
    block = number_array(matrix[support][:, support].toarray(), "The density matrix")
    weights, vectors = np.linalg.eigh(block)
    if not len(support) or np.abs(block - block.conj().T).max() > 1e-10 or weights[0] < -1e-10:
        raise QGraphError(
            "This operator is no density matrix: it must be Hermitian, with no negative eigenvalue."
        )
    kept = np.flatnonzero(weights > 1e-15 * weights[-1])[::-1]
    return ListedMixture([Branch(float(weights[n]), ket(support, vectors[:, n])) for n in kept])
