"""Mode reduction: light in one mode that spans several inputs, written in that mode.

Diagonally polarised thermal light of n photons has the vacuum in the antidiagonal mode, which its 𝒩
in H and V represents only to 10⁻¹⁶ n. Reduced to one mode, it has its Jones vector in Γ instead.
For polarised photons beside Gaussian light the gain is in cost, which is exponential in the number
of their modes.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..experiment.numerics import Numerics
from ..response.numeric.rounding import PERTURBATION
from ..states.basis import Outcome
from ..states.gaussian.state import GaussianState, adjoint, doubled, doubled_rows
from ..support.taylor import Taylor
from .arithmetic import gram_factor
from .source import GaussianSource, fock_part_from

_ROUNDING = 4e-15  # relative, in one moment
_DARK_FRINGE = 1e-3  # of the terms that make up an intensity


class ReducedGaussian(NamedTuple):
    state: GaussianState
    modes: np.ndarray  # an isometry, as (occupied input, new mode)


def reduced_gaussian(state: GaussianState) -> ReducedGaussian | None:
    """The state in fewer modes, in floats. None if no two inputs carry the same noisy mode."""
    if state.mode_count < 2 or not (state.covariance != 0).any():
        return None
    state = state.with_arrays([np.asarray(array, dtype=complex) for array in state.arrays])
    modes = _shared_modes(state)
    if modes.shape[1] == state.mode_count:
        return None
    forward = doubled(modes)
    back = adjoint(forward)
    covariance, bargmann, complement = (
        back @ x @ forward for x in (state.covariance, state.bargmann, state.complement)
    )
    # In H and V, the 1/(1 + n) of bright thermal light is lost beside the vacuum's 1.
    photons = covariance.diagonal().real
    [thermal] = np.nonzero((np.count_nonzero(covariance, axis=1) == 1) & (photons > 0))
    complement[thermal, thermal] = 1 / (1 + photons[thermal])
    bargmann[thermal, thermal] = photons[thermal] / (1 + photons[thermal])
    mean, coupling, lasers = (back @ x for x in (state.mean, state.coupling, state.lasers))
    arrays = mean, covariance, bargmann, complement, coupling, lasers
    return ReducedGaussian(state.with_arrays(arrays), modes)


def _shared_modes(state: GaussianState) -> np.ndarray:
    """The isometry that joins inputs with a_k = c·a_j in every array of the state, to rounding."""
    size = state.mode_count
    parts = [state.mean[:, None], state.covariance, state.coupling, state.lasers]
    rows = np.hstack([*(x[:size] for x in parts), state.lasers[size:].conj()])
    roots = np.sqrt(np.abs(state.covariance.diagonal()[:size]))
    is_coherent = np.abs(state.covariance[:size, :size]) > (1 - 1e-9) * np.outer(roots, roots)
    is_free = np.ones(size, dtype=bool)
    columns = {}
    for j in np.argsort(-roots, kind="stable").tolist():
        if not is_free[j]:
            continue
        is_free[j] = False
        column = np.zeros(size, dtype=complex)
        column[j] = 1
        for k in np.flatnonzero(is_coherent[j] & is_free).tolist():
            ratio = state.covariance[k, j] / state.covariance[j, j]
            if np.all(np.abs(rows[k] - ratio * rows[j]) <= _ROUNDING * np.abs(rows[k])):
                column[k], is_free[k] = ratio, False
        columns[j] = column / np.linalg.norm(column)
    return np.column_stack([columns[j] for j in sorted(columns)])


def grams_on(grams: Taylor, modes: np.ndarray, numerics: Numerics) -> Taylor:
    """c†Gc for the new `modes` c, in floats and at order 0.

    At a dark fringe it is |Lc|², with G = L†L, which cancels before it is squared.
    """
    new = modes.conj().T @ grams.value @ modes
    terms = np.einsum("...jj->...j", grams.value).real @ np.abs(modes) ** 2
    is_dark = (np.einsum("...jj->...j", new).real < _DARK_FRINGE * terms).any(axis=-1)
    if is_dark.any() and not numerics.is_perturbed:
        rows = gram_factor(grams.value[is_dark]) @ modes
        new[is_dark] = rows.conj().swapaxes(1, 2) @ rows
    return Taylor([new])


def with_reduced_fock_part(source: GaussianSource, numerics: Numerics) -> GaussianSource:
    """The same light in floats, with parallel a_j·ρ of its Fock part joined as b† = Σ c_j a_j†."""
    part = source.fock_part
    if len(part.powers) == 1 or source.formal or part.overflows or part.weights.varies:
        return source
    weights = {powers: complex(x) for powers, x in part.by_powers().items() if x}
    size = len(part.cutoffs) // 2
    tolerance = 4 * _ROUNDING + 20 * PERTURBATION * numerics.is_perturbed
    modes = _parallel_fock_modes(weights, size, tolerance)
    if modes.shape[1] == size:
        return source

    # The terms with all of b's photons in its brightest input stand for the rest.
    leaders = np.abs(modes).argmax(axis=0)
    kept = doubled_rows(leaders, size).tolist()
    shares = modes[leaders, range(len(leaders))]
    shares = np.concatenate([shares, shares.conj()])
    reduced = {}
    for powers, weight in weights.items():
        own = tuple(powers[n] for n in kept)
        if sum(own) == sum(powers):
            reduced[own] = [weight / np.prod(shares ** np.array(own))]
    coupling = source.coupling @ doubled(modes)
    return replace(source, coupling=coupling, fock_part=fock_part_from(reduced))


def _parallel_fock_modes(
    weights: Mapping[Outcome, complex], size: int, tolerance: float
) -> np.ndarray:
    """The isometry (mode, new mode) that joins those with a_k·ρ = c·a_j·ρ in every term."""
    groups: list[tuple[dict[Outcome, complex], np.ndarray]] = []
    for j in range(size):
        lowered = {(*n[:j], n[j] - 1, *n[j + 1 :]): x for n, x in weights.items() if n[j]}
        for first, column in groups:
            if lowered and lowered.keys() == first.keys():
                ratios = np.array([x / first[n] for n, x in lowered.items()])
                if np.abs(ratios / ratios[0] - 1).max() <= tolerance:
                    column[j] = ratios[0]
                    break
        else:
            groups.append((lowered, np.eye(size, dtype=complex)[j]))
    return np.column_stack([column / np.linalg.norm(column) for _, column in groups])
