"""The coefficients of G(x), one detected photon at a time, with no cutoff on the light itself.

With h = G·u(x) and H = G·(C(x) + u(x)u(x)†), the mean and second moments given x, all is linear:

    h = u·G + C·X·h        H = C·(G + X·H) + u·h†        Σ_o x_o ∂G/∂x_o = ½ tr(X·H)

X raises the degree by one, so each level of the lattice follows from the one below.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ...algebra.jets import Jet
from ...kernels.fock_basis import FockBasis
from ...states.gaussian.state import swapped
from ...support.tasks import checkpoint
from .generating_function import Base, conjugate_row
from .numbers import Numbers

Steps: TypeAlias = Sequence[tuple[np.ndarray, np.ndarray]]
"""For each variable, the places in a level that it can raise, and where they go in the next."""


class Detection(NamedTuple):
    """One 𝒢^o: a matrix, or else the projection on some rows."""

    matrix: Jet | None
    rows: slice = slice(None)


class Level(NamedTuple):
    """The terms of one degree.

    Attributes:
        values: of G (batch, monomial of the box, outcome)
        detected: of X·H and then X·h as columns (batch, monomial, row, column, outcome)
    """

    values: np.ndarray
    detected: np.ndarray


class Recurrence:
    def __init__(self, numbers: Numbers, base: Base, detections: Sequence[Detection]) -> None:
        self.numbers = numbers
        self.base = base
        self.detections = detections
        self.rows = 0 if base.covariance is None else base.covariance.constant.shape[-1]

    def of_one(self, place: int) -> "Recurrence":
        """For one member of the batch."""

        def one(array: np.ndarray) -> np.ndarray:
            return array[place : place + 1] if len(array) > 1 else array

        scale, weight, covariance, mean = self.base
        base = Base(
            one(scale),
            one(weight),
            None if covariance is None else covariance.map(one),
            mean.map(one),
        )
        detections = [
            Detection(None if matrix is None else matrix.map(one), rows)
            for matrix, rows in self.detections
        ]
        return Recurrence(self.numbers, base, detections)

    def first(self) -> Level:
        values = self.base.weight[:, :, None]
        shape = (*values.shape[:2], self.rows, self.rows + 1, 1)
        return Level(values, np.zeros(shape, dtype=self.numbers.dtype))

    def raised(self, level: Level, steps: Steps, outcomes: int) -> Level:
        """The next level, whose values have still to be divided by twice its degree.

        `level.detected` is overwritten.
        """
        shape = (*level.detected.shape[:4], outcomes)
        detected = np.zeros(shape, dtype=self.numbers.dtype)
        if self.base.covariance is None:
            above = np.zeros((*shape[:2], outcomes), dtype=self.numbers.dtype)
            for rate, (before, after) in zip(self._rates, steps):
                above[:, :, after] += rate.times_dense(level.values[:, :, before], np.multiply)
            return Level(above, detected)
        moments = self._moments(level, self.base.covariance)
        for (matrix, rows), (before, after) in zip(self.detections, steps):
            part = moments[:, :, rows][..., before]
            if matrix is not None:
                part = matrix.times_dense(part, self._from_left)
            detected[:, :, rows][..., after] += part
        diagonal = np.arange(self.rows)
        return Level(detected[:, :, diagonal, diagonal].sum(axis=2), detected)

    def levels(self, space: FockBasis) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each level: the coefficients (batch, monomial, outcome), and their scale."""
        numbers, level, scale = self.numbers, self.first(), self.base.scale
        yield level.values, scale
        for degree in range(1, space.top + 1):
            checkpoint()
            _, raised = space.raised(degree - 1)
            steps = [(np.flatnonzero(column >= 0), column[column >= 0]) for column in raised.T]
            values, detected = self.raised(level, steps, space.sizes[degree])
            factor, scale = numbers.rebalanced(detected if self.rows else values, scale)
            if np.any(factor != 1):
                values = values * factor[:, None, None]
                detected *= factor[:, None, None, None, None]
            level = Level(numbers.over(values, 2 * degree), detected)
            yield level.values, scale

    @cached_property
    def _rates(self) -> list[Jet]:
        """With no covariance, G = G₀·exp(½ Σ x_o·rate_o), where rate_o = u†𝒢^o u."""
        mean, rates = self.base.mean, []
        for matrix, rows in self.detections:
            column = mean if matrix is None else matrix.times(mean, self.numbers.matmul)
            rates.append(conjugate_row(mean).times(column, partial(_dot, rows=rows)))
        return rates

    def _moments(self, level: Level, covariance: Jet) -> np.ndarray:
        """H and then h, as columns."""
        values, detected = level
        mean, size, diagonal = self.base.mean, self.rows, np.arange(self.rows)
        detected[:, :, diagonal, diagonal] += values[:, :, None]
        moments = covariance.times_dense(detected, self._from_left)
        moments[:, :, :, size] += mean.times_dense(values[:, :, None], np.multiply)
        conjugates = swapped(moments[:, :, :, size], 2)[:, :, None]
        moments[:, :, :, :size] += mean.map(_as_column).times_dense(conjugates, np.multiply)
        return moments

    def _from_left(self, matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
        flat = self.numbers.matmul(matrix, array.reshape(*array.shape[:3], -1))
        return flat.reshape(*flat.shape[:3], *array.shape[3:])


def _dot(row: np.ndarray, column: np.ndarray, rows: slice) -> np.ndarray:
    return (row[:, :, rows] @ column[:, rows])[:, 0]


def _as_column(mean: np.ndarray) -> np.ndarray:
    return mean[..., None]
