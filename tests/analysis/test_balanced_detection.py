"""Weighted sums of outputs: difference currents, joint quadratures and differential motion."""

import json

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.constants import c, h

import qgraph as qg
from qgraph.cli import main

WAVELENGTH, POWER = 2.0**-20, 0.01
PHOTON, F = h * c / WAVELENGTH, np.array([1.0, 3e3, 2e5, 7e6])
DIFFERENCE = {"C": 1, "D": -1}


def mach_zehnder(loss):
    setup = qg.Setup({"wavelength": WAVELENGTH, "phi": np.pi / 2, "loss": loss})
    setup.add("first", qg.BeamSplitter())
    setup.add("second", qg.BeamSplitter())
    setup.connect("first.d", "second.a", phase="phi/2", loss="loss")
    setup.connect("first.c", "second.b", phase="-phi/2", loss="loss")
    setup.input("A", "first.a", power=POWER)
    setup.input("B", "first.b")
    setup.output("C", "second.c")
    setup.output("D", "second.d")
    return setup


@pytest.mark.parametrize("loss", [0.1, 1 - 1e-6])
def test_squeezing_improves_a_balanced_interferometer(loss):
    eta, light = 1 - loss, qg.tensor(B=qg.squeezed("10 dB"))
    right = np.sqrt(2 * PHOTON / (eta * POWER) * (eta / 10 + loss))
    found = qg.sensitivity(mach_zehnder(loss), light, "phi", DIFFERENCE, F)
    assert_allclose(found, right, rtol=1e-9)
    slope = qg.sensitivity(mach_zehnder(loss), light, "phi", DIFFERENCE, F, derivative="loss")
    assert_allclose(slope, PHOTON / (POWER * eta**2 * right), rtol=1e-8)


def test_the_difference_rejects_the_lasers_noise():
    noisy = qg.tensor(A=qg.thermal(1e8))
    budget = qg.noise_budget(mach_zehnder(0), noisy, DIFFERENCE, F)
    assert_allclose(budget.total, 2 * PHOTON * POWER, rtol=1e-12)
    total = qg.noise_budget(mach_zehnder(0), noisy, {"C": 1, "D": 1}, F).total
    assert_allclose(total, 2 * PHOTON * POWER * (2e8 + 1), rtol=1e-12)


def test_unequal_gains_against_the_moments_of_a_bright_laser():
    setup, light, gains = mach_zehnder(0.2), qg.squeezed(0.7 * np.exp(0.4j)), {"C": 0.3, "D": -1.1}
    counts = qg.moments(setup, qg.tensor(qg.coherent(1e8), light), values={"phi": 0.9})
    variance = sum(gains[x] * gains[y] * counts.covariance(x, y) for x in gains for y in gains)
    found = qg.noise_budget(setup, qg.tensor(B=light), gains, F, {"phi": 0.9}).total
    assert_allclose(found, 2 * PHOTON * POWER * variance / 1e16, rtol=1e-12)


def test_a_demodulated_difference():
    setup = qg.Setup({"wavelength": WAVELENGTH, "x": 0.3})
    setup.add("shifter", qg.FrequencyShifter(8e7))
    setup.add("splitter", qg.BeamSplitter())
    setup.connect("shifter.back", "splitter.b", phase="x")
    setup.input("A", "splitter.a", power=POWER)
    setup.input("B", "shifter.front", power=POWER / 100)
    setup.output("C", "splitter.c")
    setup.output("D", "splitter.d")
    one, both = ((ports, 8e7, 0.7) for ports in ("C", DIFFERENCE))
    right = 2 * qg.transfer_function(setup, "x", one, F)
    assert_allclose(qg.transfer_function(setup, "x", both, F), right, rtol=1e-12)
    # Shot noise is white, and the mixer's cos² averages to a half.
    found = qg.noise_budget(setup, qg.fock(A=0), both, F).total
    assert_allclose(found, PHOTON * POWER * 1.01, rtol=1e-12)


def test_joint_quadratures_of_a_nondegenerate_oscillator():
    setup, kappa, g = qg.Setup(), 1e6, 0.3e6
    for name in "CD":
        setup.add(name.lower(), qg.Resonator(rates={"port": 0.8 * kappa}, loss=0.2 * kappa))
        setup.input(f"to {name}", f"{name.lower()}.port")
        setup.output(name, f"{name.lower()}.port")
    setup.couple("c", "d", g, "pair")
    for sign in (1, -1):
        right = 1 - 0.8 * 2 * sign * g * kappa / ((kappa / 2 + sign * g) ** 2 + F**2)
        found = qg.noise(setup, qg.fock(0, 0), {"C": 1, "D": sign}, F, np.pi / 4)
        assert_allclose(found, 2 * right, rtol=1e-12)


def test_a_closed_form_of_the_epr_variance():
    beams = qg.Circuit(2).loss("3/4", 1)
    found = qg.noise(beams, qg.two_mode_squeezed("r"), {0: 1, 1: "1/2"}, "f")
    variance, covariance = sp.cosh(2 * qg.symbols("r")), -sp.sinh(2 * qg.symbols("r"))
    right = variance + (variance + 3) / 16 + covariance / 2
    assert sp.expand((found - right).rewrite(sp.exp)) == 0


def test_a_difference_in_a_file(tmp_path, capsys):
    path = tmp_path / "balanced.yaml"
    qg.save(path, mach_zehnder(0))
    with path.open("a") as file:
        file.write("signal: {source: phi, target: {C: 1, D: -1}, frequency: 100}\n")
    qg.save(path, qg.load(path))
    assert_allclose(qg.load(path).sensitivity(), np.sqrt(2 * PHOTON / POWER), rtol=1e-12)
    assert main(["transfer", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["target"] == "{C: 1, D: -1}"


def test_a_graphs_input_is_not_taken_for_the_circuits_output_of_that_name():
    graph, light = qg.Circuit(2).loss(0.3).graph(), qg.two_mode_squeezed(0.7)
    with pytest.raises(qg.QGraphError, match="'0' is an input"):
        qg.noise(graph, light, {0: 1, 1: 1}, 0.0)
    with pytest.raises(qg.QGraphError, match="'0' is an input"):
        qg.noise_budget(graph, light, 0, 0.0, angle=0)
    found = qg.noise(graph, light, dict.fromkeys(graph.outputs, 1), 0.0)
    assert_allclose(found, 2 * (0.7 * np.exp(-1.4) + 0.3), rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_a_files_laser_power_and_mass_count_as_used(tmp_path):
    setup = qg.Setup({"wavelength": WAVELENGTH, "P": 4, "mass": 2, "kelvin": 3})
    setup.add("m", qg.Mirror(R=1, motion=qg.MechanicalMode("mass", 1, 10, "kelvin")))
    setup.input("A", "m.front", power="P")
    setup.output("C", "m.front")
    qg.save(tmp_path / "mirror.yaml", setup)
    assert qg.load(tmp_path / "mirror.yaml").setup.parameters["P"] == 4


def test_differential_motion():
    setup = qg.Setup({"wavelength": WAVELENGTH})
    for name in "xy":
        setup.add(name, qg.Mirror(R=1, motion=qg.MechanicalMode(1e-3, 50, 100, 300)))
        setup.input(name.upper(), f"{name}.front")
        setup.output(f"from {name}", f"{name}.front")
    one = qg.noise(setup, qg.fock(0, 0), "x.position", F)
    both = qg.noise(setup, qg.fock(0, 0), {"x.position": 1, "y.position": -0.5}, F)
    assert_allclose(both, 1.25 * one, rtol=1e-12)
    with pytest.raises(qg.QGraphError, match="either outputs or positions"):
        qg.noise(setup, qg.fock(0, 0), {"x.position": 1, "from y": 1}, F)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({}, "either outputs or positions"),
        ({"C": 1j}, "real number as the weight of C"),
        ({"C": "g"}, "real number"),
        ({"C": [1, 2]}, "real number"),
        ({"C": None}, "real number"),
        ({"C": 1, "E": 1}, "Unknown"),
        ({("C", 1e6): 1}, "as a whole"),
        ({"C": 1, "A": -1}, "'A' is an input"),
        (("C", "D"), '{"C": 1, "D": -1}'),
    ],
)
def test_bad_sums(target, words):
    with pytest.raises(qg.QGraphError) as caught:
        qg.transfer_function(mach_zehnder(0.1), "phi", target, F)
    assert words in str(caught.value)
