"""A source on the lit inputs, spread over their spectral modes.

A pair in its Schmidt modes is ½ a†ᵀP a†|0⟩, where the rows of the *pairing* P have the norms √λ_k.
As a formal matrix P is that one pair; scaled to tanh(r√λ_k), it is the B of many.
"""

import math
from typing import NamedTuple

import numpy as np

from ..states.field import doubled
from ..support.errors import QGraphError, listing
from .multimode_light import Multimode, Pair
from .source import Source

_ROUNDING = 1e-13  # relative; a state that has been through a setup is this far from its form
_FAINTEST_ROOT = 1e-30


class Block(NamedTuple):
    """Light on some spectral modes, as matrices (point or 1, order, doubled, doubled)."""

    modes: np.ndarray
    formal: tuple[np.ndarray, ...] = ()
    bargmann: np.ndarray | None = None


def photons_at(source: Source, place: int) -> int | None:
    """The number at an input that holds a Fock state and is tied to no other; else None."""
    others = [source.mean[:, :, place], source.bargmann[:, :, place], source.lasers[:, :, place]]
    coupling = source.coupling[0, 0]
    columns = np.flatnonzero(coupling[place])
    if any(array.any() for array in others) or len(columns) != 1:
        return None
    column, half = columns[0], coupling.shape[1] // 2
    if (
        np.count_nonzero(coupling[:, column]) > 1
        or abs(abs(coupling[place, column]) - 1) > _ROUNDING
    ):
        return None
    numbers = {powers[n] for powers in source.core for n in (column % half, column % half + half)}
    return numbers.pop() if len(numbers) == 1 else None


def is_one_pair(source: Source, pair: Pair) -> bool:
    each = 2 // len(pair.halves)
    return [photons_at(source, place) for place in pair.places] == [each] * len(pair.halves)


def squeezing_of(source: Source, covariance: np.ndarray, pair: Pair, light: Multimode) -> complex:
    """The z of the squeezed vacuum on a pair's inputs. Any other light there is refused."""
    places, half = list(pair.places), len(light.ports)
    rows = source.bargmann[0, 0, places]
    pairing = rows[0, half + places[-1]]
    rest = rows.copy()
    rest[np.arange(len(places)), half + np.array(places[::-1])] = 0
    others = (source.mean, source.coupling, source.lasers)
    is_alone = not any(array[:, :, places].any() for array in others)
    if is_alone and not rows.any():
        return 0
    is_pure = np.abs(rest).max() <= _ROUNDING * abs(pairing)
    if not (is_alone and is_pure and len(places) == len(pair.halves)):
        raise QGraphError(
            f"The joint spectrum at {listing(light.ports[n] for n in places)} needs one pair, as "
            "fock(1, 1), or two_mode_squeezed(z) on both its inputs; in one port, fock(2) or "
            "squeezed(z). It does not say which spectrum other states have: for two pairs, count "
            "four photons from two_mode_squeezed, and put any loss into the setup."
        )
    photons = complex(covariance[places[0], places[0]]).real
    return -pairing / abs(pairing) * math.asinh(math.sqrt(photons))


def require_one_photon(source: Source, place: int, port: str) -> None:
    if photons_at(source, place) != 1:
        raise QGraphError(
            f"A mixed pulse is the spectrum of exactly one photon, but the state has other light "
            f"at {port!r}. Use fock(1) there, and put any loss into the setup."
        )


def one_pair(modes: np.ndarray, ket: np.ndarray, bra: np.ndarray) -> Block:
    """½ a†ᵀ·ket·a†|0⟩⟨0|½ aᵀ·bra·a, from series (point or 1, order, mode, mode)."""
    zero = np.zeros_like(ket)
    return Block(
        modes, (np.block([[zero, ket], [zero, zero]]), np.block([[zero, zero], [bra, zero]]))
    )


def many_pairs(modes: np.ndarray, pairing: np.ndarray, z: complex) -> Block:
    # In one port, the last mode that is kept may have lost its partner.
    roots = np.maximum(np.linalg.norm(pairing, axis=1), _FAINTEST_ROOT)
    scaled = -z / abs(z) * (np.tanh(abs(z) * roots) / roots)[:, None] * pairing
    return Block(modes, bargmann=doubled(0 * scaled, (scaled + scaled.T) / 2)[None, None])


def mixed_photon(modes: np.ndarray, weights: np.ndarray) -> Block:
    """Σ weight_k·a_k†|0⟩⟨0|a_k, from weights (point or 1, mode)."""
    diagonal = np.tile(weights, 2).astype(complex)
    return Block(modes, (diagonal[:, None, :, None] * np.eye(diagonal.shape[-1]),))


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
    unused = np.diag(1 - onto.sum(axis=1))
    coupling = onto @ source.coupling
    stays = coupling.any(axis=(0, 1, 2))
    core = {}
    for powers, weight in source.core.items():
        numbers = np.array(powers, dtype=int)
        taken = math.prod(map(math.factorial, numbers[~stays].tolist()))
        core[tuple(numbers[stays].tolist())] = weight / math.sqrt(taken)
    return Source(
        source.mean @ onto.T,
        onto @ source.bargmann @ onto.T + squeezing,
        onto @ source.complement @ onto.T + unused - squeezing,
        coupling[..., stays],
        onto @ source.lasers,
        core,
        tuple(placed(block, matrix) for block in blocks for matrix in block.formal),
    )
