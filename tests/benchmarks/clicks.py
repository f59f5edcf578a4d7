"""Clicks of Gaussian light. Each tool is imported only in the process that times it."""

import math

import numpy as np
from photons import unitary

SQUEEZING = 0.9
TRANSMISSION = 0.7


def coincidence(modes, transmission):
    import qgraph as qg

    matrix = math.sqrt(transmission) * unitary(modes)
    state, click = qg.tensor(*[qg.squeezed(SQUEEZING)] * modes), qg.Detector(threshold=True)
    return lambda: qg.probability(matrix, state, (1,) * modes, detectors=click), float


def coincidence_piquasso(modes, transmission):
    """Its compiled torontonian alone, on a matrix that is made beforehand."""
    from piquasso._math.torontonian import torontonian

    matrix = math.sqrt(transmission) * unitary(modes)
    real = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
    excess = np.tile(np.expm1([-2 * SQUEEZING, 2 * SQUEEZING]), modes) / 2
    husimi = np.eye(2 * modes) + real * excess @ real.T
    given, norm = np.eye(2 * modes) - np.linalg.inv(husimi), math.sqrt(np.linalg.det(husimi))
    return lambda: torontonian(given) / norm, float


def patterns(sources):
    import qgraph as qg

    matrix = math.sqrt(TRANSMISSION) * unitary(2 * sources)
    state, click = qg.tensor(*[qg.two_mode_squeezed(0.3)] * sources), qg.Detector(threshold=True)
    return lambda: qg.probabilities(matrix, state, overlaps=0.9, detectors=click).array, np.array
