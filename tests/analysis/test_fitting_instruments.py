"""Fits of data as instruments give them: periodic spectra, complex S-parameters, and decibels."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import qgraph as qg
from qgraph import interferometers as made

pytestmark = pytest.mark.filterwarnings("error")

AD = "A", "D"
LENGTH, CARRIER = 60e-6, 1.55e-6
ORDER = CARRIER / LENGTH  # of the effective index
BAND = np.linspace(1530e-9, 1575e-9, 1200)
TRUTH = {"neff": 2.44, "ng": 4.18, "R": 0.9, "loss": 0.04}


def noise(size, sigma, seed=0):
    return sigma * np.random.default_rng(seed).normal(size=size)


def ring(length=LENGTH, index="neff - (ng - neff)*(wavelength/1.55e-6 - 1)"):
    setup = qg.Setup()
    setup.add("c", qg.BeamSplitter("R"))
    setup.connect("c.c", "c.b", length=length, index=index, loss="loss")
    setup.input("A", "c.a")
    setup.output("D", "c.d")
    return setup


def all_pass(turns, R, loss):
    trip, r = np.sqrt(1 - loss) * np.exp(2j * np.pi * turns), np.sqrt(R)
    return abs((r - trip) / (1 - r * trip)) ** 2


def ring_in_decibels(wavelength=BAND):
    """Under a coupler's envelope, with a ripple that the model lacks."""
    turns = LENGTH * (4.18 / wavelength - (4.18 - 2.44) / CARRIER)
    x = wavelength / CARRIER - 1
    ripple = 0.15 * np.sin(wavelength / 0.21e-9) + noise(len(x), 0.05)
    return 10 * np.log10(0.05 * np.exp(-2000 * x**2) * all_pass(turns, 0.9, 0.04)) + ripple


RING = ring()


def fit_ring(neff, ng, data=None, wavelength=BAND, **options):
    start = {"neff": neff, "ng": ng, "R": 0.85, "loss": 0.03, "s": 0.1, "c": 0}
    data = {AD: ring_in_decibels(wavelength) if data is None else data}
    scale = "s*exp(c*(wavelength/1.55e-6 - 1)**2)"
    return qg.fit(
        RING, data, start, {"wavelength": wavelength}, decibels=True, scale=scale, **options
    )


def assert_is_the_ring(found, neff):
    assert found.values["ng"] == pytest.approx(4.18, rel=2e-4)
    nearest = 2.44 + ORDER * round((neff - 2.44) / ORDER)
    assert found.values["neff"] == pytest.approx(nearest, abs=2e-5)
    assert sorted([1 - found.values["R"], found.values["loss"]]) == pytest.approx(
        [0.04, 0.1], rel=0.03
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(2.3, 2.6), st.floats(3, 8))
def test_the_group_index_comes_from_the_period_and_the_order_from_the_start(neff, ng):
    with pytest.warns(UserWarning, match="Another minimum fits as well, at neff"):
        found = fit_ring(neff, ng)
    assert_is_the_ring(found, neff)
    orders = sorted((x["neff"] - found.values["neff"]) / ORDER for x in found.alternatives)
    assert_allclose([n for n in orders if abs(n) > 0.5], [-4, -3, -2, -1, 1, 2, 3, 4], atol=1e-6)


def test_a_sweep_need_not_be_even_or_in_order():
    wavelength = np.random.default_rng(1).uniform(1530e-9, 1575e-9, 2000)
    with pytest.warns(UserWarning, match="Another minimum"):
        assert_is_the_ring(fit_ring(2.35, 4.9, wavelength=wavelength), 2.35)


def test_a_long_ring_in_a_narrow_band():
    wavelength, length = np.linspace(1549.9e-9, 1550.1e-9, 2000), 0.05
    turns = length * (4.18 / wavelength - (4.18 - 2.44) / CARRIER)
    data = {AD: all_pass(turns, 0.9, 0.2) + noise(2000, 0.01)}
    start = {"neff": 2.44001, "ng": 3.7, "R": 0.85, "loss": 0.25}
    with pytest.warns(UserWarning, match="Another minimum"):
        found = qg.fit(ring(length), data, start, {"wavelength": wavelength})
    assert found.values["ng"] == pytest.approx(4.18, rel=1e-4)


def test_a_descent_alone_ends_at_the_wrong_period_and_says_so():
    with pytest.warns(UserWarning, match="misses many of the features"):
        found = fit_ring(2.35, 4.9, search=0)
    assert abs(found.values["ng"] - 4.18) > 0.1


def test_a_delay_of_hundreds_of_fringes_is_found_without_bounds():
    wavelength, length = np.linspace(1500e-9, 1600e-9, 4000), 6.0007e-3
    data = {("A", "E"): np.cos(np.pi * length / wavelength) ** 2 + noise(4000, 0.02)}
    arms = made.mach_zehnder(theta="2*pi*L/wavelength")
    found = qg.fit(arms, data, {"L": 4.5e-3}, {"wavelength": wavelength})
    assert found.values["L"] == pytest.approx(length, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_one_line_stays_at_the_order_of_its_start(seed):
    wavelength = np.linspace(1549.7e-9, 1550.3e-9, 301)
    data = {AD: 0.2 * all_pass(310e-6 / wavelength, 0.95, 0.02) + noise(301, 0.001, seed)}
    start, sweep = {"R": 0.95, "loss": 0.02, "n": 2.0}, {"wavelength": wavelength}
    with pytest.warns(UserWarning, match="Another minimum"):
        found = qg.fit(ring(155e-6, "n"), data, start, sweep, scale="s", sigma=0.001)
    for name, truth in start.items():
        assert abs(found.values[name] - truth) < 4 * found.errors[name]
    assert any(x["n"] == pytest.approx(2.01, abs=1e-5) for x in found.alternatives)


def test_ripple_does_not_decide_between_orders():
    """Against the given sigma, the ripple's pull on the period is many standard deviations."""
    wavelength, length = np.linspace(1545e-9, 1555e-9, 2000), 2e-3
    phase = 2 * np.pi * length / wavelength
    data = {("A", "E"): np.cos(phase / 2) ** 2 + 0.05 * np.sin(1.08 * phase) + noise(2000, 0.001)}
    arms = made.mach_zehnder(theta="2*pi*L/wavelength")
    with pytest.warns(UserWarning, match="Another minimum"):
        found = qg.fit(arms, data, {"L": length}, {"wavelength": wavelength}, sigma=0.001)
    assert found.values["L"] == pytest.approx(length, abs=100e-9)


def test_decibels_of_the_wrong_sign_are_named_and_fitted():
    with pytest.warns(UserWarning) as caught:
        found = fit_ring(2.44, 4.2, -ring_in_decibels())
    assert "opposite sign" in str(caught[0].message) and "opposite sign" in found.notes[0]
    assert_is_the_ring(found, 2.44)


F = np.linspace(3.9995e9, 4.0005e9, 101)
RESONATOR = made.fabry_perot("1 - pi*f0/Q/1e10", phase="pi*(f - f0)/1e10")


def s21(f, f0, Q, a, a_phase, b, b_imag):
    R, trip = 1 - np.pi * f0 / Q / 1e10, np.exp(1j * np.pi * (f - f0) / 1e10)
    return -(1 - R) * trip / (1 - R * trip**2) * a * np.exp(1j * a_phase) + b + 1j * b_imag


def fit_resonator(data, values=None, start=None, **options):
    start = {"f0": 4e9, "Q": 12000, **(start or {})}
    options = {"scale": "a", "background": "b", **options}
    return qg.fit(RESONATOR, {AD: data}, start, {"f": F, **(values or {})}, **options)


@pytest.mark.parametrize("turn", [-2.9, 0.0, 1.6])
@pytest.mark.parametrize("start", [None, {"a": -1.0}])
def test_complex_data_get_a_complex_scale_and_background(turn, start):
    def parts(f, shift, *others):
        field = s21(f, 4e9 + shift, *others)
        return np.concatenate([field.real, field.imag])

    truth = [4e4, 15000, -0.01 if start else 0.01, turn, 2e-3, -1e-3]
    measured = parts(F, *truth) + noise(202, 1e-4)
    best, covariance = curve_fit(parts, F, measured, truth)
    found = fit_resonator(measured[:101] + 1j * measured[101:], start=start)
    names, errors = ["f0", "Q", "a", "a_phase", "b", "b_imag"], np.sqrt(np.diag(covariance))
    gaps = np.array([found.values[x] for x in names]) - best - [4e9, 0, 0, 0, 0, 0]
    gaps[3] = np.angle(np.exp(1j * gaps[3]))
    assert_allclose(gaps / errors, 0, atol=1e-2)
    assert_allclose([found.errors[x] for x in names], errors, rtol=1e-2)


def test_the_complex_parts_can_be_fixed_and_are_not_fitted_twice():
    data = s21(F, 4e9, 15000, 0.01, 0.3, 0, 0)
    found = fit_resonator(data, {"a_phase": 0.3, "b_imag": 0}, sigma=1e-4)
    assert list(found.values) == ["f0", "Q", "a", "b"]
    assert found.values["Q"] == pytest.approx(15000, rel=1e-8)
    own = fit_resonator(data, start={"a": 1, "turn": 0}, scale="a*exp(I*turn)", sigma=1e-4)
    assert own.values["turn"] == pytest.approx(0.3, rel=1e-8) and "a_phase" in own.notes[-1]


def test_a_cable_delay_multiplies_the_complex_scale():
    data = s21(F, 4e9, 15000, 0.01, 2.0, 0, 0) * np.exp(2j * np.pi * (F - 4e9) * 6e-8)
    scale = "a*exp(2*pi*I*(f - 4e9)*tau)"
    found = fit_resonator(data, start={"a": 1, "tau": 5e-8}, scale=scale, background=0, sigma=1e-4)
    assert_allclose([found.values[x] for x in ("Q", "tau", "a_phase")], [15000, 6e-8, 2], 1e-7)


def test_a_network_analysers_time_convention_is_named_and_fitted():
    data = s21(F, 4e9, 15000, 0.01, 1.0, 2e-3, 1e-3) + noise(101, 1e-5)
    with pytest.warns(UserWarning, match="complex conjugate"):
        found = fit_resonator(data.conj())
    assert found.converged and found.values == pytest.approx(fit_resonator(data).values)


def test_noise_alone_is_no_missed_feature():
    phi, cavity = np.linspace(-0.5, 0.5, 30), made.fabry_perot(0.5, phase="phi")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(40):
            data = {AD: 1 + noise(30, 0.1, seed)}
            qg.fit(cavity, data, {}, {"phi": phi}, scale="a", background="b")
    assert not caught


def test_a_triangular_dip():
    def dip(x, V, x0, w):
        return (1 - V * np.maximum(0, 1 - abs(x - x0) / w)) / 2

    x = np.linspace(-300e-6, 300e-6, 41)
    data, start = dip(x, 0.9, 20e-6, 120e-6) + noise(41, 0.01), {"V": 0.8, "x0": 0, "w": 1e-4}
    light = {"state": qg.fock(1, 1), "overlaps": "sqrt(V*max(0, 1 - abs(x - x0)/w))"}
    found = qg.fit(made.beam_splitter(), {(1, 1): data}, start, {"x": x}, **light)
    expected, _ = curve_fit(dip, x, data, (0.9, 20e-6, 120e-6))
    assert_allclose(list(found.values.values()), expected, rtol=1e-4)


@pytest.mark.parametrize("ng", [4.0, 4.18])
def test_two_narrow_lines_do_not_double_the_group_index(ng):
    wavelength = CARRIER + np.linspace(-1.3, 0.3, 3000) * CARRIER**2 / 4.18 / LENGTH
    turns = LENGTH * 4.18 * (1 / wavelength - 1 / CARRIER)
    data = {AD: all_pass(turns, 0.99, 0.005) + noise(3000, 0.01)}
    start = {"neff": 2.44, "ng": ng, "R": 0.8, "loss": 0.05}
    with pytest.warns(UserWarning, match="Another minimum"):
        found = qg.fit(RING, data, start, {"wavelength": wavelength}, scale="a", sigma=0.01)
    assert found.values["ng"] == pytest.approx(4.18, rel=1e-4)


def test_a_single_line_is_found_from_a_start_that_lies_outside_the_sweep():
    phi = np.linspace(-0.1, 0.1, 200)
    data = {AD: 1 / (1 + 4 * 0.97 / 0.03**2 * np.sin(phi - 0.02) ** 2) + noise(200, 0.01)}
    cavity = made.fabry_perot("R", phase="phi - centre")
    found = qg.fit(cavity, data, {"R": 0.97, "centre": 1.2}, {"phi": phi}, scale="a", sigma=0.01)
    assert found.values["centre"] == pytest.approx(0.02, abs=1e-3)


def test_shallow_fringes_show_a_wrong_sign_by_their_shape():
    phi = np.linspace(0, 20, 500)
    levels = -10 * np.log10(1 + 4 * 0.3 / 0.7**2 * np.sin(phi) ** 2) + noise(500, 0.05)
    cavity = made.fabry_perot("R", phase="phi - centre")
    with pytest.warns(UserWarning, match="opposite sign"):
        found = qg.fit(
            cavity, {AD: -levels}, {"R": 0.4, "centre": 0.1}, {"phi": phi}, decibels=True, scale="a"
        )
    assert found.values["R"] == pytest.approx(0.3, rel=0.01)


def test_a_steep_envelope_far_from_its_origin_does_not_overflow():
    wavelength = CARRIER + np.linspace(-0.5e-9, 0.5e-9, 50)
    data = {("A", "D"): 0.1 * np.exp(0.6e9 * (wavelength - CARRIER))}
    scale, sweep = "a*exp(b*(wavelength - 1.55e-6)/1e-9)", {"wavelength": wavelength}
    found = qg.fit(made.beam_splitter(), data, {"a": 1, "b": 0}, sweep, scale=scale, sigma=1e-3)
    assert_allclose(list(found.values.values()), [0.2, 0.6], rtol=1e-8)
