"""Responses in closed form and in floats, and the values they are taken at."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sample_graphs import d, fabry_perot, k, r, random_graph, t, x
from sympy import I, exp

import qgraph as qg


@given(st.integers(0, 10**6), st.integers(4, 14), st.floats(0.1, 0.98))
def test_random_graphs_equal_the_resolvent(seed, size, radius):
    graph, expected = random_graph(seed, size, radius)
    np.testing.assert_allclose(graph.response().matrix, expected, atol=1e-10)


def test_closed_form_is_the_papers():
    response = fabry_perot().response()
    assert response.factor("A", "C") == -(t**2) * exp(I * k * d) / (1 - r**2 * exp(2 * I * k * d))
    assert response.fraction("A", "C") == response.factor("A", "C")
    assert fabry_perot().response(outputs=["B"]).factor("A", "B") == I * t / (
        1 - r**2 * exp(2 * I * k * d)
    )


def test_sweeps_broadcast(kernels):
    rs, ds = np.linspace(0.1, 0.9, 3)[:, None], np.linspace(0, 3, 700)
    found = fabry_perot().response({r: rs, "t": 0.4, "k": 2, "d": ds})
    assert found.matrix.shape == (3, 700, 1, 1)
    np.testing.assert_allclose(
        found.factor("A", "C"), -0.16 * np.exp(2j * ds) / (1 - rs**2 * np.exp(4j * ds)), rtol=1e-13
    )


def test_swept_phases_of_any_size_are_right(kernels):
    angles = np.r_[
        np.linspace(-7, 7, 1280), np.geomspace(1e-300, 9e5, 1280), np.geomspace(1e5, 1e15, 99)
    ]
    found = qg.Graph("A", "B", [("A", "B", exp(I * x))]).response({x: angles}).factor("A", "B")
    assert np.abs(found - np.exp(1j * angles)).max() < 3e-16


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rr": 1}, "Did you mean 'r'"),
        ({"r": np.nan}, "finite"),
        ({"r": [0.1, np.inf]}, "finite"),
        ({"r": [0.1, 0.2]}, "Give a value to d, k"),
        ({"r": [0.1, 0.2], "t": [1, 2, 3], "k": 1, "d": 1}, "broadcast"),
        ({"r": "t", "t": "r"}, "circular"),
        ({"k": 1, "wavelength": 1e-6}, "Both k and wavelength"),
        ({"detuning": 5.0}, "carrier"),
        ({"wavelength": -1.0}, "positive"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(qg.QGraphError, match=message):
        fabry_perot().response(values)


def test_weight_that_is_not_finite():
    graph = qg.Graph("A", "B", [("A", "B", 1 / x)])
    for value in (0, 0.0, [1.0, 0.0]):
        with pytest.raises(qg.QGraphError, match="A → B"):
            graph.response({x: value})


def test_elementary_functions_in_weights():
    weight = (
        sp.cos(x) * sp.sqrt(x - 2) + sp.atan(x) ** x + sp.log(x) / sp.tanh(x) + 2**x + exp(-(x**2))
    )
    graph = qg.Graph("A", "B", [("A", "B", weight)])
    assert graph.response({x: 0.7}).factor("A", "B") == pytest.approx(complex(weight.subs(x, 0.7)))
    assert qg.derivative(graph, x, {x: 0.7}).factor("A", "B") == pytest.approx(
        complex(weight.diff(x).subs(x, 0.7))
    )
