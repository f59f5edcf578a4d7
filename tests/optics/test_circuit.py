"""Circuits, against products of matrices and setups that are wired by hand."""

import re

import numpy as np
import pytest
import sympy as sp

import qgraph as qg


def matrix_of(setup, values=None):
    return np.array(setup.response(values).matrix, dtype=complex)


def embedded(block, modes, size):
    whole = np.eye(size, dtype=complex)
    whole[np.ix_(modes, modes)] = block
    return whole


def splitter(R):
    r, t = np.sqrt(R), np.sqrt(1 - R)
    return np.array([[r, 1j * t], [1j * t, r]])


def test_after_every_step_the_response_is_the_product_so_far():
    rng = np.random.default_rng(1)
    block = (rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))) / 5
    inner = qg.Circuit(2, {"x": 0.4}).place(qg.BeamSplitter(0.2)).phase("x", 0)
    inner_matrix = np.diag([np.exp(0.4j), 1]) @ splitter(0.2)
    c = qg.Circuit(4)
    steps = [
        (lambda: c, [[1]], [0]),
        (lambda: c.place(qg.BeamSplitter(0.3), 2, 0), splitter(0.3), [2, 0]),
        (lambda: c.phase(0.7, 0, 3), np.exp(0.7j) * np.eye(2), [0, 3]),
        (lambda: c.place(block, 3, 0, 1), block, [3, 0, 1]),
        (lambda: c.permute([1, 2, 0, 3]), np.roll(np.eye(3), 1, axis=0), [0, 1, 2]),
        (lambda: c.loss(0.19, 2), [[0.9]], [2]),
        (lambda: c.place(inner, [3, 1]), inner_matrix, [3, 1]),
        (lambda: c.swap(0, 3), [[0, 1], [1, 0]], [0, 3]),
        (lambda: c.place(qg.Multiport(block), 1, 2, 0), block, [1, 2, 0]),
        (lambda: c.place(qg.Mirror(0.6), 1, 3), splitter(0.6), [1, 3]),
        (lambda: c.place(inner.response(), 0, 2), inner_matrix, [0, 2]),
        (lambda: c.place(qg.Space(phase=0.2), 1), [[np.exp(0.2j)]], [1]),
    ]
    expected = np.eye(4)
    for step, factor, modes in steps:
        assert step() is c
        expected = embedded(factor, modes, 4) @ expected
        assert matrix_of(c) == pytest.approx(expected, abs=1e-14)
    assert c.inputs == c.outputs == c.modes == ("0", "1", "2", "3")
    assert matrix_of(qg.Setup.from_dict(c.to_dict())) == pytest.approx(expected, abs=1e-14)


def test_a_cavity_on_two_modes_keeps_its_response():
    cavity = qg.interferometers.fabry_perot(0.8, phase=0.3)
    assert matrix_of(qg.Circuit(2).place(cavity)) == pytest.approx(matrix_of(cavity))


def test_mirrors_on_one_mode_form_a_cavity():
    c = qg.Circuit(1).place(qg.Mirror(0.8)).phase(0.3).place(qg.Mirror(0.8))
    assert matrix_of(c)[0, 0] == pytest.approx(-0.2 * np.exp(0.3j) / (1 - 0.8 * np.exp(0.6j)))


def test_modes_have_names_and_heralds_use_them():
    c = qg.Circuit(["signal", "idler"]).place(qg.BeamSplitter("R"), "signal", "idler", name="tap")
    assert qg.probabilities(c, (1, 1), herald={"idler": 1}).outputs == ("signal",)
    assert c.response(outputs=["tap.d.out"]).matrix[0, 0] == sp.sqrt(qg.symbols("R"))


def test_polarised_parts_and_squeezers():
    c = qg.Circuit(2).place(qg.WavePlate("pi", "pi/8"), 0).place(qg.PolarizingBeamSplitter())
    response = c.response()
    assert abs(response.factor("0@H", "1@H")) ** 2 == sp.S.Half  # H is transmitted, and crosses
    assert abs(response.factor("0@H", "0@V")) ** 2 == sp.S.Half
    c = qg.Circuit(2).place(qg.Squeezer(0.5), 1).place(qg.BeamSplitter(0.3))
    assert qg.moments(c, (0, 0)).mean(0) == pytest.approx(0.7 * np.sinh(0.5) ** 2)
    assert len(qg.Circuit(2, polarized=True, time_bins=3).response().inputs) == 12


def test_a_circuit_is_a_part_of_a_setup_and_of_its_file(tmp_path):
    ring = qg.Setup()
    ring.add("c", qg.Circuit(2).place(qg.BeamSplitter(0.64)))
    ring.connect("c.out_1", "c.in_1", phase=0.3)
    ring.input("A", "c.in_0")
    ring.output("B", "c.out_0")
    qg.save(tmp_path / "ring.yaml", ring)
    z = np.exp(0.3j)
    loaded = qg.load(tmp_path / "ring.yaml").setup
    assert matrix_of(loaded)[0, 0] == pytest.approx((0.8 - z) / (1 - 0.8 * z))


def test_a_circuit_can_be_placed_in_itself():
    c = qg.Circuit(2).place(qg.BeamSplitter(0.3)).phase(0.5, 0)
    once = matrix_of(c)
    assert matrix_of(c.place(c)) == pytest.approx(once @ once)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda c: c.place(qg.BeamSplitter(), 0, 3), "Unknown mode '3'"),
        (lambda c: c.place(qg.BeamSplitter(), 1, 1), "twice"),
        (lambda c: c.place(qg.BeamSplitter()), "placed on 3 modes"),
        (lambda c: c.place(qg.BeamSplitter, 0, 1), "Expected a part"),
        (lambda c: c.place(0, qg.BeamSplitter()), "Unknown mode"),
        (lambda c: c.place(qg.Circulator(), 0), "inputs= and outputs="),
        (lambda c: c.place(qg.Circulator(), 0, outputs="d"), "Unknown output of the part"),
        (lambda c: c.place(np.eye(2), 0), "shape"),
        (lambda c: c.place(qg.BeamSplitter(), 0, 1, name="first"), "taken"),
        (lambda c: c.phase(1, 0, 1, name="x"), "one mode at a time"),
        (lambda c: c.loss(2, 0), "from 0 to 1"),
        (lambda c: c.phase(1, 0, 2), "the input 'back'"),
        (lambda c: c.permute([1, 0]), "onto itself"),
        (lambda c: c.permute({0: 1}), "onto itself"),
        (lambda c: qg.Circuit(0), "1 or more"),
        (lambda c: qg.Circuit(2.0), "a count or a list"),
        (lambda c: qg.Circuit(10**12), "above the limit"),
    ],
)
def test_a_refused_step_changes_nothing(step, message):
    c = qg.Circuit(3).phase(0.1, 2, name="first")
    c.input("back", "first.back")
    before = c.to_dict()
    with pytest.raises(qg.QGraphError, match=message):
        step(c)
    assert c.to_dict() == before


def test_parts_get_short_names():
    c = qg.Circuit(2, polarized=True).place(qg.PolarizingBeamSplitter()).place(qg.BeamSplitter())
    c.place(qg.PolarizingBeamSplitter()).place([[0, 1], [1, 0]]).place(qg.Isolator(), 0)
    assert {"pbs0", "bs0", "pbs1", "matrix0", "iso0"} <= set(re.findall(r"\w+", str(c)))


def test_a_placed_matrix_acts_backwards_as_its_transpose():
    matrix = np.array([[0.1, 0.5j], [0.3, 0.2 - 0.4j]])
    c = qg.Circuit(2).place(matrix).place(qg.Mirror(R=1), 0).place(qg.Mirror(R=1), 1)
    for mode in c.modes:
        c.output(f"back{mode}", f"lead{mode}.front")
    assert np.array(c.response().matrix, complex)[2:] == pytest.approx(matrix.T @ matrix)
