"""Moments of the counts for light in the Fock basis, from its correlations and the matrices G.

⟨n_o⟩ = Σ G^o[j,k] ⟨a_j† a_k⟩ and ⟨:n_o n_p:⟩ = Σ G^o[j,k] G^p[l,m] ⟨a_j† a_l† a_k a_m⟩.
"""

import math
from collections import defaultdict
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel
from ...channel.source import Superposition
from ...states.basis import Outcome
from ...support.limits import check_limits
from .count_moments import CountMoments, from_pairs, on_diagonal, outer

_ROUNDING_OF_ONE = 1e-12


class Entries(NamedTuple):
    """Those of a correlation that are not zero: indices (axis, entry) and values."""

    indices: np.ndarray
    values: np.ndarray


class Correlations(NamedTuple):
    """What the first two moments need of a state.

    Attributes:
        first: the coefficients of G^o[j,k], indexed (j, k)
        second: those of G^o[j,k]·G^p[l,m], indexed (j, l, k, m)
        counts, probabilities: the distribution of its photon numbers, (outcome, mode) and (outcome,)
    """

    first: Entries
    second: Entries
    counts: np.ndarray
    probabilities: np.ndarray


def fock_moments(grams: np.ndarray, lost: np.ndarray | None, light: Correlations) -> CountMoments:
    """From G^o (point, o, j, k) and, in floats, the diagonal of G^lost (point, j)."""
    size = grams.shape[0] * grams.shape[1] * len(light.second.values)
    check_limits("These moments", "Sweep fewer points.", memory=48.0 * size)
    is_number = np.equal(*light.first.indices)
    beating = _first_sum(grams, light.first, ~is_number)
    arriving = _first_sum(grams, light.first, is_number)
    means = arriving + beating
    are_numbers = (light.second.indices[:2] == light.second.indices[2:]).all(axis=0)
    exchange = _second_sum(grams, light.second, ~are_numbers)
    pairs = exchange + _second_sum(grams, light.second, are_numbers)
    if lost is None:
        return from_pairs(means, pairs)
    interference = exchange + on_diagonal(beating) - outer(beating, means)
    interference = interference - outer(arriving, beating)
    modes = np.arange(light.counts.shape[1])
    shares = grams[:, :, modes, modes].real
    as_particles = particle_covariances(shares, lost, light.counts, light.probabilities)
    return CountMoments(means, pairs, as_particles + interference)


def _first_sum(grams: np.ndarray, entries: Entries, chosen: np.ndarray) -> np.ndarray:
    created, annihilated = entries.indices[:, chosen]
    return grams[:, :, created, annihilated] @ entries.values[chosen]


def _second_sum(grams: np.ndarray, entries: Entries, chosen: np.ndarray) -> np.ndarray:
    created, created_too, annihilated, annihilated_too = entries.indices[:, chosen]
    first = grams[:, :, created, annihilated] * entries.values[chosen]
    return first @ grams[:, :, created_too, annihilated_too].swapaxes(1, 2)


def particle_covariances(
    shares: np.ndarray, lost: np.ndarray, counts: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Of photons that each go their own way, with the chances `shares` (point, output, mode).

    The noise of the sources and that of the partition are each found with no large terms that
    cancel, so that a count which hardly varies keeps its variance.
    """
    offsets = (counts - counts[probabilities.argmax()]).astype(float)
    shifts = probabilities @ offsets
    of_sources = (offsets.T * probabilities) @ offsets - outer(shifts, shifts)
    arriving = shares * (probabilities @ counts)
    partition = -arriving @ shares.swapaxes(1, 2)
    outputs = np.arange(shares.shape[1])
    partition[:, outputs, outputs] = (arriving * _elsewhere(shares, lost)).sum(axis=-1)
    return partition + shares @ of_sources @ shares.swapaxes(1, 2)


def _elsewhere(shares: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """1 − shares. Near 1 it is the sum of all that goes elsewhere, unless there is gain."""
    is_most = shares > 0.5
    added = lost[:, None] + np.where(is_most, 0, shares).sum(axis=1, keepdims=True)
    return np.where(is_most & (np.abs(1 - shares - added) < _ROUNDING_OF_ONE), added, 1 - shares)


class _Lowered(NamedTuple):
    """One term of a state after the annihilators of some modes, in that order."""

    modes: tuple[int, ...]
    amplitude: complex
    conjugate: complex


def correlations(channel: Channel, order: int) -> Entries:
    """The entries of ⟨a_j† … a_k …⟩ that are not zero, with `order` operators of each kind.

    Returns their indices (2·order, entry) and their values.
    """
    arithmetic = channel.arithmetic
    size = sum(
        len(branch.counts) * math.comb(branch.counts.shape[1] + order - 1, order)
        for branch in channel.branches
    )
    check_limits(
        "These moments", "Use a state with fewer terms.", seconds=size * 2e-5, memory=size * 500
    )
    total: dict[tuple[int, ...], complex] = defaultdict(int)
    for branch in channel.branches:
        by_remainder = _lowered_terms(arithmetic, branch, order)
        remainders = np.array(list(by_remainder), dtype=int).reshape(-1, branch.counts.shape[1])
        for terms, norm in zip(
            by_remainder.values(), arithmetic.squared_norms(remainders) * branch.weight
        ):
            for bra, ket in product(terms, repeat=2):
                total[bra.modes + ket.modes] += bra.conjugate * ket.amplitude * norm
    if not total:
        total[(0,) * 2 * order] = 0
    values = np.array(list(total.values()), dtype=arithmetic.complex_type)
    return Entries(np.array(list(total)).T, values)


def _lowered_terms(
    arithmetic: Arithmetic, branch: Superposition, order: int
) -> dict[Outcome, list[_Lowered]]:
    """Every way to take `order` photons from a term, by the occupation that remains."""
    found: dict[Outcome, list[_Lowered]] = defaultdict(list)
    for counts, amplitude, conjugate in zip(
        branch.counts.tolist(), branch.amplitudes, branch.conjugates
    ):
        for modes in combinations_with_replacement(np.flatnonzero(counts).tolist(), order):
            remaining, ways = list(counts), 1
            for mode in modes:
                ways *= remaining[mode]
                remaining[mode] -= 1
            if ways:
                factor = arithmetic.lowering(ways)
                found[tuple(remaining)] += [
                    _Lowered(ordered, amplitude * factor, conjugate * factor)
                    for ordered in set(permutations(modes))
                ]
    return found
