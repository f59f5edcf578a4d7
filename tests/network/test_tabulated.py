"""Tables, against the functions that they sample."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph.network.tabulated.tables import TableData, frequency_table, tables_in

K = sp.Symbol("k", real=True)


def table(frequencies, matrices, clip_gain=False):
    matrices = np.array(matrices, dtype=complex)
    if matrices.ndim == 1:
        matrices = matrices[:, None, None]
    delays = np.zeros(matrices.shape[1:])
    return frequency_table(
        TableData("data", np.array(frequencies, float), matrices, delays, clip_gain)
    )


def at(data, frequencies, order=0):
    return data.series(np.atleast_1d(frequencies).astype(complex), order)[order]


def singular_values(data):
    return np.linalg.svd(at(data, np.linspace(data.low, data.high, 501)), compute_uv=False)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 12])
def test_samples_come_back_as_they_are(count):
    random = np.random.default_rng(count)
    frequencies = np.cumsum(10 ** random.uniform(0, 4, count))
    matrices = random.normal(size=(count, 3, 3, 2)) @ [1, 1j] * 10 ** random.uniform(-9, 1, (3, 3))
    np.testing.assert_allclose(at(table(frequencies, matrices), frequencies), matrices, rtol=1e-15)


@pytest.mark.parametrize("count", [2, 3, 9])
def test_lossless_data_stay_lossless_and_passive_data_passive(count):
    unitaries = np.array([reference.unitary(3, seed) for seed in range(count)])
    frequencies = 1 + np.arange(count)
    np.testing.assert_allclose(singular_values(table(frequencies, unitaries)), 1, rtol=1e-12)
    assert singular_values(table(frequencies, unitaries * [1, 0.99, 0.3])).max() < 1 + 1e-13
    assert singular_values(table(frequencies, unitaries.round(6))).min() > 1 - 1e-5
    assert singular_values(table(frequencies, unitaries * 1.01, clip_gain=True)).max() < 1 + 1e-13


@pytest.mark.parametrize("step", [0.3, 2.0, -3.0, math.pi])
@pytest.mark.parametrize("modulus", [1, 0.6, 1e-7])
def test_a_fast_phasor_keeps_its_modulus(step, modulus):
    def line(f):
        through = modulus * np.exp(1j * step * f)
        echo = np.full_like(through, (1 - modulus) / 4)
        return np.array([[echo, through], [through, echo]]).transpose(2, 0, 1)

    samples, between = np.arange(1.0, 9), np.linspace(1, 8, 50)
    np.testing.assert_allclose(
        at(table(samples, line(samples)), between), line(between), 1e-9, 1e-15
    )


@pytest.mark.parametrize("step", [0, 2.0])
@pytest.mark.parametrize("null", [1.3, 4.5, 5.0, 9.8])
def test_a_null_is_not_filled_in(step, null):
    def notch(f):
        x = (f - null) / 10
        return 1j * x / (1 + 1j * x) * np.exp(1j * step * f)

    samples = np.arange(1.0, 11)
    assert abs(at(table(samples, notch(samples)), null)) < 2e-4


def test_nulls_in_lossless_data_and_between_only_two_samples():
    angles = np.arange(-0.45, 0.5, 0.1)
    couplers = [[[np.sin(x), 1j * np.cos(x)], [1j * np.cos(x), np.sin(x)]] for x in angles]
    assert abs(at(table(angles + 1, couplers), 1)[0, 0, 0]) < 1e-7
    assert abs(at(table([1, 2], [0.1, -0.3]), 1.25)) < 1e-15


def test_edges_do_not_ring_and_gaps_do_not_magnify_noise():
    edge = table(np.arange(1, 13), [0] * 6 + [0.8] * 6)
    assert not at(edge, np.linspace(1, 6, 30)).any()
    np.testing.assert_allclose(at(edge, np.linspace(7, 12, 30)), 0.8, rtol=1e-14)
    frequencies = np.concatenate([[1], 1000 + np.arange(20), [2000]])
    noisy = table(frequencies, 0.5 + 1e-4 * np.random.default_rng(0).normal(size=22))
    np.testing.assert_allclose(at(noisy, np.linspace(1, 2000, 99)), 0.5, rtol=2e-3)


@pytest.mark.parametrize("order, error", [(0, 1e-9), (1, 1e-7), (2, 1e-4), (3, 1e-2)])
def test_derivatives_are_those_of_the_sampled_function(order, error):
    def function(f):
        return 0.5 * mpmath.exp(40j * f) * mpmath.cos(f)

    samples = np.linspace(1, 2, 101)
    data = table(samples, [complex(function(f)) for f in samples])
    for f in (1.0, 1.5, 1.503, 1.777):
        right = complex(mpmath.taylor(function, f, order)[order])
        assert at(data, f, order)[0, 0, 0] == pytest.approx(right, rel=error)


@pytest.mark.parametrize("scales", [(1, 1, 1), (1.2, 1.1, 0.5), (0.999, 0.999, 0.999)])
def test_derivatives_follow_the_clipping(scales):
    data = table(np.arange(1, 7), [reference.unitary(3, n) * scales for n in range(6)], True)
    for f in (2.4, 3.5, 4.7):
        for order in (1, 2, 3):
            before, after = at(data, [f - 1e-6, f + 1e-6], order - 1)
            slope = (after - before) / 2e-6 / order
            np.testing.assert_allclose(at(data, f, order)[0], slope, atol=1e-6 * abs(slope).max())


def test_three_derivatives_are_continuous_at_a_sample():
    data = table(np.arange(1, 9), [0.3 * reference.unitary(2, n) for n in range(8)])
    for order in range(4):
        np.testing.assert_allclose(*at(data, [4 - 1e-10, 4 + 1e-10], order), rtol=1e-5)


@pytest.mark.parametrize("height", [1e-5, 1e-3, 0.05])
def test_noisy_data_continue_to_complex_frequencies(height):
    def function(f):
        return 0.5 * np.exp(10j * f) * np.cos(f)

    samples = np.linspace(1, 2, 2001)
    noise = 1e-6 * np.random.default_rng(0).normal(size=2001)
    points = np.linspace(1.2, 1.8, 37) - 1j * height
    found = at(table(samples, function(samples) + noise), points)[:, 0, 0]
    np.testing.assert_allclose(found, function(points), atol=1e-4)


def test_no_frequency_is_extrapolated():
    with pytest.raises(qg.QGraphError, match="outside the data"):
        at(table([1, 2], [0.1, 0.2]), 2.001)
    assert np.isnan(at(table([1, 2], [0.1, 0.2]), 2.001 - 0.1j)).all()
    with pytest.raises(qg.QGraphError, match="one frequency"):
        at(table([1], [0.1]), 1, order=1)


def test_tables_are_found_anywhere_and_copies_are_equal():
    one, two = table([1, 2], [0.1, 0.2]), table([3, 4], [0.1, 0.2])
    weight = sp.exp(K * one.matrix(K)[0][0]) / (1 + two.matrix(2 * K)[0][0].diff(K))
    assert set(tables_in([0.5, weight, weight**2])) == {one, two}
    assert pickle.loads(pickle.dumps(weight)) == copy.deepcopy(weight) == weight


def test_threads_do_not_share_an_evaluation():
    entry = table([1e9, 2e9, 3e9], [0.1, 0.2, 0.3]).matrix(K)[0][0].entry
    frequencies = np.linspace(1e9, 3e9, 200)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(entry, 2 * np.pi * frequencies / reference.C))
    np.testing.assert_allclose(found, frequencies / 1e10, rtol=1e-12)
