"""Gaussian light as a pure state with a random displacement."""

from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError

ROUNDING = 1e-14  # of the terms that make up an entry
_NOISIEST = 1e10  # a variance, in that of the vacuum


class PureAndNoise(NamedTuple):
    """exp(½ a†ᵀ·pairing·a†)|0⟩, displaced by noise·g for real standard normal g.

    Heterodyne detection of the pure state gives spread·g, for other such g.
    """

    pairing: np.ndarray
    noise: np.ndarray
    spread: np.ndarray


def is_pure(bargmann: np.ndarray) -> bool:
    """Whether A pairs a with a only, to within the rounding that transforming it leaves."""
    modes = bargmann.shape[-1] // 2
    pairing = np.abs(bargmann[..., :modes, modes:])
    sizes = pairing @ pairing.swapaxes(-1, -2)
    return bool(np.all(np.abs(bargmann[..., :modes, :modes]) <= ROUNDING * sizes))


def pure_and_noise(bargmann: np.ndarray, complement: np.ndarray) -> PureAndNoise:
    """Independent sources are split one by one, so that a dim one keeps its digits."""
    modes = len(bargmann) // 2
    pairing = np.zeros((modes, modes), dtype=complex)
    noise, spread = np.zeros((2, modes, 2 * modes), dtype=complex)
    for group in linked_groups((bargmann != 0).reshape(2, modes, 2, modes).any(axis=(0, 2))):
        rows = np.concatenate([group, group + modes])
        found = _split(bargmann[np.ix_(rows, rows)], complement[np.ix_(rows, rows)])
        pairing[np.ix_(group, group)] = found.pairing
        noise[np.ix_(group, rows)] = found.noise
        spread[np.ix_(group, rows)] = found.spread
    return PureAndNoise(pairing, noise, spread)


def linked_groups(linked: np.ndarray) -> list[np.ndarray]:
    """The connected parts of a graph, from its symmetric matrix of booleans."""
    labels = np.arange(len(linked))
    for row, partners in enumerate(linked):
        labels[np.isin(labels, labels[partners])] = labels[row]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _split(bargmann: np.ndarray, complement: np.ndarray) -> PureAndNoise:
    """By the covariance V of x = a + a† and p, which is 1 for the vacuum."""
    modes = len(bargmann) // 2
    one = np.eye(2 * modes)
    to_quadratures = np.kron([[1, 1], [-1j, 1j]], np.eye(modes))
    to_amplitudes = np.kron([[1, 1j]], np.eye(modes)) / 2
    normal = np.linalg.solve(complement, bargmann)
    excess = (to_quadratures @ normal @ to_quadratures.conj().T).real  # V − 1
    pairing = bargmann[:modes, modes:]
    if is_pure(bargmann):
        return PureAndNoise(pairing, 0 * to_amplitudes, to_amplitudes @ _root(excess + 2 * one))
    variances = np.linalg.eigvalsh(excess)
    if pairing.any() and variances[-1] > _NOISIEST:
        raise QGraphError(
            f"This light mixes squeezing with noise {variances[-1]:.0e} times the vacuum's, "
            "which buries it in rounding. Use qg.moments."
        )
    if not pairing.any() or variances[0] >= -ROUNDING * variances[-1]:  # classical light
        return PureAndNoise(0 * pairing, to_amplitudes @ _root(excess), to_amplitudes * np.sqrt(2))
    pure = _dimmest_pure_part(excess + one)
    pure_bargmann = to_quadratures.conj().T @ np.linalg.solve(pure + one, pure - one) / 2
    pairing = (pure_bargmann @ to_quadratures)[:modes, modes:]
    noise = _root(excess + one - pure)
    return PureAndNoise(pairing, to_amplitudes @ noise, to_amplitudes @ _root(pure + one))


def _dimmest_pure_part(covariance: np.ndarray) -> np.ndarray:
    """A pure covariance below V and near the vacuum's; for one mode, the nearest.

    With V′ = ΩV⁻¹Ωᵀ, a pure one has V′ = V. For any U between V′ and V, the geometric mean of U and
    U′ is pure and lies between them too. U is the identity, clipped to that range.
    """
    form = np.kron([[0, 1], [-1, 0]], np.eye(len(covariance) // 2))
    least = form @ np.linalg.inv(covariance) @ form.T
    room, axes = np.linalg.eigh(covariance - least)
    is_mixed = room > 100 * ROUNDING * np.abs(covariance).max()
    widths, axes = np.sqrt(room[is_mixed]), axes[:, is_mixed]
    wanted = (axes / widths).T @ (np.eye(len(least)) - least) @ (axes / widths)
    shares, turned = np.linalg.eigh(wanted)
    added = (axes * widths) @ turned
    between = least + (added * np.clip(shares, 0, 1)) @ added.T
    root = _root(between)
    inverse = np.linalg.inv(root)
    return root @ _root(inverse @ form @ inverse @ inverse @ form.T @ inverse) @ root


def _root(matrix: np.ndarray) -> np.ndarray:
    """Of a real symmetric matrix that is positive but for rounding."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
