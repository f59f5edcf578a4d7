"""What is saved loads as the same system and state."""

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
@pytest.mark.parametrize(
    "system",
    [
        made.membranes(
            1, qg.Mirror("1/3", "L", "λ"), qg.Slab(2 + 0.1j, 1 / 3e7), [0.1, "E*sqrt(2)"]
        ),
        qg.Graph(
            ["no", "1"],
            ["null", "a: b"],
            [("no", "null", "I*t"), ("no", "no", "t/3"), ("1", "null", 0.1 - 1e-20j)],
            {"t": "1/2"},
        ),
        qg.Response(reference.unitary(2), ["on", "off"]),
    ],
)
def test_save_and_load(tmp_path, name, system):
    state = (qg.fock(2, 0) + sp.I * qg.fock(0, 1)).normalized()
    qg.save(tmp_path / name, system, state)
    loaded = qg.load(tmp_path / name)
    assert loaded.state.renamed() == state
    assert (loaded.setup.inputs, loaded.setup.outputs) == (system.inputs, system.outputs)
    expected = system if isinstance(system, qg.Response) else system.response()
    assert np.all(loaded.response().matrix == expected.matrix)


MIXER = """
parameters: {a: 0.3, x: 1}
matrix: [[cos(a), sin(a)], [-sin(a), cos(a)]]
state: [1, 1]
overlaps: x
sweep: {x: [0, 0.5]}
"""


@pytest.mark.parametrize(
    ("attribute", "value"),
    [
        ("sweep", {}),
        ("sweep", {"a": [0.1, 0.2, 0.3]}),
        ("sweep", {"x": np.array([0.1, 0.9]), "a": np.array([[0.1], [0.2], [0.3]])}),
        ("setup", qg.Response(reference.unitary(2))),
        ("setup", reference.unitary(2)),
        ("setup", made.beam_splitter(0.2)),
    ],
)
def test_an_experiment_is_saved_as_it_is_now(write, attribute, value):
    experiment = qg.load(write(MIXER))
    setattr(experiment, attribute, value)
    qg.save(path := write("", "again.yaml"), experiment)
    np.testing.assert_allclose(qg.load(path).run()[1, 1], experiment.run()[1, 1], rtol=1e-12)


def test_what_a_file_cannot_hold_is_refused(write):
    experiment = qg.load(write(MIXER))
    experiment.sweep = {"a": [0.1, 0.2], "x": [0.1, 0.2]}
    with pytest.raises(qg.QGraphError, match="axis of its own"):
        qg.save(write(""), experiment)
    experiment.sweep = {"R": [0.1, 0.2]}
    experiment.setup = made.beam_splitter("R").response({"R": 0.5})
    with pytest.raises(qg.QGraphError, match="varies R"):
        qg.save(write(""), experiment)


@pytest.mark.parametrize("name", ["single.yaml", "single.json"])
def test_a_matrix_in_single_precision_keeps_its_rounding(tmp_path, name):
    path = tmp_path / name
    qg.save(path, np.array([[0.6, 0.8j], [0.8j, 0.6]], dtype=np.complex64), qg.fock(1, 1))
    for _ in range(2):
        experiment = qg.load(path)
        assert experiment.run()[1, 1] == pytest.approx(0.28**2, rel=1e-6)
        qg.save(path, experiment)


@pytest.mark.parametrize(
    "text",
    [
        "matrix: [[1]]\nrounding: -1",
        "matrix: [[1]]\nrounding: x",
        "edges: [[A, B, 1]]\nrounding: 0",
    ],
)
def test_a_rounding_without_meaning_is_refused(tmp_path, text):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(qg.QGraphError, match="rounding"):
        qg.load(tmp_path / "bad.yaml")


@pytest.mark.parametrize("name", ["options.yaml", "options.json"])
@pytest.mark.parametrize(
    "options",
    [
        {"detectors": qg.Detector(0.5, 1e-3, True), "overlaps": 0.9, "herald": {0: 1}},
        {"detectors": {1: qg.Detector("3/4")}, "outputs": [2, 1], "overlaps": "1/2"},
        {"overlaps": [[1, 0.5j, 0], [-0.5j, 1, 0], [0, 0, 1]], "herald": [{0: 0}, {0: 2}]},
        {"overlaps": qg.by_source([[0], [1, 2]], 0.7), "tolerance": 1e-7},
        {"herald": qg.feed_forward([0], {0: {"R": 0.1}, 1: {}})},
        {
            "pulses": qg.GaussianPulse(1e9),
            "detectors": qg.Detector(window=(0, 1e-10), jitter=2e-11),
        },
        {"pulses": {0: qg.LorentzianPulse(1e9, 2e8, 1e-10), 1: qg.GaussianPulse(5e8)}},
    ],
)
def test_options_are_saved(tmp_path, name, options):
    setup = qg.Circuit(3, {"R": 0.6}).place(qg.BeamSplitter(0.3), 0, 1)
    setup.place(qg.BeamSplitter("R"), 1, 2)
    qg.save(tmp_path / name, setup, (1, 1, 0), **options)
    found, expected = qg.load(tmp_path / name).run(), qg.probabilities(setup, (1, 1, 0), **options)
    assert found.outputs == expected.outputs
    assert dict(found) == pytest.approx(dict(expected), rel=1e-12, abs=1e-16)


def test_an_experiments_options_are_replaced_by_saving_and_not_by_assignment(tmp_path):
    path = tmp_path / "wires.yaml"
    qg.save(path, qg.Circuit(2), (1, 1), herald=[{0: 1}])
    experiment = qg.load(path)
    with pytest.raises(qg.QGraphError, match="would not change"):
        experiment.detectors = qg.Detector(0.5)
    for options in ({"herald": {5: 1}}, {"pulses": qg.GaussianPulse([1, 2])}, {"colour": 1}):
        with pytest.raises(qg.QGraphError):
            qg.save(path, experiment, **options)
    qg.save(path, experiment, detectors=qg.Detector(0.5), herald=None)
    assert qg.load(path).run()[1, 1] == pytest.approx(0.25)
