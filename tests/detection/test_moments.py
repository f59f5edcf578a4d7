"""Moments agree with distributions, and reach further."""

import numpy as np
import pytest
import reference

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


def test_marginals_and_moments_of_a_hundred_photons():
    matrix, state = reference.unitary(100), qg.fock(*[1] * 100)
    moments, power = qg.moments(matrix, state), np.abs(matrix) ** 2
    np.testing.assert_allclose(moments.mean(), 1)
    np.testing.assert_allclose(
        moments.covariance(), 2 * (np.eye(100) - power @ power.T), atol=1e-12
    )
    marginal = qg.probabilities(matrix, state, outputs=[3])
    assert (marginal.array.sum(), marginal.mean(3), marginal.g2(3)) == pytest.approx(
        (1, 1, moments.g2(3)), abs=1e-11
    )
    half = qg.fock(*[1, 0] * 30)
    pair = qg.probabilities(reference.unitary(60), half, outputs=[5, 2])
    assert pair.covariance(5, 2) == pytest.approx(
        qg.moments(reference.unitary(60), half).covariance(5, 2), abs=1e-11
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: qg.moments(SPLITTER, PAIR, detectors=qg.Detector(threshold=True)),
            "is a threshold detector",
        ),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
