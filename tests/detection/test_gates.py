"""Gates on photonic qubits, against known ones and an expansion over internal modes."""

import numpy as np
import pytest
import qutip
import sympy as sp
from qubit_reference import choi, spread
from reference import gram, lossy, unitary

import qgraph as qg

RAILS = [(0, 1), (2, 3)]


def cnot():
    a, b = 1 / sp.sqrt(3), sp.sqrt(2) / sp.sqrt(3)
    return [[a, 0, 0, 0], [0, -a, a, a], [0, a, a, 0], [0, a, 0, a], [b, 0, 0, 0], [0, 0, a, -a]]


def heralded_cz():
    """Two sign gates between beam splitters on the rails 1 and 3. Ancillas enter at 4 and 6."""
    r = np.sqrt(2)
    a, b, c = 2**-0.25, np.sqrt(3 / r - 2), 1 / 2 - 1 / r
    sign = [[1 - r, a, b], [a, 1 / 2, c], [b, c, r - 1 / 2]]
    splitter, signs = np.eye(8), np.eye(8)
    splitter[np.ix_([1, 3], [1, 3])] = np.array([[1, 1], [1, -1]]) / r
    for modes in ([1, 4, 5], [3, 6, 7]):
        signs[np.ix_(modes, modes)] = sign
    return splitter @ signs @ splitter


def test_the_post_selected_cnot():
    found = qg.gate(cnot(), RAILS, RAILS)
    assert 3 * found.matrix == sp.Matrix(qutip.gates.cnot().full().real.astype(int))
    assert found.probability == sp.Rational(1, 9)
    assert found.fidelity("CNOT") == found.average_fidelity("cnot") == 1
    assert found.fidelity("cz") == sp.Rational(1, 4)


def test_the_cnot_with_a_symbolic_overlap():
    x = sp.Symbol("x", real=True)
    found = qg.gate(cnot(), RAILS, RAILS, overlaps=qg.by_source(RAILS, x))
    fields = spread(np.array(cnot(), dtype=float), np.kron([[1, 0.7], [0.7, 1]], np.ones((2, 2))))
    expected = choi(fields, RAILS, [], RAILS)
    assert abs(np.array(found.choi.subs(x, 0.7), dtype=complex) - expected).max() < 1e-14
    assert sp.simplify(found.probability - (2 - x**2) / 9) == 0
    with pytest.raises(qg.QGraphError, match="no single matrix"):
        _ = found.matrix


def test_a_heralded_cz():
    options = {"ancillas": {4: 1, 6: 1}, "herald": {4: 1, 5: 0, 6: 1, 7: 0}}
    found = qg.gate(heralded_cz(), RAILS, RAILS, **options, detectors=qg.Detector(0.9))
    assert abs(found.matrix - 0.81 * np.diag([1, 1, 1, -1]) / 4).max() < 1e-14
    assert found.probability == pytest.approx(0.9**4 / 16, rel=1e-13)
    assert found.fidelity("cz") == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("overlaps", [None, gram(5)], ids=["identical", "overlaps"])
def test_two_qubits_into_one_with_loss(overlaps):
    matrix = lossy(4, 5, 1)
    inputs = [(1, 0), (2, 3)]
    found = qg.gate(matrix, inputs, [(0, 1)], ancillas={4: 1}, herald={2: 1}, overlaps=overlaps)
    expected = choi(spread(matrix, overlaps), inputs, [4], [(0, 1)], lambda n: n[2] == 1)
    assert abs(found.choi - expected).max() < 1e-14
    with pytest.raises(qg.QGraphError, match="no single matrix"):
        _ = found.matrix
    with pytest.raises(qg.QGraphError, match="unitary target"):
        found.average_fidelity(np.eye(4)[:2])
    ket = unitary(4, 2)[0]
    rails = np.eye(5, dtype=int)
    terms = [tuple(rails[a] + rails[b] + rails[4]) for a in inputs[0] for b in inputs[1]]
    state = qg.State(dict(zip(terms, ket)))
    out = qg.qubits(matrix, state, [(0, 1)], herald={2: 1}, overlaps=overlaps)
    image = found.process(qutip.Qobj(ket, dims=[[2, 2], [1]]).proj())
    assert abs(image.full() - out.probability * out.matrix).max() < 1e-14


def test_the_matrix_and_the_fidelities_of_a_complex_gate_over_a_sweep():
    matrices, target = np.array([lossy(2, 2, n) for n in (1, 2)]), unitary(2, 3)
    found = qg.gate(matrices, [(0, 1)], [(0, 1)])
    assert abs(found.matrix - matrices).max() < 1e-15
    overlap = np.einsum("oi,poi->p", target.conj(), matrices)
    assert found.fidelity(target) == pytest.approx(abs(overlap) ** 2 / 4 / found.probability)
    kets = np.array([[1, 0], [0, 1], *([0.5**0.5, 0.5**0.5 * 1j**n] for n in range(4))])
    hits = abs(np.einsum("so,poi,si->ps", (kets @ target.T).conj(), matrices, kets)) ** 2
    assert found.average_fidelity(target) == pytest.approx(hits.mean(1) / found.probability)


def test_a_matrix_with_floats_beside_a_symbol():
    t = sp.Symbol("t", real=True)
    matrix = sp.Matrix([[0.3, sp.I], [0.3 * sp.I, 1]]) * t / 2
    error = qg.gate(matrix, [(0, 1)], [(0, 1)]).matrix - matrix
    assert error.subs(t, 0.5).norm() < 1e-15


def test_a_weak_laser_as_the_ancilla():
    matrix, alpha, overlaps = lossy(3, 3, 4), 0.2j, gram(3)
    options = {"herald": {2: 1}, "overlaps": overlaps}
    laser = qg.tensor(**{"2": qg.coherent(alpha)})
    found = qg.gate(matrix, [(0, 1)], [(0, 1)], ancillas=laser, **options)
    expected = qg.gate(
        matrix, [(0, 1)], [(0, 1)], ancillas=qg.State(dict(laser.items()), "2"), **options
    )
    assert abs(found.choi - expected.choi).max() < 1e-9 * found.probability


@pytest.mark.parametrize(
    "inputs, options, cause",
    [
        ([("A@H", "A@V")], {}, "enters by one.*A@H@t0"),
        (["A@t0"], {"ancillas": (1,)}, "Name the inputs"),
        (["A@t0"], {"ancillas": {"A@H@t0": 1}}, "both a qubit and an ancilla"),
        (["A@t0"], {"herald": {2: 1}}, "is zero"),
    ],
)
def test_refusals(inputs, options, cause):
    response = qg.Response(lossy(3, 4), ["A@H@t0", "A@H@t1", "A@V@t0", "A@V@t1"])
    with pytest.raises(qg.QGraphError, match=cause):
        qg.gate(response, inputs, [(0, 1)], **options)
