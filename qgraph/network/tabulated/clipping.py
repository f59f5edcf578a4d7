"""Clip the singular values of a matrix that depends on a parameter, with derivatives.

Singular vectors have no derivative where two values meet, as all do in a lossless part. So the
work is done on whole groups of them: those above the range, and those below it.

A *series* is an array of Taylor coefficients [order, point, row, column].
"""

import numpy as np
from numpy.typing import NDArray

from ...symbolic.types import ComplexArray, FloatArray

_SMALLEST_POWER = 1e-30  # below it a singular value is rounding, and must only not divide by zero


def clipping_factor(series: ComplexArray, least: FloatArray, most: FloatArray) -> ComplexArray:
    """The series of G, for which A·G is the nearest matrix to A with least ≤ σ² ≤ most.

    With H = A†A, and the projectors P on its eigenvalues beyond each bound,
    G = [1 + Σ P·(H/bound − 1)]^(−1/2). The bounds are given for each point.
    """
    identity = np.zeros_like(series)
    identity[0] = np.eye(series.shape[-1])
    gram = matrix_product(_adjoint(series), series)
    powers, basis = np.linalg.eigh(gram[0])
    powers = np.maximum(powers, _SMALLEST_POWER)
    is_pinned = (least == most)[:, None]
    above = (powers > most[:, None]) | is_pinned
    below = (powers < least[:, None]) & ~is_pinned
    gram = _adjoint(basis) @ gram @ basis
    gram[0] = identity[0] * powers[:, None, :]

    square = identity.copy()
    for group, bound in ((above, most), (below, np.maximum(least, _SMALLEST_POWER))):
        if group.any():
            projector = _projector(gram, group)
            square = square - projector + matrix_product(projector, gram) / bound[:, None, None]
    return identity + basis @ (_inverse_root(square) - identity) @ _adjoint(basis)


def matrix_product(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Of two series."""
    return np.array([(first[: n + 1] @ second[n::-1]).sum(axis=0) for n in range(len(first))])


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def _projector(gram: ComplexArray, group: NDArray[np.bool_]) -> ComplexArray:
    """The series of P, on a group of the eigenvalues of H, whose first term is diagonal.

    Order by order, HP = PH gives the entries between the group and the rest, and P² = P the others.
    """
    powers = np.diagonal(gram[0], axis1=-2, axis2=-1)
    across = group[:, :, None] != group[:, None, :]
    gaps = np.where(across, powers[:, :, None] - powers[:, None, :], 1)
    sign = np.where(group, -1, 1)[:, :, None]
    projector = np.zeros_like(gram)
    projector[0] = np.eye(group.shape[-1]) * group[:, None, :]
    for n in range(1, len(gram)):
        commutator = matrix_product(projector, gram)[n] - matrix_product(gram, projector)[n]
        square = matrix_product(projector, projector)[n]
        projector[n] = np.where(across, commutator / gaps, sign * square)
    return projector


def _inverse_root(square: ComplexArray) -> ComplexArray:
    """The series of M^(−1/2), where M's first term is diagonal: from R² = M, and then RG = 1."""
    diagonal = np.sqrt(np.diagonal(square[0], axis1=-2, axis2=-1))
    rows = diagonal[:, :, None]
    columns = diagonal[:, None, :]
    root = np.zeros_like(square)
    inverse = np.zeros_like(square)
    root[0] = np.eye(square.shape[-1]) * rows
    inverse[0] = np.eye(square.shape[-1]) / rows
    for n in range(1, len(square)):
        root[n] = (square[n] - matrix_product(root, root)[n]) / (rows + columns)
        inverse[n] = -matrix_product(root, inverse)[n] / rows
    return inverse
