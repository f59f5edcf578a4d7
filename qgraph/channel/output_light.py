"""The Gaussian state at the detected modes: z → diag(Γ, Γ̄)·z. In normal order loss adds nothing."""

import numpy as np

from ..algebra.conjugation import conjugated
from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import PLAIN, Numerics
from ..states.gaussian.linear_optics import mapped
from ..states.gaussian.state import GaussianState
from .channel import exact_matrix
from .gain import refuse_gain
from .single_photon import single_photon_channel
from .squeezers import squeezed_output


def output_gaussian(experiment: PhotonExperiment, numerics: Numerics = PLAIN) -> GaussianState:
    """Of identical photons, after the detectors' efficiencies."""
    if experiment.solution.squeezes:
        return squeezed_output(experiment, numerics)
    state = experiment.light.as_gaussian
    if experiment.is_exact(numerics):
        [matrix], real = exact_matrix(experiment)
        return mapped(state, matrix, conjugated(matrix, real))
    solution = experiment.solution.in_floats()
    refuse_gain(solution)
    gamma, lost, _ = single_photon_channel(experiment, solution)
    matrix = np.asarray(gamma.value, dtype=complex)
    return mapped(state, matrix, matrix.conj(), lost.value)
