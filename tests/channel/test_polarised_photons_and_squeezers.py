"""Beside Gaussian light, a photon in a superposition of inputs costs what one in a single does."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import qgraph as qg

MATRIX = 0.9 * unitary_group.rvs(5, random_state=3)
ELLIPSE = np.array([0.1 - 0.3j, 0.9**0.5])


def in_ellipse(photons):
    """|n⟩ in the mode with these amplitudes on two inputs."""
    return qg.transform(ELLIPSE[:, None], qg.fock(photons))


@pytest.mark.parametrize("options", [{}, {"herald": {0: 1}, "detectors": qg.Detector(1e-3)}])
def test_against_the_same_photons_sent_in_by_a_matrix(options):
    gaussian = qg.displaced_squeezed(0.1j, 0.1)
    first = qg.State(dict((0.6 * in_ellipse(2) + 0.8j * in_ellipse(1)).items()))
    light = qg.tensor(first, qg.State(dict(in_ellipse(1).items())), gaussian)
    spread = np.zeros((5, 3), dtype=complex)
    spread[:2, 0], spread[2:4, 1], spread[4, 2] = ELLIPSE, ELLIPSE, 1
    plain = qg.tensor(0.6 * qg.fock(2) + 0.8j * qg.fock(1), 1, gaussian)
    found = qg.probabilities(MATRIX, light, outputs=[1, 2], **options)
    expected = qg.probabilities(MATRIX @ spread, plain, outputs=[1, 2], **options)
    for outcome in np.ndindex(3, 3):
        assert found[outcome] == pytest.approx(expected[outcome], rel=1e-9, abs=0)


def test_five_polarised_photons_behind_a_squeezer_need_little_memory():
    def circuit():
        chip = qg.Circuit(3, polarized=True).place(qg.Squeezer(0.05), 0)
        return chip.place(qg.BeamSplitter(0.3), 0, 1).place(qg.BeamSplitter(0.6), 1, 2)

    turned = qg.Circuit(3).place(qg.Rotator("pi/4"), 0).place(qg.Rotator("pi/4"), 1)
    turned.place(qg.Rotator("pi/4"), 2).place(circuit())
    outputs = ["0@H", "1@V", "2@H"]
    with qg.limits(memory=2e8):
        found = qg.probabilities(
            circuit(), qg.fock({"0@D": 2, "1@D": 2, "2@D": 1}), outputs=outputs
        )
    expected = qg.probabilities(turned, qg.fock({"0@H": 2, "1@H": 2, "2@H": 1}), outputs=outputs)
    for outcome in np.ndindex(3, 3, 2):
        assert found[outcome] == pytest.approx(expected[outcome], rel=1e-9, abs=0)
