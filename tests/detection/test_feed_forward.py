"""Several heralds and feed-forward, against sums over the full distribution and teleportation."""

from collections import Counter

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

import qgraph as qg

FIRST, SECOND = unitary_group.rvs(3, 2, random_state=4)
SETTINGS = {
    (1, 0): {"phi": 0.3},
    (0, 1): {"phi": "theta", "R": 0.9},
    (1, 1): {},
    (5, 0): {"phi": 1},
}
RULE = qg.feed_forward([0, 1], SETTINGS)
LIGHT = {
    "photons": qg.fock(1, 1, 1, 1),
    "a laser": qg.tensor(1, qg.coherent(0.4j), 0, qg.squeezed(0.2)),
    "dots": qg.tensor(*[qg.single_photon(0.8, 0.05, 0.9, "distinguishable")] * 2, 0, 1),
}


def circuit():
    found = qg.Circuit(4, {"phi": 0.1, "R": 0.4, "theta": 2.0}).place(FIRST, 0, 1, 2).loss(0.2, 2)
    return found.place(qg.BeamSplitter(), 2, 3).phase("phi", 2).place(qg.BeamSplitter("R"), 2, 3)


def summed(light, values=None, **options):
    total = Counter()
    for reading, setting in SETTINGS.items():
        whole = qg.probabilities(circuit(), light, values=(values or {}) | setting, **options)
        total.update({n: whole[*reading, *n] for n in np.ndindex(7, 7)})
    return {n: p for n, p in total.items() if p > 1e-14}


@pytest.mark.parametrize("name", LIGHT)
def test_each_reading_has_its_own_values(name):
    options = {"detectors": {2: qg.Detector(0.7)}}
    right, found = (
        summed(LIGHT[name], **options),
        qg.probabilities(circuit(), LIGHT[name], herald=RULE, **options),
    )
    assert found.success == pytest.approx(sum(right.values()), 1e-5)
    assert_allclose([found[n] * found.success for n in right], list(right.values()), rtol=1e-9)
    assert found.mean(2) * found.success == pytest.approx(
        sum(n[0] * p for n, p in right.items()), 1e-4
    )
    heralded = qg.herald(circuit(), LIGHT[name], RULE, **options)
    assert heralded.probability == pytest.approx(found.success, 1e-9)
    assert heralded.distribution[1, 0] == pytest.approx(found[1, 0], 1e-9)
    drawn = qg.sample(circuit(), LIGHT[name], 20_000, 2, herald=RULE, **options)
    assert_allclose(drawn[:10_000].mean(axis=0), found.mean(), rtol=0.06)


def test_an_outcome_beyond_the_cutoff():
    found = qg.probabilities(circuit(), LIGHT["a laser"], herald=RULE, tolerance=1e-4)
    parts = [
        qg.probability(circuit(), LIGHT["a laser"], (*x, 9, 8), values=y)
        for x, y in SETTINGS.items()
    ]
    assert found[9, 8] * found.success == pytest.approx(sum(parts), 1e-8, 0)


def test_sweeps_of_the_system_and_of_the_light():
    theta, x = np.array([0.5, 1.5, 3]), np.array([[0.2], [1.0]])
    options = {"overlaps": "x", "herald": RULE, "values": {"theta": theta, "x": x}}
    found = qg.probabilities(circuit(), LIGHT["photons"], **options)
    drawn = qg.sample(circuit(), LIGHT["photons"], 5000, 1, **options)
    assert_allclose(drawn[..., 0].mean(axis=-1), found.mean(2), rtol=0.08)
    for i, j in np.ndindex(2, 3):
        right = summed(LIGHT["photons"], {"theta": theta[j]}, overlaps=x[i, 0])
        assert found[2, 1][i, j] * found.success[i, j] == pytest.approx(right[2, 1], 1e-9)


def test_the_state_is_the_mixture_over_the_patterns():
    values = {"theta": np.array([0.5, 1.5])}
    found = qg.herald(circuit(), LIGHT["photons"], RULE, values=values)
    parts = [
        qg.herald(circuit(), LIGHT["photons"], dict(enumerate(x)), values=values | y)
        for x, y in list(SETTINGS.items())[:3]
    ]
    right = sum(x.probability * x.state.element((2, 1), (1, 2)) for x in parts)
    assert_allclose(found.probability * found.state.element((2, 1), (1, 2)), right, rtol=1e-9)
    assert "1 or 0 or 1 or 5" in repr(found)


def test_closed_forms():
    splitter, R = qg.interferometers.beam_splitter("R"), qg.symbols("R")
    either = [{"C": 0}, {"C": 1}, {"C": 7}]
    found = qg.probabilities(splitter, qg.fock(1, 1), herald=either)
    assert sp.simplify(found.success - (1 - 2 * R * (1 - R))) == 0
    assert sp.simplify(found[1] * found.success - (1 - 2 * R) ** 2) == 0
    heralded = qg.herald(splitter, qg.fock(1, 1), either)
    assert sp.simplify(heralded.state.element(1, 1) - found[1]) == 0
    assert qg.lambdify(heralded, ["R"])(0.25)["probability"] == pytest.approx(5 / 8)
    exact = qg.probabilities(splitter, qg.fock(1, 1), herald=either, values={"R": "1/4"})
    assert exact[1] == sp.Rational(2, 5)


def teleporter():
    """A Bell analyser on ports 0 and 1, and the correction on port 2."""
    setup = qg.Circuit(3, {"z": 0}).place(qg.BeamSplitter(), 0, 1).place(qg.WavePlate("z"), 2)
    psi_minus, psi_plus = [(1, 0, 0, 1), (0, 1, 1, 0)], [(1, 1, 0, 0), (0, 0, 1, 1)]
    settings = dict.fromkeys(psi_minus, {}) | dict.fromkeys(psi_plus, {"z": "pi"})
    return setup, qg.feed_forward(["0@H", "0@V", "1@H", "1@V"], settings)


def test_teleportation_with_its_corrections():
    (setup, rule), pair = teleporter(), qg.bell("psi-", "1", "2")
    channel = qg.gate(setup, ["0"], ["2"], ancillas=pair, herald=rule)
    assert (channel.probability, channel.fidelity(np.eye(2, dtype=int))) == (sp.Rational(1, 2), 1)
    light = qg.tensor(qg.polarized(qg.fock(1).renamed("0"), (0.6, 0.8j)), pair)
    options = {"overlaps": qg.by_source(["0", ("1", "2")], "x"), "values": {"x": [1, 0.5]}}
    found = qg.qubits(setup, light, ["2"], herald=rule, **options)
    assert_allclose(found.matrix[:, 0, 1], np.array([1, 0.25]) * -0.48j)
    patterns = [dict(zip(["0@H", "0@V", "1@H", "1@V"], x)) for x in [(1, 0, 0, 1), (1, 1, 0, 0)]]
    assert qg.qubits(setup, light, ["2"], herald=patterns).matrix[0, 1] == pytest.approx(0)


def test_a_later_time_bin_may_be_switched():
    setup = qg.Circuit(2, time_bins=2).place(qg.BeamSplitter(qg.per_bin([0.5, "R"])))
    rule = qg.feed_forward(["0@t0"], {0: {"R": 1}, 1: {"R": 0}})
    light = qg.fock({"0@t0": 1, "0@t1": 1})
    assert qg.probabilities(setup, light, herald=rule).mean("0@t1") == pytest.approx(0.5)


def test_files(tmp_path):
    qg.save(tmp_path / "plain.yaml", circuit(), LIGHT["photons"])
    text = (tmp_path / "plain.yaml").read_text() + "sweep: {theta: [2.0, 1.0]}\n"
    rules = [{"herald": dict(zip("01", x)), "set": y} for x, y in SETTINGS.items()]
    (tmp_path / "rule.yaml").write_text(text + f"feed_forward: {rules}\n")
    qg.save(tmp_path / "again.yaml", qg.load(tmp_path / "rule.yaml"))
    experiment, right = qg.load(tmp_path / "again.yaml"), summed(LIGHT["photons"])
    found = experiment.run()
    assert found[2, 1][0] * found.success[0] == pytest.approx(right[2, 1], 1e-9)
    assert experiment.outputs == ("2", "3") and experiment.sample(5, 1).shape == (2, 5, 2)
    (tmp_path / "list.yaml").write_text(text + "herald: [{0: 1}, {0: 3}]\n")
    whole = qg.probabilities(circuit(), LIGHT["photons"]).marginal(0)
    assert_allclose(qg.load(tmp_path / "list.yaml").run().success, whole[1] + whole[3])


@pytest.mark.parametrize(
    ("herald", "words"),
    [
        (lambda: [], "at least one"),
        (lambda: [{0: 1}, {1: 1}], "same outputs"),
        (lambda: [{0: 1}, {"0": 1}], "twice"),
        (lambda: [{0: 5}, {0: 6}], "zero"),
        (lambda: qg.feed_forward([0], {(1, 0): {}}), "one count for each"),
        (lambda: qg.feed_forward([0], [1]), "are a dict"),
        (lambda: qg.feed_forward([0], {1: {"phi": [0, 1]}}), "to an array"),
        (lambda: qg.feed_forward([0], {1: {"psi": 0}}), "phi"),
        (lambda: qg.feed_forward([0, 3], {(1, 0): {"phi": 0}}), "'phi' to the detector at '3'"),
        (lambda: qg.feed_forward([0], {1: {"x": 0}}), "belongs to the light"),
    ],
)
def test_bad_heralds(herald, words):
    with pytest.raises(qg.QGraphError, match=words):
        qg.probabilities(circuit(), LIGHT["photons"], "x", herald=herald(), values={"x": 0.5})


def test_a_setting_may_not_come_back_by_a_formula_or_a_reflection():
    setup = qg.interferometers.fabry_perot(0.5, phase="2*x")
    setup.parameters["x"] = "y + 1"
    with pytest.raises(qg.QGraphError, match="'y' to the detector at 'C'"):
        qg.probabilities(setup, (1, 1), herald=qg.feed_forward(["C"], {1: {"y": 0.0}}))
    with pytest.raises(qg.QGraphError, match="works in probabilities"):
        qg.fisher_information(circuit(), LIGHT["photons"], "R", {"R": 0.3}, herald=[{0: 1}, {0: 2}])


def test_the_zeros_of_a_matrix_are_no_path_back_to_the_detector():
    matrix = [[0.6, 0.8], [0.8, -0.6]]
    line = qg.Circuit(3).place(matrix, 0, 1).phase("phi", 1).place(matrix, 1, 2)
    settings = qg.feed_forward([0], {0: {"phi": 0}, 1: {"phi": 1}})
    assert qg.probabilities(line, (1, 0, 0), herald=settings).success == pytest.approx(1)
