"""States, their arithmetic, and their exchange with operators and qutip."""

import numpy as np
import pytest
import qutip
import sympy as sp
from sympy.physics.quantum import Commutator

import qgraph as qg

a, b, A, B = qg.annihilate("A"), qg.annihilate("B"), qg.create("A"), qg.create("B")


def test_arithmetic():
    x = sp.Symbol("x", real=True)
    state = sp.cos(x) * qg.fock(A=1) - qg.fock(B=2) * sp.sin(x)
    assert (state.modes, state.norm(), state.amplitude({"B": 2})) == (("A", "B"), 1, -sp.sin(x))
    assert (qg.fock(2, 0) + 1j * qg.fock(0, 2)).normalized().amplitude((0, 2)) == pytest.approx(
        1j / 2**0.5
    )
    assert sum([qg.fock(1), np.float64(2) * qg.fock(1)]) == 3.0 * qg.fock(1) != qg.fock(1)


def test_operators_act_on_the_vacuum():
    assert qg.State.from_operator(A * a * A * B) == qg.fock(A=1, B=1)
    assert qg.State.from_operator(a**2 * A**3) == 6 * qg.fock(A=1)
    assert qg.State.from_operator(Commutator(a, A) * B, modes=["B", "A"]).amplitude((1, 0)) == 1
    assert qg.State.from_operator(A * a).norm() == 0


def test_operator_polynomial_against_qutip():
    ladder = [qutip.destroy(6) & qutip.qeye(6), qutip.qeye(6) & qutip.destroy(6)]

    def psi(a, b, A, B):
        return (a + 2 * B + 1) ** 3 * A**2 * (3 + b * B) - A * b * B**2

    expected = psi(*ladder, *(x.dag() for x in ladder)) * qutip.basis([6, 6], [0, 0])
    state = qg.State.from_operator(psi(a, b, A, B))
    assert (state.to_qutip(6) - expected).norm() < 1e-11
    assert qg.State.from_operator(state.operator()) == state


def test_qutip_round_trip():
    ket, rho = qutip.rand_ket([2, 3], seed=1), qutip.rand_dm([3, 2], seed=2)
    assert (qg.State.from_qutip(ket).to_qutip([2, 3]) - ket).norm() < 1e-14
    assert (qg.State.from_qutip(rho, ["A", "B"]).to_qutip([3, 2]) - rho).norm() < 1e-13
    assert qg.State.from_qutip(qutip.basis([2, 3], [0, 2])).amplitude((0, 2)) == 1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.fock(-1), "whole number"),
        (lambda: qg.fock(1.5), "whole number"),
        (lambda: qg.fock(10**9), "at most"),
        (lambda: qg.fock(1) + qg.fock(1, 0), "different modes"),
        (lambda: qg.fock(1) * np.nan, "finite"),
        (lambda: qg.fock(1, 1).amplitude((1,)), "one photon number for each"),
        (lambda: qg.State.from_operator(sp.exp(A)), "not a polynomial"),
        (lambda: qg.fock(3).to_qutip(3), "cut the state off"),
        (lambda: qg.State.from_qutip(qutip.sigmaz()), "not a density matrix"),
        (lambda: qg.tensor(qg.fock(A=1), qg.fock(A=1)), "twice"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
