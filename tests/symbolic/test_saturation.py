"""Functions far out, where the textbook form of a derivative cancels or overflows."""

import mpmath
import pytest
import sympy as sp

import qgraph as qg

DERIVATIVES = {
    "tanh": lambda x: mpmath.sech(x) ** 2,
    "coth": lambda x: -(mpmath.csch(x) ** 2),
    "sech": lambda x: -mpmath.sech(x) * mpmath.tanh(x),
}


@pytest.mark.parametrize("name", DERIVATIVES)
@pytest.mark.parametrize("x", [0.3, -15.0, 20.0, 800.0])
def test_derivatives_keep_their_digits(name, x):
    graph = qg.Graph("A", "B", [("A", "B", f"{name}(x)")])
    found = qg.derivative(graph, "x", {"x": x}).factor("A", "B")
    assert found == pytest.approx(float(DERIVATIVES[name](x)), rel=1e-13, abs=0)


@pytest.mark.parametrize("formula", ["sech(x)", "x*csc(x)", "x*csch(x)", "sec(x)", "erf(x)"])
def test_series_agree_with_sympys(formula):
    x = sp.Symbol("x", real=True)
    expected = sp.sympify(formula, {"x": x}).series(x, 0, 5).removeO()
    assert sp.expand(qg.series(formula, "x", 4) - expected) == 0
