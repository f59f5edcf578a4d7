"""What may stand as the target of a fidelity."""

import numpy as np
import pytest
import qutip

import qgraph as qg

CIRCULAR = qg.Response(np.diag([1, 1j]), ["A@H", "A@V"], ["C@H", "C@V"])


def test_a_target_may_name_a_polarisation_and_have_any_length():
    found = qg.qubits(CIRCULAR, qg.fock({"A@D": 1}), [("C@H", "C@V")])
    fidelities = [found.fidelity(qg.fock({f"C@{letter}": 1})) for letter in "LRD"]
    assert fidelities == pytest.approx([1, 0, 0.5])
    assert found.fidelity([1e-200, 1e-200j]) == pytest.approx(1)


def test_a_superoperator_is_not_read_as_a_larger_gate():
    rails = [(0, 1), (2, 3)]
    with pytest.raises(qg.QGraphError, match="superoperator"):
        qg.gate(np.eye(4), rails, rails).fidelity(qutip.to_super(qutip.qeye(2)))
