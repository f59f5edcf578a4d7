"""Series in small quantities, against closed forms, sympy's series and the floats."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph import interferometers as made
from qgraph.symbolic.formulas import Formulas

x, y, T, T1, T2, L, R, r, t, g, phi = sp.symbols("x y T T1 T2 L R r t g phi", real=True)


def cavity():
    return made.fabry_perot(qg.Mirror("1 - T1 - L", loss="L"), phase="phi", end_mirror="1 - T2")


def same(first, second):
    return sp.cancel(sp.expand(first - second)) == 0


@pytest.mark.parametrize(
    ("formula", "order", "expected"),
    [
        (sp.besselj(0, x) * sp.besselj(1, x), 3, x / 2 - 3 * x**3 / 16),
        (sp.tanh(x) ** 2 / x, 3, x - 2 * x**3 / 3),
        (1 / (1 - sp.cos(x)), 2, 2 / x**2 + sp.Rational(1, 6) + x**2 / 120),
        (1 / (1 - sp.cos(x)), -1, 2 / x**2),
        (sp.sqrt(x + x**2), "3/2", sp.sqrt(x) + x ** sp.Rational(3, 2) / 2),
        (sp.sqrt(1 - sp.cos(x)), 2, sp.Abs(x) / sp.sqrt(2)),
        (sp.Abs(x - x**2), 2, sp.Abs(x) * (1 - x)),
        (sp.Abs(1 + sp.I * x), 2, 1 + x**2 / 2),
        (sp.cot(x), 1, 1 / x - x / 3),
        (sp.log(y - x), 2, sp.log(y) - x / y - x**2 / (2 * y**2)),
        ((1 + x) ** y, 1, 1 + x * y),
        (sp.re(sp.exp((1 + sp.I) * x), evaluate=False), 3, 1 + x - x**3 / 3),
        (sp.sin(x) - x + x**3 / 6, "leading", x**5 / 120),
        (sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, "leading", 0),
        (x**3, 2, 0),
    ],
)
def test_known_series(formula, order, expected):
    assert same(qg.series(formula, x, order), expected)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 4), min_size=4, max_size=4), st.integers(0, 1))
def test_the_error_is_of_the_next_order(n, order):
    top = sp.exp(sp.I * n[0] * x) - sp.sqrt(1 - n[1] * y)
    formula = top / (1 - sp.cosh(n[2] * x) * sp.exp(sp.I * n[3] * y) * (1 - x))
    error = formula - qg.series(formula, [x, y], order)
    far, near = (
        abs(complex(error.xreplace({x: sp.N(3, 50) / m, y: sp.N(7, 50) / m})))
        for m in (10**5, 10**6)
    )
    assert float(far / near) == pytest.approx(10 ** (order + 1), rel=0.01)


def test_a_resonant_denominator_stays_whole():
    through = qg.probability(cavity(), qg.fock(1, 0), (0, 1))
    found = qg.series(through, ["T1", "T2", "L", "phi"], "leading")
    assert found == 4 * T1 * T2 / ((T1 + T2 + L) ** 2 + 16 * phi**2)


def test_a_response_against_the_floats():
    found = qg.series(cavity().response(), ["T1", "T2", "L", "phi"])
    errors = []
    for scale in (1e-3, 1e-4):
        values = {"T1": 3 * scale, "T2": scale, "L": 2 * scale, "phi": -0.7 * scale}
        errors.append(np.abs(found.evaluate(values).matrix - cavity().response(values).matrix))
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.02)


def test_a_mirror_of_r_and_t():
    response = made.fabry_perot(phase="phi").response()
    assert same(qg.series(response, ["t**2", "phi"], 0).factor("A", "D"), t**2 / (2j * phi - t**2))
    through = t**4 / (1 + r**4 - 2 * r**2 * sp.cos(2 * phi))
    with pytest.raises(qg.QGraphError, match="one mirror"):
        qg.series(through, ["t**2", "phi"])
    found = qg.series(through, ["t**2", "phi"], 0, {"r": "sqrt(1 - t**2)"})
    assert same(found, t**4 / (t**4 + 4 * phi**2))
    assert same(qg.series(1 - r, "1 - r**2"), (1 - r**2) / 2)
    named = qg.series(response.closed_form(lossless=True), ["t**2", "phi"], 0)
    assert same(named["A", "D"], t**2 / (2j * phi - t**2))
    other = made.fabry_perot(qg.Mirror(r="x", t="y"), phase="phi")
    counts = qg.series(qg.probabilities(other, qg.fock(1, 0)), ["y**2", "phi"], 0)
    assert same(counts[0, 1], y**4 / (y**4 + 4 * phi**2))
    assert qg.series(r * sp.sin(t), "t", values={"r": None}) == r * t


def test_differences_and_distributions():
    counts = qg.probabilities(made.fabry_perot("R", phase="phi"), qg.fock(1, 1))
    found = pickle.loads(pickle.dumps(qg.series(counts, ["1 - R", "phi - pi"], 0)))
    through = (1 - R) ** 2 / ((1 - R) ** 2 + 4 * (phi - sp.pi) ** 2)
    assert same(found[1, 1], (1 - 2 * through) ** 2)
    assert "P(1,1) =" in repr(found)


def test_states_moments_matrices_and_named_intermediates():
    state = qg.series(qg.transform(made.beam_splitter("1 - T"), qg.fock(1, 1)), "T")
    assert same(state[2, 0], sp.I * sp.sqrt(2 * T)) and state[1, 1] == 1 - 2 * T
    moments = qg.series(qg.moments([["sqrt(1 - L)"]], qg.squeezed("r")), ["L", "r"], 3)
    assert same(moments["0", "0"], 2 * r**2 - 3 * L * r**2)
    assert qg.series(sp.Matrix([[sp.exp(x), y]]), "x") == sp.Matrix([[1 + x, y]])
    named = Formulas([(y, 1 - sp.cos(x))], {"gain": x / y})
    assert qg.series(named, "x", "leading")["gain"] == 2 / x


def test_an_oscillator_below_threshold():
    setup = qg.Setup()
    setup.add("mirror", qg.Mirror("1 - T"))
    setup.add("crystal", qg.Squeezer("g"))
    setup.connect("mirror.back", "crystal.front", phase="detuning")
    setup.add("end", qg.Mirror(1))
    setup.connect("crystal.back", "end.front")
    setup.input("A", "mirror.front")
    setup.output("B", "mirror.front")
    found = qg.series(setup.response(), ["T", "g", "detuning"], 0)
    turn = 2 * sp.I * sp.Symbol("detuning", real=True)
    assert same(found["A", "B"] + found["A†", "B"], 1 - T / (T / 2 - g - turn))


def test_rounding_is_no_leading_term():
    half = sp.Float(0.5**0.5)
    found = qg.series(x / (1 - 2 * (half * (1 - x)) * (half + x**2)), "x", 0)
    assert float(found) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "small", "reason"),
    [
        (sp.exp(-1 / x), "x", "without bound"),
        (sp.log(x), "x", "singular"),
        (sp.acos(1 - x), "x", "singular"),
        (sp.sqrt(sp.I * x - 1), "x", "branch cut"),
        (sp.log(sp.I * x - 1), "x", "branch cut"),
        (sp.floor(x), "x", "no series"),
        (1 / (sp.sqrt(T * y) - sp.sqrt(T) * sp.sqrt(y) + x), "x", "zero for positive"),
        (x, "z", "z"),
        (x, "sin(x)", "cannot be a small"),
        (x, [], "at least one"),
        (x + sp.Symbol("x"), "x", "Two different"),
        (0.5, "x", "no symbols"),
    ],
)
def test_refusals(formula, small, reason):
    with pytest.raises(qg.QGraphError, match=reason):
        qg.series(formula, small)


@pytest.mark.parametrize("small", ["y**2", "y", "1 - x**2", "1 - x"])
def test_a_bare_formula_is_refused_whatever_its_amplitudes_are_called(small):
    through = y**4 / (y**4 + 4 * x**2 * sp.sin(phi) ** 2)
    if small.startswith("y"):
        through = y**4 / (1 + x**4 - 2 * x**2 * sp.cos(2 * phi))
    with pytest.raises(qg.QGraphError, match="one mirror"):
        qg.series(through, [small, "phi"], "leading")


def test_the_guard_sees_two_mirrors_and_numerators_but_not_powers():
    entry = g * L / (1 - x * y * sp.exp(sp.I * phi))
    with pytest.raises(qg.QGraphError, match='"x": None, "y": None'):
        qg.series(entry, ["g", "L", "phi"], 2)
    assert same(qg.series(entry, ["g", "L", "phi"], 2, {"x": None, "y": None}), g * L / (1 - x * y))
    with pytest.raises(qg.QGraphError, match="one mirror"):
        qg.series(1 - x**2 + y**2, "y", "leading")
    assert same(qg.series(L / (1 - sp.sqrt(R) * (1 - L)), "L"), L / (1 - sp.sqrt(R)))
    assert same(qg.series(1 / (1 - R * sp.cos(phi)), "phi"), 1 / (1 - R))


def test_a_plain_closed_form_and_a_linewidth_keep_their_mirror():
    setup = made.fabry_perot(qg.Mirror(r="x", t="y"), phase="phi")
    found = qg.series(setup.response().closed_form(), ["y**2", "phi"], 0)
    assert same(found["A", "D"], y**2 / (2j * phi - y**2))
    width = qg.lorentzian(setup, "phi").linewidth
    with pytest.raises(qg.QGraphError, match=r"bring it back with values=.*sqrt\(1 - y"):
        qg.series(width, "y", 2)
    assert qg.series(width, "y", 2, {"x": "sqrt(1 - y**2)"}) == y**2
