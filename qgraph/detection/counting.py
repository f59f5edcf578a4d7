"""Plan and run the count of a measurement: one method for each sector of the state, summed."""

from functools import partial

import numpy as np

from ..algebra.forms import simplified
from ..channel.channel import Channel, open_channel
from ..channel.expansion import CHEAPER_CALLS, Cost
from ..channel.input_light import require_normalised
from ..channel.output import ByTotal, joined
from ..graph.shaking import Shake
from ..kernels.lattice import lattice
from ..states.basis import Sectors
from ..support.limits import afford
from ..support.tasks import progress
from .distribution import Distribution, conditioned
from .measurement import Measurement
from .methods.choice import cheapest
from .methods.plan import Method
from .readout import read_out


class Count:
    """The plan for a measurement's distribution. Making it is cheap, and gives its `cost`."""

    def __init__(
        self, measurement: Measurement, channel: Channel | None = None, method: Method = cheapest
    ) -> None:
        self.measurement = measurement
        self.channel = channel = channel or open_channel(measurement.scenario)
        require_normalised(channel.scenario.light.density)
        self.sectors = channel.heralded_sectors()
        self.plans = []
        for sector in self.sectors:
            outcomes = lattice(channel.scenario.caps(sector.photons), sector.photons).sizes[-1]
            channel.arithmetic.afford_expansion(channel.matrix, sector.counts, outcomes, 2)
            plan = method(channel, sector)
            assert plan is not None, "the method does not apply"
            self.plans.append(plan)
        self.cost = Cost(
            sum(plan.cost.seconds for plan in self.plans),
            max((plan.cost.memory for plan in self.plans), default=0),
        )

    def registered(self) -> tuple[Sectors, np.ndarray]:
        """The photons that the watched outputs register, before dark counts and thresholds."""
        channel, scenario = self.channel, self.channel.scenario
        self._afford()
        caps = tuple(max(0, cap) for cap in scenario.caps(scenario.light.photons))
        sums: ByTotal = {}
        with progress("probabilities", self.cost.seconds) as advance:
            for sector, plan in zip(self.sectors, self.plans):
                weight = channel.weights[sector.branch]
                for total, array in plan.run().items():
                    array = _widened(array, total, scenario.caps(sector.photons), caps)
                    if weight != 1:  # spares a copy of what may fill the memory
                        array = array * weight
                    sums[total] = sums[total] + array if total in sums else array
                advance(plan.cost.seconds)
        if not sums:
            return Sectors(caps, ()), np.zeros((channel.points, 0), channel.arithmetic.real_type)
        return Sectors(caps, sums), joined(sums)

    def _afford(self) -> None:
        scenario = self.channel.scenario
        photons, outputs = scenario.light.photons, len(scenario.watched)
        advice = CHEAPER_CALLS
        if self.channel.arithmetic.exact:
            advice += " Floats are much faster than exact numbers."
        afford(
            f"The distribution of {photons} photons over {outputs} outputs",
            advice,
            seconds=self.cost.seconds,
            memory=self.cost.memory,
        )

    def joint(self) -> Distribution:
        """The probability of each outcome together with the heralds."""
        channel = self.channel
        registered, array = self.registered()
        array = channel.arithmetic.real_results(array)
        basis, array, left_out = read_out(self.measurement, channel.arithmetic, registered, array)
        if basis is not registered:  # closed forms have been summed
            array = simplified(array)
        if left_out and self.measurement.readings and not channel.arithmetic.exact:
            # Dark counts at the other outputs are independent of the heralds.
            left_out = (left_out * array.sum(axis=-1).reshape(channel.shape))[()]
        return Distribution(
            basis,
            array.reshape(*channel.shape, basis.size),
            self.measurement.outputs,
            channel.scenario.light.density.truncated + left_out,
            shaken=None if channel.arithmetic.exact else partial(shaken_joint, self.measurement),
        )

    def conditional(self) -> Distribution:
        """The probability of each outcome, given the heralds."""
        if not self.measurement.readings:
            return self.joint()
        return conditioned(self.joint(), "The probability of the herald")


def shaken_joint(measurement: Measurement) -> Distribution:
    """The joint distribution in floats, with rounding exaggerated."""
    channel = open_channel(measurement.scenario, needs_floats="Rounding", shake=Shake(0))
    return Count(measurement, channel).joint()


def _widened(
    array: np.ndarray, total: int, caps: tuple[int, ...], wider: tuple[int, ...]
) -> np.ndarray:
    """One level of a lattice, placed in that of wider caps.

    Heralds leave less room in a sector of fewer photons.
    """
    if caps == wider or all(min(a, total) == min(b, total) for a, b in zip(caps, wider)):
        return array
    target = lattice(wider, total)
    spread = np.zeros((len(array), target.sizes[total]), dtype=array.dtype)
    spread[:, target.index(lattice(caps, total).counts(total))] = array
    return spread
