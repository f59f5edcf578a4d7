"""Mode reduction: Gaussian light in one mode that spans several inputs, written in that mode.

Diagonally polarised thermal light of n photons has the vacuum in the antidiagonal mode, which its 𝒩
in H and V represents only to 10⁻¹⁶ n. Reduced to one mode, it has its Jones vector in Γ instead.
"""

from typing import NamedTuple

import numpy as np

from ..experiment.numerics import Numerics
from ..states.gaussian.state import GaussianState, adjoint, doubled
from ..support.taylor import Taylor
from .arithmetic import gram_factor

_ROUNDING = 4e-15  # relative, in one moment
_DARK_FRINGE = 1e-3  # of the terms that make up an intensity


class ReducedGaussian(NamedTuple):
    state: GaussianState
    modes: np.ndarray  # an isometry, as (occupied input, new mode)


def reduced_gaussian(state: GaussianState) -> ReducedGaussian | None:
    """The state in fewer modes, in floats. None if no two inputs carry the same noisy mode."""
    if state.mode_count < 2 or not (state.covariance != 0).any():
        return None
    state = state.with_arrays([np.asarray(array, dtype=complex) for array in state.arrays])
    modes = _shared_modes(state)
    if modes.shape[1] == state.mode_count:
        return None
    forward = doubled(modes)
    back = adjoint(forward)
    covariance, bargmann, complement = (
        back @ x @ forward for x in (state.covariance, state.bargmann, state.complement)
    )
    # In H and V, the 1/(1 + n) of bright thermal light is lost beside the vacuum's 1.
    photons = covariance.diagonal().real
    [thermal] = np.nonzero((np.count_nonzero(covariance, axis=1) == 1) & (photons > 0))
    complement[thermal, thermal] = 1 / (1 + photons[thermal])
    bargmann[thermal, thermal] = photons[thermal] / (1 + photons[thermal])
    mean, coupling, lasers = (back @ x for x in (state.mean, state.coupling, state.lasers))
    arrays = mean, covariance, bargmann, complement, coupling, lasers
    return ReducedGaussian(state.with_arrays(arrays), modes)


def _shared_modes(state: GaussianState) -> np.ndarray:
    """The isometry that joins inputs with a_k = c·a_j in every array of the state, to rounding."""
    size = state.mode_count
    parts = [state.mean[:, None], state.covariance, state.coupling, state.lasers]
    rows = np.hstack([*(x[:size] for x in parts), state.lasers[size:].conj()])
    roots = np.sqrt(np.abs(state.covariance.diagonal()[:size]))
    is_coherent = np.abs(state.covariance[:size, :size]) > (1 - 1e-9) * np.outer(roots, roots)
    is_free = np.ones(size, dtype=bool)
    columns = {}
    for j in np.argsort(-roots, kind="stable").tolist():
        if not is_free[j]:
            continue
        is_free[j] = False
        column = np.zeros(size, dtype=complex)
        column[j] = 1
        for k in np.flatnonzero(is_coherent[j] & is_free).tolist():
            ratio = state.covariance[k, j] / state.covariance[j, j]
            if np.all(np.abs(rows[k] - ratio * rows[j]) <= _ROUNDING * np.abs(rows[k])):
                column[k], is_free[k] = ratio, False
        columns[j] = column / np.linalg.norm(column)
    return np.column_stack([columns[j] for j in sorted(columns)])


def grams_on(grams: Taylor, modes: np.ndarray, numerics: Numerics) -> Taylor:
    """c†Gc for the new `modes` c, in floats and at order 0.

    At a dark fringe it is |Lc|², with G = L†L, which cancels before it is squared.
    """
    new = modes.conj().T @ grams.value @ modes
    terms = np.einsum("...jj->...j", grams.value).real @ np.abs(modes) ** 2
    is_dark = (np.einsum("...jj->...j", new).real < _DARK_FRINGE * terms).any(axis=-1)
    if is_dark.any() and not numerics.is_perturbed:
        rows = gram_factor(grams.value[is_dark]) @ modes
        new[is_dark] = rows.conj().swapaxes(1, 2) @ rows
    return Taylor([new])
