"""Gaussian light that is spread over several inputs, folded into one input, as in `folding`.

Diagonal thermal light of n photons has the vacuum in A, which its 𝒩 in H and V holds only to
10⁻¹⁶ n. Folded, it is one mode, and its Jones vector is part of Γ.
"""

from typing import NamedTuple

import numpy as np

from ..states.gaussian.state import GaussianState, adjoint, doubled

_ROUNDING = 4e-15  # relative, in one moment


class FoldedField(NamedTuple):
    gaussian: GaussianState
    modes: np.ndarray  # an isometry, as (occupied input, new mode)


def fold_field(gaussian: GaussianState) -> FoldedField | None:
    """In floats. None if no two inputs carry the same noisy mode."""
    if gaussian.mode_count < 2 or not (gaussian.covariance != 0).any():
        return None
    gaussian = gaussian.with_arrays([np.asarray(array, dtype=complex) for array in gaussian.arrays])
    modes = _shared_modes(gaussian)
    if modes.shape[1] == gaussian.mode_count:
        return None
    forward = doubled(modes)
    back = adjoint(forward)
    covariance, bargmann, complement = (
        back @ x @ forward for x in (gaussian.covariance, gaussian.bargmann, gaussian.complement)
    )
    # In H and V, the 1/(1 + n) of bright thermal light lies under the vacuum's 1.
    photons = covariance.diagonal().real
    [thermal] = np.nonzero((np.count_nonzero(covariance, axis=1) == 1) & (photons > 0))
    complement[thermal, thermal] = 1 / (1 + photons[thermal])
    bargmann[thermal, thermal] = photons[thermal] / (1 + photons[thermal])
    mean, coupling, lasers = (back @ x for x in (gaussian.mean, gaussian.coupling, gaussian.lasers))
    arrays = mean, covariance, bargmann, complement, coupling, lasers
    return FoldedField(gaussian.with_arrays(arrays), modes)


def _shared_modes(gaussian: GaussianState) -> np.ndarray:
    """a_k = c·a_j if that holds for each part of the field, each to its own rounding."""
    size = gaussian.mode_count
    parts = [gaussian.mean[:, None], gaussian.covariance, gaussian.coupling, gaussian.lasers]
    rows = np.hstack([*(x[:size] for x in parts), gaussian.lasers[size:].conj()])
    roots = np.sqrt(np.abs(gaussian.covariance.diagonal()[:size]))
    is_coherent = np.abs(gaussian.covariance[:size, :size]) > (1 - 1e-9) * np.outer(roots, roots)
    is_free = np.ones(size, dtype=bool)
    columns = {}
    for j in np.argsort(-roots, kind="stable").tolist():
        if not is_free[j]:
            continue
        is_free[j] = False
        column = np.zeros(size, dtype=complex)
        column[j] = 1
        for k in np.flatnonzero(is_coherent[j] & is_free).tolist():
            ratio = gaussian.covariance[k, j] / gaussian.covariance[j, j]
            if np.all(np.abs(rows[k] - ratio * rows[j]) <= _ROUNDING * np.abs(rows[k])):
                column[k], is_free[k] = ratio, False
        columns[j] = column / np.linalg.norm(column)
    return np.column_stack([columns[j] for j in sorted(columns)])
