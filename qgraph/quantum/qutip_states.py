"""States to and from qutip."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algebra.scalars import number_array, symbols_in, whole_number
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from ..support.ports import port_names
from .basis import gathered
from .mixtures import MixedState
from .states import State


def to_qutip(state: State | MixedState, levels: int | Sequence[int] | None) -> Any:
    import qutip
    from scipy import sparse

    terms = [(weight, *branch._terms()) for weight, branch in state.branches]
    if any(values.ndim > 1 or symbols_in([weight, *values]) for weight, _, values in terms):
        raise QGraphError(
            "qutip needs one numeric state, but this one has symbols or a sweep. Give single values."
        )
    every = np.concatenate([counts for _, counts, _ in terms])
    if levels is None:
        levels = max(2, int(every.sum(axis=1).max(initial=0)) + 1)
    dims = [
        whole_number(n, "levels", 1)
        for n in (levels if np.iterable(levels) else [levels] * every.shape[1])
    ]  # type: ignore[union-attr]
    needed = (every.max(axis=0, initial=0) + 1).tolist()
    if len(dims) != len(needed) or any(n > have for n, have in zip(needed, dims)):
        raise QGraphError(
            f"levels={brief(levels)} would cut the state off. Its modes need at least {needed}."
        )
    size = math.prod(dims)
    pairs = sum(len(counts) ** 2 for _, counts, _ in terms) if isinstance(state, MixedState) else 0
    afford(
        "This state in qutip",
        "Pass fewer levels, or use fewer modes.",
        memory=16 * capped(size) + 24 * pairs,
    )
    entries = np.concatenate(
        [np.sqrt(complex(weight)) * values.astype(complex) for weight, _, values in terms]
    )
    columns = np.repeat(np.arange(len(terms)), [len(counts) for _, counts, _ in terms])
    kets = sparse.csr_matrix(
        (entries, (np.ravel_multi_index(every.T, dims), columns)), shape=(size, len(terms))
    )
    if isinstance(state, State):
        return qutip.Qobj(kets.toarray(), dims=[dims, [1] * len(dims)])
    return qutip.Qobj(kets @ kets.conj().T, dims=[dims, dims])


def from_qutip(given: Any, modes: Sequence[Any] | None) -> State | MixedState:
    import qutip

    if not isinstance(given, qutip.Qobj) or not (given.isket or given.isoper):
        raise QGraphError(f"Expected a qutip ket or density matrix, received {brief(given)}.")
    dims = given.dims[0]
    if math.prod(dims) != given.shape[0]:
        raise QGraphError(
            "This qutip state is on a restricted space. Build it with qutip.tensor instead."
        )
    names = None if modes is None else port_names(modes, "The modes")
    if names and len(names) != len(dims):
        raise QGraphError(
            f"The qutip state has {len(dims)} modes, received the names {brief(names)}."
        )

    def ket(places: np.ndarray, values: np.ndarray) -> State:
        counts = np.column_stack(np.unravel_index(places, dims)).astype(np.int32)
        return State._of(*gathered(counts[values != 0], values[values != 0].astype(complex)), names)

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
    kept = np.flatnonzero(weights > 1e-15 * weights[-1])
    return MixedState._of(
        [(float(weights[n]), ket(support, vectors[:, n])) for n in kept[::-1]], 0.0
    )
