"""Permanents, and samples of many photons."""

import math
from functools import cache

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qgraph as qg


def ryser(matrix):
    """Each row doubles the subsets of rows: those without it, and those with it."""
    sums, signs = np.zeros((1, len(matrix)), np.clongdouble), np.ones(1)
    for row in matrix:
        sums, signs = np.concatenate([sums, sums + row]), np.concatenate([-signs, signs])
    return np.sum(signs * sums.prod(axis=1))


@cache
def ginibre_permanent(size):
    return complex(ryser(reference.ginibre(size)))


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_small_permanents(size, seed):
    matrix = reference.ginibre(size, seed)
    assert qg.permanent(matrix) == pytest.approx(reference.permanent(matrix), rel=1e-11)


@pytest.mark.parametrize("size", [8, 9, 12, 17, 18])
def test_permanents(size, kernels):
    assert qg.permanent(reference.ginibre(size)) == pytest.approx(
        ginibre_permanent(size), rel=1e-11
    )


def test_awkward_permanents():
    assert qg.permanent(np.ones((60, 60))) == pytest.approx(math.factorial(60), rel=1e-12)
    scales = 10.0 ** np.linspace(-12, 12, 14)
    assert qg.permanent(reference.ginibre(14) * scales[:, None] / scales) == pytest.approx(
        qg.permanent(reference.ginibre(14)), rel=1e-11
    )
    assert qg.permanent(np.triu(np.full((80, 80), 1e3), 1) + np.eye(80)) == pytest.approx(1)
    assert qg.permanent(np.zeros((3, 3))) == 0 and qg.permanent(np.zeros((0, 0))) == 1
    u, v = 1 + 0.1 * reference.ginibre(22)[:2]
    assert qg.permanent(np.outer(u, v)) == pytest.approx(
        math.factorial(22) * u.prod() * v.prod(), rel=1e-11
    )
    assert qg.permanent(sp.ones(9) - sp.eye(9)) == sp.subfactorial(9)


@pytest.mark.parametrize(
    "ket", [(1,) * 13 + (0,) * 3, (3, 2) + (1,) * 9 + (0,) * 5, (12, 9, 9) + (0,) * 13]
)
def test_large_samples_have_the_right_moments(ket):
    matrix = reference.unitary(16) * np.linspace(0.8, 1, 16)[:, None]
    samples, moments = qg.sample(matrix, ket, 2000, seed=1), qg.moments(matrix, ket)
    pairs = samples[:, :, None] * samples[:, None, :]
    expected = moments.covariance() + np.outer(moments.mean(), moments.mean())
    for drawn, mean in ((samples, moments.mean()), (pairs, expected)):
        assert np.all(np.abs(drawn.mean(axis=0) - mean) < 5 * drawn.std(axis=0) / 2000**0.5)


def test_samples_obey_the_suppression_law():
    fourier = np.exp(2j * np.pi * np.outer(range(16), range(16)) / 16) / 4
    samples = qg.sample(fourier, (1,) * 16, 200, seed=2)
    assert np.all(samples @ np.arange(16) % 16 == 0) and np.all(samples.sum(axis=1) == 16)


def test_glynn_minors_with_repeated_rows():
    from qgraph.kernels.permanent_jit import minors

    rows, copies = reference.ginibre(14)[:10], np.array([2, 1, 1, 1, 1, 1, 1, 3, 1, 1])
    full = np.repeat(rows, copies, axis=0)
    expected = np.array(
        [ryser(np.delete(full, column, axis=1)) for column in range(14)], dtype=complex
    )
    np.testing.assert_allclose(
        (minors(rows, copies, 0, 3) + minors(rows, copies, 3, 10**9)) / 2**12, expected, rtol=1e-11
    )
