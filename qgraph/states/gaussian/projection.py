"""The Fock-basis elements of a Gaussian state, given the readings of heralds on its first modes.

They are the Taylor coefficients of its Bargmann function, summed over the heralds' photon numbers
and the terms of the Fock part, and averaged over the phases of any phase-randomised lasers.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...kernels.hermite import Scaled, Span, hermite_table, index_within, occupations
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import symbols_in
from ...symbolic.types import ComplexResult, RealResult, Scalar
from ..basis import Outcome
from ..density import as_objects
from ..density_matrix import DensityFactors, density_factors, square_roots
from .bargmann import Bargmann, bargmann_of
from .linear_optics import marginal
from .state import GaussianState, at_phases, flat_gaussian, phase_counts, sweep_shape

_ENTRIES_AT_ONCE = 2**18
_MOST_ENTRIES_CACHED = 1e6
_SECONDS_PER_LEVEL = 6e-5
_SECONDS_PER_TERM = 1.5e-8
_SECONDS_PER_CORNER = 2e-3
_HINT = (
    "Raise the sources' tolerance, keep fewer modes with .reduced(...), or read single elements. "
    "Statistics and quadratures need no Fock terms."
)


class Reading(NamedTuple):
    """A herald's reading, as its `probabilities` given 0, 1, … photons.

    With more photons than those, a click is certain, and any other reading is impossible.
    """

    probabilities: tuple[Scalar, ...]
    is_click: bool = False


def herald_rows(gaussian: GaussianState, heralds: int) -> np.ndarray:
    """For each row of z, whether it belongs to one of the first `heralds` modes."""
    return np.tile(np.arange(gaussian.mode_count) < heralds, 2)


def span_of(outcome: Outcome) -> Span:
    """The smallest span that holds an outcome. The outcome is its last state."""
    return Span(outcome, sum(outcome))


def size_bound(span: Span) -> float:
    """An upper bound on the number of Fock states in a span."""
    occupied = [cutoff for cutoff in span.cutoffs if cutoff]
    return capped(
        min(
            math.prod(cutoff + 1 for cutoff in occupied),
            math.comb(span.most_photons + len(occupied), len(occupied)),
        )
    )


@dataclass(frozen=True, eq=False)
class Projection:
    """Tr_heralds[Π·ρ] on the other modes, where Π is the operator of the `readings`."""

    gaussian: GaussianState
    readings: tuple[Reading, ...] = ()

    @property
    def mode_count(self) -> int:
        return self.gaussian.mode_count - len(self.readings)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sweep."""
        return sweep_shape(self.gaussian)

    @cached_property
    def is_exact(self) -> bool:
        return self.gaussian.is_exact or bool(symbols_in(self._weight_scalars()))

    def _weight_scalars(self) -> list[Scalar]:
        """All the numbers outside the Gaussian part: those of the readings and the Fock part."""
        probabilities = [x for reading in self.readings for x in reading.probabilities]
        return [*probabilities, *self._fock_part.kets.flat]

    def in_floats(self) -> "Projection":
        """The same in floats. It is refused if there is a symbol."""
        if not self.is_exact:
            return self
        entries = [x for array in self.gaussian.arrays for x in array.flat]
        if symbols_in([*self._weight_scalars(), *entries]):
            raise QGraphError(
                "A Gaussian state with symbols in it has no photon-number cutoff. Give them "
                "numbers, or read single elements."
            )
        arrays = [array.astype(complex) for array in self.gaussian.arrays]
        return replace(self, gaussian=self.gaussian.with_arrays(arrays))

    def reduced(self, modes: np.ndarray) -> "Projection":
        heralds = len(self.readings)
        return replace(self, gaussian=marginal(self.gaussian, np.r_[:heralds, heralds + modes]))

    def trace(self) -> RealResult:
        """The probability of the readings."""
        found = self.reduced(np.arange(0)).element((), ())
        return found if isinstance(found, sp.Basic) else np.real(found)

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        return self._look_up((bra, ket))

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        return self._look_up((outcome,))

    def _look_up(self, outcomes: tuple[Outcome, ...]) -> ComplexResult:
        """One amplitude or element, from a table.

        Scripts read entries in loops, so a small table is made larger than needed, and cached.
        """
        needed = np.array(outcomes, dtype=object)
        cutoffs, table = self._cached_tables.get(len(outcomes), (0 * needed, None))
        if table is None or np.any(needed > cutoffs):
            cutoffs = np.where(needed > cutoffs, 2 * needed, cutoffs)
            if self.is_exact or not self._is_small(cutoffs):
                cutoffs = needed
            spans = [span_of(tuple(row)) for row in cutoffs]
            table = self.vector(spans[0]) if len(spans) == 1 else self.matrix(spans[0], spans[1])
            if self._is_small(cutoffs):
                self._cached_tables[len(outcomes)] = cutoffs, table
        place = [
            index_within(span_of(tuple(most)), counts[None, most > 0].astype(int))[0]
            for most, counts in zip(cutoffs, needed)
        ]
        values = np.moveaxis(table.values, 0, -1)[tuple(place)]
        if self.is_exact:
            return simplified(sp.sympify(values[0]))
        return (values * np.exp(table.logarithm)).reshape(self.shape)[()]

    def _is_small(self, cutoffs: np.ndarray) -> bool:
        rows, *columns = (span_of(tuple(row)) for row in cutoffs)
        entries = self._entries(rows, columns[0] if columns else None) * math.prod(self.shape)
        return entries <= _MOST_ENTRIES_CACHED and not self.gaussian.lasers.size

    @cached_property
    def _cached_tables(self) -> dict[int, tuple[np.ndarray, Scaled]]:
        """The last vector and the last matrix, with their cutoffs."""
        return {}

    def vector(self, span: Span) -> Scaled:
        """The amplitudes (point, outcome) of a pure state, whose Gaussian part has ⟨0|ψ⟩ > 0."""
        self.check_limits(span, None)
        rows = (span, *self._inner_spans)
        coefficients, constant, logarithm = self._bargmann
        root = np.sqrt(constant) if not self.is_exact else as_objects(constant) ** sp.S.Half
        table = self._table(Bargmann(coefficients, root, logarithm / 2), rows, ())
        [ket] = self._fock_part.kets
        heralded = np.zeros((len(occupations(rows[1:2]).counts), self._fock_part_size), self._dtype)
        heralded[-1, self._fock_part_places] = ket
        values = table.values.reshape(len(logarithm), -1, heralded.size) @ heralded.ravel()
        return Scaled(values, table.logarithm)

    def matrix(self, rows: Span, columns: Span) -> Scaled:
        """The elements (point, row, column), averaged over the phases of any lasers."""
        self.check_limits(rows, columns)
        if self.is_exact:
            return self._matrix_of(self._bargmann, rows, columns)
        gaussian, counts = self._flat, self._phase_counts(rows, columns)
        points, phases = len(gaussian.mean), math.prod(counts)
        step = max(1, int(_ENTRIES_AT_ONCE // self._entries(rows, columns)))
        if not counts and points <= step:
            return self._matrix_of(self._bargmann, rows, columns)
        sizes = [len(occupations((span,)).counts) for span in (rows, columns)]
        total, logarithms = np.zeros((points, *sizes), dtype=complex), np.full(points, -np.inf)
        for start in range(0, points * phases, step):
            at, which = np.divmod(np.arange(start, min(start + step, points * phases)), phases)
            bargmann = bargmann_of(at_phases(gaussian, counts, at, which), self._clicks)
            for point, values, logarithm in zip(at, *self._matrix_of(bargmann, rows, columns)):
                largest = max(logarithms[point], logarithm)
                total[point] *= math.exp(logarithms[point] - largest)
                total[point] += values * math.exp(logarithm - largest)
                logarithms[point] = largest
        return Scaled(total / phases, logarithms)

    def check_limits(self, rows: Span, columns: Span | None) -> None:
        """Refuse a matrix, or with no `columns` a vector, that is past the limits."""
        points = math.prod(self.shape)
        entries, components = self._entries(rows, columns), 2 ** len(self._clicks)
        spans = (rows, *self._inner_spans)
        variables = sum(cutoff > 0 for span in spans for cutoff in span.cutoffs)
        levels = sum(span.most_photons for span in spans) + (
            0 if columns is None else columns.most_photons
        )
        if columns is None:
            tables = float(points)
            memory = 48 * entries * (points + variables)
        else:
            tables = points * capped(math.prod(self._phase_counts(rows, columns)))
            memory = 48 * entries + 32 * points * size_bound(rows) * size_bound(columns)
        each = entries * _SECONDS_PER_TERM * (variables + 1) * (3 + components)
        if self._clicks:
            each += _SECONDS_PER_CORNER * components**2
        seconds = capped(levels) * _SECONDS_PER_LEVEL + tables * each
        terms = entries if self.is_exact else 0
        check_limits(
            "The Fock terms of this light", _HINT, seconds=seconds, memory=memory, terms=terms
        )

    def _entries(self, rows: Span, columns: Span | None) -> float:
        inner = math.prod(map(size_bound, self._inner_spans))
        if columns is None:
            return size_bound(rows) * inner
        return capped(size_bound(rows) * size_bound(columns)) * inner**2 * 2 ** len(self._clicks)

    def _phase_counts(self, rows: Span, columns: Span) -> tuple[int, ...]:
        inner = sum(span.most_photons for span in self._inner_spans)
        return phase_counts(self._flat, max(rows.most_photons, columns.most_photons) + inner)

    def _matrix_of(self, bargmann: Bargmann, rows: Span, columns: Span) -> Scaled:
        inner = self._inner_spans
        table, logarithm = self._table(bargmann, (rows, *inner), (columns, *inner))
        counted, clicked = self._reading_weights
        fock_part = np.zeros((self._fock_part_size, self._fock_part_size), dtype=self._dtype)
        places = self._fock_part_places
        fock_part[np.ix_(places, places)] = self._fock_part.kets.T @ self._fock_part.bras
        weights = np.kron(np.diag(counted), fock_part)
        table = np.moveaxis(table, 1, -1) @ clicked
        size = len(weights)
        table = table.reshape(len(table), table.shape[1] // size, size, -1, size)
        return Scaled(np.tensordot(table, weights, ([2, 4], [0, 1])), logarithm)

    def _table(
        self, bargmann: Bargmann, rows: tuple[Span, ...], columns: tuple[Span, ...]
    ) -> Scaled:
        """`rows` and `columns` have spans for the free modes, counting heralds and Fock part."""
        kets, bras = self._variables(rows, 0), self._variables(columns, 1)
        of_ket = bargmann.coefficients[:, kets[:, None], np.r_[0, kets + 1, bras + 1]]
        of_bra = bargmann.coefficients[:, bras[:, None], np.r_[0, bras + 1]]
        roots = square_roots(max(span.most_photons for span in rows + columns), self.is_exact)
        values, logarithm = hermite_table(
            occupations(rows), occupations(columns), of_ket, of_bra, bargmann.constant, roots
        )
        return Scaled(values, logarithm + bargmann.logarithm)

    def _variables(self, spans: tuple[Span, ...], half: int) -> np.ndarray:
        """The indices in (ᾱ, α, β, β̄) of the modes that may hold photons, in one half."""
        if not spans:
            return np.arange(0)
        free, heralds, fock_part = (np.flatnonzero(span.cutoffs) for span in spans)
        modes = len(spans[0].cutoffs) + len(spans[1].cutoffs)
        of_modes = np.r_[free + len(spans[1].cutoffs), heralds] + half * modes
        return np.r_[of_modes, 2 * modes + half * len(spans[2].cutoffs) + fock_part]

    @property
    def _dtype(self) -> np.dtype[np.generic]:
        return np.dtype(object) if self.is_exact else np.dtype(complex)

    @property
    def _clicks(self) -> list[int]:
        return [mode for mode, reading in enumerate(self.readings) if reading.is_click]

    @cached_property
    def _reading_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The readings' probabilities: by counting heralds' outcome, and by click component."""
        counts = iter(occupations(self._inner_spans[:1]).counts.T)
        counted = clicked = np.ones(1, dtype=self._dtype)
        for probabilities, is_click in self.readings:
            if is_click:
                clicked = np.kron(clicked, np.array([*probabilities, 1], dtype=self._dtype))
            else:
                photons = next(counts) if len(probabilities) > 1 else 0
                counted = counted * np.array(probabilities, dtype=self._dtype)[photons]
        return counted, clicked

    @cached_property
    def _flat(self) -> GaussianState:
        gaussian = flat_gaussian(self.gaussian)
        if not self.is_exact:
            return gaussian
        if gaussian.lasers.size or self.shape:
            raise QGraphError(
                "The elements of a swept state, or of a phase-randomised laser, have no closed "
                "form here. Give every symbol a number."
            )
        return gaussian.with_arrays([as_objects(array) for array in gaussian.arrays])

    @cached_property
    def _bargmann(self) -> Bargmann:
        return bargmann_of(self._flat, self._clicks)

    @cached_property
    def _fock_part(self) -> DensityFactors:
        if self.gaussian.fock_part is None:
            one = np.ones((1, 1), dtype=int)
            return DensityFactors(np.zeros((1, 0), dtype=int), one, one)
        factors = density_factors(self.gaussian.fock_part)
        if factors.kets.ndim > 2:
            raise QGraphError(
                "This needs the state's non-Gaussian part at a single point, but it is swept. "
                "Give single values."
            )
        if self.gaussian.is_exact or symbols_in(factors.kets.flat):
            return factors
        return DensityFactors(
            factors.counts, factors.kets.astype(complex), factors.bras.astype(complex)
        )

    @cached_property
    def _inner_spans(self) -> tuple[Span, Span]:
        """The spans that are summed over: those of the counting heralds and of the Fock part."""
        most = tuple(len(x.probabilities) - 1 for x in self.readings if not x.is_click)
        counts = self._fock_part.counts
        cutoffs = tuple(counts.max(axis=0, initial=0).tolist())
        return span_of(most), Span(cutoffs, int(counts.sum(axis=1).max(initial=0)))

    @property
    def _fock_part_size(self) -> int:
        return len(occupations(self._inner_spans[1:]).counts)

    @cached_property
    def _fock_part_places(self) -> np.ndarray:
        span = self._inner_spans[1]
        return index_within(span, self._fock_part.counts[:, np.flatnonzero(span.cutoffs)])
