"""Derivatives and Fisher information by parameters of the state."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import qgraph as qg

LOSSY = sp.Matrix([[3, 2 * sp.I], [1 - sp.I, -4]]) / 8
x = sp.Symbol("x", real=True)


def assert_slopes(state, at, outcomes, system=LOSSY, **options):
    """Against sympy's derivative of the closed form in x."""
    found = qg.derivative(system, "x", {"x": np.array(at, float)}, state=state, **options)
    for outcome in outcomes:
        chance = qg.probability(system, state, outcome, **options)
        slope = sp.lambdify(x, sp.diff(chance, x), "mpmath")
        with mpmath.workdps(60):
            expected = [float(slope(mpmath.mpf(value)).real) for value in at]
        assert found[outcome] == pytest.approx(expected, rel=1e-8, abs=1e-45)


@pytest.mark.parametrize(
    ("state", "at"),
    [
        (qg.tensor(qg.coherent(x), qg.coherent(sp.I * x**2 + 1)), [0, 0.7]),
        (qg.tensor(qg.thermal(x), 1), [0, 1e-9, 0.4]),
        (qg.two_mode_squeezed(x), [0, 1e-6, -0.3]),
        (qg.tensor(qg.single_photon(x, "1/10"), 1), [0, 1e-8, 1]),
        (qg.tensor(qg.single_photon("1/2", x), qg.coherent(x)), [0, 0.1]),
        (qg.State({(1, 0): sp.cos(x), (0, 1): sp.I * sp.sin(x)}), [0, 0.4]),
    ],
)
def test_sources_from_dark_to_lit(state, at):
    assert_slopes(state, at, [(1, 1)])


def test_the_same_name_in_the_system_the_state_and_the_options_under_heavy_loss():
    system = LOSSY * sp.diag(sp.exp(sp.I * x), 1) / 10**6
    options = {"overlaps": [[1, x], [x, 1]], "detectors": qg.Detector(x, threshold=True)}
    assert_slopes(qg.noon(2, 3 * x), [0.4], [(1, 1), (0, 1)], system, **options)


def test_a_herald_of_pairs_through_a_formula():
    """Given a click at efficiency η, one pair has the chance (1 + ηn)/(1 + n)²."""
    values = {"z": "g*sqrt(P)*exp(I*P)", "g": 0.5, "P": 0.3}
    options = {"herald": {"0": 1}, "detectors": {"0": qg.Detector(0.25, threshold=True)}}
    found = qg.derivative(np.eye(2), "P", values, state=qg.two_mode_squeezed("z"), **options)
    n = sp.sinh(sp.sqrt(x) / 2) ** 2
    one_pair = (1 + n / 4) / (1 + n) ** 2
    assert found[1] == pytest.approx(float(one_pair.diff(x).subs(x, 0.3)), rel=1e-10)


@pytest.mark.parametrize(
    ("state", "at", "expected"),
    [
        (qg.coherent("x*exp(I*x)"), [0, 1e-9, 1e8], lambda a: 4 * 0.36),
        (qg.phase_randomized("sqrt(x)"), [1e-9, 1e12], lambda n: 0.36 / n),
        (qg.thermal("x"), [1e-9, 2], lambda n: 0.36 / (n * (1 + 0.36 * n))),
        (qg.single_photon("x"), [1e-9, 1], lambda b: 0.36 / (b * (1 - 0.36 * b))),
    ],
)
def test_the_information_about_a_strength(state, at, expected):
    found = qg.fisher_information([[0.6j]], state, "x", {"x": at})
    assert found == pytest.approx([expected(value) for value in at], rel=1e-7)


def test_squeezing_is_measured_as_well_at_zero_and_a_second_photon_infinitely_well():
    found = qg.fisher_information([[1]], qg.squeezed("r"), "r", {"r": [0, 0.3]})
    assert found == pytest.approx([2, 2], rel=1e-7)
    assert qg.fisher_information([[0.5]], qg.single_photon(0.9, "g"), "g", {"g": 0.0}) == math.inf


def test_a_sweep_of_power_may_start_at_zero():
    values = {"g": 0.5, "P": np.array([0, 2.0])}
    found = qg.derivative([[1]], "g", values, state=qg.coherent("sqrt(g*P)"))
    assert found[0] == pytest.approx([0, -2 / math.e], rel=1e-12)


def test_a_laser_into_a_squeezer():
    setup = qg.Setup()
    setup.add("crystal", qg.Squeezer(0.2))
    setup.input("A", "crystal.front")
    setup.output("B", "crystal.back")
    found = qg.derivative(setup, "a", {"a": 0.5}, state=qg.coherent("a"))
    assert found.mean()[0] == pytest.approx(2 * 0.5 * math.exp(-0.4), rel=1e-9)
    # At a = 0 the odd counts open with the weight a² of S|1⟩.
    information = qg.fisher_information(setup, qg.coherent("a"), "a", {"a": 0.0})
    assert information == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize(
    ("state", "value", "message"),
    [
        (qg.State({(1, 0): "x", (0, 1): 0.8}), 0.6, r"normalized\(\)"),
        (qg.tensor(qg.coherent("sqrt(x)"), 0), 0.0, "not finite here"),
        (qg.tensor(qg.coherent("sqrt(x)"), 0), -0.3, "not real"),
        (qg.tensor(qg.thermal("1 + I*x"), 0), 0.0, "not real"),
        (qg.tensor(qg.coherent("x"), 0), 1j, "modulus and a phase"),
    ],
)
def test_refusals(state, value, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.derivative(LOSSY, "x", {"x": value}, state=state)


@pytest.mark.parametrize("r", [0, 0.4])
def test_pairs_with_a_joint_spectrum(r):
    """No click has the chance Π 1/(1 + η·sinh²(r√λ)) over the Schmidt modes."""
    joint = qg.JointSpectrum.from_pump(1e9, 1.02e9)
    options = {"pulses": {("0", "1"): joint}, "outputs": "0"}
    options["detectors"] = qg.Detector(0.25, threshold=True)
    source = qg.two_mode_squeezed("r*exp(I*r)")
    found = qg.fisher_information(np.eye(2), source, "r", {"r": r}, **options)
    roots = np.sqrt((1 - 101.0**-2) * 101.0 ** (-2 * np.arange(12)))
    means = 0.25 * np.sinh(r * roots) ** 2
    slope = np.sum(0.25 * roots * np.sinh(2 * r * roots) / (1 + means))
    expected = slope**2 / np.expm1(np.log1p(means).sum()) if r else 1
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_photon_of_mixed_spectrum_is_turned_as_any_other():
    setup = qg.Setup(polarized=True)
    setup.add("plate", qg.WavePlate(0, 0))
    setup.input("A", "plate.front")
    setup.output("B", "plate.back")
    state = qg.polarized(qg.fock(1), A=["cos(x)", "I*sin(x)"])
    mixed = qg.MixedPulse([(0.3, qg.GaussianPulse(1e9)), (0.7, qg.GaussianPulse(2e9))])
    options = {"pulses": {"A": mixed}, "outputs": ["B@H", "B@V"]}
    found = qg.fisher_information(setup, state, "x", {"x": [0, 0.3]}, **options)
    assert found == pytest.approx([4, 4], rel=1e-9)


@pytest.mark.parametrize(
    ("system", "state", "at", "expected"),
    [
        (1e-5 * np.eye(2), qg.noon(3, "3*x"), [0, 0.3], lambda _: 9e-30),
        (0.5 * sp.diag(1, sp.exp(sp.I * x)), qg.noon(2, "x"), [0.3], lambda _: 9 / 16),
        ([[0.6j]], qg.coherent("x"), [0, 1e8], lambda _: 1.44),
        ([[0.6j]], qg.phase_randomized("x*exp(I*x)"), [0, 30], lambda _: 1.44),
        ([[1]], qg.squeezed("x"), [0, 5], lambda _: 2),
        ([[1]], qg.squeezed("exp(I*x)/2"), [0.2], lambda _: math.sinh(1) ** 2 / 2),
        ([[1e-8]], qg.thermal("x"), [1e-12, 1e12], lambda n: 1 / (n * (1e16 + n))),
        ([[0.6]], qg.single_photon("x"), [1e-9, 0.5], lambda b: 0.36 / (b * (1 - 0.36 * b))),
        ([[0.6]], qg.single_photon("sin(x)**2"), [0], lambda _: 1.44),
        (np.eye(2), qg.tensor(qg.single_photon("x"), qg.coherent("x")), [0.5], lambda _: 8),
    ],
)
def test_quantum_information(system, state, at, expected):
    found = qg.quantum_fisher_information(system, state, "x", {"x": at})
    assert found == pytest.approx([expected(value) for value in at], rel=1e-9, abs=0)


def test_quantum_information_over_a_grid_and_in_closed_form():
    values = qg.grid(t=[0.1, 0.5], n=[0, 1, 2])
    found = qg.quantum_fisher_information([["t"]], qg.thermal("n"), "t", values)
    assert found == pytest.approx(4 * values["n"] / (1 + values["t"] ** 2 * values["n"]))
    assert qg.quantum_fisher_information(sp.eye(2), qg.noon(3, 3 * x), x) == 9
    formula = qg.quantum_fisher_information([["3/5"]], qg.squeezed(x), x)
    number = qg.quantum_fisher_information([[0.6]], qg.squeezed(x), x, {x: 0.3})
    assert float(formula.subs(x, 0.3)) == pytest.approx(number, rel=1e-9)


@pytest.mark.parametrize(
    ("state", "values", "message"),
    [
        (qg.tensor(qg.thermal("x"), 0), {"x": 0}, "noise starts from zero"),
        (qg.tensor(qg.single_photon(1, "x"), 0), {"x": 0}, "mixed state starts from zero"),
        (qg.tensor(qg.squeezed("x"), 1), {"x": 0.1}, "non-Gaussian"),
        (qg.noon(2, "x"), {}, "constant system without loss"),
    ],
)
def test_refusals_of_the_quantum_information(state, values, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.quantum_fisher_information(LOSSY, state, "x", values)
