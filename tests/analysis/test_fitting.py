"""Fits of powers, amplitudes and beats, against scipy on closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.special import j0, j1
from scipy.stats import chi2

import qgraph as qg
from qgraph import interferometers as made

pytestmark = pytest.mark.filterwarnings("error")

PHI = np.linspace(-0.6, 0.6, 61)
CAVITY = made.fabry_perot("R", phase="phi - centre")
FRINGE = made.mach_zehnder(theta="x + offset")
THETA = np.linspace(0, 6, 25)
AD, AE = ("A", "D"), ("A", "E")


def airy(phi, R, centre=0.0, scale=1.0, background=0.0):
    return scale / (1 + 4 * R / (1 - R) ** 2 * np.sin(phi - centre) ** 2) + background


def noise(size, sigma, seed=0):
    return sigma * np.random.default_rng(seed).normal(size=size)


def assert_agrees(found, values, covariance):
    errors = np.sqrt(np.diag(covariance))
    assert found.converged
    assert_allclose((list(found.values.values()) - values) / errors, 0, atol=2e-3)
    assert_allclose(list(found.errors.values()), errors, rtol=1e-3)
    assert_allclose(found.correlations, covariance / np.outer(errors, errors), atol=1e-3)


@pytest.mark.parametrize("sigma", [None, 0.02, np.linspace(0.01, 0.04, 61)])
def test_values_and_covariance_are_those_of_curve_fit(sigma):
    truth = 0.8, 0.05, 3.0, 0.1
    data = airy(PHI, *truth) + noise(61, 0.02)
    start, free = {"R": 0.6, "centre": 0}, {"scale": "a", "background": "b"}
    found = qg.fit(CAVITY, {AD: data}, start, {"phi": PHI}, sigma=sigma, **free)
    each = None if sigma is None else sigma * np.ones(61)
    values, covariance = curve_fit(airy, PHI, data, truth, each, sigma is not None)
    assert_agrees(found, values, covariance)
    assert list(found.values) == ["R", "centre", "a", "b"]
    assert found.degrees_of_freedom == 57
    assert_allclose(found.model[AD], airy(PHI, *values), rtol=1e-4)
    assert_allclose(found.curves[AD].predict({"phi": 1.0}), airy(1.0, *values), rtol=1e-4)
    if sigma is None:
        assert found.chi_square == pytest.approx(57) and np.isnan(found.p_value)
    else:
        pulls = (data - airy(PHI, *values)) / sigma
        assert_allclose(found.residuals[AD], pulls, atol=1e-3)
        assert found.p_value == pytest.approx(chi2.sf(pulls @ pulls, 57), rel=1e-4)


def test_decibels_under_an_envelope_with_gaps():
    def closed(phi, R, a, w):
        return 10 * np.log10(a * np.exp(-(phi**2) / w**2) * airy(phi, R))

    data = closed(PHI, 0.9, 1e-7, 0.7) + noise(61, 0.1)
    data[[3, 40]] = np.nan
    start, envelope = {"R": 0.7, "a": 1e-5, "w": 1}, "a*exp(-phi**2/w**2)"
    found = qg.fit(
        CAVITY, {AD: data}, start, {"phi": PHI, "centre": 0}, scale=envelope, decibels=True
    )
    kept = ~np.isnan(data)
    assert_agrees(found, *curve_fit(closed, PHI[kept], data[kept], (0.9, 1e-7, 0.7)))
    assert np.isnan(found.residuals[AD][3]) and "NaN: 2" in repr(found)


def test_complex_data_are_amplitudes():
    def closed(phi, R, centre, turn):
        trip = np.exp(1j * (phi - centre))
        field = -(1 - R) * trip / (1 - R * trip**2) * np.exp(1j * turn)
        return np.concatenate([field.real, field.imag])

    parts = closed(PHI, 0.8, 0.1, 0.4) + noise(122, 0.01)
    data, start = {AD: parts[:61] + 1j * parts[61:]}, {"R": 0.6, "centre": 0, "turn": 0}
    found = qg.fit(CAVITY, data, start, {"phi": PHI}, scale="exp(I*turn)", sigma=0.01)
    assert_agrees(found, *curve_fit(closed, PHI, parts, (0.8, 0.1, 0.4), np.full(122, 0.01), True))


def test_beats_with_a_fitted_depth_and_mixer_phase():
    setup = qg.Setup()
    setup.add("eom", qg.Modulator(1e6, "m*x", kind="amplitude"))
    setup.input("A", "eom.front")
    setup.output("C", "eom.back")

    def closed(x, m, phase):
        size = m * x / 2 * (1 - m * x / 2)
        return np.concatenate([size, size * np.cos(phase)])

    x = np.linspace(0.1, 1, 10)
    both = closed(x, 0.7, 0.9) + noise(20, 1e-3)
    data = {("A", "C", 1e6): both[:10], ("A", "C", 1e6, "phase"): both[10:]}
    found = qg.fit(setup, data, {"m": 0.3, "phase": 0.5}, {"x": x})
    assert_agrees(found, *curve_fit(closed, x, both, (0.7, 0.9)))


def test_sidebands_are_added_as_the_depth_grows():
    setup = qg.Setup()
    setup.add("eom", qg.Modulator(1e6, "m*x"))
    setup.input("A", "eom.front")
    setup.output("C", "eom.back")
    x = np.linspace(0.1, 1, 5)
    data = {("A", "C@0"): j0(1.5 * x) ** 2, ("A", "C@+1"): j1(1.5 * x) ** 2, ("A", "C"): x**0}
    assert qg.fit(setup, data, {"m": 0.5}, {"x": x}).values["m"] == pytest.approx(1.5, rel=1e-8)


def test_sets_share_parameters_and_each_has_its_own_noise():
    fine = airy(PHI, 0.8, 0.1) + noise(61, 1e-3)
    coarse = 5 * np.cos((THETA + 0.1) / 2) ** 2 + noise(25, 0.3, 1)
    sets = [
        qg.DataSet({AD: fine}, {"phi": PHI}),
        qg.DataSet({AE: coarse}, {"x": THETA, "offset": "centre"}, system=FRINGE, scale="a"),
        qg.DataSet({AD: airy(PHI, 0.5, 0.1)}, {"phi": PHI, "R": "R2"}, sigma=0.01),
    ]
    found = qg.fit(CAVITY, sets, {"R": 0.6, "centre": 0, "R2": 0.6})

    def closed(_, R, centre, R2, a):
        return np.hstack(
            [airy(PHI, R, centre), a * np.cos((THETA + centre) / 2) ** 2, airy(PHI, R2, centre)]
        )

    sigma = np.hstack([curve.sigma for curve in found.curves.values()])
    assert_allclose(sigma[[0, 61, 86]], [1e-3, 0.3, 0.01], rtol=0.25)
    data = np.hstack([curve.data for curve in found.curves.values()])
    assert_agrees(found, *curve_fit(closed, None, data, (0.8, 0.1, 0.5, 5), sigma, True))
    assert list(found.curves) == [(0, AD), (1, AE), (2, AD)]


def test_parameters_of_wildly_different_size():
    cavity = made.fabry_perot("R", phase="2*pi*(f - f0)*T")
    f = 1.9e14 + np.linspace(-1e7, 1e7, 81)

    def closed(f, deficit, shift):
        return airy(2 * np.pi * (f - 1.9e14 - 1e6 * shift) * 1e-12, 1 - 1e-5 * deficit)

    data = closed(f, 1, 0.3) + noise(81, 1e-3)
    found = qg.fit(cavity, {AD: data}, {"R": 0.9999, "f0": 1.9e14}, {"f": f, "T": 1e-12})
    values, covariance = curve_fit(
        closed, f, data, (1, 0.3), method="trf", diff_step=1e-3, jac="3-point"
    )
    units = np.array([-1e-5, 1e6])
    assert_agrees(found, [1, 1.9e14] + units * values, covariance * np.outer(units, units))


@settings(max_examples=3)
@given(st.floats(-1.5, 1.5), st.floats(0.3, 0.9))
def test_the_search_finds_a_line_from_any_start_within_the_bounds(centre, R):
    phi = np.linspace(-1.5, 1.5, 201)
    data = {AD: airy(phi, 0.95, 0.7) + noise(201, 0.01)}
    start, bounds = {"R": R, "centre": centre}, {"centre": (-1.5, 1.5)}
    found = qg.fit(CAVITY, data, start, {"phi": phi}, bounds=bounds)
    assert_allclose(list(found.values.values()), [0.95, 0.7], atol=2e-3)


def test_another_order_is_reported_and_the_nearest_is_chosen():
    data = {AD: airy(PHI, 0.8, 0.1) + noise(61, 0.01)}
    with pytest.warns(UserWarning, match="Another minimum fits as well, at centre ="):
        found = qg.fit(
            CAVITY, data, {"centre": 4}, {"phi": PHI, "R": 0.8}, bounds={"centre": (-4, 5)}
        )
    orders = [(x["centre"] - 0.1) / np.pi for x in [found.values, *found.alternatives]]
    assert_allclose(orders, [1, 0, -1], atol=1e-3)


def test_a_start_at_the_top_of_a_fringe():
    found = qg.fit(made.mach_zehnder(), {AE: [0.2, 0.3]}, {"theta": 0})
    assert np.cos(found.values["theta"] / 2) ** 2 == pytest.approx(0.25)


def test_parameters_that_cannot_be_told_apart_leave_the_other_errors_right():
    setup = qg.Setup()
    setup.add("cavity", made.fabry_perot("R", phase="phi - a*b"))
    setup.add("lead", qg.Space(phase="unseen"))
    setup.connect("cavity.D", "lead.front")
    setup.input("A", "cavity.A")
    setup.output("D", "lead.back")
    data = airy(PHI, 0.8, 0.1) + noise(61, 0.01)
    start = {"R": 0.7, "a": 0.2, "b": 0.3, "unseen": 0.5}
    with pytest.warns(UserWarning) as caught:
        found = qg.fit(setup, {AD: data}, start, {"phi": PHI})
    assert "tell a, b apart" in str(caught[0].message) and "on unseen" in str(caught[1].message)
    assert found.degenerate == [("a", "b"), ("unseen",)] and found.degrees_of_freedom == 59
    _, covariance = curve_fit(airy, PHI, data, (0.8, 0.1))
    assert_allclose(
        list(found.errors.values()), [covariance[0, 0] ** 0.5, *[np.inf] * 3], rtol=1e-4
    )
    assert found.converged and not found.alternatives


def test_a_value_at_the_end_of_its_range_is_flagged_and_keeps_its_error():
    splitter = made.beam_splitter("R")
    found = qg.fit(splitter, {("A", "D"): [-0.02, 0.01, -0.03, 0.0]}, {"R": 0.5}, sigma=0.02)
    assert found.converged and found.at_bounds == ["R"] and "At a bound" in repr(found)
    assert 0 <= found.values["R"] < 1e-6 and found.errors["R"] == pytest.approx(0.01)
    data = {AD: airy(PHI, 0.8)}
    bounded = qg.fit(
        CAVITY, data, {"R": 0.5}, {"phi": PHI, "centre": 0}, bounds={"R": (None, 0.78)}
    )
    assert bounded.at_bounds == ["R"] and bounded.values["R"] == pytest.approx(0.78)


def test_what_is_not_to_be_trusted_is_said():
    values = {"x": THETA}
    with pytest.warns(UserWarning, match="does not match the scale of the data"):
        qg.fit(FRINGE, {AE: 40 * np.cos(THETA / 2) ** 2}, {"offset": 0.1}, values)
    with pytest.warns(UserWarning, match="too few points"):
        assert qg.fit(FRINGE, {AE: 0.3}, {"offset": 1}, {"x": 0}).errors["offset"] == np.inf
    poor = qg.fit(
        FRINGE, {AE: 0.1 + 0.8 * np.cos(THETA / 2) ** 2}, {"offset": 0.1}, values, sigma=0.01
    )
    assert "scatter more" in poor.notes[0] and "are correlated" in poor.notes[1]
    squared = qg.fit(made.beam_splitter("x**2"), {AD: 0.04}, {"x": 0.5}, sigma=0.02)
    assert squared.notes == ["The error is too small on one side for x. Add data."]
    data, splitter = {AD: [0.7, 1.2]}, made.beam_splitter("a + b*x")
    with pytest.warns(UserWarning, match="not converged: it stopped at the edge"):
        found = qg.fit(splitter, data, {"a": 0.5, "b": 0.1}, {"x": [0, 1]}, sigma=0.1)
    assert not found.converged


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": [1, 2]}, "list of qg.DataSet"),
        ({"data": {"D": PHI}}, "give state="),
        ({"data": {AD: PHI[:5]}}, r"shape \(5,\), but the sweep has \(61,\)"),
        ({"data": {AD: PHI[:, None]}}, "shape"),
        ({"data": {AD: PHI * np.nan}}, "must hold numbers"),
        ({"data": {AD: PHI + np.inf}}, "infinite"),
        ({"data": {AD: "high"}}, "array of numbers"),
        ({"start": {}}, "Give a value to R"),
        ({"start": {"R": 0.5, "Q": 1}}, "'Q'"),
        ({"start": {"R": 1.5}}, "R"),
        ({"start": {"R": 0.5, "phi": 0}}, "both swept and fitted"),
        ({"values": {"phi": PHI}}, "centre"),
        ({"sigma": 0}, "positive"),
        ({"sigma": [1, 2]}, "sigma has the shape"),
        ({"sigma": {AE: 1}}, "has no data"),
        ({"scale": "2*N"}, "Give a value to N"),
        ({"bounds": {"R": (0.6, 0.9)}}, "outside its bounds"),
        ({"bounds": {"R": (0.5, 0.5)}}, "is a single value"),
        ({"bounds": {"R": 1}}, "bounds is a dict"),
        ({"poisson": True}, "raw counts"),
        ({"overlaps": 0.5}, "Give state="),
        ({"sigmas": 1}, "sigmas"),
    ],
)
def test_refusals(changes, words):
    usual = {"data": {AD: airy(PHI, 0.8)}, "start": {"R": 0.5}, "values": {"phi": PHI, "centre": 0}}
    with pytest.raises(qg.QGraphError, match=words):
        qg.fit(CAVITY, **usual | changes)
