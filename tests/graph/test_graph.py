import networkx as nx
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import I, exp

import qgraph as qg

r, t, k, d, x = sp.symbols("r t k d x", real=True)


def fabry_perot():
    return qg.Graph(
        ["A"],
        ["C"],
        [
            ("A", "B", I * t),
            ("B", "B", r**2 * exp(2 * I * k * d)),
            ("B", "C", I * t * exp(I * k * d)),
        ],
    )


def random_graph(seed, size, radius):
    """Loops and parallel edges everywhere, also at the ports."""
    random = np.random.default_rng(seed)
    ends = [*random.integers(size, size=(3 * size, 2)), *((n, (n + 1) % size) for n in range(size))]
    weights = random.normal(size=len(ends)) + 1j * random.normal(size=len(ends))
    matrix = np.zeros((size, size), dtype=complex)
    for (u, v), weight in zip(ends, weights):
        matrix[v, u] += weight
    scale = radius / np.abs(np.linalg.eigvals(matrix)).max()
    graph = qg.Graph(
        [1, 0], [size - 1, 1, 2], [(u, v, w * scale) for (u, v), w in zip(ends, weights)]
    )
    return graph, np.linalg.inv(np.eye(size) - matrix * scale)[np.ix_([size - 1, 1, 2], [1, 0])]


@given(st.integers(0, 10**6), st.integers(4, 14), st.floats(0.1, 0.98))
def test_random_graphs_equal_the_resolvent(seed, size, radius):
    graph, expected = random_graph(seed, size, radius)
    np.testing.assert_allclose(graph.response().matrix, expected, atol=1e-10)


@given(st.integers(0, 10**6), st.integers(4, 10), st.floats(1.01, 3))
def test_random_diverging_graphs_are_refused(seed, size, radius):
    with pytest.raises(qg.QGraphError, match="diverges"):
        random_graph(seed, size, radius)[0].response()


@pytest.mark.parametrize("seed", range(4))
def test_every_step_of_a_derivation_keeps_the_response(seed):
    graph, expected = random_graph(seed, 5, 0.4)
    reduction = graph.reduce()
    for step in reduction.steps:
        np.testing.assert_allclose(step.graph.response().matrix, expected, atol=1e-12)
    final = reduction.graph
    assert set(final.vertices) == {*final.inputs, *final.outputs}
    assert all(u in final.inputs and v in final.outputs for u, v, _ in final.edges)


def test_named_weights_of_a_derivation_compose_to_the_response():
    graph = qg.interferometers.membranes(1).graph()
    reduction = graph.reduce()
    assert {"consecutive edges", "parallel edges", "loop contraction", "vertex detaching"} <= {
        s.rule for s in reduction.steps
    }
    point = {"r": 0.7, "t": 0.6, "r1": 0.3, "t1": 0.9, "k": 1.1, "d1": 0.4, "d2": 0.9}
    values = {sp.Symbol(name, real=True): value for name, value in point.items()}
    for step in reduction.steps:
        values |= {name: complex(value.subs(values)) for name, value in step.definitions.items()}
    assert len(reduction.graph.edges) == 4
    for source, target, weight in reduction.graph.edges:
        assert complex(weight.subs(values)) == pytest.approx(
            graph.response(point).factor(source, target)
        )
    np.testing.assert_allclose(reduction.graph.response(point).matrix, graph.response(point).matrix)


def test_each_rule_alone():
    a, b, c, e, f, g, h = sp.symbols("a b c e f g h")
    edges = [
        ("A", "B", a),
        ("B", "D", b),
        ("A", "D", c),
        ("D", "D", e),
        ("D", "D", f),
        ("D", "Y", g),
        ("D", "Z", h),
    ]
    graph = qg.Graph(["A"], ["Y", "Z"], edges)
    expected = sp.Matrix([g, h]) * (a * b + c) / (1 - e - f)
    for rule, *where in [
        ("join_consecutive", "B"), ("merge_parallel", "D", "D"), ("detach", "D"), ("contract_loop", "D_1"),
        ("contract_loop", "D_3"), ("merge_parallel", "A", "Y"),
    ]:  # fmt: skip
        before, graph = graph.edges, getattr(graph, rule)(*where)
        assert graph.edges != before
        assert (graph.response().matrix - expected).applyfunc(sp.cancel).is_zero_matrix


@pytest.mark.parametrize(
    ("rule", "where", "message"),
    [
        ("join_consecutive", ["B"], "has a loop"),
        ("detach", ["A"], "is a port"),
        ("merge_parallel", ["A", "B"], "two or more"),
        ("contract_loop", ["b"], "Did you mean 'B'"),
    ],
)
def test_rules_refuse_where_they_do_not_apply(rule, where, message):
    with pytest.raises(qg.QGraphError, match=message):
        getattr(fabry_perot(), rule)(*where)


def test_closed_form_is_the_papers():
    response = fabry_perot().response()
    assert response.factor("A", "C") == -(t**2) * exp(I * k * d) / (1 - r**2 * exp(2 * I * k * d))
    assert response.fraction("A", "C") == response.factor("A", "C")
    assert fabry_perot().response(outputs=["B"]).factor("A", "B") == I * t / (
        1 - r**2 * exp(2 * I * k * d)
    )


def test_walks():
    walks = fabry_perot().walks("A", "C", 4)
    assert [walk.vertices for walk in walks] == [tuple("ABC"), tuple("ABBC"), tuple("ABBBC")]
    assert walks[2].weight == -(t**2) * r**4 * exp(5 * I * k * d)
    with pytest.raises(qg.QGraphError, match="max_length"):
        random_graph(0, 6, 0.5)[0].walks(0, 1, 60)


def test_walks_sum_to_matrix_powers():
    graph, _ = random_graph(3, 4, 0.5)
    matrix = np.zeros((4, 4), dtype=complex)
    for u, v, weight in graph.edges:
        matrix[int(v), int(u)] += weight
    expected = sum(np.linalg.matrix_power(matrix, n) for n in range(5))[2, 0]
    assert sum(walk.weight for walk in graph.walks(0, 2, 4)) == pytest.approx(expected)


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


def tees(number=sp.Rational):
    setup, tee = (
        qg.Setup(),
        qg.Multiport([[number(2) / 3 - int(i == j) for i in range(3)] for j in range(3)]),
    )
    for name, inward, outward in ("xAC", "yBD"):
        setup.add(name, tee)
        setup.input(inward, f"{name}.p1")
        setup.output(outward, f"{name}.p1")
    setup.connect("x.p2", "y.p2", phase="phi")
    setup.connect("x.p3", "y.p3", phase="phi")
    return setup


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


def test_derivation_erases_a_trapped_mode():
    reduction = tees().graph().reduce({"phi": 0})
    assert reduction.graph.response().matrix == sp.Matrix([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rr": 1}, "Did you mean 'r'"),
        ({"r": np.nan}, "finite"),
        ({"r": [0.1, np.inf]}, "finite"),
        ({"r": [0.1, 0.2]}, "Give a value to d, k"),
        ({"r": [0.1, 0.2], "t": [1, 2, 3], "k": 1, "d": 1}, "broadcast"),
        ({"r": "t", "t": "r"}, "circle"),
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


def test_a_response_does_not_follow_later_changes():
    graph = fabry_perot()
    before = graph.response()
    graph.add_edge("A", "C", 1)
    assert sp.cancel(graph.response().factor("A", "C") - before.factor("A", "C")) == 1


def test_networkx_both_ways():
    source = nx.DiGraph()
    source.add_weighted_edges_from([(0, 1, 0.5j), (1, 2, 0.3), (2, 1, 0.2)])
    graph = qg.Graph.from_networkx(source, [0], [2])
    assert graph.response().factor(0, 2) == pytest.approx(0.15j / 0.94)
    assert (
        qg.Graph.from_networkx(fabry_perot().to_networkx()).response().matrix
        == fabry_perot().response().matrix
    )
    with pytest.raises(qg.QGraphError, match="weight of 0 → 1"):
        qg.Graph.from_networkx(nx.DiGraph([(0, 1)]), [0], [1])
