"""The Wigner function of a density matrix, from normalised Laguerre functions.

For x + ip = √y·e^{iθ}, |n + k⟩⟨n| has W = (−1)ⁿ·e^{−ikθ}·ℓ_n^k(y)/2π, where

    ℓ_n^k(y) = √(n!/(n + k)!)·y^{k/2}·e^{−y/2}·L_n^k(y)

is at most 1, and so cannot overflow. Upwards in n it grows or oscillates, so its recurrence is
stable.
"""

import math

import numpy as np

from ..support.tasks import checkpoint

_STEPS_PER_RESCALING = 8
_FARTHEST = 1e15  # y; no state in the Fock basis reaches it, and eight steps cannot overflow


def wigner_of_matrix(matrix: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """W at some values of x + ip, for ρ in the Fock basis."""
    squares, radius_index = np.unique(
        np.minimum(np.abs(positions) ** 2, _FARTHEST), return_inverse=True
    )
    angles = np.angle(positions)
    total = np.zeros(len(positions))
    for order in range(len(matrix)):
        diagonal = np.trim_zeros(matrix.diagonal(-order), "b")
        if len(diagonal):
            part = (
                _radial_sum(diagonal, order, squares)[radius_index] * np.exp(-1j * order * angles)
            ).real
            total += 2 * part if order else part
    return total / (2 * math.pi)


def _radial_sum(weights: np.ndarray, order: int, y: np.ndarray) -> np.ndarray:
    """Σ_n weights[n]·(−1)ⁿ·ℓ_n^order(y), with the scale carried as a separate logarithm."""
    checkpoint()
    logarithm = -(y + math.lgamma(order + 1)) / 2
    if order:
        with np.errstate(divide="ignore"):
            logarithm += order * np.log(y) / 2
    before, now = np.zeros_like(y), np.ones_like(y)
    total = np.zeros(len(y), dtype=complex)
    for n, weight in enumerate(weights):
        total += weight * now
        after = (y - (2 * n + order + 1)) * now - math.sqrt(n * (n + order)) * before
        before, now = now, after / math.sqrt((n + 1) * (n + order + 1))
        if n % _STEPS_PER_RESCALING == 0:
            size = np.maximum(np.abs(now), 1)
            before, now, total = before / size, now / size, total / size
            logarithm += np.log(size)
    return total * np.exp(logarithm)
