"""Products with the matrices of a source in many Schmidt modes, each of which meets one other."""

import numpy as np

_FEWEST_ROWS = 200
_MOST_PER_ROW = 4


def is_sparse(matrices: np.ndarray) -> bool:
    """Whether an array (batch, row, column) is one large matrix of floats, nearly all zero."""
    batch, rows, _ = matrices.shape
    if batch > 1 or rows < _FEWEST_ROWS or matrices.dtype == object:
        return False
    return bool(np.count_nonzero(matrices) <= _MOST_PER_ROW * rows)


def times_each(stack: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """stack (batch, any, row, column) @ matrices (batch, row, column)"""
    if not is_sparse(matrices):
        return stack @ matrices[:, None]
    from scipy.sparse import csr_array

    return (stack.reshape(-1, stack.shape[-1]) @ csr_array(matrices[0])).reshape(stack.shape)


def solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """matrices⁻¹·right, in floats."""
    if not (is_sparse(matrices) and is_sparse(right)):
        return np.linalg.solve(matrices, right)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return spsolve(csc_array(matrices[0]), csc_array(right[0])).toarray()[None]
