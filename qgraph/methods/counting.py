"""Plan and run the count of a measurement: one method for each sector of the state, summed.

The route for a count: by Fock terms, or by light in closed form.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..algebra.forms import simplified
from ..channel.channel import Channel, open_channel
from ..channel.gaussian import is_beyond_floats
from ..detection.distribution import Distribution, conditioned
from ..detection.gaussian.counting import GaussianCount
from ..detection.methods.plan import Method
from ..experiment.experiment import Measurement
from ..experiment.light import require_normalised
from ..graph.rounding import Perturbation
from ..kernels.fock_basis import fock_basis
from ..states.basis import Sectors
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.limits import check_limits, limits
from ..support.tasks import ExecutorLike, progress
from .choose import cheapest
from .fock.one_mode import dephased, is_long_mixture
from .fock.slos import CHEAPER_CALLS, Cost
from .output_state.fock import ByTotal, joined
from .readout import read_out

# Seconds, past which the sources' Fock terms are worth considering. A list from those is less
# exact in its rarest outcomes.
_WAIT_FOR_A_LIST = 10
_WAIT_FOR_AN_OUTCOME = 0.5
_DEEPEST_CUT = 1e-96
_MARGIN = 1e-4  # terms that are cut off interfere with the rest, and move P by 2√(cut·P)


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
            outcomes = fock_basis(channel.scenario.cutoffs(sector.photons), sector.photons).sizes[
                -1
            ]
            channel.arithmetic.check_limits_expansion(channel.matrix, sector.counts, outcomes, 2)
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
        self._check_limits()
        cutoffs = tuple(max(0, cutoff) for cutoff in scenario.cutoffs(scenario.light.photons))
        sums: ByTotal = {}
        with progress("probabilities", self.cost.seconds) as advance:
            for sector, plan in zip(self.sectors, self.plans):
                weight = channel.weights[sector.branch]
                for total, array in plan.run().items():
                    array = _widened(array, total, scenario.cutoffs(sector.photons), cutoffs)
                    if weight != 1:  # spares a copy of what may fill the memory
                        array = array * weight
                    sums[total] = sums[total] + array if total in sums else array
                advance(plan.cost.seconds)
        if not sums:
            return Sectors(cutoffs, ()), np.zeros((channel.points, 0), channel.arithmetic.real_type)
        return Sectors(cutoffs, sums), joined(sums)

    def _check_limits(self) -> None:
        scenario = self.channel.scenario
        photons, outputs = scenario.light.photons, len(scenario.detected)
        advice = CHEAPER_CALLS
        if self.channel.arithmetic.exact:
            advice += " Floats are much faster than exact numbers."
        check_limits(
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
            shaken=None if channel.arithmetic.exact else partial(perturbed_joint, self.measurement),
        )

    def conditional(self) -> Distribution:
        """The probability of each outcome, given the heralds."""
        if not self.measurement.readings:
            return self.joint()
        return conditioned(self.joint(), "The probability of the herald")


def perturbed_joint(measurement: Measurement) -> Distribution:
    """The joint distribution in floats, with rounding exaggerated."""
    channel = open_channel(
        measurement.scenario, needs_floats="Rounding", perturbation=Perturbation(0)
    )
    return Count(measurement, channel).joint()


def _widened(
    array: np.ndarray, total: int, cutoffs: tuple[int, ...], wider: tuple[int, ...]
) -> np.ndarray:
    """One level of a lattice, placed in that of wider caps.

    Heralds leave less room in a sector of fewer photons.
    """
    if cutoffs == wider or all(min(a, total) == min(b, total) for a, b in zip(cutoffs, wider)):
        return array
    target = fock_basis(wider, total)
    spread = np.zeros((len(array), target.sizes[total]), dtype=array.dtype)
    spread[:, target.index(fock_basis(cutoffs, total).counts(total))] = array
    return spread


def plan_count(
    measurement: Measurement,
    needs_floats: str = "",
    executor: ExecutorLike | None = None,
    tolerance: float | None = None,
    effort: float = 1,
) -> Count | GaussianCount:
    """Light in closed form stays so, unless that is slow and its Fock terms are far quicker.

    That is the case for many Fock photons beside one weak laser. `effort` is the work that is to
    follow, in counts: a Taylor series and its shakes take many.
    """
    scenario = measurement.scenario
    if scenario.light.gaussian is None:
        if is_long_mixture(scenario.light):
            scenario = replace(scenario, light=dephased(scenario.light))
            measurement = replace(measurement, scenario=scenario)
        return Count(measurement, open_channel(scenario, needs_floats))
    tolerance = tolerance or scenario.tolerance or scenario.light.tolerance
    if is_beyond_floats(scenario.light.gaussian.fock_part):
        expanded = _from_terms(measurement, needs_floats, tolerance, math.inf)
        return expanded or GaussianCount(measurement, needs_floats, tolerance, executor=executor)
    closed = GaussianCount(measurement, needs_floats, tolerance, executor=executor)
    seconds = math.inf if closed.cost.memory > limits.memory else closed.cost.seconds
    patience = _WAIT_FOR_A_LIST if measurement.outputs else _WAIT_FOR_AN_OUTCOME
    if seconds * effort <= min(patience, limits.seconds):
        return closed
    return _from_terms(measurement, needs_floats, tolerance, seconds / 10) or closed


def _from_terms(
    measurement: Measurement, needs_floats: str, tolerance: float, seconds: float
) -> Count | None:
    try:
        with limits(terms=min(limits.terms, 1e5)):  # so that a hopeless job is refused at once
            return _deep_enough(measurement, needs_floats, tolerance, min(seconds, limits.seconds))
    except OutOfTime:
        raise
    except QGraphError:
        return None


def _deep_enough(
    measurement: Measurement, needs_floats: str, tolerance: float, seconds: float
) -> Count | None:
    """Cut where little is left beside the readings' probability, if that takes only `seconds`."""
    scenario = measurement.scenario
    cut = tolerance * _MARGIN**2 if measurement.readings else tolerance
    while True:
        deeper = replace(measurement, scenario=replace(scenario, light=scenario.light.cut_at(cut)))
        count = Count(deeper, open_channel(deeper.scenario, needs_floats))
        if count.cost.seconds > seconds or count.cost.memory > limits.memory:
            return None
        if not measurement.readings or count.channel.arithmetic.exact:
            return count
        allowed = tolerance * _MARGIN * float(np.min(Count(deeper.heralds_alone()).joint()[()]))
        if cut <= max(allowed, _DEEPEST_CUT):
            return count
        cut = max(allowed / 10 if allowed else cut**2, _DEEPEST_CUT)
