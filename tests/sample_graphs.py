"""Small graphs with known responses, which the tests in graph/ share."""

import numpy as np
import sympy as sp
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
