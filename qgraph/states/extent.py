"""Where to end the Fock terms of a field: by Chernoff's bound P(n > N) ≤ ⟨xⁿ⟩/x^{N+1}."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.hermite import Span
from ..support.limits import capped, check_limits
from .field import GaussianState, gaussian_from_moments
from .mapping import marginal
from .phase_grid import at_phases, flat_gaussian, phase_counts
from .projection import Projection

_GUESSES = np.array([1, 0.92, 0.8, 0.6, 0.4, 0.2, 0.08, 0.02])  # at x − 1, of the largest tried
_LARGEST_EXCESS = 1e6
_WITHIN_RADIUS = 0.98
_MOST_MODES_CAPPED = 6  # with more, a bound on the total alone will do
_DARK = 1e-30  # photons


class Extent(NamedTuple):
    """The outcomes to list, and a bound on the weight of the others, as a share of the trace."""

    span: Span
    left_out: float


def extent_of(projection: Projection, trace: np.ndarray, tolerance: float) -> Extent:
    """`projection` is in floats, and `trace` is its own, with NaN at points that do not matter."""
    # To trace a click's mode out can only add weight, so the bound holds.
    heralds = [n for n, reading in enumerate(projection.readings) if not reading.is_click]
    readings = tuple(projection.readings[n] for n in heralds)
    free = np.arange(len(projection.readings), projection.gaussian.mode_count)
    gaussian = marginal(projection.gaussian, np.r_[np.array(heralds, dtype=int), free])
    lit = gaussian.occupied_modes()
    lit = lit[lit >= len(heralds)]
    cutoffs = np.zeros(len(free), dtype=object)
    if not len(lit):
        return Extent(Span(tuple(cutoffs), 0), 0.0)
    groups = [lit]
    if 1 < len(lit) <= _MOST_MODES_CAPPED:
        groups += list(lit[:, None])
    bounds = [
        _bound(
            Projection(marginal(gaussian, np.r_[: len(heralds), group]), readings),
            np.ravel(trace),
            tolerance / len(groups),
        )
        for group in groups
    ]
    top, *each = (photons for photons, _ in bounds)
    cutoffs[lit - len(heralds)] = [min(cutoff, top) for cutoff in each or [top] * len(lit)]
    return Extent(Span(tuple(cutoffs), min(top, sum(cutoffs))), sum(tail for _, tail in bounds))


def _bound(projection: Projection, trace: np.ndarray, tolerance: float) -> tuple[int, float]:
    """The most photons to list in all the free modes together, and the share beyond them.

    xⁿ = :e^{(x − 1)·a†a}: is the projection on the vacuum after a transmission of 1 − x.
    """
    gaussian, heralds = flat_gaussian(projection.gaussian), len(projection.readings)
    excess = _largest_excess(gaussian, heralds)[:, None] * _GUESSES
    counts = phase_counts(
        gaussian, sum(len(probabilities) for probabilities, _ in projection.readings)
    )
    phases = math.prod(counts)
    memory = 200 * capped(excess.size * phases) * gaussian.covariance[0].size
    check_limits(
        "Finding how many photons to list", "Use fewer phase-randomised lasers.", memory=memory
    )
    guess, phase = np.divmod(np.arange(excess.size * phases), phases)
    gaussian = at_phases(gaussian, counts, guess // len(_GUESSES), phase)
    is_herald = np.tile(np.arange(gaussian.mode_count) < heralds, 2)
    scale = np.where(is_herald, 1, 1j * np.sqrt(excess.ravel()[guess, None]))
    weighted = gaussian_from_moments(
        gaussian.mean * scale,
        gaussian.covariance * scale[:, None] * scale[..., None],
        gaussian.coupling * scale[..., None],
        gaussian.fock_part,
    )
    vacuum = Span((0,) * projection.mode_count, 0)
    with np.errstate(all="ignore"):
        values, logarithms = Projection(weighted, projection.readings).matrix(vacuum, vacuum)
        logarithms = logarithms + np.log(np.abs(values[:, 0, 0]))
        logarithms = logarithms.reshape(*excess.shape, phases)
        logarithms = np.logaddexp.reduce(logarithms, axis=-1) - np.log(phases * trace[:, None])
    matters = np.broadcast_to(np.isfinite(trace), len(excess))
    logarithms = np.where(np.isnan(logarithms), np.inf, np.maximum(logarithms, 0))[matters]
    slopes = np.log1p(excess[matters])
    needed = ((logarithms - math.log(tolerance)) / slopes).min(axis=1).max()
    photons = math.ceil(capped(needed)) - 1
    return photons, math.exp((logarithms - (photons + 1) * slopes).min(axis=1).max())


def _largest_excess(gaussian: GaussianState, heralds: int) -> np.ndarray:
    """⟨xⁿ⟩ converges up to x − 1 = 1/λ, for the largest eigenvalue λ of 𝒩 given the heralds."""
    is_herald = np.tile(np.arange(gaussian.mode_count) < heralds, 2)
    of_heralds, of_free = gaussian.covariance[:, is_herald], gaussian.covariance[:, ~is_herald]
    husimi = np.eye(2 * heralds) + of_heralds[..., is_herald]
    explained = of_free[..., is_herald] @ np.linalg.inv(husimi) @ of_heralds[..., ~is_herald]
    largest = np.linalg.eigvalsh(of_free[..., ~is_herald] - explained)[:, -1]
    # Past a few times the best value for Poisson's light there is nothing to gain.
    mean = (np.abs(gaussian.mean[:, ~is_herald]) ** 2).sum(axis=1) / 2
    mean += (np.abs(gaussian.lasers[:, ~is_herald]) ** 2).sum(axis=(1, 2))
    mean += np.einsum("pjj->p", of_free[..., ~is_herald]).real / 2 + _DARK
    for_poisson = np.minimum(30 / mean + 20 / np.sqrt(mean), _LARGEST_EXCESS)
    return np.minimum(for_poisson, _WITHIN_RADIUS / np.maximum(largest, _DARK))
