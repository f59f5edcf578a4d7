"""The key `signal` of a file, from the library and from the command."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.special import jv

import qgraph as qg
from qgraph.cli import main

# A free mirror. Its phase quadrature is 4k√P·x, and the vacuum's spectrum there is 2ħω.
MIRROR = """
parameters: {wavelength: 1 um, x: 0, P: 4, M: 1e9, theta: pi/2}
components:
  m: {type: mirror, R: 1, tuning: k*x, motion: {mass: M}}
inputs: {A: {port: m.front, power: P}}
outputs: {C: m.front}
"""
SIGNAL = """
signal:
  source: x
  target: C
  angle: theta
  frequency: {from: 10 Hz, to: 1 kHz, points: 3, spacing: log}
"""
F = np.array([10, 100, 1000])
K = 2e6 * np.pi
PHOTON = 6.62607015e-34 * 299792458 / 1e-6
SHOT = np.sqrt(2 * PHOTON) / (4 * K * 2)


def close(found, expected):
    np.testing.assert_allclose(found, np.broadcast_to(expected, np.shape(found)), rtol=1e-6)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text=MIRROR + SIGNAL):
    Path("a.yaml").write_text(text)
    return qg.load("a.yaml")


@pytest.fixture
def qgraph(capsys):
    def run(line, text=MIRROR + SIGNAL, status=0):
        Path("a.yaml").write_text(text)
        command, *flags = line.split()
        assert main([command, "a.yaml", *flags]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2).T


def test_the_methods_also_after_saving_and_pickling():
    qg.save("b.json", load())
    for experiment in (load(), qg.load("b.json"), pickle.loads(pickle.dumps(load()))):
        close(experiment.frequency, F)
        close(abs(experiment.transfer_function()), 8 * K)
        close(experiment.sensitivity({"P": 16}), SHOT / 2)
        close(experiment.noise_budget().sources["A"], SHOT**2)
    assert load(MIRROR.replace(", theta: pi/2", "")).frequency is None


def test_frequencies_come_after_a_sweep_of_the_setup_and_the_state():
    more = "state: {A: {type: squeezed, z: -r}}\nsweep: {r: [0, 1], P: [4, 16, 64]}"
    experiment = load(MIRROR + SIGNAL + more)
    found = experiment.sensitivity()
    assert found.shape == (2, 3, 3)
    close(found, SHOT * np.exp([[[0]], [[-1]]]) / [[1], [2], [4]])
    close(experiment.sensitivity({"r": 2, "P": 4}), SHOT * np.exp(-2))
    assert experiment.transfer_function({"r": 0}).shape == (3, 3)
    experiment.state = qg.thermal(4)
    close(experiment.sensitivity({"r": 0, "P": 4}), 3 * SHOT)


def test_photon_counters_are_said_to_be_left_out():
    with pytest.warns(UserWarning, match="put a loss"):
        load(MIRROR + SIGNAL + "detectors: {C: {efficiency: 0.5}}").sensitivity()


def test_transfer_of_a_force_to_a_free_mass(qgraph):
    text = qgraph("transfer --source m.force --target m.position --set M=2 --csv --plot a.png")
    assert text.startswith("frequency,re transfer,im transfer,magnitude,phase (deg)\n")
    f, real, _, size, phase = table(text)
    close([f, real, size, abs(phase)], [F, -size, 1 / (2 * (2 * np.pi * F) ** 2), [180] * 3])
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_sensitivity_over_a_log_sweep_and_an_angle_from_the_flags(qgraph):
    flags = "--sweep P=4:400:3:log --frequency 1kHz:2kHz:2 --angle a --set a=pi/6"
    power, f, found = table(qgraph(f"sensitivity {flags} --csv"))
    close([power, f], [[4, 4, 40, 40, 400, 400], [1000, 2000] * 3])
    close(found, 2 * SHOT * np.sqrt(4 / power))
    assert "sensitivity" in qgraph("sensitivity --latex --plot a.svg")
    assert "sensitivity to x" in Path("a.svg").read_text()


def test_budget_with_and_without_its_source(qgraph):
    record = json.loads(qgraph("budget --json --plot a.pdf"))
    assert (record["source"], record["target"], record["unit"]) == ("x", "C", "[x]²/Hz")
    close([record["total"], record["sources"]["A"]], SHOT**2)
    close(record["sweep"]["frequency"], F)
    record = json.loads(qgraph("budget --source= --angle= --frequency 50 --json"))
    assert record["unit"] == "W²/Hz"
    close(record["total"], 2 * PHOTON * 4)


def test_a_closed_form(qgraph):
    text = qgraph("transfer --source m.force --target m.position --frequency f --set M=")
    found = sp.sympify(text.partition("=")[2]).subs({"M": 2, "f": 3})
    close(complex(found), -1 / (2 * (6 * np.pi) ** 2))


def test_demodulation(qgraph):
    """At a few Hz, the response to the laser's power is the beat per watt."""
    text = """
    parameters: {wavelength: 1 um, f: 20 MHz}
    components:
      eom: {type: modulator, frequency: f, depth: 0.01}
      cavity: {type: resonator, frequency: 1 kHz, rates: {port: 2 kHz}}
      loop: {type: circulator}
    connections: [[eom.back, loop.a], [loop.b, cavity.port]]
    inputs: {A: {port: eom.front, power: 1}}
    outputs: {C: loop.c}
    signal: {source: A.power, target: C, frequency: 0.001, demodulation: {frequency: f, phase: 1}}
    """
    in_file, zero, quarter = (
        json.loads(qgraph(f"transfer --json {flags}", text))["re transfer"]
        for flags in ("", "--demodulation f", "--demodulation 20MHz:pi/2")
    )
    # Half a linewidth off resonance the carrier has turned by 90°, and the sidebands have not.
    assert np.hypot(zero, quarter) == pytest.approx(2 * jv(0, 0.01) * jv(1, 0.01), rel=1e-3)
    assert in_file == pytest.approx(zero * np.cos(1) + quarter * np.sin(1))


@pytest.mark.parametrize(
    ("line", "signal", "words"),
    [
        ("transfer", "", "no source"),
        ("budget", "", "--target"),
        ("budget --target C", "", "--frequency"),
        ("transfer --source X", SIGNAL, "Did you mean 'x'"),
        ("transfer --target D", SIGNAL, "'D'"),
        ("transfer --frequency 1:2", SIGNAL, "FROM:TO:POINTS"),
        ("transfer --frequency 0:2:5:log", SIGNAL, "--frequency: A log spacing cannot"),
        ("transfer --frequency 1:2:5:lg", SIGNAL, "'log'"),
        ("transfer --angle 0 --demodulation 1", SIGNAL, "only one"),
        ("budget --frequency 1 --plot a.png", SIGNAL, "range of frequencies"),
        ("sensitivity --sweep P=1:2:2 --plot a.png", SIGNAL, "no other sweep"),
        ("response", "signal: {sorce: x}", "Did you mean 'source'"),
        ("response", "signal: {target: [C]}", "line 7"),
        ("response", "signal: x", "Expected a mapping"),
        ("transfer", "signal: {source: x, target: C, frequency: []}", "frequency"),
    ],
)
def test_refusals(qgraph, line, signal, words):
    assert words in qgraph(line, MIRROR + signal, status=2)
