"""Single precision, and arrays that users hold."""

import copy

import numpy as np
import pytest
import reference

import qgraph as qg
from qgraph import interferometers as made

UNITARY = reference.unitary(4)
SINGLE = UNITARY.astype(np.complex64)


@pytest.mark.parametrize("matrix", [SINGLE, list(SINGLE), qg.Response(qg.Response(SINGLE))])
def test_gain_and_loss_of_single_precision_are_rounding(matrix):
    photons = qg.fock(1, 1, 0, 0)
    assert qg.check_unitarity(matrix).ok
    found = qg.probabilities(matrix, photons)
    np.testing.assert_allclose(found.array, qg.probabilities(UNITARY, photons).array, rtol=1e-4)
    output = qg.transform(matrix, photons)
    assert isinstance(output, qg.State)
    assert qg.probability(UNITARY.conj().T, output.renamed(), (1, 1, 0, 0)) == pytest.approx(1)


def test_more_than_rounding_still_counts():
    assert not qg.check_unitarity(SINGLE.astype(complex)).ok
    assert not qg.check_unitarity(SINGLE * np.float32(0.9999)).ok
    with pytest.raises(qg.QGraphError, match="gain"):
        qg.probabilities(SINGLE * np.float32(1.0001), qg.fock(1, 0, 0, 0))


def test_states_in_single_precision():
    low, high = np.float32([0.6, 0.8])
    zero, one = qg.fock(0), qg.fock(1)
    states = [
        qg.State({0: low, 1: high}),
        low * zero + high * one,
        (3 * zero + 4 * one) / 2**0.5 / np.float32(5 / 2**0.5),
        qg.MixedState([(low**2, zero), (high**2, one)]),
    ]
    for state in states:
        found = qg.probability(np.eye(2), qg.tensor(state, state), (1, 1))
        assert found == pytest.approx(0.64**2, rel=1e-6)
    with pytest.raises(qg.QGraphError, match="normalized"):
        qg.probabilities([[1.0]], qg.State({0: float(low), 1: float(high)}))


def test_overlaps_in_single_precision():
    vectors = UNITARY[:2] / np.linalg.norm(UNITARY[:2], axis=0)  # four photons in two dimensions
    found, expected = (
        qg.probabilities(UNITARY, qg.fock(1, 1, 1, 1), overlaps=each.conj().T @ each).array
        for each in (vectors.astype(np.complex64), vectors)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_pulses_keep_their_own_arrays():
    values = np.array([1.0, 2.0, 3.0])
    gaussian = qg.GaussianPulse(values, values, values)
    sampled = qg.SampledPulse(values, values)
    values[:] = 0
    for kept in (*vars(gaussian).values(), sampled.frequencies, sampled.amplitudes):
        assert kept.tolist() == [1, 2, 3]


def test_what_a_result_hands_out_cannot_change_it():
    response = made.mach_zehnder().response({"theta": [0.1, 0.2]})
    state = qg.transform(response, qg.fock(1, 0))
    readers = [
        lambda: response.matrix,
        lambda: response.factor("A", "E"),
        lambda: qg.to_sax(response)["A", "E"],
        lambda: state.amplitude((1, 0)),
    ]
    for read in readers:
        read()[...] = 7
        assert np.abs(read()).max() <= 1
    long = qg.Response(np.ones((10**5, 1, 1)))
    with pytest.raises(ValueError, match="read-only"):
        long.matrix[0] = 7
    copy.copy(response).inputs = ("X", "Y")
    assert response.inputs == ("A", "B")
    mixed = qg.single_photon(0.5)
    mixed.branches.clear()
    assert len(mixed.branches) == 2
