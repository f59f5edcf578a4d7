"""Amplitudes between a few Fock states, with their derivatives by all parameters at once.

One photon is taken from each side at a time:

    ⟨m|Û|n⟩ = Σ_o √(m_o/n_j)·Γ_oj·⟨m − 1_o|Û|n − 1_j⟩
    ∂⟨m|Û|n⟩/∂Γ_oj = √(m_o·n_j)·⟨m − 1_o|Û|n − 1_j⟩

So the last level but one of the recurrence holds the whole gradient. Arrays called *terms* have the
value first and then its derivative by each parameter, as `response_series` gives them.
"""

from typing import NamedTuple

import numpy as np

from ...channel.gain import GAIN_TOLERANCE
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import checkpoint

FEWER_PHOTONS = "Use fewer photons or modes."


class _PhotonLevel(NamedTuple):
    """For each (state, mode): √n, and the index of the state with that photon removed."""

    roots: np.ndarray
    below: np.ndarray


def _levels(counts: np.ndarray) -> list[_PhotonLevel]:
    """The levels from one photon up to `counts`, whose rows all hold the same number."""
    levels = []
    while counts.any():
        checkpoint()
        state, mode = np.nonzero(counts)
        check_limits("This target", FEWER_PHOTONS, memory=32.0 * len(state) * counts.shape[1])
        lowered = counts[state]
        lowered[np.arange(len(state)), mode] -= 1
        lowered, indices = np.unique(lowered, axis=0, return_inverse=True)
        below = np.zeros(counts.shape, dtype=int)
        below[state, mode] = indices.ravel()
        levels.append(_PhotonLevel(np.sqrt(counts), below))
        counts = lowered
    return levels[::-1]


class Transitions:
    """From `sums` superpositions of the `kets` to each of the `bras`, all of one photon number."""

    def __init__(self, bras: np.ndarray, kets: np.ndarray, sums: int) -> None:
        self._levels = list(zip(_levels(bras), _levels(kets)))
        recurrence = max((bra.roots.size * len(ket.roots) for bra, ket in self._levels), default=0)
        gradient = bras.size * kets.shape[1] * sums
        check_limits("This target", FEWER_PHOTONS, memory=64.0 * max(recurrence, gradient))

    def terms(self, matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(term, bra, sum), from Γ (term, out, in) and the amplitudes (term, ket, sum)."""
        if not self._levels:
            return weights
        amplitudes = np.ones((1, 1), dtype=complex)
        for bra, ket in self._levels[:-1]:
            amplitudes = _next_level(amplitudes, matrix[0], bra, ket)
        bra, ket = self._levels[-1]
        by_input = (amplitudes[:, ket.below] * ket.roots).swapaxes(1, 2) @ weights[0]
        gradient = by_input[bra.below] * bra.roots[:, :, None, None]  # (bra, out, in, sum)
        found = np.tensordot(matrix, gradient, axes=([1, 2], [1, 2]))
        found[0] /= len(self._levels)  # Euler's theorem: the degree in Γ is the photon number
        if weights[1:].any():
            found[1:] += _next_level(amplitudes, matrix[0], bra, ket) @ weights[1:]
        return found


def _next_level(
    below: np.ndarray, matrix: np.ndarray, bra: _PhotonLevel, ket: _PhotonLevel
) -> np.ndarray:
    """Taking from the fullest input interleaves the photons, which keeps the digits."""
    each, fullest = np.arange(len(ket.roots)), ket.roots.argmax(axis=1)
    forms = matrix[:, fullest] / ket.roots[each, fullest]
    return np.einsum(
        "bo,ok,bok->bk", bra.roots, forms, below[:, ket.below[each, fullest]][bra.below]
    )


def loss_rows(matrix: np.ndarray, rounding: float) -> np.ndarray:
    """The terms of rows L with L†L = 1 − Γ†Γ: modes that take in whatever Γ loses.

    Their derivatives solve L†·∂L + ∂L†·L = ∂(1 − Γ†Γ). A loss that is within `rounding` has no row.
    """
    lost, axes = np.linalg.eigh(np.eye(matrix.shape[-1]) - matrix[0].conj().T @ matrix[0])
    if lost[0] < -GAIN_TOLERANCE - rounding:
        raise QGraphError(
            f"The response has gain: it gives {1 - lost[0]:.12g} of the power. Photons need a "
            "passive one."
        )
    is_lossy = lost > rounding
    if not is_lossy.any():
        return matrix[:, :0]
    lost = lost * is_lossy
    roots, turned = np.sqrt(lost[is_lossy])[:, None], matrix @ axes
    half = turned[0].conj().T @ turned[1:]
    derivatives = -(half + half.conj().swapaxes(1, 2))[:, is_lossy] * roots / (roots**2 + lost)
    return (
        np.concatenate([(roots * np.eye(len(lost))[is_lossy])[None], derivatives]) @ axes.conj().T
    )
