"""Photon counts of many squeezers. Each tool is imported only in the process that times it."""

import math

import numpy as np
from photons import unitary

SQUEEZING = 0.9
TRANSMISSION = 0.7
SHOTS = 100


def pattern(modes, photons):
    import qgraph as qg

    matrix, state = unitary(modes), qg.tensor(*[qg.squeezed(SQUEEZING)] * modes)
    outcome = (1,) * photons + (0,) * (modes - photons)
    return lambda: qg.probability(matrix, state, outcome), float


def pattern_thewalrus(modes, photons):
    from thewalrus import hafnian

    rows = unitary(modes)[:photons]
    pairing, norm = -math.tanh(SQUEEZING) * rows @ rows.T, math.cosh(SQUEEZING) ** modes
    return lambda: abs(hafnian(pairing, method="recursive")) ** 2 / norm, float


def plausible(squeezers):
    """Samples differ, so each tool's mean counts must lie within five standard errors."""
    rows = math.sqrt(TRANSMISSION) * unitary(2 * squeezers)[:, :squeezers]
    mean = math.sinh(SQUEEZING) ** 2 * (np.abs(rows) ** 2).sum(axis=1)
    variance = mean * (1 + mean) + np.abs(math.sinh(2 * SQUEEZING) / 2 * (rows**2).sum(axis=1)) ** 2

    def digest(shots):
        shots = np.array(shots)
        assert np.all(np.abs(shots.mean(axis=0) - mean) < 5 * np.sqrt(variance / len(shots)))
        return shots.shape

    return digest


def samples(squeezers):
    import qgraph as qg

    matrix = math.sqrt(TRANSMISSION) * unitary(2 * squeezers)[:, :squeezers]
    state = qg.tensor(*[qg.squeezed(SQUEEZING)] * squeezers)
    return lambda: qg.sample(matrix, state, SHOTS), plausible(squeezers)


def samples_piquasso(squeezers):
    """With its default cutoff on each mode's count, which a higher one would slow."""
    import piquasso as pq

    modes = 2 * squeezers
    with pq.Program() as program:
        pq.Q() | pq.Vacuum()
        for mode in range(squeezers):
            pq.Q(mode) | pq.Squeezing(SQUEEZING)
            pq.Q(mode) | pq.Attenuator(math.acos(math.sqrt(TRANSMISSION)))
        pq.Q() | pq.Interferometer(unitary(modes))
        pq.Q() | pq.ParticleNumberMeasurement()

    def call():
        return pq.GaussianSimulator(d=modes).execute(program, shots=SHOTS).samples

    return call, plausible(squeezers)
