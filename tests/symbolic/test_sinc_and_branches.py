"""sinc through zero, and the derivatives of max, min and Piecewise, in floats and closed forms."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph.symbolic.calculus import differentiated
from qgraph.symbolic.parse import parse, substitute, unparse
from qgraph.symbolic.tape.program import Program
from qgraph.symbolic.tape.tape import Tape
from qgraph.symbolic.tape.translate import ExpressionTranslator

x, y = qg.symbols("x y")
POINTS = [-2.0, 0.0, 0.25, 4.0]
SLOPES = {
    "max(x, 1/8, x^2)": [-4, 0, 1, 8],
    "min(x^2, 1)": [0, 0, 0.5, 0],
    "sqrt(4*max(0, x))": [0, 0, 2, 0.5],
    "exp(min(x - 4, -1))": [np.exp(-6), np.exp(-4), np.exp(-3.75), 0],
    "Piecewise((1/x, x != 0), (3*x, True))": [-0.25, 3, -16, -1 / 16],
    "Piecewise((sqrt(x), 0 < x <= 1), (x, (x < -1) | (x > 3)), (0, True))": [1, 0, 1, 1],
    "Piecewise((x, max(x, 0) > 1), (2*x, True))": [2, 2, 2, 1],
    "sqrt(max(0, Piecewise((x, x > 1/8), (-1, True))))": [0, 0, 1, 0.25],
}


def graph(weight):
    return qg.Graph("A", "B", [("A", "B", weight)])


@pytest.mark.parametrize("point", [0.0, 1e-9, -1e-4, 0.7, -30.0])
def test_three_derivatives_of_sinc(point):
    tape = Tape()
    formula = parse("sinc(x)")
    node = ExpressionTranslator(tape)(formula)
    for order in range(4):
        with mpmath.workdps(60):
            right = float(mpmath.chop(mpmath.diff(mpmath.sinc, point, order), 1e-40))
        assert_allclose(Program(tape, [node])({"x": point})[0], right, rtol=1e-12)
        assert_allclose(complex(formula.subs(x, sp.Rational(point))), right, rtol=1e-12)
        [node] = tape.forward([node], tape.variables["x"])
        formula = differentiated(formula, x)


@pytest.mark.parametrize("text", SLOPES)
def test_the_derivative_is_that_of_the_branch(text):
    right = SLOPES[text]
    found = qg.derivative(graph(text), "x", {"x": POINTS}).factor("A", "B")
    assert_allclose(found, right, rtol=1e-13)
    closed = qg.derivative(graph(text), "x").factor("A", "B")
    assert_allclose([complex(closed.subs(x, sp.Rational(p))) for p in POINTS], right, rtol=1e-13)
    tape = Tape()
    node = ExpressionTranslator(tape)(parse(text))
    program = Program(tape, tape.backward(node, [tape.variables["x"]]))
    with np.errstate(all="ignore"):
        assert_allclose([program({"x": p})[0] for p in POINTS], right, rtol=1e-13)
    assert parse(unparse(parse(text))) == parse(text)


@pytest.mark.parametrize(
    ("overlap", "value", "slope"),
    [
        ("sinc(x)", np.sin(0.5) / 0.5, (np.cos(0.5) - np.sin(0.5) / 0.5) / 0.5),
        ("max(0, 1 - x^2)", 0.75, -1),
        ("Piecewise((1 - x^2, abs(x) < 1), (0, True))", 0.75, -1),
    ],
)
def test_a_dip_and_its_slope(overlap, value, slope):
    splitter, light = qg.interferometers.beam_splitter(), qg.fock(1, 1)
    closed = qg.probability(splitter, light, (1, 1), overlaps=overlap)
    assert_allclose(qg.lambdify(closed)([0, 0.5]), [0, (1 - value**2) / 2], rtol=1e-13)
    assert "x" in qg.latex(closed)
    swept = qg.derivative(splitter, "x", {"x": [0, 0.5]}, state=light, overlaps=overlap)[1, 1]
    exact = qg.derivative(splitter, "x", state=light, overlaps=overlap)[1, 1]
    for found in (swept, qg.lambdify(exact)([0, 0.5])):
        assert_allclose(found, [0, -value * slope], rtol=1e-12)
    assert qg.derivative(splitter, "x", {"x": 0}, state=light, overlaps=overlap)[1, 1] == 0


def test_a_branch_that_is_not_picked_may_be_infinite():
    cases = parse("Piecewise((1/x, x != 0), (y, True))")
    assert substitute(cases, {"x": sp.S.Zero}) == y


@pytest.mark.parametrize(
    "text",
    ["x > 0", "Piecewise(x, 1)", "Piecewise((x, y))", "Piecewise((x > 0, True))"]
    + ["Piecewise((0,5, x > 0))", "Piecewise((x, I > 0))", "Piecewise((x, 1 < 0))"],
)
def test_bad_conditions_are_refused(text):
    with pytest.raises(qg.QGraphError, match="Cannot read the expression"):
        parse(text)


@pytest.mark.parametrize(("text", "expected"), [("min(x,0.2,0.5)", 0.2), ("max(0,0.2,x)", 0.3)])
def test_commas_beside_decimal_points_separate_arguments(text, expected):
    assert qg.Graph("A", "B", [("A", "B", text)]).response({"x": 0.3}).factor("A", "B") == expected
