"""A field after a passive linear map of its modes, which may lose light."""

import numpy as np
import sympy as sp

from ..algebra.trees import object_array
from ..support.tasks import checkpoint
from .field import Field, adjoint

_WELL_CONDITIONED = 1e4


def mapped(field: Field, matrix: np.ndarray, conjugate: np.ndarray) -> Field:
    """The light in b = Γa + vacuum, in the arithmetic of the `matrix` Γ (..., out, in).

    With S = diag(Γ, Γ̄), 𝒩 becomes S𝒩S†, and so A becomes S·A·(1 − A + S†S·A)⁻¹·S†.
    """
    exact = matrix.dtype == object
    mean, covariance, bargmann, complement, coupling, lasers = (
        as_objects(array) if exact else array.astype(complex) for array in field.arrays
    )
    zero = np.zeros_like(matrix)
    forward = np.block([[matrix, zero], [zero, conjugate]])
    back = adjoint(forward)
    covariance = forward @ covariance @ back
    if np.any(bargmann != 0):
        bargmann = forward @ bargmann @ inverse(complement + back @ forward @ bargmann) @ back
    else:
        bargmann = covariance
    return Field(
        (forward @ mean[..., None])[..., 0],
        covariance,
        bargmann,
        _complement(covariance, bargmann),
        forward @ coupling,
        field.core,
        forward @ lasers,
    )


def as_objects(array: np.ndarray) -> np.ndarray:
    return object_array(map(sp.sympify, array.flat), array.shape)


def _complement(covariance: np.ndarray, bargmann: np.ndarray) -> np.ndarray:
    """1 − A = (1 + 𝒩)⁻¹. Inverting keeps a bright mode's digits, unless it mixes with a dark one."""
    one = np.eye(covariance.shape[-1], dtype=covariance.dtype)
    if covariance.dtype == object or np.abs(covariance).max(initial=0) < 1:
        return one - bargmann
    husimi = one + covariance
    sizes = np.sqrt(np.einsum("...jj->...j", husimi).real)
    scale = sizes[..., None] * sizes[..., None, :]
    spectrum = np.linalg.eigvalsh(husimi / scale)
    is_safe = (spectrum[..., -1] < _WELL_CONDITIONED * spectrum[..., 0])[..., None, None]
    inverted = np.linalg.inv(np.where(is_safe, husimi / scale, one)) / scale
    return np.where(is_safe, inverted, one - bargmann)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """In floats or in sympy. An exact matrix must have no leading minor that vanishes."""
    if matrix.dtype != object:
        return np.linalg.inv(matrix)
    size = len(matrix)
    rows = as_objects(np.hstack([matrix, np.eye(size, dtype=object)]))
    for pivot in range(size):
        checkpoint()
        rows[pivot] = rows[pivot] / rows[pivot, pivot]
        for other in range(size):
            if other != pivot and rows[other, pivot] != 0:
                rows[other] = rows[other] - rows[pivot] * rows[other, pivot]
    return rows[:, size:]
