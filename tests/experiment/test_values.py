"""Values for the symbols in a state, overlaps, pulses and detectors."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph import interferometers as ready

SPLITTER = ready.beam_splitter(0.5)
LOSSY = 0.8 * np.array([[0.5 + 0.3j, -0.2 + 0.6j], [0.1 - 0.6j, 0.45 + 0.2j]])


def test_a_grid_of_overlap_efficiency_and_reflectivity():
    x, eta, R = np.linspace(0, 1, 4), np.array([[1e-9], [1]]), np.array([[[0.2]], [[0.7]]])
    values = {"x": x, "eta": eta, "R": R}
    options = {"overlaps": "x", "detectors": qg.Detector("eta"), "values": values}
    expected = eta**2 * (R**2 + (1 - R) ** 2 - 2 * R * (1 - R) * x**2)
    system = ready.beam_splitter("R")
    assert_allclose(qg.probabilities(system, (1, 1), **options)[1, 1], expected, rtol=1e-12)
    assert_allclose(qg.probability(system, (1, 1), (1, 1), **options), expected, rtol=1e-12)
    assert_allclose(qg.moments(system, (1, 1), **options).mean("C"), eta + 0 * expected)


def test_one_name_is_one_parameter_in_the_system_and_outside():
    R = np.array([0.1, 0.4, 0.9])
    found = qg.probability(ready.beam_splitter("R"), (1, 1), (1, 1), overlaps="R", values={"R": R})
    assert_allclose(found, R**2 + (1 - R) ** 2 - 2 * R**3 * (1 - R))
    swept = ready.beam_splitter("R").response({"R": R})
    assert_allclose(qg.probability(swept, (1, 1), (1, 1), overlaps="R", values={}), found)
    bare = qg.Response(swept.matrix)
    assert_allclose(qg.probability(bare, (1, 1), (1, 1), overlaps="x", values={"x": R}), found)


def test_exact_values_formulas_and_symbols_that_are_left():
    exact = ready.beam_splitter()
    assert qg.probability(exact, (1, 1), (1, 1), overlaps="x", values={"x": "1/2"}) == sp.S(3) / 8
    found = qg.probability(exact, (1, 1), (1, 1), overlaps="x", values={"x": "cos(a)"})
    assert sp.simplify(found - sp.sin(qg.symbols("a")) ** 2 / 2) == 0
    tau = np.linspace(-2, 2, 5)
    values = {"x": "exp(-tau**2/w)", "tau": tau, "w": 3}
    found = qg.probability(exact, (1, 1), (1, 1), overlaps="x", values=values)
    assert_allclose(found, (1 - np.exp(-2 * tau**2 / 3)) / 2, atol=1e-16)


def test_pulses_take_symbols():
    tau, width = np.linspace(-3e-10, 3e-10, 6), np.array([[1e9], [2e9]])
    pulses = {"A": qg.GaussianPulse("w"), "B": qg.GaussianPulse("w", delay="tau - t0")}
    x = np.array([[[0.5]], [[1.0]]])
    values = {"w": width, "tau": tau, "t0": 1e-11, "x": x}
    found = qg.probability(SPLITTER, (1, 1), (1, 1), pulses=pulses, overlaps="x", values=values)
    assert_allclose(found, (1 - x**2 * np.exp(-((2 * np.pi * width * (tau - 1e-11)) ** 2))) / 2)
    with pytest.raises(qg.QGraphError, match="Give a value to t0, tau, w"):
        qg.probabilities(SPLITTER, (1, 1), pulses=pulses)


def test_an_array_in_a_pulse_pairs_with_one_in_the_values():
    tau, x = np.array([0, 1e-10, 2e-10]), np.array([0.2, 0.6, 1])
    pulses = {"A": qg.GaussianPulse(1e9), "B": qg.GaussianPulse(1e9, delay=tau)}
    found = qg.probability(SPLITTER, (1, 1), (1, 1), pulses=pulses, overlaps="x", values={"x": x})
    assert_allclose(found, (1 - x**2 * np.exp(-((2e9 * np.pi * tau) ** 2))) / 2)
    with pytest.raises(qg.QGraphError, match="do not broadcast"):
        qg.probabilities(SPLITTER, (1, 1), "x", pulses, values={"x": x[:2]})


def test_joint_spectra_and_mixed_pulses_take_symbols():
    pair, tau = qg.JointSpectrum.from_pump(1e9, 3e9), np.array([0, 5e-11])
    found = qg.probability(
        SPLITTER, (1, 1), (2, 0), pulses={("A", "B"): pair.delayed("t")}, values={"t": tau}
    )
    expected = qg.probability(SPLITTER, (1, 1), (2, 0), pulses={("A", "B"): pair.delayed(tau)})
    assert_allclose(found, expected)
    either = qg.MixedPulse([("p", qg.GaussianPulse(1e9)), ("1 - p", qg.GaussianPulse(1e9, 0, "t"))])
    p = np.array([0.1, 0.5])
    found = qg.probability(SPLITTER, (1, 1), (1, 1), pulses=either, values={"p": p, "t": 1e-8})
    assert_allclose(found, p * (1 - p))


STATES = {
    "laser": lambda s: qg.tensor(qg.coherent(s), 1),
    "squeezers": lambda s: qg.tensor(qg.squeezed(s), qg.displaced_squeezed(0.3j, s)),
    "pairs": qg.two_mode_squeezed,
    "thermal": lambda s: qg.tensor(qg.thermal(s), qg.phase_randomized(s)),
    "emitters": lambda s: qg.tensor(qg.single_photon(s, 0.1), qg.single_photon(0.9, s)),
    "superposition": lambda s: qg.State({(2, 0): s, (0, 2): sp.I * sp.sqrt(1 - s**2)}),
    "mixture": lambda s: qg.MixedState([(s, qg.fock(1, 1)), (1 - s, qg.fock(2, 0))]),
    "output": lambda s: qg.transform(ready.beam_splitter(), qg.two_mode_squeezed(s)).renamed(),
}


@pytest.mark.parametrize("make", STATES.values(), ids=STATES)
def test_a_state_at_values_is_the_state_typed_with_them(make):
    strengths = [0.0, 1e-3, 0.3]
    found = qg.probabilities(LOSSY, make(qg.symbols("s")), values={"s": strengths})
    found = pickle.loads(pickle.dumps(found))
    for n, strength in enumerate(strengths):
        typed = qg.probabilities(LOSSY, make(strength))
        for outcome in [(0, 0), (1, 1), (0, 2)]:
            assert_allclose(found[outcome][n], typed[outcome], rtol=1e-9, atol=1e-30)
        assert_allclose(found.mean()[n], typed.mean(), rtol=1e-9)


def test_rare_outcomes_of_the_dim_points_keep_their_digits():
    mean = np.array([1e-8, 3.0])
    found = qg.probabilities([[1.0]], qg.thermal("n"), values={"n": mean})
    for count in (20, len(found) + 3):
        assert_allclose(found[count], mean**count / (1 + mean) ** (count + 1), rtol=1e-9)
    assert_allclose(found.array[:, 20], found[20])
    assert_allclose(found.g2(0), 2)
    assert_allclose(found.parity(), 1 / (1 + 2 * mean))
    assert_allclose(found.postselect(lambda n: n[0] > 9)[10], 1 / (1 + mean))


def test_complex_values_and_polarised_sources():
    state = qg.tensor(qg.coherent("a"), qg.coherent(1))
    found = qg.moments(LOSSY, state, values={"a": [1j, 2 - 1j]}).mean()
    assert_allclose(found, np.abs(LOSSY @ [[1j, 2 - 1j], [1, 1]]).T ** 2)
    plate = qg.Setup()
    plate.add("p", qg.Polarizer(0.3))
    plate.input("A", "p.front")
    plate.output("B", "p.back")
    light = qg.polarized(qg.coherent("a"), A=("cos(b)", "sin(b)"))
    found = qg.moments(plate, light, values={"a": 2j, "b": [0.0, 1.0]}).mean("B")
    assert_allclose(found, 4 * np.cos(np.array([0, 1]) - 0.3) ** 2)


def test_a_herald_that_cannot_fire_is_nan_within_a_sweep():
    options = {"herald": {"C": 1}, "detectors": {"C": qg.Detector("eta", "d", True)}}
    found = qg.probabilities(SPLITTER, (2, 0), values={"eta": [0, 1], "d": 0}, **options)
    assert_allclose(found.success, [0, 0.75])
    assert_allclose(found[1], [np.nan, 2 / 3])
    with pytest.raises(qg.QGraphError, match="is zero"):
        qg.probabilities(SPLITTER, (2, 0), values={"eta": [0, 0], "d": 0}, **options)


def test_dark_counts_are_swept():
    dark = np.array([0, 1e-12, 0.2])
    found = qg.probabilities([[1.0]], qg.fock(1), detectors=qg.Detector(1, "d"), values={"d": dark})
    assert_allclose(found[2], dark * np.exp(-dark), rtol=1e-12)


@pytest.mark.parametrize(
    "state, options, values, message",
    [
        ((1, 1), {"overlaps": "x"}, {"x": [0.5, 1.2]}, "No states have these overlaps"),
        ((1, 1), {"overlaps": "x"}, {"y": 1}, "parameter 'y'"),
        ((1, 1), {"detectors": qg.Detector("e")}, {"e": 1.5}, "from 0 to 1"),
        ((1, 1), {"detectors": qg.Detector("e", "d")}, {"e": [0.5]}, "Give a value to d"),
        ((1, 1), {"pulses": qg.GaussianPulse("w")}, {"w": -1}, "must be positive"),
        (qg.tensor(qg.thermal("n"), 0), {}, {"n": -1}, "cannot be negative"),
        (STATES["mixture"](qg.symbols("s")), {}, {"s": 1.2}, "is a probability"),
        (qg.State({(1, 0): "s"}), {}, {"s": 0.5}, "add to 0.25"),
        (STATES["output"](qg.symbols("s")), {}, {"s": 0.5j}, "for a real s"),
    ],
)
def test_values_are_checked_as_if_typed(state, options, values, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.probabilities(SPLITTER, state, values=values, **options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([(), (2,), (3, 1), (3, 2), (1,)]), min_size=3, max_size=3))
def test_any_shapes_broadcast(shapes):
    rng = np.random.default_rng(1)
    phi, x, eta = (rng.uniform(0.1, 1, shape) for shape in shapes)
    values = {"theta": phi, "x": x, "eta": eta}
    found = qg.probabilities(
        ready.mach_zehnder(), (1, 1), "x", None, qg.Detector("eta"), values=values
    )
    R = np.sin(phi / 2) ** 2
    expected = eta**2 * (1 - 2 * R * (1 - R) * (1 + x**2))
    assert found.array.shape[:-1] == np.shape(expected)
    assert_allclose(found[1, 1], expected, rtol=1e-12)
    assert math.isclose(found.array.sum(), np.size(expected))


def test_output_states_and_amplitudes_over_a_sweep_of_the_source():
    alpha = np.array([1e-6, 1.5j])
    state, values = qg.tensor(qg.coherent("a"), 0), {"a": alpha, "R": [[0.2], [0.7]]}
    system = ready.beam_splitter("R")
    beta = alpha[:, None] * system.response({"R": values["R"]}).matrix[..., 0]
    expected = np.exp(-(abs(alpha) ** 2) / 2) * beta[..., 0] ** 4 * beta[..., 1] / math.sqrt(24)
    output = qg.transform(system, state, values=values)
    assert_allclose(output.amplitude((4, 1)), expected, rtol=1e-10)
    state = qg.State({(1, 0): "cos(a)", (0, 1): "I*sin(a)"})
    a = np.array([0.0, 0.4])
    expected = LOSSY[0] @ [np.cos(a), 1j * np.sin(a)]
    assert_allclose(qg.amplitude(LOSSY, state, (1, 0), values={"a": a}), expected)
    output = qg.transform(LOSSY, state, values={"a": a})
    assert_allclose(output.element((1, 0), (1, 0)), abs(expected) ** 2)
    assert_allclose(output.trace(), 1)
    purities = [qg.purity(qg.transform(LOSSY, state, values={"a": x})) for x in a]
    assert_allclose(qg.purity(output), purities)


def test_a_heralded_state_over_a_sweep_of_source_and_efficiency():
    r, eta = np.array([1e-3, 0.4]), np.array([[0], [0.3], [1]])
    detectors = {0: qg.Detector("eta", threshold=True)}
    values = {"r": r, "eta": eta}
    found = qg.herald(np.eye(2), qg.two_mode_squeezed("r"), {0: 1}, detectors, values=values)
    mean = np.sinh(r) ** 2
    click = eta * mean / (1 + eta * mean)
    assert_allclose(found.probability, click, rtol=1e-10)
    with np.errstate(invalid="ignore"):
        one = eta * mean / (1 + mean) ** 2 / click
    assert_allclose(found.distribution[1], one, rtol=1e-9)
    assert_allclose(found.state.element(1, 1), one, rtol=1e-9)
    assert "probability" in repr(found)


def test_each_point_draws_samples_of_its_own():
    x = [[1.0, 0.0, 0.0]]
    shots = qg.sample(SPLITTER, (1, 1), 2000, seed=3, overlaps="x", values={"x": x})
    assert shots.shape == (1, 3, 2000, 2)
    assert_allclose((shots[0, ..., 0] == 1).mean(axis=-1), [0, 0.5, 0.5], rtol=0.1)
    assert not np.array_equal(shots[0, 1], shots[0, 2])


def test_quadratures_and_stokes_over_a_sweep_of_the_source():
    r = np.array([0.1, 1.0])
    found = qg.quadratures([[0.6]], qg.displaced_squeezed("2*r", "r"), {"r": r})
    assert_allclose(found.covariance[:, 0, 0], 0.36 * np.exp(-2 * r) + 0.64)
    assert_allclose(found.mean[:, 0], 2.4 * r)
    plate = qg.Setup()
    plate.add("w", qg.WavePlate("delta"))
    plate.input("A", "w.front")
    plate.output("B", "w.back")
    light = qg.polarized(qg.coherent("r"), A="D")
    found = qg.stokes(plate, light, "B", {"r": [0, 2], "delta": 0.3})
    assert_allclose(found.mean[:, 2], [0, 4 * math.cos(0.3)])
    assert_allclose(found.variance[:, 1], [0, 4])
    assert_allclose(found.degree, [np.nan, 1])


def test_qubits_and_gates_over_a_sweep_of_the_options():
    x = np.array([0.0, 0.6])
    photon = qg.State({(1, 0): 0.6, (0, 1): 0.8})
    overlaps = qg.by_source([[0], [1]], "x")
    found = qg.qubits(np.eye(2), photon, [(0, 1)], overlaps=overlaps, values={"x": x})
    assert_allclose(found.matrix[:, 0, 1], 0.48 * x)
    found = qg.gate(LOSSY, [(0, 1)], [(0, 1)], detectors=qg.Detector("x"), values={"x": x})
    assert_allclose(found.matrix, np.sqrt(x)[:, None, None] * LOSSY)
    assert_allclose(found.fidelity(LOSSY), [np.nan, 1])


def test_noise_checks_the_values_of_a_source():
    assert_allclose(qg.noise([[1.0]], qg.squeezed("z"), 0, 0, values={"z": 0.5j}), math.cosh(1))
    with pytest.raises(qg.QGraphError, match="a modulus and a phase"):
        qg.noise([[1.0]], qg.squeezed("z"), 0, 0, values={"z": [0.5j, 1]})
    with pytest.raises(qg.QGraphError, match="cannot be negative"):
        qg.noise([[1.0]], qg.thermal("n"), 0, 0, values={"n": [1, -0.2, 2]})
