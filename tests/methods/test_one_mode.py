"""A heralded mixture as the input of a loss, against the same experiment as one setup."""

import pytest

import qgraph as qg

CLICK = {1: qg.Detector(0.6, 0, True)}


def kitten(through):
    return qg.herald([[through * 0.95**0.5], [0.05**0.5]], qg.squeezed(1.0), {1: 1}, CLICK)


def test_counts():
    with qg.limits(seconds=5):
        found = qg.probability([[0.9]], kitten(1).state, 1)
    assert found == pytest.approx(kitten(0.9).distribution[1], rel=1e-9)


@pytest.mark.parametrize("through", [0.9, 1e-4 * (0.6 + 0.8j)])
def test_the_state(through):
    found, expected = qg.transform([[through]], kitten(1).state), kitten(through).state
    assert len(found.branches) < 200
    for bra, ket in [(0, 0), (1, 3), (2, 2)]:
        assert found.element(bra, ket) == pytest.approx(expected.element(bra, ket), rel=1e-7, abs=0)
