"""The overall phase of pure Gaussian light, which its field does not tell.

With a positive vacuum amplitude it is ψ ∝ exp(½ a†ᵀA·a† + bᵀa†)|0⟩, where A is the corner of the
field's `bargmann` and b = (1 − A)⟨z⟩ on the rows of a.
"""

import math

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.types import ComplexResult
from .field import GaussianState, swapped
from .mapping import inverse


def overlap_phase(gaussian: GaussianState, pairing: np.ndarray) -> ComplexResult:
    """That of ⟨0|exp(½ aᵀQa)|ψ⟩ ∝ det(1 − AQ)^{−1/2}·exp(½ bᵀQ(1 − AQ)⁻¹b).

    `pairing` has Q in its lower left corner, and Q̄ in its upper right.
    """
    half = gaussian.mode_count
    drive = gaussian.complement @ gaussian.mean[..., None]
    exponent, pivots = _overlap(gaussian.bargmann, pairing, drive, half)
    mirrored = [swapped(swapped(matrix), -2) for matrix in (gaussian.bargmann, pairing)]
    conjugate, conjugate_pivots = _overlap(mirrored[0], mirrored[1], swapped(drive, -2), half)
    if pairing.dtype != object:
        return np.exp(1j * (exponent.imag - np.angle(pivots).sum(axis=0) / 2))[()]
    roots = [
        sp.root(simplified(sp.sympify(above) / below), 4)
        for above, below in zip(conjugate_pivots, pivots)
    ]
    return sp.exp(simplified(sp.sympify(exponent - conjugate) / 2)) * math.prod(roots)


def _overlap(
    bargmann: np.ndarray, pairing: np.ndarray, drive: np.ndarray, half: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The exponent, and the pivots of 1 − AQ.

    Each pivot has a positive real part, so their roots give that of the determinant its sign.
    """
    corner, drive = pairing[..., half:, :half], drive[..., :half, :]
    matrix = np.eye(half, dtype=corner.dtype) - bargmann[..., :half, half:] @ corner
    exponent = (drive * (corner @ inverse(matrix) @ drive) / 2).sum(axis=(-1, -2))
    pivots = []
    for _ in range(half):
        pivots.append(matrix[..., 0, 0][()])
        matrix = (
            matrix[..., 1:, 1:] - matrix[..., 1:, :1] * matrix[..., :1, 1:] / matrix[..., :1, :1]
        )
    return exponent, pivots


def displacement_angle(gaussian: GaussianState) -> float:
    """The phase Im(½ ᾱᵀAᾱ) of ⟨0|D(α)|ψ⟩, for the mean α and the ψ of zero mean. In floats."""
    half = gaussian.mode_count
    conjugate = gaussian.mean[half:]
    return float((conjugate @ gaussian.bargmann[:half, half:] @ conjugate).imag / 2)
