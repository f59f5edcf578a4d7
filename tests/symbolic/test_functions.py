"""Each row of the table of functions, in each arithmetic, against sympy's own values."""

import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.utilities.lambdify import implemented_function

import qgraph as qg
from qgraph.response.poles.extended_exponent import run_extended
from qgraph.symbolic.functions import FUNCTIONS
from qgraph.symbolic.parse import parse, unparse
from qgraph.symbolic.precision import working_in
from qgraph.symbolic.tape.arithmetic import multiprecision
from qgraph.symbolic.tape.program import Program
from qgraph.symbolic.tape.tape import Tape
from qgraph.symbolic.tape.translate import ExpressionTranslator

x, y = qg.symbols("x y")
z = sp.Symbol("z")
REAL = [-2.5, -0.375, 0.625, 3.25]
COMPLEX = [0.25 - 0.75j, 2j, -2j, complex(-2.5, -0.0), complex(3.25, -0.0)]


def call_of(row):
    if row.sympy in (sp.Max, sp.Min):
        return row.sympy(x, x**3, sp.Rational(1, 2))
    if row.sympy in (sp.And, sp.Or):
        return sp.Piecewise((x, row.sympy(x > 0, x**2 < 1)), (2, True))
    if row.sympy.__name__.endswith(("Than", "quality")):
        return sp.Piecewise((x**2, row.sympy(x, sp.Rational(5, 8))), (2, True))
    if row.sympy is sp.atan2:
        return sp.atan2(z, -2)
    return row.sympy(1, z) if row.arguments == 2 else row.sympy(z)


def exact(formula, symbol, point):
    value = sp.Rational(point.real) + sp.I * sp.Rational(point.imag)
    return formula.subs(symbol, value).evalf(40)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_arithmetic_agrees_with_sympy(name):
    formula = call_of(FUNCTIONS[name])
    [symbol] = formula.free_symbols
    tape = Tape()
    node = ExpressionTranslator(tape, [symbol.name])(formula)
    context = working_in(40)
    constants = {leaf: context.convert(value) for leaf, value in tape.constants.items()}
    off_axis = [point for point in COMPLEX if name != "atan2" or point.real]  # ±2i is singular
    for points in [REAL] if symbol.is_real else [REAL, off_axis]:
        right = [exact(formula, symbol, point) for point in points]
        floats, values = np.array(right, dtype=complex), {symbol.name: np.array(points)}
        function = qg.lambdify(formula)
        for found in (
            function(points),
            [function(point) for point in points],
            Program(tape, [node]).sweep({}, 0)(values, len(points))[0],
            run_extended(tape, [node], values).floats()[0],
        ):
            assert_allclose(found, floats, rtol=1e-13, atol=1e-16)
        for point, value in zip(points, right):
            leaves = constants | {tape.variables[symbol.name]: context.mpc(point)}
            [found] = tape.run([node], leaves, multiprecision(context))
            assert abs(found - context.mpc(*map(str, value.as_real_imag()))) < 1e-35


@pytest.mark.parametrize("name", [x for x in FUNCTIONS if getattr(FUNCTIONS[x], "is_analytic", 1)])
def test_two_derivatives_agree_with_differences(name):
    formula = call_of(FUNCTIONS[name])
    tape = Tape()
    node = ExpressionTranslator(tape)(formula)
    [first] = tape.forward([node], tape.variables["z"])
    program = Program(tape, [node, first, *tape.forward([first], tape.variables["z"])])
    for point in [*REAL, COMPLEX[0]]:
        below, at, above = (program({"z": point + step}) for step in (-1e-5, 0, 1e-5))
        assert_allclose(at[1:], (above - below)[:2] / 2e-5, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if FUNCTIONS[name].spellings])
def test_text_is_read_and_written(name):
    row = FUNCTIONS[name]
    right = row.sympy(1, x + sp.sqrt(y)) if row.arguments == 2 else row.sympy(x + sp.sqrt(y))
    for spelling in row.spellings.split():
        assert parse(f"{spelling}({'1, ' * (row.arguments - 1)}x + sqrt(y))") == right
    if name not in ("re", "im"):  # which sympy writes out in other terms
        assert parse(unparse(right)) == right


@pytest.mark.parametrize(
    "text",
    ["gamma(1 - R)", "factorial(10^9)", "max(x)", "max(I, 1)", "max(x, 0,5)", "max((0,5), x)"]
    + ["atan2(0, 0)", "besseli(1/2, x)", "factorial(-1)", "max(1,)", "erf(1e300*I)"],
)
def test_bad_calls_are_refused(text):
    with pytest.raises(qg.QGraphError, match="Cannot read the expression"):
        parse(text)


def response(weight, value):
    return qg.Graph("A", "B", [("A", "B", weight)]).response({"x": value}).factor("A", "B")


def test_weights_may_use_any_function():
    right = math.erf(0.5) / math.cosh(0.5) * math.asinh(0.5)
    assert response("erf(x)*sech(x)*asinh(x)", 0.5) == pytest.approx(right, rel=1e-14)
    assert response("exp(I*acos(x))", 2.0) == pytest.approx(2 - math.sqrt(3), rel=1e-14)
    cases = sp.Piecewise((1 / x, x > 2), (sp.Max(x, sp.Rational(1, 4)), True))
    assert_allclose(response(cases, [0.0, 0.5, 4.0]), [0.25, 0.5, 0.25])
    assert response(cases, 4) == sp.Rational(1, 4)


def test_an_undefined_function_is_not_taken_for_its_namesake():
    with pytest.raises(qg.QGraphError, match="cannot be evaluated"):
        qg.lambdify(sp.Function("gamma")(x))


@pytest.mark.parametrize("formula", [sp.floor(x), sp.besselj(x, 1)])
def test_a_derivative_that_is_unknown_is_refused(formula):
    tape = Tape()
    node = ExpressionTranslator(tape)(formula)
    with pytest.raises(qg.QGraphError, match="derivative|differentiated"):
        tape.forward([node], tape.variables["x"])


def test_a_function_may_bring_its_own_implementation():
    own = implemented_function("own", lambda a, b, c: a - 2 * b + 3 * c)
    assert_allclose(qg.lambdify(own(x, 1, y))([1, 2], 5), [14, 15])


def test_defined_numbers_cancel_before_they_are_rounded():
    r = sp.Symbol("r")
    formulas = qg.Formulas([(r, 1 - sp.Rational(1, 10**20))], {"leak": x * (1 - r**2)})
    assert qg.lambdify(formulas)(1)["leak"] == pytest.approx(2e-20, rel=1e-12, abs=0)


def test_a_sweep_runs_in_the_kernel_behind_a_function_that_it_lacks(kernels):
    x = np.linspace(0.1, 2, 7)
    chain = [(str(n), str(n + 1), f"(sinc(x) + {n}*x)/3 + I*x/{n + 2}") for n in range(12)]
    found = qg.Graph("0", "12", chain).response({"x": x}).factor("0", "12")
    right = np.prod([(np.sin(x) / x + n * x) / 3 + 1j * x / (n + 2) for n in range(12)], axis=0)
    np.testing.assert_allclose(found, right, rtol=1e-12)
