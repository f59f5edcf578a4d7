"""Results that are derived in closed form are short, and equal those in floats."""

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph.interferometers import beam_splitter, fabry_perot, mach_zehnder

r, t, R, phi, theta, delta, z, n, eta = sp.symbols("r t R phi theta delta z n eta", real=True)
POINT = {r: 0.6, t: 0.8, R: 0.7, phi: 0.4, theta: 0.3, delta: 1.1, z: -0.45, n: 0.8, eta: 0.65}
CAVITY = fabry_perot(qg.Mirror(r=r, t=t), phase=phi)
CLICK = qg.Detector(threshold=True)


def at_point(form):
    return complex(form.subs(POINT))


def values_for(setup):
    names = {symbol.name for symbol in setup.response().matrix.free_symbols}
    return {symbol: value for symbol, value in POINT.items() if symbol.name in names}


def polarimeter(retardance=delta, loss=0):
    setup = qg.Setup()
    setup.add("plate", qg.WavePlate(retardance, theta))
    setup.add("pbs", qg.PolarizingBeamSplitter())
    setup.connect("plate.back", "pbs.a", loss=loss)
    setup.input("A", "plate.front")
    setup.output("C", "pbs.c")
    setup.output("D", "pbs.d")
    return setup


def squeezed_in_h(strength):
    return qg.polarized(qg.tensor(A=qg.squeezed(strength)), A="H")


@pytest.mark.parametrize(
    ("setup", "light", "longest"),
    [
        (polarimeter(), squeezed_in_h, 30),
        (polarimeter(loss=1 - eta), squeezed_in_h, 70),
        (mach_zehnder(), lambda x: qg.tensor(A=qg.thermal(x**2), B=qg.squeezed(x)), 16),
    ],
)
def test_quantum_information_of_squeezed_light_in_two_modes(setup, light, longest):
    form = qg.quantum_fisher_information(setup, light(z), theta)
    right = qg.quantum_fisher_information(setup, light(POINT[z]), theta, values_for(setup))
    assert at_point(form) == pytest.approx(right, rel=1e-9)
    assert sp.count_ops(form) <= longest and not form.has(sp.I)


@pytest.mark.parametrize("values", [{}, {theta: POINT[theta]}])
def test_information_in_the_clicks_of_squeezed_light(values):
    setup = polarimeter("pi")
    form = qg.fisher_information(setup, squeezed_in_h(z), theta, values, detectors=CLICK)
    light = squeezed_in_h(POINT[z])
    right = qg.fisher_information(setup, light, theta, values_for(setup), detectors=CLICK)
    assert at_point(form) == pytest.approx(right, rel=1e-9)
    assert sp.count_ops(form) < 250 and not form.has(sp.I)


def test_a_slope_by_r_is_at_a_fixed_t():
    form = qg.derivative(CAVITY, r, state=qg.fock(1, 0))[1, 0]
    right = qg.derivative(CAVITY, r, values_for(CAVITY), state=qg.fock(1, 0))[1, 0]
    assert at_point(form) == pytest.approx(right, rel=1e-12)


def test_the_slope_of_a_reflection_is_one_fraction():
    form = qg.derivative(CAVITY, phi).factor("A", "C")
    trip = sp.exp(2 * sp.I * phi)
    by_hand = -2 * sp.I * r * t**2 * trip / (1 - r**2 * trip) ** 2
    assert at_point(form) == pytest.approx(at_point(by_hand), rel=1e-12)
    assert sp.count_ops(form) <= sp.count_ops(by_hand) + 2


@pytest.mark.parametrize("cavity", [CAVITY, fabry_perot(R, phase=phi)])
def test_thermal_light_from_a_cavity_has_no_root(cavity):
    form = qg.probabilities(cavity, qg.tensor(A=qg.thermal(n)), outputs="C")[1]
    mean = POINT[n] * abs(cavity.response(values_for(cavity)).factor("A", "C")) ** 2
    assert at_point(form) == pytest.approx(mean / (1 + mean) ** 2, rel=1e-12)
    assert form.is_rational_function(n) and not form.has(sp.Abs, sp.I)


def test_qubits_and_gates_use_that_a_splitter_is_lossless():
    splitter = beam_splitter(qg.BeamSplitter(r=r, t=t))
    found = qg.qubits(splitter, qg.fock(1, 0), [("C", "D")])
    assert found.probability == 1
    assert sp.count_ops(found.fidelity([1, 0])) == 1
    assert at_point(found.fidelity([1, 0])) == pytest.approx(0.64)
    assert qg.gate(splitter, [("A", "B")], [("C", "D")]).probability == 1


def test_stokes_variances_of_squeezed_light():
    plate = qg.Setup()
    plate.add("plate", qg.WavePlate("pi", theta))
    plate.input("A", "plate.front")
    plate.output("B", "plate.back")
    forms = qg.stokes(plate, squeezed_in_h(z), "B").variance
    right = qg.stokes(plate, squeezed_in_h(POINT[z]), "B", values_for(plate)).variance
    np.testing.assert_allclose(list(map(at_point, forms)), right, rtol=1e-12)
    assert forms[0] == sp.sinh(2 * z) ** 2 / 2


def test_each_click_of_squeezed_light_keeps_its_numeric_factor():
    setup = polarimeter("pi")
    forms = qg.probabilities(setup, squeezed_in_h(z), detectors=CLICK)
    response = setup.response(values_for(setup))
    for outcome, right in qg.probabilities(
        response, squeezed_in_h(POINT[z]), None, None, CLICK
    ).items():
        assert at_point(forms[outcome]) == pytest.approx(right, rel=1e-10, abs=1e-30)


@pytest.mark.parametrize("light", [qg.fock(1, 1), qg.tensor(qg.coherent(0.5), 1)])
def test_a_lossless_setup_gives_a_pure_state_where_the_ring_cannot_show_it(light):
    cavity = fabry_perot(0.9, phase="phi + pi/8", end_mirror="1/2")
    right = qg.transform(cavity.response({phi: POINT[phi]}), light).amplitude((1, 1))
    assert at_point(qg.transform(cavity, light).amplitude((1, 1))) == pytest.approx(right, rel=1e-9)
