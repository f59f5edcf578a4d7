"""Loops that diverge, and loops of weight 1 that do not."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sample_graphs import fabry_perot, random_graph, t, tees, x
from sympy import I, exp

import qgraph as qg


@given(st.integers(0, 10**6), st.integers(4, 10), st.floats(1.01, 3))
def test_random_diverging_graphs_are_refused(seed, size, radius):
    with pytest.raises(qg.QGraphError, match="diverges"):
        random_graph(seed, size, radius)[0].response()


@pytest.mark.parametrize(
    "weight", [1, -1, 1.0, 2, 1.5j, exp(I * x), 2 * exp(I * x), sp.sqrt(2), exp(I * sp.pi / 7)]
)
def test_diverging_loop_is_refused_by_name(weight):
    with pytest.raises(qg.QGraphError, match=r"ring.* diverges"):
        qg.Graph(
            "A", "C", [("A", "ring", t), ("ring", "ring", weight), ("ring", "C", 1)]
        ).response()


def test_divergence_names_the_point_of_a_sweep():
    with pytest.raises(qg.QGraphError, match=r"diverges at r = 1\.25"):
        fabry_perot().response({"r": [0.5, 1.25], "t": 0.5, "k": 1, "d": 1})


def test_loops_that_converge_one_by_one_but_not_together_are_refused():
    with pytest.raises(qg.QGraphError, match="diverges"):
        qg.Graph(
            "A", "B", [("A", "B", 1), ("B", "C", 1.8), ("C", "B", 1), ("C", "C", -0.9)]
        ).response()


@pytest.mark.parametrize("one", [1, 1.0])
def test_loop_of_weight_one_within_a_converging_graph(one):
    graph = qg.Graph(
        "B", "C", [("B", "B", one), ("B", "C", -1), ("C", "B", 1), ("C", "C", -1)]
    )  # A² = 0
    assert complex(graph.response().factor("B", "C")) == pytest.approx(-1)


@pytest.mark.parametrize("loop", [1, 1.0, 3])
@pytest.mark.parametrize(
    "edges",
    [
        [("A", "L", 1)],
        [("L", "C", 1)],
        [("A", "L", 1), ("A", "L", -1), ("L", "C", 1)],
        [
            ("A", "M", 1),
            ("M", "L", 1),
            ("A", "L", -1),
            ("A", "L", 1),
            ("A", "N", 1),
            ("N", "L", -1),
            ("L", "C", 1),
        ],
    ],
)
def test_loop_that_is_not_fed_or_not_seen_is_harmless(loop, edges):
    graph = qg.Graph("A", "C", [("A", "C", sp.S.Half), ("L", "L", loop), *edges])
    assert complex(graph.response().factor("A", "C")) == pytest.approx(0.5)


def test_trapped_mode_at_exact_resonance(kernels):
    assert tees().response({"phi": 0}).matrix == sp.Matrix([[0, 1], [1, 0]])
    sweep = tees(float).response({"phi": [-1e-7, 0, 1e-7, np.pi]}).matrix
    np.testing.assert_allclose(np.abs(sweep), [[[0, 1], [1, 0]]] * 4, atol=1e-6)
    for setup, phi in ((tees(), 0), (tees(float), 0.0)):  # the two arms share the light equally
        inside = setup.response({"phi": phi}, outputs=["x.p2.out", "x.p3.out"]).matrix
        np.testing.assert_allclose(np.array(inside, dtype=complex)[:, 0], [0.75, 0.75], atol=1e-12)


def test_derivative_at_a_trapped_mode():
    setup = tees(float)
    slope = (setup.response({"phi": 1e-5}).matrix - setup.response({"phi": -1e-5}).matrix) / 2e-5
    np.testing.assert_allclose(qg.derivative(setup, "phi", {"phi": 0.0}).matrix, slope, atol=1e-8)


@pytest.mark.parametrize("leak", [2.0**-30, 2.0**-38, 2.0**-42])
def test_the_field_inside_a_very_sharp_cavity(leak):
    cavity = qg.interferometers.fabry_perot(1 - leak, phase="phi")
    phases = np.array([0, leak, 1])
    inside = cavity.response({"phi": phases}, outputs=["m1.back.out"]).matrix[:, 0, 0]
    right = leak / (leak**2 + 4 * (1 - leak) * np.sin(phases) ** 2)
    np.testing.assert_allclose(abs(inside) ** 2, right, rtol=1e-12)


def test_a_slope_inside_such_a_cavity_is_refused_for_its_true_cause():
    cavity = qg.interferometers.fabry_perot(1 - 2.0**-40, phase="phi")
    with pytest.raises(qg.QGraphError, match="too little to sum.*in floating point"):
        qg.derivative(cavity, "phi", {"phi": 0.0}, outputs=["m1.back.out"])
