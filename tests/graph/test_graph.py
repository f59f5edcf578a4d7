"""Building a graph, and listing its walks."""

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from sample_graphs import d, fabry_perot, k, r, random_graph, t
from sympy import I, exp

import qgraph as qg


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
