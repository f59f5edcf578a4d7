"""Photons that are spread over several inputs, folded into one input each.

Where a_j|ψ⟩ and a_k|ψ⟩ are parallel, the light in j and k is all in one mode b† = Σ c_j a_j†. So
the 2ⁿ terms of n polarised photons are one Fock state behind a matrix, and cost no more.
A null then cancels once, in Γ·c, and not among the terms, so it keeps its relative accuracy.
"""

from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import LossModes, gram_factor
from ...channel.channel import Channel, Sector, Superposition
from ...graph.rounding import PERTURBATION
from ...support.tasks import checkpoint

_FEWEST_EXACT_TERMS = 8  # fewer are multiplied out sooner than they are searched
_NULL = 1e-3  # of the terms that make up an intensity
_GRAM_ROUNDING = 1e-15  # relative, in one amplitude, for each photon


class Fold(NamedTuple):
    """A sector on fewer modes. Exactly, they are not normalised, which spares square roots."""

    sector: Sector
    modes: np.ndarray  # the c, as (occupied input, new mode)
    conjugates: np.ndarray


class _Annihilated(NamedTuple):
    """The amplitudes of a_j|ψ⟩, for one `input` j."""

    input: int
    amplitudes: np.ndarray
    conjugates: np.ndarray


def fold(channel: Channel, sector: Sector) -> Fold | None:
    """None if there is nothing to gain."""
    exact = channel.arithmetic.exact
    if len(sector.counts) < (_FEWEST_EXACT_TERMS if exact else 2):
        return None
    if exact and channel.scenario.other_symbols:
        return None  # a symbol could vanish, so it is not divided by
    groups = _parallel_inputs(channel, sector)
    if all(len(group) == 1 for group in groups):
        return None
    modes = np.zeros((2, sector.counts.shape[1], len(groups)), dtype=channel.matrix.dtype)
    leaders = []
    for n, group in enumerate(groups):
        leader = group[0] if exact else max(group, key=lambda x: abs(x.amplitudes[0]))
        leaders.append(leader.input)
        for member in group:
            modes[0, member.input, n] = member.amplitudes[0] * leader.amplitudes[0] ** -1
            modes[1, member.input, n] = member.conjugates[0] * leader.conjugates[0] ** -1
    # With c = 1 at its leader, a term of b† shows as the term with all its photons there.
    kept = sector.counts[:, leaders].sum(axis=1) == sector.photons
    counts = sector.counts[kept][:, leaders]
    amplitudes, conjugates = sector.amplitudes[kept], sector.conjugates[kept]
    if exact:
        modes = modes + channel.arithmetic.array(np.zeros(modes.shape, dtype=int))
    else:
        norms = np.linalg.norm(modes[0], axis=0)
        modes, amplitudes = modes / norms, amplitudes * (norms**counts).prod(axis=1)
        conjugates = amplitudes.conj()
    return Fold(Sector(sector.branch, sector.photons, counts, amplitudes, conjugates), *modes)


def folded(channel: Channel, sector: Sector) -> tuple[Channel, Sector]:
    """The same counts from fewer terms, where that can be. The channel holds only this sector."""
    found = fold(channel, sector)
    return (channel, sector) if found is None else on_folded_modes(channel, found)


def on_folded_modes(channel: Channel, found: Fold) -> tuple[Channel, Sector]:
    """The channel from the new modes, and its one sector."""
    new, modes, conjugates = found
    loss_modes = None
    if channel.scenario.identical and not channel.arithmetic.exact and not channel.lossless:
        # By amplitudes, so that a photon that just passes a polariser keeps its small loss.
        rows = channel.loss_modes.rows @ modes
        if rows.shape[1] > rows.shape[2]:
            rows = np.linalg.qr(rows, mode="r")
        loss_modes = LossModes(rows, np.ones(rows.shape[1]))
        lost = rows.conj().swapaxes(1, 2) @ rows
    else:
        lost = _folded_grams(channel, channel.lost, found)
    follows = channel.scenario.identical and channel.given_grams is None
    channel = replace(
        channel,
        matrix=channel.matrix @ modes,
        weights=channel.weights[[new.branch]],
        branches=[Superposition(new.counts, new.amplitudes, new.conjugates)],
        given_conjugate=channel.conjugate @ conjugates if channel.arithmetic.exact else None,
        given_grams=None if follows else _folded_grams(channel, channel.grams, found),
        given_lost=lost,
        given_loss_modes=loss_modes,
    )
    return channel, new._replace(branch=0)


def _folded_grams(channel: Channel, grams: np.ndarray, found: Fold) -> np.ndarray:
    if channel.arithmetic.exact:
        return found.conjugates.T @ grams @ found.modes
    return grams_on(grams, found.modes, channel.is_perturbed)


def grams_on(grams: np.ndarray, modes: np.ndarray, is_perturbed: bool) -> np.ndarray:
    """c†Gc in floats. At a null it is |Lc|², with G = L†L, which cancels before it is squared."""
    new = modes.conj().T @ grams @ modes
    terms = np.einsum("...jj->...j", grams).real @ np.abs(modes) ** 2
    has_null = (np.einsum("...jj->...j", new).real < _NULL * terms).any(axis=-1)
    if has_null.any() and not is_perturbed:
        rows = gram_factor(grams[has_null]) @ modes
        new[has_null] = rows.conj().swapaxes(1, 2) @ rows
    return new


def _parallel_inputs(channel: Channel, sector: Sector) -> list[list[_Annihilated]]:
    """The lit inputs, in groups whose a_j|ψ⟩ are parallel. Lowering keeps the terms in order."""
    groups: list[list[_Annihilated]] = []
    by_terms: dict[bytes, list[list[_Annihilated]]] = {}
    for j in np.flatnonzero(sector.counts.any(axis=0)).tolist():
        checkpoint()
        terms = np.flatnonzero(sector.counts[:, j])
        counts = sector.counts[terms]
        factors = counts[:, j].astype(object) if channel.arithmetic.exact else np.sqrt(counts[:, j])
        counts[:, j] -= 1
        own = _Annihilated(
            j, sector.amplitudes[terms] * factors, sector.conjugates[terms] * factors
        )
        candidates = by_terms.setdefault(blake2b(counts.tobytes()).digest(), [])
        for group in candidates:
            if _are_parallel(channel, group[0].amplitudes, own.amplitudes, sector.photons):
                group.append(own)
                break
        else:
            groups.append([own])
            candidates.append(groups[-1])
    return groups


def _are_parallel(channel: Channel, first: np.ndarray, second: np.ndarray, photons: int) -> bool:
    """In floats, each amplitude must agree to its own rounding, however small it is."""
    if channel.arithmetic.exact:
        vanishes = channel.arithmetic.vanishes
        return not vanishes(first[:1]) and vanishes(first * second[0] - second * first[0])
    with np.errstate(all="ignore"):
        ratios = first / second
        tolerance = _GRAM_ROUNDING * photons + (20 * PERTURBATION if channel.is_perturbed else 0)
        return bool(np.all(np.abs(ratios / ratios[0] - 1) <= tolerance))
