"""Responses and gradients that record no reduction, against dense solves."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.response.numeric import choose, compiled, loop_free
from qgraph.response.numeric.series import response_series
from qgraph.response.system import bind_system

SIZE = 14


@pytest.fixture
def always(monkeypatch):
    """Sends the smallest graph to the adjoint solver."""
    monkeypatch.setattr(choose, "_FEW_PASSES", -1)
    monkeypatch.setattr(choose, "_FEW_GRADIENT_STEPS", 0)
    monkeypatch.setattr(choose, "_FEW_GRADIENT_STEPS_WITH_LOOPS", 0)
    monkeypatch.setattr(choose, "SECONDS_PER_STEP", np.inf)


@pytest.fixture
def no_tape(monkeypatch):
    monkeypatch.setattr(compiled, "eliminate_edges", None)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_one_pass_sums_every_walk_or_finds_the_loop(seed, has_loops):
    random = np.random.default_rng(seed)
    A = (random.normal(size=(SIZE, SIZE, 2)) @ [1, 1j]) * (random.random((SIZE, SIZE)) < 0.2)
    A *= 10.0 ** -random.integers(15, size=A.shape)
    order = random.permutation(SIZE)
    A = np.tril(A, 2 if has_loops else -1)[np.ix_(order, order)]
    heads, tails = np.nonzero(A)
    starts = random.integers(SIZE, size=3)
    plan = loop_free.layered_graph(SIZE, tails, heads, starts)
    is_endless = np.linalg.matrix_power(1.0 * (A != 0), SIZE)[:, starts].any()
    assert (plan is None) == is_endless
    if plan is not None:
        walks = sum(np.linalg.matrix_power(A, n) for n in range(SIZE))
        found = plan.fields(A[heads, tails], np.arange(SIZE))
        np.testing.assert_allclose(found, walks[:, starts], rtol=1e-12, atol=0)


def tangle(has_loops, inputs, outputs):
    """A graph whose edges have c·e^{i·x}·y², with names that are in one edge, many or none."""
    random = np.random.default_rng(inputs)
    A = (random.normal(size=(SIZE, SIZE, 2)) @ [0.1, 0.1j]) * (random.random((SIZE, SIZE)) < 0.3)
    A = (A if has_loops else np.tril(A, -1)) + 0.3 * np.eye(SIZE, k=-1)
    A[SIZE // 2 :, : SIZE // 2] *= 1e-25
    owner = np.minimum(random.integers(12, size=A.shape), 8)
    values = {f"x{n}": x for n, x in enumerate(random.uniform(0, 6, 10).tolist())} | {"y": 0.9}
    graph = qg.Graph(range(inputs), range(SIZE - outputs, SIZE), parameters=values)
    for v, u in zip(*np.nonzero(A)):
        graph.add_edge(u, v, f"({A[v, u].real} + I*({A[v, u].imag}))*exp(I*x{owner[v, u]})*y^2")

    def series(y):
        B = A * np.exp(1j * np.array(list(values.values()))[owner]) * y**2
        walks = sum(np.linalg.matrix_power(B, n) for n in range(100))
        derivatives = [1j * B * (owner == n) for n in range(10)] + [2 * B / y]
        return np.array([walks, *(walks @ x @ walks for x in derivatives)])[:, -outputs:, :inputs]

    return graph, series


@pytest.mark.parametrize("has_loops", [False, True])
@pytest.mark.parametrize("ports", [(2, 3), (3, 2)])
def test_faint_gradients_keep_their_digits(always, no_tape, has_loops, ports):
    graph, series = tangle(has_loops, *ports)
    names = list(graph.parameters)
    found, _ = response_series(bind_system(graph), names)
    assert 0 < abs(found[0]).max() < 1e-24
    np.testing.assert_allclose(found, series(0.9), rtol=1e-10, atol=0)
    with ThreadPoolExecutor(1) as executor:
        swept, _ = response_series(bind_system(graph, {"y": [0.5, 0.7]}), names, executor=executor)
    np.testing.assert_allclose(swept, [series(0.5), series(0.7)], rtol=1e-10, atol=0)


def ring():
    edges = [("A", "x", "g"), ("x", "y", "w"), ("y", "x", 1.0), ("y", "C", 0.5), ("A", "C", 0.5)]
    return qg.Graph("A", "C", edges, {"g": 0.3, "w": 0.5})


def test_an_edge_of_weight_zero_has_a_derivative(always, no_tape):
    assert qg.derivative(ring(), "g", {"g": 0.0}).factor("A", "C") == pytest.approx(0.5)


def test_rounding_grows_with_a_resonance(always, no_tape):
    _, rounding = response_series(bind_system(ring(), {"w": 1 - 1e-4}), ["g"])
    assert rounding == pytest.approx(1e-11, rel=1e-6, abs=0)


def test_refusals_stay(always):
    for weight in (1.0, 1.2j):
        with pytest.raises(qg.QGraphError, match="diverges"):
            qg.derivative(ring(), ["g", "w"], {"w": weight})
    splitter = qg.interferometers.beam_splitter("R")
    with pytest.raises(qg.QGraphError, match="at R = 1.5"):
        splitter.response({"R": [0.5, 1.5]})
    with pytest.raises(qg.QGraphError, match="is not finite"):
        qg.derivative(splitter, "R", {"R": 0.0})


def test_the_solver_does_not_depend_on_earlier_calls(monkeypatch):
    circuit = qg.Circuit(20)
    for top in (x for layer in range(20) for x in range(layer % 2, 19, 2)):
        circuit.place(qg.BeamSplitter(0.3, tuning=0.1 * top), top, top + 1)
    point = bind_system(circuit)
    with monkeypatch.context() as patch:
        patch.setattr(choose, "FEW_STEPS", 0)
        patch.setattr(compiled, "eliminate_edges", None)
        first, *later = (response_series(point) for _ in range(200))
    assert all(np.array_equal(first[0], each[0]) for each in later)
    monkeypatch.setattr(loop_free.LayeredGraph, "fields", None)
    on_tape = response_series(point)
    np.testing.assert_allclose(first[0], on_tape[0], rtol=1e-11, atol=0)
    assert first[1] == on_tape[1]
