"""Averages over noise, against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import qgraph as qg
from qgraph import interferometers as ready

FRINGE = qg.Circuit(2).phase("phi", 0).place(qg.BeamSplitter())


@pytest.mark.parametrize("jitter", [1e-6, 0.2, 2 * np.pi / 0.45 / 4, 6.0])
def test_jitter_on_a_dark_fringe(jitter):
    """The third would alias on the first grid."""
    found = qg.average(
        qg.probabilities, FRINGE, qg.noon(4), values={"phi": 0}, over={"phi": jitter}
    )
    assert_allclose(found.mean[1, 3], -np.expm1(-8 * jitter**2) / 4, rtol=1e-8)
    assert found.error <= 1e-8


@pytest.mark.filterwarnings("error")
def test_the_jitter_is_swept_and_settles_without_a_warning():
    values = qg.grid(s=[0, 0.05, 0.1], phi=[0, 0.3])
    arms = qg.Circuit(2).place(qg.BeamSplitter()).phase("phi", 0).place(qg.BeamSplitter())
    found = qg.average(qg.probabilities, arms, (2, 2), values=values, over={"phi": "s"}).mean
    expected = 3 / 16 * (1 - np.cos(4 * values["phi"]) * np.exp(-8 * values["s"] ** 2))
    assert_allclose(found[3, 1], expected, rtol=1e-8, atol=1e-30)
    assert qg.to_xarray(found).dims == ("s", "phi", "outcome")


def test_a_narrow_line_under_wide_jitter_is_a_voigt_profile():
    R, jitter, phi = 0.9999, 0.01, np.array([0, 0.013])
    cavity = ready.fabry_perot(R, phase="phi")

    def power(values):
        return abs(cavity.response(values).matrix) ** 2

    found = qg.average(power, values={"phi": phi}, over={"phi": jitter})
    width, turns = -np.log(R) / 2, np.arange(-3000, 3001)[:, None]
    lines = special.voigt_profile(phi + np.pi * turns, jitter, width).sum(axis=0)
    assert_allclose(found.mean[:, 1, 0], np.pi * (1 - R) / (1 + R) * lines, rtol=1e-7)
    with pytest.warns(UserWarning, match="Raise points="):
        qg.average(power, values={"phi": 0}, over={"phi": jitter}, points=100)


@pytest.mark.parametrize("noise", [1.0, stats.norm()])
def test_a_rare_event_that_lives_in_the_tail_of_the_noise(noise):
    found = qg.average(
        lambda values: np.exp(-(values["a"] ** 2)), values={"a": 12}, over={"a": noise}
    )
    assert_allclose(found.mean, np.exp(-48) / np.sqrt(3), rtol=1e-8)


def test_the_rarest_outcomes_are_right_or_refused():
    arms = qg.Circuit(2).place(qg.BeamSplitter()).phase("2*t", 0).place(qg.BeamSplitter())
    found = qg.average(qg.probabilities, arms, (20, 0), values={"t": 0}, over={"t": 0.01}).mean
    t = np.linspace(-0.2, 0.2, 401)
    assert_allclose(found[20, 0], np.trapezoid(np.sin(t) ** 40 * stats.norm.pdf(t, 0, 0.01), t))
    laser = qg.average(
        qg.probabilities, [[1.0]], qg.coherent("a"), values={"a": 0}, over={"a": 0.1}
    )
    assert_allclose(laser.mean[8], special.comb(16, 8) * 0.005**8 / 1.02**8.5, rtol=1e-8)
    with pytest.raises(qg.QGraphError, match="far tail"):
        laser.mean[40]


@pytest.mark.filterwarnings("error")
def test_a_noon_fringe_under_heavy_loss_is_washed_out():
    noise = {"values": {"phi": 0.0}, "over": {"phi": 3.0}}
    found = qg.average(qg.probabilities, FRINGE, qg.noon(10), detectors=qg.Detector(0.03), **noise)
    assert_allclose(found.mean[1, 9], 0.03**10 * 10 / 2**10, rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_an_outcome_that_is_only_rounding_need_not_settle():
    found = qg.average(qg.probabilities, FRINGE, (1, 1), values={"phi": 0.1}, over={"phi": 0.3})
    assert found.mean[1, 1] < 1e-15 and found.points < 100


def test_outcomes_beyond_the_cutoff_are_converged_or_refused():
    noise = {"values": {"phi": 0.0}, "over": {"phi": 1.0}}
    laser = qg.tensor(qg.coherent(0.01), qg.coherent(0.01))
    found = qg.average(qg.probabilities, FRINGE, laser, **noise).mean
    x = np.linspace(-10, 10, 2001)
    mean = 1e-4 * np.abs(FRINGE.response({"phi": x}).matrix[:, 0].sum(axis=-1)) ** 2
    for n in (2, 5, 40):
        right = np.trapezoid(stats.poisson.pmf(n, mean) * stats.norm.pdf(x), x)
        for read in (found.marginal(0).__getitem__, lambda n: found.chance(lambda m: m[0] == n)):
            try:
                assert_allclose(read(n), right, rtol=1e-8)
            except qg.QGraphError as error:
                assert n == 40 and "not converged" in str(error)


def test_a_width_names_a_value_that_the_statistic_may_need():
    cavity = ready.fabry_perot("R", phase="phi")
    cavity.parameters["R"] = 0.3
    x, weights = np.polynomial.hermite_e.hermegauss(40)

    def airy(R, phi):
        return (1 - R) ** 2 / abs(1 - R * np.exp(2j * phi)) ** 2

    right = weights @ airy(0.8, 0.2 + 0.02 * x) / weights.sum()
    noise = {"values": {"R": 0.8, "phi": 0.2, "s": 0.1}, "over": {"phi": "(1 - R)*s"}}
    for power in (
        lambda values: abs(cavity.response(values).factor("A", "D")) ** 2,
        lambda values: airy(**values),
    ):
        assert_allclose(qg.average(power, **noise).mean, right, rtol=1e-8)
    found = qg.average(
        qg.probability, [["sqrt(phi)"]], (1,), (1,), detectors=qg.Detector("R"), **noise
    )
    assert_allclose(found.mean, 0.16, rtol=1e-8)


def test_noise_in_the_system_an_overlap_and_a_pulse_at_once():
    splitter = ready.beam_splitter("R")
    splitter.parameters["R"] = 0.5
    pulses = {"A": qg.GaussianPulse(1e9), "B": qg.GaussianPulse(1e9, delay="tau")}
    found = qg.average(
        qg.probability,
        *(splitter, (1, 1), (1, 1)),
        pulses=pulses,
        overlaps="x",
        values={"tau": 0, "x": [0.5, 1]},
        over={"R": stats.uniform(-0.1, 0.2), "tau": 5e-11},
    )
    variance, alike = 0.2**2 / 12, 1 / np.sqrt(1 + 2 * (2e9 * np.pi * 5e-11) ** 2)
    expected = 1 - 2 * (0.25 - variance) * (1 + np.array([0.25, 1]) * alike)
    assert_allclose(found.mean, expected, rtol=1e-8)


def test_a_drifting_laser_has_excess_noise():
    over = {"values": {"a": 30}, "over": {"a": 0.5}}
    found = qg.average(qg.moments, [[1.0]], qg.coherent("a"), **over).mean
    assert_allclose(found.mean(0), 900.25)
    assert_allclose(found.covariance(0), 900.25 + 4 * 900 * 0.25 + 2 * 0.25**2, rtol=1e-8)
    found = qg.average(qg.quadratures, [[1.0]], qg.coherent("a"), **over).mean
    assert_allclose(found.covariance, np.diag([2, 1]), atol=1e-9)


def test_heralded_runs_count_by_their_chance():
    r = np.array([0.0, 0.1, 0.5])
    found = qg.average(
        qg.probabilities,
        *(np.eye(2), qg.two_mode_squeezed("r")),
        herald={0: 1},
        detectors={0: qg.Detector(threshold=True)},
        values={"r": 0},
        over={"r": r},
    ).mean
    found, ratio = pickle.loads(pickle.dumps(found)), np.tanh(r) ** 2
    assert_allclose(found.success, ratio.mean())
    for n in (1, 40):
        assert_allclose(found[n], np.sum((1 - ratio) * ratio**n) / ratio.sum(), rtol=1e-9)
    assert_allclose(found.mean(1), np.sum(np.sinh(r) ** 2) / ratio.sum(), rtol=1e-9)


def test_jitter_dephases_a_qubit():
    setup = qg.Circuit(2).place(qg.BeamSplitter(0.3)).phase("phi", 0)
    clean = qg.qubits(setup, (1, 0), [(0, 1)], values={"phi": 0.4}).matrix
    found = qg.average(qg.qubits, setup, (1, 0), [(0, 1)], values={"phi": 0.4}, over={"phi": 0.7})
    assert_allclose(found.mean.matrix, clean * np.exp(-0.245 * (1 - np.eye(2))), rtol=1e-8)
    assert "averaged over" in repr(found)


def test_the_error_of_draws_covers():
    names = [f"p{n}" for n in range(12)]

    def fringe(values):
        return np.cos(sum(values.values()))

    arguments = {"values": dict.fromkeys(names, 0), "over": dict.fromkeys(names, 0.2)}
    found = [qg.average(fringe, seed=seed, points=256, **arguments) for seed in range(30)]
    pulls = [(x.mean / np.exp(-0.24) - 1) / x.error for x in found]
    assert 0.6 < np.std(pulls) < 1.8
    assert_allclose(found[0].spread, (1 - np.exp(-0.48)) / np.sqrt(2), rtol=0.15)


@pytest.mark.parametrize(
    "statistic, arguments, message",
    [
        (qg.probabilities, {"over": {"R": 0.1}}, "Give a number for R"),
        (qg.probabilities, {"over": {"R": 0.1}, "values": {"R": 0.9}}, "bounded distribution"),
        (qg.probabilities, {"over": {"R": -1}}, "standard deviation"),
        (qg.probabilities, {"over": {"R": [0, 1], "x": 1}}, "element by element"),
        (qg.probabilities, {"over": {"R": stats.bernoulli(0.5)}}, "is discrete"),
        (qg.transform, {"over": {"R": 0.01}, "values": {"R": 0.5}}, "received State"),
        (lambda *_, values: 1.0, {"over": {"R": 0.01}, "values": {"R": 0.5}}, "keep the axes"),
    ],
)
def test_refusals(statistic, arguments, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.average(statistic, ready.beam_splitter("R"), (1, 1), **arguments)
