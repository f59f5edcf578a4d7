"""Lines within sampled data, against the poles that the data were made from."""

import numpy as np
import pytest
import reference
import sympy as sp

from qgraph.network.tabulated.interpolation import SampledEntries
from qgraph.network.tabulated.poles import poles_in, with_explicit_poles
from qgraph.network.tabulated.tables import TableData, frequency_table

F = np.linspace(4, 6, 401)
K = sp.Symbol("k", real=True)


def lines(frequencies, values, noise=0):
    errors = np.random.default_rng(0).normal(size=(len(values), 2)) @ [1, 1j]
    return poles_in(SampledEntries(frequencies, (values + noise * errors)[:, None], np.zeros(1)))


def notch(f):
    return (1 - 0.03 / (0.025 - 1j * (f - 5.01))) * np.exp(20j * f)


def entry(values):
    data = TableData("a.s1p", F * 1e9, values[:, None, None], np.zeros((1, 1)))
    return frequency_table(data).matrix(K)[0][0]


@pytest.mark.parametrize("noise, error", [(0, 1e-8), (1e-3, 1e-2)])
def test_a_line_is_told_from_a_delay_and_an_echo(noise, error):
    [pole], has_unresolved = lines(F, notch(F), noise)
    assert pole.frequency - 5.01 == pytest.approx(-0.025j, rel=error)
    assert not has_unresolved
    assert lines(F, 0.5 * np.exp(20j * F) + 0.2 * np.exp(3j * F), noise) == ([], False)


def test_more_lines_than_one_fit_holds():
    f = np.linspace(4, 6, 2001)
    poles, _ = lines(f, 0.3 / (1 - 0.7 * np.exp(120j * f)))
    right = (2 * np.pi * np.arange(77, 115) + 1j * np.log(0.7)) / 120
    np.testing.assert_allclose(np.sort([pole.frequency for pole in poles]), right, rtol=1e-7)


def test_a_shown_line_continues_past_its_pole():
    shown = with_explicit_poles(entry(notch(F)))
    for f in (5.0, 5.012 - 0.03j):
        found = complex(shown.subs(K, 2e9 * np.pi * f / reference.C))
        assert found == pytest.approx(notch(f), rel=1e-3)


def test_lines_narrower_than_the_steps_give_a_warning():
    with pytest.warns(UserWarning, match="a.s1p.*do not resolve"):
        with_explicit_poles(entry(0.1 / (1 - 0.9 * np.exp(120j * F))))
