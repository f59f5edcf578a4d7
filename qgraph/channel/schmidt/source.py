"""A source on the lit inputs, spread over their spectral modes.

A pair in its Schmidt modes is ½ a†ᵀP a†|0⟩, where the rows of the *pairing* P have the norms √λ_k.
As a formal matrix P is that one pair; scaled to tanh(r√λ_k), it is the B of many.

Functions of a squeezing matrix Z = U·r·Uᵀ, as Taylor series (order, j, k).

Singular values have no series where they meet or vanish. But each function here is a corner of an
odd function of H = [[0, Z], [Z†, 0]], and a series of matrices is one block-triangular matrix.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...states.basis import Outcome
from ...states.gaussian.state import doubled
from ..source import Source

_FAINTEST_ROOT = 1e-30


class Block(NamedTuple):
    """Light on some spectral modes, as matrices (point or 1, order, doubled, doubled)."""

    modes: np.ndarray
    formal: tuple[np.ndarray, ...] = ()
    bargmann: np.ndarray | None = None


def one_pair(modes: np.ndarray, ket: np.ndarray, bra: np.ndarray) -> Block:
    """½ a†ᵀ·ket·a†|0⟩⟨0|½ aᵀ·bra·a, from series (point or 1, order, mode, mode)."""
    zero = np.zeros_like(ket)
    return Block(
        modes, (np.block([[zero, ket], [zero, zero]]), np.block([[zero, zero], [bra, zero]]))
    )


def many_pairs(modes: np.ndarray, pairing: np.ndarray, z: np.ndarray) -> Block:
    """`z` is the series of Z between the inputs, each of which has as many of the modes in turn.

    `pairing` is that between the modes of any two inputs that Z may link.
    """
    # In one port, the last mode that is kept may have lost its partner.
    roots = np.maximum(np.linalg.norm(pairing, axis=1), _FAINTEST_ROOT)
    left, strengths, right = np.linalg.svd(z[0])
    tanh = np.einsum("ji,ik,il->jkl", left, np.tanh(np.outer(strengths, roots)) / roots, right)
    series = np.concatenate([tanh[None], tanh_derivatives(z, roots)])
    scaled = -(series[..., None] * pairing[:, None, :]).reshape(-1, len(modes), len(modes))
    return Block(modes, bargmann=doubled(0 * scaled, (scaled + scaled.swapaxes(1, 2)) / 2)[None])


def mixed_photon(modes: np.ndarray, density: np.ndarray, weights: np.ndarray) -> Block:
    """A density matrix over inputs, times one that is diagonal in the modes that each input has.

    `weights` (point or 1, order, mode) are that diagonal, and `density` is a series too.
    """
    diagonal = weights[..., None] * np.eye(weights.shape[-1], dtype=complex)
    size = len(modes)
    matrix = np.zeros((len(weights), max(len(density), weights.shape[1]), size, size), complex)
    for m, term in enumerate(density):
        product = np.kron(term, diagonal[:, : matrix.shape[1] - m])
        matrix[:, m : m + product.shape[1]] += product
    return Block(modes, (doubled(matrix),))


def enlarged(source: Source, plain: dict[int, int], blocks: list[Block], size: int) -> Source:
    """On `size` modes. `plain` gives the mode of each input that the `blocks` do not replace."""
    half = source.mean.shape[-1] // 2
    onto = np.zeros((size, half))
    onto[list(plain.values()), list(plain)] = 1
    onto = doubled(onto)

    def placed(block: Block, matrix: np.ndarray) -> np.ndarray:
        rows = np.concatenate([block.modes, block.modes + size])
        whole = np.zeros((*matrix.shape[:2], 2 * size, 2 * size), dtype=complex)
        whole[..., rows[:, None], rows] = matrix
        return whole

    squeezing = sum(placed(x, x.bargmann) for x in blocks if x.bargmann is not None)
    unused = np.diag(1 - onto.sum(axis=1)) * np.eye(source.mean.shape[1], 1)[..., None]
    coupling = onto @ source.coupling
    stays = coupling.any(axis=(0, 1, 2))
    # The trace over the modes that are replaced.
    fock_part: dict[Outcome, np.ndarray] = defaultdict(
        lambda: np.zeros(source.mean.shape[1], complex)
    )
    for powers, weight in zip(source.fock_part, source.fock_part_series.T):
        numbers = np.array(powers, dtype=int)
        ket, bra = numbers[~stays].reshape(2, -1).tolist()
        if ket == bra:
            fock_part[tuple(numbers[stays].tolist())] += weight / math.prod(
                map(math.factorial, ket)
            )
    return Source(
        source.mean @ onto.T,
        onto @ source.bargmann @ onto.T + squeezing,
        onto @ source.complement @ onto.T + unused - squeezing,
        coupling[..., stays],
        onto @ source.lasers,
        {},
        tuple(placed(block, matrix) for block in blocks for matrix in block.formal),
    ).with_fock_part(fock_part)


def squeezing_of(pairing: np.ndarray) -> np.ndarray:
    """Z, from ⟨aa⟩ = −U·sinh r·cosh r·Uᵀ. Each order is a linear equation in H's eigenvectors."""
    left, sizes, right = np.linalg.svd(-pairing[0])
    z = np.zeros_like(pairing)
    z[0] = (left * np.arcsinh(2 * sizes) / 2) @ right
    if len(z) == 1:
        return z
    values, vectors = np.linalg.eigh(_generator(z[0]))
    gaps = np.subtract.outer(values, values)
    steepness = np.cosh(np.add.outer(values, values)) * np.sinc(1j * gaps / np.pi).real
    size = len(left)
    for n in range(1, len(z)):
        missing = -pairing[n] - _corners(_hyperbolic(2 * _triangular(z))[0], len(z))[n] / 2
        step = vectors.conj().T @ _generator(missing) @ vectors / steepness
        z[n] = (vectors @ step @ vectors.conj().T)[:size, size:]
    return z


def tanh_derivatives(z: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """U·tanh(s·r)·Uᵀ/s for each of the `scales` s, as (order − 1, j, s, k)."""
    if len(z) == 1:
        return np.zeros((0, z.shape[1], len(scales), z.shape[2]))
    sinh, cosh = _hyperbolic(scales[:, None, None] * _triangular(z))
    tanh = np.linalg.solve(cosh, sinh) / scales[:, None, None]
    return np.stack([_corners(matrix, len(z))[1:] for matrix in tanh], axis=2)


def _generator(z: np.ndarray) -> np.ndarray:
    return np.block([[0 * z, z], [z.conj().T, 0 * z]])


def _triangular(z: np.ndarray) -> np.ndarray:
    """H's series, with order n on the n-th diagonal of blocks."""
    return np.sum([np.kron(np.eye(len(z), k=n), _generator(x)) for n, x in enumerate(z)], axis=0)


def _hyperbolic(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """sinh and cosh. They fill different corners of the exponential, so neither loses digits."""
    from scipy.linalg import expm

    up, down = expm(matrices), expm(-matrices)
    return (up - down) / 2, (up + down) / 2


def _corners(matrix: np.ndarray, orders: int) -> np.ndarray:
    size = len(matrix) // orders // 2
    return matrix[:size].reshape(size, orders, 2, size)[:, :, 1].swapaxes(0, 1)
