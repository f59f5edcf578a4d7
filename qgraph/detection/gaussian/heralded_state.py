"""The heralded state of light in closed form, which is right relative to the herald."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.output_state import floats_unless_symbolic, output_expansion
from ...graph.shaking import Shake
from ...states.density import Density
from ...states.heralded import heralded
from ...states.projection import Reading
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ..conditioning import unresolved, zero_error
from ..detectors import Detector, reading_chance
from ..measurement import Measurement
from .counting import GaussianCount

_AGREEMENT = 1e-5  # relative, between two ways to the probability of the herald


def heralded_light(measurement: Measurement, from_terms: Callable[[], Density]) -> Density:
    """`from_terms` gives the same state from the cut Fock terms of the input."""
    heralds = measurement.heralds_alone()
    count = GaussianCount(heralds, floats_unless_symbolic(measurement.scenario))
    readings = tuple(
        _reading(count.arithmetic, detector, reading)
        for detector, reading in zip(measurement.detectors, measurement.readings)
    )
    expansion = output_expansion(measurement.scenario, from_terms, readings)
    try:
        chance = expansion.projection.trace()
    except OutOfTime:
        raise
    except QGraphError:  # as for many Fock photons beside one weak laser
        return from_terms()
    if count.channel.exact:
        if chance == 0:
            raise zero_error("The probability of the herald", chance)
        return heralded(replace(expansion, chance=chance))
    counted = count.joint()[()]
    zero = unresolved(
        counted, lambda: GaussianCount(heralds, "Rounding", shake=Shake(0)).joint()[()]
    )
    if np.all(zero):
        raise zero_error("The probability of the herald", counted)
    # They differ where the herald rests on a loss that 1 − Γ†Γ does not resolve.
    if np.any(~zero & ~(np.abs(chance - counted) <= _AGREEMENT * counted)):
        return from_terms()
    return heralded(replace(expansion, chance=np.where(zero, np.nan, chance)[()]))


def _reading(arithmetic: Arithmetic, detector: Detector, reading: int) -> Reading:
    is_click = detector.threshold and reading > 0
    most = 0 if is_click else reading
    chances = [reading_chance(arithmetic, detector, reading, n) for n in range(most + 1)]
    return Reading(tuple(chances), is_click)
