"""Against the real package. Every matrix is non-reciprocal, so a swapped index shows."""

import sys

import numpy as np
import pytest
import reference

import qgraph as qg
from qgraph import interferometers as made


def perceval_probabilities(circuit, state):
    import perceval

    simulator = perceval.Simulator(perceval.SLOSBackend())
    simulator.set_circuit(circuit)
    simulator.set_precision(0)
    return {
        tuple(n): p
        for n, p in simulator.probs_svd(perceval.SVDistribution(state))["results"].items()
    }


def test_a_cavity_inside_a_perceval_circuit():
    import perceval

    cavity, mixer = made.fabry_perot(0.6, phase=0.4, end_mirror=0.3), reference.unitary(3)
    circuit = (
        perceval.Circuit(3)
        // (1, qg.to_perceval(cavity))
        // perceval.Unitary(perceval.Matrix(mixer))
    )
    matrix = np.eye(3, dtype=complex)
    matrix[1:, 1:] = reference.cavity(0.6**0.5, 0.3**0.5, 0.4)
    np.testing.assert_allclose(qg.from_perceval(circuit).matrix, mixer @ matrix, atol=1e-14)
    pure = 0.6 * qg.fock(1, 1, 0) + 0.8j * qg.fock(0, 0, 2)
    for state in (qg.fock(1, 0, 2), pure, qg.MixedState([(0.3, pure), (0.7, qg.fock(0, 1, 0))])):
        expected = perceval_probabilities(circuit, qg.to_perceval(state))
        for same in (state, qg.from_perceval(qg.to_perceval(state))):
            reference.assert_same(qg.probabilities(mixer @ matrix, same), expected, 1e-10)
    assert qg.from_perceval(qg.to_perceval(pure)).amplitude((0, 0, 2)) == pytest.approx(0.8j)


def test_loss_modes_for_perceval():
    matrix = reference.lossy(2, 3)
    with pytest.raises(qg.QGraphError, match="loss_modes"):
        qg.to_perceval(matrix)
    completed = qg.from_perceval(qg.to_perceval(matrix, loss_modes=True))
    np.testing.assert_allclose(completed.matrix[:2, :3], matrix)
    assert qg.check_unitarity(completed).ok


def test_free_perceval_parameters_become_symbols():
    import perceval

    phi = perceval.P("phi")
    circuit = perceval.BS.H() // perceval.PS(phi) // perceval.BS.Ry(0.3)
    response = qg.from_perceval(circuit)
    phi.set_value(0.7)
    np.testing.assert_allclose(
        response.evaluate({"phi": 0.7}).matrix, circuit.compute_unitary(), atol=1e-14
    )
    with pytest.raises(qg.QGraphError, match="labels"):
        qg.from_perceval(perceval.BasicState("|{0},{1}>"))


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "perceval", None)
    with pytest.raises(qg.QGraphError, match=r"\[perceval\]"):
        qg.to_perceval(np.eye(2))
