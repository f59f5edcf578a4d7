"""The state at the outputs, for light that is held in closed form."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..algebra.types import ComplexResult
from ..states.bargmann import keeps_purity
from ..states.density import Density
from ..states.expansion import Expansion
from ..states.field import Field
from ..states.gaussian import phase_of, scalar_product
from ..states.projection import Projection, Reading
from ..states.state import fock
from .channel import open_channel
from .input_light import InputLight
from .output_field import output_field
from .scenario import Scenario
from .squeezing import squeezing_phase


def output_expansion(
    scenario: Scenario, otherwise: Callable[[], Density], readings: tuple[Reading, ...] = ()
) -> Expansion:
    """The light on the watched outputs. `otherwise` gives its terms from those of the input."""
    light = scenario.light
    field = output_field(scenario, floats_unless_symbolic(scenario))
    is_sharp = all(not is_click and not any(chances[:-1]) for chances, is_click in readings)
    is_pure = light.is_pure and is_sharp and _is_lossless(scenario, field)
    return Expansion(
        Projection(field, readings),
        scenario.tolerance or light.tolerance,
        is_pure,
        phase=_phase(scenario, field) if is_pure else 1,
        otherwise=otherwise,
    )


def _phase(scenario: Scenario, field: Field) -> ComplexResult:
    """A passive system keeps the vacuum's amplitude. A squeezer adds those of pairs to it."""
    phase = phase_of(scenario.light.density)
    if not scenario.solution.squeezes:
        return phase
    return scalar_product([phase, squeezing_phase(scenario, field.is_exact)])


def floats_unless_symbolic(scenario: Scenario) -> str:
    """As `needs_floats`. Endless Fock terms are listed in floats, so exact numbers gain nothing."""
    solution = scenario.solution
    if scenario.other_symbols or (solution.is_exact and solution.point.free):
        return ""
    return "A state in closed form"


def _is_lossless(scenario: Scenario, field: Field) -> bool:
    """A passive system is asked as it would be for one photon in each lit input."""
    if scenario.solution.squeezes:
        return keeps_purity(field)
    inputs = scenario.solution.inputs
    photons = fock({inputs[n]: 1 for n in np.sort(scenario.light.occupied)})
    probe = replace(scenario, light=InputLight(photons, inputs))
    return open_channel(probe, floats_unless_symbolic(scenario)).lossless
