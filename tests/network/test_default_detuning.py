"""A detuning that a weight names is 0 by default, as the one in k is."""

import numpy as np
import pytest
import sympy as sp

import qgraph as qg


def line(parameters):
    return qg.Graph("A", "B", [("A", "B", "g/(2*g - I*x)")], {"x": "3*detuning", **parameters})


def test_beside_a_wavelength():
    graph = line({"wavelength": 1e-6, "g": 1.0})
    assert graph.response().factor("A", "B") == 0.5
    assert qg.derivative(graph, "detuning").factor("A", "B") == pytest.approx(0.75j, rel=1e-14)
    assert graph.response({"detuning": None}).factor("A", "B").has(sp.Symbol("detuning", real=True))


def test_wherever_numbers_are_needed():
    np.testing.assert_allclose(line({}).response({"g": [1.0, 2.0]}).factor("A", "B"), [0.5, 0.5])
    assert line({}).response().evaluate({"g": 1.0}).factor("A", "B") == 0.5


def test_a_closed_form_with_no_wavelength_keeps_it():
    assert {str(x) for x in line({"g": 1}).response().factor("A", "B").free_symbols} == {"detuning"}
