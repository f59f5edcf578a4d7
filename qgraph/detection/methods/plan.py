"""What a counting method offers."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ...channel.channel import Channel, Sector
from ...channel.expansion import Cost
from ...channel.output import ByTotal


class Plan(NamedTuple):
    """An estimate that is cheap to make, and the work itself.

    `run` returns {photons registered: array (sweep, outcome)} in the channel's arithmetic. The
    outcomes are those of `lattice(scenario.caps(photons), photons)` at that level.
    """

    cost: Cost
    run: Callable[[], ByTotal]


Method: TypeAlias = Callable[[Channel, Sector], Plan | None]
