"""Interpolation on steep skirts, against the curves that were sampled."""

import numpy as np
import pytest

from qgraph.network.tabulated.interpolation import SampledEntries, interpolated

F = np.arange(1.0, 10.0)
BETWEEN = np.linspace(1, 9, 65)


def series(curve):
    samples = SampledEntries(F, curve(F).astype(complex)[:, None], np.zeros(1))
    return interpolated(samples, BETWEEN.astype(complex), 1)[..., 0]


@pytest.mark.parametrize("rate", [-np.log(10), 5.0, -1 + 2j])
def test_a_skirt_that_is_straight_in_decibels(rate):
    values, slopes = series(lambda f: np.exp(rate * f))
    np.testing.assert_allclose(values, np.exp(rate * BETWEEN), rtol=1e-10)
    np.testing.assert_allclose(slopes, rate * values, rtol=1e-10)


@pytest.mark.parametrize(
    "curve", [lambda f: (f + 4) ** -16.0, lambda f: np.exp(-0.05 * (f + 15) ** 2 + 1j * f)]
)
def test_a_curved_skirt(curve):
    values, _ = series(curve)
    np.testing.assert_allclose(values, curve(BETWEEN), rtol=0.02)


@pytest.mark.parametrize("null", [1.125, 5.0, 8.875])
def test_a_null_at_the_foot_of_a_skirt_stays(null):
    values, _ = series(lambda f: (f - null) ** 3)
    np.testing.assert_allclose(values, (BETWEEN - null) ** 3, atol=1e-11)
