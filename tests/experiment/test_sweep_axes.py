"""Every array among the values is an axis of the result, even where it changes nothing."""

import numpy as np
import pytest

import qgraph as qg

SPLITTER = [[0.6, 0.8j], [0.8j, 0.6]]
PULSES = {0: qg.GaussianPulse(1e7), 1: qg.GaussianPulse(1e7, delay="tau")}
DELAYS = np.array([0, 1e-8, 2e-8])


@pytest.mark.parametrize(
    ("state", "photons"), [(qg.fock(2, 0), 2), (qg.tensor(qg.coherent(0.5), 0), 0.25)]
)
@pytest.mark.parametrize("statistic", [qg.probabilities, qg.moments])
def test_the_pulse_of_an_empty_input(state, photons, statistic):
    efficiency = np.array([[0.5], [1e-9]])
    values = {"tau": DELAYS, "eta": efficiency}
    found = statistic(SPLITTER, state, pulses=PULSES, detectors=qg.Detector("eta"), values=values)
    expected = np.broadcast_to(0.36 * photons * efficiency, (2, 3))
    np.testing.assert_allclose(found.mean(0), expected, rtol=1e-9, strict=True)


def test_one_outcome_its_derivative_and_samples():
    splitter, values = qg.Circuit(2).place(qg.BeamSplitter("R")), {"tau": DELAYS, "R": 0.3}
    found = qg.probability(splitter, (1, 0), (1, 0), pulses=PULSES, values=values)
    np.testing.assert_allclose(found, np.full(3, 0.3), rtol=1e-12, strict=True)
    found = qg.derivative(splitter, "R", values, state=(2, 0), pulses=PULSES)[2, 0]
    np.testing.assert_allclose(found, np.full(3, 0.6), rtol=1e-12, strict=True)
    assert qg.sample(splitter, (1, 0), 5, pulses=PULSES, values=values).shape == (3, 5, 2)


def test_beside_a_joint_spectrum():
    pulses = {
        (0, 1): qg.JointSpectrum.from_pump(1e12, 1e12),
        2: qg.GaussianPulse(1e7, delay=DELAYS),
    }
    found = qg.probability(np.eye(3) * 0.5, (1, 1, 0), (1, 1, 0), pulses=pulses)
    np.testing.assert_allclose(found, np.full(3, 0.25**2), rtol=1e-6, strict=True)
