"""What a method for probabilities is asked, and what it offers."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..channel.channel import Channel
from ..channel.source import Superposition
from ..experiment.experiment import PhotonExperiment
from ..states.basis import Basis
from ..support.tasks import ExecutorLike
from ..support.taylor import Taylor


class Cost(NamedTuple):
    seconds: float
    memory: float  # bytes


class CountRange(NamedTuple):
    """The photons registered at one detector. For a threshold detector, 1 is any number."""

    fewest: int
    most: int
    is_click: bool


class Request(NamedTuple):
    """The probabilities of the photons that the detectors register, before dark counts.

    Of Fock light it asks for all the outcomes of one `sector`. Gaussian light has no last outcome,
    so it asks for those within some ranges.

    Attributes:
        wanted: the range at each detector, heralds first
        total: the most photons in all, at the outputs that resolve their number
        executor: where a method may run its long sums
        checks_stability: False if the caller estimates the errors of a recurrence itself
    """

    channel: Channel
    wanted: tuple[CountRange, ...] = ()
    total: int = 0
    executor: ExecutorLike | None = None
    checks_stability: bool = True
    sector: Superposition | None = None

    @property
    def is_one_outcome(self) -> bool:
        return all(each.fewest == each.most for each in self.wanted)


def herald_ranges(experiment: PhotonExperiment) -> tuple[CountRange, ...]:
    heralds = zip(experiment.heralds, experiment.readings, experiment.detectors)
    return tuple(CountRange(x.fewest, reading, own.threshold) for x, reading, own in heralds)


class CountTable(NamedTuple):
    """Outcomes of all the detectors, and their probabilities (point, outcome).

    It may hold more outcomes than were asked for, but each must be right to a relative error.
    Floats may be left complex. The table of a sector has a basis of `Sectors` within
    `experiment.cutoffs(photons)`, and leaves out the weight of the sector's branch.
    """

    basis: Basis
    series: Taylor


class Plan(NamedTuple):
    """An estimate that is cheap to make, and the work itself."""

    cost: Cost
    run: Callable[[], CountTable]


Method: TypeAlias = Callable[[Request], Plan | None]
"""It returns None where it does not apply: to a kind of light, to exact numbers, to derivatives."""
