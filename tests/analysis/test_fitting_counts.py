"""Fits of counts, against the Poisson likelihood of closed forms."""

import numpy as np
import pytest
from fit_coverage import CASES, simulated
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import xlogy
from scipy.stats import kstest

import qgraph as qg
from qgraph import interferometers as made

pytestmark = pytest.mark.filterwarnings("error")

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)
FRINGE = made.mach_zehnder(theta="x + offset")
X = np.linspace(0, 6, 15)
TAU = np.linspace(-3e-12, 3e-12, 15)


def counted(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean)


def assert_is_most_likely(found, mean, counts, truth):
    """`mean` is the closed form. The errors are from its Fisher information, as documented."""

    def deviance(factors):
        expected = mean(*factors * truth)
        return 2 * np.sum(expected - counts + xlogy(counts, counts / expected))

    best = minimize(deviance, np.ones(len(truth)), method="Nelder-Mead", tol=1e-7)
    values, steps = best.x * truth, 1e-6 * np.diag(truth)
    slopes = np.array([mean(*values + step) - mean(*values - step) for step in steps]) / 2e-6
    variance = mean(*values)
    for _ in range(20):
        covariance = np.linalg.inv(slopes / variance @ slopes.T)
        variance = np.sqrt(mean(*values) ** 2 + np.diag(slopes.T @ covariance @ slopes))
    errors = np.sqrt(np.diag(covariance)) * np.abs(truth)
    assert found.converged
    assert_allclose((list(found.values.values()) - values) / errors, 0, atol=0.01)
    assert_allclose(list(found.errors.values()), errors, rtol=3e-3)
    assert found.chi_square == pytest.approx(best.fun, abs=1e-3)


def test_raw_counts_get_one_scale_and_may_be_zero():
    def mean(offset, scale):
        return scale * np.array([np.cos(X + offset) ** 2, np.sin(X + offset) ** 2 / 2]).ravel()

    counts = counted(mean(0.3, 8))
    data = {(1, 1): counts[:15], "E=2": counts[15:]}
    found = qg.fit(FRINGE, data, {"offset": 0.2}, {"x": X}, state=PAIR)
    assert list(found.values) == ["offset", "scale"] and 0 in counts
    assert_is_most_likely(found, mean, counts, [0.3, 8])


def test_a_dip_from_an_overlap():
    def mean(V, t0, w, scale):
        return scale * (1 - V**2 * np.exp(-2 * (TAU - t0) ** 2 / w**2)) / 2

    counts = counted(mean(0.9, 3e-13, 1.4e-12, 400))
    start, overlap = {"V": 0.7, "t0": 0, "w": 1e-12}, "V*exp(-(tau - t0)**2/w**2)"
    found = qg.fit(SPLITTER, {(1, 1): counts}, start, {"tau": TAU}, state=PAIR, overlaps=overlap)
    assert_is_most_likely(found, mean, counts, [0.9, 3e-13, 1.4e-12, 400])


def test_a_dip_of_three_photons_agrees_with_each_overlap_alone():
    """The overlap changes sign, and the splitter is fitted with it."""
    system, x = made.beam_splitter("R"), np.array([-0.8, 0.1, 0.5, 0.9])
    found = qg.probabilities(system, qg.fock(2, 1), "x", values={"x": 0.9 * x, "R": 0.4})
    start, data = {"V": 0.89, "R": 0.401}, {(2, 1): found[2, 1]}
    fitted = qg.fit(system, data, start, {"x": x}, overlaps="V*x", sigma=1e-4, state=qg.fock(2, 1))
    assert fitted.values == pytest.approx({"V": 0.9, "R": 0.4}, rel=1e-7)


def test_no_counts_at_the_bottom_of_a_dip_do_not_prove_it_perfect():
    counts, values = [100, 0, 100], {"x": [0, 1, 0]}
    found = qg.fit(SPLITTER, {(1, 1): counts}, {"V": 0.5}, values, state=PAIR, overlaps="V*x")
    assert found.at_bounds == ["V"]
    assert found.errors["V"] == pytest.approx(1 / 200, rel=0.01)  # 100(1 − V²) is then one count


def test_a_counting_rate_may_start_far_off():
    seconds = np.linspace(1, 2, 15)
    counts = np.rint(1e6 * seconds * np.cos(X + 0.3) ** 2)
    start, values = {"offset": 0.2, "rate": 1}, {"x": X, "T": seconds}
    found = qg.fit(FRINGE, {(1, 1): counts}, start, values, state=PAIR, scale="rate*T")
    assert found.values == pytest.approx({"offset": 0.3, "rate": 1e6}, rel=1e-4)


def test_the_p_value_of_sparse_counts_is_calibrated():
    """A plain chi-square would give 1 here, since the deviance of such a point is about 0.5."""
    rng = np.random.default_rng(0)
    runs = [{(0, 0): rng.poisson(0.1, 400)} for _ in range(12)]
    chances = [qg.fit([[1]], data, {}, poisson=True).p_value for data in runs]
    assert kstest(chances, "uniform").pvalue > 0.01


@pytest.mark.parametrize("case", ["line, sigma from the residuals", "line, 10 counts at the peak"])
def test_the_error_bars_cover(case):
    pulls, _, converged = simulated(CASES[case], 10)
    assert converged.all() and 0.7 < np.sqrt(np.mean(pulls**2)) < 1.35


def test_a_dip_from_pulses_over_accidentals():
    def mean(sigma, t0, scale, b):
        return scale * (1 - np.exp(-((2 * np.pi * sigma * (TAU - t0)) ** 2))) / 2 + b

    counts = counted(mean(1.5e11, 3e-13, 400, 20))
    pulses = {"A": qg.GaussianPulse("sigma"), "B": qg.GaussianPulse("sigma", delay="tau - t0")}
    start, options = {"sigma": 1e11, "t0": 0}, {"state": PAIR, "pulses": pulses}
    found = qg.fit(SPLITTER, {(1, 1): counts}, start, {"tau": TAU}, background="b", **options)
    assert_is_most_likely(found, mean, counts, [1.5e11, 3e-13, 400, 20])


def test_a_source_strength_and_an_efficiency_from_singles_and_coincidences():
    def mean(r, eta):
        n = np.sinh(r) ** 2
        single, none = 1 / (1 + n * eta), 1 / (1 + n * eta * (2 - eta))
        return 1e7 * np.array([1 - single, 1 - 2 * single + none])

    counts = counted(mean(0.1, 0.05))
    data = {"0=1": counts[0], "0=1, 1=1": counts[1]}
    options = {"state": qg.two_mode_squeezed("r"), "detectors": qg.Detector("eta", threshold=True)}
    found = qg.fit(np.eye(2), data, {"r": 0.12, "eta": 0.06}, scale=1e7, **options)
    assert_is_most_likely(found, mean, counts, [0.1, 0.05])


def test_mean_counts_and_a_herald():
    data = {"E": 3 * np.cos((X + 0.3) / 2) ** 2}
    found = qg.fit(FRINGE, data, {"offset": 0.1}, {"x": X}, state=qg.fock(3, 0))
    assert found.values == pytest.approx({"offset": 0.3})
    options = {"state": PAIR, "herald": {"C": 0}, "detectors": {"C": qg.Detector(0.5)}}
    found = qg.fit(made.beam_splitter("R"), {(2,): 0.42 / 0.605}, {"R": 0.2}, sigma=0.1, **options)
    assert found.values == pytest.approx({"R": 0.3}, rel=1e-3)


@pytest.mark.parametrize("overlap", ["V*exp(-tau**2/1e-24)", "sqrt(V)/(1 + tau**2/1e-24)"])
def test_a_dip_is_no_deeper_than_perfect(overlap):
    data, values = {(1, 1): [0.5, -0.02, 0.5]}, {"tau": [-1e-10, 1e-14, 1e-10]}
    found = qg.fit(SPLITTER, data, {"V": 0.5}, values, state=PAIR, overlaps=overlap, sigma=0.01)
    assert found.converged and found.at_bounds == ["V"] and 1 - 1e-6 < found.values["V"] <= 1


def test_detectors_and_sources_keep_to_their_ranges():
    detector = qg.Detector("eta/2", "dark")
    sets = [
        qg.DataSet({"0=1": 1.1}, state=qg.fock(1), detectors=detector),
        qg.DataSet({"0=1": -0.2}, state=qg.thermal("n")),
        qg.DataSet({"0=1": -0.2}, state=qg.fock(0), detectors=detector),
    ]
    found = qg.fit([[1]], sets, {"eta": 1.99, "dark": 1e-3, "n": 1e-3}, sigma=0.1)
    assert found.converged and found.at_bounds == ["eta", "dark", "n"]
    assert_allclose(list(found.values.values()), [2, 0, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": {(1, 1): 40.5 + X}}, "not probabilities"),
        ({"sigma": 3}, "not probabilities"),
        ({"data": {"E=1, E=1": X}, "scale": "N"}, "each output once"),
        ({"data": {"G=1": X}, "scale": "N"}, "'G'"),
        ({"data": {(1, 1): 1j * X}}, "must be real"),
        ({"overlaps": "V"}, "Give a value to V"),
        ({"background": -1000}, "negative"),
    ],
)
def test_refusals(changes, words):
    usual = {"data": {(1, 1): np.arange(15)}, "start": {"offset": 0.1}, "values": {"x": X}}
    with pytest.raises(qg.QGraphError, match=words):
        qg.fit(FRINGE, state=PAIR, **usual | changes)
