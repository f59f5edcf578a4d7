"""What a counting method offers."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ...channel.channel import Channel, Sector
from ...methods.fock.slos import Cost
from ...methods.output_state.fock import ByTotal


class Plan(NamedTuple):
    """An estimate that is cheap to make, and the work itself.

    `run` returns {photons registered: array (sweep, outcome)} in the channel's arithmetic, for each
    total that can occur from `scenario.fewest_photons` to the sector's photons. The outcomes are
    that level of `kernels.fock_basis.fock_basis(channel.scenario.cutoffs(photons), photons)`. The weight of
    the sector's branch is applied afterwards.
    """

    cost: Cost
    run: Callable[[], ByTotal]


Method: TypeAlias = Callable[[Channel, Sector], Plan | None]
