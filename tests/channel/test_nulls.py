"""Oblique light and blind detectors keep the relative accuracy of a deep null."""

import math

import numpy as np
import pytest
import sympy as sp

import qgraph as qg

LEAK = 1e-5  # the amplitude with which D leaves as H; the rest leaves as V


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def analyser(jones=(1, 1)):
    """It sends that polarisation to V, but for LEAK, and has a spare output for a herald."""
    h, v = np.array(jones) / np.linalg.norm(jones)
    along, across, rest = np.conj([h, v]), np.array([-v, h]), math.sqrt(1 - LEAK**2)
    matrix = np.array([LEAK * along + rest * across, rest * along - LEAK * across])
    return qg.Response(matrix, ["A@H", "A@V"], ["B@H", "B@V"])


@pytest.mark.parametrize("jones", [(1, 1), (0.6, 0.3 + 0.7j)])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_oblique_photons_in_every_call(jones, n):
    system, state, rare = analyser(jones), qg.polarized(qg.fock(n), A=jones), LEAK ** (2 * n)
    assert qg.probabilities(system, state)[n, 0] == close(rare)
    assert qg.probability(system, state, {"B@H": n}) == close(rare)
    assert qg.amplitude(system, state, (n, 0)) == close(LEAK**n)
    assert qg.transform(system, state).amplitude((n, 0)) == close(LEAK**n)
    assert qg.herald(system, state, {"B@V": 0}).probability == close(rare)
    assert qg.herald(system, state, {"B@H": n}).state.element((0,), (0,)) == close(1)
    assert qg.moments(system, state).mean("B@H") == close(n * LEAK**2)
    found = qg.qubits(system, state, ["B"]) if n == 1 else None
    assert found is None or found.matrix[0, 0] == close(LEAK**2)


def beside_a_splitter():
    matrix = np.zeros((4, 3), dtype=complex)
    matrix[:2, :2], matrix[2:, 2] = analyser().matrix, [0.6, 0.8j]
    return qg.Response(matrix, ["A@H", "A@V", "E@H"], ["B@H", "B@V", "F@H", "F@V"])


@pytest.mark.parametrize("overlaps", [None, 0.7])
def test_a_rare_herald_of_oblique_photons(overlaps):
    system, state = beside_a_splitter(), qg.fock({"A@D": 3, "E@H": 1})
    assert qg.probability(system, state, {"B@H": 3}, overlaps=overlaps) == close(LEAK**6)
    assert qg.moments(system, state, overlaps).mean("B@H") == close(3 * LEAK**2)
    found = qg.qubits(system, state, ["F"], herald={"B@H": 3}, overlaps=overlaps)
    assert found.probability == close(LEAK**6)
    assert found.matrix[0, 1] == close(-0.48j)


def test_the_moments_of_several_photon_numbers():
    state = qg.polarized(0.6 * qg.fock(1) + 0.8j * qg.fock(3), A="D")
    found, mean, pairs = qg.moments(analyser(), state), 0.36 + 0.64 * 3, 0.64 * 6
    assert found.mean("B@H") == close(mean * LEAK**2)
    assert found.g2("B@H") == close(pairs / mean**2)
    assert found.covariance("B@H", "B@V") == close((pairs - mean**2) * LEAK**2)


@pytest.mark.parametrize("jones", [(1, 1), (0.6, 0.3 + 0.7j)])
def test_bright_oblique_thermal_light(jones):
    system, state = analyser(jones), qg.polarized(qg.thermal(1e11), A=jones)
    mean = 1e11 * LEAK**2
    assert qg.probability(system, state, {"B@H": 2}) == close(mean**2 / (1 + mean) ** 3)
    assert qg.probability(system, state, {"B": 0}) == close(1 / (1 + 1e11), 1e-12)
    assert qg.moments(system, state).covariance("B@H") == close(mean * (1 + mean))


def test_oblique_squeezed_light_beside_a_laser():
    light = qg.tensor(qg.squeezed(5.0), qg.coherent(2.0)).renamed("A@D", "E@H")
    found = qg.moments(beside_a_splitter(), light)
    assert found.mean("B@H") == close((LEAK * math.sinh(5)) ** 2)
    assert found.mean("F@V") == close(4 * 0.64)


@pytest.mark.parametrize("overlaps", [None, 0.7])
@pytest.mark.parametrize("light", [qg.thermal(0.3), qg.squeezed(0.2 + 0.1j), qg.fock(2)])
def test_a_jones_vector_in_the_state_or_in_a_lossy_matrix(light, overlaps):
    random, jones = np.random.default_rng(3), np.array([0.6, 0.48 + 0.64j])
    matrix = (random.normal(size=(4, 3)) + 1j * random.normal(size=(4, 3))) / 7
    outputs, laser = ["C@H", "C@V", "D@H", "D@V"], qg.coherent(0.4j)
    whole = qg.Response(matrix, ["A@H", "A@V", "E@H"], outputs)
    turned = qg.Response(np.c_[matrix[:, :2] @ jones, matrix[:, 2]], ["A", "E"], outputs)
    oblique = qg.tensor(qg.polarized(light, A=jones), laser.renamed("E@H"))
    found = qg.probability(whole, oblique, {"C": 2, "D": 1}, overlaps=overlaps)
    plain = qg.tensor(A=light, E=laser)
    expected = qg.probability(turned, plain, {"C": 2, "D": 1}, overlaps=overlaps)
    assert found == close(expected, 1e-12)


def test_a_pair_source_at_blind_detectors():
    setup = qg.Setup()
    setup.add("turn", qg.Rotator(1e-8))
    setup.add("bs", qg.BeamSplitter(R=0.5))
    setup.connect("turn.back", "bs.b")
    setup.input("A", "bs.a")
    setup.input("B", "turn.front")
    setup.output("C", "bs.c")
    setup.output("D", "bs.d")
    source = qg.two_mode_squeezed(0.01).renamed("A@H", "B@H")
    expected = 5e-17 * (math.tanh(0.01) / math.cosh(0.01)) ** 2
    assert qg.probability(setup, source, {"C": 1, "D": 1}) == close(expected, 1e-6)
    assert qg.probabilities(setup, source, outputs=["C", "D"])[1, 1] == close(expected, 1e-6)


def test_a_pulse_train_at_a_blind_detector_needs_no_product_for_each_bin():
    bins, random = 150, np.random.default_rng(1)
    matrix = (random.normal(size=(bins, bins)) + 1j * random.normal(size=(bins, bins))) / 60
    system = qg.Response(matrix, None, [f"C@t{n}" for n in range(bins)])
    with qg.limits(memory=3e7):
        found = qg.probabilities(system, qg.tensor(*[qg.coherent(0.2)] * bins), outputs=["C"])
    mean = np.linalg.norm(0.2 * matrix.sum(axis=1)) ** 2
    assert found[3] == close(math.exp(-mean) * mean**3 / 6, 1e-12)
    assert 1 - sum(found.values()) < 1e-12


def test_a_long_product_keeps_its_order():
    counts = (*range(7),) * 9
    assert qg.tensor(*counts).amplitude(counts) == 1


def test_qubits_that_are_too_large_are_refused_before_any_work(monkeypatch):
    monkeypatch.delattr("qgraph.detection.qubits.subtraction.DensityArray.subtracted")
    random = np.random.default_rng(2)
    matrix, _ = np.linalg.qr(random.normal(size=(16, 16)) + 1j * random.normal(size=(16, 16)))
    pairs = qg.tensor(*[qg.State({(1, 0, 1, 0): 0.6, (0, 1, 0, 1): 0.8})] * 4)
    rails = [(n, n + 1) for n in range(0, 16, 2)]
    with qg.limits(memory=1e9), pytest.raises(qg.QGraphError, match="state of these qubits"):
        qg.qubits(matrix, pairs, rails, overlaps=qg.by_source(rails, 0.9))


def test_a_formula_in_the_strength_of_a_pair_source():
    r = sp.Symbol("r", positive=True)
    source = qg.two_mode_squeezed(r)
    found = qg.probability(qg.interferometers.beam_splitter(), source, (2, 0))
    assert float(found.subs(r, 0.3)) == close((math.tanh(0.3) / math.cosh(0.3)) ** 2 / 2)
