"""Sums, multiples and mixtures of weak sources keep the terms that their statistics need."""

import math

import pytest

import qgraph as qg


def g2(state):
    return qg.moments([[1.0]], state.normalized()).g2(0)


@pytest.mark.parametrize("alpha", [1e-8, 5e-4, 0.01j, 0.003 - 0.004j])
def test_cats(alpha):
    plus, minus, tanh = qg.coherent(alpha), qg.coherent(-alpha), math.tanh(abs(alpha) ** 2)
    assert g2(plus + minus) == pytest.approx(tanh**-2, rel=1e-9)
    assert g2(plus / 2 - 0.5 * minus) == pytest.approx(tanh**2, rel=1e-9, abs=0)
    assert all(n % 2 for (n,), _ in (plus - minus).items())


def test_a_cat_of_four_lasers():
    cat = sum(1j**k * qg.coherent(1e-3 * 1j**k) for k in range(4))
    assert [n for (n,), _ in cat.items()] == [3]


def test_mixtures_and_outputs():
    assert g2(qg.MixedState([(0.5, qg.thermal(1e-7)), (0.5, qg.coherent(1e-7**0.5))])) == (
        pytest.approx(1.5, rel=1e-9)
    )
    assert g2(2 * qg.transform([[1j]], qg.coherent(1e-4)).renamed()) == pytest.approx(1, rel=1e-9)


def test_a_source_alone_keeps_its_cutoff():
    source = qg.coherent(5e-4)
    assert len(list(source.items())) == 2
    assert source == qg.State(dict(source.items()))
    assert source == 2 * source / 2
