"""Taylor series of arrays, against mpmath's derivatives and against exact identities."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qgraph.support.taylor import Taylor, termwise, where


def random_series(seed, order, *shape):
    return Taylor(np.random.default_rng(seed).normal(size=(order + 1, *shape, 2)) @ [1, 1j])


def at(series, t):
    return sum(mpmath.matrix(term.tolist()) * t**n for n, term in enumerate(series.terms))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda a, b: a.H @ b, lambda a, b: a.H * b),
        (lambda a, b: a.inv() @ b, lambda a, b: a**-1 * b),
        (lambda a, b: np.eye(2) - a.T @ b.conj(), lambda a, b: mpmath.eye(2) - a.T * b.conjugate()),
        (lambda a, b: a / b[0, 1], lambda a, b: a / b[0, 1]),
        (lambda a, b: np.exp(a[1, 0]) * b, lambda a, b: mpmath.exp(a[1, 0]) * b),
        (lambda a, b: b * a[0, 0] ** -0.5, lambda a, b: b / mpmath.sqrt(a[0, 0])),
    ],
)
def test_formulas_give_mpmaths_derivatives(ours, theirs):
    a, b = random_series(1, 3, 2, 2), random_series(2, 3, 2, 2)
    with mpmath.workdps(40):
        expected = mpmath.taylor(lambda t: theirs(at(a, t), at(b, t))[1, 0], 0, 3)
    np.testing.assert_allclose(ours(a, b)[1, 0].stacked(), np.array(expected, complex), rtol=1e-12)


@given(st.integers(0, 1000), st.integers(0, 4))
def test_a_constant_acts_as_a_series_of_zeros(seed, order):
    series, constant = random_series(seed, order, 3, 3), random_series(seed + 1, 0, 3, 3)
    for formula in (lambda x: x @ series - x, lambda x: series * x + x / series + series / x):
        padded = formula(constant.padded(order))
        np.testing.assert_allclose(formula(constant).stacked(), padded.stacked(), rtol=1e-14)


def test_a_value_alone_is_never_copied():
    array = np.zeros((4, 1, 3))
    assert np.shares_memory(Taylor.along(array, 1).stacked(-1), array)


def test_terms_are_joined_and_chosen_order_by_order():
    series, constant = Taylor([[1, 2], [3, 4]]), np.array([5, 6])
    joined = termwise(lambda *parts: np.concatenate(parts), series, constant)
    assert joined.stacked().tolist() == [[1, 2, 5, 6], [3, 4, 0, 0]]
    assert where(np.array([True, False]), series, constant).stacked().tolist() == [[1, 6], [3, 0]]
