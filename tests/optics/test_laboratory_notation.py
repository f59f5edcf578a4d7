"""Losses and squeezing in decibels, and mirrors given by their transmission."""

import copy
import math
import pickle

import numpy as np
import pytest
import sympy as sp

import qgraph as qg


def close(found, expected, rtol=1e-12):
    np.testing.assert_allclose(np.asarray(found, dtype=complex), expected, rtol=rtol)


def alone(part):
    setup = qg.Setup()
    setup.add("part", part)
    setup.input("A", "part.front")
    setup.output("B", "part.back")
    return setup


def transmitted(setup, values=None):
    return abs(complex(setup.response(values).factor("A", "B"))) ** 2


@pytest.mark.parametrize("decibels", [0, 0.2, 3, 120, 200])
def test_a_loss_keeps_its_digits_wherever_it_is_given(decibels, tmp_path):
    loss, expected = f"{decibels} dB", 10 ** (-decibels / 10)
    joined = qg.Setup()
    joined.add("a", qg.Space())
    joined.add("b", qg.Space())
    joined.connect("a.back", "b.front", phase="phi", loss=loss)
    joined.input("A", "a.front")
    joined.output("B", "b.back")
    joined.parameters["phi"] = 0.3
    for setup in (joined, alone(qg.Space(loss=loss)), alone(qg.Mirror(0, loss))):
        qg.save(tmp_path / "setup.yaml", setup)
        loaded = qg.load(tmp_path / "setup.yaml").setup
        for each in (setup, loaded, copy.deepcopy(setup), pickle.loads(pickle.dumps(setup))):
            close(transmitted(each), expected)
    close(qg.probability(qg.Circuit(1).loss(loss), qg.fock(2), (2,)), expected**2)
    close(abs(qg.mesh([[0, 1], [1, 0]], loss=loss).response().factor(0, 1)) ** 2, expected)


def test_a_tiny_loss_keeps_its_digits():
    lost = qg.probability(qg.Circuit(1).loss("1e-14 dB"), qg.fock(1), (0,))
    close(lost, 1e-15 * math.log(10))


def test_squeezing_is_the_noise_below_the_vacuum():
    close(qg.noise([[1]], qg.squeezed("10 dB"), 0, 1e6), 0.1)
    close(qg.noise([[1]], qg.displaced_squeezed(2, "10dB"), 0, 1e6), 0.1)
    crystal = qg.Circuit(1).place(qg.Squeezer("10 dB")).loss("3 dB")
    close(qg.noise(crystal, qg.fock(0), 0, 1e6), 1 - 0.9 * 10**-0.3)
    close(qg.two_mode_squeezed("10 dB").amplitude((0, 0)), 2 / (10**0.5 + 10**-0.5))
    close(qg.entangled_pairs("3 dB", "psi-").amplitude((0,) * 4), 4 / (10**0.15 + 10**-0.15) ** 2)


def test_a_file_has_the_same_notation(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "version: 1\n"
        "components: {x: {type: squeezer, z: 4 dB}, m: {type: mirror, T: 0.25, loss: 1 dB}}\n"
        "connections: [{ports: [x.back, m.front], loss: 10 dB}]\n"
        "inputs: {A: x.front}\n"
        "outputs: {B: m.back}\n"
        "state: {A: {type: squeezed, z: 6 dB}}\n"
    )
    first = qg.load(tmp_path / "a.yaml")
    qg.save(tmp_path / "b.yaml", first)
    for found in (first, qg.load(tmp_path / "b.yaml")):
        noise = qg.noise(found.setup, found.state, "B", 1e6, angle="pi/2")
        close(noise, 1 - 0.9 * 0.025)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qg.Space(loss="-3 dB"), "must be positive"),
        (lambda: qg.squeezed("-10 dB"), "other quadrature"),
        (lambda: qg.Space(loss="1e999 dB"), "is limited to"),
        (lambda: qg.Space(loss="2*3 dB"), "the whole of a loss"),
        (lambda: qg.Mirror("3 dB"), r"R or T as 10\^"),
        (lambda: qg.Detector("3 dB"), "an efficiency"),
        (lambda: alone(qg.Space(loss="x")).response({"x": "3 dB"}), r"1 - 10\^"),
        (lambda: qg.Mirror(0.5, T=0.5), "T and loss"),
        (lambda: qg.Mirror(T=-1e-20), "T is a fraction"),
        (lambda: qg.BeamSplitter(T=0.9, loss="3 dB"), "R = 1 - T - loss"),
        (lambda: alone(qg.Mirror(T="T")).response({"T": 1.5}), "R = 1 - T - loss"),
    ],
)
def test_what_has_no_clear_meaning_is_refused(make, message):
    with pytest.raises(qg.QGraphError, match=message):
        make()


@pytest.mark.parametrize("T", [0.3, 1e-12, 1e-30])
@pytest.mark.parametrize("loss", [0, 1e-5])
def test_a_tiny_transmission_keeps_its_digits(T, loss, tmp_path):
    qg.save(tmp_path / "mirror.json", alone(qg.Mirror(T=T, loss=loss)))
    close(transmitted(qg.load(tmp_path / "mirror.json").setup), T)
    close(transmitted(alone(qg.Mirror(T="T", loss=loss)), {"T": T}), T)
    splitter = qg.interferometers.beam_splitter(qg.BeamSplitter(T=T, loss=loss))
    close(qg.probability(splitter, qg.fock(1, 1), (2, 0)), 2 * T * (1 - T - loss))


def test_a_transmission_stays_exact():
    paths = {(a, b): x for a, b, x in qg.Mirror(T="16/25").amplitudes()}
    assert paths["front", "front"] == sp.Rational(3, 5)
    assert paths["front", "back"] == sp.I * sp.Rational(4, 5)
