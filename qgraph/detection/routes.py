"""The route for a count: by Fock terms, or by light in closed form."""

import math
from dataclasses import replace

import numpy as np

from ..channel.channel import open_channel
from ..channel.gaussian import is_beyond_floats
from ..channel.one_mode import dephased, is_long_mixture
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.limits import limits
from ..support.tasks import ExecutorLike
from .counting import Count
from .gaussian.counting import GaussianCount
from .measurement import Measurement

# Seconds, past which the sources' Fock terms are worth considering. A list from those is less
# exact in its rarest outcomes.
_WAIT_FOR_A_LIST = 10
_WAIT_FOR_AN_OUTCOME = 0.5
_DEEPEST_CUT = 1e-96
_MARGIN = 1e-4  # terms that are cut off interfere with the rest, and move P by 2√(cut·P)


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
    if scenario.light.field is None:
        if is_long_mixture(scenario.light):
            scenario = replace(scenario, light=dephased(scenario.light))
            measurement = replace(measurement, scenario=scenario)
        return Count(measurement, open_channel(scenario, needs_floats))
    tolerance = tolerance or scenario.tolerance or scenario.light.tolerance
    if is_beyond_floats(scenario.light.field.core):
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
