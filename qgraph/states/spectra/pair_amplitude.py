"""The amplitude ψ(f, g) = Σ C[a,b]·B_a(f)·B_b(g) of two photons, and its Schmidt modes."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...support.errors import QGraphError
from ...support.limits import check_limits
from .pulses import Lineshape, Pulse
from .splines import Splines

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SECONDS_PER_SVD_TERM = 1e-9  # for real numbers
_MOST_MISMATCH = 0.02  # between the weight of the samples and that of the spline through them
_LEAST_SYMMETRIC = 1e-12


class Schmidt(NamedTuple):
    """ψ = Σ_k roots[k]·u_k(f)·v_k(g). `modes` holds u and v as (orthonormal function, k)."""

    roots: np.ndarray
    modes: tuple[np.ndarray, np.ndarray]


class PairAmplitude:
    """Normalised, so that ∫∫|ψ|² df dg = 1.

    Attributes:
        splines: for each photon
        coefficients: C
        matrix: ψ in orthonormal bases
        norm: that of the coefficients as they were given
    """

    def __init__(self, splines: tuple[Splines, Splines], coefficients: "csr_array") -> None:
        matrix = splines[0].root @ coefficients @ splines[1].root.T
        self.splines = splines
        self.norm = float(np.linalg.norm(matrix.data))
        self.coefficients = coefficients / self.norm
        self.matrix = matrix / self.norm

    @cached_property
    def purity(self) -> float:
        """tr ρ² of either photon, which needs no decomposition."""
        matrix = self.matrix.toarray() if self.is_dense else self.matrix
        return float((abs(matrix @ matrix.conj().T) ** 2).sum())

    @property
    def is_dense(self) -> bool:
        """Whether plain arrays multiply faster than sparse ones."""
        rows, columns = self.coefficients.shape
        return self.coefficients.nnz > rows * columns / 8

    @cached_property
    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """∫|ψ|² over the other photon, on each photon's grid."""
        first, second = self.splines
        of_first = first.at_grid @ self.coefficients @ second.root.T
        of_second = second.at_grid @ self.coefficients.T @ first.root.T
        return (abs(of_first) ** 2).sum(axis=1), (abs(of_second) ** 2).sum(axis=1)

    def marginal_lineshape(self, photon: int) -> Lineshape:
        """Roughly the root of one photon's marginal spectrum, over frequencies in Hz."""
        return _Polyline(self.splines[photon].grid, self.marginals[photon])

    @cached_property
    def weights(self) -> np.ndarray:
        return np.linalg.svd(self._to_decompose(), compute_uv=False) ** 2

    @cached_property
    def schmidt(self) -> Schmidt:
        first, roots, second = np.linalg.svd(self._to_decompose(), full_matrices=False)
        return Schmidt(roots, (first, second.T))

    def _to_decompose(self) -> np.ndarray:
        rows, columns = self.matrix.shape
        reals = self.matrix.dtype.itemsize / 8
        check_limits(
            f"The Schmidt modes of a joint spectrum on {rows} × {columns} points",
            "Use a coarser grid or a broader pump, or one pair alone, which needs no such modes.",
            seconds=_SECONDS_PER_SVD_TERM * reals**2 * rows * columns * min(rows, columns),
            memory=64 * reals * rows * columns,
        )
        return self.matrix.toarray()

    @cached_property
    def symmetrised(self) -> "PairAmplitude":
        """ψ(f, g) + ψ(g, f), which is all that two photons in one port can have."""
        require_one_grid(*(splines.grid for splines in self.splines))
        both = self.matrix + self.matrix.T
        if np.linalg.norm(both.data) ** 2 < _LEAST_SYMMETRIC:
            raise QGraphError(
                "This joint spectrum is antisymmetric, so its photons cannot share a port."
            )
        return PairAmplitude(self.splines, (self.coefficients + self.coefficients.T).tocsr())


def require_one_grid(f: np.ndarray, g: np.ndarray) -> None:
    if not np.array_equal(f, g):
        raise QGraphError(
            "Two photons in one port need their joint spectrum on one grid, with f equal to g."
        )


def interpolated_pair(f: np.ndarray, g: np.ndarray, samples: "csr_array") -> PairAmplitude:
    """The spline through samples on rising grids, which must resolve them."""
    first, second = Splines(f), Splines(g)
    pair = PairAmplitude((first, second), second.through(first.through(samples).T).T.tocsr())
    summed = _widths(f) @ (abs(samples) ** 2 @ _widths(g))
    mismatch = abs(pair.norm**2 / summed - 1)
    if mismatch > _MOST_MISMATCH:
        raise QGraphError(
            "This grid is too coarse for its joint spectrum: the weight of the samples and that of "
            f"a smooth function through them differ by {mismatch:.0%}. Sample its narrowest "
            "feature, and each turn of its phase, at several points."
        )
    return pair


def _widths(grid: np.ndarray) -> np.ndarray:
    """The trapezoid rule's weights."""
    return np.convolve(np.diff(grid), [0.5, 0.5])


class _Polyline(Lineshape):
    def __init__(self, grid: np.ndarray, powers: np.ndarray) -> None:
        self.knots = grid
        self.span = grid[-1] - grid[0]
        self._heights = np.sqrt(powers)

    def envelope(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.knots, self._heights, left=0, right=0)


class MarginalPulse(Pulse):
    """The root of one photon's marginal spectrum, to guide quadratures. It is not an amplitude."""

    def __init__(self, pair: PairAmplitude, photon: int, delay: np.ndarray) -> None:
        super().__init__(1.0, 0.0, delay)
        self._lineshape = pair.marginal_lineshape(photon)
