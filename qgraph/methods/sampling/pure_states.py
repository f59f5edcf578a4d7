"""A source as a mixture of pure states, one of which is drawn for each shot.

Gaussian light is a pure state with a random displacement, and the Fock part a mixture of kets.
"""

import math
from typing import NamedTuple

import numpy as np

from ...channel.source import GaussianSource
from ...states.basis import factorials
from ...support.errors import QGraphError

ROUNDING = 1e-14  # of the terms that make up an entry
_NOISIEST = 1e10  # a variance, in that of the vacuum
_NEGLIGIBLE = 1e-13  # a weight or an amplitude that is the rounding of an eigenvector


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


class FockPartKet(NamedTuple):
    """A pure state of the core."""

    counts: np.ndarray  # (term, mode)
    amplitudes: np.ndarray

    @property
    def log_factorials(self) -> np.ndarray:
        return np.array([sum(math.lgamma(n + 1) for n in term) for term in self.counts.tolist()])

    @property
    def fullest(self) -> np.ndarray:
        """The term with the most photons."""
        return self.counts[np.argmax(self.counts.sum(axis=1))]


def fock_part_kets(source: GaussianSource) -> tuple[list[FockPartKet], np.ndarray]:
    """The core as a mixture of pure states, and their chances."""
    modes = len(source.fock_part.cutoffs) // 2
    given = source.fock_part.by_powers()
    terms = sorted({powers[:modes] for powers in given})
    counts = np.array(terms, dtype=np.int64).reshape(len(terms), modes)
    norms = np.sqrt([float(factorials(term)) for term in terms])
    if len(given) == len(terms):  # a mixture of number states
        probabilities = np.array([complex(given[term * 2]).real for term in terms]) / norms**2
        return [
            FockPartKet(term[None], np.ones(1)) for term in counts
        ], probabilities / probabilities.sum()
    weights = np.array([[given.get(ket + bra, 0) for bra in terms] for ket in terms], complex)
    probabilities, vectors = np.linalg.eigh(weights / np.outer(norms, norms))
    kept = probabilities > _NEGLIGIBLE
    kets = [
        FockPartKet(counts[abs(vector) > _NEGLIGIBLE], vector[abs(vector) > _NEGLIGIBLE])
        for vector in vectors.T[kept]
    ]
    return kets, probabilities[kept] / probabilities[kept].sum()


def heterodyne(ket: FockPartKet, shots: int, random: np.random.Generator) -> np.ndarray:
    """Draws γ (shot, mode) from |⟨γ|ket⟩|², by rejection.

    For |n⟩, |γ|² has a gamma distribution. And |Σ c_n⟨γ|n⟩|² ≤ Σ|c_n| · Σ|c_n|·|⟨γ|n⟩|².
    """
    sizes, log_factorials = np.abs(ket.amplitudes), ket.log_factorials
    found = np.zeros((shots, ket.counts.shape[1]), dtype=complex)
    waiting = np.arange(shots)
    while len(waiting):
        counts = ket.counts[random.choice(len(sizes), len(waiting), p=sizes / sizes.sum())]
        tried = np.sqrt(random.gamma(counts + 1)) * phasors(random, counts.shape)
        logarithms = np.log(tried.conj()) @ ket.counts.T - log_factorials / 2
        overlaps = np.exp(logarithms - logarithms.real.max(axis=1, keepdims=True))
        bound = sizes.sum() * (np.abs(overlaps) ** 2 @ sizes)
        accepted = random.random(len(waiting)) * bound < np.abs(overlaps @ ket.amplitudes) ** 2
        found[waiting[accepted]] = tried[accepted]
        waiting = waiting[~accepted]
    return found


def phasors(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Of uniformly random phases."""
    return np.exp(2j * np.pi * random.random(shape))
