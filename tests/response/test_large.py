"""The sparse route for large networks, against closed forms, dense solves and the tape."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg
from qgraph.response.numeric import choose, compiled
from qgraph.response.numeric.rounding import Perturbation, perturbed_series
from qgraph.response.numeric.series import response_series
from qgraph.response.numeric.sparse import SparseReduction
from qgraph.response.system import bind_system


@pytest.fixture
def sparse(monkeypatch):
    """Sends the smallest network by the sparse route."""
    monkeypatch.setattr(compiled, "FEW_STEPS", 0)
    monkeypatch.setattr(choose, "SECONDS_PER_STEP", np.inf)


def fibre_loop(bins, R, parameters=None, **fibre):
    setup = qg.Setup(parameters, time_bins=bins)
    setup.add("bs", qg.BeamSplitter(R))
    setup.add("fibre", qg.Delay(1))
    setup.connect("bs.c", "fibre.front", **fibre)
    setup.connect("fibre.back", "bs.b")
    setup.input("A", "bs.a")
    setup.output("C", "bs.d")
    return setup


def echoes(bins, R, phase):
    """The loop's response, and the number of round trips behind each entry."""
    trips = np.subtract.outer(np.arange(bins), np.arange(bins))
    later = -(1 - R) / R**0.5 * (R**0.5 * np.exp(1j * phase)) ** np.abs(trips)
    return np.tril(later, -1) + R**0.5 * np.eye(bins), trips


def test_a_long_loop_keeps_its_faintest_echo_and_its_zeros_in_little_memory():
    setup = fibre_loop(500, 0.15, phase=0.3)
    setup.response(inputs="A@t0")  # the graph and the imports are not what is measured
    tracemalloc.start()
    found = setup.response().matrix
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0 < abs(found[-1, 0]) < 1e-200
    np.testing.assert_allclose(found, echoes(500, 0.15, 0.3)[0], rtol=1e-11, atol=0)
    assert peak < 4 * found.nbytes


def test_taylor_series_and_gradients_over_a_sweep(sparse):
    phases = np.array([0.3, -1.1])
    point = bind_system(fibre_loop(6, "R", {"R": 0.4, "phi": phases}, phase="phi"))
    taylor, _ = response_series(point, ["phi"], 3)
    with ThreadPoolExecutor(1) as executor:
        gradient, _ = response_series(point, ["R", "phi"], executor=executor)
    for n, phase in enumerate(phases):
        matrix, trips = echoes(6, 0.4, phase)
        series = [matrix * (1j * trips) ** k / [1, 1, 2, 6][k] for k in range(4)]
        by_R = matrix * np.where(trips, (trips - 1) / 0.8 - 1 / 0.6, 1 / 0.8)
        np.testing.assert_allclose(taylor[n], series, rtol=1e-12)
        np.testing.assert_allclose(gradient[n], [matrix, by_R, series[1]], rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_label_in_either_direction(sparse, kind):
    data = tangle(**KINDS[kind])
    setup, expected = qg.Setup.from_dict(data), Unrolled(data, SPACING).matrix()
    np.testing.assert_allclose(setup.response().matrix, expected, atol=1e-10)
    half = expected[: len(expected) // 2]
    np.testing.assert_allclose(setup.response(outputs="C").matrix, half, atol=1e-10)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5))
def test_any_graph_matches_a_dense_solve(seed, inputs, outputs):
    random = np.random.default_rng(seed)
    A = (random.normal(size=(12, 12, 2)) @ [0.15, 0.15j]) * (random.random((12, 12)) < 0.2)
    heads, tails = np.nonzero(A)
    sources, targets = random.integers(12, size=inputs), random.integers(12, size=outputs)
    names = (list(map(str, x)) for x in (sources, targets))
    found = np.empty((1, outputs, inputs), dtype=complex)
    plan = SparseReduction(zip(map(str, tails), map(str, heads)), *names)
    plan.fill(found, A[heads, tails][None], False)
    expected = np.linalg.inv(np.eye(12) - A)[np.ix_(targets, sources)]
    np.testing.assert_allclose(found[0], expected, atol=1e-13)


def test_an_unphysical_point_is_refused_by_name(sparse):
    with pytest.raises(qg.QGraphError, match="at R = 1.5"):
        fibre_loop(3, "R").response({"R": [0.5, 1.5]})


def ring(weight, coupling=1.0):
    graph = qg.Graph()
    for edge in [("A", "x", coupling), ("x", "y", weight), ("y", "x", 1.0), ("y", "C", coupling)]:
        graph.add_edge(*edge)
    graph.add_edge("A", "C", 0.5)
    return graph


@pytest.mark.parametrize("weight", [1.0, 1.2j])
def test_a_diverging_loop_is_refused(sparse, weight):
    with pytest.raises(qg.QGraphError, match="diverges"):
        ring(weight).response(inputs="A", outputs="C")


def test_a_trapped_mode_is_set_aside(sparse):
    assert ring(1.0, "g").response({"g": 0.0}, inputs="A", outputs="C").matrix[0, 0] == 0.5


def test_a_cavity_shut_in_every_bin_needs_no_dense_method(sparse):
    cavity = qg.Setup(time_bins=200)
    for name in ("m1", "m2"):
        cavity.add(name, qg.Mirror("R"))
    cavity.connect("m1.back", "m2.front")
    cavity.input("A", "m1.front")
    cavity.output("B", "m1.front")
    with qg.limits(memory=2e7):
        assert np.array_equal(cavity.response({"R": 1.0}).matrix, np.eye(200))


def test_a_very_sharp_resonance_is_resolved(sparse):
    cavity = qg.Setup()
    for name in ("m1", "m2"):
        cavity.add(name, qg.Mirror(1 - 2.0**-46))
    cavity.connect("m1.back", "m2.front")
    cavity.input("A", "m1.front")
    cavity.output("D", "m2.back")
    assert cavity.response().factor("A", "D") == pytest.approx(-1, rel=1e-12)


def test_a_perturbation_tells_a_cancellation_from_a_faint_amplitude(sparse):
    graph = qg.Graph()
    for edge in [("A", "x", 0.3), ("A", "y", -0.3), ("x", "C", 1.0), ("y", "C", 1.0)]:
        graph.add_edge(*edge)
    graph.add_edge("x", "D", 1e-40)
    point = bind_system(graph, inputs="A", outputs=["C", "D"])
    series, rounding = response_series(point)
    dark, faint = perturbed_series(point, "", series, rounding, Perturbation(0)).ravel()
    assert 1e-17 < abs(dark) < 1e-12
    assert faint == pytest.approx(3e-41, rel=1e-12, abs=0)


def test_a_loss_far_below_rounding_counts_in_a_long_loop():
    """A photon makes one round trip on average, and few reach the last bin."""
    setup = fibre_loop(120, 0.5, {"loss": 1e-20}, loss="loss")
    photon = qg.fock({"A@t7": 1})
    assert qg.probability(setup, photon, {"C": 0}) == pytest.approx(1e-20, rel=1e-9, abs=0)
    information = qg.fisher_information(setup, photon, "loss", outputs=["C"])
    assert information == pytest.approx(1e20, rel=1e-9)


def test_work_past_the_limits_is_refused_with_the_mend():
    with qg.limits(memory=5e6), pytest.raises(qg.QGraphError, match="at 4 points.*inputs="):
        fibre_loop(300, 0.5, phase="phi").response({"phi": [0.1, 0.2, 0.3, 0.4]})
    exact = fibre_loop(400, "1/2")
    with pytest.raises(qg.QGraphError, match=r"closed form.*BeamSplitter\(0.5\)"):
        exact.response()
    assert exact.response(inputs="A@t0", outputs="C@t399").matrix[0, 0] * 2**200 == -1
