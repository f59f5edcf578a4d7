"""Samples of light in closed form, against exact probabilities."""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from gaussian_light import mixer
from scipy import stats

import qgraph as qg
from qgraph.methods.sampling import chain_rule as chain
from qgraph.methods.sampling import choose as sampling
from qgraph.methods.sampling.gaussian import pure_and_noise
from qgraph.states.gaussian.state import doubled, gaussian_from_moments

MATRIX = reference.unitary(3, 2) * np.sqrt([0.9, 0.6, 0.8])
SPLITTER = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
PAIR = qg.two_mode_squeezed(0.4 - 0.3j)
PHOTON = 0.6 * qg.fock(2) + 0.8j * qg.fock(1)
CASES = {
    "squeezed": (qg.tensor(PAIR, qg.squeezed(0.5j)), {}),
    "displaced": (qg.tensor(PAIR, qg.coherent(1 + 0.4j)), {}),
    "thermal": (qg.tensor(qg.squeezed(0.5), qg.thermal(0.4), qg.coherent(0.5j)), {}),
    "classical": (qg.tensor(qg.coherent(0.6), qg.thermal(0.4), qg.coherent(0.5j)), {}),
    "random phase": (qg.tensor(qg.phase_randomized(0.8), qg.coherent(0.7), qg.squeezed(0.2)), {}),
    "photons": (qg.tensor(qg.squeezed(0.3), qg.fock(2), qg.coherent(0.8j)), {}),
    "superposed": (qg.tensor(qg.coherent(0.7), PHOTON, qg.fock(0)), {}),
    "mixed": (qg.tensor(PAIR, qg.single_photon(0.7, 0.1)), {}),
    "overlaps": (qg.tensor(PAIR, qg.fock(1)), {"overlaps": reference.gram(3)}),
    "detectors": (
        qg.tensor(PAIR, qg.coherent(1)),
        {"detectors": {0: qg.Detector(0.7, 0.1, True), 2: qg.Detector(0.9, 0.2)}, "herald": {0: 1}},
    ),
}


@pytest.fixture
def no_list(monkeypatch):
    monkeypatch.setattr(sampling, "_list_if_in_reach", lambda experiment: None)


def assert_drawn_from(shots, chances):
    """Pearson's test, with the rare outcomes in one bin."""
    seen = Counter(map(tuple, shots.tolist()))
    common = [outcome for outcome, chance in chances if chance * len(shots) > 10]
    expected = [chance * len(shots) for _, chance in chances if chance * len(shots) > 10]
    observed = [seen[outcome] for outcome in common]
    assert len(common) > 3
    rest = [len(shots) - sum(observed)], [len(shots) - sum(expected)]
    assert stats.chisquare(observed + rest[0], expected + rest[1]).pvalue > 1e-3


@pytest.mark.parametrize("case", CASES)
def test_the_chain_draws_from_the_distribution(no_list, case):
    state, options = CASES[case]
    exact = qg.probabilities(MATRIX, state, tolerance=1e-6, **options)
    assert_drawn_from(qg.sample(MATRIX, state, 8000, seed=1, **options), list(exact.items()))


def test_a_sweep_with_pulses(no_list):
    response, state = mixer(0.1).response({"phi": np.array([0.3, 2.1])}), CASES["displaced"][0]
    pulses = {port: qg.GaussianPulse(2e7, 2e7 * n) for n, port in enumerate("ABC")}
    options = {"pulses": pulses, "outputs": ["F", "D"]}
    exact = qg.probabilities(response, state, tolerance=1e-6, **options)
    for point, shots in enumerate(qg.sample(response, state, 4000, seed=2, **options)):
        assert_drawn_from(shots, [(outcome, p[point]) for outcome, p in exact.items()])


@pytest.mark.parametrize("by_list", [True, False])
def test_a_rare_herald(monkeypatch, by_list):
    if not by_list:
        monkeypatch.setattr(sampling, "_LISTING_BYTES", 0)
        monkeypatch.setattr(sampling, "_kept_share", lambda experiment: 1e-12)
    matrix = np.block([[np.eye(1), np.zeros((1, 2))], [np.zeros((2, 1)), 0.9 * SPLITTER]])
    state = qg.tensor(qg.two_mode_squeezed(1e-3), qg.coherent(0.5))
    exact = qg.probabilities(matrix, state, herald={0: 2})
    assert_drawn_from(qg.sample(matrix, state, 3000, seed=3, herald={0: 2}), list(exact.items()))


def test_a_herald_that_never_fires_is_refused():
    with pytest.raises(qg.QGraphError, match="nothing to sample"):
        qg.sample(np.eye(2), qg.tensor(qg.squeezed(0.5), qg.coherent(1)), 5, herald={0: 1})


@pytest.mark.parametrize("case", ["displaced", "superposed"])
def test_more_digits_give_the_same_shots(no_list, monkeypatch, case):
    in_floats = qg.sample(MATRIX, CASES[case][0], 40, seed=4)

    def in_doubt(link, powers):
        errors = np.full((len(link.counts), powers), np.inf)
        return np.ones(errors.shape, dtype=complex), errors

    monkeypatch.setattr(chain, "_polynomials", in_doubt)
    np.testing.assert_array_equal(qg.sample(MATRIX, CASES[case][0], 40, seed=4), in_floats)


def test_hafnians_done_in_parts_give_the_same_shots(no_list, monkeypatch):
    state = CASES["photons"][0]
    at_once = qg.sample(MATRIX, state, 40, seed=4)

    def too_long(matrix, loops, counts, mode, powers):
        errors = np.zeros((len(counts), powers))
        return errors + 0j, errors, np.full(len(counts), np.nan)

    monkeypatch.setattr("qgraph.kernels.hafnian.sampling_jit.polynomials", too_long)
    np.testing.assert_array_equal(qg.sample(MATRIX, state, 40, seed=4), at_once)


def test_squeezed_light_quietens_the_difference_of_bright_counts(no_list):
    shots = qg.sample(SPLITTER, qg.tensor(qg.coherent(17), qg.squeezed(0.7)), 30, seed=5)
    variance = 17**2 * math.exp(-1.4) + math.sinh(0.7) ** 2
    assert abs(shots.sum(axis=1).mean() - 17**2) < 4 * 17 / math.sqrt(30)
    assert 0.5 < np.mean(np.diff(shots) ** 2) / variance < 1.7


def test_one_bright_squeezed_mode(no_list):
    state = qg.tensor(qg.coherent(150), qg.squeezed(0.7))
    counts = qg.sample([[0.6, 0.8]], state, 300, seed=6)[:, 0]
    variance = 90**2 * (0.36 + 0.64 * math.exp(-1.4))
    assert stats.kstest(counts, "norm", (90**2, math.sqrt(variance))).pvalue > 1e-3


def test_classical_light_of_any_brightness():
    state = qg.tensor(qg.coherent(1e9), qg.thermal(1e15))
    laser, lamp = qg.sample(np.eye(2), state, 2000, seed=7).T
    assert stats.kstest(laser - 10**18, "norm", (0, 1e9)).pvalue > 1e-3
    assert stats.kstest(lamp, "expon", (0, 1e15)).pvalue > 1e-3
    with pytest.raises(qg.QGraphError, match="does not fit"):
        qg.sample([[1]], qg.coherent(1e10), 1)


def test_many_squeezers_on_any_executor():
    matrix, state = 0.8 * reference.unitary(20, 1)[:, :10], qg.tensor(*[qg.squeezed(0.8)] * 10)
    shots = qg.sample(matrix, state, 400, seed=8)
    with ThreadPoolExecutor(3) as executor:
        assert np.array_equal(qg.sample(matrix, state, 400, seed=8, executor=executor), shots)
    total = qg.probabilities(0.8 * np.eye(1), qg.squeezed(0.8))
    chances = np.ones(1)
    for _ in range(10):
        chances = np.convolve(chances, [total[n] for n in range(20)])
    assert_drawn_from(shots.sum(axis=1, keepdims=True), [((n,), p) for n, p in enumerate(chances)])


def test_sources_that_never_meet_cost_little_however_many():
    state = qg.tensor(*[qg.two_mode_squeezed(1.2)] * 30, qg.fock(3))
    shots = qg.sample(np.eye(61), state, 50, seed=9)
    assert np.array_equal(shots[:, 0:60:2], shots[:, 1:60:2]) and set(shots[:, 60]) == {3}
    ratio = math.tanh(1.2) ** 2
    chances = [((n,), (1 - ratio) * ratio**n) for n in range(40)]
    assert_drawn_from(shots[:, 0:60:2].reshape(-1, 1), chances)


@pytest.mark.parametrize("state", [qg.fock(1, 1), qg.tensor(qg.thermal(0.3), qg.coherent(1))])
def test_a_squeezer_in_the_setup(no_list, state):
    setup = qg.Setup()
    setup.add("crystal", qg.Squeezer(0.3))
    setup.add("mixer", qg.BeamSplitter(0.4, loss=0.1))
    setup.connect("crystal.back", "mixer.a")
    setup.input("A", "crystal.front")
    setup.input("B", "mixer.b")
    setup.output("C", "mixer.c")
    setup.output("D", "mixer.d")
    exact = qg.probabilities(setup, state, tolerance=1e-6)
    assert_drawn_from(qg.sample(setup, state, 3000, seed=10), list(exact.items()))


@pytest.mark.parametrize("pair", [qg.fock(1, 1), qg.two_mode_squeezed(0.3)])
def test_a_pair_with_a_joint_spectrum(no_list, pair):
    options = {"pulses": {(0, 1): qg.JointSpectrum.from_pump(1e9, 1.1e9).delayed(1e-10)}}
    exact = qg.probabilities(MATRIX[:2, :2], pair, tolerance=1e-6, **options)
    assert_drawn_from(qg.sample(MATRIX[:2, :2], pair, 2000, 11, **options), list(exact.items()))


def test_a_hopeless_job_is_refused():
    with pytest.raises(qg.QGraphError, match="samples of this light would take"):
        qg.sample(reference.unitary(40, 1), qg.tensor(*[qg.squeezed(1.5)] * 40), 100)


def test_mixed_light_is_a_dim_pure_state_and_noise():
    strengths = np.array([0.9, 0.5, 0.2])
    source = doubled(np.diag(np.sinh(strengths) ** 2), np.diag(-np.sinh(2 * strengths) / 2))
    onto = doubled(0.8 * reference.unitary(3, 4))
    field = gaussian_from_moments(np.zeros(6), onto @ source @ onto.conj().T)
    pairing, noise, spread = pure_and_noise(field.bargmann, field.complement)
    pure = np.linalg.inv(np.eye(6) - doubled(0 * pairing, pairing))
    noise, spread = (np.vstack([x, x.conj()]) for x in (noise, spread))
    np.testing.assert_allclose(
        pure - np.eye(6) + noise @ noise.conj().T, field.covariance, atol=1e-9
    )
    np.testing.assert_allclose(spread @ spread.conj().T, pure, atol=1e-12)
    quiet = 0.64 * np.exp(-2 * strengths) + 0.36  # no pure part can be squeezed by less
    np.testing.assert_allclose(np.linalg.svdvals(pairing), (1 - quiet) / (1 + quiet), rtol=1e-9)
