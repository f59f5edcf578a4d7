"""Responses over one denominator, and with intermediates named for what they are."""

import functools
import math
import pickle

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import I, exp

import qgraph as qg
from qgraph import interferometers as made
from qgraph.response.exact import common_denominator
from qgraph.response.response import formulas_of

r, t, r1, t1, k, d1, d2, R, theta, a, b = sp.symbols("r t r1 t1 k d1 d2 R theta a b", real=True)
DELTA = sp.Symbol("Delta")


def chain(*parts):
    setup = qg.Setup()
    for n, part in enumerate(parts):
        setup.add(f"p{n}", part)
        if n:
            setup.connect(f"p{n - 1}.back", f"p{n}.front", phase=f"phi{n}")
    for port, (inward, outward) in {"p0.front": "AC", f"p{len(parts) - 1}.back": "BD"}.items():
        setup.input(inward, port)
        setup.output(outward, port)
    return setup


def rings(*phases):
    """All-pass rings in a row, with a tap before them."""
    setup = qg.Setup()
    setup.add("tap", qg.BeamSplitter())
    setup.input("in", "tap.a")
    setup.output("tapped", "tap.d")
    last = "tap.c"
    for n, phase in enumerate(phases):
        setup.add(f"c{n}", qg.BeamSplitter("R"))
        setup.connect(f"c{n}.c", f"c{n}.b", phase=phase)
        setup.connect(last, f"c{n}.a")
        last = f"c{n}.d"
    setup.output("out", last)
    return setup


MIRROR = qg.Mirror("R")
SETUPS = {
    "two membranes": lambda: made.membranes(2),
    "three membranes": lambda: made.membranes(3),
    "equal membranes": lambda: made.membranes(4, "R", "R1", ["d"] * 5),
    "cavity Michelson": made.cavity_michelson,
    "equal arms": lambda: made.cavity_michelson("R", "1/2", "R1", 1, ["a", "b", "c", "b", "c"]),
    "as the paper draws it": lambda: made.membranes(3).graph(),
    "tuned": lambda: chain(MIRROR, qg.Mirror("R1", loss="1/100", tuning="x"), MIRROR),
    "slab": lambda: chain(MIRROR, qg.Slab("1 + n", "h"), MIRROR),
    "floats": lambda: chain(qg.Mirror(0.99), qg.Mirror(r=0.3 + 0.1j, t=0.5), qg.Mirror(0.9)),
    "polarised": lambda: chain(MIRROR, qg.FaradayRotator("a"), MIRROR),
    "wave plate": lambda: chain(MIRROR, qg.WavePlate("a", "b"), MIRROR, MIRROR),
    "oscillator": lambda: chain(MIRROR, qg.Squeezer("z/20"), qg.Mirror(1)),
    "coupled oscillator": lambda: chain(MIRROR, qg.Squeezer("z/50"), MIRROR, MIRROR),
    "equal rings": lambda: rings("a", "a", "b"),
    "many rings": lambda: rings(*"abcdefg"),
}


def numbers(matrix, values, definitions=()):
    known = dict(values)

    @functools.cache  # a nested form repeats its parts
    def number(node):
        if node.is_Symbol:
            return known[node.name]
        if node.is_Add or node.is_Mul:
            return (sum if node.is_Add else math.prod)(map(number, node.args))
        if node.is_Pow:
            return number(node.base) ** number(node.exp)
        return complex(node.func(*map(number, node.args)) if node.args else node)

    for symbol, value in definitions:
        assert symbol.name not in known
        known[symbol.name] = number(value)
    return np.array([number(entry) for entry in matrix]).reshape(matrix.shape)


@pytest.mark.parametrize("name", SETUPS)
def test_both_forms_equal_the_numeric_route(name):
    system = SETUPS[name]()
    response = system.response()
    form = response.closed_form()
    random = np.random.default_rng(1)
    used = form.matrix.free_symbols.union(*(value.free_symbols for _, value in form.definitions))
    symbols = sorted(x.name for x in used - set(form.meanings))
    values = {x: random.uniform(0.3, 0.7) for x in symbols}  # so r and t are lossy
    expected = system.response(values).matrix
    np.testing.assert_allclose(numbers(response.matrix, values), expected, atol=1e-13)
    for relation in form.relations:
        first, second = sorted(x.name for x in relation.free_symbols)
        values[second] = -((1 - values[first] ** 2) ** 0.5)
    found = numbers(form.matrix, values, form.definitions)
    np.testing.assert_allclose(found, system.response(values).matrix, atol=1e-13)
    assert list(form.meanings) == [symbol for symbol, _ in form.definitions]
    assert len({value for _, value in form.definitions}) == len(form.definitions)
    assert max(map(len, f"{response}\n{form}".splitlines())) <= 100


WEIGHTS = ["a", "-I*b", "a*exp(I*c)", "exp(-2*I*c)/3", "sqrt(1 - a)/2", "a - b", "b*cos(c)", "1/4"]
EDGE = st.tuples(st.integers(0, 4), st.integers(0, 4), st.sampled_from(WEIGHTS))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(EDGE, min_size=3, max_size=12))
def test_any_graph_keeps_its_value(edges):
    graph = qg.Graph([0, 1], [4, 1], [(0, 2, "a*b*c"), (2, 4, "b"), *edges])
    values = {"a": 0.11, "b": -0.07, "c": 0.9}
    try:
        expected = graph.response(values).matrix
    except qg.QGraphError:  # it diverges
        return
    response = graph.response()
    definitions, matrix = response.closed_form()
    np.testing.assert_allclose(numbers(response.matrix, values), expected, atol=1e-12)
    np.testing.assert_allclose(numbers(matrix, values, definitions), expected, atol=1e-12)


def test_one_membrane_has_one_denominator_and_equal_transmissions():
    matrix = made.membranes(1).response().matrix
    z1, z2 = exp(2 * I * k * d1), exp(2 * I * k * d2)
    delta = 1 - r * r1 * z1 - r * r1 * z2 + r**2 * (r1**2 + t1**2) * z1 * z2
    assert {sp.denom(entry) for entry in matrix} == {delta}
    assert matrix[0, 1] == matrix[1, 0]


def test_a_cavity_is_written_in_its_round_trip():
    form = made.fabry_perot().response().closed_form(lossless=True)
    z, phi = sp.symbols("z_1 Phi_1")
    assert form.definitions[1:] == [(phi, r**2 * z**2), (DELTA, 1 - phi)]
    assert list(form.matrix[:, 0]) == [r * (1 - z**2) / DELTA, -(t**2) * z / DELTA]
    assert form.meanings[z] == "one-way phase between m1 and m2"
    assert repr(form).endswith("with r² + t² = 1")
    assert formulas_of(form)["A", "D"] == form.matrix[1, 0]
    assert repr(pickle.loads(pickle.dumps(form))) == repr(form)


def test_setups_without_loops_read_as_in_the_paper():
    assert made.mach_zehnder(None).response().factor("A", "E") == I * r * t * (1 + exp(I * theta))
    arms = exp(2 * I * k * d1) + exp(2 * I * k * d2)
    assert made.michelson().response().factor("A", "D") == I * r * t * arms


def test_an_entry_keeps_only_the_loops_that_its_light_meets():
    response = rings("a", "b").response()
    assert response.factor("in", "tapped") == 1 / sp.sqrt(2)
    below = {x.base for x in response.factor("in", "out").args if x.is_Pow and x.exp == -1}
    assert below == {1 - sp.sqrt(R) * exp(I * a), 1 - sp.sqrt(R) * exp(I * b)}


def test_equal_arms_share_a_factor_of_the_denominator():
    form = SETUPS["equal arms"]().response().closed_form()
    assert {sp.denom(entry) for entry in form.matrix} == {1, DELTA, DELTA**2}


def test_a_double_pass_through_many_losses_is_not_multiplied_out():
    setup = chain(qg.Mirror(0), *(qg.Space(loss=f"l{n}") for n in range(30)), qg.Mirror(1))
    assert sp.count_ops(setup.response().factor("A", "C")) < 200


def test_weakly_coupled_cavities_keep_their_digits_in_floats():
    setup = chain(*[qg.Mirror(0.999999)] * 4)
    entry = setup.response().factor("A", "D")
    phases = dict(zip(sp.symbols("phi1:4", real=True), [1e-7, 2e-7, -1e-7]))
    exact = complex(entry.xreplace({x: sp.Float(v, 50) for x, v in phases.items()}).evalf(40))
    found = sp.lambdify(list(phases), entry, "cmath")(*phases.values())
    assert found == pytest.approx(exact, rel=1e-8, abs=0)


def test_a_drawn_graph_has_the_determinant_in_its_own_weights():
    ends = ["AB", "BC", "BB", "CC", "CD", "CB", "DB", "DC", "DD", "DE"]
    weights = {(u, v): sp.Symbol(f"Phi_{u}{v}") for u, v in ends}
    graph = qg.Graph("A", "E", [(*edge, weight) for edge, weight in weights.items()])
    adjacency = sp.Matrix([[weights.get((u, v), 0) for u in "BCD"] for v in "BCD"])
    delta = sp.expand((sp.eye(3) - adjacency).det())
    assert graph.response().closed_form().definitions == [(DELTA, delta)]
    assert sp.denom(graph.response().factor("A", "E")) == delta
    assert repr(graph.reduce()).endswith("Phi_AB*Phi_BC*Phi_CD*Phi_DE/Delta")


def test_a_long_chain_is_joined_into_compound_mirrors():
    short, long = (made.membranes(count).response().closed_form() for count in (10, 20))
    assert len(repr(long)) < 2.2 * len(repr(short))
    assert long.matrix[0, 1] == long.matrix[1, 0] and sp.denom(long.matrix[1, 0]) == DELTA
    assert "reflection of m1 + membrane1, at membrane1" in long.meanings.values()
    assert not long.relations
    assert len(repr(made.membranes(2).response().closed_form(lossless=True))) < 1100


def test_names_look_like_none_of_the_users():
    form = made.fabry_perot("Phi1", phase="Δ + z_1").response().closed_form()
    assert [symbol.name for symbol, _ in form.definitions] == ["z_2", "Phi_2", "Delta_1"]


def test_a_closed_form_holds_for_lossy_amplitudes_unless_asked():
    values = {"r": 0.6, "t": 0.5, "r1": 0.3, "t1": 0.7, "k": 1.0, "d1": 0.3, "d2": 0.8}
    response = qg.interferometers.membranes(1).response()
    found = qg.lambdify(response.closed_form())(**values)
    np.testing.assert_allclose(found, response.evaluate(values).matrix, rtol=1e-12)
    assert response.closed_form(lossless=True).relations and not response.closed_form().relations


def test_an_amplitude_with_a_value_leaves_the_other_free():
    cavity = qg.interferometers.fabry_perot(phase=0).response({"r": "3/5"})
    through = qg.probability(cavity, (1, 0), (0, 1))
    assert sp.simplify(through - qg.symbols("t") ** 4 * sp.Rational(25, 16) ** 2) == 0


def test_round_trips_are_numbered_alike_in_any_order_of_search(monkeypatch):
    expected = SETUPS["oscillator"]().response().closed_form().definitions
    simple_cycles = nx.simple_cycles
    monkeypatch.setattr(
        common_denominator.nx, "simple_cycles", lambda x: reversed(list(simple_cycles(x)))
    )
    assert SETUPS["oscillator"]().response().closed_form().definitions == expected
