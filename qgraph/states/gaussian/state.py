"""Gaussian states with an optional non-Gaussian part: a family that linear optics preserves.

Everything is written for the doubled vector z = (a₁ … a_m, a₁† … a_m†), in normal order:

    z = mean + ξ + coupling·(c, c†) + Σ_l (lasers_l·e^{iφ_l} + its conjugate)

ξ is Gaussian with zero mean, c are the modes of the *Fock part*, which is any state in the Fock
basis, and each φ_l is uniformly random. The four terms are independent. Doubling keeps conjugates
in the arrays, so the same formulas serve floats, sympy and a ring, with squeezers or without.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...symbolic.conjugation import conjugated
from ..density import Density, in_one_arithmetic


@dataclass(frozen=True, eq=False)
class GaussianState:
    """Arrays are all complex, or all sympy objects. Leading axes are a sweep.

    Attributes:
        mean: (2m,)
        covariance: 𝒩 = ⟨:ξ ξ†:⟩ (2m, 2m), which is zero for the vacuum
        bargmann: A = 𝒩(1 + 𝒩)⁻¹; for a squeezer it holds −tanh r, and for thermal light n/(1 + n)
        complement: 1 − A, stored since that subtraction would lose a bright source's digits
        coupling: (2m, 2f), from the f modes of the Fock part
        fock_part: a state in the Fock basis, or None
        lasers: (2m, l), the coefficient of e^{iφ} for each phase-randomised laser
    """

    mean: np.ndarray
    covariance: np.ndarray
    bargmann: np.ndarray
    complement: np.ndarray
    coupling: np.ndarray
    fock_part: Density | None
    lasers: np.ndarray

    @property
    def mode_count(self) -> int:
        return self.mean.shape[-1] // 2

    @property
    def is_exact(self) -> bool:
        return self.mean.dtype == object

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return (
            self.mean,
            self.covariance,
            self.bargmann,
            self.complement,
            self.coupling,
            self.lasers,
        )

    def with_arrays(self, arrays: Sequence[np.ndarray]) -> "GaussianState":
        """The same Fock part, with other arrays in place of `self.arrays`."""
        mean, covariance, bargmann, complement, coupling, lasers = arrays
        return GaussianState(
            mean, covariance, bargmann, complement, coupling, self.fock_part, lasers
        )

    def occupied_modes(self) -> np.ndarray:
        """The indices of the modes that hold anything but the vacuum."""
        coupling = self.coupling
        if self.fock_part is not None:
            coupling = coupling[..., np.tile(occupied_fock_modes(self.fock_part), 2)]
        rows = np.concatenate([self.mean[..., None], self.covariance, coupling, self.lasers], -1)
        occupied = (rows != 0).reshape(-1, 2, self.mode_count, rows.shape[-1]).any(axis=(0, 1, 3))
        return np.flatnonzero(occupied)

    def on_modes(self, modes: np.ndarray) -> "GaussianState":
        """The same state on some of its modes, in any order. The others must be the vacuum."""
        rows = doubled_rows(modes, self.mode_count)
        return GaussianState(
            self.mean[..., rows],
            self.covariance[..., rows[:, None], rows],
            self.bargmann[..., rows[:, None], rows],
            self.complement[..., rows[:, None], rows],
            self.coupling[..., rows, :],
            self.fock_part,
            self.lasers[..., rows, :],
        )


def occupied_fock_modes(fock_part: Density) -> np.ndarray:
    """For each mode, whether any term has a photon in it."""
    return np.any([ket.terms().counts.any(axis=0) for _, ket in fock_part.branches], axis=0)


def gaussian_from_arrays(
    mean: np.ndarray, covariance: np.ndarray, bargmann: np.ndarray, complement: np.ndarray
) -> GaussianState:
    """A purely Gaussian state, with no Fock part and no phase-randomised lasers."""
    mean, covariance, bargmann, complement = in_one_arithmetic(
        mean, covariance, bargmann, complement
    )
    none = covariance[..., :0]
    return GaussianState(mean, covariance, bargmann, complement, none, None, none)


def fock_as_gaussian(fock_part: Density) -> GaussianState:
    """A state that is all Fock part. Its arrays are exact, to suit either arithmetic."""
    one = np.eye(2 * fock_part.mode_count, dtype=object)
    zero = 0 * one
    return GaussianState(zero[0], zero, zero, one, one, fock_part, zero[:, :0])


def doubled_rows(modes: np.ndarray, mode_count: int) -> np.ndarray:
    """The rows of z that hold a and a† of some modes."""
    return np.concatenate([modes, modes + mode_count])


def doubled(ordinary: np.ndarray, mixing: np.ndarray | None = None) -> np.ndarray:
    """[[U, V], [V̄, Ū]], the matrix on z of b = U a + V a†."""
    if mixing is None:
        mixing = np.zeros_like(ordinary)
    return np.block([[ordinary, mixing], [conjugated(mixing), conjugated(ordinary)]])


def swapped(array: np.ndarray, axis: int = -1) -> np.ndarray:
    """With the halves a and a† exchanged. For z itself that is the conjugate."""
    return np.roll(array, array.shape[axis] // 2, axis)


def adjoint(matrix: np.ndarray) -> np.ndarray:
    """The conjugate transpose of a doubled matrix, found without conjugating."""
    return swapped(swapped(matrix), -2).swapaxes(-1, -2)


def gaussian_from_moments(
    mean: np.ndarray,
    covariance: np.ndarray,
    coupling: np.ndarray | None = None,
    fock_part: Density | None = None,
    lasers: np.ndarray | None = None,
) -> GaussianState:
    """A state in floats, for moments where A has no formula and is found by inversion."""
    complement = np.linalg.inv(np.eye(covariance.shape[-1]) + covariance)
    none = covariance[..., :0]
    return GaussianState(
        mean,
        covariance,
        covariance @ complement,
        complement,
        none if coupling is None else coupling,
        fock_part,
        none if lasers is None else lasers,
    )


def gaussian_product(states: Sequence[GaussianState], fock_part: Density | None) -> GaussianState:
    """The tensor product of some states. `fock_part` is the product of their Fock parts."""
    joined = in_one_arithmetic(*(array for gaussian in states for array in gaussian.arrays))
    mean, covariance, bargmann, complement, coupling, lasers = (joined[n::6] for n in range(6))
    means = _block_diagonal([vector[..., None] for vector in mean], doubled_columns=False)
    return GaussianState(
        means.sum(axis=-1),
        _block_diagonal(covariance),
        _block_diagonal(bargmann),
        _block_diagonal(complement),
        _block_diagonal(coupling),
        fock_part,
        _block_diagonal(lasers, doubled_columns=False),
    )


def _block_diagonal(blocks: Sequence[np.ndarray], doubled_columns: bool = True) -> np.ndarray:
    """With all the a before all the a†, in the rows and perhaps in the columns."""
    rows = _places([block.shape[-2] for block in blocks], 2)
    columns = _places([block.shape[-1] for block in blocks], 2 if doubled_columns else 1)
    sweep = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    size = sum(map(len, rows)), sum(map(len, columns))
    whole = np.zeros((*sweep, *size), dtype=blocks[0].dtype)
    for block, row, column in zip(blocks, rows, columns):
        whole[..., row[:, None], column] = block
    return whole


def _places(sizes: Sequence[int], halves: int) -> list[np.ndarray]:
    table = np.arange(sum(sizes)).reshape(halves, sum(sizes) // halves)
    ends = np.cumsum(sizes)[:-1] // halves
    return [part.ravel() for part in np.split(table, ends, axis=1)]


def sweep_shape(gaussian: GaussianState) -> tuple[int, ...]:
    return np.broadcast_shapes(
        gaussian.mean.shape[:-1], *(x.shape[:-2] for x in gaussian.arrays[1:])
    )


def flat_gaussian(gaussian: GaussianState) -> GaussianState:
    """The state with its sweep flattened to exactly one leading axis."""
    shape = sweep_shape(gaussian)
    arrays = [gaussian.mean[..., None], *gaussian.arrays[1:]]
    mean, *others = (
        np.broadcast_to(x, shape + x.shape[-2:]).reshape(math.prod(shape), *x.shape[-2:])
        for x in arrays
    )
    return gaussian.with_arrays([mean[..., 0], *others])


def phase_counts(gaussian: GaussianState, photons: int) -> tuple[int, ...]:
    """How many evenly spaced phases are needed to average over each laser of a flattened state.

    An element of ρ is a Fourier series in each phase, and the mean over a grid is exact for every
    harmonic below the number of its points. Kets and bras of up to so many `photons` give a
    polynomial in e^{±iφ}. Interference with other light multiplies that by exp(beat·cos φ).
    """
    if not gaussian.lasers.shape[-1]:
        return ()
    half = gaussian.mode_count
    is_squeezed = bool(gaussian.bargmann[:, :half, half:].any() or gaussian.lasers[:, half:].any())
    sizes = np.linalg.norm(gaussian.lasers, axis=1).max(axis=0)
    others = np.linalg.norm(gaussian.mean, axis=1).max() + sizes.sum()
    if not is_squeezed:
        others = others - sizes
    spread = [math.ceil(9 * math.sqrt(beat)) + 12 if beat else 0 for beat in 2 * sizes * others]
    harmonics = 2 if is_squeezed or gaussian.fock_part is not None else 1
    return tuple(harmonics * (photons + more) + 1 for more in spread)


def laser_mean(lasers: np.ndarray, counts: tuple[int, ...], phases: np.ndarray) -> np.ndarray:
    """Σ_l lasers_l·e^{iφ_l} + its conjugate, as (batch, 2m).

    Laser l has `counts[l]` evenly spaced phases, and `phases` (batch,) indexes the flattened grid.
    """
    phasors = np.exp(2j * np.pi * np.column_stack(np.unravel_index(phases, counts)) / counts)
    part = (lasers * phasors[:, None, :]).sum(axis=-1)
    return part + swapped(part.conj())


def at_phases(
    gaussian: GaussianState, counts: tuple[int, ...], points: np.ndarray, phases: np.ndarray
) -> GaussianState:
    """Some `points` of a flattened state, each with its lasers at one of the grid's `phases`."""
    chosen = gaussian.with_arrays([array[points] for array in gaussian.arrays])
    if not counts:
        return chosen
    mean = chosen.mean + laser_mean(chosen.lasers, counts, phases)
    return replace(chosen, mean=mean, lasers=chosen.lasers[..., :0])
