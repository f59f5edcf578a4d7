"""Melo, Brandão, Tomei and Guerreiro, "Directed graphs and interferometry".

Its graphs and its formulas.
"""

import numpy as np
import pytest
import sympy as sp
from sympy import I, exp

import qgraph as qg
from qgraph import interferometers as made

r, t, k, d, theta = sp.symbols("r t k d theta", real=True)
r1, r2, r3, t1, t2, t3, d0, d1, d2, d3, d4 = sp.symbols("r1:4 t1:4 d0:5", real=True)
POINT = {r: 0.8, t: 0.5, r1: 0.4, t1: 0.9, r2: 0.6, t2: 0.7, r3: 0.7, t3: 0.55, k: 1.3, theta: 0.4}
POINT |= {d: 0.8, d0: 0.3, d1: 1.1, d2: 0.7, d3: 1.9, d4: 0.2}


def e(length):
    return exp(I * k * length)


def drawn(inputs, outputs, **weights):
    return qg.Graph(
        list(inputs), list(outputs), [(*edge, weight) for edge, weight in weights.items()]
    )


def assert_equal(*forms):
    values = [complex(form.subs(POINT)) for form in forms]
    assert values == pytest.approx([values[0]] * len(values), abs=1e-13)


def test_michelson():
    graph = drawn("A", "D", AC=I * t * e(2 * d1), AB=r * e(2 * d2), CD=r, BD=I * t)
    formula = I * r * t * (e(2 * d1) + e(2 * d2))
    assert_equal(
        formula, graph.response().factor("A", "D"), made.michelson().response().factor("A", "D")
    )


def test_fabry_perot():
    assert made.fabry_perot().response().factor("A", "D") == -(t**2) * e(d) / (1 - r**2 * e(2 * d))


def test_two_membranes():
    graph = drawn(
        "A", "E", AB=I * t, BC=I * t1 * e(d1), BB=r1 * r * e(2 * d1),
        CC=r2 * r1 * e(2 * d2), CD=I * t2 * e(d2),
        CB=r2 * I * t1 * r * e(2 * d2 + d1), DB=-r * t2 * t1 * r * e(2 * d3 + d2 + d1),
        DC=r * I * t2 * r1 * e(2 * d3 + d2), DD=r * r2 * e(2 * d3), DE=I * t * e(d3),
    )  # fmt: skip
    z1, z2, z3 = e(2 * d1), e(2 * d2), e(2 * d3)
    delta = (
        -(r**2) * z1 * z2 * z3 * (r1**2 + t1**2) * (r2**2 + t2**2)
        + r * (z1 * z2 * r2 * (r1**2 + t1**2) + z2 * z3 * r1 * (r2**2 + t2**2) - z1 * r1 - z3 * r2)
        + z1 * z3 * r1 * r2 * r**2 - z2 * r1 * r2 + 1
    )  # fmt: skip
    response = made.membranes(2).response()
    assert_equal(
        t**2 * t1 * t2 * e(d1 + d2 + d3) / delta,
        graph.response().factor("A", "E"),
        response.factor("A", "D"),
    )
    assert sp.denom(response.fraction("A", "D")) == sp.expand(delta)


def papers_weights(reflect, transmit, phases):
    """Φ[k, j] of section 4.2. State n sits just after element n, and state -1 before the first."""
    last = len(reflect) - 1
    weights = {(-1, 0): 1j * transmit[0]} | {
        (n, n + 1): 1j * transmit[n + 1] * phases[n] for n in range(last)
    }
    for n in range(last):
        for j in range(n + 1):
            back = np.prod(phases[j : n + 1]) * np.prod(1j * transmit[j + 1 : n + 1])
            weights[n, j] = phases[n] * reflect[n + 1] * back * reflect[j]
    return weights


@pytest.mark.parametrize("count", [0, 1, 2, 3, 9])
def test_membranes_equal_the_drawn_graph_and_the_recursion(count):
    random = np.random.default_rng(count)
    powers, lengths = (
        np.r_[0.8, random.uniform(0.1, 0.7, count), 0.8],
        random.uniform(0, 3, count + 1),
    )
    weights = papers_weights(powers**0.5, (1 - powers) ** 0.5, np.exp(1.3j * lengths))
    graph = qg.Graph([-1], [count + 1], [(*edge, weight) for edge, weight in weights.items()])
    operations = 0
    for n in range(count, 0, -1):  # from n membranes to n - 1
        through = weights[n - 1, n] / (1 - weights[n, n])
        for j in range(n):
            weights[n - 1, j] += through * weights[n, j]
            operations += 1
        weights[n - 1, n] = through * weights[n, n + 1]
    expected = weights[-1, 0] * weights[0, 1] / (1 - weights[0, 0])
    assert graph.response().factor(-1, count + 1) == pytest.approx(expected, abs=1e-13)
    assert made.membranes(count, 0.8, list(powers[1:-1]), lengths).response({k: 1.3}).factor(
        "A", "D"
    ) == pytest.approx(expected, abs=1e-13)
    assert len(graph.reduce().steps) <= 3 * (
        operations + count + 1
    )  # the automatic reduction is O(N²) too


def test_one_membrane():
    b, c, back = r1 * r * e(2 * d1), r * r1 * e(2 * d2), r * I * t1 * r * e(2 * d2 + d1)
    forward = I * t1 * e(d1)
    formula = I * t * forward * I * t * e(d2) / (1 - b - c + b * c - forward * back)
    assert_equal(formula, made.membranes(1).response().factor("A", "D"))


def test_cavity_enhanced_michelson_and_its_inner_field():
    graph = drawn(
        "A", "I", AB=I * t1 * e(d0), BC=r2, BF=I * t2, CD=r3 * e(d1),
        CE=I * t3 * r3 * e(d1 + d2), EE=r3**2 * e(2 * d2),
        ED=I * t3 * e(d2), DI=I * t2 * e(d1), DB=r1 * r2 * e(d1 + 2 * d0),
        FG=r3 * e(d3), FH=I * t3 * r3 * e(d3 + d4),
        HH=r3**2 * e(2 * d4), HG=I * t3 * e(d4), GI=r2 * e(d3), GB=I * t2 * r1 * e(d3 + 2 * d0),
    )  # fmt: skip
    one, two = (
        e(2 * a) * (1 - t3**2 * e(2 * b) / (1 - r3**2 * e(2 * b))) for a, b in ((d1, d2), (d3, d4))
    )
    below = 1 - r1 * r3 * e(2 * d0) * (r2**2 * one - t2**2 * two)
    ours, theirs = (
        made.cavity_michelson().response(outputs=["I", "bs.a.in"]),
        graph.response(outputs=["I", "B"]),
    )
    assert_equal(
        -t1 * r2 * t2 * r3 * e(d0) * (one + two) / below,
        theirs.factor("A", "I"),
        ours.factor("A", "I"),
    )
    assert_equal(I * t1 * e(d0) / below, theirs.factor("A", "B"), ours.factor("A", "bs.a.in"))


def test_dark_fringe():
    setup = made.cavity_michelson("9/10", "1/2", "4/5", 1, lengths=[1, "9/4", 5, 2, 7])
    assert setup.response({"wavelength": 1}).factor("A", "I") == 0
    identical = made.cavity_michelson("9/10", "1/2", "4/5", lengths=[1, "9/4", 5, 2, 7])
    assert qg.circulating_power(identical, "prm.back", {"wavelength": 1}) == (0, sp.Rational(1, 10))


def test_mach_zehnder():
    z = exp(I * theta)
    formula = sp.Matrix(
        [[I * r * t * (1 + z), r**2 - t**2 * z], [r**2 * z - t**2, I * r * t * (1 + z)]]
    )
    graph = drawn(
        "AB", "EF", AC=I * t, AD=r, BC=r, BD=I * t, CE=r, CF=I * t, DE=I * t * z, DF=r * z
    )
    for system in (graph, made.mach_zehnder(qg.BeamSplitter(r=r, t=t))):
        assert (system.response().matrix - formula).expand().is_zero_matrix
    image = qg.creation_map(graph)[qg.create("A")]
    assert sp.expand(image - formula[0, 0] * qg.create("E") - formula[1, 0] * qg.create("F")) == 0


def test_hong_ou_mandel():
    out = qg.transform(
        made.beam_splitter(), qg.State.from_operator(qg.create("A") * qg.create("B"))
    )
    assert out.operator() == sp.expand(I / 2 * (qg.create("C") ** 2 + qg.create("D") ** 2))
    assert qg.probabilities(made.beam_splitter(), qg.fock(1, 1))[1, 1] is sp.S.Zero


def test_mach_zehnder_probabilities_are_short():
    pair = qg.probabilities(made.mach_zehnder(), qg.fock(1, 1))
    assert dict(pair) == {
        (2, 0): sp.sin(theta) ** 2 / 2,
        (1, 1): sp.cos(theta) ** 2,
        (0, 2): sp.sin(theta) ** 2 / 2,
    }
    plain = sp.Symbol("theta")
    assert (
        qg.probabilities(made.mach_zehnder(theta=plain), qg.fock(1, 0))[1, 0]
        == sp.cos(plain / 2) ** 2
    )


@pytest.mark.parametrize(
    "setup",
    [
        made.michelson(),
        made.fabry_perot(),
        made.membranes(2),
        made.cavity_michelson(),
        made.mach_zehnder("R"),
    ],
)
def test_the_papers_systems_are_unitary_in_closed_form(setup):
    assert qg.check_unitarity(setup).ok
