"""The outcomes that a series is taken over: all up to a total, level by level."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...channel.expansion import Cost
from ...channel.gaussian import GaussianChannel
from ...kernels.lattice import Lattice, lattice
from ...states.basis import Sectors
from ...support.limits import capped
from .evaluation import Evaluation
from .numbers import Numbers
from .request import Request

MOST_LEVELS = 100_000  # past it, even counting the outcomes takes too long


class Region(ABC):
    """The Taylor coefficients that a request needs, at the outputs that count photons.

    Attributes:
        counted: those outputs, less any that must stay dark
        top: the most photons at them in all
        spare_bits: what ball arithmetic loses on the way there
    """

    spare_bits: int

    def __init__(self, request: Request) -> None:
        wanted, heralds = request.wanted, len(request.channel.scenario.heralds)
        self.counted = [n for n, each in enumerate(wanted) if not each.is_click and each.most]
        self.caps = tuple(wanted[n].most for n in self.counted)
        self.top = sum(wanted[n].most for n in self.counted if n < heralds) + request.total
        self._photons = self.top + sum(each.is_click and each.most > 0 for each in wanted)

    def evaluation(self, channel: GaussianChannel, bases: np.ndarray, space: Lattice) -> Evaluation:
        return Evaluation(channel, bases, self.counted, space, self._photons)

    @abstractmethod
    def counts(self) -> np.ndarray:
        """(outcome, counted output)"""

    @abstractmethod
    def cost(self, channel: GaussianChannel, bases: int, numbers: type[Numbers]) -> Cost: ...

    @abstractmethod
    def run(self, channel: GaussianChannel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        """(point, base, order, outcome)"""

    @abstractmethod
    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        """What an outcome that interference empties may gain from its neighbours (…, outcome)."""


class Simplex(Region):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        # A ball widens by a few bits with each photon.
        self.spare_bits = 8 * (self.top + sum(request.channel.source.core_caps) + 4)

    @cached_property
    def space(self) -> Lattice:
        return lattice(self.caps, self.top)

    def counts(self) -> np.ndarray:
        return Sectors(self.space.caps, range(self.top + 1)).all_counts()

    def cost(self, channel: GaussianChannel, bases: int, numbers: type[Numbers]) -> Cost:
        if self.top > MOST_LEVELS:
            outcomes = capped(self.top) * capped(_second_largest(self.caps) + 1)
            return Cost(1e-4 * outcomes, 100 * outcomes)
        return self.evaluation(channel, no_bases(channel), self.space).cost(numbers, bases)

    def run(self, channel: GaussianChannel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        return self.evaluation(channel, bases, self.space).run(numbers)

    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        starts = np.cumsum([0, *self.space.sizes[:-1]])
        peaks = np.maximum.reduceat(sizes, starts, axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        return 1e-12 * np.repeat(peaks, self.space.sizes, axis=-1)


def _second_largest(caps: Sequence[int]) -> int:
    return sorted([0, *caps])[-2]


def no_bases(channel: GaussianChannel) -> np.ndarray:
    """For an estimate, which is given their number apart."""
    return np.zeros((1, 0, len(channel.scenario.watched)), dtype=int)
