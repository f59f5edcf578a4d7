"""What a method for light in closed form is asked, and what it offers."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..channel.gaussian import GaussianChannel
from ..states.basis import Basis
from ..support.tasks import ExecutorLike
from .fock.slos import Cost


class Wanted(NamedTuple):
    """The photons registered at one watched output. For a click detector, 1 is any number."""

    fewest: int
    most: int
    is_click: bool


class Request(NamedTuple):
    """Every outcome within the ranges, before dark counts.

    Attributes:
        wanted: for each watched output, heralds first
        total: the most photons in all at those that are neither heralds nor click detectors
        executor: where a method may run its long sums
        is_rough: the caller measures the drift of a recurrence itself, so it need not be checked
    """

    channel: GaussianChannel
    wanted: tuple[Wanted, ...]
    total: int = 0
    executor: ExecutorLike | None = None
    is_rough: bool = False

    @property
    def is_one_outcome(self) -> bool:
        return all(each.fewest == each.most for each in self.wanted)


class Table(NamedTuple):
    """Outcomes of all the watched outputs, and their probabilities (point, order, outcome).

    It may hold more outcomes than were asked for, but each must be right to a relative error.
    Floats are left complex.
    """

    basis: Basis
    values: np.ndarray


class Plan(NamedTuple):
    """An estimate that is cheap to make, and the work itself."""

    cost: Cost
    run: Callable[[], Table]


Method: TypeAlias = Callable[[Request], Plan | None]
"""It returns None where it does not apply, as to exact numbers, or to Taylor orders above 0."""
