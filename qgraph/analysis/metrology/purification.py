"""Loss modes that follow a parameter: L and ∂L with L†L = G^lost, by Cholesky's factorisation.

Arrays come in copies along their first axis. The first is the calculation itself, and the others
are shaken, which shows how much of it is rounding.
"""

import numpy as np

from ...support.errors import QGraphError
from ...support.taylor import Taylor

_WELL_RESOLVED = 1e4  # times its noise: a loss above this is never taken for a zero
_RESOLVED = 1e3  # and one below this is too uncertain to divide by


def noise_in(copies: np.ndarray) -> np.ndarray:
    return np.abs(copies[1:] - copies[0]).max(axis=0)


def without_noise(copies: np.ndarray) -> np.ndarray:
    return np.where(np.abs(copies[0]) > noise_in(copies), copies, 0)


def loss_rows(lost: np.ndarray, name: str) -> np.ndarray | None:
    """(copy, value and slope, loss mode, input), from G^lost (copy, three orders, j, k).

    None if a loss sets in linearly from zero, where the information about `name` is infinite.
    """
    rest = lost.astype(complex)
    rest[:, 1:] = without_noise(rest[:, 1:])
    rows, left = [], list(range(lost.shape[-1]))
    while regular := [j for j in left if _is_regular(rest[:, :, j, j])]:
        pivot = max(regular, key=lambda j: rest[0, 0, j, j].real)
        left.remove(pivot)
        matrix = Taylor.along(rest, 1)
        row = matrix[:, pivot] / matrix[:, pivot, pivot, None] ** 0.5
        rows.append(row.stacked(1)[:, :2])
        rest = (matrix - row[:, None].H @ row[:, None]).stacked(1)
    for j in left:
        if not _passes_through_zero(rest[:, :, j, j]):
            if rest[0, 0, j, j].real <= 0:
                return None
            raise QGraphError(
                f"The quantum Fisher information about {name!r} rests on a loss that floats cannot "
                "resolve here. Move away from this value."
            )
    # A loss that passes through zero has no row yet, but its row has a slope.
    curvatures = rest[:, 2]
    while opening := [j for j in left if curvatures[0, j, j].real > noise_in(curvatures[:, j, j])]:
        pivot = max(opening, key=lambda j: curvatures[0, j, j].real)
        left.remove(pivot)
        derivative = curvatures[:, pivot] / np.sqrt(curvatures[:, pivot, pivot, None])
        rows.append(np.stack([np.zeros_like(derivative), derivative], axis=1))
        curvatures = curvatures - derivative.conj()[:, :, None] * derivative[:, None, :]
    if not rows:
        return lost[:, :2, :0]
    return without_noise(np.stack(rows, axis=2))


def _is_regular(loss: np.ndarray) -> bool:
    value, noise = loss[0, 0].real, noise_in(loss)[0]
    if value > _WELL_RESOLVED * noise:
        return True
    is_constant = not without_noise(loss)[0, 1]
    return value > (1 if is_constant else _RESOLVED) * noise and not _passes_through_zero(loss)


def _passes_through_zero(loss: np.ndarray) -> bool:
    """Whether the series of one loss is c·(t − t₀)², to within its noise."""
    value, derivative, curvature = loss[0].real
    value_noise, derivative_noise, curvature_noise = noise_in(loss)
    if abs(derivative) <= derivative_noise and value <= value_noise:
        return True
    error_bound = 4 * (value_noise * abs(curvature) + abs(value) * curvature_noise)
    error_bound += derivative_noise * (2 * abs(derivative) + derivative_noise)
    # The cubic term adds to the mismatch, in proportion to the distance from the zero.
    return bool(
        curvature > 0
        and abs(derivative**2 - 4 * value * curvature) <= error_bound + 1e-4 * derivative**2
    )
