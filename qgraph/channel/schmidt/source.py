"""A source on the occupied inputs, written in their spectral modes.

A pair in its Schmidt modes is ½ a†ᵀP a†|0⟩, where the rows of the pairing matrix P have the norms
√λ_k. As a formal matrix P is that one pair; scaled to tanh(r√λ_k), it is the B of many.

Singular values have no Taylor series where they meet or vanish. But each function of a squeezing
matrix Z = U·r·Uᵀ that is needed here is an off-diagonal block of an odd function of
H = [[0, Z], [Z†, 0]], and a series of matrices is one block-triangular matrix.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...states.basis import Outcome, factorials
from ...states.gaussian.state import doubled
from ...support.taylor import Taylor
from ..source import FockPart, GaussianSource, fock_part_from

_SMALLEST_ROOT = 1e-30


class SpectralLight(NamedTuple):
    """Light on some spectral `modes`, as doubled matrices with a first axis for the sweep."""

    modes: np.ndarray
    formal: tuple[Taylor, ...] = ()
    bargmann: Taylor | None = None


def one_pair(modes: np.ndarray, ket: Taylor, bra: Taylor) -> SpectralLight:
    """½ a†ᵀ·ket·a†|0⟩⟨0|½ aᵀ·bra·a, from matrices (point or 1, mode, mode)."""
    upper = ket.map(lambda x: np.block([[0 * x, x], [0 * x, 0 * x]]))
    lower = bra.map(lambda x: np.block([[0 * x, 0 * x], [x, 0 * x]]))
    return SpectralLight(modes, (upper, lower))


def many_pairs(modes: np.ndarray, pairing: np.ndarray, z: Taylor) -> SpectralLight:
    """`z` is Z between the inputs, each of which has as many of the `modes` in turn.

    `pairing` is that between the modes of any two inputs that Z may link.
    """
    # In one port, the last mode that is kept may have lost its partner.
    roots = np.maximum(np.linalg.norm(pairing, axis=1), _SMALLEST_ROOT)
    scaled = -(_tanh(z, roots)[..., None] * pairing[:, None, :]).reshape(1, len(modes), len(modes))
    return SpectralLight(modes, bargmann=((scaled + scaled.T) / 2).map(lambda x: doubled(0 * x, x)))


def mixed_photon(modes: np.ndarray, density: Taylor, weights: Taylor) -> SpectralLight:
    """A `density` matrix over inputs, times one with the diagonal `weights` (point or 1, mode)."""
    diagonal = weights[..., None] * np.eye(weights.shape[-1], dtype=complex)
    return SpectralLight(modes, (density.times(diagonal, np.kron).map(doubled),))


def enlarged(
    source: GaussianSource, plain: dict[int, int], parts: list[SpectralLight], size: int
) -> GaussianSource:
    """The source on `size` modes. `plain` gives the mode of each input that no part replaces."""
    onto = np.zeros((size, source.mean.shape[-1] // 2))
    onto[list(plain.values()), list(plain)] = 1
    onto = doubled(onto)

    def placed(modes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        rows = np.concatenate([modes, modes + size])
        whole = np.zeros((len(matrix), 2 * size, 2 * size), dtype=complex)
        whole[:, rows[:, None], rows] = matrix
        return whole

    bargmann = source.bargmann.map(lambda x: onto @ x @ onto.T)
    complement = source.complement.map(lambda x: onto @ x @ onto.T) + np.diag(1 - onto.sum(axis=1))
    for part in parts:
        if part.bargmann is not None:
            squeezing = part.bargmann.map(partial(placed, part.modes))
            bargmann, complement = bargmann + squeezing, complement - squeezing
    coupling = source.coupling.map(onto.__matmul__)
    stays = np.asarray(coupling.support.any(axis=(0, 1)))
    return GaussianSource(
        source.mean @ onto.T,
        bargmann,
        complement,
        coupling[..., stays],
        source.lasers.map(onto.__matmul__),
        _traced(source.fock_part, stays),
        tuple(x.map(partial(placed, part.modes)) for part in parts for x in part.formal),
    )


def _traced(part: FockPart, stays: np.ndarray) -> FockPart:
    """The partial trace over the modes whose variables are not marked in `stays`."""
    weights: dict[Outcome, np.ndarray] = {}
    for powers, weight in zip(map(np.array, part.powers), part.weights.stacked(-1)):
        ket, bra = powers[~stays].reshape(2, -1).tolist()
        if ket == bra:
            rest = tuple(powers[stays].tolist())
            weights[rest] = weights.get(rest, 0) + weight / factorials(ket)
    return fock_part_from({powers: list(terms) for powers, terms in weights.items()})


def squeezing_of(pairing: Taylor) -> Taylor:
    """Z, from ⟨aa⟩ = −U·sinh r·cosh r·Uᵀ. Each order is a linear equation in H's eigenvectors."""
    left, sizes, right = np.linalg.svd(-pairing.value)
    z = np.zeros_like(pairing.stacked())
    z[0] = (left * np.arcsinh(2 * sizes) / 2) @ right
    if len(z) == 1:
        return Taylor(z)
    values, vectors = np.linalg.eigh(_generator(z[0]))
    gaps = np.subtract.outer(values, values)
    steepness = np.cosh(np.add.outer(values, values)) * np.sinc(1j * gaps / np.pi).real
    size = len(left)
    for n in range(1, len(z)):
        missing = -pairing.terms[n] - _corners(_hyperbolic(2 * _triangular(z))[0], len(z))[n] / 2
        step = vectors.conj().T @ _generator(missing) @ vectors / steepness
        z[n] = (vectors @ step @ vectors.conj().T)[:size, size:]
    return Taylor(z)


def _tanh(z: Taylor, scales: np.ndarray) -> Taylor:
    """U·tanh(s·r)·Uᵀ/s for each of the `scales` s, as (j, s, k)."""
    left, strengths, right = np.linalg.svd(z.value)
    value = np.einsum("ji,ik,il->jkl", left, np.tanh(np.outer(strengths, scales)) / scales, right)
    if not z.order:
        return Taylor([value])
    sinh, cosh = _hyperbolic(scales[:, None, None] * _triangular(z.stacked()))
    tanh = np.linalg.solve(cosh, sinh) / scales[:, None, None]
    terms = np.stack([_corners(matrix, z.order + 1) for matrix in tanh], axis=2)
    return Taylor(terms).with_value(value)


def _generator(z: np.ndarray) -> np.ndarray:
    return np.block([[0 * z, z], [z.conj().T, 0 * z]])


def _triangular(z: np.ndarray) -> np.ndarray:
    """H's series, with order n on the n-th diagonal of blocks."""
    return np.sum([np.kron(np.eye(len(z), k=n), _generator(x)) for n, x in enumerate(z)], axis=0)


def _hyperbolic(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """sinh and cosh. They fill different blocks of the exponential, so neither loses digits."""
    from scipy.linalg import expm

    up, down = expm(matrices), expm(-matrices)
    return (up - down) / 2, (up + down) / 2


def _corners(matrix: np.ndarray, orders: int) -> np.ndarray:
    size = len(matrix) // orders // 2
    return matrix[:size].reshape(size, orders, 2, size)[:, :, 1].swapaxes(0, 1)
