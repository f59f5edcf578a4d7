"""Classical and quantum Fisher information, against known formulas and qutip."""

import numpy as np
import pytest
import qutip
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

phi, eta = sp.symbols("phi eta", real=True)
ARMS = sp.sqrt(eta / 2) * sp.Matrix([[1, sp.I], [sp.I, 1]]) * sp.diag(sp.exp(sp.I * phi), 1)


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_twin_fock(n):
    theta = np.array([0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.3, np.pi / 2, np.pi])
    found = qg.fisher_information(made.mach_zehnder(), qg.fock(n, n), "theta", {"theta": theta})
    np.testing.assert_allclose(found, 2 * n * (n + 1), rtol=1e-6)
    assert qg.quantum_fisher_information(
        made.mach_zehnder(), qg.fock(n, n), "theta", {"theta": 0}
    ) == pytest.approx(2 * n * (n + 1))


@pytest.mark.parametrize("n", [1, 2, 3, 6])
@pytest.mark.parametrize("transmission", [1, 0.7, 0.1])
def test_noon(n, transmission):
    values = {phi: np.array([0, 1e-8, 1e-6, 1e-4, 0.4, np.pi / 2]), eta: transmission}
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        expected = transmission**n * n**2
        np.testing.assert_allclose(information(ARMS, qg.noon(n), phi, values), expected, rtol=1e-6)


def test_fisher_information_in_closed_form():
    assert qg.fisher_information(ARMS, qg.noon(3), phi) == 9 * eta**3
    assert qg.fisher_information(ARMS, qg.noon(2), phi, {phi: 0}) == 4 * eta**2
    assert qg.fisher_information(made.mach_zehnder(), qg.fock(2, 2), "theta") == 12


@pytest.mark.parametrize("theta", [0.0, 1e-9, 1e-6, 1e-4, 1.0, np.pi])
def test_zero_of_an_unobserved_port(theta):
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        assert information(
            made.mach_zehnder(), qg.fock(3, 0), "theta", {"theta": theta}, outputs=["E"]
        ) == pytest.approx(3, rel=1e-6)


def test_information_on_a_loss():
    line = [[sp.sqrt(eta)]]
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        assert information(line, qg.fock(4), eta, {eta: 0.3}) == pytest.approx(4 / 0.21)
        assert information(line, qg.fock(4), eta, {eta: 1.0}) == np.inf


def test_quantum_fisher_information_against_qutip():
    setup = made.fabry_perot(qg.Mirror(0.5, 0.1), phase=phi, end_mirror=0.7)
    mixture = [(0.8, {(2, 1): 0.6, (0, 1): 0.8j}), (0.2, {(1, 1): 1})]

    def rho(value):
        elements = reference.density(setup.response({phi: value}).matrix, mixture)
        return sum(
            v * qutip.projection([4, 4], list(n), list(m)) for (n, m), v in elements.items()
        ).full()

    sizes, basis = np.linalg.eigh(rho(0.4))
    slope, sums = (
        basis.conj().T @ (rho(0.4 + 1e-5) - rho(0.4 - 1e-5)) @ basis / 2e-5,
        np.add.outer(sizes, sizes),
    )
    expected = np.sum(2 * np.abs(slope[sums > 1e-12]) ** 2 / sums[sums > 1e-12])
    state = qg.MixedState([(weight, qg.State(terms)) for weight, terms in mixture])
    assert qg.quantum_fisher_information(setup, state, phi, {phi: 0.4}) == pytest.approx(
        expected, rel=1e-7
    )
    assert qg.fisher_information(setup, state, phi, {phi: 0.4}) < expected


@pytest.mark.parametrize(("ket", "reading"), [((2, 0), 1), ((3, 3), 0), ((2, 2), 1)])
def test_a_herald_that_fixes_the_outcome_leaves_no_information(ket, reading):
    values = {"theta": [0.03, 0.1, 0.2, 0.5]}
    found = qg.fisher_information(made.mach_zehnder(), ket, "theta", values, herald={"E": reading})
    chance = qg.probability(made.mach_zehnder().response(values), ket, {"E": reading})
    assert np.all(found * chance < 1e-15)  # per trial, only rounding
