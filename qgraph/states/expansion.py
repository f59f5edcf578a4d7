"""The Fock terms of light in closed form, worked out when they are first read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.types import ComplexResult, RealResult
from ..kernels.hermite import Span
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.limits import check_limits
from .basis import Outcome, Sectors
from .density import Branch, Density, ListedKet, ListedMixture
from .density_matrix import Eigenket, eigenkets
from .extent import Extent, extent_of
from .projection import Projection, size_bound

_SECONDS_PER_CUBE = 3e-9  # to split a density matrix into kets


@dataclass(frozen=True, eq=False)
class FockExpansion:
    """A projection over its `probability`, listed until less than `tolerance` of that is left out.

    Attributes:
        probability: the probability of the readings, with NaN where a sweep has no state
        phase: a pure state's, relative to `Projection.vector`
        otherwise: another way to the same terms, for when this one is refused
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
        """A bound on the weight that `terms` leaves out. It is 0 if there are none to be had."""
        try:
            if self._is_direct():
                return self._truncated
            return self._terms.truncated
        except OutOfTime:
            raise
        except QGraphError:
            return 0.0

    def _is_direct(self) -> bool:
        """Whether the terms come from the projection. If not, they come `otherwise`."""
        try:
            span = self._extent.span
            self._floats.check_limits(span, None if self.is_pure else span)
            if not self.is_pure:
                seconds = _SECONDS_PER_CUBE * size_bound(span) ** 3 * math.prod(self._floats.shape)
                check_limits("The branches of this state", "Read single elements.", seconds=seconds)
        except OutOfTime:
            raise
        except QGraphError as refusal:
            if not self._has_other_way():
                raise refusal from None
            return False
        return True

    def _has_other_way(self) -> bool:
        try:
            return self._other_terms is not None
        except OutOfTime:
            raise
        except QGraphError:
            return False

    @cached_property
    def _other_terms(self) -> Density | None:
        return None if self.otherwise is None else self.otherwise()

    @cached_property
    def _floats(self) -> Projection:
        if isinstance(self.phase, sp.Basic) and self.phase.free_symbols:
            raise QGraphError(f"The phase {self.phase} has no value. Give it a number.")
        return self.projection.in_floats()

    @property
    def _chances(self) -> np.ndarray:
        return np.broadcast_to(np.asarray(self.probability, dtype=complex).real, self._floats.shape)

    @cached_property
    def _extent(self) -> Extent:
        floats = self._floats
        if floats.gaussian.fock_part is None:
            return extent_of(floats, self._chances, self.tolerance)
        return extent_of(
            floats, self._chances * float(floats.gaussian.fock_part.trace()), self.tolerance
        )

    @property
    def _truncated(self) -> float:
        fock_part = self.projection.gaussian.fock_part
        missing = 0.0 if fock_part is None else fock_part.truncated
        least = np.nanmin(self._chances)
        return float(self._extent.left_out + missing / min(1, least + missing))

    @cached_property
    def _terms(self) -> Density:
        if not self._is_direct():
            assert self._other_terms is not None
            return self._other_terms
        floats, span = self._floats, self._extent.span
        basis = Sectors(span.cutoffs, range(span.top + 1))
        rounding = 0.0 if floats.gaussian.fock_part is None else floats.gaussian.fock_part.rounding
        logarithms = np.log(self._chances).ravel()
        if self.is_pure:
            values, logarithm = floats.vector(span)
            phases = np.broadcast_to(np.asarray(self.phase, dtype=complex), floats.shape).ravel()
            values = values * (np.exp(logarithm - logarithms / 2) * phases)[:, None]
            amplitudes = values.reshape(*floats.shape, basis.size)
            return ListedKet(basis, amplitudes, self._truncated, rounding=rounding)
        values, logarithm = floats.matrix(span, span)
        matrices = values * np.exp(logarithm - logarithms)[:, None, None]
        return ListedMixture(_branches(span, matrices, floats.shape), self._truncated, rounding)


def _branches(span: Span, matrices: np.ndarray, shape: tuple[int, ...]) -> list[Branch]:
    """The eigenkets of a density matrix. In a sweep each ket carries the root of its weight."""
    basis = Sectors(span.cutoffs, range(span.top + 1))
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
    """On the total photon numbers that it has. `totals` are those of all the span's outcomes."""
    amplitudes = np.zeros(len(totals), dtype=complex)
    amplitudes[ket.rows] = ket.amplitudes
    own = np.unique(totals[ket.rows])
    return ListedKet(Sectors(span.cutoffs, own.tolist()), amplitudes[np.isin(totals, own)])
