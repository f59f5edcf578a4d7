"""The outcomes that a series is taken over: all up to a total, photon number by photon number."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...algebra.jets import Jet
from ...channel.channel import Channel
from ...kernels.fock_basis import FockBasis, fock_basis
from ...states.basis import Sectors
from ...support.limits import capped
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ..plan import Cost, Request
from .evaluation import Evaluation
from .generating_function import Base
from .numbers import Digits, Floats, Numbers

MOST_LEVELS = 100_000  # past it, even counting the outcomes takes too long
_SECONDS_PER_CALL = 1e-5


class Region(ABC):
    """The Taylor coefficients that a request needs, at the outputs that count photons.

    Attributes:
        counted: those outputs, less any that must stay dark
        top: the most photons at them in all
        spare_bits: what ball arithmetic loses on the way there
    """

    spare_bits: int

    def __init__(self, request: Request) -> None:
        wanted, heralds = request.wanted, len(request.channel.experiment.heralds)
        self.counted = [n for n, each in enumerate(wanted) if not each.is_click and each.most]
        self.cutoffs = tuple(wanted[n].most for n in self.counted)
        self.top = sum(wanted[n].most for n in self.counted if n < heralds) + request.total
        self._photons = self.top + sum(each.is_click and each.most > 0 for each in wanted)

    def evaluation(self, channel: Channel, bases: np.ndarray, space: FockBasis) -> Evaluation:
        return Evaluation(channel, bases, self.counted, space, self._photons)

    @abstractmethod
    def counts(self) -> np.ndarray:
        """(outcome, counted output)"""

    @abstractmethod
    def cost(self, channel: Channel, bases: int, numbers: type[Numbers]) -> Cost: ...

    @abstractmethod
    def run(self, channel: Channel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        """(point, base, order, outcome)"""

    @abstractmethod
    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        """What an outcome that interference empties may gain from its neighbours (…, outcome)."""


class Simplex(Region):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        # A ball widens by a few bits with each photon.
        self.spare_bits = 8 * (self.top + sum(request.channel.source.fock_part.cutoffs) + 4)

    @cached_property
    def space(self) -> FockBasis:
        return fock_basis(self.cutoffs, self.top)

    def counts(self) -> np.ndarray:
        return Sectors(self.space.cutoffs, range(self.top + 1)).all_counts()

    def cost(self, channel: Channel, bases: int, numbers: type[Numbers]) -> Cost:
        if self.top > MOST_LEVELS:
            outcomes = capped(self.top) * capped(_second_largest(self.cutoffs) + 1)
            return Cost(1e-4 * outcomes, 100 * outcomes)
        return self.evaluation(channel, no_bases(channel), self.space).cost(numbers, bases)

    def run(self, channel: Channel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        return self.evaluation(channel, bases, self.space).run(numbers)

    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        starts = np.cumsum([0, *self.space.sizes[:-1]])
        peaks = np.maximum.reduceat(sizes, starts, axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        return 1e-12 * np.repeat(peaks, self.space.sizes, axis=-1)


def _second_largest(cutoffs: Sequence[int]) -> int:
    return sorted([0, *cutoffs])[-2]


def no_bases(channel: Channel) -> np.ndarray:
    """For an estimate, which is given their number apart."""
    return np.zeros((1, 0, len(channel.experiment.detected)), dtype=int)


class PureAmplitudes(Simplex):
    """Pure Gaussian light that meets no loss, by its amplitudes, which is far less work.

    The state is exp(βᵀa† + ½a†ᵀBa†)|0⟩, so its part with N photons obeys

        N·ψ_N = Σ_i a_i†·(β_i·ψ_{N−1} + Σ_j B_ij·a_j†·ψ_{N−2})

    This is the Hermite recurrence averaged over its pivots, which is far more stable than any one.
    """

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.spare_bits = 2 * self.top

    def applies(self, channel: Channel) -> bool:
        source, modes = channel.source, channel.modes
        if channel.exact or not self.counted or self.top > MOST_LEVELS:
            return False
        if (
            channel.amplitudes is None
            or source.formal
            or any(source.fock_part.cutoffs)
            or not source.bargmann.any()
        ):
            return False
        if channel.lost.any() or source.bargmann[..., :modes, :modes].any():
            return False
        return self.evaluation(channel, no_bases(channel), self.space).is_projected(Floats)

    def cost(self, channel: Channel, bases: int, numbers: type[Numbers]) -> Cost:
        phases = self.evaluation(channel, no_bases(channel), self.space).phases
        outcomes, outputs = capped(sum(self.space.sizes)), len(self.counted)
        results = channel.points * channel.orders * outcomes
        terms = results * capped(math.prod(phases)) * channel.orders * (outputs + 2) ** 2
        calls = (self.top + 10) * (outputs + channel.orders**2 + 4)
        seconds = terms * 2 * numbers.seconds_per_term + calls * _SECONDS_PER_CALL
        return Cost(
            seconds + outcomes * outputs * 1e-7,
            4 * results * numbers.bytes_each + 40 * outcomes * outputs,
        )

    def run(self, channel: Channel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        evaluation = self.evaluation(channel, bases, self.space)
        total = np.zeros((channel.points, channel.orders, sum(self.space.sizes)), numbers.dtype)
        for rows, recurrence in evaluation.recurrences(Floats()):
            found = np.concatenate(list(self._levels(numbers, recurrence.base)), axis=-1)
            np.add.at(total, rows, found)
        return numbers.over(
            total * channel.source.fock_part.only_weight, math.prod(evaluation.phases)
        )[:, None]

    def _levels(self, numbers: Numbers, base: Base) -> Iterator[np.ndarray]:
        """The probabilities (batch, order, outcome) of each number of photons in turn."""
        assert base.covariance is not None
        outputs, space = len(self.counted), self.space
        pairs = base.covariance.map(lambda array: numbers.array(array[:, :outputs, outputs:]))
        drive = base.mean.map(lambda array: numbers.array(array[:, :outputs]))
        vacuum, scale = numbers.array(base.weight.real[:, :, None]), base.scale.real
        if isinstance(numbers, Digits):
            scale = np.exp(numbers.array(scale))
        roots = numbers.array(np.arange(self.top + 2)) ** 0.5
        counts, start = Sectors(space.cutoffs, range(self.top + 1)).all_counts(), 0

        ket = np.zeros_like(vacuum)
        ket[:, 0] = numbers.array(np.ones(1))
        created = np.zeros((*ket.shape[:2], outputs, 1), dtype=numbers.dtype)  # a_j†·ψ_{N−2}
        yield numbers.scaled(vacuum, scale)
        for photons in range(1, self.top + 1):
            checkpoint()
            _, raised = space.raised(photons - 1)
            factors = roots[counts[start : start + len(raised)].T + 1]
            start += len(raised)
            sources = _sources(drive, pairs, ket, created)
            created = _created(ket[:, :, None] * factors, raised, space.sizes[photons])
            ket = _created(sources * factors, raised, space.sizes[photons]).sum(axis=2)
            ket = numbers.over(ket, photons)
            if not isinstance(numbers, Digits):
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
