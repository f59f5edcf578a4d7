"""Look-ups, sums and post-selections that reach past the end of a truncated distribution."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.stats import poisson

import qgraph as qg

SPLITTER = np.array([[0.6, 0.8], [0.8, -0.6]])
LASER = qg.tensor(qg.coherent(1.0), 0)
close = partial(assert_allclose, rtol=1e-9, atol=0)


def one_photon(count, transmission, dark):
    return transmission * poisson.pmf(count - 1, dark) + (1 - transmission) * poisson.pmf(
        count, dark
    )


def test_many_dark_counts():
    found = qg.probabilities([[0.6]], qg.fock(1), detectors=qg.Detector(1, 0.01))
    close(found[20], one_photon(20, 0.36, 0.01))
    close(found.chance({0: 20}), one_photon(20, 0.36, 0.01))
    for least in (7, 20, 45):
        tail = one_photon(np.arange(least, 90), 0.36, 0.01).sum()
        close(found.chance(lambda n, least=least: n[0] >= least), tail)
    close(found.postselect({0: 20}).success, one_photon(20, 0.36, 0.01))


@pytest.mark.parametrize("t, dark", [(0.6, 0.01), (sp.Rational(3, 5), "1/100")])
def test_the_derivative_of_many_dark_counts(t, dark):
    found = qg.derivative([["t"]], "t", {"t": t}, state=(1,), detectors=qg.Detector(1, dark))
    close(float(found[20]), 1.2 * (poisson.pmf(19, 0.01) - poisson.pmf(20, 0.01)))
    close(float(found.chance(lambda n: n[0] >= 20)), 1.2 * poisson.pmf(19, 0.01))


def test_a_derivative_by_the_dark_counts_over_a_sweep():
    dark = np.array([0, 1e-6, 0.1])
    found = qg.derivative([[0.6]], "d", {"d": dark}, state=(1,), detectors=qg.Detector(1, "d"))
    for n in (1, 6, 20):
        close(found[n], one_photon(n - 1, 0.36, dark) - one_photon(n, 0.36, dark))


def test_a_sweep_of_dark_counts_from_zero():
    dark = np.array([0, 1e-6, 0.1])
    found = qg.probabilities(SPLITTER, (1, 0), detectors=qg.Detector(1, "d"), values={"d": dark})
    for n in (1, 7, 20):
        close(found.marginal(0)[n], one_photon(n, 0.36, dark))
        close(
            found[n, 0], (one_photon(n, 0.36, dark) - 0.64 * poisson.pmf(n, dark)) * np.exp(-dark)
        )
    close(found.mean(0), 0.36 + dark)
    close(found.coincidence(), -np.expm1(-dark))


def test_a_postselection_among_dark_counts():
    tap = [[1e-3], [math.sqrt(1 - 1e-6)]]
    found = qg.probabilities(tap, (1,), detectors=qg.Detector(dark=1e-6)).postselect({0: 3})
    missed = (1 - 1e-6) / (4 - 1e-6)
    close(found.mean(1), missed + 1e-6)
    for n in (2, 4, 12):
        close(found[3, n], one_photon(n, missed, 1e-6))
        close(found.marginal(1)[n], one_photon(n, missed, 1e-6))
    assert found[2, 12] == found.marginal(0)[2] == 0


def test_dark_counts_behind_a_herald():
    detectors = {1: qg.Detector(0.5, 1e-3)}
    found = qg.probabilities(SPLITTER, (2, 0), herald={0: 1}, detectors=detectors)
    close(found[15], one_photon(15, 0.5, 1e-3))
    close(found.postselect({1: 15}).success, 2 * 0.36 * 0.64 * one_photon(15, 0.5, 1e-3))


def test_accidental_coincidences_of_many_threshold_detectors():
    clicks = qg.Detector(1, 1e-6, threshold=True)
    found = qg.probabilities(np.ones((12, 1)) / 12**0.5, (1,), detectors=clicks)
    expected = (-math.expm1(-1e-6)) ** 11
    close([found[(1,) * 12], found.coincidence(), found.chance(all)], expected)


def test_the_g2_of_very_rare_dark_clicks():
    clicks = qg.Detector(1, 1e-9, threshold=True)
    close(qg.probabilities(np.eye(12)[:, :1], (1,), detectors=clicks).g2(3, 4), 1, rtol=1e-7)


def test_a_port_whose_noisy_detectors_differ():
    response = qg.Response(SPLITTER, ["A", "B"], ["C@H", "C@V"])
    detectors = {"C@H": qg.Detector(0.5, 0.01), "C@V": qg.Detector(1, 0.02)}
    found = qg.probabilities(response, (1, 0), detectors=detectors)
    for n in (1, 8, 20):
        close(found.marginal("C")[n], one_photon(n, 0.82, 0.03))
    close(found.coincidence("C"), 1 - one_photon(0, 0.82, 0.03))


@pytest.mark.parametrize("condition", [{0: 0}, lambda n: n[0] == 0])
def test_a_postselection_of_a_laser(condition):
    found = qg.probabilities(SPLITTER, LASER).postselect(condition)
    for n in (1, 13, 16, 30):
        close([found[0, n], found.marginal(1)[n], found.chance({1: n})], poisson.pmf(n, 0.64))
    close(found.chance(lambda n: n[1] > 20), poisson.sf(20, 0.64))
    assert found[1, 1] == found[1, 30] == 0
    again = found.postselect(lambda n: n[1] > 20)
    close(again[0, 60], poisson.pmf(60, 0.64) / poisson.sf(20, 0.64))


def test_the_marginal_of_a_postselection_is_no_partial_sum():
    found = qg.probabilities(SPLITTER, LASER).postselect(lambda n: n[0] % 2 == 1).marginal(1)
    close([found[n] for (n,) in found], [poisson.pmf(n, 0.64) for (n,) in found], rtol=1e-7)


def test_a_postselection_in_exact_numbers_and_symbols():
    noisy = qg.Detector(1, "1/100")
    found = qg.probabilities([["3/5"]], (1,), detectors=noisy).postselect(lambda n: n[0] >= 12)
    close(float(found.success), one_photon(np.arange(12, 60), 0.36, 0.01).sum())
    found = qg.probabilities([["t"]], (1,), detectors=noisy)
    even = found.postselect(lambda n: n[0] % 2 == 0)
    selected = found.postselect({0: 20}).success, even[20] * even.success
    for formula in (found[20], found.chance({0: 20}), *selected):
        value = formula.subs(dict.fromkeys(formula.free_symbols, 0.6))
        close(float(value), one_photon(20, 0.36, 0.01))


def test_a_function_that_changed_or_was_not_pickled_is_refused():
    whole, wanted = qg.probabilities(SPLITTER, LASER), [0]
    found = whole.postselect(lambda n: n[0] in wanted)
    restored = pickle.loads(pickle.dumps(found))
    wanted[0] = 1
    for stale in (found, restored):
        assert stale[1, 1] == 0
        with pytest.raises(qg.QGraphError, match="Post-select again"):
            stale[0, 40]
    close(pickle.loads(pickle.dumps(whole.postselect({0: 0})))[0, 40], poisson.pmf(40, 0.64))
