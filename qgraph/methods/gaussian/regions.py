"""The sets of outcomes that the generating function is expanded over, each with its recurrence.

`Simplex` holds all outcomes up to a total photon number. `PureAmplitudes` holds the same, from the
amplitudes of pure light. `BrightMode` holds up to millions of photons at one output, with a few at
the others.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import flint
import numpy as np

from ...channel.channel import Channel
from ...kernels.fock_basis import FockBasis, fock_basis
from ...states.basis import Sectors
from ...support.limits import capped
from ...support.precision import working_precision
from ...support.tasks import checkpoint, progress
from ...support.taylor import Taylor
from ...symbolic.series.jets import Jet, MonomialBox
from ..plan import Cost, Request
from .evaluation import SeriesEvaluator
from .generating_function import BasePointExpansion, DegreeTerms, Recurrence
from .number_types import ComplexBalls, ComplexFloats, NumberType

MOST_LEVELS = 100_000  # past it, even counting the outcomes takes too long
_SECONDS_PER_CALL = 1e-5
_CHUNK = 2**16  # degrees between checks of the clock
_LOADING_SECONDS = 0.3  # of the kernel
_CHECK_BITS = 48  # a second run with so many fewer bits measures the error of the first


class OutcomeRegion(ABC):
    """The Taylor coefficients that a request needs, at the outputs that count photons.

    Attributes:
        counted: those outputs, less any that must count 0
        most_photons: the most photons at them in all
        spare_bits: what ball arithmetic loses on the way there
    """

    spare_bits: int

    def __init__(self, request: Request) -> None:
        wanted, heralds = request.wanted, len(request.channel.experiment.heralds)
        self.counted = [n for n, each in enumerate(wanted) if not each.is_click and each.most]
        self.cutoffs = tuple(wanted[n].most for n in self.counted)
        self.most_photons = sum(wanted[n].most for n in self.counted if n < heralds) + request.total
        self._photons = self.most_photons + sum(each.is_click and each.most > 0 for each in wanted)

    def evaluation(self, channel: Channel, bases: np.ndarray, space: FockBasis) -> SeriesEvaluator:
        return SeriesEvaluator(channel, bases, self.counted, space, self._photons)

    @abstractmethod
    def counts(self) -> np.ndarray:
        """(outcome, counted output)"""

    @abstractmethod
    def cost(self, channel: Channel, bases: int, numbers: type[NumberType]) -> Cost: ...

    @abstractmethod
    def run(self, channel: Channel, bases: np.ndarray, numbers: NumberType) -> np.ndarray:
        """(point, base, order, outcome)"""

    @abstractmethod
    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        """The error (…, outcome) that an outcome at a dark fringe may get from its neighbours."""


class Simplex(OutcomeRegion):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        # A ball widens by a few bits with each photon.
        self.spare_bits = 8 * (
            self.most_photons + sum(request.channel.source.fock_part.cutoffs) + 4
        )

    @cached_property
    def space(self) -> FockBasis:
        return fock_basis(self.cutoffs, self.most_photons)

    def counts(self) -> np.ndarray:
        return Sectors(self.space.cutoffs, range(self.most_photons + 1)).all_counts()

    def cost(self, channel: Channel, bases: int, numbers: type[NumberType]) -> Cost:
        if self.most_photons > MOST_LEVELS:
            outcomes = capped(self.most_photons) * capped(_second_largest(self.cutoffs) + 1)
            return Cost(1e-4 * outcomes, 100 * outcomes)
        return self.evaluation(channel, no_bases(channel), self.space).cost(numbers, bases)

    def run(self, channel: Channel, bases: np.ndarray, numbers: NumberType) -> np.ndarray:
        return self.evaluation(channel, bases, self.space).run(numbers)

    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        starts = np.cumsum([0, *self.space.sizes[:-1]])
        peaks = np.maximum.reduceat(sizes, starts, axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        return 1e-12 * np.repeat(peaks, self.space.sizes, axis=-1)


def _second_largest(cutoffs: Sequence[int]) -> int:
    return sorted([0, *cutoffs])[-2]


def no_bases(channel: Channel) -> np.ndarray:
    """An empty array of bases for a cost estimate, which takes their number separately."""
    return np.zeros((1, 0, len(channel.experiment.detected)), dtype=int)


class PureAmplitudes(Simplex):
    """Pure Gaussian light that meets no loss, by its amplitudes, which is far less work.

    The state is exp(βᵀa† + ½a†ᵀBa†)|0⟩, so its part with N photons obeys

        N·ψ_N = Σ_i a_i†·(β_i·ψ_{N−1} + Σ_j B_ij·a_j†·ψ_{N−2})

    This is the Hermite recurrence averaged over its pivots, which is far more stable than any one.
    """

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.spare_bits = 2 * self.most_photons

    def applies(self, channel: Channel) -> bool:
        source, modes = channel.source, channel.modes
        if channel.exact or not self.counted or self.most_photons > MOST_LEVELS:
            return False
        if source.formal or any(source.fock_part.cutoffs):
            return False
        if channel.amplitudes is None or not source.bargmann.any():
            return False
        if channel.lost.any() or source.bargmann[..., :modes, :modes].any():
            return False
        return self.evaluation(channel, no_bases(channel), self.space).is_projected(ComplexFloats)

    def cost(self, channel: Channel, bases: int, numbers: type[NumberType]) -> Cost:
        phases = self.evaluation(channel, no_bases(channel), self.space).phases
        outcomes, outputs = capped(sum(self.space.sizes)), len(self.counted)
        results = channel.points * channel.orders * outcomes
        terms = results * capped(math.prod(phases)) * channel.orders * (outputs + 2) ** 2
        calls = (self.most_photons + 10) * (outputs + channel.orders**2 + 4)
        seconds = terms * 2 * numbers.seconds_per_term + calls * _SECONDS_PER_CALL
        return Cost(
            seconds + outcomes * outputs * 1e-7,
            4 * results * numbers.bytes_each + 40 * outcomes * outputs,
        )

    def run(self, channel: Channel, bases: np.ndarray, numbers: NumberType) -> np.ndarray:
        evaluation = self.evaluation(channel, bases, self.space)
        total = np.zeros((channel.points, channel.orders, sum(self.space.sizes)), numbers.dtype)
        for rows, recurrence in evaluation.recurrences(ComplexFloats()):
            found = np.concatenate(list(self._levels(numbers, recurrence.base)), axis=-1)
            np.add.at(total, rows, found)
        total = total * channel.source.fock_part.only_weight
        return numbers.over(total, math.prod(evaluation.phases))[:, None]

    def _levels(self, numbers: NumberType, base: BasePointExpansion) -> Iterator[np.ndarray]:
        """The probabilities (batch, order, outcome) of each number of photons in turn."""
        assert base.covariance is not None
        outputs, space = len(self.counted), self.space
        pairs = base.covariance.map(lambda array: numbers.array(array[:, :outputs, outputs:]))
        drive = base.mean.map(lambda array: numbers.array(array[:, :outputs]))
        vacuum, scale = numbers.array(base.weight.real[:, :, None]), base.scale.real
        if isinstance(numbers, ComplexBalls):
            scale = np.exp(numbers.array(scale))
        roots = numbers.array(np.arange(self.most_photons + 2)) ** 0.5
        counts, start = Sectors(space.cutoffs, range(self.most_photons + 1)).all_counts(), 0

        ket = np.zeros_like(vacuum)
        ket[:, 0] = numbers.array(np.ones(1))
        created = np.zeros((*ket.shape[:2], outputs, 1), dtype=numbers.dtype)  # a_j†·ψ_{N−2}
        yield numbers.scaled(vacuum, scale)
        for photons in range(1, self.most_photons + 1):
            checkpoint()
            _, raised = space.raised(photons - 1)
            factors = roots[counts[start : start + len(raised)].T + 1]
            start += len(raised)
            sources = _sources(drive, pairs, ket, created)
            created = _created(ket[:, :, None] * factors, raised, space.sizes[photons])
            ket = _created(sources * factors, raised, space.sizes[photons]).sum(axis=2)
            ket = numbers.over(ket, photons)
            if not isinstance(numbers, ComplexBalls):
                both = np.concatenate([ket[:, :, None], created], axis=2)
                factor, shift = numbers.rebalanced(both, np.zeros(len(ket)))
                ket, created = ket * factor[:, None, None], created * factor[:, None, None, None]
                scale = scale + 2 * shift
            amplitudes = Taylor.along(ket, 1)
            squares = Taylor.along(vacuum, 1) * (amplitudes * amplitudes.conj())
            yield numbers.scaled(squares.stacked(1), scale)


def _sources(drive: Jet, pairs: Jet, ket: np.ndarray, created: np.ndarray) -> np.ndarray:
    """β_i·ψ_{N−1} + Σ_j B_ij·a_j†·ψ_{N−2}, as (batch, order, i, outcome)."""
    return drive.times_dense(ket[:, :, None], np.multiply) + pairs.times_dense(created, np.matmul)


def _created(kets: np.ndarray, raised: np.ndarray, outcomes: int) -> np.ndarray:
    """Each ket of (batch, order, i, outcome), moved to the outcomes with one more photon at i."""
    found = np.zeros((*kets.shape[:3], outcomes), dtype=kets.dtype)
    for output, places in enumerate(raised.T):
        is_listed = places >= 0
        found[:, :, output, places[is_listed]] = kets[:, :, output, is_listed]
    return found


class RecurrenceMatrix(NamedTuple):
    """For one base: the next state and then the results are `matrix`·state.

    The first `divided` entries of the state are values of G.
    """

    matrix: np.ndarray
    divided: int
    state: np.ndarray
    scale: complex


class BrightMode(OutcomeRegion):
    """Outcomes run over the bright output's count, and for each over the box `across`.

    Every level then has the same number of terms, so the recurrence is one constant matrix. That is
    found by taking a step from every unit vector, and is then iterated in a kernel.
    """

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.bright = int(np.argmax(self.cutoffs))
        self.across = MonomialBox(
            tuple(0 if n == self.bright else cutoff for n, cutoff in enumerate(self.cutoffs))
        )
        self.fewest = request.wanted[self.counted[self.bright]].fewest
        self.length = self.cutoffs[self.bright] + 1 - self.fewest
        self.degrees = sum(self.cutoffs) + 1
        cancelling = sum(request.channel.source.fock_part.cutoffs) + sum(self.across.cutoffs)
        self.spare_bits = _CHECK_BITS + cancelling * self.degrees.bit_length()

    def _others(self) -> np.ndarray:
        return np.array(
            list(np.ndindex(*(cutoff + 1 for cutoff in self.across.cutoffs))), dtype=np.int32
        )

    def counts(self) -> np.ndarray:
        counts = np.tile(self._others(), (self.length, 1))
        counts[:, self.bright] = np.repeat(self.fewest + np.arange(self.length), self.across.size)
        return counts

    def cost(self, channel: Channel, bases: int, numbers: type[NumberType]) -> Cost:
        evaluation = self.evaluation(channel, no_bases(channel), fock_basis(self.cutoffs, 0))
        rows, width = evaluation.rows(numbers), capped(self.across.size)
        size = capped(evaluation.box.size) * (rows * (rows + 1) + 1) * width
        runs = channel.points * capped(bases) * capped(math.prod(evaluation.phases))
        entries = size * min(size, (rows + 2) * (len(evaluation.box.cutoffs) + len(self.cutoffs)))
        setting_up = size**2 * (rows + 10) * 10 * numbers.seconds_per_term + 1e-4
        each_step = 1e-8 + 1.5e-9 * entries if numbers is ComplexFloats else 2e-5 + 2e-7 * size**2
        results = channel.points * capped(bases) * channel.orders * capped(self.length) * width
        seconds = runs * (setting_up + capped(self.degrees) * each_step) + 1e-7 * results
        memory = (10 * size**2 + 6 * results) * numbers.bytes_each
        return Cost(evaluation.cost(numbers, bases).seconds + seconds + _LOADING_SECONDS, memory)

    def run(self, channel: Channel, bases: np.ndarray, numbers: NumberType) -> np.ndarray:
        evaluation = self.evaluation(channel, bases, fock_basis(self.cutoffs, 0))
        orders, width = channel.orders, self.across.size
        total = np.zeros(
            (channel.points * bases.shape[1], orders, self.length, width), dtype=numbers.dtype
        )
        at_others = self._others().sum(axis=1)
        for rows, recurrence in evaluation.recurrences(numbers):
            for n, row in enumerate(rows):
                step_matrix = self._recurrence_matrix(evaluation, recurrence.of_one(n))
                run = (
                    self._in_multiprecision
                    if isinstance(numbers, ComplexBalls)
                    else self._in_floats
                )
                by_degree = run(step_matrix).reshape(-1, orders, width)
                for place, photons in enumerate(at_others):
                    total[row, :, :, place] += by_degree[photons:, :, place][: self.length].T
        total = total.reshape(channel.points, bases.shape[1], orders, -1)
        return numbers.over(total, math.prod(evaluation.phases)) if evaluation.phases else total

    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        peaks = sizes.reshape(*sizes.shape[:-1], self.length, -1).max(axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        return np.repeat(peaks, self.across.size, axis=-1) * (1e-12 + 1e-15 * self.degrees)

    def _recurrence_matrix(
        self, evaluation: SeriesEvaluator, recurrence: Recurrence
    ) -> RecurrenceMatrix:
        numbers, rows, width = recurrence.numbers, recurrence.rows, self.across.size
        monomials = evaluation.box.size
        divided = monomials * width
        size = divided * (1 + rows * (rows + 1))
        # The unit vectors lie side by side along the axis of outcomes, each as wide as `across`.
        units = np.eye(size, dtype=numbers.dtype)
        values = units[:divided].reshape(1, monomials, width * size)
        detected = units[divided:].reshape(1, monomials, rows, rows + 1, width * size)
        places = np.arange(width * size).reshape(width, size)
        steps = []
        for n in range(len(self.cutoffs)):
            powers = self.across.origin if n == self.bright else self.across.powers(n)
            before, after = self.across.shift(powers)
            steps.append((places[before].ravel(), places[after].ravel()))
        results = evaluation.contracted(numbers, values)
        above = recurrence.raised(DegreeTerms(values, detected), steps, width * size)
        matrix = np.concatenate([part.reshape(-1, size) for part in (*above, results)])
        state = np.zeros(size, dtype=numbers.dtype)
        state[:divided:width] = recurrence.base.weight[0]
        return RecurrenceMatrix(matrix, divided, state, recurrence.base.scale[0])

    def _in_floats(self, step_matrix: RecurrenceMatrix) -> np.ndarray:
        """The results (degree, result) from the degree `fewest` on."""
        from ...kernels.recurrence_jit import iterate

        matrix, divided, state, scale = step_matrix
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        sparse = starts, np.ascontiguousarray(columns), matrix[rows, columns]
        results = len(matrix) - len(state)
        kept = np.empty((self.degrees - self.fewest, results), dtype=complex)
        skipped = np.empty((min(_CHUNK, self.fewest), results), dtype=complex)
        chunks = (*range(0, self.fewest, _CHUNK), *range(self.fewest, self.degrees, _CHUNK))
        twos = 0  # the power of two that has been taken out of the state
        with progress("photons", self.degrees) as advance:
            for first in chunks:
                checkpoint()
                if first < self.fewest:
                    out = skipped[: self.fewest - first]
                else:
                    out = kept[first - self.fewest :][:_CHUNK]
                twos = iterate(*sparse, divided, state, twos, complex(scale), first, out)
                advance(len(out))
        return kept

    def _in_multiprecision(self, step_matrix: RecurrenceMatrix) -> np.ndarray:
        """Balls would widen with every step, so the error is measured instead."""
        found = self._midpoints(step_matrix)
        with working_precision(flint.ctx.prec - _CHECK_BITS):
            rougher = self._midpoints(step_matrix)
        return (found + (found - rougher) * flint.acb(flint.arb(0, 1))) * step_matrix.scale

    def _midpoints(self, step_matrix: RecurrenceMatrix) -> np.ndarray:
        size = len(step_matrix.state)
        step = step_matrix.matrix[:size]
        is_divided = (np.arange(size) < step_matrix.divided)[:, None]
        divided, undivided, results, state = (
            flint.acb_mat(part.tolist())
            for part in (
                np.where(is_divided, step, 0),
                np.where(is_divided, 0, step),
                step_matrix.matrix[size:],
                step_matrix.state[:, None],
            )
        )
        found = np.empty((self.degrees - self.fewest, results.nrows()), dtype=object)
        for degree in range(self.degrees):
            checkpoint()
            if degree >= self.fewest:
                found[degree - self.fewest] = (results * state).mid().entries()
            state = (undivided * state + divided * state / (2 * degree + 2)).mid()
        return found
