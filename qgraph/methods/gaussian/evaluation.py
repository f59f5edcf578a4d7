"""The generating function's coefficients about many base points, over a sweep and random phases.

A probability is a trigonometric series in the phase of each phase-randomised laser, whose harmonics
fall off as those of cosⁿ and of a Bessel function do. A sum over evenly spaced phases is exact for
every harmonic below its number of points.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...channel.channel import Channel
from ...channel.grams import doubled_gram
from ...channel.source import GaussianSource
from ...kernels.fock_basis import FockBasis
from ...states.gaussian.state import adjoint, doubled, laser_mean
from ...support.errors import QGraphError
from ...support.limits import capped
from ...support.tasks import progress
from ...support.taylor import Taylor, where
from ...symbolic.series.jets import Jet
from ..fock.slos import BATCH_BYTES
from ..plan import Cost
from .generating_function import (
    BasePointExpansion,
    DetectorGram,
    Recurrence,
    box_for,
    expand_about,
    in_parameter,
)
from .number_types import ComplexBalls, NumberType

_FEW_MODES = 8
_FEW_PHOTONS = 16


class SeriesEvaluator:
    """The Taylor coefficients of G in the x_o of the `counted` outputs, over a Fock basis `space`.

    `bases` (point or 1, base, detector) holds the points x to expand about. `photons` is the
    most that any outcome is to hold.
    """

    def __init__(
        self,
        channel: Channel,
        bases: np.ndarray,
        counted: Sequence[int],
        space: FockBasis,
        photons: int,
    ) -> None:
        self.channel = channel
        self.bases = bases
        self.counted = list(counted)
        self.space = space
        self.box = box_for(channel.source, channel.orders)
        self.phases = phase_counts(channel, photons)
        self.is_classical = not channel.source.formal and not channel.source.bargmann.any()

    def cost(self, numbers: type[NumberType], bases: int | None = None) -> Cost:
        """`bases` stands for their number, where they are too many to have been made yet."""
        count = capped(self.bases.shape[1] if bases is None else bases)
        rows = self.channel.points * count * capped(math.prod(self.phases))
        terms, bytes_each = self._work(numbers)
        chunks = max(1.0, rows * bytes_each / BATCH_BYTES)
        calls = (self.space.most_photons + 10) * (len(self.counted) + len(self.box.cutoffs) + 4)
        seconds = (
            rows * (terms * numbers.seconds_per_term + 3e-6) + min(chunks, rows) * calls * 3e-5
        )
        outcomes = capped(sum(self.space.sizes))
        results = self.channel.points * self.channel.orders * count * outcomes
        listing = count * outcomes * self.bases.shape[-1]
        return Cost(
            seconds + listing * 3e-8, bytes_each + 3 * results * numbers.bytes_each + 12 * listing
        )

    def _work(self, numbers: type[NumberType]) -> tuple[float, float]:
        """The multiply-adds and the bytes for one base at one point."""
        size, monomials = 2 * self.channel.modes, capped(self.box.size)
        dense_terms = self.channel.orders * 2.0 ** len(self.channel.source.formal)
        variables = len(self.box.cutoffs)
        base = size**3 * 6 * dense_terms**1.6 + monomials * (variables + 1) ** 2 * dense_terms * 4
        counted = len(self.counted)
        if self.is_projected(numbers):
            rows, products = 2 * self._counted_modes, 1
        else:
            rows, products = size, 1 + min(counted, self.space.most_photons)
        if self.is_classical or not self.space.most_photons:
            held, each = 1, counted * (variables + 1) ** 2 * dense_terms * 4
        else:
            held = rows * (rows + 1)
            each = held * (rows * products / 4 * dense_terms + 8 + 6 * variables)
        outcomes, widest = capped(sum(self.space.sizes[1:])), capped(max(self.space.sizes))
        memory = monomials * widest * held * 5 + size**2 * 20 * dense_terms
        return base + monomials * outcomes * each, memory * numbers.bytes_each

    def rows(self, numbers: type[NumberType]) -> int:
        """The size of the matrices that the recurrence carries."""
        if self.is_classical:
            return 0
        inputs = self.channel.modes
        return 2 * (self._counted_modes if self.is_projected(numbers) else inputs)

    @property
    def _counted_modes(self) -> int:
        rows = self.channel.padded_amplitudes
        return len(self.counted) * (1 if rows is None else rows.shape[1])

    def is_projected(self, numbers: type[NumberType]) -> bool:
        """Identical photons can be followed at the outputs, where each 𝒢^o is a projection."""
        if numbers.dtype == object or self.channel.padded_amplitudes is None:
            return False
        modes, inputs = self._counted_modes, self.channel.modes
        if self.channel.amplitudes is not None:
            return modes**2 <= inputs**3
        # At bucket detectors that is more work, but a null cancels before it is squared.
        return 0 < modes <= _FEW_MODES and 0 < self.space.most_photons <= _FEW_PHOTONS

    def run(self, numbers: NumberType) -> np.ndarray:
        """(point, base, order, outcome), with the outcomes in the order of `Sectors`."""
        channel, phases = self.channel, math.prod(self.phases)
        shape = (channel.points * self.bases.shape[1], channel.orders, sum(self.space.sizes))
        total = np.zeros(shape, dtype=numbers.dtype)
        for rows, recurrence in self.recurrences(numbers):
            levels = [
                numbers.scaled(self.contracted(numbers, values), scale)
                for values, scale in recurrence.levels(self.space)
            ]
            np.add.at(total, rows, np.concatenate(levels, axis=-1))
        if phases > 1:
            total = numbers.over(total, phases)
        return total.reshape(channel.points, self.bases.shape[1], *shape[1:])

    def recurrences(self, numbers: NumberType) -> Iterator[tuple[np.ndarray, Recurrence]]:
        """In chunks, with the row (point, base) of the result that each adds to."""
        for rows, point, base in self._bases(numbers):
            yield rows, Recurrence(numbers, *self._detections(numbers, base, point))

    def logarithms(self, numbers: NumberType) -> np.ndarray:
        """log G (point, base) in floats, at the lasers' phases that make it largest."""
        found = np.full(self.channel.points * self.bases.shape[1], -np.inf)
        for rows, _, base in self._bases(numbers):
            weight = self.contracted(numbers, base.weight[:, :, None])[:, 0, 0]
            np.maximum.at(found, rows, base.scale.real + np.log(np.abs(weight)))
        return found.reshape(self.channel.points, -1)

    def _bases(
        self, numbers: NumberType
    ) -> Iterator[tuple[np.ndarray, np.ndarray, BasePointExpansion]]:
        """In chunks: the row (point, base) of the result, the point, and the expansion there."""
        channel = self.channel
        grid = (channel.points, self.bases.shape[1], math.prod(self.phases))
        step = max(1, int(BATCH_BYTES / 4 / self._work(type(numbers))[1]))
        grams, lost, detected = self._matrices(numbers)
        with progress("probabilities", math.prod(grid)) as advance:
            for start in range(0, math.prod(grid), step):
                places = np.arange(start, min(start + step, math.prod(grid)))
                point, which, phase = np.unravel_index(places, grid)
                x = self.bases[point if len(self.bases) > 1 else 0, which]
                own = _at(grams, point)
                kept = _at(lost, point) + _weighted(numbers, x, own)
                if detected is None:
                    taken = _weighted(numbers, 1 - x, own)
                else:
                    taken = _at(detected, point) - _weighted(numbers, x, own)
                source = self._source(numbers, point, phase)
                is_k_smaller = self._is_k_smaller(x, point)
                base = expand_about(
                    numbers, self.box, source, kept, taken, is_k_smaller, self.is_classical
                )
                yield point * grid[1] + which, point, base
                advance(len(places))

    def _matrices(self, numbers: NumberType) -> tuple[Taylor, Taylor, Taylor | None]:
        """G^o, G^lost, and Σ G^o where that must be 1 − G^lost to the last digit.

        An alternating sum in multiprecision needs exactly the same function G at every base.
        """
        grams, lost = self.channel.grams.map(numbers.array), self.channel.lost.map(numbers.array)
        if not isinstance(numbers, ComplexBalls):
            return grams, lost, None
        one = Taylor([numbers.array(np.eye(self.channel.modes, dtype=int))])
        is_small = np.einsum("pjj->pj", self.channel.lost.value).real < 0.5
        holds_digits = is_small[:, :, None] | is_small[:, None, :]
        lost = where(holds_digits, lost, one - grams.sum(axis=1))
        return grams, lost, one - lost

    def _is_k_smaller(self, x: np.ndarray, point: np.ndarray) -> np.ndarray:
        """For each mode (batch, j), whether K < 1 − K on the diagonal at the base x."""
        channel = self.channel
        if channel.exact:
            return np.ones((len(x), channel.modes), dtype=bool)
        detected = np.einsum("pojj->poj", channel.grams.value).real
        detected = detected[point if len(detected) > 1 else [0]]
        return ((1 - x)[:, :, None] * detected).sum(axis=1) > 0.5

    def _source(self, numbers: NumberType, point: np.ndarray, phase: np.ndarray) -> GaussianSource:
        given = self.channel.source.map(lambda array: array[point] if len(array) > 1 else array)
        bargmann = given.bargmann.map(numbers.array)
        complement = given.complement.map(numbers.array)
        if isinstance(numbers, ComplexBalls):  # likewise these two must add to 1
            diagonal = np.eye(bargmann.shape[-1], dtype=int)
            one = Taylor([numbers.array(diagonal)])
            is_small = (diagonal == 1) & (np.abs(given.bargmann.value) < 0.5)
            bargmann = where(is_small, bargmann, one - complement)
            complement = one - bargmann
        return replace(
            given,
            mean=mean_at_phases(given, self.phases, phase).map(numbers.array),
            bargmann=bargmann,
            complement=complement,
            coupling=given.coupling.map(numbers.array),
            formal=tuple(matrix.map(numbers.array) for matrix in given.formal),
        )

    def _detections(
        self, numbers: NumberType, base: BasePointExpansion, point: np.ndarray
    ) -> tuple[BasePointExpansion, list[DetectorGram]]:
        channel, count = self.channel, len(self.counted)
        if channel.padded_amplitudes is None or not self.is_projected(type(numbers)):
            grams = _at(channel.grams, point)[:, self.counted].map(numbers.array).map(doubled_gram)
            return base, [DetectorGram(in_parameter(self.box, grams[:, n])) for n in range(count)]
        rows = _at(channel.padded_amplitudes, point)[:, :, self.counted]
        rows = rows.reshape(rows.shape[0], self._counted_modes, rows.shape[-1])
        onto = in_parameter(self.box, rows.map(doubled))
        covariance: Jet | None = base.covariance
        if covariance is not None:
            covariance = onto.times(covariance.times(onto.map(adjoint), np.matmul), np.matmul)
        base = base._replace(covariance=covariance, mean=onto.times(base.mean, np.matmul))
        return base, [DetectorGram(None, slice(n, None, count)) for n in range(count)]

    def contracted(self, numbers: NumberType, values: np.ndarray) -> np.ndarray:
        """(batch, monomial, outcome) → (batch, order, outcome), by the Fock part's weights."""
        source = self.channel.source
        formal = (1,) * len(source.formal)
        places = [self.box.index((0, *formal, *powers)) for powers in source.fock_part.powers]
        by_order = values.reshape(len(values), self.channel.orders, -1, values.shape[-1])
        weights = source.fock_part.weights.map(numbers.array)
        return (weights @ Taylor.along(by_order[:, :, places], 1)).stacked(1)


def _at(series: Taylor, point: np.ndarray) -> Taylor:
    """At some points of the sweep. A series that is not swept is left to broadcast."""
    return series[point] if series.shape[0] > 1 else series


def _weighted(numbers: NumberType, x: np.ndarray, grams: Taylor) -> Taylor:
    """Σ_o x_o G^o, from (batch, o) and (batch or 1, o, j, k)."""
    size, rows = grams.shape[-1], numbers.array(x)[:, None, :]
    flat = grams.reshape(*grams.shape[:2], size * size)
    return flat.map(partial(numbers.matmul, rows)).reshape(len(x), size, size)


def phase_counts(channel: Channel, photons: int) -> tuple[int, ...]:
    """How many phases each laser needs, for outcomes of up to some photons."""
    source = channel.source
    lasers = source.lasers.shape[-1]
    if not lasers:
        return ()
    if channel.exact:
        raise QGraphError(
            "The counts of a phase-randomised laser have no closed form here. "
            "Give every symbol a number, or use qg.moments."
        )
    half = source.bargmann.shape[-1] // 2
    is_squeezed = bool(
        source.bargmann[..., :half, half:].any() or source.lasers[..., half:, :].any()
    )
    detected = channel.grams.value.sum(axis=1)
    mean = np.einsum("pjk,pkj->p", detected, source.second_moments()[..., :half, :half]).real.max()
    count = math.ceil(8 * math.sqrt(photons + 2 * mean)) + 8
    if mean < 1e-3:  # each harmonic past the photons counted is smaller by about the mean
        count = min(count, photons + 6)
    counts = [2 * count if is_squeezed else count] * lasers
    if not is_squeezed and not _has_phase_reference(source):
        counts[0] = 1  # only differences of phase matter
    return tuple(counts)


def _has_phase_reference(source: GaussianSource) -> bool:
    half = len(source.fock_part.cutoffs) // 2
    mixes_numbers = any(
        sum(powers[:half]) != sum(powers[half:]) for powers in source.fock_part.powers
    )
    mixing = source.coupling[..., : source.coupling.shape[-2] // 2, half:]
    return bool(source.mean.any() or mixes_numbers or source.formal or mixing.any())


def mean_at_phases(source: GaussianSource, counts: tuple[int, ...], which: np.ndarray) -> Taylor:
    """The mean (batch, 2m), with the lasers at the points `which` of the grid of phases."""
    if not counts:
        return source.mean
    return source.mean + source.lasers.map(lambda lasers: laser_mean(lasers, counts, which))
