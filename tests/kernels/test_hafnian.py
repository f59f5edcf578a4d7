"""Loop hafnians against the sum over matchings."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from qgraph.kernels.hafnian.loop_hafnian import loop_hafnian


def by_matchings(matrix, loops, counts):
    """The first row left is a loop, or is matched with any other."""

    @cache
    def of(rows):
        if not rows:
            return 1
        first, *rest = rows
        edges = (matrix[first, j] * of((*rest[:n], *rest[n + 1 :])) for n, j in enumerate(rest))
        return loops[first] * of(tuple(rest)) + sum(edges)

    return of(tuple(np.repeat(np.arange(len(counts)), counts).tolist()))


def gaussian(size, seed=0):
    entries = np.random.default_rng(seed).normal(size=(size + 2, size, 2)) @ [1, 1j]
    return entries[:size] + entries[:size].T, entries[size:].T


def value(found):
    return found.values * math.exp(found.logarithm)


COUNTS = [
    (1,),
    (2,),
    (1, 1),
    (7,),
    (3, 3),
    (1,) * 7,
    (1,) * 14,
    (2, 0, 2, 2, 2),
    (9, 1, 4, 2, 1, 1),
]


@pytest.mark.parametrize("counts", [*COUNTS, (3, 3, 2, 2, 2, 2, 1, 1, 1, 1)])
@pytest.mark.parametrize("strength", [0, 1])
def test_it_is_the_sum_over_matchings(counts, strength):
    matrix, loops = gaussian(len(counts))
    loops = strength * loops[:, :1]
    expected = by_matchings(matrix, loops[:, 0], counts)
    found = loop_hafnian(matrix, loops, np.array(counts))
    np.testing.assert_allclose(value(found), [expected], rtol=1e-11)


@pytest.mark.parametrize("counts", COUNTS)
def test_loops_linear_in_a_variable_give_a_polynomial(counts):
    matrix, loops = gaussian(len(counts))
    polynomial = value(loop_hafnian(matrix, loops, np.array(counts)))
    for y in (0.3, -2j):
        expected = by_matchings(matrix, loops @ [1, y], counts)
        assert np.polyval(polynomial[::-1], y) == pytest.approx(expected, rel=1e-10)


def test_rows_of_very_different_sizes_keep_their_digits():
    matrix, loops = gaussian(10)
    scales = 10.0 ** np.arange(-27, 3, 3)
    found = loop_hafnian(
        matrix * np.outer(scales, scales), loops[:, :1] * scales[:, None], np.ones(10, int)
    )
    expected = by_matchings(matrix, loops[:, 0], (1,) * 10) * scales.prod()
    np.testing.assert_allclose(value(found), [expected], rtol=1e-11)


@pytest.mark.parametrize("counts", [(1,) * 14, (9, 1, 4, 2, 1, 0, 1, 1)])
def test_the_root_rounds_alike_in_python_and_compiled(counts, monkeypatch):
    """Otherwise a result would depend on how many hafnians came before it."""
    found = []
    for patience in (math.inf, -1):
        monkeypatch.setattr("qgraph.kernels.jit._PATIENCE", patience)
        found.append(loop_hafnian(*gaussian(len(counts)), np.array(counts)))
    np.testing.assert_array_equal(found[0].values, found[1].values)


def test_a_large_matrix_of_rank_one_on_any_executor():
    vector = gaussian(34)[1][:, 0]
    arguments = np.outer(vector, vector), np.zeros((34, 1)), np.ones(34, int)
    found = loop_hafnian(*arguments)
    expected = math.prod(range(1, 34, 2)) * vector.prod()
    np.testing.assert_allclose(value(found), [expected], rtol=1e-11)
    with ThreadPoolExecutor(3) as executor:
        assert loop_hafnian(*arguments, executor).values == found.values


@pytest.mark.parametrize("photons", [20, 60, 100])
def test_the_error_covers_a_hermite_polynomial_that_cancels(photons):
    before, exact = 1, 7
    for n in range(1, photons):
        before, exact = exact, 7 * exact - n * before
    found = loop_hafnian(-np.ones((1, 1)), np.array([[7.0]]), np.array([photons]))
    error = abs(found.values[0] - exact / math.exp(found.logarithm))
    assert error <= found.errors[0] + 1e-13 * abs(found.values[0])
