"""The first two moments of the counts, and the counts as quadratic forms n_o = ½ :z†𝒢^o z:.

z = (a, a†) is the doubled vector, and arrays have the sweep along their first axis.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...channel.grams import doubled_gram
from ...states.gaussian.state import adjoint, doubled, swapped
from ...support.limits import check_limits
from ...symbolic.simplify.forms import simplified


class CountMoments(NamedTuple):
    """⟨n_a⟩, ⟨:n_a n_b:⟩ and ⟨Δn_a Δn_b⟩, after the axes of a sweep.

    Either matrix follows from the other, but in floats that would lose the noise of bright light,
    or the pairs of dim light.
    """

    means: np.ndarray
    pairs: np.ndarray
    covariances: np.ndarray


def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., :, None] * second[..., None, :]


def on_diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., None] * np.eye(values.shape[-1], dtype=int)


def from_pairs(means: np.ndarray, pairs: np.ndarray) -> CountMoments:
    """With the covariances by subtraction."""
    return CountMoments(means, pairs, pairs + on_diagonal(means) - outer(means, means))


def with_dark_counts(found: CountMoments, dark: np.ndarray) -> CountMoments:
    """With Poisson counts added, which are independent of all else."""
    means = found.means + dark
    pairs = found.pairs + outer(means, dark) + outer(dark, found.means)
    return CountMoments(simplified(means), simplified(pairs), found.covariances + on_diagonal(dark))


class QuadraticForms(ABC):
    """The 𝒢^o in some coordinates. Arguments must first pass `arrived` or `arrived_moments`."""

    @abstractmethod
    def arrived(self, columns: np.ndarray) -> np.ndarray:
        """Vectors (point, 2m, column) on the inputs, in these coordinates."""

    @abstractmethod
    def arrived_moments(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix ⟨:z z†:⟩ on the inputs, in these coordinates."""

    @abstractmethod
    def trace(self, matrix: np.ndarray) -> np.ndarray:
        """½ tr(𝒢^o C), the mean count for the second moments C."""

    @abstractmethod
    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """tr(𝒢^o C₁ 𝒢^p C₂), the covariance from the beating of two independent fields."""

    @abstractmethod
    def sandwich(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """rows·𝒢^o·columns, as (point, o, row, column)."""

    def powers(self, columns: np.ndarray) -> np.ndarray:
        """The mean count (point, o, j) for one photon in each field j of some doubled columns."""
        fields = np.arange(columns.shape[-1] // 2)
        return self.sandwich(adjoint(columns), columns)[:, :, fields, fields]

    def beats(self, columns: np.ndarray, photons: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Four times the covariance from fields of random phases that beat with each other.

        Each has ⟨n⟩ = `photons` and ⟨:n²:⟩ = `pairs`. With B^o = W†𝒢^o W for the doubled columns W,
        this is the sum of B^o[a,b]·B^p[b,a] off the diagonal. After a squeezer, a field also beats
        with its own conjugate.
        """
        both = np.tile(photons, 2)
        weights = 2 * outer(both, both)
        fields = np.arange(len(both))
        weights[fields, fields] = 0
        weights[fields, swapped(fields)] = np.tile(pairs, 2)
        beat = self.sandwich(adjoint(columns), columns)
        return _flat(beat * weights) @ _flat(beat.swapaxes(2, 3)).swapaxes(1, 2)


class GramForms(QuadraticForms):
    """Any matrices G^o (point, o, j, k), in any numbers. The coordinates are the inputs."""

    def __init__(self, grams: np.ndarray) -> None:
        _, outputs, modes, _ = grams.shape
        check_limits(
            "These moments",
            "Sweep fewer points, or count fewer outputs=.",
            seconds=2e-8 * grams.size * (2 * modes + outputs),
            memory=300.0 * grams.size,
        )
        self.grams = grams
        self.doubled = doubled_gram(grams)

    def arrived(self, columns: np.ndarray) -> np.ndarray:
        return columns

    def arrived_moments(self, matrix: np.ndarray) -> np.ndarray:
        return matrix

    def trace(self, matrix: np.ndarray) -> np.ndarray:
        half = self.grams.shape[-1]
        return (self.grams * matrix[:, None, :half, :half].swapaxes(2, 3)).sum(axis=(2, 3))

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        left = self.doubled @ first[:, None]
        right = left if second is first else self.doubled @ second[:, None]
        return _flat(left) @ _flat(right.swapaxes(2, 3)).swapaxes(1, 2)

    def sandwich(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows[:, None] @ self.doubled @ columns[:, None]


def _flat(matrices: np.ndarray) -> np.ndarray:
    return matrices.reshape(*matrices.shape[:2], matrices.shape[2] * matrices.shape[3])


class AmplitudeForms(QuadraticForms):
    """Identical photons in floats, with Γ (point, o, j).

    The light is taken to the outputs, where each 𝒢^o picks out one mode. Amplitudes then cancel
    before they are squared, which keeps a dark port dark beside 10¹⁸ photons.
    """

    def __init__(self, amplitudes: np.ndarray) -> None:
        points, self.outputs, self.modes = amplitudes.shape
        memory = 400.0 * points * self.outputs * (self.outputs + self.modes)
        check_limits("These moments", "Sweep fewer points, or count fewer outputs=.", memory=memory)
        self.amplitudes = amplitudes

    def arrived(self, columns: np.ndarray) -> np.ndarray:
        plain, conjugate = columns[:, : self.modes], columns[:, self.modes :]
        return np.concatenate([self.amplitudes @ plain, self.amplitudes.conj() @ conjugate], axis=1)

    def arrived_moments(self, matrix: np.ndarray) -> np.ndarray:
        transpose = self.amplitudes.swapaxes(1, 2)
        normal = self.amplitudes @ matrix[:, : self.modes, : self.modes] @ transpose.conj()
        return doubled(normal, self.amplitudes @ matrix[:, : self.modes, self.modes :] @ transpose)

    def trace(self, matrix: np.ndarray) -> np.ndarray:
        return np.diagonal(matrix, axis1=1, axis2=2)[:, : self.outputs].real

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        terms = (first[:, : self.outputs] * second[:, : self.outputs].conj()).real
        return 2 * (terms[..., : self.outputs] + terms[..., self.outputs :])

    def sandwich(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        memory = 64.0 * len(self.amplitudes) * rows.shape[1] * columns[0].size
        check_limits("These moments", "Sweep fewer points, or count fewer outputs=.", memory=memory)
        terms = outer(rows.swapaxes(1, 2), columns)
        return terms[:, : self.outputs] + terms[:, self.outputs :]

    def powers(self, columns: np.ndarray) -> np.ndarray:
        squares = np.abs(columns[..., : columns.shape[-1] // 2]) ** 2
        return squares[:, : self.outputs] + squares[:, self.outputs :]

    def beats(self, columns: np.ndarray, photons: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Without a squeezer it is |Σ_j s_j|² − Σ_j |s_j|², where s_j = conj(a_oj)·a_pj.

        The brightest field at each output is kept out of that difference, which it would swamp.
        """
        count = len(photons)
        if columns[:, : self.outputs, count:].any():
            return super().beats(columns, photons, pairs)
        fields = columns[:, : self.outputs, :count] * np.sqrt(photons)
        brightest = np.abs(fields).argmax(axis=-1, keepdims=True)
        largest = np.take_along_axis(fields, brightest, -1)
        rest = np.where(np.arange(count) == brightest, 0, fields)
        powers = np.abs(rest) ** 2
        of_rest = rest.conj() @ rest.swapaxes(1, 2)
        of_largest = (
            largest.conj() * largest.swapaxes(1, 2) * (brightest == brightest.swapaxes(1, 2))
        )
        mixed = largest.conj() * np.take_along_axis(rest.swapaxes(1, 2), brightest, 1)
        mirrored = mixed.conj().swapaxes(1, 2)
        crossed = of_rest * (of_largest + mixed + mirrored).conj() + mixed * mirrored.conj()
        return 4 * (np.abs(of_rest) ** 2 - powers @ powers.swapaxes(1, 2) + 2 * crossed.real)
