"""The coefficients of G(x), one detected photon at a time, with no cutoff on the light itself.

With h = G·u(x) and H = G·(C(x) + u(x)u(x)†), the mean and second moments given x, all is linear:

    h = u·G + C·X·h        H = C·(G + X·H) + u·h†        Σ_o x_o ∂G/∂x_o = ½ tr(X·H)

X raises the degree by one, so each level of the lattice follows from the one below.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...algebra.jets import Jet
from ...kernels.lattice import Lattice
from ...states.field import swapped
from ...support.tasks import checkpoint
from .generating import Base, conjugate_row
from .numbers import Numbers


class Detection(NamedTuple):
    """One 𝒢^o: a matrix, or else the projection on some rows."""

    matrix: Jet | None
    rows: slice = slice(None)


def coefficients(
    numbers: Numbers, base: Base, detections: Sequence[Detection], space: Lattice
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each level: the coefficients (batch, monomial of the box, outcome), and their scale."""
    if base.covariance is None:
        return _without_covariance(numbers, base, detections, space)
    return _with_covariance(numbers, base, base.covariance, detections, space)


def _steps(space: Lattice, level: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each variable, the places in the level below that it can raise, and where they go."""
    checkpoint()
    _, raised = space.raised(level - 1)
    return [(np.flatnonzero(column >= 0), column[column >= 0]) for column in raised.T]


def _without_covariance(
    numbers: Numbers, base: Base, detections: Sequence[Detection], space: Lattice
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """G = G₀·exp(Σ x_o·rate_o), with rate_o = ½ u†𝒢^o u."""
    rates = []
    for matrix, rows in detections:
        column = base.mean if matrix is None else matrix.times(base.mean, numbers.matmul)
        rates.append(conjugate_row(base.mean).times(column, partial(_dot, rows=rows)))
    values, scale = base.weight[:, :, None], base.scale
    yield values, scale
    for level in range(1, space.top + 1):
        above = np.zeros((*values.shape[:2], space.sizes[level]), dtype=numbers.dtype)
        for rate, (before, after) in zip(rates, _steps(space, level)):
            above[:, :, after] += rate.times_dense(values[:, :, before], np.multiply)
        factor, scale = numbers.rebalanced(above, scale)
        values = numbers.over(above, 2 * level) * factor[:, None, None]
        yield values, scale


def _dot(row: np.ndarray, column: np.ndarray, rows: slice) -> np.ndarray:
    return (row[:, :, rows] @ column[:, rows])[:, 0]


def _with_covariance(
    numbers: Numbers, base: Base, covariance: Jet, detections: Sequence[Detection], space: Lattice
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`moments` holds H and then h as columns: (batch, monomial, row, column, outcome)."""
    size = covariance.constant.shape[-1]
    diagonal = np.arange(size)

    def from_left(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
        flat = numbers.matmul(matrix, array.reshape(*array.shape[:3], -1))
        return flat.reshape(*flat.shape[:3], *array.shape[3:])

    values, scale = base.weight[:, :, None], base.scale
    yield values, scale
    detected = np.zeros((*values.shape[:2], size, size + 1, 1), dtype=numbers.dtype)  # X·(H, h)
    for level in range(1, space.top + 1):
        detected[:, :, diagonal, diagonal] += values[:, :, None]
        moments = covariance.times_dense(detected, from_left)
        moments[:, :, :, size] += base.mean.times_dense(values[:, :, None], np.multiply)
        conjugates = swapped(moments[:, :, :, size], 2)[:, :, None]
        moments[:, :, :, :size] += base.mean.map(_as_column).times_dense(conjugates, np.multiply)

        detected = np.zeros((*moments.shape[:4], space.sizes[level]), dtype=numbers.dtype)
        for (matrix, rows), (before, after) in zip(detections, _steps(space, level)):
            part = moments[:, :, rows][..., before]
            if matrix is not None:
                part = matrix.times_dense(part, from_left)
            detected[:, :, rows][..., after] += part
        factor, scale = numbers.rebalanced(detected, scale)
        if np.any(factor != 1):
            detected *= factor[:, None, None, None, None]
        values = numbers.over(detected[:, :, diagonal, diagonal].sum(axis=2), 2 * level)
        yield values, scale


def _as_column(mean: np.ndarray) -> np.ndarray:
    return mean[..., None]
