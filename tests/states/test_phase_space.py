"""Quadratures, Wigner functions and purities, against qutip and closed forms."""

import math

import mpmath
import numpy as np
import pytest
import qutip
import sympy as sp
from numpy.testing import assert_allclose

import qgraph as qg

X, P = np.linspace(-4, 5, 7), np.linspace(-3, 3, 5)
MIXER = np.array([[0.6, 0.5j]])
STATES = {
    "photons": lambda: qg.fock(3),
    "cat": lambda: (qg.coherent(1 + 1j, 1e-20) + 1j * qg.coherent(-1, 1e-20)).normalized(),
    "displaced": lambda: qg.displaced_squeezed(0.5 - 0.4j, 0.3j, 1e-20),
    "noisy": lambda: through(qg.displaced_squeezed(1j, 0.4, 1e-20), qg.thermal(0.3)),
    "displaced photon": lambda: through(qg.coherent(1 + 0.5j, 1e-20), 1),
    "displaced cat": lambda: through(qg.coherent(1j, 1e-20), STATES["cat"]()),
    "ring": lambda: through(qg.phase_randomized(1.5, 1e-20), qg.displaced_squeezed(0.4, 0)),
    "squeezed ring": lambda: through(qg.phase_randomized(1, 1e-20), qg.squeezed(0.3)),
}


def through(*sources):
    return qg.transform(MIXER, qg.tensor(*sources)).renamed()


@pytest.mark.parametrize("name", STATES)
def test_one_mode_agrees_with_qutip(name):
    state = STATES[name]()
    given = state.to_qutip(70)
    assert_allclose(qg.wigner(state, X, P), qutip.wigner(given, X, P, g=1), atol=1e-10)
    assert float(qg.purity(state)) == pytest.approx(given.purity(), rel=1e-9)
    a = qutip.destroy(70)
    pair = a + a.dag(), -1j * (a - a.dag())
    mean = np.array([qutip.expect(u, given) for u in pair])
    second = [[qutip.expect(u * v + v * u, given) / 2 for u in pair] for v in pair]
    found = qg.quadratures([[1.0]], state)
    assert_allclose(found.mean, mean, atol=1e-10)
    assert_allclose(found.covariance, second - np.outer(mean, mean), atol=1e-10)


def test_the_wigner_function_holds_for_hundreds_of_photons():
    laser = qg.State(dict(qg.coherent(11j, 1e-26).items()))
    x, p = np.array([0, 1.5]), np.array([0, 20, 22])
    expected = np.exp(-np.add.outer((p - 22) ** 2, x**2) / 2) / (2 * np.pi)
    assert_allclose(qg.wigner(laser, x, p), expected, atol=1e-11)
    # Out here e^{−y/2} underflows.
    far = mpmath.laguerre(600, 0, 2025) * mpmath.exp(-1012.5) / (2 * mpmath.pi)
    assert qg.wigner(qg.fock(600), 45, 0) == pytest.approx(float(far), rel=1e-9)
    assert qg.wigner(qg.fock(601), 0, 0) == pytest.approx(-1 / (2 * np.pi), rel=1e-10)


def test_bright_light_costs_nothing():
    state = through(qg.coherent(1e9), 1)
    assert qg.wigner(state, 1.2e9, 0) == pytest.approx(0.5 / (2 * np.pi), rel=1e-9)
    assert qg.purity(state) == pytest.approx(0.25**2 + 0.75**2, rel=1e-9)
    noisy = through(qg.thermal(1e12), 1)
    assert qg.wigner(noisy, 0, 0) == pytest.approx(1 / (2 * np.pi * 0.72e12), rel=1e-9, abs=0)
    assert qg.purity(qg.phase_randomized(1e6)) == pytest.approx(0.5e-6 / math.sqrt(np.pi), rel=1e-9)


def test_two_modes_are_ordered_x_x_p_p():
    found = qg.quadratures(np.eye(2), qg.two_mode_squeezed(0.5))
    block = np.array([[math.cosh(1), -math.sinh(1)], [-math.sinh(1), math.cosh(1)]])
    assert_allclose(found.covariance, np.block([[block, 0 * block], [0 * block, abs(block)]]))
    entangled = qg.quadratures(sp.eye(2), (qg.fock(0, 0) + qg.fock(1, 1)).normalized())
    assert entangled.covariance.tolist() == [
        [2, 1, 0, 0],
        [1, 2, 0, 0],
        [0, 0, 2, -1],
        [0, 0, -1, 2],
    ]


def test_values_outputs_sweeps_and_symbols():
    setup, theta = qg.interferometers.mach_zehnder(), np.array([0.4, 1.0, 2.0])
    light = qg.tensor(qg.coherent(2), qg.squeezed(0.3))
    found = qg.quadratures(setup, light, {"theta": theta}, outputs="F")
    field = 2 * setup.response({"theta": theta}).factor("A", "F")
    assert_allclose(found.mean, np.column_stack([2 * field.real, 2 * field.imag]), atol=1e-14)
    assert found.covariance.shape == (3, 2, 2)
    assert "x F" in repr(found)
    variance = qg.quadratures([["sqrt(eta)"]], qg.squeezed("r")).covariance[0, 0]
    eta, r = sorted(variance.free_symbols, key=str)
    assert sp.simplify((variance - 1 + eta - eta * sp.exp(-2 * r)).rewrite(sp.exp)) == 0


def test_a_plot_is_centred_on_the_state():
    from matplotlib.figure import Figure

    ax = qg.draw.wigner(qg.displaced_squeezed(1e3j, 0.3), ax=Figure().subplots())
    assert np.mean(ax.get_ylim()) == pytest.approx(2e3)
    assert ax.collections[0].get_array().max() == pytest.approx(1 / (2 * np.pi))


def test_what_has_no_wigner_function_is_refused():
    with pytest.raises(qg.QGraphError, match="reduced"):
        qg.wigner(qg.fock(1, 1), 0, 0)
    with pytest.raises(qg.QGraphError, match="numbers"):
        qg.wigner(qg.squeezed("r"), 0, 0)
