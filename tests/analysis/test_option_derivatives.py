"""Derivatives by overlaps, efficiencies and dark counts."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import qgraph as qg

SPLITTER = qg.interferometers.beam_splitter(0.5)
LOSSY = sp.Matrix([[3, 2 * sp.I, 1], [1 - sp.I, -4, 2], [2, 1, 3 * sp.I]]) / 8
x = sp.Symbol("x", real=True)


def assert_slopes(system, state, at, **options):
    """Against sympy's derivative of the closed form in x."""
    chances = qg.probabilities(system, state, **options)
    found = qg.derivative(system, "x", {"x": np.array(at)}, state=state, **options)
    for outcome, chance in chances.items():
        slope = sp.lambdify(x, sp.diff(chance, x), "mpmath")
        with mpmath.workdps(40):
            expected = [float(slope(mpmath.mpf(value)).real) for value in at]
        assert found[outcome] == pytest.approx(expected, rel=1e-9, abs=1e-30)


def test_overlaps_efficiencies_and_dark_counts_at_once():
    detectors = {
        "out0": qg.Detector(x, x / 10, threshold=True),
        "out1": qg.Detector(1 - x / 2, (1 - x) / 5, threshold=True),
    }
    system = qg.Response(LOSSY[:2, :2], outputs=["out0", "out1"])
    assert_slopes(system, qg.fock(2, 1), [0, 0.6, 1], overlaps=x, detectors=detectors)


def test_a_complex_gram_matrix_with_a_herald_under_heavy_loss():
    z = x * sp.exp(sp.I * x)
    gram = [[1, z, x / 2], [sp.conjugate(z), 1, sp.I / 4], [x / 2, -sp.I / 4, 1]]
    system = qg.Response(LOSSY * sp.diag(x, 1, 1) / 10**4, outputs=["a", "b", "c"])
    assert_slopes(system, qg.fock(1, 1, 1), [0.5], overlaps=gram, herald={"a": 1})


def test_gaussian_light_with_a_click_herald():
    system = qg.Response(LOSSY[:2, :2], outputs=["a", "b"])
    light = qg.tensor(qg.thermal("1/2"), qg.thermal("1/3"))
    detectors = {"a": qg.Detector("1/2", x / 9, True), "b": qg.Detector(x, 0, True)}
    assert_slopes(system, light, [0, 0.5, 1], overlaps=x, detectors=detectors, herald={"a": 1})


@pytest.mark.parametrize("dark", [0.0, 0.3])
@pytest.mark.parametrize("light", [qg.fock(2), qg.thermal(0.4)])
def test_a_dark_count_moves_each_reading_up_by_one(light, dark):
    options = {"detectors": qg.Detector(0.7, "d")}
    chances = qg.probabilities([[0.9]], light, values={"d": dark}, **options)
    slopes = qg.derivative([[0.9]], "d", {"d": dark}, state=light, **options)
    for n in range(1, 5):
        assert slopes[n] == pytest.approx(chances[n - 1] - chances[n], rel=1e-10, abs=0)


def test_the_information_in_a_dip_over_a_sweep_and_through_a_formula():
    overlaps = np.array([0.0, 0.3, 0.6])
    found = qg.fisher_information(SPLITTER, qg.fock(1, 1), "x", {"x": overlaps}, overlaps="x")
    assert found == pytest.approx(4 * overlaps**2 / (1 - overlaps**4), rel=1e-10)
    values = {"x": "sqrt(V)", "V": 0.36}
    about_v = qg.fisher_information(SPLITTER, qg.fock(1, 1), "V", values, overlaps="x")
    assert about_v == pytest.approx(1 / (1 - 0.36**2), rel=1e-10)


def test_the_information_of_a_laser_about_an_efficiency_and_dark_counts():
    values, detector = {"eta": 0.25, "d": 2.0}, qg.Detector("eta", "d")
    for name, slope in [("eta", 1e6), ("d", 1)]:
        found = qg.fisher_information([[1]], qg.coherent(1e3), name, values, detectors=detector)
        assert found == pytest.approx(slope**2 / (0.25e6 + 2), rel=1e-10)


def test_the_information_about_an_efficiency_at_a_dark_fringe_of_bright_light():
    light = qg.tensor(qg.coherent(1e3), qg.coherent(1e3j * (1 + 1e-6)))
    options = {"detectors": qg.Detector("eta"), "outputs": "D"}
    found = qg.fisher_information(SPLITTER, light, "eta", {"eta": 0.5}, **options)
    assert found == pytest.approx(1e-6, rel=1e-8, abs=0)


def test_the_information_about_an_efficiency_in_named_intermediates():
    setup, detector = qg.interferometers.mach_zehnder(), qg.Detector(x)
    form = qg.fisher_information(setup, qg.fock(1, 0), "x", detectors=detector, closed_form=True)
    information = form["F"].subs(form.definitions[::-1])
    at = dict.fromkeys(information.free_symbols, 0.25)
    assert complex(information.subs(at)) == pytest.approx(1 / (0.25 * 0.75))


def test_an_efficiency_behind_a_squeezer():
    setup = qg.Setup()
    setup.add("s", qg.Squeezer(0.5))
    setup.input("A", "s.front")
    setup.output("B", "s.back")
    options = {"state": qg.fock(0), "detectors": qg.Detector("eta")}
    slopes = qg.derivative(setup, "eta", {"eta": 0.4}, **options)
    assert slopes.mean("B") == pytest.approx(np.sinh(0.5) ** 2, rel=1e-9)


def test_a_grid_of_the_system_and_an_efficiency_with_endless_light():
    theta, eta = np.array([0.4, 1.3, 2.0]), np.array([[0.0], [1e-3], [0.9]])
    setup, values = qg.interferometers.mach_zehnder(), {"theta": theta, "eta": eta}
    port = setup.response().outputs[0]
    options = {"detectors": qg.Detector("eta"), "outputs": port}
    light = qg.tensor(qg.coherent(1.0), qg.fock(0))
    mean = qg.moments(setup, light, values={"theta": theta}).mean(port)
    slopes = qg.derivative(setup, "eta", values, state=light, **options)
    for n in (1, 9, 40):
        expected = np.exp(-eta * mean) * mean**n * eta ** (n - 1) * (n - eta * mean)
        assert slopes[n] == pytest.approx(expected / float(sp.factorial(n)), rel=1e-9, abs=0)


def test_closed_forms():
    splitter, pair = qg.interferometers.beam_splitter(), qg.fock(1, 1)
    assert qg.derivative(splitter, "x", state=pair, overlaps=x)[1, 1] == -x
    values = {"x": "1/2"}
    options = {"overlaps": "x", "detectors": qg.Detector(eta := sp.Symbol("eta", real=True))}
    assert qg.derivative(splitter, "x", values, state=pair, **options)[1, 1] == -(eta**2) / 2
    for form in (False, True):
        found = qg.fisher_information(splitter, pair, "x", overlaps=x, closed_form=form)
        found = found["F"].subs(found.definitions[::-1]) if form else found
        assert sp.simplify(found - 4 * x**2 / (1 - x**4)) == 0


@pytest.mark.parametrize(
    ("values", "overlaps", "message"),
    [
        ({"x": 0.5}, [[1, "x"], [0.5, 1]], "stop being a Gram matrix"),
        ({"x": 0.0}, "sqrt(x)", "not finite"),
        ({"x": 0.5j}, "x", "modulus and a phase"),
        ({"x": "y/2", "y": 1.0}, "x", "no independent value"),
        ({"y": 0.5}, "y", "parameter 'x'"),
    ],
)
def test_refusals(values, overlaps, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.derivative(SPLITTER, "x", values, state=qg.fock(1, 1), overlaps=overlaps)
