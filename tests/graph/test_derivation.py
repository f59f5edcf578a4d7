"""The four rules, alone and in a derivation."""

import numpy as np
import pytest
import sympy as sp
from sample_graphs import fabry_perot, random_graph, tees

import qgraph as qg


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
        ("join_consecutive", "B"),
        ("merge_parallel", "D", "D"),
        ("detach", "D"),
        ("contract_loop", "D_1"),
        ("contract_loop", "D_3"),
        ("merge_parallel", "A", "Y"),
    ]:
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


def test_derivation_erases_a_trapped_mode():
    reduction = tees().graph().reduce({"phi": 0})
    assert reduction.graph.response().matrix == sp.Matrix([[0, 1], [1, 0]])
