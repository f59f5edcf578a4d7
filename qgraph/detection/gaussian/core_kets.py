"""The Fock-basis part of a source as pure states, and their heterodyne results."""

import math
from typing import NamedTuple

import numpy as np

from ...channel.gaussian import Source
from ...states.basis import factorials

_NEGLIGIBLE = 1e-13  # a weight or an amplitude that is the rounding of an eigenvector


class CoreKet(NamedTuple):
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


def core_kets(source: Source) -> tuple[list[CoreKet], np.ndarray]:
    """The core as a mixture of pure states, and their chances."""
    modes = len(source.core_caps) // 2
    terms = sorted({powers[:modes] for powers in source.core})
    counts = np.array(terms, dtype=np.int64).reshape(len(terms), modes)
    norms = np.sqrt([float(factorials(term)) for term in terms])
    if len(source.core) == len(terms):  # a mixture of number states
        chances = np.array([complex(source.core[term * 2]).real for term in terms]) / norms**2
        return [CoreKet(term[None], np.ones(1)) for term in counts], chances / chances.sum()
    weights = np.array([[source.core.get(ket + bra, 0) for bra in terms] for ket in terms], complex)
    chances, vectors = np.linalg.eigh(weights / np.outer(norms, norms))
    kept = chances > _NEGLIGIBLE
    kets = [
        CoreKet(counts[abs(vector) > _NEGLIGIBLE], vector[abs(vector) > _NEGLIGIBLE])
        for vector in vectors.T[kept]
    ]
    return kets, chances[kept] / chances[kept].sum()


def heterodyne(ket: CoreKet, shots: int, random: np.random.Generator) -> np.ndarray:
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
