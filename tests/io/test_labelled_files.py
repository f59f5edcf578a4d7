"""Experiment files whose ports carry several modes."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from locks import VALUES, lock, textbook_beat
from scipy.special import jv
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg

MODULATOR = """\
parameters: {f: 20 MHz, m: 0.1, eta: 1}
components:
  eom: {type: modulator, frequency: f, depth: m}
inputs: {A: eom.front}
outputs: {C: eom.back}
state: {A@0: 1}
"""


def test_the_labelled_file_of_version_1(tmp_path):
    experiment = qg.load(Path(__file__).parents[1] / "formats" / "version_1_labels.yaml")
    qg.save(tmp_path / "again.json", experiment)
    carrier, sidebands = sp.Rational(3, 4) ** 2, sp.Rational(1, 8) ** 2
    for each in experiment, qg.load(tmp_path / "again.json"):
        assert each.outputs == ("C", "D@+1@t1")
        found = each.run()
        assert found[1, 0] == pytest.approx(3 / 4 * (carrier + 2 * sidebands) / 2 * 0.8)
        assert found[0, 1] == pytest.approx(carrier / 4 * 0.8)


def test_a_setup_its_graph_and_its_response_are_saved(tmp_path):
    data = tangle(**KINDS["polarisation and time"])
    setup, expected = qg.Setup.from_dict(data), Unrolled(data, SPACING).matrix()
    for system in setup, setup.graph(compact=True), setup.response():
        qg.save(tmp_path / "x.json", system, [0, 1, 0, 0, 0, 0, 0, 0])
        experiment = qg.load(tmp_path / "x.json")
        np.testing.assert_allclose(experiment.response().matrix, expected, atol=1e-9)
        assert experiment.state.amplitude({"A@H@t1": 1}) == 1


def test_a_bare_port_in_a_state_is_refused_with_its_line_and_the_choices(write):
    with pytest.raises(qg.QGraphError, match="line 6.*Choose from: A@-"):
        qg.load(write(MODULATOR.replace("A@0", "A")))


def test_one_number_of_sidebands_serves_a_sweep_that_runs_point_by_point(write):
    more = "detectors: {C@+2: {efficiency: eta}}\nsweep: {m: [0, 1.5], eta: [0.5, 1]}\n"
    experiment = qg.load(write(MODULATOR + more))
    found = experiment.run()
    assert found.outputs == experiment.outputs == experiment.response().outputs
    expected = jv(2, [[0], [1.5]]) ** 2 * [0.5, 1]
    np.testing.assert_allclose(found.marginal("C@+2")[1], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("herald: {C@H: 1}", "C@H"),
        ("marginal: [C@+90]", r"C@\+90"),
        ("pulses: {A@t0: {bandwidth: 1 MHz}}", "A@t0"),
        ("time_bins: 0", "time_bins"),
    ],
)
def test_a_wrong_label_is_refused_with_its_line(write, line, message):
    with pytest.raises(qg.QGraphError, match=f"line 7.*{message}"):
        qg.load(write(MODULATOR.replace(", eta: 1", "") + line))


@pytest.mark.parametrize("name", ["lock.yaml", "lock.json"])
def test_a_saved_graph_keeps_the_frequencies_of_its_sidebands(tmp_path, name):
    qg.save(tmp_path / name, lock(VALUES, sidebands=1).graph())
    graph = qg.load(tmp_path / name).setup
    found = qg.beat(graph, "A", "C", "f", {"f": 2e7})
    assert found == pytest.approx(textbook_beat(order=1, f=2e7), rel=1e-10)
    with pytest.raises(qg.QGraphError, match="sidebands cannot be updated"):
        graph.response({"x": "detuning/10**9"})


def test_a_saved_graph_with_sidebands_of_no_known_spacing(tmp_path):
    setup = qg.Setup(sidebands=1)
    setup.add("m", qg.Mirror(0.25))
    setup.input("A", "m.front")
    setup.output("C", "m.back")
    qg.save(tmp_path / "graph.yaml", setup.graph())
    assert qg.beat(qg.load(tmp_path / "graph.yaml").setup, "A", "C", 0) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("matrix: [[1]]\noffsets: {}", "belongs to edges"),
        ("edges: [[A@0, C@+1, 1]]\noffsets: {up: 1}", "not a sideband"),
        ("edges: [[A@0, C@+1, 1]]\noutputs: [C@+1]\noffsets: {0: 0}", "has no offset"),
        (MODULATOR + "sidebands: 2.5", "whole number"),
    ],
)
def test_wrong_sidebands_in_a_file(tmp_path, text, message):
    (tmp_path / "wrong.yaml").write_text(text)
    with pytest.raises(qg.QGraphError, match=message):
        qg.load(tmp_path / "wrong.yaml")


@pytest.mark.parametrize("order", ["2.0", "[2.0]", "'2.0'"])
def test_counts_as_a_spreadsheet_writes_them(tmp_path, order):
    counts = f"sidebands: {order}\ntime_bins: 3.0"
    (tmp_path / "counts.yaml").write_text(
        MODULATOR.replace("state: {A@0: 1}", counts).replace(", eta: 1", "")
    )
    modes = qg.load(tmp_path / "counts.yaml").setup.response().inputs
    assert (len(modes), modes[-1]) == (15, "A@+2@t2")
