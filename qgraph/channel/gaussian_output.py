"""The field at the outputs: z → S·z with S = diag(Γ, Γ̄). In normal order, loss adds nothing."""

import numpy as np

from ..algebra.conjugation import conjugated
from ..experiment.experiment import Scenario
from ..states.gaussian.linear_optics import mapped
from ..states.gaussian.state import GaussianState
from .channel import exact_matrix, is_exact_job
from .gain import refuse_gain
from .single_photon import passage
from .squeezers import squeezed_output


def output_gaussian(scenario: Scenario, needs_floats: str = "") -> GaussianState:
    """Identical photons on the watched outputs, after the detectors' efficiencies."""
    if scenario.solution.squeezes:
        return squeezed_output(scenario, is_exact_job(scenario, needs_floats))
    gaussian = scenario.light.as_gaussian
    if is_exact_job(scenario, needs_floats):
        [matrix], real = exact_matrix(scenario)
        return mapped(gaussian, matrix, conjugated(matrix, real))
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    amplitudes, lost, _ = passage(scenario, solution)
    matrix = np.asarray(amplitudes[..., 0, :, :], dtype=complex)
    return mapped(gaussian, matrix, matrix.conj(), lost[..., 0, :, :])
