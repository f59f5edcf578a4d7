"""The Fock expansion of a Gaussian state, computed when it is first read.

Its photon-number cutoff N comes from Chernoff's bound, P(n > N) ≤ ⟨xⁿ⟩/x^{N+1} for any x > 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...kernels.hermite import Span
from ...support.deadline import OutOfTime, unless_refused
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...symbolic.simplify.forms import simplified
from ...symbolic.types import ComplexResult, RealResult
from ..basis import Outcome, Sectors
from ..density import Branch, Density, ListedKet, ListedMixture
from ..density_matrix import Eigenket, eigenkets
from .linear_optics import marginal
from .projection import Projection, herald_rows, size_bound
from .state import GaussianState, at_phases, flat_gaussian, gaussian_from_moments, phase_counts

_SECONDS_PER_CUBE = 3e-9  # to split a density matrix into kets
_GUESSES = np.array([1, 0.92, 0.8, 0.6, 0.4, 0.2, 0.08, 0.02])  # values of x − 1, over the largest
_LARGEST_EXCESS = 1e6  # x − 1
_WITHIN_RADIUS = 0.98  # of convergence
_MOST_MODES_WITH_OWN_CUTOFF = 6  # with more, a bound on the total alone will do
_DARK = 1e-30  # photons


class PhotonCutoff(NamedTuple):
    """The Fock states to keep, and a bound on the others' weight, as a fraction of the trace."""

    span: Span
    left_out: float


@dataclass(frozen=True, eq=False)
class FockExpansion:
    """The state `projection`/`probability`, truncated where at most `tolerance` of it is left out.

    Attributes:
        probability: the probability of the readings, with NaN where a sweep has no state
        phase: a pure state's overall phase, relative to `Projection.vector`
        otherwise: a fallback that gives the same terms, for when the projection is too costly
    """

    projection: Projection
    tolerance: float
    is_pure: bool
    probability: RealResult = 1
    phase: ComplexResult = 1
    otherwise: Callable[[], Density] | None = None

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        found = self.projection.amplitude(outcome)
        if isinstance(found, sp.Basic) or isinstance(self.phase, sp.Basic):
            return simplified(found * self.phase / sp.sqrt(self.probability))
        return found * self.phase / np.sqrt(self.probability)

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        return simplified(self.projection.element(bra, ket) / self.probability)

    def terms(self) -> Density:
        return self._terms

    def left_out(self) -> float:
        """A bound on the weight that `terms` leaves out. It is 0 if `terms` is refused."""
        with unless_refused():
            return self._truncated if self._is_direct() else self._terms.truncated
        return 0.0

    def _is_direct(self) -> bool:
        """Whether the terms come from the projection. If not, the fallback gives them."""
        try:
            span = self._cutoff.span
            self._floats.check_limits(span, None if self.is_pure else span)
            if not self.is_pure:
                seconds = _SECONDS_PER_CUBE * size_bound(span) ** 3 * math.prod(self._floats.shape)
                check_limits("The branches of this state", "Read single elements.", seconds=seconds)
        except OutOfTime:
            raise
        except QGraphError as refusal:
            if not self._has_fallback():
                raise refusal from None
            return False
        return True

    def _has_fallback(self) -> bool:
        with unless_refused():
            return self._fallback_terms is not None
        return False

    @cached_property
    def _fallback_terms(self) -> Density | None:
        return None if self.otherwise is None else self.otherwise()

    @cached_property
    def _floats(self) -> Projection:
        if isinstance(self.phase, sp.Basic) and self.phase.free_symbols:
            raise QGraphError(f"The phase {self.phase} has no value. Give it a number.")
        return self.projection.in_floats()

    @property
    def _probabilities(self) -> np.ndarray:
        return np.broadcast_to(np.asarray(self.probability, dtype=complex).real, self._floats.shape)

    @cached_property
    def _cutoff(self) -> PhotonCutoff:
        floats = self._floats  # first, since it refuses a state with symbols
        trace = self._probabilities
        if floats.gaussian.fock_part is not None:
            trace = trace * float(floats.gaussian.fock_part.trace())
        return photon_cutoff(floats, trace, self.tolerance)

    @property
    def _truncated(self) -> float:
        fock_part = self.projection.gaussian.fock_part
        missing = 0.0 if fock_part is None else fock_part.truncated
        least = np.nanmin(self._probabilities)
        return float(self._cutoff.left_out + missing / min(1, least + missing))

    @cached_property
    def _terms(self) -> Density:
        if not self._is_direct():
            assert self._fallback_terms is not None
            return self._fallback_terms
        floats, span = self._floats, self._cutoff.span
        basis = Sectors(span.cutoffs, range(span.most_photons + 1))
        rounding = 0.0 if floats.gaussian.fock_part is None else floats.gaussian.fock_part.rounding
        logarithms = np.log(self._probabilities).ravel()
        if self.is_pure:
            values, logarithm = floats.vector(span)
            phases = np.broadcast_to(np.asarray(self.phase, dtype=complex), floats.shape).ravel()
            values = values * (np.exp(logarithm - logarithms / 2) * phases)[:, None]
            amplitudes = values.reshape(*floats.shape, basis.size)
            return ListedKet(basis, amplitudes, self._truncated, rounding=rounding)
        values, logarithm = floats.matrix(span, span)
        matrices = values * np.exp(logarithm - logarithms)[:, None, None]
        return ListedMixture(
            _branches(span, basis, matrices, floats.shape), self._truncated, rounding
        )


def _branches(
    span: Span, basis: Sectors, matrices: np.ndarray, shape: tuple[int, ...]
) -> list[Branch]:
    """The eigenkets of a density matrix. In a sweep each ket carries the root of its weight."""
    if not shape:
        totals = basis.all_counts().sum(axis=1)
        return [
            Branch(each.weight, _on_own_sectors(each, span, totals))
            for each in eigenkets(matrices[0])[0]
        ]
    has_state = np.isfinite(matrices[:, 0, 0])
    found = {point: eigenkets(matrices[point])[0] for point in np.flatnonzero(has_state)}
    kets = np.zeros((max(map(len, found.values())), len(matrices), basis.size), dtype=complex)
    kets[:, ~has_state] = np.nan
    for point, eigen in found.items():
        for ket, (weight, rows, amplitudes) in zip(kets, eigen):
            ket[point, rows] = amplitudes * math.sqrt(weight)
    return [Branch(1.0, ListedKet(basis, ket.reshape(*shape, basis.size))) for ket in kets]


def _on_own_sectors(ket: Eigenket, span: Span, totals: np.ndarray) -> ListedKet:
    """The ket on only the photon-number sectors it occupies. `totals` is for the whole span."""
    amplitudes = np.zeros(len(totals), dtype=complex)
    amplitudes[ket.rows] = ket.amplitudes
    own = np.unique(totals[ket.rows])
    return ListedKet(Sectors(span.cutoffs, own.tolist()), amplitudes[np.isin(totals, own)])


def photon_cutoff(projection: Projection, trace: np.ndarray, tolerance: float) -> PhotonCutoff:
    """The cutoffs of the free modes, each and in total, that leave out at most `tolerance`.

    `projection` is in floats, and `trace` is its trace, with NaN at points that do not matter.
    """
    # To trace a click's mode out can only add weight, so the bound holds.
    heralds = [n for n, reading in enumerate(projection.readings) if not reading.is_click]
    readings = tuple(projection.readings[n] for n in heralds)
    free = np.arange(len(projection.readings), projection.gaussian.mode_count)
    gaussian = marginal(projection.gaussian, np.r_[np.array(heralds, dtype=int), free])
    occupied = gaussian.occupied_modes()
    occupied = occupied[occupied >= len(heralds)]
    cutoffs = np.zeros(len(free), dtype=object)
    if not len(occupied):
        return PhotonCutoff(Span(tuple(cutoffs), 0), 0.0)
    groups = [occupied]
    if 1 < len(occupied) <= _MOST_MODES_WITH_OWN_CUTOFF:
        groups += list(occupied[:, None])
    bounds = [
        _chernoff_bound(
            Projection(marginal(gaussian, np.r_[: len(heralds), group]), readings),
            np.ravel(trace),
            tolerance / len(groups),
        )
        for group in groups
    ]
    most_photons, *each = (photons for photons, _ in bounds)
    cutoffs[occupied - len(heralds)] = [
        min(cutoff, most_photons) for cutoff in each or [most_photons] * len(occupied)
    ]
    return PhotonCutoff(
        Span(tuple(cutoffs), min(most_photons, sum(cutoffs))), sum(tail for _, tail in bounds)
    )


def _chernoff_bound(
    projection: Projection, trace: np.ndarray, tolerance: float
) -> tuple[int, float]:
    """The cutoff on the total photon number of the free modes, and the weight beyond it.

    xⁿ = :e^{(x − 1)·a†a}: is the projection on the vacuum after a transmission of 1 − x.
    """
    gaussian, heralds = flat_gaussian(projection.gaussian), len(projection.readings)
    excess = _largest_excess(gaussian, heralds)[:, None] * _GUESSES
    counts = phase_counts(gaussian, sum(len(x.probabilities) for x in projection.readings))
    phases = math.prod(counts)
    memory = 200 * capped(excess.size * phases) * gaussian.covariance[0].size
    check_limits(
        "Finding the photon-number cutoff", "Use fewer phase-randomised lasers.", memory=memory
    )
    guess, phase = np.divmod(np.arange(excess.size * phases), phases)
    gaussian = at_phases(gaussian, counts, guess // len(_GUESSES), phase)
    is_herald = herald_rows(gaussian, heralds)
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
    log_x = np.log1p(excess[matters])
    needed = ((logarithms - math.log(tolerance)) / log_x).min(axis=1).max()
    photons = math.ceil(capped(needed)) - 1
    return photons, math.exp((logarithms - (photons + 1) * log_x).min(axis=1).max())


def _largest_excess(gaussian: GaussianState, heralds: int) -> np.ndarray:
    """⟨xⁿ⟩ converges up to x − 1 = 1/λ, for the largest eigenvalue λ of 𝒩 given the heralds."""
    is_herald = herald_rows(gaussian, heralds)
    of_heralds, of_free = gaussian.covariance[:, is_herald], gaussian.covariance[:, ~is_herald]
    husimi = np.eye(2 * heralds) + of_heralds[..., is_herald]
    explained = of_free[..., is_herald] @ np.linalg.inv(husimi) @ of_heralds[..., ~is_herald]
    largest = np.linalg.eigvalsh(of_free[..., ~is_herald] - explained)[:, -1]
    # Past a few times the best value for Poissonian light there is nothing to gain.
    mean = (np.abs(gaussian.mean[:, ~is_herald]) ** 2).sum(axis=1) / 2
    mean += (np.abs(gaussian.lasers[:, ~is_herald]) ** 2).sum(axis=(1, 2))
    mean += np.einsum("pjj->p", of_free[..., ~is_herald]).real / 2 + _DARK
    for_poisson = np.minimum(30 / mean + 20 / np.sqrt(mean), _LARGEST_EXCESS)
    return np.minimum(for_poisson, _WITHIN_RADIUS / np.maximum(largest, _DARK))
