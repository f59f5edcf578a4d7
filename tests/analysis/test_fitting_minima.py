"""Fits whose nearest minimum misleads: symmetric starts, orders of fringes, and cusps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import qgraph as qg
from qgraph import interferometers as made

pytestmark = pytest.mark.filterwarnings("error")

AD = "A", "D"
PHI = np.linspace(-0.5, 0.5, 41)
UNEVEN = made.fabry_perot("R1", phase="phi - centre", end_mirror="R2")
WAVELENGTHS = np.linspace(1540e-9, 1560e-9, 150)
ETALON = made.fabry_perot("R", phase="2*pi*L/wavelength")
ARMS = made.mach_zehnder(theta="2*pi*L/wavelength")
LENGTH = 2.0003e-3


def noise(size, sigma):
    return sigma * np.random.default_rng(0).normal(size=size)


def line(phi, R1, R2, centre=0.0):
    r = np.sqrt(R1 * R2)
    return (1 - R1) * (1 - R2) / ((1 - r) ** 2 + 4 * r * np.sin(phi - centre) ** 2)


def fringes(wavelength, length=LENGTH):
    return np.cos(np.pi * length / wavelength) ** 2


@pytest.mark.parametrize("bounds", [None, {"R1": (0.1, 0.99), "R2": (0.1, 0.99)}])
def test_a_gain_that_changes_along_a_curved_valley_is_undetermined_on_its_fold_too(bounds):
    data, start = line(PHI, 0.7, 0.95) + noise(41, 0.003), {"R1": 0.8, "R2": 0.8, "centre": 0}
    with pytest.warns(UserWarning, match="cannot tell R1, R2, gain apart"):
        found = qg.fit(UNEVEN, {AD: data}, start, {"phi": PHI}, scale="gain", bounds=bounds)
    _, covariance = curve_fit(line, PHI, data, (0.7, 0.95, 0.01))
    assert found.errors["gain"] == np.inf
    assert found.errors["centre"] == pytest.approx(covariance[2, 2] ** 0.5, rel=1e-3)


@pytest.mark.parametrize("second", [0.8, 0.9])
def test_two_mirrors_that_may_be_exchanged(second):
    data, values = {AD: line(PHI, 0.7, 0.95)}, {"phi": PHI, "centre": 0}
    with pytest.warns(UserWarning, match="Another minimum"):
        found = qg.fit(UNEVEN, data, {"R1": 0.8, "R2": second}, values, sigma=0.003)
    both = sorted(list(x.values()) for x in [found.values, *found.alternatives])
    assert_allclose(both, [[0.7, 0.95], [0.95, 0.7]], rtol=1e-6)


def test_a_start_midway_between_two_lines_ends_on_one():
    data = {AD: line(PHI, 0.9, 0.9, 0.15) + line(PHI, 0.9, 0.9, -0.15)}
    with pytest.warns(UserWarning, match="misses many of the features"):
        found = qg.fit(UNEVEN, data, {"centre": 0}, {"phi": PHI, "R1": 0.9, "R2": 0.9}, sigma=0.01)
    assert abs(found.values["centre"]) == pytest.approx(0.15, abs=0.01)


@pytest.mark.parametrize("orders", [1, -7, 20])
def test_the_order_of_a_cavity_that_repeats_each_half_wave(orders):
    length = 0.3003e-3
    data = {AD: line(2 * np.pi * length / WAVELENGTHS, 0.5, 0.5) + noise(150, 0.01)}
    start = {"R": 0.4, "L": length + orders * 775e-9}
    found = qg.fit(ETALON, data, start, {"wavelength": WAVELENGTHS}, sigma=0.01)
    assert found.values["L"] == pytest.approx(length, abs=1e-9)


def test_bounds_with_more_lobes_than_places_are_narrowed_by_windows():
    data, bounds = {("A", "E"): fringes(WAVELENGTHS) + noise(150, 0.01)}, {"L": (0, 8e-3)}
    found = qg.fit(ARMS, data, {"L": 7e-3}, {"wavelength": WAVELENGTHS}, bounds=bounds, search=16)
    assert found.values["L"] == pytest.approx(LENGTH, abs=1e-9)


def test_orders_that_fit_as_well_are_reported():
    data = fringes(WAVELENGTHS)
    with pytest.warns(UserWarning, match="Another minimum"):
        start, sweep = {"L": LENGTH + 9 * 1550e-9}, {"wavelength": WAVELENGTHS}
        found = qg.fit(ARMS, {("A", "E"): data}, start, sweep, sigma=0.13)
    gaps = {n: (fringes(WAVELENGTHS, LENGTH + n * 1550e-9) - data) / 0.13 for n in range(-9, 9)}
    as_good = [n for n, gap in gaps.items() if n and gap @ gap < 4]
    orders = sorted((x["L"] - LENGTH) / 1550e-9 for x in found.alternatives)
    assert found.values["L"] == pytest.approx(LENGTH, abs=1e-12) and len(as_good) == 4
    assert_allclose(orders, as_good, atol=1e-3)


@pytest.mark.parametrize(("centre", "deeper"), [(-0.1, 0), (0, 0.02)])
def test_a_lorentzian_dip_started_on_its_cusp(centre, deeper):
    """A low point at the centre makes the cusp itself the minimum."""

    def closed(tau, V, w, t0=0.0):
        return (1 - V * np.exp(-2 * np.pi * w * np.abs(tau - t0))) / 2

    tau = np.arange(-5, 6) / 2
    data = closed(tau, 0.9, 0.12, centre) - deeper * (tau == 0) + deeper * (np.abs(tau) == 0.5)
    pulses = {"A": qg.LorentzianPulse("w"), "B": qg.LorentzianPulse("w", delay="tau - t0")}
    light = {"state": qg.fock(1, 1), "overlaps": "sqrt(V)", "pulses": pulses}
    start = {"V": 0.7, "w": 0.2, "t0": 0}
    found = qg.fit(made.beam_splitter(), {(1, 1): data}, start, {"tau": tau}, sigma=0.02, **light)
    expected = [*curve_fit(closed, tau, data, (0.9, 0.12))[0], 0] if deeper else [0.9, 0.12, centre]
    assert found.converged
    assert_allclose(list(found.values.values()), expected, rtol=1e-4, atol=1e-6)
    with pytest.raises(qg.QGraphError, match="cusp"):
        qg.derivative(made.beam_splitter(), "t0", {**start, "tau": tau}, **light)
