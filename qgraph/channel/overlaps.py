"""The Gram matrix ⟨φ_j|φ_k⟩ that says how alike the photons of different inputs are."""

from typing import TypeAlias

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.scalars import as_scalar, scalar_array
from ..algebra.trees import symbols_in
from ..algebra.types import MatrixLike, ScalarLike
from ..support.arrays import given_rounding
from ..support.errors import QGraphError, listing
from ..support.modes import port_of, ports_of

Overlaps: TypeAlias = ScalarLike | MatrixLike
"""The Gram matrix ⟨φ_j|φ_k⟩ over all inputs, or the amplitude overlap of every pair."""

_TOLERANCE = 1e-10  # relative, since the diagonal is 1
_ROUNDING_MARGIN = 10  # times the rounding of overlaps in single precision
_MEND = "overlaps holds the amplitudes ⟨φ_j|φ_k⟩ of normalised states."


def read_overlaps(
    overlaps: Overlaps, inputs: tuple[str, ...], lit: np.ndarray
) -> np.ndarray | None:
    """The Gram matrix over the inputs `lit`, or None if the photons are identical after all.

    The modes of one port share a row, unless a matrix has a row for every mode.
    """
    rounding = given_rounding(overlaps)
    tolerance = _TOLERANCE + _ROUNDING_MARGIN * rounding
    if not isinstance(overlaps, list | tuple | sp.MatrixBase) and np.asarray(overlaps).ndim == 0:
        ports = ports_of(inputs[n] for n in lit)
        gram = _uniform_gram(overlaps, len(ports))
    else:
        ports = ports_of(inputs)
        gram = scalar_array(overlaps, "overlaps")
        _require_shape(gram.shape, ports, inputs)
    _require_possible(gram, tolerance)
    rows = list(lit) if len(gram) == len(inputs) else [ports.index(port_of(inputs[n])) for n in lit]
    gram = gram[np.ix_(rows, rows)]
    if rounding and gram.dtype == complex:
        gram = _without_rounding(gram)
    return None if np.all(gram == 1) else gram


def _require_shape(shape: tuple[int, ...], ports: tuple[str, ...], modes: tuple[str, ...]) -> None:
    if shape in ((len(ports),) * 2, (len(modes),) * 2):
        return
    choices = f"all {len(ports)} inputs ({listing(ports)})"
    if len(modes) > len(ports):
        choices += f" or their {len(modes)} modes"
    raise QGraphError(
        f"overlaps must be one number, or a Gram matrix over {choices}; received shape {shape}."
    )


def _uniform_gram(given: object, size: int) -> np.ndarray:
    overlap = as_scalar(given, "overlaps")
    # With three photons the phase of a common overlap would depend on the order of the inputs.
    if size > 2 and not symbols_in([overlap]) and complex(overlap).imag:
        raise QGraphError(
            f"One overlap for {size} inputs must be real, received {given}. Give a matrix."
        )
    gram = np.ones((size, size), dtype=object)
    gram[np.triu_indices(size, 1)] = overlap
    gram[np.tril_indices(size, -1)] = conjugated(np.array(overlap))[()]
    return scalar_array(gram, "overlaps")


def _without_rounding(gram: np.ndarray) -> np.ndarray:
    """A true Gram matrix beside one in single precision, whose errors would read as gain."""
    hermitian = (gram + gram.conj().T) / 2
    lowest = np.linalg.eigvalsh(hermitian)[0]
    positive = hermitian - min(lowest, 0) * np.eye(len(gram))
    norms = np.sqrt(positive.diagonal().real)
    normalised = positive / np.outer(norms, norms)
    np.fill_diagonal(normalised, 1)
    return normalised


def _require_possible(gram: np.ndarray, tolerance: float) -> None:
    """A Gram matrix is Hermitian and positive, with ones on its diagonal. Symbols are trusted."""
    entries = [np.nan if symbols_in([entry]) else complex(entry) for entry in gram.flat]
    known = np.array(entries).reshape(gram.shape)
    unnormalised = np.flatnonzero(np.abs(np.diag(known) - 1) > tolerance)
    if len(unnormalised):
        j = unnormalised[0]
        raise QGraphError(f"The overlap of input {j} with itself is {gram[j, j]}, not 1. {_MEND}")
    unequal = np.argwhere(np.abs(known - known.conj().T) > tolerance)
    if len(unequal):
        j, k = unequal[0]
        raise QGraphError(
            f"overlaps is not Hermitian: [{j}, {k}] is {gram[j, k]} but [{k}, {j}] is "
            f"{gram[k, j]}. {_MEND}"
        )
    if np.isnan(known).any():
        return
    lowest = np.linalg.eigvalsh(known)[0]
    if lowest < -tolerance:
        raise QGraphError(
            f"No states have these overlaps: their Gram matrix has the eigenvalue {lowest:.3g}. "
            f"{_MEND}"
        )
