"""Samples on a grid of frequencies, as a sum of B-splines that is zero outside the grid.

Each B-spline overlaps only its neighbours, so every matrix between them is banded. That keeps a
narrow ridge of a joint spectrum sparse, however many Schmidt modes it has.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...support.tasks import checkpoint

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NEGLIGIBLE_AMPLITUDE = 1e-16  # of the largest
_REACH = 60  # samples; a sample's effect on a quintic spline falls by a factor 0.43 with each
_COLUMNS_PER_BLOCK = 256


class Local(NamedTuple):
    """The few functions that are not zero on each of some intervals."""

    first: np.ndarray  # (interval,): the index of the first; the others follow it
    values: np.ndarray  # (interval, node, function)
    total: int  # of all the functions


class Splines:
    """As many B-splines as the rising `grid` has points. They are quintic if it has six or more."""

    def __init__(self, grid: np.ndarray) -> None:
        self.grid = grid
        self.degree = min(5, len(grid) // 2 * 2 - 1)
        skipped = (self.degree + 1) // 2  # the condition "not a knot" at both ends
        ends = np.ones(self.degree + 1)
        self._knots = np.concatenate([grid[0] * ends, grid[skipped:-skipped], grid[-1] * ends])

    def on(self, nodes: np.ndarray) -> Local:
        """The values at nodes (interval, node), each row within one grid step (Cox-de Boor)."""
        knots, middles = self._knots, nodes.mean(axis=1)
        cell = np.searchsorted(knots, middles, side="right") - 1
        cell = np.clip(cell, self.degree, len(self.grid) - 1)[:, None]
        inside = (middles >= self.grid[0]) & (middles <= self.grid[-1])
        x = np.clip(nodes, self.grid[0], self.grid[-1])
        values = [np.broadcast_to(inside[:, None].astype(float), x.shape)]
        for degree in range(1, self.degree + 1):
            raised = [np.zeros(x.shape)]
            for n, value in enumerate(values):
                low, high = knots[cell + n + 1 - degree], knots[cell + n + 1]
                share = value / (high - low)
                raised[n] = raised[n] + share * (high - x)
                raised.append(share * (x - low))
            values = raised
        return Local(cell[:, 0] - self.degree, np.stack(values, axis=-1), len(self.grid))

    @cached_property
    def at_grid(self) -> "csr_array":
        """The value of each, as (point, function)."""
        count = len(self.grid)
        points = Local(np.arange(count), np.ones((count, 1, 1)), count)
        return summed_products(points, np.ones((count, 1)), self.on(self.grid[:, None]))

    @cached_property
    def root(self) -> "csr_array":
        """The triangular R with RᵀR = ∫ B_a B_b df. It takes splines to an orthonormal basis."""
        from scipy.linalg import cholesky_banded
        from scipy.sparse import dia_array

        nodes, weights = np.polynomial.legendre.leggauss(self.degree + 1)
        half = np.diff(self.grid)[:, None] / 2
        local = self.on(self.grid[:-1, None] + half * (1 + nodes))
        gram = summed_products(local, half * weights, local)
        upper = cholesky_banded(self._diagonals(gram)[: self.degree + 1])
        return dia_array((upper, np.arange(self.degree, -1, -1)), shape=gram.shape).tocsr()

    def from_orthonormal(self, columns: np.ndarray) -> np.ndarray:
        """R⁻¹·columns"""
        from scipy.linalg import solve_banded

        return solve_banded((self.degree, self.degree), self._diagonals(self.root), columns)

    def through(self, samples: "csr_array") -> "csr_array":
        """The coefficients of the splines through each column of samples (point, column)."""
        from scipy.linalg import solve_banded
        from scipy.sparse import coo_array, hstack

        diagonals, columns = self._diagonals(self.at_grid), samples.tocsc()
        floor = NEGLIGIBLE_AMPLITUDE * abs(columns).max()
        blocks = []
        for start in range(0, columns.shape[1], _COLUMNS_PER_BLOCK):
            checkpoint()
            block = columns[:, start : start + _COLUMNS_PER_BLOCK]
            if block.nnz:
                near = slice(max(block.indices.min() - _REACH, 0), block.indices.max() + _REACH)
                bands = (self.degree, self.degree)
                solved = solve_banded(bands, diagonals[:, near], block[near].toarray())
                row, column = np.nonzero(np.abs(solved) > floor)
                block = coo_array((solved[row, column], (row + near.start, column)), block.shape)
            blocks.append(block)
        return hstack(blocks).tocsr()

    def _diagonals(self, matrix: "csr_array") -> np.ndarray:
        """A banded matrix as LAPACK stores it."""
        entries = matrix.tocoo()
        stored = np.zeros((2 * self.degree + 1, len(self.grid)))
        stored[self.degree + entries.row - entries.col, entries.col] = entries.data
        return stored


def summed_products(left: Local, weights: np.ndarray, right: Local) -> "csr_array":
    """Σ weight·conj(left_a)·right_b over the nodes (interval, node), as a matrix (a, b)."""
    from scipy.sparse import coo_array

    products = (left.values.conj() * weights[..., None]).swapaxes(1, 2) @ right.values
    rows, columns = np.broadcast_arrays(
        left.first[:, None, None] + np.arange(products.shape[1])[:, None],
        right.first[:, None, None] + np.arange(products.shape[2]),
    )
    places = (rows.ravel(), columns.ravel())
    return coo_array((products.ravel(), places), (left.total, right.total)).tocsr()
