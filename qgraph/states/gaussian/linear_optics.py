"""A Gaussian state after a passive linear map of its modes, which may be lossy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...support.tasks import checkpoint
from ..density import as_objects
from ..density_matrix import partial_trace
from .state import GaussianState, adjoint, doubled_rows

_WELL_CONDITIONED = 1e4
_BRIGHT = 1e3  # photons in a mode; below it, 1 − A has all but three of its digits


def mapped(
    gaussian: GaussianState,
    matrix: np.ndarray,
    conjugate: np.ndarray,
    lost: np.ndarray | None = None,
) -> GaussianState:
    """The state of b = Γa + vacuum, in the arithmetic of the `matrix` Γ (..., out, in).

    With S = diag(Γ, Γ̄), 𝒩 becomes S𝒩S†, and so A becomes S·A·(1 − A + S†S·A)⁻¹·S†.
    `lost` is 1 − Γ†Γ, where that is known better than by subtracting.
    """
    mean, covariance, bargmann, complement, coupling, lasers = (
        as_objects(array) if matrix.dtype == object else array.astype(complex)
        for array in gaussian.arrays
    )
    forward = _on_both_halves(matrix, conjugate)
    back = adjoint(forward)
    is_bright = matrix.dtype != object and np.abs(covariance).max(initial=0) > _BRIGHT
    covariance = forward @ covariance @ back
    one = np.eye(covariance.shape[-1], dtype=covariance.dtype)
    if not np.any(covariance != 0):
        bargmann, complement = covariance, one + covariance
    elif is_bright and _is_well_conditioned(one + covariance):
        complement = np.linalg.inv(one + covariance)
        bargmann = covariance @ complement
    else:
        if lost is None or is_bright:
            denominator = complement + back @ forward @ bargmann
        else:
            unseen = _on_both_halves(lost, lost.swapaxes(-1, -2))
            denominator = np.eye(unseen.shape[-1], dtype=unseen.dtype) - unseen @ bargmann
        bargmann = forward @ bargmann @ inverse(denominator) @ back
        complement = one - bargmann
    mean = (forward @ mean[..., None])[..., 0]
    return GaussianState(
        mean,
        covariance,
        bargmann,
        complement,
        forward @ coupling,
        gaussian.fock_part,
        forward @ lasers,
    )


def marginal(gaussian: GaussianState, modes: np.ndarray) -> GaussianState:
    """The reduced state of some modes, in any order. Sources that do not reach them are dropped."""
    rows = doubled_rows(modes, gaussian.mode_count)
    others = np.setdiff1d(np.arange(2 * gaussian.mode_count), rows)
    if np.any(gaussian.covariance[..., rows[:, None], others] != 0):
        selection = np.eye(gaussian.mode_count, dtype=gaussian.mean.dtype)[modes]
        kept = mapped(gaussian, selection, selection)
    else:
        kept = gaussian.on_modes(modes)
    kept = replace(kept, lasers=kept.lasers[..., _used_columns(kept.lasers)])
    if kept.fock_part is None:
        return kept
    used = np.logical_or(*np.split(_used_columns(kept.coupling), 2))
    if used.all():
        return kept
    if not used.any():
        used[0] = True  # one mode stays, to carry the Fock part's norm
    fock_part = partial_trace(kept.fock_part, np.flatnonzero(used))
    return replace(kept, coupling=kept.coupling[..., np.tile(used, 2)], fock_part=fock_part)


def _used_columns(matrix: np.ndarray) -> np.ndarray:
    return np.asarray((matrix != 0).any(axis=tuple(range(matrix.ndim - 1))))


def _on_both_halves(matrix: np.ndarray, conjugate: np.ndarray) -> np.ndarray:
    zero = np.zeros_like(matrix)
    return np.block([[matrix, zero], [zero, conjugate]])


def _is_well_conditioned(hermitian: np.ndarray) -> bool:
    """With its diagonal scaled to 1. It is not where a bright mode mixes with a dark one."""
    sizes = np.sqrt(np.einsum("...jj->...j", hermitian).real)
    spectrum = np.linalg.eigvalsh(hermitian / (sizes[..., None] * sizes[..., None, :]))
    return bool(np.all(spectrum[..., -1] < _WELL_CONDITIONED * spectrum[..., 0]))


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a matrix of floats, or of sympy objects."""
    if matrix.dtype == object:
        return gauss_jordan(as_objects(matrix)).inverse
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # 1 − A has rounded to zero in a bright mode that is traced out
        return np.linalg.pinv(matrix)


class InverseAndDeterminant(NamedTuple):
    inverse: np.ndarray
    determinant: sp.Expr


def gauss_jordan(matrix: np.ndarray) -> InverseAndDeterminant:
    """Gauss-Jordan elimination of one matrix of objects. No leading minor may vanish."""
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=object)])
    determinant = 1
    for pivot in range(size):
        checkpoint()
        determinant = determinant * rows[pivot, pivot]
        rows[pivot] = rows[pivot] / rows[pivot, pivot]
        for other in range(size):
            if other != pivot and rows[other, pivot] != 0:
                rows[other] = rows[other] - rows[pivot] * rows[other, pivot]
    return InverseAndDeterminant(rows[:, size:], determinant)
