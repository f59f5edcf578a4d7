"""Pure light by its amplitudes, against the series of its probabilities and closed forms."""

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph.methods import choose
from qgraph.methods.gaussian import series

TURN = sp.rot_axis3(sp.Symbol("t", real=True)) * sp.rot_axis1(0.7) * sp.diag(1, sp.I, 1)
MACH_ZEHNDER = qg.interferometers.mach_zehnder()


def amplitudes_first(request):
    return series.by_hermite_recurrence(request) or series.by_series(request)


@pytest.mark.parametrize("laser", [qg.coherent(0.5 + 0.3j), qg.phase_randomized(0.02)])
@pytest.mark.parametrize("herald", [None, {0: 2}])
def test_slopes_agree_with_the_series(monkeypatch, laser, herald):
    light = qg.tensor(laser, qg.two_mode_squeezed(0.05j))
    found = []
    for method in (amplitudes_first, series.by_series):
        monkeypatch.setattr(choose, "METHODS", [method])
        found.append(qg.derivative(TURN, "t", {"t": [0.3, 1.1]}, state=light, herald=herald).array)
    assert not np.array_equal(*found)
    np.testing.assert_allclose(*found, rtol=1e-7, atol=1e-22)


def test_more_digits_give_the_same(monkeypatch):
    light = qg.tensor(qg.coherent(1 + 1j), qg.squeezed(0.3))
    splitter = qg.interferometers.beam_splitter(0.3)
    monkeypatch.setattr(choose, "METHODS", [series.by_series])
    expected = qg.probabilities(splitter, light).array
    monkeypatch.setattr(choose, "METHODS", [series.by_hermite_recurrence])
    monkeypatch.setattr(series, "_MOST_CANCELLATION", 0)
    np.testing.assert_allclose(qg.probabilities(splitter, light).array, expected, rtol=1e-7)


def test_counting_a_laser_with_squeezed_vacuum_reaches_the_quantum_limit():
    light = qg.tensor(qg.coherent(10), qg.squeezed(1.0))
    with qg.limits(seconds=20):
        found = qg.fisher_information(MACH_ZEHNDER, light, "theta", {"theta": 0.4})
    assert found == pytest.approx(100 * np.e**2 + np.sinh(1) ** 2, rel=1e-9)


def test_the_same_with_loss_agrees_with_the_slopes():
    light, lossy = qg.tensor(qg.coherent(4), qg.squeezed(0.8)), qg.Detector(0.9)
    at = {"theta": 0.4}
    chances = qg.probabilities(MACH_ZEHNDER.response(at), light, detectors=lossy).array
    slopes = qg.derivative(MACH_ZEHNDER, "theta", at, state=light, detectors=lossy).array
    found = qg.fisher_information(MACH_ZEHNDER, light, "theta", at, detectors=lossy)
    assert found == pytest.approx(np.sum(slopes**2 / chances), rel=1e-8)


def test_too_bright_a_list_is_refused_with_advice_that_works():
    light, at = qg.tensor(qg.coherent(1e4), qg.squeezed(1.0)), {"theta": 2e-4}
    with pytest.raises(qg.QGraphError, match="dark port.*quantum_fisher_information"):
        qg.fisher_information(MACH_ZEHNDER, light, "theta", at)
    means = qg.moments(MACH_ZEHNDER.response(at), light)
    dark = min(means.outputs, key=means.mean)
    found = qg.fisher_information(MACH_ZEHNDER, light, "theta", at, outputs=[dark])
    assert found == pytest.approx(1e8 * np.e**2, rel=1e-4)
