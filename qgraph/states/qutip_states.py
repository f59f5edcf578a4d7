"""Densities to and from qutip."""

import math
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ..support.errors import QGraphError, brief, refusing_failures
from ..support.limits import capped, check_limits
from ..symbolic.scalars import number_array, whole_number
from ..symbolic.trees import symbols_in
from .density import Branch, Density, Ket, ListedMixture, Terms, ket_from
from .density_matrix import SOLVER_ERROR, eigenkets

if TYPE_CHECKING:
    import qutip

_UNREPORTED = 1e-12  # of the trace: a deviation that rounding explains


@refusing_failures("write this state for qutip", "Use fewer modes or levels.")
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
    check_limits(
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


@refusing_failures("read this qutip state", "Pass a ket or a density matrix of numbers.")
def from_qutip(given: "qutip.Qobj") -> Density:
    """A ket as it is; a density matrix as its eigenvectors, the likeliest first."""
    _require_state(given)
    if not given.isket:
        return _mixture(given)
    amplitudes = number_array(given.full().ravel(), "The qutip state")
    rows = np.flatnonzero(amplitudes)
    error = _norm_error(float(np.vdot(amplitudes, amplitudes).real))
    terms = Terms(_photon_numbers(given, rows), amplitudes[rows].astype(complex))
    return ket_from(terms, error, rounding=error)


def _require_state(given: "qutip.Qobj") -> None:
    import qutip

    if not isinstance(given, qutip.Qobj):
        found = f"{brief(given)}. From a solver's result, take one of its .states"
    elif given.isket or (given.isoper and given.dims[0] == given.dims[1]):
        return
    elif given.isbra:
        found = "a bra. Pass its .dag()"
    elif given.isoperket or given.isoperbra:
        found = "a vectorised operator. Use qutip.vector_to_operator"
    elif given.issuper:
        found = "a superoperator. Apply it to a state first"
    else:
        found = f"an operator between different spaces, {given.dims}"
    raise QGraphError(f"Expected a qutip ket or density matrix, received {found}.")


def _mixture(given: "qutip.Qobj") -> ListedMixture:
    from scipy import sparse

    matrix = sparse.csr_matrix(given.data_as())  # qutip's own conversion drops entries below 1e-14
    support = np.unique(np.concatenate(matrix.nonzero()))
    check_limits(
        "This density matrix",
        "Use fewer levels.",
        memory=160 * len(support) ** 2,
        seconds=6e-9 * len(support) ** 3,
    )
    block = number_array(matrix[support][:, support].toarray(), "The density matrix")
    kets, distance = eigenkets(block)
    counts = _photon_numbers(given, support)
    branches = [
        Branch(weight, ket_from(Terms(counts[rows], amplitudes)))
        for weight, rows, amplitudes in kets
    ]
    trace = float(block.trace().real)
    error = _norm_error(trace)
    if distance > _UNREPORTED * trace:
        error += distance
    return ListedMixture(branches, error, rounding=error)


def _norm_error(trace: float) -> float:
    """A solver's error in the trace. A larger deviation means that it was never normalised."""
    error = abs(trace - 1)
    return error if _UNREPORTED < error <= SOLVER_ERROR else 0.0


def _photon_numbers(given: "qutip.Qobj", rows: np.ndarray) -> np.ndarray:
    """The Fock states (row, mode) that some rows of a qutip state stand for."""
    import qutip

    dims, size = given.dims[0], given.shape[0]
    if math.prod(dims) == size:
        return np.column_stack(np.unravel_index(rows, dims)).astype(np.int32)
    # A space restricted to some number of excitations, which qutip does not record.
    for excitations in count():
        found, _, outcomes = qutip.enr_state_dictionaries(dims, excitations)
        if found >= size:
            break
    hint = "qgraph reads one restricted space (enr), but not its product with another space."
    with refusing_failures("tell the photon numbers of this qutip state", hint):
        qutip.enr_identity(dims, excitations) @ given  # fails unless that is the state's space
    return np.array([outcomes[row] for row in rows], dtype=np.int32).reshape(-1, len(dims))
