"""Up to a million photons at one detector, against formulas in more digits."""

import math

import mpmath
import numpy as np
import pytest
import reference
from gaussian_light import PAIRS, experiment

import qgraph as qg
from qgraph.methods import choose
from qgraph.methods.gaussian import series as by_series

SPLITTER = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)


def close(found, expected, relative=1e-7):
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=relative, atol=0)


def poisson(n, mean):
    with mpmath.workdps(60):
        return mpmath.exp(n * mpmath.log(mean) - mean - mpmath.loggamma(n + 1))


@pytest.mark.parametrize("features", PAIRS[::3], ids="-".join)
def test_the_strip_against_the_lattice(features, monkeypatch):
    response, state, options = experiment(features)
    found = []
    monkeypatch.setattr(by_series, "_LONG", 3)
    for method in (
        by_series.by_series,
        lambda r: by_series.by_bright_mode(r) or by_series.by_series(r),
    ):
        monkeypatch.setattr(choose, "METHODS", [method])
        options["outputs"] = ["F"]
        found.append(qg.probabilities(response, state, **options))
        found.append(qg.derivative(response, "phi", state=state, **options))
    close(found[2].array, found[0].array, 1e-9)
    close(found[3].array, found[1].array, 1e-7)


@pytest.mark.parametrize("features", PAIRS[::3], ids="-".join)
def test_lasers_alone_against_the_series(features, monkeypatch):
    response, _, options = experiment(features)
    light = qg.tensor(qg.coherent(0.3), qg.coherent(0.2j), qg.coherent(0.1 - 0.4j))
    found = qg.probabilities(response, light, **options)
    monkeypatch.setattr(choose, "METHODS", [by_series.by_series])
    close(found.array, qg.probabilities(response, light, **options).array)


def test_a_laser_with_dark_counts():
    found = qg.probabilities([[0.5]], qg.coherent(1000), detectors=qg.Detector(dark=30))
    photons = [240_000, 250_030, 252_000]
    close([found[n] for n in photons], [poisson(n, 250_030) for n in photons], 1e-9)
    close(found.array.sum(), 1, 1e-11)


def test_single_outcomes_of_a_watt():
    counts = (2**59 + 2**30, 2**59)
    found = qg.probability(np.diag([1, 1j]), qg.tensor(*[qg.coherent(2**29.5)] * 2), counts)
    close(found, poisson(counts[0], 2**59) * poisson(counts[1], 2**59), 1e-6)
    with pytest.raises(qg.QGraphError, match="qg.moments"):
        qg.probabilities([[1.0]], qg.coherent(1e9))


def test_thermal_light_beside_a_laser():
    found = qg.probabilities(SPLITTER, qg.tensor(qg.coherent(1000), qg.thermal(6)), outputs=[0])
    close(found.array.sum(), 1, 1e-9)
    close(found.array @ (found.outcomes[:, 0] - 500_003) ** 2, 500_000 * 7 + 12)
    small = qg.probabilities(SPLITTER, qg.tensor(qg.coherent(60), qg.thermal(6)), outputs=[0])
    for n in (10, 1800, 2500, 4000):
        laguerre = mpmath.laguerre(n, 0, -150, maxterms=10**5)
        close(small[n], mpmath.mpf(0.75) ** n / 4 * mpmath.exp(-450) * laguerre)


@pytest.mark.parametrize(("z", "spread"), [(1, math.exp(-2)), (-1, math.exp(2))])
def test_bright_squeezed_light(z, spread):
    light = qg.tensor(qg.squeezed(z), qg.coherent(1e9))
    found = qg.probabilities([[0.9, 1e-6]], light)
    photons, pairs = 0.81 * math.sinh(1) ** 2, 0.81 * math.sinh(1) * math.cosh(1)
    variance = 1e6 * (0.19 + 0.81 * spread) + photons * (1 + photons) + pairs**2
    close(found.array @ (found.outcomes[:, 0] - 1e6 - photons) ** 2, variance)


def test_a_herald_on_bright_twin_beams():
    found = qg.herald(np.diag([1e-2, 1]), qg.two_mode_squeezed(4), {0: 2}).distribution
    rest = math.tanh(4) ** 2 * (1 - 1e-4)
    for n in (2, 700, 20_000):
        close(found[n], math.comb(n, 2) * rest ** (n - 2) * (1 - rest) ** 3)


def test_a_photon_beside_a_bright_laser():
    """The middle of the line is empty, by a cancellation that needs more digits."""
    found = qg.probabilities([[1.0, 2**-30]], qg.tensor(2, qg.coherent(100 * 2**30)))
    for n in (9000, 9900, 9901, 10_000, 10_101, 10_500):
        shape = (n * (n - 1) - 2e4 * n + 1e8) ** 2 / 2e8
        close(found[n], poisson(n, 10_000) * shape)


def test_a_click_beside_a_bright_beam():
    light = qg.tensor(qg.thermal(300), 0)
    tap = reference.unitary(2) * [[1e-7], [1]]
    found = qg.herald(tap, light, {0: 1}, {0: qg.Detector(threshold=True)}).distribution
    mean = 300 * abs(tap[1, 0]) ** 2
    for n in (0, 100, 2000):
        close(found[n], (n + 1) * (mean / (1 + mean)) ** n / (1 + mean) ** 2)
