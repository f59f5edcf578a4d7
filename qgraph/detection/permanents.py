"""`permanent`. A plain array of floats needs numpy alone, so all else is imported on first use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from ..kernels.permanent import glynn, permanent_seconds
from ..support.deadline import timed
from ..support.digraphs import strong_components
from ..support.errors import QGraphError, brief
from ..support.limits import check_limits
from ..support.tasks import ExecutorLike

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..symbolic.types import MatrixLike, Scalar

_SMALLEST_SEARCHED = 12  # rows of a matrix in which repeated ones are worth finding


@overload
def permanent(matrix: NDArray[np.number], *, executor: ExecutorLike | None = None) -> complex: ...
@overload
def permanent(matrix: MatrixLike, *, executor: ExecutorLike | None = None) -> Scalar: ...
@timed
def permanent(matrix: MatrixLike, *, executor: ExecutorLike | None = None) -> Scalar:
    """The permanent Σ_σ Π_i matrix[i, σ(i)], summed over all permutations σ.

    Args:
        matrix: square; a numpy array of numbers, or any float, gives a complex number, and exact
            entries give an exact result
        executor: where to run a large one

    >>> qg.permanent([[1, 2], [3, 4]])
    10
    """
    array = _entries(matrix)
    if not any(array.shape) and array.size == 0:
        return 1
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise QGraphError(
            f"A permanent needs a square matrix, received {brief(matrix)} of shape {array.shape}."
        )
    if array.dtype == object:
        return _exact_permanent(array)
    result = 1 + 0j
    for block in _irreducible_blocks(array):
        result *= _float_permanent(block, executor)
    if not math.isfinite(abs(result)):
        raise QGraphError(
            "This permanent is too large for a float. Scale the matrix down, or pass exact numbers."
        )
    return result


def _entries(matrix: MatrixLike) -> np.ndarray:
    is_plain = type(matrix) is np.ndarray and matrix.dtype in (float, complex) and matrix.size > 0
    if is_plain and np.isfinite(np.asarray(matrix)).all():
        return np.array(matrix, dtype=complex)
    from ..symbolic.scalars import scalar_array

    return scalar_array(matrix, "The matrix")


def _exact_permanent(matrix: np.ndarray) -> Scalar:
    from ..channel.arithmetic import ExactArithmetic
    from ..methods.fock.amplitudes import transition
    from ..symbolic.rational.ring import Ring

    exact, ones = ExactArithmetic(Ring(matrix.flat)), np.ones(len(matrix), dtype=int)
    return exact.results(transition(exact, exact.array(matrix)[None], ones, ones))[0]


def _float_permanent(matrix: np.ndarray, executor: ExecutorLike | None) -> complex:
    size = len(matrix)
    if size < _SMALLEST_SEARCHED:
        return glynn(matrix)
    if any(len(set(map(tuple, lines.tolist()))) < size for lines in (matrix, matrix.T)):
        return _with_repeats(matrix, executor)
    check_limits(
        f"A {size}×{size} permanent",
        "The cost doubles with each photon. Sampling fewer photons, marginals or moments "
        "(qg.moments) would work.",
        seconds=permanent_seconds(size),
    )
    with np.errstate(all="ignore"):
        return glynn(matrix, executor)


def _with_repeats(matrix: np.ndarray, executor: ExecutorLike | None) -> complex:
    """Equal rows or columns are photons in one mode, which costs less."""
    import sympy as sp

    from ..channel.arithmetic import FloatArithmetic
    from ..methods.fock.amplitudes import transition
    from ..states.basis import factorials

    matrix, bra = np.unique(matrix, axis=0, return_counts=True)
    matrix, ket = np.unique(matrix, axis=1, return_counts=True)
    scale = sp.sqrt(sp.Float(factorials(ket.tolist()) * factorials(bra.tolist()), 20))
    with np.errstate(all="ignore"):
        normalised = transition(FloatArithmetic(), matrix[None], ket, bra, executor)[0]
        return complex(normalised) * float(scale)


def _irreducible_blocks(matrix: np.ndarray) -> Sequence[np.ndarray]:
    """Blocks whose permanents multiply to the matrix's.

    They leave out the entries that no permutation uses, which would only add rounding.
    """
    if matrix.all():
        return [matrix]
    from scipy.optimize import linear_sum_assignment

    _, columns = linear_sum_assignment(matrix == 0)
    matrix = matrix[:, columns]
    if not np.diag(matrix).all():
        return [np.zeros((1, 1))]
    following = {n: np.flatnonzero(row).tolist() for n, row in enumerate(matrix)}
    return [matrix[np.ix_(part, part)] for part in map(sorted, strong_components(following))]
