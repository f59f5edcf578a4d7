"""Short forms: equal to what floats give, real where they should be, and as a paper has them."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import I, cos, exp, sin, sqrt

import qgraph as qg
from qgraph.interferometers import fabry_perot, mach_zehnder, membranes
from qgraph.symbolic.relations import assuming
from qgraph.symbolic.simplify import sums
from qgraph.symbolic.simplify.forms import shorten, simplified

r, t, R, S, loss, phi, theta, k, d1, d2 = sp.symbols("r t R S loss phi theta k d1 d2", real=True)
LOSSLESS = [r**2 + t**2 - 1]
ROUND_TRIP = exp(2 * I * phi)


def at(form, point):
    values = {s: sp.N(point[s.name], 40) for s in form.free_symbols}
    return complex(form.xreplace(values).evalf(30))


@pytest.mark.parametrize(
    "short",
    [
        t**4 / (t**4 + 4 * r**2 * sin(phi) ** 2),
        (1 - 2 * t**4 / (t**4 + 4 * r**2 * sin(phi) ** 2)) ** 2,
        r * (1 - ROUND_TRIP) / (1 - r**2 * ROUND_TRIP),
        (1 - R) ** 2 * (1 - loss),
        (1 - 3 * cos(theta)) ** 2 / 4,
        R * sin(k * (d1 - d2)) ** 2,
        (sqrt(R) - sqrt(S)) ** 2,
        sp.besselj(1, R) ** 2 * sp.tanh(S) ** 2,
    ],
    ids=str,
)
def test_a_form_multiplied_out_is_found_again(short):
    top, bottom = sp.fraction(sp.together(short))
    top, bottom = (sp.expand(x.rewrite(sin, cos, exp)) for x in (top, bottom))
    assert simplified(top / bottom, LOSSLESS) == short
    assert simplified(short, LOSSLESS) == short


def test_relations_hold_within_a_block_and_match_symbols_by_name():
    plain = sp.Symbol("r") ** 2 + sp.Symbol("t") ** 2
    with assuming(LOSSLESS):
        assert simplified(plain) == 1
    assert simplified(plain) == plain


def test_a_state_keeps_its_relations():
    state = qg.transform(mach_zehnder(qg.BeamSplitter(r="r", t="t")), qg.fock(1, 0))
    for copy in (state, pickle.loads(pickle.dumps(state))):
        assert copy.norm() == 1
        assert copy.reduced("E").trace() == 1


PARTS = st.sampled_from(
    [
        {"r": "r", "t": "t"},
        {"R": "R"},
        {"R": "R", "loss": "loss"},
        {"R": "S", "tuning": "pi/8"},
        {"R": sp.Rational(1, 3)},
        {"R": 0.9},
        {"R": 0.7**0.5},
    ]
)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    first=PARTS,
    second=PARTS,
    phase=st.sampled_from(["phi", "phi + 0.7", "k*(d1 - d2)", "phi/2 + pi/4"]),
    photons=st.sampled_from([(1, 0), (1, 1), (0, 2)]),
    seed=st.integers(0, 1000),
)
def test_short_forms_equal_the_numeric_route(first, second, phase, photons, seed):
    setup = fabry_perot(qg.Mirror(**first), phase=phase, end_mirror=qg.Mirror(**second))
    random = np.random.default_rng(seed)
    point = {name: random.uniform(0.05, 0.45) for name in ("R", "S", "loss")}
    point |= {name: random.uniform(-3, 3) for name in ("phi", "k", "d1", "d2")}
    angle = random.uniform(0, 2 * np.pi)  # r and t of either sign
    point |= {"r": np.cos(angle), "t": np.sin(angle)}
    exact = qg.probabilities(setup, qg.fock(*photons))
    names = {s.name for s in setup.response().matrix.free_symbols}
    floats = qg.probabilities(setup.response({x: point[x] for x in names}), qg.fock(*photons))
    for outcome, form in exact.items():
        assert not form.has(I, sp.conjugate)
        assert at(form, point) == pytest.approx(floats[outcome], rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("work", [0, sums._WORK])
def test_two_photons_at_a_membrane_are_real_and_right_on_any_budget(monkeypatch, work):
    monkeypatch.setattr(sums, "_WORK", work)
    point = {"r": 0.6, "t": 0.8, "r1": -0.28, "t1": 0.96, "k": 1.1, "d1": 0.3, "d2": 0.7}
    floats = qg.probabilities(membranes(1).response(point), qg.fock(1, 1))
    for outcome, form in qg.probabilities(membranes(1), qg.fock(1, 1)).items():
        assert not form.has(I)
        assert at(form, point) == pytest.approx(floats[outcome], rel=1e-12)
        assert sp.count_ops(form) < (60 if work else 300)


def test_a_sharp_resonance_evaluates_well_in_doubles():
    form = qg.probability(fabry_perot("R", phase="phi"), qg.fock(1, 0), (0, 1))
    leak = 2.0**-30
    assert sp.lambdify((R, phi), form, "math")(1 - leak, leak / 2) == pytest.approx(0.5, rel=1e-8)


def test_complex_symbols_give_moduli_and_real_parts():
    a, b = sp.symbols("a b")
    assert qg.probability([[a, b], [b, a]], qg.fock(1, 1), (1, 1)) == abs(a**2 + b**2) ** 2
    one = qg.probabilities([[a + b * exp(I * phi)]], qg.fock(1))
    assert not one[1,].has(I, sp.conjugate)
    assert simplified(one[0,] + one[1,]) == 1
    for value in (0, 0.1 - 0.2j):
        right = abs(value + (0.3 + 0.4j) * np.exp(0.5j)) ** 2
        assert at(one[1,], {"a": value, "b": 0.3 + 0.4j, "phi": 0.5}) == pytest.approx(right)


def test_a_symbol_that_may_be_complex_is_not_taken_into_a_modulus():
    a, x = sp.symbols("a x")
    form = simplified((x + a) * (x + sp.conjugate(a)))
    assert at(form, {"a": 1 + 2j, "x": 3j}) == pytest.approx((1 + 5j) * (1 + 1j))


def test_decimals_stay_short():
    cavity = qg.probability(fabry_perot(0.9, phase="phi + 0.7"), qg.fock(1, 0), (0, 1))
    assert cavity == 1 / (1 + 360 * sin(phi + sp.Rational(7, 10)) ** 2)
    amplitude = 0.3**0.5 * complex(np.exp(0.7j)) * cos(phi)
    assert str(qg.probability([[amplitude]], qg.fock(2), (2,))) == "0.09*cos(phi)**4"
    third = qg.probability(fabry_perot(1 / 3, phase="phi"), qg.fock(1, 0), (0, 1))
    assert third == 1 / (1 + 3 * sin(phi) ** 2)
    rounded = qg.probability(fabry_perot(0.7**0.5, phase="phi"), qg.fock(1, 0), (0, 1))
    assert len(str(rounded)) < 80


def test_shorten_takes_text_matrices_and_relations():
    assert shorten("R**2 + 2*R*T + T**2", "R + T = 1") == 1
    splitter = sp.Matrix([[r, I * t], [I * t, r]])
    assert shorten(splitter.H * splitter, [sp.Eq(r**2 + t**2, 1)]) == sp.eye(2)
    assert shorten([exp(I * phi) + exp(-I * phi), 0]).tolist() == [2 * cos(phi), 0]


def test_shorten_leaves_what_it_would_lengthen_or_cannot_expand():
    for form in (sp.cosh(R), (1 + R + S + r + t + loss) ** 300 + 1):
        assert shorten(form) == form


def test_shorten_names_bad_input():
    with pytest.raises(qg.QGraphError, match="takes a formula"):
        shorten({"a": 1})
    with pytest.raises(qg.QGraphError, match="A relation is"):
        shorten(r, relations=[3])


def test_roots_of_a_symbol_and_its_conjugate_keep_their_sign_on_the_negative_axis():
    z = sp.Symbol("z")
    form = shorten(sqrt(z) * sqrt(z.conjugate()) * (1 + z.conjugate()))
    assert form.subs(z, -2) == 2  # i√2·i√2·(1 − 2)
