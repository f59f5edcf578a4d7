"""The field at the outputs: z → S·z with S = diag(Γ, Γ̄). In normal order, loss adds nothing."""

import numpy as np

from ..algebra.conjugation import conjugated
from ..states.field import Field
from ..states.mapping import mapped
from .channel import exact_matrix, is_exact_job
from .gain import refuse_gain
from .passage import passage
from .scenario import Scenario
from .squeezing import squeezed_output


def output_field(scenario: Scenario, needs_floats: str = "") -> Field:
    """Identical photons on the watched outputs, after the detectors' efficiencies."""
    if scenario.solution.squeezes:
        return squeezed_output(scenario, is_exact_job(scenario, needs_floats))
    field = scenario.light.as_field
    if is_exact_job(scenario, needs_floats):
        [matrix], real = exact_matrix(scenario)
        return mapped(field, matrix, conjugated(matrix, real))
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    amplitudes, lost, _ = passage(scenario, solution)
    matrix = np.asarray(amplitudes[..., 0, :, :], dtype=complex)
    return mapped(field, matrix, matrix.conj(), lost[..., 0, :, :])
